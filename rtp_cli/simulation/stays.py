"""How long each kind of wall holds the particle at a collision.

This is the simulator's own account of the walls, so that it can be a check on theory/wall.py.
"""

from abc import ABC, abstractmethod

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch


class Stay(ABC):
    """The stays at one point of parameter space. A particle that is held is not reset."""

    is_instant = False  # if it is, the simulator skips the work of holding the particle

    def __init__(self, point: Batch) -> None:
        self.point = point

    @staticmethod
    @abstractmethod
    def applies(point: Batch) -> Array | bool:
        """Whether the model has this kind of wall."""

    @abstractmethod
    def lengths(self, rng: np.random.Generator, count: int) -> Array:
        """Draw the lengths of this many stays."""


class NoStay(Stay):
    """The paper's wall, at which the particle bounces or is absorbed at once."""

    is_instant = True

    @staticmethod
    def applies(point: Batch) -> bool:
        return True

    def lengths(self, rng: np.random.Generator, count: int) -> Array:
        return np.zeros(count)


STAYS: list[type[Stay]] = [NoStay]  # a point has the first kind that applies to it


def stay_at(point: Batch) -> Stay:
    return next(kind(point) for kind in STAYS if kind.applies(point))
