"""A result's table in the shape that was asked for: some of its columns, rounded, or wide."""

from collections.abc import Iterator

import numpy as np

from rtp_cli.errors import unknown
from rtp_cli.planning.chunks import Chunk, Column, gathered
from rtp_cli.reading.column_names import matching_column
from rtp_cli.running.result import Result


class Shape:
    """Chunks go in as they are computed. A wide table comes out only at the end."""

    def __init__(self, result: Result) -> None:
        options, fields = result.table, result.fields
        self._all = {
            name: field if field.whole else field._replace(digits=options.get("digits"))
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
        if self._wide:
            self._held.append(chunk)
        else:
            yield chunk

    def finish(self) -> Iterator[Chunk]:
        if self._wide:
            yield self._wide.chunk(gathered(self._held, self._all))

    def rounded(self, chunk: Chunk) -> Chunk:
        """Only the results are rounded, so that the parameters read back exactly."""
        columns = dict(chunk.columns)
        for name, field in self.fields.items():
            if field.digits and field.is_computed:
                columns[name] = _rounded(chunk.column(name), field.digits)
        return Chunk(chunk.size, columns)


def _rounded(column: Column, digits: int) -> Column:
    cells = [
        float(f"{c:.{digits}g}") if isinstance(c, float) else c for c in column.values.tolist()
    ]
    return column._replace(values=np.array(cells, column.values.dtype))


def _column(typed: str, result: Result) -> str:
    if found := matching_column(typed, result.fields):
        return found
    raise unknown("column to select", typed, result.fields)
