"""Chooses the scales, ranges and ticks of axes, even for values that diverge.

A `bounded` result is a probability or a density. By default its axis is linear, and starts at 0.
"""

from collections.abc import Iterable, Iterator, Sequence
from math import ceil, floor, log10
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator, NullFormatter

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, warn
from rtp_cli.plots import labels
from rtp_cli.spec.plot_options import PlotOptions, limits

LARGEST = 1e200  # beyond this, Matplotlib's ticks and margins overflow
WIDE_RATIO = 30  # values that span more than this ratio are best seen on a log axis
DECADE_STRIDES = (1, 2, 3, 4, 5, 10, 20, 25, 50, 100, 200)  # decades from one label to the next
TICK_DIGITS = 13  # the digits of a tick beyond these are round-off
ROUND_OFF = 1e-9  # the relative error that is allowed in the position of a tick


class Trace(NamedTuple):
    """Something that is drawn, and that the y axis must make room for."""

    xs: Array
    ys: Array
    # The range includes the end of a bar, but the choice of scale does not depend on it.
    kind: Literal["curve", "points", "bar end"] = "curve"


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
        small = np.quantile(sizes, 0.2) if sizes.size else 1  # the axis is linear below this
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
    # Values such as 0.01, 0.1, 1, 10 would crowd one end of a linear axis.
    crowded = values[-1] >= 100 * values[0] and np.median(values) < 0.15 * values[-1]
    ends = [end for end in limits(options, key) if end is not None]
    is_log = min([values[0], *ends]) > 0 and (typed_log or crowded)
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
    axes.set(**{f"{key}lim": (low, high)})


def traces_in_view(axes: Axes, traces: Sequence[Trace], options: PlotOptions) -> list[Trace]:
    """The parts of the traces that decide the y scale, once the x range is set."""
    if limits(options, "x") != (None, None):
        traces = _restrict_to_x_range(axes, traces)
    return [t for t in traces if t.kind != "bar end" and np.isfinite(t.ys).any()]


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
    scale = options.get("yscale") or _default_y_scale(by_frame, options, bounded)
    has_positive = values.max() > 0
    if scale == "log" and (values.min() < 0 or not has_positive):
        outcome = "leaves them out" if has_positive else "is not used"
        warn(f"some values are not positive, so the log scale {outcome}; try --plot yscale=symlog")
        scale = "log" if has_positive else "linear"
    set_scale(axes, "y", scale, values)
    if scale == "log":
        _set_log_range(axes, traces, values, bounded)
    elif values.min() >= 0 and (bounded or values.min() < 0.3 * values.max()):
        axes.set_ylim(bottom=0)  # which is near enough to show
    set_limits(axes, "y", options)


def _default_y_scale(by_frame: Sequence[Array], options: PlotOptions, bounded: bool) -> str:
    """One scale for the values of several frames. It is linear only if that suits them all."""
    bottom, top = limits(options, "y")
    if bounded or top is not None:
        return "linear"
    all_sizes = [np.abs(values[values != 0]) for values in by_frame if values.any()]
    has_spike = any(sizes.max() > 15 * np.median(sizes) for sizes in all_sizes)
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
    if low > 0 and not bounded and any(0 < np.nanargmin(ys) < ys.size - 1 for ys in curves):
        # A very tall axis would flatten a dip, so it ends three decades above the highest minimum.
        ceiling = max(np.nanmin(curve) for curve in curves) * 1e3
        if high > 10 * ceiling:  # a smaller cut would gain little
            axes.set_ylim(low / 1.6, ceiling)  # with a margin below the lowest point
        return
    if bounded:
        bottom = _lowest_density_to_show(traces)
        # The axes know of all that is drawn. The value just after a jump is in no trace.
        if bottom > 100 * axes.dataLim.minposy:  # a smaller cut would gain little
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
        if kind == "curve" and xs.size > 1 and (np.diff(xs) > 0).all():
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

    The tail after the peak is always shown, and so is a rise that fills a fifth of the plot.
    """
    least = np.inf
    for trace in traces:
        ys = trace.ys[trace.ys > 0]
        if ys.size and trace.kind == "curve":
            peak = int(ys.argmax())
            base = min(ys[peak:].min(), ys[peak] * 1e-4)  # four decades below the peak
            if peak < ys.size - 1 or (ys < base).mean() < 0.2:
                ys = np.maximum(ys, base)
        least = min(least, ys.min(initial=np.inf))
    return least if least < np.inf else 0


def set_ticks(axis: Axis, whole: bool = False) -> None:
    """Use our ticks on an axis whose scale is already set. With `whole`, they are integers.

    Each locator offers sets of ticks, from dense to sparse, and the first whose labels fit is used.
    So they follow any later change of the limits or the size.
    """
    scale = axis.get_scale()
    if scale == "log":
        axis.set_major_locator(_LogTicks())
        axis.set_minor_locator(_LogMinorTicks())
    else:
        axis.set_major_locator(_Ticks(whole and scale == "linear"))
    axis.set_major_formatter(_TickFormatter())
    axis.set_minor_formatter(NullFormatter())


def tick_texts(values: Sequence[float] | Array, even: bool) -> list[str]:
    """Plain decimals where those are short, and otherwise powers of ten.

    `even` says that the values are evenly spaced. They then get the same number of decimals.
    """
    values = [float(f"{value:.{TICK_DIGITS}g}") for value in values]
    sizes = [abs(value) for value in values if value] or [1.0]
    are_tiny = (max(sizes) if even else min(sizes)) < 1e-3
    if are_tiny or max(sizes) >= labels.LARGEST_DECIMAL:
        are_close = max(sizes) < 1.5 * min(sizes)  # these stay decimals a little longer
        to_text = labels.math_number if are_close else labels.scientific
        return [f"${to_text(value, TICK_DIGITS)}$" for value in values]
    # Adding 0.0 turns -0.0 into 0.0.
    texts = [np.format_float_positional(value + 0.0, trim="-") for value in values]
    if even:
        decimals = max((len(text.partition(".")[2]) for text in texts), default=0)
        texts = [f"{value:.{decimals}f}" if value else "0" for value in values]
    return [text.replace("-", "−") for text in texts]


class _TickFormatter(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.6g}"

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return tick_texts(values, even=_axis_of(self).get_scale() == "linear")


def _axis_of(helper: Locator | Formatter) -> Axis:
    assert isinstance(helper.axis, Axis)
    return helper.axis


def _limits(locator: Locator) -> tuple[float, float]:
    low, high = sorted(_axis_of(locator).get_view_interval())
    return float(low), float(high)


def _densest_that_fits(locator: Locator, candidates: Iterable[Array]) -> Array:
    """The first set of ticks whose labels fit, or else the last that has two ticks in view."""
    axis = _axis_of(locator)
    low, high = _limits(locator)
    best = np.array([low, high])
    for ticks in candidates:
        slack = ROUND_OFF * (high - low if axis.get_scale() == "linear" else np.abs(ticks))
        in_view = ticks[(ticks >= low - slack) & (ticks <= high + slack)]
        if in_view.size < 2:
            continue
        best = in_view
        if _labels_fit(axis, in_view, low, high) and in_view.size <= 9:  # more would be clutter
            break
    return best


def _labels_fit(axis: Axis, ticks: Array, low: float, high: float) -> bool:
    """Whether the labels of these ticks stay apart, on an axis that runs from `low` to `high`."""
    is_x = axis is axis.axes.xaxis
    pixels = axis.axes.bbox.width if is_x else axis.axes.bbox.height
    length = pixels * 72 / axis.axes.figure.dpi  # in points, as font sizes are
    transform = axis.get_transform().transform
    spacings = np.diff(transform(ticks)) / np.diff(transform([low, high])) * length
    em = float(axis.majorTicks[0].label1.get_fontsize())  # the unit of the lengths below
    if not is_x:
        return bool((spacings >= 1.7 * em).all())
    texts = tick_texts(ticks, even=axis.get_scale() == "linear")
    widths = 0.64 * em * np.array([labels.printed_length(text) for text in texts])
    needed = (widths[1:] + widths[:-1]) / 2 + 0.7 * em  # with a gap between labels
    return bool((spacings >= np.maximum(needed, 2.2 * em)).all())


def _even_tick_sets(low: float, high: float, whole: bool = False) -> Iterator[Array]:
    """Sets of evenly spaced round numbers, from dense to sparse."""
    for intervals in (8, 6, 5, 4, 3, 2, 1):
        steps = [1, 2, 5, 10] if whole or intervals > 4 else [1, 2, 2.5, 5, 10]
        locator = MaxNLocator(intervals, steps=steps, integer=whole)
        ticks = np.asarray(locator.tick_values(low, high))
        yield np.where(np.abs(ticks) < ROUND_OFF * (high - low), 0, ticks)


def _decades(low: float, high: float) -> Array:
    """The exponents of the powers of ten that cover the range."""
    # Floats reach to about the 307th power of ten, up and down.
    return np.arange(max(floor(log10(low)), -307), min(ceil(log10(high)), 307) + 1)


def _in_each_decade(decades: Array, mantissas: Sequence[int]) -> Array:
    """For example, the mantissas 1 and 3 give 1, 3, 10, 30 and so on."""
    return np.outer(10.0**decades, mantissas).ravel()


class _LogTicks(LogLocator):
    def __call__(self) -> Array:  # type: ignore[override]
        low, high = _limits(self)
        if high < 6 * low:  # so short an axis holds too few round logarithmic ticks
            return _densest_that_fits(self, _even_tick_sets(low, high))
        decades = _decades(low, high)
        candidates = []
        if high < 400 * low:  # so short an axis may have ticks between the decades
            candidates += [_in_each_decade(decades, [1, 2, 5]), _in_each_decade(decades, [1, 3])]
        candidates += [10.0 ** decades[decades % stride == 0] for stride in DECADE_STRIDES]
        return _densest_that_fits(self, candidates)


class _LogMinorTicks(LogLocator):
    def __call__(self) -> Array:  # type: ignore[override]
        decades = _decades(*_limits(self))
        if decades.size <= 9:  # with more decades, the minor ticks would merge
            return _in_each_decade(decades, range(1, 10))
        return _in_each_decade(decades, [1] if decades.size <= 40 else [])


class _Ticks(Locator):
    """Even ticks. A symlog axis has 0 and ± powers of ten instead, if three are in view."""

    def __init__(self, whole: bool) -> None:
        self._whole = whole

    def __call__(self) -> Array:  # type: ignore[override]
        low, high = _limits(self)
        # A symlog axis is linear between ± this value, and logarithmic beyond.
        if threshold := getattr(_axis_of(self).get_transform(), "linthresh", None):
            decades = _decades(threshold, max(abs(low), abs(high), threshold))
            candidates = []
            for stride in DECADE_STRIDES:
                positive = 10.0 ** decades[stride - 1 :: stride]
                candidates.append(np.concatenate([-positive[::-1], [0], positive]))
            if ((candidates[0] >= low) & (candidates[0] <= high)).sum() > 2:
                return _densest_that_fits(self, candidates)
        return _densest_that_fits(self, _even_tick_sets(low, high, self._whole))
