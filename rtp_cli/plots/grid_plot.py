"""Draws the figure of a sweep over a grid of parameters. Each frame has curves or a surface."""

from collections.abc import Callable, Iterator, Sequence
from math import floor, inf, log10

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from rtp_cli.arrays import Array
from rtp_cli.engine.columns import MAX_CURVES
from rtp_cli.errors import warn
from rtp_cli.plots import scales
from rtp_cli.plots.curves import Curves
from rtp_cli.plots.data_overlay import FrameContents, FrameOverlay, read_overlays
from rtp_cli.plots.layout import Frame, lay_out
from rtp_cli.plots.scenes import Cells, GridScene, Table
from rtp_cli.plots.sheet import Canvas, Sheet, warn_of_unused_keys
from rtp_cli.plots.surfaces import DeferredSteps, Surface, is_boundary
from rtp_cli.spec.plot_options import YieldingLimits, limits
from rtp_cli.tables.columns import Role, as_numbers
from rtp_cli.tables.text import number_text

# The plot keys that these frames use, besides the common ones.
_GRID_KEYS = ("kind", "x", "y", "panel", "mark", "results", "columns", "data")
CURVE_KEYS = (*_GRID_KEYS, "color", "dash")
SURFACE_KEYS = (*_GRID_KEYS, "levels")


class GridDrawing:
    make_curves: Callable[..., Curves] = Curves  # a subclass may draw its curves in another way

    def __init__(self, scene: GridScene, canvas: Canvas) -> None:
        self._scene = scene
        self._canvas = canvas
        self._frames = lay_out(scene, dashes_repeat_colors=canvas.style.grey)
        surfaces = [frame for frame in self._frames if frame.y]
        has_color_bars = any(not is_boundary(frame.options) for frame in surfaces)
        self.sheet = Sheet(canvas, len(self._frames), has_color_bars=has_color_bars)
        self.sheet.has_heat_map = any(frame.options.get("kind") == "heatmap" for frame in surfaces)
        self.sheet.has_panel_key = True
        keys = {key for frame in self._frames for key in (SURFACE_KEYS if frame.y else CURVE_KEYS)}
        options_by_section = {frame.section: frame.options for frame in self._frames}
        for options in options_by_section.values():
            warn_of_unused_keys(options, keys, scene.fields)
        for frame in surfaces:
            if frame.results[0] in scene.symbols:
                warn(
                    "contours and heat maps cannot show symbols, so only a table has estimates; "
                    f"to draw them, use --plot kind=curves with at most {MAX_CURVES} values "
                    f"of {frame.y}"
                )
        self._overlays = self._read_overlays()

    def _read_overlays(self) -> dict[int, FrameOverlay]:
        """The user's points for each frame, by its number.

        Frames with the same `data` key are handled together, since a row may be for any of them.
        """
        numbers_by_data: dict[str, list[int]] = {}
        for number, frame in enumerate(self._frames):
            numbers_by_data.setdefault(str(frame.options.get("data")), []).append(number)
        overlays: dict[int, FrameOverlay] = {}
        for numbers in numbers_by_data.values():
            frames = [self._frames[number] for number in numbers]
            found = read_overlays(frames[0].options, [self._contents(frame) for frame in frames])
            overlays.update(zip(numbers, found, strict=True))
        return overlays

    def _contents(self, frame: Frame) -> FrameContents:
        """What the frame shows, as far as is needed to match the user's data to it."""
        if "data" not in frame.options:
            return FrameContents(frame.x, frame.results)
        if frame.y and frame.mesh is not None:
            settings = self._fixed_settings(frame, frame.results[0], frame.mesh.ravel())
            return FrameContents(frame.x, [frame.y], [(frame.y, settings)], set(self._scene.inputs))
        curves = [(c.result, self._fixed_settings(frame, c.result, c.rows)) for c in frame.curves]
        return FrameContents(frame.x, frame.results, curves, set(self._scene.inputs))

    def _fixed_settings(self, frame: Frame, result: str, rows: Array) -> Cells:
        """The inputs that have one value all over a curve or surface, and may affect it.

        An input that is not a setting, such as a label, counts only if it varies in the table.
        """
        scene = self._scene
        found = {}
        for name in scene.sections[frame.section].depends_on[result] & scene.inputs.keys():
            column = scene.inputs[name]
            is_setting = scene.fields[name].role in (Role.PARAMETER, Role.VARIABLE)
            is_fixed = (column[rows] == column[rows[:1]]).all()
            if is_fixed and name != frame.x and (is_setting or (column != column[:1]).any()):
                found[name] = column[rows[0]]
        return found

    def draw(self, table: Table) -> Figure:
        frames = self._frames
        # A column on an axis may hold its numbers as text.
        on_axes = {name for frame in frames for name in (frame.x, frame.y) if name}
        numbers = {name: as_numbers(table[name]) for name in on_axes}
        table = {**table, **{name: cells for name, cells in numbers.items() if cells is not None}}
        _widen_limits(frames, {name: self._scene.shown(table, name) for name in table})
        sheet = self.sheet
        styles = [self._canvas.style.with_colors_of(frame.options) for frame in frames]
        # The curves come first, since frames of the same results agree on their y scale.
        curves = {}
        for k, frame in enumerate(frames):
            if not frame.y:
                curves[k] = self.make_curves(
                    sheet.axes[k], self._scene, frame, table, styles[k], self._overlays[k]
                )
                curves[k].draw()
        entries: list[list[Artist]] = []
        deferred: DeferredSteps = []
        for k, frame in enumerate(frames):
            if frame.y:
                surface = Surface(
                    sheet.axes[k], self._scene, frame, table, styles[k], self._overlays[k], frames
                )
                entries.append(surface.draw(deferred) + surface.data_entries)
                surface.finish(sheet.notes, may_widen=False)
            else:
                entries.append(curves[k].complete(curves.values()) + curves[k].data_entries)
                first = next(other for other in frames if other.section == frame.section)
                curves[k].finish(sheet.notes, is_first=frame.results == first.results)
        # Frames may share a legend, so if one needs more shapes of symbols, they all take them.
        needs_shapes = [drawn.stagger_symbols() for drawn in curves.values()]
        for k, drawn in curves.items():
            if any(needs_shapes):
                drawn.give_each_color_a_shape()
            entries[k][:0] = drawn.legend()
            sheet.marked_curves += [symbols.line for _, symbols in drawn.symbols]
        figure = sheet.finish(entries, [frame.title for frame in frames])
        for step in deferred:
            step()
        return figure


def _widen_limits(frames: Sequence[Frame], table: Table) -> None:
    """Widen a spec's limits if, now that flags have changed the model, they hide a whole curve.

    Frames that share a limit still share it afterwards.
    """
    changes = []
    for axis in "xy":  # x is first, since only the part of a curve within xlim counts for y
        key = f"{axis}lim"
        for ends in {id(f.options.get(key)): f.options.get(key) for f in frames}.values():
            if not isinstance(ends, YieldingLimits):
                continue
            sharing = [frame for frame in frames if frame.options.get(key) is ends]
            curves = [values for frame in sharing for values in _coordinates(frame, table, axis)]
            low, high = _bounds(sharing[0], axis)
            if hidden := [values for values in curves if values.min() > high or values.max() < low]:
                before = _text(ends)
                shows_results = axis == "y" and not sharing[0].y
                ends[:] = _raised(low, high, hidden) if shows_results else ["auto", "auto"]
                changes.append(f"{key}={_text(ends)} in place of {before}")
    if changes:
        warn(
            "with your changes, the spec's limits would hide a whole curve, so the plot uses "
            f"{', and '.join(changes)}; a limit that you give with --plot is always kept"
        )


def _bounds(frame: Frame, axis: str) -> tuple[float, float]:
    low, high = limits(frame.options, axis)
    return -inf if low is None else low, inf if high is None else high


def _coordinates(frame: Frame, table: Table, axis: str) -> Iterator[Array]:
    """The finite values along this axis of each curve, or of the surface, if it has any."""
    xs = table[frame.x]
    if frame.y:
        found = [table[frame.x if axis == "x" else frame.y][frame.mesh]]
    elif xs.dtype == object:  # x is text
        found = [table[curve.result][curve.rows] for curve in frame.curves if axis == "y"]
    elif axis == "x":
        found = [xs[curve.rows] for curve in frame.curves]
    else:
        left, right = _bounds(frame, "x")
        in_view = (xs >= left) & (xs <= right)
        found = [table[curve.result][curve.rows[in_view[curve.rows]]] for curve in frame.curves]
    return (values for values in map(scales.finite_part, found) if values.size)


def _raised(low: float, high: float, hidden: list[Array]) -> list[float | str]:
    """A round top, which puts the highest of the curves' minima about halfway up the axis.

    The limits are automatic if a curve lies below them, or so far above that others would be flat.
    """
    height = float(max(values.min() for values in hidden)) - low
    is_near = height < scales.WIDE_RATIO * (high - low)
    if not is_near or any(values.max() < low for values in hidden):
        return ["auto", "auto"]
    return [low, round(low + 2 * height, -floor(log10(height)))]


def _text(ends: YieldingLimits) -> str:
    return ",".join(end if isinstance(end, str) else number_text(end) for end in ends)
