"""Writes a result into its outputs: tables, plots, samples and run files."""

import os
import sys
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from functools import partial
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, inform, warn, warn_unused
from rtp_cli.output.output_files import Files, is_closed_pipe, is_stream, refuse_overlaps
from rtp_cli.output.progress import progress_bar
from rtp_cli.output.run_file import run_files_for
from rtp_cli.output.tables.row_text import Writer
from rtp_cli.output.tables.shapes import Shape
from rtp_cli.output.tables.writers import FILE_FORMATS, WRITERS
from rtp_cli.planning.chunks import Chunk, Column, gathered
from rtp_cli.running.fields import plain_fields
from rtp_cli.running.result import Result
from rtp_cli.running.scenes import CannotDrawError

if TYPE_CHECKING:
    from rtp_cli.output.plots.picture import Picture

TABLES = FILE_FORMATS
PLOTS = ("png", "pdf", "svg", "eps", "tif", "tiff")


class Destination(NamedTuple):
    paths: tuple[str, ...] = ("-",)
    format: str | None = None  # for standard output
    samples: str | None = None
    plot_is_optional: bool = False
    quiet: bool = False
    trust_spec: bool = False  # whether a spec or a style file may turn on LaTeX
    outlives_reader: bool = False  # whether the run goes on if the reader of its pipe leaves


def kind_of(path: str, printed: str | None = None) -> str:
    """The format that a path asks for."""
    suffix = os.path.splitext(path)[1].lower().lstrip(".")
    if suffix in TABLES + PLOTS:
        return suffix
    if is_stream(path):
        return printed or "csv"
    known = ", ".join(f".{kind}" for kind in TABLES + PLOTS)
    raise InputError(f"cannot tell what to write to {path!r}; end it in one of {known}")


def deliver(result: Result, to: Destination, outputs: Files) -> list[str]:
    """Returns the files that were written."""
    kinds = {path: kind_of(path, to.format) for path in to.paths}
    tables = {path: kind for path, kind in kinds.items() if kind not in PLOTS}
    plots = {path: kind for path, kind in kinds.items() if kind in PLOTS}
    if to.samples and kind_of(to.samples) not in TABLES:
        raise InputError(f"--samples writes a table; end {to.samples} in .csv, .tsv, .json or .dat")
    samples = [to.samples] if to.samples else []
    flags = dict.fromkeys(tables, "-o") | dict.fromkeys(samples, "--samples")
    recorded = {path: flag for path, flag in flags.items() if not is_stream(path)}
    run_files, remarks = run_files_for(result.record, recorded)
    _protect_inputs(result, [*kinds, *samples], list(run_files))
    picture = _picture(result, to, list(plots.values())) if plots else None
    plots = plots if picture else {}
    shape = Shape(result)
    if result.table and not tables:
        warn_unused(f"--{next(iter(result.table))}", "no table is written")

    with suppress(BrokenPipeError), outputs:
        files = {path: outputs.open(path) for path in [*tables, *plots, *samples, *run_files]}
        writers = [WRITERS[kind](files[path], shape.fields) for path, kind in tables.items()]
        sink = _SampleSink(result, files[to.samples], kind_of(to.samples)) if to.samples else None
        kept = _write_rows(result, shape, to, writers, sink, keep=bool(picture))
        if picture:
            picture.save(gathered(kept, result.fields), {files[p]: k for p, k in plots.items()})
        for path, text in run_files.items():
            files[path].write(text.encode(errors="backslashreplace"))
    for remark in remarks:
        inform(remark)
    return [path for path in [*tables, *plots, *samples] if not is_stream(path)]


def _protect_inputs(result: Result, outputs: list[str], run_files: list[str]) -> None:
    record = result.record
    spec = [record.spec_path] if record.spec_path else []
    refuse_overlaps(outputs, [*spec, *record.other_inputs])
    # A run file may replace the run file that is being replayed, but no other spec.
    refuse_overlaps(run_files, [*([] if record.spec_is_run_file else spec), *record.other_inputs])


def _write_rows(
    result: Result,
    shape: Shape,
    to: Destination,
    writers: list[Writer],
    sink: "_SampleSink | None",
    keep: bool,
) -> list[Chunk]:
    kept = []
    goes_on = len(to.paths) > 1 or bool(to.samples) or to.outlives_reader

    def write(chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            rounded = shape.rounded(chunk)
            for writer in writers:
                own = chunk if writer.rounds_for_itself else rounded
                _tolerating_a_closed_pipe(writer, partial(writer.write, own), goes_on)

    with (
        progress_bar(result.total, result.unit, to.quiet) as progress,
        closing(result.chunks(progress, sink)) as chunks,
    ):
        for chunk in chunks:
            write(shape.add(chunk))
            if keep:
                kept.append(chunk)
    write(shape.finish())
    for writer in writers:
        _tolerating_a_closed_pipe(writer, writer.finish, goes_on)
    if sink:
        sink.finish()
    return kept


def _tolerating_a_closed_pipe(writer: Writer, write: Callable[[], None], goes_on: bool) -> None:
    """A reader that leaves, such as `head`, ends the run unless it has more to do."""
    try:
        write()
        writer.file.flush()
    except OSError as error:
        if not (goes_on and is_closed_pipe(error)):
            raise
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), writer.file.fileno())


def _picture(result: Result, to: Destination, kinds: list[str]) -> "Picture | None":
    from rtp_cli.output.plots.loading import load_matplotlib

    load_matplotlib()
    from rtp_cli.output.plots.picture import Picture

    try:
        return Picture(result, to.trust_spec, kinds)
    except CannotDrawError as error:
        if not to.plot_is_optional:
            raise InputError(f"cannot draw this: {error}") from None
        warn(f"no plot was made: {error}")
        return None


class _SampleSink:
    """Writes one row for each particle. With several points, `row` says which it belongs to."""

    def __init__(self, result: Result, file: BinaryIO, kind: str) -> None:
        self.file, self.kind, self.numbered = file, kind, result.points > 1
        self.writer: Writer | None = None

    def __call__(self, row: int, samples: dict[str, Array]) -> None:
        columns = {"row": Column.constant(row + 1)} if self.numbered else {}
        for name, values in samples.items():
            columns[name] = Column(values.astype(np.float64), nan_is_empty=True)
        self.writer = self.writer or WRITERS[self.kind](self.file, plain_fields(columns))
        self.writer.write(Chunk(samples["time"].size, columns))

    def finish(self) -> None:
        if self.writer:
            self.writer.finish()


def printed_format() -> str:
    return "table" if sys.stdout and sys.stdout.isatty() else "csv"
