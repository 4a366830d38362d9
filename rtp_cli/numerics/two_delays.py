"""Inverts a transform with two delays, t0 ≤ t1, whose inverse jumps or kinks at j·t0 + k·t1.

A Bromwich sum with a smooth cut-off gives the inverse blurred over a short time. That is exact,
except within that time of a jump or a kink. Each of those is the start of one term (j, k) of the
expansion in the two delay factors. So for the few terms that start near t, the blurred term is
taken out of the sum, and the exact term is put in. See docs/numerics.md.
"""

from __future__ import annotations

from collections.abc import Callable
from math import ceil, floor, pi
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, rows_of_each_value
from rtp_cli.computed import ROUNDING
from rtp_cli.numerics.estimate import SAME_TIME, DelayFactors, Estimate, Structure, Transform
from rtp_cli.numerics.series import Scaled

# A sum for times up to some `span` has a period of this many spans. Its line is placed so as to
# leave e^−28 of aliasing, and then multiplies rounding errors by at most e^7.
SPANS_PER_PERIOD = 4
ALIASING_EXPONENT = 28.0

# The cut-off is erfc(STEEPNESS × (ω/Ω − 1/2))/2, which is 1 at ω = 0 and 0 at ω = Ω to rounding.
# With Ω = BANDWIDTH/blur, a jump that is a time `blur` away leaks e^−31 of its size.
STEEPNESS = 12.0
BANDWIDTH = 135.0
REFINEMENT = 4  # the blur is divided by this until the result is good enough or stops improving,
NARROWEST_BLUR = 1 / 2500  # or until it would be less than this share of the span

# Each step of |j − k| makes a kink one derivative milder. Beyond this they are left blurred.
LARGEST_IMBALANCE = 5
IMBALANCE_NODES = 12  # on the circle that tells the values of j − k apart

YOUNG = 2.0  # a term whose age × radius is at most this is inverted on a circle
CIRCLE_NODES = 32  # on the upper half of that circle
VALUES_AT_ONCE = 2**15  # this limits the memory

IsGoodEnough = Callable[[Array, Estimate], Array]  # it takes positions in `rows`, and estimates


def _power_of_two_above(x: Array) -> Array:
    return np.exp2(np.ceil(np.log2(x)))


def spans(structure: Structure, rows: Array, t: Array) -> Array:
    """The times of one point that have the same span share one sum."""
    shortest = np.minimum(structure.second_delay[rows], 1 / structure.fading_rate[rows])
    return _power_of_two_above(np.maximum(t, shortest))


def _widest_blur(structure: Structure, rows: Array, span: Array, tilt: Array | float) -> Array:
    """The terms must change little over this time, or else their expansion would not converge."""
    both_delays = structure.delay[rows] + structure.second_delay[rows]
    rate = structure.fading_rate[rows] + np.maximum(-tilt, 0)
    # A blur much wider than both delays could hide a periodic train of jumps.
    return np.minimum(np.minimum(1 / 6 * span, 1.7 * both_delays), 1 / rate)


def is_within_reach(structure: Structure, rows: Array, t: Array, tilt: Array | float) -> Array:
    """Whether so few delays have passed that the sum is of a practical length."""
    span = spans(structure, rows, t)
    return _widest_blur(structure, rows, span, tilt) >= NARROWEST_BLUR * span


def with_two_delays(
    transform: Transform,
    structure: Structure,
    rows: Array,
    t: Array,
    saddle: Array | None,
    jump_tolerance: Array,
    is_good_enough: IsGoodEnough,
) -> Estimate:
    """The inverse on a line just right of s = `saddle`, or of 0. Its error leaves out aliasing."""
    result = Estimate(np.zeros(rows.size), np.full(rows.size, np.inf), np.zeros(rows.size))
    if not rows.size:
        return result
    span = spans(structure, rows, t)
    # A second try is worth twice the nodes, which multiply rounding errors by only e^3.5.
    period = span * SPANS_PER_PERIOD * (1 if saddle is None else 2)
    # The saddle is rounded, so that neighbouring times can share it.
    tilt = np.zeros(rows.size) if saddle is None else np.ceil(saddle * span) / span
    first_blur = _widest_blur(structure, rows, span, tilt)
    # After many delays, terms that are too old for a circle cost more than a much longer sum.
    is_costly = (first_blur * structure.radius[rows] > YOUNG) & (first_blur < span / 8)
    narrower = np.maximum(first_blur / REFINEMENT**2, NARROWEST_BLUR * span)
    first_blur = np.where(is_costly, narrower, first_blur)
    slack = jump_tolerance + SAME_TIME * np.abs(t)

    def improve(group: _Group, positions: Array, blur: float, refinement: int) -> Array:
        """Keep whichever estimates are better, and return the positions to try again."""
        total, exponent = group.whole(t[positions], blur)

        def is_unfinished() -> Array:
            is_good = is_good_enough(positions, Estimate(total.value, total.truncation, exponent))
            return ~is_good & (total.truncation > 4 * total.rounding)

        if (near := np.flatnonzero(is_unfinished())).size:
            some = positions[near]
            total.add(near, group.correction(t[some], slack[some], blur, refinement))
        before = result.take(positions)
        found = Estimate(total.value, total.truncation + total.rounding, exponent)
        result.put(positions, before.or_better(found))
        has_gained = 3 * found.error * np.exp(exponent - before.exponent) < before.error
        return positions[is_unfinished() & (has_gained | (refinement == 1))]

    groups = np.unique([structure.labels[rows], span, tilt], axis=1, return_inverse=True)[1]
    for positions in rows_of_each_value(groups.ravel()):
        first = positions[0]
        group = _Group(transform, structure, rows[first], period[first], tilt[first])
        refinement = 1
        while positions.size:
            positions = improve(group, positions, first_blur[first] / refinement, refinement)
            refinement *= REFINEMENT
            if first_blur[first] / refinement < NARROWEST_BLUR * span[first]:
                break
    return result


class _Sums(NamedTuple):
    """Sums for some times. They add up, and so the errors of two that cancel cancel too."""

    value: Array
    change: Array  # how much it depends on Ω; being complex, this does not vanish by symmetry
    rounding: Array

    @classmethod
    def zeros(cls, size: int) -> _Sums:
        return cls(np.zeros(size), np.zeros(size, complex), np.zeros(size))

    @property
    def truncation(self) -> Array:
        return np.abs(self.change)

    def add(self, positions: Array, other: _Sums) -> None:
        for own, new in zip(self, other, strict=True):
            np.add.at(own, positions, new)


class _Line(NamedTuple):
    """The nodes of a Bromwich sum, as offsets from the group's own line, with their weights."""

    offsets: Array
    weights: Array
    change_weights: Array  # Ω times the derivative of the weights by Ω


def _line(period: float, blur: float, is_shifted: bool) -> _Line:
    """A shifted line is further right, which a short period needs. It gives the same blur."""
    from scipy.special import erfc

    bandwidth = BANDWIDTH / blur
    frequencies = 2 * pi / period * np.arange(ceil(bandwidth * period / (2 * pi)))
    offsets = 1j * frequencies + (ALIASING_EXPONENT / period if is_shifted else 0)
    share = (offsets / 1j if is_shifted else frequencies) / bandwidth
    edge = STEEPNESS * (share - 0.5)
    trapezoid = np.where(frequencies > 0, 2, 1) / period
    slope = STEEPNESS / np.sqrt(pi) * share * np.exp(-edge * edge)
    return _Line(offsets, trapezoid * erfc(edge) / 2, trapezoid * slope)


class _Group:
    """One point's transform, for the times that share a period.

    Its sums leave out the factor e^(scale + crossing × t), where the line is Re s = crossing.
    """

    def __init__(
        self, transform: Transform, structure: Structure, row: int, period: float, tilt: float
    ) -> None:
        self.transform = transform
        self.row = row
        self.t0 = structure.delay[row]
        self.t1 = structure.second_delay[row]
        self.radius = structure.radius[row]
        self.has_cut = np.broadcast_to(structure.has_cut, structure.delay.shape)[row]
        self.for_circles = (self.has_cut and structure.without_cut) or transform
        self.period = period
        self.crossing = tilt + ALIASING_EXPONENT / period
        self.scale = 0.0

    def _sample(self, transform: Transform, s: Array, factors: DelayFactors | None) -> Scaled:
        found = transform(np.full([1] * s.ndim, self.row), s, factors)
        return found if isinstance(found, Scaled) else Scaled(found, 0.0)

    def whole(self, t: Array, blur: float) -> tuple[_Sums, Array]:
        """The blurred inverse of the whole transform, and the exponent that goes with it."""
        line = _line(self.period, blur, is_shifted=False)
        s = self.crossing + line.offsets[None, :]
        mantissa, exponent = self._sample(self.transform, s, None)
        self.scale = np.max(np.real(exponent))
        values = np.broadcast_to(mantissa * np.exp(exponent - self.scale), s.shape)[0]

        weighted = values * np.array([line.weights, line.change_weights])
        step = max(1, VALUES_AT_ONCE // values.size)
        pieces = [t[start : start + step, None] for start in range(0, t.size, step)]
        sums = [np.einsum("tk,wk->wt", np.exp(times * line.offsets), weighted) for times in pieces]
        value, change = np.concatenate(sums, axis=1)
        # A large exponent has lost digits, and so has the phase of a fast oscillation.
        lost = 1 + abs(self.scale) / 8 + np.abs(s[0]) * t.max() / 8
        rounding = ROUNDING * np.hypot.reduce(np.abs(weighted[0]) * lost)
        return _Sums(value.real, change, np.full(t.size, rounding)), self.scale + self.crossing * t

    def correction(self, t: Array, slack: Array, blur: float, refinement: int) -> _Sums:
        """For each time, the exact terms that start near it, minus the same terms blurred."""
        total = _Sums.zeros(t.size)
        time_index, j, k = self._terms_near(t, blur)
        if not time_index.size:
            return total
        age = t[time_index] - (j * self.t0 + k * self.t1)
        blurred = self._on_line(j, k, age, span=blur, blur=blur)
        total.add(time_index, _Sums(-blurred.value, -blurred.change, blurred.rounding))

        has_begun = age >= -slack[time_index]
        radius = max(self.radius, abs(self.crossing), 1 / blur)
        age = np.where(age > slack[time_index], age, 0)
        is_young = age * radius <= YOUNG
        if self.has_cut:
            is_young &= (age == 0) | (j + k == 0)
        if (some := np.flatnonzero(has_begun & is_young)).size:
            # The circle keeps well clear of the singularities.
            circle = self._on_circle(j[some], k[some], age[some], 2.5 * radius)
            total.add(time_index[some], circle)
        # An older term is blurred over less than its age, which leaves it exact.
        age_spans = np.where(has_begun & ~is_young, _power_of_two_above(age), 0)
        for span in np.unique(age_spans[age_spans > 0]):
            some = np.flatnonzero(age_spans == span)
            exact = self._on_line(
                j[some], k[some], age[some], span, span / 2 / min(refinement, REFINEMENT**2)
            )
            total.add(time_index[some], exact)
        return total

    def _terms_near(self, t: Array, blur: float) -> tuple[Array, Array, Array]:
        """For each term that starts within `blur` of a time: that time's index, j, and k."""
        both_delays = self.t0 + self.t1
        imbalance = np.arange(-LARGEST_IMBALANCE, LARGEST_IMBALANCE + 1)[:, None]  # j − k
        past_imbalance = t[:, None, None] - imbalance * self.t0
        first_k = np.ceil((past_imbalance - blur) / both_delays)
        k = first_k + np.arange(floor(2 * blur / both_delays) + 1)
        j = k + imbalance
        is_near = (j >= 0) & (k >= 0) & (k * both_delays <= past_imbalance + blur)
        return is_near.nonzero()[0], j[is_near].astype(int), k[is_near].astype(int)

    def _terms(self, transform: Transform, s: Array, j: Array, k: Array) -> tuple[Array, Array]:
        """The transform of each term, with a column for each s, and the rounding error at each s.

        They are Taylor coefficients in the delay factors, from Cauchy's formula. The factors go
        round circles of the sizes that they have on the group's line.
        """
        # This many nodes alias only the terms that start a whole period later.
        count = ceil(self.period / (self.t0 + self.t1)) + 1
        round_trip_phase = np.exp(2j * pi * np.arange(count) / count)[:, None]
        imbalance_phase = np.exp(2j * pi * np.arange(IMBALANCE_NODES) / IMBALANCE_NODES)
        factors = DelayFactors(
            first=np.exp(-self.crossing * self.t0) * imbalance_phase,
            second=np.exp(-self.crossing * self.t1) * round_trip_phase / imbalance_phase,
        )
        terms = np.empty((j.size, s.size), complex)
        sizes = np.empty(s.size)
        step = max(1, VALUES_AT_ONCE // factors.second.size)
        for start in range(0, s.size, step):
            piece = slice(start, start + step)
            mantissa, exponent = self._sample(transform, s[piece, None, None], factors)
            shape = (s[piece].size, count, IMBALANCE_NODES)
            values = np.broadcast_to(mantissa * np.exp(exponent - self.scale), shape)
            coefficients = np.fft.fft2(values, norm="forward")
            terms[:, piece] = coefficients[:, k % count, j - k].T
            sizes[piece] = np.abs(values).mean(axis=(1, 2))
        return terms, ROUNDING * sizes

    def _on_line(self, j: Array, k: Array, age: Array, span: float, blur: float) -> _Sums:
        line = _line(SPANS_PER_PERIOD * span, blur, is_shifted=True)
        terms, errors = self._terms(self.transform, self.crossing + line.offsets, j, k)
        terms *= np.exp(age[:, None] * line.offsets)
        growth = np.exp(age * line.offsets[0].real)
        return _Sums(
            value=(terms * line.weights).sum(axis=1).real,
            change=(terms * line.change_weights).sum(axis=1),
            rounding=growth * np.hypot.reduce(errors * np.abs(line.weights)),
        )

    def _on_circle(self, j: Array, k: Array, age: Array, radius: float) -> _Sums:
        s = radius * np.exp(1j * pi * (np.arange(CIRCLE_NODES) + 0.5) / CIRCLE_NODES)
        terms, errors = self._terms(self.for_circles, s, j, k)
        weights = s * np.exp(age[:, None] * (s - self.crossing)) / CIRCLE_NODES
        terms *= weights
        # The rule on every other node of the whole circle differs from the full one by this.
        change = (terms * (-1.0) ** np.arange(CIRCLE_NODES)).sum(axis=1).imag
        rounding = np.hypot.reduce(errors * np.abs(weights), axis=1)
        return _Sums(terms.sum(axis=1).real, change.astype(complex), rounding)
