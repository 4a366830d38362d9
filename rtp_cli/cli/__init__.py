"""The entry point, which turns errors, warnings and signals into lines and exit statuses."""

import gc
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import click

from rtp_cli.cli.commands import rtp
from rtp_cli.errors import InputError, RtpWarning, RunError
from rtp_cli.signals import STOP_SIGNALS


class Stopped(BaseException):
    """A signal asked us to stop. As an exception, it cleans up files and workers on its way."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    def stop(number: int, _: object) -> NoReturn:
        raise Stopped(number)

    _plug_closed_streams()
    gc.freeze()  # modules live to the end, so no collection need walk them, at exit least of all
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)
    try:
        status = run(arguments)
    except Stopped as stopped:
        _say("stopped; any earlier files are intact")
        status = 128 + stopped.args[0]
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:  # or Python would complain about the same bytes again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)


def _plug_closed_streams() -> None:
    """After `>&-` or `2>&-`, the next file opened would take that stream's number and its text."""
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        if stream is None:
            os.open(os.devnull, os.O_RDWR)
    if sys.stderr is None:
        sys.stderr = os.fdopen(2, "w")


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        with _warnings_as_lines():
            _command_or_help(arguments)
    except click.ClickException as error:
        message = error.format_message()
        if re.search(r"extra arguments? \([-+.\d]", message):
            message += "; put commas between values, with no spaces, as in --r 1,2,3."
        _say(f"error: {message} See rtp --help.")
        return 2
    except InputError as error:
        _say(f"error: {error}")
        return 2
    except RunError as error:
        _say(f"error: {error}")
        return 1
    except MemoryError:
        _say("error: out of memory; use a smaller points file, or fewer points in a plot")
        return 1
    except OSError as error:  # as when the help or the version goes to a full disk
        _say(f"error: {error.filename or 'standard output'}: {error.strerror or error}")
        return 1
    return 0


def _command_or_help(arguments: Sequence[str] | None) -> None:
    try:
        rtp.main(arguments, prog_name="rtp", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())


def _say(message: str) -> None:
    # On a terminal, first wipe any progress bar from the line.
    wipe = "\r\x1b[K" if sys.stderr.isatty() else ""
    line = " ".join(message.splitlines()).encode(errors="backslashreplace").decode()
    with suppress(OSError):
        click.echo(f"{wipe}rtp: {line}", err=True)


@contextmanager
def _warnings_as_lines() -> Iterator[None]:
    said = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", RtpWarning)
        warnings.showwarning = show
        yield
