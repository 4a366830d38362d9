"""Lines on standard error."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from rtp_cli.errors import RtpWarning, informing


def say(message: str) -> None:
    # On a terminal, first wipe any progress bar from the line.
    wipe = "\r\x1b[K" if sys.stderr.isatty() else ""
    line = " ".join(message.splitlines()).encode(errors="backslashreplace").decode()
    with suppress(OSError):
        print(f"{wipe}rtp: {line}", file=sys.stderr, flush=True)


def information_as_lines(quiet: bool) -> AbstractContextManager[None]:
    return informing(None if quiet else say)


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    said = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", RtpWarning)
        warnings.showwarning = show
        yield
