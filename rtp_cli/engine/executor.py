"""Runs tasks in this process, in workers or on a cluster, and gives their answers in order."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from itertools import chain, islice
from typing import Protocol, TypeVar

from rtp_cli.errors import RunError

Task = TypeVar("Task")
Answer = TypeVar("Answer")

IN_FLIGHT_PER_WORKER = 3  # A few waiting tasks keep a worker busy, and more would only use memory.
NO_WORKERS_TIMEOUT = 30.0  # A cluster gets this many seconds to start or replace its workers.
POLL_SECONDS = 0.5  # While it waits for an answer, the executor counts the workers this often.


class Pool(Protocol):
    """Workers that take tasks: either local processes or a Dask cluster."""

    def submit(self, function: Callable[[Task], Answer], task: Task) -> Future[Answer]: ...

    def workers(self) -> int:
        """The number of workers that are alive now."""

    def close(self) -> None:
        """Stop at once, whatever is running."""


def run_tasks(
    function: Callable[[Task], Answer],
    tasks: Iterable[Task],
    workers: int = 1,
    scheduler: str | None = None,
) -> Generator[Answer, None, None]:
    """`function` of each task, in order. Closing the generator stops the workers."""
    tasks = iter(tasks)
    # Look ahead at the first tasks, so that no more processes are started than there are tasks.
    first_tasks = list(islice(tasks, workers))
    tasks = chain(first_tasks, tasks)
    if scheduler:
        from rtp_cli.engine.cluster import Cluster, failures_explained

        with failures_explained(), closing(Cluster(scheduler)) as cluster:
            yield from in_order(cluster, function, tasks)
    elif len(first_tasks) > 1:
        from rtp_cli.engine.processes import Processes

        with closing(Processes(len(first_tasks))) as processes:
            yield from in_order(processes, function, tasks)
    else:
        yield from map(function, tasks)


def in_order(
    pool: Pool, function: Callable[[Task], Answer], tasks: Iterator[Task]
) -> Iterator[Answer]:
    """The pool's answers. Only a few tasks are sent ahead, so that memory use does not grow."""
    pending: deque[Future[Answer]] = deque()
    while True:
        room = IN_FLIGHT_PER_WORKER * max(pool.workers(), 1) - len(pending)
        pending.extend(pool.submit(function, task) for task in islice(tasks, max(room, 0)))
        if not pending:
            return
        _wait_for_first(pool, pending)
        yield pending.popleft().result()


def _wait_for_first(pool: Pool, pending: deque[Future[Answer]]) -> None:
    """Wait until the oldest task is done. Raise if another fails, or if no workers are left."""
    last_seen_workers = time.monotonic()
    while not pending[0].done():
        running = [pending[0]]
        for future in islice(pending, 1, None):
            if future.done():
                future.result()  # If this task has failed, its error is raised at once.
            else:
                running.append(future)
        wait(running, timeout=POLL_SECONDS, return_when=FIRST_COMPLETED)
        if pool.workers():
            last_seen_workers = time.monotonic()
        elif time.monotonic() - last_seen_workers > NO_WORKERS_TIMEOUT:
            raise RunError(
                f"the cluster has had no workers for {NO_WORKERS_TIMEOUT:g} s; start some with "
                "`dask worker` and the scheduler's address, and then run this again"
            )
