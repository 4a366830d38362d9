"""Simulated times at one point, drawn over their exact distribution."""

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rtp_cli.output.plots import style
from rtp_cli.output.plots.curves import draw_exact
from rtp_cli.output.plots.sheet import Sheet, apply_options
from rtp_cli.reading.options import PlotOptions
from rtp_cli.running.scenes import HistogramScene


def draw_histogram(scene: HistogramScene, title: str | None, options: PlotOptions) -> Figure:
    sheet, counts = Sheet(2, title, options), scene.counts
    exact: style.Look = {"color": style.COLORS[1], "linestyle": "-"}
    dots: style.Look = {"color": style.COLORS[0], "marker": "o", "ls": "none", "mfc": "none"}
    bars: style.Look = {"color": style.COLORS[5], "alpha": 0.6, "linewidth": 0}
    entries: list[Artist] = [Line2D([], [], label="exact", **exact)]
    for axes, (field, curve) in zip(sheet.axes, scene.exact, strict=True):
        axes.set(xscale="log" if counts.log else "linear", xlabel="$t$", ylabel=field.label)
        entries += draw_exact(axes, curve, exact).values()
    sheet.axes[0].plot(counts.edges, counts.survival(), **dots)
    sheet.axes[1].stairs(counts.density(), counts.edges, fill=True, **bars)
    for axes in sheet.axes:
        axes.set_ylim(bottom=0)
        apply_options(axes, options, "xscale", "yscale", "xlim", "xlabel")
    entries.append(Line2D([], [], label="simulated survival", **dots))
    entries.append(Patch(label=f"histogram of {counts.particles:,} particles", **bars))
    sheet.finish(["", ""], [entries, []])
    return sheet.figure
