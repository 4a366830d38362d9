"""Distributions of the particle's position and collision count.

Every density here is  starts · (free − hΓA·W) + bounces · W:  a wave that spreads from x0, and
one that leaves the wall. Point masses are left out. At x = x0 the value is that just beyond x0.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array, Values
from rtp_cli.model import Batch, Model
from rtp_cli.model.series import Number, mean_decay, power
from rtp_cli.theory.distribution import DENSITY_TOLERANCE, MARGIN, PROBABILITY_TOLERANCE
from rtp_cli.theory.inversion.contours import ROUNDING
from rtp_cli.theory.inversion.estimate import to_absolute_accuracy
from rtp_cli.theory.inversion.invert import invert
from rtp_cli.theory.long_run import is_ballistic
from rtp_cli.theory.mean import anywhere, approach_cost, infinite_mean, never_absorbed, wall_cost
from rtp_cli.theory.pointwise import explain, pointwise
from rtp_cli.theory.renewal import Transforms, absorbed_at_once, turning

Source = Callable[[Transforms, Array], Number]
Heading = tuple[int, int]  # the weights of (right, left)
RIGHT, LEFT, BOTH = (1, 0), (0, 1), (1, 1)


def density(model: Model, t: ArrayLike, x: ArrayLike) -> Values:
    """The density at `x` and time `t` of particles that have not been absorbed."""
    return pointwise(partial(_survivors, "density", BOTH), model, t=t, x=x)


def density_right(model: Model, t: ArrayLike, x: ArrayLike) -> Values:
    """The part of `density` that is heading away from the wall."""
    return pointwise(partial(_survivors, "density_right", RIGHT), model, t=t, x=x)


def density_left(model: Model, t: ArrayLike, x: ArrayLike) -> Values:
    """The part of `density` that is heading toward the wall."""
    return pointwise(partial(_survivors, "density_left", LEFT), model, t=t, x=x)


def propagator_right(model: Model, t: ArrayLike, x: ArrayLike, ell: ArrayLike) -> Values:
    """P₊₁,ℓ(x, t): the density at a reflecting wall of particles heading right with L = ell."""
    return pointwise(partial(_propagator, "propagator_right", RIGHT), model, t=t, x=x, ell=ell)


def propagator_left(model: Model, t: ArrayLike, x: ArrayLike, ell: ArrayLike) -> Values:
    """P₋₁,ℓ(x, t): the density at a reflecting wall of particles heading left with L = ell."""
    return pointwise(partial(_propagator, "propagator_left", LEFT), model, t=t, x=x, ell=ell)


def local_time_pmf(model: Model, t: ArrayLike, ell: ArrayLike) -> Values:
    """P[L(t) = ell] at a reflecting wall. A collision at exactly `t` is counted."""
    return pointwise(_local_time_pmf, model, t=t, ell=ell)


def occupation(model: Model, x: ArrayLike) -> Values:
    """The mean time spent per unit length at `x` before absorption. It integrates to τ."""
    return pointwise(_occupation, model, x=x)


def _laps(at: Transforms, ell: Array) -> Number:
    """From the first counted collision to number `ell`; zero for ell = 0."""
    return power(*at.lap, np.maximum(ell - 1, 0)) * (ell > 0)


def _count_chance(at: Transforms, ell: Array) -> Number:
    """The transform of P[L(t) = ell]."""
    if at.batch.resets_count:
        return (at.no_hit * (at.q * (ell == 0)) + at.h * (_laps(at, ell) * at.w)) / at.s
    return at.no_hit * (ell == 0) / at.D + at.F * _laps(at, ell) * at.between_hits


def _limit(transform: Source, batch: Batch, rows: Array) -> Array:
    """At t = inf: the limit of s times a transform, which is 0 except in `rows`."""
    limit, part = np.zeros(batch.r.size), batch.take(rows)
    s = 1e-100 * np.where(part.r > 0, part.r, 1 / (1 + part.t0))
    limit[rows] = s * transform(Transforms(part, s), rows)
    return limit


def _count_settles(batch: Batch) -> Array:
    """Whether the collision count has a steady state, and does not grow without end."""
    never_arrives = (batch.alpha == 0) & (batch.sigma0 == 1)
    return (batch.r > 0) & (batch.resets_count | never_arrives)


def _local_time_pmf(batch: Batch, t: Array, ell: Array) -> Array:
    def transform(at: Transforms, rows: Array) -> Number:
        return _count_chance(at, ell[rows])

    goal, endless = PROBABILITY_TOLERANCE / MARGIN, np.isinf(t)
    estimate = invert(transform, batch, np.where(endless, -1, t), goal)
    chance = to_absolute_accuracy("local_time_pmf", estimate, PROBABILITY_TOLERANCE)
    settled = np.flatnonzero(endless & (_count_settles(batch) | is_ballistic(batch)))
    chance = np.minimum(chance + _limit(transform, batch, settled), 1)
    return np.where(t < batch.t0, ell == 0, chance)


def _survivors(name: str, heading: Heading, batch: Batch, t: Array, x: Array) -> Array:
    def starts(at: Transforms, _: Array) -> Number:
        return 1 + at.batch.r * at.survival

    def bounces(at: Transforms, rows: Array) -> Number:
        return (starts(at, rows) * at.h if batch.resets_count else at.F) * at.tail

    settles = (batch.r > 0) & anywhere(never_absorbed(batch))
    return _density(name, heading, batch, t, x, starts, bounces, settles)


def _propagator(name: str, heading: Heading, batch: Batch, t: Array, x: Array, ell: Array) -> Array:
    def starts(at: Transforms, rows: Array) -> Number:
        if batch.resets_count:
            return at.h * 0.0 + (ell[rows] == 0) * at.q / at.s  # 0·h makes it a series if h is
        return at.batch.r * _count_chance(at, ell[rows]) + (ell[rows] == 0)

    def bounces(at: Transforms, rows: Array) -> Number:
        return (at.h * (at.q / at.s) if batch.resets_count else at.F) * _laps(at, ell[rows])

    return _density(name, heading, batch, t, x, starts, bounces, _count_settles(batch))


def _density(
    name: str,
    heading: Heading,
    batch: Batch,
    t: Array,
    x: Array,
    starts: Source,
    bounces: Source,
    settles: Array,
) -> Array:
    """Invert v × the density, one wave at a time, each with its own travel time taken out.

    `settles` is where it has a steady state; elsewhere it tends to 0.
    """
    steady = np.flatnonzero(np.isinf(t) & settles)
    t = np.where(np.isinf(t), -1, t)  # nothing has begun then, so only the limit is left
    right, left = heading
    beyond = x >= batch.x0
    from_start, from_wall = np.abs(x - batch.x0) / batch.v, x / batch.v

    def direct_wave(at: Transforms, rows: Array) -> Number:
        outward = at.batch.p_right + at.batch.p_left * at.gamma
        share = np.where(
            beyond[rows], outward * (right + left * at.gamma), at.inward * (right * at.gamma + left)
        )
        decay = np.exp(-at.damping * from_start[rows])
        return starts(at, rows) * (share * decay / (at.w * (1 + at.gamma)))

    def wall_wave(at: Transforms, rows: Array) -> Number:
        image = starts(at, rows) * at.h * (at.gamma / (at.w * (1 + at.gamma)))
        decay = np.exp(-at.damping * from_wall[rows])
        return (bounces(at, rows) - image) * ((right + left * at.gamma) * decay)

    # The tolerance follows the distance covered, so that it means the same in any units.
    span = np.abs(t)
    reach = batch.x0 + batch.v * np.minimum(span, 1 / turning(batch, batch.r + 1 / span).R)
    scale = np.fmin(1, 1 / reach)
    goal = DENSITY_TOLERANCE / MARGIN * scale * batch.v
    slack = ROUNDING * (from_wall + batch.t0) * (t > 0)  # rounding must not pick a front's side
    near = invert(direct_wave, batch, t - from_start, goal, slack)
    far = invert(wall_wave, batch, t - from_wall, goal, slack)
    total = near.plus(far)
    total = total._replace(scale=total.scale - np.log(batch.v))
    limit = _limit(direct_wave, batch, steady) + _limit(wall_wave, batch, steady)
    tolerance = DENSITY_TOLERANCE * np.maximum(scale, total.value)
    return to_absolute_accuracy(name, total, tolerance) + np.maximum(limit, 0) / batch.v


def _occupation(batch: Batch, x: Array) -> Array:
    """The survivors' density at s = 0, arranged so that nothing cancels as r → 0."""
    turn = turning(batch, batch.r)
    R, gamma, w, inward = turn
    beyond = x >= batch.x0
    inner = np.minimum(x, batch.x0) / batch.v
    mirror = gamma * (1 + gamma) * (batch.r + batch.alpha + R) * inner * mean_decay(2 * R * inner)
    profile = np.where(beyond, batch.p_right * (1 + gamma) + inward * mirror, inward * (1 + mirror))

    cost = wall_cost(batch, turn)
    log_starts = approach_cost(batch, turn) + cost
    direct = np.exp(log_starts + np.log(profile) - R * np.abs(x - batch.x0) / batch.v)
    log_bounces = np.log(batch.mu)
    if batch.resets_count:
        log_bounces = np.where(w > 0, cost + np.log(-np.expm1(-cost) / w), log_bounces)
    time = np.where(profile > 0, direct, 0) + (1 + gamma) * np.exp(log_bounces - R * x / batch.v)
    time = np.where(np.isinf(batch.mu), np.inf, time)

    # With no reversals the particle may never come back, and the limits above do not hold.
    time = np.where(inward == 0, np.where(beyond, np.inf, 0), time)
    one_pass = np.where(beyond, batch.p_right, batch.p_left)
    one_pass += batch.p_left * (1 - absorbed_at_once(batch))
    time = np.where((batch.r == 0) & (batch.alpha == 0), one_pass, time)
    return explain("occupation", time / batch.v, *infinite_mean(batch))
