"""Turns a spec into a plan, and refuses it if it cannot be run. Start reading at `make_plan`."""

from rtp_cli.engine import choices
from rtp_cli.engine.assembly import assemble_plan
from rtp_cli.engine.cases import names_in_formulas, resolve_cases, warn_of_defaults
from rtp_cli.engine.checks import check_grid, warn_if_delta_is_zero
from rtp_cli.engine.command_list import SWEEP, Command, Work
from rtp_cli.engine.plan import Plan, panel_letter
from rtp_cli.engine.record import record
from rtp_cli.engine.table_columns import TableColumns, table_columns, warn_of_stale_results
from rtp_cli.errors import InputError, collected_warnings, unwarned, warn
from rtp_cli.model.own_names import refuse_two_meanings
from rtp_cli.solve.planning import (
    Search,
    check_search,
    search_for,
    warn_of_values_of_unknown,
    without_unused_keys,
)
from rtp_cli.spec import layers
from rtp_cli.spec.axes import Axis, Listed
from rtp_cli.spec.point_table import PointTable
from rtp_cli.spec.settings import RequestedResult, Setting
from rtp_cli.spec.spec import PanelSpec, Spec
from rtp_cli.version import versions, versions_text

MAX_POINTS = 10**8  # A larger table fills many gigabytes, and is more likely a typing error.
FILE_BYTES_PER_POINT = 10  # This turns the limit on points into one on the size of a points file.
# Typical widths of CSV cells, to say how large a refused table would be.
BYTES_PER_INPUT = 5
BYTES_PER_RESULT = 30


def make_plan(spec: Spec, command: Command = SWEEP, max_points: int = MAX_POINTS) -> Plan:
    """Check a spec and decide all that it leaves open. `spec` already holds any flags."""
    _warn_of_other_versions(spec)
    _warn_of_lost_axes(spec)
    spec = layers.with_one_spelling(spec)
    command = choices.command_to_run(spec, command)
    spec = without_unused_keys(spec, command)
    search = search_for(spec, command)
    over = choices.parameters_to_search(spec, command, search)
    spec = spec._replace(command=command.name, over=over)
    refuse_two_meanings([*spec.variables(), *spec.over])
    spec = spec._replace(times=choices.times_to_fit(spec, command))
    if command.work is Work.FIT:
        # This import is slow, and only fits need it.
        from rtp_cli.fit.planning import plan_of_fits

        return plan_of_fits(spec, command, max_points)
    points = _read_points(spec, max_points)
    spec = choices.with_quantities(spec, command, points, search)
    has_seed = "seed" in (spec.simulation or {})
    spec = spec._replace(simulation=choices.simulation_options(spec, command))
    if command.picks_times and not _sets_time_everywhere(spec, points):
        spec = _with_time_axis(spec, points, max_points)
    if search:
        return _plan_of_search(spec, command, points, max_points, search)
    return _plan_of_points(spec, command, points, max_points)._replace(seed_was_drawn=not has_seed)


def _plan_of_search(
    spec: Spec, command: Command, points: PointTable | None, max_points: int, search: Search
) -> Plan:
    """The points are made with some value of the unknown that gives valid models."""
    warn_of_values_of_unknown(spec, search)
    errors = []
    for placeholder in search.placeholders():
        overrides = layers.merged([spec.overrides, {search.unknown: Listed([placeholder])}])
        try:
            with collected_warnings() as warnings:
                with_value = spec._replace(overrides=overrides)
                plan = _plan_of_points(with_value, command, points, max_points, search)
        except InputError as error:
            errors.append(error)
            continue
        for message in warnings:
            warn(message)
        return plan._replace(record=record(spec, plan.grids, points, plan.record.flags))
    raise errors[0]


def _plan_of_points(
    spec: Spec,
    command: Command,
    points: PointTable | None,
    max_points: int,
    search: Search | None = None,
) -> Plan:
    """The plan of every command but a fit."""
    cases = resolve_cases(spec, points, search)
    grids = [case.grid for case in cases]
    # A single path has no simulated mean, and so none of the columns that go with one.
    sampling = None if command.work is Work.PATH else choices.sampling(spec, command)
    columns = table_columns(spec, grids, points, sampling, search)

    rows = sum(grid.size for grid in grids)
    _refuse_too_many_rows(rows, max_points, columns)
    for grid, settings in cases:
        if search:
            check_search(search, grid, settings.laws)
        check_grid(grid, settings, points, () if search else spec.over)
    if not search:
        warn_if_delta_is_zero(grids)
    if points:
        warn_of_defaults(points, cases)
        warn_of_stale_results(points, [*columns.inputs, *columns.results], spec.overrides)

    replay_flags = ["--max-points", str(rows)] if rows > MAX_POINTS else []
    run_file = record(spec, grids, points, replay_flags)
    return assemble_plan(spec, command, cases, columns, run_file)._replace(search=search)


def _refuse_too_many_rows(rows: int, max_points: int, columns: TableColumns) -> None:
    if rows <= max_points:
        return
    input_count = len(columns.inputs) + len(columns.carried)
    bytes_per_row = BYTES_PER_INPUT * input_count + BYTES_PER_RESULT * len(columns.results)
    gigabytes = rows * bytes_per_row / 10**9
    size = f" (about {gigabytes:,.0f} GB of CSV)" if gigabytes >= 1 else ""
    raise InputError(
        f"this table would have {rows:,} rows{size}, and the limit is {max_points:,}; "
        f"use fewer points, or allow them with --max-points {rows}"
    )


def _warn_of_lost_axes(spec: Spec) -> None:
    """A flag that was meant for one panel may take away the axis that another is drawn along."""
    for name, flag in spec.overrides.items():
        counts = [_value_count(panel.parameters.get(name)) for panel in spec.panels]
        only_some_panels_sweep_it = 1 in counts and max(counts) > 1
        if _value_count(flag) == 1 and only_some_panels_sweep_it:
            letter = panel_letter(counts.index(max(counts)))
            warn(
                f"{flag.place} sets {name} in every panel, and so removes the axis of panel "
                f"({letter}); to set it in one, edit that panel in "
                "the spec (rtp specs copies a bundled one)"
            )


def _value_count(setting: Setting | None) -> int:
    """A formula or a default counts as one value."""
    return setting.size if isinstance(setting, Axis) else 1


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
        raise InputError(
            "the spec and the points cannot both come from standard input; save one in a file"
        )
    from rtp_cli.spec.points import read_points

    max_bytes = FILE_BYTES_PER_POINT * max(max_points, MAX_POINTS)
    points = read_points(
        spec.points,
        skip=spec.over,
        max_bytes=max_bytes,
        variables=spec.variables(),
        named=names_in_formulas(spec),
        later=spec.later_parameters(),
    )
    if spec.points_sha256 and not points.file.has_sha256(spec.points_sha256):
        raise InputError(
            f"{spec.points} has changed since this run file was written; restore it, "
            f"or add --points {spec.points} to use it as it is now"
        )
    return points


def _sets_time_everywhere(spec: Spec, points: PointTable | None) -> bool:
    """Whether every case of every panel has a value of t."""
    if points and "t" in points.parameters:
        return True
    return all("t" in layers.merged([*stack, spec.overrides]) for *_, stack in layers.stacks(spec))


def _with_time_axis(spec: Spec, points: PointTable | None, max_points: int) -> Spec:
    """Add a t axis that shows the whole distribution at each of the spec's points.

    To learn what those points are, it first plans a sweep of the mean time, which needs no t.
    """
    from rtp_cli.sweep.time_axis import whole_distribution

    only_the_mean = PanelSpec(parameters={}, plot={}, quantities=(RequestedResult("mfpt"),))
    spec_of_means = layers.with_flags(spec, Spec(top=only_the_mean, overrides={}))
    with unwarned():  # The real plan gives whichever warnings still apply.
        plan_of_means = _plan_of_points(spec_of_means, SWEEP, points, max_points)
    parameters = spec.top.parameters | {"t": whole_distribution(plan_of_means.grids)}
    return spec._replace(top=spec.top._replace(parameters=parameters))
