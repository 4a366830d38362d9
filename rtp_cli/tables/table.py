"""Opens a table, whichever program wrote it. Points, times and data for plots all come this way."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.errors import InputError, inform, listed, warn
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
from rtp_cli.tables.large_tables import clean_columns, load_polars
from rtp_cli.tables.rows import Delimited, Layout, Row, Spaced, is_comment, rows
from rtp_cli.tables.sources import Source, blocks_of_lines
from rtp_cli.tables.text import PlacedError, any_number, located, rows_place, unguarded

POLARS_ABOVE_BYTES = 10**6  # a smaller table is read in less time than Polars takes to load

Batch = tuple[Array, list[Cells]]  # some consecutive rows: their lines in the file, and the columns


class TextTable(NamedTuple):
    """An open table whose cells are still text. Its rows can be read only once."""

    source: Source
    header: list[str]  # "" for a column with no name
    batches: Iterator[Batch]
    warnings: list[str]  # held back until the table is accepted; reading the rows may add more
    header_line: int = 1  # 0 if there is no header
    lines_above_header: tuple[str, ...] = ()
    decimal_point: bool = True  # whether the format rules out decimal commas
    # CSV and the like may have a ' before text that a spreadsheet would run as a formula.
    is_delimited: bool = False
    extra_header_rows: range = range(0)  # the line numbers of any rows of units or long names

    @property
    def names(self) -> list[str]:
        """A column with no name in the file is called column_1, column_2, and so on."""
        typed = self.plain(self.header)
        return [name or f"column_{number}" for number, name in enumerate(typed, 1)]

    def read(
        self, rules: Mapping[int, Parameter], as_text: Iterable[int]
    ) -> tuple[Array, dict[int, Array], dict[int, list[str]]]:
        """Each row's line, the values of the columns that have `rules`, and the text of others.

        Columns are given by their indices. Values are parsed a batch at a time, to save memory.
        """
        reader = CellReader(self.source.name, self.decimal_point)
        all_lines = np.empty(0)
        values = dict.fromkeys(rules, np.empty(0))
        texts: dict[int, list[str]] = {index: [] for index in as_text}
        for lines, columns in self.batches:
            all_lines = _extended(all_lines, lines)
            for index in values:
                more = reader.read_cells(rules[index], columns[index], lines)
                values[index] = _extended(values[index], more)
            for index in texts:
                texts[index] += columns[index].texts()
        if not all_lines.size:
            raise PlacedError(f"{self.source.name}: there are no rows below the header; add some")
        reader.refuse_thousands_separators()
        return all_lines, values, texts

    def plain(self, cells: Iterable[str]) -> list[str]:
        """Text without outer spaces, and without any ' that guards it from spreadsheets."""
        texts = list(map(str.strip, cells))
        if self.is_delimited and "'" in "".join(texts):
            return list(map(unguarded, texts))
        return texts

    def issue_warnings(self) -> None:
        for warning in (*self.source.warnings, *self.warnings):
            warn(warning)
        if extra := self.extra_header_rows:
            place = rows_place(self.source.name, extra[0], len(extra))
            inform(f"{place}: read as more of the header; no unit is converted")


def _extended(old: Array, more: Array) -> Array:
    """Both arrays in one. To save memory, `old` grows in place, and a constant is stored once."""
    size = old.size + more.size
    if is_uniform(more) and (not old.size or (is_uniform(old) and old[0] == more[0])):
        return np.broadcast_to(more[:1], size)
    if not old.size or not old.flags.owndata:  # a broadcast array cannot be resized
        return np.concatenate([old.astype(more.dtype), more])
    old.resize(size, refcheck=False)
    old[-more.size :] = more
    return old


def open_table(source: Source, recognize: Recognizer, any_header: bool = False) -> TextTable:
    """Open a table, and find its header by the names that the caller can `recognize`.

    With `any_header`, a table also opens if it has other names, or none.
    """
    with located(source.name):
        if table := source.in_memory:
            if not any_header and not any(map(recognize, table.names)):
                raise InputError(f"no column is named as a parameter; rename {listed(table.names)}")
            positions = np.arange(len(table.columns[0]))  # Python counts rows from 0
            return TextTable(source, table.names, iter([(positions, table.columns)]), warnings=[])
        try:
            return _open_with_header(source, recognize)
        except NoHeaderError:
            if not any_header:
                raise
            return _open_with_any_header(source)


def _open_with_header(source: Source, recognize: Recognizer) -> TextTable:
    """Read the source as JSON records if it looks like JSON, and else as rows under a header."""
    head = list(islice(source.lines(), HEAD_LINES))
    if not re.match(r'\s*(\[\s*)?\{\s*"', "".join(head)):  # JSON starts with {" or [{"
        return _open_with_layout(source, find_header(head, recognize), head)
    try:
        names, records = _json_table(source.text())
    except InputError:
        with suppress(InputError):  # a line of JSON may be the title of a CSV file
            table = _open_with_layout(source, find_header(head, recognize), head)
            if table.is_delimited and table.lines_above_header:
                return table
        raise
    if not any(map(recognize, names)):
        raise NoHeaderError('no record names a parameter; write them as in [{"r": 1}, {"r": 2}]')
    return TextTable(source, names, _batched(records), warnings=[])


def _open_with_layout(source: Source, layout: Layout, head: list[str]) -> TextTable:
    """`head` has the file's first lines, down to the end of any header at least."""
    above_rows = head[: layout.lines_above_rows]
    layout = layout._replace(header_text=tuple(above_rows[layout.header_line - 1 :]))
    warnings = []
    if layout.warning:
        warnings.append(f"{source.name}, row {layout.header_line}: {layout.warning}")
    return TextTable(
        source,
        header=layout.names,
        batches=_read_batches(source, len("".join(above_rows).encode()), layout, warnings),
        warnings=warnings,
        header_line=layout.header_line,
        lines_above_header=tuple(above_rows[: layout.header_line - 1]),
        decimal_point=layout.dialect == Delimited(","),
        is_delimited=isinstance(layout.dialect, Delimited),
        extra_header_rows=layout.extra_header_rows,
    )


def _read_batches(
    source: Source, start: int, layout: Layout, warnings: list[str]
) -> Iterator[Batch]:
    """The rows from byte `start` on.

    Polars splits a large table up to the first block that has a comment or another irregularity.
    The slower, tolerant code of `rows.py` reads the rest.
    """
    line = layout.lines_above_rows
    if source.size > POLARS_ABOVE_BYTES and load_polars():
        with source.open() as file:
            file.seek(start, io.SEEK_CUR)
            for block in blocks_of_lines(file):
                if (columns := clean_columns(block, layout)) is None:
                    break
                count = len(columns[0])
                yield np.arange(line + 1, line + 1 + count), columns
                line += count
                start += len(block)
    rest = layout._replace(lines_above_rows=line)
    yield from _batched(rows(source.lines(start), rest, source.name, warnings))


def _batched(each_row: Iterator[Row]) -> Iterator[Batch]:
    # Larger batches would only make more work for the garbage collector.
    while batch := list(islice(each_row, 512)):
        numbers, cells = zip(*batch, strict=True)
        yield np.array(numbers), [Cells(column) for column in zip(*cells, strict=True)]


# Tables with other names, or with none


def _any_name(cell: str) -> Parameter | None:
    """Recognize any cell that has a letter, and is no number, as the name of a numeric column."""
    return any_number(cell) if re.search(r"[^\W\d]", cell) and not is_number(cell) else None


def _open_with_any_header(source: Source) -> TextTable:
    lines = [line.rstrip("\r\n") for line in islice(source.lines(), HEAD_LINES) if line.strip()]
    lines = [line[:MAX_HEADER_LENGTH] for line in lines if not is_comment(line)]
    if not lines:
        raise InputError("the table is empty; add some rows")
    if lines[0].lstrip().startswith("["):  # the whole text may be a list, such as [1, 2.5]
        match = re.fullmatch(r"\s*\[([-+.,\deE\s]+)\]\s*", source.text())
        if match and (cells := match[1].replace(",", " ").split()):
            batches = _batched(enumerate(([cell] for cell in cells), 1))
            return TextTable(source, [""], batches, [], header_line=0, decimal_point=False)

    if layout := _headerless_layout(lines, is_number):
        with suppress(InputError):  # a comment may clearly have one name for each of the columns
            table = _open_with_header(source, _any_name)
            if len(table.header) == len(layout.names) > 1 and not table.warnings:
                return table
    else:
        with suppress(NoHeaderError):
            return _open_under_topmost_names(source)
        layout = _headerless_layout(lines, is_time)
    if layout is None:
        raise InputError("no line names the columns; put their names above the rows")
    table = _open_with_layout(source, layout, head=[])
    if len(layout.names) == 1 and "," in lines[0]:
        table.warnings.append(
            f"{source.name} has no header, and is read as one column with decimal commas"
        )
    return table


def _open_under_topmost_names(source: Source) -> TextTable:
    """Take any line of words for the header. If it holds only units, look higher for names."""
    table = _open_with_header(source, _any_name)
    if all(is_unit(name) for name in table.header if name):
        with suppress(InputError):
            higher = _open_with_header(source, lambda c: None if is_unit(c) else _any_name(c))
            if higher.extra_header_rows:
                return higher
    return table


def _headerless_layout(lines: list[str], is_data: Callable[[str], bool]) -> Layout | None:
    """The layout of a table with no header; None unless its whole first line is data."""
    first = lines[0]
    if '"' in first:
        return None
    # A line such as 12,1 may be one number or two. It is two if any line has a decimal point, or
    # if every line ends in a code: 0, 1 or 2.
    sample = [line.strip() for line in lines[:SAMPLE_ROWS]]
    ends_in_code = all(line.endswith((",0", ",1", ",2")) for line in sample)
    commas_separate = "," in first and (ends_in_code or any("." in line for line in sample))
    for dialect in (Delimited("\t"), Delimited(";"), Spaced(aligned=False), Delimited(",")):
        cells = dialect.cells(first)
        if cells and all(map(is_data, cells)) and not (len(cells) == 1 and commas_separate):
            known = dict.fromkeys(range(len(cells)), any_number(""))
            return Layout(dialect, [""] * len(cells), known, header_line=0, lines_above_rows=0)
    return None


# JSON: a list of records, one record on each line, or one entry for each column


def _json_table(text: str) -> tuple[list[str], Iterator[Row]]:
    """The names of the columns, and the rows. Each row's number is that of its record."""
    try:
        records = _records(_json_value(text))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"this JSON is damaged ({error}); save it again") from None
    if not all(isinstance(record, dict) for record in records):
        raise InputError('a JSON table is a list of records, such as [{"r": 1}, {"r": 2}]')
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = ([_cell_text(record.get(name)) for name in names] for record in records)
    return [_cell_text(name) for name in names], enumerate(rows, 1)


def _json_value(text: str) -> Any:
    """The one JSON value in the text, or else a list of the values on its lines."""
    # Numbers stay text, so that they are parsed and checked like the cells of any other table.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    try:
        return decoder.decode(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    values = [decoder.decode(line) for line in text.split("\n") if line.strip()]
    return values[0] if len(values) == 1 else values


def _records(data: Any) -> list[Any]:
    """One record for each row, from any of the layouts that pandas's `to_json` writes."""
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


def open_literally(source: Source, recognize: Recognizer) -> TextTable:
    """Open a table in which # and % are plain text and start no comments.

    Format 1 of the spec first allowed such tables, so they are tried if the usual reading fails.
    The header is the line above the data that has the most known names, or the later one in a tie.
    """
    text = source.text()
    names: list[str] = []
    delimiter = ""
    most_known, header_line = 1, 0  # a header needs at least one known name
    for number, line in enumerate(
        islice(io.StringIO(text[: 10**6], newline=""), MAX_TITLE_LINES), 1
    ):
        splits = {}
        for mark in "\t;,":
            reader = csv.reader([line[:MAX_HEADER_LENGTH]], delimiter=mark, skipinitialspace=True)
            splits[mark] = [cell.strip() for cell in next(reader, [])]
        # The data begin at a number, which may have five more characters, such as a unit.
        if names and any(re.fullmatch(r"[-+]?[\d.,]*\d.{0,5}", cell) for cell in splits[delimiter]):
            break
        for mark, cells in splits.items():
            known = sum(bool(recognize(cell)) for cell in cells)
            if (known, number) > (most_known, header_line):
                names, delimiter, most_known, header_line = cells, mark, known, number
    if not names:
        raise NoHeaderError("no line names a known column")

    def each_row() -> Iterator[Row]:
        lines = islice(io.StringIO(text, newline=""), header_line, None)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        width = len(names)
        try:
            for cells in reader:
                if "".join(cells[width:]).strip():
                    raise InputError("a row is longer than the header")
                if "".join(cells).strip():
                    yield header_line + reader.line_num, (cells + [""] * width)[:width]
        except csv.Error as error:
            raise InputError(str(error)) from None

    warning = (
        f"{source.name} makes no table if # and % start comments, so row {header_line} is taken as "
        "its header and every later line as a point; check the rows"
    )
    batches = _batched(each_row())
    return TextTable(source, names, batches, [warning], header_line, decimal_point=delimiter == ",")
