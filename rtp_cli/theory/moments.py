"""Moments of the absorption time, from the Taylor series of ln φ(s) at s = 0."""

from math import factorial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array, Values
from rtp_cli.model import Batch, Model
from rtp_cli.model.series import Series, exp
from rtp_cli.theory.mean import anywhere, exponent, infinite_mean, is_certain, log_mean, mean
from rtp_cli.theory.pointwise import explain, pointwise
from rtp_cli.theory.renewal import Transforms, turning

# Once a success takes e^100 attempts, rarer ones stretch T without changing its shape.
RARE = 100.0


def std(model: Model) -> Values:
    """The standard deviation of the absorption time T."""
    return pointwise(_std, model)


def cv(model: Model) -> Values:
    """The coefficient of variation of T: its standard deviation over its mean."""
    return pointwise(_cv, model)


def skewness(model: Model) -> Values:
    """The skewness of T, κ₃/κ₂^(3/2) in terms of its cumulants."""
    return pointwise(lambda batch: _standardised("skewness", batch, 3), model)


def kurtosis(model: Model) -> Values:
    """The excess kurtosis of T, κ₄/κ₂², which is 0 for a normal law."""
    return pointwise(lambda batch: _standardised("kurtosis", batch, 4), model)


def moment(model: Model, order: ArrayLike) -> Values:
    """E[T^order], for a whole `order` from 1 to 6."""
    return pointwise(_moment, model, order=order)


def _cumulants(batch: Batch, order: int) -> list[Array]:
    """κ₁ … κ_order, in a unit of time that keeps them within doubles. Use only their ratios."""
    if np.isinf(batch.mu).any():
        return [np.full_like(batch.v, np.nan)] * order
    near = batch._replace(x0=np.minimum(batch.x0, RARE * batch.v / turning(batch, batch.r).R))
    s = Series.variable(order, 1 / np.maximum(mean(near), 1 / batch.r))
    terms = Transforms(near, s).log_phi.terms
    exponential = batch.resets_count & (exponent(batch) > RARE)
    return [
        np.where(exponential, factorial(n - 1), (-1) ** n * factorial(n) * terms[n])
        for n in range(1, order + 1)
    ]


def _spread(batch: Batch) -> Array:
    first, second = _cumulants(batch, 2)
    return np.sqrt(second) / first


def _size(name: str, batch: Batch, ratio: Array, certain: float, order: Any = 1) -> Array:
    """ratio · τ^order, which is infinite with τ, and certain · τ^order where T is not random."""
    ratio = np.where(is_certain(batch), certain, ratio)
    direct = ratio * mean(batch) ** order
    in_logs = np.exp(np.log(ratio) + order * log_mean(batch))
    causes = infinite_mean(batch)
    values = np.where(anywhere(causes), np.inf, np.where(np.isfinite(direct), direct, in_logs))
    return explain(name, values, *causes)


def _shape(name: str, batch: Batch, ratio: Array, certain: Any) -> Array:
    """A ratio of moments, which has no value where the mean is infinite."""
    causes = infinite_mean(batch, "is nan, since the mean is infinite")
    values = np.where(anywhere(causes), np.nan, np.where(is_certain(batch), certain, ratio))
    no_spread = (is_certain(batch), "is nan where every particle is absorbed at the same time")
    return explain(name, values, *causes, no_spread)


def _std(batch: Batch) -> Array:
    return _size("std", batch, _spread(batch), certain=0)


def _cv(batch: Batch) -> Array:
    return _shape("cv", batch, _spread(batch), certain=0 / batch.t0)


def _standardised(name: str, batch: Batch, order: int) -> Array:
    cumulants = _cumulants(batch, order)
    return _shape(name, batch, cumulants[-1] / cumulants[1] ** (order / 2), certain=np.nan)


def _moment(batch: Batch, order: Array) -> Array:
    cumulants = _cumulants(batch, int(order.max()))
    generating = exp(Series([0.0, *(k / factorial(n + 1) for n, k in enumerate(cumulants))]))
    raw = [term * factorial(n) for n, term in enumerate(generating.terms)]
    ratio = np.choose(order.astype(int), raw) / cumulants[0] ** order
    return _size("moment", batch, ratio, certain=1, order=order)
