"""The figure itself: its size, its grid of panels, their letters, its title and its legends."""

from collections.abc import Sequence
from math import ceil, log
from string import ascii_lowercase
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from rtp_cli.errors import InputError
from rtp_cli.output.plots import labels, legends, style
from rtp_cli.output.plots.figure import StyledFigure
from rtp_cli.output.plots.inspection import in_view
from rtp_cli.output.plots.notes import Notes
from rtp_cli.output.plots.style import Style
from rtp_cli.reading.sections import PlotOptions

LINE = 0.19  # inches, for a line of a title on paper
TALLEST = 40  # inches


class Canvas(NamedTuple):
    """What every kind of drawing starts from."""

    title: str | None
    options: PlotOptions
    style: Style
    axes: Axes | None = None  # the caller's own

    def check_panel_count(self, panels: int) -> None:
        if self.axes is not None and panels > 1:
            raise InputError(
                f"this plot has {panels} panels, and ax holds one; leave ax out, or ask for "
                "one result, as in plot={'results': 'survival'}"
            )


class Sheet:
    """`has_color_bars` panels have colour bars, and `stacked` ones share their x axis."""

    def __init__(
        self, canvas: Canvas, panels: int, has_color_bars: bool = False, stacked: bool = False
    ) -> None:
        self._canvas, self._options = canvas, canvas.options
        self._title = labels.safe_text(canvas.title or "")
        self.has_heat_map = False
        self.notes = Notes()
        self.axes: list[Axes]
        if canvas.axes is not None:
            self.axes = [canvas.axes]
            return
        self._grows = not isinstance(self._options.get("size"), list)  # inches are kept exactly
        size, self._columns = self._shape(panels, has_color_bars, stacked)
        self.figure: Figure = StyledFigure(figsize=size, layout="constrained")
        FigureCanvasAgg(self.figure)
        rows = ceil(panels / self._columns)
        grid = self.figure.add_gridspec(
            rows, self._columns, height_ratios=(2, 1) if stacked else None
        )
        places = [grid[divmod(k, self._columns)] for k in range(panels)]
        self.axes = [self.figure.add_subplot(place) for place in places]

    def _shape(
        self, panels: int, has_color_bars: bool, stacked: bool
    ) -> tuple[tuple[float, float], int]:
        """The size in inches, and the number of columns."""
        scale, widths = style.text_scale(), self._canvas.style.widths
        margin = (1.0 if has_color_bars else 0.5) * scale  # what labels take from a panel's width
        usual = 1 if stacked else min({1: 1, 2: 2, 4: 2}.get(panels, 3), 2 if has_color_bars else 3)
        columns = 1 if stacked else min(self._options.get("columns", usual), panels)
        size = self._options.get("size", "double" if stacked or columns > 1 else "single")
        chosen = stacked or "columns" in self._options
        if not isinstance(size, str):
            width, height = size

            def squatness(count: int) -> float:
                across, up = width / count - margin, height / ceil(panels / count) - 0.6 * scale
                return abs(log(across / up / 1.3)) if min(across, up) > 0 else 1e3 - min(across, up)

            return (width, height), columns if chosen else min(range(1, panels + 1), key=squatness)

        width = widths[size]
        if not chosen:  # stack panels rather than make slivers of them
            columns = max(min(columns, int(width / (margin + 1.3 * scale))), 1)
        unit = widths["single"] / 3.4
        each = min(0.76 * width / columns + 0.15 * unit, 4 * unit if unit == 1 else 5.6)
        each = max(each + 0.45 * max(scale - unit, 0), 1.7 * scale)
        height = 3.2 * unit + 2 * max(scale - unit, 0) if stacked else ceil(panels / columns) * each
        return (width, min(height, TALLEST)), columns

    def _grow(self, inches: float) -> None:
        if self._grows:
            self.figure.set_figheight(self.figure.get_figheight() + inches)

    def finish(self, titles: Sequence[str], entries: Sequence[legends.Entries]) -> Figure:
        """Give each panel its title and its legend entries, and fix the layout."""
        for axes in self.axes:
            _clip_marks_out_of_view(axes)
        if self._canvas.axes is not None:
            self.notes.finish()
            return self._finish_callers(titles[0] or self._title, entries)
        figure, place = self.figure, self._options.get("legend", "below")
        headings = self._headings(titles)
        if self._title:
            _wrap(figure.suptitle(self._title), 0.97 * figure.bbox.width)
            self._grow(LINE * style.text_scale() * (1 + figure.get_suptitle().count("\n")))
        if place == "below":
            self._grow(legends.below(figure, self.axes, entries, self._columns))
        engine = ConstrainedLayoutEngine(
            h_pad=0.042 * style.text_scale(), w_pad=0.042 * style.text_scale()
        )
        engine.execute(figure)
        for _ in range(3):  # wrapping text changes the room that it has
            if not self._wrap_long_text(headings):
                break
            engine.execute(figure)
        engine.execute(figure)  # ticks follow the axes' size, so one pass is not enough
        self.notes.finish()
        if place == "inside":
            legends.inside(self.axes, entries)
        # A fixed layout makes each format the same picture. "none" would cost each save a draw.
        figure.set_layout_engine(None)
        return figure

    def _finish_callers(self, title: str, entries: Sequence[legends.Entries]) -> Figure:
        (axes,) = self.axes
        if title:
            axes.set_title(title)
        if self._options.get("legend") == "below" and entries[0]:
            axes.legend(
                handles=entries[0], loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2
            )
        elif self._options.get("legend") != "none":
            legends.inside(self.axes, entries)
        root = axes.figure.figure  # a subfigure's own figure is the whole one
        assert isinstance(root, Figure)
        return root

    def _headings(self, titles: Sequence[str]) -> list[Text]:
        headings = []
        for k, (axes, title) in enumerate(zip(self.axes, titles, strict=True)):
            letter = f"({ascii_lowercase[k]})  " if len(self.axes) > 1 else ""
            headings.append(axes.set_title(letter + title, loc="left"))
        return headings

    def _wrap_long_text(self, headings: list[Text]) -> bool:
        lines, changed = 0, False
        for axes, heading in zip(self.axes, headings, strict=True):
            before = heading.get_text().count("\n")
            changed |= _wrap(heading, axes.bbox.width)
            lines = max(lines, heading.get_text().count("\n") - before)
            changed |= _slant_crowded_words(axes)
        for axes in self.figure.axes:
            changed |= _turn_wide_bar_title(axes)
            changed |= _wrap(axes.xaxis.label, axes.bbox.width + 8)
            changed |= _wrap(axes.yaxis.label, axes.bbox.height + 8)
        self._grow(lines * LINE * style.text_scale() * ceil(len(self.axes) / self._columns))
        return changed


def _wrap(text: Text, pixels: float) -> bool:
    """Break text into lines until it is no longer than this, and say whether it changed."""
    whole = text.get_text()
    characters = max(map(labels.printed_length, whole.splitlines() or [""]))
    while characters > 8:
        box = text.get_window_extent()
        length = box.height if text.get_rotation() % 180 else box.width
        if length <= pixels:
            break
        characters = min(int(characters * pixels / length), characters - 1)
        text.set_text(labels.wrapped(whole, max(characters, 8)))
    return text.get_text() != whole


def _turn_wide_bar_title(axes: Axes) -> bool:
    """A title above a colour bar goes beside it instead, if it is wider than the bar and ticks."""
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


def _slant_crowded_words(axes: Axes) -> bool:
    words = axes.get_xticklabels()
    boxes = [word.get_window_extent().padded(1) for word in words]
    if not any(map(lambda a, b: a.overlaps(b), boxes, boxes[1:])) or words[0].get_rotation():
        return False
    axes.tick_params("x", labelrotation=90)
    return True


def _clip_marks_out_of_view(axes: Axes) -> None:
    """Marks on the frame are drawn whole, but those beyond it must not float in the margin."""
    axes.get_xlim(), axes.get_ylim()  # settles any automatic limits
    for line in axes.lines:
        if not line.get_clip_on() and not in_view(line).all():
            line.set_clip_on(True)
