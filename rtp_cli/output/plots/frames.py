"""Draws a grid's frames, as curves or surfaces, on one sheet."""

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from rtp_cli.output.plots.curves import Curves
from rtp_cli.output.plots.keys import warn_of_idle_keys
from rtp_cli.output.plots.labels import Wording, label_axes
from rtp_cli.output.plots.layout import lay_out
from rtp_cli.output.plots.measured import Measurements
from rtp_cli.output.plots.sheet import Canvas, Sheet
from rtp_cli.output.plots.surfaces import Later, Surface
from rtp_cli.planning.columns import as_numbers
from rtp_cli.running.scenes import GridScene, Table


class GridDrawing:
    def __init__(self, scene: GridScene, canvas: Canvas) -> None:
        self._scene, self._canvas = scene, canvas
        self._frames = frames = lay_out(scene, both_ways=canvas.style.grey)
        canvas.refuse_beyond_one(len(frames))
        self.sheet = Sheet(canvas, len(frames), barred=any(frame.y for frame in frames))
        self.sheet.has_heat_map = any(f.y and f.options.get("kind") == "heatmap" for f in frames)
        self._measured = {}
        for section in {frame.section for frame in frames}:
            own = [frame for frame in frames if frame.section == section]
            kinds = {"surfaces" if frame.y else "curves" for frame in frames}
            warn_of_idle_keys(own[0].options, kinds, scene.fields)
            # Data named at the top may belong to any one panel.
            sharing = [f for f in frames if f.options.get("data") == own[0].options.get("data")]
            views = [(frame.x, [frame.y] if frame.y else frame.results) for frame in sharing]
            self._measured[section] = Measurements(own[0].options, views)

    def draw(self, table: Table) -> Figure:
        scene, frames = self._scene, self._frames
        on_axes = {name for frame in frames for name in (frame.x, frame.y) if name}
        numbers = {name: as_numbers(table[name]) for name in on_axes}
        table = {**table, **{name: cells for name, cells in numbers.items() if cells is not None}}
        sheet = self.sheet
        entries: list[list[Artist]] = []
        later: Later = []
        for axes, frame in zip(sheet.axes, frames, strict=True):
            look = self._canvas.style.with_colors_of(frame.options)
            measured = self._measured[frame.section]
            if frame.y:
                marks = Surface(axes, scene, frame, table, look).draw(later)
                entries.append(marks + measured.draw(axes, frame.x, [frame.y], frame.cells)[0])
            else:
                entries.append(Curves(axes, scene, frame, table, look).draw(measured))
            first = next(other for other in frames if other.section == frame.section)
            ys = [frame.y] if frame.y else frame.results
            wording = Wording(scene.fields, frame.options)
            label_axes(
                axes, wording, frame.x, ys, takes_ylabel=bool(frame.y) or ys == first.results
            )
        figure = sheet.finish([frame.title for frame in frames], entries)
        for step in later:
            step()
        return figure
