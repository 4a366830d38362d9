"""A scan of many functions over one range, which is made finer wherever something happens.

The search for roots and the search for a minimum both start from it. See docs/solving.md.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array

# From the numbers of some functions and an x for each, to their values and the errors of those.
# A value is nan where the function is not defined. So it is where it could not be computed, and
# there its error is inf.
Functions = Callable[[Array, Array], tuple[Array, Array]]
# From the same, to a few rows of numbers that pass through 0 where a function has a narrow feature.
Guides = Callable[[Array, Array], Array]

# The scan has steps of about 28% over this many decades on each side of 1, or of a finite end.
LOG_STEP = 0.25
FINE_DECADES = 12
CLOSE_SHARES = 10.0 ** -np.array([8, 6, 4, 2, 0.5])  # of a step, in closing in on a point

TINY = 1e-300  # these stand in for 0 and infinity where a ratio is needed
HUGE = 1e300
EPSILON = np.finfo(float).eps


class Stretches(NamedTuple):
    """Some intervals of x, and the function that each belongs to."""

    rows: Array
    starts: Array
    ends: Array


def _sizes(smallest: float, largest: float) -> Array:
    """Positive numbers in even ratios, for a range that may reach 0 and infinity."""
    fine = 10.0**FINE_DECADES
    top = largest if largest < np.inf else max(smallest, 1) * fine
    bottom = smallest or min(largest, 1) / fine
    # A very wide range gets longer steps.
    count = min(int((np.log(top) - np.log(bottom)) / LOG_STEP) + 2, 400)
    with np.errstate(over="ignore"):
        # The scan then goes on toward 0 and infinity, by ever more decades.
        coarse = 10.0 ** np.array([1, 2, 4, 8, 13, 20, 28, 38, 58, 88])
        return np.concatenate([bottom / coarse, np.geomspace(bottom, top, count), top * coarse])


def first_points(low: float, high: float) -> Array:
    """The points of the first scan, in rising order. They include both ends."""
    points = [np.array([low, high, 0.0])]
    if high > 0:
        points.append(_sizes(max(low, 0), high))
    if low < 0:
        points.append(-_sizes(max(-high, 0), -low))
    length = high - low
    end_shares = 10.0 ** -np.array([3, 4, 6, 9])  # for points that close in on a finite end
    if length < np.inf:
        even_steps = 200  # a finite range has at least this many
        even_step = length / even_steps
        points[1:] = [some[np.abs(some) * LOG_STEP < even_step] for some in points[1:]]
        points.append(low + even_step * np.arange(1, even_steps))
        points += [low + length * end_shares, high - length * end_shares]
    elif low != 0 and np.isfinite(low):
        points.append(low + abs(low) * end_shares)
    x = np.unique(np.concatenate(points))
    return x[(x >= low) & (x <= high)]


def between(a: Array, b: Array, share: Array | float) -> Array:
    """A point that share of the way from a to b. Across many decades it goes by ratios."""
    size_a = np.clip(np.abs(a), TINY, HUGE)
    size_b = np.clip(np.abs(b), TINY, HUGE)
    log_ratio = np.log(size_b) - np.log(size_a)
    is_wide = (np.sign(a) * np.sign(b) >= 0) & (np.abs(log_ratio) > 1)
    by_ratio = np.sign(a + b) * np.exp(np.log(size_a) + share * log_ratio)
    inside = np.where(is_wide, by_ratio, a + share * (b - a))
    return np.where(share <= 0, a, np.where(share >= 1, b, inside))


class Scan:
    """The points at which each function is known. They lie end to end, and rise for each function.

    `rows` holds the number of the function that each point belongs to.
    """

    def __init__(
        self, functions: Functions, count: int, low: float, high: float, guides: Guides | None
    ) -> None:
        self.functions = functions
        self.low = low
        self.high = high
        x = first_points(low, high)
        # Beyond these the steps are long, and a function is taken to be near its limit.
        self.smallest_fine = min(1, max(abs(low), abs(high))) / 10.0**FINE_DECADES
        self.largest_fine = max(1, min(abs(low), abs(high))) * 10.0**FINE_DECADES
        if low == -high == -np.inf:
            self.largest_fine = 10.0**FINE_DECADES
        self.rows = np.repeat(np.arange(count), x.size)
        self.x = np.tile(x, count)
        self.values, self.errors = functions(self.rows, self.x)

        if guides:
            self._add_landmarks(guides)
        self._add_edges_of_gaps()
        extrema = np.union1d(self.dips(self.values), self.dips(-self.values))
        self.subdivide(np.union1d(extrema - 1, extrema))

    @property
    def steps(self) -> Array:
        """For each point but the last, whether the next belongs to the same function."""
        return self.rows[:-1] == self.rows[1:]

    def is_extreme(self, x: Array) -> Array:
        """Whether x is so near to 0 or to an infinite end that it stands for that limit."""
        is_near_zero = (np.abs(x) < self.smallest_fine) & (self.low <= 0 <= self.high)
        is_far_up = (x > self.largest_fine) & (self.high == np.inf)
        return is_near_zero | is_far_up | ((x < -self.largest_fine) & (self.low == -np.inf))

    def as_limit(self, x: Array) -> Array:
        """0 or ±inf in place of each x that stands for such a limit."""
        return np.where(self.is_extreme(x), np.where(np.abs(x) < 1, 0, x * np.inf), x)

    def runs(self, marked: Array) -> tuple[Array, Array]:
        """The first and the last index of each run of marked points."""
        continues = self.steps & marked[:-1] & marked[1:]
        first = np.flatnonzero(marked & ~np.append(False, continues))
        return first, np.flatnonzero(marked & ~np.append(continues, False))

    def neighbours(self, first: Array, last: Array) -> tuple[Array, Array]:
        """The points just outside some runs. At an end of the range, it is the run's own point."""
        steps = self.steps
        return first - np.append(False, steps)[first], last + np.append(steps, False)[last]

    def either_side(self, rows: Array, x: Array, step: Array | float) -> tuple[Array, Array]:
        """The values and the errors at x(1 ∓ step), in two rows. They are nan outside the range."""
        sides = np.concatenate([x * (1 - step), x * (1 + step)])
        values, errors = self.functions(np.tile(rows, 2), sides)
        values = np.where((sides >= self.low) & (sides <= self.high), values, np.nan)
        return values.reshape(2, -1), errors.reshape(2, -1)

    def dips(self, heights: Array) -> Array:
        """The indices of the points that are lower than their neighbours, by more than rounding."""
        before = heights[:-2]
        here = heights[1:-1]
        after = heights[2:]
        is_lowest = (self.rows[:-2] == self.rows[2:]) & (here <= before) & (here < after)
        return 1 + np.flatnonzero(is_lowest & (before + after - 2 * here > 2 * self.errors[1:-1]))

    def _insert(self, after: Array, x: Array, only_signed: bool = False) -> None:
        """Add each x to the step that starts at the point with that index."""
        order = np.lexsort((x, after))
        after = after[order]
        x = x[order]
        is_new = (x > self.x[after]) & (x < self.x[after + 1])
        is_new[1:] &= (x[1:] != x[:-1]) | (after[1:] != after[:-1])
        after = after[is_new]
        x = x[is_new]
        if not x.size:
            return
        rows = self.rows[after]
        values, errors = self.functions(rows, x)
        kept = np.abs(values) > errors if only_signed else slice(None)
        at = after[kept] + 1
        self.rows = np.insert(self.rows, at, rows[kept])
        self.x = np.insert(self.x, at, x[kept])
        self.values = np.insert(self.values, at, values[kept])
        self.errors = np.insert(self.errors, at, errors[kept])

    def close_in(self, points: Array) -> None:
        """Add ever closer points on both sides of these, where the function is surely not 0."""
        before, after = self.neighbours(points, points)
        near = np.tile(points, 2)
        far = np.append(before, after)
        near, far = near[near != far], far[near != far]
        x = between(self.x[near, None], self.x[far, None], CLOSE_SHARES)
        self._insert(np.repeat(np.minimum(near, far), x.shape[1]), x.ravel(), only_signed=True)

    def _add_landmarks(self, guides: Guides) -> None:
        """Add each place where a guide is 0, and close in on it from both sides."""
        from scipy.optimize.elementwise import find_root

        found = guides(self.rows, self.x)
        changes = np.sign(found[:, :-1]) != np.sign(found[:, 1:])
        is_finite = np.isfinite(found[:, :-1] + found[:, 1:])
        which, starts = np.nonzero(self.steps & changes & is_finite)
        if not starts.size:
            return

        def guide(x: Array, rows: Array, which: Array) -> Array:
            return guides(rows, x)[which, np.arange(x.size)]

        ends = (self.x[starts], self.x[starts + 1])
        landmarks = find_root(guide, ends, args=(self.rows[starts], which)).x[:, None]
        beside = [between(landmarks, end[:, None], CLOSE_SHARES) for end in ends]
        x = np.hstack([landmarks, *beside])
        self._insert(np.repeat(starts, x.shape[1]), x.ravel())

    def subdivide(self, starts: Array) -> None:
        """Cut the step that starts at each of these points into eight."""
        shares = np.arange(1, 8) / 8
        x = between(self.x[starts, None], self.x[starts + 1, None], shares)
        self._insert(np.repeat(starts, shares.size), x.ravel())

    def _add_edges_of_gaps(self) -> None:
        """Add the last point at which a function is defined. A root may lie just before it."""
        is_nan = np.isnan(self.values)
        starts = np.flatnonzero(self.steps & (is_nan[:-1] != is_nan[1:]))
        defined = starts + is_nan[starts]
        undefined = starts + ~is_nan[starts]
        matters = ~self.is_extreme(self.x[defined])
        edges = self.last_at_which(
            lambda _, values, __: ~np.isnan(values), defined[matters], undefined[matters]
        )
        self._insert(starts[matters], edges)

    def last_at_which(
        self, holds: Callable[[Array, Array, Array], Array], inside: Array, outside: Array
    ) -> Array:
        """The last x, on the way from each point `inside` to one `outside`, that passes a test.

        The test takes the numbers of the functions, their values, and the errors of those.
        """
        rows = self.rows[inside]
        good = self.x[inside]
        bad = self.x[outside]
        # A call with 512 values costs little more than a call with one.
        trials = int(np.clip(512 // max(rows.size, 1), 1, 15))
        shares = np.arange(trials + 2) / (trials + 1)
        active = np.arange(rows.size)
        while active.size:
            x = between(good[active, None], bad[active, None], shares)
            tried = np.repeat(rows[active], trials)
            passes = holds(tried, *self.functions(tried, x[:, 1:-1].ravel()))
            passed = np.logical_and.accumulate(passes.reshape(-1, trials), axis=1).sum(axis=1)
            new_good = x[np.arange(active.size), passed]
            new_bad = x[np.arange(active.size), passed + 1]
            has_moved = (new_good != good[active]) | (new_bad != bad[active])
            good[active] = new_good
            bad[active] = new_bad
            active = active[has_moved]
        return good

    def add_minima(self, dips: Array, signs: Array | float = 1.0) -> None:
        """At each of these dips, add the exact minimum of the function times the sign."""
        from scipy.optimize.elementwise import find_minimum

        if not dips.size:
            return
        factors = signs / np.clip(np.abs(self.values[dips]), TINY, HUGE)

        def place(offset: Array, at: Array) -> Array:
            neighbour = at + np.where(offset < 0, -1, 1)
            return between(self.x[at], self.x[neighbour], np.abs(offset))

        def height(offset: Array, at: Array, factor: Array) -> Array:
            values, _ = self.functions(self.rows[at], place(offset, at))
            return np.clip(np.nan_to_num(values * factor, nan=np.inf), -1e100, 1e100)

        # The tolerance in x is for a minimum with a corner. A smooth one stops at rounding first.
        tolerances = {"xatol": 1e-14, "xrtol": 0.0, "frtol": EPSILON}
        found = find_minimum(height, (-1.0, 0.0, 1.0), args=(dips, factors), tolerances=tolerances)
        offset = np.nan_to_num(found.x)
        self._insert(dips - (offset < 0), place(offset, dips))
