"""Every root of each of many functions, with no starting value."""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.numerics.scan import EPSILON, HUGE, TINY, Functions, Guides, Scan, Stretches, between

POLE_STEP = 1e-6  # a function is far larger at a pole than this share of x away


class Roots(NamedTuple):
    """The roots of all the functions, sorted by function and then by size."""

    rows: Array  # the function that each belongs to
    x: Array
    directions: Array  # +1 where the function rises through 0, −1 where it falls, else 0


def find_roots(
    functions: Functions, count: int, low: float, high: float, guides: Guides | None = None
) -> tuple[Roots, Stretches, Stretches]:
    """The roots, the stretches where a function cannot be told from 0, and the gaps.

    A gap is where a function could not be computed, and may well have a root.
    """
    with np.errstate(all="ignore"):
        scan = Scan(functions, count, low, high, guides)
        scan.subdivide(_sign_changes(scan))  # a step that seems to hold one root may hold three
        # Between two points on the same side of 0, a function may still reach 0, or cross twice.
        dips = scan.dips(np.abs(scan.values))
        signs = _signs(scan)
        is_one_side = (signs[dips] != 0) & (signs[dips - 1] == signs[dips + 1])
        dips = dips[is_one_side & (signs[dips - 1] == signs[dips])]
        scan.add_minima(dips, signs[dips])
        # A root or a pole that lies on a point of the scan may have a root close beside it.
        scan.close_in(np.union1d(*scan.runs(_signs(scan) == 0)))

        starts = _sign_changes(scan)
        at_zeros, stretches = _where_zero(scan)
        found = [_crossings(scan, starts, starts + 1), at_zeros]
        rows, x, directions = (np.concatenate(parts) for parts in zip(*found, strict=True))
        kept = np.flatnonzero(~_is_pole(scan, rows, x))
        gaps = _gaps_that_may_hide_a_root(scan)
    order = kept[np.lexsort((x[kept], rows[kept]))]
    return Roots(rows[order], x[order], directions[order]), stretches, gaps


def _gaps_that_may_hide_a_root(scan: Scan) -> Stretches:
    """Those across which a function changes its sign, or that it enters on its way to 0."""
    before, after = scan.neighbours(*scan.runs(np.isinf(scan.errors)))
    is_wide = scan.x[after] - scan.x[before] > POLE_STEP * np.abs(scan.x[before])  # It is no pole.
    before = before[is_wide]
    after = after[is_wide]
    signs = _signs(scan)
    hides = signs[before] * signs[after] < 0
    for edge, outward in ((before, -1), (after, 1)):
        x = scan.x[edge]
        values, errors = scan.functions(scan.rows[edge], x + outward * np.abs(x) / 2)
        gain = signs[edge] * (values - scan.values[edge]) - errors - scan.errors[edge]
        hides |= gain > np.abs(scan.values[edge]) / 8  # At this pace it would reach 0 before long.
    ends = [scan.as_limit(scan.x[edge[hides]]) for edge in (before, after)]
    return Stretches(scan.rows[before[hides]], *ends)


def _is_zero(values: Array, errors: Array) -> Array:
    return np.abs(values) <= errors


def _signs(scan: Scan) -> Array:
    """The sign at each point: 0 within the error, and nan where the function is not defined."""
    return np.where(_is_zero(scan.values, scan.errors), 0, np.sign(scan.values))


def _sign_changes(scan: Scan) -> Array:
    """The first point of each step over which a function changes its sign."""
    signs = _signs(scan)
    return np.flatnonzero(scan.steps & (signs[:-1] * signs[1:] < 0))


def _crossings(scan: Scan, before: Array, after: Array) -> Roots:
    """The root between each pair of points of opposite signs, unless the function jumps there."""
    from scipy.optimize.elementwise import find_root

    rows = scan.rows[before]
    directions = np.sign(scan.values[after])
    if not rows.size:
        return Roots(rows, np.empty(0), directions)
    scale = np.clip(np.minimum(np.abs(scan.values[before]), np.abs(scan.values[after])), TINY, HUGE)

    def compressed(share: Array, before: Array, after: Array, scale: Array) -> Array:
        """The function with its huge values made small, since the method needs finite ones."""
        x = between(scan.x[before], scan.x[after], share)
        values, _ = scan.functions(scan.rows[before], x)
        return np.arcsinh(np.nan_to_num(values / scale, nan=HUGE))

    tolerances = {"xatol": EPSILON / 8, "xrtol": EPSILON, "fatol": 0.0}
    found = find_root(compressed, (0.0, 1.0), args=(before, after, scale), tolerances=tolerances)
    x = between(scan.x[before], scan.x[after], found.x)

    is_wide = np.abs(np.log(np.abs(scan.x[after] / scan.x[before]))) > 1
    # A sign change is a jump if the function changes by most of it in a step of a few roundings.
    # Noise makes tiny jumps, which are told by being small beside the change over a far longer one.
    roundings = 8 * EPSILON
    near_step = np.where(is_wide, 1e3, 1) * roundings  # a wide step has lost three digits
    value, error = scan.functions(rows, x)
    near, far, farthest = (
        np.fmax(*np.abs(scan.either_side(rows, x, step)[0] - value))
        for step in (near_step, near_step * 1e-11 / roundings, 1e-5)
    )
    is_steep = (np.abs(value) <= 2 * near) & (near < far / 4)
    is_noisy = np.fmax(np.abs(value), near) < farthest / 10
    is_root = _is_zero(value, error) | is_steep | is_noisy
    return Roots(rows[is_root], x[is_root], directions[is_root])


def _is_pole(scan: Scan, rows: Array, x: Array) -> Array:
    """At a pole the error is as large as the value, so the value alone cannot be told from 0."""
    if not rows.size:
        return np.zeros(0, bool)
    values, errors = scan.either_side(rows, x, POLE_STEP)
    nearby = np.fmax(*(np.abs(values) + errors))
    return np.abs(scan.functions(rows, x)[0]) > 10 * nearby


def _where_zero(scan: Scan) -> tuple[Roots, Stretches]:
    """Each run of points at which a function is 0 is either one root or a stretch."""
    signs = _signs(scan)
    first, last = scan.runs(signs == 0)
    before, after = scan.neighbours(first, last)
    rows = scan.rows[first]
    start = _edge(scan, first, before)
    end = _edge(scan, last, after)

    width = end - start
    is_point = width <= 1e-7 * np.maximum(np.abs(start), np.abs(end))
    # A function may tend to 0 at an end at which it is not defined, and never get there.
    is_limit = np.isinf(width) | ((start == 0) & (scan.x[first] > 0))
    is_root = (is_point | _creeps_away(scan, rows, start, end)) & ~is_limit

    crosses = is_root & (signs[before] * signs[after] < 0)
    directions = np.sign(np.nan_to_num(signs[after]) - np.nan_to_num(signs[before]))
    # A root at an end of the range, or of where the function is defined, is that end.
    at_start = (before == first) | np.isnan(signs[before])
    at_end = (after == last) | np.isnan(signs[after])
    x = np.where(at_start, start, np.where(at_end, end, start + width / 2))
    has_zero = (start <= 0) & (end >= 0)
    is_exact = (first == last) & (scan.values[first] == 0) & crosses
    x = np.where(has_zero, 0.0, np.where(is_exact, scan.x[first], x))
    to_refine = crosses & ~has_zero & ~is_exact
    placed = is_root & ~to_refine
    found = [
        Roots(rows[placed], x[placed], directions[placed]),
        _crossings(scan, before[to_refine], after[to_refine]),
    ]
    roots = Roots(*(np.concatenate(parts) for parts in zip(*found, strict=True)))
    return roots, Stretches(rows[~is_root], start[~is_root], end[~is_root])


def _edge(scan: Scan, inside: Array, outside: Array) -> Array:
    """Where a run of zeros ends. One that goes on to a limit ends at 0 or at infinity."""
    x = scan.x[inside]
    is_beside_limit = scan.is_extreme(x) & (x != 0) & np.isin(np.abs(scan.x[outside]), (0, np.inf))
    is_open = (inside == outside) | np.isnan(scan.values[outside]) | is_beside_limit
    edge = scan.as_limit(x)
    edge[~is_open] = scan.last_at_which(
        lambda _, values, errors: _is_zero(values, errors), inside[~is_open], outside[~is_open]
    )
    return edge


def _creeps_away(scan: Scan, rows: Array, start: Array, end: Array) -> Array:
    """Whether the function is still nearly 0 one width away, on every side that can be tried.

    It then only creeps away from 0, as it does round any root.
    """
    if not rows.size:
        return np.zeros(0, bool)
    width = end - start
    sides = np.concatenate([start - width, end + width])
    is_inside = (sides >= scan.low) & (sides <= scan.high) & np.isfinite(sides)
    values, errors = scan.functions(np.tile(rows, 2), np.where(is_inside, sides, np.tile(end, 2)))
    was_tried = (is_inside & ~np.isnan(values)).reshape(2, -1)
    is_small = (np.abs(values) <= 1e3 * errors + TINY).reshape(2, -1)
    return was_tried.any(axis=0) & (is_small | ~was_tried).all(axis=0)
