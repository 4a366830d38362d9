"""Draws one panel of contours."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D

from rtp_cli.arrays import Array
from rtp_cli.output.plots import labels, scales, style
from rtp_cli.output.plots.layout import Frame
from rtp_cli.running.scenes import GridScene, Table

Labeller = Callable[[], None]
SYMBOL = 16  # a label shorter than this is a symbol, and fits where words would not


def draw_contours(
    axes: Axes, scene: GridScene, frame: Frame, table: Table, later: list[Labeller]
) -> list[Line2D]:
    """Returns the legend's entries, and leaves the labelling of lines for `later`."""
    field = scene.fields[frame.results[0]]
    label = field.label
    assert frame.mesh is not None
    options, values = frame.options, table[frame.results[0]][frame.mesh]
    xs, ys = table[frame.x][frame.mesh[0]], table[str(frame.y)][frame.mesh[:, 0]]
    axes.set(xscale=options["xscale"], yscale=options["yscale"], facecolor="0.85")
    axes.set(xlim=options.get("xlim", (xs[0], xs[-1])), ylim=options.get("ylim", (ys[0], ys[-1])))
    finite = values[np.isfinite(scales.drawable(values))]
    if not finite.size or np.ptp(finite) <= 1e-12 * np.abs(finite).max():
        text = (
            f"{label} $= {labels.number(finite[0])}$ wherever finite"
            if finite.size
            else "no finite value"
        )
        axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center")
        return []

    asked = options.get("levels", scales.DEFAULT_LEVELS)
    levels = (
        np.array(asked)
        if isinstance(asked, list)
        else scales.contour_levels(finite, asked, field.bounded)
    )
    later.append(_draw_bands(axes, xs, ys, values, levels, label))
    return [_mark_least(axes, scene, frame, table, label)] if field.has_minimum else []


def _draw_bands(
    axes: Axes, xs: Array, ys: Array, values: Array, levels: Array, label: str
) -> Labeller:
    # Infinite values belong to the outermost band; left as they are, they would make holes.
    span = 100 * (levels[-1] - levels[0])
    heights = np.clip(values, levels[0] - span, levels[-1] + span)
    below = bool((heights < levels[0]).any())
    extend = "both" if below else "max"
    colors = _band_colors(levels)[0 if below else 1 :]
    bands = axes.contourf(xs, ys, heights, levels, colors=colors, extend=extend)
    crossed = levels[(levels > np.nanmin(heights)) & (levels < np.nanmax(heights))]
    digits = next(
        d for d in range(1, 18) if all(float(f"{v:.{d}g}") == float(f"{v:.14g}") for v in levels)
    )
    texts = {level: f"${labels.number(level, digits)}$" for level in levels}
    bar = axes.figure.colorbar(bands, ax=axes, ticks=levels, pad=0.02, aspect=22)
    bar.set_ticklabels(list(texts.values()))
    if len(label) < SYMBOL:  # beside the bar, a symbol would read as the next panel's y label
        bar.ax.set_title(label, loc="left")
    else:
        bar.set_label(label)
    bar.ax.tick_params(length=0, labelsize=8)
    lines = axes.contour(
        xs, ys, heights, crossed if crossed.size else levels, colors="k", linewidths=0.4
    )
    return partial(_label_lines, lines, texts)


def _band_colors(levels: Array) -> Array:
    """One for each band and each end, all light enough to carry black lines and labels."""
    negative, positive = int((levels <= 0).sum()), int((levels > 0).sum()) + 1
    if levels[0] >= 0:
        return colormaps["YlGnBu"](np.linspace(0.0, 0.62, levels.size + 1))
    if levels[-1] < 0:
        return colormaps["YlOrBr"](np.linspace(0.66, 0.05, levels.size + 1))
    warm = colormaps["Oranges"](np.linspace(0.12, 0.62, negative))[::-1]
    return np.vstack([warm, colormaps["Blues"](np.linspace(0.12, 0.62, positive))])


def _label_lines(lines: ContourSet, texts: dict[float, str]) -> None:
    """Label each level once, as far as can be from edges, markers, other lines and labels."""
    axes = lines.axes
    to_unit = axes.transData + axes.transAxes.inverted()
    taken = [to_unit.transform(line.get_xydata())[0] for line in axes.lines]
    levels = [np.asarray(path.vertices) for path in lines.get_paths() if len(path) > 1]
    levels = [vertices[:: 1 + len(vertices) // 400] for vertices in levels]
    units = [to_unit.transform(vertices) for vertices in levels]

    def distance(points: Array, others: Any) -> Array:
        return np.linalg.norm(points[:, None] - np.asarray(others), axis=2).min(axis=1)

    places = []
    for k, unit in enumerate(units):
        limits = [1.6 * np.minimum(unit, 1 - unit).min(axis=1)]
        limits += [distance(unit, taken)] if taken else []
        limits += [4 * distance(unit, units[j]) for j in (k - 1, k + 1) if 0 <= j < len(units)]
        room = np.min(limits, axis=0)
        if room.max() > 0.06:
            taken.append(unit[room.argmax()])
            places.append(levels[k][room.argmax()])
    if places:
        lines.clabel(fmt=texts, manual=places, fontsize=7.5, inline_spacing=3)


def _mark_least(axes: Axes, scene: GridScene, frame: Frame, table: Table, label: str) -> Line2D:
    """The exact minimum of τ if that is in view, and otherwise the least value on the grid."""
    assert frame.mesh is not None
    names = frame.x, str(frame.y)

    def in_view(at: Mapping[str, Any]) -> Any:
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        x, y = at[names[0]], at[names[1]]
        return (x >= left) & (x <= right) & (y >= bottom) & (y <= top)

    rows = frame.mesh.ravel()
    values = np.where(
        in_view({name: table[name][rows] for name in names}), table[frame.results[0]][rows], np.nan
    )
    row = int(rows[np.argmin(np.where(np.isfinite(values), values, np.inf))])
    least = {name: table[name][row] for name in (*names, frame.results[0])}
    words, marker, size = "least on the grid:", "o", 5
    best = scene.annotator.minimum(table, rows, names, frame.results[0])
    if best and in_view(best):
        least, words, marker, size = best, "minimum:", "*", 9
    where = ", ".join(
        labels.Wording(scene.fields, frame.options).setting(name, least[name], 3) for name in names
    )
    lead = f"{label}$ = " if len(label) < SYMBOL else "$"
    text = f"{words} {lead}{labels.number(least[frame.results[0]])}$\nat {where}"
    look: style.Look = {
        "color": style.COLORS[1],
        "markeredgecolor": "black",
        "markeredgewidth": 0.5,
        "zorder": 5,
    }
    place = [least[name] for name in names]
    return axes.plot(*place, marker=marker, ms=size, ls="none", clip_on=False, label=text, **look)[
        0
    ]
