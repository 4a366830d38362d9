"""Looks at a finished figure, as a careful author would, and says what is wrong with it."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox

from rtp_cli.arrays import Array
from rtp_cli.errors import shown
from rtp_cli.output.plots import style
from rtp_cli.output.plots.fonts import missing_characters

CURVE_LABEL = "_curve"  # the label of the lines that must be in view
SMALLEST = 0.62  # inches, for either side of a panel with text of the paper's size
_MORE_ROOM = "use a larger plot size, fewer columns, or shorter text"


def layout_faults(figure: Figure) -> list[str]:
    """Text that is clipped or overprinted, and panels that are too small to read."""
    faults = []
    texts = [(text, text.get_window_extent()) for text in visible_texts(figure)]
    page = figure.bbox.padded(1)
    for text, box in texts:
        if not (page.contains(*box.min) and page.contains(*box.max)):
            faults.append(f"the text {shown(text.get_text())} runs off the plot; {_MORE_ROOM}")
    for (a, first), (b, second) in combinations(texts, 2):
        if first.overlaps(second) and _outline(a, first).intersects_path(_outline(b, second)):
            faults.append(
                f"{shown(a.get_text())} is printed over {shown(b.get_text())}; {_MORE_ROOM}"
            )
    for axes in panels(figure):
        if min(axes.bbox.size) / figure.dpi < SMALLEST * min(style.text_scale(), 1.5):
            faults.append(f"a panel is too small to read; {_MORE_ROOM}")
    return faults


def content_faults(axes: Axes) -> list[str]:
    """Curves that have a place in the legend but cannot be seen."""
    faults = []
    curves = [line for line in axes.lines if line.get_label() == CURVE_LABEL]
    has_values = [bool(np.isfinite(line.get_ydata()).any()) for line in curves]
    if any(has_values) and not all(has_values):
        faults.append("a curve has no finite value, so the plot does not show it")
    if any(ok and not _crosses_view(line) for line, ok in zip(curves, has_values, strict=True)):
        faults.append(
            "a curve lies wholly outside the plot's ylim or xlim; widen it, as in --plot ylim=auto"
        )
    if any(_hides(upper, lower) for lower, upper in combinations(curves, 2)):
        faults.append("some curves coincide, so that one hides another in the plot")
    return faults


def _hides(upper: Line2D, lower: Line2D) -> bool:
    """Whether, wherever the lower curve is in view, the upper one is within a pixel of it."""
    if upper.get_linestyle() == "None" or lower.get_linestyle() == "None":
        covers = upper.get_marker() == lower.get_marker()
    else:
        covers = upper.get_linestyle() == "-" or _dashes(upper) == _dashes(lower)
    if not covers or (upper.get_color() == lower.get_color() and _dashes(upper) == _dashes(lower)):
        return False
    below, above = (line.get_transform().transform(_thinned(line)) for line in (lower, upper))
    assert lower.axes is not None
    box = lower.axes.bbox.padded(0.5)
    below = below[((below >= box.min) & (below <= box.max)).all(axis=1)]
    if not below.size:
        return False
    # Curves that differ nearly always do so at one of a few points, which saves trying them all.
    pixel = lower.axes.figure.dpi / 100
    samples = (below[:: 1 + len(below) // 4], below)
    return all((_distances(points, above) < pixel).all() for points in samples)


def _dashes(line: Line2D) -> object:
    return line._unscaled_dash_pattern  # type: ignore[attr-defined]  # get_linestyle has only "--"


def _thinned(line: Line2D) -> Array:
    points = np.asarray(line.get_xydata())
    return np.vstack([points[:: 1 + len(points) // 500], points[-1:]])


def _distances(points: Array, corners: Array) -> Array:
    """From each point to the nearest of the straight pieces between `corners`."""
    starts, steps = corners[:-1], np.nan_to_num(np.diff(corners, axis=0))
    offsets = points[:, None] - starts
    along = (offsets * steps).sum(axis=2) / np.maximum((steps**2).sum(axis=1), 1e-12)
    gaps = np.linalg.norm(offsets - np.clip(along, 0, 1)[..., None] * steps, axis=2)
    return np.nan_to_num(gaps, nan=np.inf).min(axis=1, initial=np.inf)


def font_faults(figure: Figure) -> list[str]:
    missing = "".join(dict.fromkeys("".join(map(missing_characters, visible_texts(figure)))))
    if not missing:
        return []
    return [f"the font lacks {shown(missing)}; name one that has it: --plot rc.font.family=NAME"]


def panels(figure: Figure) -> list[Axes]:
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


def in_view(line: Line2D) -> np.ndarray:
    assert line.axes is not None
    points, box = line.get_transform().transform(line.get_xydata()), line.axes.bbox.padded(0.5)
    return np.asarray(((points >= box.min) & (points <= box.max)).all(axis=1))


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
        size, angle = box.size, 0
    blank = (
        0.15 * float(text.get_fontsize()) * text.figure.dpi / 72
    )  # the box allows for descenders
    turned = (
        Affine2D().translate(-0.5, -0.5).scale(size[0] - blank, size[1] - blank).rotate_deg(angle)
    )
    return Path.unit_rectangle().transformed(turned.translate(*box.get_points().mean(axis=0)))
