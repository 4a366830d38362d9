"""The formats that tables are written in, and the fast conversion of their rows to text.

To add a format, subclass `Writer` and add a line to `WRITERS`. Its key there is the file suffix.
"""

import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from math import isfinite, isnan
from typing import Any, BinaryIO

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError
from rtp_cli.tables.columns import Chunk, Column, Field, as_numbers, cell_text
from rtp_cli.tables.text import escaped_for_spreadsheets, number_text

ROWS_AT_ONCE = 2048  # the text of many more would need fresh memory from the system each time
_NEEDS_QUOTES = re.compile(r'^["#%]|  |[\x00-\x1f]')

# How a format writes a cell that is text, is empty (None), or is a number that is not finite.
Encoder = Callable[[object], str]


def number_cells(values: Array, encode: Encoder, nan_is_empty: bool = False) -> list[str]:
    """Each number as the shortest text that reads back to it."""
    if values.size < 64:  # importing orjson would cost more than it saves
        cells = [""] * values.size
        one_by_one = np.arange(values.size)
    else:
        import orjson

        json_list = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
        text = json_list.decode()[1:-1] + ","  # no brackets, and a comma after every number
        if (values == np.floor(values)).any():  # 2.0 becomes 2, and 1e+20 becomes 1e20
            text = text.replace(".0,", ",").replace("e+", "e")
        cells = text.split(",")
        cells.pop()  # the empty text after the last comma
        # orjson cannot write inf or nan, and it writes 0.00001 where we write 1e-5.
        sizes = np.abs(values)
        one_by_one = np.flatnonzero(~np.isfinite(values) | ((sizes < 1e-4) & (sizes >= 1e-5)))
    for row, value in zip(one_by_one.tolist(), values[one_by_one].tolist(), strict=True):
        if isfinite(value):
            cells[row] = number_text(value)
        else:
            cells[row] = encode(None if nan_is_empty and isnan(value) else value)
    return cells


def column_cells(column: Column, encode: Encoder) -> list[str]:
    """The text of each entry of `column.values`. The column's codes are not applied."""
    if column.values.dtype != object:
        return number_cells(column.values, encode, column.nan_is_empty)
    items = column.values.tolist()
    # Encoding a million names one by one would take longer than all the rest of a table.
    if _are_plain_words(items) and encode(items[0]) == items[0]:
        return items
    encoded = {item: encode(item) for item in dict.fromkeys(items)}
    return list(map(encoded.__getitem__, items))


def _are_plain_words(items: list[Any]) -> bool:
    """Whether every item is text made of ASCII letters, digits, _ and dots, such as cell_7.

    A format treats all such words alike, so if it leaves one unchanged it leaves them all.
    """
    try:
        return bool(all(items) and re.fullmatch(r"[\w.]+", "".join(items), re.ASCII))
    except TypeError:  # one is not text
        return False


def text_rows(
    chunk: Chunk, names: list[str], encode: Encoder, separators: list[str]
) -> Iterator[bytes]:
    """The text of the named columns, in batches of rows.

    `separators` has the text that goes before each cell of a row, and then the text that ends it.
    """
    pieces = _row_pieces(chunk, names, encode, separators)
    for start in range(0, chunk.size, ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        # One list holds every piece of every row. It starts with the fixed texts in place, and
        # each column then fills its own slot in all the rows at once.
        texts = [piece if isinstance(piece, str) else "" for piece in pieces]
        texts *= min(ROWS_AT_ONCE, chunk.size - start)
        for slot, piece in enumerate(pieces):
            if isinstance(piece, str):
                continue
            if piece.codes is None:
                cells = column_cells(piece._replace(values=piece.values[rows]), encode)
            else:
                cells = piece.values[piece.codes[rows]].tolist()
            texts[slot :: len(pieces)] = cells
        yield "".join(texts).encode()


def _row_pieces(
    chunk: Chunk, names: list[str], encode: Encoder, separators: list[str]
) -> list[str | Column]:
    """The pieces of a row, in order: fixed texts, coded columns of text, and uncoded columns.

    Joining pieces takes most of the time, so there are as few as possible. Separators and constant
    columns are fixed text, and fixed text next to a coded column becomes part of its few values.
    """
    pieces: list[str | Column] = []
    fixed_text = ""  # not yet part of any piece
    for name, separator in zip(names, separators, strict=False):
        column = chunk.column(name)
        fixed_text += separator
        if column.is_constant:
            fixed_text += column_cells(column, encode)[0]
            continue
        if column.codes is None:
            _append_fixed_text(pieces, fixed_text)
            pieces.append(column)
        else:
            texts = np.array(column_cells(column, encode), object)
            pieces.append(Column(fixed_text + texts, column.codes))
        fixed_text = ""
    _append_fixed_text(pieces, fixed_text + separators[-1])
    return pieces


def _append_fixed_text(pieces: list[str | Column], text: str) -> None:
    """Add the text to the last piece if that is a coded column, and otherwise as a new piece."""
    last = pieces[-1] if pieces else ""
    if isinstance(last, Column) and last.codes is not None:
        pieces[-1] = Column(last.values + text, last.codes)
    elif text:
        pieces.append(text)


class Writer(ABC):
    """Writes a table in one format. `fields` are the columns to write, in order."""

    rounds_for_itself = False  # if true, it gets unrounded results and applies --digits itself
    started = False  # whether the header has been written

    def __init__(self, file: BinaryIO, fields: dict[str, Field]) -> None:
        self.file = file
        self.names = list(fields)

    @abstractmethod
    def write(self, chunk: Chunk) -> None:
        """Write the next rows. The first call also writes any header."""

    def finish(self) -> None:
        """Write whatever follows the last row."""
        self.file.flush()


def row_separators(separator: str, names: list[str]) -> list[str]:
    """The `separators` for `text_rows` that put `separator` between cells and end each line."""
    return ["", *[separator] * (len(names) - 1), "\n"]


class VaryingTextError(InputError):
    """A column of text that a .dat table cannot hold. `text_columns` are all the table's."""

    def __init__(self, name: str, text_columns: list[str]) -> None:
        super().__init__(f"a .dat table holds only numbers, and {name} is text that varies")
        self.text_columns = text_columns


class DatWriter(Writer):
    """Only numbers, between spaces. Text that is the same in every row goes into a comment.

    A surface is cut into blocks by blank lines, as gnuplot's `splot` needs. Each block has one
    value of the slow axis, which is the axis that changes less often down the table.
    """

    def __init__(self, file: BinaryIO, fields: dict[str, Field]) -> None:
        super().__init__(file, fields)
        self._texts: dict[str, object] = {}  # the one value of each column of text
        self._slow_axis = next((name for name in fields if fields[name].starts_blocks), None)
        self._first_slow_value = np.nan
        self._last_slow_value = np.nan

    def write(self, chunk: Chunk) -> None:
        numbers = {name: as_numbers(chunk.column(name).values) for name in self.names}
        if not self.started:
            text_columns = [name for name, values in numbers.items() if values is None]
            self._texts = {name: chunk.column(name).rows(chunk.size)[0] for name in text_columns}
        for name, values in numbers.items():
            if name in self._texts:
                varies = set(chunk.column(name).rows(chunk.size)) != {self._texts[name]}
            else:
                varies = values is None  # it held numbers in the first chunk, and now holds text
            if varies:
                raise VaryingTextError(name, [name, *self._texts])
        columns = {
            name: Column(values, chunk.column(name).codes)
            for name, values in numbers.items()
            if values is not None and name not in self._texts
        }
        names = list(columns)
        if not self.started:
            self.started = True
            lines = [f"{name} = {cell_text(text)}" for name, text in self._texts.items()]
            lines.append(" ".join("_".join(name.split()) for name in names))
            self.file.write("".join(f"# {' '.join(line.split())}\n" for line in lines).encode())
        separators = row_separators(" ", names)
        if self._slow_axis:  # an extra first column, with no name, holds the lines before each row
            columns[""] = self._blank_lines(chunk.column(self._slow_axis).rows(chunk.size))
            names.insert(0, "")
            separators.insert(0, "")
        self.file.writelines(text_rows(Chunk(chunk.size, columns), names, cell_text, separators))

    def _blank_lines(self, slow_values: Array) -> Column:
        """What goes before each row: one blank line at a new block, and two at a new surface."""
        if np.isnan(self._first_slow_value):
            self._first_slow_value = slow_values[0]
            self._last_slow_value = slow_values[0]
        previous = np.append(self._last_slow_value, slow_values[:-1])
        self._last_slow_value = slow_values[-1]
        # Values that differ only by round-off are one value.
        starts_block = ~np.isclose(slow_values, previous, rtol=1e-14, atol=0, equal_nan=True)
        starts_surface = starts_block & (slow_values == self._first_slow_value)
        line_counts = starts_block.astype(int) + starts_surface
        return Column(np.array(["", "\n", "\n\n"], object), line_counts)


def _delimited(delimiter: str, value: object) -> str:
    """A cell of CSV or TSV. Text is quoted if it holds a quote, the delimiter or a line break."""
    text = cell_text(value)
    if isinstance(value, str):
        text = escaped_for_spreadsheets(text)
        if re.search(f'["{delimiter}\r\n]', text):
            text = '"' + text.replace('"', '""') + '"'
    return text


def _json(value: object) -> str:
    """A cell of JSON. Anything but a finite number is written as a string."""
    import orjson

    is_number = isinstance(value, int | float) and isfinite(value)
    return cell_text(value) if is_number else orjson.dumps(cell_text(value)).decode()


class CsvWriter(Writer):
    delimiter = ","

    def write(self, chunk: Chunk) -> None:
        encode = partial(_delimited, self.delimiter)
        if not self.started:
            self.file.write((self.delimiter.join(map(encode, self.names)) + "\n").encode())
            self.started = True
        # Polars is worth its time and memory only if a large points file has loaded it already.
        if chunk.size > ROWS_AT_ONCE and "polars" in sys.modules:
            from rtp_cli.tables.large_tables import rows_as_csv

            if text := rows_as_csv(chunk, self.names, encode, self.delimiter):
                self.file.write(text)
                return
        separators = row_separators(self.delimiter, self.names)
        self.file.writelines(text_rows(chunk, self.names, encode, separators))


class TsvWriter(CsvWriter):
    delimiter = "\t"


class JsonWriter(Writer):
    """A list with one object for each row."""

    def write(self, chunk: Chunk) -> None:
        first_key, *other_keys = (_json(name) + ":" for name in self.names)
        separators = [",\n{" + first_key, *("," + key for key in other_keys), "}"]
        rows = text_rows(chunk, self.names, _json, separators)
        if not self.started:
            self.file.write(b"[" + next(rows)[1:])  # no comma comes before the first row
            self.started = True
        self.file.writelines(rows)

    def finish(self) -> None:
        self.file.write(b"\n]\n")
        super().finish()


class ValueWriter(Writer):
    """Bare computed values, with no header."""

    def __init__(self, file: BinaryIO, fields: dict[str, Field]) -> None:
        computed = {name: field for name, field in fields.items() if field.is_computed}
        super().__init__(file, computed or fields)

    def write(self, chunk: Chunk) -> None:
        self.file.writelines(
            text_rows(chunk, self.names, cell_text, row_separators(" ", self.names))
        )


def _aligned(value: object) -> str:
    """Text is quoted if it would read back as a comment, as quoted, or as several cells."""
    text = cell_text(value)
    return _json(text) if _NEEDS_QUOTES.search(text) else text


class AlignedWriter(Writer):
    """Columns lined up for reading on a terminal. Text that would not read back is quoted."""

    def __init__(self, file: BinaryIO, fields: dict[str, Field]) -> None:
        super().__init__(file, fields)
        header = [_json(name) if " " in name else _aligned(name) for name in self.names]
        self.waiting: list[Iterable[str]] = [header]  # rows held until their widths are known
        self.widths = [0] * len(self.names)
        self.header_widths: list[int] = []  # the widths when the header was written

    def write(self, chunk: Chunk) -> None:
        def texts(column: Column) -> Array:
            cells = np.array(column_cells(column, _aligned), object)
            return column._replace(values=cells).rows(chunk.size)

        self.waiting += zip(*(texts(chunk.column(name)) for name in self.names), strict=True)
        if len(self.waiting) > 2000:  # enough rows to take the widths from
            self.finish()

    def finish(self) -> None:
        for index, cells in enumerate(zip(*self.waiting, strict=True)):
            self.widths[index] = max(self.widths[index], *map(len, cells))
        self.header_widths = self.header_widths or self.widths.copy()
        # If later rows have widened the columns, they no longer line up with the header. An empty
        # cell is then written as "", so that it is clear which column is empty.
        blank = "" if self.widths == self.header_widths else '""'
        for row in self.waiting:
            padded = (
                (cell or blank).ljust(width) for cell, width in zip(row, self.widths, strict=True)
            )
            self.file.write("  ".join(padded).rstrip(" ").encode() + b"\n")
        self.waiting = []
        super().finish()


def _latex_writer(file: BinaryIO, fields: dict[str, Field]) -> Writer:
    from rtp_cli.tables.latex import LatexWriter

    return LatexWriter(file, fields)


WRITERS: dict[str, Callable[[BinaryIO, dict[str, Field]], Writer]] = {
    "csv": CsvWriter,
    "tsv": TsvWriter,
    "json": JsonWriter,
    "dat": DatWriter,
    "tex": _latex_writer,
    "table": AlignedWriter,
    "value": ValueWriter,
}
# The formats that are the suffixes of files. The others are only printed.
TABLE_FORMATS = tuple(name for name in WRITERS if name not in ("table", "value"))
