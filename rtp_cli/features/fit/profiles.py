"""Traces profile likelihoods, reads the intervals off them, and warns of what is odd there.

The profile of a coordinate u is the highest ln L that the other coordinates can reach at each value
of u. Its drop is how far it lies below the best ln L of all. The 95% interval holds every u whose
drop is at most `DROP_AT_95`. A ridge is the path that a local maximum follows as u changes; there
may be several, and the profile is the highest of them.
"""

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import warn
from rtp_cli.features.fit.climbing import Likelihood, Peak, Start, climb_from
from rtp_cli.features.fit.free_parameters import Coordinate

# These are differences in ln L.
DROP_AT_95 = 1.920729  # This is half the 95% point of χ² with one degree of freedom.
TRACED_DROP = 3.2  # A profile is followed until it has dropped this far.
END_TOLERANCE = 2e-3  # The drop at an end of an interval is within this of DROP_AT_95.
PEAK_TOLERANCE = 1e-6  # The best ln L is found to this.
CLIMB_TOLERANCE = END_TOLERANCE / 4  # Each point of a profile is found to this.
DROP_CAP = 100  # Drops are capped at this for interpolation, since they may be infinite.
NEGLIGIBLE_DIP = 0.05  # A shallower dip in ln L does not separate two peaks.

MOST_ROUNDS = 80


class Profile:
    """The highest point known so far at each of some values u of the coordinate `axis`."""

    def __init__(self, axis: int, likelihood: Likelihood) -> None:
        self.axis = axis
        self._may_jump_at_zero = axis == likelihood.delay_axis  # Only u = 0 has point masses.
        self._jump_width = likelihood.difference_step / 500  # A quicker change counts as a jump.
        self._upper = likelihood.box.upper[axis]
        self._known: dict[float, Peak] = {}
        self._ridges_tried: set[tuple[float, float, float]] = set()

    def add(self, peak: Peak) -> None:
        """Keep the point, unless a higher one is known at the same u."""
        u = float(peak.point[self.axis])
        if u not in self._known or peak.height > self._known[u].height:
            self._known[u] = peak

    def drops(self, best_height: float) -> tuple[Array, Array]:
        """The known values of u in rising order, and the drop at each."""
        us = sorted(self._known)
        return np.array(us), np.array([best_height - self._known[u].height for u in us])

    def ends(self, best_height: float) -> tuple[Peak, Peak]:
        """The known points with the least and the greatest u inside the 95% interval."""
        inside = self.inside(best_height)
        return inside[0], inside[-1]

    def inside(self, best_height: float) -> list[Peak]:
        """The known points whose drop is small enough for the 95% interval."""
        us, drops = self.drops(best_height)
        return [self._known[u] for u in us[drops <= DROP_AT_95 + END_TOLERANCE]]

    def interval_holds(self, point: Array, best_height: float) -> bool:
        """Whether the point's u is in the 95% interval, as far as that is known."""
        low, high = self.ends(best_height)
        return bool(low.point[self.axis] <= point[self.axis] <= high.point[self.axis])

    def is_as_high_as(self, peak: Peak, best_height: float) -> bool:
        """Whether this profile is already about as high as `peak`, at that value of u."""
        peak_drop = best_height - peak.height
        is_surely_inside = peak_drop < DROP_AT_95 - 5 * END_TOLERANCE
        if is_surely_inside and not self.interval_holds(peak.point, best_height):
            return False
        us, drops = self.drops(best_height)
        own_drop = np.interp(peak.point[self.axis], us, np.minimum(drops, DROP_CAP))
        return bool(own_drop < peak_drop + 0.2)  # A smaller gain is not worth a climb.

    def next_guesses(self, best_height: float, first_step: float) -> list[Array]:
        """The points to climb from next, with u fixed. There are none once the profile is complete.

        The profile is first extended and filled in, and then the ends of its interval are refined.
        """
        us, drops = self.drops(best_height)
        # Given reversed arrays, a method for the upper end works on the lower end.
        guesses = self._extend(us, drops, first_step)
        guesses += self._extend(us[::-1], drops[::-1], -first_step)
        guesses += self._fill_in(us, drops)
        if guesses:
            return guesses
        return self._refine_end(us, drops) + self._refine_end(us[::-1], drops[::-1])

    def _extend(self, us: Array, drops: Array, first_step: float) -> list[Array]:
        """A guess one step beyond the last of `us`, in the direction of `first_step`."""
        edge = self._upper if first_step > 0 else 0.0
        if drops[-1] >= TRACED_DROP or us[-1] == edge:
            return []
        last_point = self._known[us[-1]].point
        length = abs(first_step)
        ridge_slope = np.zeros(last_point.size)
        if us.size > 1:
            last_step = us[-1] - us[-2]
            ridge_slope = (last_point - self._known[us[-2]].point) / last_step
            if drops[-1] - drops[-2] < 0.5:  # Steps grow while the profile is nearly flat.
                length = np.clip(2 * abs(last_step), length, 1.5)
        u = np.clip(us[-1] + np.sign(first_step) * length, 0, self._upper)
        move = np.clip(ridge_slope * (u - us[-1]), -3, 3)  # The slope is not trusted further.
        return [self._with_u(last_point + move, u)]

    def _fill_in(self, us: Array, drops: Array) -> list[Array]:
        """Guesses where neighbours in the traced part are far apart, or on different ridges."""
        traced = np.flatnonzero(drops < TRACED_DROP)
        just_below = us[max(traced[0] - 1, 0)]
        just_above = us[min(traced[-1] + 1, us.size - 1)]
        usual_gap = min((just_above - just_below) / 12, 1.0)  # It gets at least 12 points.

        guesses = []
        for (left, right), both_drops in zip(pairwise(us), pairwise(drops), strict=True):
            if min(both_drops) < TRACED_DROP:
                guesses += self._try_higher_ridge(left, right)
                is_steep = max(both_drops) - min(both_drops) > 1.2
                allowed_gap = usual_gap / 5 if is_steep else usual_gap
                if right - left <= allowed_gap:
                    continue
                if left > 0 or not self._may_jump_at_zero or max(both_drops) < TRACED_DROP:
                    guesses += self._guesses_between(left, right, share=0.5)
                elif right >= self._jump_width:  # One point beside 0 shows whether it does jump.
                    guesses += self._guesses_between(left, right, self._jump_width / 2 / right)
        return guesses

    def _try_higher_ridge(self, left: float, right: float) -> list[Array]:
        """If neighbours are on different ridges, try the higher one's ridge at the other's u."""
        lower_u, higher_u = sorted((left, right), key=lambda u: self._known[u].height)
        higher = self._known[higher_u]
        # The height is rounded, so that a tiny improvement does not cause another attempt.
        attempt = (lower_u, higher_u, round(higher.height, 1))
        if self._are_on_one_ridge(left, right) or attempt in self._ridges_tried:
            return []
        self._ridges_tried.add(attempt)
        return [self._with_u(higher.point, lower_u)]

    def _refine_end(self, us: Array, drops: Array) -> list[Array]:
        """Guesses nearer to the last place along `us` where the drop crosses DROP_AT_95."""
        inner = np.flatnonzero(drops <= DROP_AT_95 + END_TOLERANCE)[-1]
        outer = inner + 1
        if outer == us.size or drops[inner] >= DROP_AT_95 - END_TOLERANCE:
            return []

        if abs(us[outer] - us[inner]) < min(self._jump_width, 1e-4 * np.ptp(us)):
            # A jump is real only if the data are impossible beyond it, or point masses end there.
            # Otherwise the outer point was on a lower ridge, so it is forgotten and found again
            # from the inner one.
            is_at_zero = min(us[inner], us[outer]) == 0
            if np.isinf(drops[outer]) or (is_at_zero and self._may_jump_at_zero):
                return []
            del self._known[us[outer]]
            return [self._with_u(self._known[us[inner]].point, us[outer])]

        # Near a peak the drop is quadratic in u, so its square root is nearly linear.
        inner_root, outer_root = np.sqrt(np.maximum(drops[[inner, outer]], 0))
        if outer_root > 3:  # So far out, a straight line is no guide.
            share = 0.3
        else:
            share = (DROP_AT_95**0.5 - inner_root) / (outer_root - inner_root)
            share = np.clip(share, 0.02, 0.98)  # This keeps the next point apart from both.
        return self._guesses_between(us[inner], us[outer], share)

    def _guesses_between(self, from_u: float, to_u: float, share: float) -> list[Array]:
        """A guess at `share` of the way between two known points, on each of their ridges."""
        from_point = self._known[from_u].point
        to_point = self._known[to_u].point
        u = from_u + share * (to_u - from_u)
        if self._are_on_one_ridge(from_u, to_u):
            return [self._with_u(from_point + share * (to_point - from_point), u)]
        return [self._with_u(from_point, u), self._with_u(to_point, u)]

    def _are_on_one_ridge(self, first_u: float, second_u: float) -> bool:
        """They are if no coordinate differs by much more than u does."""
        distance = np.abs(self._known[first_u].point - self._known[second_u].point).max()
        return bool(distance < 0.3 + 2 * abs(second_u - first_u))

    def _with_u(self, point: Array, u: float) -> Array:
        """A copy of the point, with this profile's coordinate set to `u`."""
        moved = point.copy()
        moved[self.axis] = u
        return moved


def trace_profiles(
    likelihood: Likelihood, peaks: list[Peak], ridge_starts: list[Start]
) -> tuple[Peak, list[Profile]]:
    """The best point, which may be higher than any of `peaks`, and each coordinate's profile.

    `ridge_starts` are other high points, each with a fixed axis. They are tried once, at the end,
    in case a profile rises again outside its interval.
    """
    best = max(peaks, key=lambda peak: peak.height)
    profiles = [Profile(axis, likelihood) for axis in range(likelihood.box.dimensions)]
    profile_of: dict[int | None, Profile] = {profile.axis: profile for profile in profiles}
    for profile, peak in product(profiles, peaks):
        if peak.height > best.height - TRACED_DROP:
            profile.add(peak)
    # With n particles, an interval is at least about 3/√n wide.
    first_step = min(0.3, 3 / np.sqrt(likelihood.particles))

    follow_ups: list[Start] = []
    for _ in range(MOST_ROUNDS):
        starts = follow_ups + [
            Start(guess, profile.axis)
            for profile in profiles
            for guess in profile.next_guesses(best.height, first_step)
        ]
        if not starts:
            starts = [
                start
                for start in ridge_starts
                if not profile_of[start.fixed_axis].interval_holds(start.point, best.height)
            ]
            ridge_starts = []
        if not starts:
            converged = best.converged and all(end.converged for end in all_ends(profiles, best))
            return best._replace(converged=converged), profiles

        found = climb_from(likelihood, starts, CLIMB_TOLERANCE, steps=80)
        for start, peak in zip(starts, found, strict=True):
            profile_of[start.fixed_axis].add(peak)
        highest = max(found, key=lambda peak: peak.height)
        if highest.height > best.height + END_TOLERANCE / 10:  # A smaller gain changes no interval.
            (best,) = climb_from(likelihood, [Start(highest.point)], PEAK_TOLERANCE)
            for profile in profiles:
                profile.add(best)
        # A point that was found for one profile may show another profile to be too low.
        follow_ups = [
            Start(peak.point, profile.axis)
            for peak, profile in product(found, profiles)
            if peak.height > best.height - DROP_AT_95
            and not profile.is_as_high_as(peak, best.height)
        ]
    return best._replace(converged=False), profiles


def all_ends(profiles: list[Profile], best: Peak) -> list[Peak]:
    """The points at both ends of every interval."""
    return [end for profile in profiles for end in profile.ends(best.height)]


class Interval(NamedTuple):
    """The estimate of a parameter or of a prediction, and its 95% interval."""

    estimate: float
    low: float
    high: float
    profile: tuple[Array, Array] | None = None  # a parameter's values and their drops, for a plot


def moved_to_limits(best: Peak, profiles: list[Profile], upper: Array) -> Peak:
    """The best point, moved to an edge of the box if a profile is as high there.

    A climb stops early on a slope that flattens out, although the true maximum is at the edge. If
    both edges are as high, neither is preferred.
    """
    for profile in profiles:
        axis = profile.axis
        as_high_at_edge = [
            end
            for end in profile.ends(best.height)
            if end.point[axis] in (0, upper[axis]) and end.height > best.height - CLIMB_TOLERANCE
        ]
        if len(as_high_at_edge) == 1 and 0 < best.point[axis] < upper[axis]:
            best = as_high_at_edge[0]
    return best


def interval(likelihood: Likelihood, best: Peak, profile: Profile) -> Interval:
    """Turn a finished profile into values of its parameter, and warn of what is odd about them."""
    from scipy.interpolate import PchipInterpolator

    axis = profile.axis
    coordinate = likelihood.box.coordinates[axis]
    lower_end, upper_end = profile.ends(best.height)
    lower_u = _u_at_end(likelihood, lower_end, axis, limit=0)
    upper_u = _u_at_end(likelihood, upper_end, axis, limit=coordinate.upper)
    # A reciprocal coordinate swaps the two ends.
    low, high = sorted([coordinate.reported(lower_u), coordinate.reported(upper_u)])

    us, drops = profile.drops(best.height)
    # The plotted curve is monotone between the profile's points, so it adds no peaks.
    dense_us = np.unique(np.linspace(us[:-1], us[1:], 6))
    dense_drops = PchipInterpolator(us, np.minimum(drops, DROP_CAP))(dense_us)
    estimate = coordinate.reported(best.point[axis])
    result = Interval(estimate, low, high, profile=(coordinate.value(dense_us), dense_drops))
    _warn_of_limits(coordinate, result)
    _warn_of_separate_peaks(coordinate, us, drops)
    if likelihood.moves_jumps:  # One time beside a jump is then worth more than χ² allows for.
        terms, _ = likelihood.terms(np.array([best.point, lower_end.point, upper_end.point]))
        if (terms[0] - terms[1:]).max() > DROP_AT_95:
            warn(
                f"the interval of {coordinate.name} may be too narrow, since one end rests on a "
                "single time that is close to a jump; check the earliest times, and the jitter"
            )
    return result


def _u_at_end(likelihood: Likelihood, end: Peak, axis: int, limit: float) -> float:
    """The u at which the interval ends: that of `end`, or else the `limit` on the same side.

    A profile may drop only because another coordinate has met the edge of the box. If the ridge
    would carry both onward, the data do not bound this parameter either.
    """
    coordinates = likelihood.box.coordinates
    u = float(end.point[axis])
    if u == limit:
        return u
    for other_axis, other in enumerate(coordinates):
        is_at_top = other.is_unbounded and end.point[other_axis] >= other.upper
        # The search for these stops short of 0, as any search does of inf.
        is_at_bottom = other.name in ("v", "x0") and end.point[other_axis] <= 0 < other.offset
        if other_axis == axis or not (is_at_top or (is_at_bottom and other.limits[0] == 0)):
            continue
        inward = np.eye(len(coordinates))[other_axis] * (-1 if is_at_top else 1)
        (height_inside,) = likelihood(np.array([end.point + 0.1 * inward]))
        if height_inside > end.height - 5 * END_TOLERANCE:  # Then the edge does not matter.
            continue
        # Find the ridge at the edge and one unit inside it, to see where it is heading.
        starts = [Start(end.point, other_axis), Start(end.point + inward, other_axis)]
        outer, inner = climb_from(likelihood, starts, END_TOLERANCE)
        drift_to_limit = np.sign(limit - u) * (outer.point[axis] - inner.point[axis])
        if drift_to_limit > 0.2 and outer.height > inner.height - NEGLIGIBLE_DIP:
            return limit
        warn(
            f"the interval of {coordinates[axis].name} may be too narrow: at one end, "
            f"{other.name} is at the edge of the search; free fewer parameters"
        )
    return u


def _warn_of_limits(coordinate: Coordinate, result: Interval) -> None:
    """Warn if the estimate, or an end of the interval, is at a limit of the parameter's range."""
    name = coordinate.name
    limits = (coordinate.reported(0), coordinate.reported(coordinate.upper))
    if result.estimate == np.inf and not coordinate.is_reciprocal:
        warn(
            f"the estimate of {name} is at its limit, inf: the fit goes on improving as it grows, "
            "and any other estimate that follows it is only as far as the search went"
        )
    elif result.estimate in limits:
        warn(f"the estimate of {name} is at its limit, {result.estimate:g}")

    reached = [end for end in (result.low, result.high) if end in limits and end != result.estimate]
    if len(reached) == 2:
        warn(f"the data do not bound {name} at all, so its estimate means little")
    elif reached:
        side = "below" if reached[0] == result.low else "above"
        warn(f"the data do not bound {name} from {side}: its interval runs to {reached[0]:g}")


def _warn_of_separate_peaks(coordinate: Coordinate, us: Array, drops: Array) -> None:
    from scipy.signal import find_peaks

    # A low value is added on each side, so that a peak at either end is found too.
    heights = np.pad(-np.minimum(drops, 1e3), 1, constant_values=-1e3)  # A drop may be infinite.
    padded_indices, _ = find_peaks(heights, height=-DROP_AT_95, prominence=NEGLIGIBLE_DIP)
    values = sorted(coordinate.reported(u) for u in us[padded_indices - 1])
    digits = 3 if len({f"{value:.3g}" for value in values}) == len(values) else 6
    if len(texts := dict.fromkeys(f"{value:.{digits}g}" for value in values)) > 1:
        places = " and ".join(texts)
        warn(
            f"the likelihood has separate peaks, near {coordinate.name} = {places}, and the data "
            "cannot choose between them; the interval spans them all"
        )
