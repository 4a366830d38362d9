"""Draws one exact curve, broken at its jumps and with its point masses marked."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rtp_cli.plots import labels, scales, style
from rtp_cli.plots.scenes import ExactCurve, PointMass
from rtp_cli.plots.style import Look

ARROW_TOP = 0.96  # the height of a point mass's arrow, as a fraction of the axes' height
ARROW_STEP = 0.06  # each further arrow at the same place is this much shorter
MAX_LISTED_MASSES = 6  # a legend gives the weights of at most this many point masses


def draw_exact(axes: Axes, curve: ExactCurve, look: Look, marker: str = "") -> list[Line2D]:
    """Draw the curve, with any `marker` at its points. Returns legend entries for point masses."""
    xs = curve.xs
    ys = scales.drawable(curve.ys)
    dotted: Look = {"color": look["color"], "linestyle": ":", "linewidth": style.line_width(0.45)}
    for (x_before, x_after), (y_before, y_after) in zip(curve.sides, curve.limits, strict=True):
        # Replace the points at a jump with its two limits, and a nan that breaks the line.
        at_jump = (xs >= x_before) & (xs <= x_after)
        xs = xs[~at_jump]
        ys = ys[~at_jump]
        index = np.searchsorted(xs, x_before)
        x_jump = (x_before + x_after) / 2
        xs = np.insert(xs, index, [x_before, x_jump, x_after])
        ys = np.insert(ys, index, [y_before, np.nan, y_after])
        axes.plot([x_jump, x_jump], [y_before, y_after], **dotted)
    axes.plot(xs, ys, **look)
    if marker:
        axes.plot(
            curve.xs, scales.drawable(curve.ys), color=look["color"], marker=marker, ls="none"
        )
    return [entry for mass in curve.masses for entry in _draw_mass(axes, mass, look)]


def _draw_mass(axes: Axes, mass: PointMass, look: Look) -> list[Line2D]:
    """Draw a point mass: an open and a filled dot at a probability's step, or else an arrow."""
    dot: Look = {"color": look["color"], "linestyle": "none", "clip_on": False, "zorder": 5}
    if mass.step:
        axes.plot(mass.place, mass.step[0], marker="o", markerfacecolor=axes.get_facecolor(), **dot)
        axes.plot(mass.place, mass.step[1], marker="o", **dot)
        return []
    head: Look = dot | {"marker": "^", "markersize": style.marker_size(1.4)}
    name = f"_arrow at {mass.place:.9g}"
    earlier = sum(line.get_label() == name for line in axes.lines)
    top = ARROW_TOP - ARROW_STEP * (earlier % MAX_LISTED_MASSES)
    axes.plot(mass.place, top, transform=axes.get_xaxis_transform(), label=name, **head)
    axes.set_ymargin(0.15)  # so that the arrow stands clear of the curve
    axes.axvline(mass.place, ymax=top, color=look["color"], linewidth=style.line_width(0.45))
    label = f"point mass ${labels.math_number(mass.weight, 3)}$"
    return [Line2D([], [], label=f"{label} ({mass.state})" if mass.state else label, **head)]


def mass_entries(entries: list[Line2D]) -> list[Line2D]:
    """The legend entries of point masses without repeats, or one for all if there are many."""
    distinct = list({(e.get_label(), str(e.get_color())): e for e in entries}.values())
    if len(distinct) <= MAX_LISTED_MASSES:
        return distinct
    look: Look = {"marker": "^", "markersize": style.marker_size(1.4), "linestyle": "none"}
    return [Line2D([], [], color=style.text_color(), label="point mass", **look)]
