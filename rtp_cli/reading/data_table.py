"""A table of measurements, whose columns are read as numbers only when they are asked for."""

import copy
import os
from collections.abc import Collection, Sequence

from rtp_cli.arrays import Array
from rtp_cli.errors import unknown
from rtp_cli.model.parameters import Parameter
from rtp_cli.reading.column_names import matching_column
from rtp_cli.reading.settings import any_number
from rtp_cli.reading.tables.cells import CellReader
from rtp_cli.reading.tables.sources import Source, without_sheet
from rtp_cli.reading.tables.table import TextTable, open_table
from rtp_cli.reading.text import located


class DataTable:
    def __init__(self, file: TextTable) -> None:
        self.file = file.source
        self.source = file.source.name
        self.is_bare = file.body.header_line == 0  # it has no header
        self.names = file.names
        self.lines_above_header = file.body.lines_above_header
        self.decimal_point = file.body.decimal_point
        self.lines: list[int] = []
        self._cells: list[list[str]] = [[] for _ in self.names]
        for numbers, columns in file.batches():
            self.lines += numbers.tolist()
            for cells, more in zip(self._cells, columns, strict=True):
                cells += more.texts()
        file.issue_warnings()

    @property
    def title(self) -> str:
        path, sheet = without_sheet(self.source)
        return sheet or os.path.splitext(os.path.basename(path).removesuffix(".gz"))[0]

    def taking(self, rows: Array) -> "DataTable":
        part = copy.copy(self)
        part.lines = [self.lines[row] for row in rows]
        part._cells = [[cells[row] for row in rows] for cells in self._cells]
        return part

    def as_one_column(self) -> "DataTable":
        """For a table that is one row of numbers."""
        column = copy.copy(self)
        column.names, column.lines = self.names[:1], self.lines * len(self.names)
        column._cells = [[cells[0] for cells in self._cells]]
        return column

    def named(self, typed: str) -> str:
        if found := matching_column(typed, self.names):
            return found
        with located(self.source):
            raise unknown("column", typed, self.names)

    def place(self, row: int) -> str:
        return f"{self.source}, row {self.lines[row]}"

    def places(self, rows: Sequence[int] | Array) -> str:
        more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        return self.place(rows[0]) + more

    def texts(self, name: str) -> list[str]:
        return self._cells[self.names.index(name)]

    def values(self, name: str, rules: Parameter, texts: list[str] | None = None) -> Array:
        """`texts` may stand in for the column's own cells."""
        reader = CellReader(self.source, self.decimal_point)
        values = reader.read(rules, texts or self.texts(name), self.lines)
        reader.refuse_thousands_separators()
        return values

    def numbers(self, name: str) -> Array:
        """An empty cell is nan."""
        return self.values(name, any_number(name))

    def sizes(self, name: str) -> Array:
        """Numbers that cannot be negative."""
        return self.values(name, Parameter(name, ""))


def read_data(path: str, likely: Collection[str]) -> DataTable:
    """`likely` names columns by which to know the header. Any other header will do, or none."""

    def recognize(cell: str) -> Parameter | None:
        return any_number(cell) if any(matching_column(name, [cell]) for name in likely) else None

    return DataTable(open_table(Source(path), recognize, any_header=True))
