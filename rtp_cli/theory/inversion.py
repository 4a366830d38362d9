"""Numerical inversion of Laplace transforms whose inverses jump or kink at multiples of t0.

Early on, a transform is expanded in powers of the delay e^(−s t0). Term k is zero before k·t0
and smooth after it, so it is inverted alone at t − k·t0. Later the kinks are mild, and the
transform is inverted whole. docs/numerics.md gives the reasons for each constant.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import warn
from rtp_cli.model import Batch
from rtp_cli.model.series import Number, Series
from rtp_cli.theory.transforms import Transforms

DELAYS = 6  # terms 0 … DELAYS of the expansion are inverted one by one
FEW_RESETS = 0.05  # with fewer than this expected, the terms after those are negligible
MANY_EVENTS = 50  # after this many, a point mass no longer swamps the whole transform
DAMPING = 26.0  # the Bromwich line: aliasing is e^−26, and rounding errors grow by e^13
FIRST_TERMS, MOST_TERMS = 48, 12_288
CIRCLE_NODES = 24
NODES_AT_ONCE = 8192
ROUNDING = 4 * np.finfo(float).eps

Transform = Callable[[Transforms, Array], Number]  # also gets the indices of its points
Sampler = Callable[[Array, Array], Array]  # from indices and nodes s to the transform there


class Estimate(NamedTuple):
    value: Array
    error: Array


def invert(
    transform: Transform, batch: Batch, t: Array, goal: Array | float, slack: Array | float = 0.0
) -> Estimate:
    """The inverse at `t`, refined toward an absolute error of `goal`, with no point masses.

    At a jump it takes the later value. A jump within `slack` after `t` counts as passed.
    """
    total = Estimate(np.zeros(t.size), np.zeros(t.size))
    goal = np.broadcast_to(goal, t.shape)
    radius = batch.r + 2 * batch.alpha  # every singularity of a term lies this close to 0
    brief = (t * batch.r < FEW_RESETS) & (t * radius < MANY_EVENTS)
    early = brief | (t < (DELAYS + 1) * batch.t0)

    def add(rows: Array, part: Estimate) -> None:
        total.value[rows] += part.value
        total.error[rows] += part.error

    def whole(rows: Array, s: Array) -> Array:
        return transform(Transforms(batch.take(rows), s), rows)

    def term(k: int) -> Sampler:
        delay = Series.variable(k)
        return lambda rows, s: transform(Transforms(batch.take(rows), s, delay), rows).terms[k]

    late = np.flatnonzero(~early)
    add(late, _bromwich(whole, late, t[late], goal[late]))
    for k in range(DELAYS + 1):
        age = t - k * batch.t0 if k else t
        begun, young = early & (age >= -slack), age * radius <= 2
        rows = np.flatnonzero(begun & young)
        add(rows, _circle(term(k), rows, np.maximum(age[rows], 0), radius[rows]))
        rows = np.flatnonzero(begun & ~young)
        add(rows, _bromwich(term(k), rows, age[rows], goal[rows] / DELAYS))
    return total


def settled(name: str, estimate: Estimate, tolerance: Array | float, high: float = np.inf) -> Array:
    """The values, held to [0, high], with a warning if any may be off by more than `tolerance`."""
    value, error = estimate
    if not (error <= tolerance).all():
        worst = np.max(error[~(error <= tolerance)])
        size = f"by up to {10 ** np.ceil(np.log10(worst)):.0e}" if np.isfinite(worst) else "wholly"
        warn(f"{name} misses its stated accuracy at some points, and may be off {size}")
    # A value that cannot be told from a bound is noise about that bound.
    noise = np.minimum(error, tolerance)
    return np.where(value <= noise, 0.0, np.where(value >= high - noise, high, value))


def _in_pieces(count: int, nodes: int) -> list[slice]:
    step = max(1, NODES_AT_ONCE // nodes)
    return [slice(start, start + step) for start in range(0, count, step)]


def _circle(sample: Sampler, rows: Array, t: Array, radius: Array) -> Estimate:
    """The trapezoidal rule round all singularities. It is exact down to t = 0."""
    out = Estimate(np.empty(t.size), np.empty(t.size))
    unit = np.exp(1j * np.pi * (np.arange(CIRCLE_NODES) + 0.5) / CIRCLE_NODES)
    size = np.where(radius > 0, 4 * radius, 1 / (1 + t))
    for piece in _in_pieces(t.size, CIRCLE_NODES):
        s = size[piece, None] * unit
        terms = sample(rows[piece, None], s) * s * np.exp(s * t[piece, None])
        out.value[piece] = terms.real.mean(axis=1)
        out.error[piece] = 4 * ROUNDING * np.abs(terms).mean(axis=1)
    return out


@cache
def _euler_weights(used: int, terms: int) -> Array:
    """Signed weights that average the last half of `used` partial sums binomially."""
    binomial = np.ones(1)
    for _ in range(used // 2):
        binomial = np.convolve(binomial, [0.5, 0.5])
    weights = np.zeros(terms)
    weights[:used] = 1
    weights[used - binomial.size : used] = np.cumsum(binomial)[::-1]
    weights[0] = 0.5
    return weights * (-1.0) ** np.arange(terms)


def _bromwich(sample: Sampler, rows: Array, t: Array, goal: Array) -> Estimate:
    """Euler summation on a Bromwich line (Abate and Whitt 1995), doubled until it settles."""
    out = Estimate(np.empty(t.size), np.empty(t.size))
    todo, count = np.arange(t.size), FIRST_TERMS
    while todo.size and count <= MOST_TERMS:
        nodes = DAMPING / 2 + 1j * np.pi * np.arange(count)
        weights = [_euler_weights(count * eighths // 8, count) for eighths in (8, 7, 6)]
        unsettled = []
        for piece in _in_pieces(todo.size, count):
            at = todo[piece]
            values = sample(rows[at, None], nodes / t[at, None])
            terms = values * (np.exp(DAMPING / 2) / t[at, None])
            best, *shorter = ((terms.real * w).sum(axis=1) for w in weights)
            truncation = np.abs(best - shorter).max(axis=0)
            rounding = ROUNDING * np.hypot.reduce(np.abs(terms) * weights[0], axis=1)
            # The inverse at 3t folds back onto t; the transform's size stands in for it.
            aliasing = np.exp(-1.5 * DAMPING) * DAMPING * np.abs(terms[:, 0])
            out.value[at], out.error[at] = best, truncation + rounding + aliasing
            unsettled.append(at[truncation > np.maximum(goal[at], 4 * rounding)])
        todo, count = np.concatenate(unsettled), 2 * count
    return out
