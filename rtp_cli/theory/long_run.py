"""What happens at long times: the rate of decay, and the mean numbers of collisions and resets."""

from collections.abc import Callable

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import warn
from rtp_cli.model import Batch, Model
from rtp_cli.model.series import log_of, mean_decay
from rtp_cli.theory.mean import anywhere, exponent, is_certain, never_absorbed, wall_cost
from rtp_cli.theory.pointwise import explain, pointwise
from rtp_cli.theory.renewal import turning


def decay_rate(model: Model) -> Values:
    """The limit of −ln S(t)/t, which is minus the singularity of φ(s) that is nearest to 0."""
    return pointwise(_decay_rate, model)


def mean_collisions(model: Model) -> Values:
    """Collisions up to the last: on average 1 + μ, or 1 + (1/ψ(Γ) − 1)/(1 − Γ) if it resets."""
    return pointwise(_mean_collisions, model)


def mean_resets(model: Model) -> Values:
    """The mean number of resets before absorption, rτ."""
    return pointwise(_mean_resets, model)


def is_ballistic(batch: Batch) -> Array:
    """Where nothing ever turns the particle, so that it meets the wall once or never."""
    return (batch.r == 0) & (batch.alpha == 0)


def _is_right_of_singularity(batch: Batch, rate: Array) -> Array:
    """Whether s (1 + m (1 − Γ)) + r f is still positive at s = −rate.

    Under reset f = hψ(Γ) and m = 0. Under keep f = h, and ψ has its own singularity at z = 1 + 1/m.
    """
    turn = turning(batch, batch.r - rate)
    log_f = log_of(turn.inward, batch.p_right * turn.w) - turn.R * batch.t0
    if batch.resets_count:
        log_f = log_f + batch.law.log_pgf(turn.gamma, turn.w)
    else:
        log_f = log_f - np.log1p(batch.law.scale * turn.w)
    return log_f > np.log(rate / batch.r)


def _bisected(holds_below: Callable[[Array], Array], top: Array) -> Array:
    """The double at which a test changes. Doubles are ordered like their bits, so 63 steps do."""
    low, high = np.zeros(top.size, np.int64), np.ascontiguousarray(top, float).view(np.int64)
    for _ in range(63):
        middle = low + (high - low) // 2
        below = holds_below(middle.view(float))
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(low > 0, high, 0).view(float)


def rate_of_decay(batch: Batch) -> Array:
    """`decay_rate`, without warnings."""
    columns = np.array(
        [batch.r, batch.alpha, batch.t0, batch.sigma0, batch.mu, np.nan_to_num(batch.shape)]
    )
    changes = np.append(True, (columns[:, 1:] != columns[:, :-1]).any(axis=0))[: batch.r.size]
    some = batch.take(changes)  # neighbours often differ only in t
    rate = _bisected(lambda rate: _is_right_of_singularity(some, rate), some.r)
    # If only a reset can stop a particle on its way in, the singularity may lie beyond −r.
    unturned = (some.alpha == 0) & (some.sigma0 == -1) & (some.mu == 0)
    if unturned.any():
        a = some.r * some.t0
        far = _bisected(lambda u: a * mean_decay(a - u) < 1, np.full(a.size, 1e3)) / some.t0
        rate = np.where(unturned, far, rate)
    rate = np.where((some.r == 0) | anywhere(never_absorbed(some)), 0.0, rate)
    return np.where(is_certain(some), np.inf, rate)[np.cumsum(changes) - 1]


def _decay_rate(batch: Batch) -> Array:
    rate, never = rate_of_decay(batch), never_absorbed(batch)
    left = rate == 0
    for where, why in [
        *never,
        (batch.r == 0, "where r = 0: without resetting, survival does not fall exponentially"),
        (True, "where it is too small for a double; it is then about 1/mfpt, so see log10_mfpt"),
    ]:
        if (left & where).any():
            warn(f"decay_rate is 0 {why}")
            left &= np.logical_not(where)
    certain = (is_certain(batch), "is infinite where every particle is absorbed at the same time")
    return explain("decay_rate", rate, certain)


def _mean_collisions(batch: Batch) -> Array:
    bounces = batch.mu
    if batch.resets_count:
        turn = turning(batch, batch.r)
        bounces = np.where(batch.r > 0, np.expm1(wall_cost(batch, turn)) / turn.w, bounces)
    never_arrives = (batch.alpha == 0) & (batch.sigma0 == 1)
    count = np.where(is_ballistic(batch) | never_arrives, batch.p_left, 1 + bounces)
    causes = [(where, f"is infinite {why}") for where, why in never_absorbed(batch)]
    return explain("mean_collisions", count, *causes)


def _mean_resets(batch: Batch) -> Array:
    causes = [(where, f"is infinite {why}") for where, why in never_absorbed(batch)]
    return explain("mean_resets", np.where(batch.r == 0, 0.0, np.expm1(exponent(batch))), *causes)
