"""Chunks and their columns. A chunk is some consecutive rows of a table, computed together.

Most input columns repeat a few values many times. A `Column` stores each such value once, so that
it is also turned into text only once, which is the main cost of writing a table.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.errors import InputError
from rtp_cli.model.aliases import equivalent_names
from rtp_cli.tables.text import any_number, number_text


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
            is_absent = column is EMPTY
            parts[name].append(
                np.full(chunk.size, np.nan) if is_absent else column.rows(chunk.size)
            )
    return {name: _joined(arrays) for name, arrays in parts.items()}


def _joined(parts: list[Array]) -> Array:
    if any(part.dtype == object for part in parts):
        empty = np.array(None)
        parts = [p if p.dtype == object else np.where(np.isnan(p), empty, p) for p in parts]
    return np.concatenate(parts)


# A user's name that is one of these is drawn as that letter. The parameters' names are not here.
_GREEK = (
    *("beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda"),
    *("nu", "xi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
    *("Gamma", "Delta", "Theta", "Lambda", "Sigma", "Phi", "Psi", "Omega"),
)


class Role(Enum):
    PARAMETER = auto()
    VARIABLE = auto()  # An input that the user has defined for use in formulas.
    LABEL = auto()  # The label of a case.
    CARRIED = auto()  # Text that is only copied into the table, such as a sample's name.
    BEST = auto()  # A parameter whose value was searched for.
    RESULT = auto()
    STATISTIC = auto()  # A number that qualifies a result, such as its standard error.
    REMARK = auto()  # A word that qualifies a result, such as the kind of an optimum.


class Field(NamedTuple):
    """The description of one column."""

    role: Role
    label: str  # The label of an axis, in Matplotlib's mathtext.
    symbol: str = ""  # The symbol for "symbol = value" in a legend.
    words: bool = False  # Whether it holds words, and not numbers.
    whole: bool = False  # Whether it holds whole numbers.
    bounded: bool = False  # Whether it is a chance or a density, drawn from 0 on a linear scale.
    has_minimum: bool = False  # Whether its least value is worth marking.
    is_quantity: bool = False  # Whether it is one of the theory's quantities, and not a formula.
    has_user_label: bool = False  # Whether its label is the user's text, and not our mathtext.
    digits: int | None = None  # The significant digits asked for. Only .tex rounds inputs too.
    is_score: bool = False  # Whether only its differences matter, so that it needs decimals.
    # A wide table has a column for each curve. This holds the fields and values that define it.
    curve: tuple[tuple[Any, object], ...] = ()
    starts_blocks: bool = False  # Whether it is the slower of a surface's two axes.

    @property
    def is_computed(self) -> bool:
        return self.role in (Role.BEST, Role.RESULT, Role.STATISTIC)


def symbol_of(name: str) -> str:
    """A name such as D, rho or tau_2 as mathtext. For any other name, the answer is empty."""
    letter, _, index = name.partition("_")
    is_letter = re.fullmatch("[a-zA-Z]", letter) or letter in _GREEK
    if not is_letter or not re.fullmatch("[a-zA-Z0-9]*", index):
        return ""
    symbol = "\\" + letter if letter in _GREEK else letter
    return f"{symbol}_{{\\mathrm{{{index}}}}}" if index else symbol
