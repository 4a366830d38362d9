"""Reads estimates and intervals off the profiles, and says in words what is odd about them."""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import warn
from rtp_cli.fitting.climbing import Peak, Start, climb_from
from rtp_cli.fitting.coordinates import Coordinate
from rtp_cli.fitting.likelihood import Likelihood
from rtp_cli.fitting.profiles import DROP_AT_95, END_TOLERANCE, Profile

DIP = 0.05  # in ln L; a shallower one does not part two peaks


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float
    values: Array  # the profile, for a plot
    drops: Array


def moved_to_limits(best: Peak, profiles: list[Profile], top: Array) -> Peak:
    """A climb stops short on a slope that only flattens out. The limit is then the true top."""
    for profile in profiles:
        limits = [
            end
            for end in profile.ends(best.height)
            if end.point[profile.axis] in (0, top[profile.axis])
            and end.height > best.height - END_TOLERANCE / 4
        ]
        if len(limits) == 1 and 0 < best.point[profile.axis] < top[profile.axis]:
            best = limits[0]
    return best


def interval(likelihood: Likelihood, best: Peak, profile: Profile) -> Interval:
    axis, coordinate = profile.axis, likelihood.box.coordinates[profile.axis]
    ends = [
        _true_end(likelihood, end, axis, limit)
        for end, limit in zip(profile.ends(best.height), (0, coordinate.upper), strict=True)
    ]
    low, high = sorted(map(coordinate.reported, ends))
    us, drops = profile.drops(best.height)
    dense, smooth = _smoothed(us, drops)
    estimate = coordinate.reported(best.point[axis])
    found = Interval(estimate, low, high, coordinate.value(dense), smooth)
    _remark_on_limits(coordinate, found)
    _remark_on_peaks(coordinate, us, drops)
    return found


def _smoothed(us: Array, drops: Array) -> tuple[Array, Array]:
    """A curve through the profile's points, with no peak that they do not show."""
    from scipy.interpolate import PchipInterpolator

    dense = np.unique(np.linspace(us[:-1], us[1:], 6))
    return dense, PchipInterpolator(us, np.minimum(drops, 100))(dense)


def _true_end(likelihood: Likelihood, end: Peak, axis: int, limit: float) -> float:
    """A profile may fall only because another parameter has met the edge of the search."""
    space, u = likelihood.box, float(end.point[axis])
    for other, coordinate in enumerate(space.coordinates):
        is_at_edge = coordinate.is_open and end.point[other] >= coordinate.upper
        if u == limit or other == axis or not is_at_edge:
            continue
        inward = -np.eye(space.upper.size)[other]
        if likelihood((end.point + 0.1 * inward)[None])[0] > end.height - 5 * END_TOLERANCE:
            continue
        starts = [Start(end.point, other), Start(end.point + inward, other)]
        outer, inner = climb_from(likelihood, starts, END_TOLERANCE)
        drift = np.sign(limit - u) * (outer.point[axis] - inner.point[axis])
        if drift > 0.2 and outer.height > inner.height - DIP:  # the ridge takes both along
            return limit
        warn(
            f"the interval of {space.coordinates[axis].name} may be too narrow: at one end, "
            f"{coordinate.name} is at the edge of the search; free fewer parameters"
        )
    return u


def _remark_on_limits(coordinate: Coordinate, found: Interval) -> None:
    name, limits = coordinate.name, sorted(map(coordinate.reported, (0, coordinate.upper)))
    if found.estimate == np.inf and not coordinate.is_reciprocal:
        warn(
            f"the estimate of {name} is at its limit, inf: the fit goes on improving as it grows, "
            "and any other estimate that follows it is only as far as the search went"
        )
    elif found.estimate in limits:
        warn(f"the estimate of {name} is at its limit, {found.estimate:g}")
    reached = [end for end in (found.low, found.high) if end in limits and end != found.estimate]
    if len(reached) == 2:
        warn(f"the data do not bound {name} at all, so its estimate means little")
    elif reached:
        side = "below" if reached[0] == found.low else "above"
        warn(f"the data do not bound {name} from {side}: its interval runs to {reached[0]:g}")


def _remark_on_peaks(coordinate: Coordinate, us: Array, drops: Array) -> None:
    from scipy.signal import find_peaks

    heights = np.pad(-np.minimum(drops, 1e3), 1, constant_values=-1e3)
    peaks = us[find_peaks(heights, height=-DROP_AT_95, prominence=DIP)[0] - 1]
    if peaks.size > 1:
        places = " and ".join(f"{value:.3g}" for value in sorted(map(coordinate.reported, peaks)))
        warn(
            f"the likelihood has separate peaks, near {coordinate.name} = {places}, and the data "
            "cannot choose between them; the interval spans them all"
        )
