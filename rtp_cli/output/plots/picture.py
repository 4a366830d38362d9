"""Plans a job's plot before it runs, and draws and saves it afterwards."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from rtp_cli.arrays import Array
from rtp_cli.errors import RunError
from rtp_cli.output.plots import labels, style
from rtp_cli.output.plots.layout import CannotDrawError, Panel, lay_out
from rtp_cli.planning.columns import gathered
from rtp_cli.planning.job import Job
from rtp_cli.running.point import Point
from rtp_cli.running.work import Work

if TYPE_CHECKING:
    from rtp_cli.output.plots.histogram import Histogram
    from rtp_cli.output.plots.sheet import Sheet

Table = Mapping[str, Array]
MAX_PATH_EVENTS = 100_000


class Picture(NamedTuple):
    draw: Callable[[Table], "Sheet"]
    sample_sink: "Histogram | None" = None

    def save(self, table: Table, files: Mapping[BinaryIO, str]) -> None:
        with _drawing():
            figure = self.draw(table).figure
            for file, kind in files.items():
                figure.savefig(file, format=kind, metadata=style.METADATA[kind])


@contextmanager
def _drawing() -> Iterator[None]:
    from rtp_cli.output.plots.sheet import styled

    try:
        with styled(), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # Matplotlib's, on inf and nan
            yield
    except (ValueError, ArithmeticError) as error:
        raise RunError(
            f"the plot failed ({error}); try other plot settings, or only a table"
        ) from None


def plan_picture(work: Work) -> Picture:
    job = work.job
    if work.path:
        if work.path.size > MAX_PATH_EVENTS:
            raise CannotDrawError(
                f"a plot can hold {MAX_PATH_EVENTS:,} events; shorten it with --t-max"
            )
        return Picture(partial(_path, job))
    if work.simulation and job.spec.command == "simulate" and job.size == 1:
        from rtp_cli.output.plots.histogram import Histogram

        histogram = Histogram(_only_point(job), work.simulation.n, work.simulation.t_max)
        return Picture(partial(_histogram, job, histogram), histogram)
    return Picture(partial(_panels, job, lay_out(job)))


def _only_point(job: Job) -> Point:
    return Point.at(gathered([next(job.chunks())[2]], job.inputs), 0)


def _sheet(job: Job, panels: int, stacked: bool = False, **defaults: int) -> "Sheet":
    from rtp_cli.output.plots.sheet import Sheet

    return Sheet(panels, job.spec.top.title, defaults | job.spec.top.plot, stacked)


def _apply(axes: Any, options: Mapping[str, Any], *keys: str) -> None:
    for key in filter(options.__contains__, keys):  # in order: a scale comes before its limits
        setting = options[key]
        axes.set(**{key: labels.users_text(setting) if key.endswith("label") else setting})


def _path(job: Job, table: Table) -> "Sheet":
    from rtp_cli.output.plots.path import draw_path

    sheet = _sheet(job, 2, stacked=True)
    entries = draw_path(sheet.axes, table, _only_point(job).settings["v"])
    _apply(sheet.axes[0], job.spec.top.plot, "xlim", "ylim", "ylabel")
    _apply(sheet.axes[1], job.spec.top.plot, "xlabel")
    sheet.finish(["", ""], [entries, []])
    return sheet


def _histogram(job: Job, histogram: "Histogram", _: Table) -> "Sheet":
    sheet = _sheet(job, 2)
    entries = histogram.draw(sheet.axes)
    for axes in sheet.axes:
        _apply(axes, job.spec.top.plot, "xscale", "yscale", "xlim", "xlabel")
    sheet.finish(["", ""], [entries, []])
    return sheet


def _panels(job: Job, panels: list[Panel], table: Table) -> "Sheet":
    from rtp_cli.output.plots.contours import Labeller, draw_contours
    from rtp_cli.output.plots.curves import draw_curves

    with_bars = any(panel.mesh is not None for panel in panels)  # three do not fit in a row
    sheet = _sheet(job, len(panels), columns=2) if with_bars else _sheet(job, len(panels))
    entries: list[list[Any]] = []
    labellers: list[Labeller] = []
    for axes, panel in zip(sheet.axes, panels, strict=True):
        label = labels.result_label(panel.result, bool(job.spec.over))
        if panel.mesh is None:
            entries.append(draw_curves(axes, panel, table, smooth=job.spec.command == "simulate"))
        else:
            entries.append(draw_contours(axes, panel, table, label, labellers))
            label = labels.axis_label(panel.options["y"])
        axes.set(xlabel=labels.axis_label(panel.options["x"]), ylabel=label)
        _apply(axes, panel.options, "xlim", "xlabel", "ylabel")
    sheet.finish([panel.title for panel in panels], entries)
    for label_contours in labellers:  # their gaps and angles depend on the final layout
        label_contours()
    return sheet
