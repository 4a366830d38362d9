"""Describes each column of a result, for the tables and plots that show it."""

import re
from collections.abc import Iterable
from enum import Enum, auto
from itertools import product
from typing import Any, NamedTuple

from rtp_cli.engine.command_list import Work
from rtp_cli.engine.plan import Plan
from rtp_cli.engine.surface_axes import slower_axis
from rtp_cli.model.own_names import is_parameter
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.spec.formulas import Call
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
# A user's name that is one of these is drawn as that letter. The parameters' names are not here.
_GREEK = (
    *("beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda"),
    *("nu", "xi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
    *("Gamma", "Delta", "Theta", "Lambda", "Sigma", "Phi", "Psi", "Omega"),
)


class Role(Enum):
    PARAMETER = auto()
    VARIABLE = auto()  # An input that the user has defined for use in formulas.
    LABEL = auto()  # The label of a case.
    CARRIED = auto()  # Text that is only copied into the table, such as a sample's name.
    BEST = auto()  # A parameter whose value was solved for, optimized or fitted.
    RESULT = auto()
    STATISTIC = auto()  # A number that qualifies a result, such as its standard error.
    REMARK = auto()  # A word that qualifies a result, such as the kind of an optimum.


class Field(NamedTuple):
    """The description of one column."""

    role: Role
    label: str  # The label of an axis, in Matplotlib's mathtext.
    symbol: str = ""  # The symbol for "symbol = value" in a legend.
    words: bool = False  # Whether it holds words, and not numbers.
    whole: bool = False  # Whether it holds whole numbers.
    bounded: bool = False  # Whether it is a chance or a density, drawn from 0 on a linear scale.
    has_minimum: bool = False  # Whether its least value is worth marking.
    is_quantity: bool = False  # Whether it is one of the theory's quantities, and not a formula.
    has_user_label: bool = False  # Whether its label is the user's text, and not our mathtext.
    digits: int | None = None  # The significant digits asked for. Only .tex rounds inputs too.
    is_score: bool = False  # Whether only its differences matter, so that it needs decimals.
    # A wide table has a column for each curve. This holds the fields and values that define it.
    curve: tuple[tuple[Any, object], ...] = ()
    starts_blocks: bool = False  # Whether it is the slower of a surface's two axes.

    @property
    def is_computed(self) -> bool:
        return self.role in (Role.BEST, Role.RESULT, Role.STATISTIC)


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


def plain_fields(names: Iterable[str]) -> dict[str, Field]:
    """Fields for a table of particles or of events, whose labels are just their names."""
    return {
        name: Field(
            Role.RESULT, name, words=name == "event", whole=name == "ell", has_user_label=True
        )
        for name in names
    }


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


def symbol_of(name: str) -> str:
    """A name such as D, rho or tau_2 as mathtext. For any other name, the answer is empty."""
    letter, _, index = name.partition("_")
    is_letter = re.fullmatch("[a-zA-Z]", letter) or letter in _GREEK
    if not is_letter or not re.fullmatch("[a-zA-Z0-9]*", index):
        return ""
    symbol = "\\" + letter if letter in _GREEK else letter
    return f"{symbol}_{{\\mathrm{{{index}}}}}" if index else symbol
