"""A chunk of rows, held so that a value which repeats is stored, and later formatted, once."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.errors import InputError
from rtp_cli.reading.settings import any_number
from rtp_cli.reading.tables.cells import CellReader
from rtp_cli.reading.text import number_text


class Column(NamedTuple):
    """`values[codes]`. With no codes, there is one value for each row, or one for them all."""

    values: Array  # floats, or objects: text, a pmf, a count, or None for an empty cell
    codes: Array | None = None
    nan_is_empty: bool = False

    @classmethod
    def constant(cls, value: object) -> Column:
        return cls(np.fromiter([value], float if isinstance(value, float) else object))

    @property
    def is_constant(self) -> bool:
        return self.values.size == 1

    def rows(self, size: int) -> Array:
        if self.is_constant:
            return np.broadcast_to(self.values, size)
        return self.values if self.codes is None else self.values[self.codes]

    def take(self, rows: Array) -> Column:
        if self.is_constant:
            return self
        if self.codes is None:
            return self._replace(values=self.values[rows])
        return self._replace(codes=self.codes[rows])


EMPTY = Column.constant(None)


class Chunk(NamedTuple):
    size: int
    columns: dict[str, Column]

    def column(self, name: str) -> Column:
        return self.columns.get(name, EMPTY)


def cell_text(value: object) -> str:
    if isinstance(value, tuple):
        return " ".join(map(number_text, value))
    return "" if value is None else number_text(value) if isinstance(value, float) else str(value)


def is_set(values: Array) -> Array:
    if is_uniform(values) and values.size > 1:
        return np.broadcast_to(is_set(values[:1]), values.size)
    return np.not_equal(values, np.array(None)) if values.dtype == object else ~np.isnan(values)


def as_numbers(column: Array) -> Array | None:
    """A column as floats, with nan where it is empty; None if it holds words."""
    if column.dtype != object:
        return column
    if not any(isinstance(cell, str | tuple) for cell in column):
        return column.astype(float)
    with suppress(InputError):
        texts = [*map(cell_text, column)]
        return CellReader("", False).read(any_number(""), texts, range(column.size))
    return None


def distinct(values: Array) -> tuple[list[Any], Array]:
    """The different values in the order met, and each row's index among them. Empty is None."""
    if values.dtype == object:
        index = {item: code for code, item in enumerate(dict.fromkeys(values))}
        return list(index), np.fromiter(map(index.__getitem__, values), np.intp, values.size)
    found, first, codes = np.unique(values, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return [None if item != item else item for item in found[order].tolist()], np.argsort(order)[
        codes
    ]


def groups(keys: Iterable[Array], size: int) -> list[Array]:
    """The rows that share each combination of whole-number keys."""
    combined = np.zeros(size, np.intp)
    for key in keys:
        combined = np.unique(combined * (int(key.max()) + 1) + key, return_inverse=True)[1]
    order = np.argsort(combined, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(combined[order])) + 1)


def gathered(chunks: Iterable[Chunk], names: Iterable[str]) -> dict[str, Array]:
    """Whole columns. An empty cell is nan among numbers, and None otherwise."""
    parts: dict[str, list[Array]] = {name: [] for name in names}
    for chunk in chunks:
        for name, found in parts.items():
            empty = chunk.column(name) is EMPTY
            found.append(
                np.full(chunk.size, np.nan) if empty else chunk.columns[name].rows(chunk.size)
            )
    return {name: _joined(found) for name, found in parts.items()}


def _joined(parts: list[Array]) -> Array:
    if any(part.dtype == object for part in parts):
        parts = [
            p if p.dtype == object else np.where(np.isnan(p), np.array(None), p) for p in parts
        ]
    return np.concatenate(parts)
