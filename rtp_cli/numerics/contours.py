"""Integrals that invert a Laplace transform along one contour, and the best place for it."""

from collections.abc import Callable
from functools import cache

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.computed import ROUNDING, SMALLEST
from rtp_cli.numerics.estimate import Estimate
from rtp_cli.numerics.series import Scaled

FIRST_TERMS = 48  # of a sum along a line; they are doubled until the sum has converged
MOST_TERMS = 12_288
CIRCLE_NODES = 24  # on the upper half of a circle; the lower half is its mirror image

# From a column of point numbers, and a row of values of s for each, to the transform there.
Sampler = Callable[[Array, Array], Scaled]


def _in_pieces(points: int, nodes_each: int) -> list[slice]:
    step = max(1, 8192 // nodes_each)  # so that the arrays of a formula stay in the cache
    return [slice(start, start + step) for start in range(0, points, step)]


def _sampled(sample: Sampler, rows: Array, s: Array) -> tuple[Array, Array]:
    """The transform over e^exponent, with one exponent for each point, and those exponents."""
    mantissa, exponent = sample(rows[:, None], s)
    values = np.broadcast_to(mantissa, s.shape)
    if not np.ndim(exponent):
        return values, np.zeros(rows.size)
    largest = np.broadcast_to(exponent.real, s.shape).max(axis=1)
    return values * np.exp(exponent - largest[:, None]), largest


def _sizes(values: Array) -> Array:
    """What rounding errors are in proportion to. Below the smallest double they stop shrinking."""
    return np.abs(values) + SMALLEST * (values != 0)


def on_circle(sample: Sampler, rows: Array, t: Array, radius: Array) -> Estimate:
    """The trapezoidal rule on a circle round all singularities. It is accurate down to t = 0."""
    result = Estimate.zeros(t.size)
    directions = np.exp(1j * np.pi * (np.arange(CIRCLE_NODES) + 0.5) / CIRCLE_NODES)
    # With n nodes round the circle, the rule mistakes s^−(n+1) for 1/s. One more node, twice as
    # far out, shows whether the transform is that steep. None steeper than s^−10 is trusted.
    with_probe = np.append(directions, 2 * directions[0])
    for piece in _in_pieces(t.size, with_probe.size):
        s = radius[piece, None] * with_probe
        sampled, exponent = _sampled(sample, rows[piece], s)
        values = sampled[:, :-1]
        weights = s[:, :-1] * np.exp(s[:, :-1] * t[piece, None])
        is_steep = np.abs(values[:, 0]) > 2**10 * np.abs(sampled[:, -1])
        # A value takes about four rounded operations, and e^exponent magnifies its own error.
        relative_error = np.where(is_steep, 1, ROUNDING * (4 + np.abs(exponent)))
        result.mantissa[piece] = (values * weights).real.mean(axis=1)
        result.error[piece] = relative_error * (_sizes(values) * np.abs(weights)).mean(axis=1)
        result.exponent[piece] = exponent
    return result


@cache
def _euler_weights(used: int, terms: int) -> Array:
    """Weights for an alternating series of `terms` terms, of which the first `used` count.

    They average the last half of the partial sums with binomial weights.
    """
    binomial = np.ones(1)
    for _ in range(used // 2):
        binomial = np.convolve(binomial, [0.5, 0.5])
    weights = np.zeros(terms)
    weights[:used] = 1
    weights[used - binomial.size : used] = np.cumsum(binomial)[::-1]
    weights[0] = 0.5
    return weights * (-1.0) ** np.arange(terms)


def on_line(
    sample: Sampler,
    rows: Array,
    t: Array,
    crossing: Array,
    is_good_enough: Callable[[Array, Estimate], Array],
) -> Estimate:
    """Euler summation (Abate and Whitt 1995) on the Bromwich line Re s = crossing/t.

    The terms are doubled until `is_good_enough` accepts the truncation error. It is given some
    positions in `rows`, and their estimates. The error that is returned also holds the rounding,
    but not the aliasing, which only the caller can bound.
    """
    result = Estimate.zeros(t.size)
    remaining = np.arange(t.size)
    count = FIRST_TERMS
    while remaining.size and count <= MOST_TERMS:
        unfinished = []
        for piece in _in_pieces(remaining.size, count):
            positions = remaining[piece]
            found, rounding = _euler_sum(
                sample, rows[positions], t[positions], crossing[positions], count
            )
            result.put(positions, found._replace(error=found.error + rounding))
            more_terms_would_help = found.error > 4 * rounding
            unfinished.append(positions[~is_good_enough(positions, found) & more_terms_would_help])
        remaining = np.concatenate(unfinished)
        count *= 2
    return result


def _euler_sum(
    sample: Sampler, rows: Array, t: Array, crossing: Array, count: int
) -> tuple[Estimate, Array]:
    """The sum of `count` terms with its truncation error, and then its rounding error."""
    s = (crossing[:, None] + 1j * np.pi * np.arange(count)) / t[:, None]
    terms, exponent = _sampled(sample, rows, s)
    weights = [_euler_weights(count * eighths // 8, count) for eighths in (8, 7, 6)]
    full_sum, *shorter_sums = ((terms.real * some).sum(axis=1) for some in weights)
    truncation = np.abs(full_sum - shorter_sums).max(axis=0)
    # A large exponent has lost digits, and so has a node that is far from 0 and close to a pole.
    # The two divisors are empirical: smaller sizes add nothing to the usual rounding.
    amplification = np.maximum(1, np.maximum(np.abs(exponent) / 8, -crossing / 16))
    rounding = ROUNDING * amplification * np.hypot.reduce(_sizes(terms) * weights[0], axis=1)
    return Estimate(full_sum, truncation, exponent + (crossing - np.log(t))), rounding


def saddle_point(
    sample: Sampler, rows: Array, t: Array, edge: Array, farthest_off_axis: float = np.inf
) -> tuple[Array, Array]:
    """Where the integrand e^(st) F(s) is least on the real axis, right of s = `edge`.

    On a line through there the integrand is about as large as the answer, so nothing cancels.
    Returns the y ≥ 1 for which that place is s = edge + y/t, and ln(integrand/t) there.
    F is sampled at most `farthest_off_axis`/t from the axis.
    """
    # Each round tries some steps to either side of the best place so far, and the next takes
    # shorter steps. The first round covers y from 1 to about a million.
    steps_each_side = (5, 3, 3, 3, 3, 3)
    places = np.empty(t.size)
    log_heights = np.empty(t.size)
    for piece in _in_pieces(t.size, 2 * steps_each_side[0] + 1):
        times = t[piece, None]
        edge_times_t = (edge * t)[piece, None]
        step = np.log(4)  # in ln y
        best_log_y = np.full(times.shape, steps_each_side[0] * step)
        for steps in steps_each_side:
            y = np.exp(np.maximum(best_log_y + step * np.arange(-steps, steps + 1), 0))
            # A little off the real axis, where a term of the expansion may pass through zero.
            # The peak along the line is about √y wide, and so the score is height × width.
            s = (edge_times_t + y + 1j * np.minimum(np.sqrt(y) / 2, farthest_off_axis)) / times
            log_sizes = _log_sizes(sample, rows[piece], s) + y
            scores = np.where(np.isfinite(log_sizes), log_sizes + np.log(y) / 2, np.inf)
            best = scores.argmin(axis=1)[:, None]
            best_log_y = np.log(np.take_along_axis(y, best, 1))
            step /= 3.5
        places[piece] = np.exp(best_log_y[:, 0])
        heights = np.take_along_axis(log_sizes, best, 1) + edge_times_t - np.log(times)
        log_heights[piece] = heights[:, 0]
    return places, log_heights


def _log_sizes(sample: Sampler, rows: Array, s: Array) -> Array:
    """ln |F(s)|. Each value is sampled as a point of its own, since their sizes differ hugely."""
    mantissa, exponent = sample(np.repeat(rows, s.shape[1])[:, None], s.reshape(-1, 1))
    log_sizes = np.broadcast_to(np.log(np.abs(mantissa)) + np.real(exponent), (s.size, 1))
    return log_sizes.reshape(s.shape)
