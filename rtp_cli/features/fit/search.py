"""The search for the top of a likelihood and the intervals around it, and how long that takes.

The box is scanned, and a climb starts from the best point in each part of it. The peaks are found
with the roughest likelihood, and then refined and profiled with one that is detailed enough.
"""

import time
from collections.abc import Callable
from functools import cache
from itertools import product
from math import exp

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import RunError, warn
from rtp_cli.features.fit.climbing import Likelihood, Peak, Start, climb_from
from rtp_cli.features.fit.free_parameters import sobol_points
from rtp_cli.features.fit.profiles import (
    END_TOLERANCE,
    PEAK_TOLERANCE,
    TRACED_DROP,
    Profile,
    all_ends,
    trace_profiles,
)
from rtp_cli.results.result import Progress

UNSETTLED = (
    "the search did not settle, so there is no result; free fewer parameters, "
    "or check that x0, v and the rates are in the times' units"
)

# This gives the likelihood at a level of detail. Level 0 is the roughest and the cheapest.
LikelihoodAtLevel = Callable[[int], Likelihood]


def search(likelihood_at: LikelihoodAtLevel) -> tuple[Likelihood, Peak, list[Profile]]:
    """The likelihood that proved detailed enough, with its best point and its profiles."""
    rough_peaks, ridge_starts = _rough_search(likelihood_at(0))
    highest_points = np.array([peak.point for peak in rough_peaks[:4]])
    level = _enough_detail(likelihood_at, highest_points, 2 * END_TOLERANCE)
    likelihood = likelihood_at(level)
    starts = [Start(peak.point) for peak in rough_peaks]
    peaks = climb_from(likelihood, starts, END_TOLERANCE, steps=60)
    peaks = _distinct(peaks, largest_drop=TRACED_DROP)
    (peaks[0],) = climb_from(likelihood, [Start(peaks[0].point)], PEAK_TOLERANCE)

    # The level of detail was chosen at the peaks, but the intervals may end far from them. If
    # their ends need more detail, the profiles are traced again.
    while True:
        if not np.isfinite(peaks[0].height):
            raise RunError(UNSETTLED)
        best, profiles = trace_profiles(likelihood, peaks, ridge_starts)
        points = np.array([peak.point for peak in (best, *all_ends(profiles, best))])
        needed_level = _enough_detail(likelihood_at, points, 5 * END_TOLERANCE)
        if needed_level <= level:
            break
        level = needed_level
        likelihood = likelihood_at(level)
        starts = [Start(peak.point) for peak in (best, *peaks)]
        peaks = climb_from(likelihood, starts, PEAK_TOLERANCE)

    if not best.converged:
        raise RunError(UNSETTLED)
    # A gain of 1e-11 in ln L moves an estimate by 5e-6 standard errors. Noise may keep this last
    # climb from converging, which does no harm.
    (best,) = climb_from(likelihood, [Start(best.point)], tolerance=1e-11, steps=25)
    if likelihood.is_approximate:  # An estimate has more digits than the ends of its interval.
        finer = _enough_detail(likelihood_at, points, tolerance=2e-4)
        if level < finer and likelihood_at(finer).checked_against is not None:
            (peak,) = climb_from(likelihood_at(finer), [Start(best.point)], 1e-9, steps=2)
            best = best._replace(point=peak.point)
    return likelihood, best, profiles


def accurate_log_likelihood(likelihood_at: LikelihoodAtLevel, point: Array) -> float:
    """ln L at one point, with a warning if it may be off by over 1e-3 and over 1e-8 of itself."""
    points = np.array([point])
    level = _enough_detail(likelihood_at, points, tolerance=2e-4, allows_offset=False)
    likelihood = likelihood_at(likelihood_at(level).checked_against or level)
    terms, term_errors = likelihood.terms(points)
    (height,), (error,) = likelihood.total(terms), likelihood.total(term_errors)
    if likelihood.is_approximate and likelihood is likelihood_at(level):  # No level agreed.
        error += abs(height - likelihood_at(level - 1)(points)[0])
    is_accurate = error < max(1e-3, 1e-8 * abs(height))
    if not is_accurate:
        warn(
            "log_likelihood may be off by more than 1e-3: some times lie very far into a tail, "
            "or at a jump of the density; check the shortest and the longest"
        )
    return float(height)


def _rough_search(likelihood: Likelihood) -> tuple[list[Peak], list[Start]]:
    """The peaks from the highest down, and the best point of each slab that is nearly as high."""
    # The error of the roughest likelihood grows with the number of particles, and so do these.
    tolerance = 0.01 + 1e-6 * likelihood.particles
    largest_drop = 2 * TRACED_DROP + 2e-3 * likelihood.particles

    # Each start first climbs within its slab, so that it cannot slide into another slab's peak.
    slab_starts = _slab_starts(likelihood)
    slab_maxima = climb_from(likelihood, slab_starts, tolerance, steps=12)
    if not any(np.isfinite(maximum.height) for maximum in slab_maxima):
        raise RunError(UNSETTLED)

    free_starts = [Start(maximum.point) for maximum in _distinct(slab_maxima, largest_drop=np.inf)]
    peaks = climb_from(likelihood, free_starts, tolerance, steps=25)
    top = max(peak.height for peak in peaks)
    for sharper in likelihood.sharper:  # A lower peak may prove the higher, once it is sharp.
        starts = [Start(peak.point) for peak in _distinct(peaks, largest_drop=np.inf)[:8]]
        peaks = climb_from(sharper, starts, tolerance, steps=15)
    ridge_starts = [
        Start(maximum.point, start.fixed_axis)
        for start, maximum in zip(slab_starts, slab_maxima, strict=True)
        if maximum.height > top - largest_drop
    ]
    return _distinct(peaks, largest_drop), ridge_starts


def _enough_detail(
    likelihood_at: LikelihoodAtLevel, points: Array, tolerance: float, allows_offset: bool = True
) -> int:
    """The first level above 0 that agrees with its check at these points, or else the last."""
    heights_at = cache(lambda level: likelihood_at(level)(points))
    level = 1
    while (check := likelihood_at(level).checked_against) is not None:
        most = likelihood_at(level).harmless_offset * allows_offset
        with np.errstate(invalid="ignore"):
            offset = np.clip(np.nan_to_num(heights_at(level) - heights_at(check))[0], -most, most)
        if np.allclose(heights_at(level) - offset, heights_at(check), rtol=0, atol=tolerance):
            break
        level += 1
    return level


def _slab_starts(likelihood: Likelihood) -> list[Start]:
    """The scan's best point in each slab of the box, with the coordinate across it fixed."""
    dimensions = likelihood.box.dimensions
    # With fewer free parameters there are fewer ridges to lead to a peak, so there are more slabs.
    slab_count = {1: 24, 2: 10}.get(dimensions, 7)
    unit_points = _scan_points(likelihood)
    heights = likelihood(unit_points * likelihood.box.scan_upper)
    delay_axis = likelihood.delay_axis
    if delay_axis is not None and heights.max() == -np.inf:
        # An absorption that is over by the first arrival is possible only on this face of the box.
        unit_points = _scan_points(likelihood, zero_axis=delay_axis)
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


def _scan_points(likelihood: Likelihood, zero_axis: int | None = None) -> Array:
    """The points of the scan, in the unit cube or on the face where `zero_axis` is 0."""
    box = likelihood.box
    points = sobol_points(box.dimensions, power=min(max(4 + 2 * box.dimensions, 7), 12))
    if zero_axis is not None:
        points[:, zero_axis] = 0
    return points


def _distinct(peaks: list[Peak], largest_drop: float) -> list[Peak]:
    """The separate peaks that are within `largest_drop` of the highest, from the highest down."""
    highest, *others = sorted(peaks, key=lambda peak: -peak.height)
    kept = [highest]
    for peak in others:
        distances = [np.abs(peak.point - other.point).max() for other in kept]
        is_separate = all(distance > 0.15 for distance in distances)  # Closer ones are one peak.
        if is_separate and peak.height > highest.height - largest_drop:
            kept.append(peak)
    return kept


def expected_seconds(likelihood_at: LikelihoodAtLevel) -> float:
    """How long the search will take, to within a factor of about three."""
    rough = likelihood_at(0)
    # A few points are timed, along the diagonal of the scanned part of the box.
    terms_per_point = max(rough.cost, 1)
    point_count = 1 + 1000 // terms_per_point
    shares = (np.arange(point_count)[:, None] + 0.5) / point_count
    rough(shares[:1] * rough.box.scan_upper)  # The first call also loads modules.
    start = time.perf_counter()
    rough(shares * rough.box.scan_upper)
    seconds_per_term = (time.perf_counter() - start) / (len(shares) * terms_per_point)
    return _expected_terms(likelihood_at) * seconds_per_term


def _expected_terms(likelihood_at: LikelihoodAtLevel) -> float:
    """The cost of a typical search."""
    rough, detailed = likelihood_at(0), likelihood_at(2)  # Profiles are usually traced at level 2.
    # These numbers of points are typical of 1, 2, 3, 4, and 5 or more free parameters.
    index = min(rough.box.dimensions, 5) - 1
    rough_points = (800, 1500, 4500, 12_000, 30_000)[index]
    detailed_points = (80, 500, 3000, 7000, 15_000)[index]
    return rough_points * rough.cost + detailed_points * detailed.cost


def with_progress(likelihood_at: LikelihoodAtLevel, progress: Progress) -> LikelihoodAtLevel:
    """The same likelihoods, which now tell `progress` of each new percent of the work, up to 99."""
    expected = max(_expected_terms(likelihood_at), 1)
    done = shown = 0

    def count(terms: int) -> None:
        nonlocal done, shown
        done += terms
        share = done / expected
        if share > 0.8:  # It then slows down, since the work may be more than is typical.
            share = 1 - 0.2 * exp(0.8 - share)
        percent = min(int(100 * share), 99)
        progress(percent - shown)
        shown = percent

    def counting_likelihood_at(level: int) -> Likelihood:
        likelihood = likelihood_at(level)
        likelihood.on_terms = count
        return likelihood

    return counting_likelihood_at
