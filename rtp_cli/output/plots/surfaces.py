"""Draws one frame of contours, or a heat map."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, LogNorm, Normalize, SymLogNorm
from matplotlib.lines import Line2D

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import inform, warn
from rtp_cli.output.plots import labels, scales, style
from rtp_cli.output.plots.contour_lines import (
    DEFAULT_LEVELS,
    contour_levels,
    label_lines,
    spans_magnitudes,
    typical_range,
)
from rtp_cli.output.plots.frame import Frame
from rtp_cli.output.plots.labels import Wording
from rtp_cli.output.plots.style import Style
from rtp_cli.output.plots.ticks import set_ticks, tick_texts
from rtp_cli.reading.sections import PlotOptions
from rtp_cli.running.scenes import GridScene, Table

DeferredSteps = list[Callable[[], None]]  # what must wait for the final layout


class Surface:
    def __init__(
        self, axes: Axes, scene: GridScene, frame: Frame, table: Table, plot_style: Style
    ) -> None:
        assert frame.mesh is not None and frame.y is not None
        self.axes, self.scene, self.table, self.plot_style = axes, scene, table, plot_style
        self.frame, self.mesh, self.options = frame, frame.mesh, frame.options
        self.names, (self.result,) = (frame.x, frame.y), frame.results
        self.field, self.wording = scene.fields[self.result], Wording(scene.fields, frame.options)
        self.xs, self.ys = table[frame.x][self.mesh[0]], table[frame.y][self.mesh[:, 0]]
        self.values = table[self.result][self.mesh]
        self.finite = self.values[np.isfinite(scales.drawable(self.values))]

    def draw(self, later: DeferredSteps) -> list[Artist]:
        """Returns the legend's entries."""
        axes, finite = self.axes, self.finite
        for key, name, values in zip("xy", self.names, (self.xs, self.ys), strict=True):
            scale = scales.input_scale(key, name, values, self.options, name in self.frame.log_axes)
            scales.set_scale(axes, key, scale, values, self.scene.fields[name].whole)
            axes.set(**{f"{key}lim": (values[0], values[-1])})
            scales.set_limits(axes, key, self.options)
        constant = self.scene.annotator.constant(self.table, self.mesh.ravel(), self.result)
        if constant is not None or not finite.size:
            self._say_in_words(constant)
            return []
        if is_boundary(self.options):
            return self._boundary(self.options["levels"][0])
        axes.set_facecolor("0.85")  # shows where there is no value
        axes.grid(False)
        is_map = self.options.get("kind") == "heatmap"
        asked = self.options.get("levels", DEFAULT_LEVELS)
        listed = isinstance(asked, list)
        levels = np.array(asked) if listed else contour_levels(finite, asked, self.field.bounded)
        if is_map:
            self._heat_map()
        else:
            self._bands(levels)
        if not is_map or "levels" in self.options:
            self._lines(levels, later)
        return self._minimum() if self.options.get("mark", self.field.has_minimum) else []

    def _say_in_words(self, constant: float | None) -> None:
        text = "no finite value"
        if constant is not None:
            inform(f"{self.result} is constant, at {constant:.6g}, up to round-off")
            text = f"constant: ${labels.math_number(constant)}$"
            text += "\nwherever finite" if self.finite.size < self.values.size else ""
        self.axes.text(0.5, 0.5, text, transform=self.axes.transAxes, ha="center", va="center")

    def _boundary(self, level: float) -> list[Artist]:
        """One line alone. Returns the legend's entries."""
        heights = self._heights(np.array([level]))
        look: style.Look = {"color": self.plot_style.palette(1)[0], "linewidth": style.line_width()}
        if np.nanmin(heights) < level < np.nanmax(heights):
            colors = [look["color"]]
            self.axes.contour(
                self.xs, self.ys, heights, [level], colors=colors, linewidths=look["linewidth"]
            )
        else:
            warn(
                f"{self.result} does not cross {level:g}, so there is no line; it runs from "
                f"{self.finite.min():.4g} to {self.finite.max():.4g}"
            )
        label = self.wording.setting(self.result, float(level))
        minimum = self._minimum() if self.options.get("mark") else []
        return [Line2D([], [], label=label, **look), *minimum]

    def _heights(self, levels: Array) -> Array:
        # Infinite values belong to the outermost band; left as they are, they would make holes.
        span = 100 * (levels[-1] - levels[0] or np.median(np.abs(self.finite - levels[0])) or 1)
        return np.clip(self.values, levels[0] - span, levels[-1] + span)

    def _bands(self, levels: Array) -> None:
        heights = self._heights(levels)
        below = bool((heights < levels[0]).any())
        colors = _band_colors(levels, self.plot_style)[0 if below else 1 :]
        extend = "both" if below else "max"
        bands = self.axes.contourf(self.xs, self.ys, heights, levels, colors=colors, extend=extend)
        bar = self._bar(bands)
        room = 12 / max(style.text_scale() * 0.55, 1)
        every = int(np.ceil(levels.size / room))
        bar.set_ticks(levels[::every].tolist(), labels=_level_texts(levels)[::every])
        bar.ax.tick_params(length=0)

    def _lines(self, levels: Array, later: DeferredSteps) -> None:
        heights = self._heights(levels)
        crossed = levels[(levels > np.nanmin(heights)) & (levels < np.nanmax(heights))]
        if crossed.size:
            look: style.Look = {
                "colors": "k",
                "linewidths": style.line_width(0.3),
                "linestyles": "solid",
            }
            lines = self.axes.contour(self.xs, self.ys, heights, crossed, **look)
            later.append(
                partial(label_lines, lines, dict(zip(levels, _level_texts(levels), strict=True)))
            )

    def _heat_map(self) -> None:
        finite, bounded = self.finite, self.field.bounded and self.finite.max() > 0
        low, high = (0, np.quantile(finite[finite > 0], 0.99)) if bounded else typical_range(finite)
        both_signs = low < 0 < high
        norm = Normalize(low, high)
        if both_signs:
            low, high = -max(-low, high), max(-low, high)
            middle = 10 ** np.floor(np.log10(np.median(np.abs(finite[finite != 0]))))
            norm = (
                SymLogNorm(middle, vmin=low, vmax=high)
                if spans_magnitudes(finite)
                else Normalize(low, high)
            )
        elif low > 0 and spans_magnitudes(finite):
            norm = LogNorm(low, high)
        default = "Greys" if self.plot_style.grey else "RdBu" if both_signs else "YlGnBu"
        colormap: Colormap = self.plot_style.surface_map() or colormaps[default]
        values = np.clip(self.values, -scales.LARGEST, scales.LARGEST)
        if bounded:  # where nothing can be, such as outside the light cone, the map is blank
            colormap, values = (
                colormap.with_extremes(under="white"),
                np.where(values == 0, -1, values),
            )
        edges = [_edges(self.xs, self.axes.get_xscale()), _edges(self.ys, self.axes.get_yscale())]
        cells = self.axes.pcolormesh(*edges, values, cmap=colormap, norm=norm, rasterized=True)
        beyond = bool(finite.min() < low), bool(finite.max() > high)
        extend = {(False, False): "neither", (True, False): "min", (False, True): "max"}.get(
            beyond, "both"
        )
        bar = self._bar(cells, extend=extend)
        set_ticks(bar.ax.yaxis)

    def _bar(self, colored: ScalarMappable, **more: Any) -> Colorbar:
        bar = self.axes.figure.colorbar(colored, ax=self.axes, pad=0.02, aspect=22, **more)
        label = self.wording.label(self.result)
        if (
            labels.printed_length(label) <= labels.MAX_SYMBOL_LENGTH
        ):  # beside the bar, it would read as the next y label
            bar.ax.set_title(label, loc="left")
        else:
            bar.set_label(label)
        bar.ax.tick_params(labelsize=8 * style.text_scale())
        return bar

    def _in_view(self, at: Mapping[str, Values]) -> Values:
        (left, right), (bottom, top) = self.axes.get_xlim(), self.axes.get_ylim()
        x, y = (at[name] for name in self.names)
        return (x >= left) & (x <= right) & (y >= bottom) & (y <= top)

    def _minimum(self) -> list[Artist]:
        """The exact minimum if that is in view, or else the grid's if it is a true one."""
        least = self.scene.annotator.minimum(self.table, self.mesh.ravel(), self.names, self.result)
        words, look = "minimum:", style.minimum_look(exact=True)
        if not (least and self._in_view(least)):
            shown = self._in_view({name: self.table[name][self.mesh] for name in self.names})
            values = np.where(shown & np.isfinite(self.values), self.values, np.inf)
            down, across = np.unravel_index(values.argmin(), values.shape)
            around = self.values[max(down - 1, 0) : down + 2, max(across - 1, 0) : across + 2]
            is_dip = (around > values[down, across]).sum() == 8
            if not (is_dip or (self.options.get("mark") and shown.any())):
                return []
            least = {n: self.table[n][self.mesh[down, across]] for n in (*self.names, self.result)}
            words, look = "lowest on the grid:", style.minimum_look(exact=False)
        place = {name: least[name] for name in self.names}
        text = words + " " + self.wording.value_at(self.result, least[self.result], place, "\n")
        color = "white" if self.plot_style.grey else style.COLORS[1]
        return [*self.axes.plot(*place.values(), color=color, label=text, **look)]


def is_boundary(options: PlotOptions) -> bool:
    """Whether a surface is drawn as one line, with no colours and no colour bar."""
    levels = options.get("levels")
    return isinstance(levels, list) and len(levels) == 1 and options.get("kind") != "heatmap"


def _level_texts(levels: Array) -> list[str]:
    if levels.size == 1:
        return [f"${labels.math_number(levels[0])}$"]
    return tick_texts(levels, even=np.allclose(np.diff(levels), levels[1] - levels[0], atol=0))


def _edges(centres: Array, scale: str) -> Array:
    middles = (
        np.sqrt(centres[1:] * centres[:-1]) if scale == "log" else (centres[1:] + centres[:-1]) / 2
    )
    return np.concatenate([centres[:1], middles, centres[-1:]])


def _band_colors(levels: Array, plot_style: Style) -> Array:
    """One for each band and each end. Ours are light enough to carry black lines and labels."""
    steps = np.linspace(0, 1, levels.size + 1)
    if own := plot_style.surface_map():
        return own(steps)
    if plot_style.grey or levels[0] >= 0:
        return colormaps["Greys" if plot_style.grey else "YlGnBu"](0.62 * steps)
    if levels[-1] < 0:
        return colormaps["YlOrBr"](0.66 - 0.61 * steps)
    negative, positive = int((levels <= 0).sum()), int((levels > 0).sum()) + 1
    warm = colormaps["Oranges"](np.linspace(0.12, 0.62, negative))[::-1]
    return np.vstack([warm, colormaps["Blues"](np.linspace(0.12, 0.62, positive))])
