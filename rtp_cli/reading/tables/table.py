"""Opens a table, whatever wrote it. Points, times and data for plots all come through here."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, inform, warn
from rtp_cli.model.parameters import Parameter
from rtp_cli.reading.settings import any_number
from rtp_cli.reading.tables.cells import CellReader, Cells, is_number, is_time
from rtp_cli.reading.tables.dialects import DIALECTS, Delimited, Spaced
from rtp_cli.reading.tables.header import HEAD_LINES, NoHeaderError, Recognizer, find_header
from rtp_cli.reading.tables.header_rows import is_unit
from rtp_cli.reading.tables.records import json_table, looks_like_json
from rtp_cli.reading.tables.rows import Layout, Row, is_comment, rows
from rtp_cli.reading.tables.sources import Source, blocks_of_lines
from rtp_cli.reading.text import located, unguarded

ROWS_AT_ONCE = 512  # more would only give the garbage collector more lists to walk
POLARS_ABOVE_BYTES = 10**6  # bytes; a smaller table is read in less time than Polars takes to load


class RowBatch(NamedTuple):
    """Some consecutive rows of a table."""

    lines: Array  # the number of each row's line in the file
    columns: list[Cells]


class Body(NamedTuple):
    names: list[str]
    batches: Iterator[RowBatch]
    header_line: int = 1  # 0 if there is no header
    lines_above_header: tuple[str, ...] = ()  # the lines above the header
    decimal_point: bool = True  # whether the format rules out decimal commas
    guarded: bool = False  # whether a ' may stand before text, to keep spreadsheets from running it
    extra_header_rows: range = range(0)


class TextTable(NamedTuple):
    source: Source
    body: Body
    warnings: list[str]  # warnings, to be given if the table is accepted; reading rows adds more

    @property
    def names(self) -> list[str]:
        """A column with no name in the file is called column_1, column_2, and so on."""
        typed = self.plain(self.body.names)
        return [name or f"column_{number}" for number, name in enumerate(typed, 1)]

    def batches(self) -> Iterator[RowBatch]:
        first = next(self.body.batches, None)
        if first is None:
            with located(self.source.name):
                raise InputError("there are no rows below the header; add some")
        yield first
        yield from self.body.batches

    def cell_reader(self) -> CellReader:
        return CellReader(self.source.name, self.body.decimal_point)

    def plain(self, cells: Iterable[str]) -> list[str]:
        """Names, or cells that are carried, as their author meant them."""
        texts = list(map(str.strip, cells))
        return list(map(unguarded, texts)) if self.body.guarded and "'" in "".join(texts) else texts

    def issue_warnings(self) -> None:
        for remark in self.warnings:
            warn(remark)
        if extra := self.body.extra_header_rows:
            which = f"rows {extra[0]} to {extra[-1]} are" if extra[1:] else f"row {extra[0]} is"
            inform(f"{self.source.name}: {which} read as more of the header; no unit is converted")


def open_table(source: Source, recognize: Recognizer, any_header: bool = False) -> TextTable:
    """The header is known by the names that the caller `recognize`.

    With `any_header`, a table also opens if it has other names, or none.
    """
    warnings: list[str] = []
    with located(source.name):
        try:
            body = _body(source, recognize, warnings)
        except NoHeaderError:
            if not any_header:
                raise
            body = _body_under_any_header(source, warnings)
    return TextTable(source, body, warnings)


def open_literally(source: Source, recognize: Recognizer) -> TextTable:
    """With no notion of comments, as `literal.py` explains."""
    from rtp_cli.reading.tables.literal import literal_header, literal_rows

    text = source.text()
    names, delimiter, line = literal_header(text, recognize)
    batches = _batched(literal_rows(text, len(names), delimiter, line))
    remark = (
        f"{source.name} makes no table if # and % start comments, so row {line} is taken as its "
        "header and every later line as a point; check the rows"
    )
    return TextTable(source, Body(names, batches, line, decimal_point=delimiter == ","), [remark])


def _body(source: Source, recognize: Recognizer, warnings: list[str]) -> Body:
    head = list(islice(source.lines(), HEAD_LINES))
    if not looks_like_json("".join(head)):
        return _under_header(source, head, recognize, warnings)
    try:
        names, records = json_table(source.text())
    except InputError:
        with suppress(InputError):  # a line of JSON may be the title of a CSV file
            if (
                csv := _under_header(source, head, recognize, warnings)
            ).guarded and csv.lines_above_header:
                return csv
        raise
    if not any(map(recognize, names)):
        raise NoHeaderError('no record names a parameter; write them as in [{"r": 1}, {"r": 2}]')
    return Body(names, _batched(records))


def _under_header(
    source: Source, head: list[str], recognize: Recognizer, warnings: list[str]
) -> Body:
    layout = find_header(head, recognize)
    if layout.warning:
        warnings.append(f"{source.name}, row {layout.header_line}: {layout.warning}")
    start = len("".join(head[: layout.lines_above_rows]).encode())
    return Body(
        layout.names,
        _batches(source, start, layout, warnings),
        layout.header_line,
        tuple(head[: layout.header_line - 1]),
        decimal_point=layout.dialect == Delimited(","),
        guarded=isinstance(layout.dialect, Delimited),
        extra_header_rows=layout.extra_header_rows,
    )


def _batches(source: Source, start: int, layout: Layout, warnings: list[str]) -> Iterator[RowBatch]:
    """The rows from byte `start` on: quickly for as long as they are clean, and then tolerantly."""
    line = layout.lines_above_rows
    if source.size > POLARS_ABOVE_BYTES:
        from rtp_cli.reading.tables.quick import clean_columns

        with source.open() as file:
            file.seek(start, io.SEEK_CUR)
            for block in blocks_of_lines(file):
                if (columns := clean_columns(block, layout)) is None:
                    break
                count = len(columns[0])
                yield RowBatch(np.arange(line + 1, line + 1 + count), columns)
                line += count
                start += len(block)
    rest = layout._replace(lines_above_rows=line)
    yield from _batched(rows(source.lines(start), rest, source.name, warnings))


def _batched(each_row: Iterator[Row]) -> Iterator[RowBatch]:
    while batch := list(islice(each_row, ROWS_AT_ONCE)):
        numbers, cells = zip(*batch, strict=True)
        yield RowBatch(np.array(numbers), [Cells(column) for column in zip(*cells, strict=True)])


def _any_name(cell: str) -> Parameter | None:
    return any_number(cell) if re.search(r"[^\W\d]", cell) and not is_number(cell) else None


def _body_under_any_header(source: Source, warnings: list[str]) -> Body:
    lines = [line.rstrip("\r\n") for line in islice(source.lines(), HEAD_LINES) if line.strip()]
    lines = [line[:100_000] for line in lines if not is_comment(line)]
    if not lines:
        raise InputError("the table is empty; add some rows")
    if lines[0].lstrip().startswith("[") and (listed := _bracketed_list(source)):
        return listed
    if bare := _bare_layout(lines, is_number):
        with suppress(InputError):  # a comment of as many plain words above it is its header
            named = _body(source, _any_name, doubts := list[str]())
            if len(named.names) == len(bare.names) > 1 and not doubts:
                return _body(source, _any_name, warnings)
    else:
        with suppress(NoHeaderError):
            return _under_topmost_names(source, warnings)
        bare = _bare_layout(lines, is_time)
    if bare is None:
        raise InputError("no line names the columns; put their names above the rows")
    if len(bare.names) == 1 and "," in lines[0]:
        warnings.append(
            f"{source.name} has no header, and is read as one column with decimal commas"
        )
    batches = _batches(source, 0, bare, warnings)
    return Body(bare.names, batches, header_line=0, decimal_point=bare.dialect == Delimited(","))


def _bracketed_list(source: Source) -> Body | None:
    """One column of numbers, as Python or JSON writes a list."""
    match = re.fullmatch(r"\s*\[([-+.,\deE\s]+)\]\s*", source.text())
    cells = match[1].replace(",", " ").split() if match else []
    each_row = enumerate(([cell] for cell in cells), 1)
    return Body([""], _batched(each_row), header_line=0, decimal_point=False) if cells else None


def _under_topmost_names(source: Source, warnings: list[str]) -> Body:
    """The last line above the numbers may hold only units, and the names be further up."""

    def any_name_but_a_unit(cell: str) -> Parameter | None:
        return None if is_unit(cell) else _any_name(cell)

    body = _body(source, _any_name, warnings)
    if all(is_unit(name) for name in body.names if name):
        with suppress(InputError):
            if (higher := _body(source, any_name_but_a_unit, warnings)).extra_header_rows:
                return higher
    return body


def _bare_layout(lines: list[str], is_datum: Callable[[str], bool]) -> Layout | None:
    """For a table with no header, whose first row is all data."""
    first = lines[0]
    for dialect in (*DIALECTS[:2], Spaced(aligned=False), Delimited(",")):
        cells = dialect.cells(first) if '"' not in first else []
        is_split = len(cells) > 1 or "," not in first or dialect == Delimited(",")
        if cells and all(map(is_datum, cells)) and (is_split or _has_decimal_commas(lines)):
            expected = dict.fromkeys(range(len(cells)), any_number(""))
            return Layout(dialect, [""] * len(cells), expected, header_line=0, lines_above_rows=0)
    return None


def _has_decimal_commas(lines: list[str]) -> bool:
    """Not if a line has a point too, nor if each comma could come before a status, as in 12,1."""
    some = [line.strip() for line in lines[:100]]
    is_status = all(line.endswith((",0", ",1", ",2")) for line in some)
    return not is_status and not any("." in line for line in some)
