"""Numerical inversion of Laplace transforms whose inverses jump or kink at multiples of t0.

Early on, a transform is expanded in powers of the delay e^(−s t0). Term k is zero before k·t0
and smooth after it, so it is inverted alone at t − k·t0. Later the kinks are mild, and the
transform is inverted whole. Where the answer is small, the contour is then moved to the saddle
point. docs/numerics.md gives the reasons for each constant.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.model import Batch
from rtp_cli.model.series import Number, Scaled, Series
from rtp_cli.theory.inversion.contours import DAMPING, SADDLE_DAMPING, Sampler, circle, line, saddle
from rtp_cli.theory.inversion.estimate import Estimate
from rtp_cli.theory.renewal import Transforms

DELAYS = 6  # terms 0 … DELAYS of the expansion are inverted one by one
FEW_RESETS = 0.05  # with fewer than this expected, the terms after those are negligible
MANY_EVENTS = 50  # after this many, a point mass no longer swamps the whole transform
RELATIVE_GOAL = 1e-7

Transform = Callable[[Transforms, Array], Number | Scaled]  # also gets the indices of its points


class Tails(NamedTuple):
    """What it takes to invert a positive function to relative accuracy."""

    ceiling: Array | float  # about the most that it can be at later times
    decay_rate: Callable[[Batch], Array]  # its transform has no singularity right of minus this
    start: Array  # it is 0 before this time, which the contour then takes for its origin


def invert(
    transform: Transform,
    batch: Batch,
    t: Array,
    goal: Array | float,
    slack: Array | float = 0.0,
    tails: Tails | None = None,
) -> Estimate:
    """The inverse at `t`, refined toward an absolute error of `goal`, with no point masses.

    At a jump it takes the later value. A jump within `slack` after `t` counts as passed.
    """
    inversion = _Inversion(transform, batch, t, goal, slack, tails)
    brief = (t * batch.r < FEW_RESETS) & (t * inversion.radius < MANY_EVENTS)
    is_early = brief | (t < (DELAYS + 1) * batch.t0)
    early, late = np.flatnonzero(is_early), np.flatnonzero(~is_early)
    total = Estimate.exactly(np.zeros(t.size))
    total.put(early, inversion.term_by_term(early, at_saddles=False))
    total.put(late, inversion.near_origin(inversion.sampler(), late, t[late]))
    if tails is None:
        return total

    def poor(rows: Array) -> Array:
        return rows[~(total.doubt[rows] < RELATIVE_GOAL * total.digits[rows])]

    if (rows := poor(early)).size:
        total.put(rows, inversion.term_by_term(rows, at_saddles=True))
    if (rows := poor(np.flatnonzero(t > np.maximum(batch.t0, tails.start)))).size:
        edge = -tails.decay_rate(batch.take(rows))
        whole, before = inversion.at_saddle(rows, edge, tails.start), total.take(rows)
        before.doubt[before.doubt == 0] = np.inf  # its terms were all 0, or were too few
        total.put(rows, before.or_better(whole))
    return total


class _Inversion:
    def __init__(
        self,
        transform: Transform,
        batch: Batch,
        t: Array,
        goal: Array | float,
        slack: Array | float,
        tails: Tails | None,
    ) -> None:
        self.transform, self.batch, self.t, self.is_relative = transform, batch, t, bool(tails)
        self.goal, self.slack = np.broadcast_to(goal, t.shape), np.broadcast_to(slack, t.shape)
        # An absolute goal is set for values of about this size.
        self.ceiling = np.broadcast_to(tails.ceiling if tails else self.goal * 1e7, t.shape)
        self.radius = batch.r + 2 * batch.alpha  # every singularity of a term lies this close to 0

    def sampler(self, term: int | None = None) -> Sampler:
        """For one term of the expansion, or for the whole transform."""
        delay = None if term is None else Series.variable(term)

        def sample(rows: Array, s: Array) -> tuple[Array, Values]:
            found = self.transform(Transforms(self.batch.take(rows), s, delay), rows)
            digits, exponent = found if isinstance(found, Scaled) else (found, 0.0)
            return (digits if term is None else digits.terms[term]), exponent

        return sample

    def term_by_term(self, rows: Array, at_saddles: bool) -> Estimate:
        total = Estimate.exactly(np.zeros(rows.size))
        t, t0 = self.t[rows], self.batch.t0[rows]
        for k in range(DELAYS + 1):
            age = t - k * t0 if k else t
            begun = np.flatnonzero(age >= -self.slack[rows])
            if not begun.size:
                break
            part = self._term(self.sampler(k), rows[begun], np.maximum(age[begun], 0), at_saddles)
            if k == DELAYS:  # where later terms have begun, this one stands in for them
                part.doubt[:] += np.abs(part.digits) * (age[begun] >= t0[begun])
            total.put(begun, total.take(begun).plus(part))
        return total

    def _term(self, sample: Sampler, rows: Array, age: Array, at_saddle: bool) -> Estimate:
        part, radius = Estimate.exactly(np.zeros(rows.size)), self.radius[rows]
        young = age * radius <= 2
        radius = np.where(radius > 0, 4 * radius, 1 / (1 + age))
        part.put(young, circle(sample, rows[young], age[young], radius[young]))
        part.put(~young, self.near_origin(sample, rows[~young], age[~young], DELAYS))
        again = np.flatnonzero(at_saddle & (part.doubt != 0))
        if again.size:
            rows, age, radius, young = rows[again], age[again], radius[again], young[again]
            # At age 0 the saddle is at infinity, and any far circle will do.
            span = np.where(age > 0, age, 1e-9 / radius)
            y, bound = saddle(sample, rows, span, np.zeros(rows.size))
            round_it = (young & (y <= 8)) | (age == 0)
            moved = Estimate.exactly(np.zeros(rows.size))
            far = np.maximum(radius, y / span)[round_it]
            moved.put(round_it, circle(sample, rows[round_it], age[round_it], far))
            rest = ~round_it
            moved.put(rest, _through(sample, rows[rest], age[rest], y[rest], bound[rest]))
            part.put(again, part.take(again).or_better(moved))
        return part

    def near_origin(self, sample: Sampler, rows: Array, t: Array, terms: int = 1) -> Estimate:
        goal = self.goal[rows] / terms

        def is_settled(at: Array, found: Estimate) -> Array:
            wanted = goal[at]
            if self.is_relative:
                wanted = np.clip(RELATIVE_GOAL / 10 * np.abs(found.value), wanted / 30, wanted)
            return found.error <= wanted

        found = line(sample, rows, t, np.full(t.size, DAMPING / 2), is_settled)
        # The inverse at 3t folds back onto t. A term that is 0 everywhere has nothing to fold.
        aliasing = np.exp(-DAMPING) * self.ceiling[rows] * (found.doubt != 0)
        return found.plus(Estimate(np.zeros(t.size), aliasing, np.zeros(t.size)))

    def at_saddle(self, rows: Array, edge: Array, start: Array) -> Estimate:
        """From the whole transform, which has no singularity right of `edge`."""
        whole, age = self.sampler(), self.t[rows] - start[rows]

        def shifted(at: Array, s: Array) -> tuple[Array, Values]:
            digits, exponent = whole(at, s)
            return digits, exponent + s * start[at]

        sample = shifted if start.any() else whole
        y, bound = saddle(sample, rows, age, edge)
        return _through(sample, rows, age, edge * age + y, bound)


def _through(sample: Sampler, rows: Array, t: Array, crossing: Array, bound: Array) -> Estimate:
    """On a line just right of the saddle point s = crossing/t, where the integrand is e^bound."""
    found = line(
        sample,
        rows,
        t,
        crossing + SADDLE_DAMPING / 2,
        lambda _, found: found.doubt <= RELATIVE_GOAL / 10 * np.abs(found.digits),
    )
    zero, one = np.zeros(t.size), np.ones(t.size)
    found = found.plus(Estimate(zero, one, bound - SADDLE_DAMPING))  # the aliasing
    return found.or_better(Estimate(zero, 1e3 * one, bound))
