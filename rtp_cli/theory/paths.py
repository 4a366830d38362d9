"""The general route's straight runs, which give its point masses, its jumps and its kinks.

Only timeline.py and the inversion ask here. A function of time can fail to be smooth only when some
particle that has run straight between special places, such as the walls and x0, reaches one of
them. Each reversal, reset or stay on its way raises the *order* by one, and makes the function one
derivative smoother. So order 0 gives a point mass in a density, order 1 a jump, and order 2 a kink.
"""

import heapq
from functools import cache
from math import exp, expm1, inf, isclose, isnan
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.theory.parts import wall_of

SAME_TIME = 1e-13  # relative; a long sum of runs is known no better than this
LIGHTEST = 1e-15  # A path that is less likely than this is not followed.
MOST_STATES = 20_000  # The lowest orders come first, so only the mildest kinks are then lost.


class Run(NamedTuple):
    """A straight run from one special place to the next."""

    order: int
    time: float
    start: float
    end: float
    velocity: float
    weight: float  # The chance of setting off on it, if its order is 0.
    collisions: int

    def has(self, heading: str, count: float | None) -> bool:
        """An empty heading stands for both, and a count of None for any."""
        own_heading = "right" if self.velocity > 0 else "left"
        return heading in ("", own_heading) and count in (None, self.collisions)


class Event(NamedTuple):
    order: int
    time: float
    place: float
    weight: float
    exit: str = ""  # It is empty unless the particle's life ends there.


class Paths:
    """The paths of one point up to some time and order. `x` is one more special place."""

    def __init__(
        self, point: Batch, until: float, highest_order: int, x: float | None = None
    ) -> None:
        self.runs: list[Run] = []
        self.events: list[Event] = []
        self.is_complete = True  # Whether every path has been followed to its end.
        self._until = until * (1 + SAME_TIME)
        self._highest_order = highest_order
        self._point = point
        self._p = p = {name: float(getattr(point, name)) for name in _NUMBERS}
        places = {0.0, p["x0"], p["start"], p["far_wall"], *([] if x is None else [x])}
        self._places = sorted(place for place in places if place <= p["far_wall"])
        self._above = cache(
            lambda n: float(point.law.split_at(np.array(float(n)))[1]) if n >= 0 else 1.0
        )
        self._queue: list[tuple[int, float, float, int, int, float]] = []
        self._set_off(0, 0.0, p["start"], p["p_right"], 0, 1.0)
        self._follow()

    def _push(
        self, order: int, time: float, place: float, heading: int, count: int, weight: float
    ) -> None:
        if weight <= LIGHTEST or order > self._highest_order or time > self._until:
            self.is_complete &= weight == 0
        else:
            heapq.heappush(
                self._queue, (order, time, place, heading, 0 if order else count, weight)
            )

    def _set_off(
        self, order: int, time: float, place: float, p_away: float, count: int, weight: float
    ) -> None:
        self._push(order, time, place, +1, count, weight * p_away)
        self._push(order, time, place, -1, count, weight * (1 - p_away))

    def _follow(self) -> None:
        seen = set()
        for _ in range(MOST_STATES):
            if not self._queue:
                return
            order, time, place, heading, count, weight = heapq.heappop(self._queue)
            # Paths that meet go on as one.
            met = []
            while self._queue and self._queue[0][:2] <= (order, time * (1 + SAME_TIME)):
                met.append(heapq.heappop(self._queue))
            for state in met:
                if state[2:5] == (place, heading, count):
                    weight = max(weight, state[5]) if order else weight + state[5]
                else:
                    heapq.heappush(self._queue, state)
            key = (f"{time:.12e}", place, heading)
            if key in seen:
                continue
            if order:  # A later state of the same or a higher order adds nothing new.
                seen.add(key)
            self.events.append(Event(order, time, place, weight))
            self._disturb(order + 1, time, place, heading, weight)
            if heading < 0 and place == 0:
                self._collide(order, time, count, weight)
            elif heading > 0 and place == self._p["far_wall"]:
                order += self._p["far_dwell"] > 0
                capture = self._p["far_capture"]
                self.events.append(Event(order, time, place, weight * capture, "far"))
                self._push(order, time, place, -1, count, weight * (1 - capture))
            else:
                self._run(order, time, place, heading, count, weight)
        self.is_complete = False

    def _disturb(self, order: int, time: float, place: float, heading: int, weight: float) -> None:
        p = self._p
        if p["alpha"] > 0:
            self._push(order, time, place, -heading, 0, weight)
        if p["r"] > 0:
            self._come_home(order, time, place, heading, 0, weight)

    def _come_home(
        self, order: int, time: float, place: float, heading: int, count: int, weight: float
    ) -> None:
        p = self._p
        trip = abs(place - p["x0"]) / p["return_speed"]
        weight *= exp(-p["mortality"] * trip)
        flip = p["reset_flip"]
        p_away = p["p_right"] if isnan(flip) else (1 - flip if heading > 0 else flip)
        if order <= self._highest_order and time + trip <= self._until:
            self.events.append(Event(order, time + trip, p["x0"], weight))
        count = 0 if self._point.resets_count else count
        waits = p["refractory"] > 0
        self._set_off(order + waits, time + trip, p["x0"], p_away, count, weight)

    def _run(
        self, order: int, time: float, place: float, heading: int, count: int, weight: float
    ) -> None:
        p = self._p
        speed = p["v"] + heading * p["drift"]
        end = self._places[self._places.index(place) + heading]
        self.runs.append(Run(order, time, place, end, heading * speed, weight, count))
        if end == inf:
            return
        duration = abs(end - place) / speed
        rate = p["alpha"] * (1 - heading * p["bias"]) + p["r"]
        undisturbed = weight * exp(-(rate + p["mortality"]) * duration)
        self._push(order, time + duration, end, heading, count, undisturbed)
        # A return at the running speed takes as long as the run to x0 would have.
        is_homeward = (p["x0"] - place) * heading > 0
        if p["r"] > 0 and is_homeward and isclose(speed, p["return_speed"], rel_tol=1e-14):
            is_reset = -expm1(-rate * duration) * p["r"] / rate
            self._come_home(order, time, place, heading, count, weight * is_reset)

    def _collide(self, order: int, time: float, count: int, weight: float) -> None:
        p = self._p
        if not np.all(wall_of(self._point).absorbs_without_delay):
            order += 1
        if order:  # The count is no longer known, so both outcomes are followed in full.
            absorbed, survives = float(p["mu"] < inf), float(p["mu"] > 0)
        else:
            survives = self._above(count) / self._above(count - 1)
            absorbed = 1 - survives
        self.events.append(Event(order, time, 0.0, weight * absorbed, "near"))
        if self._point.words["release"] == "restart":
            self._set_off(order, time, p["x0"], p["p_right"], count + 1, weight * survives)
        else:
            self._push(order, time, 0.0, +1, count + 1, weight * survives)

    def endings(self, order: int = 0) -> tuple[Array, Array]:
        """The times and the weights of the endings by the point's exit, up to this order."""
        exit = self._point.words["exit"]
        found = [e for e in self.events if e.order <= order and e.exit and exit in ("any", e.exit)]
        return merged([(event.time, event.weight) for event in found])

    def passages(
        self, x: float, heading: str = "", count: float | None = None
    ) -> tuple[Array, Array]:
        """The times and the weights of the point masses in time that the density at x has.

        A density is taken just beyond x, except at the far wall.
        """
        found = []
        for run in self.runs:
            is_just_beyond = min(run.start, run.end) == x
            if run.order or not (
                is_just_beyond or max(run.start, run.end) == x == self._p["far_wall"]
            ):
                continue
            if run.has(heading, count):
                time = run.time + (x - run.start) / run.velocity
                found.append((time, self._weight_at(run, time) / abs(run.velocity)))
        return merged(found)

    def fronts(
        self, t: float, heading: str = "", count: float | None = None
    ) -> list[tuple[float, float]]:
        """The place and the weight, at time t, of each run that is then under way."""
        runs = [
            run for run in self.runs if 0 <= t - run.time < (run.end - run.start) / run.velocity
        ]
        return [
            (run.start + run.velocity * (t - run.time), self._weight_at(run, t))
            for run in runs
            if run.has(heading, count)
        ]

    def _weight_at(self, run: Run, time: float) -> float:
        """The chance of being on this run at that time."""
        p = self._p
        rate = p["alpha"] * (1 - np.sign(run.velocity) * p["bias"]) + p["r"] + p["mortality"]
        return run.weight * exp(-rate * (time - run.time))


_NUMBERS = (
    *("r", "alpha", "v", "x0", "start", "p_right", "mu", "refractory", "far_wall", "drift", "bias"),
    *("far_capture", "far_dwell", "mortality", "return_speed", "reset_flip"),
)


def merged(masses: list[tuple[float, float]]) -> tuple[Array, Array]:
    """The places of some masses in rising order, and their weights. Those that coincide add up."""
    places, weights = np.reshape(sorted(mass for mass in masses if mass[1] > 0), (-1, 2)).T
    firsts = np.flatnonzero(np.diff(places, prepend=-inf) > SAME_TIME * places)
    return places[firsts], np.add.reduceat(weights, firsts) if firsts.size else weights


def mean_waits(point: Batch) -> list[Array]:
    """The mean length of each wait. A jump is smoothed over that time, which may be very short."""
    threshold = point.mu * point.has_law_of_time if point.mu < inf else np.zeros(())
    return [point.dwell, point.far_dwell, point.refractory, threshold]


def last_ending(point: Batch) -> float:
    """The time by which every life that ends by the point's exit has ended; inf if there is none.

    There is one only if T has nothing but a few point masses. The point must have no reversals.
    """
    exit = point.words["exit"]
    if point.r > 0 or (point.mortality > 0 and exit in ("any", "death")):
        return inf
    restarts_at_wall = point.words["release"] == "restart" and point.start == point.x0 == 0
    if restarts_at_wall and point.sigma0 == -1 and point.dwell == 0:
        return 0.0  # All of its collisions come at once.
    paths = Paths(point, inf, 1)
    times, _ = paths.endings()
    has_density = any(
        e.order and e.exit and e.weight and exit in ("any", e.exit) for e in paths.events
    )
    escapes = exit == "any" and any(run.end == inf for run in paths.runs)
    return times[-1] if times.size and paths.is_complete and not (has_density or escapes) else inf


def ripple_period(point: Batch, t: Array, tilt: float) -> Array:
    """The period of any train of echoes that has not faded by each time; inf if there is none.

    The echoes are compared with a function that falls as e^(tilt × t).
    """
    away, toward = point.v + point.drift, point.v - point.drift
    restarts = point.words["release"] == "restart"
    round_trip = (point.far_wall - restarts * point.x0) / away + point.far_wall / toward
    # Each cycle has its time, the chance of going round it, and the stays on the way.
    goes_round = (1 - point.far_capture) * (point.p_right if restarts else 1)
    cycles = [(round_trip, goes_round, [point.dwell, point.far_dwell])]
    if restarts:
        cycles.append((point.x0 / toward, point.p_left, [point.dwell]))
    resets_disturb = point.return_speed not in (away, toward)
    rate = point.alpha * (1 - abs(point.bias)) + point.r * resets_disturb + point.mortality
    period = np.full(t.shape, inf)
    for time, chance, stays in cycles:
        if 0 < time < inf:
            blurring = sum(np.log1p((2 * np.pi * stay / time) ** 2) / 2 for stay in stays)
            log_size = t / time * (np.log(chance) - blurring) - (rate + min(tilt, 0)) * t
            if not point.has_law_of_time and resets_disturb:
                log_size += np.log(point.law.split_at(np.floor(np.maximum(t / time - 3, 0) / 2))[1])
            period = np.where(log_size > np.log(1e-11), np.minimum(period, time), period)
    return period
