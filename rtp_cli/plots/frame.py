"""What goes in each frame, as `layout.py` decides it. A frame is one pair of axes."""

from typing import NamedTuple

from rtp_cli.arrays import Array
from rtp_cli.spec.plot_options import PlotOptions


class Curve(NamedTuple):
    """One curve. Its `color` or `dash` is None if it is the same for every colour or dash."""

    result: str
    rows: Array  # its row numbers in the table, in order along the curve
    color: int | None  # an index into the palette
    dash: int | None  # an index into `style.DASHES`


class Level(NamedTuple):
    """What one colour or one dash stands for."""

    label: str  # its text in the legend
    cells: tuple[tuple[str, object], ...]  # the name and value of each setting that it stands for
    style_index: int  # an index into the palette, or into `style.DASHES`


class Frame(NamedTuple):
    """One pair of axes, which shows either curves or one surface."""

    section: int  # the number of the section (the panel of the spec) that its rows come from
    x: str
    y: str | None  # the column on a surface's y axis; None for curves
    results: list[str]
    title: str
    options: PlotOptions
    log_axes: set[str]  # the inputs that were typed as log ranges
    curves: list[Curve]
    colors: list[Level]
    dashes: list[Level]
    dashes_follow_colors: bool  # whether both stand for the same thing
    palette_size: int
    mesh: Array | None  # for a surface, the table's row number at each grid point [y, x]
