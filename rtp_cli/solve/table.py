"""A table of the roots of an equation, or of the minima of a formula, over a plan's grids."""

from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.command import Request
from rtp_cli.engine.evaluation import InputChunk, Task
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import CannotDrawError, warn
from rtp_cli.model.own_names import is_parameter
from rtp_cli.results.exact_table import TASK_SECONDS, ExactTable
from rtp_cli.results.result import Progress
from rtp_cli.solve.planning import BestRatesPlanner, Search, SearchPlanner, is_for_best_rates
from rtp_cli.solve.searching import (
    Found,
    SearchTask,
    columns_at_best_rates,
    searched,
    sides_over_range,
)
from rtp_cli.tables.columns import Chunk, Column, cell_text
from rtp_cli.theory.optimum import search_cost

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


def search_table(request: Request) -> ExactTable:
    is_minimum = request.command.name == "optimize"
    table: ExactTable
    if is_minimum and is_for_best_rates(request.spec):
        table = BestRatesTable(BestRatesPlanner(request).plan())
    else:
        planner = SearchPlanner(request)
        table = SearchTable(planner.plan(), planner.search)
    for name in filter(is_parameter, table.plan.over if is_minimum else ()):
        table.fields[name] = table.fields[name]._replace(label=f"best {table.fields[name].label}")
    return table


class BestRatesTable(ExactTable):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._row_seconds += search_cost(plan.over)

    def _work(self) -> Callable[[Task], dict[str, Column]]:
        return partial(columns_at_best_rates, self.plan.over)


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

        with closing(self._answers(searched, task_for)) as answers:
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
        return (
            f"{self._where(points, first[0])}its left side {values} at the points that were "
            f"tried, with {search.unknown} from {search.low:g} to {search.high:g}"
            f"{passes if pass_each_other else ''}"
        )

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
        warn(f"{share}{' = '.join(parts)} {verdict}: {tally.example}")

    def drawing(self, canvas: "Canvas") -> "Drawing":
        if not self._search.is_equation:
            return super().drawing(canvas)
        from rtp_cli.solve.plot import RootsDrawing

        self._directions = []
        return RootsDrawing(self.scene, canvas, self._directions)

    def curves(self) -> "GridScene":
        if self._search.is_equation:
            raise CannotDrawError("a point may have several roots; leave out --wide")
        return self.scene


def _short(cell: object) -> str:
    return f"{cell:.6g}" if isinstance(cell, float) else cell_text(cell)
