"""The wall: how long each collision holds the particle, and when the particle is absorbed.

Its transforms begin at the first collision. They take z, the transform of the time from leaving the
wall until the next collision, and also w = 1 − z, since either can be too small to get from the
other.
"""

from abc import ABC, abstractmethod

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.numerics.series import ONE, ZERO, Number, Scaled, log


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

    def law_arguments(self, s: Number, z: Number, w: Number) -> tuple[Number, Number]:
        """The transform of the time that one unit of the threshold lasts, and 1 minus it."""
        return self.cycle(s, z, w)

    def last_stay(self, s: Number) -> Number:
        """The transform of the time from using up the threshold until being absorbed."""
        return self.stay(s)

    def absorption(self, s: Number, z: Number, w: Number) -> Number:
        """The transform of the time until the particle is absorbed."""
        return self.last_stay(s) * self.law.pgf(*self.law_arguments(s, z, w))

    def log_absorption(self, s: Number, z: Number, w: Number) -> Number:
        return log(self.last_stay(s)) + self.law.log_pgf(*self.law_arguments(s, z, w))

    def scaled_absorption(self, s: Number, z: Number, w: Number) -> Scaled:
        mantissa, exponent = self.law.scaled_pgf(*self.law_arguments(s, z, w))
        return Scaled(self.last_stay(s) * mantissa, exponent)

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
        """Whether these real values lie on the near side of any singularity of the law."""
        scale = self.law.singularity_scale
        return (scale == 0) | (1 + scale * self.law_arguments(s, z, w)[1] > 0)

    @property
    def decay_rate_bound(self) -> Array | float:
        """Minus the singularity of `last_stay`; inf if it has none."""
        return self.stay_decay_rate

    @property
    def singularity_radius(self) -> Array:
        """How much further from s = 0 the wall may put a singularity than the space does."""
        return 2 * np.nan_to_num(self.stay_decay_rate, posinf=0)

    @property
    def has_cut(self) -> Array | bool:
        """Where `absorption` falls as a power of s that is not whole, and so has an endless cut."""
        return False

    @property
    def departures_per_unit(self) -> Array | float:
        """The mean number of departures for each unit of the threshold."""
        return 1.0

    @property
    def mean_departures(self) -> Array:
        """How often a particle bounces if it always comes back."""
        return self.batch.mu * self.departures_per_unit

    @property
    def fewest_departures(self) -> Number:
        return self.law.smallest

    @property
    def absorbs_at_first_collision(self) -> Array:
        """The chance that the first collision absorbs the particle."""
        zeros = np.zeros_like(self.batch.mu)
        return self.absorption(0.0, zeros, zeros + 1)

    @property
    def absorbs_without_delay(self) -> Array | bool:
        """Where no particle is ever stuck before it is absorbed, so that T has point masses."""
        return self.is_instant or self.still_staying(0.0) == 0

    @property
    def absorbs_in_a_burst(self) -> Array | bool:
        """Where the rate of absorption is infinite just after the first collision."""
        return False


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


class StickyWall(Wall):
    """Each collision holds the particle for an exponential time of mean b, which is `dwell`."""

    @staticmethod
    def applies(batch: Batch) -> Array | bool:
        return batch.dwell > 0

    def stay(self, s: Number) -> Number:
        return 1 / (1 + s * self.batch.dwell)

    def still_staying(self, s: Number) -> Number:
        return self.stay(s) * self.batch.dwell

    @property
    def stay_decay_rate(self) -> Array:
        return 1 / self.batch.dwell


class TimedWall(StickyWall):
    """A sticky wall that absorbs the particle once its total time stuck reaches the threshold."""

    decay_rate_bound = np.inf

    @staticmethod
    def applies(batch: Batch) -> bool:
        return batch.has_law_of_time

    def law_arguments(self, s: Number, z: Number, w: Number) -> tuple[Number, Number]:
        """A unit of time stuck is broken by a Poisson number of excursions, of mean 1/b.

        So the time that it lasts has the transform e^−u, and a law of time takes u as its w.
        """
        u = s + w / self.batch.dwell
        return 1 - u, u

    def last_stay(self, s: Number) -> Number:
        return ONE

    def departures(self, s: Number, z: Number, w: Number) -> Number:
        return self.law.tail(*self.law_arguments(s, z, w)) / self.batch.dwell

    def stuck(self, s: Number, z: Number, departures: Number) -> Number:
        return departures * self.batch.dwell

    @property
    def singularity_radius(self) -> Array:
        scale = self.law.singularity_scale
        return 2 / self.batch.dwell + np.where(scale > 0, 1 / scale, 0)

    @property
    def has_cut(self) -> Array:
        return (self.law.singularity_scale > 0) & (self.batch.shape % 1 > 0)

    @property
    def departures_per_unit(self) -> Array:
        return 1 / self.batch.dwell

    @property
    def absorbs_without_delay(self) -> Array:
        return self.batch.mu == 0

    @property
    def absorbs_in_a_burst(self) -> Array:
        return (self.law.singularity_scale > 0) & (self.batch.shape < 1)


# A point has the first kind that applies to it.
WALLS: list[type[Wall]] = [TimedWall, StickyWall, InstantWall]
