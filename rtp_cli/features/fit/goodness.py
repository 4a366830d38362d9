"""How well a model describes measured times.

The times' own survival curve is estimated and compared with the model's. The largest gap between
the two gives the Kolmogorov–Smirnov test. A second test, which holds however the times are
censored, tells when the model is plainly wrong.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, rows_of_each_value, without_round_off
from rtp_cli.errors import warn
from rtp_cli.features.fit.sample import ROUND_OFF, Matches, Sample, just_before, later_point_masses
from rtp_cli.model import Batch
from rtp_cli.theory import timeline
from rtp_cli.theory.distribution import survival_estimate

MOST_CURVES = 8  # With more conditions than this, they are pooled into one curve.
REPRESENTATIVES = 64  # The model's pooled curve averages the conditions of this many particles.
CURVE_POINTS = 1000  # The model's curve is interpolated between about this many measured times.
LEVELS = np.linspace(0.01, 0.99, 99)  # The test for a misfit looks at these values of the cdf.

MISFIT = (
    "the model does not describe these times, so do not trust its estimates or intervals; "
    "look at a plot of the fit, and check the fixed parameters, the law and the unit of time"
)


class SurvivalSteps(NamedTuple):
    """A step function: the survival from each time on, with its pointwise 95% band."""

    times: Array
    survival: Array
    low: Array
    high: Array
    method: str

    def take(self, index: Array) -> "SurvivalSteps":
        return SurvivalSteps(
            self.times[index], self.survival[index], self.low[index], self.high[index], self.method
        )


def measured_survival(samples: Sequence[Sample]) -> SurvivalSteps:
    """Kaplan and Meier's estimate, or Turnbull's if the times are intervals of several widths.

    SciPy's `ecdf` takes neither counts nor intervals, so both estimates are written here.
    """
    time = np.concatenate([sample.time for sample in samples])
    absorbed = np.concatenate([sample.absorbed for sample in samples])
    count = np.concatenate([sample.counts for sample in samples])
    widths = np.concatenate([sample.resolution for sample in samples])
    if absorbed.any() and np.ptp(widths[absorbed]) > 1e-9 * widths.max():
        # Both ends are cleaned together, so that one interval can end exactly where another starts.
        left, right = np.split(without_round_off(np.append(time - widths, time)), 2)
        return turnbull(left, np.where(absorbed, right, np.inf), count)
    return kaplan_meier(without_round_off(time), absorbed, count)


def kaplan_meier(time: Array, absorbed: Array, count: Array) -> SurvivalSteps:
    """The product-limit estimate. Its band is Greenwood's, on the scale of ln(−ln S)."""
    times, step_of_row = np.unique(time, return_inverse=True)
    events = np.bincount(step_of_row, count * absorbed)
    leaving = np.bincount(step_of_row, count)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    survival = np.cumprod(1 - events / at_risk)
    with np.errstate(all="ignore"):
        variance_of_log = np.cumsum(events / (at_risk * (at_risk - events)))
        # A normal variable lies within 1.96 standard deviations 95% of the time.
        power = np.exp(1.959963984540054 * np.sqrt(variance_of_log) / -np.log(survival))
    power = np.where((survival > 0) & (survival < 1), power, 1)  # There is no band at 0 or 1.
    return SurvivalSteps(
        times, survival, low=survival**power, high=survival ** (1 / power), method="Kaplan–Meier"
    )


def turnbull(left: Array, right: Array, count: Array) -> SurvivalSteps:
    """The estimate for absorptions in (left, right], or at `right` where the two are equal.

    Chances are put on the right ends. Each particle is shared among the ends that its interval
    holds, in proportion to their chances, and the shares give the next chances (Turnbull 1976).
    The estimate has no band.
    """
    ends = np.unique(right)
    # Each interval holds ends[start:stop].
    start = np.where(
        left < right, np.searchsorted(ends, left, "right"), np.searchsorted(ends, left)
    )
    stop = np.searchsorted(ends, right, "right")
    # Only an end that comes first in some interval can have any chance.
    is_possible = np.bincount(start, minlength=ends.size) > 0
    chances = is_possible / is_possible.sum()
    for _ in range(1000):
        cumulative = np.append(0, np.cumsum(chances))
        weights = count / (cumulative[stop] - cumulative[start]) / count.sum()
        # For each end, this sums the weights of the intervals that hold it.
        starting = np.bincount(start, weights, ends.size + 1)
        stopping = np.bincount(stop, weights, ends.size + 1)
        weight_at_end = np.cumsum(starting - stopping)[:-1]
        previous, chances = chances, chances * weight_at_end
        if np.abs(chances - previous).max() < 1e-7:
            break
    is_step = is_possible & (ends < np.inf)
    survival = np.maximum(1 - np.cumsum(chances), 0)[is_step]
    return SurvivalSteps(ends[is_step], survival, low=survival, high=survival, method="Turnbull")


class Comparison(NamedTuple):
    """The measured survival and the model's, for one condition or for all of them pooled."""

    measured: SurvivalSteps  # with few enough steps to plot
    times: Array
    survival: Array  # the model's, at `times`
    gap: float  # the largest difference between the two curves
    particles: int
    point_masses: Array  # a row for each, with the model's cdf just before it and at it
    is_pooled: bool


def comparisons(samples: Sequence[Sample]) -> list[Comparison]:
    """A comparison for each condition, or one for them all. The samples hold the fitted values."""
    if sum(sample.conditions.size for sample in samples) > MOST_CURVES:
        return [_comparison(samples)]
    return [
        _comparison([sample.for_condition(condition)])
        for sample in samples
        for condition in range(sample.conditions.size)
    ]


def p_value(compared: Sequence[Comparison]) -> float | None:
    """The chance that the model itself would give as large a gap in any of the conditions."""
    if compared[0].is_pooled:
        warn(
            f"there is no p_value for more than {MOST_CURVES} conditions; to test each on its own, "
            "name the column that sets them with --by"
        )
        return None
    gap = max(comparison.gap for comparison in compared)
    chances = np.array([chance_of_gap(gap, c.particles, c.point_masses) for c in compared])
    with np.errstate(divide="ignore"):
        log_chance_of_none = np.log1p(-chances).sum()
    return float(-np.expm1(log_chance_of_none)) + 0.0  # Adding 0 turns −0 into 0.


def _comparison(samples: Sequence[Sample]) -> Comparison:
    measured = measured_survival(samples)
    first_arrival = min(float(sample.first_arrival.min()) for sample in samples)
    end = measured.times[-1]
    is_pooled = sum(sample.conditions.size for sample in samples) > 1
    point_count = 200 if is_pooled else CURVE_POINTS  # A pooled point costs many conditions.
    fewer_steps = measured.take(_spread_indices(measured.times.size, point_count))
    # Even and logarithmic grids keep the model's curve smooth where the data are sparse.
    count = point_count // 8
    shares = np.union1d(np.linspace(0, 1, count), np.geomspace(1e-4, 1, count))
    extra_times = first_arrival + max(end - first_arrival, 0) * shares
    times = np.union1d(np.maximum(fewer_steps.times, first_arrival), extra_times)
    # The model's curve has a step at each later point mass.
    models = [s.conditions.take(s.representatives(REPRESENTATIVES)[0]) for s in samples]
    jumps = np.concatenate([later_point_masses(model, end, point_count)[0] for model in models])
    times = np.union1d(times, np.append(just_before(jumps), jumps))
    with np.errstate(all="ignore"):
        curves = [_mean_survival(sample, times) for sample in samples]
        point_masses = np.empty((0, 2)) if is_pooled else _point_mass_ranges(samples[0].conditions)
    sizes = [sample.particles for sample in samples]
    survival = np.average(curves, axis=0, weights=sizes)

    at_steps = before_steps = np.interp(measured.times, times, survival, left=1)
    if jumps.size:  # Each side of a step is read far enough away to be clear of round-off.
        at_steps = np.interp(measured.times * (1 + ROUND_OFF), times, survival, left=1)
        before_steps = np.interp(just_before(just_before(measured.times)), times, survival, left=1)
    before_steps = np.where(measured.times > first_arrival, before_steps, 1)
    gaps = np.abs(measured.survival - at_steps)
    # The gap just before each step counts too, unless the times have a resolution. Nothing is then
    # known of the measured curve between its steps.
    if not any(sample.resolution.any() for sample in samples):
        gaps = np.maximum(gaps, np.abs(np.append(1, measured.survival[:-1]) - before_steps))
    return Comparison(
        measured=fewer_steps,
        times=np.append([0, first_arrival], times),
        survival=np.append([1, 1], survival),
        gap=float(gaps.max()),
        particles=sum(sizes),
        point_masses=point_masses,
        is_pooled=is_pooled,
    )


def _point_mass_ranges(model: Batch) -> Array:
    """A row for each point mass of one model, with the cdf just before it and at it."""
    first = [0, float(timeline.point_masses(model).weights[0, 0])]
    times, weights = later_point_masses(model, np.inf, most=CURVE_POINTS)
    if not times.size:
        return np.array([first])
    cdf = 1 - survival_estimate(model.take(np.zeros(times.size, int)), times).value
    return np.vstack([first, np.column_stack([cdf - weights, cdf])])


def _spread_indices(size: int, count: int) -> Array:
    """`count` evenly spread indices below `size`, with more near both ends for logarithmic axes."""
    if size <= count:
        return np.arange(size)
    even = np.linspace(0, size - 1, count)
    from_an_end = np.geomspace(1, size, count // 4)
    return np.unique(np.concatenate([even, from_an_end - 1, size - from_an_end])).astype(int)


def _mean_survival(sample: Sample, times: Array) -> Array:
    """The model's survival, averaged over the sample's conditions."""
    conditions, weights = sample.representatives(REPRESENTATIVES)
    curves = []
    for condition in conditions:
        batch = sample.conditions.take(np.full(times.size, condition))
        curves.append(np.clip(survival_estimate(batch, times).value, 0, 1))
    return np.average(curves, axis=0, weights=weights)


def chance_of_gap(gap: float, n: int, hidden: Array) -> float:
    """P[sup |U(u) − u| ≥ gap over the u not hidden], for the empirical cdf U of n uniforms.

    A point mass hides what U does inside a range of u, and `hidden` has a row with the ends of each
    such range. The usual Kolmogorov–Smirnov test takes every u, so its p-value would be too large.
    """
    from scipy.stats import kstwo

    usual = float(kstwo.sf(gap, n))
    if np.diff(hidden).sum() < 1e-9 or usual < 1e-9 or gap <= 0:
        return usual
    if n > 4000:  # That would be slow, so the gap is scaled to a smaller sample, as 1/√n.
        gap = gap * np.sqrt(n / 4000)
        n = 4000
    return float(np.clip(1 - chance_within(gap, n, hidden), 0, usual))


def chance_within(gap: float, n: int, hidden: Array) -> float:
    """The chance that U stays within `gap` of u, for every u that is not hidden.

    As a function of s = n·u, the count n·U is a Poisson process of rate 1, given that it ends at n.
    Its distribution is carried from one checkpoint to the next, and at each the counts that are
    outside the band s ± n·gap are dropped.
    """
    from scipy.stats import poisson

    checkpoints = _checkpoints(gap, n, hidden)
    lengths = np.diff(checkpoints)
    slack = 1e-7  # A count that is this close to an edge of the band is taken to be on it.
    jump_chances = list(poisson.pmf(np.arange(20), lengths[:, None]))
    # Checkpoints are at most 1 apart, so under 20 jumps come between them, outside a hidden range.
    for step in np.flatnonzero(lengths > 1 + slack):
        jump_chances[step] = poisson.pmf(np.arange(n + 1), lengths[step])
    chances = poisson.pmf(np.arange(n + 1), checkpoints[0])
    first_count = 0  # chances[i] is the chance of the count first_count + i.
    for k, s in enumerate(checkpoints):
        if k > 0:
            chances = np.convolve(chances, jump_chances[k - 1])
        start = max(int(np.floor(s - n * gap + slack)) + 1, first_count)
        stop = min(int(np.ceil(s + n * gap - slack)), n + 1)
        chances = chances[start - first_count : max(stop - first_count, 0)]
        first_count = start
        if not chances.size:
            return 0.0
    return float(chances[n - first_count :].sum() / poisson.pmf(n, n))


def _checkpoints(gap: float, n: int, hidden: Array) -> Array:
    """The last s, the ends of the hidden ranges, and any other s where a band edge is whole."""
    counts = np.arange(n + 1)
    crossings = np.concatenate([counts - n * gap, counts + n * gap])
    is_seen = (crossings > 0) & (crossings < n)
    for low, high in n * hidden:
        is_seen &= (crossings < low) | (crossings > high)
    ends = n * hidden[(hidden > 0) & (hidden < 1)]
    return np.unique([*ends, *crossings[is_seen], n])


def is_misfit(samples: Sequence[Sample], all_matches: Sequence[Matches]) -> bool:
    """Whether the samples' conditions, which hold the fitted values, are plainly wrong.

    If the model is right, its cdf at a particle's true time is a uniform random number. Of a
    censored or rounded time we know only a range for that number, so the particle is spread evenly
    over the range (Czado, Gneiting and Held 2009). The share of particles below each level u is
    then compared with u, by the likelihood ratio of Berk and Jones (1979). Spreading and fitting
    both make the ratio smaller, so the test errs on the side of the model.
    """
    ranges = np.hstack(list(map(_cdf_ranges, samples, all_matches)))
    tested = [ranges]
    # Errors of opposite sign in two conditions would cancel, so subsets are tested too.
    subset_numbers = _subset_numbers(samples)
    if subset_numbers.any():
        tested += [ranges[:, subset_numbers == k] for k in np.unique(subset_numbers)]
    # `make calibration` measures how seldom a right model is rejected. The logarithm is
    # Bonferroni's correction for making several tests.
    critical = 8.0 + np.log(len(tested))
    return bool(max(_largest_log_ratio(*subset) for subset in tested) > critical)


def _subset_numbers(samples: Sequence[Sample]) -> Array:
    """A number below 8 for each time, which it shares with the times under similar conditions.

    Conditions are ranked by their parameters, since the order of a file may follow the times.
    """
    ranks = []
    condition_count = 0
    for sample in samples:
        order = np.lexsort(sample.conditions.numbers()[::-1])
        rank_of_condition = condition_count + np.argsort(order)
        ranks.append(rank_of_condition[sample.condition])
        condition_count += order.size
    return np.concatenate(ranks) * 8 // condition_count


def _cdf_ranges(sample: Sample, matches: Matches) -> Array:
    """Rows of the least and the greatest cdf at which each absorption came, and of the counts."""
    earliest_start = np.minimum(sample.time, sample.first_arrival)
    start = np.maximum(sample.time - sample.resolution, earliest_start)
    start = np.where(matches.at_later_mass, just_before(start), start)
    at_both_ends = _cdf(sample, np.tile(sample.condition, 2), np.append(start, sample.time))
    at_start, at_end = np.split(at_both_ends, 2)
    low = np.where(matches.at_first_arrival, 0, at_start)
    return np.array([low, np.where(sample.absorbed, at_end, 1), sample.counts])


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
    most = 500
    if distinct.size <= most:
        return distinct
    kept = np.linspace(0, distinct.size - 1, most).astype(int)
    model = conditions.take([condition])
    later_jumps, _ = later_point_masses(model, distinct[-1], most)
    jumps = np.append(timeline.first_arrival(model), later_jumps)
    return np.union1d(distinct[kept], np.append(just_before(jumps), jumps))


def _largest_log_ratio(low: Array, high: Array, counts: Array) -> float:
    """The Berk–Jones statistic: the binomial log-likelihood ratio at the worst of the levels."""
    from scipy.special import rel_entr

    is_wide = high - low > 1e-6  # A narrower range counts as a point.
    from_points = _sum_below_levels(high, np.where(is_wide, 0, counts))
    # A wide range adds a ramp that starts at `low`, less an equal one that starts at `high`.
    slopes = np.where(is_wide, counts, 0) / np.where(is_wide, high - low, 1)
    below_levels = from_points + _sum_of_ramps(low, slopes) - _sum_of_ramps(high, slopes)
    particles = counts.sum()
    share = np.clip(below_levels / particles, 0, 1)
    divergence = rel_entr(share, LEVELS) + rel_entr(1 - share, 1 - LEVELS)
    return float(particles * divergence.max())


def _sum_of_ramps(starts: Array, slopes: Array) -> Array:
    """Σ slope × max(level − start, 0), for each level."""
    return LEVELS * _sum_below_levels(starts, slopes) - _sum_below_levels(starts, slopes * starts)


def _sum_below_levels(places: Array, weights: Array) -> Array:
    """For each level, the sum of the weights whose place is not above it."""
    between_levels = np.bincount(np.searchsorted(LEVELS, places), weights, LEVELS.size + 1)
    return between_levels.cumsum()[:-1]
