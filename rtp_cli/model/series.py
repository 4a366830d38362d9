"""Truncated power series, and elementary functions that take a series or an array alike.

A formula written with these gives values on arrays and Taylor coefficients on a `Series`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import factorial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rtp_cli.arrays import Array

Number: TypeAlias = Any  # a float, a real or complex array, or a Series of those


def _is_zero(term: Number) -> bool:
    return type(term) is float and term == 0


def _dot(pairs: Iterable[tuple[Number, Number]]) -> Number:
    """Sum products, skipping the plain zeros that most terms of a sparse series are."""
    products = [a * b for a, b in pairs if not (_is_zero(a) or _is_zero(b))]
    return sum(products[1:], products[0]) if products else 0.0


class Series:
    """terms[0] + terms[1] u + terms[2] u² + …, where each term is an array."""

    __array_ufunc__ = None  # so that `array * series` comes here

    def __init__(self, terms: Iterable[Number]) -> None:
        self.terms = list(terms)

    @classmethod
    def variable(cls, order: int, slope: Number = 1.0) -> Series:
        return cls([0.0, slope, *[0.0] * order][: order + 1])

    def __add__(self, other: Number) -> Series:
        if isinstance(other, Series):
            return Series(a + b for a, b in zip(self.terms, other.terms, strict=True))
        return Series([self.terms[0] + other, *self.terms[1:]])

    def __mul__(self, other: Number) -> Series:
        if isinstance(other, Series):
            a, b = self.terms, other.terms
            return Series(_dot((a[j], b[n - j]) for j in range(n + 1)) for n in range(len(a)))
        return Series(_dot([(term, other)]) for term in self.terms)

    def __truediv__(self, other: Number) -> Series:
        if not isinstance(other, Series):
            return self * (1 / other)
        inverse = 1 / other.terms[0]
        out: list[Number] = []
        for n, term in enumerate(self.terms):
            known = _dot((out[j], other.terms[n - j]) for j in range(n))
            out.append(_dot([(term - known, inverse)]))
        return Series(out)

    def __rtruediv__(self, other: Number) -> Series:
        return Series([other, *[0.0] * (len(self.terms) - 1)]) / self

    def __neg__(self) -> Series:
        return Series(-term for term in self.terms)

    def __sub__(self, other: Number) -> Series:
        return self + -other

    def __rsub__(self, other: Number) -> Series:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def compose(self, taylor: Sequence[Number]) -> Series:
        """f(self), from the Taylor coefficients of f about the constant term."""
        step = anchored(self, 0.0)
        total = step * 0.0
        for coefficient in reversed(taylor):
            total = total * step + coefficient
        return total


def value(x: Number) -> Number:
    """An array itself, or the constant term of a series."""
    return x.terms[0] if isinstance(x, Series) else x


def anchored(x: Number, exact: Number) -> Number:
    """`x` with its value replaced by `exact`, the same number worked out without cancellation."""
    return Series([exact, *x.terms[1:]]) if isinstance(x, Series) else exact


def exp(x: Number) -> Number:
    if not isinstance(x, Series):
        return np.exp(x)
    slopes = [j * term for j, term in enumerate(x.terms)]
    out = [np.exp(x.terms[0])]
    for n in range(1, len(slopes)):
        out.append(_dot((slopes[j], out[n - j]) for j in range(1, n + 1)) * (1 / n))
    return Series(out)


def _log(x: Number, exact: Number) -> Number:
    """The logarithm of `x`, whose value the caller has worked out as `exact`."""
    if not isinstance(x, Series):
        return exact
    slopes = Series(j * term for j, term in enumerate(x.terms)) / x
    return Series([exact, *(term * (1 / j) for j, term in enumerate(slopes.terms) if j)])


def log(x: Number) -> Number:
    return _log(x, np.log(value(x)))


def log1p(x: Number) -> Number:
    if isinstance(x, Series):
        return _log(1 + x, log1p(value(x)))
    if not np.iscomplexobj(x):
        return np.log1p(x)
    # NumPy's complex log1p adds 1 first, and so loses small arguments.
    a, b = x.real, x.imag
    log_size = 0.5 * np.log1p(a * (2 + a) + b * b)
    if np.isinf(log_size).any():  # the squares have overflowed
        log_size = np.where(np.isinf(log_size), np.log(np.abs(1 + x)), log_size)
    return log_size + 1j * np.arctan2(b, 1 + a)


def log_of(z: Number, w: Number) -> Number:
    """ln z, accurate near both 0 and 1, given w = 1 − z."""
    z0, w0 = value(z), value(w)
    return _log(z, np.where(np.abs(w0) < 0.5, log1p(-w0), np.log(z0)))


def sqrt(x: Number) -> Number:
    if not isinstance(x, Series):
        return np.sqrt(x)
    out = [np.sqrt(x.terms[0])]
    for n in range(1, len(x.terms)):
        out.append((x.terms[n] - _dot((out[j], out[n - j]) for j in range(1, n))) / (2 * out[0]))
    return Series(out)


class Scaled(NamedTuple):
    """digits × e^exponent, for a number that may be beyond the range of a double."""

    digits: Number
    exponent: Number


def power(z: Number, w: Number, n: Array, less: Number = 0) -> Number:
    """zⁿ for whole n ≥ 0, given w = 1 − z. Unlike exp(n ln z) it allows z = 0.

    It is divided by the value of z to the power `less`.
    """
    log_z = log_of(value(z), value(w))

    def plain(m: Array) -> Array:
        return np.where(m <= 0, 1.0, np.where(value(z) == 0, 0.0, np.exp(m * log_z)))

    if not isinstance(z, Series):
        return plain(n - less)
    taylor, binomial = [], np.ones_like(n)
    for j in range(len(z.terms)):
        taylor.append(binomial * plain(n - less - j))
        binomial = binomial * (n - j) / (j + 1)
    return z.compose(taylor)


def scaled_power(z: Number, w: Number, n: Array) -> Scaled:
    order = len(z.terms) - 1 if isinstance(z, Series) else 0
    taken_out = np.where(value(z) == 0, 0, np.maximum(n - order, 0))
    exponent = np.where(taken_out > 0, taken_out * log_of(value(z), value(w)), 0)
    return Scaled(power(z, w, n, taken_out), exponent)


def mean_decay(x: Number) -> Number:
    """(1 − e^−x)/x, which is the mean of e^−xu over 0 < u < 1."""
    if not isinstance(x, Series):
        return np.where(x == 0, 1.0, -np.expm1(-x) / x)
    # Dividing the series cancels for small x, where quadrature of the mean is exact instead.
    nodes, weights = np.polynomial.legendre.leggauss(9)
    nodes = (nodes + 1) / 2
    samples = [w / 2 * np.exp(-value(x) * u) for u, w in zip(nodes, weights, strict=True)]
    near = x.compose(
        [_dot(zip(samples, (-nodes) ** n / factorial(n), strict=True)) for n in range(len(x.terms))]
    )
    far = (1 - exp(-x)) / x
    return Series(np.where(value(x) < 1, a, b) for a, b in zip(near.terms, far.terms, strict=True))


def polynomial(coefficients: Sequence[float], z: Number) -> Number:
    total = z * 0.0
    for coefficient in reversed(coefficients):
        total = total * z + coefficient
    return total


def log1p_gap(y: Array) -> Array:
    """y − ln(1 + y), which is of order y² and cancels if taken as written."""
    series = y * y * polynomial([(-1) ** n / (n + 2) for n in range(9)], y)
    return np.where(np.abs(y) < 0.01, series, y - np.log1p(y))
