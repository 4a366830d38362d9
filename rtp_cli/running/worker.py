"""The life of a worker process: it answers tasks until it is killed or its parent dies."""

import os
import pickle
import signal
import threading
from collections.abc import Callable
from queue import SimpleQueue

from rtp_cli.signals import STOP_SIGNALS

Inbox = SimpleQueue[tuple[Callable[[object], object], object]]


def serve(tasks: int, answers: int) -> None:
    """`tasks` and `answers` are the file descriptors of the two pipes."""
    _leave_signals_to_the_parent()
    inbox: Inbox = SimpleQueue()
    threading.Thread(target=_listen, args=(tasks, inbox), daemon=True).start()
    outbox = os.fdopen(answers, "wb")
    while True:
        function, task = inbox.get()
        reply: tuple[object, Exception | None]
        try:
            reply = function(task), None
        except Exception as error:
            reply = None, error
        try:
            pickle.dump(reply, outbox, pickle.HIGHEST_PROTOCOL)
            outbox.flush()
        except OSError:  # the parent has died
            os._exit(1)


def _listen(tasks: int, inbox: Inbox) -> None:
    """In a thread of its own, so that the parent's death ends even a long task."""
    pipe = os.fdopen(tasks, "rb")
    try:
        while True:
            inbox.put(pickle.load(pipe))
    finally:
        os._exit(1)


def _leave_signals_to_the_parent() -> None:
    """Ctrl-C reaches every process on the terminal, and only the parent should report it."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
