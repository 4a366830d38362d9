"""Sums over particles. Every estimate is made from these, so no particle has to be kept.

The particles are dealt in turn into some groups, and each group has its own sums. The spread
between the groups gives the standard errors. A table of sums has a column for each group.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.simulation.process import EXITS, Stretch

# A time is a sum of many runs, each of them rounded. Values within this fraction are the same.
ROUNDING = 1e-12


class Powers(NamedTuple):
    """For each k, the sum of (value - origin)^k over the lives that ended by an exit."""

    of: str  # time, collisions or resets
    exit: str
    origin: float


class Endings(NamedTuple):
    """For each time, how many lives have ended by then, by an exit."""

    exit: str
    without_masses: bool = False


class Positions(NamedTuple):
    """For each position, how many particles are at or below it at time t.

    Where t is None, it is the time that they spend there in their whole lives.
    """

    t: float | None
    state: str = "moving"  # or stuck, resting, returning, or any
    heading: int = 0  # 1 is away from the wall, -1 is toward it, and 0 is either.
    ell: int | None = None  # the count that they must have
    without_masses: bool = False


Sum = Powers | Endings | Positions


class Collector:
    """Makes the tables of one block. `wanted` gives each sum's rows, in increasing order."""

    def __init__(self, wanted: Mapping[Sum, Array], groups: int, rng: np.random.Generator) -> None:
        self._wanted = wanted
        self._groups = groups
        self._rng = rng
        self._tables = {kind: np.zeros((rows.size, groups)) for kind, rows in wanted.items()}
        self._positions_at: dict[float | None, list[Positions]] = {}
        for kind in wanted:
            if isinstance(kind, Positions):
                self._positions_at.setdefault(kind.t, []).append(kind)
        self._times = np.array(sorted(t for t in self._positions_at if t is not None))
        self._looks = just_after(self._times)
        # Counting many sightings at once is quicker, so their places and particles wait here.
        self._waiting: dict[Positions, list[tuple[Array, Array]]] = {}
        self._waiting_count = 0

    @property
    def must_watch(self) -> bool:
        return bool(self._positions_at)

    def watch(self, stretch: Stretch) -> None:
        """Take note of where the particles are during a stretch of their lives."""
        if stretch.state == "moving":
            for kind in self._positions_at.get(None, ()):
                # A point that is drawn at random from a run stands for all of it, with no bias.
                duration = stretch.end - stretch.t
                x = stretch.x + stretch.velocity * duration * self._rng.random(duration.size)
                self._count(kind, x, stretch.particle, weights=duration)
        if self._times.size and stretch.t.size:
            first, last = np.searchsorted(self._looks, [stretch.t.min(), stretch.end.max()])
            for t, look in zip(self._times[first:last], self._looks[first:last], strict=True):
                self._look(stretch, look, self._positions_at[t])

    def _look(self, stretch: Stretch, t: float, kinds: list[Positions]) -> None:
        present = np.flatnonzero((stretch.t <= t) & (t < stretch.end))
        for kind in kinds:
            if kind.state not in ("any", stretch.state) or not present.size:
                continue
            who = present
            if kind.heading:
                who = who.compress(stretch.velocity[who] * kind.heading > 0)
            if kind.ell is not None:
                who = who.compress(stretch.ell[who] == kind.ell)
            x = stretch.x[who] + stretch.velocity[who] * (t - stretch.t[who])
            self._waiting.setdefault(kind, []).append((x, stretch.particle[who]))
            self._waiting_count += who.size
        if self._waiting_count > 2**20:
            self._count_sightings()

    def _count_sightings(self) -> None:
        while self._waiting:
            kind, sightings = self._waiting.popitem()
            self._count(kind, *map(np.concatenate, zip(*sightings, strict=True)))
        self._waiting_count = 0

    def _count(
        self,
        kind: Endings | Positions,
        values: Array,
        particles: Array,
        weights: Array | None = None,
    ) -> None:
        """Add each value to the first row that is at or above it."""
        table = self._tables[kind]
        rows = self._wanted[kind]
        if kind.without_masses:  # These are bins, so the values outside them can be passed over.
            kept = np.flatnonzero((values > rows[0]) & (values <= rows[-1]))
            values, particles = values[kept], particles[kept]
        row = np.searchsorted(rows, values)
        if kind.without_masses:
            row[is_repeated(values)] = len(table)
        cells = np.bincount(row * self._groups + particles % self._groups, weights, table.size)
        table += cells[: table.size].reshape(table.shape)

    def finish(self, lives: Mapping[str, Array]) -> dict[Sum, Array]:
        """The tables, once `run_particles` has given the particles' `lives`."""
        self._count_sightings()
        for kind, table in self._tables.items():
            if isinstance(kind, Powers):
                self._add_powers(kind, lives)
                continue
            if isinstance(kind, Endings):
                particles = np.flatnonzero(has_left_by(kind.exit, lives["time"], lives["exit"]))
                self._count(kind, lives["time"][particles], particles)
            np.cumsum(table, axis=0, out=table)
        return self._tables

    def _add_powers(self, kind: Powers, lives: Mapping[str, Array]) -> None:
        has_left = has_left_by(kind.exit, lives["time"], lives["exit"])
        deviation = self._in_groups(np.where(has_left, lives[kind.of] - kind.origin, 0))
        term = self._in_groups(has_left)
        with np.errstate(over="ignore", invalid="ignore"):
            for row in self._tables[kind]:  # The wanted powers are 0, 1, 2 and so on.
                row += term.sum(axis=0)
                term *= deviation

    def _in_groups(self, values: Array) -> Array:
        """A column for each group, filled up with zeros."""
        return np.append(values, np.zeros(-values.size % self._groups)).reshape(-1, self._groups)


def just_after(t: Values) -> Values:
    """The time to look at, so that whatever happens exactly at t has happened."""
    return np.nextafter(t * (1 + ROUNDING), np.inf)


def is_repeated(values: Array) -> Array:
    """Which values occur more than once. Only those of a point mass can."""
    ordered = np.sort(values)
    twins = np.flatnonzero(np.diff(ordered) <= ROUNDING * ordered[1:])
    return np.isin(values, np.union1d(ordered[twins], ordered[twins + 1]))


def has_left_by(exit: str, times: Array, exits: Array) -> Array:
    has_left = times < np.inf
    return has_left if exit == "any" else has_left & (exits == EXITS.index(exit))
