"""The role and the label of each column of a plan."""

from itertools import product

from rtp_cli.engine.command_list import Work
from rtp_cli.engine.plan import Plan
from rtp_cli.engine.surface_axes import slower_axis
from rtp_cli.model.own_names import is_parameter
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.spec.formulas import Call
from rtp_cli.tables.columns import Field, Role
from rtp_cli.theory.quantities import QUANTITIES

_STATISTIC_LABELS = {
    "n": "$n$",
    "sim_mfpt": r"simulated $\tau$",
    "sim_sem": "standard error",
    "z": "$z$",
    "log_likelihood": r"$\ln L$",
    "aic": "AIC",
    "chi2": r"$\chi^2$",
    "ks": "KS distance",
    "p_value": "$p$",
}


def fields_of(plan: Plan) -> dict[str, Field]:
    """A field for each column of the plan's table, in order."""
    fields = {}
    variables = set(plan.variables)
    for name in plan.inputs:
        if name in variables:
            role = Role.BEST if name in plan.over else Role.VARIABLE
            fields[name] = Field(role, name, has_user_label=True)
        else:
            fields[name] = _input_field(name, plan)
    if slower := slower_axis(plan):
        fields[slower] = fields[slower]._replace(starts_blocks=True)
    users_formulas = {
        name
        for grid in plan.grids
        for name, formula in grid.results.items()
        if formula.term != Call(name)
    }
    is_searched = bool(plan.over) and not plan.times
    for name in plan.results:
        if name in users_formulas:
            fields[name] = Field(Role.RESULT, name, has_minimum=True, has_user_label=True)
        elif name == "root":
            fields[name] = Field(Role.REMARK, name, whole=True)
        else:
            objective = plan.search.goal_names[0] if plan.search else "mfpt"
            fields[name] = result_field(name, is_least=is_searched and name == objective)
    if plan.times:
        fields |= _ends_of_predictions(plan, fields)
    return fields


def _ends_of_predictions(plan: Plan, fields: dict[str, Field]) -> dict[str, Field]:
    """The ends of a prediction's interval are labelled after the prediction."""
    ends = {}
    for name, end in product(plan.grids[0].results, ("low", "high")):
        is_users = fields[name].has_user_label
        label = f"{name}_{end}" if is_users else f"{fields[name].label} {end}"
        ends[f"{name}_{end}"] = Field(Role.STATISTIC, label, has_user_label=is_users)
    return ends


def _input_field(name: str, plan: Plan) -> Field:
    if name == "label" and any("label" in grid.axes for grid in plan.grids):
        return Field(Role.LABEL, name, words=True)
    if not is_parameter(name):
        return Field(Role.CARRIED, name, words=True, has_user_label=True)
    parameter = PARAMETERS[name]
    label = f"${parameter.symbol}$" if parameter.symbol else name.replace("_", " ")
    if name in plan.over:
        is_optimized = plan.command.work is Work.OPTIMUM
        return Field(Role.BEST, f"best {label}" if is_optimized else label, parameter.symbol)
    return Field(
        Role.PARAMETER, label, parameter.symbol, words=bool(parameter.words), whole=parameter.whole
    )


def result_field(name: str, is_least: bool = False) -> Field:
    """The field of a result that rtp defines, as opposed to a user's formula."""
    if name == "optimum":
        return Field(Role.REMARK, name, words=True)
    if name not in QUANTITIES:
        return _statistic_field(name)
    quantity = QUANTITIES[name]
    label = f"least {quantity.label}" if is_least else quantity.label
    has_minimum = not quantity.bounded and "x" not in quantity.needs
    return Field(
        Role.RESULT, label, bounded=quantity.bounded, has_minimum=has_minimum, is_quantity=True
    )


def _statistic_field(name: str) -> Field:
    fitted, _, end = name.rpartition("_")
    if fitted in PARAMETERS:  # This is the end of an interval, such as mu_low.
        return Field(Role.STATISTIC, f"${PARAMETERS[fitted].symbol}$ {end}")
    return Field(
        Role.STATISTIC,
        _STATISTIC_LABELS.get(name, name),
        whole=name in ("n", "censored", "events"),
        is_score=name in ("log_likelihood", "aic", "chi2"),
    )
