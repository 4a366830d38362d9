"""Integrals that invert a Laplace transform along one contour, and the best place for it."""

from collections.abc import Callable
from functools import cache

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.theory.inversion.estimate import SMALLEST, Estimate

DAMPING = 26.0  # a line 13/t from the origin: aliasing is e^−26, and rounding errors grow by e^13
SADDLE_DAMPING = 21.0  # a relative error can afford more aliasing, and has less to spare
FIRST_TERMS, MOST_TERMS = 48, 12_288
CIRCLE_NODES = 24  # on its upper half
STEEPEST = 10  # the highest power of 1/s that may lead on a circle
NODES_AT_ONCE = 8192
ROUNDING = 4 * np.finfo(float).eps

# From indices of points and nodes s to the transform there, as (m, L) for m·e^L.
Sampler = Callable[[Array, Array], tuple[Array, Values]]


def _in_pieces(count: int, nodes: int) -> list[slice]:
    step = max(1, NODES_AT_ONCE // nodes)
    return [slice(start, start + step) for start in range(0, count, step)]


def _sampled(sample: Sampler, rows: Array, s: Array) -> tuple[Array, Array]:
    """The transform with each row's scale taken out, and those scales."""
    digits, exponent = sample(rows[:, None], s)
    digits = np.broadcast_to(digits, s.shape)
    scale = np.zeros(rows.size)
    if np.ndim(exponent):
        scale = np.broadcast_to(exponent.real, s.shape).max(axis=1)
        digits = digits * np.exp(exponent - scale[:, None])
    return digits, scale


def _sizes(values: Array) -> Array:
    """What rounding errors are in proportion to. Below the smallest double they stop shrinking."""
    return np.abs(values) + SMALLEST * (values != 0)


def circle(sample: Sampler, rows: Array, t: Array, radius: Array) -> Estimate:
    """The trapezoidal rule round all singularities. It is exact down to t = 0."""
    out = Estimate.exactly(np.zeros(t.size))
    unit = np.exp(1j * np.pi * (np.arange(CIRCLE_NODES) + 0.5) / CIRCLE_NODES)
    for piece in _in_pieces(t.size, CIRCLE_NODES + 1):
        s = radius[piece, None] * np.append(unit, 2 * unit[0])
        values, scale = _sampled(sample, rows[piece], s)
        weights = s[:, :-1] * np.exp(s[:, :-1] * t[piece, None])
        out.digits[piece] = (values[:, :-1] * weights).real.mean(axis=1)
        # The rule takes s^−49 for 1/s. The extra node shows a transform that is that steep.
        steep = np.abs(values[:, 0]) > 2**STEEPEST * np.abs(values[:, -1])
        share = np.where(steep, 1, ROUNDING * (4 + np.abs(scale)))
        out.doubt[piece] = share * (_sizes(values[:, :-1]) * np.abs(weights)).mean(axis=1)
        out.scale[piece] = scale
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


def line(
    sample: Sampler,
    rows: Array,
    t: Array,
    crossing: Array,
    is_settled: Callable[[Array, Estimate], Array],
) -> Estimate:
    """Euler summation (Abate and Whitt 1995) on the Bromwich line Re s = crossing/t.

    The terms are doubled until `is_settled` accepts the truncation error at those positions.
    The error that is returned adds rounding, and leaves aliasing to the caller.
    """
    out = Estimate.exactly(np.zeros(t.size))
    todo, count = np.arange(t.size), FIRST_TERMS
    while todo.size and count <= MOST_TERMS:
        weights = [_euler_weights(count * eighths // 8, count) for eighths in (8, 7, 6)]
        unsettled = []
        for piece in _in_pieces(todo.size, count):
            at = todo[piece]
            s = (crossing[at, None] + 1j * np.pi * np.arange(count)) / t[at, None]
            terms, scale = _sampled(sample, rows[at], s)
            best, *shorter = ((terms.real * w).sum(axis=1) for w in weights)
            truncation = np.abs(best - shorter).max(axis=0)
            # A large exponent, or a node far from 0 and close to a pole, has lost digits.
            lost = np.maximum(1, np.maximum(np.abs(scale) / 8, -crossing[at] / 16))
            rounding = ROUNDING * lost * np.hypot.reduce(_sizes(terms) * weights[0], axis=1)
            scale += crossing[at] - np.log(t[at])
            out.put(at, Estimate(best, truncation + rounding, scale))
            settled = is_settled(at, Estimate(best, truncation, scale))
            unsettled.append(at[~settled & (truncation > 4 * rounding)])
        todo, count = np.concatenate(unsettled), 2 * count
    return out


def saddle(sample: Sampler, rows: Array, t: Array, edge: Array) -> tuple[Array, Array]:
    """The y ≥ 1 at which e^(st) F(s) is least on s = edge + y/t, and ln of that over t.

    On a line through there the integrand is about as large as the answer, so nothing cancels.
    """
    found, bound = np.empty(t.size), np.empty(t.size)
    for piece in _in_pieces(t.size, 11):
        times, start = t[piece, None], (edge * t)[piece, None]
        best, step = np.full(times.shape, 5 * np.log(4)), np.log(4)
        for reach in (5, 3, 3, 3, 3, 3):
            y = np.exp(np.maximum(best + step * np.arange(-reach, reach + 1), 0))
            # A little off the real axis, where a term of the expansion may pass through zero.
            s = (start + y + 0.5j * np.sqrt(y)) / times
            digits, exponent = sample(np.repeat(rows[piece], y.shape[1])[:, None], s.reshape(-1, 1))
            sizes = np.broadcast_to(np.log(np.abs(digits)) + np.real(exponent), (y.size, 1))
            sizes = sizes.reshape(y.shape) + y
            least = np.where(np.isfinite(sizes), sizes + np.log(y) / 2, np.inf).argmin(axis=1)
            best, step = np.log(np.take_along_axis(y, least[:, None], 1)), step / 3.5
        found[piece] = np.exp(best[:, 0])
        bound[piece] = (np.take_along_axis(sizes, least[:, None], 1) + start - np.log(times))[:, 0]
    return found, bound
