"""Draws one frame of curves, each broken at its jumps and with its point masses marked."""

from collections.abc import Iterable
from math import log10
from typing import NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from rtp_cli.arrays import Array
from rtp_cli.engine.evaluation import constant_value, has_pole_between
from rtp_cli.errors import inform, warn
from rtp_cli.plots import labels, scales, style
from rtp_cli.plots.data_overlay import FrameOverlay, PointStyle
from rtp_cli.plots.inspection import CURVE_LABEL
from rtp_cli.plots.labels import Wording
from rtp_cli.plots.layout import Curve, Frame
from rtp_cli.plots.scales import Trace
from rtp_cli.plots.scenes import ExactCurve, GridScene, PointMass, Table
from rtp_cli.plots.sheet import FrameDrawing
from rtp_cli.plots.style import Look, Style, minimum_look
from rtp_cli.plots.symbols import NO_BAR, Symbols, coinciding
from rtp_cli.spec.plot_options import limits
from rtp_cli.tables.columns import Role, cell_text, distinct

FEW_POINTS = 12  # a curve with no more points than this has a marker at each
THIN = 0.4  # the width of a line that only joins symbols, beside that of an exact curve
MAX_LISTED_MASSES = 6  # a legend gives the weights of at most this many point masses


class Arrow(NamedTuple):
    """A point mass as it is drawn in a density."""

    mass: PointMass
    head: Line2D
    shaft: Line2D


class Curves(FrameDrawing):
    """The curves of one frame, with any symbols, marks of minima, and legend entries."""

    def __init__(
        self,
        axes: Axes,
        scene: GridScene,
        frame: Frame,
        table: Table,
        plot_style: Style,
        overlay: FrameOverlay,
    ) -> None:
        wording = Wording(scene.fields, frame.options)
        super().__init__(axes, wording, frame.x, frame.results, overlay)
        self.scene = scene
        self.frame = frame
        self.table = table
        self.palette = plot_style.palette(frame.palette_size)
        self.rows = np.concatenate([curve.rows for curve in frame.curves])
        self.xs = scene.shown(table, frame.x)  # the position along the x axis of each row
        self.x_words: list[str] = []  # if x is text, its values, which are placed at 0, 1, 2, …
        if self.xs.dtype == object:
            rows = np.sort(self.rows)
            words, positions = distinct(self.xs[rows])
            self.x_words = [cell_text(word) for word in words]
            self.xs = np.zeros(self.xs.size)
            self.xs[rows] = positions
        self.is_discrete = bool(self.x_words) or scene.fields[frame.x].whole
        self.symbols: list[tuple[Curve, Symbols]] = []
        self.is_staggered = False
        self.has_shape_for_color = False
        self.has_exact_bars = False
        self.arrows: list[Arrow] = []
        self.has_mass_at_end = False  # without a margin, its arrow would lie on the frame's edge

    def draw(self) -> None:
        """Draw the curves, and the user's data over them. `complete` then sets the y axis."""
        frame = self.frame
        self.flatten_constants()
        if not self.x_words:
            xs = self.xs[self.rows]
            is_log = frame.x in self.scene.sections[frame.section].log_axes
            self.set_input_scale("x", frame.x, xs, is_log)
        self.curve_traces = [self._draw_curve(curve) for curve in frame.curves]
        self.traces += self.curve_traces
        self.draw_data([self._point_style(curve) for curve in frame.curves])

    def complete(self, all_frames: Iterable["Curves"]) -> list[Artist]:
        """Set the y axis, like those of other frames of these results.

        Returns the entries that follow those of `legend`.
        """
        own = _y_settings(self.frame)
        peers = [f for f in all_frames if f is not self and _y_settings(f.frame) == own]
        self.set_y_axis(all(self.scene.fields[name].bounded for name in self.frame.results), peers)
        marks = self._mark_minima() if self.options.get("mark") else []
        self._add_zero_line_or_notice()
        if self.axes.get_yscale() == "log":
            for _, symbols in self.symbols:
                symbols.fit_log_axis(self.options)
        return [*explain_arrows(self.arrows, self.wording, self.frame.x), *marks]

    def _color(self, index: int | None) -> ColorType:
        return style.text_color() if index is None else self.palette[index]

    def _line_style(self, dash: int) -> object:
        """The user's own style of line applies unless dashes tell the curves apart."""
        return style.DASHES[dash] if self.frame.dashes else rcParams["lines.linestyle"]

    def _point_style(self, curve: Curve) -> PointStyle:
        """How to draw the user's points that belong to this curve."""
        frame = self.frame
        color = self._color(curve.color) if frame.colors else style.text_color()
        dash_labels = {level.style_index: level.label for level in frame.dashes}
        if frame.dashes_follow_colors or curve.dash is None or curve.dash not in dash_labels:
            return PointStyle(color)
        return PointStyle(color, curve.dash, dash_labels[curve.dash])

    def flatten_constants(self) -> None:
        """Remove the round-off from a constant result, or the y axis would zoom in on it."""
        for result in self.frame.results:
            rows = np.concatenate([c.rows for c in self.frame.curves if c.result == result])
            values = self.table[result]
            if self._lacks_exact_values(result, rows):
                continue
            constant = constant_value(self.table, result, rows)
            if constant is not None and np.ptp(values[rows][np.isfinite(values[rows])]) > 0:
                inform(f"{result} is constant, at {constant:.6g}, up to round-off")
                self.table = {**self.table, result: np.where(np.isfinite(values), constant, values)}

    def _draw_curve(self, curve: Curve) -> Trace:
        if np.isinf(self.xs[curve.rows]).any():
            warn(f"the plot leaves out {self.frame.x} = inf; use a large number to show that limit")
        rows = curve.rows[np.isfinite(self.xs[curve.rows])]
        if not self.scene.is_exact[curve.rows].any():
            for name, values in (self.frame.x, self.xs), (curve.result, self.table[curve.result]):
                if name not in self.scene.symbols and np.isnan(values[curve.rows]).all():
                    warn(f"{name} has no exact value on some curves; add it to --estimate")
        dash = curve.dash or 0
        color = self._color(curve.color)
        look: Look = {"color": color, "linestyle": self._line_style(dash), "label": CURVE_LABEL}
        if self._lacks_exact_values(curve.result, rows):
            trace = self._join_symbols(rows, curve.result, look)
        else:
            trace = self.draw_line(rows, curve.result, look, style.MARKERS[dash])
        if curve.result in self.scene.symbols:
            self._draw_symbols(curve, rows)
        # The x axis spans all that was asked for, even where the curve is infinite.
        self.axes.update_datalim(
            np.column_stack([self.xs[rows], np.ones(rows.size)]), updatey=False
        )
        return trace

    def draw_line(self, rows: Array, result: str, look: Look, marker: str) -> Trace:
        """Draw the result at these rows, which are in order along the curve."""
        xs = self.xs[rows]
        ys = scales.drawable(self.table[result][rows])
        has_symbols = result in self.scene.symbols
        if self.is_discrete or xs.size < 2:
            # Markers are joined by a thin line unless x is text.
            line: Look = {"linestyle": "none"} if self.x_words else {"lw": style.line_width(0.3)}
            point = _exact_bar() if has_symbols else {"marker": marker}
            self.axes.plot(xs, ys, **look | line | point)
            self.has_exact_bars |= has_symbols
            return Trace(xs, ys)
        if self.scene.fields[result].role is Role.BEST or result.startswith("best_"):
            _draw_best_rate(self.axes, xs, ys, look)
            return Trace(xs, ys)
        is_log = self.axes.get_xscale() == "log"
        exact = self.scene.annotator.curve(self.table, rows, self.frame.x, result, is_log)
        has_pole = has_pole_between(self.table, result, rows[:-1], rows[1:])
        if (poles := 1 + np.flatnonzero(has_pole)).size:  # A point of nan breaks the line.
            broken = np.insert(exact.ys, poles, np.nan)
            exact = exact._replace(xs=np.insert(exact.xs, poles, xs[poles]), ys=broken)
        has_own_markers = rcParams["lines.marker"] not in ("None", "none", "")  # set by `rc`
        shows_points = xs.size <= FEW_POINTS and not (has_symbols or has_own_markers)
        self.has_mass_at_end |= any(mass.place in xs[[0, -1]] for mass in exact.masses)
        self.arrows += draw_exact(self.axes, exact, look, marker if shows_points else "")
        return Trace(exact.xs, scales.drawable(exact.ys))

    def _lacks_exact_values(self, result: str, rows: Array) -> bool:
        """Whether some of these rows have a symbol, and no exact point to compare it with."""
        if result not in self.scene.symbols:
            return False
        points, _, exact = self._estimated_points(result, rows)
        return points.size > 0 and bool(np.isnan(exact).any())

    def _estimated_points(self, result: str, rows: Array) -> tuple[Array, Array, Array]:
        """The symbols among these rows, their errors, and the exact points, each as (x, y).

        If x is estimated too, a symbol is at that estimate, and has a bar along x.
        """
        xs = exact_xs = self.xs
        x_errors = np.zeros(xs.size)
        if self.frame.x in self.scene.symbols:
            exact_xs = self.table[self.frame.x]
            xs, x_errors = self.scene.estimates(self.table, self.frame.x)
        ys, errors = self.scene.estimates(self.table, result)
        rows = rows[np.isfinite(xs[rows] + scales.drawable(ys[rows]))]
        return (
            np.column_stack([xs[rows], ys[rows]]),
            np.column_stack([x_errors[rows], errors[rows]]),
            np.column_stack([exact_xs[rows], self.table[result][rows]]),
        )

    def _join_symbols(self, rows: Array, result: str, look: Look) -> Trace:
        """Draw a thin line through the symbols, and a bar at any exact value."""
        exact = scales.drawable(self.table[result][rows])
        if np.isfinite(exact).any():
            self.axes.plot(self.xs[rows], exact, color=look["color"], ls="none", **_exact_bar())
            self.traces.append(Trace(self.xs[rows], exact, "points"))
            self.has_exact_bars = True
        xs, ys = self._estimated_points(result, rows)[0].T
        line: Look = {"linestyle": "none"} if self.x_words else {"lw": style.line_width(THIN)}
        self.axes.plot(xs, ys, **look | line)
        return Trace(xs, ys)

    def _draw_symbols(self, curve: Curve, rows: Array) -> None:
        """Draw the symbols of the curve that was drawn last."""
        points, errors, exact = self._estimated_points(curve.result, rows)
        if points.size:
            line = [line for line in self.axes.lines if line.get_label() == CURVE_LABEL][-1]
            symbols = Symbols(self.axes, line, points, errors, exact, self.is_discrete)
            look = self._symbol_look(curve.color, curve.dash)
            self.traces += symbols.draw(look | {"color": self._color(curve.color)})
            self.symbols.append((curve, symbols))

    def _symbol_look(self, color: int | None, dash: int | None) -> Look:
        """Symbols are hollow, unless their shapes show the colours and their fills the dashes."""
        if self.has_shape_for_color:
            return {"marker": style.MARKERS[color or 0], "fillstyle": style.FILLS[dash or 0]}
        return {"marker": style.MARKERS[dash or 0], "fillstyle": "none"}

    def stagger_symbols(self) -> bool:
        """Keep the symbols of coinciding curves apart. Returns whether some have the same shape."""
        self.axes.autoscale_view()  # The limits decide what overlaps.
        sets = [symbols for _, symbols in self.symbols]
        found = coinciding(sets)
        if found:  # The symbols at the ends of a curve may move outward.
            self.axes.set_xmargin(0.03 + 0.01 * max(map(len, found.values())))
            self.axes.autoscale_view(scaley=False)
        for own, others in found.items():
            before = [other for other in others if sets.index(other) < sets.index(own)]
            self.is_staggered |= own.make_way(before, others[len(before) :])
        shape = {symbols: symbols.markers.get_marker() for symbols in sets}
        return any(shape[own] == shape[other] for own in found for other in found[own])

    def give_each_color_a_shape(self) -> None:
        self.has_shape_for_color = bool(self.frame.colors) and not self.frame.dashes_follow_colors
        for curve, symbols in self.symbols:
            symbols.markers.set(**self._symbol_look(curve.color, curve.dash))

    def set_x_range(self) -> None:
        if self.x_words:
            texts = [self.wording.word(self.frame.x, word) for word in self.x_words]
            names = [labels.wrapped(text, width=9) for text in texts]
            self.axes.set_xticks(range(len(names)), names)
            self.axes.set_xlim(-0.5, len(names) - 0.5)
        else:  # a margin keeps markers from being cut off
            is_short = min(trace.ys.size for trace in self.curve_traces) <= FEW_POINTS
            has_markers = is_short or self.is_discrete or self.data_entries or self.has_mass_at_end
            self.axes.set_xmargin(0.04 if has_markers or self.scene.has_x_margin else 0)
        super().set_x_range()

    def _mark_minima(self) -> list[Line2D]:
        """Mark each curve's lowest point in view. Returns a legend entry for each kind of mark."""
        entries = {}
        for curve in self.frame.curves:
            lowest = self._lowest_point(curve)
            if lowest is None:
                continue
            (x, y), is_exact = lowest
            look = minimum_look(is_exact)
            self.axes.plot(x, y, color=self._color(curve.color), **look)
            label = "minimum" if is_exact else "lowest on the grid"
            if self._lacks_exact_values(curve.result, curve.rows):
                label = "lowest estimate"
            color = style.text_color()
            if len(self.frame.curves) == 1 and not self.x_words:
                label += ": " + self.wording.value_at(curve.result, y, {self.frame.x: x}, gap=" ")
                color = self._color(curve.color)
            entries[label] = Line2D([], [], label=label, color=color, **look)
        return list(entries.values())

    def _lowest_point(self, curve: Curve) -> tuple[tuple[float, float], bool] | None:
        """The curve's lowest point in view, if any, and whether that is its exact minimum."""
        left, right = self.axes.get_xlim()
        xs = self.xs[curve.rows]
        values = self.table[curve.result]
        if self._lacks_exact_values(curve.result, curve.rows):
            values, _ = self.scene.estimates(self.table, curve.result)
        ys = scales.drawable(values[curve.rows])
        in_view = np.flatnonzero((xs >= left) & (xs <= right) & np.isfinite(ys))
        if not in_view.size:
            return None
        lowest = in_view[ys[in_view].argmin()]
        if not self.is_discrete and in_view[0] < lowest < in_view[-1]:
            around = curve.rows[lowest - 1 : lowest + 2]
            if exact := self.scene.annotator.curve_minimum(
                self.table, around, self.frame.x, curve.result
            ):
                return exact, True
        return (xs[lowest], ys[lowest]), False

    def _add_zero_line_or_notice(self) -> None:
        """Say so if there is nothing to see. If values go negative, draw the line y = 0."""
        axes = self.axes
        if not any(np.isfinite(trace.ys).any() for trace in self.curve_traces):
            axes.text(0.5, 0.5, "no finite value", transform=axes.transAxes, ha="center")
            axes.set_yticks([])
            return
        bottom, top = axes.get_ylim()
        if bottom < 0 < top and any((trace.ys < 0).any() for trace in self.curve_traces):
            axes.axhline(0, color="0.55", linewidth=style.line_width(0.4), zorder=1)

    def legend(self) -> list[Artist]:
        """The entries that explain the colours, the dashes and the symbols."""
        frame = self.frame
        entries = []
        for k, level in enumerate(frame.colors):
            dash = frame.dashes[k].style_index if frame.dashes_follow_colors else None
            entries.append(self._entry(level.label, "color", level.style_index, dash))
        dash_levels = [] if frame.dashes_follow_colors else frame.dashes
        color = None if frame.colors else frame.curves[0].color
        for level in dash_levels:
            entries.append(self._entry(level.label, "dash", color, level.style_index))
        if frame.colors and not dash_levels:
            # A result that is the same for every colour is one curve, in the colour of text.
            for result in dict.fromkeys(c.result for c in frame.curves if c.color is None):
                label = f"{self.wording.label(result)}, for all of these"
                entries.append(self._entry(label, "shared", None, None))
        return [*entries, *self._explain_symbols()]

    def _entry(self, label: str, group: str, color: int | None, dash: int | None) -> Line2D:
        """One legend entry. The entries of a `group` are kept together in the legend."""
        look: Look = {"linestyle": "none" if self.is_discrete else self._line_style(dash or 0)}
        sets = [
            symbols
            for curve, symbols in self.symbols
            if (curve.dash == dash if group == "dash" else curve.color == color)
        ]
        if sets and not any(symbols.is_exact.all() for symbols in sets):
            look["linewidth"] = style.line_width(THIN)
        shows_symbol = dash is not None or self.has_shape_for_color or self._joins_symbols
        if sets and (shows_symbol or self.is_discrete):
            look |= self._symbol_look(color, dash)
        elif self.is_discrete:
            look["marker"] = style.MARKERS[dash or 0]
        return Line2D([], [], color=self._color(color), label=label, gid=group, **look)

    @property
    def _joins_symbols(self) -> bool:
        return not all(symbols.is_exact.all() for _, symbols in self.symbols)

    def _explain_symbols(self) -> list[Line2D]:
        if not self.symbols:
            return []
        looks: dict[str, Look] = {}
        if self.frame.dashes or self.has_shape_for_color:  # There are several kinds of marker.
            looks[f"symbols: {self.scene.symbols_label}"] = {}
        else:
            looks[self.scene.symbols_label] = self._symbol_look(None, None)
        if not all(symbols.has_bar.all() for _, symbols in self.symbols):
            looks["too few events for an error bar"] = NO_BAR
        if self.has_exact_bars and (self._joins_symbols or self.wording.fields[self._x].whole):
            looks["exact"] = _exact_bar()
        if self._joins_symbols and not self.x_words:
            looks["thin lines guide the eye"] = {"ls": "-", "lw": style.line_width(THIN)}
        if self.is_staggered:
            looks["staggered where they would overlap"] = {}
        plain: Look = {"color": style.text_color(), "ls": "none"}
        return [Line2D([], [], label=label, **plain | look) for label, look in looks.items()]


def _exact_bar() -> Look:
    """The look of a single exact value, where symbols take the marker."""
    return {"marker": "_", "ms": style.marker_size(2.6)}


def _y_settings(frame: Frame) -> object:
    """Frames that agree in this share a kind of y scale."""
    return set(frame.results), frame.options.get("yscale"), limits(frame.options, "y")


def _draw_best_rate(axes: Axes, xs: Array, ys: Array, look: Look) -> None:
    """Draw an optimal rate, with a dotted line where it jumps from one local minimum to another."""
    steps = np.abs(np.diff(ys))
    neighbours = np.maximum(np.append(steps[1:], np.inf), np.append(np.inf, steps[:-1]))
    # A jump is large beside the steps on either side of it, and also beside the rate itself.
    stands_out = steps > 5 * neighbours
    is_large = steps > 0.3 * np.fmax(ys[1:], ys[:-1])
    jumps = 1 + np.flatnonzero(stands_out & is_large)  # the first point after each
    marker = "o" if xs.size <= FEW_POINTS else ""
    # A point of nan breaks the line.
    axes.plot(np.insert(xs, jumps, np.nan), np.insert(ys, jumps, np.nan), **look, marker=marker)
    for after in jumps:
        ends = slice(after - 1, after + 1)
        axes.plot(xs[ends], ys[ends], ":", color=look["color"], linewidth=style.line_width(0.45))


def draw_exact(axes: Axes, curve: ExactCurve, look: Look, marker: str = "") -> list[Arrow]:
    """Draw the curve, with any `marker` at its points. Returns the arrows of its point masses."""
    xs = curve.xs
    ys = points = scales.drawable(curve.ys)
    dotted: Look = {"color": look["color"], "linestyle": ":", "linewidth": style.line_width(0.45)}
    for (x_before, x_after), (y_before, y_after) in zip(curve.sides, curve.limits, strict=True):
        # Replace the points at a jump with its two limits, and a nan that breaks the line.
        at_jump = (xs >= x_before) & (xs <= x_after)
        xs = xs[~at_jump]
        ys = ys[~at_jump]
        index = np.searchsorted(xs, x_before)
        x_jump = (x_before + x_after) / 2
        xs = np.insert(xs, index, [x_before, x_jump, x_after])
        ys = np.insert(ys, index, [y_before, np.nan, y_after])
        axes.plot([x_jump, x_jump], [y_before, y_after], **dotted)
    axes.plot(xs, ys, **look)
    if marker:
        axes.plot(curve.xs, points, color=look["color"], marker=marker, ls="none")
    return [arrow for mass in curve.masses for arrow in draw_mass(axes, mass, look)]


def draw_mass(axes: Axes, mass: PointMass, look: Look) -> list[Arrow]:
    """Draw a point mass: an open and a filled dot at a probability's step, or else an arrow."""
    dot: Look = {"color": look["color"], "linestyle": "none", "clip_on": False, "zorder": 5}
    if mass.step:
        axes.plot(mass.place, mass.step[0], marker="o", markerfacecolor=axes.get_facecolor(), **dot)
        axes.plot(mass.place, mass.step[1], marker="o", **dot)
        return []
    head: Look = dot | {"marker": "^", "markersize": style.marker_size(1.4)}
    name = f"_arrow at {mass.place:.9g}"
    earlier = sum(line.get_label() == name for line in axes.lines)
    # The height is a fraction of the axes'. Each further arrow at one place is a little shorter.
    top = 0.96 - 0.06 * (earlier % MAX_LISTED_MASSES)
    (tip,) = axes.plot(mass.place, top, transform=axes.get_xaxis_transform(), label=name, **head)
    axes.set_ymargin(0.15)  # so that the arrow stands clear of the curve
    shaft = axes.axvline(mass.place, ymax=top, color=look["color"], lw=style.line_width(0.45))
    return [Arrow(mass, tip, shaft)]


def explain_arrows(arrows: list[Arrow], wording: Wording, x: str) -> list[Line2D]:
    """The legend entries of a frame's arrows.

    If some look alike, each entry gives its place, and the lighter arrows are made shorter.
    """
    places = {(str(head.get_color()), mass.state, mass.place) for mass, head, _ in arrows}
    look_alike = len({place[:2] for place in places}) < len(places)
    if look_alike:
        arrows = sorted(arrows, key=lambda arrow: -arrow.mass.weight)
    look: Look = {"marker": "^", "markersize": style.marker_size(1.4), "linestyle": "none"}
    entries = {}
    for mass, head, shaft in arrows:
        label = f"point mass ${labels.math_number(mass.weight, 3)}$"
        if mass.state:
            label += f" ({mass.state})"
        if look_alike:
            label += f" at {wording.setting(x, float(mass.place), digits=3)}"
            # Weights are above 1e-4, so the shortest arrow still shows.
            top = 0.96 + 0.22 * log10(mass.weight / arrows[0].mass.weight)
            head.set_ydata([top])
            shaft.set_ydata([0, top])
        color = head.get_color()
        entries[label, str(color)] = Line2D([], [], label=label, color=color, **look)
    if len(entries) <= MAX_LISTED_MASSES:
        return list(entries.values())
    heaviest = list(entries.values())[: MAX_LISTED_MASSES - 1] if look_alike else []
    label = "lighter point masses" if heaviest else "point mass"
    return [*heaviest, Line2D([], [], color=style.text_color(), label=label, **look)]
