"""The whole figure: its size, its grid of frames, their letters, its title and its legends.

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

from rtp_cli.errors import InputError, warn_unused
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.plots import labels, style
from rtp_cli.plots.inspection import in_view
from rtp_cli.plots.notes import Notes
from rtp_cli.plots.style import Style, StyledFigure
from rtp_cli.spec.plot_options import PlotOptions
from rtp_cli.tables.column_names import matching_column

Entries = Sequence[Artist]  # what one frame puts in its legend

TITLE_LINE_HEIGHT = 0.19
MAX_HEIGHT = 40
PADDING = 0.042  # around each frame
TITLE_WIDTH = 0.97  # the fraction of the figure's width that its title may fill
MAX_WRAP_PASSES = 3
MIN_WRAP_CHARACTERS = 8  # text is never wrapped into shorter lines than this
LABEL_OVERHANG = 8  # pixels by which an axis label may be longer than its axis

# The room that ticks and labels take from a frame.
SIDE_MARGIN = 0.5
SIDE_MARGIN_WITH_COLOR_BAR = 1.0
VERTICAL_MARGIN = 0.6
MIN_AXES_WIDTH = 1.3  # a figure gets fewer columns rather than narrower axes
MIN_ROW_HEIGHT = 1.7
BEST_ASPECT = 1.3  # the preferred ratio of the width of the axes to their height
NO_ROOM_PENALTY = 1e3  # ranks a grid that leaves no room for its axes behind any that does


class Canvas(NamedTuple):
    """The title, options and style that every kind of drawing starts from."""

    title: str | None
    options: PlotOptions
    style: Style
    axes: Axes | None = None  # given if a Python caller wants the plot drawn on their own axes

    def check_frame_count(self, frame_count: int) -> None:
        """Refuse to draw several frames on the caller's one pair of axes."""
        if self.axes is not None and frame_count > 1:
            raise InputError(
                f"this plot has {frame_count} panels, and ax holds one; leave ax out, or ask for "
                "one result, as in plot={'results': 'survival'}"
            )


class Sheet:
    """A figure with empty frames. Draw on its `axes`, and then call `finish`.

    `stacked` is for two frames that share an x axis, with the taller one on top.
    """

    def __init__(
        self, canvas: Canvas, frame_count: int, has_color_bars: bool = False, stacked: bool = False
    ) -> None:
        self._canvas = canvas
        self._options = canvas.options
        self._title = labels.safe_text(canvas.title or "")
        self.has_heat_map = False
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
        margin = (SIDE_MARGIN_WITH_COLOR_BAR if has_color_bars else SIDE_MARGIN) * scale
        columns_are_fixed = stacked or "columns" in self._options
        usual_columns = _usual_columns(frame_count, has_color_bars)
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
            columns_that_fit = int(width / (margin + MIN_AXES_WIDTH * scale))
            columns = max(min(columns, columns_that_fit), 1)
        page_scale = widths["single"] / style.PAPER_WIDTHS["single"]
        if stacked:
            height = _stacked_height(page_scale)
        else:
            height = ceil(frame_count / columns) * _row_height(width, columns, page_scale)
        return (width, min(height, MAX_HEIGHT)), columns

    def _grow(self, inches: float) -> None:
        """Make the figure taller, unless the user fixed its size."""
        if self._may_grow:
            self.figure.set_figheight(self.figure.get_figheight() + inches)

    def finish(self, titles: Sequence[str], entries: Sequence[Entries]) -> Figure:
        """Give each frame its title and its legend entries, and fix the layout."""
        for axes in self.axes:
            _clip_marks_out_of_view(axes)
        if self._canvas.axes is not None:
            self.notes.finish()
            return self._finish_on_callers_axes(titles[0] or self._title, entries)
        figure = self.figure
        legend_place = self._options.get("legend", "below")
        headings = self._add_headings(titles)
        if self._title:
            _wrap(figure.suptitle(self._title), TITLE_WIDTH * figure.bbox.width)
            title_lines = 1 + figure.get_suptitle().count("\n")
            self._grow(TITLE_LINE_HEIGHT * style.text_scale() * title_lines)
        if legend_place == "below":
            self._grow(legends_below(figure, self.axes, entries, self._columns))
        self._position_frames(headings)
        self.notes.finish()
        if legend_place == "inside":
            legends_inside(self.axes, entries)
        # With the layout fixed, every file format shows the same picture. Passing "none" in place
        # of None would make Matplotlib draw the figure once more for each save.
        figure.set_layout_engine(None)
        return figure

    def _position_frames(self, headings: list[Text]) -> None:
        padding = PADDING * style.text_scale()
        engine = ConstrainedLayoutEngine(h_pad=padding, w_pad=padding)
        engine.execute(self.figure)
        for _ in range(MAX_WRAP_PASSES):  # wrapping text changes the room that it has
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
            legends_inside(self.axes, entries)
        root = axes.figure.figure  # a subfigure's own figure is the whole one
        assert isinstance(root, Figure)
        return root

    def _add_headings(self, titles: Sequence[str]) -> list[Text]:
        """Put each title above its frame, after a letter such as (a) if there are several."""
        headings = []
        for k, (axes, title) in enumerate(zip(self.axes, titles, strict=True)):
            letter = f"({ascii_lowercase[k]})  " if len(self.axes) > 1 else ""
            headings.append(axes.set_title(letter + title, loc="left"))
        return headings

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
            changed |= _wrap(axes.xaxis.label, axes.bbox.width + LABEL_OVERHANG)
            changed |= _wrap(axes.yaxis.label, axes.bbox.height + LABEL_OVERHANG)
        rows = ceil(len(self.axes) / self._columns)
        self._grow(added_lines * TITLE_LINE_HEIGHT * style.text_scale() * rows)
        return changed


def _usual_columns(frame_count: int, has_color_bars: bool) -> int:
    """Up to three columns, but two for four frames or if colour bars need room."""
    most = 2 if has_color_bars or frame_count == 4 else 3
    return min(frame_count, most)


def _best_columns(frame_count: int, width: float, height: float, margin: float) -> int:
    """The number of columns that gives the axes a shape closest to BEST_ASPECT."""

    def misfit(columns: int) -> float:
        axes_width = width / columns - margin
        axes_height = height / ceil(frame_count / columns) - VERTICAL_MARGIN * style.text_scale()
        shorter_side = min(axes_width, axes_height)
        if shorter_side > 0:
            return abs(log(axes_width / axes_height / BEST_ASPECT))
        return NO_ROOM_PENALTY - shorter_side

    return min(range(1, frame_count + 1), key=misfit)


def _text_excess(page_scale: float) -> float:
    """How much more the text is enlarged than the page. `page_scale` is 1 on paper."""
    return max(style.text_scale() - page_scale, 0)


def _row_height(width: float, columns: int, page_scale: float) -> float:
    """The height of one row of frames: about three quarters of a frame's width."""
    proportional = 0.76 * width / columns + 0.15 * page_scale
    tallest = 4.0 if page_scale == 1 else 5.6  # on paper, and on a slide
    height = min(proportional, tallest) + 0.45 * _text_excess(page_scale)
    return max(height, MIN_ROW_HEIGHT * style.text_scale())


def _stacked_height(page_scale: float) -> float:
    """The height of two stacked frames together."""
    return 3.2 * page_scale + 2 * _text_excess(page_scale)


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


INSIDE_WIDTH = 0.9  # the fraction of a frame's width that a legend inside it may fill
# If even one column is too wide, its text is wrapped to each of these lengths in turn.
WRAP_CHARACTERS = (44, 34, 26, 20, 15)
UNWRAPPED = 1000  # characters; a line so long that nothing is wrapped


def _labels_and_colors(entries: Entries) -> set[tuple[str, str]]:
    return {
        (str(e.get_label()), str(e.get_color()) if isinstance(e, Line2D) else "") for e in entries
    }


def _frame_with_all_entries(entries: Sequence[Entries]) -> int | None:
    """The number of a frame whose entries include those of every other, if there is one."""
    fullest = max(range(len(entries)), key=lambda k: len(entries[k]))
    included = _labels_and_colors(entries[fullest])
    return fullest if all(_labels_and_colors(own) <= included for own in entries) else None


def legends_inside(frames: Sequence[Axes], entries: Sequence[Entries]) -> None:
    """Put a legend inside each frame, or inside only one if that explains them all."""
    shared = _frame_with_all_entries(entries)
    look: style.Look = {"frameon": True, "framealpha": 1, "edgecolor": "none", "borderpad": 0.3}
    for k, (axes, own) in enumerate(zip(frames, entries, strict=True)):
        if own and shared in (None, k):
            width = INSIDE_WIDTH * axes.bbox.width / axes.figure.dpi
            legend = _fitted_legend(axes, own, width, row_counts=[len(own)], loc="best", **look)
            legend.set_in_layout(False)


def legends_below(
    figure: Figure, frames: Sequence[Axes], entries: Sequence[Entries], columns: int
) -> float:
    """Put one legend below the figure if that explains every frame, or else one below each.

    Returns the inches that the legends add to the figure's height.
    """
    shared = _frame_with_all_entries(entries)
    if shared is not None:
        return _below_figure(figure, entries[shared])
    heights = [
        _below_frame(figure, axes, own, columns) for axes, own in zip(frames, entries, strict=True)
    ]
    return sum(max(heights[k : k + columns]) for k in range(0, len(heights), columns))


def _below_figure(figure: Figure, entries: Entries) -> float:
    if not entries:
        return 0
    width = figure.get_figwidth() - 0.15  # inches, less a margin
    row_counts = range(1, len(entries) + 1)
    return _height(_fitted_legend(figure, entries, width, row_counts, loc="outside lower center"))


def _below_frame(figure: Figure, axes: Axes, entries: Entries, columns: int) -> float:
    if not entries:
        return 0
    # The lengths are in inches, and leave room for the frame's ticks and axis labels.
    scale = style.text_scale()
    width = figure.get_figwidth() / columns - 0.3 - 0.4 * scale
    place: style.Look = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "bbox_transform": offset_copy(axes.transAxes, figure, y=-0.05 - 0.33 * scale),
    }
    return _height(_fitted_legend(axes, entries, width, range(1, len(entries) + 1), **place))


def _height(legend: Legend) -> float:
    """The legend's height in inches, with a small gap."""
    return float(legend.get_window_extent().height / legend.figure.dpi) + 0.05


def _fitted_legend(
    owner: Figure | Axes, entries: Entries, width: float, row_counts: Sequence[int], **place: object
) -> Legend:
    """The legend with the fewest rows that fits `width` inches; at worst, its text is wrapped."""
    attempts = [(rows, UNWRAPPED) for rows in row_counts]
    attempts += [(len(entries), characters) for characters in WRAP_CHARACTERS]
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


# The kinds of plot that each key applies to. A key that is not here applies to every kind.
_ONLY_FOR = {
    **dict.fromkeys(("kind", "x", "y", "panel", "mark"), ("curves", "surfaces")),
    **dict.fromkeys(("color", "dash"), ("curves",)),
    "levels": ("surfaces",),
    **dict.fromkeys(("results", "columns", "data"), ("curves", "surfaces", "histograms", "fits")),
}
WHOLE_FIGURE_KEYS = ("size", "columns", "dpi")


def warn_of_unused_keys(
    options: PlotOptions, kinds: Collection[str], names: Collection[str]
) -> None:
    """Warn of keys that apply to none of these kinds of plot, and of labels that match nothing.

    `names` are the columns and words that the key `labels` can rename.
    """
    for key in options:
        if key in _ONLY_FOR and set(kinds).isdisjoint(_ONLY_FOR[key]):
            suited = " and ".join(_ONLY_FOR[key][:2]).replace("surfaces", "contours")
            warn_unused(f"plot {key}", f"it is for {suited}{_instead(key, kinds)}")
    words = [*names, *(word for parameter in PARAMETERS.values() for word in parameter.words)]
    for name in options.get("labels", ()):
        if not matching_column(name, words):
            warn_unused(
                f"the plot label for {name}",
                f"no column has that name; choose from {', '.join(names)}",
            )


def _instead(key: str, kinds: Collection[str]) -> str:
    """The end of the warning on a key that does not apply, if another key does its job."""
    if key != "color":
        return ""
    setting = "colormap=viridis" if "surfaces" in kinds else "colors=red,blue,green"
    return f"; to change the colours, replace it with --plot {setting}"


def chosen_results(options: PlotOptions, offered: Collection[str], in_words: str) -> list[str]:
    """Those of `offered` that the key `results` asks for, or by default all of them.

    `in_words` lists the offered results, for a warning.
    """
    asked = {name: matching_column(name, offered) for name in options.get("results", ())}
    for name in [name for name, found in asked.items() if not found]:
        warn_unused(f"plot results {name}", f"this plot has {in_words}")
    return [name for name in asked.values() if name] or list(offered)
