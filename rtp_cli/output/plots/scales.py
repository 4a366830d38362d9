"""Scales and ranges that cope with values which diverge."""

from collections.abc import Sequence
from math import floor, log10

import numpy as np
from matplotlib.axes import Axes

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, warn
from rtp_cli.output.plots.ticks import set_ticks
from rtp_cli.reading.options import PlotOptions, limits

LARGEST = 1e200  # beyond this, Matplotlib's ticks and margins overflow
DECADES = 3  # shown above the highest curve's lowest point


def drawable(values: Array) -> Array:
    return np.where(np.abs(values) < LARGEST, values, np.nan)


def _finite(arrays: Sequence[Array]) -> Array:
    values = np.concatenate([*arrays, []])
    return values[np.isfinite(values)] if np.isfinite(values).any() else np.ones(1)


def set_scale(axes: Axes, key: str, scale: str, values: Array, whole: bool = False) -> None:
    """`key` is "x" or "y"."""
    setter = axes.set_xscale if key == "x" else axes.set_yscale
    if scale == "symlog":
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        setter(
            "symlog", linthresh=10.0 ** floor(log10(np.quantile(sizes, 0.2) if sizes.size else 1))
        )
    elif scale == "log":
        setter("log", nonpositive="mask")
    set_ticks(axes.xaxis if key == "x" else axes.yaxis, whole)


def input_scale(key: str, name: str, values: Array, options: PlotOptions, typed_log: bool) -> str:
    """The scale of an axis that shows what was swept."""
    values = np.unique(_finite([values]))
    if options.get(f"{key}scale") == "log" and values[0] <= 0:
        raise InputError(
            f"cannot draw this: a log scale cannot show {name} = {values[0]:g}; use symlog"
        )
    # Listed values such as 0.01, 0.1, 1, 10 crowd into one end of a linear axis.
    crowded = values[-1] >= 100 * values[0] and np.median(values) < 0.15 * values[-1]
    ends = [end for end in limits(options, key) if end is not None]
    log = min([values[0], *ends]) > 0 and (typed_log or crowded)
    return options.get(f"{key}scale", "log" if log else "linear")


def set_limits(axes: Axes, key: str, options: PlotOptions) -> None:
    """The user's limits. An end that is auto stays as it is."""
    axis = axes.xaxis if key == "x" else axes.yaxis
    get, put = (axes.get_xlim, axes.set_xlim) if key == "x" else (axes.get_ylim, axes.set_ylim)
    typed = limits(options, key)
    if axis.get_scale() == "log":
        if typed[1] is not None and typed[1] <= 0:
            raise InputError(
                f"cannot draw this: a log scale cannot end at {typed[1]:g}; use symlog"
            )
        typed = (typed[0] if typed[0] and typed[0] > 0 else None, typed[1])
    if typed == (None, None):
        return
    low, high = (now if end is None else end for end, now in zip(typed, get(), strict=True))
    if low >= high:  # the one end that was given lies beyond all the data
        low, high = (
            (high - (abs(high) / 2 or 1), high)
            if typed[0] is None
            else (low, low + (abs(low) or 1))
        )
    put(low, high)


def fit_y(axes: Axes, curves: Sequence[Array], options: PlotOptions, bounded: bool) -> None:
    """Set the y scale and range, once the curves are drawn."""
    curves = [curve for curve in curves if np.isfinite(curve).any()]
    values = _finite(curves)
    low, high, sizes = values.min(), values.max(), np.abs(values[values != 0])
    spiked = sizes.size > 0 and sizes.max() > 15 * np.median(sizes)
    bottom, top = limits(options, "y")
    scale = "linear"
    if not bounded and top is None:
        if low > 0 and (spiked or high > 30 * low) and (bottom is None or bottom > 0):
            scale = "log"
        elif spiked:
            scale = "symlog"
    scale = options.get("yscale", scale)
    if scale == "log" and (low < 0 or high <= 0):
        fate = "leaves them out" if high > 0 else "is not used"
        warn(f"some values are not positive, so the log scale {fate}; try --plot yscale=symlog")
        scale = "log" if high > 0 else "linear"

    set_scale(axes, "y", scale, values)
    if scale == "log" and low > 0 and not bounded and _dips(curves):
        ceiling = max(np.nanmin(curve) for curve in curves) * 10.0**DECADES
        if high > 10 * ceiling:
            axes.set_ylim(low / 1.6, ceiling)
    elif scale == "log" and values[values > 0].min() < 1 / LARGEST:
        axes.set_ylim(values[values > 0].min(), 10 * high)  # a margin would underflow
    elif scale != "log" and low >= 0 and (bounded or low < 0.3 * high):
        axes.set_ylim(bottom=0)
    set_limits(axes, "y", options)


def _dips(curves: Sequence[Array]) -> bool:
    """Whether a curve has a minimum that a very tall axis would flatten."""
    return any(0 < np.nanargmin(curve) < curve.size - 1 for curve in curves)
