"""The Taylor coefficients of ln F(s) at s = 0, for a transform F that may be 0/0 there.

They come from samples near 0, in doubles. Where that loses digits, the same function is run in
ball arithmetic, just right of 0, with as many digits as it takes.
"""

from collections.abc import Callable
from functools import partial
from math import factorial
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.numerics.series import Number

# It takes the numbers of some points, a row of values of s for each, and a function that turns
# doubles into the type of s. It gives F, the transform A of the chance of not having ended, and
# that of the time of the ending. A/ending is about the longest time that matters.
Sampler = Callable[[Array, Number, Callable[[Array], Number]], tuple[Number, Number, Number]]

# In ball arithmetic, s is 2^−this over the mean time. A few particles may take far longer.
STEP_BITS = 250


class Taylor(NamedTuple):
    """ln F = Σ terms[k] × (s × unit)^k, with unit = 2^unit_exponent, which may overflow a double.

    The first term is −inf where F is 0, and +inf where F diverges. Where the terms could not be
    found, they are nan and their errors are inf.
    """

    terms: Array  # a row for each order, and a column for each point
    errors: Array
    unit_exponent: Array

    def times_unit(self, values: Array, power: Any = 1) -> Array:
        return np.ldexp(values, np.clip(self.unit_exponent * power, -9999, 9999).astype(int))


def log_taylor(
    sample: Sampler, order: int, time_scale: Array, is_endless: Array, tolerance: Array
) -> Taylor:
    """`time_scale` is a first guess at the longest time. Where `is_endless`, A has a pole at 0."""
    size = time_scale.size
    shape = (order + 1, size)
    found = Taylor(np.full(shape, np.nan), np.full(shape, np.inf), np.zeros(size))
    rows = np.arange(size)
    longest = time_scale
    for _ in range(2):  # For an exponential law, the first estimate is already exact.
        _, alive, ended = sample(rows, 1 / longest[:, None], np.asarray)
        estimate = (alive / ended)[:, 0]
        longest = np.where(is_endless | ~(estimate > 0), longest, estimate)
    # A singularity may be nearer than that time suggests, so smaller circles are tried too.
    circles = [(_on_circle, shrinkage) for shrinkage in (0, 3, 6, 14)]
    for method, shrinkage in circles if order else [(_on_axis, 0), *circles]:
        exponent = np.ceil(np.log2(longest[rows])) + shrinkage
        terms, errors = method(sample, rows, order, exponent, is_endless[rows])
        is_good = (errors <= tolerance[rows] * _sizes(terms)).all(axis=0)
        for kept, new in zip(found, (terms, errors, exponent), strict=True):
            kept[..., rows[is_good]] = new[..., is_good]
        if not (rows := rows[~is_good]).size:
            return found
    for row in rows:
        guess = longest[row] if longest[row] < np.inf else time_scale[row]
        exact = _in_balls(partial(sample, np.array([row])), order, guess, is_endless[row])
        if exact is not None:
            found.terms[:, row], found.unit_exponent[row] = exact
            found.errors[:, row] = 1e-15 * np.nan_to_num(_sizes(found.terms[:, row]), posinf=0)
    return found


def _sizes(terms: Array) -> Array:
    """What the error of each term is measured against. From the third on, a term may be 0."""
    sizes = np.abs(terms)
    sizes[0] = 1
    for k in range(3, len(terms)):
        sizes[k] = np.maximum(sizes[k], sizes[2] ** (k / 2))
    return sizes


def _on_axis(
    sample: Sampler, rows: Array, order: int, exponent: Array, is_endless: Array
) -> tuple[Array, Array]:
    """The value alone, from a parabola through a few real samples, which is much quicker."""
    s = 1e-5 * np.arange(1, 6) * np.exp2(-exponent)[:, None]
    values, alive, _ = sample(rows, s, np.asarray)

    def roughness(samples: Array) -> Array:
        return np.abs(np.diff(samples / samples[:, :1], 3)).sum(axis=1)

    noise = np.maximum(roughness(values), np.where(is_endless, 0, roughness(alive)))
    at_zero = values[:, 2] + 3 * (values[:, 0] - values[:, 1])
    noise = np.where(at_zero > 1e-290, 10 * noise + 4 * np.finfo(float).eps, np.inf)
    return np.log(at_zero)[None], noise[None]


def _on_circle(
    sample: Sampler, rows: Array, order: int, exponent: Array, is_endless: Array
) -> tuple[Array, Array]:
    """Cauchy's formula. The last terms should vanish, and so show both rounding and aliasing."""
    count, radius = (8, 0.004) if order <= 1 else (32, 0.2)
    # The lower half of the circle is the mirror image of the upper half.
    angles = 2 * np.pi * (np.arange(count // 2) + 0.5) / count
    s = radius * np.exp(1j * angles) * np.exp2(-exponent)[:, None]
    values, alive, _ = sample(rows, s, np.asarray)
    orders = np.array([*range(order + 1), count - 2, count - 1])
    waves = np.exp(-1j * np.outer(orders, angles))

    def transformed(samples: Array) -> Array:
        size = np.abs(samples[:, :1])
        return (np.log(samples / size) * waves[:, None]).real.mean(axis=2)

    terms = transformed(values)
    noise = np.abs(terms[-2:]).sum(axis=0)
    # A few very slow particles leave hardly a trace in F, but a clear one in A.
    noise = np.maximum(noise, np.where(is_endless, 0, np.abs(transformed(alive)[-2:]).sum(axis=0)))
    noise = np.where(np.abs(values[:, 0]) > 1e-290, 2 * noise + np.finfo(float).eps, np.inf)
    terms[0] += np.log(np.abs(values[:, 0]))
    scales = radius ** -orders[:-2, None].astype(float)
    return terms[:-2] * scales, noise * scales


def _in_balls(
    sample: Callable[..., tuple[Number, Number, Number]], order: int, time: float, is_endless: bool
) -> tuple[list[float], float] | None:
    """The terms at one point, and the exponent of their unit. None if they are out of reach."""
    from flint import arb, ctx

    as_balls = np.frompyfunc(arb, 1, 1)

    def at(exponent: int, count: int, bits: int) -> list[Array]:
        """The samples at the first few multiples of 2^−exponent, each good to this many bits."""
        for precision in (bits + 200, 2 * bits + 600, 8 * bits + 4000):
            with ctx.workprec(precision):
                s = np.array([[arb((k, -exponent)) for k in range(1, count + 1)]], object)
                samples = [np.ravel(part + 0 * s) for part in sample(s, as_balls)]
            if all(x == 0 or x.rel_accuracy_bits() > bits for part in samples for x in part):
                return samples
        raise ArithmeticError

    bits = STEP_BITS * order + 100  # Each difference loses STEP_BITS.
    exponent = int(np.ceil(np.log2(time))) + STEP_BITS
    try:
        for attempt in range(8):
            values, alive, ended = at(exponent, order + 1, bits)
            if is_endless or alive[0] == 0:
                break
            mantissa, size = (alive[0] / ended[0]).mid().man_exp()
            wanted = int(size) + int(mantissa).bit_length() + STEP_BITS
            if abs(wanted - exponent) < 10:
                break
            exponent = wanted + (100 * 4**attempt if attempt > 1 else 0)
        else:
            return None
        if values[0] == 0:
            return [-np.inf] + [np.nan] * order, 0.0
        if is_endless:  # F may then diverge or vanish at 0, which a far smaller s shows.
            growth = float((at(exponent + 2 * STEP_BITS, 1, 60)[0][0] / values[0]).log())
            if abs(growth) > 1:
                return [np.copysign(np.inf, growth)] + [np.nan] * order, 0.0
    except ArithmeticError:
        return None
    with ctx.workprec(2 * bits + 200):
        logs = np.log(values / values[0])
        differences = [
            np.diff(logs, k)[0] * 2 ** (k * STEP_BITS) / factorial(k) for k in range(1, order + 1)
        ]
        terms = [float(values[0].log()), *map(float, differences)]
    # What is left of a term that is truly 0 is the error of the differences.
    terms[1:] = [0.0 if abs(term) < 2.0**-90 else term for term in terms[1:]]
    return terms, float(exponent - STEP_BITS)
