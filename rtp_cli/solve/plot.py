"""Joins the roots of an equation at neighbouring points into branches, for a plot.

Roots keep their order along a branch, and so does the direction in which the two sides of the
equation cross. Two neighbouring roots may also meet and vanish, which is called a fold.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.plots.scenes import Table

FOLD_POINTS = 13  # along the parabola that closes a fold
FOLD_REACH = 3  # two roots end in a fold if they would meet within this many steps of x
MOST_JOINED = 40  # points with more roots than this are left as dots


class AllRoots(NamedTuple):
    """A table with a row for each root, and a row with `root` 0 for each point that has none."""

    table: Table
    unknown: str
    directions: Array  # +1 where the left side rises through the right, −1 where it falls, else 0

    @property
    def first_rows(self) -> Array:
        """The first row of each point."""
        return np.flatnonzero(self.table["root"] <= 1)

    @property
    def bounds(self) -> Array:
        """Point k has the rows from bounds[k] up to, but not including, bounds[k + 1]."""
        return np.append(self.first_rows, self.directions.size)


class Branches(NamedTuple):
    """Lines for one call of `plot`, with a nan between them, and the roots that join no other."""

    xs: Array
    ys: Array
    dots: tuple[Array, Array]


def branches(roots: AllRoots, points: Array, xs: Array, result: str) -> Branches:
    """The values of `result` at the roots of these points, which lie at `xs` in rising order."""
    bounds = roots.bounds
    unknown = roots.table[roots.unknown]
    heights = np.log(unknown) if (unknown[~np.isnan(unknown)] > 0).all() else unknown
    ys = roots.table[result].astype(float)
    x_of_row = np.full(unknown.size, np.nan)
    columns = []  # the rows of the roots at each x
    for point, x in zip(points, xs, strict=True):
        rows = np.arange(bounds[point], bounds[point + 1])
        x_of_row[rows] = x
        columns.append(rows[np.isfinite(unknown[rows])])

    following: dict[int, int] = {}
    for left, right in pairwise(columns):
        following |= _links(left, right, heights, roots.directions)
    preceding = {after: before for before, after in following.items()}
    lines = []
    for start in [row for rows in columns for row in rows if row not in preceding]:
        line = [start]
        while line[-1] in following:
            line.append(following[line[-1]])
        lines.append((x_of_row[line], ys[line]))
    dots = [line for line in lines if line[0].size == 1]

    for number, rows in enumerate(columns):
        for step, onward, backward in (1, following, preceding), (-1, preceding, following):
            if not 0 <= number + step < len(columns):
                continue
            for pair in pairwise(rows):
                is_loose = all(row not in onward and row in backward for row in pair)
                if is_loose and roots.directions[list(pair)].prod() < 0:
                    earlier = [backward[row] for row in pair]
                    tip = _fold_tip(list(pair), earlier, x_of_row, heights, xs[number + step])
                    if tip is not None:
                        lines.append(_parabola(xs[number], tip, *ys[list(pair)]))
    return Branches(*_joined(lines), dots=_joined(dots))


def _links(left: Array, right: Array, heights: Array, directions: Array) -> dict[int, int]:
    """Join as many roots as can keep their order and direction, by the shortest such lines."""
    if max(left.size, right.size) > MOST_JOINED:
        return {}

    @cache
    def best(i: int, j: int) -> tuple[int, float, tuple[tuple[int, int], ...]]:
        """From those roots on: minus the number of links, their total length, and the links."""
        if i == left.size or j == right.size:
            return 0, 0.0, ()
        choices = [best(i + 1, j), best(i, j + 1)]
        if directions[left[i]] * directions[right[j]] >= 0:
            count, length, links = best(i + 1, j + 1)
            length += abs(heights[left[i]] - heights[right[j]])
            choices.append((count - 1, length, ((left[i], right[j]), *links)))
        return min(choices)

    return dict(best(0, 0)[2])


def _fold_tip(
    pair: list[int], earlier: list[int], x_of_row: Array, heights: Array, next_x: float
) -> float | None:
    """The x at which two roots meet, if they do. The square of their gap falls linearly to it."""
    x = x_of_row[pair[0]]
    squared_gap = np.ptp(heights[pair]) ** 2
    fall = np.ptp(heights[earlier]) ** 2 - squared_gap
    if not fall > 0:
        return None
    steps = squared_gap / fall * (x - x_of_row[earlier[0]]) / (next_x - x)
    return x + min(steps, 1) * (next_x - x) if steps < FOLD_REACH else None


def _parabola(x: float, tip: float, one_y: float, other_y: float) -> tuple[Array, Array]:
    across = np.linspace(-1, 1, FOLD_POINTS)
    return tip + (x - tip) * across**2, np.linspace(one_y, other_y, FOLD_POINTS)


def _joined(lines: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """All the xs and all the ys, with a nan after each line to break it."""
    xs = [np.append(line[0], np.nan) for line in lines]
    ys = [np.append(line[1], np.nan) for line in lines]
    return np.concatenate([[np.nan], *xs]), np.concatenate([[np.nan], *ys])
