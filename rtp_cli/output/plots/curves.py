"""Draws one panel of curves."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from rtp_cli.arrays import Array
from rtp_cli.errors import warn
from rtp_cli.output.plots import labels, scales, style
from rtp_cli.output.plots.layout import Curve, Frame
from rtp_cli.output.plots.style import Look
from rtp_cli.planning.columns import distinct
from rtp_cli.running.fields import Role
from rtp_cli.running.scenes import ExactCurve, GridScene, PointMass, Table

FEW = 12  # a curve with no more points than this shows them


def draw_curves(axes: Axes, scene: GridScene, frame: Frame, table: Table) -> list[Line2D]:
    """Returns the legend's entries."""
    field = scene.fields[frame.results[0]]
    x, palette = frame.x, style.colors(max(len(frame.color_labels), 1))
    discrete = scene.fields[x].words or scene.fields[x].whole
    words, places = distinct(table[x]) if scene.fields[x].words else ([], table[x])
    axes.set_xscale(frame.options["xscale"])
    drawn: list[Array] = []
    extras: dict[str, Line2D] = {}
    for curve in frame.curves:
        look: Look = {
            "color": palette[curve.color or 0],
            "linestyle": style.DASHES[curve.dash or 0],
        }
        marker = style.MARKERS[curve.dash or 0]
        xs, ys = places[curve.rows], scales.drawable(table[curve.result][curve.rows])
        if not np.isfinite(xs).all():
            warn(f"the plot leaves out {x} = inf")
            curve, xs, ys = curve._replace(rows=curve.rows[:-1]), xs[:-1], ys[:-1]
        simulated = curve.result == "mfpt" and "sim_mfpt" in table
        if discrete or xs.size < 2:
            joined = {"linestyle": "none"} if words else {"linewidth": 0.4}
            axes.plot(
                xs,
                ys,
                **look | joined,
                marker="_" if simulated else marker,
                ms=9 if simulated else 3.5,
            )
        elif field.role is Role.BEST:
            _draw_best_rate(axes, xs, ys, look)
        else:
            log = frame.options["xscale"] == "log"
            exact = scene.annotator.curve(table, curve.rows, x, curve.result, log)
            xs, ys = exact.xs, scales.drawable(exact.ys)
            extras |= draw_exact(
                axes, exact, look, marker if xs.size <= FEW and not simulated else ""
            )
        if simulated:
            extras |= _draw_simulated(axes, places[curve.rows], table, curve, look["color"])
        drawn.append(ys)
        # The axis spans what was asked for, also where the curve is infinite.
        axes.update_datalim(np.column_stack([xs, np.ones(xs.size)]), updatey=False)

    scales.fit_y(axes, drawn, frame.options, field.bounded)
    _finish_x(
        axes, frame, words, discrete, padded=discrete or scene.simulated or drawn[0].size <= FEW
    )
    _remark(axes, frame, drawn)
    return _legend(frame, palette, discrete) + list(extras.values())


def draw_exact(axes: Axes, curve: ExactCurve, look: Look, marker: str = "") -> dict[str, Line2D]:
    """A curve that is broken at its jumps, with any point mass marked."""
    xs, ys, sides, limits = curve.xs, scales.drawable(curve.ys), curve.sides, curve.limits
    starts, stops = [-np.inf, *sides[:, 1]], [*sides[:, 0], np.inf]
    for k, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        inside = (xs > start) & (xs < stop)
        before, after = slice(max(k - 1, 0), k), slice(k, k + 1)
        piece_x = np.concatenate([sides[before, 1], xs[inside], sides[after, 0]])
        piece_y = np.concatenate([limits[before, 1], ys[inside], limits[after, 0]])
        axes.plot(piece_x, piece_y, **look)
    for jump, pair in zip(curve.jumps, limits, strict=True):
        axes.plot([jump, jump], pair, color=look["color"], linestyle=":", linewidth=0.6)
    if marker:
        axes.plot(xs, ys, color=look["color"], marker=marker, linestyle="none")
    return _draw_mass(axes, curve.mass, look) if curve.mass else {}


def _draw_mass(axes: Axes, point: PointMass, look: Look) -> dict[str, Line2D]:
    t0, mass, step = point
    dot: Look = {"color": look["color"], "linestyle": "none", "clip_on": False, "zorder": 5}
    if step:
        axes.plot(t0, step[0], marker="o", markerfacecolor="white", **dot)
        axes.plot(t0, step[1], marker="o", **dot)
        return {}
    axes.plot(t0, 0.96, marker="^", markersize=5, transform=axes.get_xaxis_transform(), **dot)
    axes.set_ymargin(0.15)  # so that the arrow stands clear of the curve
    axes.axvline(t0, ymax=0.96, color=look["color"], linewidth=0.6)
    label = f"point mass ${labels.number(mass, 3)}$"
    return {
        label: Line2D([], [], color=look["color"], linestyle="none", marker="^", ms=5, label=label)
    }


def _draw_best_rate(axes: Axes, xs: Array, ys: Array, look: Look) -> None:
    """A best rate can leap from one minimum to another: a step far larger than its neighbours."""
    steps = np.abs(np.diff(ys))
    neighbours = np.maximum(np.append(steps[1:], np.inf), np.append(np.inf, steps[:-1]))
    leaps = 1 + np.flatnonzero((steps > 5 * neighbours) & (steps > 0.3 * np.fmax(ys[1:], ys[:-1])))
    marker = "o" if xs.size <= FEW else ""
    axes.plot(np.insert(xs, leaps, np.nan), np.insert(ys, leaps, np.nan), **look, marker=marker)
    for at in leaps:
        axes.plot(xs[at - 1 : at + 1], ys[at - 1 : at + 1], ":", color=look["color"], linewidth=0.6)


def _draw_simulated(
    axes: Axes, xs: Array, table: Table, curve: Curve, color: ColorType
) -> dict[str, Line2D]:
    means, errors = (table[name][curve.rows].astype(float) for name in ("sim_mfpt", "sim_sem"))
    look: Look = {"linestyle": "none", "markerfacecolor": "none"}
    marker = style.MARKERS[curve.dash or 0]
    axes.errorbar(xs, means, errors, color=color, marker=marker, elinewidth=0.8, zorder=4, **look)
    label = "simulated, ± 1 standard error"
    return {label: Line2D([], [], color=style.GREY, marker="o", label=label, **look)}


def _finish_x(axes: Axes, frame: Frame, words: list[str], discrete: bool, padded: bool) -> None:
    if words:
        names = [labels.Wording({}, frame.options).word(word).replace(" ", "\n") for word in words]
        axes.set_xticks(range(len(words)), names)
        axes.set_xlim(-0.5, len(words) - 0.5)
    elif padded:
        axes.set_xmargin(0.04)
    if discrete and not words and axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))


def _remark(axes: Axes, frame: Frame, drawn: list[Array]) -> None:
    """Say what the eye would miss: curves that are absent, out of view, or hidden by others."""
    if not any(np.isfinite(ys).any() for ys in drawn):
        axes.text(0.5, 0.5, "no finite value", transform=axes.transAxes, ha="center")
        axes.set_yticks([])
        return
    low, high = frame.options.get("ylim", (-np.inf, np.inf))
    if any(np.isfinite(ys).any() and not ((ys >= low) & (ys <= high)).any() for ys in drawn):
        warn("a curve lies wholly outside the plot's ylim; widen it, as in --plot ylim=0,100")
    for (a, first), (b, second) in combinations(zip(frame.curves, drawn, strict=True), 2):
        alike = a.dash == b.dash and first.shape == second.shape and np.isfinite(first).any()
        if alike and np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True):
            warn(
                f"some curves of {frame.results[0]} coincide, so that one hides another in the plot"
            )
            return


def _legend(frame: Frame, palette: list[ColorType], discrete: bool) -> list[Line2D]:
    def entry(label: str, color: ColorType, dash: int, group: str) -> Line2D:
        shape: Any = (
            {"marker": style.MARKERS[dash], "ls": "none"}
            if discrete
            else {"ls": style.DASHES[dash]}
        )
        return Line2D([], [], color=color, label=label, gid=group, **shape)

    dash_color = style.GREY if frame.color_labels else palette[0]
    return [
        *(entry(label, palette[k], 0, "color") for k, label in enumerate(frame.color_labels)),
        *(entry(label, dash_color, k, "dash") for k, label in enumerate(frame.dash_labels)),
    ]
