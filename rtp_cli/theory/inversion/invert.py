"""Inverts a Laplace transform whose inverse jumps or kinks at the multiples of a delay.

At early times the transform is expanded in powers of the delay factor, e^(−s·delay). Term k is zero
before k delays and smooth afterwards, so it is inverted alone, at its own age t − k·delay. At late
times the kinks are mild, and the transform is inverted whole. Where the answer is then too small
to have enough digits, the contour is moved to the saddle point. See docs/numerics.md.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model.series import Number, Scaled, Series
from rtp_cli.theory.inversion.contours import Sampler, on_circle, on_line, saddle_point
from rtp_cli.theory.inversion.estimate import Estimate

LAST_TERM = 6  # terms 0 to this one are inverted one by one
RELATIVE_GOAL = 1e-7  # a tenth of the accuracy that we state

# A line 13/t right of the origin leaves e^−26 of aliasing, and multiplies rounding errors by e^13.
ALIASING_EXPONENT = 26.0
SADDLE_ALIASING_EXPONENT = 21.0  # a relative error can afford more aliasing, and less rounding

# Short times are also expanded, even past LAST_TERM delays, if both of these hold.
FEW_REPEATS = 0.05  # t × repeat_rate is below this, so that the later terms are negligible
MANY_EVENTS = 50  # t × radius is below this; a point mass then dominates, and is best split off

YOUNG = 2  # a term whose age × radius is at most this is inverted on a circle
CIRCLE_MARGIN = 4  # the circle is this many times wider than the singularities
FARTHEST_CIRCLE = 8  # past a radius of this over the age, a circle has too few nodes for e^(st)
SHORTEST_AGE = 1e-9  # this/radius stands in for an age of 0, whose saddle is at infinity
ALMOST_NO_AGE = 1e-100  # only a circle can take an age of 0; a line takes this in its place
TYPICAL_OVER_GOAL = 1e7  # an absolute goal is meant for values that are about this much larger
MOST_TIGHTENING = 30  # a small value may make an absolute goal stricter by this factor
BOUND_MARGIN = 1e3  # the inverse is surely less than this times the height of the saddle

# From the rows of some points, values of s and a delay factor, to the transform. The factor is None
# for the whole transform. Otherwise it is a series variable, to be used in place of e^(−s·delay).
Transform = Callable[[Array, Array, Series | None], Number | Scaled]


class Structure(NamedTuple):
    """What the inversion must know of a transform, at each point."""

    delay: Array
    radius: Array  # every singularity of every term of the expansion lies this close to s = 0
    repeat_rate: Array  # after a time t, each term is about t times this as large as the one before


class Tails(NamedTuple):
    """What it also takes to invert a positive function to relative accuracy."""

    ceiling: Array | float  # about the most that the function can be at later times
    # For the rows of some points: the transform has no singularity right of minus this rate.
    decay_rate: Callable[[Array], Array]
    start: Array  # the function is 0 before this time, which the contour takes for its origin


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
    is_short = (t * structure.repeat_rate < FEW_REPEATS) & (t * structure.radius < MANY_EVENTS)
    is_early = is_short | (t < (LAST_TERM + 1) * structure.delay) | (t <= 0)
    early = np.flatnonzero(is_early)
    late = np.flatnonzero(~is_early)
    result = Estimate.zeros(t.size)
    result.put(early, inversion.term_by_term(early, at_saddles=False))
    result.put(late, inversion.near_origin(inversion.sampler(), late, t[late]))
    if tails is None:
        return result

    def lacking_digits(rows: Array) -> Array:
        return rows[~(result.error[rows] < RELATIVE_GOAL * result.mantissa[rows])]

    if (rows := lacking_digits(early)).size:
        result.put(rows, inversion.term_by_term(rows, at_saddles=True))
    if (rows := lacking_digits(np.flatnonzero(t > np.maximum(structure.delay, tails.start)))).size:
        so_far = result.take(rows)
        # An error of 0 means that all the first terms vanished. Later ones may not.
        so_far.error[so_far.error == 0] = np.inf
        whole = inversion.whole_at_saddle(rows, -tails.decay_rate(rows), tails.start)
        result.put(rows, so_far.or_better(whole))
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
        self.t = t
        self.target_error = np.broadcast_to(target_error, t.shape)
        self.jump_tolerance = np.broadcast_to(jump_tolerance, t.shape)
        self.is_relative = tails is not None
        ceiling = tails.ceiling if tails else self.target_error * TYPICAL_OVER_GOAL
        self.ceiling = np.broadcast_to(ceiling, t.shape)

    def sampler(self, term: int | None = None) -> Sampler:
        """For one term of the expansion, or else for the whole transform."""
        delay_factor = None if term is None else Series.variable(term)

        def sample(rows: Array, s: Array) -> Scaled:
            found = self.transform(rows, s, delay_factor)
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
            sample = self.sampler(k)
            has_no_circle = np.isinf(self.structure.radius[rows[begun]])
            ages = np.maximum(age[begun], np.where(has_no_circle, ALMOST_NO_AGE, 0))
            term = self._term(sample, rows[begun], ages)
            if at_saddles:
                self._improve_at_saddle(term, sample, rows[begun], ages)
            if k == LAST_TERM:  # where later terms have begun, this one's size bounds theirs
                term.error[:] += np.abs(term.mantissa) * (age[begun] >= delay[begun])
            total.put(begun, total.take(begun).plus(term))
        return total

    def _circles(self, rows: Array, age: Array) -> tuple[Array, Array]:
        """Which terms are young enough for a circle, and the radius of each circle."""
        radius = self.structure.radius[rows]
        return age * radius <= YOUNG, np.where(radius > 0, CIRCLE_MARGIN * radius, 1 / (1 + age))

    def _term(self, sample: Sampler, rows: Array, age: Array) -> Estimate:
        is_young, radius = self._circles(rows, age)
        term = Estimate.zeros(rows.size)
        term.put(is_young, on_circle(sample, rows[is_young], age[is_young], radius[is_young]))
        term.put(~is_young, self.near_origin(sample, rows[~is_young], age[~is_young], LAST_TERM))
        return term

    def _improve_at_saddle(self, term: Estimate, sample: Sampler, rows: Array, age: Array) -> None:
        """Invert a term again through its saddle point, and keep whichever result is better."""
        inexact = np.flatnonzero(term.error != 0)
        if not inexact.size:
            return
        rows = rows[inexact]
        age = age[inexact]
        is_young, radius = self._circles(rows, age)
        positive_age = np.where(age > 0, age, SHORTEST_AGE / radius)
        y, log_height = saddle_point(sample, rows, positive_age, edge=np.zeros(rows.size))
        circles = (is_young & (y <= FARTHEST_CIRCLE)) | (age == 0)
        lines = ~circles
        wider = np.maximum(radius, y / positive_age)
        moved = Estimate.zeros(rows.size)
        moved.put(circles, on_circle(sample, rows[circles], age[circles], wider[circles]))
        moved.put(lines, _past_saddle(sample, rows[lines], age[lines], y[lines], log_height[lines]))
        term.put(inexact, term.take(inexact).or_better(moved))

    def near_origin(self, sample: Sampler, rows: Array, t: Array, shares: int = 1) -> Estimate:
        """On a line just right of s = 0. The goal is split among `shares` terms."""
        target_error = self.target_error[rows] / shares

        def is_good_enough(positions: Array, found: Estimate) -> Array:
            wanted = target_error[positions]
            if self.is_relative:
                relative = RELATIVE_GOAL / 10 * np.abs(found.value)
                wanted = np.clip(relative, wanted / MOST_TIGHTENING, wanted)
            return found.absolute_error <= wanted

        found = on_line(sample, rows, t, np.full(t.size, ALIASING_EXPONENT / 2), is_good_enough)
        # The sum also holds e^−ALIASING_EXPONENT of the inverse at 3t, unless that is 0 everywhere.
        aliasing = np.exp(-ALIASING_EXPONENT) * self.ceiling[rows] * (found.error != 0)
        return found.plus(Estimate.zeros(t.size)._replace(error=aliasing))

    def whole_at_saddle(self, rows: Array, edge: Array, start: Array) -> Estimate:
        """The whole transform has no singularity right of `edge`, and no inverse before `start`."""
        whole = self.sampler()

        def from_start(some_rows: Array, s: Array) -> Scaled:
            mantissa, exponent = whole(some_rows, s)
            return Scaled(mantissa, exponent + s * start[some_rows])

        sample = from_start if start.any() else whole
        age = self.t[rows] - start[rows]
        y, log_height = saddle_point(sample, rows, age, edge)
        return _past_saddle(sample, rows, age, edge * age + y, log_height)


def _past_saddle(
    sample: Sampler, rows: Array, t: Array, crossing: Array, log_height: Array
) -> Estimate:
    """On a line just right of the saddle point s = crossing/t, whose height is e^log_height."""

    def is_good_enough(_: Array, found: Estimate) -> Array:
        return found.error <= RELATIVE_GOAL / 10 * np.abs(found.mantissa)

    found = on_line(sample, rows, t, crossing + SADDLE_ALIASING_EXPONENT / 2, is_good_enough)
    zeros = np.zeros(t.size)
    aliasing = Estimate(zeros, np.ones(t.size), log_height - SADDLE_ALIASING_EXPONENT)
    only_a_bound = Estimate(zeros, np.full(t.size, BOUND_MARGIN), log_height)
    return found.plus(aliasing).or_better(only_a_bound)
