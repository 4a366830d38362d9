"""The global minimum of each of many functions, with no starting value."""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.computed import LARGEST
from rtp_cli.numerics.scan import Functions, Guides, Scan, Stretches

SETTLED = 1e-6  # a function has reached its limit if two estimates of that agree to this share


class Minima(NamedTuple):
    """One entry for each function. If it is nowhere below infinity, x is nan."""

    x: Array
    values: Array
    is_at_end: Array  # of the range, or of the part of it where the function has values
    unplaced: Stretches  # where a minimum lies, if the function's errors hide its place


def find_minima(
    functions: Functions, count: int, low: float, high: float, guides: Guides | None = None
) -> Minima:
    with np.errstate(all="ignore"):
        scan = Scan(functions, count, low, high, guides)
        scan.add_minima(scan.dips(scan.values))
        floor = _Floor(scan)
        x = scan.x[floor.chosen]
        values = scan.values[floor.chosen]
        is_placed = floor.is_placed()

        # Next to an end at which the function is not defined, its limit there is reported.
        is_limit = floor.reaches_end & scan.is_extreme(x) & (x != 0) & np.isfinite(x)
        inward = np.clip(floor.chosen + np.where(floor.starts_at_end, 1, -1), 0, scan.x.size - 1)
        values = np.where(is_limit, _limit(scan.values[inward], values), values)
        x = np.where(is_limit, scan.as_limit(x), x)

        # The function may also be lost to overflow on its way to such an end.
        end = scan.as_limit(scan.x[floor.end])
        rows = np.flatnonzero(floor.is_cut_short & scan.is_extreme(end))
        limits = _extrapolated(scan, rows, scan.x[floor.chosen[rows]], np.isinf(end[rows]))
        rows = rows[~np.isnan(limits)]
        x[rows] = end[rows]
        values[rows] = limits[~np.isnan(limits)]
        is_placed[rows] = True

        lowest = _first_lowest(scan, scan.values)
        is_pole = _is_pole(scan, scan.x[lowest], scan.values[lowest])
        x = np.where(is_pole, scan.x[lowest], x)
        values = np.where(is_pole, -np.inf, values)
        unplaced = floor.stretches(np.flatnonzero(~is_placed & np.isfinite(values)))
    has_none = ~(values < np.inf)
    return Minima(np.where(has_none, np.nan, x), values, floor.reaches_end & ~has_none, unplaced)


def _first_lowest(scan: Scan, heights: Array) -> Array:
    """For each function, the index of its lowest point."""
    heights = np.where(np.isnan(heights), np.inf, np.minimum(heights, LARGEST))  # nan comes last
    firsts = np.flatnonzero(np.append(True, ~scan.steps))
    lowest = np.flatnonzero(heights == np.minimum.reduceat(heights, firsts)[scan.rows])
    return lowest[np.unique(scan.rows[lowest], return_index=True)[1]]


class _Floor:
    """For each function, the run of points that may all be its lowest, given their errors."""

    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        best = _first_lowest(scan, scan.values + scan.errors)
        self.ceiling = scan.values[best] + scan.errors[best]  # The minimum is not above this.
        is_low = self._may_be_lowest(scan.rows, scan.values, scan.errors)
        is_low[best] = True
        firsts, lasts = scan.runs(is_low)
        own = np.searchsorted(firsts, best, "right") - 1
        self.first = firsts[own]
        self.last = lasts[own]
        self.before, self.after = scan.neighbours(self.first, self.last)

        self.starts_at_end = (self.before == self.first) | np.isnan(scan.values[self.before])
        self.stops_at_end = (self.after == self.last) | np.isnan(scan.values[self.after])
        self.reaches_end = self.starts_at_end | self.stops_at_end
        # An end wins, since no other point is lower by more than the errors.
        self.end = np.where(self.starts_at_end, self.first, self.last)
        self.is_cut_short = self.reaches_end & np.isinf(scan.errors[self.end])
        self.chosen = np.where(self.reaches_end & ~self.is_cut_short, self.end, best)

    def _may_be_lowest(self, rows: Array, values: Array, errors: Array) -> Array:
        return np.isinf(errors) | (values - errors <= self.ceiling[rows])

    def is_placed(self) -> Array:
        """Whether the function rises soon enough, on leaving the chosen point, to fix its place."""
        scan = self.scan
        rows = np.arange(self.chosen.size)
        x = scan.x[self.chosen]
        size = np.abs(x)
        if scan.low < 0 < scan.high:  # Zero is then a place like any other.
            size = np.maximum(size, min(scan.high - scan.low, 1))
        tried = np.concatenate([x - 1e-3 * size, x + 1e-3 * size])  # it must be surely higher there
        is_inside = (tried >= scan.low) & (tried <= scan.high)
        both = np.tile(rows, 2)
        is_level = is_inside & self._may_be_lowest(both, *scan.functions(both, tried))
        is_sharp = ~is_level.reshape(2, -1).any(axis=0)

        # Toward 0 or infinity every function that has a limit is level, so the test differs.
        edge = scan.x[np.where(self.starts_at_end, self.after, self.before)]
        values, errors = scan.functions(rows, np.where(np.abs(edge) > size, edge * 2, edge / 2))
        # One that nears its limit like a power of x is still close to it after a factor of 2 in x.
        # One that has run into rounding or underflow is far more than 1,000 errors away.
        creeps = (values - self.ceiling <= 1e3 * errors) | scan.is_extreme(edge)
        # A value at infinity itself is a model of its own, which the others near exponentially.
        is_clear_limit = creeps | np.isinf(x) | (self.first == self.last)
        is_level_throughout = self.starts_at_end & self.stops_at_end & (self.first < self.last)
        is_placed = np.where(self.reaches_end & scan.is_extreme(x), is_clear_limit, is_sharp)
        return is_placed & ~is_level_throughout & ~self.is_cut_short

    def stretches(self, rows: Array) -> Stretches:
        """Where the runs of these functions begin and end."""
        edges = []
        for inside, outside, is_open in (
            (self.first[rows], self.before[rows], self.starts_at_end[rows]),
            (self.last[rows], self.after[rows], self.stops_at_end[rows]),
        ):
            edge = self.scan.as_limit(self.scan.x[inside])
            edge[~is_open] = self.scan.last_at_which(
                self._may_be_lowest, inside[~is_open], outside[~is_open]
            )
            edges.append(edge)
        return Stretches(rows, *edges)


def _extrapolated(scan: Scan, rows: Array, x: Array, is_upward: Array) -> Array:
    """The limit of each function beyond x, from its values before x; nan if they settle on none.

    This is Wynn's epsilon algorithm, which is exact for a constant plus a few powers of x.
    """
    if not rows.size:
        return np.empty(0)
    places = x * np.where(is_upward, 1.5, 1 / 1.5) ** np.arange(-10, 1)[:, None]
    values = scan.functions(np.tile(rows, len(places)), places.ravel())[0].reshape(places.shape)
    steps = np.abs(np.diff(values, axis=0))
    is_slowing = steps[-1] <= steps[-2] + SETTLED * np.abs(values[-1])
    limit = np.full(rows.size, np.nan)
    least_change = np.where(is_slowing, SETTLED, -1)
    earlier: Array = np.zeros((len(places) + 1, rows.size))
    column: Array = values
    while len(column) > 2:
        change = np.abs(column[-1] - column[-2]) / np.abs(values[-1])
        limit = np.where(change < least_change, column[-1], limit)
        least_change = np.fmin(change, least_change)
        for _ in range(2):  # Every other column of Wynn's table estimates the limit.
            earlier, column = column, earlier[1:-1] + 1 / np.diff(column, axis=0)
    return np.where(np.abs(limit) <= SETTLED * np.abs(values[-1]), 0.0, limit)


def _limit(previous: Array, last: Array) -> Array:
    """The limit of a falling function, from its values many decades apart."""
    is_settled = np.isinf(last) | (np.abs(last - previous) <= SETTLED * np.abs(last))
    return np.where(is_settled, last, np.where(np.abs(last) < np.abs(previous), 0.0, -np.inf))


def _is_pole(scan: Scan, x: Array, values: Array) -> Array:
    """Whether each function keeps falling tenfold or more as x is approached."""
    rows = np.flatnonzero((values < 0) & np.isfinite(x))
    is_pole = np.zeros(x.size, bool)
    if rows.size:
        near, far = (np.fmin(*scan.either_side(rows, x[rows], step)[0]) for step in (1e-9, 1e-6))
        is_pole[rows] = (values[rows] < 10 * near) & (near < 10 * far) & (far < 0)
    return is_pole
