"""What a simulation will cost, known beforehand from the mean time, and whether to allow it."""

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError
from rtp_cli.model import Batch
from rtp_cli.theory.mean import mean_turns
from rtp_cli.theory.parts import anywhere, infinite_mean
from rtp_cli.theory.pointwise import blocks

MAX_EVENTS = 10**10
MAX_PATH_EVENTS = 10**6  # a path is held in memory, and written row by row
FEWEST_CHARGED = 10_000  # a step costs about the same for any smaller number of particles


def has_infinite_mean(batch: Batch) -> Array:
    infinite = np.empty(batch.size, bool)
    with np.errstate(all="ignore"):
        for rows in blocks(batch):
            infinite[rows] = anywhere(infinite_mean(batch.take(rows)))
    return infinite


def events_per_particle(batch: Batch, t_max: float) -> Array:
    """The mean number of reversals and resets, plus the absorption. A bounce adds no step."""
    turns = np.empty(batch.size)
    with np.errstate(all="ignore"):
        for rows in blocks(batch):
            part = batch.take(rows)
            if t_max == np.inf:
                _refuse_infinite_mean(part)
            turns[rows] = mean_turns(part, t_max)
    return 1 + turns


def _refuse_infinite_mean(batch: Batch) -> None:
    for where, why in infinite_mean(batch):
        if where.any():
            raise InputError(
                f"the mean time is infinite {why}; give --t-max to cut the particles off"
            )


def charged(events_each: Array, particles: int) -> float:
    return float(events_each.sum()) * max(particles, FEWEST_CHARGED)


def refuse_beyond(budget: float, events: float) -> None:
    if not events <= budget:
        size = f"about {events:.2g}" if np.isfinite(events) else "more than 1e+308"
        raise InputError(
            f"this would take {size} events, and the budget is {budget:.2g}; simulate fewer "
            "particles or points, cut them off with --t-max, or raise it with --max-events"
        )


def step_limit(budget: float) -> float:
    """Steps after which a block is given up: a heavy tail can hide behind a modest mean."""
    return 20 * budget / FEWEST_CHARGED
