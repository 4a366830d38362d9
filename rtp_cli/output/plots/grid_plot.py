"""Draws a grid's frames, as curves or surfaces, on one sheet."""

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from rtp_cli.arrays import Array
from rtp_cli.output.plots.curves import Curves
from rtp_cli.output.plots.data_overlay import PanelContents, PanelData, read_overlays
from rtp_cli.output.plots.frame import Frame
from rtp_cli.output.plots.labels import Wording, label_axes
from rtp_cli.output.plots.layout import lay_out
from rtp_cli.output.plots.plot_keys import warn_of_unused_keys
from rtp_cli.output.plots.sheet import Canvas, Sheet
from rtp_cli.output.plots.surfaces import DeferredSteps, Surface, is_boundary
from rtp_cli.planning.chunks import as_numbers
from rtp_cli.running.fields import Role
from rtp_cli.running.scenes import Cells, GridScene, Table


class GridDrawing:
    def __init__(self, scene: GridScene, canvas: Canvas) -> None:
        self._scene, self._canvas = scene, canvas
        self._frames = frames = lay_out(scene, dashes_repeat_colors=canvas.style.grey)
        canvas.check_panel_count(len(frames))
        has_bars = any(frame.y and not is_boundary(frame.options) for frame in frames)
        self.sheet = Sheet(canvas, len(frames), has_color_bars=has_bars)
        self.sheet.has_heat_map = any(f.y and f.options.get("kind") == "heatmap" for f in frames)
        kinds = {"surfaces" if frame.y else "curves" for frame in frames}
        for options in {frame.section: frame.options for frame in frames}.values():
            warn_of_unused_keys(options, kinds, scene.fields)
        # Data named at the top may belong to any of the panels.
        sharing: dict[str, list[int]] = {}
        for number, frame in enumerate(frames):
            sharing.setdefault(str(frame.options.get("data")), []).append(number)
        self._measured: dict[int, PanelData] = {}
        for numbers in sharing.values():
            views = [self._view(frames[number]) for number in numbers]
            found = read_overlays(frames[numbers[0]].options, views)
            self._measured.update(zip(numbers, found, strict=True))

    def _view(self, frame: Frame) -> PanelContents:
        if "data" not in frame.options:
            return PanelContents(frame.x, frame.results)
        if frame.y and frame.mesh is not None:
            settings = self._fixed_settings(frame, frame.results[0], frame.mesh.ravel())
            return PanelContents(frame.x, [frame.y], [(frame.y, settings)], set(self._scene.inputs))
        curves = [(c.result, self._fixed_settings(frame, c.result, c.rows)) for c in frame.curves]
        return PanelContents(frame.x, frame.results, curves, set(self._scene.inputs))

    def _fixed_settings(self, frame: Frame, result: str, rows: Array) -> Cells:
        """What a curve or a surface is drawn for. A label counts only if the table has several."""
        scene, found = self._scene, {}
        for name in scene.sections[frame.section].depends_on[result] & scene.inputs.keys():
            column = scene.inputs[name]
            is_setting = scene.fields[name].role in (Role.PARAMETER, Role.VARIABLE)
            is_fixed = (column[rows] == column[rows[:1]]).all()
            if is_fixed and name != frame.x and (is_setting or (column != column[:1]).any()):
                found[name] = column[rows[0]]
        return found

    def draw(self, table: Table) -> Figure:
        scene, frames = self._scene, self._frames
        on_axes = {name for frame in frames for name in (frame.x, frame.y) if name}
        numbers = {name: as_numbers(table[name]) for name in on_axes}
        table = {**table, **{name: cells for name, cells in numbers.items() if cells is not None}}
        sheet = self.sheet
        entries: list[list[Artist]] = []
        later: DeferredSteps = []
        for number, (axes, frame) in enumerate(zip(sheet.axes, frames, strict=True)):
            plot_style = self._canvas.style.with_colors_of(frame.options)
            measured = self._measured[number]
            if frame.y:
                marks = Surface(axes, scene, frame, table, plot_style).draw(later)
                entries.append(marks + measured.draw(axes)[0])
            else:
                entries.append(Curves(axes, scene, frame, table, plot_style).draw(measured))
            first = next(other for other in frames if other.section == frame.section)
            ys = [frame.y] if frame.y else frame.results
            has_first_y = bool(frame.y) or ys == first.results
            sheet.notes.draw(axes, frame.options, has_y=has_first_y, may_widen=not frame.y)
            measured.finish(axes)
            wording = Wording(scene.fields, frame.options)
            label_axes(axes, wording, frame.x, ys, uses_ylabel=has_first_y)
        figure = sheet.finish([frame.title for frame in frames], entries)
        for step in later:
            step()
        return figure
