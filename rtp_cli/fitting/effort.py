"""How long a search will take, and how far it has got."""

import time
from collections.abc import Callable
from math import exp

import numpy as np

from rtp_cli.fitting.likelihood import Likelihood

# The points at which a search typically works out the likelihood, by the number of free
# parameters: while it surveys the space roughly, and while it traces the profiles in detail.
ROUGH_POINTS = {1: 800, 2: 1500, 3: 4500, 4: 12_000, 5: 30_000}
FINE_POINTS = {1: 80, 2: 500, 3: 3000, 4: 7000, 5: 15_000}
SURE_UP_TO = 0.8  # past this share of the typical work, the progress that is shown slows down
TRIAL_TERMS = 1000  # about so many terms are timed


def expected_terms(rough: Likelihood, fine: Likelihood) -> float:
    """The terms of the log-likelihood that a typical search works out."""
    free = rough.box.upper.size
    return ROUGH_POINTS[free] * rough.weights.size + FINE_POINTS[free] * fine.weights.size


def seconds_per_term(rough: Likelihood) -> float:
    count = 1 + TRIAL_TERMS // max(rough.weights.size, 1)
    shares = (np.arange(count) + 0.5) / count
    start = time.perf_counter()
    rough(shares[:, None] * rough.box.scan_upper)
    return (time.perf_counter() - start) / (count * max(rough.weights.size, 1))


class ProgressMeter:
    """Turns the terms that have been worked out into a share of the whole, which stays below 1."""

    def __init__(self, expected: float, show: Callable[[float], object]) -> None:
        self._expected = max(expected, 1)
        self._show = show
        self._done = 0

    def add(self, terms: int) -> None:
        self._done += terms
        share = self._done / self._expected
        if share > SURE_UP_TO:
            share = 1 - (1 - SURE_UP_TO) * exp(SURE_UP_TO - share)
        self._show(share)
