"""Turns a chunk into rows of text, quickly. Every format is a `Writer` on top of this."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from math import isfinite
from typing import Any, BinaryIO

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.planning.chunks import Chunk, Column
from rtp_cli.reading.text import number_text
from rtp_cli.running.fields import Field

FEW = 64  # for fewer numbers than this, importing orjson costs more than it saves
ROWS_AT_ONCE = 2048  # the text of many more would need fresh memory from the system each time

Encoder = Callable[[object], str]  # for text, empty cells, and numbers that are not finite


def number_cells(values: Array, encode: Encoder, nan_is_empty: bool = False) -> list[str]:
    """Each number as the shortest text that reads back to it."""
    if values.size < FEW:
        cells, special = [""] * values.size, np.arange(values.size)
    else:
        import orjson

        listed = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
        text = listed.decode()[1:-1] + ","
        if (values == np.floor(values)).any():
            text = text.replace(".0,", ",").replace("e+", "e")
        cells = text.split(",")
        cells.pop()
        # orjson has no inf or nan, and writes 1e-5 in full.
        size = np.abs(values)
        special = np.flatnonzero(~np.isfinite(values) | ((size < 1e-4) & (size >= 1e-5)))
    for at, value in zip(special.tolist(), values[special].tolist(), strict=True):
        if isfinite(value):
            cells[at] = number_text(value)
        else:
            cells[at] = encode(None if nan_is_empty and value != value else value)
    return cells


def column_cells(column: Column, encode: Encoder) -> list[str]:
    if column.values.dtype != object:
        return number_cells(column.values, encode, column.nan_is_empty)
    items = column.values.tolist()
    # Encoding a million names one by one would take longer than all the rest of a table.
    if _are_plain_words(items) and encode(items[0]) == items[0]:
        return items
    encoded = {item: encode(item) for item in dict.fromkeys(items)}
    return list(map(encoded.__getitem__, items))


def _are_plain_words(items: list[Any]) -> bool:
    """Whether each is text such as cell_7, which a format changes only if it changes all text."""
    try:
        return bool(all(items) and re.fullmatch(r"[\w.]+", "".join(items), re.ASCII))
    except TypeError:  # one is not text
        return False


def text_rows(
    chunk: Chunk, names: list[str], encode: Encoder, separators: list[str]
) -> Iterator[bytes]:
    """Rows of the form separators[0] cell separators[1] cell … separators[-1], a few at a time."""
    pieces = _pieces(chunk, names, encode, separators)
    for start in range(0, chunk.size, ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        flat = [piece if isinstance(piece, str) else "" for piece in pieces]
        flat *= min(ROWS_AT_ONCE, chunk.size - start)
        for offset, piece in enumerate(pieces):
            if isinstance(piece, str):
                continue
            if piece.codes is None:
                cells = column_cells(piece._replace(values=piece.values[rows]), encode)
            else:
                cells = piece.values[piece.codes[rows]].tolist()
            flat[offset :: len(pieces)] = cells
        yield "".join(flat).encode()


def _pieces(
    chunk: Chunk, names: list[str], encode: Encoder, separators: list[str]
) -> list[str | Column]:
    """What a row is joined from: shared text, columns with codes (now as text), and the others.

    Joining is the cost, so constant text is merged into the few values of a column with codes.
    """
    pieces: list[str | Column] = []
    shared = ""
    for name, before in zip(names, separators, strict=False):
        column, shared = chunk.column(name), shared + before
        if column.is_constant:
            shared += column_cells(column, encode)[0]
            continue
        if column.codes is None:
            _append_shared(pieces, shared)
        else:
            column = Column(shared + np.array(column_cells(column, encode), object), column.codes)
        pieces.append(column)
        shared = ""
    _append_shared(pieces, shared + separators[-1])
    return pieces


def _append_shared(pieces: list[str | Column], shared: str) -> None:
    last = pieces[-1] if pieces else ""
    if isinstance(last, Column) and last.codes is not None:
        pieces[-1] = Column(last.values + shared, last.codes)
    elif shared:
        pieces.append(shared)


class Writer(ABC):
    """One format of table. `fields` are the columns to write, in order."""

    rounds_for_itself = False  # whether it takes results with all their digits

    def __init__(self, file: BinaryIO, fields: dict[str, Field]) -> None:
        self.file, self.names = file, list(fields)

    @abstractmethod
    def write(self, chunk: Chunk) -> None: ...

    def finish(self) -> None:
        self.file.flush()


def between(separator: str, names: list[str]) -> list[str]:
    return ["", *[separator] * (len(names) - 1), "\n"]
