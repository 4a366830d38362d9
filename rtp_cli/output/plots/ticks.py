"""Tick marks whose labels always fit, on linear, log and symlog axes."""

from collections.abc import Iterable, Iterator, Sequence
from math import ceil, floor, log10

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator, NullFormatter

from rtp_cli.arrays import Array
from rtp_cli.output.plots import labels

STRIDES = (1, 2, 3, 4, 5, 10, 20, 25, 50, 100, 200)  # decades from one label to the next
_STEPS = [1, 2, 2.5, 5, 10]


def set_ticks(axis: Axis, whole: bool = False) -> None:
    """Call it once the scale is set. The ticks then follow any later change of limits or size."""
    scale = axis.get_scale()
    if scale == "log":
        axis.set_major_locator(_LogTicks())
        axis.set_minor_locator(_LogMinorTicks())
    else:
        axis.set_major_locator(_SymlogTicks() if scale == "symlog" else _EvenTicks(whole))
    axis.set_major_formatter(_Labels())
    axis.set_minor_formatter(NullFormatter())


def tick_texts(values: Sequence[float] | Array, even: bool) -> list[str]:
    """Plain decimals where those are short, and otherwise powers of ten."""
    values = [float(f"{value:.13g}") for value in values]
    sizes = [abs(value) for value in values if value] or [1.0]
    if max(sizes) >= 1e5 or (max(sizes) if even else min(sizes)) < 1e-3:
        close = max(sizes) < 1.5 * min(sizes)  # then the digits that differ are what matters
        return [f"${(labels.math_number if close else labels.scientific)(v, 13)}$" for v in values]
    plain = [np.format_float_positional(value + 0.0, trim="-") for value in values]
    if even:
        places = max(len(text.partition(".")[2]) for text in [*plain, ""])
        plain = [f"{value:.{places}f}" if value else "0" for value in values]
    return [text.replace("-", "−") for text in plain]


class _Labels(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.6g}"

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return tick_texts(values, even=_axis_of(self).get_scale() == "linear")


def _axis_of(helper: Locator | Formatter) -> Axis:
    assert isinstance(helper.axis, Axis)
    return helper.axis


def _view(locator: Locator) -> tuple[float, float]:
    low, high = sorted(_axis_of(locator).get_view_interval())
    return float(low), float(high)


def _densest_that_fits(locator: Locator, candidates: Iterable[Array]) -> Array:
    axis, (low, high) = _axis_of(locator), _view(locator)
    across = axis is axis.axes.xaxis
    box, figure = axis.axes.bbox, axis.axes.figure
    points = (box.width if across else box.height) * 72 / figure.dpi
    em = float(axis.majorTicks[0].label1.get_fontsize())
    ends = axis.get_transform().transform([low, high])
    best = np.array([low, high])
    for ticks in candidates:
        slack = 1e-9 * (high - low if axis.get_scale() == "linear" else np.abs(ticks))
        ticks = ticks[(ticks >= low - slack) & (ticks <= high + slack)]
        if ticks.size < 2:
            continue
        best = ticks
        gaps = np.diff(axis.get_transform().transform(ticks)) / np.diff(ends) * points
        texts = tick_texts(ticks, even=axis.get_scale() == "linear")
        widths = 0.64 * em * np.array([labels.printed_length(text) for text in texts])
        needed = (
            np.maximum((widths[1:] + widths[:-1]) / 2 + 0.7 * em, 2.2 * em) if across else 1.7 * em
        )
        if (gaps >= needed).all() and ticks.size <= 9:
            break
    return best


def _even(low: float, high: float, whole: bool = False) -> Iterator[Array]:
    for bins in (8, 6, 5, 4, 3, 2, 1):
        steps = [1, 2, 5, 10] if whole or bins > 4 else _STEPS
        ticks = np.asarray(MaxNLocator(bins, steps=steps, integer=whole).tick_values(low, high))
        yield np.where(np.abs(ticks) < 1e-9 * (high - low), 0, ticks)


def _decades(low: float, high: float) -> Array:
    return np.arange(max(floor(log10(low)), -307), min(ceil(log10(high)), 307) + 1)


class _EvenTicks(Locator):
    def __init__(self, whole: bool) -> None:
        self._whole = whole

    def __call__(self) -> Array:  # type: ignore[override]
        return _densest_that_fits(self, _even(*_view(self), self._whole))


class _LogTicks(LogLocator):
    def __call__(self) -> Array:  # type: ignore[override]
        low, high = _view(self)
        if high < 6 * low:
            return _densest_that_fits(self, _even(low, high))
        decades = _decades(low, high)
        candidates = [10.0 ** decades[decades % stride == 0] for stride in STRIDES]
        if high < 400 * low:
            candidates[:0] = [
                np.outer(10.0**decades, firsts).ravel() for firsts in ([1, 2, 5], [1, 3])
            ]
        return _densest_that_fits(self, candidates)


class _LogMinorTicks(LogLocator):
    def __call__(self) -> Array:  # type: ignore[override]
        decades = _decades(*_view(self))
        firsts = range(1, 10) if decades.size <= 9 else [1] if decades.size <= 40 else []
        return np.outer(10.0**decades, firsts).ravel()


class _SymlogTicks(Locator):
    def __call__(self) -> Array:  # type: ignore[override]
        low, high = _view(self)
        linear = _axis_of(self).get_transform().linthresh  # type: ignore[attr-defined]
        decades = _decades(linear, max(abs(low), abs(high), linear))
        sizes = [10.0 ** decades[stride - 1 :: stride] for stride in STRIDES]
        candidates = [np.concatenate([-some[::-1], [0], some]) for some in sizes]
        in_view = ((candidates[0] >= low) & (candidates[0] <= high)).sum()
        return _densest_that_fits(self, candidates if in_view > 2 else _even(low, high))
