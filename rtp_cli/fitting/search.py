"""The global search: a scan of the whole space, and climbs from the best of each part of it."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import RunError
from rtp_cli.fitting.climbing import Peak, Start, climb_from
from rtp_cli.fitting.likelihood import Likelihood
from rtp_cli.fitting.profiles import END_TOLERANCE, PEAK_TOLERANCE, TRACED_DROP
from rtp_cli.fitting.quadrature import DETAILS

# Each coordinate is cut into slabs, and the best point of each starts a climb. With fewer free
# parameters there are fewer ridges to lead to a peak, so there are more slabs.
SLABS = {1: 24, 2: 10, 3: 7, 4: 7, 5: 7}
APART = 0.15  # peaks that are closer than this in every coordinate are one
UNSETTLED = (
    "the search did not settle, so there is no result; free fewer parameters, "
    "or check that x0, v and the rates are in the times' units"
)

LikelihoodAtLevel = Callable[[int], Likelihood]  # the likelihood at each level of detail


class Survey(NamedTuple):
    level: int  # of detail; it is enough to tell the peaks' heights
    peaks: list[Peak]  # every one near the top
    ridges: list[Start]  # other high ground, where a profile may rise again


def global_search(likelihood_at: LikelihoodAtLevel) -> Survey:
    """Each start first climbs within its slab, so that it cannot slide into another's peak."""
    rough = likelihood_at(0)
    size, starts = rough.weights.sum(), _starts(rough)
    tolerance, depth = 0.01 + 1e-6 * size, 2 * TRACED_DROP + 2e-3 * size
    crests = climb_from(rough, starts, tolerance, steps=12)
    if not any(np.isfinite(crest.height) for crest in crests):
        raise RunError(UNSETTLED)
    released = [Start(crest.point) for crest in _distinct(crests, depth=np.inf)]
    peaks = _distinct(climb_from(rough, released, tolerance, steps=25), depth)
    ridges = [
        start._replace(point=crest.point)
        for start, crest in zip(starts, crests, strict=True)
        if crest.height > peaks[0].height - depth
    ]
    level = enough_detail(
        likelihood_at, np.array([peak.point for peak in peaks[:4]]), 2 * END_TOLERANCE
    )[0]
    peaks = climb_from(
        likelihood_at(level), [Start(peak.point) for peak in peaks], END_TOLERANCE, steps=60
    )
    best, *others = _distinct(peaks, depth=TRACED_DROP)
    return Survey(
        level,
        [*climb_from(likelihood_at(level), [Start(best.point)], PEAK_TOLERANCE), *others],
        ridges,
    )


def enough_detail(
    likelihood_at: LikelihoodAtLevel, points: Array, tolerance: float
) -> tuple[int, Array]:
    """The first level that the next one confirms at these points, and the next one's heights."""
    heights = likelihood_at(1)(points)
    for level in range(2, len(DETAILS)):
        rougher, heights = heights, likelihood_at(level)(points)
        if np.allclose(rougher, heights, rtol=0, atol=tolerance):
            return level - 1, heights
    return level, heights


def _starts(likelihood: Likelihood) -> list[Start]:
    from scipy.stats import qmc

    count = likelihood.box.upper.size
    # The plain sequence draws no random numbers, so every run gives the same result.
    shares = qmc.Sobol(count, scramble=False).random_base2(min(max(4 + 2 * count, 7), 12))
    shares += 0.5 / len(shares)
    points = shares * likelihood.box.scan_upper
    heights, slabs = likelihood(points), np.floor(shares * SLABS[count])
    starts = []
    for axis, slab in product(range(count), range(SLABS[count])):
        within = np.where(slabs[:, axis] == slab, heights, -np.inf)
        if within.max() > -np.inf:
            starts.append(Start(points[within.argmax()], axis))
            if slab == 0:  # a limit is often a peak of its own
                starts.append(Start(np.where(np.arange(count) == axis, 0, starts[-1].point), axis))
    return starts


def _distinct(peaks: list[Peak], depth: float) -> list[Peak]:
    """Those within `depth` of the highest, from the highest down."""
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.height):
        is_new = all(np.abs(peak.point - other.point).max() > APART for other in kept)
        if is_new and (not kept or peak.height > kept[0].height - depth):
            kept.append(peak)
    return kept
