"""Folds a command, its flags and every automatic choice into one spec, and builds its job."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rtp_cli.errors import InputError, unwarned, warn, warn_unused
from rtp_cli.planning import layers
from rtp_cli.planning.job import MAX_POINTS, Job, build_job
from rtp_cli.planning.time_axis import whole_distribution
from rtp_cli.reading.options import FIGURE_KEYS
from rtp_cli.reading.points import PointTable, read_points
from rtp_cli.reading.spec import Spec, Sweep
from rtp_cli.version import versions, versions_text

DEFAULT_PARTICLES = 100_000
DEFAULT_PICK = 8
_OWN_QUANTITIES = {
    "mfpt": ("mfpt",),
    "delta": ("delta",),
    "distribution": ("survival", "fpt_density"),
    "simulate": ("mfpt",),
    "trajectory": ("mfpt",),
}


def with_flags(spec: Spec, flags: Spec) -> Spec:
    """`spec` with whatever `flags` sets winning, in every panel."""
    top = flags.top
    each_panel = {key: value for key, value in top.plot.items() if key not in FIGURE_KEYS}
    return spec._replace(
        top=spec.top._replace(
            plot=spec.top.plot | top.plot,
            title=spec.top.title if top.title is None else top.title,
            quantities=top.quantities or spec.top.quantities,
        ),
        panels=tuple(
            panel._replace(
                plot=panel.plot | each_panel, quantities=top.quantities or panel.quantities
            )
            for panel in spec.panels
        ),
        overrides=layers.merged([spec.overrides, flags.overrides]),
        points=flags.points or spec.points,
        points_sha256=None if flags.points else spec.points_sha256,
        over=flags.over or spec.over,
        simulation=(spec.simulation or {}) | flags.simulation
        if flags.simulation
        else spec.simulation,
    )


def prepare(spec: Spec, command: str = "sweep", max_points: int = MAX_POINTS) -> Job:
    if command == "sweep":
        command = spec.command or ("optimize" if spec.over else "sweep")
    if spec.versions and spec.versions != versions():
        risk = "the last digits may differ"
        if spec.simulation is not None and spec.versions.get("numpy") != versions()["numpy"]:
            risk = "this NumPy may draw other random numbers, so a simulation may differ wholly"
        warn(f"this run file was made with {versions_text(spec.versions)}; {risk}")
    if spec.over and command != "optimize":
        warn_unused("over", "only rtp optimize uses it")
    over = (spec.over or ("r",)) if command == "optimize" else ()
    spec = spec._replace(command=command, over=over)
    points = _points(spec, max_points)
    spec = _for_command(spec, points)
    if command == "distribution":
        spec = _with_time_axis(spec, points, max_points)
    return build_job(spec, points, max_points)


def _points(spec: Spec, max_points: int) -> PointTable | None:
    if spec.points is None:
        return None
    if spec.points == spec.path == "-":
        raise InputError("the spec and the points cannot both come from standard input; save one")
    points = read_points(spec.points, spec.over, max_bytes=10 * max(max_points, MAX_POINTS))
    if spec.points_sha256 not in (None, points.sha256):
        raise InputError(
            f"{spec.points} has changed since this run file was written; restore it, "
            f"or add --points {spec.points} to use it as it is now"
        )
    return points


def _for_command(spec: Spec, points: PointTable | None) -> Spec:
    """Drop what this command has no use for, and settle what it computes."""
    command = str(spec.command)

    def quantities(asked: tuple[str, ...] | None) -> tuple[str, ...]:
        in_file = points.quantities if points else ()
        if command in _OWN_QUANTITIES:
            own = _OWN_QUANTITIES[command]
            if others := [name for name in asked or () if name not in own + in_file]:
                warn(f"rtp {command} leaves out {', '.join(others)}; use rtp sweep for that")
            return tuple(dict.fromkeys(own + in_file))
        return tuple(dict.fromkeys(("mfpt",) * bool(spec.over) + (asked or in_file or ("mfpt",))))

    spec = spec._replace(
        top=spec.top._replace(quantities=quantities(spec.top.quantities)),
        panels=tuple(
            p._replace(quantities=p.quantities and quantities(p.quantities)) for p in spec.panels
        ),
    )
    return spec._replace(simulation=_simulation(spec, spec.simulation))


def _simulation(spec: Spec, given: Mapping[str, Any] | None) -> dict[str, Any] | None:
    if spec.command == "trajectory":
        for key in sorted({"n", "pick"} & {*(given or {})}):
            warn_unused(key, "a trajectory is one particle at one point")
        settings = {key: value for key, value in (given or {}).items() if key not in ("n", "pick")}
    elif spec.command == "simulate":
        settings = {"n": DEFAULT_PARTICLES, **(given or {})}
    elif given is None:
        return None
    elif spec.command not in ("sweep", "mfpt") or not any(
        "mfpt" in (p.quantities or ()) for p in layers.panels(spec)
    ):
        warn_unused("simulation", "it applies to curves of mfpt")
        return None
    else:
        settings = {"n": DEFAULT_PARTICLES, "pick": DEFAULT_PICK, **given}
    if "seed" not in settings:
        settings["seed"] = int(np.random.default_rng().integers(2**32))
        warn(f"no seed was given, so one was drawn; repeat this run with --seed {settings['seed']}")
    return settings


def _with_time_axis(spec: Spec, points: PointTable | None, max_points: int) -> Spec:
    if points and "t" in points.parameters:
        return spec
    if all("t" in layers.merged([*stack, spec.overrides]) for *_, stack in layers.stacks(spec)):
        return spec
    timeless = with_flags(spec, Spec(Sweep({}, {}, quantities=("mfpt",)), {}))
    with unwarned():  # the real job gives whichever warnings still apply
        survey = build_job(timeless, points, max_points)
    axis = whole_distribution(survey)
    return spec._replace(top=spec.top._replace(parameters=spec.top.parameters | {"t": axis}))
