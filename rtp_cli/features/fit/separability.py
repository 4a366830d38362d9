"""Finds the free parameters whose values no amount of such data could give."""

from collections.abc import Callable

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import warn
from rtp_cli.features.fit.free_parameters import SearchBox, sobol_points


def warn_of_inseparable(
    box: SearchBox,
    slopes: Callable[[Array, Array], Array],
    tolerance: float,
    data: str,
    other_remedy: str,
) -> bool:
    """Warn if some change of the free parameters leaves all that the model says of the data as is.

    The matrix of derivatives then has too low a rank everywhere. It is examined at several points,
    because at any one of them a parameter may have no effect by chance. `slopes` takes the points
    on the two sides of one, and gives half the differences. A derivative below the `tolerance` is
    taken for round-off. The answer is whether any two cannot be told apart.
    """
    step = 1e-5
    steps = step * np.eye(box.dimensions)
    shares = 0.15 + 0.6 * sobol_points(box.dimensions, 5)  # They keep clear of the box's edges.
    with np.errstate(all="ignore"):
        found = [slopes(point + steps, point - steps) / step for point in shares * box.scan_upper]
    if not (jacobians := [matrix for matrix in found if np.isfinite(matrix).all()]):
        return False

    def rank(axes: list[int]) -> int:
        return max(np.linalg.matrix_rank(m[axes], tolerance) for m in jacobians) if axes else 0

    every_axis = list(range(box.dimensions))
    full_rank = rank(every_axis)
    tangled = []
    for axis, coordinate in enumerate(box.coordinates):
        if not rank([axis]):
            warn(
                f"these {data} do not depend on {coordinate.name}, so they cannot give its value; "
                f"leave it out of --over, or {other_remedy}"
            )
        elif rank([other for other in every_axis if other != axis]) == full_rank:
            tangled.append(coordinate.name)  # The others can make up for any change in this one.
    if tangled:
        warn(
            f"these {data} cannot tell {' and '.join(tangled)} apart, since a change in one can "
            f"make up for a change in another; leave one of them out of --over, or {other_remedy}"
        )
    return bool(tangled)
