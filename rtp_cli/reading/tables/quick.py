"""Splits the clean part of a large table with Polars's compiled parser.

A block of lines is clean if `rows.py` would only split each line at its delimiters. Anything else,
such as a comment, a blank line or a quoted delimiter, is left to that slower, tolerant code.
"""

import codecs
from collections.abc import Sequence

import numpy as np
import polars as pl

from rtp_cli.arrays import Array
from rtp_cli.reading.tables.cells import Cells
from rtp_cli.reading.tables.dialects import Delimited, Spaced
from rtp_cli.reading.tables.rows import Layout

# A first cell that is blank or starts with #, % or `. Python counts \x1c to \x1f as spaces too.
_MAY_BE_COMMENT = r"^[\s\x1c-\x1f]*([#%`]|$)"
# A cell with no quotation marks, or with one pair around text that has no escapes.
_SIMPLY_QUOTED = r'^("[^"\\]*"|[^"]*)$'


class ParsedCells(Cells):
    """Cells that stay in a Polars column until their text is asked for."""

    def __init__(self, column: pl.Series) -> None:
        self._column = column

    def __len__(self) -> int:
        return len(self._column)

    def texts(self) -> Sequence[str]:
        return self._column.to_list()

    def at(self, rows: Array) -> Sequence[str]:
        return self._column.gather(rows).to_list()

    def shared_text(self) -> str | None:
        first = self._column[0]
        if first != self._column[-1]:  # this quick test settles most columns
            return None
        return first if (self._column == first).all() else None

    def plain_numbers(self) -> Array:
        return np.array(self._column.cast(pl.Float64, strict=False).to_numpy())


def clean_columns(block: bytes, layout: Layout) -> list[Cells] | None:
    """Split a block of whole lines into columns; None if the block is not clean."""
    dialect = layout.dialect
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n")
    if b"\r" in block or block.startswith(codecs.BOM_UTF8) or layout.may_be_padded:
        return None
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
    return [ParsedCells(column) for column in columns]
