"""Lines on standard error."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rtp_cli.errors import RtpWarning, informing
from rtp_cli.results.progress import line_wiped, showing_work


def say(message: str) -> None:
    line = " ".join(message.splitlines()).encode(errors="backslashreplace").decode()
    with line_wiped(), suppress(OSError):
        print(f"rtp: {line}", file=sys.stderr, flush=True)


@contextmanager
def information_as_lines(quiet: bool, awaits_typing: bool = False) -> Iterator[None]:
    """Show remarks and progress. The progress line would overwrite a table as it is typed."""
    with informing(None if quiet else say), showing_work(quiet or awaits_typing):
        yield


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
