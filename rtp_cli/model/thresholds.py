"""Laws of the threshold ℓ̂, the number of collisions that a particle survives.

A law is known through its generating function, ψ(z) = E[z^ℓ̂]. Methods take both z and w = 1 − z,
because either can be too small to recover from the other.

Under a law of time, ℓ̂ is instead the total time for which the particle can be stuck to the wall.
Its ψ is then the Laplace transform E[e^(−wℓ̂)].
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import lru_cache
from itertools import accumulate
from typing import ClassVar

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.numerics.series import (
    Number,
    Scaled,
    Series,
    exp,
    log1p,
    log1p_gap,
    log_of,
    polynomial,
    power,
    scaled_power,
    value,
    where,
    with_value,
)

LARGEST_SCALE = 1e305  # keeps μ/k from overflowing; past it, the threshold is all but always 0
LARGEST_POISSON_MEAN = 1e18  # NumPy refuses means near 2^63, and no run makes so many collisions
# Where w times the law's scale is below NEAR_ONE, ψ's series in w converges within EXTRA_TERMS.
NEAR_ONE = 0.2
EXTRA_TERMS = 30
STEEP_SLOPE = 3  # each term of a quotient loses about the divisor's slope over its value


class Law(ABC):
    """A law of mean `mu`. A subclass that lacks any abstract member cannot be constructed."""

    needs: ClassVar[str | None] = None  # the parameter that it takes besides the mean
    whole_mean: ClassVar[bool] = False  # whether the mean must be a whole number
    of_time: ClassVar[bool] = False  # whether it limits the time stuck, and not the collisions

    def __init__(self, mu: Number, shape: Number = None, pmf: tuple[float, ...] = ()) -> None:
        self.mu = mu
        self.shape = shape
        self.pmf = pmf

    @abstractmethod
    def log_pgf(self, z: Number, w: Number) -> Number:
        """ln ψ(z). Write it with the functions of `series.py`."""

    @property
    @abstractmethod
    def smallest(self) -> Number:
        """The smallest threshold that can be drawn."""

    @property
    @abstractmethod
    def singularity_scale(self) -> Number:
        """m, if the nearest singularity of ψ is at z = 1 + 1/m; 0 if it has none."""

    @abstractmethod
    def excess(self, z: Array, w: Array) -> Array:
        """−ln ψ(z) − ln(1 + μw), which is 0 for the geometric law, in a form that cannot cancel."""

    @abstractmethod
    def variance_deficit(self) -> Number:
        """μ(1 + μ) − Var ℓ̂, which is the geometric law's variance minus this one's."""

    @abstractmethod
    def split_at(self, count: Array) -> tuple[Array, Array]:
        """P[ℓ̂ ≤ count] and P[ℓ̂ > count], each with all its digits, for a whole count ≥ 0."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """Draw thresholds, for a single value of `mu`."""

    @property
    def largest(self) -> Number:
        """The largest threshold that can be drawn."""
        return np.where(self.mu == 0, 0.0, np.inf)

    @property
    def is_memoryless(self) -> Array:
        """Where it has the geometric law's variance and ψ(1/2), and so is taken to be that law."""
        half = np.full_like(self.variance_deficit(), 0.5)
        return (self.variance_deficit() == 0) & (self.excess(half, half) == 0)

    def pgf(self, z: Number, w: Number) -> Number:
        """ψ(z)."""
        return exp(self.log_pgf(z, w))

    def scaled_pgf(self, z: Number, w: Number) -> Scaled:
        """ψ(z), also where it is too small for a double."""
        log_psi = self.log_pgf(z, w)
        mantissa = exp(log_psi - value(log_psi)) if isinstance(log_psi, Series) else 1.0
        return Scaled(mantissa, value(log_psi))

    def tail(self, z: Number, w: Number) -> Number:
        """(1 − ψ(z))/(1 − z), the generating function of P[ℓ̂ > ℓ]."""
        psi = self.pgf(z, w)
        as_written = 1 - value(psi)
        near_one = -np.expm1(self.log_pgf(value(z), value(w)))
        tail = with_value(1 - psi, np.where(np.abs(as_written) < 0.5, near_one, as_written)) / w
        is_taylor_series = isinstance(w, Series) and np.isrealobj(value(w))
        return self._tail_near_one(w, tail) if is_taylor_series else tail

    def _tail_near_one(self, w: Series, by_division: Series) -> Number:
        """Dividing by a series that starts near 0 cancels. There ψ's own series in w is used."""
        scale = self.mu + self.singularity_scale
        scale = np.where(scale > 0, scale, 1)
        starts_near_zero = np.abs(value(w)) * STEEP_SLOPE <= np.abs(w.terms[1])
        cancels = starts_near_zero & (np.abs(value(w)) * scale < NEAR_ONE)
        if not cancels.any():
            return by_division
        small = Series.variable(len(w.terms) + EXTRA_TERMS, 1 / scale)
        after_first_term = self.pgf(1 - small, small).terms[1:]
        return where(cancels, -scale * polynomial(after_first_term, w * scale), by_division)


class Geometric(Law):
    """ψ = 1/(1 + μw), the Robin wall."""

    smallest = 0

    def log_pgf(self, z: Number, w: Number) -> Number:
        return -log1p(self.mu * w)

    @property
    def singularity_scale(self) -> Number:
        return self.mu

    def scaled_pgf(self, z: Number, w: Number) -> Scaled:
        return Scaled(self.pgf(z, w), 0.0)

    def pgf(self, z: Number, w: Number) -> Number:
        return 1 / (1 + self.mu * w)

    def tail(self, z: Number, w: Number) -> Number:
        return self.mu * self.pgf(z, w)

    def excess(self, z: Array, w: Array) -> Array:
        return np.zeros_like(w)

    def variance_deficit(self) -> Number:
        return np.zeros_like(self.mu)

    def split_at(self, count: Array) -> tuple[Array, Array]:
        log_above = -(count + 1) * np.log1p(np.divide(1, self.mu))
        return -np.expm1(log_above), np.exp(log_above)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.floor(rng.standard_exponential(size) / np.log1p(np.divide(1, self.mu)))


class Poisson(Law):
    """ψ = exp(−μw)."""

    smallest = 0
    singularity_scale = 0

    def log_pgf(self, z: Number, w: Number) -> Number:
        return -self.mu * w

    def excess(self, z: Array, w: Array) -> Array:
        return log1p_gap(self.mu * w)

    def variance_deficit(self) -> Number:
        return self.mu**2

    def split_at(self, count: Array) -> tuple[Array, Array]:
        from scipy.special import pdtr, pdtrc

        return pdtr(count, self.mu), pdtrc(count, self.mu)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return _poisson(rng, self.mu, size)


class Fixed(Law):
    """ψ = z^μ."""

    whole_mean = True
    singularity_scale = 0

    def log_pgf(self, z: Number, w: Number) -> Number:
        # Where μ = 0 and z = 0 the product would be 0 · ∞.
        return self.mu * log_of(z + (self.mu == 0), w)

    def pgf(self, z: Number, w: Number) -> Number:
        return power(z, w, self.mu)

    def scaled_pgf(self, z: Number, w: Number) -> Scaled:
        return scaled_power(z, w, self.mu)

    @property
    def smallest(self) -> Number:
        return self.mu

    @property
    def largest(self) -> Number:
        return self.mu

    def excess(self, z: Array, w: Array) -> Array:
        gap = np.where(w < 0.5, log1p_gap(-w), -np.log(z) - w)
        return np.where(self.mu == 0, 0.0, self.mu * gap + log1p_gap(self.mu * w))

    def variance_deficit(self) -> Number:
        return self.mu * (1 + self.mu)

    def split_at(self, count: Array) -> tuple[Array, Array]:
        return 1.0 * (self.mu <= count), 1.0 * (self.mu > count)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.full(size, self.mu)


class NegativeBinomial(Law):
    """ψ = (1 + μw/k)^−k, where k is `shape`."""

    needs = "shape"
    smallest = 0

    @property
    def singularity_scale(self) -> Number:
        with np.errstate(over="ignore"):
            return np.minimum(np.divide(self.mu, self.shape), LARGEST_SCALE)

    def log_pgf(self, z: Number, w: Number) -> Number:
        return -self.shape * log1p(self.singularity_scale * w)

    def excess(self, z: Array, w: Array) -> Array:
        """k ln(1 + u) − ln(1 + y), where y = μw and u = y/k."""
        k = self.shape
        y = self.mu * w
        u = np.minimum(y / k, LARGEST_SCALE)
        is_small = u < 0.1
        as_written = k * np.log1p(u) - np.log1p(y)
        for_small_k = np.where(is_small, log1p_gap(y) - k * log1p_gap(u), as_written)
        # The other form has the factor k − 1, so it stays accurate next to the geometric law.
        ratio = u / (1 + u)
        gap = np.where(is_small, log1p_gap(-ratio), np.log1p(u) - ratio)
        return np.where(k < 0.5, for_small_k, (k - 1) * gap + log1p_gap((k - 1) * ratio))

    def variance_deficit(self) -> Number:
        return self.mu**2 * ((self.shape - 1) / self.shape)

    def split_at(self, count: Array) -> tuple[Array, Array]:
        from scipy.special import betainc, betaincc

        ratio = self.singularity_scale / (1 + self.singularity_scale)
        return betaincc(count + 1, self.shape, ratio), betainc(count + 1, self.shape, ratio)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return _poisson(rng, rng.gamma(self.shape, self.singularity_scale, size), size)


class Table(Law):
    """ψ = Σ pmf[ℓ] z^ℓ."""

    needs = "pmf"
    singularity_scale = 0

    def log_pgf(self, z: Number, w: Number) -> Number:
        # Leading zeros are taken out as a power of z, which may underflow where its log does not.
        first = self.smallest
        rest = Table(self.mu - first, pmf=self.pmf[first:])
        log_rest = log_of(rest.pgf(z, w), value(w) * rest.tail(value(z), value(w)))
        return log_rest + first * log_of(z, w) if first else log_rest

    def pgf(self, z: Number, w: Number) -> Number:
        return polynomial(self.pmf, z)

    def scaled_pgf(self, z: Number, w: Number) -> Scaled:
        mantissa, exponent = scaled_power(z, w, np.array(float(self.smallest)))
        return Scaled(mantissa * polynomial(self.pmf[self.smallest :], z), exponent)

    @property
    def smallest(self) -> Number:
        return next(ell for ell, chance in enumerate(self.pmf) if chance)

    @property
    def largest(self) -> Number:
        return max(ell for ell, chance in enumerate(self.pmf) if chance)

    def tail(self, z: Number, w: Number) -> Number:
        chances_above = list(accumulate(reversed(self.pmf[1:])))[::-1]  # P[ℓ̂ > 0], P[ℓ̂ > 1], …
        return polynomial(chances_above, z)

    def excess(self, z: Array, w: Array) -> Array:
        gap = w * w * polynomial(_gap_to_geometric(self.pmf), z)
        direct = -self.log_pgf(z, w) - np.log1p(self.mu * w)
        return np.where(np.abs(gap) < 0.5, -np.log1p(-gap), direct)

    def variance_deficit(self) -> Number:
        return np.full_like(self.mu, 2 * sum(_gap_to_geometric(self.pmf)))

    def split_at(self, count: Array) -> tuple[Array, Array]:
        index = np.minimum(count, len(self.pmf) - 1).astype(int)
        chances_above = np.append(np.cumsum(self.pmf[:0:-1])[::-1], 0)
        return np.cumsum(self.pmf)[index], chances_above[index]

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.choice(len(self.pmf), size, p=self.pmf)


class Exponential(Geometric):
    """A law of time. Its transform 1/(1 + μw) has the form of the geometric law's ψ."""

    of_time = True

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.exponential(self.mu, size)


class Gamma(NegativeBinomial):
    """A law of time. Its transform (1 + μw/k)^−k has the form of the negative binomial law's ψ."""

    of_time = True

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.gamma(self.shape, self.singularity_scale, size)


class Reflecting(Law):
    """ψ = 0: what `law` tends to as μ → ∞. `law` may have any positive mean."""

    smallest = 0  # inf would be truer, but it multiplies terms that are 0 wherever it is used
    singularity_scale = 0

    def __init__(self, law: Law) -> None:
        super().__init__(np.inf)
        self.law = law

    def log_pgf(self, z: Number, w: Number) -> Number:
        return np.full_like(w, -np.inf)

    def pgf(self, z: Number, w: Number) -> Number:
        return w * 0.0

    def scaled_pgf(self, z: Number, w: Number) -> Scaled:
        return Scaled(self.pgf(z, w), 0.0)

    def tail(self, z: Number, w: Number) -> Number:
        return 1 / w

    def excess(self, z: Array, w: Array) -> Array:
        return self.variance_deficit()

    def variance_deficit(self) -> Number:
        deficit = self.law.variance_deficit()
        return np.where(deficit == 0, 0.0, np.copysign(np.inf, deficit))

    def split_at(self, count: Array) -> tuple[Array, Array]:
        return np.zeros_like(count), np.ones_like(count)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.full(size, np.inf)


def _poisson(rng: np.random.Generator, mean: Number, size: int) -> Array:
    return rng.poisson(np.minimum(mean, LARGEST_POISSON_MEAN), size)


@lru_cache(maxsize=64)
def _gap_to_geometric(pmf: tuple[float, ...]) -> list[float]:
    """Coefficients of (1 − (1 + μw) ψ(z))/w², which is a polynomial, in exact arithmetic."""
    from fractions import Fraction

    total = sum(map(Fraction, pmf))
    p = [Fraction(chance) / total for chance in pmf]
    mu = sum(ell * chance for ell, chance in enumerate(p))
    gap = [
        (ell == 0) - (1 + mu) * p[ell] + (mu * p[ell - 1] if ell else 0) for ell in range(len(p))
    ]
    # Running sums divide a polynomial by 1 − z.
    return [float(term) for term in accumulate(accumulate(gap))]


LAWS: dict[str, type[Law]] = {
    "geometric": Geometric,
    "poisson": Poisson,
    "fixed": Fixed,
    "negbin": NegativeBinomial,
    "table": Table,
    "exponential": Exponential,
    "gamma": Gamma,
}
