"""What is chosen for the user. The choices go into the spec, so that a run file records them."""

import shlex

import numpy as np

from rtp_cli.engine.command_list import COMMANDS, FIT, OPTIMIZE, SOLVE, Command, Work
from rtp_cli.engine.plan import Sampling
from rtp_cli.errors import unknown, warn, warn_unused
from rtp_cli.model.parameters import standard_name
from rtp_cli.solve.planning import Search
from rtp_cli.spec import layers
from rtp_cli.spec.options import SimulationOptions, TimesOptions
from rtp_cli.spec.point_table import PointTable
from rtp_cli.spec.settings import RequestedResult
from rtp_cli.spec.spec import Spec
from rtp_cli.tables.text import located
from rtp_cli.theory.optimum import rates_to_optimize

DEFAULT_PARTICLES = 100_000  # The standard error of a mean time is then typically about 0.3%.
DEFAULT_PICK = 8  # So many simulated points check a curve without hiding it.
SEED_RANGE = 2**32  # A drawn seed is below this, so that it is short enough to type again.
_MEAN = RequestedResult("mfpt")


def command_to_run(spec: Spec, typed: Command) -> Command:
    """The command that was typed, unless that one leaves the choice to the spec."""
    if spec.command is not None:
        with located(spec.command_place):
            if standard_name(spec.command) not in COMMANDS:
                raise unknown("command", spec.command, COMMANDS)
        named = COMMANDS[standard_name(spec.command)]
        if typed.follows_spec or typed.name == named.name:
            is_replay = spec.versions is not None  # A run file holds what -q once added.
            return named._replace(adds_quantities=typed.adds_quantities or is_replay)
    if not typed.follows_spec:
        return typed
    if spec.times:
        return FIT
    if spec.solve:
        return SOLVE
    return OPTIMIZE if spec.over or spec.minimize else typed


def parameters_to_search(spec: Spec, command: Command, search: Search | None) -> tuple[str, ...]:
    """The parameters that the command solves for, optimizes or fits. Other commands have none."""
    if search:
        return (search.unknown,)
    with located(spec.over_place):
        if command.work is Work.OPTIMUM:
            return rates_to_optimize(spec.over or "r")
        if command.work is Work.FIT:
            from rtp_cli.fit.free_parameters import parameters_to_fit

            return parameters_to_fit(spec.over)
    if spec.over:
        warn_unused("over", f"only rtp {SOLVE.name}, rtp {OPTIMIZE.name} and rtp {FIT.name} use it")
    return ()


def times_to_fit(spec: Spec, command: Command) -> TimesOptions | None:
    """The spec's times section, if the command has a use for it."""
    if command.work is Work.FIT:
        return spec.times
    if spec.times:
        warn_unused("times", f"only rtp {FIT.name} uses it")
    return None


def with_quantities(
    spec: Spec, command: Command, points: PointTable | None, search: Search | None = None
) -> Spec:
    """Fill in the results to compute, at the top and in each panel that lists its own."""
    in_file = tuple(RequestedResult(name) for name in points.quantities) if points else ()

    def to_compute(asked: tuple[RequestedResult, ...] | None) -> tuple[RequestedResult, ...]:
        if command.quantities:
            wanted = (*map(RequestedResult, command.quantities), *in_file)
            if command.adds_quantities and command.work is Work.EXACT:
                wanted += asked or ()
            if left_out := [result for result in asked or () if result not in wanted]:
                flags = shlex.join(word for r in left_out for word in ("-q", r.written()))
                remedy = f"add {flags}" if command.work is Work.EXACT else "use rtp sweep"
                names = ", ".join(result.name for result in left_out)
                warn(f"rtp {command.name} leaves out the spec's {names}; to get that too, {remedy}")
        else:
            wanted = asked or in_file or (() if search else (_MEAN,))
        if spec.over and not search:  # The best rates always come with the least mean time.
            wanted = (_MEAN, *wanted)
        return tuple(dict.fromkeys(wanted))

    panels = tuple(
        panel._replace(quantities=to_compute(panel.quantities)) if panel.quantities else panel
        for panel in spec.panels
    )
    top = spec.top._replace(quantities=to_compute(spec.top.quantities))
    return spec._replace(top=top, panels=panels)


def simulation_options(spec: Spec, command: Command) -> SimulationOptions | None:
    """The simulation section with its defaults and a seed, or None if nothing is simulated."""
    options = dict(spec.simulation or {})
    has_means = any(_MEAN in (panel.quantities or ()) for panel in layers.panels(spec))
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
        warn_unused(
            "simulation", "only rtp sweep and rtp mfpt add simulated points, and only to mfpt"
        )
        return None
    if "seed" not in options:
        options["seed"] = int(np.random.default_rng().integers(SEED_RANGE))
    return options


def sampling(spec: Spec, command: Command) -> Sampling | None:
    """How to simulate, for a spec that holds what `simulation_options` chose."""
    if spec.simulation is None:
        return None
    return Sampling(**spec.simulation, keeps_other_rows=command.adds_simulated_points)
