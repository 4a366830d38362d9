"""What both ensembles share: arrays with a slot for each particle under way."""

from abc import ABC, abstractmethod
from math import inf

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.simulation.process import EXITS, Process


class Ensemble(ABC):
    """A finished particle's slot takes the next one, so the arrays stay short and full."""

    def __init__(
        self, process: Process, count: int, rng: np.random.Generator, t_max: float, details: bool
    ) -> None:
        self.process = process
        self.count = count
        self.rng = rng
        self.t_max = t_max
        self.details = details
        self.started = 0

        slots = min(count, 16_384)  # enough to hide NumPy's call overhead, yet within the cache
        self.particle = np.zeros(slots, np.int64)  # its number in the results
        self.t = np.zeros(slots)
        self.threshold = np.zeros(slots)
        self.ell = np.zeros(slots, np.int64)  # the collisions that count toward the threshold
        self.collisions = np.zeros(slots, np.int64)
        self.resets = np.zeros(slots, np.int64)

        self.results: dict[str, Array] = {"time": np.full(count, inf)}
        self.results["exit"] = np.full(count, EXITS.index("near"), np.int8)
        if details:
            self.results |= {name: np.zeros(count, np.int64) for name in ("collisions", "resets")}
        if details and t_max < inf:
            self.results |= {name: np.full(count, np.nan) for name in ("x", "direction", "ell")}

    @abstractmethod
    def step(self) -> bool:
        """Take each particle through one run and what ends it. Say whether any is left."""

    @abstractmethod
    def _start(self, slots: Array, /) -> None:
        """Put new particles at the start of their lives."""

    def _refill(self, free: Array) -> None:
        """Start new particles in the `free` slots, and drop any slots that are left over."""
        starting = min(free.size, self.count - self.started)
        if starting:
            self.particle[free[:starting]] = np.arange(self.started, self.started + starting)
            self.started += starting
            self._start(free[:starting])
        if starting < free.size:
            self._drop(free[starting:])

    def _drop(self, slots: Array) -> None:
        """Fill the gaps from the end, which moves far less than closing them up would."""
        new_size = self.t.size - slots.size
        gaps = slots[slots < new_size]
        is_in_use = np.ones(slots.size, bool)  # for each slot past the new end
        is_in_use[slots[slots >= new_size] - new_size] = False
        moved = new_size + is_in_use.nonzero()[0]
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray) and values.ndim == 1:
                values[gaps] = values[moved]
                setattr(self, name, values[:new_size])
