"""What planning a fit adds to planning any other table.

A table of measured times may have columns of parameters. Each distinct combination of them is a
condition. The conditions act as the rows of a points file, and each free parameter acts as a flag
with a placeholder value, so the usual rules decide which setting wins.
"""

import shlex

import numpy as np

from rtp_cli.engine import choices
from rtp_cli.engine.assembly import assemble_plan
from rtp_cli.engine.cases import Case, names_in_formulas, resolve_cases, warn_of_defaults
from rtp_cli.engine.checks import check_grid, example_call
from rtp_cli.engine.command_list import Command
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.plan import Plan
from rtp_cli.engine.precedence import is_default, without_column_requests
from rtp_cli.engine.record import record
from rtp_cli.engine.table_columns import TableColumns, input_names, refuse_clashes
from rtp_cli.errors import InputError, collected_warnings, unwarned, warn, warn_unused
from rtp_cli.fit.free_parameters import free_for_laws
from rtp_cli.fit.times_file import Times, read_times
from rtp_cli.model.aliases import overridden_by
from rtp_cli.model.own_names import is_parameter
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.spec import layers
from rtp_cli.spec.axes import Listed
from rtp_cli.spec.formulas import Call, Constant, Formula, calls_in
from rtp_cli.spec.settings import Layer, RequestedResult
from rtp_cli.spec.spec import Spec
from rtp_cli.tables.text import PlacedError
from rtp_cli.theory.quantities import QUANTITIES

MAX_FITS = 10_000  # Beyond this, it is better to free a parameter than to list its values.
PLACEHOLDER = 1.0  # Every parameter that can be fitted accepts this. The search never reads it.
# A fit depends on every parameter of the model, as the mean time does. While the cases are planned,
# this result stands for the fit, so that no parameter seems unused. No user can type its name.
_LIKELIHOOD = RequestedResult("the fit", Formula("mfpt", Call("mfpt")))


def plan_of_fits(spec: Spec, command: Command, max_points: int) -> Plan:
    """Plan one fit for each group of times, each case, and each point of that case's grid."""
    _refuse_unusable_sections(spec)
    spec = spec._replace(simulation=choices.simulation_options(spec, command))
    times = read_times(
        spec.times or {}, spec.variables(), names_in_formulas(spec), spec.later_parameters()
    )
    _warn_of_overridden_settings(spec, times)

    cases = _checked_cases(spec, times, max_points)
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
        raise InputError(
            "a fit takes no points file; leave it out, and give the file of times a column for "
            "each parameter that differs between its rows"
        )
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
            remedy = f"leave {name} out of --over" if name in fitted else "leave that flag out"
            raise InputError(
                f"--by {name} makes a fit at each value in the column {name}, but {why}; "
                f"{remedy}, or rename the column if it only labels the groups"
            )
        warn(f"the column {name} in {times.conditions.source} is not used: {why}")


def _checked_cases(spec: Spec, times: Times, max_points: int) -> list[Case]:
    """The models to fit, each with a placeholder for its free parameters.

    The results of their grids are the predictions.
    """
    placeholders: Layer = {name: Listed([PLACEHOLDER]) for name in spec.over}
    models = spec._replace(overrides=layers.merged([spec.overrides, placeholders]), over=())
    _warn_of_left_out_quantities(spec)
    # These warnings wait, because they would only distract from any error below.
    with collected_warnings() as warnings:
        cases = _cases_predicting(spec.predictions(), models, times)
    with unwarned():  # A law that only a prediction names is not fitted.
        fitted_cases = _cases_predicting((), models, times) if spec.predictions() else cases
    _refuse_shape_without_its_law(fitted_cases, spec.over)
    _refuse_too_many_fits(cases, times, max_points)
    # The check skips a setting that depends on a result. An estimate is as yet unknown too.
    estimates = {name: Formula(name, Constant(np.nan)) for name in overridden_by(spec.over)}
    for grid, settings in cases:
        _refuse_missing_arguments(grid)
        to_check = grid._replace(results=estimates | grid.results)
        check_grid(to_check, settings, times.conditions, spec.over)
        _refuse_formulas_of_free_parameters(grid, spec.over)
    for message in warnings:
        warn(message)
    return cases


def _cases_predicting(asked: tuple[RequestedResult, ...], models: Spec, times: Times) -> list[Case]:
    top = models.top._replace(quantities=(_LIKELIHOOD, *asked))
    cases = resolve_cases(models._replace(top=top), times.conditions)
    for case in cases:
        del case.grid.results[_LIKELIHOOD.name]
    return cases


def _warn_of_left_out_quantities(spec: Spec) -> None:
    expected = ["mfpt", *(asked.written() for asked in spec.predictions())]
    quantities = spec.top.quantities or ()
    if left_out := [asked for asked in quantities if asked.written() not in expected]:
        flags = " ".join(f"-q {shlex.quote(asked.written())}" for asked in left_out)
        warn(
            f"rtp fit leaves out {', '.join(asked.name for asked in left_out)}; "
            f"use rtp sweep for that, or predict it from the fit with {flags}"
        )


def _refuse_missing_arguments(grid: Grid) -> None:
    """A fit has no flags for arguments such as t, so the usual advice would not work."""
    for formula in grid.results.values():
        for call in calls_in(formula.term):
            needs = QUANTITIES[call.quantity].needs
            if missing := [n for n in needs if n not in (*grid.names, *dict(call.changes))]:
                raise InputError(
                    f"{call.quantity} needs {missing[0]}, the {PARAMETERS[missing[0]].meaning}; "
                    f"set it in the result, as in -q 'y = {example_call(call.quantity)}'"
                )


def _refuse_shape_without_its_law(cases: list[Case], over: tuple[str, ...]) -> None:
    laws = {law for case in cases for law in case.settings.laws}
    if free_for_laws(laws, over) != over:
        raise InputError(
            "only the negative binomial and gamma laws have a shape; add --threshold negbin, "
            "or for a sticky wall --threshold gamma --dwell 1"
        )


def _refuse_too_many_fits(cases: list[Case], times: Times, max_points: int) -> None:
    models = sum(case.grid.points_per_row for case in cases)
    fits = len(set(times.groups)) * models
    if fits > MAX_FITS:
        raise InputError(
            f"this asks for {fits:,} fits, and the limit is {MAX_FITS:,}; "
            "list fewer values of the parameters, or fit one with --over instead of listing it"
        )
    if fits > max_points:
        raise InputError(
            f"this asks for {fits:,} fits, and the limit is {max_points:,}; "
            f"use fewer values, or give --max-points {fits}"
        )


def _refuse_formulas_of_free_parameters(grid: Grid, over: tuple[str, ...]) -> None:
    """Such a formula would be worked out from the placeholder, and not from the estimate."""
    first_point = grid.inputs(np.arange(1))
    if dependents := first_point.dependents(over):
        name = dependents[0]
        formula = grid.formulas[name]
        how = "" if is_parameter(name) else f" with -q '{name} = {formula.text}'"
        raise PlacedError(
            f"{formula.place}: {name} = {formula.text} depends on a parameter that is being "
            f"fitted; leave it out, and work it out from the estimate{how}"
        )


def _fit_columns(spec: Spec, grids: list[Grid], times: Times) -> TableColumns:
    inputs = input_names(spec, grids)
    # If the groups go by a parameter, that is among the inputs already.
    group = {times.by: times.groups} if times.by in times.conditions.carried else {}
    results = [f"{name}_{end}" for name in spec.over for end in ("low", "high")]
    for asked in spec.predictions():
        results += [asked.name, f"{asked.name}_low", f"{asked.name}_high"]
    results += _statistics(spec, times)
    refuse_clashes([*inputs, *group, *results])
    return TableColumns(inputs, group, results)


def _statistics(spec: Spec, times: Times) -> list[str]:
    if times.errors is not None:
        return ["n", "log_likelihood", "aic", "chi2", "p_value"]
    names = ["n", "events", "log_likelihood", "aic", "ks"]
    # The Kolmogorov–Smirnov p-value holds only for exact times and a model that was not fitted.
    are_exact = times.particles.absorbed.all() and not times.particles.resolution.any()
    return [*names, "p_value"] if are_exact and not spec.over else names


def _with_checksum(spec: Spec, times: Times) -> Spec:
    """Add the checksum of the times, so that a replay notices if they have changed."""
    options = spec.times or {}
    source = times.conditions.file
    path = options["file"] if source.replayable else "-"
    return spec._replace(times=options | {"file": path, "sha256": source.sha256()})
