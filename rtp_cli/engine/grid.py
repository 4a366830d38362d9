"""The points of one case of one panel: each row of a points file, with every value of each axis.

The points are numbered from 0 in the order of the table, and a point's number is its position.
A grid may be far too large for memory, so it makes only the points whose positions are asked for.
"""

from collections.abc import Iterator
from math import prod
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.engine.inputs import Inputs
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.spec.axes import Axis
from rtp_cli.spec.formulas import Formula
from rtp_cli.tables.columns import Column

CHUNK_ROWS = 32_768  # So many rows hide Python's overhead, and still take little memory.


class Grid(NamedTuple):
    panel: int  # The panel's number, from 0.
    axes: dict[str, Axis]  # They are in the order of the table's columns. The last varies fastest.
    rows: dict[str, Array]  # Columns with one value for each row of the points file.
    row_count: int  # It is 1 if there is no points file.
    formulas: dict[str, Formula]  # The parameters and variables that follow from others.
    results: dict[str, Formula]
    unknowns: tuple[str, ...] = ()  # Each is an axis whose one value, nan, is still to be found.

    @property
    def size(self) -> int:
        return self.row_count * self.points_per_row

    @property
    def points_per_row(self) -> int:
        """The number of combinations of the axes' values."""
        return prod(axis.size for axis in self.axes.values())

    @property
    def names(self) -> set[str]:
        """Everything that has a value in this grid."""
        return {*self.axes, *self.rows, *self.formulas}

    @property
    def _shape(self) -> list[int]:
        """The length of each dimension: first the file's rows, and then each axis."""
        return [self.row_count, *(axis.size for axis in self.axes.values())]

    def position_chunks(self, size: int = CHUNK_ROWS) -> Iterator[Array]:
        """The positions of all points, `size` at a time."""
        return _count_in_chunks(self.size, size)

    def inputs(self, positions: Array) -> Inputs:
        """The points at these positions, which must be in increasing order."""
        columns = {}
        # A dimension's stride is the number of positions from one of its values to the next.
        stride = self.points_per_row
        for name, cells in self.rows.items():
            values = cells[:1] if is_uniform(cells) else cells[positions // stride]
            columns[name] = Column(values, nan_is_empty=True)
        for name, axis in self.axes.items():
            stride //= axis.size
            columns[name] = _axis_column(axis, positions, stride)
        return Inputs(positions.size, columns, self.formulas, self.unknowns)

    def picks(self, count: int) -> list[Array]:
        """For each dimension, the indices to simulate if only `count` values of an axis are.

        Every row of the file is kept, and so is every value of an axis of words.
        """
        picks = [np.arange(self.row_count)]
        for name, axis in self.axes.items():
            has_words = name in PARAMETERS and PARAMETERS[name].words
            kept = axis.size if has_words else min(axis.size, count)
            # Cut the axis into `kept` equal parts, and take the middle of each.
            picks.append((2 * np.arange(kept) + 1) * axis.size // (2 * kept))
        return picks

    def picked(self, count: int) -> Iterator[Array]:
        """The positions of all combinations of the `picks`, a chunk at a time."""
        picks = self.picks(count)
        picked_shape = [indices.size for indices in picks]
        for numbers in _count_in_chunks(prod(picked_shape), CHUNK_ROWS):
            # Turn each point's number among the picked ones into its position in the whole grid.
            positions = np.zeros(numbers.size, np.int64)
            choices = _unravel(numbers, picked_shape)
            for indices, length, choice in zip(picks, self._shape, choices, strict=True):
                positions = positions * length + indices[choice]
            yield positions

    def is_picked(self, positions: Array, count: int) -> Array:
        """Which of these positions are among those that `picked` gives."""
        dimensions = zip(_unravel(positions, self._shape), self.picks(count), strict=True)
        return np.logical_and.reduce([np.isin(indices, picks) for indices, picks in dimensions])


def _unravel(positions: Array, shape: list[int]) -> Iterator[Array]:
    """The index along each dimension in turn. NumPy's `unravel_index` stops at 64 dimensions."""
    stride = prod(shape)
    for length in shape:
        stride //= length
        yield positions // stride % length


def _count_in_chunks(total: int, size: int) -> Iterator[Array]:
    for start in range(0, total, size):
        yield np.arange(start, min(start + size, total))


def _axis_column(axis: Axis, positions: Array, stride: int) -> Column:
    """An axis's values at these positions, stored in whichever way needs the fewest values."""
    if axis.size == 1:
        return Column(axis.all_values())
    # This counts the steps along the axis, which starts again after its last value.
    steps = positions // stride
    first_step = int(steps[0])
    step_count = int(steps[-1]) - first_step + 1
    if axis.size <= min(step_count, positions.size):  # The rows go through the whole axis.
        return Column(axis.all_values(), codes=steps % axis.size)
    if step_count >= positions.size:  # There are as many values as rows, so codes save nothing.
        return Column(axis.take(steps % axis.size))
    # The rows cover only a stretch of the axis, and repeat its values.
    stretch = np.arange(first_step, first_step + step_count) % axis.size
    return Column(axis.take(stretch), codes=steps - first_step)
