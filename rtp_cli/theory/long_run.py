"""What happens at long times: the rate of decay, and the mean numbers of collisions and resets."""

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.computed import SMALLEST, Computed
from rtp_cli.errors import warn
from rtp_cli.model import Batch, Model
from rtp_cli.numerics.bisection import least_failing
from rtp_cli.theory import family
from rtp_cli.theory.family import never_ends
from rtp_cli.theory.parts import Parts, anywhere, is_general, never_heads_away, saying
from rtp_cli.theory.pointwise import explain, given_exit, pointwise, public, warn_with_reasons
from rtp_cli.theory.renewal import Renewal, Totals
from rtp_cli.theory.timeline import (
    chance_of_absorption,
    chance_of_arrival,
    infinite_mean,
    is_certain,
)

OFF_AXIS = 1e-30j  # this times r is added to s, which keeps it from landing exactly on q = 0
SLOWEST_WITHOUT_RESETS = 1e-200  # a smaller q would underflow in a complex division


@public
def decay_rate(model: Model) -> Computed:
    """The limit of −ln S(t)/t, which is minus the singularity of φ(s) that is nearest to 0."""
    return given_exit("decay_rate", _decay_rate, model)


@public
def mean_collisions(model: Model) -> Computed:
    """The mean number of collisions, the last one included."""
    return pointwise(_mean_collisions, model)


@public
def mean_resets(model: Model) -> Computed:
    """The mean number of resets before absorption."""
    return pointwise(_mean_resets, model)


@public
def exit_chance(model: Model) -> Computed:
    """The chance that the particle's life ends by `exit`, or for "any", that it ends at all."""
    return pointwise(_exit_chance, model, uses_exit=True)


def _exit_chance(batch: Batch) -> Computed:
    if not is_general(batch):
        return explain("exit_chance", chance_of_absorption(batch))
    chance = family.exit_chance(batch)
    return explain("exit_chance", chance.value, error=chance.error)


def rate_of_decay(batch: Batch) -> Array:
    """`decay_rate`, without warnings."""
    if is_general(batch):
        return family.decay_rate(batch)
    numbers = batch.numbers()
    is_new = np.ones(batch.size, bool)  # neighbouring points often differ only in t
    is_new[1:] = (numbers[:, 1:] != numbers[:, :-1]).any(axis=0)
    return _rate_at_each(batch.take(is_new))[np.cumsum(is_new) - 1]


def _rate_at_each(batch: Batch) -> Array:
    space, wall, reset = Parts.of(batch)
    fastest = space.decay_rate_bound(never_bounces=wall.mean_departures == 0)
    fastest = np.minimum(fastest, np.minimum(wall.decay_rate_bound, reset.decay_rate_bound))
    may_pass_r = (fastest > reset.rate)[:, None]
    in_a_column = batch.take(np.arange(batch.size)[:, None])

    def is_below_decay_rate(rates: Array) -> Array:
        converges = Renewal(in_a_column, -rates).is_right_of_singularities()
        if not may_pass_r.any():
            return converges
        # That method tests qN, which also vanishes at q = 0. So from well before there (any
        # rate between 0 and r would do as the border), N itself is tested.
        points = Parts.of(in_a_column).space.for_trial_rates(rates)
        beyond = Renewal(points, OFF_AXIS * in_a_column.r - rates).has_positive_divisors()
        beyond |= (in_a_column.r == 0) & (rates < SLOWEST_WITHOUT_RESETS)
        return np.where(may_pass_r & (rates > in_a_column.r / 2), beyond, converges)

    rate = least_failing(is_below_decay_rate, fastest)
    rate = np.where(anywhere(infinite_mean(batch)), 0.0, rate)
    return np.where(never_heads_away(batch), wall.decay_rate_bound, rate)


def _decay_rate(batch: Batch) -> Computed:
    rate = rate_of_decay(batch)
    is_zero = rate < SMALLEST
    rate = np.where(is_zero, 0.0, rate)
    is_endless = anywhere(infinite_mean(batch))
    reasons = [
        *never_ends(batch),
        (
            family.has_heavy_tail(batch) if is_general(batch) else is_endless & (batch.r == 0),
            "where r = 0: without resetting, survival does not fall exponentially",
        ),
        *infinite_mean(batch),
    ]
    if warn_with_reasons("decay_rate", is_zero, saying("is 0", reasons)).any():
        warn(
            "decay_rate is 0 where it is too small to store; it is then about 1/mfpt, "
            "and log10_mfpt gives the size of that (-q log10_mfpt)"
        )
    certain = (is_certain(batch), "is infinite where every particle is absorbed at the same time")
    too_fast = (np.isinf(rate), "is infinite where survival falls faster than any exponential")
    return explain("decay_rate", rate, certain, too_fast)


def general_total(
    name: str, batch: Batch, total: family.Transform, where: Array | bool = True
) -> Computed:
    """A sum over the particle's whole life, in the rows `where` it may be above 0."""
    found = family.at_zero(total, batch, where)
    is_infinite = np.isinf(found.value) & ~found.overflowed
    reasons = [(is_infinite & holds, why) for holds, why in infinite_mean(batch)]
    return explain(name, found.value, *saying("is infinite", reasons), error=found.error)


def _mean_collisions(batch: Batch) -> Computed:
    if is_general(batch):
        return general_total("mean_collisions", batch, lambda life: life.total["collision_count"])
    totals = Totals(batch)
    at_most_one = totals.space.escapes | totals.space.never_arrives
    count = np.where(at_most_one, chance_of_arrival(batch), 1 + totals.bounces)
    return explain("mean_collisions", count, *saying("is infinite", never_ends(batch)))


def _mean_resets(batch: Batch) -> Computed:
    if is_general(batch):
        return general_total(
            "mean_resets", batch, lambda life: life.r * life.total["moving"], batch.r > 0
        )
    count = np.where(batch.r == 0, 0.0, np.expm1(Totals(batch).log_starts))
    return explain("mean_resets", count, *saying("is infinite", never_ends(batch)))
