"""The global search: a scan of the box, and climbs from the best point in each part of it."""

import time
from collections.abc import Callable
from itertools import product
from math import exp
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import RunError
from rtp_cli.fit.climbing import Likelihood, Peak, Start, climb_from
from rtp_cli.fit.free_parameters import SearchBox
from rtp_cli.fit.profiles import END_TOLERANCE, PEAK_TOLERANCE, TRACED_DROP
from rtp_cli.fit.quadrature import DETAILS
from rtp_cli.fit.sample import Sample
from rtp_cli.theory.mean import log_mean
from rtp_cli.theory.pointwise import blocks

# The box is cut into slabs along each coordinate, and the best point of each slab starts a climb.
# With fewer free parameters there are fewer ridges to lead to a peak, so there are more slabs.
SLABS_BY_DIMENSIONS = {1: 24, 2: 10}
SLABS_OTHERWISE = 7
# The scan has 2^(4 + 2 × dimensions) points, but that power is kept between these.
LEAST_SCAN_POWER = 7
MOST_SCAN_POWER = 12
# A costly likelihood gets fewer slabs, and free climbs from only the best of them.
COSTLY_SLABS_BY_DIMENSIONS = {1: 24, 2: 5}
COSTLY_SLABS_OTHERWISE = 4
COSTLY_CLIMBS_PER_DIMENSION = 2
SAME_PEAK_DISTANCE = 0.15  # Peaks that are closer than this in every coordinate count as one.

# The error of the roughest likelihood grows with the number of particles, and so do these margins.
ROUGH_TOLERANCE = 0.01
ROUGH_TOLERANCE_PER_PARTICLE = 1e-6
ROUGH_DROP = 2 * TRACED_DROP  # A rough peak is kept if it is within this of the highest.
ROUGH_DROP_PER_PARTICLE = 2e-3

# These limit the steps of a climb at each stage.
STEPS_IN_SLAB = 12
STEPS_ROUGH = 25
STEPS_DETAILED = 60
PEAKS_FOR_DETAIL = 4  # The level of detail is chosen at this many of the highest peaks.

UNSETTLED = (
    "the search did not settle, so there is no result; free fewer parameters, "
    "or check that x0, v and the rates are in the times' units"
)

# This gives the likelihood at a level of detail. Level 0 is the roughest and the cheapest.
LikelihoodAtLevel = Callable[[int], Likelihood]


class SearchResult(NamedTuple):
    level: int  # This level of detail is enough to compare the peaks.
    peaks: list[Peak]  # These are all that are nearly as high as the first.
    ridge_starts: list[Start]  # A profile may rise again at these other high points.


def global_search(likelihood_at: LikelihoodAtLevel) -> SearchResult:
    """Find the peaks with the roughest likelihood, and then refine them with a better one."""
    rough_peaks, ridge_starts = _rough_search(likelihood_at(0))
    highest_points = np.array([peak.point for peak in rough_peaks[:PEAKS_FOR_DETAIL]])
    level, _ = enough_detail(likelihood_at, highest_points, 2 * END_TOLERANCE)

    likelihood = likelihood_at(level)
    starts = [Start(peak.point) for peak in rough_peaks]
    peaks = climb_from(likelihood, starts, END_TOLERANCE, STEPS_DETAILED)
    best, *others = _distinct(peaks, largest_drop=TRACED_DROP)
    (best,) = climb_from(likelihood, [Start(best.point)], PEAK_TOLERANCE)
    return SearchResult(level, [best, *others], ridge_starts)


def _rough_search(likelihood: Likelihood) -> tuple[list[Peak], list[Start]]:
    """The peaks from the highest down, and the best point of each slab that is nearly as high."""
    particles = likelihood.particles
    tolerance = ROUGH_TOLERANCE + ROUGH_TOLERANCE_PER_PARTICLE * particles
    largest_drop = ROUGH_DROP + ROUGH_DROP_PER_PARTICLE * particles

    # Each start first climbs within its slab, so that it cannot slide into another slab's peak.
    slab_starts = _slab_starts(likelihood)
    slab_maxima = climb_from(likelihood, slab_starts, tolerance, STEPS_IN_SLAB)
    if not any(np.isfinite(maximum.height) for maximum in slab_maxima):
        raise RunError(UNSETTLED)

    free_starts = [Start(maximum.point) for maximum in _distinct(slab_maxima, largest_drop=np.inf)]
    if likelihood.costly_sample:
        free_starts = free_starts[: COSTLY_CLIMBS_PER_DIMENSION * likelihood.box.dimensions]
    peaks = _distinct(climb_from(likelihood, free_starts, tolerance, STEPS_ROUGH), largest_drop)
    ridge_starts = [
        Start(maximum.point, start.fixed_axis)
        for start, maximum in zip(slab_starts, slab_maxima, strict=True)
        if maximum.height > peaks[0].height - largest_drop
    ]
    return peaks, ridge_starts


def enough_detail(
    likelihood_at: LikelihoodAtLevel, points: Array, tolerance: float
) -> tuple[int, Array]:
    """The first level above 0 that agrees with the next at these points, and the next one's ln L.

    If no two levels agree, it is the last level, which is exact.
    """
    last_level = len(DETAILS) - 1
    heights = likelihood_at(1)(points)
    for level in range(1, last_level):
        next_heights = likelihood_at(level + 1)(points)
        if np.allclose(heights, next_heights, rtol=0, atol=tolerance):
            return level, next_heights
        heights = next_heights
    return last_level, heights


def _slab_starts(likelihood: Likelihood) -> list[Start]:
    """The best point of the scan in each slab, with the coordinate across the slab fixed."""
    dimensions = likelihood.box.dimensions
    slab_count = SLABS_BY_DIMENSIONS.get(dimensions, SLABS_OTHERWISE)
    if likelihood.costly_sample:
        slab_count = COSTLY_SLABS_BY_DIMENSIONS.get(dimensions, COSTLY_SLABS_OTHERWISE)
    unit_points = scan_points(likelihood)
    heights = likelihood(unit_points * likelihood.box.scan_upper)
    delay_axis = likelihood.box.delay_axis
    if delay_axis is not None and heights.max() == -np.inf:
        # An absorption that is over by the first arrival is possible only on this face of the box.
        unit_points = scan_points(likelihood, zero_axis=delay_axis)
        heights = likelihood(unit_points * likelihood.box.scan_upper)
    slab_numbers = np.floor(unit_points * slab_count)
    points = unit_points * likelihood.box.scan_upper

    starts = []
    for axis, slab in product(range(dimensions), range(slab_count)):
        heights_in_slab = np.where(slab_numbers[:, axis] == slab, heights, -np.inf)
        if heights_in_slab.max() > -np.inf:
            best_point = points[heights_in_slab.argmax()]
            starts.append(Start(best_point, axis))
            if slab == 0:  # The edge of the box often has a peak of its own.
                on_edge = best_point.copy()
                on_edge[axis] = 0
                starts.append(Start(on_edge, axis))
    if delay_axis is not None and slab_numbers[:, delay_axis].min() > 0:
        # ln L may jump up at this edge, so no climb from another slab would be led there.
        on_edge = points[heights.argmax()].copy()
        on_edge[delay_axis] = 0
        starts.append(Start(on_edge, delay_axis))
    return starts


def scan_points(likelihood: Likelihood, zero_axis: int | None = None) -> Array:
    """The points of the scan, in the unit cube or on the face where `zero_axis` is 0."""
    box = likelihood.box
    points = _sobol_points(box.dimensions)
    if zero_axis is not None:
        points[:, zero_axis] = 0
    if likelihood.costly_sample:
        return points[plausible_points(points * box.scan_upper, box, likelihood.costly_sample)]
    return points


def _sobol_points(dimensions: int) -> Array:
    """Points that fill the unit cube evenly, and are shifted so that none is on its surface."""
    from scipy.stats import qmc

    power = min(max(4 + 2 * dimensions, LEAST_SCAN_POWER), MOST_SCAN_POWER)
    # Without scrambling no random numbers are drawn, so every run gives the same result.
    points = qmc.Sobol(dimensions, scramble=False).random_base2(power)
    return points + 0.5 / len(points)


def _distinct(peaks: list[Peak], largest_drop: float) -> list[Peak]:
    """The separate peaks that are within `largest_drop` of the highest, from the highest down."""
    highest, *others = sorted(peaks, key=lambda peak: -peak.height)
    kept = [highest]
    for peak in others:
        distances = [np.abs(peak.point - other.point).max() for other in kept]
        is_separate = all(distance > SAME_PEAK_DISTANCE for distance in distances)
        if is_separate and peak.height > highest.height - largest_drop:
            kept.append(peak)
    return kept


KEPT_SHARE = 1 / 8
PARTICLES_ASKED = 16  # The model's mean is averaged over the conditions of this many particles.


def plausible_points(points: Array, box: SearchBox, sample: Sample) -> Array:
    """The indices of the points whose mean time is nearest the sample's, from the nearest on.

    In a channel, a point that puts the times far into a tail takes twenty times as long as a good
    one. Such points are told by their mean time, which costs almost nothing.
    """
    # Censored particles add their time but no absorption, which is right for an exponential tail.
    measured_mean = sample.counts @ (sample.time - sample.resolution / 2) / max(sample.events, 1)
    conditions, weights = sample.representatives(PARTICLES_ASKED)
    models = box.apply(
        sample.conditions.take(np.tile(conditions, len(points))),
        np.repeat(points, conditions.size, axis=0),
    )
    log_means = np.empty(models.size)
    with np.errstate(all="ignore"):
        for rows in blocks(models):
            log_means[rows] = log_mean(models.take(rows))
        means = np.average(np.exp(log_means).reshape(len(points), -1), axis=1, weights=weights)
        distance = np.abs(np.log(means / measured_mean))
    return np.argsort(distance, kind="stable")[: round(KEPT_SHARE * len(points))]


# These say at how many points a typical search computes ln L, by the number of free parameters.
ROUGH_POINTS = {1: 800, 2: 1500, 3: 4500, 4: 12_000, 5: 30_000}  # in the global search
DETAILED_POINTS = {1: 80, 2: 500, 3: 3000, 4: 7000, 5: 15_000}  # in tracing the profiles
COSTLY_ROUGH_SHARE = 0.1  # The global search of a costly likelihood takes this share of the points.
COSTLY_TIMED_POINTS = 4
LINEAR_UP_TO = 0.8  # Past this share of the typical work, the progress that is shown slows down.
TIMED_TERMS = 1000  # About this many terms are computed to measure the speed.


def expected_terms(rough: Likelihood, detailed: Likelihood) -> float:
    """The number of terms that a typical search computes."""
    # More free parameters than the tables list are taken to cost as much as their last entry.
    dimensions = min(rough.box.dimensions, max(ROUGH_POINTS))
    rough_terms = ROUGH_POINTS[dimensions] * rough.term_count
    if rough.costly_sample:
        rough_terms = round(COSTLY_ROUGH_SHARE * rough_terms)
    detailed_terms = DETAILED_POINTS[dimensions] * detailed.term_count
    return rough_terms + detailed_terms


def seconds_per_term(likelihood: Likelihood) -> float:
    """Time the likelihood at points along the diagonal of the scanned part of the box."""
    terms_per_point = max(likelihood.term_count, 1)
    point_count = 1 + TIMED_TERMS // terms_per_point
    shares = (np.arange(point_count)[:, None] + 0.5) / point_count
    if likelihood.costly_sample:  # Its search keeps away from most of the diagonal.
        shares = scan_points(likelihood)[:COSTLY_TIMED_POINTS]
    start = time.perf_counter()
    likelihood(shares * likelihood.box.scan_upper)
    return (time.perf_counter() - start) / (len(shares) * terms_per_point)


class ProgressMeter:
    """Shows the terms computed so far as a share of the whole search, which stays below 1."""

    def __init__(self, expected: float, show: Callable[[float], object]) -> None:
        self._expected = max(expected, 1)
        self._show = show
        self._done = 0

    def add(self, terms: int) -> None:
        self._done += terms
        share = self._done / self._expected
        if share > LINEAR_UP_TO:
            share = 1 - (1 - LINEAR_UP_TO) * exp(LINEAR_UP_TO - share)
        self._show(share)
