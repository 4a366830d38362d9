"""The simpler table formats, and `WRITERS`, the one list of all formats.

To add a format, subclass `Writer` and add a line to `WRITERS`. Its key there is the file suffix.
"""

import re
from collections.abc import Callable, Iterable
from functools import partial
from math import isfinite
from typing import BinaryIO

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.tables.columns import Chunk, Column, Field, cell_text
from rtp_cli.tables.dat import DatWriter
from rtp_cli.tables.latex import LatexWriter
from rtp_cli.tables.polars_guard import polars_is_working, surviving_polars
from rtp_cli.tables.row_text import (
    ROWS_AT_ONCE,
    Writer,
    column_cells,
    row_separators,
    text_rows,
)
from rtp_cli.tables.text import escaped_for_spreadsheets

ALIGNED_ROWS = 2000  # column widths are taken from this many rows
# Text that would be misread in an aligned table: it starts with a quote or a comment sign, as
# in "#1", or it holds two spaces in a row, which separate columns, or a control character.
_NEEDS_QUOTES = re.compile(r'^["#%]|  |[\x00-\x1f]')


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
    started = False

    def write(self, chunk: Chunk) -> None:
        encode = partial(_delimited, self.delimiter)
        if not self.started:
            self.file.write((self.delimiter.join(map(encode, self.names)) + "\n").encode())
            self.started = True
        # Polars is worth its time and memory only if a large points file has loaded it already.
        text = None
        if chunk.size > ROWS_AT_ONCE and polars_is_working():
            from rtp_cli.tables.large_csv import rows_as_csv

            with surviving_polars():
                text = rows_as_csv(chunk, self.names, encode, self.delimiter)
        if text is not None:
            self.file.write(text)
        else:
            separators = row_separators(self.delimiter, self.names)
            self.file.writelines(text_rows(chunk, self.names, encode, separators))


class TsvWriter(CsvWriter):
    delimiter = "\t"


class JsonWriter(Writer):
    """A list with one object for each row."""

    started = False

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
        if len(self.waiting) > ALIGNED_ROWS:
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


WRITERS: dict[str, Callable[[BinaryIO, dict[str, Field]], Writer]] = {
    "csv": CsvWriter,
    "tsv": TsvWriter,
    "json": JsonWriter,
    "dat": DatWriter,
    "tex": LatexWriter,
    "table": AlignedWriter,
    "value": ValueWriter,
}
_ONLY_PRINTED = ("table", "value")  # these formats are not the suffix of any file
TABLE_FORMATS = tuple(name for name in WRITERS if name not in _ONLY_PRINTED)
