"""How well a model describes measured times.

The times' own survival curve is estimated and compared with the model's. The largest gap between
the two gives the Kolmogorov–Smirnov test. A second test, which holds however the times are
censored, tells when the model is plainly wrong. A third does so for the exits.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, rows_of_each_value, without_round_off
from rtp_cli.errors import warn
from rtp_cli.features.fit.line_likelihood import records_of
from rtp_cli.features.fit.sample import ROUND_OFF, Matches, Sample, just_before, later_point_masses
from rtp_cli.model import Batch
from rtp_cli.theory import timeline
from rtp_cli.theory.distribution import survival_estimate
from rtp_cli.theory.parts import is_general
from rtp_cli.theory.recorded import REACH, RECORDED_EXITS, LineSums, Records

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


def measured_exits(samples: Sequence[Sample], steps: SurvivalSteps) -> Array:
    """Aalen and Johansen's estimate of the share that has left by each exit, with a row for each.

    Each drop of the survival is divided among the exits that were taken then. A particle whose
    exit is unknown is divided as the known ones are that left at about the same time.
    """
    counts = np.zeros((len(RECORDED_EXITS), steps.times.size))
    for sample in samples:
        step = np.searchsorted(steps.times, sample.time + 1e-9 * np.abs(sample.time), "right") - 1
        np.add.at(counts, (sample.exit, step), sample.counts * sample.absorbed)
    unknown, known = counts[0] + 1e-9, counts[1:]  # The tiny count serves a step that has no other.
    so_far = np.pad(known.cumsum(axis=1), ((0, 0), (1, 0)))
    ranks = so_far.sum(axis=0)
    # The neighbours of a step are the √n known exits on either side of its middle.
    window = (ranks[:-1] + ranks[1:]) / 2 + np.sqrt(ranks[-1]) * np.array([[-1], [1]])
    nearby = np.vstack([np.diff(np.interp(window, ranks, row), axis=0) for row in so_far])
    with np.errstate(invalid="ignore"):  # The estimate is nan if no exit is known.
        divided = known + unknown * nearby / nearby.sum(axis=0)
    drops = -np.diff(steps.survival, prepend=1)
    return np.cumsum(drops * divided / divided.sum(axis=0), axis=1)


class Comparison(NamedTuple):
    """The measured survival and the model's, for one condition or for all of them pooled."""

    measured: SurvivalSteps  # with few enough steps to plot
    times: Array
    survival: Array  # the model's, at `times`
    gap: float  # the largest difference between the two curves
    is_pooled: bool
    # For each exit, the share that has left by it: as measured, and in the model.
    exits: dict[str, tuple[Array, Array]]


def comparisons(samples: Sequence[Sample]) -> list[Comparison]:
    """A comparison for each condition, or one for them all. The samples hold the fitted values."""
    has_exits = any(sample.exit.any() for sample in samples)
    return [_comparison(part, has_exits) for part in _curve_sets(samples)]


def _curve_sets(samples: Sequence[Sample]) -> list[Sequence[Sample]]:
    if sum(sample.conditions.size for sample in samples) > MOST_CURVES:
        return [samples]
    return [[s.for_condition(k)] for s in samples for k in range(s.conditions.size)]


def p_value(samples: Sequence[Sample], gap: float) -> float | None:
    """The chance that the model itself would give as large a gap in any of the conditions."""
    if len(parts := _curve_sets(samples)) < sum(sample.conditions.size for sample in samples):
        warn(
            f"there is no p_value for more than {MOST_CURVES} conditions; to test each on its own, "
            "name the column that sets them with --by"
        )
        return None
    chances = np.array([chance_of_gap(gap, s.particles, _hidden_ranges(s)) for (s,) in parts])
    with np.errstate(divide="ignore"):
        log_chance_of_none = np.log1p(-chances).sum()
    return float(-np.expm1(log_chance_of_none)) + 0.0  # Adding 0 turns −0 into 0.


def _comparison(samples: Sequence[Sample], has_exits: bool) -> Comparison:
    measured = measured_survival(samples)
    jitter = samples[0].jitter
    end = measured.times[-1]
    onset = min(float(_onset(sample)[sample.condition].min()) for sample in samples)
    onset = onset if onset < np.inf else end  # It is infinite if no life can end.
    is_pooled = sum(sample.conditions.size for sample in samples) > 1
    point_count = 200 if is_pooled else CURVE_POINTS  # A pooled point costs many conditions.
    kept = _spread_indices(measured.times.size, point_count)
    # Even and logarithmic grids keep the model's curve smooth where the data are sparse.
    count = point_count // 8
    shares = np.union1d(np.linspace(0, 1, count), np.geomspace(1e-4, 1, count))
    extra_times = onset + max(end - onset, 0) * shares
    times = np.union1d(np.maximum(measured.times[kept], onset), extra_times)
    models = [s.conditions.take(s.representatives(REPRESENTATIVES)[0]) for s in samples]
    jumps = np.concatenate([_around_jumps(model, jitter, end, point_count) for model in models])
    times = np.union1d(times, jumps)
    survival = _mean_curve(samples, times, "alive")

    at_steps = before_steps = np.interp(measured.times, times, survival, left=1)
    if jumps.size and not jitter:  # Each side of a step is read clear of round-off.
        at_steps = np.interp(measured.times * (1 + ROUND_OFF), times, survival, left=1)
        before_steps = np.interp(just_before(just_before(measured.times)), times, survival, left=1)
    before_steps = np.where(measured.times > onset, before_steps, 1)
    gaps = np.abs(measured.survival - at_steps)
    # The gap just before each step counts too, unless the times have a resolution. Nothing is then
    # known of the measured curve between its steps.
    if not any(sample.resolution.any() for sample in samples):
        gaps = np.maximum(gaps, np.abs(np.append(1, measured.survival[:-1]) - before_steps))
    by_exit = {}
    if has_exits:
        for exit, left in zip(RECORDED_EXITS[1:], measured_exits(samples, measured), strict=True):
            by_exit[exit] = left[kept], np.append([0, 0], _mean_curve(samples, times, exit))
    return Comparison(
        measured=measured.take(kept),
        times=np.append([min(0, onset), onset], times),
        survival=np.append([1, 1], survival),
        gap=float(gaps.max()),
        is_pooled=is_pooled,
        exits=by_exit,
    )


def _onset(sample: Sample) -> Array:
    """For each condition, the earliest time that could be recorded."""
    return timeline.first_arrival(sample.conditions) - REACH * sample.jitter


def _around_jumps(models: Batch, jitter: float, until: float, most: int) -> Array:
    """Times that trace the step which each later point mass makes in the cdf.

    Noise rounds those steps off, and the one at the first arrival too.
    """
    if not jitter:
        jumps, _ = later_point_masses(models, until, most)
        return np.append(just_before(jumps), jumps)
    jumps = np.append(timeline.first_arrival(models), later_point_masses(models, until, 20)[0])
    return np.add.outer(jumps[jumps < np.inf], jitter * np.linspace(-4, 4, 25)).ravel()


def _hidden_ranges(sample: Sample) -> Array:
    """A row for each range that the cdf of one condition skips, as it does at a point mass."""
    model = sample.conditions
    with np.errstate(all="ignore"):
        ranges = [[float(timeline.chance_of_absorption(model)[0]), 1.0]]  # The rest escape.
        if sample.jitter:
            return np.array(ranges)
        ranges.append([0, timeline.point_mass_at(model, timeline.first_arrival(model))[0]])
    times, weights = later_point_masses(model, np.inf, most=CURVE_POINTS)
    if times.size:
        cdf = 1 - _curve(sample, np.zeros(times.size, int), times, "alive")
        ranges += np.column_stack([cdf - weights, cdf]).tolist()
    return np.array(ranges)


def _spread_indices(size: int, count: int) -> Array:
    """`count` evenly spread indices below `size`, with more near both ends for logarithmic axes."""
    if size <= count:
        return np.arange(size)
    even = np.linspace(0, size - 1, count)
    from_an_end = np.geomspace(1, size, count // 4)
    return np.unique(np.concatenate([even, from_an_end - 1, size - from_an_end])).astype(int)


def _mean_curve(samples: Sequence[Sample], times: Array, fate: str) -> Array:
    """The model's `_curve`, averaged over the conditions of all the particles."""
    curves = []
    for sample in samples:
        conditions, weights = sample.representatives(REPRESENTATIVES)
        all_times = np.tile(times, conditions.size)
        values = _curve(sample, np.repeat(conditions, times.size), all_times, fate)
        curves.append(np.average(values.reshape(-1, times.size), axis=0, weights=weights))
    return np.average(curves, axis=0, weights=[sample.particles for sample in samples])


def _curve(sample: Sample, condition: Array, time: Array, fate: str) -> Array:
    """The chance of being "alive" at each recorded time, or else of having left by an exit."""
    if fate == "alive" and not (sample.jitter or is_general(sample.conditions)):
        with np.errstate(all="ignore"):
            return np.clip(survival_estimate(sample.conditions.take(condition), time).value, 0, 1)
    exit = np.full(time.size, 0 if fate == "alive" else RECORDED_EXITS.index(fate))
    cdf = _chances(sample, Records(condition, np.full(time.size, -np.inf), time, exit))
    return np.clip(1 - cdf if fate == "alive" else cdf, 0, 1)


def _chances(sample: Sample, records: Records) -> Array:
    """The chance of each record. Many conditions get fewer terms each, and their errors average."""
    used, condition = np.unique(records.condition, return_inverse=True)
    order = np.argsort(condition, kind="stable")
    records = Records(*(column[order] for column in records._replace(condition=condition)))
    onset = np.nan_to_num(_onset(sample)[used], posinf=0)
    sums = LineSums(records, onset, terms=max(4096 >> int(np.log2(used.size)), 128))
    (log_chances,), _ = sums.log_chances(
        sample.conditions.take(used), np.full(used.size, sample.jitter)
    )
    return np.exp(log_chances)[np.argsort(order)]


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
    subsets = [np.ones(ranges.shape[1], bool)]
    # Errors of opposite sign in two conditions would cancel, so subsets are tested too.
    subset_numbers = _subset_numbers(samples)
    if subset_numbers.any():
        subsets += [subset_numbers == k for k in np.unique(subset_numbers)]
    # `make calibration` measures how seldom a right model is rejected. The logarithm is
    # Bonferroni's correction for making several tests.
    critical = 8.0 + np.log(len(subsets))
    if max(_largest_log_ratio(*ranges[:, subset]) for subset in subsets) > critical:
        return True
    exit = np.concatenate([sample.exit for sample in samples])
    if not exit.any():
        return False
    expected = np.hstack(list(map(_exit_chances, samples, all_matches)))
    tested = [subset & (exit > 0) for subset in subsets]
    ratios = [_exit_log_ratio(exit[rows], expected[:, rows], *ranges[1:, rows]) for rows in tested]
    return bool(max(ratios) > critical + 2)  # This test has more stretches to choose from.


def _exit_chances(sample: Sample, matches: Matches) -> Array:
    """A row for each exit, with its chance given when a particle left, if its own exit is known."""
    known = np.flatnonzero(sample.exit)
    chances = np.ones((len(RECORDED_EXITS) - 1, sample.time.size))
    if known.size:
        records = Records(*(column[known] for column in records_of(sample, matches)))
        for number in range(1, len(RECORDED_EXITS)):
            by_this = records._replace(exit=np.full(known.size, number))
            chances[number - 1, known] = _chances(sample, by_this) + 1e-300  # to avoid 0/0
    return chances / chances.sum(axis=0)


def _exit_log_ratio(exit: Array, expected: Array, cdf: Array, counts: Array) -> float:
    """The most that ln L gains if the odds of one exit are changed over one stretch of time.

    A stretch is any run of tenths of the cdf. The times are taken as given, so neither censoring
    nor unknown exits disturb this test.
    """
    tenth = (10 * cdf).astype(int)
    log_factors = np.outer([-1, 1], np.geomspace(0.01, 4, 20)).ravel()
    largest = 0.0
    for (number, chance), change in product(enumerate(expected, 1), log_factors):
        gains = change * (exit == number) - np.log1p(chance * np.expm1(change))
        so_far = np.append(0, np.bincount(tenth, counts * gains).cumsum())
        largest = max(largest, (so_far - np.minimum.accumulate(so_far)).max())
    return largest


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
    earliest_start = np.minimum(sample.time, _onset(sample)[sample.condition])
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
        _interpolation_grid(time[rows], sample, k)
        for rows, k in zip(row_sets, condition_of_set, strict=True)
    ]

    # All the grids go into one call, since each call has a large fixed cost.
    sizes = [grid.size for grid in grids]
    survival = _curve(sample, np.repeat(condition_of_set, sizes), np.concatenate(grids), "alive")
    cdf_on_grids = np.split(1 - survival, np.cumsum(sizes)[:-1])

    cdf = np.empty(time.size)
    for rows, grid, cdf_on_grid in zip(row_sets, grids, cdf_on_grids, strict=True):
        cdf[rows] = np.interp(time[rows], grid, cdf_on_grid)
    return cdf


def _interpolation_grid(times: Array, sample: Sample, condition: int) -> Array:
    """All the distinct times if they are few, and otherwise some, with both sides of each jump."""
    distinct = np.unique(times)
    most = 500
    if distinct.size <= most:
        return distinct
    kept = np.linspace(0, distinct.size - 1, most).astype(int)
    model = sample.conditions.take([condition])
    first = timeline.first_arrival(model)
    jumps = _around_jumps(model, sample.jitter, distinct[-1], most)
    grid = np.unique(np.concatenate([distinct[kept], just_before(first), first, jumps]))
    return grid[grid < np.inf]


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
