"""One particle's path, with every event recorded."""

from collections.abc import Iterator
from math import copysign, inf
from typing import NamedTuple

import numpy as np

from rtp_cli.errors import RunError
from rtp_cli.simulation.process import RUNS_OFF, Process


class Event(NamedTuple):
    """The particle's state just after an event."""

    t: float
    x: float
    direction: float  # a cosine; 0 while it is stuck, returning or resting
    ell: int
    # One of start, reversal, reset, home (after a return), resume (after a rest), bounce,
    # far_bounce, release (after a stay), restart, cutoff, and the ENDINGS.
    event: str


ENDINGS = {"near": "absorption", "far": "far_absorption", "death": "death"}  # by exit


def events(process: Process, rng: np.random.Generator, t_max: float = inf) -> Iterator[Event]:
    """The events from the start until the particle's life ends, or is cut off at `t_max`."""
    particle = _Particle(process, rng, t_max)
    yield particle.event("start")
    try:
        yield from particle.life()
    except _EndOfPathError as end:
        yield particle.event(str(end))


class _EndOfPathError(Exception):
    """It names the last event, which may come in the middle of anything."""


class _Particle:
    """Each rule of the process is one method. A rule that is switched off draws no numbers."""

    def __init__(self, process: Process, rng: np.random.Generator, t_max: float) -> None:
        self.process = process
        self.rng = rng
        self.t = 0.0
        self.x = process.x_start
        self.ell = 0
        self.direction = self._new_direction()
        self.threshold = self._new_threshold()
        self.to_reset = self._time_to_reset()
        self.t_max = t_max
        death = rng.standard_exponential() / process.mortality if process.mortality else inf
        self.deadline = min(death, t_max)

    def event(self, name: str) -> Event:
        return Event(self.t, self.x, self.direction, self.ell, name)

    def life(self) -> Iterator[Event]:
        """One run after another, each with what ends it."""
        process = self.process
        # The tuned models' resets have no memory, so they can be drawn along with the tumbles.
        reset_rate = process.r if process.is_tuned else 0.0
        tie_tolerance = process.tie_tolerance
        while True:
            velocity = process.velocity(self.direction)
            rate = process.tumble_rate(self.direction) + reset_rate
            to_event = self.rng.standard_exponential() / rate if rate else inf
            to_wall = ((process.far_wall if velocity > 0 else 0.0) - self.x) / velocity
            arrives = to_wall <= to_event
            run = to_wall if arrives else to_event
            if self.to_reset < run - tie_tolerance:
                self._spend(max(self.to_reset, 0.0), velocity)
                yield from self._reset()
                continue
            self._spend(run, velocity)
            self.to_reset -= run
            if arrives:
                yield from self._meet_far_wall() if velocity > 0 else self._meet_near_wall()
            elif self.rng.random() * rate < reset_rate:
                yield from self._reset()
            else:
                self.direction = process.tumbled(self.rng, self.direction)
                yield self.event("reversal")

    def _reset(self) -> Iterator[Event]:
        process = self.process
        if process.reset_flip is None:
            direction = self._new_direction()
        else:
            direction = self.direction * (-1 if self.rng.random() < process.reset_flip else 1)
        if process.resets_count:
            self.ell = 0
            self.threshold = self._new_threshold()
        self.to_reset = self._time_to_reset()
        self.direction = 0
        name = "reset"
        if process.return_speed < inf:
            yield self.event(name)
            way_home = process.x0 - self.x
            velocity = copysign(process.return_speed, way_home)
            self._spend(way_home / velocity, velocity)
            name = "home"
        self.x = process.x0
        if process.mean_rest:
            yield self.event(name)
            self._spend(float(process.rests(self.rng, 1)[0]))
            name = "resume"
        self.direction = direction
        yield self.event(name)

    def _meet_near_wall(self) -> Iterator[Event]:
        process = self.process
        self.x = 0.0
        self.ell += 1
        mirrored = -self.direction
        if process.stay.is_instant:
            is_absorbed = self.ell > self.threshold
        else:
            held = process.stay.hold(self.rng, np.array([self.ell]), np.array([self.threshold]))
            self.threshold, is_absorbed = float(held.threshold[0]), held.is_absorbed[0]
            yield from self._stay("bounce", float(held.length[0]))
        if is_absorbed:
            raise _EndOfPathError(ENDINGS["near"])
        self.direction = mirrored
        if process.stay.is_instant:
            yield self.event("bounce")
        elif not process.restarts:
            yield self.event("release")
        if process.restarts:
            self.x = process.x0
            self.direction = self._new_direction()
            yield self.event("restart")

    def _meet_far_wall(self) -> Iterator[Event]:
        process = self.process
        self.x = process.far_wall
        mirrored = -self.direction
        if process.far_dwell:
            yield from self._stay("far_bounce", self.rng.exponential(process.far_dwell))
        if process.far_capture and self.rng.random() < process.far_capture:
            raise _EndOfPathError(ENDINGS["far"])
        self.direction = mirrored
        yield self.event("release" if process.far_dwell else "far_bounce")

    def _stay(self, name: str, length: float) -> Iterator[Event]:
        self.direction = 0
        yield self.event(name)
        self._spend(length)

    def _spend(self, duration: float, velocity: float = 0.0) -> None:
        """Let time pass. The path ends if the particle dies or is cut off meanwhile."""
        if self.t + duration > self.deadline:
            self.x = max(0.0, self.x + velocity * (self.deadline - self.t))
            self.t = self.deadline
            raise _EndOfPathError("cutoff" if self.t == self.t_max else ENDINGS["death"])
        if duration == inf:
            raise RunError(RUNS_OFF)
        self.x += velocity * duration
        self.t += duration

    def _time_to_reset(self) -> float:
        """How long it will move until a reset, unless those are drawn with the tumbles."""
        if self.process.is_tuned:
            return inf
        return float(self.process.times_to_reset(self.rng, 1)[0])

    def _new_direction(self) -> float:
        sign = 1.0 if self.rng.random() < self.process.p_right else -1.0
        if self.process.dimension == 1:
            return sign
        return copysign(self.process.tumbled(self.rng, sign), sign)

    def _new_threshold(self) -> float:
        with np.errstate(divide="ignore", over="ignore"):
            return float(self.process.law.sample(self.rng, 1)[0])
