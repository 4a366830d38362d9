"""The entry point, which turns errors, warnings and signals into lines and exit statuses."""

import gc
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from rtp_cli.cli.messages import StrictError, say, warnings_as_lines
from rtp_cli.errors import InputError, RunError
from rtp_cli.signals import Stopped, stopping_on_signals


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    _reopen_closed_streams()
    try:
        with stopping_on_signals():
            _load_commands()
            status = run(arguments)
    except Stopped as stopped:
        say("stopped; any earlier files are intact")
        status = 128 + stopped.args[0]  # the shell's convention for a signal
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:  # or Python would complain about the same bytes again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)


def _load_commands() -> None:
    # NumPy's linear algebra would start a thread for each core. Our matrices are too small to gain.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Modules live until the end, so searching them for garbage would only slow the start.
    gc.disable()
    import_module("rtp_cli.cli.commands")
    gc.freeze()
    gc.enable()


def _reopen_closed_streams() -> None:
    """After `>&-` or `2>&-`, the next file opened would take that stream's number and its text."""
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        if stream is None:
            os.open(os.devnull, os.O_RDWR)
    if sys.stderr is None:
        sys.stderr = os.fdopen(2, "w")


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    import click  # Libraries load only once `main` is ready for Ctrl-C.

    try:
        with warnings_as_lines():
            _command_or_help(arguments)
    except click.ClickException as error:
        message = error.format_message()
        if re.search(r"extra arguments? \([-+.\d]", message):
            message += "; put commas between values, with no spaces, as in --r 1,2,3."
        context = getattr(error, "ctx", None)
        say(f"error: {message} See {context.command_path if context else 'rtp'} --help.")
        return 2
    except InputError as error:
        say(f"error: {error}")
        return 2
    except RunError as error:
        say(f"error: {error}")
        return 1
    except StrictError:
        say("error: --strict ends the run at that warning; any earlier files are intact")
        return 1
    except MemoryError:
        say("error: out of memory; use a smaller points file, or fewer points in a plot")
        return 1
    except OSError as error:  # as when the help or the version goes to a full disk
        say(f"error: {error.filename or 'standard output'}: {error.strerror or error}")
        return 1
    return 0


def _command_or_help(arguments: Sequence[str] | None) -> None:
    import click

    from rtp_cli.cli.commands import rtp

    try:
        # On Windows, Click would expand the $ of a label and the * of a formula.
        rtp.main(arguments, prog_name="rtp", standalone_mode=False, windows_expand_args=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
