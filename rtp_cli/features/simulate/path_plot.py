"""Draws the path of one particle."""

from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rtp_cli.arrays import Array
from rtp_cli.plots import scales, style
from rtp_cli.plots.labels import Wording
from rtp_cli.plots.scales import Trace
from rtp_cli.plots.scenes import Table
from rtp_cli.plots.sheet import Canvas, FrameDrawing, Sheet, warn_of_unused_keys
from rtp_cli.plots.style import Look
from rtp_cli.simulation.path import ENDINGS
from rtp_cli.simulation.process import Process
from rtp_cli.tables.columns import Field

WALL_COLOR = "0.45"
EVENTS = (
    *("reversal", "reset", "home", "bounce", "restart", "far_bounce"),
    *("absorption", "far_absorption", "death", "cutoff"),
)
PAUSES = ("stuck", "returning", "resting")


class PathScene(NamedTuple):
    """The path of one particle."""

    fields: dict[str, Field]
    process: Process


class PathDrawing:
    """The position against time, and below it the collision count."""

    def __init__(self, scene: PathScene, canvas: Canvas) -> None:
        self._scene = scene
        self._process = scene.process
        self._canvas = canvas
        self.sheet = Sheet(canvas, 2, stacked=True)
        self._path_color, self._reset_color, self._bounce_color = canvas.style.palette(3)
        warn_of_unused_keys(canvas.options, (), [*scene.fields, *EVENTS, *PAUSES])

    def _event_look(self, event: str) -> Look:
        marker, color, size = {
            "reversal": ("o", self._path_color, 1.15),
            "reset": ("s", self._reset_color, 1.15),
            "home": ("s", self._reset_color, 1.15),
            "bounce": ("^", self._bounce_color, 1.6),
            "restart": ("D", self._bounce_color, 1.15),
            "far_bounce": ("v", WALL_COLOR, 1.6),
            "absorption": ("X", style.text_color(), 1.85),
            "far_absorption": ("X", style.text_color(), 1.85),
            "death": ("P", style.text_color(), 1.85),
            "cutoff": ("|", style.text_color(), 2.3),
        }[event]
        look: Look = {"marker": marker, "color": color, "ms": style.marker_size(size)}
        if event in ("reversal", "home", "restart"):
            look["mfc"] = self.sheet.axes[0].get_facecolor()
        elif event in ENDINGS.values():
            look["mew"] = 0
        return look | {"linestyle": "none", "clip_on": False, "zorder": 4}

    def draw(self, table: Table) -> Figure:
        above, below = self.sheet.axes
        wording = Wording(self._scene.fields, self._canvas.options)
        # With more than 150 events, lines and markers shrink, though not without limit.
        shrink = max(0.4, min(1.0, (150 / table["t"].size) ** 0.5))
        line: Look = {"color": self._path_color, "linewidth": style.line_width(shrink)}
        path = self._draw_position(above, table, line, shrink)
        below.step(table["t"], table["ell"], where="post", clip_on=False, zorder=3, **line)
        dotted: Look = {"color": "0.55", "linestyle": ":", "linewidth": style.line_width(0.55)}
        start = above.axhline(self._process.x0, label="$x_0$", **dotted)
        entries = [
            start,
            *self._draw_far_wall(above),
            *self._mark_events(table, wording, shrink),
            *self._draw_pauses(above, table, wording, shrink),
        ]
        self._set_up_axes(table, path, wording)
        return self.sheet.finish([entries, []])

    def _draw_far_wall(self, axes: Axes) -> list[Artist]:
        if self._process.far_wall == np.inf:
            return []
        width = style.line_width(0.8)
        return [axes.axhline(self._process.far_wall, label="far wall", color=WALL_COLOR, lw=width)]

    def _pauses(self, table: Table) -> dict[str, Array]:
        """The rows that begin each kind of pause between runs."""
        reset = "returning" if self._process.return_speed < np.inf else "resting"
        begins = {"bounce": "stuck", "far_bounce": "stuck", "reset": reset, "home": "resting"}
        rows = np.flatnonzero(table["direction"][:-1] == 0)
        kinds = np.array([begins[event] for event in table["event"][rows]], str)
        return {pause: rows[kinds == pause] for pause in PAUSES}

    def _draw_pauses(
        self, axes: Axes, table: Table, wording: Wording, shrink: float
    ) -> list[Artist]:
        """Draw stays and rests as thick bars, and returns dashed. Gives their legend entries."""
        entries: list[Artist] = []
        for pause, rows in self._pauses(table).items():
            if not rows.size:
                continue
            # Each has two ends, and then a nan that breaks the line.
            times = np.column_stack([table["t"][rows], table["t"][rows + 1], rows * np.nan])
            ends = table["x"][rows + 1 if pause == "returning" else rows]
            entries += axes.plot(
                times.ravel(),
                np.column_stack([table["x"][rows], ends, ends]).ravel(),
                label=wording.custom_label(pause) or pause,
                color=self._bounce_color if pause == "stuck" else self._reset_color,
                linestyle="--" if pause == "returning" else "-",
                linewidth=style.line_width((0.9 if pause == "returning" else 2.2) * shrink),
                solid_capstyle="butt",
                clip_on=False,
                zorder=3.5,
            )
        return entries

    def _draw_position(self, axes: Axes, table: Table, line: Look, shrink: float) -> Line2D:
        """Draw x against t, with a dashed vertical line at each jump. Returns the solid line."""
        t = table["t"]
        x = table["x"]
        # A jump's row holds where the particle lands; where it left follows from the row before.
        jumps = np.flatnonzero(np.isin(table["event"], ("reset", "restart")))
        direction = table["direction"][jumps - 1]
        velocity = np.where(direction, self._process.velocity(direction), 0)
        departures = x[jumps - 1] + velocity * (t[jumps] - t[jumps - 1])
        # The line goes on to each departure, and a nan then breaks it, as it does for a return.
        gaps = np.concatenate([jumps, self._pauses(table)["returning"] + 1])
        indices = np.concatenate([jumps, gaps])
        inserted_xs = np.concatenate([departures, gaps * np.nan])
        (path,) = axes.plot(
            np.insert(t, indices, t[indices]), np.insert(x, indices, inserted_xs), **line
        )
        colors = [self._event_look(event)["color"] for event in table["event"][jumps]]
        width = style.line_width(0.6 * shrink)
        axes.vlines(t[jumps], departures, x[jumps], colors, linestyles="--", linewidth=width)
        return path

    def _mark_events(self, table: Table, wording: Wording, shrink: float) -> list[Artist]:
        """Put a marker at each event. Returns a legend entry for each kind that occurs."""
        above, below = self.sheet.axes
        entries: list[Artist] = []
        names = {"home": "back at $x_0$"}
        if self._process.dimension > 1:
            names["reversal"] = "tumble"
        if self._process.far_dwell:  # The particle sticks, and may then be absorbed.
            names["far_bounce"] = "far arrival"
        for event in EVENTS:
            rows = np.flatnonzero(table["event"] == event)
            if not rows.size:
                continue
            look = self._event_look(event)
            if rows.size > 1:
                look["ms"] *= shrink
            label = wording.custom_label(event) or names.get(event, event.replace("_", " "))
            entries += above.plot(table["t"][rows], table["x"][rows], label=label, **look)
            if event not in ("reversal", "far_bounce", "home", "restart"):
                below.plot(table["t"][rows], table["ell"][rows], **look)
        return entries

    def _set_up_axes(self, table: Table, path: Line2D, wording: Wording) -> None:
        """Set the scales, ranges and labels of both frames, and draw the user's notes."""
        options = self._canvas.options
        above, below = self.sheet.axes
        t = table["t"]
        below.sharex(above)
        scale = options.get("xscale", "linear") if t[-1] > 0 else "linear"
        scales.set_scale(above, "x", scale, t)
        left = t[t > 0][0] / 2 if scale == "log" else 0
        right = 1.03 * t[-1] or 1  # a path may end at t = 0
        above.set_xlim(left, right)
        frame = FrameDrawing(above, wording, "t", ["x"])
        frame.traces.append(Trace(*np.transpose(path.get_xydata())))
        if self._process.far_wall < np.inf:
            frame.traces.append(Trace(t, np.full(t.size, self._process.far_wall)))
        frame.set_x_range()
        frame.set_y_axis(bounded=True)
        frame.finish(self.sheet.notes)
        self.sheet.notes.draw(below, options, has_y=False, with_text=False)
        scales.set_scale(below, "y", "linear", table["ell"], whole=True)
        below.set_ylim(0, 1.15 * max(table["ell"].max(), 1))
        below.set(xlabel=above.get_xlabel(), ylabel=wording.label("ell"))
        above.set_xlabel("")
        above.tick_params(labelbottom=False)
