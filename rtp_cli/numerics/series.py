"""Truncated power series, and elementary functions that take a series or an array alike.

A formula that is written with these gives values when it is run on arrays, and Taylor coefficients
when it is run on a `Series`. So each transform of the model is written only once.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import factorial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rtp_cli.arrays import Array

Number: TypeAlias = Any  # a float, a real or complex array, a Series of those, ZERO or ONE


class _Zero:
    """An exact 0. Adding it changes nothing, and a product with it is itself, even with inf."""

    __array_ufunc__ = None  # so that `array * ZERO` is handled here, and not by NumPy

    def __add__(self, other: Number) -> Number:
        return other

    def __mul__(self, other: Number) -> Number:
        return self

    __radd__ = __add__
    __rmul__ = __truediv__ = __mul__


class _One:
    """An exact 1. Multiplying or dividing by it changes nothing."""

    __array_ufunc__ = None

    def __add__(self, other: Number) -> Number:
        return self if other is ZERO else 1 + other

    def __mul__(self, other: Number) -> Number:
        return other

    def __truediv__(self, other: Number) -> Number:
        return self if other is ONE else 1 / other

    __radd__ = __add__
    __rmul__ = __rtruediv__ = __mul__


# A part of the model that takes no time gives these as its transforms. The general formulas then
# cost nothing more, and lose no digits, for the terms that it does not have.
ZERO: Number = _Zero()
ONE: Number = _One()


def _is_plain_zero(term: Number) -> bool:
    return type(term) is float and term == 0


def _sum_of_products(pairs: Iterable[tuple[Number, Number]]) -> Number:
    """Most terms of our series are a plain 0.0, and skipping those saves most of the work."""
    products = [a * b for a, b in pairs if not (_is_plain_zero(a) or _is_plain_zero(b))]
    return sum(products[1:], products[0]) if products else 0.0


class Series:
    """terms[0] + terms[1] u + terms[2] u² + …, where each term is an array."""

    __array_ufunc__ = None  # so that `array * series` is handled here, and not by NumPy

    def __init__(self, terms: Iterable[Number]) -> None:
        self.terms = list(terms)

    @classmethod
    def variable(cls, order: int, slope: Number = 1.0) -> Series:
        """slope × u, kept up to the term in u^order."""
        terms: list[Number] = [0.0] * (order + 1)
        if order > 0:
            terms[1] = slope
        return cls(terms)

    def __add__(self, other: Number) -> Series:
        if isinstance(other, Series):
            return Series(a + b for a, b in zip(self.terms, other.terms, strict=True))
        return Series([self.terms[0] + other, *self.terms[1:]])

    def __mul__(self, other: Number) -> Number:
        if other is ZERO or other is ONE:
            return other * self
        if not isinstance(other, Series):
            return Series(_sum_of_products([(term, other)]) for term in self.terms)
        return Series(
            _sum_of_products((self.terms[j], other.terms[n - j]) for j in range(n + 1))
            for n in range(len(self.terms))
        )

    def __truediv__(self, other: Number) -> Series:
        """Long division: each term of the quotient follows from the ones before it."""
        if not isinstance(other, Series):
            return self * (1 / other)
        inverse = 1 / other.terms[0]
        quotient: list[Number] = []
        for n, term in enumerate(self.terms):
            known = _sum_of_products((quotient[j], other.terms[n - j]) for j in range(n))
            quotient.append(_sum_of_products([(term - known, inverse)]))
        return Series(quotient)

    def __rtruediv__(self, other: Number) -> Series:
        zeros = [0.0] * (len(self.terms) - 1)
        return Series([other, *zeros]) / self

    def __neg__(self) -> Series:
        return Series(-term for term in self.terms)

    def __sub__(self, other: Number) -> Series:
        return self + -other

    def __rsub__(self, other: Number) -> Series:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def compose(self, taylor: Sequence[Number]) -> Series:
        """f(self), given the Taylor coefficients of f about this series's constant term."""
        return polynomial(taylor, with_value(self, 0.0))


class Scaled(NamedTuple):
    """mantissa × e^exponent, for a number that may be beyond the range of a double."""

    mantissa: Number
    exponent: Number


def value(x: Number) -> Number:
    """An array itself, or the constant term of a series."""
    return x.terms[0] if isinstance(x, Series) else x


def with_value(x: Number, new: Number) -> Number:
    """`x` with its value, which is the constant term of a series, replaced by `new`.

    Mostly `new` is the same number, found without cancellation. The other terms of a series are
    kept, since the form of `x` is the better one for those.
    """
    return Series([new, *x.terms[1:]]) if isinstance(x, Series) else new


def where(condition: Array, chosen: Number, other: Number) -> Number:
    """`np.where`, if `other` is an array, and the same for each term if it is a series."""
    if not isinstance(other, Series):
        return np.where(condition, chosen, other)
    chosen = chosen + Series([0.0] * len(other.terms))
    return Series(np.where(condition, a, b) for a, b in zip(chosen.terms, other.terms, strict=True))


def exp(x: Number) -> Number:
    if not isinstance(x, Series):
        return np.exp(x)
    # y = eˣ obeys y′ = x′y, which gives each term of y from the ones before it.
    slopes = [j * term for j, term in enumerate(x.terms)]
    terms = [np.exp(x.terms[0])]
    for n in range(1, len(slopes)):
        terms.append(_sum_of_products((slopes[j], terms[n - j]) for j in range(1, n + 1)) * (1 / n))
    return Series(terms)


def _log_with_value(x: Number, log_of_value: Number) -> Number:
    """ln x, where the caller has worked out the logarithm of its value."""
    if not isinstance(x, Series):
        return log_of_value
    # (ln x)′ = x′/x, which is then integrated term by term.
    slopes = Series(j * term for j, term in enumerate(x.terms)) / x
    return Series([log_of_value, *(term * (1 / j) for j, term in enumerate(slopes.terms) if j)])


def log(x: Number) -> Number:
    return ZERO if x is ONE else _log_with_value(x, np.log(value(x)))


def log1p(x: Number) -> Number:
    """ln(1 + x), accurate for small x."""
    if isinstance(x, Series):
        return _log_with_value(1 + x, log1p(value(x)))
    if not np.iscomplexobj(x):
        return np.log1p(x)
    # NumPy's complex log1p adds 1 first, and so loses small arguments.
    log_size = 0.5 * np.log1p(x.real * (2 + x.real) + x.imag * x.imag)
    is_lost = ~(log_size > -1) | (log_size == np.inf)  # the squares have cancelled or overflowed
    if is_lost.any():
        log_size = np.where(is_lost, np.log(np.abs(1 + x)), log_size)
    return log_size + 1j * np.arctan2(x.imag, 1 + x.real)


def log_of(z: Number, w: Number) -> Number:
    """ln z, given w = 1 − z too, so that it is accurate both near z = 0 and near z = 1."""
    is_near_one = np.abs(value(w)) < 0.5
    return _log_with_value(z, np.where(is_near_one, log1p(-value(w)), np.log(value(z))))


def sqrt(x: Number) -> Number:
    if not isinstance(x, Series):
        return np.sqrt(x)
    # y² = x gives each term of y from the ones before it.
    terms = [np.sqrt(x.terms[0])]
    for n in range(1, len(x.terms)):
        known = _sum_of_products((terms[j], terms[n - j]) for j in range(1, n))
        terms.append((x.terms[n] - known) / (2 * terms[0]))
    return Series(terms)


def power(z: Number, w: Number, n: Array, taken_out: Number = 0) -> Number:
    """zⁿ for whole n ≥ 0, given w = 1 − z. Unlike exp(n ln z), it allows z = 0.

    The result is divided by the value of z to the power `taken_out`.
    """
    log_z = log_of(value(z), value(w))

    def value_to_the(exponent: Array) -> Array:
        positive_power = np.where(value(z) == 0, 0.0, np.exp(exponent * log_z))
        return np.where(exponent <= 0, 1.0, positive_power)

    if not isinstance(z, Series):
        return value_to_the(n - taken_out)
    taylor = []
    binomial = np.ones_like(n)
    for j in range(len(z.terms)):
        taylor.append(binomial * value_to_the(n - taken_out - j))
        binomial = binomial * (n - j) / (j + 1)
    return z.compose(taylor)


def scaled_power(z: Number, w: Number, n: Array) -> Scaled:
    """zⁿ, with as many powers of z's value moved into the exponent as every term has."""
    order = len(z.terms) - 1 if isinstance(z, Series) else 0
    taken_out = np.where(value(z) == 0, 0, np.maximum(n - order, 0))
    exponent = np.where(taken_out > 0, taken_out * log_of(value(z), value(w)), 0)
    return Scaled(power(z, w, n, taken_out), exponent)


def mean_decay(x: Number) -> Number:
    """(1 − e^−x)/x, which is the mean of e^(−xu) over 0 < u < 1."""
    if not isinstance(x, Series):
        return np.where(x == 0, 1.0, -np.expm1(-x) / x)
    by_division = (1 - exp(-x)) / x
    # That division cancels for small x. There each Taylor coefficient is integrated over u instead.
    nodes, weights = np.polynomial.legendre.leggauss(9)  # exact to rounding, where x < 1
    nodes = (nodes + 1) / 2
    decays = [weight / 2 * np.exp(-value(x) * u) for u, weight in zip(nodes, weights, strict=True)]
    taylor = [
        _sum_of_products(zip(decays, (-nodes) ** n / factorial(n), strict=True))
        for n in range(len(x.terms))
    ]
    pairs = zip(x.compose(taylor).terms, by_division.terms, strict=True)
    return Series(np.where(value(x) < 1, integrated, divided) for integrated, divided in pairs)


def polynomial(coefficients: Sequence[Number], z: Number) -> Number:
    """coefficients[0] + coefficients[1] z + …, by Horner's rule."""
    total = z * 0.0
    for coefficient in reversed(coefficients):
        total = total * z + coefficient
    return total


def log1p_gap(y: Array) -> Array:
    """y − ln(1 + y). That is of order y², and cancels if it is worked out as written."""
    by_series = y * y * polynomial([(-1) ** n / (n + 2) for n in range(9)], y)
    return np.where(np.abs(y) < 0.01, by_series, y - np.log1p(y))  # there nine terms are enough
