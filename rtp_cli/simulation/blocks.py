"""Blocks of particles: the unit of work for a worker, and the statistics that they add up to.

Blocks and their streams depend only on the point, the row and the seed, and their results are
added in order. That is why the number of workers cannot change a digit.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import nan, sqrt
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.simulation.particles import run_particles
from rtp_cli.simulation.process import Process, stream

SMALLEST, LARGEST = 2**16, 2**18  # fewer waste time on stragglers; more waste memory
EVENTS_PER_BLOCK = 2**24


class Experiment(NamedTuple):
    """What every row of a simulation shares."""

    particles: int
    seed: int
    t_max: float
    max_steps: float
    keep_samples: bool


class Block(NamedTuple):
    experiment: Experiment
    process: Process
    particles: int
    key: tuple[int, int]  # the row, and the block's place in it


class Tally(NamedTuple):
    """The count, mean and summed squared deviation of absorption times, and the number cut off."""

    absorbed: int = 0
    mean: float = 0.0
    squares: float = 0.0
    censored: int = 0

    @classmethod
    def of(cls, time: Array) -> Tally:
        finite = time[np.isfinite(time)]
        if not finite.size:
            return cls(censored=time.size)
        # Measuring from one of the times makes equal times give a spread of exactly 0.
        mean = float(finite[0] + (finite - finite[0]).mean())
        return cls(finite.size, mean, float(((finite - mean) ** 2).sum()), time.size - finite.size)

    def joined(self, other: Tally) -> Tally:
        absorbed = self.absorbed + other.absorbed
        share, gap = other.absorbed / max(absorbed, 1), other.mean - self.mean
        squares = self.squares + other.squares + gap * gap * self.absorbed * share
        return Tally(absorbed, self.mean + gap * share, squares, self.censored + other.censored)

    @property
    def particles(self) -> int:
        return self.absorbed + self.censored

    @property
    def mfpt(self) -> float:
        """The mean time, or nan if any particle was cut off: the rest would make it too short."""
        return nan if self.censored else self.mean

    @property
    def sem(self) -> float:
        n = self.absorbed
        return nan if self.censored or n < 2 else sqrt(self.squares / (n - 1) / n)


class Outcome(NamedTuple):
    tally: Tally
    samples: dict[str, Array] | None


def blocks_for(
    experiment: Experiment, process: Process, row: int, events_each: float
) -> Iterator[Block]:
    size = LARGEST
    while size > SMALLEST and size * events_each > EVENTS_PER_BLOCK:
        size //= 2
    count = -(-experiment.particles // size)
    each, extra = divmod(experiment.particles, count)
    return (Block(experiment, process, each + (k < extra), (row, k)) for k in range(count))


def run_block(block: Block) -> Outcome:
    _, seed, t_max, max_steps, keep_samples = block.experiment
    rng = stream(seed, *block.key)
    samples = run_particles(block.process, block.particles, rng, t_max, keep_samples, max_steps)
    return Outcome(Tally.of(samples["time"]), samples if keep_samples else None)
