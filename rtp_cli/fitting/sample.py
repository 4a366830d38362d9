"""Measured times, with the conditions under which each was taken."""

from typing import NamedTuple, Protocol

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.theory import timeline

MOST_DIGITS = 15


class Sample(NamedTuple):
    """Times that share a law and a rule. One fit may join several samples."""

    conditions: Batch
    condition: Array  # for each time, its index among those
    time: Array
    absorbed: Array  # false where the particle was last seen alive
    counts: Array  # the particles that each time stands for
    resolution: Array  # absorption happened at most this long before `time`; 0 if it is exact
    rows: Array  # where each time came from, for messages

    @property
    def first_arrival(self) -> Array:
        """For each time, the earliest at which its particle could have reached the wall."""
        return timeline.first_arrival(self.conditions)[self.condition]

    @property
    def particles(self) -> int:
        return int(self.counts.sum())

    @property
    def events(self) -> int:
        return int(self.counts[self.absorbed].sum())

    def take(self, index: Array | slice) -> "Sample":
        """Some of its times."""
        return Sample(self.conditions, *(column[index] for column in self[1:]))

    def under(self, condition: int) -> "Sample":
        """The part of it that has one condition."""
        part = self.take(self.condition == condition)
        return part._replace(
            conditions=self.conditions.take([condition]), condition=np.zeros_like(part.condition)
        )


class Origin(Protocol):
    """Where the times came from, so that a message can say what to change there."""

    def place(self, row: int) -> str: ...

    def flags_to_rescale(self, factor: float) -> str:
        """What to give in order to multiply every time by `factor`."""

    def flags_to_shift(self) -> str:
        """What to give in order to add the resolution to every time."""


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
