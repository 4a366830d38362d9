"""The general route's limiting cases, and its quantities that do not depend on time.

Each of those is a Taylor coefficient, at s = 0, of a transform in launches.py.
"""

from collections.abc import Callable
from math import factorial

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.computed import Computed
from rtp_cli.model import Batch
from rtp_cli.numerics.bisection import least_failing
from rtp_cli.numerics.series import Number
from rtp_cli.numerics.taylor import Taylor, log_taylor
from rtp_cli.theory.launches import Convert, Life, Tally, mean_velocity
from rtp_cli.theory.parts import anywhere, wall_of
from rtp_cli.theory.space import Reason

Transform = Callable[[Life], Number]
MakeLife = Callable[[Batch, Number, Convert], Life]

# The limiting cases.


def simplified(batch: Batch) -> Batch:
    """A particle that never leaves its wall is never reversed or reset, whatever the rates."""
    is_restarted_there = (batch.words["release"] == "restart") & (batch.x0 == 0)
    stays = (batch.start == 0) & (batch.sigma0 == -1) & ((batch.mu == 0) | is_restarted_there)
    stays |= (batch.start == batch.far_wall) & (batch.sigma0 == 1) & (batch.far_capture == 1)
    if not stays.any():
        return batch
    return batch.with_values(r=np.where(stays, 0, batch.r), alpha=np.where(stays, 0, batch.alpha))


def _may_head_away(batch: Batch) -> Array:
    is_turned = (batch.alpha > 0) | ((batch.r > 0) & (batch.reset_flip > 0))
    after_bounce = (batch.words["release"] == "bounce") | (is_turned & (batch.x0 > 0))
    return (batch.sigma0 > -1) | (is_turned & (batch.start > 0)) | ((batch.mu > 0) & after_bounce)


def _no_near_exit(batch: Batch) -> list[Reason]:
    never_reverses = np.isinf(batch.far_wall) & (batch.alpha == 0)
    is_flipped = (batch.r > 0) & (batch.reset_flip > 0)
    leaves = (batch.words["release"] == "bounce") | (batch.sigma0 == 1)
    forgets = (wall_of(batch).fewest_departures > 0) & batch.resets_count
    return [
        (np.isinf(batch.mu), "where mu = inf (kappa0 = 0): the wall never absorbs"),
        (
            never_reverses & (batch.sigma0 == 1) & ~is_flipped,
            "where alpha = 0 and sigma0 = 1: the particle never turns toward the wall",
        ),
        (
            never_reverses & leaves & forgets,
            "where alpha = 0 and the threshold is never 0: only a reset can bring the particle "
            "back to the wall, and each reset clears its count",
        ),
    ]


def _has_far_exit(batch: Batch) -> Array:
    return np.isfinite(batch.far_wall) & (batch.far_capture > 0) & _may_head_away(batch)


def never_ends(batch: Batch) -> list[Reason]:
    """Each way in which no particle's life ever ends. It serves both routes."""
    has_no_other_exit = (batch.mortality == 0) & ~_has_far_exit(batch)
    return [(where & has_no_other_exit, why) for where, why in _no_near_exit(batch)]


def _may_stray(batch: Batch) -> Array:
    return np.isinf(batch.far_wall) & (batch.mortality == 0) & _may_head_away(batch)


def may_never_end(batch: Batch) -> list[Reason]:
    """Each way in which at least some particles live for ever."""
    strays = _may_stray(batch)
    never_reverses = strays & (batch.alpha == 0)
    return [
        *never_ends(batch),
        (never_reverses & (batch.r == 0), "where r = alpha = 0: some particles escape for ever"),
        (
            never_reverses & (batch.reset_flip == 0),
            "where alpha = 0 and reset_flip = 0: a particle that heads away never turns",
        ),
        (
            strays & (batch.r == 0) & (mean_velocity(batch) > 0),
            "where r = 0 and drift + v × bias points away from the wall: the particle may escape "
            "(those that do not are selected by --exit near)",
        ),
    ]


def has_heavy_tail(batch: Batch) -> Array:
    """Where nothing draws the particle back, and yet it does come back in the end."""
    return _may_stray(batch) & (batch.r == 0) & (batch.alpha > 0) & (mean_velocity(batch) == 0)


def infinite_mean(batch: Batch) -> list[Reason]:
    """Each way in which the mean time, given the exit, is truly infinite."""
    why = "where r = 0: without resetting or a drift the particle strays arbitrarily far"
    endless = may_never_end(batch) if batch.words["exit"] == "any" else []
    return [*endless, (has_heavy_tail(batch), why)]


def cannot_exit(batch: Batch) -> Array:
    """Where no particle's life ends by the batch's exit. `any` sets no condition."""
    exit = batch.words["exit"]
    if exit == "any":
        return np.zeros(batch.size, bool)
    impossible = {
        "near": anywhere(_no_near_exit(batch)),
        "far": ~_has_far_exit(batch),
        "death": batch.mortality == 0,
    }[exit].copy()
    # With no reversals, or from a wall, another exit may always be first. So compute the chance.
    at_wall = (batch.start == 0) | (batch.start == batch.far_wall) | (batch.x0 == batch.far_wall)
    if (rows := np.flatnonzero(~impossible & ((batch.alpha == 0) | at_wall))).size:
        impossible[rows] = np.isneginf(taylor(_ending, batch.take(rows)).terms[0])
    return impossible


def time_scale(batch: Batch) -> Array:
    """A positive time that is natural to the model: the sum of those of its parts."""
    length = batch.start + batch.x0 + np.nan_to_num(batch.far_wall, posinf=0)
    rate = batch.alpha + batch.r + batch.mortality
    time = length / batch.v + batch.dwell + 1 / np.where(rate > 0, rate, np.inf)
    return np.where(time > 0, time, 1.0)


# Taylor coefficients.


def taylor(
    transform: Transform,
    batch: Batch,
    order: int = 0,
    life: MakeLife = Life,
    tolerance: float = 2e-11,  # a few times below the accuracy that we state
) -> Taylor:
    """The Taylor coefficients of the logarithm of a transform."""
    batch = simplified(batch)

    def sample(rows: Array, s: Number, number: Convert) -> tuple[Number, Number, Number]:
        whole = life(batch.take(rows[:, None]), s, number)
        return transform(whole) + 0 * s, whole.total["alive"], whole.ending("any")

    is_endless = anywhere(may_never_end(batch)) | has_heavy_tail(batch)
    time = time_scale(batch)
    # With this many reversals, the few particles that stray far are too few to show in doubles.
    tolerances = np.where(batch.alpha * time > 1e18, 0, tolerance)
    return log_taylor(sample, order, time, is_endless, tolerances)


def _ending(life: Life) -> Number:
    return life.ending(life.batch.words["exit"])


def at_zero(
    transform: Transform, batch: Batch, where: Array | bool = True, life: MakeLife = Life
) -> Computed:
    """The limit of a transform as s → 0, in the rows `where` it may be above 0."""
    result = Computed(np.zeros(batch.size), np.zeros(batch.size), np.zeros(batch.size, bool))
    if (rows := np.flatnonzero(np.broadcast_to(where, batch.size))).size:
        (log_value,), (error,), _ = taylor(transform, batch.take(rows), life=life)
        value = np.exp(log_value)
        overflowed = np.isinf(value) & np.isfinite(log_value)
        error = np.where(np.isfinite(value), error * value, np.where(np.isnan(value), np.inf, 0))
        result.put(rows, Computed(value, error, overflowed))
    return result


def exit_chance(batch: Batch) -> Computed:
    always_happens = (batch.words["exit"] == "any") & ~anywhere(may_never_end(batch))
    is_possible = ~(cannot_exit(batch) | anywhere(never_ends(batch)))
    chance = at_zero(_ending, batch, is_possible & ~always_happens)
    return chance._replace(value=np.minimum(chance.value + always_happens, 1))


def log_mean(batch: Batch) -> tuple[Array, Array]:
    """ln τ, given the exit, and its error. It is nan where that exit cannot happen."""
    is_infinite = anywhere(infinite_mean(batch))
    is_impossible = cannot_exit(batch)
    log_tau = np.where(is_impossible, np.nan, np.inf)
    error = np.zeros(batch.size)
    if (rows := np.flatnonzero(~is_infinite & ~is_impossible)).size:
        if batch.words["exit"] == "any":
            found = taylor(lambda life: life.total["alive"], batch.take(rows))
            log_tau[rows], error[rows] = found.terms[0], found.errors[0]
        else:
            found = taylor(_ending, batch.take(rows), order=1)
            log_tau[rows] = np.log(-found.terms[1] + 0.0) + found.unit_exponent * np.log(2)
            error[rows] = np.where(found.terms[1] == 0, 0, found.errors[1] / -found.terms[1])
    return log_tau, np.nan_to_num(error, nan=np.inf, posinf=np.inf)


def cumulants(batch: Batch, order: int) -> list[Array]:
    """κ₁ … κ_order of T given the exit, in some unit of time. They are nan if τ is infinite."""
    found = np.full((order + 1, batch.size), np.nan)
    if (rows := np.flatnonzero(~anywhere(infinite_mean(batch)))).size:
        tolerance = 2e-11 if order == 1 else 3e-10
        found[:, rows] = taylor(_ending, batch.take(rows), order, tolerance=tolerance).terms
    return [(-1) ** n * factorial(n) * found[n] for n in range(1, order + 1)]


def delta(batch: Batch) -> Array:
    """τ if resets clear the count, minus τ if they keep it. Both must be finite."""

    def ratio(kept: Life) -> Number:
        cleared = Life(kept.batch.with_rule(resets_count=True), kept.laplace_variable, kept.number)
        return _ending(cleared) / _ending(kept)

    found = taylor(ratio, batch.with_rule(resets_count=False), order=1, tolerance=1e-9)
    return found.times_unit(-found.terms[1]) + 0.0


# The rate of decay.


class _ZeroWins(np.ndarray):
    """An array in which 0 × nan = 0. A launch that is never reached then cannot spoil a sum."""

    def __mul__(self, other: Number) -> Number:
        if not isinstance(other, np.ndarray | np.number | complex | float | int):
            return NotImplemented
        return np.where((self == 0) | (other == 0), 0, np.multiply(self, other)).view(_ZeroWins)

    __rmul__ = __mul__


def _one_or_nan(holds: Array) -> Number:
    return np.where(holds, 1.0, np.nan).view(_ZeroWins)


class _ConvergingLife(Life):
    """For s on the negative axis. Each transform is nan if s is beyond one of its singularities."""

    def _set_up_the_line(self) -> None:
        super()._set_up_the_line()
        if self.has_far_wall:  # W may be imaginary, and N e^(WX/2) is then a real wave.
            half = self.W * self.batch.far_wall / 2
            N = self._N(self._S_to_far_wall(0 * self.batch.x0))
            converges = (np.abs(half.imag) < np.pi) & ((N * np.exp(1j * half.imag)).real > 0)
        else:
            N = self._N(1 / self.W)
            converges = self.gap.real > 0
        self.per_N = _one_or_nan(converges | (self.batch.alpha == 0)) * (1 / N)

    def _inverse(self, divisor: Number) -> Number:
        return _one_or_nan(np.real(divisor) > 0) * (1 / divisor)

    def _leaving(self, tally: Tally, loop: Number) -> Number:
        # With s < 0 the sum of the ways out can cancel too, so it is used only where needed.
        leaving = super()._leaving(tally, loop)
        is_needed = np.isfinite(leaving) & (np.abs(1 - loop) < 0.01)
        return np.where(is_needed, leaving, 1 - loop).view(_ZeroWins)

    def _at_wall(self, z: Number, w: Number) -> tuple[Number, Number, Number]:
        wall = wall_of(self.batch)
        # Where the threshold is 0 there is no excursion, and so z cannot matter.
        has_excursions = self.batch.mu > 0
        z, w = np.where(has_excursions, z, 0), np.where(has_excursions, w, 1)
        converges = wall.converges(self.s.real, z.real, w.real) & (
            -self.s.real < wall.decay_rate_bound
        )
        converges &= np.isfinite(z) & ((w.real > 0) | np.isfinite(self.batch.mu))
        # An overflow is not a singularity, so huge values are capped.
        parts = [np.where(np.abs(part) < 1e100, part, 1e100) for part in super()._at_wall(z, w)]
        # An underflow must not hide a singularity, so only the true zeros are let through.
        true_zeros: tuple[Array | bool, ...] = (
            np.isinf(self.batch.mu),
            self.batch.mu == 0,
            wall.is_instant,
        )
        absorption, departures, stuck = (
            np.where(converges, part, np.where(is_zero, 0, np.nan)).view(_ZeroWins)
            for part, is_zero in zip(parts, true_zeros, strict=True)
        )
        return absorption, departures, stuck


def decay_rate(batch: Batch) -> Array:
    """Minus the first singularity of φ, given the exit, that is left of s = 0."""
    batch = simplified(batch)
    column = batch.take(np.arange(batch.size)[:, None])

    def converges(rates: Array) -> Array:
        s = (-rates * (1 - 1e-30j)).view(_ZeroWins)  # Just off the axis, nothing is exactly 0/0.
        life = _ConvergingLife(column, s, lambda values: np.asarray(values).view(_ZeroWins))
        return np.isfinite(np.asarray(_ending(life))) | (rates < 1e-280)

    # Beyond this rate, the delay of a straight run would overflow.
    lengths = batch.start + 2 * batch.x0 + 2 * np.nan_to_num(batch.far_wall, posinf=0)
    longest_run = lengths / (batch.v - np.abs(batch.drift))
    top = np.minimum(2 * batch.alpha + batch.r + batch.mortality + 200 / longest_run, 1e150)
    rate = least_failing(converges, top)
    has_stays = (batch.dwell > 0) | (batch.far_dwell > 0)
    rate = np.where(rate < top, rate, np.where(has_stays, np.nan, np.inf))
    # A chance that underflows would look like a launch that is never reached.
    if batch.words["exit"] != "any":
        rate = np.where(exit_chance(batch).value < 1e-280, np.nan, rate)
    return np.where(log_mean(batch)[0] > np.log(1e270), 0.0, rate)
