"""Simulated times at one point, counted beside their exact distribution."""

from math import sqrt

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.planning.time_axis import axis_for
from rtp_cli.running.annotations import RowSettings, exact_curve
from rtp_cli.running.fields import Field, Role, result_field
from rtp_cli.running.scenes import HistogramScene


class Histogram:
    """Counts in bins that are fixed beforehand, so that memory does not grow with the particles."""

    def __init__(self, row: RowSettings, particles: int, t_max: float) -> None:
        self._row, self.particles = row, particles
        axis = axis_for([row.model()], t_max)
        self._times, self.log = axis.all_values(), axis.log
        first, last = self._times[0], self._times[-1]
        bins = int(np.clip(sqrt(particles) / 4, 12, 60))
        spaced = np.geomspace if self.log else np.linspace
        self.edges: Array = spaced(row.t0 if first < row.t0 < last else first, last, bins + 1)
        self._spread_out = np.zeros(bins)  # leaves out the point mass, as the exact density does
        self._absorbed_by = np.zeros(self.edges.size)

    def add(self, times: Array) -> None:
        times = np.sort(times)
        self._absorbed_by += np.searchsorted(times, self.edges, side="right")
        self._spread_out += np.histogram(times[times != self._row.t0], self.edges)[0]

    def survival(self) -> Array:
        return 1 - self._absorbed_by / self.particles

    def density(self) -> Array:
        return self._spread_out / self.particles / np.diff(self.edges)

    def scene(self) -> HistogramScene:
        fields, exact = {"t": Field(Role.PARAMETER, "$t$")}, {}
        for name in ("survival", "fpt_density"):
            values = self._row.evaluate(name, t=self._times)
            fields[name] = result_field(name)
            exact[name] = exact_curve(self._row, "t", name, self._times, values)
        return HistogramScene(fields, self, exact, self._row.values)
