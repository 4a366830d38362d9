"""Runs tasks wherever the user asked, and gives their results in order."""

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

IN_FLIGHT_PER_WORKER = 3
NO_WORKERS_TIMEOUT = 30.0  # seconds that a cluster may be without workers


class Pool(Protocol):
    def submit(self, function: Callable[[Task], Answer], task: Task) -> Future[Answer]: ...

    def workers(self) -> int:
        """How many are alive now."""

    def close(self) -> None:
        """Stop at once, whatever is running."""


def answers(
    function: Callable[[Task], Answer],
    tasks: Iterable[Task],
    workers: int = 1,
    scheduler: str | None = None,
) -> Generator[Answer, None, None]:
    """`function` of each task, in order. Closing the generator stops the workers."""
    tasks = iter(tasks)
    first = list(islice(tasks, workers))  # no more processes are started than there are tasks
    tasks = chain(first, tasks)
    if scheduler:
        from rtp_cli.running.cluster import Cluster, failures_explained

        with failures_explained(), closing(Cluster(scheduler)) as cluster:
            yield from in_order(cluster, function, tasks)
    elif len(first) > 1:
        from rtp_cli.running.processes import Processes

        with closing(Processes(len(first))) as processes:
            yield from in_order(processes, function, tasks)
    else:
        yield from map(function, tasks)


def in_order(
    pool: Pool, function: Callable[[Task], Answer], tasks: Iterator[Task]
) -> Iterator[Answer]:
    """Only a few tasks are in flight at a time, which keeps memory flat."""
    pending: deque[Future[Answer]] = deque()
    while True:
        room = IN_FLIGHT_PER_WORKER * max(pool.workers(), 1) - len(pending)
        pending.extend(pool.submit(function, task) for task in islice(tasks, max(room, 0)))
        if not pending:
            return
        _wait_for_first(pool, pending)
        yield pending.popleft().result()


def _wait_for_first(pool: Pool, pending: deque[Future[Answer]]) -> None:
    staffed = time.monotonic()
    while not pending[0].done():
        running = [pending[0]]
        for future in islice(pending, 1, None):
            if future.done():
                future.result()  # a later task's failure need not wait for its turn
            else:
                running.append(future)
        wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
        if pool.workers():
            staffed = time.monotonic()
        elif time.monotonic() - staffed > NO_WORKERS_TIMEOUT:
            raise RunError(
                f"the cluster has had no workers for {NO_WORKERS_TIMEOUT:g} s; start some"
            )
