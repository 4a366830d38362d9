"""Tells when a model plainly does not describe the times, however they are censored.

If the model is right, its cdf at a particle's true time is a uniform random number. Of a censored
or rounded time we know only a range for that number, so the particle is spread evenly over the
range (Czado, Gneiting and Held 2009). The share of particles below each level u is then compared
with u, by the likelihood ratio of Berk and Jones (1979). Spreading and fitting both make the
ratio smaller, so the test errs on the side of the model.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, rows_of_each_value
from rtp_cli.fit.round_trips import just_before, later_point_masses
from rtp_cli.fit.sample import Matches, Sample
from rtp_cli.model import Batch
from rtp_cli.theory import timeline
from rtp_cli.theory.distribution import survival_estimate

LEVELS = np.linspace(0.01, 0.99, 99)
# A model is rejected above this. `make calibration` measures how seldom a right one is.
CRITICAL_LOG_RATIO = 8.0
# Errors of opposite sign in two conditions would cancel, so up to this many sets of conditions
# are also tested on their own.
MOST_SUBSETS = 8
MOST_EXACT_TIMES = 500  # With more distinct times in a condition, its cdf is interpolated.
NARROW_RANGE = 1e-6  # A range of the cdf that is narrower than this counts as a point.

MISFIT = (
    "the model does not describe these times, so do not trust its estimates or intervals; "
    "look at a plot of the fit, and check the fixed parameters, the law and the unit of time"
)


class _Ranges(NamedTuple):
    """For each time, the range of the model's cdf in which absorption came."""

    low: Array
    high: Array
    counts: Array

    def take(self, index: Array) -> "_Ranges":
        return _Ranges(self.low[index], self.high[index], self.counts[index])


def is_misfit(samples: Sequence[Sample], all_matches: Sequence[Matches]) -> bool:
    """Test the samples, whose conditions hold the fitted values."""
    by_sample = [
        _cdf_ranges(sample, matches) for sample, matches in zip(samples, all_matches, strict=True)
    ]
    all_ranges = _Ranges(*np.concatenate(by_sample, axis=1))
    tested = [all_ranges]
    subset_numbers = _subset_numbers(samples)
    if subset_numbers.any():
        tested += [all_ranges.take(subset_numbers == k) for k in np.unique(subset_numbers)]
    # The logarithm is Bonferroni's correction for making several tests.
    critical = CRITICAL_LOG_RATIO + np.log(len(tested))
    return bool(max(_largest_log_ratio(ranges) for ranges in tested) > critical)


def _subset_numbers(samples: Sequence[Sample]) -> Array:
    """A number for each time, which it shares with the times under similar conditions.

    Conditions are ranked by their parameters, since the order of a file may follow the times.
    """
    ranks = []
    condition_count = 0
    for sample in samples:
        order = np.lexsort(sample.conditions.numbers()[::-1])
        rank_of_condition = condition_count + np.argsort(order)
        ranks.append(rank_of_condition[sample.condition])
        condition_count += order.size
    return np.concatenate(ranks) * MOST_SUBSETS // condition_count


def _cdf_ranges(sample: Sample, matches: Matches) -> _Ranges:
    earliest_start = np.minimum(sample.time, sample.first_arrival)
    start = np.maximum(sample.time - sample.resolution, earliest_start)
    start = np.where(matches.at_later_mass, just_before(start), start)
    at_both_ends = _cdf(sample, np.tile(sample.condition, 2), np.append(start, sample.time))
    at_start, at_end = np.split(at_both_ends, 2)
    return _Ranges(
        low=np.where(matches.at_first_arrival, 0, at_start),
        high=np.where(sample.absorbed, at_end, 1),
        counts=sample.counts,
    )


def _cdf(sample: Sample, condition: Array, time: Array) -> Array:
    """The model's cdf at each time, under the condition that goes with it."""
    row_sets = rows_of_each_value(condition)
    condition_of_set = [condition[rows[0]] for rows in row_sets]
    grids = [
        _interpolation_grid(time[rows], sample.conditions, k)
        for rows, k in zip(row_sets, condition_of_set, strict=True)
    ]

    # All the grids go into one call, since each call has a large fixed cost.
    sizes = [grid.size for grid in grids]
    batch = sample.conditions.take(np.repeat(condition_of_set, sizes))
    with np.errstate(all="ignore"):
        survival = survival_estimate(batch, np.concatenate(grids)).value
    cdf_on_grids = np.split(np.clip(1 - survival, 0, 1), np.cumsum(sizes)[:-1])

    cdf = np.empty(time.size)
    for rows, grid, cdf_on_grid in zip(row_sets, grids, cdf_on_grids, strict=True):
        cdf[rows] = np.interp(time[rows], grid, cdf_on_grid)
    return cdf


def _interpolation_grid(times: Array, conditions: Batch, condition: int) -> Array:
    """All the distinct times if they are few, and otherwise some, with both sides of each jump."""
    distinct = np.unique(times)
    if distinct.size <= MOST_EXACT_TIMES:
        return distinct
    kept = np.linspace(0, distinct.size - 1, MOST_EXACT_TIMES).astype(int)
    model = conditions.take([condition])
    later_jumps, _ = later_point_masses(model, distinct[-1], most=MOST_EXACT_TIMES)
    jumps = np.append(timeline.first_arrival(model), later_jumps)
    return np.union1d(distinct[kept], np.append(just_before(jumps), jumps))


def _largest_log_ratio(ranges: _Ranges) -> float:
    """The Berk–Jones statistic: the binomial log-likelihood ratio at the worst of the levels."""
    from scipy.special import rel_entr

    particles = ranges.counts.sum()
    share = np.clip(_particles_below_levels(ranges) / particles, 0, 1)
    divergence = rel_entr(share, LEVELS) + rel_entr(1 - share, 1 - LEVELS)
    return float(particles * divergence.max())


def _particles_below_levels(ranges: _Ranges) -> Array:
    """The number of particles below each level, if each is spread evenly over its range."""
    low, high, counts = ranges
    is_wide = high - low > NARROW_RANGE
    from_points = _sum_below_levels(high, np.where(is_wide, 0, counts))
    # A wide range adds a ramp that starts at `low`, less an equal one that starts at `high`.
    slopes = np.where(is_wide, counts, 0) / np.where(is_wide, high - low, 1)
    return from_points + _sum_of_ramps(low, slopes) - _sum_of_ramps(high, slopes)


def _sum_of_ramps(starts: Array, slopes: Array) -> Array:
    """Σ slope × max(level − start, 0), for each level."""
    return LEVELS * _sum_below_levels(starts, slopes) - _sum_below_levels(starts, slopes * starts)


def _sum_below_levels(places: Array, weights: Array) -> Array:
    """For each level, the sum of the weights whose place is not above it."""
    between_levels = np.bincount(np.searchsorted(LEVELS, places), weights, LEVELS.size + 1)
    return between_levels.cumsum()[:-1]
