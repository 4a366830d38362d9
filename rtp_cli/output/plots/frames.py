"""Draws a grid's frames, as curves or contours, on one sheet."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from rtp_cli.errors import InputError
from rtp_cli.output.plots.contours import Labeller, draw_contours
from rtp_cli.output.plots.curves import draw_curves
from rtp_cli.output.plots.labels import Wording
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
        frame = _with_scales(frame, table)
        if frame.mesh is None:
            entries.append([*draw_curves(axes, scene, frame, table)])
            y = frame.results[0]
        else:
            entries.append([*draw_contours(axes, scene, frame, table, labellers)])
            y = str(frame.y)
        wording = Wording(scene.fields, frame.options)
        axes.set(xlabel=wording.label(frame.x), ylabel=wording.label(y))
        apply_options(axes, frame.options, "xlim", "xlabel", "ylabel")
    sheet.finish([frame.title for frame in frames], entries)
    for label_contours in labellers:  # their gaps and angles depend on the final layout
        label_contours()
    return sheet.figure


def _with_scales(frame: Frame, table: Table) -> Frame:
    options = dict(frame.options)
    rows = np.concatenate([c.rows for c in frame.curves]) if frame.mesh is None else frame.mesh
    for key, name in ("x", frame.x), ("y", frame.y):
        if name is None:
            continue
        if table[name].dtype == object:
            options[f"{key}scale"] = "linear"
            continue
        values = np.unique(table[name][rows])
        values = values[np.isfinite(values)]
        if options.get(f"{key}scale") == "log" and values[0] <= 0:
            raise InputError(f"a log scale cannot show {name} = {values[0]:g}; use symlog")
        # Listed values such as 0.01, 0.1, 1, 10 crowd into one end of a linear axis.
        crowded = values[-1] >= 100 * values[0] and np.median(values) < 0.15 * values[-1]
        lowest = min(values[0], *options.get(f"{key}lim", [np.inf]))
        log = lowest > 0 and (name in frame.log_axes or crowded)
        options.setdefault(f"{key}scale", "log" if log else "linear")
    return frame._replace(options=options)
