"""A user's notes: text at a place, and lines across a frame."""

from itertools import product
from typing import Any

from matplotlib.axes import Axes
from matplotlib.text import Annotation

from rtp_cli.errors import warn
from rtp_cli.plots import labels, style
from rtp_cli.spec.plot_options import PlotOptions, limits

NOTE_LABEL = "_note"  # Matplotlib's label for a note's line
GAP = 0.3  # between a line and its text, in units of the font's size
# Where a text may go along its line, as fractions of the frame, starting with the best place.
PLACES = (0.96, 0.04, 0.5, 0.73, 0.27)


class Notes:
    """The notes of a whole figure. A note goes in every frame that has its place in view.

    A note with both x and y is a text at that point. One with only x or only y is a line.
    """

    def __init__(self) -> None:
        self._is_shown: dict[str, bool] = {}  # for each note's place, whether any frame shows it
        # The text of each line, with the line's axis ("x" or "y") and its value there.
        self._beside_lines: list[tuple[Annotation, str, float]] = []

    def draw(
        self,
        axes: Axes,
        options: PlotOptions,
        has_y: bool = True,
        may_widen: bool = True,
        with_text: bool = True,
    ) -> None:
        """Draw the notes in one frame, once its ranges are set.

        Notes that give a y are drawn only if `has_y`. With `may_widen`, the y range grows for them.
        """
        for note in options.get("notes", ()):
            is_shown = (has_y or "y" not in note) and _is_within(note.get("x"), axes.get_xlim())
            if is_shown and "y" in note and may_widen:
                make_room(axes, note["y"], options)
            is_shown = is_shown and _is_within(note.get("y"), axes.get_ylim())
            place = ", ".join(f"{axis} = {note[axis]:g}" for axis in "xy" if axis in note)
            self._is_shown[place] = is_shown or self._is_shown.get(place, False)
            if is_shown:
                text = note.get("text", "") if with_text else ""
                self._draw_one(axes, note, labels.safe_text(text))

    def _draw_one(self, axes: Axes, note: dict[str, Any], text: str) -> None:
        if "x" in note and "y" in note:
            axes.text(note["x"], note["y"], text, ha="center", va="center", in_layout=False)
            return
        axis = "x" if "x" in note else "y"
        look: style.Look = {"color": "0.4", "linestyle": "--", "linewidth": style.line_width(0.5)}
        draw_line = axes.axvline if axis == "x" else axes.axhline
        draw_line(note[axis], label=NOTE_LABEL, zorder=1.9, **look)
        if text:
            coordinates = axes.get_xaxis_transform() if axis == "x" else axes.get_yaxis_transform()
            label = axes.annotate(
                text,
                xy=(0, 0),
                xytext=(0, 0),
                xycoords=coordinates,
                textcoords="offset fontsize",
                annotation_clip=False,
            )
            label.set_in_layout(False)
            self._beside_lines.append((label, axis, note[axis]))
            _place_text(label, axis, note[axis], along=PLACES[0], side=1)

    def finish(self) -> None:
        """Once the layout is final, place the texts, and warn of notes that no frame shows."""
        for label, axis, value in self._beside_lines:
            _move_to_clearest_place(label, axis, value)
        for place in [place for place, is_shown in self._is_shown.items() if not is_shown]:
            warn(
                f"the note at {place} lies outside the plot; move it, or widen the axes with "
                "--plot xlim=LOW,HIGH or --plot ylim=LOW,HIGH"
            )


def _is_within(value: float | None, ends: tuple[float, float]) -> bool:
    return value is None or min(ends) <= value <= max(ends)


def make_room(axes: Axes, y: float, options: PlotOptions) -> None:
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


def _place_text(label: Annotation, axis: str, value: float, along: float, side: int) -> None:
    """Put a text beside the line `axis` = `value`, at the fraction `along` of its length.

    `side` is 1 for the right of the line or above it, and −1 for the other side.
    """
    # Near an end of the line, the text runs inward. Elsewhere it is centred.
    inward = {PLACES[0]: -1, PLACES[1]: 1}.get(along, 0)
    # The horizontal alignment that makes text run in each direction, and the vertical one.
    horizontal = {-1: "right", 0: "center", 1: "left"}
    vertical = {-1: "top", 0: "center", 1: "bottom"}
    if axis == "x":
        label.xy = (value, along)
        label.set_position((GAP * side, 0))
        label.set(ha=horizontal[side], va=vertical[inward])
    else:
        label.xy = (along, value)
        label.set_position((0, GAP * side))
        label.set(ha=horizontal[inward], va=vertical[side])


def _move_to_clearest_place(label: Annotation, axis: str, value: float) -> None:
    """Take the first place that is inside the frame, and that the fewest things cross."""
    axes = label.axes
    assert isinstance(axes, Axes)
    paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    others = [text.get_window_extent() for text in axes.texts if text is not label]

    def cost(place: tuple[float, int]) -> int:
        _place_text(label, axis, value, *place)
        box = label.get_window_extent()
        is_outside = not all(axes.bbox.contains(*corner) for corner in (box.min, box.max))
        crossings = sum(path.intersects_bbox(box, filled=False) for path in paths)
        covered = box.count_overlaps(others)
        return 100 * is_outside + 10 * covered + crossings  # from the worst fault to the mildest

    along, side = min(product(PLACES, (1, -1)), key=cost)
    _place_text(label, axis, value, along, side)
