"""The line on a terminal that shows that a run is working, and how far it has got.

A thread redraws it, so it moves even during one long step. Whatever else writes to the terminal
takes the same lock and wipes the line first.
"""

import _thread
import io
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, cast

from rtp_cli.signals import STOP_SIGNALS

DELAY = 0.5  # seconds of work before the line appears


class _Line:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.start: float | None = None  # the time when the work began, if it is to be shown
        self.bar: Callable[[int], str] | None = None  # gives the bar for a width, once there is one
        self.shown = ""

    def show(self, text: str) -> None:
        if text != self.shown:
            with suppress(OSError):
                sys.stderr.write(f"\r{text.ljust(len(self.shown))}\r")
                sys.stderr.flush()
            self.shown = text

    def redraw(self) -> None:
        with self.lock:
            if self.start is None or (seconds := time.monotonic() - self.start) < DELAY:
                return
            width = 79  # A line that filled the terminal would wrap.
            with suppress(OSError):
                width = (os.get_terminal_size(2).columns or 80) - 1
            text = self.bar(width) if self.bar else f"rtp: working, {seconds:.0f} s so far"
            self.show(text[:width])

    def redraw_until(self, done: threading.Event) -> None:
        if hasattr(signal, "pthread_sigmask"):  # Only the main thread can act on a signal.
            signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        while not done.wait(0.2):
            self.redraw()


_line = _Line()
if hasattr(os, "register_at_fork"):
    # With the lock taken, the thread is asleep and holds nothing that a forked worker could need.
    os.register_at_fork(
        before=lambda: _line.lock.acquire(),
        after_in_parent=lambda: _line.lock.release(),
        after_in_child=lambda: _Line.__init__(_line),
    )


@contextmanager
def showing_work(quiet: bool) -> Iterator[None]:
    """Show the line for as long as the block runs, if standard error is a terminal."""
    if quiet or not sys.stderr.isatty() or _line.start is not None:
        yield
        return
    done = threading.Event()
    _line.start = time.monotonic()
    with suppress(RuntimeError):  # The system may allow no more threads.
        # The pool would count a `threading.Thread`, and give up forking for a slower start.
        _thread.start_new_thread(_line.redraw_until, (done,))
    try:
        yield
    finally:
        done.set()
        with line_wiped():
            _line.start = None


@contextmanager
def line_wiped() -> Iterator[None]:
    """Keep the line off the terminal while the block writes whole lines there."""
    with _line.lock:
        _line.show("")
        yield


@contextmanager
def progress_bar(total: int, unit: str, quiet: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the number of units of work that have just been done."""
    start = time.monotonic()
    done = 0
    is_waiting = not quiet and sys.stderr.isatty()

    def advance(count: int) -> None:
        nonlocal done, is_waiting
        done += count
        if is_waiting and 0 < done < total and time.monotonic() - start > DELAY:
            from tqdm import tqdm

            is_waiting = False
            _line.bar = lambda width: tqdm.format_meter(
                done,
                total,
                time.monotonic() - start,
                width,
                ascii="utf" not in sys.stderr.encoding.lower(),
                unit=unit,
                unit_scale=total > 999,
            )
            _line.redraw()

    try:
        with showing_work(quiet):
            yield advance
    finally:
        with _line.lock:
            _line.bar = None


def clear_of_progress(file: BinaryIO) -> BinaryIO:
    """A table's file, wrapped if its text may reach the terminal, as it does through `| tee`."""
    if not sys.stderr.isatty() or (file.seekable() and not file.isatty()):
        return file
    return cast(BinaryIO, _WholeLines(file))


class _WholeLines(io.RawIOBase):
    """Holds back an unfinished line of a table, since the progress line would overwrite it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._unfinished = b""
        self._last_write = 0.0

    def fileno(self) -> int:
        return self._file.fileno()

    def write(self, data: Any) -> int:
        lines, newline, self._unfinished = (self._unfinished + data).rpartition(b"\n")
        # Nobody reads a flood through a pipe, and wiping for it would never let the bar be seen.
        is_flood = not self._file.isatty() and time.monotonic() - self._last_write < 0.05
        with _line.lock if is_flood else line_wiped():
            self._file.write(lines + newline)
            self._file.flush()
        self._last_write = time.monotonic()
        return len(data)
