"""A result's table in the shape that was asked for: some of its columns, rounded, or wide."""

from collections.abc import Iterator

import numpy as np

from rtp_cli.errors import unknown
from rtp_cli.planning.chunks import Chunk, Column, join_chunks
from rtp_cli.reading.column_names import matching_column
from rtp_cli.running.result import Result


class Shape:
    """Applies --select, --digits and --wide to a result's rows. `fields` are its final columns."""

    def __init__(self, result: Result) -> None:
        options = result.table
        fields = result.fields
        self._all_fields = {
            name: field if field.whole else field._replace(digits=options.get("digits"))
            for name, field in fields.items()
        }
        selected = [_selected_column(typed, result) for typed in options.get("select", ())]
        # These names leave rtp, so an OwnName becomes plain text.
        self.fields = {str(name): self._all_fields[name] for name in selected or fields}
        self._held: list[Chunk] = []
        self._wide = None
        if options.get("wide"):
            from rtp_cli.output.tables.wide import WideTable

            self._wide = WideTable(result, self._all_fields, selected)
            self.fields = self._wide.fields

    def add(self, chunk: Chunk) -> Iterator[Chunk]:
        """Take the next rows, and yield those that are ready. A wide table holds them all back."""
        if self._wide:
            self._held.append(chunk)
        else:
            yield chunk

    def finish(self) -> Iterator[Chunk]:
        """Yield the rows that were held back."""
        if self._wide:
            yield self._wide.chunk(join_chunks(self._held, self._all_fields))

    def rounded(self, chunk: Chunk) -> Chunk:
        """Round the results. Parameters keep all their digits, so that they read back exactly."""
        columns = dict(chunk.columns)
        for name, field in self.fields.items():
            if field.digits and field.is_computed:
                columns[name] = _rounded(chunk.column(name), field.digits)
        return Chunk(chunk.size, columns)


def _rounded(column: Column, digits: int) -> Column:
    cells = [
        float(f"{cell:.{digits}g}") if isinstance(cell, float) else cell
        for cell in column.values.tolist()
    ]
    return column._replace(values=np.array(cells, column.values.dtype))


def _selected_column(typed: str, result: Result) -> str:
    if found := matching_column(typed, result.fields):
        return found
    raise unknown("column to select", typed, result.fields)
