"""Quantiles of the absorption time T."""

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array
from rtp_cli.computed import LARGEST, Computed
from rtp_cli.errors import warn
from rtp_cli.model import Batch, Model
from rtp_cli.numerics.estimate import UNKNOWN_ABOVE, absolute
from rtp_cli.theory import timeline
from rtp_cli.theory.distribution import cdf_estimate, survival_estimate
from rtp_cli.theory.family import never_ends
from rtp_cli.theory.mean import LOG_MAX, log_mean
from rtp_cli.theory.parts import anywhere, saying
from rtp_cli.theory.pointwise import explain, given_exit, public
from rtp_cli.theory.timeline import infinite_mean

QUANTILE_TOLERANCE = 1e-6
GOAL = 3e-11  # where the distribution is flat, a small error in it moves a quantile far
ROOT_TOLERANCE = 1e-11  # in the logarithm of the time since the earliest absorption
MOST_WIDENINGS = 12  # each doubles the bracket, so that these reach beyond every double
LARGEST_GAP = 1e6  # between two logarithms; it stands in for an infinite one
FAR_FROM_ROOT = 2  # where a tail is e^−this of `prob` or less, a bound gives the right sign
LEVEL_GAP = 1e-14  # a gap this small may be only rounding
TYPICAL_ERROR = 1e-8  # relative


@public
def quantile(model: Model, prob: ArrayLike) -> Computed:
    """The least t ≥ 0 with P[T ≤ t] ≥ prob, or inf if there is none."""
    return given_exit("quantile", _quantile, model, prob=prob)


def _quantile(batch: Batch, prob: Array) -> Computed:
    first_time, first_weight = timeline.first_point_mass(batch)
    is_first = first_time <= timeline.first_arrival(batch)  # Another exit may come earlier.
    is_in_first_mass = (prob <= first_weight) & (prob < 1) & is_first
    end = timeline.latest(batch)
    is_at_end = (end < np.inf) & ((prob == 1) | timeline.is_certain(batch))
    chance = timeline.chance_of_absorption(batch)
    too_many_escape = (chance < 1) & (prob >= chance)
    why = "where some particles escape for ever, and too few are left to reach prob"
    unbounded = (prob == 1, "where prob = 1: the absorption time has no upper bound")
    reasons = saying("is infinite", [*never_ends(batch), (too_many_escape, why), unbounded])
    result = np.where(prob == 0, 0.0, np.where(is_in_first_mass, first_time, end))
    rows = np.flatnonzero((prob > 0) & ~is_in_first_mass & ~is_at_end & ~anywhere(reasons))
    error = np.zeros(prob.size)
    if rows.size:
        result[rows], error[rows] = _solve(batch.take(rows), prob[rows])
    is_beyond_search = np.isinf(error) & np.isinf(result)
    if is_beyond_search.any():
        warn("quantile is not found below 1e304 at some points, and is written inf")
    found = explain(
        "quantile", np.where(is_beyond_search, 0, result), *reasons, error=absolute(error, result)
    )
    found = found._replace(value=result)
    return found._replace(error=np.where(is_beyond_search, np.inf, found.error))


def _overshoot(batch: Batch, t: Array, prob: Array) -> tuple[Array, Array]:
    """How far P[T ≤ t] is above `prob`, as ln of a ratio in the smaller tail, and its error."""
    gap = np.empty(t.size)
    error = np.empty(t.size)
    early = prob < 0.5
    log_floor = np.log(np.minimum(prob, 1 - prob)) - FAR_FROM_ROOT
    absorbed = cdf_estimate(batch.take(early), t[early], GOAL, log_floor[early])
    gap[early] = absorbed.log - np.log(prob[early])
    error[early] = absorbed.relative_error
    alive = survival_estimate(batch.take(~early), t[~early], GOAL, log_floor[~early])
    gap[~early] = np.log1p(-prob[~early]) - alive.log
    error[~early] = alive.relative_error
    # Where the cdf is level at `prob`, the quantile is the start of that stretch.
    is_level = (np.abs(gap) <= LEVEL_GAP) & timeline.has_only_point_masses(batch)
    gap[is_level] = LEVEL_GAP
    # Far from the root only the sign matters, and a gentle slope helps the search.
    return np.arcsinh(np.clip(gap, -LARGEST_GAP, LARGEST_GAP)), np.minimum(error, 1)


def _solve(batch: Batch, prob: Array) -> tuple[Array, Array]:
    """Each quantile and its relative error.

    It is found as a root in ln(t − start), which needs no knowledge of the time scale.
    """
    from scipy.optimize.elementwise import bracket_root, find_root

    start = timeline.earliest(batch)

    def overshoot(log_wait: Array, rows: Array) -> Array:
        t = start[rows] + np.exp(np.clip(log_wait, -LOG_MAX, LOG_MAX))
        return _overshoot(batch.take(rows), t, prob[rows])[0]

    rows = np.arange(prob.size)
    log_tau = log_mean(batch)
    log_run = np.where(batch.alpha > 0, -np.log(batch.alpha), np.log(timeline.time_scale(batch)))
    guess = np.where(anywhere(infinite_mean(batch)), log_run, np.clip(log_tau, -LOG_MAX, LOG_MAX))
    bracket = bracket_root(overshoot, guess - 1, guess + 1, args=(rows,), maxiter=MOST_WIDENINGS)
    tolerances = {"xatol": ROOT_TOLERANCE, "xrtol": 0.0}
    root = find_root(overshoot, bracket.bracket, args=(rows,), tolerances=tolerances)
    # With no root, prob is within rounding of the point mass, or beyond every double.
    without_root = np.where(overshoot(guess, rows) > 0, start, np.inf)
    t = np.where(root.success, start + np.exp(root.x), without_root)
    # A root at a jump is found only to its tolerance, on either side, but the jump's time is known.
    arrival = timeline.nearest_straight_arrival(batch, t)
    is_at_jump = (np.abs(t - arrival) <= 4 * ROOT_TOLERANCE * (t - start)) & (t < np.inf)
    t = np.where(is_at_jump, arrival, t)

    # Absorption that is this rare comes at a steady rate or later, so t is at least prob × τ.
    overflows = np.isfinite(log_tau) & (log_tau + np.log(prob) > np.log(LARGEST))
    error = np.where(np.isinf(t) & overflows, 0, np.inf)
    for share, size in ((QUANTILE_TOLERANCE, TYPICAL_ERROR), (UNKNOWN_ABOVE, UNKNOWN_ABOVE)):
        if (rows := np.flatnonzero(np.isfinite(t) & np.isinf(error))).size:
            error[rows[_is_within(share, batch.take(rows), t[rows], prob[rows])]] = size
    if (error[np.isfinite(t)] > QUANTILE_TOLERANCE).any():
        warn(
            "quantile may be off by more than 1e-6 of its value at some points, "
            "as can happen far into a tail, where prob is very near 0 or 1"
        )
    return t, error


def _is_within(share: float, batch: Batch, t: Array, prob: Array) -> Array:
    """Whether the cdf is surely below `prob` at that share before each t, and above it after."""
    before, error_before = _overshoot(batch, t * (1 - share), prob)
    after, error_after = _overshoot(batch, t * (1 + share), prob)
    return (before < -error_before) & (after > error_after)
