"""Draws a grid's frames, as curves or contours, on one sheet."""

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from rtp_cli.output.plots.contours import Labeller, draw_contours
from rtp_cli.output.plots.curves import draw_curves
from rtp_cli.output.plots.layout import Frame
from rtp_cli.output.plots.sheet import Sheet, apply_options
from rtp_cli.reading.options import PlotOptions
from rtp_cli.running.scenes import GridScene, Table


def draw_frames(
    scene: GridScene, frames: list[Frame], table: Table, title: str | None, options: PlotOptions
) -> Figure:
    if any(frame.mesh is not None for frame in frames):  # three colour bars do not fit in a row
        options = {"columns": 2} | options
    sheet = Sheet(len(frames), title, options)
    entries: list[list[Artist]] = []
    labellers: list[Labeller] = []
    for axes, frame in zip(sheet.axes, frames, strict=True):
        if frame.mesh is None:
            entries.append([*draw_curves(axes, scene, frame, table)])
            y = frame.result
        else:
            entries.append([*draw_contours(axes, scene, frame, table, labellers)])
            y = frame.options["y"]
        axes.set(xlabel=scene.fields[frame.options["x"]].label, ylabel=scene.fields[y].label)
        apply_options(axes, frame.options, "xlim", "xlabel", "ylabel")
    sheet.finish([frame.title for frame in frames], entries)
    for label_contours in labellers:  # their gaps and angles depend on the final layout
        label_contours()
    return sheet.figure
