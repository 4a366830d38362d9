"""Turns a spec with times into a plan of fits."""

import numpy as np

from rtp_cli.errors import InputError, collected_warnings, warn, warn_unused
from rtp_cli.fitting.coordinates import free_under
from rtp_cli.model.aliases import beaten_by
from rtp_cli.planning import choices, layers
from rtp_cli.planning.cases import (
    as_in_the_table,
    names_in_formulas,
    resolve_cases,
    warn_of_defaults,
)
from rtp_cli.planning.checks import check_grid
from rtp_cli.planning.command_list import Command
from rtp_cli.planning.grid import Grid
from rtp_cli.planning.plan import Plan
from rtp_cli.planning.precedence import is_default
from rtp_cli.planning.record import record
from rtp_cli.planning.table_columns import (
    fit_names,
    input_names,
    refuse_clashes,
)
from rtp_cli.reading.axes import Listed
from rtp_cli.reading.settings import Layer
from rtp_cli.reading.spec import Spec
from rtp_cli.reading.text import PlacedError
from rtp_cli.reading.times import Times, read_times

MAX_FITS = 10_000


def plan_of_fits(spec: Spec, command: Command) -> Plan:
    """The times' conditions act as a points file, so the same settings win as everywhere."""
    _refuse_other_work(spec)
    options = spec.times or {}
    if options["file"] == spec.path == "-":
        raise InputError("the spec and the times cannot both come from standard input; save one")
    spec = spec._replace(simulation=choices.simulation_options(spec, command))
    times = read_times(options, spec.variables(), names_in_formulas(spec))
    points = times.conditions

    modelled = choices.with_quantities(_with_stand_ins(spec, times), command, None)
    with collected_warnings() as warnings:  # a refusal makes them moot
        cases = resolve_cases(modelled._replace(over=()), points)
    grids = [case.grid for case in cases]
    _refuse_unfit({law for case in cases for law in case.settings.laws}, spec.over, grids, times)
    for grid, settings in cases:
        check_grid(grid, settings, points, spec.over)
        _refuse_dependents(grid, spec.over)
    for message in warnings:
        warn(message)
    warn_of_defaults(points, cases, also_used=times.by)

    inputs = input_names(grids, spec.variables(), has_panels=False)
    are_exact = times.particles.absorbed.all() and not times.particles.resolution.any()
    results = fit_names(spec.over, is_test=bool(are_exact))
    group = {times.by: times.groups} if times.by in points.carried else {}
    refuse_clashes([*inputs, *group, *results])
    file = options["file"] if points.file.replayable else "-"
    kept = spec._replace(times=options | {"file": file, "sha256": points.file.sha256()})
    return Plan(
        command,
        spec.top.title,
        spec.top.plot,
        panels=[],
        grids=[as_in_the_table(grid, group, has_panels=False) for grid in grids],
        inputs=[*inputs, *group],
        results=results,
        variables=spec.variables(),
        declared=(),
        table=spec.table or {},
        over=spec.over,
        sampling=None,
        record=record(kept, grids, None, []),
        times=times,
    )


def _refuse_other_work(spec: Spec) -> None:
    if not (spec.times or {}).get("file"):
        raise InputError("there are no times to fit; name their table, as in rtp fit times.csv")
    if spec.points:
        raise InputError("a fit takes no points file; give the times a column for each parameter")
    if spec.panels:
        raise InputError("a fit has no panels; list the models to compare under cases")
    if (spec.table or {}).get("wide"):
        raise InputError("a table of fits has no curves to spread; leave out wide")


def _with_stand_ins(spec: Spec, times: Times) -> Spec:
    """`spec` with a value for each free parameter, which beats any other and is never used."""
    beaten = beaten_by(spec.over)
    for name, setting in (item for layer in spec.layers() for item in layer.items()):
        if name in beaten and not is_default(name, setting):
            warn_unused(name, "it is being fitted, and the search needs no starting value")
    for name in times.conditions.parameters.keys() & beaten_by([*spec.over, *spec.overrides]):
        why = "it is being fitted" if name in beaten else "a flag sets it"
        if name == times.by:
            raise InputError(f"the groups go by {name}, but {why}; rename that column")
        warn(f"the column {name} in {times.conditions.source} is not used: {why}")
    stand_ins: Layer = {name: Listed([1.0]) for name in spec.over}
    return spec._replace(overrides=layers.merged([spec.overrides, stand_ins]))


def _refuse_unfit(laws: set[str], over: tuple[str, ...], grids: list[Grid], times: Times) -> None:
    if free_under(laws, over) != over:
        raise InputError("only the negative binomial law has a shape; add --threshold negbin")
    if (count := _fit_count(grids, times)) > MAX_FITS:
        raise InputError(
            f"this asks for {count:,} fits, and the limit is {MAX_FITS:,}; "
            "use fewer values, or free that parameter with --over"
        )


def _refuse_dependents(grid: Grid, over: tuple[str, ...]) -> None:
    """Such a variable would show what follows from a stand-in, and not from the estimate."""
    if dependents := grid.inputs(np.arange(1)).dependents(over):
        name, formula = dependents[0], grid.formulas[dependents[0]]
        raise PlacedError(
            f"{formula.place}: {name} = {formula.text} depends on a parameter that is being "
            "fitted; leave it out, and work it out from the estimate"
        )


def _fit_count(grids: list[Grid], times: Times) -> int:
    return len({*times.groups}) * sum(grid.points_per_row for grid in grids)
