"""Turns a spec into a plan, and refuses it if it cannot be run."""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, unwarned, warn, warn_unused
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS
from rtp_cli.planning import choices, layers
from rtp_cli.planning.checks import check_arguments, check_models
from rtp_cli.planning.commands import SWEEP, Command, Work
from rtp_cli.planning.fallbacks import warn_of_fallbacks
from rtp_cli.planning.grid import Grid
from rtp_cli.planning.plan import Panel, Plan, Sampling, panel_letter
from rtp_cli.planning.precedence import Settings, settle
from rtp_cli.planning.record import record
from rtp_cli.planning.time_axis import whole_distribution
from rtp_cli.reading.axes import Listed
from rtp_cli.reading.points import SIMULATED, PointTable, given_name, given_warning, read_points
from rtp_cli.reading.spec import Spec, Sweep
from rtp_cli.version import versions, versions_text

MAX_POINTS = 10**8
MAX_GRIDS = 50_000


class _Case(NamedTuple):
    grid: Grid
    settings: Settings
    quantities: tuple[str, ...]


def make_plan(spec: Spec, command: Command = SWEEP, max_points: int = MAX_POINTS) -> Plan:
    """`spec` already holds any flags."""
    _warn_of_other_versions(spec)
    command = choices.command_to_run(spec, command)
    spec = spec._replace(command=command.name, over=choices.rates_to_search(spec, command))
    points = _read_points(spec, max_points)
    spec = choices.with_quantities(spec, command, points)
    spec = spec._replace(simulation=choices.simulation_options(spec, command))
    if command.picks_times:
        spec = _with_time_axis(spec, points, max_points)
    return _plan(spec, command, points, max_points)


def _plan(spec: Spec, command: Command, points: PointTable | None, max_points: int) -> Plan:
    cases = _cases(spec, points)
    sampling = None
    if spec.simulation is not None:
        sampling = Sampling(**spec.simulation, keeps_other_rows=command.adds_simulated_points)
    results = _result_names(cases, spec.over, None if command.work is Work.PATH else sampling)
    in_use = set(DEFAULTS).union(*(case.grid.names for case in cases))
    inputs = [name for name in PARAMETERS if name in in_use]
    if spec.panels:
        inputs.append("panel")
    carried = _carried(points, [*inputs, *results]) if points else {}
    inputs += carried

    rows = sum(case.grid.size for case in cases)
    _refuse_beyond(max_points, rows, bytes_each=5 * len(inputs) + 30 * len(results))
    grids = []
    for grid, settings, quantities in cases:
        check_arguments(grid, quantities, points)
        check_models(grid, settings, points)
        letter = {"panel": Listed([panel_letter(grid.panel)])} if spec.panels else {}
        grids.append(grid._replace(axes=grid.axes | letter, rows=grid.rows | carried))
    if points:
        warn_of_fallbacks(points, {name for case in cases for name in case.settings.unset})

    limits = ["--max-points", str(rows)] if rows > MAX_POINTS else []
    return Plan(
        command,
        spec.top.title,
        spec.top.plot,
        [Panel(panel.title, panel.plot, panel.quantities or ()) for panel in layers.panels(spec)],
        grids,
        inputs,
        results,
        spec.over,
        sampling,
        record(spec, [case.grid for case in cases], points, limits),
    )


def _cases(spec: Spec, points: PointTable | None) -> list[_Case]:
    if sum(len(panel.cases or [{}]) for panel in layers.panels(spec)) > MAX_GRIDS:
        raise InputError(f"more than {MAX_GRIDS:,} cases over all panels; use --points instead")
    cases = []
    for number, panel, stack in layers.stacks(spec):
        quantities = panel.quantities or ()
        settings = settle(stack, spec.overrides, points, quantities, spec.over)
        grid = Grid(number, settings.axes, settings.rows, points.lines.size if points else 1)
        cases.append(_Case(grid, settings, quantities))
    used = {name for case in cases for name in case.settings.used}
    idle = {name: why for case in cases for name, why in case.settings.idle.items()}
    for name, why in idle.items():
        if name not in used:
            warn_unused(name, why)
    return cases


def _result_names(
    cases: list[_Case], over: tuple[str, ...], sampling: Sampling | None
) -> list[str]:
    names = list(dict.fromkeys(name for case in cases for name in case.quantities))
    if over:
        names.insert(names.index("mfpt") + 1, "optimum")
    if sampling:
        count, mean, error, score, censored = SIMULATED
        cut = [censored] if sampling.t_max < np.inf else []
        names = [count, mean, error, "mfpt", score, *cut, *(n for n in names if n != "mfpt")]
    return names


def _carried(points: PointTable, ours: list[str]) -> dict[str, Array]:
    """The file's other columns, with any that has one of our names renamed."""
    if lost := [name for name in points.quantities if name not in ours]:
        warn(f"{', '.join(lost)} in {points.source} is not recomputed; add it with -q")
    carried = {}
    for name, column in points.carried.items():
        kept = given_name(name, [*ours, *points.carried]) if name in ours else name
        if kept != name:
            warn(given_warning(points.source, name, kept))
        carried[kept] = column
    return carried


def _refuse_beyond(max_points: int, rows: int, bytes_each: int) -> None:
    if rows > max_points:
        gigabytes = rows * bytes_each / 10**9
        size = f"{gigabytes:,.0f}" if gigabytes > 10 else f"{gigabytes:.2g}"
        raise InputError(
            f"this table would have {rows:,} rows (about {size} GB of CSV), "
            f"and the limit is {max_points:,}; use fewer points, or raise --max-points"
        )


def _warn_of_other_versions(spec: Spec) -> None:
    if spec.versions and spec.versions != versions():
        risk = "the last digits may differ"
        if spec.simulation is not None and spec.versions.get("numpy") != versions()["numpy"]:
            risk = "this NumPy may draw other random numbers, so a simulation may differ wholly"
        warn(f"this run file was made with {versions_text(spec.versions)}; {risk}")


def _read_points(spec: Spec, max_points: int) -> PointTable | None:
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


def _with_time_axis(spec: Spec, points: PointTable | None, max_points: int) -> Spec:
    if points and "t" in points.parameters:
        return spec
    if all("t" in layers.merged([*stack, spec.overrides]) for *_, stack in layers.stacks(spec)):
        return spec
    timeless = layers.with_flags(spec, Spec(Sweep({}, {}, quantities=("mfpt",)), {}))
    with unwarned():  # the real plan gives whichever warnings still apply
        survey = _plan(timeless, SWEEP, points, max_points)
    parameters = spec.top.parameters | {"t": whole_distribution(survey.grids)}
    return spec._replace(top=spec.top._replace(parameters=parameters))
