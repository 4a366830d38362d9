"""What each column of a result is."""

import re
from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, NamedTuple

from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.planning.plan import Plan
from rtp_cli.planning.surface_axes import slower_axis
from rtp_cli.reading.formulas.terms import Call
from rtp_cli.theory.quantities import QUANTITIES

_STATISTICS = {
    "n": "$n$",
    "sim_mfpt": r"simulated $\tau$",
    "sim_sem": "standard error",
    "z": "$z$",
    "log_likelihood": r"$\ln L$",
    "aic": "AIC",
    "ks": "KS distance",
    "p_value": "$p$",
}
_GREEK = re.findall(
    r"\w+",
    "beta gamma delta epsilon zeta eta theta kappa lambda nu xi rho sigma tau phi chi psi omega "
    "Gamma Delta Theta Lambda Sigma Phi Psi Omega",
)


class Role(Enum):
    PARAMETER = auto()
    VARIABLE = auto()
    LABEL = auto()  # of a case
    CARRIED = auto()  # text that goes along with a row
    BEST = auto()  # a parameter whose value a search found
    RESULT = auto()
    STATISTIC = auto()  # a number that qualifies a result, such as its error
    REMARK = auto()  # a word that does


class Field(NamedTuple):
    role: Role
    label: str  # for an axis, in Matplotlib's mathtext
    symbol: str = ""  # for "symbol = value" in a legend
    words: bool = False
    whole: bool = False
    bounded: bool = False  # a chance or a density, drawn from 0 on a linear scale
    has_minimum: bool = False  # whether its least value means something
    is_quantity: bool = False
    users: bool = False  # whether its label is the user's text, and not our mathtext
    digits: int | None = None  # that were asked for; only a .tex table rounds the inputs too
    decimals: int | None = None  # that a paper shows instead, where only differences matter
    curve: tuple[tuple[Any, object], ...] = ()  # in a wide table: its curve's fields and values
    starts_blocks: bool = False  # whether it is the slower of a surface's two axes

    @property
    def is_computed(self) -> bool:
        return self.role in (Role.BEST, Role.RESULT, Role.STATISTIC)


def fields_of(plan: Plan) -> dict[str, Field]:
    variables = set(plan.variables)
    inputs = {
        name: Field(Role.VARIABLE, name, users=True) if name in variables else _input(name, plan)
        for name in plan.inputs
    }
    if slower := slower_axis(plan):
        inputs[slower] = inputs[slower]._replace(starts_blocks=True)
    own = {
        n for grid in plan.grids for n, formula in grid.results.items() if formula.term != Call(n)
    }
    return inputs | {
        name: Field(Role.RESULT, name, has_minimum=True, users=True)
        if name in own
        else result_field(name, bool(plan.over))
        for name in plan.results
    }


def plain_fields(names: Iterable[str]) -> dict[str, Field]:
    return {
        name: Field(Role.RESULT, name, words=name == "event", whole=name == "ell", users=True)
        for name in names
    }


def _input(name: str, plan: Plan) -> Field:
    if name == "label" and any("label" in grid.axes for grid in plan.grids):
        return Field(Role.LABEL, name, words=True)
    if name not in PARAMETERS:
        return Field(Role.CARRIED, name, words=True, users=True)
    parameter = PARAMETERS[name]
    label = f"${parameter.symbol}$" if parameter.symbol else name.replace("_", " ")
    if name in plan.over:
        return Field(Role.BEST, label if plan.times else f"best {label}", parameter.symbol)
    return Field(Role.PARAMETER, label, parameter.symbol, bool(parameter.words), parameter.whole)


def result_field(name: str, at_optimum: bool = False) -> Field:
    if name not in QUANTITIES:
        if name == "optimum":
            return Field(Role.REMARK, name, words=True)
        return _statistic(name)
    quantity = QUANTITIES[name]
    label = f"least {quantity.label}" if at_optimum and name == "mfpt" else quantity.label
    has_minimum = not quantity.bounded and "x" not in quantity.needs
    return Field(
        Role.RESULT, label, bounded=quantity.bounded, has_minimum=has_minimum, is_quantity=True
    )


def _statistic(name: str) -> Field:
    fitted, _, end = name.rpartition("_")
    if fitted in PARAMETERS:
        return Field(Role.STATISTIC, f"${PARAMETERS[fitted].symbol}$ {end}")
    return Field(
        Role.STATISTIC,
        _STATISTICS.get(name, name),
        whole=name in ("n", "censored", "events"),
        decimals=2 if name in ("log_likelihood", "aic") else None,
    )


def symbol_of(name: str) -> str:
    """A user's name in mathematics, if it is a symbol such as D, rho or tau_2; and else ""."""
    letter, _, index = name.partition("_")
    is_letter = re.fullmatch("[a-zA-Z]", letter) or letter in _GREEK
    if not is_letter or not re.fullmatch("[a-zA-Z0-9]*", index):
        return ""
    symbol = "\\" + letter if letter in _GREEK else letter
    return f"{symbol}_{{\\mathrm{{{index}}}}}" if index else symbol
