"""The brief form of a table of estimates, which is for readers and not for programs."""

from math import floor, isfinite, log10
from typing import Any, BinaryIO

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.tables.columns import Chunk, Column, Field, Role, cell_text
from rtp_cli.tables.latex import Numerals, digits_to_tell_apart
from rtp_cli.tables.writers import WRITERS, Writer


class BriefWriter(Writer):
    """Joins each estimate to its interval, and leaves out the settings that all rows share.

    It holds the rows back, and then passes them to a writer of this `kind`. If some columns were
    `selected`, it shows just those.
    """

    rounds_for_itself = True

    def __init__(
        self, file: BinaryIO, fields: dict[str, Field], kind: str, selected: list[str]
    ) -> None:
        super().__init__(file, fields)
        self._fields = fields
        self._kind = kind
        self._selected = selected
        self._cells: dict[str, list[Any]] = {name: [] for name in fields}

    def write(self, chunk: Chunk) -> None:
        for name, cells in self._cells.items():
            cells += chunk.column(name).rows(chunk.size).tolist()

    def finish(self) -> None:
        settings_first = sorted(self._fields, key=lambda name: self._fields[name].is_computed)
        names = self._selected or list(filter(self._is_informative, settings_first))
        ends = {end for name in names for end in self._ends(name)}
        columns = {name: Column(self._rounded(name)) for name in names if name not in ends}
        writer = WRITERS[self._kind](self.file, {name: self._fields[name] for name in columns})
        writer.write(Chunk(len(self._cells[names[0]]), columns))
        writer.finish()

    def _is_informative(self, name: str) -> bool:
        field, texts = self._fields[name], set(map(cell_text, self._cells[name]))
        is_result = field.is_computed and not field.whole  # The whole ones count the data.
        return len(texts) > 1 or (is_result and texts != {""})

    def _ends(self, name: str) -> list[str]:
        """The columns of its interval, if it has one."""
        ends = [f"{name}_low", f"{name}_high"]
        has_ends = all(e in self._fields and self._fields[e].role is Role.STATISTIC for e in ends)
        return ends if has_ends else []

    def _rounded(self, name: str) -> Array:
        field, values = self._fields[name], self._cells[name]
        ends = [self._cells[end] for end in self._ends(name)]
        if not field.is_computed:  # A setting may follow from an estimate, and so have 17 digits.
            digits = digits_to_tell_apart(np.fromiter(values, object), field.digits or 5) or 17

        def cell(value: object, *interval: object) -> object:
            if not isinstance(value, float):
                return value
            if not field.is_computed:
                return Numerals(cell_text(float(f"{value:.{digits}g}")))
            if field.is_score and isfinite(value):
                return Numerals(f"{value:.2f}")  # Smaller differences in a score mean nothing.
            numbers = [end for end in interval if isinstance(end, float)]
            return Numerals(_with_interval(value, numbers, field.digits))

        return np.fromiter(map(cell, values, *ends), object)


def _with_interval(value: float, ends: list[float], digits: int | None) -> str:
    """As in 2.81 [2.56, 3.07]. Without `digits`, the width is shown to two significant digits."""
    if all(end == value for end in ends) or np.isnan(value):
        return _numeral(value, digits or 3)
    finite = [number for number in (value, *ends) if isfinite(number)]
    width = max(finite, default=0) - min(finite, default=0)

    def digits_of(number: float) -> int:
        if not (width and number and isfinite(number)):
            return 3
        decimals = 1 - floor(log10(width))
        # An end near 0 keeps two digits, or it would seem that the data allow 0.
        rounded = abs(round(number, decimals) or number)
        return min(max(floor(log10(rounded)) + 1 + decimals, 2), 17)

    return "{} [{}, {}]".format(*(_numeral(n, digits or digits_of(n)) for n in (value, *ends)))


def _numeral(number: float, digits: int) -> str:
    """A number with trailing zeros that show its precision."""
    if not (number and isfinite(number)):
        return cell_text(number)
    mantissa, _, exponent = f"{number:#.{digits}g}".partition("e")
    if 0 < int(exponent or 0) < 6:  # 1200 is easier to read than 1.2e3.
        return f"{float(f'{mantissa}e{exponent}'):.0f}"
    return mantissa.removesuffix(".") + (exponent and f"e{int(exponent)}")
