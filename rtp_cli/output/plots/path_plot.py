"""Draws one path: the position above the collision count."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from rtp_cli.output.plots import scales, style
from rtp_cli.output.plots.labels import Wording, label_axes
from rtp_cli.output.plots.plot_keys import warn_of_unused_keys
from rtp_cli.output.plots.sheet import Canvas, Sheet
from rtp_cli.output.plots.style import Look
from rtp_cli.running.scenes import PathScene, Table

CROWDED = 150  # with more events than this, lines and marks shrink
EVENTS = ("reversal", "reset", "bounce", "absorption", "cutoff")


class PathDrawing:
    def __init__(self, scene: PathScene, canvas: Canvas) -> None:
        self._scene, self._canvas = scene, canvas
        canvas.check_panel_count(2)
        self.sheet = Sheet(canvas, 2, stacked=True)
        self._colors = canvas.style.palette(3)
        warn_of_unused_keys(canvas.options, ["paths"], [*scene.fields, *EVENTS])

    def _mark(self, event: str, background: object) -> Look:
        path, reset, bounce = self._colors
        looks: dict[str, Look] = {
            "reversal": {
                "marker": "o",
                "color": path,
                "mfc": background,
                "ms": style.marker_size(1.15),
            },
            "reset": {"marker": "s", "color": reset, "ms": style.marker_size(1.15)},
            "bounce": {"marker": "^", "color": bounce, "ms": style.marker_size(1.6)},
            "absorption": {
                "marker": "X",
                "color": style.text_color(),
                "ms": style.marker_size(1.85),
                "mew": 0,
            },
            "cutoff": {"marker": "|", "color": style.text_color(), "ms": style.marker_size(2.3)},
        }
        return looks[event] | {"linestyle": "none", "clip_on": False, "zorder": 4}

    def draw(self, table: Table) -> Figure:
        options = self._canvas.options
        sheet = self.sheet
        wording = Wording(self._scene.fields, options)
        above, below = sheet.axes
        t, x, event, ell = table["t"], table["x"], table["event"], table["ell"]
        shrink = max(0.4, min(1.0, (CROWDED / t.size) ** 0.5))
        # A reset's row holds where the particle lands; where it left follows from the row before.
        resets = np.flatnonzero(event == "reset")
        velocity = self._scene.speed * table["direction"][resets - 1]
        left = x[resets - 1] + velocity * (t[resets] - t[resets - 1])
        line: Look = {"color": self._colors[0], "linewidth": style.line_width(shrink)}
        twice = np.repeat(resets, 2)
        breaks = np.column_stack([left, np.full(resets.size, np.nan)]).ravel()
        (path,) = above.plot(np.insert(t, twice, t[twice]), np.insert(x, twice, breaks), **line)
        jump: Look = {
            "color": self._colors[1],
            "linestyle": "--",
            "linewidth": style.line_width(0.6 * shrink),
        }
        above.vlines(t[resets], left, x[resets], **jump)
        below.step(t, ell, where="post", clip_on=False, zorder=3, **line)
        start: Look = {"color": "0.55", "linestyle": ":", "linewidth": style.line_width(0.55)}
        entries: list[Artist] = [above.axhline(x[0], label="$x_0$", **start)]
        for name in EVENTS:
            if (at := event == name).any():
                look = self._mark(name, above.get_facecolor())
                look["ms"] *= shrink if at.sum() > 1 else 1
                entries += above.plot(
                    t[at], x[at], label=wording.custom_label(name) or name, **look
                )
                if name != "reversal":
                    below.plot(t[at], ell[at], **look)

        below.sharex(above)
        scale = options.get("xscale", "linear") if t[-1] > 0 else "linear"
        scales.set_scale(above, "x", scale, t)
        above.set_xlim(t[t > 0][0] / 2 if scale == "log" else 0, 1.03 * t[-1] or 1)
        scales.set_limits(above, "x", options)
        scales.set_y_axis(
            above, [scales.Trace(*np.transpose(path.get_xydata()))], options, bounded=True
        )
        sheet.notes.draw(above, options)
        sheet.notes.draw(below, options, has_y=False, with_text=False)
        scales.set_scale(below, "y", "linear", ell, whole=True)
        below.set_ylim(0, 1.15 * max(ell.max(), 1))
        label_axes(above, wording, "t", ["x"], uses_ylabel=True)
        label_axes(below, wording, "t", ["ell"], uses_ylabel=False)
        above.set_xlabel("")
        above.tick_params(labelbottom=False)
        return sheet.finish(["", ""], [entries, []])
