"""The survival curve that the times themselves give, with no model.

SciPy's `ecdf` takes neither counts nor intervals, so both estimates are written here.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, without_round_off
from rtp_cli.fit.sample import Sample

Z_95 = 1.959963984540054  # A normal variable lies within this many deviations 95% of the time.
SAME_WIDTH = 1e-9  # Resolutions that differ by less than this share count as one.
MOST_ITERATIONS = 1000
TURNBULL_TOLERANCE = 1e-7  # The iteration stops once no chance changes by more than this.


class SurvivalSteps(NamedTuple):
    """A step function: the survival from each time on, with its pointwise 95% band."""

    times: Array
    survival: Array
    low: Array
    high: Array
    method: str

    def take(self, index: Array) -> "SurvivalSteps":
        return SurvivalSteps(
            self.times[index], self.survival[index], self.low[index], self.high[index], self.method
        )


def measured_survival(samples: Sequence[Sample]) -> SurvivalSteps:
    """Kaplan and Meier's estimate, or Turnbull's if the times are intervals of several widths."""
    time = np.concatenate([sample.time for sample in samples])
    absorbed = np.concatenate([sample.absorbed for sample in samples])
    count = np.concatenate([sample.counts for sample in samples])
    widths = np.concatenate([sample.resolution for sample in samples])
    if absorbed.any() and np.ptp(widths[absorbed]) > SAME_WIDTH * widths.max():
        # Both ends are cleaned together, so that one interval can end exactly where another starts.
        left, right = np.split(without_round_off(np.append(time - widths, time)), 2)
        return turnbull(left, np.where(absorbed, right, np.inf), count)
    return kaplan_meier(without_round_off(time), absorbed, count)


def kaplan_meier(time: Array, absorbed: Array, count: Array) -> SurvivalSteps:
    """The product-limit estimate. Its band is Greenwood's, on the scale of ln(−ln S)."""
    times, step_of_row = np.unique(time, return_inverse=True)
    events = np.bincount(step_of_row, count * absorbed)
    leaving = np.bincount(step_of_row, count)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    survival = np.cumprod(1 - events / at_risk)
    with np.errstate(all="ignore"):
        variance_of_log = np.cumsum(events / (at_risk * (at_risk - events)))
        power = np.exp(Z_95 * np.sqrt(variance_of_log) / -np.log(survival))
    power = np.where((survival > 0) & (survival < 1), power, 1)  # There is no band at 0 or 1.
    return SurvivalSteps(
        times, survival, low=survival**power, high=survival ** (1 / power), method="Kaplan–Meier"
    )


def turnbull(left: Array, right: Array, count: Array) -> SurvivalSteps:
    """The estimate for absorptions in (left, right], or at `right` where the two are equal.

    Chances are put on the right ends. Each particle is shared among the ends that its interval
    holds, in proportion to their chances, and the shares give the next chances (Turnbull 1976).
    The estimate has no band.
    """
    ends = np.unique(right)
    # Each interval holds ends[start:stop].
    start = np.where(
        left < right, np.searchsorted(ends, left, "right"), np.searchsorted(ends, left)
    )
    stop = np.searchsorted(ends, right, "right")
    # Only an end that comes first in some interval can have any chance.
    is_possible = np.bincount(start, minlength=ends.size) > 0
    chances = is_possible / is_possible.sum()
    for _ in range(MOST_ITERATIONS):
        cumulative = np.append(0, np.cumsum(chances))
        weights = count / (cumulative[stop] - cumulative[start]) / count.sum()
        # For each end, this sums the weights of the intervals that hold it.
        starting = np.bincount(start, weights, ends.size + 1)
        stopping = np.bincount(stop, weights, ends.size + 1)
        weight_at_end = np.cumsum(starting - stopping)[:-1]
        previous = chances
        chances = chances * weight_at_end
        if np.abs(chances - previous).max() < TURNBULL_TOLERANCE:
            break
    is_step = is_possible & (ends < np.inf)
    survival = np.maximum(1 - np.cumsum(chances), 0)[is_step]
    return SurvivalSteps(ends[is_step], survival, low=survival, high=survival, method="Turnbull")
