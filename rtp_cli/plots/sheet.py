"""The whole figure: its size, its frames and the steps that finish each, its title and legends.

A frame is one pair of axes. Lengths are in inches unless they are said to be in pixels. Those
that make room for text are for the paper style, and are multiplied by `style.text_scale()`.
"""

from collections.abc import Collection, Sequence
from itertools import groupby, pairwise
from math import ceil, log
from string import ascii_lowercase
from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import offset_copy

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, warn_unused
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.plots import labels, scales, style
from rtp_cli.plots.data_overlay import FrameOverlay, PointStyle
from rtp_cli.plots.inspection import in_view
from rtp_cli.plots.labels import Wording, safe_text
from rtp_cli.plots.notes import Notes
from rtp_cli.plots.scales import Trace
from rtp_cli.plots.style import Style, StyledFigure
from rtp_cli.spec.plot_options import PlotOptions
from rtp_cli.tables.column_names import matching_column

Entries = Sequence[Artist]  # what one frame puts in its legend

# The plot keys that every drawing uses.
COMMON_KEYS = (
    *("xscale", "yscale", "xlim", "ylim", "xlabel", "ylabel", "labels", "notes"),
    *("size", "dpi", "legend", "style", "rc", "colors", "colormap"),
)
TITLE_LINE_HEIGHT = 0.19
MIN_WRAP_CHARACTERS = 8  # text is never wrapped into shorter lines than this


class Canvas(NamedTuple):
    """The title, options and style that every kind of drawing starts from."""

    title: str | None
    options: PlotOptions
    style: Style
    axes: Axes | None = None  # given if a Python caller wants the plot drawn on their own axes


def chosen_results(options: PlotOptions, offered: Collection[str]) -> list[str]:
    """Those of `offered` that the key `results` asks for, or by default all of them."""
    asked = {name: matching_column(name, offered) for name in options.get("results", ())}
    for name in [name for name, found in asked.items() if not found]:
        warn_unused(f"plot results {name}", f"this plot has {', '.join(offered)}")
    return [name for name in asked.values() if name] or list(offered)


def warn_of_unused_keys(
    options: PlotOptions, own_keys: Collection[str], names: Collection[str]
) -> None:
    """Warn of keys that a drawing does not use, and of labels that match nothing.

    It uses `own_keys` besides the common ones, and the key `labels` can rename its `names`.
    """
    for key in [key for key in options if key not in (*COMMON_KEYS, *own_keys)]:
        remedy = "leave it out"
        if key == "color":
            remedy = "to change the colours, use --plot colors=red,blue or --plot colormap=viridis"
        warn_unused(f"plot {key}", f"it is for another kind of plot; {remedy}")
    words = [*names, *(word for parameter in PARAMETERS.values() for word in parameter.words)]
    for name in options.get("labels", ()):
        if not matching_column(name, words):
            warn_unused(
                f"the plot label for {name}",
                f"no column has that name; choose from {', '.join(names)}",
            )


class FrameDrawing:
    """The steps by which every kind of plot makes a frame of the columns `ys` against `x`.

    Set the x scale, draw on `axes`, and add to `traces` what the y axis must make room for. Then
    call `draw_data`, `set_y_axis` and `finish`, in that order.
    """

    def __init__(
        self,
        axes: Axes,
        wording: Wording,
        x: str,
        ys: Sequence[str],
        overlay: FrameOverlay | None = None,
    ) -> None:
        self.axes = axes
        self.wording = wording
        self.options = wording.options
        self.traces: list[Trace] = []
        self.data_entries: list[Artist] = []  # the legend's entries for the user's data
        self._x = x
        self._ys = ys
        self._overlay = overlay or FrameOverlay()

    def set_x_scale(self, xs: Array, log_by_default: bool) -> None:
        scale = self.options.get("xscale", "log" if log_by_default else "linear")
        scales.set_scale(self.axes, "x", scale, xs)

    def set_input_scale(self, key: str, name: str, values: Array, typed_log: bool) -> None:
        """Set the scale of the axis `key` for a swept input. `typed_log` means a log range."""
        scale = scales.input_scale(key, name, values, self.options, typed_log)
        scales.set_scale(self.axes, key, scale, values, whole=self.wording.fields[name].whole)

    def draw_data(self, point_styles: Sequence[PointStyle] = ()) -> None:
        """Draw the user's data, given a style for each curve, and then set the x range."""
        self.data_entries, points = self._overlay.draw(self.axes, point_styles)
        self.traces += points
        self.set_x_range()

    def set_x_range(self) -> None:
        scales.set_limits(self.axes, "x", self.options)

    def set_y_axis(self, bounded: bool, peers: Sequence["FrameDrawing"] = ()) -> None:
        """Set the y range, and a scale that also suits the frames `peers`."""
        in_view = [scales.traces_in_view(peer.axes, peer.traces, peer.options) for peer in peers]
        scales.set_y_axis(self.axes, self.traces, self.options, bounded, in_view)

    def finish(self, notes: Notes, is_first: bool = True, may_widen: bool = True) -> None:
        """Draw the notes, for which the y range `may_widen`, and label both axes.

        A note's y, and the key `ylabel`, are meant only for the first of several results.
        """
        options = self.options
        notes.draw(self.axes, options, has_y=is_first, may_widen=may_widen)
        self._overlay.finish(self.axes)
        if "xlabel" in options:
            self.axes.set_xlabel(safe_text(options["xlabel"]))
        else:
            self.axes.set_xlabel(self.wording.label(self._x))
        if is_first and "ylabel" in options:
            self.axes.set_ylabel(safe_text(options["ylabel"]))
        else:
            ys = [y for y in self._ys if y not in self.wording.guide_formulas(self._ys)]
            self.axes.set_ylabel(", ".join(map(self.wording.label, ys)))


class Sheet:
    """A figure with empty frames. Draw on its `axes`, and then call `finish`.

    `stacked` is for two frames that share an x axis, with the taller one on top.
    """

    def __init__(
        self, canvas: Canvas, frame_count: int, has_color_bars: bool = False, stacked: bool = False
    ) -> None:
        if canvas.axes is not None and frame_count > 1:
            raise InputError(
                f"this plot has {frame_count} panels, and ax holds one; leave ax out, or ask for "
                "one result, as in plot={'results': 'survival'}"
            )
        self._canvas = canvas
        self._options = canvas.options
        self._title = safe_text(canvas.title or "")
        self.has_heat_map = False
        self.has_panel_key = False  # whether the key `panel` can give each curve a frame
        self.marked_curves: list[Line2D] = []  # those that their symbols tell apart
        self.notes = Notes()
        self.axes: list[Axes]
        if canvas.axes is not None:
            self.axes = [canvas.axes]
            return
        # A size that the user gave in inches is kept exactly.
        self._may_grow = not isinstance(self._options.get("size"), list)
        size, self._columns = self._size_and_columns(frame_count, has_color_bars, stacked)
        self.figure: Figure = StyledFigure(figsize=size, layout="constrained")
        FigureCanvasAgg(self.figure)  # attaches itself, so that text can be measured
        rows = ceil(frame_count / self._columns)
        grid = self.figure.add_gridspec(
            rows, self._columns, height_ratios=(2, 1) if stacked else None
        )
        places = [grid[divmod(k, self._columns)] for k in range(frame_count)]
        self.axes = [self.figure.add_subplot(place) for place in places]

    def _size_and_columns(
        self, frame_count: int, has_color_bars: bool, stacked: bool
    ) -> tuple[tuple[float, float], int]:
        """The figure's width and height, and its number of columns of frames."""
        scale = style.text_scale()
        margin = (1.0 if has_color_bars else 0.5) * scale  # for a frame's ticks and labels
        columns_are_fixed = stacked or "columns" in self._options
        usual_columns = 2 if has_color_bars or frame_count == 4 else 3
        columns = 1 if stacked else min(self._options.get("columns", usual_columns), frame_count)
        size = self._options.get("size", "double" if stacked or columns > 1 else "single")

        if not isinstance(size, str):
            width, height = size
            if not columns_are_fixed:
                columns = _best_columns(frame_count, width, height, margin)
            return (width, height), columns

        widths = self._canvas.style.widths
        width = widths[size]
        if not columns_are_fixed:
            columns_that_fit = int(width / (margin + 1.3 * scale))  # no axes are narrower
            columns = max(min(columns, columns_that_fit), 1)
        page_scale = widths["single"] / style.PAPER_WIDTHS["single"]
        text_excess = max(scale - page_scale, 0)  # how much more text is enlarged than the page
        if stacked:
            height = 3.2 * page_scale + 2 * text_excess
        else:
            proportional = 0.76 * width / columns + 0.15 * page_scale  # to a frame's width
            tallest = 4.0 if page_scale == 1 else 5.6  # on paper, and on a slide
            row_height = max(min(proportional, tallest) + 0.45 * text_excess, 1.7 * scale)
            height = ceil(frame_count / columns) * row_height
        return (width, min(height, 40)), columns

    def _grow(self, inches: float) -> None:
        """Make the figure taller, unless the user fixed its size."""
        if self._may_grow:
            self.figure.set_figheight(self.figure.get_figheight() + inches)

    def finish(self, entries: Sequence[Entries], titles: Sequence[str] = ()) -> Figure:
        """Give each frame its legend entries and any title, and fix the layout."""
        titles = titles or [""] * len(self.axes)
        for axes in self.axes:
            _clip_marks_out_of_view(axes)
        if self._canvas.axes is not None:
            self.notes.finish()
            return self._finish_on_callers_axes(titles[0] or self._title, entries)
        figure = self.figure
        legend_place = self._options.get("legend", "below")
        headings = []
        for k, (axes, title) in enumerate(zip(self.axes, titles, strict=True)):
            letter = f"({ascii_lowercase[k]})  " if len(self.axes) > 1 else ""
            headings.append(axes.set_title(letter + title, loc="left"))
        if self._title:
            _wrap(figure.suptitle(self._title), 0.97 * figure.bbox.width)
            title_lines = 1 + figure.get_suptitle().count("\n")
            self._grow(TITLE_LINE_HEIGHT * style.text_scale() * title_lines)
        if legend_place == "below":
            self._grow(_legends_below(figure, self.axes, entries, self._columns))
        self._position_frames(headings)
        self.notes.finish()
        if legend_place == "inside":
            _legends_inside(self.axes, entries)
        # With the layout fixed, every file format shows the same picture. Passing "none" in place
        # of None would make Matplotlib draw the figure once more for each save.
        figure.set_layout_engine(None)
        return figure

    def _position_frames(self, headings: list[Text]) -> None:
        padding = 0.042 * style.text_scale()  # around each frame
        engine = ConstrainedLayoutEngine(h_pad=padding, w_pad=padding)
        engine.execute(self.figure)
        for _ in range(3):  # wrapping text changes the room that it has
            if not self._fit_long_text(headings):
                break
            engine.execute(self.figure)
        engine.execute(self.figure)  # the ticks depend on the axes' size, so one pass is not enough

    def _finish_on_callers_axes(self, title: str, entries: Sequence[Entries]) -> Figure:
        (axes,) = self.axes
        if title:
            axes.set_title(title)
        if self._options.get("legend") == "below" and entries[0]:
            axes.legend(
                handles=entries[0], loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2
            )
        elif self._options.get("legend") != "none":
            _legends_inside(self.axes, entries)
        root = axes.figure.figure  # a subfigure's own figure is the whole one
        assert isinstance(root, Figure)
        return root

    def _fit_long_text(self, headings: list[Text]) -> bool:
        """Wrap, turn or move any text that does not fit. Returns whether anything changed."""
        changed = False
        added_lines = 0  # the most that any heading has gained
        for axes, heading in zip(self.axes, headings, strict=True):
            breaks_before = heading.get_text().count("\n")
            changed |= _wrap(heading, axes.bbox.width)
            added_lines = max(added_lines, heading.get_text().count("\n") - breaks_before)
            changed |= _turn_crowded_tick_labels(axes)
        for axes in self.figure.axes:  # these include the colour bars
            changed |= _move_wide_color_bar_title(axes)
            # A label may be a few pixels longer than its axis.
            changed |= _wrap(axes.xaxis.label, axes.bbox.width + 8)
            changed |= _wrap(axes.yaxis.label, axes.bbox.height + 8)
        rows = ceil(len(self.axes) / self._columns)
        self._grow(added_lines * TITLE_LINE_HEIGHT * style.text_scale() * rows)
        return changed


def _best_columns(frame_count: int, width: float, height: float, margin: float) -> int:
    """The number of columns that makes the axes most nearly 1.3 times as wide as they are high."""

    def misfit(columns: int) -> float:
        axes_width = width / columns - margin
        axes_height = height / ceil(frame_count / columns) - 0.6 * style.text_scale()
        shorter_side = min(axes_width, axes_height)
        if shorter_side > 0:
            return abs(log(axes_width / axes_height / 1.3))
        return 1e3 - shorter_side  # a grid with no room for its axes ranks behind all others

    return min(range(1, frame_count + 1), key=misfit)


def _wrap(text: Text, pixels: float) -> bool:
    """Break text into lines no longer than `pixels`. Returns whether it changed."""
    original = text.get_text()
    characters = max(map(labels.printed_length, original.splitlines() or [""]))
    while characters > MIN_WRAP_CHARACTERS:
        box = text.get_window_extent()
        length = box.height if text.get_rotation() % 180 else box.width
        if length <= pixels:
            break
        characters = min(int(characters * pixels / length), characters - 1)
        text.set_text(labels.wrapped(original, max(characters, MIN_WRAP_CHARACTERS)))
    return text.get_text() != original


def _move_wide_color_bar_title(axes: Axes) -> bool:
    """Move a colour bar's title to its side if it overhangs the ticks. Returns whether it moved."""
    if axes.get_label() != "<colorbar>" or not (words := axes.get_title("left")):
        return False
    title = next(t for t in axes.get_children() if isinstance(t, Text) and t.get_text() == words)
    axes.get_tightbbox()  # gives the bar its final width
    right = max(text.get_window_extent().x1 for text in axes.get_yticklabels())
    if title.get_window_extent().x1 <= right + 2:
        return False
    title.set_text("")
    axes.set_ylabel(words)
    return True


def _turn_crowded_tick_labels(axes: Axes) -> bool:
    """Turn the x tick labels by 90° if they overlap. Returns whether they were turned."""
    texts = axes.get_xticklabels()
    boxes = [text.get_window_extent().padded(1) for text in texts]
    overlap = any(left.overlaps(right) for left, right in pairwise(boxes))
    if not overlap or texts[0].get_rotation():
        return False
    axes.tick_params("x", labelrotation=90)
    return True


def _clip_marks_out_of_view(axes: Axes) -> None:
    """Clip any line with points out of view, so that its markers do not appear in the margin.

    Other lines may stay unclipped, so that a marker on the edge of the axes is drawn whole.
    """
    # Asking for the limits makes Matplotlib work out any automatic ones.
    axes.get_xlim()
    axes.get_ylim()
    for line in axes.lines:
        if not line.get_clip_on() and not in_view(line).all():
            line.set_clip_on(True)


def _labels_and_looks(entries: Entries) -> set[tuple[str, str]]:
    return {
        (
            str(e.get_label()),
            f"{e.get_color()} {e.get_linewidth()}" if isinstance(e, Line2D) else "",
        )
        for e in entries
    }


def _frame_with_all_entries(entries: Sequence[Entries]) -> int | None:
    """The number of a frame whose entries include those of every other, if there is one."""
    fullest = max(range(len(entries)), key=lambda k: len(entries[k]))
    included = _labels_and_looks(entries[fullest])
    return fullest if all(_labels_and_looks(own) <= included for own in entries) else None


def _legends_inside(frames: Sequence[Axes], entries: Sequence[Entries]) -> None:
    """Put a legend inside each frame, or inside only one if that explains them all."""
    shared = _frame_with_all_entries(entries)
    look: style.Look = {"frameon": True, "framealpha": 1, "edgecolor": "none", "borderpad": 0.3}
    for k, (axes, own) in enumerate(zip(frames, entries, strict=True)):
        if own and shared in (None, k):
            width = 0.9 * axes.bbox.width / axes.figure.dpi  # inches, less a margin
            legend = _fitted_legend(axes, own, width, fewest_rows=len(own), loc="best", **look)
            legend.set_in_layout(False)


def _legends_below(
    figure: Figure, frames: Sequence[Axes], entries: Sequence[Entries], columns: int
) -> float:
    """Put one legend below the figure if that explains every frame, or else one below each.

    They cover no data there. Returns the inches that the legends add to the figure's height.
    """
    shared = _frame_with_all_entries(entries)
    if shared is not None:
        own = entries[shared]
        width = figure.get_figwidth() - 0.15  # inches, less a margin
        return _height(_fitted_legend(figure, own, width, loc="outside lower center")) if own else 0
    # The lengths are in inches, and leave room for a frame's ticks and axis labels.
    scale = style.text_scale()
    width = figure.get_figwidth() / columns - 0.3 - 0.4 * scale
    place: style.Look = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
    heights = []
    for axes, own in zip(frames, entries, strict=True):
        place["bbox_transform"] = offset_copy(axes.transAxes, figure, y=-0.05 - 0.33 * scale)
        heights.append(_height(_fitted_legend(axes, own, width, **place)) if own else 0)
    return sum(max(heights[k : k + columns]) for k in range(0, len(heights), columns))


def _height(legend: Legend) -> float:
    """The legend's height in inches, with a small gap."""
    return float(legend.get_window_extent().height / legend.figure.dpi) + 0.05


def _fitted_legend(
    owner: Figure | Axes, entries: Entries, width: float, fewest_rows: int = 1, **place: object
) -> Legend:
    """The legend with the fewest rows that fits `width` inches; at worst, its text is wrapped."""
    attempts = [(rows, 1000) for rows in range(fewest_rows, len(entries) + 1)]  # nothing is wrapped
    attempts += [(len(entries), characters) for characters in (44, 34, 26, 20, 15)]
    legend = None
    for rows, characters in attempts:
        if legend:
            legend.remove()
        cells = list(entries) if rows == len(entries) else _in_columns(entries, rows)
        texts = [labels.wrapped(str(cell.get_label()), characters) or " " for cell in cells]
        legend = owner.legend(cells, texts, ncols=len(cells) // rows, **place)  # type: ignore[call-overload]
        if legend.get_window_extent().width / legend.figure.dpi <= width:
            break
    assert legend is not None
    return legend


def _in_columns(entries: Entries, rows: int) -> list[Artist]:
    """The entries, padded with blanks so that each group (those of one gid) starts a column."""
    cells: list[Artist] = []
    for _, group in groupby(entries, lambda entry: isinstance(entry, Artist) and entry.get_gid()):
        cells += group
        blanks = -len(cells) % rows
        cells += [Line2D([], [], linestyle="none", label=" ")] * blanks
    return cells
