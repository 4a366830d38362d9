"""Draws one path: the position above the collision count."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rtp_cli.output.plots import style
from rtp_cli.output.plots.sheet import Sheet, apply_options
from rtp_cli.reading.options import PlotOptions
from rtp_cli.running.scenes import PathScene, Table

_MARKS = {
    "reversal": {"marker": "o", "color": style.COLORS[0], "markerfacecolor": "white", "ms": 4},
    "reset": {"marker": "s", "color": style.COLORS[1], "ms": 4},
    "bounce": {"marker": "^", "color": style.COLORS[2], "ms": 5.5},
    "absorption": {"marker": "X", "color": "black", "ms": 6.5, "markeredgewidth": 0},
    "cutoff": {"marker": "|", "color": "black", "ms": 8},
}
CROWDED = 150  # with more events than this, lines and marks shrink


def draw_path(scene: PathScene, table: Table, title: str | None, options: PlotOptions) -> Figure:
    sheet, v = Sheet(2, title, options, stacked=True), scene.speed
    above, below = sheet.axes
    t, x, event = table["t"], table["x"], table["event"]
    shrink = max(0.4, min(1.0, (CROWDED / t.size) ** 0.5))
    # A reset's row holds where the particle lands; where it left follows from the row before.
    resets = np.flatnonzero(event == "reset")
    left = x[resets - 1] + v * table["direction"][resets - 1] * (t[resets] - t[resets - 1])
    line: style.Look = {"color": style.COLORS[0], "linewidth": 1.3 * shrink}
    twice = np.repeat(resets, 2)
    breaks = np.column_stack([left, np.full(resets.size, np.nan)]).ravel()
    above.plot(np.insert(t, twice, t[twice]), np.insert(x, twice, breaks), **line)
    above.vlines(
        t[resets], left, x[resets], color=style.COLORS[1], linestyle="--", linewidth=0.8 * shrink
    )
    below.step(t, table["ell"], where="post", clip_on=False, zorder=3, **line)
    entries = [above.axhline(x[0], color="0.55", linestyle=":", linewidth=0.7, label="$x_0$")]

    for name, mark in _MARKS.items():
        if (at := event == name).any():
            look: style.Look = {**mark, "linestyle": "none", "clip_on": False, "zorder": 4}
            look["ms"] *= shrink if at.sum() > 1 else 1
            entries += above.plot(t[at], x[at], label=name, **look)
            if name != "reversal":
                below.plot(t[at], table["ell"][at], **look)
    below.sharex(above)
    above.set(ylabel="$X(t)$", xlim=(0, 1.03 * t[-1] or 1), ylim=(0, None))
    above.tick_params(labelbottom=False)
    below.set(xlabel="$t$", ylabel="$L(t)$", ylim=(0, 1.15 * max(table["ell"].max(), 1)))
    below.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    apply_options(above, options, "xlim", "ylim", "ylabel")
    apply_options(below, options, "xlabel")
    sheet.finish(["", ""], [entries, []])
    return sheet.figure
