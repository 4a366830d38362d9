"""Gives a value the same colour, and the same dash, in every frame of a figure.

Here a `role` is "color" or "dash", and a level is what one colour or one dash stands for.
"""

from collections.abc import Hashable

from rtp_cli.engine.surface_axes import MAX_CURVES
from rtp_cli.errors import warn
from rtp_cli.plots import style
from rtp_cli.plots.frame import Frame, Level

StyleIndices = dict[Hashable, int]  # for each level's cells, its index in the palette or the dashes


def with_shared_looks(frames: list[Frame]) -> list[Frame]:
    """The frames, with their colours and dashes renumbered to agree with each other."""
    frames = list(frames)
    for role in ("color", "dash"):
        for numbers in _related_frames(frames, role):
            level_lists = [_levels(frames[k], role) for k in numbers]
            own_colors = frames[numbers[0]].options.get("colors", ())
            color_count = len(own_colors) or MAX_CURVES
            available = len(style.DASHES) if role == "dash" else color_count
            if indices := _common_indices(level_lists, available):
                for k in numbers:
                    frames[k] = _with_indices(frames[k], role, indices)
    if any(frame.colors for frame in frames):
        frames = list(map(_in_text_color_if_uncolored, frames))
    return frames


def _levels(frame: Frame, role: str) -> list[Level]:
    return frame.colors if role == "color" else frame.dashes


def _related_frames(frames: list[Frame], role: str) -> list[list[int]]:
    """Groups of frame numbers. In each, the role shows the same columns with the same palette."""
    related: dict[Hashable, list[int]] = {}
    for number, frame in enumerate(frames):
        if levels := _levels(frame, role):
            names = frozenset(name for level in levels for name, _ in level.cells)
            palette = str([frame.options.get(key) for key in ("colors", "colormap")])
            related.setdefault((names, palette if role == "color" else ""), []).append(number)
    return list(related.values())


def _common_indices(level_lists: list[list[Level]], available: int) -> StyleIndices:
    """One index for each value, below `available`, that serves in all these frames.

    It is empty if the frames agree already, or cannot be made to agree.
    """
    values_by_frame = list(
        dict.fromkeys(tuple(level.cells for level in levels) for levels in level_lists)
    )
    if len(values_by_frame) == 1:
        return {}
    longest_first = sorted(values_by_frame, key=len, reverse=True)
    values = list(dict.fromkeys(cells for in_frame in longest_first for cells in in_frame))
    # If every frame has its numbers in rising order, the whole figure keeps to that order.
    are_numbers = all(len(cells) == 1 and isinstance(cells[0][1], float) for cells in values)
    if are_numbers and all(list(in_frame) == sorted(in_frame) for in_frame in values_by_frame):
        values.sort()
    if len(values) <= available:
        return {cells: index for index, cells in enumerate(values)}
    # There are too many values for an index each, so those that share no frame may share an index.
    indices: StyleIndices = {}
    for cells in values:
        taken = {
            indices.get(other)
            for in_frame in values_by_frame
            if cells in in_frame
            for other in in_frame
        }
        indices[cells] = min(set(range(len(values))) - taken)
    if max(indices.values()) < available:
        return indices
    warn(
        "there are too few colours or dashes to give each value the same one in every panel; "
        "read each panel by its own legend, or use fewer values"
    )
    return {}


def _with_indices(frame: Frame, role: str, indices: StyleIndices) -> Frame:
    """The frame with its legend and its curves renumbered to use these colours or dashes."""
    levels = [level._replace(style_index=indices[level.cells]) for level in _levels(frame, role)]
    new_index: dict[int | None, int] = {
        old.style_index: new.style_index
        for old, new in zip(_levels(frame, role), levels, strict=True)
    }
    if role == "dash":
        curves = [curve._replace(dash=new_index.get(curve.dash)) for curve in frame.curves]
        return frame._replace(curves=curves, dashes=levels)
    curves = [curve._replace(color=new_index.get(curve.color)) for curve in frame.curves]
    return frame._replace(curves=curves, colors=levels, palette_size=max(indices.values()) + 1)


def _in_text_color_if_uncolored(frame: Frame) -> Frame:
    """Draw a frame's curves in the colour of text if its colours stand for nothing.

    The palette's first colour would mislead, since it stands for a value in another frame.
    """
    if frame.colors or "colors" in frame.options:
        return frame
    return frame._replace(curves=[curve._replace(color=None) for curve in frame.curves])
