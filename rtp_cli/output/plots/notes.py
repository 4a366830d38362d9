"""A user's notes: text at a place, and lines across a panel."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from rtp_cli.arrays import Array
from rtp_cli.errors import warn
from rtp_cli.output.plots import labels, style
from rtp_cli.reading.sections import PlotOptions, limits

NOTE = "_note"  # the label of a note's line
GAP = 0.3  # between a line and its text, in units of the font's size
# Where along its line a text may go, from the best place on, as a share of the panel.
PLACES = (0.96, 0.04, 0.5, 0.73, 0.27)


class Notes:
    """Those of a whole figure. A note goes in every panel that has its place in view."""

    def __init__(self) -> None:
        self._is_shown: dict[str, bool] = {}
        self._beside_lines: list[tuple[Annotation, str, float]] = []  # each with its line

    def draw(
        self,
        axes: Axes,
        options: PlotOptions,
        has_y: bool = True,
        may_widen: bool = True,
        with_text: bool = True,
    ) -> None:
        """Once the ranges are set. Only a panel that `has_y` takes the notes that give a y."""
        for note in options.get("notes", ()):
            is_shown = (has_y or "y" not in note) and _is_within(note.get("x"), axes.get_xlim())
            if is_shown and "y" in note and may_widen:
                _make_room(axes, note["y"], options)
            is_shown = is_shown and _is_within(note.get("y"), axes.get_ylim())
            place = ", ".join(f"{key} = {note[key]:g}" for key in "xy" if key in note)
            self._is_shown[place] = is_shown or self._is_shown.get(place, False)
            if is_shown:
                self._draw_one(axes, note, labels.safe_text(note.get("text", "") * with_text))

    def _draw_one(self, axes: Axes, note: dict[str, Any], text: str) -> None:
        if "x" in note and "y" in note:
            axes.text(note["x"], note["y"], text, ha="center", va="center", in_layout=False)
            return
        key = "x" if "x" in note else "y"
        look: style.Look = {"color": "0.4", "linestyle": "--", "linewidth": style.line_width(0.5)}
        (axes.axvline if key == "x" else axes.axhline)(note[key], label=NOTE, zorder=1.9, **look)
        if text:
            coordinates = axes.get_xaxis_transform() if key == "x" else axes.get_yaxis_transform()
            label = axes.annotate(
                text, (0, 0), (0, 0), coordinates, "offset fontsize", annotation_clip=False
            )
            label.set_in_layout(False)
            self._beside_lines.append((label, key, note[key]))
            _put(label, key, note[key], PLACES[0], 1)

    def finish(self) -> None:
        """Once the layout is final."""
        for label, key, value in self._beside_lines:
            _put_in_the_clear(label, key, value)
        for place in [place for place, is_shown in self._is_shown.items() if not is_shown]:
            warn(f"the note at {place} lies outside the plot; move it, or widen xlim or ylim")


def _is_within(value: float | None, ends: tuple[float, float]) -> bool:
    return value is None or min(ends) <= value <= max(ends)


def _make_room(axes: Axes, y: float, options: PlotOptions) -> None:
    """Widen the y range to show `y`, at an end that the user has not set."""
    if axes.get_yscale() == "log" and y <= 0:
        return
    scale = axes.yaxis.get_transform()
    low, high, wanted = scale.transform([*axes.get_ylim(), y])
    margin = 0.1 * (max(high, wanted) - min(low, wanted))
    below, above = scale.inverted().transform([wanted - margin, wanted + margin])
    bottom, top = limits(options, "y")
    if wanted < low and bottom is None:
        axes.set_ylim(bottom=below)
    elif wanted > high and top is None:
        axes.set_ylim(top=above)


def _put(label: Annotation, key: str, value: float, along: float, side: int) -> None:
    """`side` is 1 for right of or above the line, and −1 for the other side."""
    end = 1 if along > 0.9 else -1 if along < 0.1 else 0  # at an end, the text runs inward
    across, up = (side, -end) if key == "x" else (-end, side)
    label.xy = (value, along) if key == "x" else (along, value)
    label.set_position((GAP * side, 0) if key == "x" else (0, GAP * side))
    label.set(ha=("right", "center", "left")[across + 1], va=("top", "center", "bottom")[up + 1])


def _put_in_the_clear(label: Annotation, key: str, value: float) -> None:
    """Take the first place that is inside the panel, and that the fewest things cross."""
    axes = label.axes
    assert isinstance(axes, Axes)
    paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    others = [text.get_window_extent() for text in axes.texts if text is not label]

    def faults(place: tuple[float, int]) -> int:
        _put(label, key, value, *place)
        box = label.get_window_extent()
        corners: Array = np.array([box.min, box.max])
        is_outside = not all(axes.bbox.contains(*corner) for corner in corners)
        crossings = sum(path.intersects_bbox(box, filled=False) for path in paths)
        return 100 * is_outside + 10 * box.count_overlaps(others) + crossings

    _put(label, key, value, *min(product(PLACES, (1, -1)), key=faults))
