"""Profile likelihoods: the best ln L at each value of one parameter, and where it falls away."""

from itertools import pairwise

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fitting.climbing import Peak, Start, climb_from
from rtp_cli.fitting.likelihood import Likelihood

DROP_AT_95 = 1.920729  # half the 95% point of χ² with one degree of freedom
TRACED_DROP = 3.2  # how far below the top a profile is followed
POINTS = 12  # at least about this many lie in that part
END_TOLERANCE = 2e-3  # an end of an interval is found to this, in ln L
PEAK_TOLERANCE = 1e-6  # and the top to this
MOST_ROUNDS = 80
FLAT, STEEP = 0.5, 1.2  # changes in ln L between neighbours, at which steps grow or are split
LEAST_IMPROVEMENT = 0.2  # a point must beat a profile by this much to be followed up
LONGEST_STEP = 1.5


class Profile:
    """The best point known at each of some values of one coordinate."""

    def __init__(self, axis: int, top: float) -> None:
        self.axis, self._top = axis, top
        self._known: dict[float, Peak] = {}
        self._tried: set[tuple[float, float, float]] = set()

    def add(self, peak: Peak) -> None:
        u = float(peak.point[self.axis])
        if u not in self._known or peak.height > self._known[u].height:
            self._known[u] = peak

    def drops(self, best: float) -> tuple[Array, Array]:
        """The values of the coordinate, rising, and how far below `best` the profile is there."""
        us = sorted(self._known)
        return np.array(us), np.array([best - self._known[u].height for u in us])

    def ends(self, best: float) -> tuple[Peak, Peak]:
        """The outermost points that are within reach."""
        us, drops = self.drops(best)
        within = us[drops <= DROP_AT_95 + END_TOLERANCE]
        return self._known[within[0]], self._known[within[-1]]

    def spans(self, point: Array, best: float) -> bool:
        low, high = self.ends(best)
        return bool(low.point[self.axis] <= point[self.axis] <= high.point[self.axis])

    def covers(self, peak: Peak, best: float) -> bool:
        """Whether a point that another profile found is no news to this one."""
        us, drops = self.drops(best)
        u, drop = peak.point[self.axis], best - peak.height
        if not self.spans(peak.point, best) and drop < DROP_AT_95 - 5 * END_TOLERANCE:
            return False
        return bool(np.interp(u, us, np.minimum(drops, 100)) < drop + LEAST_IMPROVEMENT)

    def wanted(self, best: float, first_step: float) -> list[Array]:
        """Where to climb from next; nothing once the profile is complete."""
        us, drops = self.drops(best)
        starts = self._outward(us, drops, first_step)
        starts += self._outward(us[::-1], drops[::-1], -first_step)
        traced = np.flatnonzero(drops < TRACED_DROP)
        span = us[min(traced[-1] + 1, us.size - 1)] - us[max(traced[0] - 1, 0)]
        for (a, b), falls in zip(pairwise(us), pairwise(drops), strict=True):
            if min(falls) < TRACED_DROP:
                starts += self._carried_over(a, b)
                is_steep = max(falls) - min(falls) > STEEP
                if b - a > min(span / POINTS, 1.0) / (5 if is_steep else 1):
                    starts += self._between(a, b, 0.5)
        return starts or [*self._crossing(us, drops), *self._crossing(us[::-1], drops[::-1])]

    def _are_on_one_ridge(self, a: float, b: float) -> bool:
        """Whether the other coordinates move no more than a smooth ridge would take them."""
        distance = np.abs(self._known[a].point - self._known[b].point).max()
        return bool(distance < 0.3 + 2 * abs(b - a))

    def _carried_over(self, a: float, b: float) -> list[Array]:
        """Where neighbours are on different ridges, the higher ridge may be higher at both."""
        lower, higher = sorted((a, b), key=lambda u: self._known[u].height)
        attempt = (lower, higher, round(self._known[higher].height, 1))
        if self._are_on_one_ridge(a, b) or attempt in self._tried:
            return []
        self._tried.add(attempt)
        return [self._at(lower, self._known[higher].point)]

    def _outward(self, us: Array, drops: Array, first_step: float) -> list[Array]:
        """One step beyond the last of `us`, straight on along the ridge."""
        limit = self._top if first_step > 0 else 0.0
        if drops[-1] >= TRACED_DROP or us[-1] == limit:
            return []
        last = self._known[us[-1]].point
        gap = abs(us[-1] - us[-2]) if us.size > 1 else 0.0
        is_flat = us.size > 1 and drops[-1] - drops[-2] < FLAT
        length = np.clip(2 * gap, abs(first_step), LONGEST_STEP) if is_flat else abs(first_step)
        u = np.clip(us[-1] + np.sign(first_step) * length, 0, self._top)
        heading = (last - self._known[us[-2]].point) / (us[-1] - us[-2]) if gap else 0 * last
        return [self._at(u, last + np.clip(heading * (u - us[-1]), -3, 3))]

    def _crossing(self, us: Array, drops: Array) -> list[Array]:
        """A step toward where the profile last leaves the reach."""
        k = np.flatnonzero(drops <= DROP_AT_95 + END_TOLERANCE)[-1]
        if k == us.size - 1 or drops[k] >= DROP_AT_95 - END_TOLERANCE:
            return []
        if abs(us[k + 1] - us[k]) < min(1e-6, 1e-4 * np.ptp(us)):
            # A cliff. Unless the data are impossible beyond it, that point was on a lower ridge.
            if np.isinf(drops[k + 1]):
                return []
            del self._known[us[k + 1]]
            return [self._at(us[k + 1], self._known[us[k]].point)]
        inner, outer = np.sqrt(np.maximum(drops[k : k + 2], 0))  # nearly linear in u
        share = (DROP_AT_95**0.5 - inner) / (outer - inner)
        is_too_far = outer > 3  # for the straight line to mean anything
        return self._between(us[k], us[k + 1], 0.3 if is_too_far else np.clip(share, 0.02, 0.98))

    def _between(self, a: float, b: float, share: float) -> list[Array]:
        first, second, u = self._known[a].point, self._known[b].point, a + share * (b - a)
        if self._are_on_one_ridge(a, b):
            return [self._at(u, first + share * (second - first))]
        return [self._at(u, first), self._at(u, second)]

    def _at(self, u: float, point: Array) -> Array:
        return np.where(np.arange(point.size) == self.axis, u, point)


def trace_profiles(
    likelihood: Likelihood, peaks: list[Peak], ridges: list[Start]
) -> tuple[Peak, list[Profile]]:
    """The highest peak, which the tracing may still improve on, and each coordinate's profile."""
    profiles = [Profile(axis, top) for axis, top in enumerate(likelihood.box.upper)]
    best = max(peaks, key=lambda peak: peak.height)
    for profile in profiles:
        for peak in peaks:
            if peak.height > best.height - TRACED_DROP:
                profile.add(peak)
    first_step = min(0.3, 3 / np.sqrt(likelihood.weights.sum()))  # about the narrowest interval
    leads: list[Start] = []
    for _ in range(MOST_ROUNDS):
        starts = leads + [
            Start(point, profile.axis)
            for profile in profiles
            for point in profile.wanted(best.height, first_step)
        ]
        if not starts:  # once, see whether a profile rises again beyond its interval
            starts = [
                s for s in ridges if not profiles[s.fixed_axis or 0].spans(s.point, best.height)
            ]
            ridges = []
        if not starts:
            ends = [end for profile in profiles for end in profile.ends(best.height)]
            return best._replace(converged=all(p.converged for p in (best, *ends))), profiles
        found = climb_from(likelihood, starts, END_TOLERANCE / 4, steps=80)
        for start, peak in zip(starts, found, strict=True):
            profiles[start.fixed_axis or 0].add(peak)
        highest = max(found, key=lambda peak: peak.height)
        if highest.height > best.height + END_TOLERANCE / 10:
            (best,) = climb_from(likelihood, [Start(highest.point)], PEAK_TOLERANCE)
            for profile in profiles:
                profile.add(best)
        leads = [
            Start(peak.point, profile.axis)
            for peak in found
            for profile in profiles
            if peak.height > best.height - DROP_AT_95 and not profile.covers(peak, best.height)
        ]
    return best._replace(converged=False), profiles
