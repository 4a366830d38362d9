"""A result's table in the shape that was asked for: some of its columns, rounded, or wide."""

from collections.abc import Iterator

import numpy as np

from rtp_cli.errors import unknown
from rtp_cli.planning.columns import Chunk, Column, gathered
from rtp_cli.reading.column_names import matching_column
from rtp_cli.running.result import Result


class Shape:
    """Chunks go in as they are computed. A wide table comes out only at the end."""

    def __init__(self, result: Result) -> None:
        options, fields = result.table, result.fields
        self._digits = options.get("digits")
        self._rounded = {
            name
            for name, field in fields.items()
            if self._digits and field.is_computed and not field.whole
        }
        self._all = {
            name: field._replace(digits=self._digits) if name in self._rounded else field
            for name, field in fields.items()
        }
        selected = [_column(typed, result) for typed in options.get("select", ())]
        self.fields = {name: self._all[name] for name in selected or fields}
        self._held: list[Chunk] = []
        self._wide = None
        if options.get("wide"):
            from rtp_cli.output.tables.wide import WideTable

            self._wide = WideTable(result, self._all, selected)
            self.fields = self._wide.fields

    def add(self, chunk: Chunk) -> Iterator[Chunk]:
        rounded = {name: self._round(chunk.column(name)) for name in self._rounded}
        chunk = Chunk(chunk.size, chunk.columns | rounded)
        if self._wide:
            self._held.append(chunk)
        else:
            yield chunk

    def finish(self) -> Iterator[Chunk]:
        if self._wide:
            yield self._wide.chunk(gathered(self._held, self._all))

    def _round(self, column: Column) -> Column:
        form = f"{{:.{self._digits}g}}".format
        cells = [float(form(c)) if isinstance(c, float) else c for c in column.values.tolist()]
        return column._replace(values=np.array(cells, column.values.dtype))


def _column(typed: str, result: Result) -> str:
    if found := matching_column(typed, result.fields):
        return found
    raise unknown("column to select", typed, result.fields)
