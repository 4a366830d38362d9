"""One whole fit: the search, the intervals, and the tests of how well the model fits."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from math import inf
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import RunError, warn
from rtp_cli.fit.climbing import Likelihood, Peak, Start, climb_from
from rtp_cli.fit.free_parameters import SearchBox
from rtp_cli.fit.goodness import MOST_CURVES, Comparison, comparisons, is_misfit, p_value
from rtp_cli.fit.predictions import Prediction, Predictor, Region, predictions
from rtp_cli.fit.profiles import (
    END_TOLERANCE,
    PEAK_TOLERANCE,
    Interval,
    Profile,
    all_ends,
    interval,
    moved_to_limits,
    trace_profiles,
)
from rtp_cli.fit.quadrature import DETAILS
from rtp_cli.fit.sample import Sample
from rtp_cli.fit.screening import Problem
from rtp_cli.fit.search import (
    UNSETTLED,
    LikelihoodAtLevel,
    ProgressMeter,
    enough_detail,
    expected_terms,
    global_search,
    seconds_per_term,
)
from rtp_cli.fit.times import TimesLikelihood, term_groups
from rtp_cli.model.aliases import ALIASES, converted, overridden_by
from rtp_cli.model.parameters import PARAMETERS

TOLERANCE = 1e-3  # The reported ln L may be off by this,
RELATIVE_TOLERANCE = 1e-8  # or by this share of itself if that is more.
QUADRATURE_TOLERANCE = TOLERANCE / 5  # Two levels of detail must agree to this at the estimate,
END_QUADRATURE_TOLERANCE = 5 * END_TOLERANCE  # and to this at the ends of the intervals.
FINAL_TOLERANCE = 1e-11  # A gain in ln L this small moves an estimate by 5e-6 standard errors.
FINAL_STEPS = 25
TYPICAL_LEVEL = 2  # Profiles are usually traced at this level of detail.


class Fit(NamedTuple):
    intervals: dict[str, Interval]  # for each free parameter
    predictions: dict[str, Prediction]
    values: dict[str, Array]  # the estimates as the search left them, which is short of inf
    log_likelihood: float
    comparisons: list[Comparison]  # of the model's survival with the measured one
    p_value: float | None
    is_misfit: bool  # whether the model plainly does not describe the data
    chi2: float | None = None  # Only a fit to means has this, and it has no `comparisons`.


class Estimates(NamedTuple):
    """What the search of any likelihood finds."""

    point: Array
    intervals: dict[str, Interval]
    predictions: dict[str, Prediction]


ShowShare = Callable[[float], object]


def fitted(
    problem: Problem,
    predictors: Mapping[str, Predictor] | None = None,
    show_share: ShowShare | None = None,
) -> Fit:
    """Do the fit. `show_share` is called now and then with about what share of it is done."""
    likelihood_at = _likelihood_levels(problem)
    box = likelihood_at(0).box
    best_point, intervals, predicted = estimates(likelihood_at, predictors or {}, show_share)
    log_likelihood = _accurate_log_likelihood(likelihood_at, best_point)

    fitted_samples = [
        sample._replace(conditions=box.apply(sample.conditions, best_point))
        for sample in problem.samples
    ]
    compared = comparisons(fitted_samples)
    return Fit(
        intervals=intervals,
        predictions=predicted,
        values=box.values(best_point),
        log_likelihood=log_likelihood,
        comparisons=compared,
        p_value=None if problem.free else _p_value_if_valid(problem.samples, compared),
        is_misfit=is_misfit(fitted_samples, problem.matches),
    )


def expected_seconds(problem: Problem) -> float:
    """How long the fit will take, to within a factor of about three."""
    if not problem.free:
        return 0.0
    likelihood_at = _likelihood_levels(problem)
    terms = expected_terms(likelihood_at(0), likelihood_at(TYPICAL_LEVEL))
    return terms * seconds_per_term(likelihood_at(0))


def _likelihood_levels(problem: Problem) -> LikelihoodAtLevel:
    """A function that builds the likelihood at a level of detail when it is first asked for."""
    box = SearchBox(problem.free, problem.samples)
    groups = term_groups(problem.samples, problem.matches)

    @cache
    def likelihood_at(level: int) -> Likelihood:
        return TimesLikelihood(groups, box, DETAILS[level])

    return likelihood_at


def _with_progress(likelihood_at: LikelihoodAtLevel, show_share: ShowShare) -> LikelihoodAtLevel:
    """The same likelihoods, which now report their work to one progress meter."""
    expected = expected_terms(likelihood_at(0), likelihood_at(TYPICAL_LEVEL))
    meter = ProgressMeter(expected, show_share)

    def reporting_likelihood_at(level: int) -> Likelihood:
        likelihood = likelihood_at(level)
        likelihood.on_terms = meter.add
        return likelihood

    return reporting_likelihood_at


def estimates(
    likelihood_at: LikelihoodAtLevel,
    predictors: Mapping[str, Predictor],
    show_share: ShowShare | None,
) -> Estimates:
    """The point of maximum likelihood, and the intervals of the parameters and the predictions."""
    if not likelihood_at(0).box.dimensions:
        return Estimates(np.empty(0), {}, predictions(predictors, region=None))
    if show_share:
        likelihood_at = _with_progress(likelihood_at, show_share)
    likelihood, best, profiles = _search_and_trace(likelihood_at)
    if not best.converged:
        raise RunError(UNSETTLED)
    # Noise may keep this last climb from converging, which does no harm.
    (best,) = climb_from(likelihood, [Start(best.point)], FINAL_TOLERANCE, FINAL_STEPS)
    best = moved_to_limits(best, profiles, likelihood.box.upper)
    intervals = {
        coordinate.name: interval(likelihood, best, profile)
        for coordinate, profile in zip(likelihood.box.coordinates, profiles, strict=True)
    }
    predicted = predictions(predictors, Region(likelihood, best, profiles)) if predictors else {}
    return Estimates(best.point, intervals, predicted)


def _search_and_trace(likelihood_at: LikelihoodAtLevel) -> tuple[Likelihood, Peak, list[Profile]]:
    """The likelihood that proved detailed enough, with its best point and its profiles.

    The level of detail is first chosen at the peaks, but the intervals may end far from them. If
    their ends need more detail, the profiles are traced again.
    """
    level, peaks, ridge_starts = global_search(likelihood_at)
    while True:
        if not np.isfinite(peaks[0].height):
            raise RunError(UNSETTLED)
        best, profiles = trace_profiles(likelihood_at(level), peaks, ridge_starts)
        points = np.array([peak.point for peak in (best, *all_ends(profiles, best))])
        needed_level, _ = enough_detail(likelihood_at, points, END_QUADRATURE_TOLERANCE)
        if needed_level <= level:
            return likelihood_at(level), best, profiles
        level = needed_level
        starts = [Start(peak.point) for peak in (best, *peaks)]
        peaks = climb_from(likelihood_at(level), starts, PEAK_TOLERANCE)


def _accurate_log_likelihood(likelihood_at: LikelihoodAtLevel, point: Array) -> float:
    """ln L at one point, with a warning if its terms are not accurate enough."""
    points = np.array([point])
    level, (height,) = enough_detail(likelihood_at, points, QUADRATURE_TOLERANCE)
    likelihood = likelihood_at(level)
    _, term_errors = likelihood.terms(points)
    (error,) = likelihood.total(term_errors)
    is_accurate = error < max(TOLERANCE, RELATIVE_TOLERANCE * abs(height))
    if not is_accurate:
        warn(
            "log_likelihood may be off by more than 1e-3: some times lie very far into a tail; "
            "check the shortest and the longest"
        )
    return float(height)


def _p_value_if_valid(samples: Sequence[Sample], compared: Sequence[Comparison]) -> float | None:
    """The Kolmogorov–Smirnov test holds only for exact, uncensored times that are not pooled."""
    if not all(sample.absorbed.all() and not sample.resolution.any() for sample in samples):
        return None
    if compared[0].is_pooled:
        warn(
            f"there is no p_value for more than {MOST_CURVES} conditions; to test each on its own, "
            "name the column that sets them with --by"
        )
        return None
    return p_value(compared)


# These stand for the results of a model under which some time could not have been measured.
IMPOSSIBLE_CELLS = {"log_likelihood": -inf, "aic": inf, "chi2": inf}


def fit_row(
    settings: Mapping[str, Any], particles: int, events: int, fit: Fit | None
) -> dict[str, Any]:
    """The cells of the row, in the order of the columns. An empty cell is left out.

    `settings` holds the values that were given. Without a `fit`, the row has no results.
    """
    counts = {"n": particles, "events": events}
    if fit is None:
        return {**settings, **counts}

    row = _with_estimates(settings, fit)
    for name, found in fit.intervals.items():
        row[f"{name}_low"] = found.low
        row[f"{name}_high"] = found.high
    for name, prediction in fit.predictions.items():
        row[name] = prediction.estimate
        row[f"{name}_low"] = prediction.low
        row[f"{name}_high"] = prediction.high
    row |= counts
    row["log_likelihood"] = fit.log_likelihood
    row["aic"] = 2 * len(fit.intervals) - 2 * fit.log_likelihood
    if fit.chi2 is None:
        row["ks"] = max(comparison.gap for comparison in fit.comparisons)
    else:
        row["chi2"] = fit.chi2
    if fit.p_value is not None:
        row["p_value"] = fit.p_value
    return row


def _with_estimates(settings: Mapping[str, Any], fit: Fit) -> dict[str, Any]:
    """The settings, with the estimates in place of any values that they override."""
    overridden = overridden_by(fit.intervals)
    cells = {name: value for name, value in settings.items() if name not in overridden}
    speed = cells.get("v")  # a table has no such cell if the speed differs between conditions
    for name, found in fit.intervals.items():
        cells[name] = found.estimate
        if name in ALIASES and isinstance(speed, float):
            cells[ALIASES[name]] = float(converted(found.estimate, speed))
    in_declared_order = {name: cells[name] for name in PARAMETERS if name in cells}
    return in_declared_order | cells
