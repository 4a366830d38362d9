"""The distribution of the absorption time T, to relative accuracy in both tails."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array
from rtp_cli.computed import Computed
from rtp_cli.errors import Harmless, warn
from rtp_cli.model import Batch, Model
from rtp_cli.numerics.estimate import (
    SAME_TIME,
    Estimate,
    Tails,
    absolute,
    checked_errors,
    to_absolute_accuracy,
    to_relative_accuracy,
)
from rtp_cli.numerics.series import Scaled
from rtp_cli.theory import family_in_time, timeline
from rtp_cli.theory.long_run import rate_of_decay
from rtp_cli.theory.parts import Parts, is_general
from rtp_cli.theory.pointwise import blocks, explain, given_exit, public
from rtp_cli.theory.renewal import Renewal, inverse

RELATIVE_TOLERANCE = 1e-6
PROBABILITY_TOLERANCE = 1e-8
DENSITY_TOLERANCE = 1e-6
MARGIN = 30  # refinement aims this far below a tolerance, since errors are only estimated
GOAL = PROBABILITY_TOLERANCE / MARGIN
HUGE_LOG = 50  # where ln φ is above this, 1 − φ is scaled down so that it cannot overflow
DENSITY_CEILING = 10  # after a time t, the density is taken to stay below this divided by t
NEAR_ONE_LOG = -0.1  # where ln S is above this, it is more accurate from the cdf
UNDERFLOW_LOG = -700
WRITTEN_AS_ZERO_LOG = -710
LEAST_DOUBLE = np.finfo(float).smallest_subnormal


@public
def survival(model: Model, t: ArrayLike) -> Computed:
    """P[T > t]. At the time of a point mass, that has already been absorbed."""
    return given_exit("survival", _survival, model, t=t)


@public
def cdf(model: Model, t: ArrayLike) -> Computed:
    """P[T ≤ t], which keeps its digits where `survival` rounds to 1."""
    return given_exit("cdf", _cdf, model, t=t)


@public
def log10_survival(model: Model, t: ArrayLike) -> Computed:
    """log₁₀ P[T > t], which stays finite where `survival` underflows."""
    return given_exit("log10_survival", _log10_survival, model, t=t)


@public
def fpt_density(model: Model, t: ArrayLike) -> Computed:
    """The density of T, without its point masses. At a jump it takes the later value."""
    return given_exit("fpt_density", _fpt_density, model, t=t)


@public
def hazard(model: Model, t: ArrayLike) -> Computed:
    """The rate at which survivors are absorbed: `fpt_density` over `survival`."""
    return given_exit("hazard", _hazard, model, t=t)


@public
def direct_hit(model: Model) -> Computed:
    """The point mass of T at the time of a straight run to the wall, such as x0/v."""
    return given_exit("direct_hit", _direct_hit, model)


def cdf_transform(renewal: Renewal) -> Scaled:
    """φ/s."""
    size = np.abs(renewal.s)
    return Scaled(renewal.phi.mantissa * (size / renewal.s), renewal.phi.exponent - np.log(size))


def survival_transform(renewal: Renewal) -> Scaled:
    """(1 − φ)/s, also left of s = 0, where φ may overflow."""
    if renewal.is_expanded or not (renewal.s.real < 0).any():
        return Scaled(renewal.survival, 0.0)
    mantissa, exponent = renewal.phi
    is_huge = exponent.real > HUGE_LOG
    scaled_down = (np.exp(-exponent) - mantissa) / renewal.s
    return Scaled(np.where(is_huge, scaled_down, renewal.survival), exponent * is_huge)


def density_transform(renewal: Renewal) -> Scaled:
    """φ, or φ − 1 for a point at which that is the smaller. Taking 1 away removes only δ(t)."""
    if renewal.is_expanded:
        return renewal.phi
    mantissa, exponent = renewal.phi
    # A row holds one point's values along its contour, and the last is the farthest from s = 0.
    at_farthest_node = mantissa[:, -1:] * np.exp(exponent[:, -1:])
    is_near_one = np.abs(1 - at_farthest_node) < 0.5
    if not is_near_one.any():
        return renewal.phi
    return Scaled(
        np.where(is_near_one, -renewal.s * renewal.survival, mantissa), exponent * ~is_near_one
    )


def _has_begun(batch: Batch, t: Array) -> Array:
    """Whether anything is absorbed at or before t."""
    space = Parts.of(batch).space
    start = timeline.earliest(batch)
    # On the half-line the density jumps only at its first kinks. After those it sets in from 0.
    is_smooth_start = space.never_returns & (start > timeline.JUMPS * space.first_arrival)
    slack = np.where(space.round_trip < np.inf, SAME_TIME * t, 0)
    return np.where(is_smooth_start, t > start, t + slack >= start)


class _Function(NamedTuple):
    """A function of time that describes T."""

    name: str
    transform: Callable[[Renewal], Scaled]
    # Its value from P[T ≤ t] and P[T > t], at the times when T has no density.
    from_chances: Callable[[Array, Array], Array]
    decays: bool = True  # whether it tends to 0 at long times
    starts_at_zero: bool = True  # whether it is 0 before the earliest absorption


_SURVIVAL = _Function("survival", survival_transform, lambda _, alive: alive, starts_at_zero=False)
_CDF = _Function("cdf", cdf_transform, lambda absorbed, _: absorbed, decays=False)
_DENSITY = _Function("fpt_density", density_transform, lambda absorbed, _: np.zeros_like(absorbed))


def _known(function: _Function, batch: Batch, t: Array) -> Estimate:
    """The function where it needs no inversion: before the start, at inf, or with no density."""
    absorbed = np.where(np.isinf(t), timeline.chance_of_absorption(batch), 0.0)
    alive = 1 - absorbed
    rows = np.flatnonzero(timeline.has_only_point_masses(batch) & (t < np.inf))
    if not rows.size:
        return Estimate.exactly(function.from_chances(absorbed, alive))
    points = batch.take(rows)
    absorbed[rows], alive[rows] = timeline.undisturbed_distribution(points, t[rows])
    result = Estimate.exactly(function.from_chances(absorbed, alive))
    if function is not _DENSITY:  # Between the first and the last absorption, a 0 is an underflow.
        is_between = _has_begun(points, t[rows]) & ~_has_ended(points, t[rows])
        result.error[rows] = np.where(is_between & (result.mantissa[rows] == 0), LEAST_DOUBLE, 0)
    return result


def _has_ended(batch: Batch, t: Array) -> Array:
    """Whether every particle has been absorbed by a finite time that is not after t."""
    end = timeline.latest(batch)
    return (end < np.inf) & (t * (1 + SAME_TIME) >= end)


def _estimate(
    function: _Function,
    batch: Batch,
    t: Array,
    goal: Array | float,
    log_floor: Array | float,
    ceiling: Array | float = 1.0,
) -> Estimate:
    """The function at any points, of whatever kinds. `Tails` explains the floor and the ceiling."""
    if is_general(batch):
        return _by_general_route(function, batch, t, log_floor)
    result = Estimate.zeros(t.size)
    limits = np.broadcast_arrays(t, goal, log_floor, ceiling)
    simplest = Parts.of(batch).space.simplest_until(t)
    for rows in blocks(simplest):
        points = simplest.take(rows)
        result.put(rows, _inverted(function, points, *(limit[rows] for limit in limits)))
    return result


def _by_general_route(
    function: _Function, batch: Batch, t: Array, log_floor: Array | float
) -> Estimate:
    absorbed = np.zeros(t.size)
    if (rows := np.flatnonzero(np.isinf(t))).size:
        absorbed[rows] = timeline.chance_of_absorption(batch.take(rows))
    has_ended = _has_ended(batch, t)
    absorbed[has_ended] = 1
    result = Estimate.exactly(function.from_chances(absorbed, 1 - absorbed))
    has_begun = t * (1 + SAME_TIME) >= timeline.earliest(batch)
    rows = np.flatnonzero(has_begun & ~has_ended & (t < np.inf))
    typical = _typical_density(batch, t)[rows] if function is _DENSITY else 1.0
    floor = np.broadcast_to(log_floor, t.size)[rows]
    result.put(
        rows, family_in_time.estimate(function.name, batch.take(rows), t[rows], typical, floor)
    )
    return result


def _typical_density(batch: Batch, t: Array) -> Array:
    return 1 / np.maximum(np.nan_to_num(t, posinf=0), timeline.time_scale(batch) / 10)


def _inverted(
    function: _Function, batch: Batch, t: Array, goal: Array, log_floor: Array, ceiling: Array
) -> Estimate:
    result = _known(function, batch, t)
    needs_inversion = _has_begun(batch, t) & (t < np.inf) & ~timeline.has_only_point_masses(batch)
    rows = np.flatnonzero(needs_inversion)
    if not rows.size:
        return result
    points = batch.take(rows)
    earliest = timeline.earliest(points)
    starts_late = function.starts_at_zero & (earliest > timeline.first_arrival(points))

    def decay_rate(some: Array) -> Array:
        return rate_of_decay(points.take(some)) if function.decays else np.zeros(some.size)

    def transform(renewal: Renewal, _: Array) -> Scaled:
        return function.transform(renewal)

    start = np.where(starts_late, earliest, 0)
    tails = Tails(ceiling[rows], decay_rate, start, log_floor[rows])
    found = inverse(transform, points, t[rows], goal[rows], tails=tails)
    # At the very first moment, a value that cannot be told from 0 is 0.
    is_zero = (t[rows] <= earliest) & ~(found.mantissa > found.error)
    found.mantissa[is_zero] = 0
    found.error[is_zero] = 0
    result.put(rows, found)
    return result


def survival_estimate(
    batch: Batch, t: Array, goal: Array | float = GOAL, log_floor: Array | float = -np.inf
) -> Estimate:
    return _estimate(_SURVIVAL, batch, t, goal, log_floor)


def cdf_estimate(
    batch: Batch, t: Array, goal: Array | float = GOAL, log_floor: Array | float = -np.inf
) -> Estimate:
    return _estimate(_CDF, batch, t, goal, log_floor)


def density_estimate(batch: Batch, t: Array, log_floor: float = -np.inf) -> Estimate:
    goal = DENSITY_TOLERANCE / MARGIN / t  # A density in time is typically 1/t, in any units.
    return _estimate(_DENSITY, batch, t, goal, log_floor, DENSITY_CEILING / t)


def log_survival(batch: Batch, t: Array) -> tuple[Array, Array]:
    """ln S, and its relative error."""
    alive = survival_estimate(batch, t)
    log_alive = np.minimum(alive.log, 0)
    error = np.where(alive.error == 0, 0, alive.relative_error / -log_alive)
    if (rows := np.flatnonzero(log_alive > NEAR_ONE_LOG)).size:
        absorbed = cdf_estimate(batch.take(rows), t[rows])
        log_alive[rows] = np.log1p(-np.maximum(absorbed.value, 0)) + 0.0  # adding 0 turns −0 to 0
        error[rows] = np.where(absorbed.log < UNDERFLOW_LOG, 0, absorbed.relative_error)
    return log_alive, error


def probability_tolerance(batch: Batch) -> float:
    return 1e-7 if is_general(batch) else PROBABILITY_TOLERANCE


def _probability(name: str, batch: Batch, estimate: Estimate, remedy: str = "") -> Computed:
    """The values, held to both the relative and the absolute tolerance."""
    chance = to_relative_accuracy(name, estimate, RELATIVE_TOLERANCE, remedy)
    not_yet_warned = estimate.relative_error <= RELATIVE_TOLERANCE
    checked_errors(
        name, estimate.absolute_error[not_yet_warned], probability_tolerance(batch), of=""
    )
    noise = np.minimum(estimate.absolute_error, PROBABILITY_TOLERANCE)
    return chance._replace(value=np.where(chance.value >= 1 - noise, 1.0, chance.value))


def _direct_hit(batch: Batch) -> Computed:
    return explain("direct_hit", timeline.first_point_mass(batch)[1])


def _survival(batch: Batch, t: Array) -> Computed:
    alive = survival_estimate(batch, t, log_floor=WRITTEN_AS_ZERO_LOG)
    return _probability(
        "survival", batch, alive, "; log10_survival gives its size (-q log10_survival)"
    )


def _cdf(batch: Batch, t: Array) -> Computed:
    absorbed = cdf_estimate(batch, t, log_floor=WRITTEN_AS_ZERO_LOG)
    if is_general(batch):
        chance = to_absolute_accuracy("cdf", absorbed, probability_tolerance(batch))
        return chance._replace(value=np.minimum(chance.value, 1))
    return _probability("cdf", batch, absorbed)


def _fpt_density(batch: Batch, t: Array) -> Computed:
    density = density_estimate(batch, t, log_floor=WRITTEN_AS_ZERO_LOG)
    return _rate_of_absorption("fpt_density", density, batch, t)


def _rate_of_absorption(name: str, estimate: Estimate, batch: Batch, t: Array) -> Computed:
    """The values of the density or the hazard, which are both infinite at the same times."""
    if is_general(batch):
        return to_absolute_accuracy(name, estimate, DENSITY_TOLERANCE, _typical_density(batch, t))
    is_infinite = timeline.has_infinite_density(batch, t)
    if is_infinite.any():
        warn(
            Harmless(
                f"{name} is infinite at the moment when particles that never reversed reach the "
                "wall, because shape < 1"
            )
        )
        estimate.put(is_infinite, Estimate.zeros(int(is_infinite.sum())))
    rate = to_relative_accuracy(name, estimate, RELATIVE_TOLERANCE)
    return rate._replace(value=np.where(is_infinite, np.inf, rate.value))


def _log10_survival(batch: Batch, t: Array) -> Computed:
    if is_general(batch):  # Near 0 it has only the absolute accuracy of the cdf.
        alive = survival_estimate(batch, t)
        log_alive = np.where(alive.value > 1 - alive.absolute_error, 0.0, alive.log)
        error = checked_errors("log10_survival", alive.relative_error, RELATIVE_TOLERANCE, of="")
    else:
        log_alive, error = log_survival(batch, t)
        error = checked_errors("log10_survival", error, RELATIVE_TOLERANCE)
        error = absolute(error, log_alive / np.log(10))
    size = log_alive / np.log(10)
    none_left = (np.isneginf(log_alive), "is -inf where every particle has been absorbed")
    return explain("log10_survival", size, none_left, error=error)


def _hazard(batch: Batch, t: Array) -> Computed:
    density = density_estimate(batch, t)
    alive = survival_estimate(batch, t)
    mantissa = density.mantissa / alive.mantissa
    error = density.error / np.abs(alive.mantissa) + np.abs(mantissa) * alive.relative_error
    ratio = Estimate(mantissa, error, density.exponent - alive.exponent)

    none_left = _has_ended(batch, t)
    limits = np.flatnonzero(np.isinf(t) | none_left)
    points = batch.take(limits)
    if limits.size:
        is_steady = ~timeline.has_only_point_masses(points)
        ratio.put(limits, Estimate.exactly(np.where(is_steady, rate_of_decay(points), 0)))
    if none_left.any():
        warn(Harmless("hazard is nan where every particle has been absorbed"))
    rate = _rate_of_absorption("hazard", ratio, batch, t)
    return rate._replace(value=np.where(none_left, np.nan, rate.value))
