"""The lines of a contour plot: at which levels they lie, and where each one is labelled."""

from collections.abc import Iterator
from math import ceil, floor, log10

import numpy as np
from matplotlib.contour import ContourSet
from matplotlib.ticker import MaxNLocator

from rtp_cli.arrays import Array
from rtp_cli.output.plots import labels, style

FONT = 7.5  # points, on paper
DEFAULT_LEVELS = 10
WIDE = 8  # past this ratio of large values to small ones, even steps show only the large
_IN_A_DECADE = ([1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1])


def typical_range(values: Array) -> tuple[float, float]:
    """The range of the values, less any thin strip in which they diverge."""
    low, inner_low, middle, inner_high, high = np.quantile(values, [0, 0.12, 0.5, 0.88, 1])
    spread = inner_high - inner_low
    if not spread:
        return low, high
    return (
        low if middle - low < 2 * spread else inner_low,
        high if high - middle < 1.2 * spread else inner_high,
    )


def spans_magnitudes(values: Array) -> bool:
    sizes = np.abs(values[values != 0])
    if values.min() > 0 or values.max() < 0:
        return bool(np.quantile(sizes, 0.88) > WIDE * np.quantile(sizes, 0.02))
    return bool(np.quantile(sizes, 0.88) > WIDE * np.quantile(sizes, 0.5))


def contour_levels(values: Array, count: int, bounded: bool) -> Array:
    if bounded and values.max() > 0:
        return _even(0, np.quantile(values[values > 0], 0.98), count)
    low, high = typical_range(values)
    if spans_magnitudes(values):
        both_signs = values.min() <= 0 <= values.max()
        smallest = np.quantile(np.abs(values[values != 0]), 0.1 if both_signs else 0.002)
        for sizes in _series(smallest, max(abs(low), abs(high))):
            levels = np.array([*-sizes[::-1], 0, *sizes])
            levels = levels[(levels >= low) & (levels <= high)]
            if 2 <= levels.size <= count + 2:
                return levels
    levels = _even(low, high, count)
    inside = levels[(levels > values.min()) & (levels < values.max())]
    return inside if inside.size > 1 else levels


def _even(low: float, high: float, count: int) -> Array:
    ticks = MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    return np.unique(
        [float(f"{tick:.14g}") if abs(tick) > 1e-9 * (high - low) else 0.0 for tick in ticks]
    )


def _series(smallest: float, largest: float) -> Iterator[Array]:
    """From fine to coarse."""
    decades = range(floor(log10(smallest)), ceil(log10(largest)) + 1)
    for firsts in _IN_A_DECADE:
        sizes = np.array([float(f"{first}e{decade}") for decade in decades for first in firsts])
        yield sizes[sizes >= smallest]
    for stride in (2, 3, 5, 10, 20, 50):
        yield np.array([float(f"1e{decade}") for decade in decades if decade % stride == 0])


def label_lines(lines: ContourSet, texts: dict[float, str]) -> None:
    """Call it once the layout is final, since gaps and angles depend on that."""
    axes, size = lines.axes, FONT * style.text_scale()
    em = size * axes.figure.dpi / 72
    paths = [np.asarray(path.vertices) for path in lines.get_paths()]
    paths = [vertices[:: 1 + len(vertices) // 200] for vertices in paths]
    on_screen = [
        axes.transData.transform(vertices) if len(vertices) else vertices for vertices in paths
    ]
    corners = np.array([axes.bbox.min, axes.bbox.max])
    # Each obstacle is a point and the radius that it fills.
    taken = [(xy, em) for line in axes.lines for xy in axes.transData.transform(line.get_xydata())]

    places = []
    for k, points in enumerate(on_screen):
        if len(points) < 2:
            continue
        radius = 0.33 * em * labels.printed_length(texts[np.asarray(lines.levels)[k]]) + 0.45 * em
        to_edge = np.minimum(points - corners[0], corners[1] - points).min(axis=1)
        room = [to_edge / radius]
        if legend := axes.get_legend():
            box = legend.get_window_extent()
            room.append(np.maximum(box.min - points, points - box.max).max(axis=1) / radius)
        room += [np.hypot(*(points - xy).T) / (radius + filled) for xy, filled in taken]
        for other in [p for p in on_screen[max(k - 1, 0) : k + 2] if p is not points and len(p)]:
            room.append(_distance(points, other) / (0.55 * em))
        best = np.min(room, axis=0)
        if best.max() > 1 and np.ptp(points, axis=0).max() > 2 * radius:
            taken.append((points[best.argmax()], radius))
            places.append(paths[k][best.argmax()])
    if places:
        lines.clabel(fmt=texts, manual=places, fontsize=size, inline_spacing=3)


def _distance(points: Array, others: Array) -> Array:
    return np.linalg.norm(points[:, None] - others, axis=2).min(axis=1)
