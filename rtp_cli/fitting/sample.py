"""Measured times, with the conditions under which each was taken."""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch

MOST_DIGITS = 15


class Sample(NamedTuple):
    """Times that share a law and a rule. One fit may join several samples."""

    conditions: Batch
    condition: Array  # for each time, its index among those
    time: Array
    absorbed: Array  # false where the particle was last seen alive
    rows: Array  # where each time came from, for messages
    resolution: float = 0.0  # absorption happened at most this long before `time`

    @property
    def t0(self) -> Array:
        return self.conditions.t0[self.condition]

    def under(self, condition: int) -> "Sample":
        """The part of it that has one condition."""
        some = self.condition == condition
        columns = (self.condition[some] * 0, self.time[some], self.absorbed[some], self.rows[some])
        return Sample(self.conditions.take([condition]), *columns, self.resolution)


def last_digit(times: Array, near: Array) -> Array:
    """The worth of the last digit that a list like `times` would show for a time `near`.

    A list is written with so many decimals, or with so many significant digits. Zeros at the end
    may have been dropped, so it is the longest numbers that tell.
    """
    some = times[times > 0][:5000]
    sizes, near_size = np.floor(np.log10(some)), np.floor(np.log10(np.maximum(near, 1e-200)))

    def fewest_digits(values: Array) -> float:
        for digits in range(MOST_DIGITS):
            if np.allclose(values.round(digits), values, rtol=1e-15, atol=0):
                return digits
        return np.inf

    by_decimals = 10.0 ** -fewest_digits(some)
    by_figures = 10.0 ** (near_size - fewest_digits(some / 10.0**sizes))
    return np.maximum(np.maximum(by_decimals, by_figures), 1e-13 * near)
