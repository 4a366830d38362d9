"""Writes many rows of CSV quickly with Polars, giving the same bytes as `text_rows`."""

import io

import numpy as np
import polars as pl

from rtp_cli.tables.columns import Chunk, Column
from rtp_cli.tables.row_text import Encoder, column_cells


def rows_as_csv(chunk: Chunk, names: list[str], encode: Encoder, delimiter: str) -> memoryview:
    columns = [_series(chunk.column(name), chunk.size, encode) for name in names]
    table = pl.DataFrame({str(number): column for number, column in enumerate(columns)})
    text = io.BytesIO()  # Polars would hide the kind of any error in writing the file itself
    table.write_csv(text, include_header=False, separator=delimiter, quote_style="never")
    return text.getbuffer()


def _series(column: Column, size: int, encode: Encoder) -> pl.Series:
    """The column with an entry for each row: as numbers if Polars writes them as we do, or text."""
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
