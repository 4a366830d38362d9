"""Joins many rows of CSV with Polars, to the same bytes that `text_rows` gives."""

import io
from typing import BinaryIO

import numpy as np
import polars as pl

from rtp_cli.output.tables.row_text import Encoder, column_cells
from rtp_cli.planning.chunks import Chunk, Column


def write_rows(file: BinaryIO, chunk: Chunk, names: list[str], encode: Encoder, gap: str) -> None:
    columns = [_series(chunk.column(name), chunk.size, encode) for name in names]
    table = pl.DataFrame({str(number): column for number, column in enumerate(columns)})
    text = io.BytesIO()  # Polars would hide the kind of any error in writing the file itself
    table.write_csv(text, include_header=False, separator=gap, quote_style="never")
    file.write(text.getbuffer())


def _series(column: Column, size: int, encode: Encoder) -> pl.Series:
    values = column.values
    if values.dtype == object or values.size != size or column.codes is not None:
        texts = pl.Series(column_cells(column, encode), dtype=pl.String)
        if column.is_constant:
            return texts.new_from_index(0, size)
        return texts if column.codes is None else texts.gather(column.codes)
    # Polars writes whole numbers, very small numbers and nan in other ways than we do.
    unlike = np.flatnonzero((values == np.floor(values)) | ~(np.abs(values) >= 1e-4))
    if not unlike.size:
        return pl.Series(values)
    ours = column_cells(column._replace(values=values[unlike]), encode)
    return pl.Series(values).cast(pl.String).scatter(unlike, ours)
