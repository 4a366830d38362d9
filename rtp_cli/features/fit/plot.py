"""Draws fitted curves over the Kaplan–Meier estimate or measured means, and the profiles.

A set is a group of measured times that were taken under one condition.
"""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.typing import ColorType

from rtp_cli.arrays import Array
from rtp_cli.engine.columns import MAX_CURVES
from rtp_cli.errors import CannotDrawError
from rtp_cli.features.fit.scene import FitScene, MeanCurve, SurvivalCurves
from rtp_cli.plots import scales, style
from rtp_cli.plots.data_overlay import POINTS_LABEL, FrameContents, read_overlays
from rtp_cli.plots.inspection import CURVE_LABEL
from rtp_cli.plots.labels import Wording, safe_text
from rtp_cli.plots.scales import Trace
from rtp_cli.plots.scenes import Cells, Table
from rtp_cli.plots.sheet import Canvas, FrameDrawing, Sheet, chosen_results, warn_of_unused_keys

MAX_DROP = 3.0  # a profile is shown down to this far below the maximum of ln L

Curve = TypeVar("Curve", SurvivalCurves, MeanCurve)


class FitDrawing:
    """One frame for the survival or the means, one for each exit, and one for each profile.

    With several sets, colours show the sets and dashes the models. With one, colours show models.
    """

    def __init__(self, scene: FitScene, canvas: Canvas) -> None:
        self._scene = scene
        self._canvas = canvas
        options = canvas.options
        self._wording = Wording(scene.fields, options)
        self._exits = {f"exit_{exit}": exit for exit in scene.exits}
        warn_of_unused_keys(options, ("results", "columns", "data"), [*scene.fields, *self._exits])
        self._measured = "mfpt" if scene.means_against else "survival"
        self._frame_names = chosen_results(options, [self._measured, *self._exits, *scene.free])
        most_models = MAX_CURVES if scene.groups == 1 else len(style.DASHES)
        if scene.groups > MAX_CURVES or scene.models > most_models:
            limit = f"{most_models} candidates"
            if scene.groups > 1:
                limit = f"{MAX_CURVES} groups, with {limit} in each"
            raise CannotDrawError(
                f"{scene.groups * scene.models} fits are too many to tell apart; "
                f"plot at most {limit}, or write only a table, as with -o fits.csv"
            )
        self.sheet = Sheet(canvas, len(self._frame_names))
        contents = FrameContents(scene.means_against or "t", [self._measured])
        (self._overlay,) = read_overlays(options, [contents])

    def draw(self, _: Table) -> Figure:
        fits = self._scene.fits
        self._sets = _distinct(fit.group | c.condition for fit in fits for c in fit.curves)
        self._models = _distinct(fit.model for fit in fits)
        self._colors_show_sets = len(self._sets) > 1
        colored = self._sets if self._colors_show_sets else self._models
        self._colors = self._canvas.style.palette(len(colored))
        sheet = self.sheet
        entries = self._legend()
        for axes, name in zip(sheet.axes, self._frame_names, strict=True):
            if name == "survival":
                entries += self._draw_survival(axes)
            elif name == "mfpt":
                entries += self._draw_means(axes)
            elif name in self._exits:
                self._draw_exit(axes, name)
            else:
                self._draw_profiles(axes, name)
        if self._exits.keys() & self._frame_names:
            entries.append(Line2D([], [], label="measured share", **_steps_look(None)))
        if set(self._scene.free) & set(self._frame_names):
            entries.append(Line2D([], [], label="95% level", **_threshold_look()))
        return sheet.finish([entries] * len(sheet.axes))

    def _look(self, set_settings: Cells | None, model: Cells) -> style.Look:
        """The colour and dash of a model's line. `set_settings` is None if it is of no one set."""
        number = self._models.index(model)
        if not self._colors_show_sets:
            color = self._colors[number]
        elif set_settings in self._sets:
            color = self._colors[self._sets.index(set_settings)]
        else:
            color = style.text_color()
        is_dashed = self._colors_show_sets or self._canvas.style.grey
        dash = number % len(style.DASHES) if is_dashed else 0
        return {"color": color, "linestyle": style.DASHES[dash]}

    def _legend(self) -> list[Artist]:
        entries: list[Artist] = []
        if self._colors_show_sets:
            for label, color in zip(self._wording.settings(self._sets), self._colors, strict=True):
                entries.append(Line2D([], [], label=label, color=color, gid="sets"))
            if len(self._models) == 1:
                return entries
        for label, model in zip(self._wording.settings(self._models), self._models, strict=True):
            plain = "fit" if self._scene.free else "model"
            entries.append(Line2D([], [], label=label or plain, **self._look(None, model)))
        return entries

    def _set_time_axis(self, frame: FrameDrawing) -> float:
        """Give the frame the scale and the range of the measured times. Returns their start."""
        all_steps = [curves.steps for curves, _, _ in self._with_looks(SurvivalCurves)]
        times = np.concatenate(all_steps)
        last = times.max()
        least_median = min(map(np.median, all_steps))
        frame.set_x_scale(times, log_by_default=0 < scales.WIDE_RATIO * least_median < last)
        start = min(times.min(), 0)  # A noisy time may be below 0.
        if frame.axes.get_xscale() == "log":  # It starts a little before the first time.
            start = 0.7 * times[times > 0].min(initial=np.inf)
        if last > start:
            frame.axes.set_xlim(start, last)
        return float(start)

    def _draw_survival(self, axes: Axes) -> list[Artist]:
        """Draw the frame of the survival curves. Returns its legend entries."""
        frame = FrameDrawing(axes, self._wording, "t", ["survival"], self._overlay)
        all_curves = [curves for curves, _, _ in self._with_looks(SurvivalCurves)]
        start = self._set_time_axis(frame)
        estimates = []
        for curves, look, is_first_of_set in self._with_looks(SurvivalCurves):
            if is_first_of_set:
                band_color = look["color"] if self._colors_show_sets else None
                _draw_estimate(axes, curves, start, band_color)
                estimates.append(Trace(curves.steps, curves.measured))
            axes.plot(np.maximum(curves.times, start), curves.model, label=CURVE_LABEL, **look)
        frame.traces += estimates
        frame.draw_data()
        frame.set_y_axis(bounded=True)
        if axes.get_yscale() == "log" and "ylim" not in frame.options:
            # Show the estimates, with a margin, however much lower a model falls.
            right = axes.get_xlim()[1]
            least = min(ys[(ys > 0) & (xs <= right)].min(initial=1) for xs, ys, _ in estimates)
            axes.set_ylim(least / 3, 1.3)
        frame.finish(self.sheet.notes)
        return [_estimate_entry(axes, all_curves), *frame.data_entries]

    def _draw_exit(self, axes: Axes, name: str) -> None:
        """Draw the share of the particles that have left by one exit, on the same axis of time."""
        exit = self._exits[name]
        frame = FrameDrawing(axes, self._wording, "t", [name])
        start = self._set_time_axis(frame)
        for curves, look, is_first_of_set in self._with_looks(SurvivalCurves):
            if not curves.exits:  # None of the exits in this group is known.
                continue
            measured, model = curves.exits[exit]
            if is_first_of_set:
                steps = np.append(start, np.maximum(curves.steps, start))
                thin = _steps_look(look["color"] if self._colors_show_sets else None)
                axes.step(steps, np.append(0, measured), where="post", **thin)
            axes.plot(np.maximum(curves.times, start), model, label=CURVE_LABEL, **look)
        frame.set_x_range()
        scales.set_scale(axes, "y", "linear", np.array([0.0, 1.0]))
        axes.set_ylim(bottom=0)
        axes.set_xlabel(safe_text(frame.options.get("xlabel", "")) or self._wording.label("t"))
        usual = "share that died" if exit == "death" else f"share by the {exit} exit"
        axes.set_ylabel(self._wording.custom_label(name) or usual)

    def _with_looks(self, kind: type[Curve]) -> Iterator[tuple[Curve, style.Look, bool]]:
        """Each curve, its look, and whether it is the first of its set. Data are drawn once."""
        seen_sets = []
        for fit in self._scene.fits:
            for curve in fit.curves:
                assert isinstance(curve, kind)
                set_settings = fit.group | curve.condition
                yield curve, self._look(set_settings, fit.model), set_settings not in seen_sets
                seen_sets.append(set_settings)

    def _draw_means(self, axes: Axes) -> list[Artist]:
        """Draw the frame of the mean times. Returns its legend entries."""
        options = self._canvas.options
        x = str(self._scene.means_against)
        all_curves = [curve for curve, _, _ in self._with_looks(MeanCurve)]
        xs = np.concatenate([curve.xs for curve in all_curves])
        scales.set_scale(axes, "x", scales.input_scale("x", x, xs, options, _is_log_spaced(xs)), xs)
        axes.set_xmargin(0.05)  # to keep the outermost means clear of the frame
        highest = max((curve.measured + curve.errors).max() for curve in all_curves)
        frame = FrameDrawing(axes, self._wording, x, ["mfpt"], self._overlay)
        for curve, look, is_first_of_set in self._with_looks(MeanCurve):
            if is_first_of_set:
                color = look["color"] if self._colors_show_sets else style.text_color()
                bars = axes.errorbar(curve.xs, curve.measured, curve.errors, **_point_look(color))
                bars.lines[0].set_label(POINTS_LABEL)
                frame.traces.append(Trace(curve.xs, curve.measured, "points"))
            if not curve.is_smooth:
                look |= {"linestyle": "none", "marker": "_", "markersize": 9}
            model = scales.drawable(curve.model)
            # A curve that runs far above the points would squeeze them together. One that lies
            # wholly above them still shows its lowest part.
            ceiling = 2 * max(highest, np.nanmin([*model, np.inf]))
            model[model > ceiling] = np.nan
            axes.plot(curve.model_xs, model, label=CURVE_LABEL, **look)
        frame.draw_data()
        frame.set_y_axis(bounded=False)
        frame.finish(self.sheet.notes)
        bands = self._draw_bands(axes) if self._scene.free else []
        entry: Any = axes.errorbar([], [], [], **_point_look(style.text_color()))
        entry.set_label("measured ± standard error")
        return [*bands, entry, *frame.data_entries]

    def _draw_bands(self, axes: Axes) -> list[Artist]:
        """Draw the 95% band of each curve of means, within the range that the frame already has."""
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        for curve, look, _ in self._with_looks(MeanCurve):
            low, high = np.minimum(curve.band, 2 * max(axes.get_ylim()))  # It may be infinite.
            pale = style.tint(style.tint(look["color"], axes), axes)
            edge: style.Look = {"color": style.tint(look["color"], axes), "zorder": 0.6}
            if curve.is_smooth:
                axes.fill_between(curve.model_xs, low, high, color=pale, linewidth=0, zorder=0.5)
                # A band may cover another, since EPS is opaque, but not its edges.
                axes.plot(
                    curve.model_xs, np.transpose([low, high]), lw=style.line_width(0.4), **edge
                )
            else:
                axes.vlines(curve.model_xs, low, high, lw=style.line_width(4), **edge)
        grey = style.tint("0.4", axes)
        return [Patch(label="95% band of the fit", fc=style.tint(grey, axes), ec=grey, lw=0.5)]

    def _draw_profiles(self, axes: Axes, name: str) -> None:
        """Draw each fit's profile likelihood for the parameter `name`."""
        shown = []
        for fit in [fit for fit in self._scene.fits if name in fit.profiles]:
            values, drops = fit.profiles[name]
            own_set = fit.group | fit.curves[0].condition if len(fit.curves) == 1 else None
            look = self._look(own_set, fit.model)
            finite = np.minimum(values, 1e100)  # an axis cannot show infinity
            axes.plot(finite, -drops, label=CURVE_LABEL, **look)
            # The x axis covers the points within MAX_DROP of the top, and their neighbours.
            near = np.convolve(drops < MAX_DROP, [1, 1, 1])[1:-1] > 0
            shown.append(values[near & np.isfinite(values)])
        _set_profile_axes(axes, np.concatenate([*shown, []]))
        axes.axhline(-self._scene.interval_drop, **_threshold_look())
        axes.set_xlabel(self._wording.label(name))
        axes.set_ylabel(self._wording.custom_label("log_likelihood") or r"$\ln (L/L_{\max})$")


def _distinct(settings: Iterable[Cells]) -> list[Cells]:
    return list({tuple(cells.items()): cells for cells in settings}.values())


def _threshold_look() -> style.Look:
    """The look of the line at which a profile leaves the 95% interval."""
    return {"color": style.text_color(), "linestyle": ":", "linewidth": style.line_width(0.5)}


def _steps_look(color: ColorType | None) -> style.Look:
    """The look of a measured curve."""
    return {"color": color or style.text_color(), "linewidth": style.line_width(0.4), "zorder": 1.5}


def _point_look(color: ColorType) -> style.Look:
    """The look of a measured mean and its bar."""
    width = style.line_width(0.6)
    return {"color": color, "ls": "none", "marker": "o", "ms": 3, "elinewidth": width, "zorder": 3}


def _is_log_spaced(xs: Array) -> bool:
    """Whether the values span a decade, and are spread more evenly on a log scale."""
    values = np.unique(xs)
    if values.size < 3 or not 0 < 10 * values[0] <= values[-1]:
        return False
    linear_gaps, log_gaps = np.diff(values), np.diff(np.log(values))
    return bool(log_gaps.max() / log_gaps.sum() < linear_gaps.max() / linear_gaps.sum())


def _estimate_entry(axes: Axes, all_curves: list[SurvivalCurves]) -> Artist:
    """The legend entry for the estimates. Turnbull's estimate has no band."""
    if all(curves.method == "Turnbull" for curves in all_curves):
        return Line2D([], [], label="Turnbull estimate", **_steps_look(None))
    band: style.Look = {"facecolor": style.tint("0.5", axes), "edgecolor": style.text_color()}
    return Patch(label="Kaplan–Meier, with 95% band", linewidth=style.line_width(0.4), **band)


def _draw_estimate(
    axes: Axes, curves: SurvivalCurves, start: float, color: ColorType | None
) -> None:
    """Draw the measured survival as steps from 1 at `start`, over its confidence band."""
    steps = np.append(start, np.maximum(curves.steps, start))
    low, measured, high = (
        np.append(1, np.maximum(heights, 1e-30))  # a log scale cannot show 0
        for heights in (curves.low, curves.measured, curves.high)
    )
    # The bands of several sets show through each other. They are pale too, since EPS is opaque.
    band: style.Look = {"color": style.tint(color or "0.5", axes), "alpha": 0.6 if color else None}
    axes.fill_between(steps, low, high, step="post", linewidth=0, zorder=1, **band)
    axes.step(steps, measured, where="post", **_steps_look(color))


def _set_profile_axes(axes: Axes, values: Array) -> None:
    """Set the scales and ranges of a profile's frame, so that it shows these parameter values."""
    positive = values[values > 0]
    # An interval that reaches 0 keeps a linear axis, unless that would squeeze most of it.
    small = np.quantile(values, 0.5 if values.min() <= 0 else 0.05) if values.size else 0
    is_log = bool((values >= 0).all()) and 0 < scales.WIDE_RATIO * small < values.max(initial=0)
    scales.set_scale(axes, "x", "log" if is_log else "linear", values)
    ends = positive if is_log else values
    if ends.size and ends.min() < ends.max():
        axes.set_xlim(ends.min(), ends.max())
    scales.set_scale(axes, "y", "linear", values)
    axes.set_ylim(-MAX_DROP, 0.2)
