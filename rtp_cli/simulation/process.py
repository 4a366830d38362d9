"""One point of parameter space, as the simulators need it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtp_cli.model import Batch
from rtp_cli.model.thresholds import Law


class Process(NamedTuple):
    r: float
    alpha: float
    v: float
    x0: float
    p_right: float
    law: Law
    resets_count: bool

    @classmethod
    def at(cls, batch: Batch, row: int) -> Process:
        point = batch.take(row)
        numbers = (float(a) for a in (point.r, point.alpha, point.v, point.x0, point.p_right))
        return cls._make((*numbers, point.law, point.resets_count))


def stream(seed: int, *key: int) -> np.random.Generator:
    """An independent stream for each key, the same on whichever worker draws from it."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
