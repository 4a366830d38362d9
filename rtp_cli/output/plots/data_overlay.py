"""The user's own points, drawn over the curves. Each row is drawn, or is named in a warning."""

from collections.abc import Collection, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.typing import ColorType

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, listed, shown, warn
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS, canonical
from rtp_cli.output.plots import labels, scales, style
from rtp_cli.output.plots.error_bars import Bars, error_bars, warn_of_unused_spreads
from rtp_cli.output.plots.scales import Trace, TraceKind
from rtp_cli.reading.column_names import matching_column, parameter_names
from rtp_cli.reading.data_table import DataTable, read_data
from rtp_cli.reading.sections import PlotOptions
from rtp_cli.reading.settings import any_number
from rtp_cli.running.scenes import Cells

POINTS = "_measured"  # the label of their lines
MARKERS = ("D", "v", "P", "X", "h")  # filled, where simulated points are hollow
LINES = ((0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (2, 1)), (0, (8, 2)))  # unlike any curve's dashes
TYPED_ACCURACY = 2e-3  # a condition such as 0.333 may stand for 1/3
BEYOND_VIEW = 1e3  # a bar with no end in view is drawn to about so many times the axis's own end


class PanelContents(NamedTuple):
    """What one panel shows."""

    x: str
    ys: Sequence[str]
    curves: Sequence[tuple[str, Cells]] = ()  # the y and the fixed settings of each curve
    inputs: Collection[str] | None = None  # every setting that the table has


class PointStyle(NamedTuple):
    """How to draw the points that belong to one curve."""

    color: ColorType
    dash: int = 0  # points for curves with other dashes take other markers
    dash_label: str = ""


class _Series(NamedTuple):
    """One file's points for one y of one panel."""

    table: DataTable
    options: dict[str, Any]
    number: int  # among the files
    xs: Array
    ys: Array
    bars: Bars | None
    matches: Array  # for each curve and each row, whether the row may belong to the curve


def read_overlays(options: PlotOptions, views: Sequence[PanelContents]) -> list["PanelData"]:
    """One for each view. The files are read at once, so a bad one is refused before any work."""
    panels = [PanelData() for _ in views]
    every_y = [y for view in views for y in view.ys]
    for number, given in enumerate(options.get("data", ())):
        wanted = [given[key] for key in ("x", "y", "error") if key in given]
        table = read_data(given["file"], [*wanted, *(view.x for view in views), *every_y])
        file = _File(table, given, number, every_y)
        for view, panel in zip(views, panels, strict=True):
            panel.series += file.series_in(view)
        if not file.used:
            raise InputError(
                f"{table.source} has no columns {views[0].x} and {views[0].ys[0]}; name two "
                f"of {listed(table.names, 20)}, as in --plot data.x=NAME --plot data.y=NAME"
            )
        file.warn_of_the_rest(views[0])
    return panels


class _File:
    """Shares out a file's rows among the panels, and notes what is left over."""

    def __init__(
        self, table: DataTable, given: dict[str, Any], number: int, every_y: list[str]
    ) -> None:
        self._table = table
        self._given = given
        self._number = number
        self._every_y = every_y
        self._parameters = dict(zip(parameter_names(table.names), table.names, strict=True))
        self._has_curve = np.zeros(len(table.lines), bool)
        self._conditions: set[str] = set()
        self._reading = ""  # which columns were taken for what
        self._has_bars = False
        self.used: set[str] = set()

    def _columns(self, view: PanelContents) -> list[tuple[str, str, str]]:
        """For each y that the file has points for: its name, and the columns along x and y."""
        table = self._table
        typed = ({"x": "column_1", "y": "column_2"} if table.is_bare else {}) | self._given
        across = table.named(typed["x"]) if "x" in typed else matching_column(view.x, table.names)
        if "y" in typed:  # it goes with the result of that name, or else with the first
            home = matching_column(typed["y"], self._every_y) or self._every_y[0]
            ups = {home: table.named(typed["y"])} if home in view.ys else {}
        else:
            ups = {y: up for y in view.ys if (up := matching_column(y, table.names))}
        return [(y, across, up) for y, up in ups.items()] if across else []

    def series_in(self, view: PanelContents) -> list[_Series]:
        table, found = self._table, []
        for y, across, up in self._columns(view):
            xs, ys = table.numbers(across), table.numbers(up)
            bars = error_bars(table, across, up, self._given.get("error"))
            self.used |= {across, up, *(bars.columns if bars else ())}
            self._has_bars |= bool(bars)
            self._reading = f"x from {across}, y from {up}"
            self._reading += f" and the error from {bars.columns[0]}" if bars else ""

            curves = view.curves or [(y, {})]
            matches = np.array(
                [self._agree(cells, (across, up)) & (of == y) for of, cells in curves]
            )
            self._has_curve |= matches.any(axis=0)
            is_point = np.isfinite(xs) & np.isfinite(ys)
            if (gaps := np.flatnonzero(~is_point)).size:
                warn(f"{table.places(gaps)}: not drawn, for lack of a finite {across} or {up}")
            if bars and (bare := np.flatnonzero(is_point & np.isnan(bars.high - bars.low))).size:
                warn(f"{table.places(bare)}: {bars.columns[0]} is empty, so the point has no bar")
            found.append(
                _Series(table, self._given, self._number, xs, ys, bars, matches & is_point)
            )
        return found

    def _agree(self, cells: Cells, drawn: Collection[str]) -> Array:
        """The rows that have these settings, in those of the columns that they fill."""
        table = self._table
        rows = np.ones(len(table.lines), bool)
        for name, cell in cells.items():
            column = self._parameters.get(name) or matching_column(name, table.names)
            if column is None or column in drawn or not isinstance(cell, str | float):
                continue
            self._conditions.add(column)
            if isinstance(cell, str):
                words = np.array(list(map(canonical, table.texts(column))))
                rows &= (words == canonical(cell)) | (words == "")
            elif (values := self._numbers(name, column)) is not None:
                is_same = np.isclose(values, cell, rtol=1e-6, atol=0)
                is_rounded = np.array([float(f"{value:.4g}") == value for value in values])
                is_rounded &= float(f"{cell:.4g}") != cell
                is_same |= is_rounded & np.isclose(values, cell, rtol=TYPED_ACCURACY, atol=0)
                rows &= is_same | np.isnan(values)
        return rows

    def _numbers(self, name: str, column: str) -> Array | None:
        rules = PARAMETERS.get(name, any_number(name))._replace(low=-np.inf, high=np.inf)
        try:
            return self._table.values(column, rules._replace(infinite=True, whole=False))
        except InputError as error:
            warn(f"{error}. The points are drawn whatever their {name}")
            return None

    def warn_of_the_rest(self, view: PanelContents) -> None:
        table = self._table
        if (astray := np.flatnonzero(~self._has_curve)).size:
            conditions = [name for name in table.names if name in self._conditions]
            cells = [f"{name} = {table.texts(name)[astray[0]].strip()}" for name in conditions]
            warn(
                f"{table.places(astray)}: not drawn, since the plot has no curve for "
                f"{listed(cells)}; add that value to the sweep, or take the row out"
            )
        for name, column in self._parameters.items():
            is_absent = view.inputs is not None and name not in (None, *view.inputs, *DEFAULTS)
            if is_absent and column not in self.used:
                warn(
                    f"{table.source}: the plot does not set {name}, so the points are drawn "
                    f"whatever they have under {shown(column)}"
                )
        warn_of_unused_spreads(table, view.x, self.used | self._conditions, self._has_bars)
        if table.is_bare and len(table.names) > 3 and "error" not in self._given:
            warn(
                f"{table.source} has {len(table.names)} columns and no header, so it is read with "
                f"{self._reading}; if that is wrong, name the columns, as in "
                "--plot data.y=column_3 --plot data.error=column_4"
            )


class PanelData:
    """The user's points in one panel."""

    def __init__(self) -> None:
        self.series: list[_Series] = []
        self._bars: list[tuple[LineCollection, Array, Array, Array]] = []  # with x, low and high

    def draw(
        self, axes: Axes, targets: Sequence[PointStyle] = ()
    ) -> tuple[list[Artist], list[Trace]]:
        """`targets` has one for each of the view's curves. Returns legend entries, and traces."""
        entries: dict[str, Artist] = {}
        traces = []
        for series in self.series:
            patterns, group_of = np.unique(series.matches, axis=1, return_inverse=True)
            for group in np.flatnonzero(patterns.any(axis=0))[::-1]:  # in the order of the curves
                target = _shared(list(compress(targets, patterns[:, group])))
                rows = np.flatnonzero(group_of.ravel() == group)
                traces += self._draw_rows(axes, series, rows, target)
                name = labels.safe_text(series.options.get("label", series.table.title))
                label = ", ".join(filter(None, [name, target.dash_label]))
                key = f"{series.number} {label}"
                entries[key] = entries.get(key) or _legend_entry(axes, series, target, label)
        return list(entries.values()), traces

    def _draw_rows(
        self, axes: Axes, series: _Series, rows: Array, target: PointStyle
    ) -> list[Trace]:
        xs, ys, bars = series.xs[rows], series.ys[rows], series.bars
        traces = [Trace(xs, ys, TraceKind.POINTS)]
        distances = None
        if bars:
            low, high = bars.low[rows], bars.high[rows]
            ends = [scales.drawable(low), scales.drawable(high)]  # `finish` draws an endless bar
            distances = np.abs(np.array(ends) - ys)
            traces += [Trace(xs, end, TraceKind.BAR_END) for end in ends]
        drawn = axes.errorbar(xs, ys, distances, **_look(series, target))
        drawn.lines[0].set_label(POINTS)
        if bars:
            self._bars.append((drawn.lines[2][0], xs, low, high))
        return traces

    def finish(self, axes: Axes) -> None:
        """Once the scales and ranges are set."""
        bottom, top = sorted(axes.get_ylim())
        left, right = sorted(axes.get_xlim())
        # Matplotlib drops a bar that reaches infinity, or below zero on a log axis.
        highest = BEYOND_VIEW * max(abs(bottom), abs(top))
        lowest = bottom / BEYOND_VIEW if axes.get_yscale() == "log" else -highest
        for lines, xs, *ends in self._bars:
            heights = np.clip(ends, lowest, highest).T
            lines.set_segments(list(np.stack([np.column_stack([xs, xs]), heights], axis=2)))
        for table, _, _, xs, ys, _, matches in self.series:
            in_view = (xs >= left) & (xs <= right) & (ys >= bottom) & (ys <= top)
            if (hidden := np.flatnonzero(matches.any(axis=0) & ~in_view)).size:
                warn(
                    f"{table.places(hidden)}: some of your data lie outside the plot; "
                    "widen xlim or ylim, or change the scale"
                )


def _shared(targets: list[PointStyle]) -> PointStyle:
    """For rows that may belong to any of several curves: what those have in common."""
    colors = {str(target.color) for target in targets}
    common = (
        targets[0]
        if len({target.dash for target in targets}) == 1
        else PointStyle(style.text_color())
    )
    return common._replace(color=targets[0].color if len(colors) == 1 else style.text_color())


def _look(series: _Series, target: PointStyle) -> style.Look:
    look: style.Look = {
        "elinewidth": style.line_width(0.55),
        "capsize": style.marker_size(0.5),
        "zorder": 6,
    }
    kind = series.number + target.dash
    if series.options.get("line"):
        line = {"color": target.color, "ls": LINES[kind % len(LINES)], "lw": style.line_width(0.75)}
        return look | line | {"mew": style.line_width(0.45)}
    marker = {
        "marker": MARKERS[kind % len(MARKERS)],
        "mfc": target.color,
        "mew": style.line_width(0.45),
    }
    return look | marker | {"ls": "none", "color": style.text_color()}


def _legend_entry(axes: Axes, series: _Series, target: PointStyle, label: str) -> Artist:
    look = _look(series, target._replace(color=style.text_color()))
    entry: Any = axes.errorbar([], [], [] if series.bars else None, **look)
    entry.set_label(label)
    return entry
