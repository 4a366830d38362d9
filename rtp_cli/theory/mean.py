"""The mean absorption time τ, and Δτ, the cost of resetting the collision count."""

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.model import Batch, Model
from rtp_cli.model.series import log_of
from rtp_cli.theory.pointwise import explain, pointwise
from rtp_cli.theory.renewal import Turning, turning

LOG_MAX = 700.0  # exp overflows a little above this


def mfpt(model: Model) -> Values:
    """The mean first-passage time τ = E[T] = (e^(H + c) − 1)/r."""
    return pointwise(_mfpt, model)


def log10_mfpt(model: Model) -> Values:
    """log₁₀ τ, which stays finite where τ overflows a double."""
    return pointwise(_log10_mfpt, model)


def delta(model: Model) -> Values:
    """Δτ = τ(count reset, this law) − τ(geometric law of the same mean).

    It ignores `local_time`. Where both means are infinite, it is the limit.
    """
    return pointwise(_delta, model)


def approach_cost(batch: Batch, turn: Turning) -> Array:
    """H = −ln h, where h is the chance to reach the wall before a reset."""
    return turn.R * batch.t0 - log_of(turn.inward, batch.p_right * turn.w)


def wall_cost(batch: Batch, turn: Turning) -> Array:
    """c, what surviving collisions adds to the exponent."""
    if batch.resets_count:
        return -batch.law.log_pgf(turn.gamma, turn.w)
    return np.log1p(batch.mu * turn.w)


def exponent(batch: Batch) -> Array:
    """H + c = ln(1 + rτ)."""
    turn = turning(batch, batch.r)
    return approach_cost(batch, turn) + wall_cost(batch, turn)


def is_certain(batch: Batch) -> Array:
    """Where every particle runs straight to the wall and is absorbed, so that T = t0."""
    undisturbed = (batch.x0 == 0) | ((batch.alpha == 0) & (batch.r == 0))
    return (batch.sigma0 == -1) & (batch.mu == 0) & undisturbed


def never_absorbed(batch: Batch) -> list[tuple[Array, str]]:
    """Each way in which no particle is ever absorbed: where, and why."""
    straight = batch.alpha == 0
    zero = np.zeros_like(batch.v)
    must_bounce = np.isneginf(batch.law.log_pgf(zero, zero + 1))
    return [
        (np.isinf(batch.mu), "where mu = inf (kappa0 = 0): the wall never absorbs"),
        (
            straight & (batch.sigma0 == 1),
            "where alpha = 0 and sigma0 = 1: the particle never turns toward the wall",
        ),
        (
            straight & must_bounce & batch.resets_count,
            "where alpha = 0 and the threshold is never 0: each bounce is forgotten at a reset",
        ),
    ]


def infinite_mean(batch: Batch, verdict: str = "is infinite") -> list[tuple[Array, str]]:
    """Each way in which τ is truly infinite: where, and why."""
    wanders = (batch.r == 0) & ~is_certain(batch)
    causes = [
        *never_absorbed(batch),
        (wanders, "where r = 0: without resetting the particle strays arbitrarily far"),
    ]
    return [(where, f"{verdict} {why}") for where, why in causes]


def anywhere(causes: list[tuple[Array, str]]) -> Array:
    return np.logical_or.reduce([where for where, _ in causes])


def _without_resets(batch: Batch) -> Array:
    return np.where(is_certain(batch), batch.t0, np.inf)


def log_mean(batch: Batch) -> Array:
    """ln τ, without warnings."""
    total = exponent(batch)
    direct = np.log(np.expm1(total) / batch.r)
    in_logs = total + np.log(-np.expm1(-total)) - np.log(batch.r)
    resetting = np.where(np.abs(direct) < LOG_MAX, direct, in_logs)
    return np.where(batch.r == 0, np.log(_without_resets(batch)), resetting)


def mean(batch: Batch) -> Array:
    """τ, without warnings."""
    tau = np.expm1(exponent(batch)) / batch.r
    if np.isfinite(tau).all():
        return tau
    tau = np.where(np.isfinite(tau), tau, np.exp(log_mean(batch)))
    return np.where(batch.r == 0, _without_resets(batch), tau)


def _mfpt(batch: Batch) -> Array:
    tau = mean(batch)
    if np.isfinite(tau).all():
        return tau
    overflow = "is finite but too large for a double, and is written inf; log10_mfpt gives its size"
    return explain("mfpt", tau, *infinite_mean(batch), (np.isinf(tau), overflow))


def _log10_mfpt(batch: Batch) -> Array:
    log_tau = log_mean(batch) / np.log(10)
    at_wall = (is_certain(batch), "is -inf where the particle is absorbed at t = 0")
    return explain("log10_mfpt", log_tau, *infinite_mean(batch), at_wall)


def _delta(batch: Batch) -> Array:
    law, turn = batch.law, turning(batch, batch.r)
    excess = law.excess(turn.gamma, turn.w)
    # A table can match the geometric law at Γ = 0. If h = 0 there too, the limit is finite.
    tied = (excess == 0) & (turn.inward == 0)
    if tied.any():
        turn = turning(batch._replace(alpha=np.where(tied, 1e-100 * batch.r, batch.alpha)), batch.r)
        excess = law.excess(turn.gamma, turn.w)

    log_scale = approach_cost(batch, turn) + np.log1p(batch.mu * turn.w)
    direct = np.expm1(excess) * np.exp(log_scale) / batch.r
    log_gap = np.maximum(excess, 0) + np.log(-np.expm1(-np.abs(excess)))
    in_logs = np.sign(excess) * np.exp(log_gap + log_scale - np.log(batch.r))
    result = np.where(excess == 0, 0.0, np.where(np.isfinite(direct), direct, in_logs))

    deficit = law.variance_deficit()
    result = np.where(batch.r == 0, deficit / batch.alpha, result)
    half = np.full_like(batch.v, 0.5)
    memoryless = (deficit == 0) & (law.excess(half, half) == 0)
    no_limit = (batch.r == 0) & (batch.alpha == 0)
    result = np.where(memoryless, 0.0, np.where(no_limit, np.nan, result))
    return explain(
        "delta",
        result,
        (no_limit, "is nan where r = alpha = 0: both means are infinite, and it has no limit"),
        *infinite_mean(batch._replace(resets_count=True)),
    )
