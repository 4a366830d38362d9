"""A pool of worker processes that can be stopped, or can fail, at any moment.

The standard library's pool and loky's send every result down one shared pipe. If a worker is
killed halfway through a large result, their reader waits for the rest for ever. Here each worker
has pipes of its own, so the parent sees its death as an end of file.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import IO, NamedTuple, TypeVar

from rtp_cli.errors import RunError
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


Task = TypeVar("Task")
Answer = TypeVar("Answer")

WINDOWS_LIMIT = 61  # Python's own pools run no more workers than this on Windows.
# This program starts a worker where forking is not safe. It ignores Ctrl-C, takes the parent's
# import path, and serves on standard input and output. Unlike multiprocessing's spawn, it never
# imports the user's script, so that script needs no `if __name__ == "__main__"` guard.
_WORKER_PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:];"
    "from rtp_cli.engine.processes import serve; serve(0, 1)"
)


class Worker(NamedTuple):
    """The parent's handle on one worker process."""

    tasks: IO[bytes]  # The pipe to the worker.
    answers: IO[bytes]  # The pipe from the worker.
    kill: Callable[[], object]
    wait_for_exit: Callable[[], object]


class Processes:
    """For each task, a thread takes an idle worker, sends it the task and waits for the answer."""

    def __init__(self, count: int) -> None:
        self._count = min(count, WINDOWS_LIMIT) if sys.platform == "win32" else count
        self._started: list[Worker] = []
        self._idle: SimpleQueue[Worker] = SimpleQueue()
        self._threads = ThreadPoolExecutor(self._count)

    def workers(self) -> int:
        return self._count

    def submit(self, function: Callable[[Task], Answer], task: Task) -> Future[Answer]:
        if not self._started:
            self._start()
        return self._threads.submit(self._run_on_worker, function, task)

    def _start(self) -> None:
        # A fork saves importing NumPy again, but copies any lock that another thread holds.
        # Python does not count the threads that Polars starts as it loads.
        has_threads = threading.active_count() > 1 or "polars" in sys.modules
        can_fork = sys.platform == "linux" and not has_threads
        for _ in range(self._count):
            try:
                with _stop_signals_blocked():
                    self._started.append(_forked_worker() if can_fork else _spawned_worker())
            except OSError as error:
                raise RunError(
                    f"cannot start {self._count} workers ({error.strerror}); try fewer --workers"
                ) from None
            self._idle.put(self._started[-1])

    def _run_on_worker(self, function: Callable[[Task], Answer], task: Task) -> Answer:
        worker = self._idle.get()
        try:
            pickle.dump((function, task), worker.tasks, pickle.HIGHEST_PROTOCOL)
            worker.tasks.flush()
            answer, error = pickle.load(worker.answers)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise RunError(
                "a worker process died, perhaps because memory ran out; try fewer --workers"
            ) from None
        finally:
            self._idle.put(worker)
        if error is not None:
            raise error
        return answer

    def close(self) -> None:
        for worker in self._started:
            worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._started:
            worker.wait_for_exit()
            worker.answers.close()
            with suppress(OSError):  # The pipe may hold part of a task that nobody will read.
                worker.tasks.close()


@contextmanager
def _stop_signals_blocked() -> Iterator[None]:
    """A new process inherits the block, so Ctrl-C cannot reach it before it is ready."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _forked_worker() -> Worker:
    from multiprocessing import get_context

    task_reader, task_writer = os.pipe()
    answer_reader, answer_writer = os.pipe()

    # Each process closes the other's ends. A reader sees an end of file only once every copy of
    # the writing end is closed, and that is how each notices the other's death.
    def run_worker() -> None:
        os.close(task_writer)
        os.close(answer_reader)
        serve(task_reader, answer_writer)

    process = get_context("fork").Process(target=run_worker, daemon=True)
    process.start()
    os.close(task_reader)
    os.close(answer_writer)
    return Worker(
        tasks=os.fdopen(task_writer, "wb"),
        answers=os.fdopen(answer_reader, "rb"),
        kill=process.kill,
        wait_for_exit=process.join,
    )


def _spawned_worker() -> Worker:
    command = [sys.executable, "-c", _WORKER_PROGRAM, *map(str, sys.path)]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert process.stdin and process.stdout
    return Worker(process.stdin, process.stdout, process.kill, process.wait)
