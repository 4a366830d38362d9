"""Draws estimates as symbols with error bars, and staggers those whose curves coincide."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Transform
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array
from rtp_cli.plots import style
from rtp_cli.plots.inspection import distances_to_line, sampled_points
from rtp_cli.plots.scales import Trace
from rtp_cli.plots.style import Look

NO_BAR: Look = {"marker": "x", "ls": "none"}  # Else it would pass for a symbol with a tiny bar.


class Symbols:
    """The estimates of one curve. `points`, `errors` and `exact` have an x and a y in each row.

    `line` is the exact curve, or the thin line that joins the symbols. They may be staggered along
    it, or else sideways if they are `discrete`.
    """

    def __init__(
        self, axes: Axes, line: Line2D, points: Array, errors: Array, exact: Array, discrete: bool
    ) -> None:
        self.axes = axes
        self.line = line
        self.points = points
        self.errors = errors
        self.is_exact = ~np.isnan(exact).any(axis=1)
        # Noise must not decide whether curves coincide, so exact values do where there are any.
        self._places = np.where(np.isfinite(exact), exact, points)
        self._discrete = discrete
        self.has_bar = np.isfinite(errors[:, 1])

    def draw(self, look: Look) -> list[Trace]:
        """Returns what the y axis must make room for."""
        xs, ys = self.points.T
        x_errors, errors = np.nan_to_num(self.errors, posinf=0).T
        look = look | {"ls": "none", "zorder": 4}
        self.markers, caps, self._bars = self.axes.errorbar(
            xs, ys, errors, x_errors if x_errors.any() else None,
            elinewidth=style.line_width(0.6), markevery=self.has_bar.tolist(), **look,
        ).lines  # fmt: skip
        marks = [self.markers]
        if not self.has_bar.all():
            marks += self.axes.plot(*self.points[~self.has_bar].T, **look | NO_BAR)
        for mark in marks:  # A symbol on the frame's edge is drawn whole.
            mark.set(clip_on=False, in_layout=False)
        self._artists = [*marks, *caps, *self._bars]
        return [Trace(xs, ys - errors, "bar end"), Trace(xs, ys + errors, "bar end")]

    def reach_down(self) -> None:
        """On a log axis, Matplotlib drops a bar that reaches 0. End it below the view instead."""
        lowest = self.axes.get_ylim()[0] / 1e3
        bars = self._bars[-1]
        bars.set_segments([np.maximum(ends, [-np.inf, lowest]) for ends in bars.get_segments()])

    def _pixels(self, points: Array) -> Array:
        return self.axes.transData.transform(points)

    def _noise(self) -> Array:
        """By how many pixels each symbol's place may be off: two errors, if it is not exact."""
        tops = self._pixels(self.points + np.nan_to_num(self.errors) * [0, 2])
        return np.where(self.is_exact, 0, np.nan_to_num(tops - self._pixels(self.points))[:, 1])

    def lies_on(self, other: "Symbols") -> bool:
        """Whether a third of these symbols, and not just one crossing, are on the other's line."""
        line = self._pixels(sampled_points(other.line))
        distances = distances_to_line(self._pixels(self._places), line)
        noise = self._noise() + np.median(other._noise())
        is_on = distances < self.axes.figure.dpi / 100 + noise  # a hundredth of an inch
        return bool(is_on.sum() >= max(is_on.size / 3, min(is_on.size, 2)))

    def make_way(self, before: Sequence["Symbols"], after: Sequence["Symbols"]) -> bool:
        """Move each symbol into a row with those that it overlaps. Returns whether any moved."""
        from scipy.spatial import KDTree

        size = style.marker_size(1.4) * self.axes.figure.dpi / 72  # in pixels, with a gap
        own = np.nan_to_num(self._pixels(self._places), posinf=0, neginf=0)
        behind = np.zeros(len(own))  # For each symbol, how many it overlaps on that side.
        ahead = np.zeros(len(own))
        for other in (*before, *after):
            theirs = np.nan_to_num(self._pixels(other._places), posinf=0, neginf=0)
            distances, nearest = KDTree(theirs).query(own)
            overlaps = distances < 0.7 * size + self._noise() + other._noise()[nearest]
            lead = (own - theirs[nearest])[:, 0].round(1)
            is_behind = np.where(lead == 0, other in before, lead > 0)
            behind += overlaps & is_behind
            ahead += overlaps & ~is_behind
        if not (behind + ahead).any():
            return False
        # Dense symbols take smaller steps, so that none passes its own neighbour.
        gaps = np.linalg.norm(np.diff(own, axis=0), axis=1)
        step = np.minimum(size, (np.median(gaps) if gaps.size else np.inf) / (1 + behind + ahead))
        distances = step * (behind - ahead) / 2
        moves = np.outer(distances, [1, 0])
        if not self._discrete:
            vertices = self._pixels(np.asarray(self.line.get_xydata()))
            moves = _along(vertices, own, distances, room=step * (behind + ahead) / 2)
        # The moves are kept in the axes' own scale, so that they hold for any size of the figure.
        to_pixels = self.axes.transLimits + self.axes.transAxes
        moves = to_pixels.inverted().transform(own + moves) - to_pixels.inverted().transform(own)
        shift = _Shift(self.axes.transScale.transform(self.points)[:, 0], moves)
        for artist in self._artists:
            artist.set_transform(self.axes.transScale + shift + to_pixels)
        return True


def coinciding(sets: Sequence[Symbols]) -> dict[Symbols, list[Symbols]]:
    """For each set whose curve coincides with others, those others."""
    pairs = {frozenset(pair) for pair in permutations(sets, 2) if pair[0].lies_on(pair[1])}
    found = {own: [other for other in sets if frozenset((own, other)) in pairs] for own in sets}
    return {own: others for own, others in found.items() if others}


def _along(vertices: Array, points: Array, distances: Array, room: Array) -> Array:
    """The moves that carry points these distances along a line, toward larger x.

    A point near an end of the line first moves in, until it has `room` on both sides.
    """
    from scipy.spatial import KDTree

    steps = np.nan_to_num(np.linalg.norm(np.diff(vertices, axis=0), axis=1), posinf=0)
    is_drawn = np.isfinite(vertices).all(axis=1)
    lengths = np.append(0, steps.cumsum())[is_drawn]  # A break in the line adds nothing.
    vertices = vertices[is_drawn]
    if not steps.any():
        return np.outer(distances, [1, 0])
    _, nearest = KDTree(vertices).query(points)
    direction = 1 if vertices[-1, 0] >= vertices[0, 0] else -1
    reached = np.clip(lengths[nearest], room, lengths[-1] - room) + direction * distances
    moved = np.column_stack([np.interp(reached, lengths, values) for values in vertices.T])
    return np.where(room[:, None] > 0, moved - vertices[nearest], 0)


class _Shift(Transform):
    """Moves whatever is drawn at each of the `xs`, while the artists keep the true values."""

    input_dims = output_dims = 2

    def __init__(self, xs: Array, moves: Array) -> None:
        super().__init__()
        order = np.argsort(xs)
        self._xs = xs[order]
        self._moves = moves[order]

    def transform_non_affine(self, values: ArrayLike) -> Array:
        points = np.asarray(values)
        moves = [np.interp(points[:, 0], self._xs, along) for along in self._moves.T]
        return points + np.column_stack(moves)
