"""The kinks and point masses that round trips in a channel add, as far as a fit needs them.

A straight arrival is a time at which a particle reaches the wall if it never reverses and is never
reset. On the half-line the first arrival is the only one. A channel has two for each round trip.
"""

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.theory import timeline

SUMMED_ROUNDING = 1e-12  # A time that is a sum of many runs may be off by this share of itself.
ROUND_OFF = 1e-14  # Two ways to work out one arrival agree to this share of it.
TRIPS_PER_ORDER = 4  # Kinks are listed for this many round trips, times their highest order.
LIGHTEST_MASS = 1e-9  # A lighter point mass changes no curve and no test.


def has_round_trips(conditions: Batch) -> bool:
    return bool(np.isfinite(timeline.round_trip(conditions)).any())


def just_before(t: Array) -> Array:
    """A time so little earlier that it differs only by a point mass at t."""
    return t * (1 - SUMMED_ROUNDING)


def undisturbed(conditions: Batch) -> Batch:
    """The conditions with no reversals and no resets, under which no point mass or kink fades."""
    zeros = np.zeros(conditions.size)
    return conditions.with_values(r=zeros, alpha=zeros)


def first_kinks(conditions: Batch, order: int) -> Array:
    """A row for each early kink of the density, whatever the rates. The first is x0/v."""
    if not has_round_trips(conditions):
        return timeline.kinks(conditions, order)
    until = TRIPS_PER_ORDER * order * timeline.round_trip(conditions).min()
    kinks = timeline.kinks(undisturbed(conditions), order, until)
    kinks[1:] *= 1 - ROUND_OFF  # A time that equals a kink must count as having passed it.
    return kinks


def later_point_masses(conditions: Batch, until: float, most: int) -> tuple[Array, Array]:
    """The times and weights of the `most` heaviest point masses after the first arrival."""
    with np.errstate(all="ignore"):
        times, weights = (rows[1:].ravel() for rows in timeline.point_masses(conditions, until))
    found = np.flatnonzero((weights > LIGHTEST_MASS) & (times <= until * (1 + ROUND_OFF)))
    heaviest = found[np.argsort(-weights[found])[:most]]
    return times[heaviest], weights[heaviest]
