"""A table of exact results over a plan's grids."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import cached_property, partial
from math import fsum
from typing import TYPE_CHECKING, TypeVar

from rtp_cli.arrays import Array
from rtp_cli.engine.evaluation import InputChunk, Task, result_columns
from rtp_cli.engine.grid import CHUNK_ROWS, Grid
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import CannotDrawError, collected_warnings, warn
from rtp_cli.model.old_names import later_among
from rtp_cli.results.result import Progress, Result
from rtp_cli.spec.formulas import calls_in
from rtp_cli.tables.columns import Chunk, Column
from rtp_cli.theory.parts import TUNED
from rtp_cli.theory.quantities import QUANTITIES

if TYPE_CHECKING:
    from rtp_cli.plots.picture import Drawing
    from rtp_cli.plots.scenes import GridScene
    from rtp_cli.plots.sheet import Canvas

AnyTask = TypeVar("AnyTask")
AnyAnswer = TypeVar("AnyAnswer")

MAX_PLOT_ROWS = 4_000_000  # A plot holds all of its rows in memory at once.
TASK_SECONDS = 0.1  # This is far longer than sending a task, and short enough to share work evenly.
POOL_SECONDS = 0.5  # Less work than this is not worth starting workers for.


class ExactTable(Result):
    _is_about_simulation = False
    _needs_exact_route = True

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._kept_inputs: list[InputChunk] | None = None  # Only a plot needs them all at once.
        self._row_seconds = max(_seconds_per_row(grid, plan.inputs) for grid in plan.grids)

    def chunks(self, progress: Progress = lambda _: None) -> Generator[Chunk, None, None]:
        with closing(self._answers(self._work(), self._task)) as answers:
            for input_chunk, columns in answers:
                chunk = input_chunk.inputs.chunk(columns)
                progress(chunk.size)
                yield chunk

    def _work(self) -> Callable[[Task], dict[str, Column]]:
        """What computes the results of a chunk. It must be a function that can be pickled."""
        return result_columns

    def _answers(
        self, work: Callable[[AnyTask], AnyAnswer], task_for: Callable[[InputChunk], AnyTask]
    ) -> Generator[tuple[InputChunk, AnyAnswer], None, None]:
        """Each chunk of inputs with its answer. Workers are used if there is enough to do."""
        waiting: deque[InputChunk] = deque()  # These have been sent, and have no answer yet.

        def tasks() -> Iterator[AnyTask]:
            for input_chunk in self._input_chunks():
                waiting.append(input_chunk)
                yield task_for(input_chunk)

        work_quietly = partial(_with_warnings, work)
        if self._row_seconds * self.points < POOL_SECONDS:
            done = (work_quietly(task) for task in tasks())
        else:
            done = self.tasks(work_quietly, tasks())
        with closing(done):
            for found, warnings in done:
                for message in warnings:
                    warn(message)
                yield waiting.popleft(), found  # Answers come back in order.

    def _input_chunks(self) -> Iterable[InputChunk]:
        """The inputs of each chunk, in the order of the table."""
        if self._kept_inputs is not None:
            return self._kept_inputs
        return (
            InputChunk(grid, positions, grid.inputs(positions))
            for grid in self.plan.grids
            for positions in self._position_chunks(grid)
        )

    def _position_chunks(self, grid: Grid) -> Iterator[Array]:
        return grid.position_chunks(self._rows_per_chunk())

    def _rows_per_chunk(self) -> int:
        """This ignores the number of workers, so that the results cannot depend on it."""
        if not self._row_seconds:
            return CHUNK_ROWS
        rows = int(TASK_SECONDS / self._row_seconds)
        return min(max(rows, 1), CHUNK_ROWS)

    def _task(self, input_chunk: InputChunk) -> Task:
        is_plotted = self._kept_inputs is not None
        return Task(
            input_chunk.inputs, input_chunk.grid.results, is_plotted, self._needs_exact_route
        )

    def drawing(self, canvas: "Canvas") -> "Drawing":
        from rtp_cli.plots.grid_plot import GridDrawing

        return GridDrawing(self.scene, canvas)

    def curves(self) -> "GridScene":
        return self.scene

    @cached_property
    def scene(self) -> "GridScene":
        from rtp_cli.results.grid_scene import check_plotted_results, grid_scene

        if self.points > MAX_PLOT_ROWS:
            raise CannotDrawError(
                f"a plot can hold {MAX_PLOT_ROWS:,} points, and this has {self.points:,}; "
                "use fewer, or write only a table"
            )
        self._kept_inputs = list(self._input_chunks())
        scene = grid_scene(self.plan, self.fields, self._kept_inputs, self._is_about_simulation)
        check_plotted_results(self, scene)
        return scene


def _with_warnings(
    work: Callable[[AnyTask], AnyAnswer], task: AnyTask
) -> tuple[AnyAnswer, list[str]]:
    """A worker cannot show its warnings, so it hands them back."""
    with collected_warnings() as warnings:
        return work(task), warnings


def needs_general_route(parameters: list[str]) -> bool:
    return not set(TUNED.claims).issuperset(later_among(parameters))


def _seconds_per_row(grid: Grid, inputs: list[str]) -> float:
    """A rough estimate, in which the quick quantities count as 0."""
    calls = {call for formula in grid.results.values() for call in calls_in(formula.term)}
    quantities = [QUANTITIES[call.quantity] for call in calls]
    changed = [name for call in calls for name, _ in call.changes]
    if needs_general_route([*inputs, *changed]):
        # The general route is slower still for a best rate, and where each row has its own x.
        return fsum(q.cost * (200 if q.searches or "x" in q.needs else 20) for q in quantities)
    has_far_wall = "far_wall" in inputs
    # The echoes from a far wall make an inversion 10 to 70 times slower. A best rate needs none.
    return fsum(q.cost * (20 if has_far_wall and not q.searches else 1) for q in quantities)
