"""How each quantity is estimated from sums over particles.

An estimator is called twice. Before the simulation it is given dummy sums, which shows what it
needs. Afterwards each sum is an array: first that of all the particles, and then those of the
particles that are left when each group in turn is taken out. So an estimator that is written for
plain numbers gives all the values of a jackknife.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from math import comb, inf, isfinite, sqrt
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import unwarned
from rtp_cli.features.simulate import bins
from rtp_cli.features.simulate.planning import Sampling, is_endless
from rtp_cli.features.simulate.point import Point
from rtp_cli.simulation.sums import ROUNDING, Endings, Positions, Powers, Sum, just_after
from rtp_cli.theory.mean import mfpt as exact_mfpt


class Need(NamedTuple):
    """Some rows of a table of sums."""

    point: Point
    kind: Sum | None  # None stands for the number of particles.
    rows: Array
    until: float  # The particles must be followed until this time.
    may_stop_early: bool = False  # Whether the estimator sees for itself if they were not.


@dataclass
class Notes:
    """What an estimator finds out, besides its values."""

    needs: list[Need] = field(default_factory=list)
    events: float = inf  # How many events, in effect, its standard error rests on.
    skewness: float = 0  # A bound on that of the estimate, which a test has to allow for.
    trials: float = 0  # If it is a share of some particles, their number.


@dataclass(frozen=True)
class Particles:
    """The particles of one point. Quantities of the time are of those that leave by `exit`."""

    point: Point
    exit: str
    sampling: Sampling
    look_up: Callable[[Need], Array]
    notes: Notes

    def changed(self, **changes: object) -> Particles:
        return replace(self, point=self.point.changed(**changes))

    def sums(self, kind: Sum | None, rows: Array, until: float, may_stop: bool = False) -> Array:
        self.notes.needs.append(Need(self.point, kind, rows, until, may_stop))
        return self.look_up(self.notes.needs[-1])

    def rests_on(self, events: float) -> None:
        self.notes.events = min(self.notes.events, events)
        # A count has a skewness of 1/sqrt(events), and a weighted count has somewhat more.
        self.notes.skewness = max(self.notes.skewness, 3 / sqrt(max(events, 1)))

    def share(self, some: Array, of: Array) -> Array:
        self.rests_on(min(some[0], of[0] - some[0]))
        self.notes.trials = of[0]
        return some / of

    @property
    def everyone(self) -> Array:
        return self.sums(None, np.zeros(1), until=0)[0]

    @property
    def counted(self) -> Array:
        """How many particles the distribution of T is of."""
        return self.everyone if self.exit == "any" else self.ended_by(inf)

    def ended_by(self, t: float) -> Array:
        end = just_after(np.array([t]))
        return self.sums(Endings(self.exit), end, until=end[0])[0]

    def moments(self, of: str, order: int) -> list[Array]:
        """1, the mean, and the central moments up to `order`, of the time or of a count."""
        origin = self._typical_time() if of == "time" else 0.0
        kind = Powers(of, self.exit if of == "time" else "any", origin)
        even = max(2, order + order % 2)
        sums = self.sums(kind, np.arange(2 * even + 1), until=inf)
        raw = sums / sums[0]
        central = [_moment_of_sum(raw, -raw[1], k) for k in range(len(raw))]
        mean = origin + raw[1]
        if central[2][0] <= ROUNDING * raw[2][0] + (ROUNDING * mean[0]) ** 2:  # All are the same.
            central[2:] = [0 * mean] * (len(raw) - 2)
        # This is Kish's effective sample size. It is small if a few particles outweigh the rest.
        self.rests_on(np.nan_to_num(sums[0, 0] * central[even][0] ** 2 / central[2 * even][0]))
        # A sample may lack its share of long lives, so this bound is that of an exponential tail.
        self.notes.skewness = max(self.notes.skewness, 4**order / np.sqrt(sums[0, 0]))
        return [central[0], mean, *central[2 : order + 1]]

    def _typical_time(self) -> float:
        """Measuring from such a time keeps the digits of a small spread."""
        if self.point.has_route:
            with unwarned():
                time = exact_mfpt(self.point.model(self.exit))
        else:
            times = bins.trial_times(self.point, self.exit, self.sampling.t_max)
            time = float(times.mean()) if times.size else 0.0
        return time if isfinite(time) else 0.0

    def per_length(self, kind: Endings | Positions, edges: Array, at: float, until: float) -> Array:
        """The sum per unit length in a bin. If `at` is off its middle, the slope is allowed for."""
        start, middle, end = edges
        first, second = np.diff(self.sums(kind, edges, until), axis=0)
        mean = (first + second) / (end - start)
        slope = (second - first) / (middle - start) ** 2
        # A sum of times is not a count, so its events are found from the spread between groups.
        is_count = not (isinstance(kind, Positions) and kind.t is None)
        noise = standard_error(first + second)
        total = first[0] + second[0]
        self.rests_on(total if is_count or not noise else (total / noise) ** 2)
        return mean + slope * (at - middle)


def standard_error(values: Array) -> Array:
    """The jackknife's standard error, from the values that follow the first."""
    without_each = values[1:] - values[0]
    return np.sqrt((len(without_each) - 1) * without_each.var(axis=0))


def _moment_of_sum(moments: Array | list[Array], constant: Array, order: int) -> Array:
    """E[(X + constant)^order], from the raw moments of X."""
    terms = [comb(order, k) * moments[k] * constant ** (order - k) for k in range(order + 1)]
    return np.sum(terms, axis=0)


def mfpt(particles: Particles) -> Array:
    return particles.moments("time", 1)[1]


def delta(particles: Particles) -> Array:
    return mfpt(particles.changed(local_time="reset")) - mfpt(particles.changed(local_time="keep"))


def std(particles: Particles) -> Array:
    n = particles.counted
    return np.sqrt(particles.moments("time", 2)[2] * n / (n - 1))


def standardised(order: int, particles: Particles) -> Array:
    moments = particles.moments("time", order)
    return moments[order] / moments[2] ** (order / 2)


def moment(particles: Particles, order: float) -> Array:
    one, mean, *central = particles.moments("time", int(order))
    return _moment_of_sum([one, 0 * one, *central], mean, int(order))


def cdf(particles: Particles, t: float) -> Array:
    return particles.share(particles.ended_by(t), particles.counted)


def survival(particles: Particles, t: float) -> Array:
    return particles.share(particles.counted - particles.ended_by(t), particles.counted)


def fpt_density(particles: Particles, t: float) -> Array:
    sampling = particles.sampling
    edges = bins.time_bin(particles.point, particles.exit, t, sampling.n, sampling.t_max)
    kind = Endings(particles.exit, without_masses=True)
    return particles.per_length(kind, edges, t, until=edges[-1]) / particles.counted


def hazard(particles: Particles, t: float) -> Array:
    survivors = particles.counted - particles.ended_by(t)
    particles.rests_on(survivors[0])
    return fpt_density(particles, t) * particles.counted / survivors


def direct_hit(particles: Particles) -> Array:
    at = particles.point.batch.take(0)
    time = float(at.start / (at.v - at.drift))
    edges = np.array([time * (1 - ROUNDING) if time else -1, just_after(time)])
    before, after = particles.sums(Endings("near"), edges, until=edges[1])
    return particles.share(
        (after - before) * (particles.exit in ("any", "near")), particles.counted
    )


def quantile(particles: Particles, prob: float) -> Array:
    """The jackknife is poor for a quantile, so it is applied to the cdf there (Woodruff 1952)."""
    point, t_max = particles.point, particles.sampling.t_max
    times = bins.times_for_quantiles(point, particles.exit, t_max)
    until = inf
    if is_endless(point):  # The particles are needed only until well after the quantile.
        until = np.quantile(point.trial(t_max).times, (1 + prob) / 2, method="higher")
    counted = particles.counted
    shares = particles.sums(Endings(particles.exit), times, until, may_stop=True) / counted
    particles.rests_on(counted[0] * min(prob, 1 - prob))

    def place_of(level: float) -> float:
        """Where among the times the cdf reaches this level, as an index with a fraction."""
        after = int(np.searchsorted(shares[:, 0], level))
        if after in (0, times.size):
            return np.nan if after else 0.0
        return after - (shares[after, 0] - level) / (shares[after, 0] - shares[after - 1, 0])

    reach = min(2 * sqrt(prob * (1 - prob) / counted[0]), prob, 1 - prob)
    places = [place_of(level) for level in (prob - reach, prob, prob + reach)]
    index = np.arange(times.size)
    low, value, high = np.interp(places, index, times)
    share_there = np.array([np.interp(places[1], index, column) for column in shares.T])
    slope = (high - low) / (2 * reach) if high - low > 2 * ROUNDING * high else 0.0
    return value + (share_there[0] - share_there) * slope


def exit_chance(particles: Particles) -> Array:
    return particles.share(particles.ended_by(inf), particles.everyone)


def chance_of(state: str, particles: Particles, t: float, ell: float | None = None) -> Array:
    kind = Positions(t, state, ell=None if ell is None else int(ell))
    (some,) = particles.sums(kind, np.array([inf]), until=_past(t))
    return particles.share(some, particles.everyone)


def density(
    heading: int, particles: Particles, t: float, x: float, ell: float | None = None
) -> Array:
    edges = bins.position_bin(particles.point, t, x, particles.sampling.n)
    kind = Positions(t, "moving", heading, None if ell is None else int(ell), without_masses=True)
    return particles.per_length(kind, edges, x, until=_past(t)) / particles.everyone


def occupation(particles: Particles, x: float) -> Array:
    edges = bins.position_bin(particles.point, None, x, particles.sampling.n)
    return particles.per_length(Positions(None), edges, x, until=inf) / particles.everyone


def _past(t: float) -> float:
    """To see what a particle is doing at t, it has to be followed a little further."""
    return float(just_after(just_after(t)))


def _never_absorbed(particles: Particles) -> Particles:
    return particles.changed(mu=inf, threshold="geometric", shape=None, pmf=None)


# Each takes the particles, and then the arguments of the quantity of its name.
ESTIMATORS: Mapping[str, Callable[..., Array]] = {
    "mfpt": mfpt,
    "log10_mfpt": lambda particles: np.log10(mfpt(particles)),
    "delta": delta,
    "std": std,
    "cv": lambda particles: std(particles) / mfpt(particles),
    "skewness": partial(standardised, 3),
    "kurtosis": lambda particles: standardised(4, particles) - 3,
    "moment": moment,
    "survival": survival,
    "fpt_density": fpt_density,
    "cdf": cdf,
    "log10_survival": lambda particles, t: np.log10(survival(particles, t)),
    "hazard": hazard,
    "exit_chance": exit_chance,
    "mean_collisions": lambda particles: particles.moments("collisions", 1)[1],
    "mean_resets": lambda particles: particles.moments("resets", 1)[1],
    "direct_hit": direct_hit,
    "quantile": quantile,
    "density": partial(density, 0),
    "density_right": partial(density, 1),
    "density_left": partial(density, -1),
    "stuck": partial(chance_of, "stuck"),
    "resting": partial(chance_of, "resting"),
    "returning": partial(chance_of, "returning"),
    "occupation": occupation,
    "local_time_pmf": lambda particles, *at: chance_of("any", _never_absorbed(particles), *at),
    "propagator_right": lambda particles, *at: density(1, _never_absorbed(particles), *at),
    "propagator_left": lambda particles, *at: density(-1, _never_absorbed(particles), *at),
}
# These are plain shares of the particles, so their counts are binomial.
CHANCES = (
    "survival",
    "cdf",
    "exit_chance",
    "direct_hit",
    "local_time_pmf",
    "stuck",
    "resting",
    "returning",
)
