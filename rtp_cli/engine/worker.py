"""What a worker process does: it answers tasks until it is killed or its parent dies."""

import os
import pickle
import signal
import threading
from collections.abc import Callable
from queue import SimpleQueue

from rtp_cli.signals import STOP_SIGNALS

# Each item is a function, and the task to call it with.
Inbox = SimpleQueue[tuple[Callable[[object], object], object]]


def serve(tasks: int, answers: int) -> None:
    """Answer tasks for ever. `tasks` and `answers` are the file descriptors of two pipes."""
    _leave_signals_to_the_parent()
    inbox: Inbox = SimpleQueue()
    threading.Thread(target=_listen, args=(tasks, inbox), daemon=True).start()
    outbox = os.fdopen(answers, "wb")
    while True:
        function, task = inbox.get()
        reply: tuple[object, Exception | None]  # It holds either an answer or an error.
        try:
            reply = (function(task), None)
        except Exception as error:
            reply = (None, error)
        try:
            pickle.dump(reply, outbox, pickle.HIGHEST_PROTOCOL)
            outbox.flush()
        except OSError:  # The parent has died.
            os._exit(1)


def _listen(tasks: int, inbox: Inbox) -> None:
    """Read tasks until the parent dies, and then exit.

    This runs in a thread of its own, so that it can end the process in the middle of a long task.
    """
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
