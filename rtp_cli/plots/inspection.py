"""Checks a finished figure for faults, such as overlapping text or hidden curves."""

import shlex
from collections.abc import Collection, Iterator
from itertools import combinations, compress
from math import ceil, sqrt

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox

from rtp_cli.arrays import Array
from rtp_cli.errors import shown
from rtp_cli.plots import style
from rtp_cli.plots.rc_settings import family_with, missing_characters
from rtp_cli.spec.plot_options import MAX_INCHES

CURVE_LABEL = "_curve"  # Matplotlib's label for the lines that must be in view


def layout_faults(figure: Figure) -> list[str]:
    """Text that is clipped or overprinted, and frames that are too small to read."""
    faults = []
    more_room = _advice_on_room(figure)
    texts = [(text, text.get_window_extent()) for text in visible_texts(figure)]
    page = figure.bbox.padded(1)
    for text, box in texts:
        if not (page.contains(*box.min) and page.contains(*box.max)):
            faults.append(f"the text {shown(text.get_text())} runs off the plot; {more_room}")
    for (a, first), (b, second) in combinations(texts, 2):
        if first.overlaps(second) and _outline(a, first).intersects_path(_outline(b, second)):
            faults.append(
                f"{shown(a.get_text())} is printed over {shown(b.get_text())}; {more_room}"
            )
    least_side = 0.62 * min(style.text_scale(), 1.5)  # inches; larger text needs somewhat more
    for axes in frame_axes(figure):
        if min(axes.bbox.size) / figure.dpi < least_side:
            faults.append(f"a panel is too small to read; {more_room}")
    return faults


def _advice_on_room(figure: Figure) -> str:
    width, height = figure.get_size_inches()
    # A figure of the usual size for its panels has room for their labels, however small this is.
    usual_side = 2.5 * style.text_scale() * sqrt(len(frame_axes(figure)))  # inches
    sides = [min(ceil(max(1.5 * side, usual_side)), MAX_INCHES) for side in (width, height)]
    return (
        "use shorter text, fewer columns, or a larger plot size, "
        f"such as --plot size={sides[0]},{sides[1]}"
    )


def content_faults(axes: Axes, has_panel_key: bool, marked: Collection[Line2D] = ()) -> list[str]:
    """Curves that have a place in the legend but cannot be seen. Only a grid has the key panel.

    The `marked` curves have symbols, which show them even where another curve covers them.
    """
    faults = []
    curves = [line for line in axes.lines if line.get_label() == CURVE_LABEL]
    has_values = [bool(np.isfinite(line.get_ydata()).any()) for line in curves]
    if any(has_values) and not all(has_values):
        faults.append("a curve has no finite value, so the plot does not show it; see the table")
    for line in compress(curves, has_values):
        if not _crosses_view(line):
            xs, ys = np.transpose(line.get_xydata())
            xs = xs[np.isfinite(ys)]
            left, right = sorted(axes.get_xlim())
            key = "ylim" if xs.min() <= right and xs.max() >= left else "xlim"
            faults.append(
                f"a curve lies wholly outside the plot's {key}; widen it, as in --plot {key}=auto"
            )
    if any(_hides(upper, lower) for lower, upper in combinations(curves, 2) if lower not in marked):
        fault = "some curves coincide, so that one hides another in the plot"
        if has_panel_key:
            fault += (
                "; to see each, give it a panel with --plot panel=NAME, "
                "where NAME is the parameter in the legend"
            )
        faults.append(fault)
    return faults


def _hides(upper: Line2D, lower: Line2D) -> bool:
    """Whether the curves look different, and the upper covers the lower wherever it is in view."""
    # The public get_linestyle gives "--" for every custom pattern.
    same_dashes = upper._unscaled_dash_pattern == lower._unscaled_dash_pattern  # type: ignore[attr-defined]
    if upper.get_linestyle() == "None" or lower.get_linestyle() == "None":
        covers = upper.get_marker() == lower.get_marker()
    else:
        covers = upper.get_linestyle() == "-" or same_dashes
    if not covers or (upper.get_color() == lower.get_color() and same_dashes):
        return False
    lower_points = lower.get_transform().transform(sampled_points(lower))
    upper_points = upper.get_transform().transform(sampled_points(upper))
    assert lower.axes is not None
    lower_points = lower_points[_are_inside(lower_points, lower.axes.bbox)]
    if not lower_points.size:
        return False
    tolerance = lower.axes.figure.dpi / 100  # a hundredth of an inch, in pixels
    # Curves that differ nearly always do so at one of a few points, so those are tried first.
    few_points = lower_points[:: 1 + len(lower_points) // 4]
    return all(
        (distances_to_line(points, upper_points) < tolerance).all()
        for points in (few_points, lower_points)
    )


def sampled_points(line: Line2D) -> Array:
    points = np.asarray(line.get_xydata())
    return np.vstack([points[:: 1 + len(points) // 500], points[-1:]])  # enough to compare by


def distances_to_line(points: Array, vertices: Array) -> Array:
    """The distance from each point to the nearest of the segments that join `vertices`."""
    starts = vertices[:-1]
    segments = np.nan_to_num(np.diff(vertices, axis=0))
    offsets = points[:, None] - starts
    squared_lengths = np.maximum((segments**2).sum(axis=1), 1e-12)  # never divide by 0
    # How far along each segment its nearest point lies, from 0 to 1.
    fractions = np.clip((offsets * segments).sum(axis=2) / squared_lengths, 0, 1)
    distances = np.linalg.norm(offsets - fractions[..., None] * segments, axis=2)
    return np.nan_to_num(distances, nan=np.inf).min(axis=1, initial=np.inf)


def font_faults(figure: Figure) -> list[str]:
    missing = "".join(dict.fromkeys("".join(map(missing_characters, visible_texts(figure)))))
    if not missing:
        return []
    if family := family_with(missing):
        remedy = f"use one that has it, as in --plot {shlex.quote(f'rc.font.family={family}')}"
    else:
        remedy = "install one that has it, and name it with --plot rc.font.family=NAME"
    return [f"the font lacks {shown(missing)}; {remedy}"]


def frame_axes(figure: Figure) -> list[Axes]:
    """The figure's axes, apart from its colour bars."""
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


def _are_inside(pixels: Array, axes_box: Bbox) -> Array:
    box = axes_box.padded(0.5)  # so that a point on the edge counts as inside
    return np.asarray(((pixels >= box.min) & (pixels <= box.max)).all(axis=1))


def in_view(line: Line2D) -> Array:
    """Whether each point of the line lies within its axes."""
    assert line.axes is not None
    return _are_inside(line.get_transform().transform(line.get_xydata()), line.axes.bbox)


def _crosses_view(line: Line2D) -> bool:
    assert line.axes is not None
    if in_view(line).any():
        return True
    path = Path(line.get_transform().transform(line.get_xydata()))
    return line.get_linestyle() != "None" and path.intersects_bbox(line.axes.bbox, filled=False)


def visible_texts(figure: Figure) -> list[Text]:
    def of_axes(axes: Axes) -> Iterator[Text]:
        yield from (child for child in axes.get_children() if isinstance(child, Text))
        for axis in (axes.xaxis, axes.yaxis):
            yield axis.label
            low, high = sorted(axis.get_view_interval())
            for place, text in zip(
                axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False
            ):
                if low <= place <= high or np.isclose(place, [low, high], rtol=1e-9, atol=0).any():
                    yield text
        if legend := axes.get_legend():
            yield from legend.get_texts()

    found = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    found += [text for axes in figure.axes for text in of_axes(axes)]
    return [text for text in found if text.get_visible() and text.get_text().strip()]


def _outline(text: Text, box: Bbox) -> Path:
    """The rectangle that the letters fill, which for slanted text is far smaller than its box."""
    angle = text.get_rotation()
    if angle % 90:
        text.set_rotation(0)
        size = text.get_window_extent().size
        text.set_rotation(angle)
    else:
        size = box.size
        angle = 0
    # The box leaves room for descenders, so the letters fill a little less than all of it.
    blank = 0.15 * float(text.get_fontsize()) * text.figure.dpi / 72
    centre = box.get_points().mean(axis=0)
    transform = Affine2D().translate(-0.5, -0.5).scale(size[0] - blank, size[1] - blank)
    return Path.unit_rectangle().transformed(transform.rotate_deg(angle).translate(*centre))
