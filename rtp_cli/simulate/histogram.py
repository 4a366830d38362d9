"""Simulated times at one point, counted beside their exact distribution."""

from math import sqrt

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.table_columns import result_field
from rtp_cli.engine.time_axis import axis_for
from rtp_cli.results.grid_scene import RowSettings, exact_curve
from rtp_cli.simulate.plot import HistogramScene
from rtp_cli.tables.columns import Field, Role
from rtp_cli.theory import timeline

# The number of bins grows as the square root of the number of particles, within these limits.
BINS_PER_ROOT = 1 / 4  # This is below the textbook 1, so that the bins of the tail are less noisy.
FEWEST_BINS = 12  # Fewer would hide the shape.
MOST_BINS = 60  # More would be too narrow to see.
SUMMED_ROUNDING = 1e-11  # A simulated time is a sum of many runs, each of them rounded.


class Histogram:
    """Counts in bins that are fixed beforehand, so that memory does not grow with the particles."""

    def __init__(self, row: RowSettings, particles: int, t_max: float) -> None:
        axis = axis_for([row.model()], t_max)
        self.particles = particles
        self.log = axis.log
        self._row = row
        self._curve_times = axis.all_values()
        self._point = row.point

        # The bins start where the density does, so that none of them straddles that jump.
        first = self._curve_times[0]
        last = self._curve_times[-1]
        first_arrival = float(timeline.first_arrival(row.point))
        if first < first_arrival < last:
            first = first_arrival
        bins = int(np.clip(BINS_PER_ROOT * sqrt(particles), FEWEST_BINS, MOST_BINS))
        spaced = np.geomspace if self.log else np.linspace
        self.edges: Array = spaced(first, last, bins + 1)
        self._in_bin = np.zeros(bins)  # Like the exact density, this leaves out point masses.
        self._absorbed_by_edge = np.zeros(self.edges.size)

    def add(self, times: Array) -> None:
        """Count the absorption times of some more particles."""
        times = np.sort(times)
        self._absorbed_by_edge += np.searchsorted(times, self.edges, side="right")
        times = times[times < np.inf]
        arrivals = timeline.nearest_straight_arrival(self._point, times)
        is_point_mass = np.abs(times - arrivals) <= SUMMED_ROUNDING * times
        counts, _ = np.histogram(times[~is_point_mass], self.edges)
        self._in_bin += counts

    def survival(self) -> Array:
        return 1 - self._absorbed_by_edge / self.particles

    def density(self) -> Array:
        return self._in_bin / self.particles / np.diff(self.edges)

    def scene(self) -> HistogramScene:
        fields = {"t": Field(Role.PARAMETER, "$t$")}
        exact = {}
        for name in ("survival", "fpt_density"):
            values = self._row.evaluate(name, t=self._curve_times)
            fields[name] = result_field(name)
            exact[name] = exact_curve(self._row, "t", name, self._curve_times, values)
        return HistogramScene(fields, counts=self, exact=exact, settings=self._row.values)
