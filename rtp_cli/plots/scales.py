"""Chooses the scales and ranges of axes, even for values that diverge.

A `bounded` result is a probability or a density. By default its axis is linear, and starts at 0.
"""

from collections.abc import Sequence
from enum import Enum, auto
from math import floor, log10
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, warn
from rtp_cli.plots.ticks import set_ticks
from rtp_cli.spec.plot_options import PlotOptions, limits

LARGEST = 1e200  # beyond this, Matplotlib's ticks and margins overflow

# An x axis is logarithmic by default if its values span this ratio, and their median is below
# this fraction of the largest. Values such as 0.01, 0.1, 1, 10 would crowd a linear axis.
CROWDED_RATIO = 100
CROWDED_MEDIAN = 0.15
# A y axis is not linear by default if its largest value is this many times its median, or its
# smallest value.
SPIKE_RATIO = 15
WIDE_RATIO = 30
SYMLOG_LINEAR_QUANTILE = 0.2  # a symlog axis is linear up to the power of ten below this quantile
FROM_ZERO_BELOW = 0.3  # a y axis starts at 0 if the least value is under this share of the largest

# A log axis is cut this many decades above the highest of the curves' minima.
DECADES_ABOVE_MINIMUM = 3
# A log axis is cut this many decades below the peak of a density, unless its tail goes lower.
DECADES_BELOW_PEAK = 4
# Each of those cuts is made only if it shortens the axis by more than this factor.
MIN_CUT_ABOVE = 10
MIN_CUT_BELOW = 100
LONG_RISE = 0.2  # a curve that only rises is not cut if this share of its points would be lost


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
    """The values, with nan in place of those that are too large to draw."""
    return np.where(np.abs(values) < LARGEST, values, np.nan)


def finite_part(values: Array) -> Array:
    """Those of the values that can be drawn."""
    return values[np.abs(values) < LARGEST]


def _finite(arrays: Sequence[Array]) -> Array:
    """All the finite values in the arrays, or a lone 1 if there are none."""
    values = np.concatenate([*arrays, []])
    return values[np.isfinite(values)] if np.isfinite(values).any() else np.ones(1)


def set_scale(axes: Axes, key: str, scale: str, values: Array, whole: bool = False) -> None:
    """Set the scale and ticks of the axis `key`, "x" or "y". With `whole`, ticks are integers."""
    setter = axes.set_xscale if key == "x" else axes.set_yscale
    if scale == "symlog":
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        small = np.quantile(sizes, SYMLOG_LINEAR_QUANTILE) if sizes.size else 1
        setter("symlog", linthresh=10.0 ** floor(log10(small)))
    elif scale == "log":
        setter("log", nonpositive="mask")
    set_ticks(axes.xaxis if key == "x" else axes.yaxis, whole)


def input_scale(key: str, name: str, values: Array, options: PlotOptions, typed_log: bool) -> str:
    """The scale of an axis that shows a swept input. `typed_log` means it was a log range."""
    values = np.unique(_finite([values]))
    if options.get(f"{key}scale") == "log" and values[0] <= 0:
        raise InputError(
            f"cannot draw this: a log scale cannot show {name} = {values[0]:g}; "
            f"use --plot {key}scale=symlog, which is linear near 0"
        )
    smallest = values[0]
    largest = values[-1]
    crowded = largest >= CROWDED_RATIO * smallest and np.median(values) < CROWDED_MEDIAN * largest
    ends = [end for end in limits(options, key) if end is not None]
    is_log = min([smallest, *ends]) > 0 and (typed_log or crowded)
    return options.get(f"{key}scale", "log" if is_log else "linear")


def set_limits(axes: Axes, key: str, options: PlotOptions) -> None:
    """Apply the user's limits to the axis `key`. An end that is auto stays as it is."""
    axis = axes.xaxis if key == "x" else axes.yaxis
    typed_low, typed_high = limits(options, key)
    if axis.get_scale() == "log":
        if typed_high is not None and typed_high <= 0:
            raise InputError(
                f"cannot draw this: a log scale cannot end at {typed_high:g}; "
                f"use --plot {key}scale=symlog, which also shows negative values"
            )
        if typed_low is not None and not typed_low > 0:
            typed_low = None
    if typed_low is None and typed_high is None:
        return
    auto_low, auto_high = axes.get_xlim() if key == "x" else axes.get_ylim()
    low = auto_low if typed_low is None else typed_low
    high = auto_high if typed_high is None else typed_high
    if low >= high:  # the one end that was given lies beyond all the data, so move the other
        if typed_low is None:
            low = high - (abs(high) / 2 or 1)
        else:
            high = low + (abs(low) or 1)
    setter = axes.set_xlim if key == "x" else axes.set_ylim
    setter(low, high)


def traces_in_view(axes: Axes, traces: Sequence[Trace], options: PlotOptions) -> list[Trace]:
    """The parts of the traces that decide the y scale, once the x range is set."""
    if limits(options, "x") != (None, None):
        traces = _restrict_to_x_range(axes, traces)
    return [t for t in traces if t.kind is not TraceKind.BAR_END and np.isfinite(t.ys).any()]


def set_y_axis(
    axes: Axes,
    traces: Sequence[Trace],
    options: PlotOptions,
    bounded: bool,
    peers: Sequence[Sequence[Trace]] = (),
) -> None:
    """Set the y scale and range, once everything is drawn and the x range is set.

    `peers` are the traces in view of each frame that is to have the same kind of scale.
    """
    traces = traces_in_view(axes, traces, options)
    values = _finite([trace.ys for trace in traces])
    by_frame = [values, *(_finite([trace.ys for trace in peer]) for peer in peers)]
    scale = _y_scale(values, options.get("yscale") or _default_y_scale(by_frame, options, bounded))
    set_scale(axes, "y", scale, values)
    if scale == "log":
        _set_log_range(axes, traces, values, bounded)
    elif values.min() >= 0 and (bounded or values.min() < FROM_ZERO_BELOW * values.max()):
        axes.set_ylim(bottom=0)
    set_limits(axes, "y", options)


def _y_scale(values: Array, scale: str) -> str:
    """This scale if it can show any of the values, and otherwise a linear one."""
    has_positive = values.max() > 0
    if scale == "log" and (values.min() < 0 or not has_positive):
        outcome = "leaves them out" if has_positive else "is not used"
        warn(f"some values are not positive, so the log scale {outcome}; try --plot yscale=symlog")
        return "log" if has_positive else "linear"
    return scale


def _default_y_scale(by_frame: Sequence[Array], options: PlotOptions, bounded: bool) -> str:
    """One scale for the values of several frames. It is linear only if that suits them all."""
    bottom, top = limits(options, "y")
    if bounded or top is not None:
        return "linear"
    all_sizes = [np.abs(values[values != 0]) for values in by_frame if values.any()]
    has_spike = any(sizes.max() > SPIKE_RATIO * np.median(sizes) for sizes in all_sizes)
    is_wide = any(sizes.max() > WIDE_RATIO * sizes.min() for sizes in all_sizes)
    is_positive = min(values.min() for values in by_frame) > 0 and (bottom is None or bottom > 0)
    if is_positive and (has_spike or is_wide):
        return "log"
    return "symlog" if has_spike else "linear"


def _set_log_range(axes: Axes, traces: Sequence[Trace], values: Array, bounded: bool) -> None:
    """Narrow a log y axis if a divergence, or a density's steep start, would take up most of it."""
    curves = [trace.ys for trace in traces]
    low = values.min()
    high = values.max()
    if low > 0 and not bounded and _has_interior_minimum(curves):
        ceiling = max(np.nanmin(curve) for curve in curves) * 10.0**DECADES_ABOVE_MINIMUM
        if high > MIN_CUT_ABOVE * ceiling:
            axes.set_ylim(low / 1.6, ceiling)  # with a margin below the lowest point
        return
    if bounded:
        bottom = _lowest_density_to_show(traces)
        # The axes know of all that is drawn. The value just after a jump is in no trace.
        if bottom > MIN_CUT_BELOW * axes.dataLim.minposy:
            high = max(high, axes.dataLim.ymax)
            margin = (high / bottom) ** 0.05  # 5% of the axis, at each end
            axes.set_ylim(bottom / margin, high * margin)
            return
    least_positive = values[values > 0].min()
    if least_positive < 1 / LARGEST:  # Matplotlib's own margin would underflow
        axes.set_ylim(least_positive, 10 * high)


def _restrict_to_x_range(axes: Axes, traces: Sequence[Trace]) -> Sequence[Trace]:
    """The parts of the traces within the x range; the y axis is rescaled to fit only those.

    If no finite point is in that range, nothing changes.
    """
    low, high = sorted(axes.get_xlim())
    parts = []
    for xs, ys, kind in traces:
        if kind is TraceKind.CURVE and xs.size > 1 and (np.diff(xs) > 0).all():
            # Add the points at which the curve crosses the ends of the range.
            edges = [edge for edge in (low, high) if xs[0] < edge < xs[-1]]
            places = np.searchsorted(xs, edges)
            ys = np.insert(ys, places, np.interp(edges, xs, ys))
            xs = np.insert(xs, places, edges)
        in_view = (xs >= low) & (xs <= high)
        parts.append(Trace(xs[in_view], ys[in_view], kind))
    points = np.vstack([np.column_stack([part.xs, part.ys]) for part in parts])
    if not np.isfinite(points).all(axis=1).any():
        return traces
    axes.ignore_existing_data_limits = True
    axes.update_datalim(points)
    axes.autoscale_view(scalex=False)
    return parts


def _lowest_density_to_show(traces: Sequence[Trace]) -> float:
    """The least value that a log axis must show, if it leaves out each density's steep start.

    The tail after the peak is always shown, and so is a rise that fills much of the plot.
    """
    least = np.inf
    for trace in traces:
        ys = trace.ys[trace.ys > 0]
        if ys.size and trace.kind is TraceKind.CURVE:
            peak = int(ys.argmax())
            base = min(ys[peak:].min(), ys[peak] * 10.0**-DECADES_BELOW_PEAK)
            if peak < ys.size - 1 or (ys < base).mean() < LONG_RISE:
                ys = np.maximum(ys, base)
        least = min(least, ys.min(initial=np.inf))
    return least if least < np.inf else 0


def _has_interior_minimum(curves: Sequence[Array]) -> bool:
    """Whether any curve is lowest between its ends. A very tall axis would flatten that dip."""
    return any(0 < np.nanargmin(curve) < curve.size - 1 for curve in curves)
