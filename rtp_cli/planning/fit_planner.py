"""What planning a fit adds to planning any other table.

A table of measured times may have columns of parameters. Each distinct combination of them is a
condition. The conditions act as the rows of a points file, and each free parameter acts as a flag
with a placeholder value, so the usual rules decide which setting wins.
"""

import numpy as np

from rtp_cli.errors import InputError, collected_warnings, warn, warn_unused
from rtp_cli.fitting.free_parameters import free_for_laws
from rtp_cli.model.aliases import overridden_by
from rtp_cli.planning import choices, layers
from rtp_cli.planning.assembly import assemble_plan
from rtp_cli.planning.cases import Case, names_in_formulas, resolve_cases, warn_of_defaults
from rtp_cli.planning.checks import check_grid
from rtp_cli.planning.command_list import Command
from rtp_cli.planning.grid import Grid
from rtp_cli.planning.plan import Plan
from rtp_cli.planning.precedence import is_default, without_column_requests
from rtp_cli.planning.record import record
from rtp_cli.planning.table_columns import TableColumns, input_names, refuse_clashes
from rtp_cli.reading.axes import Listed
from rtp_cli.reading.settings import Layer
from rtp_cli.reading.spec import Spec
from rtp_cli.reading.text import PlacedError
from rtp_cli.reading.times import Times, read_times

MAX_FITS = 10_000  # Beyond this, it is better to free a parameter than to list its values.
PLACEHOLDER = 1.0  # Every parameter that can be fitted accepts this. The search never reads it.


def plan_of_fits(spec: Spec, command: Command) -> Plan:
    """Plan one fit for each group of times, each case, and each point of that case's grid."""
    _refuse_unusable_sections(spec)
    spec = spec._replace(simulation=choices.simulation_options(spec, command))
    times = read_times(
        spec.times or {}, spec.variables(), names_in_formulas(spec), spec.later_parameters()
    )
    _warn_of_overridden_settings(spec, times)

    cases = _checked_cases(spec, command, times)
    warn_of_defaults(times.conditions, cases, also_used=times.by)
    grids = [case.grid for case in cases]
    columns = _fit_columns(spec, grids, times)
    run_record = record(_with_checksum(spec, times), grids, points=None, flags=[])
    return assemble_plan(spec, command, cases, columns, run_record, times)


def _refuse_unusable_sections(spec: Spec) -> None:
    times_file = (spec.times or {}).get("file")
    if not times_file:
        raise InputError("there are no times to fit; name their table, as in rtp fit times.csv")
    if spec.points:
        raise InputError("a fit takes no points file; give the times a column for each parameter")
    if spec.panels:
        raise InputError("a fit has no panels; list the models to compare under cases")
    if (spec.table or {}).get("wide"):
        raise InputError("a table of fits has no curves to spread; leave out wide")
    if times_file == spec.path == "-":
        raise InputError("the spec and the times cannot both come from standard input; save one")


def _warn_of_overridden_settings(spec: Spec, times: Times) -> None:
    """Warn of values that were given for a free parameter, and of columns that lose to a flag."""
    fitted = overridden_by(spec.over)
    for layer in spec.layers():
        for name, setting in layer.items():
            if name in fitted and not is_default(name, setting):
                warn_unused(name, "it is being fitted, and the search needs no starting value")
    flags = without_column_requests(spec.overrides, times.conditions)
    for name in times.conditions.parameters.keys() & overridden_by([*spec.over, *flags]):
        why = "it is being fitted" if name in fitted else "a flag sets it"
        if name == times.by:
            raise InputError(f"the groups go by {name}, but {why}; rename that column")
        warn(f"the column {name} in {times.conditions.source} is not used: {why}")


def _checked_cases(spec: Spec, command: Command, times: Times) -> list[Case]:
    """The models to fit, each with a placeholder for its free parameters."""
    placeholders: Layer = {name: Listed([PLACEHOLDER]) for name in spec.over}
    models = spec._replace(overrides=layers.merged([spec.overrides, placeholders]), over=())
    models = choices.with_quantities(models, command, points=None)
    # These warnings wait, because they would only distract from any error below.
    with collected_warnings() as warnings:
        cases = resolve_cases(models, times.conditions)
    _refuse_shape_without_its_law(cases, spec.over)
    _refuse_too_many_fits(cases, times)
    for grid, settings in cases:
        check_grid(grid, settings, times.conditions, spec.over)
        _refuse_formulas_of_free_parameters(grid, spec.over)
    for message in warnings:
        warn(message)
    return cases


def _refuse_shape_without_its_law(cases: list[Case], over: tuple[str, ...]) -> None:
    laws = {law for case in cases for law in case.settings.laws}
    if free_for_laws(laws, over) != over:
        raise InputError(
            "only the negative binomial and gamma laws have a shape; add --threshold negbin, "
            "or --threshold gamma with a dwell"
        )


def _refuse_too_many_fits(cases: list[Case], times: Times) -> None:
    models = sum(case.grid.points_per_row for case in cases)
    fits = len(set(times.groups)) * models
    if fits > MAX_FITS:
        raise InputError(
            f"this asks for {fits:,} fits, and the limit is {MAX_FITS:,}; "
            "use fewer values, or free that parameter with --over"
        )


def _refuse_formulas_of_free_parameters(grid: Grid, over: tuple[str, ...]) -> None:
    """Such a formula would be worked out from the placeholder, and not from the estimate."""
    first_point = grid.inputs(np.arange(1))
    if dependents := first_point.dependents(over):
        name = dependents[0]
        formula = grid.formulas[name]
        raise PlacedError(
            f"{formula.place}: {name} = {formula.text} depends on a parameter that is being "
            "fitted; leave it out, and work it out from the estimate"
        )


def _fit_columns(spec: Spec, grids: list[Grid], times: Times) -> TableColumns:
    inputs = input_names(spec, grids)
    # If the groups go by a parameter, that is among the inputs already.
    group = {times.by: times.groups} if times.by in times.conditions.carried else {}
    results = [f"{name}_{end}" for name in spec.over for end in ("low", "high")]
    results += ["n", "events", "log_likelihood", "aic", "ks"]
    # The Kolmogorov–Smirnov p-value holds only for exact times and a model that was not fitted.
    are_exact = times.particles.absorbed.all() and not times.particles.resolution.any()
    if are_exact and not spec.over:
        results.append("p_value")
    refuse_clashes([*inputs, *group, *results])
    return TableColumns(inputs, group, results)


def _with_checksum(spec: Spec, times: Times) -> Spec:
    """Add the checksum of the times, so that a replay notices if they have changed."""
    options = spec.times or {}
    source = times.conditions.file
    path = options["file"] if source.replayable else "-"
    return spec._replace(times=options | {"file": path, "sha256": source.sha256()})
