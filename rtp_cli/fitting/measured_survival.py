"""The survival curve that the times themselves give, with no model.

SciPy's `ecdf` takes neither counts nor intervals, so both estimates are written here.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, without_round_off
from rtp_cli.fitting.sample import Sample

Z_95 = 1.959963984540054  # a normal variable lies within this many deviations 95% of the time
MOST_ITERATIONS = 1000
SETTLED = 1e-7  # Turnbull's iteration stops once no chance changes by more


class SurvivalSteps(NamedTuple):
    """The estimate from each time on, with its pointwise 95% band."""

    times: Array
    survival: Array
    low: Array
    high: Array
    method: str

    def take(self, index: Array) -> "SurvivalSteps":
        parts = (self.times, self.survival, self.low, self.high)
        times, survival, low, high = (part[index] for part in parts)
        return SurvivalSteps(times, survival, low, high, self.method)


def measured_survival(samples: Sequence[Sample]) -> SurvivalSteps:
    """Kaplan and Meier's estimate, or Turnbull's if the times are intervals of several widths."""
    time = np.concatenate([sample.time for sample in samples])
    absorbed = np.concatenate([sample.absorbed for sample in samples])
    count = np.concatenate([sample.counts for sample in samples])
    widths = np.concatenate([sample.resolution for sample in samples])
    if absorbed.any() and np.ptp(widths[absorbed]) > 1e-9 * widths.max():
        left, right = np.split(without_round_off(np.append(time - widths, time)), 2)
        return turnbull(left, np.where(absorbed, right, np.inf), count)
    return kaplan_meier(without_round_off(time), absorbed, count)


def kaplan_meier(time: Array, absorbed: Array, count: Array) -> SurvivalSteps:
    """The band is Greenwood's, on the scale of ln(−ln S)."""
    times, step = np.unique(time, return_inverse=True)
    events = np.bincount(step, count * absorbed)
    at_risk = np.cumsum(np.bincount(step, count)[::-1])[::-1]
    survival = np.cumprod(1 - events / at_risk)
    with np.errstate(all="ignore"):
        variance_of_log = np.cumsum(events / (at_risk * (at_risk - events)))
        spread = np.exp(Z_95 * np.sqrt(variance_of_log) / -np.log(survival))
    spread = np.where((survival > 0) & (survival < 1), spread, 1)  # there is no band at 0 or 1
    return SurvivalSteps(
        times, survival, survival**spread, survival ** (1 / spread), "Kaplan–Meier"
    )


def turnbull(left: Array, right: Array, count: Array) -> SurvivalSteps:
    """For absorptions in (left, right], or at `right` where the two are equal. It has no band.

    Each particle is shared among the times that its interval holds, in proportion to their
    chances, and the shares give the next chances (Turnbull 1976).
    """
    ends = np.unique(right)
    first = np.where(
        left < right, np.searchsorted(ends, left, "right"), np.searchsorted(ends, left)
    )
    beyond = np.searchsorted(ends, right, "right")
    # Only an end that comes first in some interval can have any chance.
    is_possible = np.bincount(first, minlength=ends.size) > 0
    chances = is_possible / is_possible.sum()
    for _ in range(MOST_ITERATIONS):
        below = np.append(0, np.cumsum(chances))
        shares = count / (below[beyond] - below[first]) / count.sum()
        opened, closed = (np.bincount(at, shares, ends.size + 1) for at in (first, beyond))
        previous, chances = chances, chances * np.cumsum(opened - closed)[:-1]
        if np.abs(chances - previous).max() < SETTLED:
            break
    shown = is_possible & (ends < np.inf)
    survival = np.maximum(1 - np.cumsum(chances), 0)[shown]
    return SurvivalSteps(ends[shown], survival, survival, survival, "Turnbull")
