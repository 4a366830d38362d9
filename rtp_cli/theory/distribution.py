"""The distribution of the absorption time T."""

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import warn
from rtp_cli.model import Batch, Model
from rtp_cli.theory.inversion import Estimate, invert, settled
from rtp_cli.theory.mean import LOG_MAX, anywhere, is_certain, log_mean, never_absorbed
from rtp_cli.theory.pointwise import explain, pointwise
from rtp_cli.theory.transforms import absorbed_at_once

PROBABILITY_TOLERANCE = 1e-8
DENSITY_TOLERANCE = 1e-6
QUANTILE_TOLERANCE = 1e-6
MARGIN = 30  # refinement aims this far below a tolerance, since errors are only estimated


def survival(model: Model, t: ArrayLike) -> Values:
    """P[T > t]. At t = x0/v the point mass has already been absorbed."""
    return pointwise(_survival, model, t=t)


def fpt_density(model: Model, t: ArrayLike) -> Values:
    """The density of T, without the point mass. At a jump it takes the later value."""
    return pointwise(_fpt_density, model, t=t)


def direct_hit(model: Model) -> Values:
    """The point mass P[T = x0/v] = (1 − p) ψ(0) exp(−(α + r) x0/v)."""
    return pointwise(_direct_hit, model)


def quantile(model: Model, prob: ArrayLike) -> Values:
    """The least t ≥ 0 with P[T ≤ t] ≥ prob, or inf if there is none."""
    return pointwise(_quantile, model, prob=prob)


def _direct_hit(batch: Batch) -> Array:
    return batch.p_left * absorbed_at_once(batch) * np.exp(-(batch.alpha + batch.r) * batch.t0)


def _survival_estimate(batch: Batch, t: Array, goal: Array | float) -> Estimate:
    return invert(lambda at, _: at.survival, batch, t, goal)


def _survival(batch: Batch, t: Array) -> Array:
    estimate = _survival_estimate(batch, t, PROBABILITY_TOLERANCE / MARGIN)
    alive = settled("survival", estimate, PROBABILITY_TOLERANCE, high=1)
    return np.where((t < batch.t0) | anywhere(never_absorbed(batch)), 1.0, alive)


def _fpt_density(batch: Batch, t: Array) -> Array:
    # Tolerances follow 1/t, so that a density in slow units is not all "within 1e-6 of zero".
    scale = np.minimum(1, 1 / t)
    estimate = invert(lambda at, _: at.phi, batch, t, DENSITY_TOLERANCE / MARGIN * scale)
    return settled("fpt_density", estimate, DENSITY_TOLERANCE * np.maximum(scale, estimate.value))


def _quantile(batch: Batch, prob: Array) -> Array:
    ballistic = (batch.r == 0) & (batch.alpha == 0)
    in_mass = (prob <= _direct_hit(batch)) & ((prob < 1) | is_certain(batch))
    causes = [
        *((where, f"is infinite {why}") for where, why in never_absorbed(batch)),
        (ballistic, "is infinite where r = alpha = 0: any particle not absorbed at once escapes"),
        (prob == 1, "is infinite where prob = 1: T has no upper bound"),
    ]
    result = np.where(prob == 0, 0.0, np.where(in_mass, batch.t0, np.inf))
    rows = np.flatnonzero((prob > 0) & ~in_mass & ~anywhere(causes))
    if rows.size:
        result[rows] = _solve(batch.take(rows), prob[rows])
    return explain("quantile", result, *causes)


def _overshoot(batch: Batch, t: Array, prob: Array) -> Estimate:
    """P[T ≤ t] − prob, from whichever tail is smaller and so is known to more digits."""
    out = Estimate(np.empty(t.size), np.empty(t.size))
    goal = 1e-10 * np.minimum(prob, 1 - prob)
    low = prob < 0.5
    absorbed = invert(lambda at, _: at.phi / at.s, batch.take(low), t[low], goal[low])
    out.value[low], out.error[low] = absorbed.value - prob[low], absorbed.error
    alive = _survival_estimate(batch.take(~low), t[~low], goal[~low])
    out.value[~low], out.error[~low] = 1 - prob[~low] - alive.value, alive.error
    return out


def _solve(batch: Batch, prob: Array) -> Array:
    """Find each quantile as a root in ln(t − t0), which needs no knowledge of the time scale."""
    from scipy.optimize.elementwise import bracket_root, find_root

    def overshoot(log_wait: Array, rows: Array) -> Array:
        part = batch.take(rows)
        return _overshoot(part, part.t0 + np.exp(np.minimum(log_wait, LOG_MAX)), prob[rows]).value

    rows = np.arange(prob.size)
    log_tau = log_mean(batch)
    guess = np.where(batch.r > 0, np.clip(log_tau, -LOG_MAX, LOG_MAX), -np.log(batch.alpha))
    bracket = bracket_root(overshoot, guess - 1, guess + 1, args=(rows,), maxiter=12)
    tolerances = {"xatol": 1e-11, "xrtol": 0.0}
    root = find_root(overshoot, bracket.bracket, args=(rows,), tolerances=tolerances)
    # With no root, prob is within rounding of the point mass, or beyond every double.
    unbracketed = np.where(overshoot(guess, rows) > 0, batch.t0, np.inf)
    t = np.where(root.success, batch.t0 + np.exp(root.x), unbracketed)

    found = np.isfinite(t)
    before, after = (
        _overshoot(batch.take(found), t[found] * (1 + side * QUANTILE_TOLERANCE), prob[found])
        for side in (-1, 1)
    )
    sure = (before.value < -before.error) & (after.value > after.error)
    if not sure.all() or (~found & ~(log_tau > LOG_MAX - 50)).any():
        warn("quantile may be off by more than 1e-6 (relative) this far into a tail")
    return t
