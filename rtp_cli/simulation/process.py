"""One point of parameter space, as the simulators need it, and how its wall holds a particle.

This is the simulator's own account of the walls, so that it can be a check on theory/wall.py.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.model.routes import OF_THE_PAPER, Route
from rtp_cli.model.thresholds import Law


class Held(NamedTuple):
    """The outcome of a stay, for each of some particles."""

    length: Array
    is_absorbed: Array  # at the end of the stay
    threshold: Array  # for the next collision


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

    def hold(self, rng: np.random.Generator, ell: Array, threshold: Array) -> Held:
        """What becomes of particles that have just had their collision number `ell`."""
        return Held(self.lengths(rng, ell.size), is_absorbed=ell > threshold, threshold=threshold)


class NoStay(Stay):
    """The paper's wall, at which the particle bounces or is absorbed at once."""

    is_instant = True

    @staticmethod
    def applies(point: Batch) -> bool:
        return True

    def lengths(self, rng: np.random.Generator, count: int) -> Array:
        return np.zeros(count)


class ExponentialStay(Stay):
    """A sticky wall."""

    @staticmethod
    def applies(point: Batch) -> Array | bool:
        return point.dwell > 0

    def lengths(self, rng: np.random.Generator, count: int) -> Array:
        return rng.exponential(self.point.dwell, count)


class TimedStay(ExponentialStay):
    """A sticky wall with a law of time. The threshold is the time that is left, and runs down."""

    @staticmethod
    def applies(point: Batch) -> bool:
        return point.has_law_of_time

    def hold(self, rng: np.random.Generator, ell: Array, threshold: Array) -> Held:
        length = np.minimum(self.lengths(rng, ell.size), threshold)
        return Held(length, is_absorbed=length == threshold, threshold=threshold - length)


# A point has the first kind that applies to it.
STAYS: list[type[Stay]] = [TimedStay, ExponentialStay, NoStay]


SIMULATED = Route("the simulator", (*OF_THE_PAPER, "dwell", "refractory", "far_wall"))


class Process(NamedTuple):
    r: float
    alpha: float
    v: float
    x0: float
    far_wall: float
    p_right: float  # the chance of setting off away from the wall
    law: Law
    resets_count: bool  # whether a reset clears the collision count
    stay: Stay
    mean_rest: float  # after each reset

    @classmethod
    def at(cls, batch: Batch, row: int) -> Process:
        point = batch.take(row)
        SIMULATED.require(point)
        return cls(
            r=float(point.r),
            alpha=float(point.alpha),
            v=float(point.v),
            x0=float(point.x0),
            far_wall=float(point.far_wall),
            p_right=float(point.p_right),
            law=point.law,
            resets_count=point.resets_count,
            stay=next(kind(point) for kind in STAYS if kind.applies(point)),
            mean_rest=float(point.refractory),
        )

    def rests(self, rng: np.random.Generator, count: int) -> Array:
        """Draw the lengths of this many rests. A particle at rest is not reset again."""
        return rng.exponential(self.mean_rest, count)


def stream(seed: int, *key: int) -> np.random.Generator:
    """An independent stream for each key, the same on whichever worker draws from it."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
