"""The global minimum of each of many functions, with no starting value."""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.search.scan import Functions, Scan

SETTLED = 1e-6  # a function has reached its limit if its last two values agree to this share
POLE_STEPS = (1e-9, 1e-6)  # the relative distances from a minimum at which a pole is looked for


class Minima(NamedTuple):
    """One entry for each function. If it is nowhere below infinity, x is nan."""

    x: Array
    values: Array
    is_at_end: Array  # of the range, or of the part of it where the function is defined


def find_minima(functions: Functions, count: int, low: float, high: float) -> Minima:
    with np.errstate(all="ignore"):
        scan = Scan(functions, count, low, high)
        scan.add_minima(scan.dips(scan.values))
        is_defined = ~np.isnan(scan.values)
        follows_defined = np.append(False, scan.steps & is_defined[:-1])
        precedes_defined = np.append(scan.steps & is_defined[1:], False)
        is_end = is_defined & ~(follows_defined & precedes_defined)

        # An end wins unless some other point is lower by more than the rounding.
        heights = np.where(is_defined, scan.values, np.inf)
        heights = np.where(is_end, heights - scan.errors, heights)
        firsts = np.searchsorted(scan.rows, np.arange(count))
        is_lowest = heights == np.minimum.reduceat(heights, firsts)[scan.rows]
        candidates = np.flatnonzero(is_lowest)
        candidates = candidates[np.argsort(~is_end[candidates], kind="stable")]
        best = candidates[np.unique(scan.rows[candidates], return_index=True)[1]]

        x = scan.x[best]
        values = scan.values[best]
        # Next to an end at which the function is not defined, its limit there is reported.
        is_limit = is_end[best] & scan.is_extreme(x) & (x != 0) & np.isfinite(x)
        inward = np.clip(best + np.where(precedes_defined[best], 1, -1), 0, scan.x.size - 1)
        x = np.where(is_limit, np.where(np.abs(x) < 1, 0, x * np.inf), x)
        values = np.where(is_limit, _limit(scan.values[inward], values), values)
        values = np.where(_is_pole(scan, x, values), -np.inf, values)
    has_none = ~(values < np.inf)
    return Minima(np.where(has_none, np.nan, x), values, is_end[best] & ~has_none)


def _limit(previous: Array, last: Array) -> Array:
    """The limit of a falling function, from its values many decades apart."""
    is_settled = np.isinf(last) | (np.abs(last - previous) <= SETTLED * np.abs(last))
    return np.where(is_settled, last, np.where(np.abs(last) < np.abs(previous), 0.0, -np.inf))


def _is_pole(scan: Scan, x: Array, values: Array) -> Array:
    """Whether each function keeps falling tenfold or more as x is approached."""
    rows = np.flatnonzero((values < 0) & np.isfinite(x))
    is_pole = np.zeros(x.size, bool)
    if rows.size:
        near, far = (np.fmin(*scan.either_side(rows, x[rows], step)[0]) for step in POLE_STEPS)
        is_pole[rows] = (values[rows] < 10 * near) & (near < 10 * far) & (far < 0)
    return is_pole
