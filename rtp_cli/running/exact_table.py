"""A table of exact results over a plan's grids."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from math import fsum
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, without_round_off
from rtp_cli.errors import warn
from rtp_cli.model.aliases import MEAN_SOURCES, rivals
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.planning.binding import FROM_FILE
from rtp_cli.planning.chunks import Chunk, Column, gathered, is_set
from rtp_cli.planning.derivation import reachable
from rtp_cli.planning.grid import CHUNK_ROWS, Grid
from rtp_cli.planning.inputs import Inputs
from rtp_cli.planning.plan import Plan
from rtp_cli.reading.formulas.terms import Formula, calls_in, names_in
from rtp_cli.running.annotations import TheoryAnnotator
from rtp_cli.running.evaluation import Task, answer, round_off
from rtp_cli.running.fields import Role, fields_of
from rtp_cli.running.result import Progress, Resources, Result, SampleSink
from rtp_cli.running.scenes import MAX_ROWS, CannotDrawError, FormulaText, GridScene, Scene, Section
from rtp_cli.theory.optimum import search_cost
from rtp_cli.theory.quantities import NUMERICAL_ACCURACY, QUANTITIES

TASK_SECONDS = 0.1  # long enough to dwarf sending a task, and short enough to share the work out
POOL_SECONDS = 0.5  # less work than this is not worth starting workers for


class InputChunk(NamedTuple):
    """The inputs of one chunk, and where in a grid they lie."""

    grid: Grid
    positions: Array
    inputs: Inputs


def _cost(grid: Grid) -> float:
    """About how many seconds a row takes."""
    calls = {call for formula in grid.results.values() for call in calls_in(formula.term)}
    return fsum(QUANTITIES[call.quantity].cost for call in calls)


class ExactTable(Result):
    def __init__(self, plan: Plan, resources: Resources) -> None:
        super().__init__(plan, fields_of(plan), resources)
        self._plan, self._resources = plan, resources
        self._held: list[InputChunk] | None = None
        self._cost = max(map(_cost, plan.grids)) + search_cost(plan.over)

    def _pieces(self) -> Iterable[InputChunk]:
        """Their size follows from the plan alone, so the number of workers changes no byte."""
        if self._held is not None:
            return self._held
        size = min(CHUNK_ROWS, max(int(TASK_SECONDS / self._cost), 1)) if self._cost else CHUNK_ROWS
        return (
            InputChunk(grid, index, grid.inputs(index))
            for grid, index in self._plan.position_chunks(size)
        )

    def _task(self, piece: InputChunk) -> Task:
        return Task(piece.inputs, piece.grid.results, self._plan.over)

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

    def _scene(self) -> Scene:
        return self._grid_scene(simulated=False)

    def _grid_scene(self, simulated: bool) -> GridScene:
        if self.points > MAX_ROWS:
            raise CannotDrawError(
                f"a plot can hold {MAX_ROWS:,} points, and this has {self.points:,}; "
                "use fewer, or write only a table"
            )
        self._held = pieces = list(self._pieces())
        plan, roles = self._plan, (Role.PARAMETER, Role.VARIABLE, Role.LABEL)
        searched = {*plan.over, *pieces[0].inputs.dependents(plan.over)}
        known = [name for name in plan.inputs if name not in searched]
        names = [n for n in known if self.fields[n].role in roles]
        inputs = gathered((piece.inputs.chunk() for piece in pieces), known)
        settings = gathered((_as_set(piece.inputs) for piece in pieces), names)
        for name in {name for grid in plan.grids for name in grid.rows} & {*names}:
            if inputs[name].dtype == float:  # a file's 0.3 and 0.30000000000000004 are one value
                inputs[name] = without_round_off(inputs[name], 1e-14)
                if settings[name].dtype == float:
                    settings[name] = inputs[name].copy()
        for source in {*MEAN_SOURCES} & {*names}:  # a mean that follows from these is no axis
            settings["mu"][is_set(inputs[source])] = None
        panel_of = np.repeat([p.grid.panel for p in pieces], [p.positions.size for p in pieces])
        sections = [
            self._section(number, np.flatnonzero(panel_of == number), names)
            for number in range(len(plan.panels))
        ]
        plain = {name for name, field in self.fields.items() if field.is_quantity and not plan.over}
        theory = TheoryAnnotator(plain, fills_in=simulated, round_off=self._round_off)
        return GridScene(
            self.fields,
            inputs,
            settings,
            sections,
            plan.command.draws,
            simulated,
            theory,
            [*QUANTITIES, *plan.declared],
        )

    def _round_off(self, result: str, rows: Array, size: float) -> float:
        if self._plan.over:
            return NUMERICAL_ACCURACY * size
        if self.fields[result].is_quantity:
            return QUANTITIES[result].accuracy * size
        pieces = list(self._pieces())
        starts = np.cumsum([0, *(piece.positions.size for piece in pieces)])
        errors = []
        for row, number in zip(rows, np.searchsorted(starts, rows, "right") - 1, strict=True):
            grid, _, inputs = pieces[number]
            one_row = inputs.take(np.array([row - starts[number]]))
            errors.append(round_off(one_row, grid.results)[result][0])
        return float(np.nan_to_num(np.median(errors), posinf=0))

    def _section(self, number: int, rows: Array, names: list[str]) -> Section:
        title, options, results, unused = self._plan.panels[number]
        grids = [grid for grid in self._plan.grids if grid.panel == number]
        log_axes = {name for grid in grids for name, axis in grid.axes.items() if axis.log}
        settings = [name for name in names if name not in unused]
        results = [*self._plan.over, *results]
        depends_on = {name: self._sources(name, grids) for name in results}
        return Section(rows, title, options, results, settings, depends_on, log_axes)

    def _sources(self, result: str, grids: list[Grid]) -> set[str]:
        """The inputs that may change a result."""
        found = set(self._plan.inputs)
        if self._plan.over:
            return found
        used: set[str] = set()
        for grid in grids:
            used.update(reachable([result], partial(_names_read, grid.formulas | grid.results)))
        if not used.isdisjoint(rivals("mu")):
            used |= {"mu", "v", *MEAN_SOURCES}
        plain = {*PARAMETERS, *self._plan.variables}
        return {name for name in found if name in used or name not in plain}


def _names_read(formulas: dict[str, Formula], name: str) -> list[str]:
    """What the formula of `name` reads, if it has one."""
    if name not in formulas:
        return []
    term = formulas[name].term
    by_quantities = [read for call in calls_in(term) for read in QUANTITIES[call.quantity].reads]
    return names_in(term) + by_quantities


def _as_set(inputs: Inputs) -> Chunk:
    """The inputs, with a formula's text where its values only follow from other columns."""
    from_file = set(inputs.dependents([n for n in inputs.given if n.startswith(FROM_FILE)]))
    texts = {
        name: Column.constant(FormulaText(formula.text))
        for name, formula in inputs.formulas.items()
        if name not in inputs.given and name not in from_file
    }
    return inputs.chunk(texts)
