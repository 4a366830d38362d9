"""Tick marks whose labels always fit, on linear, log and symlog axes.

Each locator offers several sets of ticks, from dense to sparse, and the first that fits is used.
"""

from collections.abc import Iterable, Iterator, Sequence
from math import ceil, floor, log10

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator, NullFormatter

from rtp_cli.arrays import Array
from rtp_cli.plots import labels

DECADE_STRIDES = (1, 2, 3, 4, 5, 10, 20, 25, 50, 100, 200)  # decades from one label to the next
MAX_TICKS = 9
MAX_EXPONENT = 307  # floats reach to about this power of ten, up and down
DIGITS = 13  # the digits of a tick beyond these are round-off
ROUND_OFF = 1e-9  # the relative error that is allowed in the position of a tick

# Ticks below this size, or from `labels.LARGEST_DECIMAL` up, are written with powers of ten.
SMALLEST_DECIMAL = 1e-3
CLOSE_RATIO = 1.5  # but ticks within this ratio of each other stay decimals a little longer

# These depend on the ratio of the two ends of a log axis.
EVEN_TICKS_BELOW = 6  # so short an axis holds too few round logarithmic ticks
SUBDIVIDE_BELOW = 400  # so short an axis may have ticks such as 2 and 5 between the decades
# A log axis has all its minor ticks up to the first number of decades, and none past the second.
ALL_MINOR_TICKS_UP_TO = 9
ANY_MINOR_TICKS_UP_TO = 40

# These are in ems; one em is the font size of a tick label.
CHARACTER_WIDTH = 0.64
GAP_BETWEEN_LABELS = 0.7
MIN_X_SPACING = 2.2
MIN_Y_SPACING = 1.7


def set_ticks(axis: Axis, whole: bool = False) -> None:
    """Use our ticks on an axis whose scale is already set. With `whole`, they are integers.

    They then follow any later change of the limits or the size.
    """
    scale = axis.get_scale()
    if scale == "log":
        axis.set_major_locator(_LogTicks())
        axis.set_minor_locator(_LogMinorTicks())
    else:
        axis.set_major_locator(_SymlogTicks() if scale == "symlog" else _EvenTicks(whole))
    axis.set_major_formatter(_TickFormatter())
    axis.set_minor_formatter(NullFormatter())


def tick_texts(values: Sequence[float] | Array, even: bool) -> list[str]:
    """Plain decimals where those are short, and otherwise powers of ten.

    `even` says that the values are evenly spaced. They then get the same number of decimals.
    """
    values = [float(f"{value:.{DIGITS}g}") for value in values]
    sizes = [abs(value) for value in values if value] or [1.0]
    are_tiny = (max(sizes) if even else min(sizes)) < SMALLEST_DECIMAL
    if are_tiny or max(sizes) >= labels.LARGEST_DECIMAL:
        are_close = max(sizes) < CLOSE_RATIO * min(sizes)
        to_text = labels.math_number if are_close else labels.scientific
        return [f"${to_text(value, DIGITS)}$" for value in values]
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
        if _labels_fit(axis, in_view, low, high) and in_view.size <= MAX_TICKS:
            break
    return best


def _labels_fit(axis: Axis, ticks: Array, low: float, high: float) -> bool:
    """Whether the labels of these ticks stay apart, on an axis that runs from `low` to `high`."""
    is_x = axis is axis.axes.xaxis
    pixels = axis.axes.bbox.width if is_x else axis.axes.bbox.height
    length = pixels * 72 / axis.axes.figure.dpi  # in points, as font sizes are
    transform = axis.get_transform().transform
    spacings = np.diff(transform(ticks)) / np.diff(transform([low, high])) * length
    em = float(axis.majorTicks[0].label1.get_fontsize())
    if not is_x:
        return bool((spacings >= MIN_Y_SPACING * em).all())
    texts = tick_texts(ticks, even=axis.get_scale() == "linear")
    widths = CHARACTER_WIDTH * em * np.array([labels.printed_length(text) for text in texts])
    needed = (widths[1:] + widths[:-1]) / 2 + GAP_BETWEEN_LABELS * em
    return bool((spacings >= np.maximum(needed, MIN_X_SPACING * em)).all())


def _even_tick_sets(low: float, high: float, whole: bool = False) -> Iterator[Array]:
    """Sets of evenly spaced round numbers, from dense to sparse."""
    for intervals in (8, 6, 5, 4, 3, 2, 1):
        steps = [1, 2, 5, 10] if whole or intervals > 4 else [1, 2, 2.5, 5, 10]
        locator = MaxNLocator(intervals, steps=steps, integer=whole)
        ticks = np.asarray(locator.tick_values(low, high))
        yield np.where(np.abs(ticks) < ROUND_OFF * (high - low), 0, ticks)


def _decades(low: float, high: float) -> Array:
    """The exponents of the powers of ten that cover the range."""
    first = max(floor(log10(low)), -MAX_EXPONENT)
    last = min(ceil(log10(high)), MAX_EXPONENT)
    return np.arange(first, last + 1)


def _in_each_decade(decades: Array, mantissas: Sequence[int]) -> Array:
    """For example, the mantissas 1 and 3 give 1, 3, 10, 30 and so on."""
    return np.outer(10.0**decades, mantissas).ravel()


class _EvenTicks(Locator):
    def __init__(self, whole: bool) -> None:
        self._whole = whole

    def __call__(self) -> Array:  # type: ignore[override]
        return _densest_that_fits(self, _even_tick_sets(*_limits(self), self._whole))


class _LogTicks(LogLocator):
    def __call__(self) -> Array:  # type: ignore[override]
        low, high = _limits(self)
        if high < EVEN_TICKS_BELOW * low:
            return _densest_that_fits(self, _even_tick_sets(low, high))
        decades = _decades(low, high)
        candidates = []
        if high < SUBDIVIDE_BELOW * low:
            candidates += [_in_each_decade(decades, [1, 2, 5]), _in_each_decade(decades, [1, 3])]
        candidates += [10.0 ** decades[decades % stride == 0] for stride in DECADE_STRIDES]
        return _densest_that_fits(self, candidates)


class _LogMinorTicks(LogLocator):
    def __call__(self) -> Array:  # type: ignore[override]
        decades = _decades(*_limits(self))
        if decades.size <= ALL_MINOR_TICKS_UP_TO:
            return _in_each_decade(decades, range(1, 10))
        return _in_each_decade(decades, [1] if decades.size <= ANY_MINOR_TICKS_UP_TO else [])


class _SymlogTicks(Locator):
    """Ticks at 0 and at ± powers of ten, or even ticks if under three of those are in view."""

    def __call__(self) -> Array:  # type: ignore[override]
        low, high = _limits(self)
        # The axis is linear between ± this value, and logarithmic beyond.
        threshold = _axis_of(self).get_transform().linthresh  # type: ignore[attr-defined]
        decades = _decades(threshold, max(abs(low), abs(high), threshold))
        candidates = []
        for stride in DECADE_STRIDES:
            positive = 10.0 ** decades[stride - 1 :: stride]
            candidates.append(np.concatenate([-positive[::-1], [0], positive]))
        densest = candidates[0]
        if ((densest >= low) & (densest <= high)).sum() > 2:
            return _densest_that_fits(self, candidates)
        return _densest_that_fits(self, _even_tick_sets(low, high))
