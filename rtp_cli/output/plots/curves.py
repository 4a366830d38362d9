"""Draws one frame of curves."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from rtp_cli.arrays import Array
from rtp_cli.errors import inform, warn
from rtp_cli.output.plots import labels, scales, style
from rtp_cli.output.plots.data_overlay import PanelData, PointStyle
from rtp_cli.output.plots.exact_curve import draw_exact, mass_entries
from rtp_cli.output.plots.frame import Curve, Frame
from rtp_cli.output.plots.inspection import CURVE_LABEL
from rtp_cli.output.plots.labels import Wording
from rtp_cli.output.plots.scales import Trace, TraceKind
from rtp_cli.output.plots.style import Look, Style, minimum_look
from rtp_cli.planning.chunks import cell_text, distinct
from rtp_cli.running.fields import Role
from rtp_cli.running.scenes import GridScene, Table

FEW = 12  # a curve with no more points than this shows them


class Curves:
    def __init__(
        self, axes: Axes, scene: GridScene, frame: Frame, table: Table, plot_style: Style
    ) -> None:
        self.axes, self.scene, self.frame, self.table = axes, scene, frame, table
        self.palette = plot_style.palette(frame.palette_size)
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
        self.symbols: list[Trace] = []  # the ends of the simulated points' bars
        self._flatten_constants()

    def draw(self, measured: PanelData) -> list[Artist]:
        """Returns the legend's entries."""
        axes, frame = self.axes, self.frame
        if not self.words:
            xs = self.places[self.rows]
            scale = scales.input_scale("x", frame.x, xs, frame.options, frame.x in frame.log_axes)
            scales.set_scale(axes, "x", scale, xs, self.discrete)
        drawn = [self._curve(curve) for curve in frame.curves]
        entries, points = measured.draw(axes, [self._target(curve) for curve in frame.curves])
        self._finish_x(padded=bool(entries) or min(trace.ys.size for trace in drawn) <= FEW)
        bounded = all(self.scene.fields[name].bounded for name in frame.results)
        scales.set_y_axis(axes, [*drawn, *points, *self.symbols], frame.options, bounded)
        if frame.options.get("mark"):
            entries = [*self._mark_minima(), *entries]
        self._remark(drawn)
        return [*self._legend(), *mass_entries(self.masses), *entries]

    def _color(self, level: int | None) -> ColorType:
        return style.text_color() if level is None else self.palette[level]

    def _target(self, curve: Curve) -> PointStyle:
        frame = self.frame
        labels = {level.style_index: level.label for level in frame.dashes}
        tells_apart = not frame.dashes_follow_colors and curve.dash in labels
        color = self._color(curve.color) if frame.colors else style.text_color()
        dash = (curve.dash or 0) if tells_apart else 0
        return PointStyle(color, dash, labels[dash] if tells_apart else "")

    def _flatten_constants(self) -> None:
        """An axis would otherwise spread a constant's round-off over the whole panel."""
        for result in self.frame.results:
            rows = np.concatenate([c.rows for c in self.frame.curves if c.result == result])
            values = self.table[result]
            constant = self.scene.annotator.constant(self.table, rows, result)
            if constant is not None and np.ptp(values[rows][np.isfinite(values[rows])]) > 0:
                inform(f"{result} is constant, at {constant:.6g}, up to round-off")
                self.table = {**self.table, result: np.where(np.isfinite(values), constant, values)}

    def _curve(self, curve: Curve) -> Trace:
        axes, frame, rows = self.axes, self.frame, curve.rows
        if np.isinf(self.places[rows]).any():
            warn(f"the plot leaves out {frame.x} = inf")
        rows = rows[np.isfinite(self.places[rows])]
        xs, ys = self.places[rows], scales.drawable(self.table[curve.result][rows])
        look: Look = {"color": self._color(curve.color), "linestyle": style.DASHES[curve.dash or 0]}
        look["label"] = CURVE_LABEL
        simulated, marker = (
            self.simulated and curve.result == "mfpt",
            style.MARKERS[curve.dash or 0],
        )
        trace = Trace(xs, ys)
        if self.discrete or xs.size < 2:
            look |= {"linestyle": "none"} if self.words else {"linewidth": style.line_width(0.3)}
            axes.plot(
                xs,
                ys,
                **look,
                marker="_" if simulated else marker,
                ms=style.marker_size(2.6 if simulated else 1),
            )
        elif self.scene.fields[curve.result].role is Role.BEST or curve.result.startswith("best_"):
            _draw_best_rate(axes, xs, ys, look)
        else:
            log = axes.get_xscale() == "log"
            exact = self.scene.annotator.curve(self.table, rows, frame.x, curve.result, log)
            self.masses += draw_exact(
                axes, exact, look, marker if xs.size <= FEW and not simulated else ""
            )
            trace = Trace(exact.xs, scales.drawable(exact.ys))
        if simulated:
            means, errors = (self.table[n][rows].astype(float) for n in ("sim_mfpt", "sim_sem"))
            hollow: Look = {"color": look["color"], "marker": marker, "ls": "none", "mfc": "none"}
            axes.errorbar(xs, means, errors, elinewidth=style.line_width(0.6), zorder=4, **hollow)
            self.symbols += [
                Trace(xs, means + side * errors, TraceKind.BAR_END) for side in (-1, 1)
            ]
        # The axis spans what was asked for, also where the curve is infinite.
        axes.update_datalim(np.column_stack([xs, np.ones(xs.size)]), updatey=False)
        return trace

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

    def _mark_minima(self) -> list[Line2D]:
        """Each curve's lowest point in view. Returns a legend entry for each kind of mark."""
        frame, entries = self.frame, {}
        low, high = self.axes.get_xlim()
        for curve in frame.curves:
            xs, ys = self.places[curve.rows], scales.drawable(self.table[curve.result][curve.rows])
            in_view = np.flatnonzero((xs >= low) & (xs <= high) & np.isfinite(ys))
            if not in_view.size:
                continue
            at = in_view[ys[in_view].argmin()]
            place, words, look = (xs[at], ys[at]), "lowest on the grid", minimum_look(exact=False)
            if not self.discrete and in_view[0] < at < in_view[-1]:
                around = curve.rows[at - 1 : at + 2]
                if exact := self.scene.annotator.dip(self.table, around, frame.x, curve.result):
                    place, words, look = exact, "minimum", minimum_look(exact=True)
            self.axes.plot(*place, color=self._color(curve.color), **look)
            color = style.text_color()
            if len(frame.curves) == 1 and not self.words:
                wording = Wording(self.scene.fields, frame.options)
                words += ": " + wording.value_at(curve.result, place[1], {frame.x: place[0]}, " ")
                color = self._color(curve.color)
            entries[words] = Line2D([], [], label=words, color=color, **look)
        return list(entries.values())

    def _remark(self, drawn: list[Trace]) -> None:
        """Show what the eye would miss: a change of sign, or no curve at all."""
        axes = self.axes
        if not any(np.isfinite(trace.ys).any() for trace in drawn):
            axes.text(0.5, 0.5, "no finite value", transform=axes.transAxes, ha="center")
            axes.set_yticks([])
        elif axes.get_ylim()[0] < 0 < axes.get_ylim()[1] and any((t.ys < 0).any() for t in drawn):
            axes.axhline(0, color="0.55", linewidth=style.line_width(0.4), zorder=1)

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
        own_dashes = [] if frame.dashes_follow_colors else frame.dashes
        for k, level in enumerate(frame.colors):
            dash = frame.dashes[k].style_index if frame.dashes_follow_colors else 0
            entries.append(entry(level.label, self.palette[level.style_index], dash, "color"))
        color = style.text_color() if frame.colors else self._color(frame.curves[0].color)
        entries += [entry(level.label, color, level.style_index, "dash") for level in own_dashes]
        for result in dict.fromkeys(c.result for c in frame.curves if c.color is None):
            if frame.colors and not own_dashes:  # the one curve that all colours share
                label = Wording(self.scene.fields, frame.options).label(result)
                entries.append(entry(f"{label}, for all of these", style.text_color(), 0, "shared"))
        if self.simulated:
            one_marker = not frame.dashes
            text = f"{'' if one_marker else 'symbols: '}simulated, ± 1 standard error"
            look: Look = {"marker": "o" if one_marker else "", "mfc": "none", "ls": "none"}
            entries.append(Line2D([], [], color=style.text_color(), label=text, **look))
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
        axes.plot(xs[leap], ys[leap], ":", color=look["color"], linewidth=style.line_width(0.45))
