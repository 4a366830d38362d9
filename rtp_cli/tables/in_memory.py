"""Tables that Python passes in place of files. Their cells are then read as a file's cells are."""

import os
from collections.abc import Iterable, Mapping, Sequence, Set
from datetime import timedelta
from typing import Any, Self

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, shown
from rtp_cli.tables.cells import Cells
from rtp_cli.tables.input_files import FilePath
from rtp_cli.tables.text import located


class TableInMemory(FilePath):
    """A table that takes the place of a path in a spec. Messages call it by its argument's name."""

    names: list[str]
    columns: list[Cells]

    @classmethod
    def of(cls, table: Any, argument: str) -> Self:
        """From a mapping or a DataFrame. A single value among columns holds for every row."""
        with located(argument):
            named = [(str(name), column) for name, column in _named_columns(table)]
            cells = [_cells(name, column) for name, column in named]
            lengths = {
                name: len(each)
                for (name, column), each in zip(named, cells, strict=True)
                if is_column(column)
            }
            rows = max(lengths.values(), default=1)
            if short := [name for name in lengths if lengths[name] < rows]:
                longest = max(lengths, key=lengths.__getitem__)
                raise InputError(
                    f"the column {shown(longest)} has length {rows:,}, but {shown(short[0])} has "
                    f"length {lengths[short[0]]:,}; fill the gaps with None"
                )
            if not rows or not named:
                raise InputError("the table has no rows; add some")
        self = cls(argument)
        self.names = [name for name, _ in named]
        self.columns = [c if len(c) == rows else Cells([*c.texts()] * rows) for c in cells]
        return self


def is_table(value: object) -> bool:
    """A DataFrame is known by its methods, so that neither pandas nor Polars need be loaded."""
    is_pandas = hasattr(type(value), "iterrows")
    return isinstance(value, Mapping) or is_pandas or hasattr(type(value), "get_columns")


def is_column(value: Any) -> bool:
    return not isinstance(value, str | bytes | os.PathLike) and np.iterable(value)


def _named_columns(table: Any) -> Iterable[tuple[object, Any]]:
    if not is_table(table):
        raise InputError(
            f"a table cannot be of type {type(table).__name__}; give a path, a DataFrame, "
            "or a dictionary of columns such as {'r': [1, 2]} or {'time': [4.2, 7.5]}"
        )
    if isinstance(table, Mapping):
        return table.items()
    if hasattr(type(table), "get_columns"):
        return [(column.name, column) for column in table.get_columns()]
    # An index that has a name holds data, as it does after groupby. Any other only labels the rows.
    levels = [name for name in table.index.names if name is not None and name not in table.columns]
    return [*((name, table.index.get_level_values(name)) for name in levels), *table.items()]


def _cells(name: str, column: Any) -> Cells:
    if not is_column(column):
        return Cells([_text(column)])
    if is_table(column) or isinstance(column, Set):
        raise InputError(
            f"the column {shown(name)} cannot be of type {type(column).__name__}; "
            "use a list or an array"
        )
    kind = str(getattr(column, "dtype", "")).lower()
    if kind.startswith(("float", "int", "timedelta")) and not np.ma.is_masked(column):
        array = np.asarray(column)
        if array.dtype.kind == "m":
            array = array / np.timedelta64(1, "s")
        # Integers with gaps would have become floats, in which long IDs lose digits.
        if array.ndim == 1 and array.dtype == (np.int64 if kind.startswith("int") else float):
            return _Numbers(array)
        if kind == "float32":  # Its 0.1 is written as 0.1, and not as the nearest double.
            column = array
    values = list(column)
    if set(map(type, values)) <= {float, np.float64}:
        return _Numbers(np.array(values))
    return Cells(list(map(_text, values)))


def _text(value: Any) -> str:
    """A value as a file would hold it, with every digit. A duration is in seconds."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, timedelta | np.timedelta64):
        value = value / np.timedelta64(1, "s")
    if not isinstance(value, int | float) and is_column(value):  # such as a pmf
        return " ".join(map(_text, value))
    text = str(value)
    return "" if text in ("None", "nan", "NaN", "<NA>", "NaT") or value is np.ma.masked else text


class _Numbers(Cells):
    """Numbers that become text only if that is asked for, which keeps a large table quick."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def __len__(self) -> int:
        return self._values.size

    def texts(self) -> Sequence[str]:
        return ["" if text == "nan" else text for text in map(repr, self._values.tolist())]

    def at(self, rows: Array) -> Sequence[str]:
        return _Numbers(self._values[rows]).texts()

    def shared_text(self) -> str | None:
        return _text(self._values[0]) if (self._values == self._values[0]).all() else None

    def plain_numbers(self) -> Array:
        return self._values.astype(float)
