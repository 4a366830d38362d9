"""The lines of a contour plot: at which levels they lie, and where each one is labelled."""

from collections.abc import Iterator
from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.ticker import MaxNLocator

from rtp_cli.arrays import Array
from rtp_cli.plots import labels, style

LABEL_FONT_SIZE = 7.5  # points, on paper
DEFAULT_LEVELS = 10

# Quantiles of a surface's values. Those outside them may come from a thin strip that diverges.
LOW_QUANTILE = 0.12
HIGH_QUANTILE = 0.88
# An extreme value counts as a divergence if it is this far from the median, in units of the
# distance between those two quantiles.
DIVERGENCE_BELOW = 2
DIVERGENCE_ABOVE = 1.2
WIDE_RATIO = 8  # past this ratio of large values to small ones, even steps show only the large
BOUNDED_TOP_QUANTILE = 0.98  # of its positive values, where a probability's or density's levels end
EXTRA_LOG_LEVELS = 2  # logarithmic levels may outnumber the wanted count by this many
ZERO_TOLERANCE = 1e-9  # a level within this fraction of the range from 0 is round-off
_MANTISSAS = ([1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1])  # of the levels in each decade
_DECADE_STRIDES = (2, 3, 5, 10, 20, 50)  # for when one level in each decade is too many

LABEL_CANDIDATES = 200  # at most this many points of a line are tried as the place of its label
# These are in ems; one em is the font size of a label.
HALF_CHARACTER_WIDTH = 0.33
LABEL_PADDING = 0.45
NEIGHBOUR_CLEARANCE = 0.55  # from the centre of a label to the lines of the neighbouring levels


def typical_range(values: Array) -> tuple[float, float]:
    """The range of the values, leaving out any thin strip in which they diverge."""
    quantiles = [0, LOW_QUANTILE, 0.5, HIGH_QUANTILE, 1]
    lowest, low, median, high, highest = np.quantile(values, quantiles)
    spread = high - low
    if not spread:
        return lowest, highest
    return (
        lowest if median - lowest < DIVERGENCE_BELOW * spread else low,
        highest if highest - median < DIVERGENCE_ABOVE * spread else high,
    )


def spans_magnitudes(values: Array) -> bool:
    """Whether the values differ so much in size that they need logarithmic levels."""
    sizes = np.abs(values[values != 0])
    has_one_sign = values.min() > 0 or values.max() < 0
    # Values that pass through 0 always include tiny ones, so their median stands for "small".
    small = np.quantile(sizes, 0.02 if has_one_sign else 0.5)
    return bool(np.quantile(sizes, HIGH_QUANTILE) > WIDE_RATIO * small)


def contour_levels(values: Array, count: int, bounded: bool) -> Array:
    """About `count` round levels. A `bounded` result, a probability or a density, starts at 0."""
    if bounded and values.max() > 0:
        return _even_levels(0, np.quantile(values[values > 0], BOUNDED_TOP_QUANTILE), count)
    low, high = typical_range(values)
    if spans_magnitudes(values):
        reaches_zero = values.min() <= 0 <= values.max()
        smallest = np.quantile(np.abs(values[values != 0]), 0.1 if reaches_zero else 0.002)
        for sizes in _logarithmic_series(smallest, max(abs(low), abs(high))):
            levels = np.array([*-sizes[::-1], 0, *sizes])
            levels = levels[(levels >= low) & (levels <= high)]
            if 2 <= levels.size <= count + EXTRA_LOG_LEVELS:
                return levels
    levels = _even_levels(low, high, count)
    inside = levels[(levels > values.min()) & (levels < values.max())]
    return inside if inside.size > 1 else levels


def _even_levels(low: float, high: float, count: int) -> Array:
    """Evenly spaced round numbers, with their round-off removed."""
    ticks = MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    tolerance = ZERO_TOLERANCE * (high - low)
    return np.unique([float(f"{tick:.14g}") if abs(tick) > tolerance else 0.0 for tick in ticks])


def _logarithmic_series(smallest: float, largest: float) -> Iterator[Array]:
    """Series of round numbers that cover the range, from the densest series to the sparsest."""
    decades = range(floor(log10(smallest)), ceil(log10(largest)) + 1)
    for mantissas in _MANTISSAS:
        sizes = np.array([float(f"{m}e{decade}") for decade in decades for m in mantissas])
        yield sizes[sizes >= smallest]
    for stride in _DECADE_STRIDES:
        yield np.array([float(f"1e{decade}") for decade in decades if decade % stride == 0])


class _Obstacle(NamedTuple):
    """A disc that labels must keep out of, in pixels."""

    centre: Array
    radius: float


def label_lines(lines: ContourSet, texts: dict[float, str]) -> None:
    """Label each level once, where it has most room. A level with no room gets no label.

    Call it once the layout is final, since distances and angles on the page depend on that.
    """
    axes = lines.axes
    font_size = LABEL_FONT_SIZE * style.text_scale()
    em = font_size * axes.figure.dpi / 72  # in pixels
    paths = [np.asarray(path.vertices) for path in lines.get_paths()]  # one for each level
    paths = [vertices[:: 1 + len(vertices) // LABEL_CANDIDATES] for vertices in paths]
    in_pixels = [axes.transData.transform(path) if len(path) else path for path in paths]
    obstacles = [
        _Obstacle(point, em)  # a marker, such as that of the minimum
        for line in axes.lines
        for point in axes.transData.transform(line.get_xydata())
    ]

    places = []
    for k, points in enumerate(in_pixels):
        if len(points) < 2:
            continue
        text = texts[np.asarray(lines.levels)[k]]
        radius = HALF_CHARACTER_WIDTH * em * labels.printed_length(text) + LABEL_PADDING * em
        clearances = _clearances(axes, points, radius, obstacles)
        for other in in_pixels[max(k - 1, 0) : k + 2]:
            if other is not points and len(other):
                clearances.append(_distance(points, other) / (NEIGHBOUR_CLEARANCE * em))
        clearance = np.min(clearances, axis=0)
        is_longer_than_label = np.ptp(points, axis=0).max() > 2 * radius
        if clearance.max() > 1 and is_longer_than_label:
            best = clearance.argmax()
            obstacles.append(_Obstacle(points[best], radius))
            places.append(paths[k][best])
    if places:
        lines.clabel(fmt=texts, manual=places, fontsize=font_size, inline_spacing=3)


def _clearances(
    axes: Axes, points: Array, radius: float, obstacles: list[_Obstacle]
) -> list[Array]:
    """How well a label at each point clears the edges, the legend and each obstacle.

    A clearance is a distance divided by the distance needed, so more than 1 is enough.
    """
    to_edge = np.minimum(points - axes.bbox.min, axes.bbox.max - points).min(axis=1)
    clearances = [to_edge / radius]
    if legend := axes.get_legend():
        box = legend.get_window_extent()
        clearances.append(np.maximum(box.min - points, points - box.max).max(axis=1) / radius)
    for obstacle in obstacles:
        clearances.append(np.hypot(*(points - obstacle.centre).T) / (radius + obstacle.radius))
    return clearances


def _distance(points: Array, others: Array) -> Array:
    """The distance from each of `points` to the nearest of `others`."""
    return np.linalg.norm(points[:, None] - others, axis=2).min(axis=1)
