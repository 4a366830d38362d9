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
    direction: int
    ell: int
    event: str  # start, reversal, reset, bounce, absorption or cutoff


def events(process: Process, rng: np.random.Generator, t_max: float = inf) -> Iterator[Event]:
    def heading() -> int:
        return 1 if rng.random() < process.p_right else -1

    def new_threshold() -> float:
        with np.errstate(divide="ignore", over="ignore"):
            return float(process.law.sample(rng, 1)[0])

    rate = process.alpha + process.r
    t, x, direction, ell, threshold = 0.0, process.x0, heading(), 0, new_threshold()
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
            x, ell = 0.0, ell + 1
            if ell > threshold:
                yield Event(t, x, direction, ell, "absorption")
                return
            direction, kind = 1, "bounce"
        elif rng.random() * rate < process.r:
            x, direction, kind = process.x0, heading(), "reset"
            if process.resets_count:
                ell, threshold = 0, new_threshold()
        else:
            x, direction, kind = x + direction * process.v * wait, -direction, "reversal"
        yield Event(t, x, direction, ell, kind)
