"""Draws the roots of an equation, with those at neighbouring points joined into branches.

Roots keep their order along a branch, and so does the direction in which the two sides of the
equation cross. Two neighbouring roots may also meet and vanish, which is called a fold.
"""

from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rtp_cli.arrays import Array
from rtp_cli.errors import warn
from rtp_cli.plots import scales, style
from rtp_cli.plots.curves import FEW_POINTS, Curves
from rtp_cli.plots.grid_plot import GridDrawing
from rtp_cli.plots.inspection import CURVE_LABEL
from rtp_cli.plots.scales import Trace
from rtp_cli.plots.scenes import GridScene, Table
from rtp_cli.plots.sheet import Canvas

Line = tuple[Array, Array]  # its xs and its ys


class RootsDrawing(GridDrawing):
    """The scene has a row for each point, and the table has one for each root.

    A point that has none has a row with `root` 0. `directions` is filled as the rows are computed:
    +1 where the left side rises through the right, −1 where it falls, and otherwise 0.
    """

    def __init__(self, scene: GridScene, canvas: Canvas, directions: list[float]) -> None:
        super().__init__(scene, canvas)
        self._directions = directions

    def draw(self, table: Table) -> Figure:
        if any(frame.y for frame in self._frames) and (table["root"] > 1).any():
            warn(
                "a surface shows only each point's first root; for a larger one, search a "
                "range that leaves out the first, with --within LOW:HIGH"
            )
        self.make_curves = partial(_Branches, table, np.array(self._directions))
        first_rows = np.flatnonzero(table["root"] <= 1)
        return super().draw({name: cells[first_rows] for name, cells in table.items()})


class _Branches(Curves):
    """Its `table` has only the first root at each point, and `roots` has them all."""

    def __init__(self, roots: Table, directions: Array, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.roots = roots
        self.directions = directions
        # Point k has the rows from bounds[k] up to, but not including, bounds[k + 1].
        self.bounds = np.append(np.flatnonzero(roots["root"] <= 1), directions.size)

    def flatten_constants(self) -> None:
        """The first roots may be constant while the others are not, so nothing is flattened."""

    def draw_line(self, rows: Array, result: str, look: style.Look, marker: str) -> Trace:
        """Draw every branch. If the points are few or discrete, each root also gets a marker."""
        columns = [np.arange(self.bounds[point], self.bounds[point + 1]) for point in rows]
        ys = self.roots[result].astype(float)
        xs = np.repeat(self.xs[rows], [column.size for column in columns])
        trace = Trace(xs, scales.drawable(ys[np.concatenate(columns)]))
        dot: style.Look = {"color": look["color"], "marker": marker, "ls": "none"}
        if self.is_discrete or self.frame.x not in self.scene.inputs:
            self.axes.plot(*trace[:2], **dot, label=CURVE_LABEL)
            return trace
        unknown = self.roots[self.scene.sections[0].results[0]]
        lines = _branches(columns, self.xs[rows], ys, unknown, self.directions)
        line_xs, line_ys = _joined(lines)
        self.axes.plot(line_xs, scales.drawable(line_ys), **look)
        lone_roots = _joined([line for line in lines if line[0].size == 1])
        self.axes.plot(*(trace[:2] if rows.size <= FEW_POINTS else lone_roots), **dot)
        return trace


def _branches(
    columns: list[Array], xs: Array, ys: Array, unknown: Array, directions: Array
) -> list[Line]:
    """The lines through the roots. `columns` has their rows at each of the rising `xs`."""
    heights = np.log(unknown) if (unknown[~np.isnan(unknown)] > 0).all() else unknown
    x_of_row = np.full(unknown.size, np.nan)
    for rows, x in zip(columns, xs, strict=True):
        x_of_row[rows] = x
    columns = [rows[np.isfinite(unknown[rows])] for rows in columns]

    following: dict[int, int] = {}
    for left, right in pairwise(columns):
        following |= _links(left, right, heights, directions)
    preceding = {after: before for before, after in following.items()}
    lines = []
    for start in [row for rows in columns for row in rows if row not in preceding]:
        line = [start]
        while line[-1] in following:
            line.append(following[line[-1]])
        lines.append((x_of_row[line], ys[line]))

    for number, rows in enumerate(columns):
        for step, onward, backward in (1, following, preceding), (-1, preceding, following):
            if not 0 <= number + step < len(columns):
                continue
            for pair in pairwise(rows):
                is_loose = all(row not in onward and row in backward for row in pair)
                if is_loose and directions[list(pair)].prod() < 0:
                    earlier = [backward[row] for row in pair]
                    tip = _fold_tip(list(pair), earlier, x_of_row, heights, xs[number + step])
                    if tip is not None:
                        lines.append(_parabola(xs[number], tip, *ys[list(pair)]))
    return lines


def _links(left: Array, right: Array, heights: Array, directions: Array) -> dict[int, int]:
    """Join as many roots as can keep their order and direction, by the shortest such lines."""
    if max(left.size, right.size) > 40:  # so many are left as dots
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
    # They end in a fold only if they would meet within a few steps of x.
    return x + min(steps, 1) * (next_x - x) if steps < 3 else None


def _parabola(x: float, tip: float, one_y: float, other_y: float) -> Line:
    across = np.linspace(-1, 1, 13)
    return tip + (x - tip) * across**2, np.linspace(one_y, other_y, across.size)


def _joined(lines: list[Line]) -> Line:
    """All the xs and all the ys, with a nan after each line to break it."""
    xs = [np.append(line[0], np.nan) for line in lines]
    ys = [np.append(line[1], np.nan) for line in lines]
    return np.concatenate([[np.nan], *xs]), np.concatenate([[np.nan], *ys])
