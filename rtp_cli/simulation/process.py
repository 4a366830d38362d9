"""One point of parameter space, as the simulators need it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.model.thresholds import Law
from rtp_cli.simulation.stays import Stay, stay_at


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
        return cls(
            r=float(point.r),
            alpha=float(point.alpha),
            v=float(point.v),
            x0=float(point.x0),
            far_wall=float(point.far_wall),
            p_right=float(point.p_right),
            law=point.law,
            resets_count=point.resets_count,
            stay=stay_at(point),
            mean_rest=float(point.refractory),
        )

    def rests(self, rng: np.random.Generator, count: int) -> Array:
        """Draw the lengths of this many rests. A particle at rest is not reset again."""
        return rng.exponential(self.mean_rest, count)


def stream(seed: int, *key: int) -> np.random.Generator:
    """An independent stream for each key, the same on whichever worker draws from it."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
