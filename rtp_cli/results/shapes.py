"""A result's table in the shape that was asked for: some of its columns, rounded, or wide."""

import shlex
from collections.abc import Collection, Iterator
from typing import BinaryIO

import numpy as np

from rtp_cli.errors import InputError, listed, unknown, unwarned, warn_unused
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS, standard_name
from rtp_cli.results.result import Result
from rtp_cli.tables.column_names import matching_column
from rtp_cli.tables.columns import Chunk, Column, join_chunks
from rtp_cli.tables.writers import WRITERS, Writer
from rtp_cli.theory.quantities import QUANTITIES

BRIEF_FORMATS = ("tex", "table")  # The others are read by programs, which need every column.
MAX_ROWS_TO_TRY_WIDE = 1_000_000  # with more, finding out whether --wide works takes too long


class Shape:
    """Applies --select, --digits, --wide and --brief to a result's rows.

    `kinds` are the formats that it will be written in, and `fields` are its final columns.
    """

    def __init__(self, result: Result, kinds: Collection[str] = ("arrays",)) -> None:
        self._result = result
        options = result.plan.table
        if options.get("brief") and kinds and set(kinds).isdisjoint(BRIEF_FORMATS):
            remedy = "add -o table.tex, or print with --format table"
            warn_unused("--brief", f"it shortens only a .tex or an aligned table; {remedy}")
        fields = result.fields
        self._all_fields = {
            name: field if field.whole else field._replace(digits=options.get("digits"))
            for name, field in fields.items()
        }
        selected = [_selected_column(typed, result) for typed in options.get("select", ())]
        self.fields = {name: self._all_fields[name] for name in selected or fields}
        self._held: list[Chunk] = []
        self._wide = None
        if options.get("wide"):
            from rtp_cli.results.wide import WideTable

            self._wide = WideTable(result, self._all_fields, selected)
            self.fields = self._wide.fields

    def writer(self, kind: str, file: BinaryIO) -> Writer:
        options = self._result.plan.table
        if options.get("brief") and kind in BRIEF_FORMATS:
            from rtp_cli.tables.brief import BriefWriter

            selected = list(self.fields) if "select" in options else []
            return BriefWriter(file, self._all_fields, kind, selected)
        return WRITERS[kind](file, self.fields)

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
                columns[name] = _rounded(chunk.column(name), field.digits, field.is_score)
        return Chunk(chunk.size, columns)

    def ways_to_omit(self, text_columns: Collection[str]) -> list[str]:
        """Advice on how to write this table without these columns of text."""
        if self._wide:
            return []
        ways = []
        if self._result.points <= MAX_ROWS_TO_TRY_WIDE and self._is_numeric_if_wide():
            ways.append("add --wide for a column for each curve")
        if numeric := [name for name in self.fields if name not in text_columns]:
            ways.append(f"keep only the numbers with --select {shlex.quote(','.join(numeric))}")
        return ways

    def _is_numeric_if_wide(self) -> bool:
        from rtp_cli.results.wide import WideTable

        selected = list(self.fields) if "select" in self._result.plan.table else []
        try:
            with unwarned():
                wide = WideTable(self._result, self._all_fields, selected)
        except InputError:
            return False
        return not any(field.words for field in wide.fields.values())


def _rounded(column: Column, digits: int, is_score: bool) -> Column:
    def rounded(value: float) -> float:
        if is_score and abs(value) >= 10 ** (digits - 1):  # The digits would leave no decimal.
            return round(value, 1)
        return float(f"{value:.{digits}g}")

    cells = [rounded(cell) if isinstance(cell, float) else cell for cell in column.values.tolist()]
    return column._replace(values=np.array(cells, column.values.dtype))


def _selected_column(typed: str, result: Result) -> str:
    if found := matching_column(typed, result.fields):
        return found
    name = standard_name(typed)
    if name in QUANTITIES:
        remedy = result.how_to_compute(name)
        raise InputError(f"cannot select {name}, since it is not computed; {remedy}")
    has_parameters = DEFAULTS.keys() <= result.fields.keys()  # a path's table has none
    if name in PARAMETERS and has_parameters:
        raise InputError(
            f"cannot select {name}, since this run does not set it; "
            f"choose from {listed(result.fields, 60)}"
        )
    raise unknown("column to select", typed, result.fields)
