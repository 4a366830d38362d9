"""The mean absorption time τ, and Δτ, the time that it costs to reset the collision count."""

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.model import Batch, Model
from rtp_cli.model.series import ZERO, log
from rtp_cli.theory.half_line import HalfLine, HalfLineFlight
from rtp_cli.theory.inversion.estimate import warn_of_misses
from rtp_cli.theory.parts import Parts, infinite_mean, is_certain, saying
from rtp_cli.theory.pointwise import explain, pointwise
from rtp_cli.theory.renewal import Totals
from rtp_cli.theory.reset import InstantReset
from rtp_cli.theory.wall import InstantWall

LOG_MAX = 700.0  # exp overflows a little above this
MEAN_ERROR = 1e-14  # relative; what a mean time typically has
DELTA_TOLERANCE = 1e-9  # relative; what we state
ALMOST_ZERO = 1e-100  # an alpha of this times r gives the limit α → 0


def mfpt(model: Model) -> Values:
    """The mean first-passage time, τ = E[T]."""
    return pointwise(_mfpt, model)


def log10_mfpt(model: Model) -> Values:
    """log₁₀ τ, which stays finite where τ overflows a double."""
    return pointwise(_log10_mfpt, model)


def delta(model: Model) -> Values:
    """Δτ = τ(count reset, this law) − τ(geometric law of the same mean).

    It ignores `local_time`. Where both means are infinite, it is the limit.
    """
    return pointwise(_delta, model)


def _log_time_moving(totals: Totals) -> Array:
    """Resets come at rate r while the particle moves, so this time is their mean number over r."""
    rate = totals.reset.rate
    log_starts = totals.log_starts
    direct = np.log(np.expm1(log_starts) / rate)
    in_logs = log_starts + np.log(-np.expm1(-log_starts)) - np.log(rate)
    with_resets = np.where(np.abs(direct) < LOG_MAX, direct, in_logs)
    if rate.all():
        return with_resets
    return np.where(rate == 0, np.log(_time_moving_without_resets(totals)), with_resets)


def _time_moving_without_resets(totals: Totals) -> Array:
    return totals.space.time_moving_without_resets(totals.wall.mean_departures)


def _time_moving(totals: Totals) -> Array:
    time = np.expm1(totals.log_starts) / totals.reset.rate
    if np.isfinite(time).all():
        return time
    time = np.where(np.isfinite(time), time, np.exp(_log_time_moving(totals)))
    return np.where(totals.reset.rate == 0, _time_moving_without_resets(totals), time)


def mean(batch: Batch) -> Array:
    """τ, without warnings. It is the time spent moving, resting and stuck."""
    totals = Totals(batch)
    return totals.reset.rest_factor(0.0) * _time_moving(totals) + totals.time_stuck


def log_mean(batch: Batch) -> Array:
    """ln τ, without warnings."""
    totals = Totals(batch)
    log_not_stuck = log(totals.reset.rest_factor(0.0)) + _log_time_moving(totals)
    if totals.time_stuck is ZERO:
        return log_not_stuck
    log_collisions = np.logaddexp(0, totals.log_bounces)
    return np.logaddexp(log_not_stuck, np.log(totals.wall.still_staying(0.0)) + log_collisions)


def mean_turns(batch: Batch, t_max: float) -> Array:
    """About how many reversals and resets a particle has before it is absorbed, or before t_max."""
    return np.minimum(_time_moving(Totals(batch)), t_max) * (batch.r + batch.alpha)


def _mfpt(batch: Batch) -> Array:
    tau = mean(batch)
    if np.isfinite(tau).all():
        return tau
    overflow = "is finite but too large for a double, and is written inf; log10_mfpt gives its size"
    reasons = saying("is infinite", infinite_mean(batch))
    return explain("mfpt", tau, *reasons, (np.isinf(tau), overflow))


def _log10_mfpt(batch: Batch) -> Array:
    at_wall = (is_certain(batch), "is -inf where the particle is absorbed at t = 0")
    reasons = saying("is infinite", infinite_mean(batch))
    return explain("log10_mfpt", log_mean(batch) / np.log(10), *reasons, at_wall)


def _delta(batch: Batch) -> Array:
    parts = Parts.of(batch)
    law = batch.law
    # Δτ is 0 for the geometric law. A law that has its variance and its ψ(1/2) is taken for it.
    half = np.full_like(batch.v, 0.5)
    is_geometric = (law.variance_deficit() == 0) & (law.excess(half, half) == 0)
    if parts.are(HalfLine, InstantWall, InstantReset):
        difference = _delta_of_the_paper(batch)
    else:
        difference = _delta_by_subtraction(batch, is_geometric)
    has_no_limit = parts.space.escapes
    return explain(
        "delta",
        np.where(is_geometric, 0.0, np.where(has_no_limit, np.nan, difference)),
        (has_no_limit, "is nan where r = alpha = 0: both means are infinite, and it has no limit"),
        *saying("is infinite", infinite_mean(batch.with_rule(resets_count=True))),
    )


def _delta_by_subtraction(batch: Batch, is_geometric: Array) -> Array:
    """For any model. If the count is kept, every law of one mean has the geometric law's τ."""
    with_reset = mean(batch.with_rule(resets_count=True))
    difference = with_reset - mean(batch.with_rule(resets_count=False))
    errors = MEAN_ERROR * with_reset / np.abs(difference)
    is_checked = np.isfinite(difference) & ~is_geometric
    warn_of_misses("delta", errors[is_checked], DELTA_TOLERANCE, is_relative=True)
    return difference


def _delta_of_the_paper(batch: Batch) -> Array:
    """Δτ = (e^excess − 1)(1 + μw)/(rh), which keeps its digits where the two means are close.

    Here excess = −ln ψ(Γ) − ln(1 + μw).
    It holds for the half-line, with an instant wall and an instant reset.
    """
    law = batch.law
    flight = HalfLineFlight(batch, 0.0)
    excess = law.excess(flight.gamma, flight.w)
    # A table law can match the geometric one at Γ = 0. If h = 0 there too, the limit is finite.
    is_zero_over_zero = (excess == 0) & (flight.inward == 0)
    if is_zero_over_zero.any():
        alpha = np.where(is_zero_over_zero, ALMOST_ZERO * batch.r, batch.alpha)
        flight = HalfLineFlight(batch.with_values(alpha=alpha), 0.0)
        excess = law.excess(flight.gamma, flight.w)

    log_starts = np.log1p(batch.mu * flight.w) - flight.log_h
    direct = np.expm1(excess) * np.exp(log_starts) / batch.r
    log_size_of_expm1 = np.maximum(excess, 0) + np.log(-np.expm1(-np.abs(excess)))
    in_logs = np.sign(excess) * np.exp(log_size_of_expm1 + log_starts - np.log(batch.r))
    with_resets = np.where(excess == 0, 0.0, np.where(np.isfinite(direct), direct, in_logs))
    limit_without_resets = law.variance_deficit() / batch.alpha
    return np.where(batch.r == 0, limit_without_resets, with_resets)
