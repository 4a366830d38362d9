"""Where to count particles: the bin for a density, and the times for a quantile.

These only place the counts, so an estimate owes nothing to the theory's values.
"""

from functools import lru_cache
from math import ceil, inf, log, log2, sqrt

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.features.simulate.point import Point
from rtp_cli.model import Batch
from rtp_cli.simulation.sums import has_left_by, is_repeated, just_after
from rtp_cli.theory import timeline
from rtp_cli.theory.launches import GENERAL
from rtp_cli.theory.paths import mean_waits

AFTER_A_JUMP = 1 + 1e-9  # Exactly at a jump, a density has its later value.


def time_bin(point: Point, exit: str, t: float, particles: int, t_max: float) -> Array:
    """The start, the middle and the end of the bin for the density of T at t."""
    jumps = np.append(_jumps_in_time(point, _power_of_two_above(t)), [0, t_max, inf])
    before = jumps[jumps <= t * AFTER_A_JUMP].max()
    after = jumps[jumps > t * AFTER_A_JUMP].min()
    if before == t_max:  # Nothing is known of later times.
        before, after = jumps[jumps < t_max].max(), t_max
    scale = max((t - before) / 3, _shortest_wait(point))
    return _bin(t, before, after, min(scale, _spread(point, exit, t_max)), particles)


def position_bin(point: Point, t: float | None, x: float, particles: int) -> Array:
    """The same for a density of position at time t, or over the whole life if that is None."""
    at = point.batch.take(0)
    fixed = np.array([0, at.x0, at.start, at.far_wall, inf])
    fronts = np.setdiff1d(_jumps_in_space(point, t), fixed)
    jumps = np.append(fronts, fixed)
    is_before = jumps < x if x == at.far_wall else jumps <= x
    before, after = jumps[is_before].max(), jumps[~is_before].min()
    scale = max(min(x - before, after - x) / 3, float(at.v) * _run_time(point))
    # A short stay or rest gives a sharp edge to a front, and to nothing else.
    to_front = np.abs(fronts - x).min(initial=inf)
    scale = min(scale, max(to_front / 3, float(at.v) * _shortest_wait(point)))
    if t and at.alpha:  # A cloud of particles is at least about as wide as it can diffuse.
        scale = min(scale, float(at.v) * sqrt(t / at.alpha))
    return _bin(x, before, after, scale, particles)


def _bin(middle: float, before: float, after: float, scale: float, particles: int) -> Array:
    """A bin between two jumps, for a density that changes over about the length `scale`.

    Its width falls as n^(-1/3), and so its bias falls more quickly than its standard error.
    """
    half_width = 2 * scale * particles ** (-1 / 3)
    start = max(middle - half_width, before)
    end = min(middle + half_width, after)
    if end - start < 1e-4 * half_width:  # Two jumps meet here, so the estimate is to be nan.
        return np.full(3, middle)
    margin = 1e-6 * (end - start)  # It keeps out a point mass at either jump.
    return np.linspace(start + margin, end - margin, 3)


@lru_cache(maxsize=64)
def times_for_quantiles(point: Point, exit: str, t_max: float) -> Array:
    """Times between which the cdf is all but straight. A point mass lies between two close ones."""
    seen = trial_times(point, exit, t_max)
    if not (seen > 0).any():
        seen = np.array([_shortest_wait(point)])
    first, last = seen[seen > 0][[0, -1]] * [1e-2, 1e4]
    steps = np.geomspace(first, last, ceil(log(last / first) / 0.03))
    jumps = _jumps_in_time(point, _power_of_two_above(seen[-1]))[:200]
    masses = np.concatenate([[0], jumps, seen[is_repeated(seen)]])
    return np.unique([*steps, *just_after(seen[::2]), *masses * (1 - 1e-13), *just_after(masses)])


def trial_times(point: Point, exit: str, t_max: float) -> Array:
    """The times at which the particles of a short trial left by an exit, in order."""
    trial = point.trial(t_max)
    return np.sort(trial.times[has_left_by(exit, trial.times, trial.exits)])


@lru_cache(maxsize=64)
def _spread(point: Point, exit: str, t_max: float) -> float:
    """The interquartile range of T apart from its point masses, or inf if a trial cannot tell."""
    times = trial_times(point, exit, t_max)
    times = times[~is_repeated(times)]
    if times.size < 20 or np.isinf(point.trial(t_max).times).mean() > 0.25:
        return inf
    return float(np.ptp(np.quantile(times, [0.25, 0.75])))


def _run_time(point: Point) -> float:
    at = point.batch.take(0)
    rate = at.r + at.alpha + at.mortality
    return float(1 / rate if rate else (at.x0 or 1) / at.v)


@lru_cache(maxsize=64)
def _shortest_wait(point: Point) -> float:
    """No density changes much in less than this time, except at a jump."""
    waits = [float(wait) for wait in mean_waits(point.batch.take(0)) if wait > 0]
    return min([_run_time(point), *waits])


def _power_of_two_above(t: float) -> float:
    """A time well beyond t, which many times share."""
    return 2.0 ** ceil(log2(4 * t or 1))


def _period(point: Point) -> float:
    """Resets that are more regular than Poisson's start everything again at about this interval."""
    at = point.batch.take(0)
    return float(1 / at.r) if at.r and at.reset_shape > 1 else inf


def _nearest_exact(point: Point) -> Batch:
    return GENERAL.nearest(point.batch).take(0)


@lru_cache(maxsize=64)
def _jumps_in_time(point: Point, until: float) -> Array:
    """Where the density of T may jump. They include the times of its point masses."""

    def jumps_of(point: Point, until: float) -> Array:
        with np.errstate(all="ignore"):
            return timeline.jumps(_nearest_exact(point), ("t",), "t", {}, until)

    jumps = jumps_of(point, until)
    if (period := _period(point)) < until:
        in_a_period = np.append(0, jumps_of(point.changed(x_start=None), period))
        resets = period * np.arange(1, min(until / period, 10_000))
        jumps = np.union1d(jumps, resets[:, None] + in_a_period[in_a_period < period])
    return jumps


@lru_cache(maxsize=64)
def _jumps_in_space(point: Point, t: float | None) -> Array:
    """The fronts at time t, where particles are that have run straight from a start."""
    if t is None:
        return np.empty(0)
    t = max(t * AFTER_A_JUMP, 1e-12 * _run_time(point))
    starts = [(point, t)]
    if (period := _period(point)) < t:
        starts.append((point.changed(x_start=None), t % period))
    with np.errstate(all="ignore"):
        return np.concatenate(
            [timeline.jumps(_nearest_exact(at), ("t", "x"), "x", {"t": age}) for at, age in starts]
        )
