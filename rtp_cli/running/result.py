"""A result: a table that says what it holds, and whose rows are computed as they are read."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from functools import cached_property
from typing import NamedTuple

from rtp_cli.arrays import Array
from rtp_cli.planning.chunks import Chunk
from rtp_cli.planning.plan import Plan
from rtp_cli.running.fields import Field
from rtp_cli.running.scenes import Scene

Progress = Callable[[int], object]  # told how much more is done
SampleSink = Callable[[int, dict[str, Array]], object]  # gets the row, and a block's particles


class Resources(NamedTuple):
    """Options that change where and whether a plan runs, never its result."""

    workers: int = 1
    scheduler: str | None = None
    max_events: float | None = None
    check: bool = False  # whether to hold a simulation against the theory


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Result(ABC):
    unit = "row"  # what progress is counted in

    def __init__(self, plan: Plan, fields: dict[str, Field], resources: Resources) -> None:
        self.fields = fields  # the table's columns, in order
        self.points = plan.size
        self.total = plan.size  # units of progress
        self.title, self.plot, self.table = plan.title, plan.plot, plan.table
        self.record = plan.record
        if resources.max_events:
            flags = [*plan.record.flags, "--max-events", f"{resources.max_events:.17g}"]
            self.record = plan.record._replace(flags=flags)

    @abstractmethod
    def chunks(
        self, progress: Progress = lambda _: None, sink: SampleSink | None = None
    ) -> Generator[Chunk, None, None]:
        """The rows in order. `sink` gets every simulated particle. Closing it stops the work."""

    @cached_property
    def scene(self) -> Scene:
        """What there is to draw. Ask before `chunks`, so that a hopeless plot costs nothing."""
        return self._scene()

    @abstractmethod
    def _scene(self) -> Scene: ...

    def verdict(self) -> str:
        """Once the rows are read: what a check found, or "". A failed check raises."""
        return ""
