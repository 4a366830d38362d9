"""Measured times, with the conditions under which each was taken."""

from typing import NamedTuple, Protocol

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.theory import timeline


class Sample(NamedTuple):
    """Measured times that share a threshold law and a rule for what a reset does to the count.

    A condition is one set of values of the parameters. Every field but `conditions` has an entry
    for each time. One fit may join several samples.
    """

    conditions: Batch
    condition: Array  # the index of the time's condition in `conditions`
    time: Array
    absorbed: Array  # false where the particle was last seen alive
    counts: Array  # the number of particles that the time stands for
    resolution: Array  # how long before `time` the absorption may have come; 0 if it is exact
    rows: Array  # where the time came from, for messages

    @property
    def first_arrival(self) -> Array:
        """For each time, the earliest at which its particle could have reached the wall."""
        return timeline.first_arrival(self.conditions)[self.condition]

    @property
    def particles(self) -> int:
        return int(self.counts.sum())

    @property
    def events(self) -> int:
        """The number of particles that were absorbed."""
        return int(self.counts[self.absorbed].sum())

    def take(self, index: Array | slice) -> "Sample":
        """Some of its times, with all of its conditions."""
        columns = self[1:]  # These are all the fields but `conditions`.
        return Sample(self.conditions, *(column[index] for column in columns))

    def for_condition(self, condition: int) -> "Sample":
        """The times that have this condition, as a sample with no other conditions."""
        part = self.take(self.condition == condition)
        return part._replace(
            conditions=self.conditions.take([condition]), condition=np.zeros_like(part.condition)
        )


class Origin(Protocol):
    """Where the times came from, so that a message can say what to change there."""

    def place(self, row: int) -> str:
        """How a message refers to this row."""

    def flags_to_rescale(self, factor: float) -> str:
        """What the user should give in order to multiply every time by `factor`."""

    def flags_to_shift(self) -> str:
        """What the user should give in order to add the resolution to every time."""
