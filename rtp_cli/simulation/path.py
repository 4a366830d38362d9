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
    direction: int  # 0 while the wall holds it
    ell: int
    event: str  # start, reversal, reset, bounce, release (after a stay), absorption or cutoff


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
        wait = min(to_event, to_wall)
        if t + wait > t_max:
            x = max(0.0, x + direction * process.v * (t_max - t))
            yield Event(t_max, x, direction, ell, "cutoff")
            return
        t += wait
        if to_wall <= to_event:
            x = 0.0
            ell += 1
            if not process.stay.is_instant:
                yield Event(t, x, 0, ell, "bounce")
                t += float(process.stay.lengths(rng, 1)[0])
                if t > t_max:
                    yield Event(t_max, x, 0, ell, "cutoff")
                    return
            if ell > threshold:
                yield Event(t, x, direction, ell, "absorption")
                return
            direction = 1
            yield Event(t, x, direction, ell, "bounce" if process.stay.is_instant else "release")
        elif rng.random() * rate < process.r:
            x = process.x0
            direction = new_direction()
            if process.resets_count:
                ell = 0
                threshold = new_threshold()
            yield Event(t, x, direction, ell, "reset")
        else:
            x += direction * process.v * wait
            direction = -direction
            yield Event(t, x, direction, ell, "reversal")
