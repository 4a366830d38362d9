"""A whole table as text, whose columns are read as numbers only when they are asked for."""

import os
import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import groupby

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, listed, unknown, warn
from rtp_cli.model.parameters import Parameter
from rtp_cli.tables.cells import read_column
from rtp_cli.tables.column_names import matching_column
from rtp_cli.tables.sources import Source, without_sheet
from rtp_cli.tables.table import TextTable, open_table
from rtp_cli.tables.text import any_number, located, rows_place


class DataTable:
    """Rows are indexed from 0, and `lines` has their lines in the file."""

    def __init__(self, file: TextTable) -> None:
        self.file = file
        self.source = file.source.name  # the file's name, for messages
        self.has_no_header = file.header_line == 0
        self.names = file.names
        try:
            lines, _, texts = file.read({}, as_text=range(len(self.names)))
        except InputError as refusal:
            raise file.source.with_warnings(refusal) from None
        self.lines: list[int] = lines.tolist()
        self._cells = list(texts.values())
        file.issue_warnings()
        self._leave_out_summaries()

    def _leave_out_summaries(self) -> None:
        # A label that is alone in its row may have its number below it, so it is not passed over.
        labels = {
            row: label
            for row, label in summary_rows(self._cells).items()
            if sum(bool(cells[row].strip()) for cells in self._cells) > 1
        }
        if labels:
            warn(
                f"{self.places(list(labels))}: left out as a summary of other rows "
                f"({listed(dict.fromkeys(labels.values()), 12)}); to keep a row, change its label"
            )
        for row in reversed(labels):
            del self.lines[row]
            for cells in self._cells:
                del cells[row]

    @property
    def title(self) -> str:
        """The sheet's name, or else the file's name without its folder and extension."""
        path, sheet = without_sheet(self.source)
        return sheet or os.path.splitext(os.path.basename(path).removesuffix(".gz"))[0]

    def turn_into_one_column(self) -> None:
        """Take the cells of a table of one row for those of one column."""
        self.lines *= len(self.names)
        self.names = self.names[:1]
        self._cells = [[cells[0] for cells in self._cells]]

    def named(self, typed: str) -> str:
        """The column that a typed name refers to. An unknown name is an error."""
        if found := matching_column(typed, self.names):
            return found
        with located(self.source):
            raise unknown("column", typed, self.names)

    def places(self, rows: Sequence[int] | Array) -> str:
        return rows_place(self.source, self.lines[rows[0]], len(rows))

    def texts(self, name: str) -> list[str]:
        return self._cells[self.names.index(name)]

    def values(self, name: str, rules: Parameter, texts: list[str] | None = None) -> Array:
        """A column's values, checked by `rules`. `texts`, if given, replaces its cells."""
        texts = texts or self.texts(name)
        return read_column(rules, texts, self.lines, self.source, self.file.decimal_point)

    def numbers(self, name: str) -> Array:
        """A column as numbers, with nan for an empty cell."""
        return self.values(name, any_number(name))

    def sizes(self, name: str) -> Array:
        """A column as numbers that must not be negative, such as the lengths of error bars."""
        return self.values(name, Parameter(name, ""))


def read_data(path: str, likely: Collection[str]) -> DataTable:
    """Read a table. The `likely` names help to find its header, but any header will do, or none."""

    def recognize(cell: str) -> Parameter | None:
        return any_number(cell) if any(matching_column(name, [cell]) for name in likely) else None

    return DataTable(open_table(Source(path), recognize, any_header=True))


_SUMMARY_LABEL = re.compile(
    r"(?:(?P<total>(\S+ |sub-?)?totals?|sum)"
    r"|(?P<centre>(\S+ )?(mean|average)|avg|median)"
    r"|(?P<spread>s\.?d|st(an)?d(ard)?[. _]*(dev(iation)?|err(or)?)?|s\.?e\.?m|variance"
    r"|(min|max)(imum)?|count)"
    r"|(?P<other>n|s\.?e|var|cv|range|mode|iqr|q[13]))"
    r"(?: times?| of .+)?\.?(?: ?\(.*\))? ?[:=]?",
    re.I,
)

Texts = Sequence[str] | Array


def summary_rows(columns: Sequence[Texts]) -> dict[int, str]:
    """The index and label of each row that sums up others, such as a spreadsheet's Mean and SD.

    A label alone is not proof. "SD" may be a strain, "min" a unit, and "average" a class of speed.
    So the rule also looks at where the label stands, and at the rest of its column.
    """
    found: dict[int, str] = {}
    for index, column in enumerate(columns):
        found |= _summaries_by(column, columns[:index])
    return dict(sorted(found.items()))


def _summaries_by(column: Texts, earlier: Sequence[Texts]) -> dict[int, str]:
    """The summary rows whose labels are in this column. `earlier` are the columns to its left."""
    start = max(len(column) - 50_000, 0)  # longer tables come from programs, not spreadsheets
    counts = Counter(column[start:])
    kinds = {
        cell: match.lastgroup
        for cell in counts
        if (match := _SUMMARY_LABEL.fullmatch(cell.strip()))
    }
    if not kinds:
        return {}
    # A label that fills neighbouring rows, or many rows, is the name of a group.
    groups = {cell for cell, run in groupby(column[start:]) if len(list(run)) > 1}
    groups |= {cell for cell in kinds if counts[cell] > max(len(column) / 4, 1)}
    others = [cell for cell in counts if cell not in kinds and cell.strip()]
    holds_ids = 2 * sum(bool(re.search(r"\d", cell)) for cell in others) >= len(others)
    holds_ids = holds_ids and groups.isdisjoint(kinds)
    is_numbered = 2 * sum(cell.strip().isdigit() for cell in others) > len(others)

    def may_follow_label(cell: str) -> bool:
        """Among row numbers, any words do, such as "95% CI" or "Skewness"."""
        is_quartile = cell in ("25%", "50%", "75%")  # pandas's describe() puts these after min
        return is_quartile or (is_numbered and any(map(str.isalpha, cell)))

    runs: list[list[int]] = []  # of neighbouring rows with labels
    for row in range(start, len(column)):
        continues = bool(runs) and runs[-1][-1] == row - 1
        is_label = column[row] in kinds and column[row] not in groups
        if continues and (is_label or may_follow_label(column[row])):
            runs[-1].append(row)
        elif is_label:
            runs.append([row])

    def is_summary(run: list[int]) -> bool:
        seen = {kinds.get(column[row]) for row in run}
        is_clear = "total" in seen or "centre" in seen or ("spread" in seen and holds_ids)
        if not is_clear or len(run) == len(column):
            return False
        if run[-1] == len(column) - 1:
            return True
        # Further up, the label must start its row, and not be just one name in a short list.
        starts_row = not any(cells[run[0]].strip() for cells in earlier)
        may_be_name = len(run) == counts[column[run[0]]] == 1 and len(column) < 10
        return starts_row and (holds_ids or "total" in seen or not may_be_name)

    return {row: column[row].strip() for run in filter(is_summary, runs) for row in run}
