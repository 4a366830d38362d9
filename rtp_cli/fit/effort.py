"""How long a search will take, and how far it has got. Work is counted in terms of ln L."""

import time
from collections.abc import Callable
from math import exp

import numpy as np

from rtp_cli.fit.likelihood import Likelihood
from rtp_cli.fit.search import scan_points

# These say at how many points a typical search computes ln L, by the number of free parameters.
ROUGH_POINTS = {1: 800, 2: 1500, 3: 4500, 4: 12_000, 5: 30_000}  # in the global search
DETAILED_POINTS = {1: 80, 2: 500, 3: 3000, 4: 7000, 5: 15_000}  # in tracing the profiles
COSTLY_ROUGH_SHARE = 0.1  # The global search of a costly likelihood takes this share of the points.
COSTLY_TIMED_POINTS = 4
LINEAR_UP_TO = 0.8  # Past this share of the typical work, the progress that is shown slows down.
TIMED_TERMS = 1000  # About this many terms are computed to measure the speed.


def expected_terms(rough: Likelihood, detailed: Likelihood) -> float:
    """The number of terms that a typical search computes."""
    # More free parameters than the tables list are taken to cost as much as their last entry.
    dimensions = min(rough.box.dimensions, max(ROUGH_POINTS))
    rough_terms = ROUGH_POINTS[dimensions] * rough.term_count
    if rough.costly_sample:
        rough_terms = round(COSTLY_ROUGH_SHARE * rough_terms)
    detailed_terms = DETAILED_POINTS[dimensions] * detailed.term_count
    return rough_terms + detailed_terms


def seconds_per_term(likelihood: Likelihood) -> float:
    """Time the likelihood at points along the diagonal of the scanned part of the box."""
    terms_per_point = max(likelihood.term_count, 1)
    point_count = 1 + TIMED_TERMS // terms_per_point
    shares = (np.arange(point_count)[:, None] + 0.5) / point_count
    if likelihood.costly_sample:  # Its search keeps away from most of the diagonal.
        shares = scan_points(likelihood)[:COSTLY_TIMED_POINTS]
    start = time.perf_counter()
    likelihood(shares * likelihood.box.scan_upper)
    return (time.perf_counter() - start) / (len(shares) * terms_per_point)


class ProgressMeter:
    """Shows the terms computed so far as a share of the whole search, which stays below 1."""

    def __init__(self, expected: float, show: Callable[[float], object]) -> None:
        self._expected = max(expected, 1)
        self._show = show
        self._done = 0

    def add(self, terms: int) -> None:
        self._done += terms
        share = self._done / self._expected
        if share > LINEAR_UP_TO:
            share = 1 - (1 - LINEAR_UP_TO) * exp(LINEAR_UP_TO - share)
        self._show(share)
