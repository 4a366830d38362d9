"""A fit to measured mean times, by weighted least squares.

Each mean is taken to be normal, with its standard error. Then ln L = −χ²/2 up to a constant, and so
the search, the intervals and the predictions are those of any other fit.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import warn
from rtp_cli.fit.climbing import Likelihood
from rtp_cli.fit.free_parameters import SearchBox, refuse_shared_mean
from rtp_cli.fit.predictions import Predictor
from rtp_cli.fit.problem import Fit, ShowShare, estimates
from rtp_cli.fit.sample import Origin, Sample
from rtp_cli.fit.screening import ImpossibleError, TooFewError, most_lenient
from rtp_cli.fit.search import expected_terms, seconds_per_term
from rtp_cli.model import Batch
from rtp_cli.theory.mean import mean
from rtp_cli.theory.parts import infinite_mean
from rtp_cli.theory.pointwise import BLOCK, blocks

MISFIT_P_VALUE = 1e-3
MEANS_MISFIT = (
    "the model does not describe these means, so any intervals are too narrow; check the units, "
    "the fixed parameters, and that the errors are the standard errors of the means"
)
LARGEST_RESIDUAL = 1e50  # A larger one counts as infinite, so that no product of them overflows.
MOST_PARTICLES = 1e8  # The search takes the same steps for any data that are more precise.

# These are for finding the parameters that the means cannot separate.
PROBE_RANGE = (0.15, 0.75)  # The derivatives are taken within these shares of the scanned box,
PROBE_POWER = 4  # at 2 to this power points,
PROBE_STEP = 1e-4  # over a step of this length.
NEGLIGIBLE_SLOPE = 1e-7  # A smaller derivative of ln τ is taken for round-off.


class MeansProblem(NamedTuple):
    """The checked input of one fit to means."""

    samples: list[Sample]  # Each of their times is a measured mean.
    errors: Array  # the standard errors, in the order of the samples' times
    free: tuple[str, ...]


def checked_means(
    samples: list[Sample], errors: Array, free: tuple[str, ...], origin: Origin
) -> MeansProblem:
    """Refuse means that cannot be fitted. The samples' `rows` are positions in `errors`."""
    refuse_shared_mean([sample.conditions for sample in samples], free)
    rows = np.concatenate([sample.rows for sample in samples])
    if rows.size < len(free):
        raise TooFewError(
            f"too few means to fit {' and '.join(free)}: it takes at least {len(free)}, and the "
            f"data have {rows.size}; add means, or free fewer parameters"
        )
    for sample in samples:
        models = most_lenient(sample.conditions, free).take(sample.condition)
        for block in blocks(models):
            with np.errstate(all="ignore"):
                reasons = infinite_mean(models.take(block))
            for where, why in reasons:
                if where.any():
                    raise ImpossibleError(
                        f"{origin.place(sample.rows[block][where.argmax()])}: the model's mean "
                        f"time is infinite {why}; change that setting, or leave the row out"
                    )
    return MeansProblem(samples, errors[rows], free)


class MeansLikelihood(Likelihood):
    """ln L = −χ²/2. A term is a residual, (τ − measured mean)/error."""

    def __init__(self, problem: MeansProblem) -> None:
        self._samples = problem.samples
        self._errors = problem.errors
        self._measured = np.concatenate([sample.time for sample in problem.samples])
        box = SearchBox(problem.free, problem.samples, are_means=True)
        # A time's spread is about its mean, so a mean of n times has a relative error near 1/√n.
        particles = np.clip(np.sum((self._measured / self._errors) ** 2), 1, MOST_PARTICLES)
        super().__init__(box, self._measured.size, particles)

    def model_means(self, points: Array) -> Array:
        """τ, with a row for each point and a column for each measured mean."""
        return np.hstack([self._means_of_sample(sample, points) for sample in self._samples])

    def _means_of_sample(self, sample: Sample, points: Array) -> Array:
        count = sample.conditions.size
        means = np.empty(len(points) * count)
        for start in range(0, means.size, BLOCK):  # The blocks limit the memory.
            pairs = np.arange(start, min(start + BLOCK, means.size))
            models = self.box.apply(sample.conditions.take(pairs % count), points[pairs // count])
            means[pairs] = _mean_times(models)
        return means.reshape(len(points), count)[:, sample.condition]

    def terms(self, points: Array) -> tuple[Array, Array]:
        with np.errstate(over="ignore"):
            residuals = (self.model_means(points) - self._measured) / self._errors
        self.on_terms(residuals.size)
        is_usable = np.abs(residuals) < LARGEST_RESIDUAL  # This is also false for nan.
        return np.where(is_usable, residuals, np.inf), np.zeros_like(residuals)

    def total(self, terms: Array) -> Array:
        return -(terms**2).sum(axis=-1) / 2

    def gradient_and_curvature(self, terms: Array, slopes: Array) -> tuple[Array, Array]:
        """The curvature is that of the Gauss–Newton method."""
        return -slopes @ np.where(terms < np.inf, terms, 0), slopes @ slopes.T


def _mean_times(models: Batch) -> Array:
    means = np.empty(models.size)
    with np.errstate(all="ignore"):
        for rows in blocks(models):
            means[rows] = mean(models.take(rows))
    return means


def fitted_means(
    problem: MeansProblem, predictors: Mapping[str, Predictor], show_share: ShowShare | None = None
) -> Fit:
    from scipy.special import chdtrc

    likelihood = MeansLikelihood(problem)
    _warn_of_inseparable_parameters(likelihood, problem.samples)
    point, intervals, predictions = estimates(lambda _: likelihood, predictors, show_share)
    log_likelihood = float(likelihood(point[None])[0])
    chi2 = abs(2 * log_likelihood)
    degrees_of_freedom = likelihood.term_count - len(problem.free)
    # With no degree of freedom there is no p-value, but a large χ² still shows a wrong model.
    chance = float(chdtrc(max(degrees_of_freedom, 1), chi2))
    return Fit(
        intervals=intervals,
        predictions=predictions,
        values=likelihood.box.values(point),
        log_likelihood=log_likelihood,
        comparisons=[],
        p_value=chance if degrees_of_freedom else None,
        is_misfit=chance < MISFIT_P_VALUE,
        chi2=chi2,
    )


def expected_seconds_for_means(problem: MeansProblem) -> float:
    if not problem.free:
        return 0.0
    likelihood = MeansLikelihood(problem)
    return expected_terms(likelihood, likelihood) * seconds_per_term(likelihood)


def _warn_of_inseparable_parameters(likelihood: MeansLikelihood, samples: Sequence[Sample]) -> None:
    """Warn if some change of the free parameters leaves every mean as it was.

    The matrix of derivatives then has too low a rank everywhere. It is examined at several points,
    because at any one of them a parameter may have no effect by chance.
    """
    names = [coordinate.name for coordinate in likelihood.box.coordinates]
    if not names or not (jacobians := _log_jacobians(likelihood)):
        return

    def rank(axes: list[int]) -> int:
        if not axes:
            return 0
        return max(np.linalg.matrix_rank(matrix[axes], NEGLIGIBLE_SLOPE) for matrix in jacobians)

    every_axis = list(range(len(names)))
    full_rank = rank(every_axis)
    tangled = []
    for axis, name in enumerate(names):
        if not rank([axis]):
            warn(
                f"these means do not depend on {name}, so they cannot give its value; "
                "leave it out of --over, or fit the times themselves"
            )
        elif rank([other for other in every_axis if other != axis]) == full_rank:
            tangled.append(name)  # The others can make up for any change in this one.
    if tangled:
        has_enough_conditions = sum(sample.conditions.size for sample in samples) >= len(names)
        other_remedy = "add means at other settings"
        if has_enough_conditions:
            other_remedy = "fit the times themselves"
        warn(
            f"these means cannot tell {' and '.join(tangled)} apart, since a change in one can "
            f"make up for a change in another; leave one of them out of --over, or {other_remedy}"
        )


def _log_jacobians(likelihood: MeansLikelihood) -> list[Array]:
    """The derivatives of ln τ at some points. Each matrix has a row for each coordinate."""
    from scipy.stats import qmc

    box = likelihood.box
    low, high = PROBE_RANGE
    shares = qmc.Sobol(box.dimensions, scramble=False).random_base2(PROBE_POWER)
    steps = PROBE_STEP * np.eye(box.dimensions)
    jacobians = []
    for point in (low + (high - low) * shares) * box.scan_upper:
        with np.errstate(all="ignore"):
            ratios = likelihood.model_means(point + steps) / likelihood.model_means(point - steps)
            jacobians.append(np.log(ratios) / (2 * PROBE_STEP))
    return [jacobian for jacobian in jacobians if np.isfinite(jacobian).all()]
