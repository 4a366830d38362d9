"""The wall: how long each collision holds the particle, and when the particle is absorbed.

Its transforms begin at the first collision. They take z, the transform of the time from leaving the
wall until the next collision, and also w = 1 − z, since either can be too small to get from the
other.
"""

from abc import ABC, abstractmethod

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.model.series import ONE, ZERO, Number, Scaled, log


class Wall(ABC):
    """A wall that absorbs the particle at the end of the collision that passes its threshold.

    A kind of wall says how long a collision lasts, which is called the stay. A subclass that lacks
    any abstract member cannot be constructed.
    """

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.law = batch.law

    @staticmethod
    @abstractmethod
    def applies(batch: Batch) -> Array | bool:
        """At which points the model has this kind of wall."""

    @abstractmethod
    def stay(self, s: Number) -> Number:
        """D(s), the transform of the length of a stay."""

    @abstractmethod
    def still_staying(self, s: Number) -> Number:
        """(1 − D)/s, in a form that cannot cancel. At s = 0 it is the mean stay."""

    @property
    @abstractmethod
    def stay_decay_rate(self) -> Array | float:
        """Minus the singularity of D; inf if it has none."""

    @property
    def is_instant(self) -> bool:
        """Whether a collision takes no time. Such a wall's `stay` returns the constant `ONE`."""
        return self.stay(0.0) is ONE

    def cycle(self, s: Number, z: Number, w: Number) -> tuple[Number, Number]:
        """The transform of the time from one collision to the next, and 1 minus it."""
        return self.stay(s) * z, w + self.still_staying(s) * s * z

    def absorption(self, s: Number, z: Number, w: Number) -> Number:
        """The transform of the time until the particle is absorbed."""
        return self.stay(s) * self.law.pgf(*self.cycle(s, z, w))

    def log_absorption(self, s: Number, z: Number, w: Number) -> Number:
        return log(self.stay(s)) + self.law.log_pgf(*self.cycle(s, z, w))

    def scaled_absorption(self, s: Number, z: Number, w: Number) -> Scaled:
        mantissa, exponent = self.law.scaled_pgf(*self.cycle(s, z, w))
        return Scaled(self.stay(s) * mantissa, exponent)

    def departures(self, s: Number, z: Number, w: Number) -> Number:
        """The transform of the rate at which the particle leaves the wall."""
        return self.stay(s) * self.law.tail(*self.cycle(s, z, w))

    def stuck(self, s: Number, z: Number, departures: Number) -> Number:
        """The transform of the chance of being at the wall. At s = 0 it is the mean time there."""
        if self.is_instant:
            return ZERO
        collisions = 1 + z * departures
        return self.still_staying(s) * collisions

    def converges(self, s: Array, z: Array, w: Array) -> Array:
        """Whether these real values lie on the near side of the singularity of `absorption`."""
        return 1 + self.law.singularity_scale * self.cycle(s, z, w)[1] > 0

    @property
    def mean_departures(self) -> Array:
        """How often a particle bounces if it always comes back."""
        return self.batch.mu

    @property
    def fewest_departures(self) -> Number:
        return self.law.smallest

    @property
    def absorbs_at_first_collision(self) -> Array:
        """The chance that the first collision absorbs the particle."""
        zeros = np.zeros_like(self.batch.mu)
        return self.absorption(0.0, zeros, zeros + 1)


class InstantWall(Wall):
    """The paper's wall: the particle bounces, or is absorbed, at once."""

    stay_decay_rate = np.inf

    @staticmethod
    def applies(batch: Batch) -> bool:
        return True

    def stay(self, s: Number) -> Number:
        return ONE

    def still_staying(self, s: Number) -> Number:
        return ZERO


WALLS: list[type[Wall]] = [InstantWall]  # a point has the first kind that applies to it
