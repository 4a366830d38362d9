"""The points of one case of one panel: rows of a points file, crossed with axes."""

from collections.abc import Iterator
from math import prod
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.planning.chunks import Column
from rtp_cli.planning.inputs import Inputs
from rtp_cli.reading.axes import Axis
from rtp_cli.reading.formulas.terms import Formula

CHUNK_ROWS = 32_768


class Grid(NamedTuple):
    panel: int
    axes: dict[str, Axis]  # in the order of the table's columns; the last varies fastest
    rows: dict[str, Array]  # columns with one value for each row of the points file
    row_count: int  # 1 if there is no points file
    formulas: dict[str, Formula]
    results: dict[str, Formula]

    @property
    def size(self) -> int:
        return self.row_count * self.points_per_row

    @property
    def points_per_row(self) -> int:
        return prod(axis.size for axis in self.axes.values())

    @property
    def names(self) -> set[str]:
        return {*self.axes, *self.rows, *self.formulas}

    def position_chunks(self, size: int = CHUNK_ROWS) -> Iterator[Array]:
        """The positions of all points, `size` at a time."""
        return _spans(self.size, size)

    def inputs(self, index: Array) -> Inputs:
        """The points at these rising positions."""
        columns, stride = {}, self.points_per_row
        for name, cells in self.rows.items():
            values = cells[:1] if is_uniform(cells) else cells[index // stride]
            columns[name] = Column(values, nan_is_empty=True)
        for name, axis in self.axes.items():
            stride //= axis.size
            columns[name] = _axis_column(axis, index, stride)
        return Inputs(index.size, columns, self.formulas)

    def picks(self, count: int) -> list[Array]:
        """Positions along the rows and each axis; `count` evenly spread ones on a long axis."""
        picks = [np.arange(self.row_count)]
        for name, axis in self.axes.items():
            words = name in PARAMETERS and PARAMETERS[name].words
            kept = axis.size if words else min(axis.size, count)
            picks.append((2 * np.arange(kept) + 1) * axis.size // (2 * kept))
        return picks

    def picked(self, count: int) -> Iterator[Array]:
        """Like `spans`, for only the points that `picks` make."""
        picks = self.picks(count)
        counts = [some.size for some in picks]
        for span in _spans(prod(counts), CHUNK_ROWS):
            index = np.zeros(span.size, np.int64)
            for some, size, at in zip(picks, self._shape, _unravelled(span, counts), strict=True):
                index = index * size + some[at]
            yield index

    def is_picked(self, index: Array, count: int) -> Array:
        at = zip(self.picks(count), _unravelled(index, self._shape), strict=True)
        return np.logical_and.reduce([np.isin(i, some) for some, i in at])

    @property
    def _shape(self) -> list[int]:
        return [self.row_count, *(axis.size for axis in self.axes.values())]


def _unravelled(index: Array, shape: list[int]) -> Iterator[Array]:
    """The position along each axis. NumPy's `unravel_index` stops at 64 axes."""
    stride = prod(shape)
    for size in shape:
        stride //= size
        yield index // stride % size


def _spans(total: int, size: int) -> Iterator[Array]:
    return (np.arange(start, min(start + size, total)) for start in range(0, total, size))


def _axis_column(axis: Axis, index: Array, stride: int) -> Column:
    if axis.size == 1:
        return Column(axis.all_values())
    step = index // stride
    low, span = int(step[0]), int(step[-1] - step[0]) + 1
    if axis.size <= min(span, index.size):
        return Column(axis.all_values(), step % axis.size)
    if span >= index.size:
        return Column(axis.take(step % axis.size))
    return Column(axis.take(np.arange(low, low + span) % axis.size), step - low)
