"""How well a model fits: its survival curve against the measured one, and the chance of the gap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fitting.measured_survival import SurvivalSteps, measured_survival
from rtp_cli.fitting.sample import Sample
from rtp_cli.model import Batch
from rtp_cli.theory import timeline
from rtp_cli.theory.distribution import survival_estimate

LARGEST = 4000  # a larger sample's gap is scaled to this size, as 1/√n
NEGLIGIBLE = 1e-9
MOST_CURVES = 8  # more conditions than this are pooled into one curve
MIXED = 64  # and so many of their rows stand for them in the model's
NODES = 1000  # the model's curve is interpolated between about this many times


class Comparison(NamedTuple):
    measured: SurvivalSteps  # thinned, for a plot
    times: Array
    survival: Array  # the model's
    gap: float
    size: int
    mass: float
    is_pooled: bool


def comparisons(samples: Sequence[Sample]) -> list[Comparison]:
    """One for each condition, or one for them all. The samples hold the fitted parameters."""
    if sum(sample.conditions.size for sample in samples) > MOST_CURVES:
        return [_compared(samples)]
    return [
        _compared([sample.under(k)]) for sample in samples for k in range(sample.conditions.size)
    ]


def p_value(compared: Sequence[Comparison]) -> float:
    """The chance that the model itself would give as large a gap in any of the conditions."""
    gap = max(some.gap for some in compared)
    chances = np.array([chance_of_gap(gap, some.size, some.mass) for some in compared])
    with np.errstate(divide="ignore"):
        return float(-np.expm1(np.log1p(-chances).sum())) + 0.0


def _compared(samples: Sequence[Sample]) -> Comparison:
    steps = measured_survival(samples)
    start = min(float(sample.first_arrival.min()) for sample in samples)
    is_pooled = sum(sample.conditions.size for sample in samples) > 1
    count = NODES // 5 if is_pooled else NODES
    kept = _thinned(steps.times.size, count)
    span = max(steps.times[-1] - start, 0)
    smooth = np.union1d(np.linspace(0, 1, count // 8), np.geomspace(1e-4, 1, count // 8))
    nodes = np.union1d(np.maximum(steps.times[kept], start), start + span * smooth)
    with np.errstate(all="ignore"):
        curves = [_mean_survival(sample, nodes) for sample in samples]
        mass = float(timeline.point_masses(samples[0].conditions).weights[0, 0])
    sizes = [sample.particles for sample in samples]
    curve = np.average(curves, axis=0, weights=sizes)

    model = np.interp(steps.times, nodes, curve, left=1)
    gaps = np.abs(steps.survival - model)
    # Between frames, nothing is known of the measured curve.
    if not any(sample.resolution.any() for sample in samples):
        just_before = np.append(1, steps.survival[:-1]) - np.where(steps.times > start, model, 1)
        gaps = np.maximum(gaps, np.abs(just_before))
    thinned = steps.take(kept)
    times, curve = np.append([0, start], nodes), np.append([1, 1], curve)
    return Comparison(thinned, times, curve, float(gaps.max()), sum(sizes), mass, is_pooled)


def _thinned(size: int, count: int) -> Array:
    """Indices that are spread evenly, and thickly near both ends, for logarithmic scales."""
    if size <= count:
        return np.arange(size)
    ends = np.geomspace(1, size, count // 4)
    return np.unique([*np.linspace(0, size - 1, count), *ends - 1, *size - ends]).astype(int)


def _mean_survival(sample: Sample, t: Array) -> Array:
    middles = (np.arange(MIXED) + 0.5) * sample.particles / MIXED
    up_to_each = np.cumsum(np.bincount(sample.condition, sample.counts))
    which, shares = np.unique(np.searchsorted(up_to_each, middles, "right"), return_counts=True)

    def survival(one: Batch) -> Array:
        return np.clip(survival_estimate(one, t).value, 0, 1)

    curves = [survival(sample.conditions.take(np.full(t.size, k))) for k in which]
    return np.average(curves, axis=0, weights=shares)


def chance_of_gap(gap: float, n: int, mass: float) -> float:
    """P[sup |U(u) − u| ≥ gap over mass ≤ u ≤ 1], where U is the empirical cdf of n uniform numbers.

    The point mass hides what U does below `mass`, so the usual test's p-value would be too large.
    """
    from scipy.stats import kstwo

    usual = float(kstwo.sf(gap, n))
    if mass < NEGLIGIBLE or usual < NEGLIGIBLE or gap <= 0:
        return usual
    if n > LARGEST:
        gap, n = gap * np.sqrt(n / LARGEST), LARGEST
    return float(np.clip(1 - chance_within(gap, n, mass), 0, usual))


def chance_within(gap: float, n: int, mass: float) -> float:
    """n·U is a Poisson process that ends at n. Follow it past each step of the band's two edges."""
    from scipy.stats import poisson

    steps = np.arange(n + 1)
    places = np.concatenate([steps - n * gap, steps + n * gap])
    places = np.unique([n * mass, *places[(places > n * mass) & (places < n)], n])
    # After the first place, the count expected on the way to each is at most 1.
    arrivals = poisson.pmf(np.arange(20), np.diff(places)[:, None])
    chances, fewest = poisson.pmf(steps, places[0]), 0
    for k, place in enumerate(places):
        if k:
            chances = np.convolve(chances, arrivals[k - 1])
        low = max(int(np.floor(place - n * gap + 1e-7)) + 1, fewest)
        high = min(int(np.ceil(place + n * gap - 1e-7)), n + 1)
        chances, fewest = chances[low - fewest : max(high - fewest, 0)], low
        if not chances.size:
            return 0.0
    return float(chances[n - fewest :].sum() / poisson.pmf(n, n))
