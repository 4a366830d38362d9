"""Splits the clean part of a large table with Polars's compiled parser.

A block of lines is clean if `rows.py` would only split each line at its delimiters. Anything else,
such as a comment, a blank line or a quoted delimiter, is left to that slower, tolerant code.
"""

import codecs
import io
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import polars as pl

from rtp_cli.arrays import Array
from rtp_cli.tables.cells import Cells
from rtp_cli.tables.dialects import Delimited, Spaced
from rtp_cli.tables.polars_guard import polars_is_working, surviving_polars
from rtp_cli.tables.rows import Layout, rows

# A first cell that is blank or starts with #, % or `. Python counts \x1c to \x1f as spaces too.
_MAY_BE_COMMENT = r"^[\s\x1c-\x1f]*([#%`]|$)"
# A cell with no quotation marks, or with one pair around text that has no escapes.
_SIMPLY_QUOTED = r'^("[^"\\]*"|[^"]*)$'
# Polars drops a byte order mark, and takes the other two starts for those of zlib data.
_MISREAD_STARTS = (codecs.BOM_UTF8, b"x^", b"x\x01")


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
            return np.array(self._column.cast(pl.Float64, strict=False).to_numpy())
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
    dialect = layout.dialect
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n")
    if b"\r" in block or block.startswith(_MISREAD_STARTS) or layout.may_be_padded:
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
        if not all(column.str.contains(_SIMPLY_QUOTED).all() for column in columns):
            return None
        columns = [column.str.strip_chars('"') for column in columns]
    if columns[0].str.contains(_MAY_BE_COMMENT).any():
        return None
    return columns
