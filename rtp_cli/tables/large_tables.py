"""Reads and writes large tables with Polars.

Polars only saves time, so plain code takes over wherever it cannot run or fails. It splits only
clean blocks of lines, which `rows.py` would just split at their delimiters. Anything else, such as
a comment, a blank line or a quoted delimiter, is left to that slower, tolerant code.
"""

from __future__ import annotations

import codecs
import io
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.tables.cells import Cells
from rtp_cli.tables.columns import Chunk, Column
from rtp_cli.tables.rows import Delimited, Layout, Spaced, rows
from rtp_cli.tables.writers import Encoder, column_cells

if TYPE_CHECKING:
    import polars as pl

_is_working: bool | None = None  # None until a large table asks for Polars


def polars_is_working() -> bool:
    """Whether we have loaded Polars, and it has not failed since."""
    return bool(_is_working)


def load_polars() -> bool:
    """Load Polars if it can run here, and say whether it can."""
    global _is_working
    if _is_working is None:
        _is_working = False
        if not _is_memory_limited():
            with surviving_polars(), warnings.catch_warnings():
                # Polars warns of a processor that is too old, just before it would crash on it.
                warnings.simplefilter("error", RuntimeWarning)
                import_module("polars")
                _is_working = True
    return _is_working


def _is_memory_limited() -> bool:
    """Polars reserves gigabytes that it never uses, and aborts the process if it is refused."""
    if sys.platform == "win32":
        return False
    import resource

    limits = (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    return any(resource.getrlimit(limit)[0] != resource.RLIM_INFINITY for limit in limits)


def is_panic(error: BaseException) -> bool:
    """A panic in Rust is no Exception, and each library has a class of its own for it."""
    return type(error).__name__ == "PanicException"


@contextmanager
def surviving_polars() -> Iterator[None]:
    """If Polars fails in this block, give it up and carry on after the block."""
    global _is_working
    try:
        yield
    except BaseException as error:
        if not isinstance(error, Exception) and not is_panic(error):
            raise
        _is_working = False


class ParsedCells(Cells):
    """Cells that stay in a Polars column until their text is asked for."""

    def __init__(self, column: pl.Series, split_plainly: Callable[[], Sequence[str]]) -> None:
        self._column = column
        self._split_plainly = split_plainly  # gives the same cells, should Polars fail

    def __len__(self) -> int:
        return len(self._column)

    def texts(self) -> Sequence[str]:
        with surviving_polars():
            return self._column.to_list()
        return self._split_plainly()

    def at(self, rows: Array) -> Sequence[str]:
        with surviving_polars():
            return self._column.gather(rows).to_list()
        return Cells(self.texts()).at(rows)

    def shared_text(self) -> str | None:
        with surviving_polars():
            first = self._column[0]
            # Comparing the first cell with the last settles most columns quickly.
            if first == self._column[-1] and (self._column == first).all():
                return first
        return None

    def plain_numbers(self) -> Array | None:
        with surviving_polars():
            return np.array(self._column.cast(float, strict=False).to_numpy())
        return None


def clean_columns(block: bytes, layout: Layout) -> list[Cells] | None:
    """Split a block of whole lines into columns; None if it is not clean, or if Polars fails."""

    def split_plainly(index: int) -> list[str]:
        lines = io.StringIO(block.decode(), newline="")
        return [cells[index] for _, cells in rows(lines, layout, source="", warnings=[])]

    with surviving_polars():
        if polars_is_working() and (columns := _split(block, layout)):
            return [
                ParsedCells(cells, partial(split_plainly, k)) for k, cells in enumerate(columns)
            ]
    return None


def _split(block: bytes, layout: Layout) -> list[pl.Series] | None:
    import polars as pl

    dialect = layout.dialect
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n")
    # Polars drops a byte order mark, and takes the other two starts for those of zlib data.
    if (
        b"\r" in block
        or block.startswith((codecs.BOM_UTF8, b"x^", b"x\x01"))
        or layout.may_be_padded
    ):
        return None
    if layout.header_text and all(name.encode() in block for name in layout.names):
        return None  # the header may be repeated here
    if isinstance(dialect, Spaced):
        has_tab_comment_or_quote = any(byte in block for byte in b'\t#%"')
        if dialect.aligned or has_tab_comment_or_quote:
            return None
    try:
        table = pl.read_csv(
            block,
            has_header=False,
            separator=dialect.delimiter if isinstance(dialect, Delimited) else " ",
            quote_char=None,
            infer_schema=False,
        )
    except pl.exceptions.PolarsError:
        return None
    if table.width != len(layout.names) or block.startswith(b"\n"):
        return None

    columns = table.get_columns()
    if any(column.has_nulls() for column in columns):
        if isinstance(dialect, Spaced):  # a run of spaces is one gap, and not an empty cell
            return None
        columns = [column.fill_null("") for column in columns]
    if b'"' in block:
        simply_quoted = r'^("[^"\\]*"|[^"]*)$'  # at most one pair, around text with no escapes
        if not all(column.str.contains(simply_quoted).all() for column in columns):
            return None
        columns = [column.str.strip_chars('"') for column in columns]
    # A row may be blank or a comment. Python counts \x1c to \x1f as spaces too.
    return None if columns[0].str.contains(r"^[\s\x1c-\x1f]*([#%`]|$)").any() else columns


def rows_as_csv(
    chunk: Chunk, names: list[str], encode: Encoder, delimiter: str
) -> memoryview | None:
    """The same bytes as `text_rows` gives; None if Polars is not in use, or fails."""
    if polars_is_working():
        import polars as pl

        with surviving_polars():
            columns = [_series(chunk.column(name), chunk.size, encode) for name in names]
            table = pl.DataFrame({str(number): column for number, column in enumerate(columns)})
            text = io.BytesIO()  # Polars would hide the kind of any error in writing the file
            table.write_csv(text, include_header=False, separator=delimiter, quote_style="never")
            return text.getbuffer()
    return None


def _series(column: Column, size: int, encode: Encoder) -> pl.Series:
    """The column with an entry for each row: as numbers if Polars writes them as we do, or text."""
    import polars as pl

    values = column.values
    if values.dtype == object or values.size != size or column.codes is not None:
        texts = pl.Series(column_cells(column, encode), dtype=pl.String)
        if column.is_constant:
            return texts.new_from_index(0, size)
        return texts if column.codes is None else texts.gather(column.codes)
    # Polars writes whole numbers, very small numbers and nan in other ways than we do.
    differing_rows = np.flatnonzero((values == np.floor(values)) | ~(np.abs(values) >= 1e-4))
    if not differing_rows.size:
        return pl.Series(values)
    our_texts = column_cells(column._replace(values=values[differing_rows]), encode)
    return pl.Series(values).cast(pl.String).scatter(differing_rows, our_texts)
