"""Lets the executor use a Dask cluster as its pool of workers."""

import logging
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import TypeVar

from rtp_cli.errors import InputError, RunError
from rtp_cli.version import versions, versions_text

try:
    import distributed
except ImportError:
    raise InputError(
        "--scheduler needs Dask; install it with: pip install '.[dask]' in the rtp checkout, "
        "or: pip install distributed"
    ) from None

Task = TypeVar("Task")
Answer = TypeVar("Answer")

SCHEMES = ("tcp", "tls", "ws", "wss", "ucx", "ucxx")
ENCRYPTED = ("tls", "wss")
ANSWER_TIMEOUT = 10.0  # A scheduler that is silent for this many seconds is taken to be down.
CLOSE_TIMEOUT = 0.5  # Closing waits only this many seconds, so that Ctrl-C is prompt.


class Cluster:
    def __init__(self, address: str) -> None:
        self._address = address
        _refuse_unusable_protocol(address)
        try:
            self._client = distributed.Client(address, timeout=ANSWER_TIMEOUT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RunError(
                f"no Dask scheduler answers at {address} ({error}); check the address and that the "
                "scheduler is running, or leave out --scheduler to use this machine"
            ) from None
        self._executor = self._client.get_executor(pure=False)

    def submit(self, function: Callable[[Task], Answer], task: Task) -> Future[Answer]:
        return self._executor.submit(_run_if_versions_match, versions(), function, task)

    def workers(self) -> int:
        try:
            return sum(self._client.nthreads(callback_timeout=ANSWER_TIMEOUT).values())
        except TimeoutError:
            raise RunError(
                f"the Dask scheduler at {self._address} has not answered for {ANSWER_TIMEOUT:g} s; "
                "restart it, and then run this again"
            ) from None

    def close(self) -> None:
        with suppress(TimeoutError):
            # The scheduler then drops the tasks that are still waiting.
            self._client.close(timeout=CLOSE_TIMEOUT)


def _refuse_unusable_protocol(address: str) -> None:
    """Dask would take such an address, and fail only after waiting for it."""
    scheme, has_scheme, rest = address.partition("://")
    if not has_scheme:
        return
    advice = f"write it as tcp://{rest}"
    if scheme not in SCHEMES:
        raise InputError(f"--scheduler cannot be {address}; {advice}")
    try:
        # Parsing an address makes Dask load the protocol's code. Nothing is contacted.
        with warnings.catch_warnings(action="ignore"):
            distributed.comm.registry.get_backend(scheme).get_address_host("127.0.0.1:1")
    except (ValueError, ImportError, FutureWarning):  # The last means a protocol that Dask removed.
        raise InputError(
            f"this installation of Dask cannot use {scheme}; install distributed-ucxx, or {advice}"
        ) from None
    if scheme in ENCRYPTED and not distributed.Security().tls_ca_file:
        raise InputError(
            f"{scheme} needs certificates; set distributed.comm.tls in Dask's configuration, "
            f"or {advice}"
        )


def _run_if_versions_match(
    wanted: dict[str, str], function: Callable[[Task], Answer], task: Task
) -> Answer:
    """This runs on a worker. It checks with every task, since a worker may join at any time."""
    if versions() != wanted:
        raise RunError(
            f"a Dask worker has {versions_text(versions())}, and this machine has "
            f"{versions_text(wanted)}; install the same on both, or results could differ"
        )
    return function(task)


@contextmanager
def failures_explained() -> Iterator[None]:
    """Turn whatever goes wrong into an error of one line, and hide Dask's own tracebacks."""
    logging.disable(logging.ERROR)
    try:
        yield
    except (RunError, InputError):
        raise
    except distributed.KilledWorker:
        raise RunError(
            "several Dask workers died in turn while running the same task, perhaps because "
            "memory ran out; look in their logs for the cause"
        ) from None
    except Exception as error:
        raise RunError(
            f"the Dask cluster failed ({error!r}); check that the scheduler "
            "is up and that every machine has this version of rtp"
        ) from None
    finally:
        logging.disable(logging.NOTSET)
