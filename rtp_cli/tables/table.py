"""Opens a table, whichever program wrote it. Points, times and data for plots all come this way."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, inform, warn
from rtp_cli.model.parameters import Parameter
from rtp_cli.tables.cells import CellReader, Cells, is_number, is_time
from rtp_cli.tables.header import (
    HEAD_LINES,
    MAX_HEADER_LENGTH,
    MAX_TITLE_LINES,
    SAMPLE_ROWS,
    NoHeaderError,
    Recognizer,
    find_header,
    is_unit,
)
from rtp_cli.tables.large_tables import load_polars
from rtp_cli.tables.rows import Delimited, Layout, Row, Spaced, is_comment, rows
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
    """Open a table in which # and % are plain text and start no comments.

    Format 1 of the spec first allowed such tables, so they are tried if the usual reading fails.
    """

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
        from rtp_cli.tables.large_tables import clean_columns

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


# The start of a record, {", or of a list of records, [{".
_JSON_START = re.compile(r'\s*(\[\s*)?\{\s*"')
# Numbers are kept as text, so that they are parsed and checked like the cells of any other table.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def looks_like_json(text: str) -> bool:
    return bool(_JSON_START.match(text))


def json_table(text: str) -> tuple[list[str], Iterator[Row]]:
    """The names of the columns, and the rows. Each row's number is that of its record."""
    try:
        records = _records(_documents(text))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"this JSON is damaged ({error}); save it again") from None
    if not all(isinstance(record, dict) for record in records):
        raise InputError('a JSON table is a list of records, such as [{"r": 1}, {"r": 2}]')
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = ([_cell_text(record.get(name)) for name in names] for record in records)
    return [_cell_text(name) for name in names], enumerate(rows, 1)


def _documents(text: str) -> list[Any]:
    """The one JSON value in the text, or else the value on each of its lines."""
    try:
        return [_DECODER.decode(text)]
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [_DECODER.decode(line) for line in text.split("\n") if line.strip()]


def _records(documents: list[Any]) -> list[Any]:
    """One record for each row, from any of the layouts that pandas's `to_json` writes."""
    data = documents[0] if len(documents) == 1 else documents
    if isinstance(data, list):
        return data
    if isinstance(data.get("data"), list) and "columns" in data:  # orient="split"
        return [dict(zip(data["columns"], row, strict=False)) for row in data["data"]]
    if isinstance(data.get("data"), list) and "schema" in data:  # orient="table"
        return data["data"]
    if not all(isinstance(column, list | dict) for column in data.values()):
        return [data]  # a single record
    if all(name.isdigit() for name in data):  # orient="index"
        return list(data.values())
    # Each entry is a column: a list, or a mapping from row labels to values.
    columns = {
        name: column if isinstance(column, dict) else dict(enumerate(column))
        for name, column in data.items()
    }
    labels = dict.fromkeys(label for column in columns.values() for label in column)
    return [{name: column.get(label) for name, column in columns.items()} for label in labels]


def _cell_text(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(_cell_text, value))
    if value is None or isinstance(value, str):
        # JSON can escape NUL and lone surrogates, which no text file could hold.
        return re.sub("[\0\ud800-\udfff]", "\ufffd", value or "")
    return json.dumps(value)


HEAD_LENGTH = 1_000_000  # characters of the file that are searched for the header
# A number with up to five more characters, such as an exponent or a unit.
_NUMBER = re.compile(r"[-+]?[\d.,]*\d.{0,5}")


class LiteralHeader(NamedTuple):
    names: list[str]
    delimiter: str
    line: int  # counted from 1


def literal_header(text: str, recognize: Recognizer) -> LiteralHeader:
    """The line above the data that has the most known names. In a tie, the later line wins."""
    best: LiteralHeader | None = None
    best_score = (1, 0)  # known names, then line number; a header needs at least one known name
    lines = islice(io.StringIO(text[:HEAD_LENGTH], newline=""), MAX_TITLE_LINES)
    for number, line in enumerate(lines, 1):
        splits = {delimiter: _split_literally(line, delimiter) for delimiter in "\t;,"}
        if best and any(map(_NUMBER.fullmatch, splits[best.delimiter])):
            break  # the data have begun
        for delimiter, cells in splits.items():
            known_names = sum(bool(recognize(cell)) for cell in cells)
            if (known_names, number) > best_score:
                best = LiteralHeader(cells, delimiter, number)
                best_score = (known_names, number)
    if best is None:
        raise NoHeaderError("no line names a known column")
    return best


def _split_literally(line: str, delimiter: str) -> list[str]:
    reader = csv.reader([line[:MAX_HEADER_LENGTH]], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def literal_rows(text: str, header: LiteralHeader) -> Iterator[Row]:
    """The rows below the header that are not blank, each with one cell for each name."""
    width = len(header.names)
    lines = islice(io.StringIO(text, newline=""), header.line, None)
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if "".join(cells[width:]).strip():
                raise InputError("a row is longer than the header")
            if "".join(cells).strip():
                yield header.line + reader.line_num, (cells + [""] * width)[:width]
    except csv.Error as error:
        raise InputError(str(error)) from None
