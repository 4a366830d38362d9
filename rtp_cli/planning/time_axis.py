"""Chooses times that show the whole first-passage distribution of every point in some grids."""

from collections.abc import Callable, Iterable
from math import ceil, floor, inf, log10

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import unwarned, warn
from rtp_cli.model import Batch, Model
from rtp_cli.planning.grid import Grid
from rtp_cli.reading.axes import Axis, Range
from rtp_cli.theory import timeline
from rtp_cli.theory.quantiles import quantile

TIMES = 401
FIRST, LAST = 1e-3, 0.999  # the quantiles between which the axis runs
WIDEST_LINEAR = 40  # past this ratio of the two, a linear axis hides the early times
SURVEYED = 200  # points of a large grid that are looked at


def whole_distribution(grids: Iterable[Grid]) -> Axis:
    models: list[Model] = []
    for grid in grids:
        index = np.unique(np.linspace(0, grid.size - 1, SURVEYED).astype(int))
        models += [some.model for some in grid.inputs(index).models]
    return axis_for(models)


def axis_for(models: Iterable[Model], t_max: float = inf) -> Axis:
    with unwarned():  # of quantiles that the user did not ask for
        spans = [_span(model) for model in models]
    last = min(_rounded(max(span[1] for span in spans), ceil), t_max)
    first = min(span[0] for span in spans)
    if t_max == inf and not all(span[2] for span in spans):
        warn("some particles outlast any time axis, so this one shows only the start; set --t")
    if last > WIDEST_LINEAR * first:
        return Range(_rounded(first / 2, floor), last, TIMES, log=True)
    return Range(0.0, last, TIMES)


def _span(model: Model) -> tuple[float, float, bool]:
    """When absorption begins and when it is all but over, over all points, and whether it ends."""
    batch, _, shape = Batch.of(model)
    chances: Array = np.reshape([FIRST, LAST], (2, *[1] * len(shape)))
    first, last = quantile(model, chances).reshape(2, -1)
    ends = bool(np.isfinite(last).all())
    # Where most particles are never absorbed, or all at once, the model's own scales stand in.
    scale = timeline.time_scale(batch)
    last = np.maximum(np.where(np.isfinite(last), last, 10 * scale), 2.5 * scale)
    stand_in = np.where(timeline.first_arrival(batch) > 0, scale, last / 10)
    first = np.where(np.isfinite(first) & (first > 0), first, stand_in)
    return float(first.min()), float(last.max()), ends


def _rounded(value: float, direction: Callable[[float], int]) -> float:
    exponent = floor(log10(value))
    return float(f"{direction(value / 10.0**exponent)}e{exponent}")
