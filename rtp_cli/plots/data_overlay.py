"""The user's own data, drawn over curves or over a surface.

Every row of a file is either drawn or named in a warning. A frame is one pair of axes. If a
file has a column for a setting, such as mu, each row goes with the curve that has its value.
"""

import shlex
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.typing import ColorType

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, listed, shown, unwarned, warn
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS, canonical
from rtp_cli.plots import labels, scales, style
from rtp_cli.plots.scales import Trace
from rtp_cli.plots.scenes import Cells
from rtp_cli.spec.plot_options import PlotOptions
from rtp_cli.tables.column_names import matching_column, name_words, parameter_names, without_unit
from rtp_cli.tables.columns import groups
from rtp_cli.tables.data_table import DataTable, read_data
from rtp_cli.tables.text import any_number

POINTS_LABEL = "_measured"  # Matplotlib's label for the lines that hold the points
MARKERS = ("D", "v", "P", "X", "h")  # these are filled, while simulated points are hollow
LINES = ((0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (2, 1)), (0, (8, 2)))  # unlike any curve's dashes

# The names of columns that give bars. Each may stand alone or follow y's name, as in mfpt_err.
_USUAL_ERRORS = ("error", "err", "sem")
_OTHER_ERRORS = ("se", "stderr", "yerr", "y_err", "y_error", "dy")
_END_PAIRS = (("low", "high"), ("lo", "hi"), ("lower", "upper"))  # the two ends of a bar
_SIDE_PAIRS = (*_END_PAIRS, ("minus", "plus"))  # distances from the point, as in err_minus
_X_ERRORS = {"xerr", "dx"}
# A column with one of these words in its name gets a warning if it is not used.
_SPREAD_WORDS = {
    *("sd", "std", "stdev", "stddev", "sigma", "ci", "uncertainty", "errors", "ymin", "ymax"),
    *_USUAL_ERRORS,
    *_OTHER_ERRORS,
    *(word for pair in _SIDE_PAIRS for word in pair),
}


class FrameContents(NamedTuple):
    """What one frame shows."""

    x: str
    ys: Sequence[str]
    curves: Sequence[tuple[str, Cells]] = ()  # the y and the fixed settings of each curve
    inputs: Collection[str] | None = None  # every setting that the table has


class PointStyle(NamedTuple):
    """How to draw the points that belong to one curve."""

    color: ColorType
    dash: int = 0  # points for curves with other dashes take other markers
    dash_label: str = ""
    on_surface: bool = False  # whether they must show against both light and dark colours


class Bars(NamedTuple):
    """The two ends of each point's error bar, and the columns that they were read from."""

    low: Array
    high: Array
    columns: tuple[str, ...]


class _Series(NamedTuple):
    """One file's points for one y of one frame."""

    table: DataTable
    options: dict[str, Any]
    file_number: int
    xs: Array
    ys: Array
    bars: Bars | None
    is_point: Array  # whether each row has a finite x and y
    matches: Array  # for each curve and each row, whether the row may belong to the curve


def read_overlays(options: PlotOptions, frames: Sequence[FrameContents]) -> list["FrameOverlay"]:
    """The user's points for each frame. A bad file is refused now, before anything is computed."""
    overlays = [FrameOverlay() for _ in frames]
    every_x = [frame.x for frame in frames]
    every_y = [y for frame in frames for y in frame.ys]
    for number, file_options in enumerate(options.get("data", ())):
        named = [file_options[key] for key in ("x", "y", "error") if key in file_options]
        table = read_data(file_options["file"], [*named, *every_x, *every_y])
        for cells in map(table.texts, table.names):  # our own tables have nan where no value exists
            cells[:] = ["" if cell.strip() == "nan" else cell for cell in cells]
        file = _DataFile(table, file_options, number, every_y)
        for frame, overlay in zip(frames, overlays, strict=True):
            overlay.series += [file.series(frame, *names) for names in file.columns(frame)]
        if not file.used:
            raise InputError(
                f"{table.source} has no columns {frames[0].x} and {frames[0].ys[0]}; name two of "
                f"{listed(table.names, 20)} with --plot data.x=NAME --plot data.y=NAME"
            )
        file.warn_of_unused(frames[0])
    return overlays


def _is_numeric(table: DataTable, column: str) -> bool:
    try:
        with unwarned():
            return bool(np.isfinite(table.numbers(column)).any())
    except InputError:
        return False


class _DataFile:
    """Shares out a file's rows among the frames, and notes what is left over."""

    def __init__(
        self, table: DataTable, file_options: dict[str, Any], number: int, every_y: list[str]
    ) -> None:
        self._table = table
        self._file_options = file_options
        self._number = number
        self._every_y = every_y
        self._parameters = dict(zip(parameter_names(table.names), table.names, strict=True))
        self._has_curve = np.zeros(len(table.lines), bool)  # whether each row matches some curve
        self._setting_columns: set[str] = set()  # the columns that rows were matched to curves by
        self._interpretation = ""  # says which columns were taken as x, y and the error
        self._has_bars = False
        self.used: set[str] = set()  # the columns that are drawn

    def columns(self, frame: FrameContents) -> list[tuple[str, str, str]]:
        """For each y of the frame that the file has points for: y, its x column and its column."""
        table = self._table
        defaults = {"x": "column_1", "y": "column_2"} if table.has_no_header else {}
        named = defaults | self._file_options
        if "x" in named:
            x_column: str | None = table.named(named["x"])
        else:
            x_column = matching_column(frame.x, table.names)
        if "y" in named:  # it goes with the result of that name, or else with the first
            result = matching_column(named["y"], self._every_y) or self._every_y[0]
            y_columns = {result: table.named(named["y"])} if result in frame.ys else {}
        else:
            y_columns = {y: found for y in frame.ys if (found := matching_column(y, table.names))}
        return [(y, x_column, y_column) for y, y_column in y_columns.items()] if x_column else []

    def series(self, frame: FrameContents, y: str, x_column: str, y_column: str) -> _Series:
        """Read the points for one y of the frame, and match them to its curves."""
        table = self._table
        xs = table.numbers(x_column)
        ys = table.numbers(y_column)
        bars = _error_bars(table, x_column, y_column, self._file_options.get("error"))
        self.used |= {x_column, y_column}
        self._interpretation = f"x from {x_column}, y from {y_column}"
        if bars:
            self.used.update(bars.columns)
            self._has_bars = True
            self._interpretation += f" and the error from {bars.columns[0]}"

        matches = np.array(
            [
                self._rows_matching(settings, (x_column, y_column)) & (curve_y == y)
                for curve_y, settings in frame.curves or [(y, {})]
            ]
        )
        self._has_curve |= matches.any(axis=0)
        is_point = np.isfinite(xs) & np.isfinite(ys)
        if (gaps := np.flatnonzero(~is_point)).size:
            warn(f"{table.places(gaps)}: not drawn, for lack of a finite {x_column} or {y_column}")
        if bars and (no_bar := np.flatnonzero(is_point & np.isnan(bars.high - bars.low))).size:
            warn(f"{table.places(no_bar)}: {bars.columns[0]} is empty, so the point has no bar")
        return _Series(table, self._file_options, self._number, xs, ys, bars, is_point, matches)

    def _rows_matching(self, settings: Cells, axis_columns: Collection[str]) -> Array:
        """Whether each row agrees with a curve's settings. An empty cell agrees with anything."""
        table = self._table
        rows = np.ones(len(table.lines), bool)
        for name, setting in settings.items():
            column = self._parameters.get(name) or matching_column(name, table.names)
            if column is None or column in axis_columns or not isinstance(setting, str | float):
                continue
            self._setting_columns.add(column)
            if isinstance(setting, str):
                words = np.array(list(map(canonical, table.texts(column))))
                rows &= (words == canonical(setting)) | (words == "")
            elif (values := self._numbers(name, column)) is not None:
                rows &= _equal_up_to_rounding(values, setting) | np.isnan(values)
        return rows

    def _numbers(self, name: str, column: str) -> Array | None:
        """The column's values for the setting `name`, in any range. None if they cannot be read."""
        rules = PARAMETERS.get(name, any_number(name))._replace(low=-np.inf, high=np.inf)
        try:
            return self._table.values(column, rules._replace(infinite=True, whole=False))
        except InputError as error:
            warn(f"{error}. The points are drawn whatever their {name}")
            return None

    def warn_of_unused(self, frame: FrameContents) -> None:
        """Warn of the rows and columns that the plot does not use, or may have misread."""
        table = self._table
        if (unmatched := np.flatnonzero(~self._has_curve)).size:
            conditions = [name for name in table.names if name in self._setting_columns]
            cells = [f"{name} = {table.texts(name)[unmatched[0]].strip()}" for name in conditions]
            warn(
                f"{table.places(unmatched)}: not drawn, since the plot has no curve for "
                f"{listed(cells)}; add that value to the sweep, or take the row out"
            )
        for name, column in self._parameters.items():
            # The file gives a parameter that the plot neither sets nor has a default for.
            is_absent = frame.inputs is not None and name not in (None, *frame.inputs, *DEFAULTS)
            if is_absent and column not in self.used:
                warn(
                    f"{table.source}: the plot does not set {name}, so the points are drawn "
                    f"whatever they have under {shown(column)}; to match them to curves, give "
                    f"those values with --{str(name).replace('_', '-')}"
                )
        _warn_of_unused_spreads(table, frame.x, self.used | self._setting_columns, self._has_bars)
        has_extra_columns = len(table.names) > 3  # more than x, y and an error
        if table.has_no_header and has_extra_columns and "error" not in self._file_options:
            warn(
                f"{table.source} has {len(table.names)} columns and no header, so it is read with "
                f"{self._interpretation}; if that is wrong, name the columns, as with "
                "--plot data.y=column_3 --plot data.error=column_4"
            )


class FrameOverlay:
    """The user's points in one frame."""

    def __init__(self) -> None:
        self.series: list[_Series] = []
        self._bars: list[tuple[LineCollection, Array, Array, Array]] = []  # with x, low and high

    def draw(
        self, axes: Axes, point_styles: Sequence[PointStyle] = ()
    ) -> tuple[list[Artist], list[Trace]]:
        """Draw the points, given a style for each curve. Returns legend entries and traces."""
        point_styles = point_styles or [PointStyle(style.text_color())]
        in_legend: dict[tuple[int, str], list[tuple[_Series, PointStyle]]] = {}
        traces = []
        for series in self.series:
            # Rows that match the same set of curves form a group, and are drawn in one style.
            patterns, group_of = np.unique(series.matches, axis=1, return_inverse=True)
            for group in np.flatnonzero(patterns.any(axis=0))[::-1]:  # in the order of the curves
                point_style = _common_style(list(compress(point_styles, patterns[:, group])))
                rows = np.flatnonzero(group_of.ravel() == group)
                if not series.is_point[rows].any():
                    continue
                for branch in _branches(series, rows):
                    traces += self._draw_rows(axes, series, branch, point_style)
                name = labels.safe_text(series.options.get("label", series.table.title))
                label = ", ".join(filter(None, [name, point_style.dash_label]))
                in_legend.setdefault((series.file_number, label), []).append((series, point_style))
        entries = [_legend_entry(axes, drawn, label) for (_, label), drawn in in_legend.items()]
        return entries, traces

    def _draw_rows(
        self, axes: Axes, series: _Series, rows: Array, point_style: PointStyle
    ) -> list[Trace]:
        xs = series.xs[rows]
        ys = series.ys[rows]
        bars = series.bars
        traces = [Trace(xs, ys, "points")]
        distances = None
        if bars:
            low = bars.low[rows]
            high = bars.high[rows]
            ends = [scales.drawable(low), scales.drawable(high)]  # `finish` draws an endless bar
            distances = np.abs(np.array(ends) - ys)
            traces += [Trace(xs, end, "bar end") for end in ends]
        drawn = axes.errorbar(xs, ys, distances, **_look(series, point_style))
        points, _, bar_lines = drawn.lines
        points.set_label(POINTS_LABEL)
        if rows.size == 1 and series.options.get("line"):  # a line through one point has no length
            points.set_marker(".")
        if bars:
            self._bars.append((bar_lines[0], xs, low, high))
        return traces

    def finish(self, axes: Axes) -> None:
        """Once the ranges are set, cut endless bars short and warn of points out of view."""
        bottom, top = sorted(axes.get_ylim())
        left, right = sorted(axes.get_xlim())
        # Matplotlib drops a bar that reaches infinity, or below zero on a log axis, so such a
        # bar ends far beyond the view instead.
        highest = 1e3 * max(abs(bottom), abs(top))
        lowest = bottom / 1e3 if axes.get_yscale() == "log" else -highest
        for lines, xs, low, high in self._bars:
            heights = np.clip([low, high], lowest, highest).T
            lines.set_segments(list(np.stack([np.column_stack([xs, xs]), heights], axis=2)))
        for series in self.series:
            in_x_range = (series.xs >= left) & (series.xs <= right)
            in_y_range = (series.ys >= bottom) & (series.ys <= top)
            is_drawn = series.is_point & series.matches.any(axis=0)
            if (hidden := np.flatnonzero(is_drawn & ~(in_x_range & in_y_range))).size:
                warn(
                    f"{series.table.places(hidden)}: some of your data lie outside the plot; "
                    "widen it with --plot xlim=LOW,HIGH or --plot ylim=LOW,HIGH, and use a linear "
                    "scale for values that are not positive"
                )


def _branches(series: _Series, rows: Array) -> list[Array]:
    """The points among these rows, split into the sets that a line may join.

    A table from `rtp solve` numbers the roots at each point. The n-th roots lie on one branch for
    as long as the number of roots stays the same.
    """
    table = series.table
    is_point = series.is_point[rows]
    if not (series.options.get("line") and "root" in table.names and _is_numeric(table, "root")):
        return [rows[is_point]]
    roots = np.nan_to_num(table.numbers("root")[rows])
    point = np.cumsum(roots <= 1)
    root_counts = np.bincount(point, weights=is_point)[point]
    stretch = np.cumsum(np.diff(root_counts, prepend=0) != 0)
    branches = groups([stretch[is_point], roots[is_point].astype(int)], is_point.sum())
    return [rows[is_point][branch] for branch in branches]


def _equal_up_to_rounding(values: Array, setting: float) -> Array:
    """Whether each value is the setting, or could be the setting rounded to a few digits."""

    def has_few_digits(value: float) -> bool:  # as 0.333 has, which may stand for 1/3
        return float(f"{value:.4g}") == value

    is_equal = np.isclose(values, setting, rtol=1e-6, atol=0)
    if has_few_digits(setting):
        return is_equal
    is_near = np.isclose(values, setting, rtol=2e-3, atol=0)
    return is_equal | (is_near & np.array([has_few_digits(value) for value in values]))


def _common_style(styles: list[PointStyle]) -> PointStyle:
    """The style of rows that match several curves: only what those curves have in common."""
    first = styles[0]
    same_color = len({str(other.color) for other in styles}) == 1
    same_dash = len({other.dash for other in styles}) == 1
    color = first.color if same_color else style.text_color()
    return first._replace(color=color) if same_dash else PointStyle(color)


def _look(series: _Series, point_style: PointStyle) -> style.Look:
    look: style.Look = {"elinewidth": style.line_width(0.55), "capsize": style.marker_size(0.5)}
    look |= {"mew": style.line_width(0.45), "zorder": 6}
    if point_style.on_surface:
        outline = withStroke(linewidth=style.line_width(1.5), foreground=rcParams["axes.facecolor"])
        look["path_effects"] = [outline]
    variant = series.file_number + point_style.dash  # each file and each dash has the next marker
    if series.options.get("line"):
        dashes = LINES[variant % len(LINES)]
        return look | {"color": point_style.color, "ls": dashes, "lw": style.line_width(0.75)}
    marker = MARKERS[variant % len(MARKERS)]
    look |= {"marker": marker, "mfc": point_style.color}
    return look | {"ls": "none", "color": style.text_color()}


def _legend_entry(axes: Axes, drawn: list[tuple[_Series, PointStyle]], label: str) -> Artist:
    """One entry for several groups of points. It has their colour only if they all share it."""
    series, first_style = drawn[0]
    color = _common_style([point_style for _, point_style in drawn]).color
    look = _look(series, first_style._replace(color=color))
    entry: Any = axes.errorbar([], [], [] if series.bars else None, **look)
    entry.set_label(label)
    return entry


def _error_bars(table: DataTable, x: str, y: str, typed: str | None) -> Bars | None:
    """The bars of the column `y`, if any. `typed` is the error column that the user named."""
    values = table.numbers(y)

    def find_column(*names: str) -> str | None:
        wanted = [*(f"{without_unit(y)}_{name}" for name in names), *names]
        found = (matching_column(name, table.names) for name in wanted)
        return next((name for name in found if name and name not in (x, y)), None)

    def from_distances(below: str, above: str) -> Bars:
        return Bars(values - table.sizes(below), values + table.sizes(above), (below, above))

    if typed:
        name: str | None = table.named(typed)
    elif table.has_no_header:
        name = find_column(*_USUAL_ERRORS, "column_3")
    else:
        name = find_column(*_USUAL_ERRORS)
    if name:
        return from_distances(name, name)
    # A column under one of the rarer names is skipped if it cannot be read. It then gets the
    # warning for an unused column.
    with suppress(InputError):
        for ends in _END_PAIRS:
            low, high = (find_column(end, f"ci_{end}") for end in ends)
            if low and high:
                return _from_ends(table, values, low, high)
        for sides in _SIDE_PAIRS:
            below, above = (find_column(f"err_{s}", f"error_{s}", f"yerr_{s}") for s in sides)
            if below and above:
                return from_distances(below, above)
        if name := find_column(*_OTHER_ERRORS):
            return from_distances(name, name)
    return None


def _from_ends(table: DataTable, values: Array, low: str, high: str) -> Bars:
    lows = table.numbers(low)
    highs = table.numbers(high)
    if (is_wrong := (lows > values) | (highs < values)).any():
        warn(
            f"{table.places(np.flatnonzero(is_wrong))}: the point is not between {low} and {high}, "
            "so it has no bar; if those are distances from it, name them err_minus and err_plus"
        )
    return Bars(np.where(is_wrong, values, lows), np.where(is_wrong, values, highs), (low, high))


def _warn_of_unused_spreads(
    table: DataTable, x: str, used: Collection[str], has_bars: bool
) -> None:
    """Warn of each column that is not used, although its name suggests error bars."""
    for name in [name for name in table.names if name not in used]:
        words = name_words(name)
        is_spread = not _SPREAD_WORDS.isdisjoint(words)
        unused = f"{table.source}: column {shown(name)} is not used"
        starts_with_x = words[:-1] in (name_words(x), ["x"])  # as r_err does, if x is r
        if not _X_ERRORS.isdisjoint(words) or (is_spread and starts_with_x):
            warn(f"{unused}, since bars are drawn only along y")
        elif is_spread and not has_bars:
            setting = shlex.quote(f"data.error={name}")
            warn(f"{unused}; to draw it as error bars, add --plot {setting}")
