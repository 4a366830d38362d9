"""Reads estimates and intervals off the profiles, and warns of anything odd about them.

As in profiles.py, u is a coordinate of the search, and a drop is a distance below the best ln L.
"""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import warn
from rtp_cli.fit.climbing import Peak, Start, climb_from
from rtp_cli.fit.likelihood import Likelihood
from rtp_cli.fit.profiles import (
    CLIMB_TOLERANCE,
    DROP_AT_95,
    DROP_CAP,
    END_TOLERANCE,
    Profile,
)
from rtp_cli.fit.search_box import Coordinate

NEGLIGIBLE_DIP = 0.05  # A shallower dip in ln L does not separate two peaks.
DEEPEST_DIP = 1e3  # Drops are capped at this when peaks are counted, since they may be infinite.
PLOT_POINTS_PER_GAP = 6  # This includes the two known points on either side.

# These are for telling whether the edge of the box has cut an interval short.
PROBE_STEP = 0.1  # The edge matters if a step of this length away from it
PROBE_LOSS = 5 * END_TOLERANCE  # lowers ln L by at least this.
LEAST_DRIFT = 0.2  # u follows another coordinate if it moves this far for each unit of that one.


class Interval(NamedTuple):
    """One parameter's estimate and 95% interval, with its profile for a plot."""

    estimate: float
    low: float
    high: float
    profile_values: Array
    profile_drops: Array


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
    axis = profile.axis
    coordinate = likelihood.box.coordinates[axis]
    lower_end, upper_end = profile.ends(best.height)
    lower_u = _u_at_end(likelihood, lower_end, axis, limit=0)
    upper_u = _u_at_end(likelihood, upper_end, axis, limit=coordinate.upper)
    # A reciprocal coordinate swaps the two ends.
    low, high = sorted([coordinate.reported(lower_u), coordinate.reported(upper_u)])

    us, drops = profile.drops(best.height)
    dense_us, dense_drops = _smoothed(us, drops)
    result = Interval(
        estimate=coordinate.reported(best.point[axis]),
        low=low,
        high=high,
        profile_values=coordinate.value(dense_us),
        profile_drops=dense_drops,
    )
    _warn_of_limits(coordinate, result)
    _warn_of_separate_peaks(coordinate, us, drops)
    return result


def _smoothed(us: Array, drops: Array) -> tuple[Array, Array]:
    """A curve through the profile's points. It is monotone between them, so it adds no peaks."""
    from scipy.interpolate import PchipInterpolator

    dense_us = np.unique(np.linspace(us[:-1], us[1:], PLOT_POINTS_PER_GAP))
    return dense_us, PchipInterpolator(us, np.minimum(drops, DROP_CAP))(dense_us)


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
        is_at_edge = other.is_unbounded and end.point[other_axis] >= other.upper
        if other_axis == axis or not is_at_edge:
            continue
        inward = -np.eye(len(coordinates))[other_axis]
        (height_inside,) = likelihood(np.array([end.point + PROBE_STEP * inward]))
        if height_inside > end.height - PROBE_LOSS:
            continue
        # Find the ridge at the edge and one unit inside it, to see where it is heading.
        starts = [Start(end.point, other_axis), Start(end.point + inward, other_axis)]
        outer, inner = climb_from(likelihood, starts, END_TOLERANCE)
        drift_to_limit = np.sign(limit - u) * (outer.point[axis] - inner.point[axis])
        if drift_to_limit > LEAST_DRIFT and outer.height > inner.height - NEGLIGIBLE_DIP:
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
    heights = np.pad(-np.minimum(drops, DEEPEST_DIP), 1, constant_values=-DEEPEST_DIP)
    padded_indices, _ = find_peaks(heights, height=-DROP_AT_95, prominence=NEGLIGIBLE_DIP)
    values = sorted(coordinate.reported(u) for u in us[padded_indices - 1])
    if len(values) > 1:
        places = " and ".join(f"{value:.3g}" for value in values)
        warn(
            f"the likelihood has separate peaks, near {coordinate.name} = {places}, and the data "
            "cannot choose between them; the interval spans them all"
        )
