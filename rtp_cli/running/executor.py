"""Where blocks run: in this process, in a process pool, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from itertools import chain, islice
from typing import NamedTuple

from rtp_cli.errors import InputError, RunError
from rtp_cli.simulation.blocks import Block, Outcome, run_block

IN_FLIGHT_PER_WORKER = 3
PATIENCE = 30.0  # seconds that a cluster may be without workers


class Pool(NamedTuple):
    executor: Executor
    workers: Callable[[], int]  # how many are alive now


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def outcomes(
    blocks: Iterable[Block], workers: int = 1, scheduler: str | None = None
) -> Generator[Outcome, None, None]:
    """Run `blocks` and yield their outcomes in order. Closing the generator stops the workers."""
    blocks = iter(blocks)
    first = list(islice(blocks, workers))  # no more processes are started than there are blocks
    blocks = chain(first, blocks)
    if scheduler is None and len(first) <= 1:
        yield from map(run_block, blocks)
        return
    with _cluster(scheduler) if scheduler else _processes(len(first)) as pool:
        yield from in_order(pool, blocks)


def in_order(pool: Pool, blocks: Iterator[Block]) -> Iterator[Outcome]:
    pending: deque[Future[Outcome]] = deque()
    while True:
        room = IN_FLIGHT_PER_WORKER * max(pool.workers(), 1) - len(pending)
        pending.extend(pool.executor.submit(run_block, b) for b in islice(blocks, max(room, 0)))
        if not pending:
            return
        staffed = time.monotonic()
        # `wait` misses a future that Dask has cancelled, and `done` does not.
        while wait([pending[0]], timeout=0.5).not_done and not pending[0].done():
            if pool.workers():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > PATIENCE:
                raise RunError(f"the cluster has had no workers for {PATIENCE:g} s; start some")
        yield pending.popleft().result()


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, which stops every worker, and never outlive the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def leave_with_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


@contextmanager
def _processes(workers: int) -> Iterator[Pool]:
    from concurrent.futures import ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    executor = ProcessPoolExecutor(workers, initializer=_start_worker)
    try:
        yield Pool(executor, lambda: workers)
    except BrokenExecutor:
        raise RunError(
            "a worker process died, perhaps killed for want of memory; try fewer --workers"
        ) from None
    finally:
        # A plain shutdown would wait for the blocks that are running.
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
        executor.shutdown()


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install it with: pip install '.[dask]' in the rtp checkout, "
            "or: pip install distributed"
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(
            f"no Dask scheduler answers at {address} ({error}); check the address"
        ) from None
    logging.disable(logging.ERROR)  # Dask logs a traceback for each failure that is reported below
    try:
        yield Pool(client.get_executor(pure=False), lambda: sum(client.nthreads().values()))
    except (RunError, InputError):
        raise
    except distributed.KilledWorker:
        raise RunError(
            "a block of particles lost one Dask worker after another; see their logs"
        ) from None
    except Exception as error:
        raise RunError(
            f"the Dask cluster failed ({error!r}); check that the scheduler "
            "is up and that every worker has this version of rtp"
        ) from None
    finally:
        client.close(timeout=5)  # the scheduler then drops the blocks that have not started
        logging.disable(logging.NOTSET)
