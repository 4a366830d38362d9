"""Draws estimates as symbols with error bars, and staggers those whose curves coincide."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Transform
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array
from rtp_cli.errors import inform
from rtp_cli.plots import style
from rtp_cli.plots.inspection import distances_to_line, sampled_points
from rtp_cli.plots.notes import make_room
from rtp_cli.plots.scales import Trace
from rtp_cli.plots.style import Look
from rtp_cli.spec.plot_options import PlotOptions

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
        bars: Look = {"xerr": x_errors if x_errors.any() else None, "yerr": errors}
        bars |= {"elinewidth": style.line_width(0.6), "markevery": self.has_bar.tolist()}
        self.markers, caps, self._bars = self.axes.errorbar(xs, ys, **bars, **look).lines
        marks = [self.markers]
        if not self.has_bar.all():
            marks += self.axes.plot(*self.points[~self.has_bar].T, **look | NO_BAR)
        for mark in marks:  # A symbol on the frame's edge is drawn whole.
            mark.set(clip_on=False, in_layout=False)
        self._artists = [*marks, *caps, *self._bars]
        return [Trace(xs, ys - errors, "bar end"), Trace(xs, ys + errors, "bar end")]

    def fit_log_axis(self, options: PlotOptions) -> None:
        """Keep the symbols and bars in view on a log axis, which may be cut to suit the curves."""
        xs, ys = self.points.T
        left, right = self.axes.get_xlim()
        ys = ys[(xs >= left) & (xs <= right)]
        if (ys <= 0).any():
            inform("the log scale leaves out estimates of 0 or less; a table has them")
        if (ys > 0).any():
            make_room(self.axes, ys[ys > 0].min(), options)
            make_room(self.axes, ys.max(), options)
        # Matplotlib drops a bar that reaches 0, so such a bar ends far below the view instead.
        lowest = self.axes.get_ylim()[0] / 1e3
        bars = self._bars[-1]
        bars.set_segments([np.maximum(ends, [-np.inf, lowest]) for ends in bars.get_segments()])

    def _pixels(self, points: Array) -> Array:
        return self.axes.transData.transform(points)

    def _noise(self) -> Array:
        """By how many pixels each symbol's place may be off: its error, if it is not exact."""
        tops = self._pixels(self.points + np.nan_to_num(self.errors) * [0, 1])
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
            moves = _along(vertices, own, distances)
        to_frame = self.axes.transScale + self.axes.transLimits
        shift = _Shift(to_frame, self.points[:, 0], moves / self.axes.bbox.size)
        for artist in self._artists:
            artist.set_transform(to_frame + shift + self.axes.transAxes)
        return True


def coinciding(sets: Sequence[Symbols]) -> dict[Symbols, list[Symbols]]:
    """For each set whose curve coincides with others, those others."""
    pairs = {frozenset(pair) for pair in permutations(sets, 2) if pair[0].lies_on(pair[1])}
    found = {own: [other for other in sets if frozenset((own, other)) in pairs] for own in sets}
    return {own: others for own, others in found.items() if others}


def _along(vertices: Array, points: Array, distances: Array) -> Array:
    """The moves that carry points these distances along a line, toward larger x.

    Past an end of the line, they go straight on.
    """
    from scipy.interpolate import make_interp_spline
    from scipy.spatial import KDTree

    steps = np.nan_to_num(np.linalg.norm(np.diff(vertices, axis=0), axis=1), posinf=0)
    if not steps.any():
        return np.outer(distances, [1, 0])
    is_drawn = np.append(steps, 0) + np.append(0, steps) > 0  # A lone point gives no direction.
    # A break in the line adds next to no length, so that a symbol hardly ever lands in one.
    lengths = np.append(0, (steps + 1e-6).cumsum())[is_drawn]
    vertices = vertices[is_drawn]
    _, nearest = KDTree(vertices).query(points)
    direction = 1 if vertices[-1, 0] >= vertices[0, 0] else -1
    line = make_interp_spline(lengths, vertices, k=1)
    return line(lengths[nearest] + direction * distances) - vertices[nearest]


class _Shift(Transform):
    """Moves whatever is drawn at each of the `xs`, while the artists keep the true values.

    It works in fractions of the frame, so the moves stay small if a caller changes the axes.
    """

    input_dims = output_dims = 2

    def __init__(self, to_frame: Transform, xs: Array, moves: Array) -> None:
        super().__init__()
        self._to_frame = to_frame
        self._points = np.column_stack([xs, np.ones(xs.size)])  # Any scale can show this y.
        self._moves = moves

    def transform_non_affine(self, values: ArrayLike) -> Array:
        places = np.asarray(values)
        xs = self._to_frame.transform(self._points)[:, 0]
        order = np.argsort(xs)
        moves = [np.interp(places[:, 0], xs[order], along[order]) for along in self._moves.T]
        return places + np.column_stack(moves)
