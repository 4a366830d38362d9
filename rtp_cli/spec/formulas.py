"""A formula as a tree, and the operations that it may hold."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Values


@dataclass(frozen=True)
class Constant:
    value: float | str  # text only for a parameter that takes words, such as local_time


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Operation:
    operator: str  # a key of OPERATORS or FUNCTIONS
    operands: tuple[Term, ...]


@dataclass(frozen=True)
class Call:
    """A quantity computed with some settings changed, as in mfpt(r=2*r)."""

    quantity: str
    changes: tuple[tuple[str, Term], ...] = ()


Term = Constant | Name | Operation | Call


class Formula(NamedTuple):
    text: str  # as typed
    term: Term
    place: str = ""

    def written(self) -> str:
        """Text that reads back as this formula."""
        return self.text


def parts(term: Term) -> Iterator[Term]:
    """A term, and every term inside it."""
    yield term
    if isinstance(term, Operation):
        for operand in term.operands:
            yield from parts(operand)
    elif isinstance(term, Call):
        for _, change in term.changes:
            yield from parts(change)


def names_in(term: Term) -> list[str]:
    return list(dict.fromkeys(part.name for part in parts(term) if isinstance(part, Name)))


def calls_in(term: Term) -> list[Call]:
    return [part for part in parts(term) if isinstance(part, Call)]


def _scipy_function(name: str) -> Callable[[Values], Values]:
    """A function of `scipy.special`, which is slow to load and so is imported on first use."""

    def function(x: Values) -> Values:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return function


def _comparison(holds: Callable[[Values, Values], Values]) -> Callable[[Values, Values], Values]:
    """A comparison that gives 1 or 0, or nan if either side is nan."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, holds(a, b))


# The keys are the names of the operators' classes in Python's `ast`.
OPERATORS: dict[str, Callable[..., Values]] = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mult": np.multiply,
    "Div": np.divide,
    "Pow": np.power,
    "USub": np.negative,
    "UAdd": np.positive,
    "Lt": _comparison(np.less),
    "LtE": _comparison(np.less_equal),
    "Gt": _comparison(np.greater),
    "GtE": _comparison(np.greater_equal),
    "Eq": _comparison(np.equal),
    "NotEq": _comparison(np.not_equal),
    "Or": lambda a, b: np.where(np.isnan(a), b, a),  # It fills empty cells, and cannot be typed.
}
FUNCTIONS: dict[str, Callable[..., Values]] = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "abs")},
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh")},
    **{name: _scipy_function(name) for name in ("erf", "erfc")},
}
MAY_UNDERFLOW = ("Mult", "Div", "Pow", "exp", "erfc")  # Only these round a result to 0.
CONSTANTS = {"pi": np.pi, "π": np.pi, "inf": np.inf}


def evaluate(
    term: Term,
    look_up: Callable[[Name | Call], Values],
    operators: dict[str, Callable[..., Values]] = OPERATORS,
) -> Values:
    """The value of a term. `look_up` gives the values of names and of quantities.

    All arithmetic is in doubles, so no formula can take long: 9^9^9 overflows to inf.
    """
    if isinstance(term, Constant):
        return term.value
    if not isinstance(term, Operation):
        return look_up(term)
    operands = [evaluate(operand, look_up, operators) for operand in term.operands]
    with np.errstate(all="ignore"):
        return (operators.get(term.operator) or FUNCTIONS[term.operator])(*operands)
