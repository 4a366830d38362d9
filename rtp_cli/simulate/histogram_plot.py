"""Draws the simulated absorption times of one set of parameters over their exact distribution."""

from typing import NamedTuple, Protocol

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from rtp_cli.arrays import Array
from rtp_cli.plots import scales, style
from rtp_cli.plots.data_overlay import FrameContents, FrameOverlay, read_overlays
from rtp_cli.plots.exact_curve import draw_exact, mass_entries
from rtp_cli.plots.inspection import CURVE_LABEL
from rtp_cli.plots.labels import Wording, label_axes
from rtp_cli.plots.plot_keys import chosen_results, warn_of_unused_keys
from rtp_cli.plots.scales import Trace, TraceKind
from rtp_cli.plots.scenes import Cells, ExactCurve, Table
from rtp_cli.plots.sheet import Canvas, Sheet
from rtp_cli.tables.columns import Field


class Counts(Protocol):
    """A histogram of simulated times, which is filled as the simulation runs."""

    particles: int
    edges: Array
    log: bool

    def survival(self) -> Array:
        """The fraction of the particles that is still alive at each edge."""

    def density(self) -> Array:
        """The density of absorption times in each bin, without any point masses."""


class HistogramScene(NamedTuple):
    """The simulated and the exact distribution of the time at one point."""

    fields: dict[str, Field]
    counts: Counts
    exact: dict[str, ExactCurve]  # The curves of survival and fpt_density.
    settings: Cells


class HistogramDrawing:
    """One frame for the survival probability, and one for the density of the absorption time."""

    def __init__(self, scene: HistogramScene, canvas: Canvas) -> None:
        self._scene = scene
        self._canvas = canvas
        options = canvas.options
        warn_of_unused_keys(options, ["histograms"], scene.fields)
        self._results = chosen_results(options, scene.exact, " and ".join(scene.exact))
        canvas.check_frame_count(len(self._results))
        self.sheet = Sheet(canvas, len(self._results))
        contents = [
            FrameContents(x="t", ys=[name], curves=[(name, scene.settings)])
            for name in self._results
        ]
        self._overlays = read_overlays(options, contents)

    def draw(self, _: Table) -> Figure:
        """Draw the figure. The table is not needed, since the scene holds the counts."""
        exact_color = self._colors()[1]
        entries: list[Artist] = [Line2D([], [], label="exact", color=exact_color)]
        for axes, name, overlay in zip(self.sheet.axes, self._results, self._overlays, strict=True):
            entries += self._draw_frame(axes, name, overlay)
        frame_count = len(self.sheet.axes)
        return self.sheet.finish(titles=[""] * frame_count, entries=[entries] * frame_count)

    def _colors(self) -> tuple[ColorType, ColorType]:
        """The colours of the simulation and of the exact curve. In grey, the curve is darker."""
        first, second = self._canvas.style.palette(2)
        return (second, first) if self._canvas.style.grey else (first, second)

    def _draw_frame(self, axes: Axes, name: str, overlay: FrameOverlay) -> list[Artist]:
        """Draw the result `name`, exact and simulated. Returns the legend's entries."""
        options = self._canvas.options
        simulated_color, exact_color = self._colors()
        curve = self._scene.exact[name]
        scale = options.get("xscale", "log" if self._scene.counts.log else "linear")
        scales.set_scale(axes, "x", scale, curve.xs)

        masses = draw_exact(axes, curve, {"color": exact_color, "label": CURVE_LABEL})
        draw_simulated = self._draw_survival if name == "survival" else self._draw_histogram
        simulated_entry, simulated_trace = draw_simulated(axes, simulated_color)
        overlay_entries, overlay_traces = overlay.draw(axes)

        scales.set_limits(axes, "x", options)
        traces = [Trace(curve.xs, curve.ys), simulated_trace, *overlay_traces]
        scales.set_y_axis(axes, traces, options, bounded=True)
        is_first = name == self._results[0]
        self.sheet.notes.draw(axes, options, has_y=is_first)
        overlay.finish(axes)
        label_axes(axes, Wording(self._scene.fields, options), "t", [name], uses_ylabel=is_first)
        return [*mass_entries(masses), simulated_entry, *overlay_entries]

    def _draw_survival(self, axes: Axes, color: ColorType) -> tuple[Artist, Trace]:
        """Draw the fraction of particles that survive to each bin edge."""
        counts = self._scene.counts
        look: style.Look = {"color": color, "marker": "o", "ls": "none", "mfc": "none"}
        (dots,) = axes.plot(counts.edges, counts.survival(), label="simulated survival", **look)
        return dots, Trace(counts.edges, counts.survival(), TraceKind.POINTS)

    def _draw_histogram(self, axes: Axes, color: ColorType) -> tuple[Artist, Trace]:
        counts = self._scene.counts
        label = f"histogram of {counts.particles:,} particles"
        heights = counts.density()
        if self._canvas.options.get("yscale") == "log":
            # Filled bars start from 0, which a log scale cannot show, so only the outline is drawn.
            heights = np.where(heights > 0, heights, np.nan)
            bars = axes.stairs(heights, counts.edges, baseline=None, color=color, label=label)
        else:
            pale = style.tint(color, axes)
            bars = axes.stairs(heights, counts.edges, fill=True, color=pale, label=label)
        middles = (counts.edges[1:] + counts.edges[:-1]) / 2
        return bars, Trace(middles, heights, TraceKind.POINTS)
