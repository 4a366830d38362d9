"""One whole fit."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from rtp_cli.errors import RunError, warn
from rtp_cli.fitting.climbing import Peak, Start, climb_from
from rtp_cli.fitting.coordinates import SearchBox
from rtp_cli.fitting.effort import ProgressMeter, expected_terms, seconds_per_term
from rtp_cli.fitting.goodness import MOST_CURVES, Comparison, comparisons, p_value
from rtp_cli.fitting.intervals import Interval, interval, moved_to_limits
from rtp_cli.fitting.likelihood import Likelihood, term_groups
from rtp_cli.fitting.misfit import is_misfit
from rtp_cli.fitting.profiles import END_TOLERANCE, PEAK_TOLERANCE, trace_profiles
from rtp_cli.fitting.quadrature import DETAILS
from rtp_cli.fitting.screening import Problem
from rtp_cli.fitting.search import UNSETTLED, LikelihoodAtLevel, enough_detail, global_search

TOLERANCE = 1e-3  # of the log-likelihood that is reported
POLISH = 1e-11  # a gain in ln L this small moves an estimate by 5e-6 of its standard error
TYPICAL_LEVEL = 2  # of detail, at which profiles are trace_profiles


class Fit(NamedTuple):
    intervals: dict[str, Interval]
    log_likelihood: float
    comparisons: list[Comparison]
    p_value: float | None
    is_misfit: bool  # whether the model plainly does not describe the times


def _likelihood_levels(problem: Problem) -> LikelihoodAtLevel:
    space = SearchBox(problem.free, problem.samples)
    evidence = term_groups(problem.samples, problem.at_first_arrival)
    return cache(lambda level: Likelihood(evidence, space, DETAILS[level]))


def expected_seconds(problem: Problem) -> float:
    """Good to a factor of about three."""
    if not problem.free:
        return 0.0
    likelihood_at = _likelihood_levels(problem)
    return expected_terms(likelihood_at(0), likelihood_at(TYPICAL_LEVEL)) * seconds_per_term(
        likelihood_at(0)
    )


def fitted(problem: Problem, show_share: Callable[[float], object] | None = None) -> Fit:
    """`show_share` is told from time to time about what share of the search is done."""
    samples, at_first_arrival, free = problem
    likelihood_at = _likelihood_levels(problem)
    space = likelihood_at(0).box
    if show_share and free:
        meter = ProgressMeter(
            expected_terms(likelihood_at(0), likelihood_at(TYPICAL_LEVEL)), show_share
        )
        likelihood_at = _metered(likelihood_at, meter)
    best, intervals = _searched(likelihood_at) if free else (Peak(np.empty(0), 0), {})

    level, (height,) = enough_detail(likelihood_at, best.point[None], TOLERANCE / 5)
    error = likelihood_at(level).total(likelihood_at(level).terms(best.point[None])[1])[0]
    if not error < max(TOLERANCE, 1e-8 * abs(height)):
        warn("log_likelihood may be off by more than 1e-3: some times lie very far into a tail")

    there = [s._replace(conditions=space.apply(s.conditions, best.point)) for s in samples]
    compared = comparisons(there)
    is_test = not free and all(s.absorbed.all() and not s.resolution.any() for s in samples)
    if is_test and compared[0].is_pooled:
        warn(f"there is no p_value for more than {MOST_CURVES} conditions; test them with --by")
        is_test = False
    chance = p_value(compared) if is_test else None
    return Fit(intervals, float(height), compared, chance, is_misfit(there, at_first_arrival))


def _metered(likelihood_at: LikelihoodAtLevel, meter: ProgressMeter) -> LikelihoodAtLevel:
    def at_level(level: int) -> Likelihood:
        likelihood_at(level).on_terms = meter.add
        return likelihood_at(level)

    return at_level


def _searched(likelihood_at: LikelihoodAtLevel) -> tuple[Peak, dict[str, Interval]]:
    level, peaks, ridges = global_search(likelihood_at)
    while True:
        likelihood = likelihood_at(level)
        if not np.isfinite(peaks[0].height):
            raise RunError(UNSETTLED)
        best, profiles = trace_profiles(likelihood, peaks, ridges)
        ends = [end for profile in profiles for end in profile.ends(best.height)]
        # The detail was chosen at the peaks, and the intervals may end far from them.
        needed = enough_detail(
            likelihood_at, np.array([p.point for p in (best, *ends)]), 5 * END_TOLERANCE
        )[0]
        if needed <= level:
            break
        level = needed
        peaks = climb_from(
            likelihood_at(level), [Start(peak.point) for peak in (best, *peaks)], PEAK_TOLERANCE
        )
    if not best.converged:
        raise RunError(UNSETTLED)
    # Noise may keep this last climb from settling, which does no harm.
    (best,) = climb_from(likelihood, [Start(best.point)], POLISH, steps=25)
    best = moved_to_limits(best, profiles, likelihood.box.upper)
    names = [coordinate.name for coordinate in likelihood.box.coordinates]
    return best, {n: interval(likelihood, best, p) for n, p in zip(names, profiles, strict=True)}
