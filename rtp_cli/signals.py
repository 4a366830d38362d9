"""The signals that ask a run to stop."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

STOP_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


class Stopped(BaseException):
    """A signal asked us to stop. As an exception, it cleans up files and workers on its way."""


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Turn a signal into `Stopped`. After the block, a signal ends the process at once."""
    received: list[int] = []

    def raise_stopped(*_: object) -> NoReturn:
        raise Stopped(received[0])

    def raise_at_next_line(frame: FrameType) -> None:
        frame.f_trace = raise_stopped
        sys.settrace(lambda *_: None)  # Python calls f_trace only while tracing is on.

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        # A library that is interrupted as it loads may crash, or swallow the exception.
        if importer := _outermost_importer(frame):
            raise_at_next_line(importer)
        else:
            raise_stopped()

    def stop_after_destructor(unraisable: "sys.UnraisableHookArgs") -> None:
        """No exception can leave a destructor, so Python would print ours and carry on."""
        if isinstance(unraisable.exc_value, Stopped):
            raise_at_next_line(sys._getframe(1))
        else:
            sys.__unraisablehook__(unraisable)

    heeded = [n for n in STOP_SIGNALS if signal.getsignal(n) != signal.SIG_IGN]  # nohup ignores one
    sys.unraisablehook = stop_after_destructor
    for number in heeded:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in heeded:
            signal.signal(number, signal.SIG_DFL)
        if received:  # Compiled code may have turned the exception into another.
            raise_stopped()


def _outermost_importer(frame: FrameType | None) -> FrameType | None:
    """The frame that began the imports which are under way, if there are any."""
    importer = None
    while frame:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            importer = frame.f_back
        frame = frame.f_back
    return importer


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until a few quick operations are over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in caught[:1]:
            signal.raise_signal(number)
