"""Reads an option of a fit, such as --time, that is a column's name or a formula of columns."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import InputError, listed
from rtp_cli.spec.formula_parser import parse_formula
from rtp_cli.spec.formulas import (
    CONSTANTS,
    OPERATORS,
    Call,
    Name,
    Term,
    calls_in,
    evaluate,
    names_in,
)
from rtp_cli.tables.column_names import matching_column, name_in_formulas
from rtp_cli.tables.data_table import DataTable
from rtp_cli.tables.text import located

TYPED_DIGITS = 15  # a double holds any number of this many digits without changing them


def names_mentioned(text: str) -> list[str]:
    """The names of columns that an option may refer to: its whole text, or names within it."""
    with suppress(InputError):
        return [text, *names_in(parse_formula(text).term)]
    return [text]


class ColumnFormula:
    """A column of a table, or a formula of its columns.

    Text that is a column's name, such as `a-b`, means that column and not a formula.
    """

    def __init__(self, table: DataTable, option: str, text: str) -> None:
        self.text = text
        self._table = table
        self.column = matching_column(text, table.names)  # None if it is a formula
        self.term: Term = Name(self.column) if self.column else self._parsed(option)
        names = [name for name in names_in(self.term) if not self._is_constant(name)]
        self.columns = list(map(table.named, names))  # every column that it uses

    def _parsed(self, option: str) -> Term:
        with located(option):
            try:
                term = parse_formula(self.text).term
            except InputError:
                if not any(operator in self.text for operator in "+-*/^<>="):
                    self._table.named(self.text)  # raises the error for an unknown column
                raise
            if calls_in(term):
                raise InputError(
                    f"a formula here may use only the table's columns; "
                    f"choose from {listed(map(name_in_formulas, self._table.names))}"
                )
        return term

    def _is_constant(self, name: str) -> bool:
        return name in CONSTANTS and not matching_column(name, self._table.names)

    def values(self, read: Callable[[str], Array]) -> Array:
        """The formula's value in each row. `read` gives a column's numbers from its name."""

        def look_up(part: Name | Call) -> Values:
            assert isinstance(part, Name)
            if self._is_constant(part.name):
                return CONSTANTS[part.name]
            return read(self._table.named(part.name))

        found = evaluate(self.term, look_up, OPERATORS | {"Sub": _difference})
        return np.broadcast_to(found, len(self._table.lines))


def _difference(a: Values, b: Values) -> Values:
    """a − b, without the round-off that would make 1000.3 − 1000 differ from 0.3.

    The result is rounded at the last decimal place that the larger number can have been typed with.
    """
    exponent = np.floor(np.log10(np.maximum(np.abs(a), np.abs(b))))
    scale = 10.0 ** (TYPED_DIGITS - 1 - exponent)
    rounded = np.rint((a - b) * scale) / scale
    return np.where(np.isfinite(rounded), rounded, a - b)
