"""The figure itself: its size, panel letters, title and legends."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from math import ceil
from string import ascii_lowercase
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from rtp_cli.output.plots import labels, style
from rtp_cli.reading.options import PlotOptions

LINE = 0.19  # inches, for a line of a title or legend


@contextmanager
def styled() -> Iterator[None]:
    """Our style over Matplotlib's defaults, so that a user's own settings change nothing."""
    # Importing matplotlib.style would read the user's style sheets, and fail on a bad one.
    with matplotlib.rc_context():
        settings: Any = {k: v for k, v in matplotlib.rcParamsDefault.items() if k != "backend"}
        matplotlib.rcParams.update(settings | style.journal_style())
        yield


def apply_options(axes: Axes, options: PlotOptions, *keys: str) -> None:
    for key in filter(options.__contains__, keys):  # in order: a scale comes before its limits
        setting = options[key]
        axes.set(**{key: labels.users_text(setting) if key.endswith("label") else setting})


class Sheet:
    def __init__(
        self, panels: int, title: str | None, options: PlotOptions, stacked: bool = False
    ) -> None:
        usual = 1 if stacked else {1: 1, 2: 2, 4: 2}.get(panels, 3)
        self.columns = min(options.get("columns", usual), panels)
        self.rows = ceil(panels / self.columns)
        size = options.get("size", "double" if stacked or self.columns > 1 else "single")
        self.grows = isinstance(size, str)  # a size in inches is kept exactly
        if self.grows:
            width = style.WIDTHS[size]
            size = (
                width,
                3.2 if stacked else self.rows * min(0.76 * width / self.columns + 0.15, 4),
            )
        self.figure = Figure(figsize=size, layout="constrained")
        self.canvas = FigureCanvasAgg(self.figure)
        grid = self.figure.add_gridspec(
            self.rows, self.columns, height_ratios=(2.2, 1) if stacked else None
        )
        self.axes = [self.figure.add_subplot(grid[divmod(k, self.columns)]) for k in range(panels)]
        if title:
            text = labels.users_text(title, int(16 * size[0]))
            self.figure.suptitle(text)
            self._grow(LINE * (1 + text.count("\n")))

    def _grow(self, inches: float) -> None:
        if self.grows:
            self.figure.set_figheight(self.figure.get_figheight() + inches)

    def finish(self, titles: Sequence[str], entries: Sequence[list[Any]]) -> None:
        """Give each panel its title and its legend entries, and fix the layout."""
        self._headings(titles)
        self._legends(entries)
        # A fixed layout makes each format the same picture, whichever is saved first.
        engine = self.figure.get_layout_engine()
        assert engine is not None
        engine.execute(self.figure)
        self.figure.set_layout_engine(None)  # "none" would leave one that costs each save a draw

    def _headings(self, titles: Sequence[str]) -> None:
        for k, (axes, title) in enumerate(zip(self.axes, titles, strict=True)):
            letter = f"({ascii_lowercase[k]})  " if len(self.axes) > 1 else ""
            if letter + title:
                axes.set_title(letter + title, loc="left")

    def _legends(self, entries: Sequence[list[Any]]) -> None:
        """Legends go under the axes, where they cannot cover data; one serves all if it can."""
        styles = [
            {(e.get_label(), str(getattr(e, "get_color", str)())) for e in some} for some in entries
        ]
        fullest = max(range(len(entries)), key=lambda k: len(styles[k]))
        width = self.figure.get_figwidth()
        if all(some <= styles[fullest] for some in styles):
            self._grow(
                self._legend(self.figure, entries[fullest], width, loc="outside lower center")
            )
            return
        heights = []
        for axes, some in zip(self.axes, entries, strict=True):
            below = offset_copy(axes.transAxes, self.figure, y=-0.38)
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
            heights.append(self._legend(axes, some, width / self.columns - 0.5, **place))
        self._grow(self.rows * max(heights))

    def _legend(self, owner: Any, entries: list[Any], width: float, **place: Any) -> float:
        """Add a legend with the fewest rows that fit `width`, and return its height in inches."""
        for rows in range(1, len(entries) + 1):
            cells: list[Any] = []
            for _, group in groupby(entries, lambda entry: entry.get_gid()):
                cells += group  # each group starts a column of its own
                cells += [Line2D([], [], linestyle="none", label=" ")] * (-len(cells) % rows)
            if rows == len(entries):
                cells = entries
            legend = owner.legend(handles=cells, ncols=len(cells) // rows, **place)
            box = legend.get_window_extent(self.canvas.get_renderer())  # type: ignore[no-untyped-call]
            if box.width / self.figure.dpi <= width - 0.15 or rows == len(entries):
                return float(box.height / self.figure.dpi) + 0.05
            legend.remove()
        return 0.0
