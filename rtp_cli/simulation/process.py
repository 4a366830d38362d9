"""One point of parameter space, as the simulators need it, and how its wall holds a particle.

This is the simulator's own account of the walls, so that it can be a check on theory/wall.py.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import inf
from typing import NamedTuple, TypeVar

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.model.routes import OF_THE_PAPER, Route
from rtp_cli.model.thresholds import Law

EXITS = ("near", "far", "death")
RUNS_OFF = "a particle ran off in a straight line for ever; cut it off with --t-max"
# The cosine of the angle from the x axis: 1 is straight away from the near wall, and −1 toward it.
Direction = TypeVar("Direction", float, Array)


class Stretch(NamedTuple):
    """Some particles, each over an interval in which it does one thing."""

    particle: Array  # its number in the results
    t: Array  # when the interval starts
    end: Array  # no later than its death, or t_max
    x: Array  # at the start
    velocity: Array  # along x
    ell: Array  # the count of collisions meanwhile
    state: str  # moving, stuck, resting or returning


# A function that is called once for each stretch of each life. It must copy any array it keeps.
Watch = Callable[[Stretch], None]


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


# Both simulate every particle. Those that left by `exit` are picked out afterwards.
TUNED = Route("the tuned simulator", (*OF_THE_PAPER, "dwell", "refractory", "far_wall", "exit"))
SIMULATED = Route(
    "the simulator",
    (
        *TUNED.claims,
        *("drift", "bias", "far_capture", "far_dwell", "mortality"),
        *("x_start", "return_speed", "reset_flip", "release", "reset_shape", "dimension"),
    ),
)


def exits_of(batch: Batch) -> Array:
    """A row for each of the `EXITS`, which says at which points the model has it."""
    has_far_exit = (batch.far_capture > 0) & (batch.far_wall < np.inf)
    return np.array([batch.mu < np.inf, has_far_exit, batch.mortality > 0])


def has_several_exits(batch: Batch) -> bool:
    """Whether any of the points has more than one exit."""
    return bool((exits_of(batch).sum(axis=0) > 1).any())


class Process(NamedTuple):
    point: Batch  # It has every parameter. The plain numbers below are quicker to use.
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
    drift: float
    bias: float
    far_capture: float
    far_dwell: float
    mortality: float
    x_start: float
    return_speed: float
    reset_flip: float | None
    restarts: bool  # whether a particle that leaves the near wall is put at x0
    reset_shape: float
    dimension: int
    exit: str  # the one whose times are wanted, or any
    is_tuned: bool  # whether the tuned simulator allows for all of this

    @classmethod
    def at(cls, batch: Batch, row: int) -> Process:
        point = batch.take(row)
        is_tuned = bool(TUNED.covers(point).all())
        if not is_tuned:
            SIMULATED.require(point)
        return cls(
            point=point,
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
            drift=float(point.drift),
            bias=float(point.bias),
            far_capture=float(point.far_capture),
            far_dwell=float(point.far_dwell),
            mortality=float(point.mortality),
            x_start=float(point.start),
            return_speed=float(point.return_speed),
            reset_flip=None if np.isnan(point.reset_flip) else float(point.reset_flip),
            restarts=point.words["release"] == "restart",
            reset_shape=float(point.reset_shape),
            dimension=int(point.dimension),
            exit=point.words["exit"],
            is_tuned=is_tuned,
        )

    def velocity(self, direction: Direction) -> Direction:
        return self.v * direction + self.drift

    def tumble_rate(self, direction: Direction) -> Direction | float:
        """On a line, only the half of the tumbles that reverse the particle are counted."""
        if self.dimension > 1:
            return 2 * self.alpha
        return self.alpha * (1 - self.bias * direction) if self.bias else self.alpha

    def tumbled(self, rng: np.random.Generator, direction: Direction) -> Direction:
        """Draw what follows a tumble. A circle has uniform angles, and a sphere uniform cosines."""
        if self.dimension == 1:
            return -direction
        uniform = rng.random() if isinstance(direction, float) else rng.random(direction.size)
        return np.cos(np.pi * uniform) if self.dimension == 2 else 2 * uniform - 1

    def new_directions(self, rng: np.random.Generator, count: int) -> Array:
        """Draw directions that head away from the wall with the chance `p_right`."""
        draws = rng.random(count) if 0 < self.p_right < 1 else np.zeros(count)
        signs = 2.0 * (draws < self.p_right) - 1
        return signs if self.dimension == 1 else np.copysign(self.tumbled(rng, signs), signs)

    def times_to_reset(self, rng: np.random.Generator, count: int) -> Array:
        """Draw how long this many particles move until they are next reset."""
        shape = self.reset_shape
        intervals = np.full(count, 1 / self.r if self.r else inf)
        if self.r and shape == 1:  # This is the same law as below, but twice as quick to draw.
            intervals *= rng.standard_exponential(count)
        elif self.r and shape < inf:
            intervals *= rng.standard_gamma(shape, count) / shape
        return intervals

    @property
    def tie_tolerance(self) -> float:
        """A periodic reset that is due within this time of an arrival comes after the arrival."""
        return 1e-12 / self.r if self.r and self.reset_shape == inf else 0.0

    def rests(self, rng: np.random.Generator, count: int) -> Array:
        """Draw the lengths of this many rests. A particle at rest is not reset again."""
        return rng.exponential(self.mean_rest, count)


def stream(seed: int, *key: int) -> np.random.Generator:
    """An independent stream for each key, the same on whichever worker draws from it."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
