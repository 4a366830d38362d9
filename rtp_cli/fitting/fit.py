"""One whole fit."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from rtp_cli.errors import RunError, warn
from rtp_cli.fitting.climbing import Peak, Start, climbed
from rtp_cli.fitting.coordinates import Space
from rtp_cli.fitting.effort import Meter, expected_terms, seconds_per_term
from rtp_cli.fitting.goodness import MOST_CURVES, Comparison, comparisons, p_value
from rtp_cli.fitting.intervals import Interval, at_any_limit, interval
from rtp_cli.fitting.likelihood import Likelihood, sorted_evidence
from rtp_cli.fitting.misfit import is_misfit
from rtp_cli.fitting.profiles import CLOSE, FINE, traced
from rtp_cli.fitting.quadrature import DETAILS
from rtp_cli.fitting.screening import Problem
from rtp_cli.fitting.search import UNSETTLED, Ladder, enough_detail, surveyed

TOLERANCE = 1e-3  # of the log-likelihood that is reported
POLISH = 1e-11  # a gain in ln L this small moves an estimate by 5e-6 of its standard error
TYPICAL_LEVEL = 2  # of detail, at which profiles are traced


class Fit(NamedTuple):
    intervals: dict[str, Interval]
    log_likelihood: float
    compared: list[Comparison]
    p_value: float | None
    is_misfit: bool  # whether the model plainly does not describe the times

    def cells(self) -> dict[str, float]:
        """Its part of a table's row."""
        cells = {name: found.estimate for name, found in self.intervals.items()}
        for name, found in self.intervals.items():
            cells |= {f"{name}_low": found.low, f"{name}_high": found.high}
        cells["log_likelihood"] = self.log_likelihood
        cells["aic"] = 2 * len(self.intervals) - 2 * self.log_likelihood
        cells["ks"] = max(some.gap for some in self.compared)
        return cells if self.p_value is None else cells | {"p_value": self.p_value}


def _ladder(problem: Problem) -> Ladder:
    space = Space(problem.free, problem.samples)
    evidence = sorted_evidence(problem.samples, problem.at_start)
    return cache(lambda level: Likelihood(evidence, space, DETAILS[level]))


def expected_seconds(problem: Problem) -> float:
    """Good to a factor of about three."""
    if not problem.free:
        return 0.0
    ladder = _ladder(problem)
    return expected_terms(ladder(0), ladder(TYPICAL_LEVEL)) * seconds_per_term(ladder(0))


def fitted(problem: Problem, show_share: Callable[[float], object] | None = None) -> Fit:
    """`show_share` is told from time to time about what share of the search is done."""
    samples, at_start, free = problem
    ladder = _ladder(problem)
    space = ladder(0).space
    if show_share and free:
        meter = Meter(expected_terms(ladder(0), ladder(TYPICAL_LEVEL)), show_share)
        ladder = _metered(ladder, meter)
    best, intervals = _searched(ladder) if free else (Peak(np.empty(0), 0), {})

    level, (height,) = enough_detail(ladder, best.point[None], TOLERANCE / 5)
    error = ladder(level).total(ladder(level).terms(best.point[None])[1])[0]
    if not error < max(TOLERANCE, 1e-8 * abs(height)):
        warn("log_likelihood may be off by more than 1e-3: some times lie very far into a tail")

    there = [s._replace(conditions=space.applied(s.conditions, best.point)) for s in samples]
    compared = comparisons(there)
    is_test = not free and all(s.absorbed.all() and not s.resolution.any() for s in samples)
    if is_test and compared[0].is_pooled:
        warn(f"there is no p_value for more than {MOST_CURVES} conditions; test them with --by")
        is_test = False
    chance = p_value(compared) if is_test else None
    return Fit(intervals, float(height), compared, chance, is_misfit(there, at_start))


def _metered(ladder: Ladder, meter: Meter) -> Ladder:
    def at_level(level: int) -> Likelihood:
        ladder(level).on_terms = meter.add
        return ladder(level)

    return at_level


def _searched(ladder: Ladder) -> tuple[Peak, dict[str, Interval]]:
    level, peaks, ridges = surveyed(ladder)
    while True:
        likelihood = ladder(level)
        if not np.isfinite(peaks[0].height):
            raise RunError(UNSETTLED)
        best, profiles = traced(likelihood, peaks, ridges)
        ends = [end for profile in profiles for end in profile.ends(best.height)]
        # The detail was chosen at the peaks, and the intervals may end far from them.
        needed = enough_detail(ladder, np.array([p.point for p in (best, *ends)]), 5 * CLOSE)[0]
        if needed <= level:
            break
        level = needed
        peaks = climbed(ladder(level), [Start(peak.point) for peak in (best, *peaks)], FINE)
    if not best.settled:
        raise RunError(UNSETTLED)
    # Noise may keep this last climb from settling, which does no harm.
    (best,) = climbed(likelihood, [Start(best.point)], POLISH, steps=25)
    best = at_any_limit(best, profiles, likelihood.space.top)
    names = [coordinate.name for coordinate in likelihood.space.coordinates]
    return best, {n: interval(likelihood, best, p) for n, p in zip(names, profiles, strict=True)}
