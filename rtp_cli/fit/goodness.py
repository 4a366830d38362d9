"""How well a model fits: the largest gap between its survival curve and the measured one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fit.kolmogorov_smirnov import chance_of_gap
from rtp_cli.fit.measured_survival import SurvivalSteps, measured_survival
from rtp_cli.fit.round_trips import ROUND_OFF, just_before, later_point_masses
from rtp_cli.fit.sample import Sample
from rtp_cli.model import Batch
from rtp_cli.theory import timeline
from rtp_cli.theory.distribution import survival_estimate

MOST_CURVES = 8  # With more conditions than this, they are pooled into one curve.
REPRESENTATIVES = 64  # The model's pooled curve averages the conditions of this many particles.
CURVE_POINTS = 1000  # The model's curve is interpolated between about this many measured times.
POOLED_CURVE_POINTS = 200  # A pooled curve has fewer, since each is computed for many conditions.
TIMES_PER_EXTRA_POINT = 8  # For this many of those, one even and one logarithmic point are added.
SMALLEST_SHARE = 1e-4  # The logarithmic points start at this share of the curve's length.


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
    if _condition_count(samples) > MOST_CURVES:
        return [_comparison(samples)]
    return [
        _comparison([sample.for_condition(condition)])
        for sample in samples
        for condition in range(sample.conditions.size)
    ]


def p_value(compared: Sequence[Comparison]) -> float:
    """The chance that the model itself would give as large a gap in any of the conditions."""
    gap = max(comparison.gap for comparison in compared)
    chances = np.array([chance_of_gap(gap, c.particles, c.point_masses) for c in compared])
    with np.errstate(divide="ignore"):
        log_chance_of_none = np.log1p(-chances).sum()
    return float(-np.expm1(log_chance_of_none)) + 0.0  # Adding 0 turns −0 into 0.


def _condition_count(samples: Sequence[Sample]) -> int:
    return sum(sample.conditions.size for sample in samples)


def _comparison(samples: Sequence[Sample]) -> Comparison:
    measured = measured_survival(samples)
    first_arrival = min(float(sample.first_arrival.min()) for sample in samples)
    is_pooled = _condition_count(samples) > 1
    point_count = POOLED_CURVE_POINTS if is_pooled else CURVE_POINTS
    fewer_steps = measured.take(_spread_indices(measured.times.size, point_count))
    times = np.union1d(
        np.maximum(fewer_steps.times, first_arrival),
        _extra_times(first_arrival, measured.times[-1], point_count // TIMES_PER_EXTRA_POINT),
    )
    jumps = _later_jumps(samples, measured.times[-1], most=point_count)
    times = np.union1d(times, np.append(just_before(jumps), jumps))
    with np.errstate(all="ignore"):
        curves = [_mean_survival(sample, times) for sample in samples]
        point_masses = np.empty((0, 2)) if is_pooled else _cdf_ranges(samples[0].conditions)
    sizes = [sample.particles for sample in samples]
    survival = np.average(curves, axis=0, weights=sizes)

    at_steps = before_steps = np.interp(measured.times, times, survival, left=1)
    if jumps.size:  # Each side of a step is read far enough away to be clear of round-off.
        at_steps = np.interp(measured.times * (1 + ROUND_OFF), times, survival, left=1)
        before_steps = np.interp(just_before(just_before(measured.times)), times, survival, left=1)
    before_steps = np.where(measured.times > first_arrival, before_steps, 1)
    are_exact = not any(sample.resolution.any() for sample in samples)
    return Comparison(
        measured=fewer_steps,
        times=np.append([0, first_arrival], times),
        survival=np.append([1, 1], survival),
        gap=_largest_gap(measured, at_steps, before_steps, are_exact),
        particles=sum(sizes),
        point_masses=point_masses,
        is_pooled=is_pooled,
    )


def _later_jumps(samples: Sequence[Sample], until: float, most: int) -> Array:
    """The times after the first arrival at which the model's curve has a step."""
    models = [
        sample.conditions.take(sample.representatives(REPRESENTATIVES)[0]) for sample in samples
    ]
    return np.concatenate([later_point_masses(model, until, most)[0] for model in models])


def _cdf_ranges(model: Batch) -> Array:
    """A row for each point mass of one model, with the cdf just before it and at it."""
    first = [0, float(timeline.point_masses(model).weights[0, 0])]
    times, weights = later_point_masses(model, np.inf, most=CURVE_POINTS)
    if not times.size:
        return np.array([first])
    cdf = 1 - survival_estimate(model.take(np.zeros(times.size, int)), times).value
    return np.vstack([first, np.column_stack([cdf - weights, cdf])])


def _largest_gap(
    measured: SurvivalSteps, model: Array, model_before: Array, are_exact: bool
) -> float:
    """The two arrays hold the model's survival at the measured steps, and just before them."""
    gaps = np.abs(measured.survival - model)
    # The gap just before each step counts too, unless the times have a resolution. Nothing is then
    # known of the measured curve between its steps.
    if are_exact:
        measured_before = np.append(1, measured.survival[:-1])
        gaps = np.maximum(gaps, np.abs(measured_before - model_before))
    return float(gaps.max())


def _spread_indices(size: int, count: int) -> Array:
    """`count` evenly spread indices below `size`, with more near both ends for logarithmic axes."""
    if size <= count:
        return np.arange(size)
    even = np.linspace(0, size - 1, count)
    from_an_end = np.geomspace(1, size, count // 4)
    return np.unique(np.concatenate([even, from_an_end - 1, size - from_an_end])).astype(int)


def _extra_times(start: float, end: float, count: int) -> Array:
    """Even and logarithmic grids, which keep the model's curve smooth where the data are sparse."""
    shares = np.union1d(np.linspace(0, 1, count), np.geomspace(SMALLEST_SHARE, 1, count))
    return start + max(end - start, 0) * shares


def _mean_survival(sample: Sample, times: Array) -> Array:
    """The model's survival, averaged over the sample's conditions."""
    conditions, weights = sample.representatives(REPRESENTATIVES)
    curves = []
    for condition in conditions:
        batch = sample.conditions.take(np.full(times.size, condition))
        curves.append(np.clip(survival_estimate(batch, times).value, 0, 1))
    return np.average(curves, axis=0, weights=weights)
