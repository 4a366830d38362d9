"""How well a model fits: its survival curve against the Kaplan–Meier estimate."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fitting.kolmogorov import chance_of_gap
from rtp_cli.fitting.sample import Sample
from rtp_cli.model import Batch
from rtp_cli.theory.distribution import point_mass, survival_estimate

MOST_CURVES = 8  # more conditions than this are pooled into one curve
MIXED = 64  # and so many of their rows stand for them in the model's
NODES = 1000  # the model's curve is interpolated between about this many times


class Steps(NamedTuple):
    """The Kaplan–Meier estimate from each time on, with its pointwise 95% band."""

    times: Array
    survival: Array
    low: Array
    high: Array


class Comparison(NamedTuple):
    measured: Steps  # thinned, for a plot
    times: Array
    survival: Array  # the model's
    gap: float
    size: int
    mass: float
    is_pooled: bool


def comparisons(samples: Sequence[Sample]) -> list[Comparison]:
    """One for each condition, or one for them all. The samples hold the fitted parameters."""
    if sum(sample.conditions.r.size for sample in samples) > MOST_CURVES:
        return [_compared(samples)]
    return [
        _compared([sample.under(k)]) for sample in samples for k in range(sample.conditions.r.size)
    ]


def p_value(compared: Sequence[Comparison]) -> float:
    """The chance that the model itself would give as large a gap in any of the conditions."""
    gap = max(some.gap for some in compared)
    chances = np.array([chance_of_gap(gap, some.size, some.mass) for some in compared])
    with np.errstate(divide="ignore"):
        return float(-np.expm1(np.log1p(-chances).sum())) + 0.0


def _compared(samples: Sequence[Sample]) -> Comparison:
    time = np.concatenate([sample.time for sample in samples])
    steps = kaplan_meier(time, np.concatenate([sample.absorbed for sample in samples]))
    t0 = min(float(sample.t0.min()) for sample in samples)
    is_pooled = sum(sample.conditions.r.size for sample in samples) > 1
    count = NODES // 5 if is_pooled else NODES
    kept = _thinned(steps.times.size, count)
    span = max(time.max() - t0, 0)
    smooth = np.union1d(np.linspace(0, 1, count // 8), np.geomspace(1e-4, 1, count // 8))
    nodes = np.union1d(np.maximum(steps.times[kept], t0), t0 + span * smooth)
    with np.errstate(all="ignore"):
        curves = [_mean_survival(sample, nodes) for sample in samples]
        mass = float(point_mass(samples[0].conditions)[0])
    curve = np.average(curves, axis=0, weights=[sample.time.size for sample in samples])

    model = np.interp(steps.times, nodes, curve, left=1)
    gaps = np.abs(steps.survival - model)
    if not samples[0].resolution:  # between frames, nothing is known of the measured curve
        just_before = np.append(1, steps.survival[:-1]) - np.where(steps.times > t0, model, 1)
        gaps = np.maximum(gaps, np.abs(just_before))
    thinned = Steps(*(part[kept] for part in steps))
    times, curve = np.append([0, t0], nodes), np.append([1, 1], curve)
    return Comparison(thinned, times, curve, float(gaps.max()), time.size, mass, is_pooled)


def _thinned(size: int, count: int) -> Array:
    """Indices that are spread evenly, and thickly near both ends, for logarithmic scales."""
    if size <= count:
        return np.arange(size)
    ends = np.geomspace(1, size, count // 4)
    return np.unique([*np.linspace(0, size - 1, count), *ends - 1, *size - ends]).astype(int)


def _mean_survival(sample: Sample, t: Array) -> Array:
    middles = (np.arange(MIXED) + 0.5) * sample.time.size / MIXED
    which, shares = np.unique(np.sort(sample.condition)[middles.astype(int)], return_counts=True)

    def survival(one: Batch) -> Array:
        return np.clip(survival_estimate(one, t).value, 0, 1)

    curves = [survival(sample.conditions.take(np.full(t.size, k))) for k in which]
    return np.average(curves, axis=0, weights=shares)


def kaplan_meier(time: Array, absorbed: Array) -> Steps:
    from scipy.stats import CensoredData, ecdf

    estimate = ecdf(CensoredData(time[absorbed], right=time[~absorbed])).sf
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # it has no band where it is 0 or 1
        band = estimate.confidence_interval(0.95, method="log-log")
    survival = estimate.probabilities
    low, high = (
        np.where(np.isnan(e.probabilities), survival, e.probabilities)
        for e in (band.low, band.high)
    )
    return Steps(estimate.quantiles, survival, low, high)
