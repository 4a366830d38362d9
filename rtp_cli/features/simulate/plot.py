"""Draws the simulated times of one point as a histogram, over any exact distribution."""

from collections import Counter
from math import sqrt
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from rtp_cli.arrays import Array
from rtp_cli.engine.columns import EXIT_IN_WORDS, result_field
from rtp_cli.engine.time_axis import axis_for, trial_times
from rtp_cli.errors import CannotDrawError, warn
from rtp_cli.features.simulate.planning import exit_chances
from rtp_cli.model import Batch
from rtp_cli.plots import style
from rtp_cli.plots.curves import THIN, draw_exact, draw_mass, explain_arrows
from rtp_cli.plots.data_overlay import FrameContents, read_overlays
from rtp_cli.plots.inspection import CURVE_LABEL
from rtp_cli.plots.labels import Wording
from rtp_cli.plots.scales import Trace
from rtp_cli.plots.scenes import Cells, ExactCurve, PointMass, Table
from rtp_cli.plots.sheet import Canvas, FrameDrawing, Sheet, chosen_results, warn_of_unused_keys
from rtp_cli.results.grid_scene import LIGHTEST_DRAWN_MASS, RowSettings, exact_curve
from rtp_cli.simulation.process import EXITS, exits_of
from rtp_cli.tables.columns import Field, Role
from rtp_cli.theory import timeline
from rtp_cli.theory.launches import GENERAL

# The number of bins grows as the square root of the number of particles, within these limits.
BINS_PER_ROOT = 1 / 4  # This is below the textbook 1, so that the bins of the tail are less noisy.
FEWEST_BINS = 12  # Fewer would hide the shape.
MOST_BINS = 60  # More would be too narrow to see.
SUMMED_ROUNDING = 1e-11  # A simulated time is a sum of many runs, each of them rounded.
FEWEST_TIES = 3  # So many equal times show a point mass. Among very many, two may agree by chance.
RESULTS = ("survival", "fpt_density")


class HistogramScene(NamedTuple):
    """The simulated and the exact distribution of the time at one point."""

    fields: dict[str, Field]
    counts: "Histogram"  # It is filled as the simulation runs.
    exact: dict[str, ExactCurve]  # The curves of survival and fpt_density, if the theory has them.
    settings: Cells


class Histogram:
    """Counts in bins that are fixed beforehand, so that memory does not grow with the particles.

    Given an exit, it is of the particles that left by that exit. Point masses are left out of
    the bins. If the model has no exact route, they are found as the times that particles share.
    """

    def __init__(self, row: RowSettings, particles: int, t_max: float) -> None:
        model = row.model()
        self.exit = model.exit
        self.particles = 0
        self._to_come = 0.0  # Given an exit, about so many would have left by it after t_max.
        self.is_exact = bool(GENERAL.covers(row.point).all())
        self.ends_by = np.inf if self.is_exact else t_max  # Only the theory knows of later exits.
        self._tied: Counter[float] = Counter()  # The particles in each point mass, by its time.
        batch, _, _ = Batch.of(model)
        if self.is_exact:
            first_arrival = float(timeline.first_arrival(row.point))
        else:
            tried, share, _ = trial_times(batch, 0, t_max)
            first_arrival = tried.min() if share > 0.1 else 0  # Fewer would miss the onset.
        if self.exit != "any":
            if self.is_exact:
                by_then, later = exit_chances(model, t_max)
                is_possible = by_then > 0
            else:
                by_then, later = share, 0
                is_possible = exits_of(batch)[EXITS.index(self.exit), 0]
            if not is_possible:
                raise CannotDrawError(
                    f"no particle can leave by the exit {self.exit}, or none by t_max, so there "
                    "is no histogram; leave exit out"
                )
            self._to_come = particles * later
            particles = round(particles * by_then)
        axis = axis_for([model], t_max)
        self.log = axis.log
        self._row = row
        self.times = axis.all_values()
        self._point = row.point

        # The bins start where the density does, so that none of them straddles that jump.
        first = self.times[0]
        last = self.times[-1]
        # A trial run misses the very first arrivals, which a log axis has room to show.
        if first < first_arrival < last and (self.is_exact or not self.log):
            first = first_arrival
        bins = int(np.clip(BINS_PER_ROOT * sqrt(particles), FEWEST_BINS, MOST_BINS))
        spaced = np.geomspace if self.log else np.linspace
        self.edges: Array = spaced(first, last, bins + 1)
        self._in_bin = np.zeros(bins)  # Like the exact density, this leaves out point masses.
        self._absorbed_by_edge = np.zeros(self.edges.size)

    def add(self, samples: dict[str, Array]) -> None:
        """Count the absorption times of some more particles."""
        times = samples["time"]
        if self.exit != "any":  # With only one exit, the samples do not name it.
            times = times[samples["exit"] == self.exit if "exit" in samples else times < np.inf]
        self.particles += times.size
        times = np.sort(times)
        edges = self.edges * (1 + SUMMED_ROUNDING)  # A point mass on an edge is absorbed by then.
        self._absorbed_by_edge += np.searchsorted(times, edges, side="right")
        times = times[times < np.inf]
        if self.is_exact:
            arrivals = timeline.nearest_straight_arrival(self._point, times)
            is_point_mass = np.abs(times - arrivals) <= SUMMED_ROUNDING * times
        else:
            is_point_mass = self._count_ties(times)
        counts, _ = np.histogram(times[~is_point_mass], self.edges)
        self._in_bin += counts

    def _count_ties(self, times: Array) -> Array:
        """Add up the point masses among these sorted times. Returns which times are in one."""
        starts = np.flatnonzero(np.diff(times, prepend=-np.inf) > SUMMED_ROUNDING * times)
        sizes = np.diff(starts, append=times.size)
        is_tie = sizes >= FEWEST_TIES
        for time, size in zip(times[starts[is_tie]], sizes[is_tie], strict=True):
            self._tied[float(f"{time:.9g}")] += size  # Rounding makes the blocks agree.
        return np.repeat(is_tie, sizes)

    def point_masses(self) -> list[PointMass]:
        """Those that the particles have shown, if they are in view and worth an arrow."""
        return [
            PointMass(
                time, count / self.particles, state="simulated" if time else "simulated, at once"
            )
            for time, count in sorted(self._tied.items())
            if count > LIGHTEST_DRAWN_MASS * self.particles and time <= self.edges[-1]
        ]

    def survival(self) -> Array:
        return 1 - self._shares(self._absorbed_by_edge)

    def density(self) -> Array:
        if self._tied and self._in_bin.sum() <= max(len(self._tied), 1e-3 * self.particles):
            return np.zeros(self._in_bin.size)  # These few are in masses too light to show ties.
        return self._shares(self._in_bin) / np.diff(self.edges)

    def _shares(self, counts: Array) -> Array:
        return counts / (self.particles + self._to_come) if self.particles else counts * np.nan

    def scene(self) -> HistogramScene:
        fields = {"t": Field(Role.PARAMETER, "$t$")}
        exact = {}
        for name in RESULTS:
            field = fields[name] = result_field(name)
            if self.exit != "any":
                ending = EXIT_IN_WORDS[self.exit]
                fields[name] = field._replace(label=f"{field.label} given {ending}")
            if self.is_exact:
                values = self._row.evaluate(name, t=self.times)
                exact[name] = exact_curve(self._row, "t", name, self.times, values)
        return HistogramScene(fields, counts=self, exact=exact, settings=self._row.values)


class HistogramDrawing:
    """One frame for the survival probability, and one for the density of the absorption time."""

    def __init__(self, scene: HistogramScene, canvas: Canvas) -> None:
        self._scene = scene
        self._canvas = canvas
        options = canvas.options
        warn_of_unused_keys(options, ("results", "columns", "data"), scene.fields)
        self._results = chosen_results(options, RESULTS)
        self.sheet = Sheet(canvas, len(self._results))
        contents = [
            FrameContents(x="t", ys=[name], curves=[(name, scene.settings)])
            for name in self._results
        ]
        self._overlays = read_overlays(options, contents)

    def draw(self, _: Table) -> Figure:
        """Draw the figure. The table is not needed, since the scene holds the counts."""
        simulated_color, exact_color = self._canvas.style.palette(2)
        if self._canvas.style.grey:  # the exact curve is then the darker
            simulated_color, exact_color = exact_color, simulated_color
        wording = Wording(self._scene.fields, self._canvas.options)
        counts = self._scene.counts
        entries: list[Artist] = []
        if counts.is_exact:
            entries.append(Line2D([], [], label="exact", color=exact_color))
        elif not counts.particles:
            warn(f"no particle left by the exit {counts.exit}, so the plot is empty; raise -n")
        for axes, name, overlay in zip(self.sheet.axes, self._results, self._overlays, strict=True):
            frame = FrameDrawing(axes, wording, "t", [name], overlay)
            frame.set_x_scale(counts.times, counts.log)
            axes.update_datalim([(t, 1) for t in counts.times[[0, -1]]], updatey=False)
            arrows = []
            if curve := self._scene.exact.get(name):
                arrows = draw_exact(axes, curve, {"color": exact_color, "label": CURVE_LABEL})
                frame.traces.append(Trace(curve.xs, curve.ys))
            elif name == "fpt_density":
                for mass in counts.point_masses():
                    arrows += draw_mass(axes, mass, {"color": exact_color})
            draw_simulated = self._draw_survival if name == "survival" else self._draw_histogram
            simulated_entry, simulated_trace = draw_simulated(axes, simulated_color)
            frame.traces.append(simulated_trace)
            frame.draw_data()
            frame.set_y_axis(bounded=True)
            frame.finish(self.sheet.notes, is_first=name == self._results[0])
            entries += [*explain_arrows(arrows, wording, "t"), simulated_entry, *frame.data_entries]
        return self.sheet.finish([entries] * len(self._results))

    def _draw_survival(self, axes: Axes, color: ColorType) -> tuple[Artist, Trace]:
        """Draw the fraction of particles that survive to each bin edge."""
        counts = self._scene.counts
        look: style.Look = {"color": color, "marker": "o", "ls": "none", "mfc": "none"}
        if not counts.is_exact:
            look |= {"ls": "-", "lw": style.line_width(THIN), "clip_on": False, "in_layout": False}
        (dots,) = axes.plot(counts.edges, counts.survival(), label="simulated survival", **look)
        return dots, Trace(counts.edges, counts.survival(), "points")

    def _draw_histogram(self, axes: Axes, color: ColorType) -> tuple[Artist, Trace]:
        counts = self._scene.counts
        label = f"histogram of {counts.particles:,} particles"
        if counts.exit != "any":
            label += (
                " that died" if counts.exit == "death" else f" that took the {counts.exit} exit"
            )
            label += f" by $t = {counts.ends_by:g}$" if counts.ends_by < np.inf else ""
        heights = counts.density()
        edges = counts.edges
        if axes.get_xscale() == "log" and not edges[0]:  # It cannot show the first bar's start.
            edges = np.append(counts.times[1], edges[1:])
        if self._canvas.options.get("yscale") == "log":
            # Filled bars start from 0, which a log scale cannot show, so only the outline is drawn.
            heights = np.where(heights > 0, heights, np.nan)
            bars = axes.stairs(heights, edges, baseline=None, color=color, label=label)
        else:
            pale = style.tint(color, axes)
            bars = axes.stairs(heights, edges, fill=True, color=pale, label=label)
        middles = (counts.edges[1:] + counts.edges[:-1]) / 2
        return bars, Trace(middles, heights, "points")
