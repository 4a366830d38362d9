"""What the inversion is told about a transform."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.numerics.series import Number, Scaled

SAME_TIME = 8 * np.finfo(float).eps  # relative; a sum of delays is known no better than this


class DelayFactors(NamedTuple):
    """What a transform is to use in place of e^(−s·delay), for each of its delays."""

    first: Number
    second: Number = None


# From the rows of some points, values of s and delay factors, to the transform. With no factors,
# it is the whole transform.
Transform = Callable[[Array, Array, DelayFactors | None], Number | Scaled]


class Structure(NamedTuple):
    """The delays and the singularities of a transform, at each point."""

    delay: Array
    radius: Array  # every singularity of every term of the expansion lies this close to s = 0
    repeat_rate: Array  # after a time t, each term is about t times this as large as the one before

    # Where this is true, the terms also have a branch cut without end, which no circle encloses.
    has_cut: Number = False
    # There this transform has no such cut. Its first term is the same, and each of the others has
    # the same value at its start.
    without_cut: Transform | None = None

    # These are for a transform with two delays, and are otherwise None.
    second_delay: Number = None
    fading_rate: Number = None  # jumps and kinks at time t are about e^(−this × t) in size
    labels: Number = None  # points that have the same label have the same transform


class Tails(NamedTuple):
    """What it also takes to invert a positive function to relative accuracy."""

    ceiling: Array | float  # about the most that the function can be at later times
    # For the rows of some points: the transform has no singularity right of minus this rate.
    decay_rate: Callable[[Array], Array]
    start: Array  # the function is 0 before this time, which the contour takes for its origin
    log_floor: Array  # below e^this, a bound will do if the value would be slow to find
