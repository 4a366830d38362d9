"""The distribution of the absorption time T, to relative accuracy in both tails."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array, Values
from rtp_cli.model import Batch, Model
from rtp_cli.theory.inversion.estimate import Estimate, to_relative_accuracy, warn_of_misses
from rtp_cli.theory.inversion.invert import Tails, Transform, invert
from rtp_cli.theory.long_run import is_ballistic, rate_of_decay
from rtp_cli.theory.mean import anywhere, is_certain, never_absorbed
from rtp_cli.theory.pointwise import explain, pointwise
from rtp_cli.theory.renewal import absorbed_at_once

RELATIVE_TOLERANCE = 1e-6
PROBABILITY_TOLERANCE = 1e-8
DENSITY_TOLERANCE = 1e-6
MARGIN = 30  # refinement aims this far below a tolerance, since errors are only estimated
GOAL = PROBABILITY_TOLERANCE / MARGIN


def survival(model: Model, t: ArrayLike) -> Values:
    """P[T > t]. At t = x0/v the point mass has already been absorbed."""
    return pointwise(_survival, model, t=t)


def cdf(model: Model, t: ArrayLike) -> Values:
    """P[T ≤ t], which keeps its digits where `survival` rounds to 1."""
    return pointwise(_cdf, model, t=t)


def log10_survival(model: Model, t: ArrayLike) -> Values:
    """log₁₀ P[T > t], which stays finite where `survival` underflows."""
    return pointwise(_log10_survival, model, t=t)


def fpt_density(model: Model, t: ArrayLike) -> Values:
    """The density of T, without the point mass. At a jump it takes the later value."""
    return pointwise(_fpt_density, model, t=t)


def hazard(model: Model, t: ArrayLike) -> Values:
    """The rate at which survivors are absorbed: `fpt_density` over `survival`."""
    return pointwise(_hazard, model, t=t)


def direct_hit(model: Model) -> Values:
    """The point mass P[T = x0/v] = (1 − p) ψ(0) exp(−(α + r) x0/v)."""
    return pointwise(point_mass, model)


def point_mass(batch: Batch) -> Array:
    return batch.p_left * absorbed_at_once(batch) * np.exp(-(batch.alpha + batch.r) * batch.t0)


def earliest(batch: Batch) -> Array:
    """The first time at which a particle can be absorbed.

    With no reversals, each bounce that it must survive costs a reset and another run to the wall.
    """
    runs = np.where(batch.alpha == 0, 1 + batch.law.least, 1)
    return np.where(anywhere(never_absorbed(batch)), np.inf, runs * batch.t0)


def _has_begun(batch: Batch, t: Array) -> Array:
    # What needs two resets or more sets in smoothly, so nothing happens at its first moment.
    start = earliest(batch)
    return np.where(start > 2 * batch.t0, t > start, t >= start)


def _is_random(batch: Batch, t: Array) -> Array:
    """Where the distribution has begun, and is more than a point mass."""
    return _has_begun(batch, t) & (t < np.inf) & ~is_ballistic(batch) & ~is_certain(batch)


def _plainly_absorbed(batch: Batch, t: Array) -> Array:
    """P[T ≤ t] wherever `_is_random` is not true."""
    in_the_end = np.where(is_ballistic(batch), point_mass(batch), 1.0)
    return np.where(_has_begun(batch, t), in_the_end, 0.0)


def _inverted(
    transform: Transform,
    batch: Batch,
    t: Array,
    elsewhere: Array,
    goal: Array | float,
    ceiling: Array | float = 1.0,
    decay_rate: Callable[[Batch], Array] = rate_of_decay,
    starts_at_zero: bool = True,
) -> Estimate:
    result, rows = Estimate.exactly(elsewhere), np.flatnonzero(_is_random(batch, t))
    if rows.size:
        goal, ceiling = (np.broadcast_to(a, t.shape)[rows] for a in (goal, ceiling))
        some, first = batch.take(rows), earliest(batch)[rows]
        start = np.where(starts_at_zero & (first > some.t0), first, 0)
        found = invert(transform, some, t[rows], goal, tails=Tails(ceiling, decay_rate, start))
        # At the very first moment, a value that cannot be told from 0 is 0.
        at_start = (t[rows] == first) & ~(found.digits > found.doubt)
        found.digits[at_start] = found.doubt[at_start] = 0
        result.put(rows, found)
    return result


def survival_estimate(batch: Batch, t: Array, goal: Array | float = GOAL) -> Estimate:
    alive = 1 - _plainly_absorbed(batch, t)
    return _inverted(lambda at, _: at.scaled_survival, batch, t, alive, goal, starts_at_zero=False)


def cdf_estimate(batch: Batch, t: Array, goal: Array | float = GOAL) -> Estimate:
    def never(part: Batch) -> Array:
        return np.zeros(part.r.size)

    absorbed = _plainly_absorbed(batch, t)
    return _inverted(lambda at, _: at.scaled_cdf, batch, t, absorbed, goal, decay_rate=never)


def density_estimate(batch: Batch, t: Array) -> Estimate:
    goal = DENSITY_TOLERANCE / MARGIN * np.minimum(1, 1 / t)
    return _inverted(lambda at, _: at.scaled_density, batch, t, np.zeros(t.size), goal, 10 / t)


def _probability(name: str, estimate: Estimate, remedy: str = "") -> Array:
    chance = to_relative_accuracy(name, estimate, RELATIVE_TOLERANCE, remedy)
    is_close = estimate.relative_error <= RELATIVE_TOLERANCE  # the others have had their warning
    warn_of_misses(name, estimate.error[is_close], PROBABILITY_TOLERANCE)
    # A value that cannot be told from 1 is noise about 1.
    return np.where(chance >= 1 - np.minimum(estimate.error, PROBABILITY_TOLERANCE), 1.0, chance)


def _survival(batch: Batch, t: Array) -> Array:
    return _probability("survival", survival_estimate(batch, t), "; log10_survival gives its size")


def _cdf(batch: Batch, t: Array) -> Array:
    return _probability("cdf", cdf_estimate(batch, t))


def _fpt_density(batch: Batch, t: Array) -> Array:
    return to_relative_accuracy("fpt_density", density_estimate(batch, t), RELATIVE_TOLERANCE)


def log_survival(batch: Batch, t: Array) -> tuple[Array, Array]:
    """ln S and its relative error. Near S = 1 both come from the other tail."""
    alive = survival_estimate(batch, t)
    log_alive = np.minimum(alive.log, 0)
    error = np.where(alive.doubt == 0, 0, alive.relative_error / -log_alive)
    if (rows := np.flatnonzero(log_alive > -0.1)).size:
        absorbed = cdf_estimate(batch.take(rows), t[rows])
        log_alive[rows] = np.log1p(-np.maximum(absorbed.value, 0)) + 0.0
        error[rows] = np.where(absorbed.log < -700, 0, absorbed.relative_error)
    return log_alive, error


def _log10_survival(batch: Batch, t: Array) -> Array:
    log_alive, error = log_survival(batch, t)
    warn_of_misses("log10_survival", error, RELATIVE_TOLERANCE, " (relative)")
    none_left = (np.isneginf(log_alive), "is -inf where every particle has been absorbed")
    return explain("log10_survival", log_alive / np.log(10), none_left)


def _hazard(batch: Batch, t: Array) -> Array:
    density, alive = density_estimate(batch, t), survival_estimate(batch, t)
    digits = density.digits / alive.digits
    doubt = density.doubt / np.abs(alive.digits) + np.abs(digits) * alive.relative_error
    ratio = Estimate(digits, doubt, density.scale - alive.scale)
    none_left = is_certain(batch) & (t >= batch.t0)
    limit = np.flatnonzero(np.isinf(t) | none_left)
    ratio.put(
        limit, Estimate.exactly(np.where(none_left[limit], 0, rate_of_decay(batch.take(limit))))
    )
    rate = np.where(none_left, np.nan, to_relative_accuracy("hazard", ratio, RELATIVE_TOLERANCE))
    return explain("hazard", rate, (none_left, "is nan where every particle has been absorbed"))
