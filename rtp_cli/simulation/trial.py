"""A short run that shows what a simulation will cost, where no formula can."""

from math import inf
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.simulation.family import FamilyEnsemble
from rtp_cli.simulation.process import Process, stream

PARTICLES = 1000


class Trial(NamedTuple):
    times: Array  # when each particle's life ended; inf if it was cut off or is unfinished
    exits: Array  # their places in `EXITS`, where the time is finite
    events_each: float  # the mean number of events that a particle takes, as far as can be told
    steps: int  # how many the trial took, which is the most events of any one particle


def trial(process: Process, t_max: float, max_steps: int) -> Trial:
    """Run some particles for at most `max_steps` events each. The numbers are always the same."""
    rng = stream(0, 0)  # No path or block has a key of one number.
    steps = events = left_at_half = 0
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ensemble = FamilyEnsemble(process, PARTICLES, rng, t_max, details=False)
        while ensemble.t.size and steps < max_steps:
            steps += 1
            events += ensemble.t.size
            ensemble.step()
            if steps == max_steps // 2:
                left_at_half = ensemble.t.size
        times = ensemble.results["time"]
        finished = PARTICLES - ensemble.t.size
        events_each = events / finished if finished else inf
        if ensemble.t.size == left_at_half >= 10:  # Many are left, and none of those has ended.
            events_each = inf
        if ensemble.t.size:
            # At the pace of those that are left, none can take more events than it has time for.
            to_come = (steps * (ensemble.deadline / ensemble.t - 1)).sum()
            events_each = np.fmin(events_each, (events + to_come) / PARTICLES)
    if t_max == inf and np.isfinite(times).sum() < finished:  # Some ran straight off for ever.
        events_each = inf
    return Trial(times, ensemble.results["exit"], float(events_each), steps)
