"""Contour levels: even steps, or a regular logarithmic series where the range needs one."""

from collections.abc import Iterator
from math import ceil, floor, log10

import numpy as np
from matplotlib.ticker import MaxNLocator

from rtp_cli.arrays import Array

DEFAULT_LEVELS = 10
WIDE = 8  # past this ratio of large values to small ones, even steps show only the large
_IN_A_DECADE = ([1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1])


def bulk(values: Array) -> tuple[float, float]:
    """The range of the values, less any thin strip in which they diverge."""
    low, inner_low, middle, inner_high, high = np.quantile(values, [0, 0.12, 0.5, 0.88, 1])
    spread = inner_high - inner_low
    if not spread:
        return low, high
    return (
        low if middle - low < 2 * spread else inner_low,
        high if high - middle < 1.2 * spread else inner_high,
    )


def is_wide(values: Array) -> bool:
    sizes = np.abs(values[values != 0])
    if values.min() > 0 or values.max() < 0:
        return bool(np.quantile(sizes, 0.88) > WIDE * np.quantile(sizes, 0.02))
    return bool(np.quantile(sizes, 0.88) > WIDE * np.quantile(sizes, 0.5))


def contour_levels(values: Array, count: int, bounded: bool) -> Array:
    if bounded and values.max() > 0:
        return _even(0, np.quantile(values[values > 0], 0.98), count)
    low, high = bulk(values)
    if is_wide(values):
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
