"""Places legends: under the axes, where they cannot cover data, unless the user wants otherwise."""

from collections.abc import Sequence
from itertools import groupby

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from rtp_cli.plots import labels, style

Entries = Sequence[Artist]  # what one frame puts in its legend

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


def inside(frames: Sequence[Axes], entries: Sequence[Entries]) -> None:
    """Put a legend inside each frame, or inside only one if that explains them all."""
    shared = _frame_with_all_entries(entries)
    look: style.Look = {"frameon": True, "framealpha": 1, "edgecolor": "none", "borderpad": 0.3}
    for k, (axes, own) in enumerate(zip(frames, entries, strict=True)):
        if own and shared in (None, k):
            width = INSIDE_WIDTH * axes.bbox.width / axes.figure.dpi
            legend = _fitted_legend(axes, own, width, row_counts=[len(own)], loc="best", **look)
            legend.set_in_layout(False)


def below(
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
