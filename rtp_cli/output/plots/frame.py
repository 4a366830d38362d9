"""What goes on each pair of axes, as `layout.py` decides it."""

from typing import NamedTuple

from rtp_cli.arrays import Array
from rtp_cli.reading.sections import PlotOptions


class Curve(NamedTuple):
    result: str
    rows: Array  # of the table, in order along the curve
    # Positions in the palette and among the dashes. None if the curve is the same at every level.
    color: int | None
    dash: int | None


class Level(NamedTuple):
    """What one colour or one dash stands for."""

    label: str
    cells: tuple[tuple[str, object], ...]  # the settings that it stands for
    style_index: int  # its position in the palette, or among the dashes


class Frame(NamedTuple):
    """One pair of axes."""

    section: int
    x: str
    y: str | None  # of a surface
    results: list[str]
    title: str
    options: PlotOptions
    log_axes: set[str]
    curves: list[Curve]
    colors: list[Level]
    dashes: list[Level]
    dashes_follow_colors: bool  # whether both stand for the same thing
    palette_size: int
    mesh: Array | None  # of a surface: the table's row at each [y, x]
