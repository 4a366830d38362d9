"""A table of exact results over a plan's grids."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import warn
from rtp_cli.planning.columns import Chunk, gathered, is_set
from rtp_cli.planning.grid import CHUNK, Grid
from rtp_cli.planning.inputs import Inputs
from rtp_cli.planning.plan import Plan
from rtp_cli.running.annotations import Theory
from rtp_cli.running.exact import Task, answer
from rtp_cli.running.fields import Role, fields_of
from rtp_cli.running.result import Progress, Resources, Result, SampleSink
from rtp_cli.running.scenes import MAX_ROWS, CannotDrawError, GridScene, Scene, Section
from rtp_cli.theory.optimum import search_cost
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

TASK_SECONDS = 0.1  # long enough to dwarf sending a task, and short enough to share the work out
POOL_SECONDS = 0.5  # less work than this is not worth starting workers for


class Piece(NamedTuple):
    """The inputs of one chunk, and where in a grid they lie."""

    grid: Grid
    positions: Array
    inputs: Inputs


class ExactTable(Result):
    def __init__(self, plan: Plan, resources: Resources) -> None:
        super().__init__(plan, fields_of(plan), resources)
        self._plan, self._resources = plan, resources
        self._held: list[Piece] | None = None
        costs = [sum(QUANTITIES[name].cost for name in panel.quantities) for panel in plan.panels]
        self._cost = max(costs) + search_cost(plan.over)  # seconds for each row

    def _pieces(self) -> Iterable[Piece]:
        """Their size follows from the plan alone, so the number of workers changes no byte."""
        if self._held is not None:
            return self._held
        size = min(CHUNK, max(int(TASK_SECONDS / self._cost), 1)) if self._cost else CHUNK
        return (Piece(grid, index, grid.inputs(index)) for grid, index in self._plan.spans(size))

    def _task(self, piece: Piece) -> Task:
        return Task(piece.inputs, self._plan.panels[piece.grid.panel].quantities, self._plan.over)

    def chunks(
        self, progress: Progress = lambda _: None, sink: SampleSink | None = None
    ) -> Generator[Chunk, None, None]:
        waiting: deque[Inputs] = deque()

        def tasks() -> Iterator[Task]:
            for piece in self._pieces():
                waiting.append(piece.inputs)
                yield self._task(piece)

        if self._cost * self.points < POOL_SECONDS:
            done = (answer(task) for task in tasks())
        else:
            from rtp_cli.running.executor import answers

            done = answers(answer, tasks(), self._resources.workers, self._resources.scheduler)
        with closing(done):
            for columns, warnings in done:
                for message in warnings:
                    warn(message)
                chunk = waiting.popleft().chunk(columns)
                progress(chunk.size)
                yield chunk

    def scene(self) -> Scene:
        return self._grid_scene(simulated=False)

    def _grid_scene(self, simulated: bool) -> GridScene:
        if self.points > MAX_ROWS:
            raise CannotDrawError(
                f"a plot can hold {MAX_ROWS:,} points, and this has {self.points:,}; "
                "use fewer, or write only a table"
            )
        self._held = pieces = list(self._pieces())
        names = [name for name, field in self.fields.items() if field.role is Role.PARAMETER]
        inputs = gathered((piece.inputs.chunk() for piece in pieces), names)
        for source in {"kappa0", "pmf"} & {*names}:  # a mean that follows from these is no axis
            inputs["mu"] = np.where(is_set(inputs[source]), np.nan, inputs["mu"])
        panel_of = np.repeat([p.grid.panel for p in pieces], [p.positions.size for p in pieces])
        sections = [
            self._section(number, np.flatnonzero(panel_of == number), names)
            for number in range(len(self._plan.panels))
        ]
        theory = Theory(fills_in=simulated, at_optimum=bool(self._plan.over))
        return GridScene(self.fields, inputs, sections, self._plan.command.draws, simulated, theory)

    def _section(self, number: int, rows: Array, names: list[str]) -> Section:
        title, options, quantities = self._plan.panels[number]
        ignored = set.intersection(*({*QUANTITIES[name].ignores} for name in quantities))
        ignored |= ARGUMENTS.difference(*(QUANTITIES[name].needs for name in quantities))
        grids = [grid for grid in self._plan.grids if grid.panel == number]
        log_axes = {name for grid in grids for name, axis in grid.axes.items() if axis.log}
        settings = [name for name in names if name not in ignored]
        return Section(rows, title, options, [*self._plan.over, *quantities], settings, log_axes)
