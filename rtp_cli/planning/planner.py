"""Turns a spec into a plan, and refuses it if it cannot be run."""

from typing import NamedTuple

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, unwarned, warn, warn_unused
from rtp_cli.model.parameters import PARAMETERS, standard_name
from rtp_cli.planning import choices, layers
from rtp_cli.planning.binding import FROM_FILE
from rtp_cli.planning.checks import check_grid
from rtp_cli.planning.commands import SWEEP, Command, Work
from rtp_cli.planning.derivation import FILE_ROW
from rtp_cli.planning.fallbacks import warn_of_fallbacks
from rtp_cli.planning.grid import Grid
from rtp_cli.planning.header import carried_columns, input_names, refuse_clashes, result_names
from rtp_cli.planning.plan import Panel, Plan, Sampling, panel_letter
from rtp_cli.planning.precedence import Settings, settle
from rtp_cli.planning.record import record
from rtp_cli.planning.time_axis import whole_distribution
from rtp_cli.reading.axes import Listed
from rtp_cli.reading.formulas.terms import names_in
from rtp_cli.reading.points import PointTable, read_points
from rtp_cli.reading.settings import Asked
from rtp_cli.reading.spec import Spec, Sweep
from rtp_cli.theory.quantities import QUANTITIES
from rtp_cli.version import versions, versions_text

MAX_POINTS = 10**8
MAX_GRIDS = 50_000


class _Case(NamedTuple):
    grid: Grid
    settings: Settings


def make_plan(spec: Spec, command: Command = SWEEP, max_points: int = MAX_POINTS) -> Plan:
    """`spec` already holds any flags."""
    _warn_of_other_versions(spec)
    _warn_of_lost_axes(spec)
    spec = layers.with_one_spelling(spec)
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
    grids = [case.grid for case in cases]
    variables = spec.variables()
    inputs = input_names(grids, variables, has_panels=bool(spec.panels))
    results = result_names(grids, spec.over, None if command.work is Work.PATH else sampling)
    refuse_clashes([*inputs, *results])
    carried = carried_columns(points, [*inputs, *results]) if points else {}
    inputs += carried

    rows = sum(grid.size for grid in grids)
    _refuse_beyond(max_points, rows, bytes_each=5 * len(inputs) + 30 * len(results))
    for grid, settings in cases:
        check_grid(grid, settings, points, spec.over)
    if points:
        unset = {name for case in cases for name in case.settings.unset}
        used = {name.removeprefix(FROM_FILE) for case in cases for name in case.settings.named}
        warn_of_fallbacks(points, unset, used)

    limits = ["--max-points", str(rows)] if rows > MAX_POINTS else []
    return Plan(
        command,
        spec.top.title,
        spec.top.plot,
        [_panel(number, panel, cases) for number, panel in enumerate(layers.panels(spec))],
        [_as_in_the_table(grid, carried, has_panels=bool(spec.panels)) for grid in grids],
        inputs,
        results,
        variables,
        spec.result_names,
        spec.table or {},
        spec.over,
        sampling,
        record(spec, grids, points, limits),
    )


def _cases(spec: Spec, points: PointTable | None) -> list[_Case]:
    if sum(len(panel.cases or [{}]) for panel in layers.panels(spec)) > MAX_GRIDS:
        raise InputError(f"more than {MAX_GRIDS:,} cases over all panels; use --points instead")
    cases, order = [], [*PARAMETERS, *spec.variables(), "label"]
    for number, panel, stack in layers.stacks(spec):
        settings = settle(stack, spec.overrides, points, panel.quantities or (), spec.over)
        axes = {name: settings.axes[name] for name in order if name in settings.axes}
        rows = settings.rows | ({FILE_ROW: points.lines} if points and settings.named else {})
        count = points.lines.size if points else 1
        grid = Grid(number, axes, rows, count, settings.formulas, settings.results)
        cases.append(_Case(grid, settings))
    _warn_of_idle_settings(cases, spec.variables())
    return cases


def _warn_of_idle_settings(cases: list[_Case], variables: list[str]) -> None:
    used = {name for grid, settings in cases for name in grid.names - settings.idle.keys()}
    idle = {name: settings.idle[name] for _, settings in cases for name in settings.in_vain}
    for name, why in idle.items():
        if name not in used:
            warn_unused(name, why)
    named = {name for grid, settings in cases for name in (*settings.named, *grid.formulas)}
    for name in variables:
        if name not in named:
            warn_unused(name, "no formula uses it")


def _panel(number: int, sweep: Sweep, cases: list[_Case]) -> Panel:
    idle = [set(case.settings.idle) for case in cases if case.grid.panel == number]
    results = [asked.name for asked in sweep.quantities or ()]
    return Panel(sweep.title, sweep.plot, results, set.intersection(*idle))


def _as_in_the_table(grid: Grid, carried: dict[str, Array], has_panels: bool) -> Grid:
    letter = {"panel": Listed([panel_letter(grid.panel)])} if has_panels else {}
    return grid._replace(axes=grid.axes | letter, rows=grid.rows | carried)


def _refuse_beyond(max_points: int, rows: int, bytes_each: int) -> None:
    if rows > max_points:
        gigabytes = rows * bytes_each / 10**9
        size = f"{gigabytes:,.0f}" if gigabytes > 10 else f"{gigabytes:.2g}"
        raise InputError(
            f"this table would have {rows:,} rows (about {size} GB of CSV), "
            f"and the limit is {max_points:,}; use fewer points, or raise --max-points"
        )


def _warn_of_lost_axes(spec: Spec) -> None:
    """A flag that was meant for one panel may take away the axis that another is drawn along."""
    for name, flag in spec.overrides.items():
        sizes = [getattr(panel.parameters.get(name), "size", 1) for panel in spec.panels]
        if getattr(flag, "size", 1) == 1 and 1 in sizes and max(sizes) > 1:
            warn(
                f"{flag.place} sets {name} in every panel, and so removes the axis of panel "
                f"({panel_letter(sizes.index(max(sizes)))}); to set it in one, edit that panel in "
                "the spec (rtp specs copies a bundled one)"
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
    named = [name for formula in spec.formulas() for name in names_in(formula.term)]
    named = [name for name in named if standard_name(name) not in QUANTITIES]
    max_bytes = 10 * max(max_points, MAX_POINTS)
    points = read_points(spec.points, spec.over, max_bytes, spec.variables(), named)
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
    timeless = layers.with_flags(spec, Spec(Sweep({}, {}, quantities=(Asked("mfpt"),)), {}))
    with unwarned():  # the real plan gives whichever warnings still apply
        survey = _plan(timeless, SWEEP, points, max_points)
    parameters = spec.top.parameters | {"t": whole_distribution(survey.grids)}
    return spec._replace(top=spec.top._replace(parameters=parameters))
