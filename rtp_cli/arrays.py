"""The array types that every layer uses, and a few helpers for them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# A float for one point, and otherwise an array. A union would make every caller test which.
Values: TypeAlias = Any
Index: TypeAlias = Array | slice | int


def is_uniform(values: Array) -> bool:
    """Whether a flat array is one value that `np.broadcast_to` has repeated."""
    return values.strides == (0,)


def without_round_off(values: Array, relative: float = 1e-10) -> Array:
    """Values that differ only by round-off, such as 0.3 and 0.1 + 0.2, all take the largest.

    By default that allows for a difference of two larger numbers, which has lost several digits.
    """
    distinct, which = np.unique(values, return_inverse=True)
    is_last = np.ones(distinct.size, bool)
    with np.errstate(invalid="ignore"):
        sizes = np.minimum(np.abs(distinct[1:]), np.abs(distinct[:-1]))
        is_last[:-1] = ~(np.diff(distinct) <= relative * sizes)
    return distinct[is_last][np.cumsum(is_last) - is_last][which]


def rows_of_each_value(labels: Array) -> list[Array]:
    """For each distinct label, from the least up, the indices at which it stands."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(labels[order])))
