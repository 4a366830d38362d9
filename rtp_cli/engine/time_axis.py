"""Chooses times that show the whole first-passage distribution of some models."""

from collections.abc import Callable, Iterable
from math import ceil, floor, inf, log10
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import unwarned, warn
from rtp_cli.model import Batch, Model
from rtp_cli.spec.axes import Axis, Range
from rtp_cli.theory import timeline
from rtp_cli.theory.launches import GENERAL
from rtp_cli.theory.quantiles import quantile

TIME_COUNT = 401  # This gives a smooth curve, and round values on a linear axis.
# The axis runs between these quantiles, since what lies beyond them is too small to see.
FIRST_QUANTILE = 1e-3
LAST_QUANTILE = 0.999
WIDEST_LINEAR_RATIO = 40  # If the two differ by more, a linear axis hides the early times.
# These two are in units of the model's own time scale.
SHORTEST_AXIS = 2.5  # It leaves room after a point mass that takes nearly all the particles.
AXIS_WITHOUT_END = 10  # It shows the start of a distribution whose last quantile is infinite.
FALLBACK_RATIO = 10  # This is the last time over the first, if nothing else suggests a first.
# With no exact route, so many of a model's points get a trial run, of at most so many steps.
TRIAL_POINTS = 5
TRIAL_STEPS = 10_000


class _Extent(NamedTuple):
    """The times between which nearly all absorption happens."""

    first: float
    last: float
    is_complete: bool  # It is False if too many particles are still alive at any time.


def axis_for(models: Iterable[Model], t_max: float = inf) -> Axis:
    """A time axis that suits all of these models, and ends by `t_max`."""
    with unwarned():  # The user did not ask for these quantiles.
        extents = [extent for model in models for extent in _extents(model, t_max)]
    first = min(extent.first for extent in extents)
    last = max(extent.last for extent in extents)
    last = min(_to_one_digit(last, ceil), t_max)
    if t_max == inf and not all(extent.is_complete for extent in extents):
        warn(
            "some particles outlast any time axis, so this one shows only the start; "
            "choose your own, as in --t log:0.1:1e6:200"
        )
    if last > WIDEST_LINEAR_RATIO * first:
        # The axis starts earlier than the absorption does, so that the onset can be seen.
        return Range(_to_one_digit(first / 2, floor), last, TIME_COUNT, log=True)
    return Range(0.0, last, TIME_COUNT)


def trial_times(batch: Batch, row: int, t_max: float) -> tuple[Array, float, float]:
    """When the particles of a short trial run left by the model's exit.

    It also gives the share of the particles that did so, and the share whose lives did not end.
    """
    from rtp_cli.simulation.process import Process
    from rtp_cli.simulation.sums import has_left_by
    from rtp_cli.simulation.trial import trial

    run = trial(Process.at(batch, row), t_max, TRIAL_STEPS)
    has_ended = run.times < inf
    took_exit = has_left_by(batch.words["exit"], run.times, run.exits)
    return run.times[took_exit], float(took_exit.mean()), float(1 - has_ended.mean())


def _extents(model: Model, t_max: float) -> list[_Extent]:
    batch, _, _ = Batch.of(model)
    if GENERAL.covers(batch).all():
        return [_exact_extent(model)]
    rows = np.unique(np.linspace(0, batch.size - 1, TRIAL_POINTS).astype(int))
    return [_trial_extent(batch, row, t_max) for row in rows]


def _trial_extent(batch: Batch, row: int, t_max: float) -> _Extent:
    times, _, unfinished = trial_times(batch, row, t_max)
    point = batch.take(row)
    scale = float(point.start / point.v or 1 / (point.r + point.alpha or 1))
    times = times[times > 0]
    if not times.size:
        return _Extent(scale, AXIS_WITHOUT_END * scale, is_complete=not unfinished)
    first, last = np.quantile(times, [FIRST_QUANTILE, LAST_QUANTILE])
    last = t_max if unfinished and t_max < inf else max(last, SHORTEST_AXIS * scale)
    return _Extent(first, last, is_complete=not unfinished)


def _exact_extent(model: Model) -> _Extent:
    """The extent that covers all the points of a model."""
    batch, _, shape = Batch.of(model)
    # The two levels get a dimension of their own, in front of the model's dimensions.
    levels: Array = np.reshape([FIRST_QUANTILE, LAST_QUANTILE], [2] + [1] * len(shape))
    first, last = quantile(model, levels).reshape(2, -1)
    is_impossible = np.isnan(last) & (model.exit != "any")  # No particle takes that exit.
    is_complete = bool((np.isfinite(last) | is_impossible).all())

    # A quantile that is 0 or infinite is of no use, and the model's time scale replaces it.
    scale = timeline.time_scale(batch)
    last = np.where(np.isfinite(last), last, AXIS_WITHOUT_END * scale)
    last = np.maximum(last, SHORTEST_AXIS * scale)
    fallback = np.where(timeline.first_arrival(batch) > 0, scale, last / FALLBACK_RATIO)
    first = np.where(np.isfinite(first) & (first > 0), first, fallback)
    return _Extent(float(first.min()), float(last.max()), is_complete)


def _to_one_digit(value: float, round_up_or_down: Callable[[float], int]) -> float:
    exponent = floor(log10(value))
    digit = round_up_or_down(value / 10.0**exponent)
    return float(f"{digit}e{exponent}")  # Text gives 0.3 exactly, which 3 * 0.1 does not.
