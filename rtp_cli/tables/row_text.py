"""`Writer`, the base of every table format, and the fast conversion of rows to text.

Rows arrive in chunks. A column of a chunk is constant, or has a value for each row, or is coded:
it then has a few `values`, and `codes` gives the index of each row's value.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from math import isfinite, isnan
from typing import Any, BinaryIO

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.tables.columns import Chunk, Column, Field
from rtp_cli.tables.text import number_text

MIN_ORJSON_SIZE = 64  # for fewer numbers than this, importing orjson costs more than it saves
ROWS_AT_ONCE = 2048  # the text of many more would need fresh memory from the system each time

# How a format writes a cell that is text, is empty (None), or is a number that is not finite.
Encoder = Callable[[object], str]


def number_cells(values: Array, encode: Encoder, nan_is_empty: bool = False) -> list[str]:
    """Each number as the shortest text that reads back to it."""
    if values.size < MIN_ORJSON_SIZE:
        cells = [""] * values.size
        one_by_one = np.arange(values.size)
    else:
        cells = _orjson_cells(values)
        # orjson cannot write inf or nan, and it writes 0.00001 where we write 1e-5.
        sizes = np.abs(values)
        one_by_one = np.flatnonzero(~np.isfinite(values) | ((sizes < 1e-4) & (sizes >= 1e-5)))
    for row, value in zip(one_by_one.tolist(), values[one_by_one].tolist(), strict=True):
        if isfinite(value):
            cells[row] = number_text(value)
        else:
            cells[row] = encode(None if nan_is_empty and isnan(value) else value)
    return cells


def _orjson_cells(values: Array) -> list[str]:
    """Format all the numbers in one call, by writing them as a JSON list and splitting that."""
    import orjson

    json_list = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    text = json_list.decode()[1:-1] + ","  # no brackets, and a comma after every number
    if (values == np.floor(values)).any():  # 2.0 becomes 2, and 1e+20 becomes 1e20
        text = text.replace(".0,", ",").replace("e+", "e")
    cells = text.split(",")
    cells.pop()  # the empty text after the last comma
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
