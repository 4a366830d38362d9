"""Quantiles of the absorption time T."""

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import warn
from rtp_cli.model import Batch, Model
from rtp_cli.theory.distribution import cdf_estimate, earliest, point_mass, survival_estimate
from rtp_cli.theory.long_run import is_ballistic
from rtp_cli.theory.mean import LOG_MAX, anywhere, is_certain, log_mean, never_absorbed
from rtp_cli.theory.pointwise import explain, pointwise

QUANTILE_TOLERANCE = 1e-6
GOAL = 3e-11  # where the distribution is flat, a small error in it moves a quantile far


def quantile(model: Model, prob: ArrayLike) -> Values:
    """The least t ≥ 0 with P[T ≤ t] ≥ prob, or inf if there is none."""
    return pointwise(_quantile, model, prob=prob)


def _quantile(batch: Batch, prob: Array) -> Array:
    in_mass = (prob <= point_mass(batch)) & ((prob < 1) | is_certain(batch))
    escapes = "is infinite where r = alpha = 0: any particle not absorbed at once escapes"
    causes = [
        *((where, f"is infinite {why}") for where, why in never_absorbed(batch)),
        (is_ballistic(batch), escapes),
        (prob == 1, "is infinite where prob = 1: T has no upper bound"),
    ]
    result = np.where(prob == 0, 0.0, np.where(in_mass, batch.t0, np.inf))
    rows = np.flatnonzero((prob > 0) & ~in_mass & ~anywhere(causes))
    if rows.size:
        result[rows] = _solve(batch.take(rows), prob[rows])
    return explain("quantile", result, *causes)


def _overshoot(batch: Batch, t: Array, prob: Array) -> tuple[Array, Array]:
    """How far P[T ≤ t] is above `prob`, as ln of a ratio in the smaller tail, and its error."""
    gap, error, low = np.empty(t.size), np.empty(t.size), prob < 0.5
    absorbed = cdf_estimate(batch.take(low), t[low], GOAL)
    gap[low], error[low] = absorbed.log - np.log(prob[low]), absorbed.relative_error
    alive = survival_estimate(batch.take(~low), t[~low], GOAL)
    gap[~low], error[~low] = np.log1p(-prob[~low]) - alive.log, alive.relative_error
    # Far from the root only the sign matters, and a gentle slope helps the search.
    return np.arcsinh(np.clip(gap, -1e6, 1e6)), np.minimum(error, 1)


def _solve(batch: Batch, prob: Array) -> Array:
    """Find each quantile as a root in ln(t − start), which needs no knowledge of the time scale."""
    from scipy.optimize.elementwise import bracket_root, find_root

    start = earliest(batch)

    def overshoot(log_wait: Array, rows: Array) -> Array:
        t = start[rows] + np.exp(np.clip(log_wait, -LOG_MAX, LOG_MAX))
        return _overshoot(batch.take(rows), t, prob[rows])[0]

    rows = np.arange(prob.size)
    log_tau = log_mean(batch)
    guess = np.where(batch.r > 0, np.clip(log_tau, -LOG_MAX, LOG_MAX), -np.log(batch.alpha))
    bracket = bracket_root(overshoot, guess - 1, guess + 1, args=(rows,), maxiter=12)
    tolerances = {"xatol": 1e-11, "xrtol": 0.0}
    root = find_root(overshoot, bracket.bracket, args=(rows,), tolerances=tolerances)
    # With no root, prob is within rounding of the point mass, or beyond every double.
    unbracketed = np.where(overshoot(guess, rows) > 0, start, np.inf)
    t = np.where(root.success, start + np.exp(root.x), unbracketed)

    found = np.isfinite(t)
    (before, below), (after, above) = (
        _overshoot(batch.take(found), t[found] * (1 + side * QUANTILE_TOLERANCE), prob[found])
        for side in (-1, 1)
    )
    sure = (before < -below) & (after > above)
    if not sure.all() or (~found & ~(log_tau > LOG_MAX - 50)).any():
        warn("quantile may be off by more than 1e-6 (relative) this far into a tail")
    return t
