"""Turns a spec into a plan, and refuses it if it cannot be run."""

from rtp_cli.errors import InputError, unwarned, warn
from rtp_cli.planning import choices, layers
from rtp_cli.planning.cases import (
    Case,
    as_in_the_table,
    names_in_formulas,
    resolve_cases,
    warn_of_defaults,
)
from rtp_cli.planning.checks import check_grid
from rtp_cli.planning.command_list import SWEEP, Command, Work
from rtp_cli.planning.plan import Panel, Plan, Sampling, panel_letter
from rtp_cli.planning.record import record
from rtp_cli.planning.table_columns import (
    carried_columns,
    input_names,
    refuse_clashes,
    result_names,
    warn_of_stale_results,
)
from rtp_cli.planning.time_axis import whole_distribution
from rtp_cli.reading.points import PointTable, read_points
from rtp_cli.reading.settings import Asked
from rtp_cli.reading.spec import Spec, Sweep
from rtp_cli.version import versions, versions_text

MAX_POINTS = 10**8


def make_plan(spec: Spec, command: Command = SWEEP, max_points: int = MAX_POINTS) -> Plan:
    """`spec` already holds any flags."""
    _warn_of_other_versions(spec)
    _warn_of_lost_axes(spec)
    spec = layers.with_one_spelling(spec)
    command = choices.command_to_run(spec, command)
    spec = spec._replace(command=command.name, over=choices.parameters_to_search(spec, command))
    spec = spec._replace(times=choices.times_to_fit(spec, command))
    if command.work is Work.FIT:
        from rtp_cli.planning.fit_planner import plan_of_fits

        return plan_of_fits(spec, command)
    points = _read_points(spec, max_points)
    spec = choices.with_quantities(spec, command, points)
    spec = spec._replace(simulation=choices.simulation_options(spec, command))
    if command.picks_times:
        spec = _with_time_axis(spec, points, max_points)
    return _plan(spec, command, points, max_points)


def _plan(spec: Spec, command: Command, points: PointTable | None, max_points: int) -> Plan:
    cases = resolve_cases(spec, points)
    sampling = None
    if spec.simulation is not None:
        sampling = Sampling(**spec.simulation, keeps_other_rows=command.adds_simulated_points)
    grids = [case.grid for case in cases]
    variables = spec.variables()
    inputs = input_names(grids, variables, has_panels=bool(spec.panels))
    results = result_names(grids, spec.over, None if command.work is Work.PATH else sampling)
    ours = [*inputs, *results]
    refuse_clashes(ours)
    carried = carried_columns(points, ours) if points else {}
    inputs += carried

    rows = sum(grid.size for grid in grids)
    _refuse_beyond(max_points, rows, bytes_each=5 * len(inputs) + 30 * len(results))
    for grid, settings in cases:
        check_grid(grid, settings, points, spec.over)
    if points:
        warn_of_defaults(points, cases)
        warn_of_stale_results(points, ours, spec.overrides)

    limits = ["--max-points", str(rows)] if rows > MAX_POINTS else []
    return Plan(
        command,
        spec.top.title,
        spec.top.plot,
        [_panel(number, panel, cases) for number, panel in enumerate(layers.panels(spec))],
        [as_in_the_table(grid, carried, has_panels=bool(spec.panels)) for grid in grids],
        inputs,
        results,
        variables,
        spec.result_names,
        spec.table or {},
        spec.over,
        sampling,
        record(spec, grids, points, limits),
    )


def _panel(number: int, sweep: Sweep, cases: list[Case]) -> Panel:
    unused = [set(case.settings.unused) for case in cases if case.grid.panel == number]
    results = [asked.name for asked in sweep.quantities or ()]
    return Panel(sweep.title, sweep.plot, results, set.intersection(*unused))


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
    max_bytes = 10 * max(max_points, MAX_POINTS)
    points = read_points(
        spec.points, spec.over, max_bytes, spec.variables(), names_in_formulas(spec)
    )
    if spec.points_sha256 and not points.file.has_sha256(spec.points_sha256):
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
