"""Moments of the absorption time, from the Taylor series of ln φ(s) at s = 0."""

from math import factorial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array
from rtp_cli.computed import ROUNDING, Computed
from rtp_cli.model import Batch, Model
from rtp_cli.numerics.estimate import absolute, checked_errors
from rtp_cli.numerics.series import Series, exp
from rtp_cli.theory import family
from rtp_cli.theory.mean import log_mean, mean
from rtp_cli.theory.parts import Parts, anywhere, is_general, never_heads_away, saying
from rtp_cli.theory.pointwise import explain, given_exit, public
from rtp_cli.theory.renewal import Renewal, Totals
from rtp_cli.theory.timeline import earliest, first_arrival, infinite_mean, is_certain

# Once a success takes e^100 attempts, a still rarer one stretches T without changing its shape.
RARE_LOG = 100.0
TOLERANCE = 1e-9  # relative; what we state


@public
def std(model: Model) -> Computed:
    """The standard deviation of the absorption time T."""
    return given_exit("std", _std, model)


@public
def cv(model: Model) -> Computed:
    """The coefficient of variation of T: its standard deviation over its mean."""
    return given_exit("cv", _cv, model)


@public
def skewness(model: Model) -> Computed:
    """The skewness of T, κ₃/κ₂^(3/2) in terms of its cumulants."""
    return given_exit("skewness", lambda batch: _standardised("skewness", batch, 3), model)


@public
def kurtosis(model: Model) -> Computed:
    """The excess kurtosis of T, κ₄/κ₂², which is 0 for a normal law."""
    return given_exit("kurtosis", lambda batch: _standardised("kurtosis", batch, 4), model)


@public
def moment(model: Model, order: ArrayLike) -> Computed:
    """E[T^order], for a whole `order` from 1 to 6."""
    return given_exit("moment", _moment, model, order=order)


def _cumulants(batch: Batch, order: int, name: str = "") -> tuple[list[Array], Array | float]:
    """κ₁ … κ_order, in a unit of time that keeps them within doubles. Use only their ratios.

    `name` is that of a quantity that needs all the digits of the last, and so its relative error.
    """
    if is_general(batch):
        return family.cumulants(batch, order), 3e-10
    if np.isinf(batch.mu).any():
        return [np.full_like(batch.v, np.nan)] * order, 0.0
    # A particle that runs straight in and never bounces has the same spread as one that starts at
    # the wall. No reset reaches that one, so it may have any r > 0, which the series needs.
    is_straight = never_heads_away(batch)
    run_time = np.where(is_straight, first_arrival(batch), 0)
    if is_straight.any():
        any_rate = np.where(is_straight, 1 / mean(batch), batch.r)
        batch = batch.with_values(x0=np.where(is_straight, 0, batch.x0), r=any_rate)
    # Beyond that cap, a longer distance only stretches T, and so leaves these ratios as they are.
    space = Parts.of(batch).space
    capped = space.with_lengths_capped(RARE_LOG)
    unit = np.maximum(mean(capped), space.longest_excursion)
    taylor = Renewal(capped, Series.variable(order, 1 / unit)).log_phi.terms
    taylor[1] = taylor[1] - run_time / unit
    # The wait for a very rare success of independent attempts is exponential.
    is_exponential = batch.resets_count & (Totals(batch).log_starts > RARE_LOG)
    cumulants = [
        np.where(is_exponential, factorial(n - 1), (-1) ** n * factorial(n) * taylor[n])
        for n in range(1, order + 1)
    ]
    if not (name and np.isfinite(space.round_trip).any()):
        return cumulants, 0.0
    errors = np.where(is_certain(batch), 0, _rounding_error(cumulants, space.round_trip / unit))
    cause = "the absorption time hardly varies"
    return cumulants, checked_errors(name, errors, TOLERANCE, cause=cause)


def _rounding_error(cumulants: list[Array], round_trip: Array) -> Array:
    """The relative error of the last cumulant, which is large if T hardly varies.

    Each round trip adds terms of its own size to it, and for such a T those nearly cancel.
    """
    order = len(cumulants)
    first, second = cumulants[:2]
    noise = ROUNDING * first * np.minimum(round_trip, first) ** (order - 1)
    return noise / np.maximum(np.abs(cumulants[-1]), np.abs(second) ** (order / 2))


def _std_over_mean(name: str, batch: Batch) -> tuple[Array, Array | float]:
    """That ratio, and its relative error."""
    (first, second), error = _cumulants(batch, 2, name)
    return np.sqrt(np.maximum(second, 0)) / first, error


def _times_mean(
    name: str, batch: Batch, ratio: Array, error: Array | float, if_certain: float, order: Any = 1
) -> Computed:
    """ratio × τ^order, with that relative error. If T is not random, the ratio is `if_certain`."""
    ratio = np.where(is_certain(batch), if_certain, ratio)
    direct = ratio * mean(batch) ** order
    in_logs = np.exp(np.log(ratio) + order * log_mean(batch))
    reasons = saying("is infinite", infinite_mean(batch))
    values = np.where(anywhere(reasons), np.inf, np.where(np.isfinite(direct), direct, in_logs))
    return explain(name, values, *reasons, error=absolute(error, values))


def _ratio_of_moments(
    name: str, batch: Batch, ratio: Array, error: Array, if_certain: Any
) -> Computed:
    """A ratio of moments with its absolute error. It has no value where the mean is infinite."""
    reasons = saying("is nan, since the mean is infinite", infinite_mean(batch))
    values = np.where(anywhere(reasons), np.nan, np.where(is_certain(batch), if_certain, ratio))
    no_spread = (is_certain(batch), "is nan where every particle is absorbed at the same time")
    return explain(name, values, *reasons, no_spread, error=np.where(is_certain(batch), 0, error))


def _std(batch: Batch) -> Computed:
    return _times_mean("std", batch, *_std_over_mean("std", batch), if_certain=0)


def _cv(batch: Batch) -> Computed:
    ratio, error = _std_over_mean("cv", batch)
    if_certain = np.where(earliest(batch) > 0, 0.0, np.nan)  # 0/0 if T is always 0
    return _ratio_of_moments("cv", batch, ratio, absolute(error, ratio), if_certain)


def _standardised(name: str, batch: Batch, order: int) -> Computed:
    cumulants, error = _cumulants(batch, order, name)
    ratio = cumulants[-1] / cumulants[1] ** (order / 2)
    error = absolute(error, np.maximum(np.abs(ratio), 1))  # The ratio may pass through 0.
    return _ratio_of_moments(name, batch, ratio, error, if_certain=np.nan)


def _moment(batch: Batch, order: Array) -> Computed:
    cumulants, error = _cumulants(batch, int(order.max()))
    # The moments' generating function is the exponential of the cumulants'.
    generating = exp(Series([0.0, *(k / factorial(n + 1) for n, k in enumerate(cumulants))]))
    raw = [term * factorial(n) for n, term in enumerate(generating.terms)]
    ratio = np.choose(order.astype(int), raw) / cumulants[0] ** order
    return _times_mean("moment", batch, ratio, error, if_certain=1, order=order)
