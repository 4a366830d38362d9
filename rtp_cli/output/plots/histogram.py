"""Simulated times at one point, drawn over their exact distribution."""

from math import sqrt
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rtp_cli.arrays import Array
from rtp_cli.output.plots import style
from rtp_cli.output.plots.curves import draw_exact
from rtp_cli.planning.time_axis import axis_for
from rtp_cli.running.point import Point
from rtp_cli.theory.quantities import QUANTITIES


class Histogram:
    """Counts in bins that are fixed beforehand, so that memory does not grow with the particles."""

    def __init__(self, point: Point, particles: int, t_max: float) -> None:
        self.point, self.particles = point, particles
        axis = axis_for([point.model()], t_max)
        self.times, self.log = axis.all_values(), axis.log
        start = point.t0 if self.times[0] < point.t0 < self.times[-1] else self.times[0]
        bins = int(np.clip(sqrt(particles) / 4, 12, 60))
        self.edges = (np.geomspace if self.log else np.linspace)(start, self.times[-1], bins + 1)
        self.spread_out = np.zeros(bins)  # leaves out the point mass, as the exact density does
        self.absorbed_by = np.zeros(self.edges.size)

    def __call__(self, _: int, samples: dict[str, Array]) -> None:
        times = np.sort(samples["time"])
        self.absorbed_by += np.searchsorted(times, self.edges, side="right")
        self.spread_out += np.histogram(times[times != self.point.t0], self.edges)[0]

    def draw(self, panels: list[Any]) -> list[Any]:
        """Returns the legend's entries."""
        exact: dict[str, Any] = {"color": style.COLORS[1], "linestyle": "-"}
        dots: dict[str, Any] = {
            "color": style.COLORS[0],
            "marker": "o",
            "ls": "none",
            "mfc": "none",
        }
        bars: dict[str, Any] = {"color": style.COLORS[5], "alpha": 0.6, "linewidth": 0}
        entries = [Line2D([], [], label="exact", **exact)]
        for axes, name in zip(panels, ("survival", "fpt_density"), strict=True):
            axes.set(
                xscale="log" if self.log else "linear", xlabel="$t$", ylabel=QUANTITIES[name].label
            )
            values = self.point.evaluate(name, t=self.times)
            entries += draw_exact(axes, self.point, name, "t", self.times, values, exact).values()
        panels[0].plot(self.edges, 1 - self.absorbed_by / self.particles, **dots)
        panels[1].stairs(
            self.spread_out / self.particles / np.diff(self.edges), self.edges, fill=True, **bars
        )
        for axes in panels:
            axes.set_ylim(bottom=0)
        return [
            *entries,
            Line2D([], [], label="simulated survival", **dots),
            Patch(label=f"histogram of {self.particles:,} particles", **bars),
        ]
