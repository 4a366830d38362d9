"""Writes a result into its outputs: tables, plots and run files."""

import os
import sys
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from rtp_cli.engine.evaluation import plotted_table
from rtp_cli.errors import CannotDrawError, InputError, inform, warn, warn_unused
from rtp_cli.results.output_files import Files, is_closed_pipe, is_stream, refuse_overlaps
from rtp_cli.results.progress import clear_of_progress, progress_bar
from rtp_cli.results.result import Result
from rtp_cli.results.run_file import run_files_for
from rtp_cli.results.shapes import Shape
from rtp_cli.tables.columns import Chunk
from rtp_cli.tables.writers import TABLE_FORMATS, VaryingTextError, Writer

if TYPE_CHECKING:
    from rtp_cli.plots.picture import Picture

PLOT_FORMATS = ("png", "pdf", "svg", "eps", "tif", "tiff")


class Destination(NamedTuple):
    """Where a result goes, and the options that affect how it is written."""

    paths: tuple[str, ...] = ("-",)  # "-" is standard output
    format: str | None = None  # the table format for standard output and other streams
    plot_is_optional: bool = False  # whether a plot that cannot be drawn is only a warning
    quiet: bool = False
    trust_spec: bool = False  # whether a spec or a style file may turn on LaTeX
    is_strict: bool = False  # whether a warning ends the run


def kind_of(path: str, printed: str | None = None) -> str:
    """The format that a path's suffix asks for. A stream without one gets `printed`, or CSV."""
    suffix = os.path.splitext(path)[1].lower().lstrip(".")
    if suffix in TABLE_FORMATS + PLOT_FORMATS:
        return suffix
    if is_stream(path):
        return printed or "csv"
    raise InputError(
        f"cannot tell what to write to {path!r}; end it in {_suffixes(TABLE_FORMATS)} for a table, "
        f"or in {_suffixes(PLOT_FORMATS)} for a plot"
    )


def table_kind_of(path: str, flag: str) -> str:
    """The format of a path that this flag names, which must be that of a table."""
    with suppress(InputError):  # That error would offer the formats of plots too.
        if (kind := kind_of(path)) in TABLE_FORMATS:
            return kind
    raise InputError(f"{flag} writes a table; end {path} in {_suffixes(TABLE_FORMATS)}")


def _suffixes(kinds: tuple[str, ...]) -> str:
    *others, last = (f".{kind}" for kind in kinds)
    return f"{', '.join(others)} or {last}"


def deliver(result: Result, to: Destination, outputs: Files) -> list[str]:
    """Compute the result and write every output. Returns the paths of the tables and plots."""
    kinds = {path: kind_of(path, to.format) for path in to.paths}
    tables = {path: kind for path, kind in kinds.items() if kind not in PLOT_FORMATS}
    plots = {path: kind for path, kind in kinds.items() if kind in PLOT_FORMATS}
    others = result.side_tables
    flags = dict.fromkeys(tables, "-o") | others
    recorded = {path: flag for path, flag in flags.items() if not is_stream(path)}
    run_files, remarks = run_files_for(result.record, recorded)
    _protect_inputs(result, [*kinds, *others], list(run_files))
    picture = _picture(result, to, list(plots.values())) if plots else None
    if not picture:
        plots = {}
    shape = Shape(result, tables.values())
    if result.plan.table and not tables:
        warn_unused(
            f"--{next(iter(result.plan.table))}", "no table is written; add one, as in -o table.csv"
        )

    with suppress(BrokenPipeError), outputs:
        files = {path: outputs.open(path) for path in [*tables, *plots, *others, *run_files]}
        writers = [
            shape.writer(kind, clear_of_progress(files[path])) for path, kind in tables.items()
        ]
        result.write_side_tables_to(files)
        try:
            chunks = _write_rows(result, shape, to, writers, keep_chunks=bool(picture))
        except VaryingTextError as error:
            ways = ["write a .csv table", *shape.ways_to_omit(error.text_columns)]
            raise InputError(f"{error}; {', or '.join(ways)}") from None
        if picture:
            plot_files = {files[path]: kind for path, kind in plots.items()}
            picture.save(plotted_table(chunks, result.fields), plot_files)
        for path, text in run_files.items():
            files[path].write(text().encode(errors="backslashreplace"))
        if to.is_strict:  # A check may warn too, and must do so before any file is replaced.
            result.verdict()
    for remark in remarks:
        inform(remark)
    return [path for path in [*tables, *plots, *others] if not is_stream(path)]


def _protect_inputs(result: Result, outputs: list[str], run_files: list[str]) -> None:
    """Refuse to write over any file that the run reads."""
    record = result.record
    spec = [record.spec_path] if record.spec_path else []
    refuse_overlaps(outputs, [*spec, *record.other_inputs])
    # A run file may replace the run file that is being replayed, but no other spec.
    protected_spec = [] if record.spec_is_run_file else spec
    refuse_overlaps(run_files, [*protected_spec, *record.other_inputs])


def _write_rows(
    result: Result,
    shape: Shape,
    to: Destination,
    writers: list[Writer],
    keep_chunks: bool,
) -> list[Chunk]:
    """Compute the rows and write the tables. With `keep_chunks`, also return the rows."""
    kept = []
    has_more_to_do = len(to.paths) > 1 or bool(result.side_tables) or result.has_verdict

    def write(chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            rounded = shape.rounded(chunk)
            for writer in writers:
                to_write = chunk if writer.rounds_for_itself else rounded
                _write_and_flush(writer, partial(writer.write, to_write), has_more_to_do)

    with (
        progress_bar(result.total, result.unit, to.quiet) as progress,
        closing(result.chunks(progress)) as chunks,
    ):
        for chunk in chunks:
            write(shape.add(chunk))
            if keep_chunks:
                kept.append(chunk)
    write(shape.finish())
    for writer in writers:
        _write_and_flush(writer, writer.finish, has_more_to_do)
    return kept


def _write_and_flush(writer: Writer, write: Callable[[], None], has_more_to_do: bool) -> None:
    """Call `write`. If the reader, such as `head`, has closed the pipe, that ends the run.

    But if the run has more to do, it goes on, and the rest of this table is discarded.
    """
    try:
        write()
        writer.file.flush()
    except OSError as error:
        if not (has_more_to_do and is_closed_pipe(error)):
            raise
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), writer.file.fileno())


def _picture(result: Result, to: Destination, kinds: list[str]) -> "Picture | None":
    """The plot, laid out but not yet drawn. None if it is optional and cannot be drawn."""
    from rtp_cli.plots.loading import load_matplotlib

    load_matplotlib()
    from rtp_cli.plots.picture import Picture

    try:
        return Picture(result.drawing, result.plan.title, result.plan.plot, to.trust_spec, kinds)
    except CannotDrawError as error:
        if not to.plot_is_optional:
            raise InputError(f"cannot draw this: {error}") from None
        warn(f"no plot was made: {error}")
        return None


def printed_format() -> str:
    """The default format for standard output: aligned columns on a terminal, and otherwise CSV."""
    return "table" if sys.stdout and sys.stdout.isatty() else "csv"
