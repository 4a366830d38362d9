"""Inverts a Laplace transform whose inverse jumps or kinks at the multiples of a delay.

At early times the transform is expanded in powers of the delay factor, e^(−s·delay). Term k is zero
before k delays and smooth afterwards, so it is inverted alone, at its own age t − k·delay. At late
times the kinks are mild, and the transform is inverted whole. Where the answer is then too small
to have enough digits, the contour is moved to the saddle point. With two delays, early times
are left to two_delays.py. See docs/numerics.md.
"""

from copy import copy

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.numerics import two_delays
from rtp_cli.numerics.contours import Sampler, on_circle, on_line, saddle_point
from rtp_cli.numerics.estimate import DelayFactors, Estimate, Structure, Tails, Transform
from rtp_cli.numerics.series import Scaled, Series

LAST_TERM = 6  # terms 0 to this one are inverted one by one
RELATIVE_GOAL = 1e-7  # a tenth of the accuracy that we state

# A line 13/t right of the origin leaves e^−26 of aliasing, and multiplies rounding errors by e^13.
ALIASING_EXPONENT = 26.0
SADDLE_ALIASING_EXPONENT = 21.0  # a relative error can afford more aliasing, and less rounding

BOUND_MARGIN = 1e3  # the inverse is surely less than this times the height of the saddle


def invert(
    transform: Transform,
    structure: Structure,
    t: Array,
    target_error: Array | float,
    jump_tolerance: Array | float = 0.0,
    tails: Tails | None = None,
) -> Estimate:
    """The inverse at `t`, without any point masses, refined toward an absolute `target_error`.

    At a jump it takes the later value. A jump within `jump_tolerance` after `t` counts as passed.
    """
    inversion = _Inversion(transform, structure, t, target_error, jump_tolerance, tails)
    if structure.second_delay is not None:
        return _invert_with_two_delays(inversion, tails)
    # A short time is expanded even past LAST_TERM delays. Its later terms are negligible, and after
    # so few events a point mass dominates, which is best split off.
    is_short = (t * structure.repeat_rate < 0.05) & (t * structure.radius < 50)
    is_early = is_short | (t < (LAST_TERM + 1) * structure.delay)
    early = np.flatnonzero(is_early)
    late = np.flatnonzero(~is_early)
    result = Estimate.zeros(t.size)
    result.put(early, inversion.term_by_term(early, at_saddles=False))
    result.put(late, inversion.near_origin(inversion.sampler(), late, t[late]))
    if tails is None:
        return result

    if (rows := _lacking_digits(result, early)).size:
        result.put(rows, inversion.term_by_term(rows, at_saddles=True))
    begun = np.flatnonzero(t > np.maximum(structure.delay, tails.start))
    if (rows := _lacking_digits(result, begun)).size:
        so_far = result.take(rows)
        # An error of 0 means that all the first terms vanished. Later ones may not.
        so_far.error[so_far.error == 0] = np.inf
        whole = inversion.whole_at_saddle(rows, tails)
        result.put(rows, so_far.or_better(whole))
    return result


def _lacking_digits(result: Estimate, rows: Array) -> Array:
    return rows[~(result.error[rows] < RELATIVE_GOAL * result.mantissa[rows])]


def _invert_with_two_delays(inversion: "_Inversion", tails: Tails | None) -> Estimate:
    t = inversion.t
    structure = inversion.structure
    begun = np.flatnonzero(t >= -inversion.jump_tolerance)
    # The jumps and kinks are ignored once they have faded to e^−32 of the value.
    is_sharp = t[begun] * structure.fading_rate[begun] < 32
    is_early = is_sharp & two_delays.is_within_reach(structure, begun, t[begun], tilt=0.0)
    early = begun[is_early]
    late = begun[~is_early]
    result = Estimate.zeros(t.size)
    result.put(early, inversion.near_kinks(early))
    result.put(late, inversion.near_origin(inversion.sampler(), late, t[late]))
    # Where the jumps are too many to resolve, the value is only an average over them.
    blurred = begun[is_sharp & ~is_early]
    value = result.take(blurred).value
    doubt = np.minimum(np.abs(value), np.abs(inversion.ceiling[blurred] - value))
    result.put(blurred, result.take(blurred).plus(Estimate(0 * doubt, doubt, 0 * doubt)))

    if tails and (rows := _lacking_digits(result, np.flatnonzero(t > tails.start))).size:
        whole = inversion.whole_at_saddle(rows, tails)
        result.put(rows, result.take(rows).or_better(whole))
    return result


class _Inversion:
    """The ways to invert one transform. Each takes `rows`, the numbers of some of its points."""

    def __init__(
        self,
        transform: Transform,
        structure: Structure,
        t: Array,
        target_error: Array | float,
        jump_tolerance: Array | float,
        tails: Tails | None,
    ) -> None:
        self.transform = transform
        self.structure = structure
        self.has_cut = np.broadcast_to(structure.has_cut, t.shape)
        self.t = t
        self.target_error = np.broadcast_to(target_error, t.shape)
        self.jump_tolerance = np.broadcast_to(jump_tolerance, t.shape)
        self.is_relative = tails is not None
        # An absolute goal is meant for values that are about 1e7 times as large.
        ceiling = tails.ceiling if tails else self.target_error * 1e7
        self.ceiling = np.broadcast_to(ceiling, t.shape)

    def sampler(self, term: int | None = None) -> Sampler:
        """For one term of the expansion, or else for the whole transform."""
        delay_factors = None if term is None else DelayFactors(Series.variable(term))

        def sample(rows: Array, s: Array) -> Scaled:
            found = self.transform(rows, s, delay_factors)
            mantissa, exponent = found if isinstance(found, Scaled) else (found, 0.0)
            if isinstance(mantissa, Series):
                return Scaled(mantissa.terms[-1], exponent)
            return Scaled(0.0 if term else mantissa, exponent)  # it has no delay in it

        return sample

    def term_by_term(self, rows: Array, at_saddles: bool) -> Estimate:
        total = Estimate.zeros(rows.size)
        t = self.t[rows]
        delay = self.structure.delay[rows]
        for k in range(LAST_TERM + 1):
            age = t - k * delay if k else t
            begun = np.flatnonzero(age >= -self.jump_tolerance[rows])
            if not begun.size:
                break
            term = self._term(k, rows[begun], np.maximum(age[begun], 0), at_saddles)
            if k == LAST_TERM:  # where later terms have begun, this one's size bounds theirs
                term.error[:] += np.abs(term.mantissa) * (age[begun] >= delay[begun])
            total.put(begun, total.take(begun).plus(term))
        return total

    def _circles(self, rows: Array, age: Array) -> tuple[Array, Array]:
        """Which terms are young enough for a circle, and the radius of each circle.

        A circle is four times as wide as the singularities.
        """
        radius = self.structure.radius[rows]
        is_young = (age * radius <= 2) & ~self.has_cut[rows]
        return is_young, np.where(radius > 0, 4 * radius, 1 / (1 + age))

    def _term(self, k: int, rows: Array, age: Array, at_saddles: bool) -> Estimate:
        term = Estimate.zeros(rows.size)
        avoids_cut = self.has_cut[rows] & ((k == 0) | (age == 0))
        if avoids_cut.any():
            simpler = self._without_cut()
            term.put(avoids_cut, simpler._term(k, rows[avoids_cut], age[avoids_cut], at_saddles))
            others = ~avoids_cut
            term.put(others, self._term(k, rows[others], age[others], at_saddles))
            return term
        sample = self.sampler(k)
        is_young, radius = self._circles(rows, age)
        term.put(is_young, on_circle(sample, rows[is_young], age[is_young], radius[is_young]))
        term.put(~is_young, self.near_origin(sample, rows[~is_young], age[~is_young], LAST_TERM))
        if at_saddles:
            self._improve_at_saddle(term, sample, rows, age)
        return term

    def _without_cut(self) -> "_Inversion":
        assert self.structure.without_cut
        simpler = copy(self)
        simpler.transform = self.structure.without_cut
        simpler.has_cut = np.zeros_like(self.has_cut)
        return simpler

    def _improve_at_saddle(self, term: Estimate, sample: Sampler, rows: Array, age: Array) -> None:
        """Invert a term again through its saddle point, and keep whichever result is better."""
        inexact = np.flatnonzero(term.error != 0)
        if not inexact.size:
            return
        rows = rows[inexact]
        age = age[inexact]
        is_young, radius = self._circles(rows, age)
        positive_age = np.where(age > 0, age, 1e-9 / radius)  # at age 0 the saddle is at infinity
        y, log_height = saddle_point(sample, rows, positive_age, edge=np.zeros(rows.size))
        # Past a radius of 8/age, a circle has too few nodes for e^(st).
        circles = (is_young & (y <= 8)) | (age == 0)
        lines = ~circles
        wider = np.maximum(radius, y / positive_age)
        moved = Estimate.zeros(rows.size)
        moved.put(circles, on_circle(sample, rows[circles], age[circles], wider[circles]))
        moved.put(lines, _past_saddle(sample, rows[lines], age[lines], y[lines], log_height[lines]))
        term.put(inexact, term.take(inexact).or_better(moved))

    def _goal(self, rows: Array, shares: int = 1) -> two_delays.IsGoodEnough:
        """The test for a sum near the origin. The goal is split among `shares` terms."""
        target_error = self.target_error[rows] / shares

        def is_good_enough(positions: Array, found: Estimate) -> Array:
            wanted = target_error[positions]
            if self.is_relative:
                relative = RELATIVE_GOAL / 10 * np.abs(found.value)
                # A small value makes the goal stricter, but only so far.
                wanted = np.clip(relative, wanted / 30, wanted)
            return found.absolute_error <= wanted

        return is_good_enough

    def _with_aliasing(self, found: Estimate, rows: Array, exponent: float) -> Estimate:
        """A sum also holds e^−exponent of the inverse at a later time, unless that is always 0."""
        aliasing = np.exp(-exponent) * self.ceiling[rows] * (found.error != 0)
        return found.plus(Estimate.zeros(rows.size)._replace(error=aliasing))

    def near_origin(self, sample: Sampler, rows: Array, t: Array, shares: int = 1) -> Estimate:
        """On a line just right of s = 0."""
        crossing = np.full(t.size, ALIASING_EXPONENT / 2)
        found = on_line(sample, rows, t, crossing, self._goal(rows, shares))
        return self._with_aliasing(found, rows, ALIASING_EXPONENT)

    def _two_delays(
        self, rows: Array, tilt: Array | None, goal: two_delays.IsGoodEnough
    ) -> Estimate:
        return two_delays.with_two_delays(
            self.transform,
            self.structure,
            rows,
            self.t[rows],
            tilt,
            self.jump_tolerance[rows],
            goal,
        )

    def near_kinks(self, rows: Array) -> Estimate:
        """On a line just right of s = 0, for a transform with two delays."""
        found = self._two_delays(rows, None, self._goal(rows))
        return self._with_aliasing(found, rows, two_delays.ALIASING_EXPONENT)

    def whole_at_saddle(self, rows: Array, tails: Tails) -> Estimate:
        edge = -tails.decay_rate(rows)
        start = tails.start
        whole = self.sampler()

        def from_start(some_rows: Array, s: Array) -> Scaled:
            mantissa, exponent = whole(some_rows, s)
            return Scaled(mantissa, exponent + s * start[some_rows])

        sample = from_start if start.any() else whole
        age = self.t[rows] - start[rows]
        if self.structure.second_delay is None:
            y, log_height = saddle_point(sample, rows, age, edge)
            return _past_saddle(sample, rows, age, edge * age + y, log_height)

        # Further from the real axis, the factor of a long delay turns enough to fake a saddle.
        y, log_height = saddle_point(sample, rows, age, edge, farthest_off_axis=0.25)
        crossing = edge * age + y
        t = self.t[rows]
        # Here the goal is less strict, so kinks below e^−25 of the saddle's height are ignored.
        is_sharp = log_height < 25 - t * self.structure.fading_rate[rows]
        is_early = is_sharp & two_delays.is_within_reach(self.structure, rows, t, crossing / age)
        is_early &= log_height + np.log(BOUND_MARGIN) > tails.log_floor[rows]
        late = ~is_early
        result = Estimate.zeros(rows.size)
        result.put(
            late, _past_saddle(sample, rows[late], age[late], crossing[late], log_height[late])
        )
        result.error[late & is_sharp] += np.abs(result.mantissa[late & is_sharp])
        found = self._two_delays(rows[is_early], (crossing / age)[is_early], _has_its_digits)
        result.put(is_early, bounded(found, log_height[is_early], two_delays.ALIASING_EXPONENT))
        return result


def _has_its_digits(_: Array, found: Estimate) -> Array:
    return found.error <= RELATIVE_GOAL / 10 * np.abs(found.mantissa)


def _past_saddle(
    sample: Sampler, rows: Array, t: Array, crossing: Array, log_height: Array
) -> Estimate:
    """On a line just right of the saddle point s = crossing/t, whose height is e^log_height."""
    found = on_line(sample, rows, t, crossing + SADDLE_ALIASING_EXPONENT / 2, _has_its_digits)
    return bounded(found, log_height, SADDLE_ALIASING_EXPONENT)


def bounded(found: Estimate, log_height: Array, aliasing_exponent: float) -> Estimate:
    """A sum near a saddle with its aliasing, or else the bound that the saddle's height sets."""
    zeros = np.zeros(log_height.size)
    aliasing = Estimate(zeros, zeros + 1, log_height - aliasing_exponent)
    only_a_bound = Estimate(zeros, zeros + BOUND_MARGIN, log_height)
    return found.plus(aliasing).or_better(only_a_bound)
