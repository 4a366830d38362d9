"""What each column of a result is."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.planning.plan import Plan
from rtp_cli.theory.quantities import QUANTITIES


class Role(Enum):
    PARAMETER = auto()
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

    @property
    def is_computed(self) -> bool:
        return self.role in (Role.BEST, Role.RESULT, Role.STATISTIC)


def fields_of(plan: Plan) -> dict[str, Field]:
    inputs = {name: _input(name, plan) for name in plan.inputs}
    return inputs | {name: result_field(name, bool(plan.over)) for name in plan.results}


def plain_fields(names: Iterable[str]) -> dict[str, Field]:
    return {name: Field(Role.RESULT, name) for name in names}


def _input(name: str, plan: Plan) -> Field:
    if name not in PARAMETERS:
        return Field(Role.CARRIED, name, words=True)
    parameter = PARAMETERS[name]
    label = f"${parameter.symbol}$" if parameter.symbol else name.replace("_", " ")
    if name in plan.over:
        return Field(Role.BEST, f"best {label}", parameter.symbol)
    return Field(Role.PARAMETER, label, parameter.symbol, bool(parameter.words), parameter.whole)


def result_field(name: str, at_optimum: bool = False) -> Field:
    if name not in QUANTITIES:
        return Field(Role.REMARK if name == "optimum" else Role.STATISTIC, name)
    quantity = QUANTITIES[name]
    label = f"least {quantity.label}" if at_optimum and name == "mfpt" else quantity.label
    has_minimum = not quantity.bounded and "x" not in quantity.needs
    return Field(Role.RESULT, label, bounded=quantity.bounded, has_minimum=has_minimum)
