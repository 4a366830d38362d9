"""Draws one frame of curves."""

from itertools import combinations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from rtp_cli.arrays import Array
from rtp_cli.errors import warn
from rtp_cli.output.plots import labels, scales, style
from rtp_cli.output.plots.exact import draw_exact, mass_entries
from rtp_cli.output.plots.inspection import CURVE
from rtp_cli.output.plots.labels import Wording
from rtp_cli.output.plots.layout import Curve, Frame
from rtp_cli.output.plots.measured import Measurements
from rtp_cli.output.plots.style import Look, Style
from rtp_cli.planning.columns import cell_text, distinct
from rtp_cli.running.fields import Role
from rtp_cli.running.scenes import GridScene, Table

FEW = 12  # a curve with no more points than this shows them


class Curves:
    def __init__(
        self, axes: Axes, scene: GridScene, frame: Frame, table: Table, look: Style
    ) -> None:
        self.axes, self.scene, self.frame, self.table = axes, scene, frame, table
        self.palette = look.palette(max(len(frame.color_labels), 1))
        self.rows = np.concatenate([curve.rows for curve in frame.curves])
        self.words: list[str] = []
        self.places = table[frame.x]
        if self.places.dtype == object:
            found, codes = distinct(self.places[np.sort(self.rows)])
            self.words, self.places = [*map(cell_text, found)], np.zeros(self.places.size)
            self.places[np.sort(self.rows)] = codes
        self.discrete = bool(self.words) or scene.fields[frame.x].whole
        self.simulated = "sim_mfpt" in table and "mfpt" in frame.results
        self.masses: list[Line2D] = []

    def draw(self, measured: Measurements) -> list[Artist]:
        """Returns the legend's entries."""
        axes, frame = self.axes, self.frame
        if not self.words:
            xs = self.places[self.rows]
            scale = scales.input_scale("x", frame.x, xs, frame.options, frame.x in frame.log_axes)
            scales.set_scale(axes, "x", scale, xs, self.discrete)
        drawn = [self._curve(curve) for curve in frame.curves]
        colors = list(zip(frame.color_cells, self.palette, strict=False))
        entries, heights = measured.draw(axes, frame.x, frame.results, frame.cells, colors)
        bounded = all(self.scene.fields[name].bounded for name in frame.results)
        scales.fit_y(axes, [*drawn, *heights], frame.options, bounded)
        self._finish_x(padded=bool(entries) or min(ys.size for ys in drawn) <= FEW)
        self._remark(drawn)
        return [*self._legend(), *mass_entries(self.masses), *entries]

    def _color(self, level: int | None) -> ColorType:
        return style.ink() if level is None else self.palette[level]

    def _curve(self, curve: Curve) -> Array:
        axes, frame, rows = self.axes, self.frame, curve.rows
        if np.isinf(self.places[rows]).any():
            warn(f"the plot leaves out {frame.x} = inf")
        rows = rows[np.isfinite(self.places[rows])]
        xs, ys = self.places[rows], scales.drawable(self.table[curve.result][rows])
        look: Look = {"color": self._color(curve.color), "linestyle": style.DASHES[curve.dash or 0]}
        look["label"] = CURVE
        simulated, marker = (
            self.simulated and curve.result == "mfpt",
            style.MARKERS[curve.dash or 0],
        )
        if self.discrete or xs.size < 2:
            look |= {"linestyle": "none"} if self.words else {"linewidth": style.line(0.3)}
            axes.plot(
                xs,
                ys,
                **look,
                marker="_" if simulated else marker,
                ms=style.mark(2.6 if simulated else 1),
            )
        elif self.scene.fields[curve.result].role is Role.BEST or curve.result.startswith("best_"):
            _draw_best_rate(axes, xs, ys, look)
        else:
            log = axes.get_xscale() == "log"
            exact = self.scene.annotator.curve(self.table, rows, frame.x, curve.result, log)
            self.masses += draw_exact(
                axes, exact, look, marker if xs.size <= FEW and not simulated else ""
            )
            ys = scales.drawable(exact.ys)
        if simulated:
            means, errors = (self.table[n][rows].astype(float) for n in ("sim_mfpt", "sim_sem"))
            hollow: Look = {"color": look["color"], "marker": marker, "ls": "none", "mfc": "none"}
            axes.errorbar(xs, means, errors, elinewidth=style.line(0.6), zorder=4, **hollow)
        # The axis spans what was asked for, also where the curve is infinite.
        axes.update_datalim(np.column_stack([xs, np.ones(xs.size)]), updatey=False)
        return ys

    def _finish_x(self, padded: bool) -> None:
        axes, options = self.axes, self.frame.options
        if self.words:
            wording = Wording(self.scene.fields, options)
            names = [labels.wrapped(wording.word(word), 9) for word in self.words]
            axes.set_xticks(range(len(names)), names)
            axes.set_xlim(-0.5, len(names) - 0.5)
        else:
            axes.set_xmargin(0.04 if padded or self.discrete or self.scene.simulated else 0)
        scales.set_limits(axes, "x", options)

    def _remark(self, drawn: list[Array]) -> None:
        """Show what the eye would miss: a change of sign, no curve at all, or one over another."""
        axes = self.axes
        if not any(np.isfinite(ys).any() for ys in drawn):
            axes.text(0.5, 0.5, "no finite value", transform=axes.transAxes, ha="center")
            axes.set_yticks([])
            return
        if axes.get_ylim()[0] < 0 < axes.get_ylim()[1] and any((ys < 0).any() for ys in drawn):
            axes.axhline(0, color="0.55", linewidth=style.line(0.4), zorder=1)
        for (a, first), (b, second) in combinations(zip(self.frame.curves, drawn, strict=True), 2):
            alike = a.dash == b.dash and np.isfinite(first).any() and first.shape == second.shape
            same_xs = alike and np.array_equal(self.places[a.rows], self.places[b.rows])
            if same_xs and np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True):
                warn(f"some curves of {a.result} coincide, so that one hides another in the plot")
                return

    def _legend(self) -> list[Line2D]:
        frame = self.frame

        def entry(label: str, color: ColorType, dash: int, group: str) -> Line2D:
            look: Look = {"linestyle": "none" if self.discrete else style.DASHES[dash]}
            if self.discrete or (
                self.simulated and (group == "dash" or frame.dashes_follow_colors)
            ):
                look |= {"marker": style.MARKERS[dash], "mfc": "none" if self.simulated else color}
            return Line2D([], [], color=color, label=label, gid=group, **look)

        entries = []
        for k, label in enumerate(frame.color_labels):
            entries.append(
                entry(label, self.palette[k], k if frame.dashes_follow_colors else 0, "color")
            )
        for k, label in enumerate(frame.dash_labels):
            entries.append(
                entry(label, style.ink() if frame.color_labels else self.palette[0], k, "dash")
            )
        for result in dict.fromkeys(c.result for c in frame.curves if c.color is None):
            if frame.color_labels and not frame.dash_labels:  # the one curve that all colours share
                label = Wording(self.scene.fields, frame.options).label(result)
                entries.append(entry(f"{label}, for all of these", style.ink(), 0, "shared"))
        if self.simulated:
            one_marker = not (frame.dash_labels or frame.dashes_follow_colors)
            text = f"{'' if one_marker else 'symbols: '}simulated, ± 1 standard error"
            look: Look = {"marker": "o" if one_marker else "", "mfc": "none", "ls": "none"}
            entries.append(Line2D([], [], color=style.ink(), label=text, **look))
        return entries


def _draw_best_rate(axes: Axes, xs: Array, ys: Array, look: Look) -> None:
    """A best rate can leap from one minimum to another: a step far larger than its neighbours."""
    steps = np.abs(np.diff(ys))
    neighbours = np.maximum(np.append(steps[1:], np.inf), np.append(np.inf, steps[:-1]))
    leaps = 1 + np.flatnonzero((steps > 5 * neighbours) & (steps > 0.3 * np.fmax(ys[1:], ys[:-1])))
    marker = "o" if xs.size <= FEW else ""
    axes.plot(np.insert(xs, leaps, np.nan), np.insert(ys, leaps, np.nan), **look, marker=marker)
    for at in leaps:
        leap = slice(at - 1, at + 1)
        axes.plot(xs[leap], ys[leap], ":", color=look["color"], linewidth=style.line(0.45))
