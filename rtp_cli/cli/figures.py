"""Builds bundled figures side by side. Workers only draw, and this process writes the files."""

import os
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rtp_cli.commands import COMMANDS, SPEC_KEYS, start
from rtp_cli.engine.command import Request, Resources
from rtp_cli.engine.executor import run_tasks
from rtp_cli.errors import InputError, collected_warnings, inform, informing, warn
from rtp_cli.plots.loading import load_matplotlib
from rtp_cli.results.deliver import PLOT_FORMATS, Destination, deliver
from rtp_cli.results.output_files import HeldFiles, Outputs
from rtp_cli.spec.sources import load_spec
from rtp_cli.tables.writers import TABLE_FORMATS

# Our specs set out to show these: a mean time that diverges, and a law that does not fit.
_INTENDED_WARNINGS = ("is infinite where", "does not describe these times")


class Built(NamedTuple):
    contents: dict[str, bytes]
    written: list[str]
    warnings: list[str]


def _is_file(output: str) -> bool:
    suffix = os.path.splitext(output)[1].lower().removeprefix(".")
    return suffix in TABLE_FORMATS + PLOT_FORMATS and not os.path.isdir(output)


def build_figures(specs: list[Path], output: str, workers: int) -> None:
    if _is_file(output) and len(specs) > 1:
        raise InputError(f"{output} can hold one figure; name one, or give -o a folder")
    load_matplotlib()  # before the workers start, so that they need not
    build = partial(_build, output, workers if len(specs) == 1 else 1)
    with closing(run_tasks(build, specs, workers)) as done:
        for built in done:
            for message in built.warnings:
                warn(message)
            with Outputs() as outputs:
                for path, data in built.contents.items():
                    outputs.open(path).write(data)
            inform(f"wrote {', '.join(built.written)}")


def _build(output: str, workers: int, spec: Path) -> Built:
    in_folder = [os.path.join(output, f"{spec.stem}.{kind}") for kind in ("csv", "png", "pdf")]
    paths = (output,) if _is_file(output) else tuple(in_folder)
    held = HeldFiles()
    with collected_warnings() as warnings, informing(None):
        result = start(
            Request(COMMANDS["sweep"], load_spec(str(spec), SPEC_KEYS), Resources(workers))
        )
        written = deliver(result, Destination(paths, quiet=True), held)
    contents = {path: file.getvalue() for path, file in held.files.items()}
    unexpected = [
        text for text in warnings if not any(words in text for words in _INTENDED_WARNINGS)
    ]
    return Built(contents, written, unexpected)
