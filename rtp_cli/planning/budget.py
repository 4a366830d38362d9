"""What a simulation will cost, known beforehand from the mean time, and whether to allow it."""

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError
from rtp_cli.model import Batch
from rtp_cli.theory.mean import anywhere, infinite_mean, mean
from rtp_cli.theory.pointwise import blocks

MAX_EVENTS = 10**10
MAX_PATH_EVENTS = 10**6  # a path is held in memory, and written row by row
FEWEST_CHARGED = 10_000  # a step costs about the same for any smaller number of particles


def mean_times(batch: Batch) -> tuple[Array, Array]:
    """τ at each point, and whether it is truly infinite."""
    tau, infinite = np.empty(batch.r.size), np.empty(batch.r.size, bool)
    with np.errstate(all="ignore"):
        for rows in blocks(batch):
            part = batch.take(rows)
            tau[rows], infinite[rows] = mean(part), anywhere(infinite_mean(part))
    return tau, infinite


def events_per_particle(batch: Batch, t_max: float) -> Array:
    """The mean number of reversals and resets, plus the absorption. A bounce adds no step."""
    tau, infinite = mean_times(batch)
    if t_max == np.inf and infinite.any():
        with np.errstate(all="ignore"):
            point = batch.take(np.flatnonzero(infinite)[:1])
            reason = next(why for where, why in infinite_mean(point) if where.any())
        raise InputError(f"the mean time {reason}; give --t-max to cut the particles off")
    with np.errstate(all="ignore"):
        return 1 + np.minimum(tau, t_max) * (batch.r + batch.alpha)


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
