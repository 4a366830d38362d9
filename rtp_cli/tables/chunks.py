"""Chunks and their columns. A chunk is some consecutive rows of a table, computed together.

Most input columns repeat a few values many times. A `Column` stores each such value once, so that
it is also turned into text only once, which is the main cost of writing a table.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.errors import InputError
from rtp_cli.model.aliases import equivalent_names
from rtp_cli.spec.settings import any_number
from rtp_cli.tables.text import number_text


class Column(NamedTuple):
    """One column of a chunk, stored in one of three ways.

    - Constant: `values` has one item, which every row shares.
    - Plain: `values` has an item for each row, and there are no `codes`.
    - Coded: row i holds `values[codes[i]]`, like a categorical column in pandas.
    """

    values: Array  # Floats, or objects: text, a pmf, a count, or None for an empty cell.
    codes: Array | None = None
    nan_is_empty: bool = False  # Whether nan means an empty cell, and not an undefined result.

    @classmethod
    def constant(cls, value: object) -> Column:
        dtype = float if isinstance(value, float) else object
        # Unlike np.array, np.fromiter keeps a pmf's tuple as one item.
        return cls(np.fromiter([value], dtype))

    @property
    def is_constant(self) -> bool:
        return self.values.size == 1

    def rows(self, size: int) -> Array:
        """An array with a value for each of the chunk's `size` rows."""
        if self.is_constant:
            return np.broadcast_to(self.values, size)
        return self.values if self.codes is None else self.values[self.codes]

    def take(self, rows: Array) -> Column:
        """The column of only these rows."""
        if self.is_constant:
            return self
        if self.codes is None:
            return self._replace(values=self.values[rows])
        return self._replace(codes=self.codes[rows])


EMPTY = Column.constant(None)


class Chunk(NamedTuple):
    size: int  # The number of rows.
    columns: dict[str, Column]

    def column(self, name: str) -> Column:
        """A column that the chunk lacks is empty, as when only another panel computes it."""
        return self.columns.get(name, EMPTY)


def cell_text(value: object) -> str:
    """A cell as it is written in a table."""
    if value is None:
        return ""
    if isinstance(value, tuple):  # This is a pmf.
        return " ".join(map(number_text, value))
    if isinstance(value, float):
        return number_text(value)
    return str(value)


def is_set(values: Array) -> Array:
    """Which cells are not empty. An empty cell is nan among floats, and None among objects."""
    if is_uniform(values) and values.size > 1:
        return np.broadcast_to(is_set(values[:1]), values.size)
    if values.dtype == object:
        return np.not_equal(values, np.array(None))
    return ~np.isnan(values)


def is_set_under_any_name(name: str, columns: Mapping[str, Array]) -> Array:
    """Which rows set a parameter or its alias. It is one False if there is no such column."""
    return np.any(
        [is_set(columns[other]) for other in equivalent_names(name) if other in columns], axis=0
    )


def as_numbers(column: Array) -> Array | None:
    """A column as floats, with nan where it is empty. If it holds words, the answer is None."""
    if column.dtype != object:
        return column
    if not any(isinstance(cell, str | tuple) for cell in column):
        return column.astype(float)
    from rtp_cli.tables.cells import CellReader

    # A column that was carried from a file holds text, which may still spell numbers.
    texts = [cell_text(cell) for cell in column]
    try:
        return CellReader("", False).read(any_number(""), texts, range(column.size))
    except InputError:
        return None


def distinct(values: Array) -> tuple[list[Any], Array]:
    """The different values in order of first appearance, and each row's index among them.

    For example, [5, 3, 5, nan] gives [5, 3, None] and [0, 1, 0, 2].
    """
    if values.dtype == object:
        code_of = {value: code for code, value in enumerate(dict.fromkeys(values))}
        codes = np.fromiter(map(code_of.__getitem__, values), np.intp, values.size)
        return list(code_of), codes
    # np.unique sorts the values, so its answers are put back in order of first appearance.
    ascending, first_rows, ranks = np.unique(values, return_index=True, return_inverse=True)
    by_appearance = np.argsort(first_rows)
    code_of_rank = np.argsort(by_appearance)
    found = ascending[by_appearance].tolist()
    # Only nan differs from itself.
    return [value if value == value else None for value in found], code_of_rank[ranks]


def groups(keys: Iterable[Array], size: int) -> list[Array]:
    """Split `size` rows into the groups that agree in every key. Keys are integers from 0 up.

    For example, the keys [0, 0, 1, 0] and [0, 1, 0, 0] give the groups [0, 3], [1] and [2].
    """
    group_of_row = np.zeros(size, np.intp)
    for key in keys:
        # Each pair of a group and a key gets its own number. Renumbering keeps those small.
        pairs = group_of_row * (int(key.max()) + 1) + key
        _, group_of_row = np.unique(pairs, return_inverse=True)
    rows_by_group = np.argsort(group_of_row, kind="stable")
    group_starts = np.flatnonzero(np.diff(group_of_row[rows_by_group])) + 1
    return np.split(rows_by_group, group_starts)


def join_chunks(chunks: Iterable[Chunk], names: Iterable[str]) -> dict[str, Array]:
    """Join chunks into whole columns. An empty cell is nan among numbers, and None otherwise."""
    parts: dict[str, list[Array]] = {name: [] for name in names}
    for chunk in chunks:
        for name in parts:
            column = chunk.column(name)
            if column is EMPTY:
                parts[name].append(np.full(chunk.size, np.nan))
            else:
                parts[name].append(column.rows(chunk.size))
    return {name: _joined(arrays) for name, arrays in parts.items()}


def _joined(parts: list[Array]) -> Array:
    if any(part.dtype == object for part in parts):
        parts = [_as_objects(part) for part in parts]
    return np.concatenate(parts)


def _as_objects(values: Array) -> Array:
    """The same cells as objects, with None for each empty one."""
    if values.dtype == object:
        return values
    return np.where(np.isnan(values), np.array(None), values)
