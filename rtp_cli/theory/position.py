"""Distributions of the particle's position and of its collision count.

Particles set off from x0 and from the wall, at rates that the renewal argument gives. The space
spreads them out. Point masses are left out, and at x = x0 the value is the one just beyond x0.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array
from rtp_cli.computed import ROUNDING, Computed
from rtp_cli.model import Batch, Model
from rtp_cli.numerics.estimate import Estimate, to_absolute_accuracy
from rtp_cli.numerics.series import ZERO, Number, power
from rtp_cli.theory import family, family_in_time
from rtp_cli.theory.distribution import (
    DENSITY_TOLERANCE,
    MARGIN,
    PROBABILITY_TOLERANCE,
    probability_tolerance,
)
from rtp_cli.theory.family import never_ends
from rtp_cli.theory.long_run import general_total
from rtp_cli.theory.parts import Parts, anywhere, is_general, saying
from rtp_cli.theory.pointwise import explain, pointwise, public
from rtp_cli.theory.renewal import Renewal, Totals, inverse
from rtp_cli.theory.space import Heading, Sources
from rtp_cli.theory.timeline import first_arrival, infinite_mean, time_scale

RIGHT = Heading(right=1, left=0)
LEFT = Heading(right=0, left=1)
BOTH = Heading(right=1, left=1)
_TALLIED = {RIGHT: "right", LEFT: "left", BOTH: "both"}  # their names in the general route
ALMOST_ZERO = 1e-100  # of the model's own rate; an s this small gives the limit t → ∞
BEFORE_THE_START = -1.0  # a time at which every inverse is 0


@public
def density(model: Model, t: ArrayLike, x: ArrayLike) -> Computed:
    """The density at `x` and time `t` of particles that have not been absorbed."""
    return pointwise(partial(_survivors, "density", BOTH), model, t=t, x=x)


@public
def density_right(model: Model, t: ArrayLike, x: ArrayLike) -> Computed:
    """The part of `density` that is heading away from the wall."""
    return pointwise(partial(_survivors, "density_right", RIGHT), model, t=t, x=x)


@public
def density_left(model: Model, t: ArrayLike, x: ArrayLike) -> Computed:
    """The part of `density` that is heading toward the wall."""
    return pointwise(partial(_survivors, "density_left", LEFT), model, t=t, x=x)


@public
def propagator_right(model: Model, t: ArrayLike, x: ArrayLike, ell: ArrayLike) -> Computed:
    """P₊₁,ℓ(x, t): the density at a reflecting wall of particles heading right with L = ell."""
    return pointwise(partial(_propagator, "propagator_right", RIGHT), model, t=t, x=x, ell=ell)


@public
def propagator_left(model: Model, t: ArrayLike, x: ArrayLike, ell: ArrayLike) -> Computed:
    """P₋₁,ℓ(x, t): the density at a reflecting wall of particles heading left with L = ell."""
    return pointwise(partial(_propagator, "propagator_left", LEFT), model, t=t, x=x, ell=ell)


@public
def local_time_pmf(model: Model, t: ArrayLike, ell: ArrayLike) -> Computed:
    """P[L(t) = ell] at a reflecting wall. A collision at exactly `t` is counted."""
    return pointwise(_local_time_pmf, model, t=t, ell=ell)


@public
def stuck(model: Model, t: ArrayLike) -> Computed:
    """The chance of being alive and stuck to either wall at time `t`."""
    return pointwise(_stuck, model, t=t)


@public
def resting(model: Model, t: ArrayLike) -> Computed:
    """The chance of being at rest after a reset at time `t`."""
    return pointwise(_resting, model, t=t)


@public
def returning(model: Model, t: ArrayLike) -> Computed:
    """The chance of being on the way back to x0, after a reset, at time `t`."""
    return pointwise(_returning, model, t=t)


@public
def occupation(model: Model, x: ArrayLike) -> Computed:
    """The mean time spent per unit length at `x` before absorption, while moving."""
    return pointwise(_occupation, model, x=x)


class _WithCount:
    """Transforms for the particles that have had `ell` collisions, at a wall that never absorbs."""

    def __init__(self, renewal: Renewal, ell: Array) -> None:
        self.renewal = renewal
        self.ell = ell
        self.stay = renewal.wall.stay(renewal.s)
        self.still_staying = renewal.wall.still_staying(renewal.s)
        # The transform of the time from one collision to the next, and 1 minus it.
        self.cycle, self.one_minus_cycle = renewal.wall.cycle(renewal.s, *renewal.excursion)

    @cached_property
    def _all_starts(self) -> Number:
        """The rate of starts, if a reset clears the count. It is q/s with no stays or rests."""
        renewal = self.renewal
        stays = (
            self.still_staying / self.one_minus_cycle * renewal.flight.h * renewal.restart_factor
        )
        return renewal.q / (renewal.s * (renewal.rest_factor + stays))

    @cached_property
    def _collisions(self) -> Number:
        """The rate of the collisions that take the count to `ell`."""
        renewal = self.renewal
        if renewal.reset.clears_count:
            first = self._all_starts * renewal.flight.h
        else:
            first = renewal.first_collision
        cycles = power(self.cycle, self.one_minus_cycle, np.maximum(self.ell - 1, 0))
        return first * (cycles * (self.ell > 0))

    @property
    def bounces(self) -> Number:
        return self._collisions * self.stay

    @property
    def starts(self) -> Number:
        renewal = self.renewal
        if renewal.reset.clears_count:
            return self._all_starts * (self.ell == 0)
        return renewal.restart_factor * self._moving_with_count_kept + (self.ell == 0)

    @property
    def _moving_with_count_kept(self) -> Number:
        renewal = self.renewal
        return (
            renewal.moving_before_collision * (self.ell == 0)
            + self.bounces * renewal.moving_after_bounce
        )

    @property
    def chance(self) -> Number:
        """The transform of P[L(t) = ell]."""
        renewal = self.renewal
        stuck = self.still_staying * self._collisions
        if not renewal.reset.clears_count:
            return renewal.rest_factor * self._moving_with_count_kept + stuck
        flight = renewal.flight
        moving = self.starts * flight.not_yet_arrived + self.bounces * flight.not_yet_returned
        # The time spent resting, for each unit of time spent moving.
        resting = renewal.reset.rate * renewal.reset.still_resting(renewal.s)
        if resting is ZERO:
            return moving + stuck
        # A particle rests with a count of 0, whichever count it had while it moved.
        on_excursions = flight.h * self.stay / self.one_minus_cycle * flight.not_yet_returned
        return moving + stuck + resting * self.starts * (flight.not_yet_arrived + on_excursions)


def _at_long_times(
    transform: Callable[[Renewal, Array], Number], batch: Batch, rows: Array
) -> Array:
    """The limit of s times a transform as s → 0 in these rows, and 0 in the others."""
    limit = np.zeros(batch.size)
    if not rows.size:
        return limit
    points = batch.take(rows)
    s = ALMOST_ZERO * np.where(points.r > 0, points.r, 1 / _slowest_time(points))
    limit[rows] = s * transform(Renewal(points, s), rows)
    return limit


def _slowest_time(batch: Batch) -> Array:
    """About the longest that anything takes without resets. Any time will do if there is none."""
    space, wall, _ = Parts.of(batch)
    excursion = np.where(space.longest_excursion < np.inf, space.longest_excursion, 1)
    return space.first_arrival + excursion + wall.still_staying(0.0)


def _count_settles(batch: Batch) -> Array:
    """Whether resets give the collision count a steady state, so that it does not grow for ever."""
    space, _, reset = Parts.of(batch)
    return (reset.rate > 0) & (reset.clears_count | space.never_arrives)


def _survivors_settle(batch: Batch) -> Array:
    """Whether the living particles have a steady state: none is absorbed, and none strays."""
    strays, _ = Parts.of(batch).space.endless_excursions
    return anywhere(never_ends(batch)) & ~strays


def _chance(
    name: str,
    transform: Callable[[Renewal, Array], Number],
    batch: Batch,
    t: Array,
    settles: Array,
    arguments: Sequence[Array] = (),
) -> Computed:
    """Invert a probability. It has a steady state where it `settles`, and elsewhere tends to 0."""
    finite_t = np.where(np.isinf(t), BEFORE_THE_START, t)
    estimate = inverse(
        transform, batch, finite_t, PROBABILITY_TOLERANCE / MARGIN, arguments=arguments
    )
    chance = to_absolute_accuracy(name, estimate, PROBABILITY_TOLERANCE)
    limit = _at_long_times(transform, batch, np.flatnonzero(np.isinf(t) & settles))
    return Computed(np.minimum(chance.value + limit, 1), chance.error)


def by_general_route(
    name: str, tallied: str, batch: Batch, t: Array, **arguments: Array
) -> Computed:
    """A chance, or with `x` a density. With `ell`, it is that at a wall that never absorbs."""
    batch = batch.with_values(**arguments)
    if "ell" in arguments:
        batch = batch.with_values(mu=np.full(t.size, np.inf))
    typical = 1 / _general_spread(batch, t) if "x" in arguments else np.ones(t.size)
    found = Estimate.zeros(t.size)
    rows = np.flatnonzero(t < np.inf)
    found.put(rows, family_in_time.estimate(tallied, batch.take(rows), t[rows], typical[rows]))
    if (rows := np.flatnonzero(np.isinf(t))).size:
        found.mantissa[rows] = family_in_time.at_long_times(tallied, batch.take(rows))
    if "x" in arguments:
        return to_absolute_accuracy(name, found, DENSITY_TOLERANCE, typical)
    chance = to_absolute_accuracy(name, found, probability_tolerance(batch))
    return chance._replace(value=np.minimum(chance.value, 1))


def _general_spread(batch: Batch, t: Array) -> Array:
    """About how far the particles are spread: by running or diffusing, until a reset or a wall."""
    time = np.minimum(np.where((t > 0) & (t < np.inf), t, family.time_scale(batch)), 1 / batch.r)
    covered = batch.v * np.minimum(time, np.sqrt(time / batch.alpha))
    return np.minimum(batch.x0 + batch.start + covered, batch.far_wall)


def _returning(batch: Batch, t: Array) -> Computed:
    if np.isinf(batch.return_speed).any():
        return Computed(np.zeros(t.size))
    return by_general_route("returning", "returning", batch, t)


def _stuck(batch: Batch, t: Array) -> Computed:
    if is_general(batch):
        return by_general_route("stuck", "stuck", batch, t)
    if Parts.of(batch).wall.is_instant:
        return Computed(np.zeros(t.size))
    return _chance("stuck", lambda renewal, _: renewal.stuck, batch, t, _survivors_settle(batch))


def _resting(batch: Batch, t: Array) -> Computed:
    if is_general(batch):
        return by_general_route("resting", "resting", batch, t)
    if Parts.of(batch).reset.still_resting(0.0) is ZERO:
        return Computed(np.zeros(t.size))
    settles = _survivors_settle(batch)
    return _chance("resting", lambda renewal, _: renewal.resting, batch, t, settles)


def _local_time_pmf(batch: Batch, t: Array, ell: Array) -> Computed:
    if is_general(batch):
        return by_general_route("local_time_pmf", "alive", batch, t, ell=ell)

    def transform(renewal: Renewal, rows: Array) -> Number:
        return _WithCount(renewal, ell[rows]).chance

    settles = _count_settles(batch) | Parts.of(batch).space.escapes
    chance = _chance("local_time_pmf", transform, batch, t, settles, [ell])
    return chance._replace(value=np.where(t < first_arrival(batch), ell == 0, chance.value))


def _survivors(name: str, heading: Heading, batch: Batch, t: Array, x: Array) -> Computed:
    if is_general(batch):
        return by_general_route(name, _TALLIED[heading], batch, t, x=x)
    settles = _survivors_settle(batch)
    return _density(name, heading, batch, t, x, lambda renewal, _: renewal, settles)


def _propagator(
    name: str, heading: Heading, batch: Batch, t: Array, x: Array, ell: Array
) -> Computed:
    if is_general(batch):
        return by_general_route(name, _TALLIED[heading], batch, t, x=x, ell=ell)

    def sources(renewal: Renewal, rows: Array) -> Sources:
        return _WithCount(renewal, ell[rows])

    return _density(name, heading, batch, t, x, sources, _count_settles(batch), [ell])


def _density(
    name: str,
    heading: Heading,
    batch: Batch,
    t: Array,
    x: Array,
    sources: Callable[[Renewal, Array], Sources],
    settles: Array,
    arguments: Sequence[Array] = (),
) -> Computed:
    """Invert v × the density one term at a time, each at its own age.

    It has a steady state where it `settles`, and elsewhere it tends to 0.
    """

    def term(number: int, renewal: Renewal, rows: Array) -> Number:
        return renewal.flight.density_term(number, x[rows], heading, sources(renewal, rows))

    space = Parts.of(batch).space
    is_steady = np.isinf(t) & settles
    t = np.where(np.isinf(t), BEFORE_THE_START, t)
    # The tolerance follows the distance covered, so that it means the same in any units.
    typical_density = 1 / space.distance_covered(np.where(t > 0, t, time_scale(batch)))
    goal = DENSITY_TOLERANCE / MARGIN * typical_density * batch.v

    total = Estimate.zeros(batch.size)
    limit = np.zeros(batch.size)
    for number, travel_time in enumerate(space.travel_times(x)):
        is_inside = travel_time < np.inf
        age = np.where(is_inside, t - travel_time, BEFORE_THE_START)
        # A front that arrives within rounding of t has arrived.
        slack = ROUNDING * np.maximum(x / batch.v + space.first_arrival, t) * (is_inside & (t > 0))
        transform = partial(term, number)
        total = total.plus(inverse(transform, batch, age, goal, slack, arguments=[x, *arguments]))
        limit += _at_long_times(transform, batch, np.flatnonzero(is_steady & is_inside))
    total = total._replace(exponent=total.exponent - np.log(batch.v))
    found = to_absolute_accuracy(name, total, DENSITY_TOLERANCE, typical_density)
    return Computed(found.value + np.maximum(limit, 0) / batch.v, found.error)


def _occupation(batch: Batch, x: Array) -> Computed:
    if is_general(batch):
        inside = x <= batch.far_wall
        return general_total(
            "occupation",
            batch.with_values(x=x),
            lambda life: life.total["right"] + life.total["left"],
            inside,
        )
    totals = Totals(batch)
    bounce = 1 - totals.wall.absorbs_at_first_collision
    time = totals.space.occupation(x, totals.log_starts, totals.log_bounces, bounce)
    return explain("occupation", time, *saying("is infinite", infinite_mean(batch)))
