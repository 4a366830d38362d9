"""A result: a table that says what it holds, and whose rows are computed as they are read."""

import shlex
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import TYPE_CHECKING, Any, BinaryIO, TypeVar

from rtp_cli.engine.checks import example_flag
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import CannotDrawError
from rtp_cli.tables.columns import Chunk
from rtp_cli.theory.quantities import QUANTITIES

if TYPE_CHECKING:
    from rtp_cli.plots.picture import Drawing
    from rtp_cli.plots.scenes import GridScene
    from rtp_cli.plots.sheet import Canvas

Task = TypeVar("Task")
Answer = TypeVar("Answer")
Progress = Callable[[int], object]  # It is called with the amount of newly finished work.


class Result(ABC):
    unit = "row"  # Progress is counted in these.
    has_verdict = False  # Whether it must run to its end, even if nobody reads its rows.

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.fields = dict(plan.fields)  # The table's columns, in order.
        self.points = sum(grid.size for grid in plan.grids)
        self.total = self.points  # The amount of work, in units of progress.
        self.record = plan.record
        self.side_tables: dict[str, str] = {}  # Other tables that it writes: a path and its flag.

    @abstractmethod
    def chunks(self, progress: Progress = lambda _: None) -> Generator[Chunk, None, None]:
        """The rows in order. Closing the generator stops the work."""

    def write_side_tables_to(self, files: Mapping[str, BinaryIO]) -> None:  # noqa: B027
        """It is given the open files, by their paths, before its rows are read."""

    def tasks(
        self, work: Callable[[Task], Answer], tasks: Iterable[Task]
    ) -> Generator[Answer, None, None]:
        """The answers in order, from this process, from workers or from a cluster."""
        from rtp_cli.engine.executor import run_tasks

        return run_tasks(work, tasks, self.plan.resources.workers, self.plan.resources.scheduler)

    @abstractmethod
    def drawing(self, canvas: "Canvas") -> "Drawing":
        """How to draw it. Ask before `chunks`, so that an impossible plot fails early."""

    def curves(self) -> "GridScene":
        """The scene whose curves become the columns of a wide table. Ask before `chunks`."""
        raise CannotDrawError("it has no curves; leave out --wide")

    def how_to_compute(self, quantity: str) -> str:
        """Advice on how to have this computed too, without losing the present results."""
        command = self.plan.command
        needs = QUANTITIES[quantity].needs
        if not command.has_flag("-q"):
            flags = " ".join(["-q", quantity, *map(example_flag, needs)])
            remedy = f"run rtp sweep with your parameters and {flags}"
            return f"rtp {command.name} cannot give it, so {remedy}"
        unset = [name for name in needs if name not in self.fields]
        spec: dict[str, Any] = self.record.data
        if any("quantities" in panel for panel in spec.get("panels", ())):
            # The flag would replace the quantities of every panel.
            values = f", and set {' and '.join(unset)}" if unset else ""
            return f"add {quantity} to the quantities of a panel in the spec{values}"
        # The flag replaces what was asked for before. A command's own quantities always stay.
        asked = [text for text in spec.get("quantities", ()) if text not in command.quantities]
        flags = " ".join(
            ["-q", shlex.quote(",".join([*asked, quantity])), *map(example_flag, unset)]
        )
        return f"to compute it, use {flags}"

    def verdict(self) -> str:
        """What a check found, if there was one. Ask after `chunks`. A failed check raises."""
        return ""
