"""Inverts a Laplace transform whose inverse is smooth between breaks, with no need for its delays.

A Bromwich sum with a smooth cut-off gives the inverse blurred over a short time. That is exact,
except within that time of a jump or a kink. Near one, the inverse is taken at a few times on the
smooth side, and is extrapolated by a polynomial. One sum serves all the times within a factor of 2.
"""

from math import ceil, comb, pi
from typing import NamedTuple, Protocol

import numpy as np

from rtp_cli.arrays import Array, rows_of_each_value
from rtp_cli.computed import ROUNDING, SMALLEST
from rtp_cli.numerics.estimate import Estimate

# A sum for times up to some span has a period of 4 spans. Its line leaves e^−this of aliasing, and
# multiplies rounding errors by e^(this/4). It is not whole, so that no line passes through s = 0.
ALIASING_EXPONENT = 28.5
# The cut-off is erfc(STEEPNESS × (ω/Ω − 1/2))/2. With Ω = BANDWIDTH/blur, a jump that is a time
# `blur` away leaks e^−25 of its size. The sum then has 64 terms for each blur in its span.
STEEPNESS = 10.0
BANDWIDTH = 32 * pi
FEWEST_TERMS = 256
# The times from which a polynomial starts are 2, 3, 4, … half blurs away.
_HALF_BLURS = np.arange(2, 9)


class Piecewise(Protocol):
    """A function of time, as the inversion needs to know it."""

    def transform(self, crossing: float, step: float, first: int, last: int) -> tuple[Array, Array]:
        """Its values at s = crossing + i × step × (first, …, last − 1), and their errors."""

    def masses(self, until: float) -> tuple[Array, Array]:
        """The times and the weights of its point masses, which the inverse leaves out."""

    def breaks(self, until: float) -> Array:
        """In rising order, the times of its jumps and kinks, from 0 on."""

    def widest_blur(self, t: Array, tilt: float) -> Array:
        """A wider blur could hide a periodic train of jumps, which the sum would not notice."""

    def resolves(self, blur: float, since_break: Array) -> Array:
        """Whether all that follows a break either changes little within a blur, or is over."""


class Goal(NamedTuple):
    """The sum is refined until its error is below either bound."""

    absolute: Array
    relative: float
    most_terms: int = 2**18


def invert_piecewise(
    function: Piecewise, t: Array, goal: Goal, saddle: Array | None = None, least_span: float = 0.0
) -> Estimate:
    """The inverse at each t > 0, on a line just right of s = `saddle`, or of 0.

    At a jump it takes the later value. The error leaves out aliasing.
    """
    span = np.exp2(np.ceil(np.log2(np.maximum(t, least_span))))
    # The saddle is rounded, so that neighbouring times can share a sum.
    tilt = np.zeros(t.size) if saddle is None else np.ceil(saddle * span) / span
    result = Estimate(np.zeros(t.size), np.full(t.size, np.inf), np.zeros(t.size))
    for rows in rows_of_each_value(np.unique([span, tilt], axis=1, return_inverse=True)[1].ravel()):
        line = _Line(function, span[rows[0]], tilt[rows[0]])
        result.exponent[rows] = line.crossing * t[rows] + line.log_scale
        widest = function.widest_blur(t[rows], tilt[rows[0]])
        remaining = np.arange(rows.size)
        while remaining.size:
            some = rows[remaining]
            value, error, rounding = line.best(t[some], widest[remaining], goal.relative)
            is_better = error < result.error[some]
            result.mantissa[some[is_better]] = value[is_better]
            result.error[some[is_better]] = error[is_better]
            found = result.take(some)
            is_done = (found.absolute_error <= goal.absolute[some]) | (
                found.relative_error <= goal.relative
            )
            is_hopeless = (error < 4 * rounding) | np.isnan(value)
            is_hopeless |= widest[remaining] < line.blur * line.values.size / goal.most_terms
            remaining = remaining[~is_done & ~is_hopeless]
            if line.values.size >= goal.most_terms:
                break
            if remaining.size:
                line.extend()
    return result


def _waves(step: float, count: int, times: Array) -> tuple[Array, Array]:
    """e^(i × step × j × time) for j below `count`, as the outer product of two short factors."""
    width = 2 ** ceil(np.log2(count) / 2)
    coarse = np.exp(1j * step * np.outer(np.arange(0, count, width), times))
    return coarse, np.exp(1j * step * np.outer(np.arange(width), times))


class _Line:
    """The terms of one Bromwich sum. Its sums leave out the factor e^(log_scale + crossing × t)."""

    def __init__(self, function: Piecewise, span: float, tilt: float) -> None:
        self.function = function
        self.span = span
        self.period = 4 * span
        self.crossing = tilt + ALIASING_EXPONENT / self.period
        self.step = 2 * pi / self.period
        self.values, self.errors = function.transform(self.crossing, self.step, 0, FEWEST_TERMS)
        self.scale = max(np.abs(self.values).max(), 1e-280)  # It must be safe to divide by.
        self.log_scale = np.log(self.scale) - np.log(self.period)

    @property
    def blur(self) -> float:
        return BANDWIDTH / (self.step * self.values.size)

    def extend(self) -> None:
        """Double the number of terms, which halves the blur."""
        count = self.values.size
        values, errors = self.function.transform(self.crossing, self.step, count, 2 * count)
        self.values = np.append(self.values, values)
        self.errors = np.append(self.errors, errors)

    def best(
        self, t: Array, widest_blur: Array, relative_goal: float
    ) -> tuple[Array, Array, float]:
        """The best value at each time, its error, and the rounding error of one sum."""
        from scipy.special import erfc

        count = self.values.size
        share = np.arange(count) / count
        edge = STEEPNESS * (share - 0.5)
        cut_off = np.where(share > 0, 1, 0.5) * erfc(edge)
        slope = 2 * STEEPNESS / np.sqrt(pi) * share * np.exp(-edge * edge)  # Ω ∂(cut-off)/∂Ω
        values = self.values
        times, weights = self.function.masses(2 * self.span + self.blur)
        if times.size:
            coarse, fine = _waves(-self.step, count, times)
            values = values - ((coarse * weights * np.exp(-self.crossing * times)) @ fine.T).ravel()
        # The phase of a fast wave has lost digits.
        phases = np.abs(self.crossing + 1j * self.step * np.arange(count)) * self.span / 8
        noise = (SMALLEST + self.errors + ROUNDING * phases * np.abs(self.values)) / self.scale
        rounding = float(np.hypot.reduce(noise * cut_off))
        terms = values / self.scale * np.array([cut_off, slope])

        def blurred(times: Array) -> tuple[Array, Array]:
            coarse, fine = _waves(self.step, count, times.ravel())
            sums = ((terms.reshape(2, len(coarse), -1) @ fine) * coarse).sum(axis=1)
            value, change = sums.reshape(2, *times.shape)
            return value.real, np.abs(change) + rounding

        value, error = blurred(t)
        rows = np.flatnonzero(~(error <= np.maximum(relative_goal * value, 4 * rounding)))
        # A polynomial cannot follow the factor e^(−crossing × t) if that falls within a blur.
        if rows.size and count >= 8 * FEWEST_TERMS and self.crossing * self.blur < 1:
            breaks = np.append(self.function.breaks(2 * self.span), np.inf)
            passed = np.searchsorted(breaks, t[rows] * (1 + 1e-13), "right")
            since, ahead = t[rows] - breaks[passed - 1], breaks[passed] - t[rows]
            is_resolved = self.function.resolves(self.blur, since)
            for side, room, behind in ((1, ahead, since), (-1, since, ahead)):
                some = rows[(room > self.blur) & (behind < self.blur) & is_resolved]
                if some.size:
                    found, doubt = _extrapolated(
                        *blurred(t[some] + side * self.blur / 2 * _HALF_BLURS[:, None])
                    )
                    value[some] = np.where(doubt < error[some], found, value[some])
                    error[some] = np.fmin(doubt, error[some])
        return value, np.where(self.blur <= widest_blur, error, np.inf), rounding


def _extrapolated(values: Array, errors: Array) -> tuple[Array, Array]:
    """The value at 0 of a polynomial through some rows at `_HALF_BLURS`, of the best degree."""
    estimates, noise = [], []
    for count in range(2, len(values) + 1):
        # These are Lagrange's weights for the points 2, 3, …, count + 1.
        weights = np.array(
            [(-1) ** k * (k + 1) * comb(count + 1, k + 2) for k in range(count)], float
        )
        estimates.append(weights @ values[:count])
        noise.append(np.hypot.reduce(weights[:, None] * errors[:count]))
    # Two polynomials may agree by chance, so the step before theirs counts a little too.
    steps = np.abs(np.diff(estimates, axis=0))
    doubts = steps[1:] + steps[:-1] / 30 + noise[2:]
    best = np.nan_to_num(doubts, nan=np.inf).argmin(axis=0)
    return np.choose(best, estimates[2:]), np.choose(best, list(doubts))
