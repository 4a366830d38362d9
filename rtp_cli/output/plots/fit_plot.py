"""Fitted survival curves over the Kaplan–Meier estimate, and each free parameter's profile."""

from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.typing import ColorType

from rtp_cli.arrays import Array
from rtp_cli.output.plots import scales, style
from rtp_cli.output.plots.data_overlay import PanelContents, read_overlays
from rtp_cli.output.plots.inspection import CURVE_LABEL
from rtp_cli.output.plots.labels import Wording, label_axes
from rtp_cli.output.plots.plot_keys import chosen_results, warn_of_unused_keys
from rtp_cli.output.plots.scales import Trace
from rtp_cli.output.plots.sheet import Canvas, Sheet
from rtp_cli.planning.surface_axes import MANY
from rtp_cli.running.scenes import CannotDrawError, Cells, FitScene, SurvivalCurves, Table

DEEPEST = 3.0  # how far below its top a profile is shown
WIDEST_LINEAR = 30  # past this ratio of ends, an axis is logarithmic


class FitDrawing:
    """Colour tells sets of times apart, and dashes the models; with one set, colour the models."""

    def __init__(self, scene: FitScene, canvas: Canvas) -> None:
        self._scene, self._canvas, options = scene, canvas, canvas.options
        self._wording = Wording(scene.fields, options)
        warn_of_unused_keys(options, ["fits"], scene.fields)
        panels = ["survival", *scene.free]
        self._panels = chosen_results(options, panels, ", ".join(panels))
        canvas.check_panel_count(len(self._panels))
        most_models = MANY if scene.groups == 1 else len(style.DASHES)
        if scene.groups > MANY or scene.models > most_models:
            raise CannotDrawError(
                f"{scene.groups * scene.models} fits are too many to tell apart; "
                "plot fewer, or write only a table"
            )
        self.sheet = Sheet(canvas, len(self._panels))
        (self._measured,) = read_overlays(options, [PanelContents("t", ["survival"])])

    def draw(self, _: Table) -> Figure:
        fits = self._scene.fits
        self._sets = _distinct(fit.group | c.condition for fit in fits for c in fit.curves)
        self._models = _distinct(fit.model for fit in fits)
        self._by_set = len(self._sets) > 1
        self._colors = self._canvas.style.palette(len(self._sets if self._by_set else self._models))
        sheet = self.sheet
        entries = self._legend()
        for axes, name in zip(sheet.axes, self._panels, strict=True):
            if name == "survival":
                entries += self._draw_survival(axes)
            else:
                self._draw_profiles(axes, name)
        if self._panels != ["survival"]:
            entries.append(Line2D([], [], label="95% level", **_level()))
        return sheet.finish([""] * len(sheet.axes), [entries] * len(sheet.axes))

    def _look(self, times: Cells | None, model: Cells) -> style.Look:
        """`times` names a set of times; a profile that joins several has none."""
        number = self._models.index(model)
        if not self._by_set:
            color = self._colors[number]
        else:
            color = (
                self._colors[self._sets.index(times)] if times in self._sets else style.text_color()
            )
        is_dashed = self._by_set or self._canvas.style.grey
        dash = number % len(style.DASHES) if is_dashed else 0
        return {"color": color, "linestyle": style.DASHES[dash]}

    def _legend(self) -> list[Artist]:
        entries: list[Artist] = []
        if self._by_set:
            for label, color in zip(self._wording.settings(self._sets), self._colors, strict=True):
                entries.append(Line2D([], [], label=label, color=color, gid="sets"))
            if len(self._models) == 1:
                return entries
        for label, model in zip(self._wording.settings(self._models), self._models, strict=True):
            plain = "fit" if self._scene.free else "model"
            entries.append(Line2D([], [], label=label or plain, **self._look(None, model)))
        return entries

    def _draw_survival(self, axes: Axes) -> list[Artist]:
        options, drawn, heights = self._canvas.options, [], []
        curves = [(fit, some) for fit in self._scene.fits for some in fit.curves]
        times = np.concatenate([some.steps for _, some in curves])
        first, last = times[times > 0].min(initial=np.inf), times.max()
        is_wide = 0 < WIDEST_LINEAR * min(np.median(some.steps) for _, some in curves) < last
        scale = options.get("xscale", "log" if is_wide else "linear")
        scales.set_scale(axes, "x", scale, times)
        start = 0.7 * first if scale == "log" else 0
        for fit, some in curves:
            name = fit.group | some.condition
            look = self._look(name, fit.model)
            if name not in drawn:
                drawn.append(name)
                _draw_estimate(axes, some, start, look["color"] if self._by_set else None)
                heights.append(Trace(some.steps, some.measured))
            axes.plot(np.maximum(some.times, start), some.model, label=CURVE_LABEL, **look)
        if last > start:
            axes.set_xlim(start, last)
        marks, points = self._measured.draw(axes)
        scales.set_limits(axes, "x", options)
        scales.set_y_axis(axes, [*heights, *points], options, bounded=True)
        if axes.get_yscale() == "log" and "ylim" not in options:
            right = axes.get_xlim()[1]
            least = min(ys[(ys > 0) & (xs <= right)].min(initial=1) for xs, ys, _ in heights)
            axes.set_ylim(least / 3, 1.3)
        self.sheet.notes.draw(axes, options)
        self._measured.finish(axes)
        label_axes(axes, self._wording, "t", ["survival"], uses_ylabel=True)
        band: style.Look = {"facecolor": style.tint("0.5", axes), "edgecolor": style.text_color()}
        if all(some.method == "Turnbull" for _, some in curves):  # which has no band
            line: style.Look = {"color": style.text_color(), "linewidth": style.line_width(0.4)}
            return [Line2D([], [], label="Turnbull estimate", **line), *marks]
        label = "Kaplan–Meier, with 95% band"
        return [Patch(label=label, linewidth=style.line_width(0.4), **band), *marks]

    def _draw_profiles(self, axes: Axes, name: str) -> None:
        shown = []
        for fit in [fit for fit in self._scene.fits if name in fit.profiles]:
            values, drops = fit.profiles[name]
            own_set = fit.group | fit.curves[0].condition if len(fit.curves) == 1 else None
            look = self._look(own_set, fit.model)
            axes.plot(
                np.minimum(values, 1e100), -drops, label=CURVE_LABEL, **look
            )  # inf is far right
            near = np.convolve(drops < DEEPEST, [1, 1, 1])[1:-1] > 0
            shown.append(values[near & np.isfinite(values)])
        _frame_profile(axes, np.concatenate([*shown, []]))
        axes.axhline(-self._scene.reach, **_level())
        axes.set_xlabel(self._wording.label(name))
        axes.set_ylabel(self._wording.custom_label("log_likelihood") or r"$\ln (L/L_{\max})$")


def _distinct(settings: Iterable[Cells]) -> list[Cells]:
    return list({tuple(cells.items()): cells for cells in settings}.values())


def _level() -> style.Look:
    return {"color": style.text_color(), "linestyle": ":", "linewidth": style.line_width(0.5)}


def _draw_estimate(
    axes: Axes, curves: SurvivalCurves, start: float, color: ColorType | None
) -> None:
    steps = np.append(start, np.maximum(curves.steps, start))
    low, measured, high = (
        np.append(1, np.maximum(heights, 1e-30))  # a log scale has no place for 0
        for heights in (curves.low, curves.measured, curves.high)
    )
    pale = style.tint(color or "0.5", axes)
    axes.fill_between(steps, low, high, step="post", color=pale, linewidth=0, zorder=1)
    axes.step(
        steps,
        measured,
        where="post",
        color=style.text_color(),
        lw=style.line_width(0.4),
        zorder=1.5,
    )


def _frame_profile(axes: Axes, values: Array) -> None:
    positive = values[values > 0]
    # An interval that reaches 0 keeps a linear axis, unless that would squeeze most of it.
    small = np.quantile(values, 0.5 if values.min() <= 0 else 0.05) if values.size else 0
    is_log = bool((values >= 0).all()) and 0 < WIDEST_LINEAR * small < values.max(initial=0)
    scales.set_scale(axes, "x", "log" if is_log else "linear", values)
    ends = positive if is_log else values
    if ends.size and ends.min() < ends.max():
        axes.set_xlim(ends.min(), ends.max())
    scales.set_scale(axes, "y", "linear", values)
    axes.set_ylim(-DEEPEST, 0.2)
