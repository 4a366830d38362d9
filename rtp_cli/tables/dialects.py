"""The dialects of a table: the ways in which a line splits into cells."""

import csv
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from rtp_cli.errors import InputError

MAX_CELL_LENGTH = 2**30  # far above the csv module's default, since a long pmf is one cell

# A whole cell in double quotes, in which \" or "" stands for a quotation mark.
_QUOTED = r'"(?:[^"\\]|\\.|"")*"(?![^ \t\r\n])'
# A cell that ends at any space.
_WORD = re.compile(rf"{_QUOTED}|[^ \t\r\n]+")
# A cell that may hold single spaces, such as `wild type`.
_PHRASE = re.compile(rf"{_QUOTED}|[^ \t\r\n]+(?: [^ \t\r\n]+)*")


class Delimited(NamedTuple):
    """Cells with one delimiter between them, as in CSV and TSV."""

    delimiter: str

    def cells(self, line: str, following: Iterable[str] = ()) -> list[str]:
        """Split a line. A quoted cell may continue on the `following` lines, which it consumes."""
        if '"' not in line:
            return line.rstrip("\r\n").split(self.delimiter)
        csv.field_size_limit(MAX_CELL_LENGTH)
        lines = chain([line], following)
        try:
            return next(
                csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
            )
        except csv.Error as error:
            raise InputError(f"{error}; check the quotation marks") from None


class Span(NamedTuple):
    """Where a cell starts and ends on its line, in characters, with tabs expanded."""

    start: int
    end: int


class Spaced(NamedTuple):
    """Cells between spaces or tabs. If they are `aligned`, a single space may be part of a cell."""

    aligned: bool
    spans: tuple[Span, ...] = ()  # the position of each name in the header
    has_json_escapes: bool = False  # true of quoted text in the tables that rtp writes

    def cells(self, line: str, following: Iterable[str] = ()) -> list[str]:
        return [self._unquoted(cell) for cell in self.raw_cells(line)]

    def raw_cells(self, line: str) -> list[str]:
        """The cells, with their quotation marks."""
        return self._pattern.findall(line)

    def spans_in(self, line: str) -> tuple[Span, ...]:
        """The position of each cell of a line."""

        def position(offset: int) -> int:
            return len(line[:offset].expandtabs())

        matches = self._pattern.finditer(line)
        return tuple(Span(position(match.start()), position(match.end())) for match in matches)

    def cells_by_position(self, line: str, count: int) -> list[str] | None:
        """Put each of a line's first `count` cells under the name that it lines up with.

        This finds the empty cells of a short row. The result is None if the cells do not line up.
        """
        found = list(zip(self.cells(line), self.spans_in(line), strict=True))[:count]
        is_one_phrase = len(found) == 1 and all(" " in cell for cell, _ in found)
        if not self.aligned or is_one_phrase:
            return None
        row = [""] * len(self.spans)
        for cell, span in found:
            column = self._column_above(span)
            if column is None or row[column]:
                return None
            row[column] = cell
        return row

    def _column_above(self, cell: Span) -> int | None:
        """The column whose name starts or ends where a cell does, if the cell is under no other."""
        left_aligned = [k for k, name in enumerate(self.spans) if name.start == cell.start]
        right_aligned = [k for k, name in enumerate(self.spans) if name.end == cell.end]
        columns = left_aligned or right_aligned
        if not columns:
            return None
        later_names = self.spans[columns[0] + 1 :]
        if any(cell.start < name.start < cell.end for name in later_names):
            return None
        return columns[0]

    @property
    def _pattern(self) -> re.Pattern[str]:
        return _PHRASE if self.aligned else _WORD

    def _unquoted(self, cell: str) -> str:
        if cell[0] != '"' or not re.fullmatch(_QUOTED, cell):
            return cell
        if self.has_json_escapes:
            with suppress(ValueError):
                return json.loads(cell)
        return cell[1:-1].replace('\\"', '"').replace('""', '"')


Dialect = Delimited | Spaced
# In order of preference. A table of one column fits them all, and so is split at tabs, which leaves
# its decimal commas whole.
DIALECTS: tuple[Dialect, ...] = (
    Delimited("\t"),
    Delimited(";"),
    Delimited(","),
    Spaced(aligned=True),
    Spaced(aligned=False),
)
