"""A table of the roots of an equation, or of the minima of a formula, over a plan's grids."""

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.command import Request
from rtp_cli.engine.evaluation import Evaluator, InputChunk, Task, with_results_used
from rtp_cli.engine.grid import CHUNK_ROWS
from rtp_cli.engine.inputs import Inputs
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import CannotDrawError, Harmless, unwarned, warn
from rtp_cli.features.solve.planning import (
    SIDES,
    BestRatesPlanner,
    Search,
    SearchPlanner,
    is_for_best_rates,
)
from rtp_cli.model import Batch
from rtp_cli.model.parameters import parameters_in
from rtp_cli.numerics.minimum import find_minima
from rtp_cli.numerics.roots import find_roots
from rtp_cli.numerics.scan import Guides, Stretches
from rtp_cli.results.exact_table import TASK_SECONDS, ExactTable, needs_general_route
from rtp_cli.results.result import Progress
from rtp_cli.spec.formulas import Call, Formula, calls_in
from rtp_cli.tables.columns import Chunk, Column, cell_text
from rtp_cli.theory import timeline
from rtp_cli.theory.optimum import optimize, search_cost
from rtp_cli.theory.quantities import QUANTITIES

if TYPE_CHECKING:
    from rtp_cli.plots.picture import Drawing
    from rtp_cli.plots.scenes import GridScene
    from rtp_cli.plots.sheet import Canvas

TRIALS_PER_POINT = 350  # A search tries about this many values of the unknown.
QUICK_TRIAL_SECONDS = 2e-7  # This is one trial with only the quick quantities.
FEWEST_POINTS = 16  # In a smaller task, a search's many small steps would take most of the time.


_USE_LOGARITHMS = "if a value overflows or rounds to 0 or 1 there, use log10_mfpt or log10_survival"
# What a warning says of each kind of stretch, and then of the first such stretch.
_HOLDS_THROUGHOUT = (
    "holds along a whole stretch, for which no root is given",
    "its sides agree to within their accuracy for {}; to get an end of it as a root, "
    "shift one side slightly, such as from 0 to 1e-4",
)
_HIDDEN_ROOT = (
    "may have a root that cannot be found",
    f"its sides may meet, but cannot be computed, for {{}}; {_USE_LOGARITHMS}",
)
_UNPLACED = (
    "has a minimum that cannot be placed",
    "it cannot be told from its least value for {}, and the row gives only one point of that "
    f"stretch; {_USE_LOGARITHMS}",
)


class _Tally:
    """Counts the points that share one warning, and describes the first as an example."""

    def __init__(self) -> None:
        self.count = 0
        self.example = ""


class SearchTask(NamedTuple):
    inputs: Inputs
    results: Mapping[str, Formula]  # They include the goal.
    search: Search


class Found(NamedTuple):
    """The rows of the table for some points. An equation may give several rows for one point."""

    chunk: Chunk
    directions: Array  # For each row of an equation, whether its left side rises or falls there.
    without_roots: Array  # The points that have neither a root nor a stretch.
    # Where an equation holds throughout, or where a minimum lies if it cannot be placed.
    stretches: Stretches
    gaps: Stretches | None = None  # Where the sides may meet, but could not be computed.


def search_table(request: Request) -> ExactTable:
    is_minimum = request.command.name == "optimize"
    table: ExactTable
    if is_minimum and is_for_best_rates(request.spec):
        table = BestRatesTable(BestRatesPlanner(request).plan())
    else:
        planner = SearchPlanner(request)
        table = SearchTable(planner.plan(), planner.search)
    for name in parameters_in(table.plan.unknowns if is_minimum else ()):
        table.fields[name] = table.fields[name]._replace(label=f"best {table.fields[name].label}")
    return table


class BestRatesTable(ExactTable):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._row_seconds += search_cost(plan.unknowns, needs_general_route(plan.inputs))

    def _work(self) -> Callable[[Task], dict[str, Column]]:
        return partial(columns_at_best_rates, self.plan.unknowns)


class SearchTable(ExactTable):
    unit = "point"

    def __init__(self, plan: Plan, search: Search) -> None:
        super().__init__(plan)
        self._search = search
        self._row_seconds = TRIALS_PER_POINT * (self._row_seconds + QUICK_TRIAL_SECONDS)
        self._directions: list[float] | None = None  # Only a plot needs them.

    def chunks(self, progress: Progress = lambda _: None) -> Generator[Chunk, None, None]:
        tallies: dict[str, _Tally] = {}

        def task_for(input_chunk: InputChunk) -> SearchTask:
            return SearchTask(input_chunk.inputs, input_chunk.grid.results, self._search)

        with closing(self._answers(run_search, task_for)) as answers:
            for input_chunk, found in answers:
                progress(input_chunk.inputs.size)
                self._count(found, input_chunk, tallies)
                if self._directions is not None:
                    self._directions += found.directions.tolist()
                yield found.chunk
        for verdict, tally in tallies.items():
            self._warn_of(verdict, tally)

    def _rows_per_chunk(self) -> int:
        # Slow points go in smaller tasks all the same, so that the progress bar moves.
        fewest = min(FEWEST_POINTS, int(6 * TASK_SECONDS / self._row_seconds))
        return max(int(TASK_SECONDS / self._row_seconds), fewest, 1)

    def _count(self, found: Found, points: InputChunk, tallies: dict[str, _Tally]) -> None:
        """Add a chunk's points to the tallies, which are listed by what a warning will say."""
        search = self._search
        if found.without_roots.size:
            tally = tallies.setdefault("has no root", _Tally())
            tally.example = tally.example or self._why_no_root(points, found.without_roots[:1])
            tally.count += found.without_roots.size
        kinds = (_HOLDS_THROUGHOUT, _HIDDEN_ROOT) if search.is_equation else (_UNPLACED,)
        for (verdict, detail), stretches in zip(kinds, (found.stretches, found.gaps), strict=False):
            if stretches and stretches.rows.size:
                rows, starts, ends = stretches
                span = f"{search.unknown} from {starts[0]:.6g} to {ends[0]:.6g}"
                tally = tallies.setdefault(verdict, _Tally())
                tally.example = tally.example or self._where(points, rows[0]) + detail.format(span)
                tally.count += np.unique(rows).size

    def _why_no_root(self, points: InputChunk, first: Array) -> str:
        search = self._search
        task = SearchTask(points.inputs.take(first), points.grid.results, search)
        least, greatest, pass_each_other = sides_over_range(task)
        values = f"takes values from {least:.6g} to {greatest:.6g}"
        if np.isnan(least):
            values = "has no value"
        elif f"{least:.6g}" == f"{greatest:.6g}":
            values = f"is {least:.6g}"
        passes = ", but passes the right side only at a jump, a pole or a gap"
        # Other parameters may rule out part of the range, as v does for drift.
        span = f"the allowed values of {search.unknown}"
        if np.isfinite([search.low, search.high]).any():
            span += f" from {search.low:g} to {search.high:g}"
        why = (
            f"{self._where(points, first[0])}its left side {values} at the points that were "
            f"tried, among {span}{passes if pass_each_other else ''}"
        )
        is_of_any_exit = "exit" not in self.plan.inputs and values == "is 1"
        if is_of_any_exit and Call("exit_chance") in calls_in(task.results[SIDES[0]].term):
            why += "; exit_chance counts every exit, unless you choose one, as with --exit near"
        return why

    def _where(self, points: InputChunk, row: int) -> str:
        """Names one point by the values that tell it from the others."""
        if self.points == 1:
            return ""
        grid = points.grid
        varying = [*grid.rows, *(name for name, axis in grid.axes.items() if axis.size > 1)]
        cells = {
            name: points.inputs.columns[name].rows(points.inputs.size)[row]
            for name in self.plan.inputs
            if name in (*varying, "label") and name in points.inputs.columns
        }
        settings = ", ".join(f"{name} = {_short(cell)}" for name, cell in cells.items())
        return f"at {settings or 'the first'}, "

    def _warn_of(self, verdict: str, tally: _Tally) -> None:
        parts = [part.formula.text if part.formula else part.name for part in self._search.goal]
        share = f"at {tally.count:,} of {self.points:,} points, " if self.points > 1 else ""
        text = f"{share}{' = '.join(parts)} {verdict}: {tally.example}"
        warn(Harmless(text) if verdict == "has no root" else text)

    def drawing(self, canvas: "Canvas") -> "Drawing":
        if not self._search.is_equation:
            return super().drawing(canvas)
        from rtp_cli.features.solve.plot import RootsDrawing

        self._directions = []
        return RootsDrawing(self.scene, canvas, self._directions)

    def curves(self) -> "GridScene":
        if self._search.is_equation:
            raise CannotDrawError("a point may have several roots; leave out --wide")
        return self.scene


def _short(cell: object) -> str:
    return f"{cell:.6g}" if isinstance(cell, float) else cell_text(cell)


class _Goal:
    """The goal as a function of the unknown, at each point of a task."""

    def __init__(self, task: SearchTask) -> None:
        self.task = task
        self.formulas = with_results_used(task.search.goal_names, task.results)

    def _evaluators(self, rows: Array, x: Array) -> Iterator[tuple[Array, Evaluator]]:
        """The trials that make a valid model, a chunk at a time, with their positions."""
        for start in range(0, x.size, CHUNK_ROWS):
            piece = slice(start, start + CHUNK_ROWS)
            valid, inputs = self.task.inputs.tried(
                rows[piece], {self.task.search.unknown: x[piece]}
            )
            if inputs is not None:
                yield start + valid, Evaluator(inputs, skips_invalid=True)

    def parts(self, rows: Array, x: Array) -> tuple[Array, Array, Array]:
        """The values, their errors, and where some quantity is infinite.

        The first two have a row for each part of the goal, in the form that a scan takes.
        """
        names = self.task.search.goal_names
        values = np.full((len(names), x.size), np.nan)
        errors = np.zeros_like(values)
        has_infinite = np.zeros(x.size, bool)
        for positions, evaluator in self._evaluators(rows, x):
            with unwarned():
                found = evaluator.compute(self.formulas)
            values[:, positions] = [found[name].value for name in names]
            errors[:, positions] = [found[name].error for name in names]
            has_infinite[positions] = evaluator.has_infinite_quantity()
        return np.where(np.isinf(errors), np.nan, values), errors, has_infinite

    @property
    def guides(self) -> Guides | None:
        """A quantity at some time or place has fronts and peaks that a scan could step over."""
        calls = [call for formula in self.formulas.values() for call in calls_in(formula.term)]
        if not any({"t", "x"} & set(QUANTITIES[call.quantity].needs) for call in calls):
            return None

        def distances(rows: Array, x: Array) -> Array:
            found = np.full((len(calls), timeline.MOST_FRONTS, x.size), np.nan)
            for positions, evaluator in self._evaluators(rows, x):
                for call, part in evaluator.models_of_calls(self.formulas):
                    arguments = {n: part.arguments[n] for n in QUANTITIES[call.quantity].needs}
                    batch, _, _ = Batch.of(part.model, **arguments)
                    for k, length in enumerate(timeline.distances_to_fronts(batch, arguments)):
                        found[calls.index(call), k, positions[part.rows]] = length
            return found.reshape(-1, x.size)

        return distances

    def difference(self, rows: Array, x: Array) -> tuple[Array, Array]:
        """The left side minus the right."""
        (left, right), errors, has_infinite = self.parts(rows, x)
        gap = left - right
        error = errors.sum(axis=0)
        # 1/mfpt = 0 does not hold where mfpt is infinite, or has only overflowed.
        return np.where(has_infinite & (np.abs(gap) <= error), np.nan, gap), error

    def objective(self, rows: Array, x: Array) -> tuple[Array, Array]:
        values, errors, _ = self.parts(rows, x)
        return values[0], errors[0]


def run_search(task: SearchTask) -> Found:
    return _roots(task) if task.search.is_equation else _minima(task)


def _roots(task: SearchTask) -> Found:
    search = task.search
    size = task.inputs.size
    goal = _Goal(task)
    roots, stretches, gaps = find_roots(goal.difference, size, search.low, search.high, goal.guides)
    counts = np.bincount(roots.rows, minlength=size)
    points = np.repeat(np.arange(size), np.maximum(counts, 1))
    has_root = counts[points] > 0
    x = np.full(points.size, np.nan)
    x[has_root] = roots.x
    directions = np.zeros(points.size)
    directions[has_root] = roots.directions
    numbers = np.arange(points.size) - np.searchsorted(points, points) + 1

    columns = _columns_at(task, points, x, nan_is_empty=False)
    columns["root"] = Column(numbers * has_root * 1.0)
    without_roots = np.setdiff1d(np.flatnonzero(counts == 0), np.append(stretches.rows, gaps.rows))
    return Found(Chunk(points.size, columns), directions, without_roots, stretches, gaps)


def _minima(task: SearchTask) -> Found:
    search = task.search
    size = task.inputs.size
    (name,) = search.goal_names
    goal = _Goal(task)
    minima = find_minima(goal.objective, size, search.low, search.high, goal.guides)
    has_none = np.isnan(minima.x)
    if has_none.any():
        text = f"{name} has no finite value at any {search.unknown} tried, where optimum is none"
        warn(Harmless(text))
    if np.isneginf(minima.values).any():
        text = f"{name} is -inf in some rows, where it falls without end; limit it with --within"
        warn(Harmless(text))
    columns = _columns_at(task, np.arange(size), minima.x, nan_is_empty=True)
    kinds = np.where(has_none, "none", np.where(minima.is_at_end, "boundary", "interior"))
    columns |= {name: Column(minima.values), "optimum": Column(kinds.astype(object))}
    return Found(Chunk(size, columns), np.empty(0), np.empty(0, int), minima.unplaced)


def _columns_at(task: SearchTask, points: Array, x: Array, nan_is_empty: bool) -> dict[str, Column]:
    """Every column for these points, with the unknown at x.

    What depends on the unknown is nan where x is, and where x is a limit that it cannot take.
    """
    unknown = task.search.unknown
    columns = {name: column.take(points) for name, column in task.inputs.columns.items()}
    affected = task.inputs.affected_by([unknown]) & columns.keys()
    values = {name: np.full(x.size, np.nan) for name in (*affected, *task.results)}
    rows = np.flatnonzero(~np.isnan(x))
    valid, inputs = task.inputs.tried(points[rows], {unknown: x[rows]})
    if inputs is not None:
        rows = rows[valid]
        for name in affected:
            values[name][rows] = inputs.columns[name].rows(inputs.size)
        # The goal is computed too, so that it warns if it is not accurate there.
        for name, found in Evaluator(inputs).compute(task.results).items():
            values[name][rows] = found.value
    columns |= {name: Column(cells, nan_is_empty=nan_is_empty) for name, cells in values.items()}
    for side in SIDES:
        columns.pop(side, None)
    return columns | {unknown: Column(x)}


class Sides(NamedTuple):
    """How the two sides of an equation behave at one point, over the whole range."""

    least_left: float
    greatest_left: float
    pass_each_other: bool


def sides_over_range(task: SearchTask) -> Sides:
    goal = _Goal(task)

    def four_functions(rows: Array, x: Array) -> tuple[Array, Array]:
        """The left side and the gap between the sides, each as it is and negated."""
        (left, right), errors, _ = goal.parts(np.zeros_like(rows), x)
        gap = left - right
        error = np.where(rows < 2, errors[0], errors.sum(axis=0))
        return np.choose(rows, [left, -left, gap, -gap]), error

    guides = goal.guides
    of_the_point = (lambda rows, x: guides(np.zeros_like(rows), x)) if guides else None
    least = find_minima(four_functions, 4, task.search.low, task.search.high, of_the_point).values
    return Sides(float(least[0]), float(-least[1]), bool(least[2] < 0 and least[3] < 0))


def columns_at_best_rates(over: tuple[str, ...], task: Task) -> dict[str, Column]:
    """The best rates and the least mean time, and everything else at those rates."""
    inputs, results = task.inputs, task.results
    best = {name: np.empty(inputs.size) for name in (*over, "mfpt")}
    best["optimum"] = np.empty(inputs.size, object)
    for part in inputs.models:
        for name, values in optimize(part.model, over).items():
            best[name][part.rows] = values
    columns = {name: Column(values) for name, values in best.items()}

    # The other results, and the inputs that depend on the rates, stay empty if a rate is infinite
    # or undefined.
    other_results = {name: formula for name, formula in results.items() if name != "mfpt"}
    dependents = inputs.dependents(over)
    others = {name: np.full(inputs.size, np.nan) for name in (*dependents, *other_results)}
    rows = np.flatnonzero(np.isfinite([best[name] for name in over]).all(axis=0))
    if rows.size and others:
        at_optimum = inputs.take(rows).changed({name: best[name][rows] for name in over})
        for name in dependents:
            others[name][rows] = at_optimum.numbers(name)
        for name, found in Evaluator(at_optimum).compute(other_results).items():
            others[name][rows] = found.value
    return columns | {name: Column(values, nan_is_empty=True) for name, values in others.items()}
