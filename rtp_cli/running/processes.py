"""A pool of worker processes that can be stopped, or can fail, at any moment.

The standard library's pool and loky's send every result down one shared pipe. If a worker is
killed halfway through a large result, their reader waits for the rest for ever. Here each worker
has pipes of its own, so its death is an end of file.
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
from rtp_cli.running.worker import serve
from rtp_cli.signals import STOP_SIGNALS

Task = TypeVar("Task")
Answer = TypeVar("Answer")

WINDOWS_LIMIT = 61  # the most that Python's own pools run there
# Unlike multiprocessing's spawn, this never imports the caller's script, which so needs no guard.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:];"
    "from rtp_cli.running.worker import serve; serve(0, 1)"
)


class Worker(NamedTuple):
    tasks: IO[bytes]
    answers: IO[bytes]
    kill: Callable[[], object]
    reap: Callable[[], object]


class Processes:
    """Each task takes an idle worker, and a thread that waits for the answer."""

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
        return self._threads.submit(self._ask, function, task)

    def _start(self) -> None:
        # A fork saves importing NumPy again, but copies any lock that another thread holds.
        can_fork = sys.platform == "linux" and threading.active_count() == 1
        for _ in range(self._count):
            try:
                with _signals_held():
                    self._started.append(_forked() if can_fork else _fresh())
            except OSError as error:
                raise RunError(
                    f"cannot start {self._count} workers ({error.strerror}); try fewer --workers"
                ) from None
            self._idle.put(self._started[-1])

    def _ask(self, function: Callable[[Task], Answer], task: Task) -> Answer:
        worker = self._idle.get()
        try:
            pickle.dump((function, task), worker.tasks, pickle.HIGHEST_PROTOCOL)
            worker.tasks.flush()
            answer, error = pickle.load(worker.answers)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise RunError(
                "a worker process died, perhaps killed for want of memory; try fewer --workers"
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
            worker.reap()
            worker.answers.close()
            with suppress(OSError):  # it may hold part of a task that nobody will read
                worker.tasks.close()


@contextmanager
def _signals_held() -> Iterator[None]:
    """A new process inherits the hold, so Ctrl-C cannot reach it before it is ready."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _forked() -> Worker:
    from multiprocessing import get_context

    (their_tasks, tasks), (answers, their_answers) = os.pipe(), os.pipe()

    def begin() -> None:
        os.close(tasks)  # or the worker would never see the pipe end when its parent dies
        os.close(answers)
        serve(their_tasks, their_answers)

    process = get_context("fork").Process(target=begin, daemon=True)
    process.start()
    os.close(their_tasks)
    os.close(their_answers)
    return Worker(os.fdopen(tasks, "wb"), os.fdopen(answers, "rb"), process.kill, process.join)


def _fresh() -> Worker:
    command = [sys.executable, "-c", _START, *map(str, sys.path)]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert process.stdin and process.stdout
    return Worker(process.stdin, process.stdout, process.kill, process.wait)
