"""Compares two tables cell by cell. They are read in batches, so memory stays flat."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, listed, shown, unknown
from rtp_cli.tables.cells import Cells
from rtp_cli.tables.column_names import expected_parameter, matching_column
from rtp_cli.tables.sources import Source
from rtp_cli.tables.table import TextTable, open_table
from rtp_cli.tables.text import number_text


class Tolerance(NamedTuple):
    relative: float
    absolute: float


class _Rows:
    """The next rows of some columns. A cell has either a number, or else nan and its text."""

    def __init__(self, table: TextTable, names: list[str]) -> None:
        self.table = table
        self.count = 0  # how many rows have been read
        self.lines = np.empty(0, int)
        self.numbers: list[Array] = []
        self.texts: list[Array] = []
        self._indices = [_distinct_names(table).index(name) for name in names]

    def fill(self) -> int:
        """Read another batch if no rows are left. Returns the number that there are."""
        if not self.lines.size and (batch := next(self.table.batches, None)):
            self.lines, columns = batch
            self.count += self.lines.size
            both = [self._read(columns[index]) for index in self._indices]
            self.numbers = [numbers for numbers, _ in both]
            self.texts = [texts for _, texts in both]
        return self.lines.size

    def drop(self, count: int) -> None:
        self.lines = self.lines[count:]
        self.numbers = [numbers[count:] for numbers in self.numbers]
        self.texts = [texts[count:] for texts in self.texts]

    def _read(self, cells: Cells) -> tuple[Array, Array]:
        size = len(cells)
        if size > 1 and (shared := cells.shared_text()) is not None:
            number, text = self._read(Cells([shared]))
            return np.broadcast_to(number, size), np.broadcast_to(text, size)
        numbers = cells.plain_numbers()
        numbers = np.full(size, np.nan) if numbers is None else numbers
        texts = np.broadcast_to(np.array("", object), size)
        if (others := np.flatnonzero(np.isnan(numbers))).size:
            texts = texts.copy()
            texts[others] = self.table.plain(cells.at(others))
            # Only text that starts as a number does is worth the attempt.
            for row in [row for row in others.tolist() if texts[row][:1] in _STARTS_OF_NUMBERS]:
                with suppress(ValueError):
                    numbers[row] = self._number(texts[row])
                    texts[row] = "nan" if np.isnan(numbers[row]) else ""
        return numbers, texts

    def _number(self, text: str) -> float:
        if "_" in text:  # Python would take 1_2 for 12.
            raise ValueError
        return float(text if self.table.decimal_point else text.replace(",", "."))

    def cell(self, column: int, row: int) -> str:
        """A cell, for a message."""
        number, text = self.numbers[column][row], self.texts[column][row]
        if not np.isnan(number) or text == "nan":
            return number_text(float(number))
        return shown(text) if text else "an empty cell"


_STARTS_OF_NUMBERS = frozenset("0123456789+-.,iInN")


@dataclass
class _Difference:
    """How one column differs."""

    rows: int = 0
    worst: float = 0.0  # the largest ratio of a change to what is allowed
    example: str = ""


def compared(
    old_path: str, new_path: str, tolerance: Tolerance, select: str | None
) -> tuple[list[str], str]:
    """A line for each way in which the tables differ, and one that sums up."""
    if old_path == new_path == "-":
        raise InputError("the two tables cannot both come from standard input; save one in a file")
    tables = [_opened(path) for path in (old_path, new_path)]
    old_name, new_name = (table.source.name for table in tables)
    names, in_new = map(_distinct_names, tables)
    if select is not None:
        names = list(dict.fromkeys(_selected(typed.strip(), names) for typed in select.split(",")))
    shared = [name for name in names if name in in_new]
    old, new = (_Rows(table, shared) for table in tables)
    differences = [_Difference() for _ in shared]
    done = 0
    for count in _rows_in_step(old, new):
        for column, difference in enumerate(differences):
            _add_differences(difference, old, new, column, count, done, tolerance)
        done += count
    for table in tables:
        table.issue_warnings()

    faults = {name: f"{new_name} lacks this column" for name in names if name not in shared}
    for name, found in zip(shared, differences, strict=True):
        if found.rows:
            faults[name] = f"{found.rows:,} of {done:,} rows differ; the worst is {found.example}"
    if old.count != new.count:
        faults["the number of rows"] = f"{old_name} has {old.count:,}, and {new_name} {new.count:,}"
    lines = [f"{name}: {fault}" for name, fault in faults.items()]
    if faults:
        return lines, f"{new_name} differs from {old_name} in {listed(faults)}"
    return lines, f"the tables agree (columns: {len(names)}, rows: {done:,})"


def _opened(path: str) -> TextTable:
    if path.lower().endswith(".tex"):
        raise InputError(f"cannot read {path} as a table; write a .csv too, and compare that")
    return open_table(Source(path), expected_parameter, any_header=True)


def _distinct_names(table: TextTable) -> list[str]:
    """A name that is repeated is numbered from its second time on."""
    names = table.names
    return [f"{n} ({names[:k].count(n) + 1})" if n in names[:k] else n for k, n in enumerate(names)]


def _selected(typed: str, names: list[str]) -> str:
    if found := matching_column(typed, names):
        return found
    raise unknown("column to compare", typed, names)


def _rows_in_step(old: _Rows, new: _Rows) -> Iterator[int]:
    """How many rows the two have ready, again and again. The longer is then read to its end."""
    while count := min(old.fill(), new.fill()):
        yield count
        old.drop(count)
        new.drop(count)
    for rest in (old, new):
        while count := rest.fill():
            rest.drop(count)


def _add_differences(
    found: _Difference,
    old: _Rows,
    new: _Rows,
    column: int,
    count: int,
    rows_before: int,
    tolerance: Tolerance,
) -> None:
    before, after = old.numbers[column][:count], new.numbers[column][:count]
    rows = np.flatnonzero(before != after)
    before, after = before[rows], after[rows]
    are_texts = np.isnan(before) & np.isnan(after)
    agree = are_texts & (old.texts[column][rows] == new.texts[column][rows])
    with np.errstate(all="ignore"):
        change = np.abs(after - before)
        allowed = tolerance.absolute + tolerance.relative * np.abs(before)
        agree |= (change <= allowed) & np.isfinite(before) & np.isfinite(after)
        # With no tolerance at all, the worst change is the one that is relatively the largest.
        excess = change / (allowed if any(tolerance) else np.abs(before))
    if agree.all():
        return
    found.rows += int(np.count_nonzero(~agree))
    excess = np.where(agree, -1, np.nan_to_num(excess, nan=np.inf, posinf=np.inf))
    if excess.max() > found.worst or not found.example:
        found.worst = excess.max()
        row = rows[excess.argmax()]
        found.example = (
            f"row {rows_before + row + 1} (line {new.lines[row]} of {new.table.source.name}), "
            f"where {old.cell(column, row)} became {new.cell(column, row)}"
        )
