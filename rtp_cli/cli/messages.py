"""Lines on standard error."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rtp_cli.errors import Harmless, RtpWarning, informing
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


class StrictError(BaseException):
    """A warning has ended a run. It is no `Exception`, so that no library can swallow it."""


_said: dict[str, bool] = {}  # each warning that has been shown, and whether it is harmless
_is_strict = False


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    def show(message: Any, *_: Any, **__: Any) -> None:
        text = str(message)
        if text not in _said:
            say(f"warning: {text}")
        is_harmless = any(isinstance(part, Harmless) for part in message.args)
        _said[text] = is_harmless and _said.get(text, True)
        set_strict(_is_strict)

    _said.clear()
    set_strict(False)
    with warnings.catch_warnings():
        warnings.simplefilter("always", RtpWarning)
        warnings.showwarning = show
        yield


def set_strict(is_strict: bool) -> None:
    """Whether a warning ends the run. One that has been given already counts too."""
    global _is_strict
    _is_strict = is_strict
    if is_strict and not all(_said.values()):
        raise StrictError
