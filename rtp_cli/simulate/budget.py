"""Estimates what a simulation will cost, from the theory, and refuses one that costs too much.

Cost is counted in events. An event is a turn or an absorption of one particle. It turns at a
reversal, at a reset and at the far wall.
"""

from collections.abc import Callable
from math import ceil, floor, log10

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError
from rtp_cli.model import Batch
from rtp_cli.theory.mean import mean_turns
from rtp_cli.theory.parts import anywhere, infinite_mean
from rtp_cli.theory.pointwise import blocks

MAX_EVENTS = 10**10  # This is the default budget, which takes minutes and not hours.
MAX_PATH_EVENTS = 10**6  # A single path gets fewer, since all of it is held in memory.
FEWEST_CHARGED = 10_000  # A step of the simulator takes about as long for any fewer particles.
# A heavy tail can hide behind a modest mean, so a run is stopped at this multiple of its budget.
OVERRUN_FACTOR = 20
T_MAX_EXAMPLES = (100, 10, 1, 0.1, 1e-2, 1e-3, 1e-6, 1e-9)  # A message offers the first that works.


def has_infinite_mean(batch: Batch) -> Array:
    """The points at which a simulation without t_max could not be expected to end."""
    infinite = np.empty(batch.size, bool)
    with np.errstate(all="ignore"):
        for rows in blocks(batch):
            infinite[rows] = anywhere(infinite_mean(batch.take(rows)))
    return infinite


def events_per_particle(batch: Batch, t_max: float) -> Array:
    """The mean number of turns, plus the absorption. A bounce off the wall adds no step."""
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
                f"the mean time is infinite {why}; "
                f"cut the particles off, as with --t-max {T_MAX_EXAMPLES[0]}"
            )


def cost_in_events(events_each: Array, particles: int) -> float:
    """The cost of simulating this many particles at each of some points."""
    return float(events_each.sum()) * max(particles, FEWEST_CHARGED)


def refuse_beyond(
    budget: float, cost_at: Callable[[float], float], t_max: float, particles: int = 1
) -> None:
    """Refuse a run that costs too much, with remedies that are each enough.

    `cost_at` gives the run's cost in events for any t_max. It has `particles` at each point.
    """
    events = cost_at(t_max)
    if events <= budget:
        return
    is_finite = np.isfinite(events)
    affordable = particles * budget / events if is_finite else 0
    shorter = (time for time in T_MAX_EXAMPLES if time < t_max and cost_at(time) <= budget)
    if affordable >= FEWEST_CHARGED:  # Below that number, a run gets no quicker.
        remedy = f"simulate fewer particles with -n {_leading_digit(affordable, floor):.0f}"
    elif time := next(shorter, None):
        remedy = f"cut the particles off early with --t-max {time:g}"
    else:
        remedy = "simulate fewer points"
    if is_finite:
        remedy += f", or allow it with --max-events {_leading_digit(events, ceil):.0e}"
    size = f"about {events:.2g}" if is_finite else "more than 1e+308"
    raise InputError(
        f"this would cost {size} events (reversals and resets), and the budget is {budget:.2g}; "
        + remedy
    )


def _leading_digit(number: float, rounded: Callable[[float], int]) -> float:
    unit = 10.0 ** floor(log10(number))
    return rounded(number / unit) * unit


def step_limit(budget: float) -> float:
    """The number of steps after which the simulator gives up on a block of particles."""
    return OVERRUN_FACTOR * budget / FEWEST_CHARGED
