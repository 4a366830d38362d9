"""Scales and ranges that cope with values which diverge."""

from collections.abc import Sequence
from enum import Enum, auto
from math import floor, log10
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, warn
from rtp_cli.output.plots.ticks import set_ticks
from rtp_cli.reading.sections import PlotOptions, limits

LARGEST = 1e200  # beyond this, Matplotlib's ticks and margins overflow
DECADES = 3  # shown above the highest curve's lowest point
BODY_DECADES = 4  # shown below the peak of a density


class TraceKind(Enum):
    CURVE = auto()
    POINTS = auto()
    BAR_END = auto()  # the range includes it, but the choice of scale does not depend on it


class Trace(NamedTuple):
    """Something that is drawn, and that the y axis must make room for."""

    xs: Array
    ys: Array
    kind: TraceKind = TraceKind.CURVE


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


def set_y_axis(axes: Axes, traces: Sequence[Trace], options: PlotOptions, bounded: bool) -> None:
    """Set the y scale and range, once everything is drawn and the x range is set."""
    if limits(options, "x") != (None, None):
        traces = _limited_to_view(axes, traces)
    traces = [t for t in traces if t.kind is not TraceKind.BAR_END and np.isfinite(t.ys).any()]
    curves = [trace.ys for trace in traces]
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
    elif scale == "log" and bounded and (base := _below_body(traces)) > 100 * sizes.min():
        margin = (high / base) ** 0.05
        axes.set_ylim(base / margin, high * margin)
    elif scale == "log" and values[values > 0].min() < 1 / LARGEST:
        axes.set_ylim(values[values > 0].min(), 10 * high)  # a margin would underflow
    elif scale != "log" and low >= 0 and (bounded or low < 0.3 * high):
        axes.set_ylim(bottom=0)
    set_limits(axes, "y", options)


def _limited_to_view(axes: Axes, traces: Sequence[Trace]) -> Sequence[Trace]:
    """What lies within the x range. The axes forget the rest, unless nothing is left."""
    low, high = sorted(axes.get_xlim())
    parts = []
    for xs, ys, kind in traces:
        if kind is TraceKind.CURVE and xs.size > 1 and (np.diff(xs) > 0).all():
            edges = [edge for edge in (low, high) if xs[0] < edge < xs[-1]]
            places = np.searchsorted(xs, edges)
            xs, ys = np.insert(xs, places, edges), np.insert(ys, places, np.interp(edges, xs, ys))
        in_view = (xs >= low) & (xs <= high)
        parts.append(Trace(xs[in_view], ys[in_view], kind))
    points = np.vstack([np.column_stack([part.xs, part.ys]) for part in parts])
    if not np.isfinite(points).all(axis=1).any():
        return traces
    axes.ignore_existing_data_limits = True
    axes.update_datalim(points)
    axes.autoscale_view(scalex=False)
    return parts


def _below_body(traces: Sequence[Trace]) -> float:
    """The least value that a log axis must show, if it leaves out each density's steep start.

    The tail after the peak is always shown, and so is a rise that fills much of the plot.
    """
    least = np.inf
    for trace in traces:
        ys = trace.ys[trace.ys > 0]
        if ys.size and trace.kind is TraceKind.CURVE:
            peak = int(ys.argmax())
            base = min(ys[peak:].min(), ys[peak] * 10.0**-BODY_DECADES)
            if peak < ys.size - 1 or (ys < base).mean() < 0.2:
                ys = np.maximum(ys, base)
        least = min(least, ys.min(initial=np.inf))
    return least if least < np.inf else 0


def _dips(curves: Sequence[Array]) -> bool:
    """Whether a curve has a minimum that a very tall axis would flatten."""
    return any(0 < np.nanargmin(curve) < curve.size - 1 for curve in curves)
