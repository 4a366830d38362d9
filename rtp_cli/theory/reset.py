"""The reset: how often it comes, how long it takes, and what it does to the collision count."""

from abc import ABC, abstractmethod

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.numerics.series import ONE, ZERO, Number


class Reset(ABC):
    """Resets come at a constant rate while the particle moves.

    A kind of reset says how long the particle then waits at x0, which is called the rest. A
    subclass that lacks any abstract member cannot be constructed.
    """

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.rate = batch.r
        self.clears_count = batch.resets_count

    @staticmethod
    @abstractmethod
    def applies(batch: Batch) -> Array | bool:
        """At which points the model has this kind of reset."""

    @abstractmethod
    def rest(self, s: Number) -> Number:
        """The transform of the length of a rest."""

    @abstractmethod
    def still_resting(self, s: Number) -> Number:
        """(1 − `rest`)/s, in a form that cannot cancel. At s = 0 it is the mean rest."""

    @property
    @abstractmethod
    def rest_decay_rate(self) -> Array | float:
        """Minus the singularity of `rest`; inf if it has none."""

    @property
    def decay_rate_bound(self) -> Array:
        """`rest_decay_rate` where there are resets, and inf elsewhere."""
        return np.where(self.rate > 0, self.rest_decay_rate, np.inf)

    @property
    def singularity_radius(self) -> Array:
        """How much further from s = 0 the rest may put a singularity than the space does."""
        return 2 * np.nan_to_num(self.decay_rate_bound, posinf=0)

    def restart_factor(self, s: Number) -> Number:
        """The transform of the rate of restarts, divided by that of the chance of moving."""
        return self.rate * self.rest(s)

    def rest_factor(self, s: Number) -> Number:
        """The transform of the chance of moving or resting, divided by that of moving."""
        return ONE + self.rate * self.still_resting(s)


class InstantReset(Reset):
    """The paper's reset: the particle sets off again at once."""

    rest_decay_rate = np.inf

    @staticmethod
    def applies(batch: Batch) -> bool:
        return True

    def rest(self, s: Number) -> Number:
        return ONE

    def still_resting(self, s: Number) -> Number:
        return ZERO


class RestingReset(Reset):
    """The particle rests for an exponential time of mean ρ, which is `refractory`."""

    @staticmethod
    def applies(batch: Batch) -> Array:
        return batch.refractory > 0

    def rest(self, s: Number) -> Number:
        return 1 / (1 + s * self.batch.refractory)

    def still_resting(self, s: Number) -> Number:
        return self.rest(s) * self.batch.refractory

    @property
    def rest_decay_rate(self) -> Array:
        return 1 / self.batch.refractory


# A point has the first kind that applies to it.
RESETS: list[type[Reset]] = [RestingReset, InstantReset]
