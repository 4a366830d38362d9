"""What is chosen for the user, and written into the spec so that a run file records it."""

import numpy as np

from rtp_cli.errors import unknown, warn, warn_unused
from rtp_cli.fitting.coordinates import parameters_to_fit
from rtp_cli.model.parameters import standard_name
from rtp_cli.planning import layers
from rtp_cli.planning.command_list import COMMANDS, FIT, OPTIMIZE, Command, Work
from rtp_cli.reading.points import PointTable
from rtp_cli.reading.sections import SimulationOptions, TimesOptions
from rtp_cli.reading.settings import Asked
from rtp_cli.reading.spec import Spec
from rtp_cli.reading.text import located
from rtp_cli.theory.optimum import rates_to_optimize

DEFAULT_PARTICLES = 100_000
DEFAULT_PICK = 8


def command_to_run(spec: Spec, typed: Command) -> Command:
    own = FIT if spec.times else OPTIMIZE if spec.over else typed
    if spec.command is not None:
        with located(spec.command_place):
            if standard_name(spec.command) not in COMMANDS:
                raise unknown("command", spec.command, COMMANDS)
        own = COMMANDS[standard_name(spec.command)]
    return own if typed.follows_spec else typed


def parameters_to_search(spec: Spec, command: Command) -> tuple[str, ...]:
    with located(spec.over_place):
        if command.work is Work.OPTIMUM:
            return rates_to_optimize(spec.over or "r")
        if command.work is Work.FIT:
            return parameters_to_fit(spec.over)
    if spec.over:
        warn_unused("over", f"only rtp {OPTIMIZE.name} and rtp {FIT.name} use it")
    return ()


def times_to_fit(spec: Spec, command: Command) -> TimesOptions | None:
    if spec.times and command.work is not Work.FIT:
        warn_unused("times", f"only rtp {FIT.name} uses it")
    return spec.times if command.work is Work.FIT else None


def with_quantities(spec: Spec, command: Command, points: PointTable | None) -> Spec:
    in_file = tuple(map(Asked, points.quantities if points else ()))
    mean = Asked("mfpt")

    def chosen(asked: tuple[Asked, ...] | None) -> tuple[Asked, ...]:
        if command.quantities:
            wanted = (*map(Asked, command.quantities), *in_file)
            if others := [result.name for result in asked or () if result not in wanted]:
                warn(f"rtp {command.name} leaves out {', '.join(others)}; use rtp sweep for that")
        else:
            wanted = asked or in_file or (mean,)
        return tuple(dict.fromkeys((mean, *wanted) if spec.over else wanted))

    panels = [p._replace(quantities=p.quantities and chosen(p.quantities)) for p in spec.panels]
    top = spec.top._replace(quantities=chosen(spec.top.quantities))
    return spec._replace(top=top, panels=tuple(panels))


def simulation_options(spec: Spec, command: Command) -> SimulationOptions | None:
    options = dict(spec.simulation or {})
    has_means = any(Asked("mfpt") in (panel.quantities or ()) for panel in layers.panels(spec))
    if command.work is Work.PATH:
        for key in ("n", "pick"):
            if options.pop(key, None):
                warn_unused(key, "a trajectory is one particle at one point")
    elif command.work is Work.SIMULATION:
        options = {"n": DEFAULT_PARTICLES, **options}
    elif spec.simulation is None:
        return None
    elif command.adds_simulated_points and has_means:
        options = {"n": DEFAULT_PARTICLES, "pick": DEFAULT_PICK, **options}
    else:
        warn_unused("simulation", "it applies to curves of mfpt")
        return None
    if "seed" not in options:
        options["seed"] = int(np.random.default_rng().integers(2**32))
        warn(f"no seed was given, so one was drawn; repeat this run with --seed {options['seed']}")
    return options
