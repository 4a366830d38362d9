"""Gives a value the same colour, and the same dash, in every panel of a figure."""

from collections.abc import Hashable

from rtp_cli.errors import warn
from rtp_cli.output.plots import style
from rtp_cli.output.plots.frame import Frame, Level
from rtp_cli.planning.surface_axes import MANY

Looks = dict[Hashable, int]  # for the cells of each level, its position in the palette or dashes


def with_shared_looks(frames: list[Frame]) -> list[Frame]:
    frames = list(frames)
    for role in ("color", "dash"):
        for family in _families(frames, role):
            level_lists = [_levels(frames[k], role) for k in family]
            own_colors = frames[family[0]].options.get("colors", ())
            room = len(style.DASHES) if role == "dash" else len(own_colors) or MANY
            if looks := _common_looks(level_lists, room):
                for k in family:
                    frames[k] = _with_looks(frames[k], role, looks)
    if any(frame.colors for frame in frames):
        frames = list(map(_in_ink_if_uncolored, frames))
    return frames


def _levels(frame: Frame, role: str) -> list[Level]:
    return frame.colors if role == "color" else frame.dashes


def _families(frames: list[Frame], role: str) -> list[list[int]]:
    """The numbers of the frames in which this role shows the same columns, from one palette."""
    families: dict[Hashable, list[int]] = {}
    for number, frame in enumerate(frames):
        if levels := _levels(frame, role):
            names = frozenset(name for level in levels for name, _ in level.cells)
            palette = str([frame.options.get(key) for key in ("colors", "colormap")])
            families.setdefault((names, palette if role == "color" else ""), []).append(number)
    return list(families.values())


def _common_looks(level_lists: list[list[Level]], room: int) -> Looks:
    """Empty if the panels agree already, or cannot be made to."""
    panels = list(dict.fromkeys(tuple(level.cells for level in some) for some in level_lists))
    if len(panels) == 1:
        return {}
    values = list(
        dict.fromkeys(c for panel in sorted(panels, key=len, reverse=True) for c in panel)
    )
    are_numbers = all(len(cells) == 1 and isinstance(cells[0][1], float) for cells in values)
    if are_numbers and all(list(panel) == sorted(panel) for panel in panels):
        values.sort()
    if len(values) <= room:
        return {cells: look for look, cells in enumerate(values)}
    # Values that never meet in a panel may then share a look.
    looks: Looks = {}
    for cells in values:
        taken = {looks.get(other) for panel in panels if cells in panel for other in panel}
        looks[cells] = min(set(range(len(values))) - taken)
    if max(looks.values()) < room:
        return looks
    warn("there are too few colours or dashes to give each value the same one in every panel")
    return {}


def _with_looks(frame: Frame, role: str, looks: Looks) -> Frame:
    levels = [level._replace(style_index=looks[level.cells]) for level in _levels(frame, role)]
    moved: dict[int | None, int] = {
        old.style_index: new.style_index
        for old, new in zip(_levels(frame, role), levels, strict=True)
    }
    if role == "dash":
        curves = [curve._replace(dash=moved.get(curve.dash)) for curve in frame.curves]
        return frame._replace(curves=curves, dashes=levels)
    curves = [curve._replace(color=moved.get(curve.color)) for curve in frame.curves]
    return frame._replace(curves=curves, colors=levels, palette_size=max(looks.values()) + 1)


def _in_ink_if_uncolored(frame: Frame) -> Frame:
    """The palette's first colour would stand for a value in another panel's legend."""
    if frame.colors or "colors" in frame.options:
        return frame
    return frame._replace(curves=[curve._replace(color=None) for curve in frame.curves])
