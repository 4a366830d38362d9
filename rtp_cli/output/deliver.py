"""Runs a job into its outputs: tables, plots, samples and run files."""

import os
import shlex
import sys
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, warn
from rtp_cli.output.files import Outputs, is_closed_pipe, is_stream, refuse_overlaps
from rtp_cli.output.progress import progress_bar
from rtp_cli.output.tables import WRITERS, CsvWriter
from rtp_cli.planning.columns import Chunk, Column, gathered
from rtp_cli.planning.job import MAX_POINTS
from rtp_cli.planning.run_file import run_file_path, run_file_text
from rtp_cli.running.work import Work

TABLES, PLOTS = ("csv", "json"), ("png", "pdf", "svg")


class Destination(NamedTuple):
    paths: tuple[str, ...] = ("-",)
    format: str | None = None  # for standard output
    samples: str | None = None
    plot_is_optional: bool = False
    check: bool = False
    quiet: bool = False


class Receipt(NamedTuple):
    written: list[str]
    verdict: Any


def kind_of(path: str, printed: str | None = None) -> str:
    """The format that a path asks for."""
    suffix = os.path.splitext(path)[1].lower().lstrip(".")
    if suffix in TABLES + PLOTS:
        return suffix
    if is_stream(path):
        return printed or "csv"
    raise InputError(
        f"cannot tell what to write to {path!r}; end it in .csv, .json, .png, .pdf or .svg"
    )


def deliver(work: Work, to: Destination) -> Receipt:
    kinds = {path: kind_of(path, to.format) for path in to.paths}
    tables = {path: kind for path, kind in kinds.items() if kind not in PLOTS}
    plots = {path: kind for path, kind in kinds.items() if kind in PLOTS}
    if to.samples and kind_of(to.samples) not in TABLES:
        raise InputError(f"--samples writes a table; end {to.samples} in .csv or .json")
    samples = [to.samples] if to.samples else []
    run_files = _run_files(work, [*tables, *samples], to.samples)
    spec = work.job.spec
    refuse_overlaps([*kinds, *samples], [path for path in (spec.path, spec.points) if path])
    # A run file may replace the run file that is being replayed, but no other spec.
    protected = [spec.points, None if work.job.replays else spec.path]
    refuse_overlaps(run_files, [path for path in protected if path])
    picture = _picture(work, to) if plots else None
    plots = plots if picture else {}

    verdict = None
    with suppress(BrokenPipeError), Outputs() as outputs:
        files = {path: outputs.open(path) for path in [*tables, *plots, *samples, *run_files]}
        bare = [name for name in (*spec.over, *work.results) if name != "optimum"]
        writers = [
            WRITERS[kind](files[path], bare if kind == "value" else work.header)
            for path, kind in tables.items()
        ]
        sink = _SampleSink(work, files[to.samples], kind_of(to.samples)) if to.samples else None
        listeners = [call for call in (sink, picture and picture.sample_sink) if call]
        kept, verdict = _run(work, to, writers, listeners, keep=bool(picture))
        if sink:
            sink.finish()
        if picture:
            picture.save(gathered(kept, work.header), {files[p]: kind for p, kind in plots.items()})
        for path, text in run_files.items():
            files[path].write(text.encode(errors="backslashreplace"))
    return Receipt([path for path in [*tables, *plots, *samples] if not is_stream(path)], verdict)


def _run(
    work: Work, to: Destination, writers: list[CsvWriter], listeners: list[Any], keep: bool
) -> tuple[list[Chunk], Any]:
    def sink(row: int, samples: dict[str, Array]) -> None:
        for listener in listeners:
            listener(row, samples)

    kept, verdict = [], None
    alone = len(to.paths) == 1 and not (to.samples or to.check)
    with (
        progress_bar(work.total, work.unit, to.quiet) as progress,
        closing(work.chunks(progress, sink if listeners else None)) as running,
    ):
        chunks: Iterable[Chunk] = running
        if to.check and work.simulation:
            from rtp_cli.running.verdict import Verdict

            verdict = Verdict(work.simulation.rows, work.simulation.t_max)
            chunks = verdict.watching(chunks)
        for chunk in chunks:
            for writer in writers:
                _tolerating_a_closed_pipe(writer, partial(writer.write, chunk), alone)
            if keep:
                kept.append(chunk)
    for writer in writers:
        _tolerating_a_closed_pipe(writer, writer.finish, alone)
    return kept, verdict


def _tolerating_a_closed_pipe(writer: CsvWriter, write: Callable[[], None], alone: bool) -> None:
    """A reader that leaves, such as `head`, ends the run unless it has more to do."""
    try:
        write()
        writer.file.flush()
    except OSError as error:
        if alone or not is_closed_pipe(error):
            raise
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), writer.file.fileno())


def _picture(work: Work, to: Destination) -> Any:
    from rtp_cli.output.plots.layout import CannotDrawError
    from rtp_cli.output.plots.loading import load_matplotlib
    from rtp_cli.output.plots.picture import plan_picture

    load_matplotlib()
    try:
        return plan_picture(work)
    except CannotDrawError as error:
        if not to.plot_is_optional:
            raise InputError(f"cannot draw this: {error}") from None
        warn(f"no plot was made: {error}")
        return None


def _run_files(work: Work, tables: list[str], samples: str | None) -> dict[str, str]:
    """The text of the run file that goes beside each table."""
    beside: dict[str, list[str]] = {}
    for path in tables:
        if not is_stream(path):
            flag = "--samples" if path == samples else "-o"
            beside.setdefault(run_file_path(path), []).extend([flag, path])
    limits = ["--max-points", str(rows)] if (rows := work.job.grid_size) > MAX_POINTS else []
    if work.resources.max_events:
        limits += ["--max-events", f"{work.resources.max_events:.17g}"]
    texts = {}
    for path, flags in beside.items():
        spec = f"./{path}" if path.startswith("-") else path
        replay = shlex.join(["rtp", str(work.job.spec.command), spec, *flags, *limits])
        texts[path] = run_file_text(work.job, path, " ".join(replay.splitlines()))
    return texts


class _SampleSink:
    """Writes one row for each particle. With several points, `row` says which it belongs to."""

    def __init__(self, work: Work, file: Any, kind: str) -> None:
        self.file, self.kind, self.numbered = file, kind, work.job.size > 1
        self.writer: CsvWriter | None = None

    def __call__(self, row: int, samples: dict[str, Array]) -> None:
        columns = {"row": Column.constant(row + 1)} if self.numbered else {}
        for name, values in samples.items():
            columns[name] = Column(values.astype(np.float64), nan_is_empty=True)
        self.writer = self.writer or WRITERS[self.kind](self.file, list(columns))
        self.writer.write(Chunk(samples["time"].size, columns))

    def finish(self) -> None:
        if self.writer:
            self.writer.finish()


def printed_format() -> str:
    return "table" if sys.stdout and sys.stdout.isatty() else "csv"
