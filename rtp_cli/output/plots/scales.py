"""Axis ranges and contour levels that cope with values which diverge."""

from collections.abc import Sequence
from math import floor, log10

import numpy as np
from matplotlib.axes import Axes

from rtp_cli.arrays import Array
from rtp_cli.reading.options import PlotOptions

LARGEST = 1e200  # beyond this, Matplotlib's ticks and margins overflow
DECADES = 3  # shown above the highest curve's lowest point
DEFAULT_LEVELS = 10


def drawable(values: Array) -> Array:
    return np.where(np.abs(values) < LARGEST, values, np.nan)


def fit_y(axes: Axes, curves: Sequence[Array], options: PlotOptions, bounded: bool) -> None:
    """Set the y scale and range, once the curves are drawn."""
    curves = [curve for curve in curves if np.isfinite(curve).any()]
    values = np.concatenate([*curves, np.ones(0 if curves else 1)])
    values = values[np.isfinite(values)]
    low, high, sizes = values.min(), values.max(), np.abs(values[values != 0])
    typical = float(np.median(sizes)) if sizes.size else 1.0
    spiked = sizes.size > 0 and sizes.max() > 15 * typical
    scale = "linear"
    if not bounded and "ylim" not in options:
        if low > 0 and (spiked or high > 30 * low):
            scale = "log"
        elif spiked:
            scale = "symlog"
    scale = options.get("yscale", scale)

    if scale == "symlog":
        axes.set_yscale(
            "symlog", linthresh=10.0 ** floor(log10(np.quantile([*sizes, typical], 0.2)))
        )
    elif scale == "log" and high > 0:
        axes.set_yscale("log", nonpositive="mask")
    if "ylim" in options:
        bottom, top = options["ylim"]
        axes.set_ylim(None if scale == "log" and bottom <= 0 else bottom, top)
    elif scale == "log" and low > 0 and not bounded and _dips(curves):
        ceiling = max(np.nanmin(curve) for curve in curves) * 10.0**DECADES
        if high > 10 * ceiling:
            axes.set_ylim(low / 1.6, ceiling)
    elif scale != "log" and low >= 0 and (bounded or low < 0.3 * high):
        axes.set_ylim(bottom=0)


def _dips(curves: Sequence[Array]) -> bool:
    """Whether a curve has a minimum that a very tall axis would flatten."""
    return any(0 < np.nanargmin(curve) < curve.size - 1 for curve in curves)


def contour_levels(values: Array, count: int, bounded: bool) -> Array:
    """Round levels. Unless values are bounded, each band covers about the same area."""
    from matplotlib.ticker import MaxNLocator

    if bounded:
        top = np.quantile(values[values > 0], 0.98)
        return np.asarray(MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(0, top))
    # The first levels hug the lowest values, so that a minimum is ringed.
    marks = np.quantile(values, np.linspace(0, 1, count + 2)[:-1] ** 1.35 * 0.999)
    marks = np.unique([*marks, values.max()])
    levels = [
        _roundest(mark - 0.45 * (mark - below), mark + 0.45 * min(above - mark, 2 * (mark - below)))
        for below, mark, above in zip(marks, marks[1:], marks[2:], strict=False)
    ]
    if values.min() < 0 < values.max():
        levels.append(0.0)
    if len(set(levels)) < 2:
        levels = list(MaxNLocator(count).tick_values(values.min(), values.max()))
    return np.unique(levels)


def _roundest(low: float, high: float) -> float:
    """The number in [low, high] that is shortest to write."""
    if low <= 0 <= high:
        return 0.0
    middle, top = (low + high) / 2, floor(log10(max(abs(low), abs(high))))
    for exponent in range(top, max(top - 15, -300), -1):
        for step in (10, 5, 2):
            candidate = float(f"{round(middle / (step * 10.0**exponent)) * step}e{exponent}")
            if low <= candidate <= high:
                return candidate
    return middle
