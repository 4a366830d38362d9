"""A result: a table that says what it holds, and whose rows are computed as they are read."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, NamedTuple

from rtp_cli.arrays import Array
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import CannotDrawError
from rtp_cli.tables.columns import Chunk, Field

if TYPE_CHECKING:
    from rtp_cli.plots.picture import Drawing
    from rtp_cli.plots.scenes import GridScene
    from rtp_cli.plots.sheet import Canvas

Progress = Callable[[int], object]  # It is called with the amount of newly finished work.
# It is called with the number of a row, and the columns of some of that row's particles.
SampleSink = Callable[[int, dict[str, Array]], object]


class Resources(NamedTuple):
    """Options that change where and whether a plan runs, never its result."""

    workers: int = 1
    scheduler: str | None = None  # The address of a Dask scheduler.
    max_events: float | None = None  # The budget of a simulation, if it is not the default.
    check: bool = False  # Whether to test a simulation against the theory.


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # Linux may allow a process only some of the cores.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Result(ABC):
    unit = "row"  # Progress is counted in these.

    def __init__(self, plan: Plan, fields: dict[str, Field], resources: Resources) -> None:
        self.fields = fields  # The table's columns, in order.
        self.points = plan.size
        self.total = plan.size  # The amount of work, in units of progress.
        self.title = plan.title
        self.plot = plan.plot
        self.table = plan.table
        self.record = plan.record
        if resources.max_events:  # A replay will need the same budget.
            flags = [*plan.record.flags, "--max-events", f"{resources.max_events:.17g}"]
            self.record = plan.record._replace(flags=flags)

    @abstractmethod
    def chunks(
        self, progress: Progress = lambda _: None, sink: SampleSink | None = None
    ) -> Generator[Chunk, None, None]:
        """The rows in order. Closing the generator stops the work.

        `sink` is given every simulated particle.
        """

    @abstractmethod
    def drawing(self, canvas: "Canvas") -> "Drawing":
        """How to draw it. Ask before `chunks`, so that an impossible plot fails early."""

    def curves(self) -> "GridScene":
        """The scene whose curves become the columns of a wide table. Ask before `chunks`."""
        raise CannotDrawError("it has no curves; leave out --wide")

    def verdict(self) -> str:
        """What a check found, if there was one. Ask after `chunks`. A failed check raises."""
        return ""
