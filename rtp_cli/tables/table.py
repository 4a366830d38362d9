"""Opens a table, whichever program wrote it. Points, times and data for plots all come this way."""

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
from rtp_cli.tables.cells import CellReader, Cells, is_number, is_time
from rtp_cli.tables.dialects import Delimited, Spaced
from rtp_cli.tables.header import (
    HEAD_LINES,
    MAX_HEADER_LENGTH,
    SAMPLE_ROWS,
    NoHeaderError,
    Recognizer,
    find_header,
)
from rtp_cli.tables.header_rows import is_unit
from rtp_cli.tables.polars_guard import load_polars
from rtp_cli.tables.records import json_table, looks_like_json
from rtp_cli.tables.rows import Layout, Row, is_comment, rows
from rtp_cli.tables.sources import Source, blocks_of_lines
from rtp_cli.tables.text import any_number, located, unguarded

ROWS_PER_BATCH = 512  # larger batches would only make more work for the garbage collector
POLARS_ABOVE_BYTES = 10**6  # a smaller table is read in less time than Polars takes to load


class RowBatch(NamedTuple):
    """Some consecutive rows of a table."""

    lines: Array  # the number of each row's line in the file
    columns: list[Cells]


class Body(NamedTuple):
    """A table's names and rows, and what its layout says about how to read the cells."""

    names: list[str]  # "" for a column with no name
    batches: Iterator[RowBatch]
    header_line: int = 1  # 0 if there is no header
    lines_above_header: tuple[str, ...] = ()
    decimal_point: bool = True  # whether the format rules out decimal commas
    # CSV and the like may have a ' before text that a spreadsheet would run as a formula.
    is_delimited: bool = False
    extra_header_rows: range = range(0)  # the line numbers of any rows of units or long names


class TextTable(NamedTuple):
    """An open table whose cells are still text. Its rows can be read only once."""

    source: Source
    body: Body
    warnings: list[str]  # held back until the table is accepted; reading the rows may add more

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
        """Text without outer spaces, and without any ' that guards it from spreadsheets."""
        texts = list(map(str.strip, cells))
        if self.body.is_delimited and "'" in "".join(texts):
            return list(map(unguarded, texts))
        return texts

    def issue_warnings(self) -> None:
        for warning in (*self.source.warnings, *self.warnings):
            warn(warning)
        if extra := self.body.extra_header_rows:
            which = (
                f"rows {extra[0]} to {extra[-1]} are" if len(extra) > 1 else f"row {extra[0]} is"
            )
            inform(f"{self.source.name}: {which} read as more of the header; no unit is converted")


def open_table(source: Source, recognize: Recognizer, any_header: bool = False) -> TextTable:
    """Open a table, and find its header by the names that the caller can `recognize`.

    With `any_header`, a table also opens if it has other names, or none.
    """
    warnings: list[str] = []
    with located(source.name):
        try:
            body = _find_body(source, recognize, warnings)
        except NoHeaderError:
            if not any_header:
                raise
            body = _body_under_any_header(source, warnings)
    return TextTable(source, body, warnings)


def open_literally(source: Source, recognize: Recognizer) -> TextTable:
    """Open a table in which # and % are plain text and start no comments."""
    from rtp_cli.tables.literal import literal_header, literal_rows

    text = source.text()
    header = literal_header(text, recognize)
    body = Body(
        names=header.names,
        batches=_batched(literal_rows(text, header)),
        header_line=header.line,
        decimal_point=header.delimiter == ",",
    )
    warning = (
        f"{source.name} makes no table if # and % start comments, so row {header.line} is taken as "
        "its header and every later line as a point; check the rows"
    )
    return TextTable(source, body, [warning])


def _find_body(source: Source, recognize: Recognizer, warnings: list[str]) -> Body:
    """Read the source as JSON records if it looks like JSON, and else as rows under a header."""
    head = list(islice(source.lines(), HEAD_LINES))
    if not looks_like_json("".join(head)):
        return _body_under_header(source, head, recognize, warnings)
    try:
        names, records = json_table(source.text())
    except InputError:
        with suppress(InputError):  # a line of JSON may be the title of a CSV file
            body = _body_under_header(source, head, recognize, warnings)
            if body.is_delimited and body.lines_above_header:
                return body
        raise
    if not any(map(recognize, names)):
        raise NoHeaderError('no record names a parameter; write them as in [{"r": 1}, {"r": 2}]')
    return Body(names, _batched(records))


def _body_under_header(
    source: Source, head: list[str], recognize: Recognizer, warnings: list[str]
) -> Body:
    layout = find_header(head, recognize)
    header_text = head[layout.header_line - 1 : layout.lines_above_rows]
    layout = layout._replace(header_text=tuple(header_text))
    if layout.warning:
        warnings.append(f"{source.name}, row {layout.header_line}: {layout.warning}")
    bytes_above_rows = len("".join(head[: layout.lines_above_rows]).encode())
    return Body(
        names=layout.names,
        batches=_read_batches(source, bytes_above_rows, layout, warnings),
        header_line=layout.header_line,
        lines_above_header=tuple(head[: layout.header_line - 1]),
        decimal_point=layout.dialect == Delimited(","),
        is_delimited=isinstance(layout.dialect, Delimited),
        extra_header_rows=layout.extra_header_rows,
    )


def _read_batches(
    source: Source, start: int, layout: Layout, warnings: list[str]
) -> Iterator[RowBatch]:
    """The rows from byte `start` on.

    Polars splits a large table up to the first block that has a comment or another irregularity.
    The slower, tolerant code of `rows.py` reads the rest.
    """
    line = layout.lines_above_rows
    if source.size > POLARS_ABOVE_BYTES and load_polars():
        from rtp_cli.tables.quick import clean_columns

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
    while batch := list(islice(each_row, ROWS_PER_BATCH)):
        numbers, cells = zip(*batch, strict=True)
        yield RowBatch(np.array(numbers), [Cells(column) for column in zip(*cells, strict=True)])


def _any_name(cell: str) -> Parameter | None:
    """Recognize any cell that has a letter, and is no number, as the name of a numeric column."""
    return any_number(cell) if re.search(r"[^\W\d]", cell) and not is_number(cell) else None


def _body_under_any_header(source: Source, warnings: list[str]) -> Body:
    """Read a table that has none of the names that the caller knows, and perhaps no header."""
    lines = [line.rstrip("\r\n") for line in islice(source.lines(), HEAD_LINES) if line.strip()]
    lines = [line[:MAX_HEADER_LENGTH] for line in lines if not is_comment(line)]
    if not lines:
        raise InputError("the table is empty; add some rows")
    if lines[0].lstrip().startswith("[") and (body := _body_of_bracketed_list(source)):
        return body

    layout = _headerless_layout(lines, is_number)
    if layout:
        if _has_header_in_comment(source, width=len(layout.names)):
            return _find_body(source, _any_name, warnings)
    else:
        with suppress(NoHeaderError):
            return _body_under_topmost_names(source, warnings)
        layout = _headerless_layout(lines, is_time)
    if layout is None:
        raise InputError("no line names the columns; put their names above the rows")
    if len(layout.names) == 1 and "," in lines[0]:
        warnings.append(
            f"{source.name} has no header, and is read as one column with decimal commas"
        )
    return Body(
        names=layout.names,
        batches=_read_batches(source, 0, layout, warnings),
        header_line=0,
        decimal_point=layout.dialect == Delimited(","),
    )


def _has_header_in_comment(source: Source, width: int) -> bool:
    """Whether a comment above several columns of numbers clearly has one name for each."""
    trial_warnings: list[str] = []
    try:
        body = _find_body(source, _any_name, trial_warnings)
    except InputError:
        return False
    return width > 1 and len(body.names) == width and not trial_warnings


def _body_of_bracketed_list(source: Source) -> Body | None:
    """One column, if the whole text is a list of numbers such as `[1, 2.5]`; else None."""
    match = re.fullmatch(r"\s*\[([-+.,\deE\s]+)\]\s*", source.text())
    cells = match[1].replace(",", " ").split() if match else []
    if not cells:
        return None
    each_row = enumerate(([cell] for cell in cells), 1)
    return Body([""], _batched(each_row), header_line=0, decimal_point=False)


def _body_under_topmost_names(source: Source, warnings: list[str]) -> Body:
    """Take any line of words for the header. If it holds only units, look higher for names."""

    def any_name_but_a_unit(cell: str) -> Parameter | None:
        return None if is_unit(cell) else _any_name(cell)

    body = _find_body(source, _any_name, warnings)
    if all(is_unit(name) for name in body.names if name):
        with suppress(InputError):
            higher = _find_body(source, any_name_but_a_unit, warnings)
            if higher.extra_header_rows:
                return higher
    return body


def _headerless_layout(lines: list[str], is_data: Callable[[str], bool]) -> Layout | None:
    """The layout of a table with no header; None unless its whole first line is data."""
    first = lines[0]
    if '"' in first:
        return None
    for dialect in (Delimited("\t"), Delimited(";"), Spaced(aligned=False), Delimited(",")):
        cells = dialect.cells(first)
        if not cells or not all(map(is_data, cells)):
            continue
        # A line such as 12,1 may be one number or two.
        keeps_comma = len(cells) == 1 and "," in first and dialect != Delimited(",")
        if keeps_comma and not _has_decimal_commas(lines):
            continue
        return Layout(
            dialect=dialect,
            names=[""] * len(cells),
            known_columns=dict.fromkeys(range(len(cells)), any_number("")),
            header_line=0,
            lines_above_rows=0,
        )
    return None


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether the commas in lines such as `12,5` are decimal marks.

    They are not if a line has a decimal point, nor if every line ends in a status code (0, 1 or 2).
    """
    sample = [line.strip() for line in lines[:SAMPLE_ROWS]]
    ends_in_status = all(line.endswith((",0", ",1", ",2")) for line in sample)
    return not ends_in_status and not any("." in line for line in sample)
