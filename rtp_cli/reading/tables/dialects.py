"""The ways in which a line splits into cells."""

import csv
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from rtp_cli.errors import InputError

_QUOTED = r'"(?:[^"\\]|\\.|"")*"(?![^ \t\r\n])'
_WORD = re.compile(rf"{_QUOTED}|[^ \t\r\n]+")
_PHRASE = re.compile(rf"{_QUOTED}|[^ \t\r\n]+(?: [^ \t\r\n]+)*")


class Delimited(NamedTuple):
    """CSV and its kin."""

    delimiter: str

    def cells(self, line: str, following: Iterable[str] = ()) -> list[str]:
        """A quoted cell may run on into the `following` lines."""
        if '"' not in line:
            return line.rstrip("\r\n").split(self.delimiter)
        csv.field_size_limit(2**30)  # a long pmf is one cell
        lines = chain([line], following)
        try:
            return next(
                csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
            )
        except csv.Error as error:
            raise InputError(f"{error}; check the quotation marks") from None


class Spaced(NamedTuple):
    """Cells between spaces or tabs. If they are `aligned`, a single space may be part of a cell."""

    aligned: bool
    spans: tuple[tuple[int, int], ...] = ()  # where each name of the header starts and ends
    escapes: bool = False  # whether quoted text has JSON's escapes, as in our own tables

    def cells(self, line: str, following: Iterable[str] = ()) -> list[str]:
        return [self._unquoted(cell) for cell in self.typed(line)]

    def typed(self, line: str) -> list[str]:
        """The cells, with their quotation marks."""
        return self._pattern.findall(line)

    def spans_in(self, line: str) -> tuple[tuple[int, int], ...]:
        def column(offset: int) -> int:
            return len(line[:offset].expandtabs())

        return tuple((column(m.start()), column(m.end())) for m in self._pattern.finditer(line))

    def placed(self, line: str, count: int) -> list[str] | None:
        """A short row's first `count` cells, each under the name that it lines up with."""
        found = list(zip(self.cells(line), self.spans_in(line), strict=True))[:count]
        if not self.aligned or (len(found) == 1 and " " in found[0][0]):
            return None
        row = [""] * len(self.spans)
        for cell, (start, end) in found:
            under = [k for k, span in enumerate(self.spans) if start == span[0]]
            under = under or [k for k, span in enumerate(self.spans) if end == span[1]]
            if (
                not under
                or row[under[0]]
                or any(start < s[0] < end for s in self.spans[under[0] + 1 :])
            ):
                return None
            row[under[0]] = cell
        return row

    @property
    def _pattern(self) -> re.Pattern[str]:
        return _PHRASE if self.aligned else _WORD

    def _unquoted(self, cell: str) -> str:
        if cell[0] != '"' or not re.fullmatch(_QUOTED, cell):
            return cell
        if self.escapes:
            with suppress(ValueError):
                return json.loads(cell)
        return cell[1:-1].replace('\\"', '"').replace('""', '"')


Dialect = Delimited | Spaced
# A lone column takes the first, which leaves its decimal commas whole.
DIALECTS: tuple[Dialect, ...] = (*map(Delimited, "\t;,"), Spaced(True), Spaced(False))
