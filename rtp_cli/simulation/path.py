"""One particle's path, with every event recorded."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from rtp_cli.simulation.process import Process


class Event(NamedTuple):
    """The particle's state just after an event."""

    t: float
    x: float
    direction: int  # 0 while it is stuck or resting
    ell: int
    # One of start, reversal, reset, resume (after a rest), bounce, release (after a stay),
    # far_bounce, absorption and cutoff.
    event: str


def events(process: Process, rng: np.random.Generator, t_max: float = inf) -> Iterator[Event]:
    """The events from the start until the particle is absorbed, or is cut off at `t_max`."""

    def new_direction() -> int:
        return 1 if rng.random() < process.p_right else -1

    def new_threshold() -> float:
        with np.errstate(divide="ignore", over="ignore"):
            return float(process.law.sample(rng, 1)[0])

    rate = process.alpha + process.r
    t = 0.0
    x = process.x0
    ell = 0
    direction = new_direction()
    threshold = new_threshold()
    yield Event(t, x, direction, ell, "start")
    while True:
        to_event = rng.standard_exponential() / rate if rate else inf
        to_wall = x / process.v if direction < 0 else inf
        to_far_wall = (process.far_wall - x) / process.v if direction > 0 else inf
        wait = min(to_event, to_wall, to_far_wall)
        if t + wait > t_max:
            x = max(0.0, x + direction * process.v * (t_max - t))
            break
        t += wait
        if to_wall <= to_event:
            x = 0.0
            ell += 1
            held = process.stay.hold(rng, np.array([ell]), np.array([threshold]))
            threshold = float(held.threshold[0])
            if not process.stay.is_instant:
                direction = 0
                yield Event(t, x, direction, ell, "bounce")
                t += float(held.length[0])
                if t > t_max:
                    break
            if held.is_absorbed[0]:
                yield Event(t, x, direction, ell, "absorption")
                return
            direction = 1
            yield Event(t, x, direction, ell, "bounce" if process.stay.is_instant else "release")
        elif to_far_wall <= to_event:
            x = process.far_wall
            direction = -1
            yield Event(t, x, direction, ell, "far_bounce")
        elif rng.random() * rate < process.r:
            x = process.x0
            next_direction = new_direction()
            if process.resets_count:
                ell = 0
                threshold = new_threshold()
            if process.mean_rest:
                direction = 0
                yield Event(t, x, direction, ell, "reset")
                t += float(process.rests(rng, 1)[0])
                if t > t_max:
                    break
            direction = next_direction
            yield Event(t, x, direction, ell, "resume" if process.mean_rest else "reset")
        else:
            x += direction * process.v * wait
            direction = -direction
            yield Event(t, x, direction, ell, "reversal")
    yield Event(t_max, x, direction, ell, "cutoff")
