"""Names for the array types that every layer uses."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# A float for one point, and otherwise an array. A union would make every caller test which.
Values: TypeAlias = Any
Index: TypeAlias = Array | slice | int


def is_uniform(values: Array) -> bool:
    """Whether a flat array is one value that `np.broadcast_to` has repeated."""
    return values.strides == (0,)
