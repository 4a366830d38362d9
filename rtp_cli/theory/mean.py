"""The mean absorption time τ, and Δτ, the time that it costs to reset the collision count."""

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.computed import Computed
from rtp_cli.model import Batch, Model
from rtp_cli.numerics.series import log
from rtp_cli.theory import family
from rtp_cli.theory.parts import Parts, anywhere, is_general, saying
from rtp_cli.theory.pointwise import CLOSED_FORM_ERROR, explain, given_exit, public
from rtp_cli.theory.renewal import Totals
from rtp_cli.theory.timeline import infinite_mean

LOG_MAX = 700.0  # exp overflows a little above this
ALMOST_ZERO = 1e-100  # an alpha of this times r gives the limit α → 0


@public
def mfpt(model: Model) -> Computed:
    """The mean first-passage time, τ = E[T]."""
    return given_exit("mfpt", _mfpt, model)


@public
def log10_mfpt(model: Model) -> Computed:
    """log₁₀ τ, which stays finite where τ overflows a double."""
    return given_exit("log10_mfpt", _log10_mfpt, model)


@public
def delta(model: Model) -> Computed:
    """Δτ = τ(count reset, this law) − τ(geometric law of the same mean).

    That is τ under "reset" minus τ under "keep", which is what it means for a law of time too.
    It ignores `local_time`. Where both means are infinite, it is the limit.
    """
    return given_exit("delta", _delta, model)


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
    if is_general(batch):
        return np.exp(log_mean(batch))
    totals = Totals(batch)
    return totals.reset.rest_factor(0.0) * _time_moving(totals) + totals.time_stuck


def log_time_not_stuck(totals: Totals) -> Array:
    """ln of the mean time spent moving or resting."""
    return log(totals.reset.rest_factor(0.0)) + _log_time_moving(totals)


def log_mean(batch: Batch) -> Array:
    """ln τ, without warnings."""
    if is_general(batch):
        return family.log_mean(batch)[0]
    totals = Totals(batch)
    if totals.wall.is_instant:
        return log_time_not_stuck(totals)
    return np.logaddexp(log_time_not_stuck(totals), totals.log_time_stuck)


def mean_turns(batch: Batch, t_max: float) -> Array:
    """About how many times a particle turns, away from the wall, before it is absorbed or t_max.

    It turns at a reversal, at a reset and at the far wall.
    """
    if is_general(batch):
        moving = family.at_zero(lambda life: life.total["moving"], batch).value
        return np.minimum(moving, t_max) * (batch.r + batch.alpha + batch.v / batch.far_wall)
    totals = Totals(batch)
    rate = batch.r + batch.alpha + 1 / totals.space.round_trip
    return np.minimum(_time_moving(totals), t_max) * rate


def _mfpt(batch: Batch) -> Computed:
    if is_general(batch):
        log_tau, error = family.log_mean(batch)
        tau = np.exp(log_tau)
        error = error * tau
    else:
        tau, error = mean(batch), np.zeros(())
    reasons = [] if np.isfinite(tau).all() else saying("is infinite", infinite_mean(batch))
    remedy = "; log10_mfpt gives its size (-q log10_mfpt)"
    return explain("mfpt", tau, *reasons, error=error, remedy=remedy)


def _log10_mfpt(batch: Batch) -> Computed:
    reasons = saying("is infinite", infinite_mean(batch))
    log_tau = log_mean(batch) / np.log(10)
    at_wall = (np.isneginf(log_tau), "is -inf where the particle is absorbed at t = 0")
    return explain("log10_mfpt", log_tau, *reasons, at_wall, error=CLOSED_FORM_ERROR)


def _delta(batch: Batch) -> Computed:
    if is_general(batch):
        return _general_delta(batch)
    law = batch.law
    space, wall, _ = Parts.of(batch)
    without_resets = space.delta_without_resets(
        law.variance_deficit() * wall.departures_per_unit**2
    )
    difference = np.where(batch.r == 0, without_resets, _delta_with_resets(batch))
    has_no_limit = space.escapes
    return explain(
        "delta",
        np.where(law.is_memoryless, 0.0, np.where(has_no_limit, np.nan, difference)),
        (has_no_limit, "is nan where r = alpha = 0: both means are infinite, and it has no limit"),
        *saying("is infinite", infinite_mean(batch.with_rule(resets_count=True))),
    )


def _general_delta(batch: Batch) -> Computed:
    kept, cleared = (infinite_mean(batch.with_rule(rule)) for rule in (False, True))
    has_no_limit = anywhere(kept) | family.cannot_exit(batch.with_rule(resets_count=True))
    is_zero = batch.law.is_memoryless | ((batch.r == 0) & ~has_no_limit)
    difference = np.where(is_zero, 0.0, np.where(has_no_limit, np.nan, np.inf))
    if (rows := np.flatnonzero(~is_zero & ~has_no_limit & ~anywhere(cleared))).size:
        difference[rows] = family.delta(batch.take(rows))
    both = (has_no_limit, "is nan where both means are infinite, or one of them is not defined")
    return explain(
        "delta", difference, both, *saying("is infinite", cleared), error=1e-9 * np.abs(difference)
    )


def _excess(kept: Totals) -> Array:
    """By how much `log_extra_starts` is larger if the count is reset than if it is kept."""
    flight = kept.flight
    return kept.wall.law.excess(*kept.wall.law_arguments(0.0, flight.gamma, flight.w))


def _delta_with_resets(batch: Batch) -> Array:
    """Δτ in a form that keeps its digits where the two means are close.

    With c for `log_extra_starts`, τ is e^c × ((1 + rρ)/(rh) + b/w) plus terms that do not depend on
    the rule. Here ρ and b are the mean rest and the mean stay. Resetting the count adds `_excess`
    to c, and so Δτ is that product under `keep`, times e^excess − 1.
    """
    batch = batch.with_rule(resets_count=False)
    kept = Totals(batch)
    excess = _excess(kept)
    # A table law can match the geometric one at Γ = 0. If h = 0 there too, the limit is finite.
    is_zero_over_zero = (excess == 0) & kept.space.never_arrives
    if is_zero_over_zero.any():
        alpha = np.where(is_zero_over_zero, ALMOST_ZERO * batch.r, batch.alpha)
        kept = Totals(batch.with_values(alpha=alpha))
        excess = _excess(kept)

    time_per_start = kept.reset.rest_factor(0.0) * (1 / batch.r)
    if not kept.wall.is_instant:
        time_per_start += kept.wall.still_staying(0.0) * kept.flight.h / kept.flight.w
    direct = np.expm1(excess) * np.exp(kept.log_starts) * time_per_start
    if np.isfinite(direct).all():
        return direct + 0.0  # adding 0 turns −0 into 0
    log_size_of_expm1 = np.maximum(excess, 0) + np.log(-np.expm1(-np.abs(excess)))
    in_logs = np.sign(excess) * np.exp(log_size_of_expm1 + kept.log_starts + np.log(time_per_start))
    return np.where(excess == 0, 0.0, np.where(np.isfinite(direct), direct, in_logs))
