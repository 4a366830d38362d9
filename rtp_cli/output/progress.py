"""A progress bar that appears only on a terminal, and only once the work proves long."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

from rtp_cli.running.result import Progress

if TYPE_CHECKING:
    from tqdm import tqdm

DELAY = 0.5  # seconds of work before the bar appears


@contextmanager
def progress_bar(total: int, unit: str, quiet: bool) -> Iterator[Progress]:
    """Yields a function to call with the number of units of work that have just been done."""
    wanted = not quiet and sys.stderr.isatty()
    start = time.monotonic()
    done = 0
    bar: tqdm[NoReturn] | None = None

    def advance(count: int) -> None:
        nonlocal bar, done
        done += count
        if bar is not None:
            bar.update(count)
        elif wanted and done < total and time.monotonic() - start > DELAY:
            import tqdm as library

            bar = library.tqdm(
                total=total, initial=done, unit=unit, unit_scale=total > 999, leave=False
            )

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
