"""Tells when a model plainly does not describe the times, however they are censored.

If the model is right, its cdf at a particle's true time is a uniform random number. Of a censored
or rounded time we know only a range for that number, so the particle is spread evenly over the
range (Czado, Gneiting and Held 2009). The share of particles below each level u is then held
against u, by the likelihood ratio of Berk and Jones (1979). Spreading and fitting both make the
ratio smaller, so the test errs on the side of the model.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fitting.sample import Sample
from rtp_cli.theory import timeline
from rtp_cli.theory.distribution import survival_estimate

LEVELS = np.linspace(0.01, 0.99, 99)
# Of the log-likelihood ratio. `make calibration` measures how seldom a right model passes it.
THRESHOLD = 8.0
MOST_PARTS = 8  # errors of opposite sign in two conditions would cancel, so each is also tested
MOST_EXACT = 500  # with more distinct times than this in a condition, its cdf is interpolated
NARROW = 1e-6  # a range of the cdf that is narrower than this counts as a point

MISFIT = (
    "the model does not describe these times, so do not trust its estimates or intervals; "
    "look at a plot of the fit, and check the fixed parameters, the law and the unit of time"
)


class _Ranges(NamedTuple):
    """For each time, the range of the model's cdf in which absorption came."""

    low: Array
    high: Array
    counts: Array


def is_misfit(samples: Sequence[Sample], at_first_arrival: Sequence[Array]) -> bool:
    """The samples hold the fitted parameters. `at_first_arrival` marks absorptions that may be at x0/v."""
    pairs = zip(samples, at_first_arrival, strict=True)
    whole = _Ranges(*np.concatenate([_ranges(sample, first) for sample, first in pairs], axis=1))
    part_of = _parts(samples)
    tests = [whole]
    if part_of.any():
        tests += [_Ranges(*(column[part_of == k] for column in whole)) for k in np.unique(part_of)]
    return bool(max(map(_log_ratio, tests)) > THRESHOLD + np.log(len(tests)))


def _parts(samples: Sequence[Sample]) -> Array:
    """A number for each time, which it shares with the times under similar conditions.

    They are ordered by their parameters, since the order of a file's rows may follow the times.
    """
    ranks, total = [], 0
    for sample in samples:
        order = np.lexsort(sample.conditions.numbers()[::-1])
        ranks.append(total + np.argsort(order)[sample.condition])
        total += order.size
    return np.concatenate(ranks) * MOST_PARTS // total


def _ranges(sample: Sample, at_first_arrival: Array) -> _Ranges:
    no_earlier_than = np.minimum(sample.time, sample.first_arrival)
    start = np.maximum(sample.time - sample.resolution, no_earlier_than)
    both = _cdf(sample, np.tile(sample.condition, 2), np.append(start, sample.time))
    low, high = np.split(both, 2)
    return _Ranges(
        np.where(at_first_arrival, 0, low), np.where(sample.absorbed, high, 1), sample.counts
    )


def _cdf(sample: Sample, condition: Array, time: Array) -> Array:
    order = np.argsort(condition, kind="stable")
    row_sets = np.split(order, 1 + np.flatnonzero(np.diff(condition[order])))
    with np.errstate(all="ignore"):
        mass_times = timeline.point_masses(sample.conditions).times
    node_sets = []
    for rows in row_sets:
        distinct = np.unique(time[rows])
        kept = np.linspace(0, distinct.size - 1, min(distinct.size, MOST_EXACT)).astype(int)
        jumps = mass_times[:, condition[rows[0]]] if distinct.size > MOST_EXACT else np.empty(0)
        node_sets.append(np.union1d(distinct[kept], np.append(np.nextafter(jumps, 0), jumps)))

    sizes = [nodes.size for nodes in node_sets]
    owners = np.repeat([condition[rows[0]] for rows in row_sets], sizes)
    with np.errstate(all="ignore"):
        alive = survival_estimate(sample.conditions.take(owners), np.concatenate(node_sets)).value
    value_sets = np.split(np.clip(1 - alive, 0, 1), np.cumsum(sizes)[:-1])
    cdf = np.empty(time.size)
    for rows, nodes, values in zip(row_sets, node_sets, value_sets, strict=True):
        cdf[rows] = np.interp(time[rows], nodes, values)
    return cdf


def _log_ratio(ranges: _Ranges) -> float:
    from scipy.special import rel_entr

    low, high, counts = ranges

    def total_below(places: Array, weights: Array) -> Array:
        """For each level, the sum of the weights whose place is below it."""
        return np.bincount(np.searchsorted(LEVELS, places), weights, LEVELS.size + 1).cumsum()[:-1]

    # A range adds a ramp: it starts to rise at `low`, and stops at `high`.
    is_wide = high - low > NARROW
    slopes = np.where(is_wide, counts, 0) / np.where(is_wide, high - low, 1)
    below = total_below(high, np.where(is_wide, 0, counts))
    for sign, corner in ((1, low), (-1, high)):
        below += sign * (
            LEVELS * total_below(corner, slopes) - total_below(corner, slopes * corner)
        )
    share = np.clip(below / counts.sum(), 0, 1)
    return float(counts.sum() * (rel_entr(share, LEVELS) + rel_entr(1 - share, 1 - LEVELS)).max())
