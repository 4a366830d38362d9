"""Blocks of particles: the unit of work for a worker, and the statistics that they add up to.

Blocks and their streams depend only on the point, the row and the seed, and their results are
added in order. That is why the number of workers cannot change a digit.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from math import nan, sqrt
from operator import add
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.simulation.particles import run_particles
from rtp_cli.simulation.process import EXITS, Process, stream
from rtp_cli.simulation.sums import Collector, Powers, Sum, has_left_by


class Experiment(NamedTuple):
    """What all the blocks of a row share."""

    particles: int
    seed: int
    t_max: float
    max_steps: float
    keep_samples: bool
    names_exits: bool  # whether the samples have a column `exit`
    sums: Mapping[Sum, Array] | None = None  # those that estimates need, with their rows

    @property
    def groups(self) -> int:
        """With 128 groups, a standard error is itself known to 6%."""
        return min(self.particles, 128)


class Block(NamedTuple):
    experiment: Experiment
    process: Process
    particles: int
    key: tuple[int, int]  # the row, and the block's place in it


class Tally(NamedTuple):
    """The mean and the summed squared deviation of some times, and how all the lives ended."""

    timed: int = 0  # how many left by the wanted exit; only their times count
    mean: float = 0.0
    squares: float = 0.0
    by_exit: tuple[int, ...] = (0,) * len(EXITS)
    censored: int = 0
    missing: int = 0  # how many of those that were cut off might still have left by that exit

    @classmethod
    def of(cls, time: Array, exits: Array, wanted: str) -> Tally:
        by_exit = tuple(int(np.count_nonzero(has_left_by(exit, time, exits))) for exit in EXITS)
        censored = time.size - sum(by_exit)
        counts = cls(by_exit=by_exit, censored=censored, missing=censored)
        times = time[has_left_by(wanted, time, exits)]
        if not times.size:
            return counts
        # Measuring from one of the times makes equal times give a spread of exactly 0.
        mean = float(times[0] + (times - times[0]).mean())
        squares = float(((times - mean) ** 2).sum())
        return counts._replace(timed=times.size, mean=mean, squares=squares)

    def joined(self, other: Tally) -> Tally:
        """The tally of both sets of particles (Chan, Golub and LeVeque 1979)."""
        timed = self.timed + other.timed
        others_share = other.timed / max(timed, 1)
        gap = other.mean - self.mean
        return Tally(
            timed=timed,
            mean=self.mean + gap * others_share,
            squares=self.squares + other.squares + gap * gap * self.timed * others_share,
            by_exit=tuple(map(add, self.by_exit, other.by_exit)),
            censored=self.censored + other.censored,
            missing=self.missing + other.missing,
        )

    @property
    def particles(self) -> int:
        return sum(self.by_exit) + self.censored

    @property
    def mfpt(self) -> float:
        """The mean time, or nan if any time is missing: the rest would make it too short."""
        return nan if self.missing or not self.timed else self.mean

    @property
    def sem(self) -> float:
        """The standard error of the mean time."""
        n = self.timed
        return nan if self.missing or n < 2 else sqrt(self.squares / (n - 1) / n)


class Outcome(NamedTuple):
    tally: Tally
    samples: dict[str, Array] | None
    sums: dict[Sum, Array]


def blocks_for(
    experiment: Experiment, process: Process, row: int, events_each: float
) -> Iterator[Block]:
    """Split a row's particles into blocks of nearly equal size."""
    size = 2**18  # a larger block only takes more memory
    # 2^24 events are a fraction of a second's work, so that the workers share it evenly. But a
    # block of under 2^16 particles spends most of its time on its last few.
    while size > 2**16 and size * events_each > 2**24:
        size //= 2
    count = (experiment.particles + size - 1) // size
    each, left_over = divmod(experiment.particles, count)
    for number in range(count):
        particles = each + 1 if number < left_over else each
        yield Block(experiment, process, particles, key=(row, number))


def run_block(block: Block) -> Outcome:
    experiment = block.experiment
    wanted = experiment.sums or {}
    # It has a stream of its own, so that what is measured does not change the particles.
    collector = Collector(wanted, experiment.groups, stream(experiment.seed, *block.key, 0))
    needs_counts = any(isinstance(kind, Powers) and kind.of != "time" for kind in wanted)
    samples = run_particles(
        block.process,
        block.particles,
        rng=stream(experiment.seed, *block.key),
        t_max=experiment.t_max,
        details=experiment.keep_samples or needs_counts,
        max_steps=experiment.max_steps,
        watch=collector.watch if collector.must_watch else None,
    )
    sums = collector.finish(samples)
    time = samples["time"]
    exits = samples.pop("exit")
    if experiment.keep_samples and experiment.names_exits:
        samples["exit"] = np.where(time < np.inf, np.array(EXITS)[exits], "")
    tally = Tally.of(time, exits, wanted=block.process.exit)
    return Outcome(tally, samples if experiment.keep_samples else None, sums)
