"""Draws one panel of curves."""

from collections.abc import Mapping
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from rtp_cli.arrays import Array
from rtp_cli.errors import ConflictError, warn
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.output.plots import labels, scales, style
from rtp_cli.output.plots.layout import Curve, Panel
from rtp_cli.planning.columns import distinct
from rtp_cli.running.point import Point
from rtp_cli.theory.quantities import QUANTITIES

Table = Mapping[str, Array]
FEW = 12  # a curve with no more points than this shows them
HAIR = 1e-9  # how far to either side of a jump its two values are taken


def draw_curves(axes: Any, panel: Panel, table: Table, smooth: bool) -> list[Line2D]:
    """Returns the legend's entries. `smooth` draws the exact curve between the table's points."""
    x, palette = panel.options["x"], style.colors(max(len(panel.color_labels), 1))
    discrete = bool(PARAMETERS[x].words) or PARAMETERS[x].whole
    words, places = distinct(table[x]) if PARAMETERS[x].words else ([], table[x])
    axes.set_xscale(panel.options["xscale"])
    drawn: list[Array] = []
    extras: dict[str, Line2D] = {}
    for curve in panel.curves:
        look = {"color": palette[curve.color], "linestyle": style.DASHES[curve.dash]}
        marker = style.MARKERS[curve.dash]
        xs, ys = places[curve.rows], scales.drawable(table[panel.result][curve.rows])
        if not np.isfinite(xs).all():
            warn(f"the plot leaves out {x} = inf")
            curve, xs, ys = Curve(curve.rows[:-1], *curve[1:]), xs[:-1], ys[:-1]
        simulated = panel.result == "mfpt" and "sim_mfpt" in table
        if discrete or xs.size < 2:
            joined = {"linestyle": "none"} if words else {"linewidth": 0.4}
            axes.plot(
                xs,
                ys,
                **look | joined,
                marker="_" if simulated else marker,
                ms=9 if simulated else 3.5,
            )
        elif panel.result in PARAMETERS:
            _draw_best_rate(axes, xs, ys, look)
        else:
            point = Point.at(table, int(curve.rows[0]))
            if smooth:
                xs, ys = _filled_in(point, panel, xs, ys)
            if "optimum" in table:
                axes.plot(xs, ys, **look, marker=marker if xs.size <= FEW else "")
            else:
                few = xs.size <= FEW and not simulated
                extras |= draw_exact(
                    axes, point, panel.result, x, xs, ys, look, marker if few else ""
                )
        if simulated:
            extras |= _draw_simulated(axes, places[curve.rows], table, curve, look["color"])
        drawn.append(ys)
        # The axis spans what was asked for, also where the curve is infinite.
        axes.update_datalim(np.column_stack([xs, np.ones(xs.size)]), updatey=False)

    bounded = panel.result in QUANTITIES and QUANTITIES[panel.result].bounded
    scales.fit_y(axes, drawn, panel.options, bounded)
    _finish_x(axes, panel, words, discrete, padded=discrete or smooth or drawn[0].size <= FEW)
    _remark(axes, panel, drawn)
    return _legend(panel, palette, discrete) + list(extras.values())


def _filled_in(point: Point, panel: Panel, xs: Array, ys: Array) -> tuple[Array, Array]:
    spaced = np.geomspace if panel.options["xscale"] == "log" else np.linspace
    dense = spaced(xs[0], xs[-1], 300)
    try:
        values = point.evaluate(panel.result, **{panel.options["x"]: dense})
    except ConflictError:  # a fixed threshold has no values between whole numbers
        return xs, ys
    return dense, scales.drawable(np.broadcast_to(values, dense.shape))


def draw_exact(
    axes: Any,
    point: Point,
    result: str,
    x: str,
    xs: Array,
    ys: Array,
    look: dict[str, Any],
    marker: str = "",
) -> dict[str, Line2D]:
    """A curve that is broken at its jumps, with any point mass marked."""
    jumps = point.jumps(result, x)
    jumps = jumps[(jumps > xs[0]) & (jumps <= xs[-1])]
    sides = np.outer(jumps, [1 - HAIR, 1 + HAIR])
    limits = point.evaluate(result, **{x: sides}) if jumps.size else sides
    for k, (start, stop) in enumerate(pairwise([-np.inf, *jumps, np.inf])):
        inside = (xs > start * (1 + HAIR)) & (xs < stop * (1 - HAIR))
        before, after = slice(max(k - 1, 0), k), slice(k, k + 1)
        piece_x = np.concatenate([sides[before, 1], xs[inside], sides[after, 0]])
        piece_y = np.concatenate([limits[before, 1], ys[inside], limits[after, 0]])
        axes.plot(piece_x, piece_y, **look)
    for jump, pair in zip(jumps, limits, strict=True):
        axes.plot([jump, jump], pair, color=look["color"], linestyle=":", linewidth=0.6)
    if marker:
        axes.plot(xs, ys, color=look["color"], marker=marker, linestyle="none")

    if x != "t" or result not in ("survival", "fpt_density"):
        return {}
    mass, t0 = point.evaluate("direct_hit"), point.t0
    if mass == 0 or not xs[0] <= t0 <= xs[-1]:
        return {}
    dot = {"color": look["color"], "linestyle": "none", "clip_on": False, "zorder": 5}
    if result == "survival":
        axes.plot(t0, 1, marker="o", markerfacecolor="white", **dot)
        axes.plot(t0, 1 - mass, marker="o", **dot)
        return {}
    axes.plot(t0, 0.96, marker="^", markersize=5, transform=axes.get_xaxis_transform(), **dot)
    axes.set_ymargin(0.15)  # so that the arrow stands clear of the curve
    axes.axvline(t0, ymax=0.96, color=look["color"], linewidth=0.6)
    label = f"point mass ${labels.number(mass, 3)}$"
    return {
        label: Line2D([], [], color=look["color"], linestyle="none", marker="^", ms=5, label=label)
    }


def _draw_best_rate(axes: Any, xs: Array, ys: Array, look: dict[str, Any]) -> None:
    """A best rate can leap from one minimum to another: a step far larger than its neighbours."""
    steps = np.abs(np.diff(ys))
    neighbours = np.maximum(np.append(steps[1:], np.inf), np.append(np.inf, steps[:-1]))
    leaps = 1 + np.flatnonzero((steps > 5 * neighbours) & (steps > 0.3 * np.fmax(ys[1:], ys[:-1])))
    marker = "o" if xs.size <= FEW else ""
    axes.plot(np.insert(xs, leaps, np.nan), np.insert(ys, leaps, np.nan), **look, marker=marker)
    for at in leaps:
        axes.plot(xs[at - 1 : at + 1], ys[at - 1 : at + 1], ":", color=look["color"], linewidth=0.6)


def _draw_simulated(
    axes: Any, xs: Array, table: Table, curve: Curve, color: Any
) -> dict[str, Line2D]:
    means, errors = (table[name][curve.rows].astype(float) for name in ("sim_mfpt", "sim_sem"))
    look: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "none"}
    marker = style.MARKERS[curve.dash]
    axes.errorbar(xs, means, errors, color=color, marker=marker, elinewidth=0.8, zorder=4, **look)
    label = "simulated, ± 1 standard error"
    return {label: Line2D([], [], color=style.GREY, marker="o", label=label, **look)}


def _finish_x(axes: Any, panel: Panel, words: list[str], discrete: bool, padded: bool) -> None:
    if words:
        names = [labels.setting(panel.options["x"], word).replace(" ", "\n") for word in words]
        axes.set_xticks(range(len(words)), names)
        axes.set_xlim(-0.5, len(words) - 0.5)
    elif padded:
        axes.set_xmargin(0.04)
    if discrete and not words and axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))


def _remark(axes: Any, panel: Panel, drawn: list[Array]) -> None:
    """Say what the eye would miss: curves that are absent, out of view, or hidden by others."""
    if not any(np.isfinite(ys).any() for ys in drawn):
        axes.text(0.5, 0.5, "no finite value", transform=axes.transAxes, ha="center")
        axes.set_yticks([])
        return
    low, high = panel.options.get("ylim", (-np.inf, np.inf))
    if any(np.isfinite(ys).any() and not ((ys >= low) & (ys <= high)).any() for ys in drawn):
        warn("a curve lies wholly outside the plot's ylim; widen it, as in --plot ylim=0,100")
    for (a, first), (b, second) in combinations(zip(panel.curves, drawn, strict=True), 2):
        alike = a.dash == b.dash and first.shape == second.shape and np.isfinite(first).any()
        if alike and np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True):
            warn(f"some curves of {panel.result} coincide, so that one hides another in the plot")
            return


def _legend(panel: Panel, palette: list[Any], discrete: bool) -> list[Line2D]:
    def entry(label: str, color: Any, dash: int, group: str) -> Line2D:
        shape: Any = (
            {"marker": style.MARKERS[dash], "ls": "none"}
            if discrete
            else {"ls": style.DASHES[dash]}
        )
        return Line2D([], [], color=color, label=label, gid=group, **shape)

    dash_color = style.GREY if panel.color_labels else palette[0]
    return [
        *(entry(label, palette[k], 0, "color") for k, label in enumerate(panel.color_labels)),
        *(entry(label, dash_color, k, "dash") for k, label in enumerate(panel.dash_labels)),
    ]
