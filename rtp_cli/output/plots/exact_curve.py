"""Draws one exact curve, broken at its jumps and with its point masses marked."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rtp_cli.output.plots import labels, scales, style
from rtp_cli.output.plots.style import Look
from rtp_cli.running.scenes import ExactCurve, PointMass

ARROW_TOP = 0.96  # of the axes' height
MOST_WEIGHTS = 6  # point masses whose weights a legend lists


def draw_exact(axes: Axes, curve: ExactCurve, look: Look, marker: str = "") -> list[Line2D]:
    """Returns legend entries for the point masses."""
    xs, ys = curve.xs, scales.drawable(curve.ys)
    for (before, after), (left, right) in zip(curve.sides, curve.limits, strict=True):
        near = (xs >= before) & (xs <= after)
        xs, ys = xs[~near], ys[~near]
        at = np.searchsorted(xs, before)
        xs = np.insert(xs, at, [before, np.nan, after])
        xs[at + 1] = (before + after) / 2
        ys = np.insert(ys, at, [left, np.nan, right])
        dotted: Look = {
            "color": look["color"],
            "linestyle": ":",
            "linewidth": style.line_width(0.45),
        }
        axes.plot([xs[at + 1]] * 2, [left, right], **dotted)
    axes.plot(xs, ys, **look)
    if marker:
        axes.plot(
            curve.xs, scales.drawable(curve.ys), color=look["color"], marker=marker, ls="none"
        )
    return [entry for mass in curve.masses for entry in _draw_mass(axes, mass, look)]


def _draw_mass(axes: Axes, mass: PointMass, look: Look) -> list[Line2D]:
    dot: Look = {"color": look["color"], "linestyle": "none", "clip_on": False, "zorder": 5}
    if mass.step:
        axes.plot(mass.place, mass.step[0], marker="o", markerfacecolor=axes.get_facecolor(), **dot)
        axes.plot(mass.place, mass.step[1], marker="o", **dot)
        return []
    head: Look = dot | {"marker": "^", "markersize": style.marker_size(1.4)}
    axes.plot(mass.place, ARROW_TOP, transform=axes.get_xaxis_transform(), **head)
    axes.set_ymargin(0.15)  # so that the arrow stands clear of the curve
    axes.axvline(mass.place, ymax=ARROW_TOP, color=look["color"], linewidth=style.line_width(0.45))
    return [Line2D([], [], label=f"point mass ${labels.math_number(mass.weight, 3)}$", **head)]


def mass_entries(entries: list[Line2D]) -> list[Line2D]:
    distinct = list({(e.get_label(), str(e.get_color())): e for e in entries}.values())
    if len(distinct) <= MOST_WEIGHTS:
        return distinct
    look: Look = {"marker": "^", "markersize": style.marker_size(1.4), "linestyle": "none"}
    return [Line2D([], [], color=style.text_color(), label="point mass", **look)]
