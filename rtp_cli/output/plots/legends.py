"""Places legends: under the axes, where they cannot cover data, unless the user wants otherwise."""

from collections.abc import Sequence
from itertools import groupby

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from rtp_cli.output.plots import labels, style

Entries = Sequence[Artist]


def _looks(entries: Entries) -> set[tuple[str, str]]:
    return {
        (str(e.get_label()), str(e.get_color()) if isinstance(e, Line2D) else "") for e in entries
    }


def _one_for_all(entries: Sequence[Entries]) -> int | None:
    """The panel whose entries include every other's."""
    fullest = max(range(len(entries)), key=lambda k: len(entries[k]))
    return fullest if all(_looks(some) <= _looks(entries[fullest]) for some in entries) else None


def inside(panels: Sequence[Axes], entries: Sequence[Entries]) -> None:
    shared = _one_for_all(entries)
    for k, (axes, some) in enumerate(zip(panels, entries, strict=True)):
        if some and shared in (None, k):
            look: style.Look = {
                "frameon": True,
                "framealpha": 1,
                "edgecolor": "none",
                "borderpad": 0.3,
            }
            width = 0.9 * axes.bbox.width / axes.figure.dpi
            _fitted(axes, some, width, [len(some)], loc="best", **look).set_in_layout(False)


def below(
    figure: Figure, panels: Sequence[Axes], entries: Sequence[Entries], columns: int
) -> float:
    """Returns the inches that the legends add to the figure's height."""
    width, scale = figure.get_figwidth(), style.text_scale()
    if (shared := _one_for_all(entries)) is not None:
        some = entries[shared]
        rows = range(1, len(some) + 1)
        return (
            _height(_fitted(figure, some, width - 0.15, rows, loc="outside lower center"))
            if some
            else 0
        )
    heights = [0.0] * len(panels)
    for k, (axes, some) in enumerate(zip(panels, entries, strict=True)):
        if some:
            under = offset_copy(axes.transAxes, figure, y=-0.05 - 0.33 * scale)
            place: style.Look = {
                "loc": "upper center",
                "bbox_to_anchor": (0.5, 0),
                "bbox_transform": under,
            }
            room = width / columns - 0.3 - 0.4 * scale
            heights[k] = _height(_fitted(axes, some, room, range(1, len(some) + 1), **place))
    return sum(max(heights[k : k + columns]) for k in range(0, len(heights), columns))


def _height(legend: Legend) -> float:
    return float(legend.get_window_extent().height / legend.figure.dpi) + 0.05


def _fitted(
    owner: Figure | Axes, entries: Entries, width: float, row_counts: Sequence[int], **place: object
) -> Legend:
    """The legend with the fewest rows that fits `width` inches; at worst, its text is wrapped."""
    attempts = [(rows, 1000) for rows in row_counts]
    attempts += [(len(entries), characters) for characters in (44, 34, 26, 20, 15)]
    legend = None
    for rows, characters in attempts:
        if legend:
            legend.remove()
        cells: list[Artist] = []
        for _, group in groupby(
            entries, lambda entry: isinstance(entry, Artist) and entry.get_gid()
        ):
            cells += group  # each group starts a column of its own
            cells += [Line2D([], [], linestyle="none", label=" ")] * (-len(cells) % rows)
        cells = list(entries) if rows == len(entries) else cells
        texts = [labels.wrapped(str(cell.get_label()), characters) or " " for cell in cells]
        legend = owner.legend(cells, texts, ncols=len(cells) // rows, **place)  # type: ignore[call-overload]
        if legend.get_window_extent().width / legend.figure.dpi <= width:
            break
    assert legend is not None
    return legend
