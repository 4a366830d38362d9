"""Draws one frame of contours or a heat map, and chooses and labels its levels."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from math import ceil, floor, log10
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from rtp_cli.arrays import Array, Values
from rtp_cli.engine.evaluation import constant_value, has_pole_between
from rtp_cli.errors import inform, warn
from rtp_cli.plots import labels, scales, style
from rtp_cli.plots.data_overlay import FrameOverlay, PointStyle
from rtp_cli.plots.labels import Wording
from rtp_cli.plots.layout import Frame
from rtp_cli.plots.scales import set_ticks, tick_texts
from rtp_cli.plots.scenes import GridScene, Table
from rtp_cli.plots.sheet import FrameDrawing
from rtp_cli.plots.style import Style
from rtp_cli.spec.plot_options import PlotOptions

DeferredSteps = list[Callable[[], None]]  # steps to run once the figure's layout is final
# Values above this quantile of a surface may come from a thin strip that diverges.
HIGH_QUANTILE = 0.88


class Surface(FrameDrawing):
    """One result over a grid of two inputs."""

    def __init__(
        self,
        axes: Axes,
        scene: GridScene,
        frame: Frame,
        table: Table,
        plot_style: Style,
        overlay: FrameOverlay,
        all_frames: Sequence[Frame],
    ) -> None:
        assert frame.mesh is not None and frame.y is not None
        super().__init__(axes, Wording(scene.fields, frame.options), frame.x, [frame.y], overlay)
        self.scene = scene
        self.frame = frame
        self.table = table
        self.plot_style = plot_style
        self.mesh = frame.mesh
        self.axis_names = (frame.x, frame.y)
        (self.result,) = frame.results
        self.field = scene.fields[self.result]
        self.xs = table[frame.x][self.mesh[0]]
        self.ys = table[frame.y][self.mesh[:, 0]]
        self.values = table[self.result][self.mesh]
        self.finite = scales.finite_part(self.values)
        self.peers = [other for other in all_frames if other.y and other.results == frame.results]

    def draw(self, deferred: DeferredSteps) -> list[Artist]:
        """Draw the surface, and return the legend's entries. Labelling is added to `deferred`."""
        log_axes = self.scene.sections[self.frame.section].log_axes
        for key, name, values in zip("xy", self.axis_names, (self.xs, self.ys), strict=True):
            self.set_input_scale(key, name, values, name in log_axes)
            self.axes.set(**{f"{key}lim": (values[0], values[-1])})
            scales.set_limits(self.axes, key, self.options)
        entries = self._draw_values(deferred)
        self.draw_data([PointStyle(style.text_color(), on_surface=True)])
        return entries

    def _draw_values(self, deferred: DeferredSteps) -> list[Artist]:
        constant = constant_value(self.table, self.result, self.mesh.ravel())
        if constant is not None or not self.finite.size:
            self._draw_notice(constant)
            return []
        if is_boundary(self.options):
            return self._draw_boundary(self.options["levels"][0])
        self.axes.set_facecolor("0.85")  # this grey shows where there is no value
        self.axes.grid(False)
        asked = self.options.get("levels", 10)  # either a list of levels, or their number
        if isinstance(asked, list):
            levels = np.array(asked)
        else:
            levels = contour_levels(self.finite, asked, self.field.bounded)
        is_heat_map = self.options.get("kind") == "heatmap"
        if is_heat_map:
            self._draw_heat_map()
        else:
            self._draw_bands(levels)
        if not is_heat_map or "levels" in self.options:
            self._draw_lines(levels, deferred)
        return self._mark_minimum() if self.options.get("mark", self.field.has_minimum) else []

    def _draw_notice(self, constant: float | None) -> None:
        """In place of a surface, write that it is constant or has no finite value."""
        text = "no finite value"
        if constant is not None:
            inform(f"{self.result} is constant, at {constant:.6g}, up to round-off")
            text = f"constant: ${labels.math_number(constant)}$"
            text += "\nwherever finite" if self.finite.size < self.values.size else ""
        self.axes.text(0.5, 0.5, text, transform=self.axes.transAxes, ha="center", va="center")

    def _draw_boundary(self, level: float) -> list[Artist]:
        """Draw the contour of one level, with no colours. Returns the legend's entries."""
        heights = self._clipped_values(np.array([level]))
        look: style.Look = {"color": self.plot_style.palette(1)[0], "linewidth": style.line_width()}
        is_crossed = _crosses(heights, level)
        if is_crossed:
            colors = [look["color"]]
            self.axes.contour(
                self.xs, self.ys, heights, [level], colors=colors, linewidths=look["linewidth"]
            )
        elif self.finite.min() < level < self.finite.max():
            passes = "changes sign" if level == 0 else f"passes {level:g}"
            warn(f"{self.result} {passes} only at a pole or a gap, so there is no line")
        else:
            warn(
                f"{self.result} does not cross {level:g}, so there is no line; it runs from "
                f"{self.finite.min():.4g} to {self.finite.max():.4g}, so choose a level between "
                f"those, as in --plot 'levels=[{np.median(self.finite):.4g}]'"
            )
        label = self.wording.setting(self.result, float(level)) + ("" if is_crossed else " (none)")
        minimum = self._mark_minimum() if self.options.get("mark") else []
        return [Line2D([], [], label=label, **look), *minimum]

    def _clipped_values(self, levels: Array) -> Array:
        """The values made finite, so that infinities join the outer bands and leave no holes."""
        # A single level has no span, so the values' typical distance from it is used.
        span = levels[-1] - levels[0] or np.median(np.abs(self.finite - levels[0])) or 1
        return np.clip(self._without_poles(), levels[0] - 100 * span, levels[-1] + 100 * span)

    def _without_poles(self) -> Array:
        """The values, with nan beside each pole. The surface passes through no level there."""
        values = self.values.copy()
        for mesh, view in ((self.mesh, values), (self.mesh.T, values.T)):
            has_pole = has_pole_between(self.table, self.result, mesh[:-1], mesh[1:])
            sizes = np.abs(self.table[self.result][mesh])
            view[:-1][has_pole & (sizes[:-1] >= sizes[1:])] = np.nan
            view[1:][has_pole & (sizes[:-1] < sizes[1:])] = np.nan
        return values

    def _draw_bands(self, levels: Array) -> None:
        """Fill the bands between the levels with colours, and add their colour bar."""
        heights = self._clipped_values(levels)
        below = bool((heights < levels[0]).any())
        colors = _band_colors(levels, self.plot_style)[0 if below else 1 :]
        extend = "both" if below else "max"
        bands = self.axes.contourf(self.xs, self.ys, heights, levels, colors=colors, extend=extend)
        bar = self._add_color_bar(bands)
        most_labels = 12 / max(style.text_scale() * 0.55, 1)  # fewer for large text
        stride = int(np.ceil(levels.size / most_labels))
        bar.set_ticks(levels[::stride].tolist(), labels=_level_texts(levels)[::stride])
        bar.ax.tick_params(length=0)

    def _draw_lines(self, levels: Array, deferred: DeferredSteps) -> None:
        heights = self._clipped_values(levels)
        crossed = levels[[_crosses(heights, level) for level in levels]]
        if crossed.size:
            look: style.Look = {"colors": "k", "linewidths": style.line_width(0.3)}
            lines = self.axes.contour(
                self.xs, self.ys, heights, crossed, linestyles="solid", **look
            )
            texts = dict(zip(levels, _level_texts(levels), strict=True))
            deferred.append(partial(_label_lines, lines, texts))

    def _draw_heat_map(self) -> None:
        finite = self.finite
        bounded = self.field.bounded and finite.max() > 0
        if bounded:
            low = 0.0
            high = np.quantile(finite[finite > 0], 0.99)  # so that a narrow peak sets no scale
        else:
            low, high = _typical_range(finite)
        has_both_signs = low < 0 < high
        if has_both_signs:  # put 0 in the middle of the colour map
            high = max(-low, high)
            low = -high
        # The maps of one result are all logarithmic if any of them needs to be.
        maps = [scales.finite_part(self.table[self.result][peer.mesh]) for peer in self.peers]
        is_wide = any(_spans_magnitudes(values) for values in maps if values.size)
        usual = "RdBu" if has_both_signs else "YlGnBu"
        own = self.plot_style.surface_map()
        colormap = own or colormaps["Greys" if self.plot_style.grey else usual]
        values = np.clip(self.values, -scales.LARGEST, scales.LARGEST)
        if bounded:
            # Where the particle cannot be, as beyond the distance vt, the map is white. An exact 0
            # is moved below the colour range for that.
            colormap = colormap.with_extremes(under="white")
            values = np.where(values == 0, -1, values)
        cells = self.axes.pcolormesh(
            _cell_edges(self.xs, self.axes.get_xscale()),
            _cell_edges(self.ys, self.axes.get_yscale()),
            values,
            cmap=colormap,
            norm=_color_scale(finite, low, high, is_wide),
            rasterized=True,
        )
        bar = self._add_color_bar(cells, extend=_pointed_ends(finite, low, high))
        set_ticks(bar.ax.yaxis)

    def _add_color_bar(self, colored: ScalarMappable, **more: Any) -> Colorbar:
        bar = self.axes.figure.colorbar(colored, ax=self.axes, pad=0.02, aspect=22, **more)
        label = self.wording.label(self.result)
        # A short symbol goes above the bar. Beside it, it would read as the next frame's y label.
        if labels.printed_length(label) <= labels.MAX_SYMBOL_LENGTH:
            bar.ax.set_title(label, loc="left")
        else:
            bar.set_label(label)
        bar.ax.tick_params(labelsize=8 * style.text_scale())
        return bar

    def _in_view(self, point: Mapping[str, Values]) -> Values:
        """Whether a point, or each of an array of points, lies within the limits of the axes."""
        left, right = self.axes.get_xlim()
        bottom, top = self.axes.get_ylim()
        x, y = (point[name] for name in self.axis_names)
        return (x >= left) & (x <= right) & (y >= bottom) & (y <= top)

    def _mark_minimum(self) -> list[Artist]:
        """Mark the exact minimum if it is in view, or else the grid's. Returns a legend entry."""
        rows = self.mesh.ravel()
        point = self.scene.annotator.minimum(self.table, rows, self.axis_names, self.result)
        is_exact = bool(point and self._in_view(point))
        if not is_exact:
            point = self._lowest_grid_point()
        if not point:
            return []
        place = {name: point[name] for name in self.axis_names}
        value = self.wording.value_at(self.result, point[self.result], place, gap="\n")
        label = f"minimum: {value}" if is_exact else f"lowest on the grid: {value}"
        color = "white" if self.plot_style.grey else style.COLORS[1]
        look = style.minimum_look(is_exact)
        return [*self.axes.plot(*place.values(), color=color, label=label, **look)]

    def _lowest_grid_point(self) -> dict[str, float]:
        """The x, y and result of the lowest grid point in view.

        It is empty unless the point is below all 8 of its neighbours or the user asked for a mark.
        """
        in_view = self._in_view({name: self.table[name][self.mesh] for name in self.axis_names})
        values = np.where(in_view & np.isfinite(self.values), self.values, np.inf)
        j, i = np.unravel_index(values.argmin(), values.shape)
        around = self._without_poles()[max(j - 1, 0) : j + 2, max(i - 1, 0) : i + 2]
        is_local_minimum = (around > values[j, i]).sum() == 8 and not np.isnan(around).any()
        if not (is_local_minimum or (self.options.get("mark") and in_view.any())):
            return {}
        return {name: self.table[name][self.mesh[j, i]] for name in (*self.axis_names, self.result)}


def is_boundary(options: PlotOptions) -> bool:
    """Whether a surface is drawn as one line, with no colours and no colour bar."""
    levels = options.get("levels")
    return isinstance(levels, list) and len(levels) == 1 and options.get("kind") != "heatmap"


def _crosses(heights: Array, level: float) -> bool:
    """Whether the level lies between the heights of some two neighbours."""
    sides = np.where(np.isnan(heights), np.nan, heights > level)
    has_step = any((np.abs(np.diff(sides, axis=axis)) == 1).any() for axis in (0, 1))
    return has_step and np.nanmin(heights) < level


def _color_scale(values: Array, low: float, high: float, is_wide: bool) -> Normalize:
    """How a heat map turns values into colours: logarithmically if they differ much in size."""
    if low < 0 < high and is_wide:
        linear_up_to = 10 ** np.floor(np.log10(np.median(np.abs(values[values != 0]))))
        return SymLogNorm(linear_up_to, vmin=low, vmax=high)
    if low > 0 and is_wide:
        return LogNorm(low, high)
    return Normalize(low, high)


def _pointed_ends(values: Array, low: float, high: float) -> str:
    """Which ends of a colour bar are pointed, to show that values go beyond them."""
    if values.min() < low:
        return "both" if values.max() > high else "min"
    return "max" if values.max() > high else "neither"


def _level_texts(levels: Array) -> list[str]:
    if levels.size == 1:
        return [f"${labels.math_number(levels[0])}$"]
    return tick_texts(levels, even=np.allclose(np.diff(levels), levels[1] - levels[0], atol=0))


def _cell_edges(centres: Array, scale: str) -> Array:
    """The edges of a heat map's cells: midway between the grid's points, and at its two ends."""
    middles = (
        np.sqrt(centres[1:] * centres[:-1]) if scale == "log" else (centres[1:] + centres[:-1]) / 2
    )
    return np.concatenate([centres[:1], middles, centres[-1:]])


def _band_colors(levels: Array, plot_style: Style) -> Array:
    """A colour for each band, including those below the first level and above the last.

    Ours come from the light part of each colour map, so that black lines and labels show on them.
    """
    steps = np.linspace(0, 1, levels.size + 1)
    if own := plot_style.surface_map():
        return own(steps)
    if plot_style.grey or levels[0] >= 0:
        return colormaps["Greys" if plot_style.grey else "YlGnBu"](0.62 * steps)
    if levels[-1] < 0:
        return colormaps["YlOrBr"](0.66 - 0.61 * steps)
    negative = int((levels <= 0).sum())  # the number of bands below 0
    positive = int((levels > 0).sum()) + 1
    warm = colormaps["Oranges"](np.linspace(0.12, 0.62, negative))[::-1]
    return np.vstack([warm, colormaps["Blues"](np.linspace(0.12, 0.62, positive))])


def _typical_range(values: Array) -> tuple[float, float]:
    """The range of the values, leaving out any thin strip in which they diverge."""
    lowest, low, median, high, highest = np.quantile(values, [0, 0.12, 0.5, HIGH_QUANTILE, 1])
    spread = high - low
    if not spread:
        return lowest, highest
    # An extreme value counts as a divergence if it is far from the median.
    return (
        lowest if median - lowest < 2 * spread else low,
        highest if highest - median < 1.2 * spread else high,
    )


def _spans_magnitudes(values: Array) -> bool:
    """Whether the values differ so much in size that even steps would show only the large."""
    sizes = np.abs(values[values != 0])
    has_one_sign = values.min() > 0 or values.max() < 0
    # Values that pass through 0 always include tiny ones, so their median stands for "small".
    small = np.quantile(sizes, 0.02 if has_one_sign else 0.5)
    return bool(np.quantile(sizes, HIGH_QUANTILE) > 8 * small)


def contour_levels(values: Array, count: int, bounded: bool) -> Array:
    """About `count` round levels. A `bounded` result, a probability or a density, starts at 0."""
    if bounded and values.max() > 0:
        # The quantile keeps a narrow peak from setting the scale.
        return _even_levels(0, np.quantile(values[values > 0], 0.98), count)
    low, high = _typical_range(values)
    if _spans_magnitudes(values):
        reaches_zero = values.min() <= 0 <= values.max()
        smallest = np.quantile(np.abs(values[values != 0]), 0.1 if reaches_zero else 0.002)
        for sizes in _logarithmic_series(smallest, max(abs(low), abs(high))):
            levels = np.array([*-sizes[::-1], 0, *sizes])
            levels = levels[(levels >= low) & (levels <= high)]
            if 2 <= levels.size <= count + 2:  # the count is only roughly kept
                return levels
    levels = _even_levels(low, high, count)
    inside = levels[(levels > values.min()) & (levels < values.max())]
    return inside if inside.size > 1 else levels


def _even_levels(low: float, high: float, count: int) -> Array:
    """Evenly spaced round numbers, with their round-off removed."""
    ticks = MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    tolerance = 1e-9 * (high - low)  # a level so near to 0 is round-off
    return np.unique([float(f"{tick:.14g}") if abs(tick) > tolerance else 0.0 for tick in ticks])


def _logarithmic_series(smallest: float, largest: float) -> Iterator[Array]:
    """Series of round numbers that cover the range, from the densest series to the sparsest."""
    decades = range(floor(log10(smallest)), ceil(log10(largest)) + 1)
    for mantissas in ([1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1]):
        sizes = np.array([float(f"{m}e{decade}") for decade in decades for m in mantissas])
        yield sizes[sizes >= smallest]
    for stride in (2, 3, 5, 10, 20, 50):  # for when one level in each decade is too many
        yield np.array([float(f"1e{decade}") for decade in decades if decade % stride == 0])


def _label_lines(lines: ContourSet, texts: dict[float, str]) -> None:
    """Label each level once, where it has most room. A level with no room gets no label.

    Call it once the layout is final, since distances and angles on the page depend on that.
    """
    axes = lines.axes
    font_size = 7.5 * style.text_scale()  # points
    em = font_size * axes.figure.dpi / 72  # in pixels
    paths = [np.asarray(path.vertices) for path in lines.get_paths()]  # one for each level
    paths = [vertices[:: 1 + len(vertices) // 200] for vertices in paths]  # enough places to try
    in_pixels = [axes.transData.transform(path) if len(path) else path for path in paths]
    # Labels keep out of these discs, each a centre and a radius. The first are the markers.
    discs = [(xy, em) for line in axes.lines for xy in axes.transData.transform(line.get_xydata())]
    legend = axes.get_legend()

    places = []
    for k, points in enumerate(in_pixels):
        if len(points) < 2:
            continue
        text = texts[np.asarray(lines.levels)[k]]
        radius = 0.33 * em * labels.printed_length(text) + 0.45 * em  # half its length, padded
        # A clearance is a distance divided by the distance needed, so more than 1 is enough.
        to_edge = np.minimum(points - axes.bbox.min, axes.bbox.max - points).min(axis=1)
        clearances = [to_edge / radius]
        if legend:
            box = legend.get_window_extent()
            clearances.append(np.maximum(box.min - points, points - box.max).max(axis=1) / radius)
        clearances += [np.hypot(*(points - centre).T) / (radius + size) for centre, size in discs]
        for other in in_pixels[max(k - 1, 0) : k + 2]:  # the lines of the neighbouring levels
            if other is not points and len(other):
                distances = np.linalg.norm(points[:, None] - other, axis=2).min(axis=1)
                clearances.append(distances / (0.55 * em))
        clearance = np.min(clearances, axis=0)
        is_longer_than_label = np.ptp(points, axis=0).max() > 2 * radius
        if clearance.max() > 1 and is_longer_than_label:
            best = clearance.argmax()
            discs.append((points[best], radius))
            places.append(paths[k][best])
    if places:
        lines.clabel(fmt=texts, manual=places, fontsize=font_size, inline_spacing=3)
