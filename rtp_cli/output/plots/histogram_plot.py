"""Simulated times at one point, drawn over their exact distribution."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from rtp_cli.output.plots import scales, style
from rtp_cli.output.plots.data_overlay import PanelContents, read_overlays
from rtp_cli.output.plots.exact_curve import draw_exact
from rtp_cli.output.plots.inspection import CURVE_LABEL
from rtp_cli.output.plots.labels import Wording, label_axes
from rtp_cli.output.plots.plot_keys import chosen_results, warn_of_unused_keys
from rtp_cli.output.plots.scales import Trace, TraceKind
from rtp_cli.output.plots.sheet import Canvas, Sheet
from rtp_cli.running.scenes import HistogramScene, Table


class HistogramDrawing:
    def __init__(self, scene: HistogramScene, canvas: Canvas) -> None:
        self._scene, self._canvas, options = scene, canvas, canvas.options
        warn_of_unused_keys(options, ["histograms"], scene.fields)
        self._results = chosen_results(options, scene.exact, " and ".join(scene.exact))
        canvas.check_panel_count(len(self._results))
        self.sheet = Sheet(canvas, len(self._results))
        self._measured = read_overlays(
            options,
            [PanelContents("t", [name], [(name, scene.settings)]) for name in self._results],
        )

    def draw(self, _: Table) -> Figure:
        scene, options = self._scene, self._canvas.options
        sheet = self.sheet
        simulated, exact = self._canvas.style.palette(2)[:: -1 if self._canvas.style.grey else 1]
        entries: list[Artist] = [Line2D([], [], label="exact", color=exact)]
        for axes, name, data in zip(sheet.axes, self._results, self._measured, strict=True):
            curve = scene.exact[name]
            scale = options.get("xscale", "log" if scene.counts.log else "linear")
            scales.set_scale(axes, "x", scale, curve.xs)
            entries += draw_exact(axes, curve, {"color": exact, "label": CURVE_LABEL})
            entry, counted = self._draw_counts(axes, name, simulated)
            marks, points = data.draw(axes)
            entries += [entry, *marks]
            scales.set_limits(axes, "x", options)
            scales.set_y_axis(
                axes, [Trace(curve.xs, curve.ys), counted, *points], options, bounded=True
            )
            sheet.notes.draw(axes, options, has_y=name == self._results[0])
            data.finish(axes)
            wording = Wording(scene.fields, options)
            label_axes(axes, wording, "t", [name], uses_ylabel=name == self._results[0])
        return sheet.finish([""] * len(sheet.axes), [entries] * len(sheet.axes))

    def _draw_counts(self, axes: Axes, name: str, color: ColorType) -> tuple[Artist, Trace]:
        counts = self._scene.counts
        if name == "survival":
            look: style.Look = {"color": color, "marker": "o", "ls": "none", "mfc": "none"}
            (dots,) = axes.plot(counts.edges, counts.survival(), label="simulated survival", **look)
            return dots, Trace(counts.edges, counts.survival(), TraceKind.POINTS)
        label, heights = f"histogram of {counts.particles:,} particles", counts.density()
        if self._canvas.options.get("yscale") == "log":  # bars have no foot on a log scale
            heights = np.where(heights > 0, heights, np.nan)
            bars = axes.stairs(heights, counts.edges, baseline=None, color=color, label=label)
        else:
            pale = style.tint(color, axes)
            bars = axes.stairs(heights, counts.edges, fill=True, color=pale, label=label)
        middles = (counts.edges[1:] + counts.edges[:-1]) / 2
        return bars, Trace(middles, heights, TraceKind.POINTS)
