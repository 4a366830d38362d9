"""A table in which any results are estimated by simulation, beside their exact values.

The table's rows are first asked what sums they need. Each point that they name is then simulated
once, and the formulas are worked out from its sums.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from functools import partial
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.engine.evaluation import Evaluator, with_results_used
from rtp_cli.engine.inputs import Inputs
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import unwarned, warn
from rtp_cli.features.simulate import planning
from rtp_cli.features.simulate.check import EstimateCheck
from rtp_cli.features.simulate.estimators import (
    CHANCES,
    ESTIMATORS,
    Need,
    Notes,
    Particles,
    standard_error,
)
from rtp_cli.features.simulate.planning import Sampling, columns_of, quantities_in
from rtp_cli.features.simulate.point import Point
from rtp_cli.features.simulate.table import MEAN_ROUND_OFF, SimulatedTable, sparse_column
from rtp_cli.model import Batch
from rtp_cli.results.result import Progress
from rtp_cli.simulation.blocks import Block, Outcome, blocks_for, run_block
from rtp_cli.simulation.process import Process, has_several_exits
from rtp_cli.simulation.sums import Endings, Powers, Sum
from rtp_cli.spec.formulas import Call, Formula, Name, evaluate, names_in
from rtp_cli.tables.columns import Chunk
from rtp_cli.theory.quantities import QUANTITIES

FEWEST_EVENTS = 10  # With fewer, a standard error would mislead.


class _Run:
    """The particles of one point, which all the rows that name it share."""

    def __init__(self, point: Point, row: int, number: int) -> None:
        self.point = point
        self.row = row  # the first row that needs it
        self.number = number  # that of its stream
        self.until = 0.0  # when its particles are cut off
        self.is_sampled = False  # whether --samples and a histogram are given its particles
        self.rows: dict[Sum, Array] = {}  # those that are wanted of each table of sums
        self.tables: dict[Sum | None, Array] = {}
        self.censored = 0

    def add(self, need: Need, t_max: float) -> None:
        # A quantity at t_max itself needs the particles for a moment longer.
        self.until = max(self.until, need.until if need.until < t_max * (1 + 1e-9) else t_max)
        if need.kind is not None:
            self.rows[need.kind] = np.union1d(self.rows.get(need.kind, ()), need.rows)

    def take(self, outcomes: Iterator[Outcome], groups: int) -> None:
        for tally, _, sums in outcomes:
            each, left_over = divmod(tally.particles, groups)
            sizes = each + (np.arange(groups)[None] < left_over)
            for kind, table in [*sums.items(), (None, sizes)]:
                self.tables[kind] = self.tables.get(kind, 0) + table
            self.censored += tally.censored

    def jackknife(self, need: Need) -> Array:
        """Each sum over all the groups, and then over all but each group in turn."""
        rows = 0 * need.rows if need.kind is None else self.rows[need.kind]
        table = self.tables[need.kind][np.searchsorted(rows, need.rows)]
        total = table.sum(axis=1, keepdims=True)
        return np.hstack([total, total - table])


class _Wanted(NamedTuple):
    """One quantity in one row."""

    call: Call
    row: int  # its place among the simulated rows of a chunk
    point: Point
    exit: str
    arguments: list[float]
    runs: dict[Point, _Run]


class _Part(NamedTuple):
    """The rows of a chunk that are simulated."""

    rows: Array
    inputs: Inputs
    results: Mapping[str, Formula]  # all those of its grid
    wanted: deque[_Wanted]


class Estimates(NamedTuple):
    """One result or quantity in some rows."""

    is_made: Array
    # The first row holds the estimates. A quantity then has a row for each group that is left out,
    # and a result has one row of standard errors.
    values: Array
    events: Array  # See `Notes`. It is nan where the particles were cut off too soon.
    skewness: Array
    trials: Array
    censored: Array


class EstimatedTable(SimulatedTable):
    def __init__(
        self, plan: Plan, sampling: Sampling, adds_points: bool, flags: Mapping[str, Any]
    ) -> None:
        super().__init__(plan, sampling, adds_points, flags)
        self._names = sampling.estimate
        self._runs: dict[Point, _Run] = {}
        self._endless: dict[tuple[Point, str], None] = {}  # points, with exits, that need --t-max
        self._parts: deque[_Part | None] = deque()  # There is one for each chunk.
        self._tests = 0
        rows_before = 0
        for grid, positions, inputs in self._input_chunks():
            rows = np.flatnonzero(self._is_picked(grid, positions))
            is_used = rows.size and not grid.results.keys().isdisjoint(self._names)
            part = _Part(rows, inputs.take(rows), grid.results, deque()) if is_used else None
            if part:
                self._plan(part, rows_before)
            self._parts.append(part)
            rows_before += positions.size
        if self._endless and not self._runs:  # This refuses it, and gives the reason.
            point, exit = next(iter(self._endless))
            planning.events_per_particle(point.batch.with_words(exit=exit), inf, self._good_t_max)
        self._refuse_beyond_budget()
        self.total = len(self._runs) * sampling.n
        self._names_exits = any(has_several_exits(point.batch) for point in self._runs)
        self._check = EstimateCheck(self._tests, self._experiment().groups)
        first = next(iter(self._runs.values()), None)
        self._can_draw_histogram = bool(
            first and first.is_sampled and first.until >= sampling.t_max
        )

    def _plan(self, part: _Part, rows_before: int) -> None:
        """Find what each quantity needs in each row, and add that to the runs."""
        names = [name for name in self._names if name in part.results]
        self._tests += part.rows.size * len(names)
        for wanted in sorted(_wanted_in(part, names), key=lambda wanted: wanted.row):
            _, notes = self._estimate(wanted, lambda need: np.ones((need.rows.size, 2)))
            if self._samples and not wanted.call.changes:  # They are of whole lives.
                notes.needs.append(Need(notes.needs[0].point, None, np.zeros(1), inf))
            whole_lives = [need.point for need in notes.needs if need.until == inf]
            endless = [point for point in whole_lives if planning.is_endless(point)]
            if endless and self._sampling.t_max == inf:
                self._endless[endless[0], wanted.exit] = None
                continue
            row = rows_before + int(part.rows[wanted.row])
            for need in notes.needs:
                if need.point not in self._runs:
                    self._runs[need.point] = _Run(need.point, row, len(self._runs))
                    if len(self._runs) % 2000 == 0:  # A huge table is refused without delay.
                        self._refuse_beyond_budget(share=(row + 1) / self.points)
                run = wanted.runs[need.point] = self._runs[need.point]
                run.add(need, self._sampling.t_max)
                run.is_sampled |= need.point == wanted.point and not wanted.call.changes
            part.wanted.append(wanted)

    def _estimate(self, wanted: _Wanted, look_up: Callable[[Need], Array]) -> tuple[Array, Notes]:
        particles = Particles(wanted.point, wanted.exit, self._sampling, look_up, Notes())
        with np.errstate(all="ignore"):
            return ESTIMATORS[wanted.call.quantity](particles, *wanted.arguments), particles.notes

    def _refuse_beyond_budget(self, share: float = 1) -> None:
        """The runs so far are this share of them all."""

        def cost_at(t_max: float) -> float:
            events = [planning.events_at(p, min(run.until, t_max)) for p, run in self._runs.items()]
            return planning.cost_in_events(np.array(events), self._sampling.n) / share

        if share == 1 or share * cost_at(self._sampling.t_max) > self._max_events:
            planning.refuse_beyond(
                self._max_events, cost_at, self._sampling.t_max, self._sampling.n
            )

    def _good_t_max(self) -> float:
        """A cut-off after which too few particles of the endless points take an exit to matter."""
        models = [point.model(exit) for point, exit in self._endless if point.has_route]
        return max([planning.t_max_for_mean(model, self._sampling.n) for model in models] or [0])

    def _blocks(self, runs: deque[_Run], keep_samples: bool) -> Iterator[Block]:
        while runs:
            run = runs.popleft()
            events_each = planning.events_at(run.point, run.until)
            experiment = self._experiment(run.point.has_route, events_each)._replace(
                t_max=run.until,
                keep_samples=keep_samples and run.is_sampled,
                sums=run.rows,
            )
            yield from blocks_for(
                experiment, Process.at(run.point.batch, 0), run.number, events_each
            )

    def chunks(self, progress: Progress = lambda _: None) -> Generator[Chunk, None, None]:
        self._sampling.tell_drawn_seed()
        # Only the rows that wait for a run now refer to it, so its tables are freed after them.
        to_take = deque(self._runs.values())
        self._runs.clear()
        blocks = self._blocks(to_take.copy(), keep_samples=bool(self._samples or self._histogram))
        with closing(self.tasks(run_block, blocks)) as outcomes:

            def take_next_run() -> None:
                run = to_take.popleft()
                run.take(self._of_one_row(outcomes, run.row, progress), self._experiment().groups)

            found = [self._estimated(part, take_next_run) if part else {} for part in self._parts]
        self._finish_samples()
        rows_before = 0
        with closing(super().chunks()) as exact_chunks:
            for chunk, part, estimates in zip(exact_chunks, self._parts, found, strict=True):
                if part:
                    self._add_columns(chunk, part, estimates, rows_before)
                rows_before += chunk.size
                yield chunk

    def _estimated(self, part: _Part, take_next_run: Callable[[], None]) -> dict[str, Estimates]:
        """The part's results, once the runs that they need have been taken."""
        size = part.rows.size
        names = [name for name in self._names if name in part.results]
        calls = {call for name in names for call in quantities_in(name, part.results)}
        of_calls = {
            call: Estimates(
                np.zeros(size, bool),
                np.full((1 + self._experiment().groups, size), nan),
                *np.zeros((4, size)),
            )
            for call in calls
        }
        while part.wanted:
            wanted = part.wanted.popleft()
            while not all(run.tables for run in wanted.runs.values()):
                take_next_run()
            self._fill_in(of_calls[wanted.call], wanted)
        return {name: _of_result(name, part, of_calls) for name in names}

    def _fill_in(self, estimates: Estimates, wanted: _Wanted) -> None:
        row, runs, t_max = wanted.row, wanted.runs, self._sampling.t_max
        values, notes = self._estimate(wanted, lambda need: runs[need.point].jackknife(need))
        estimates.is_made[row] = True
        estimates.censored[row] = max(run.censored * (run.until >= t_max) for run in runs.values())
        if any(self._is_cut_short(need, runs[need.point]) for need in notes.needs):
            estimates.events[row] = nan
        else:
            estimates.values[:, row] = values
            estimates.events[row] = notes.events
            estimates.skewness[row] = notes.skewness
            estimates.trials[row] = notes.trials * (wanted.call.quantity in CHANCES)

    def _is_cut_short(self, need: Need, run: _Run) -> bool:
        """Whether particles that were cut off might have added to a sum."""
        if need.until <= run.until or need.may_stop_early or not run.censored:
            return False
        # Particles that escape are always cut off. That matters only if they might yet have left.
        kind = need.kind
        if isinstance(kind, Endings) or (isinstance(kind, Powers) and kind.exit != "any"):
            _, later = planning.exit_chances(need.point.model(kind.exit), run.until)
            return self._sampling.n * later >= planning.MOST_LATE_EXITS
        return True

    def _add_columns(
        self, chunk: Chunk, part: _Part, found: dict[str, Estimates], rows_before: int
    ) -> None:
        sparse = partial(sparse_column, chunk.size)
        for name, estimates in found.items():
            exact = chunk.columns[name].rows(chunk.size)[part.rows]
            has_exact = np.not_equal(exact, np.array(None))
            exact = exact.astype(float)
            if (~estimates.is_made & (np.isfinite(exact) | ~has_exact)).any():
                self._warn_of_gaps(name)
            made = estimates.is_made
            value, error = estimates.values[0], _error_bars(name, estimates, exact, has_exact)
            with np.errstate(all="ignore"):
                z = np.where(error == 0, 0, (value - exact) / error)
            for column, cells in zip(columns_of(name), (value, error), strict=True):
                chunk.columns[column] = sparse(part.rows[made], cells[made].tolist())
            if name == "mfpt":
                chunk.columns["z"] = sparse(
                    part.rows[made & has_exact], z[made & has_exact].tolist()
                )
            for k in np.flatnonzero(made) if self.has_verdict else ():
                self._check.compare(
                    f"row {rows_before + part.rows[k] + 1}, where {name}",
                    value[k],
                    exact[k],
                    z[k],
                    estimates.skewness[k],
                    int(estimates.trials[k]),
                )
        made = np.any([estimates.is_made for estimates in found.values()], axis=0)
        censored = np.max([estimates.censored for estimates in found.values()], axis=0)
        chunk.columns["n"] = sparse(part.rows[made], [self._sampling.n] * int(made.sum()))
        chunk.columns["censored"] = sparse(part.rows[made], censored[made].astype(int).tolist())

    def _warn_of_gaps(self, name: str) -> None:
        if self._endless:
            t_max = self._good_t_max() or planning.T_MAX_EXAMPLES[0]
            warn(
                f"{name} is not estimated where the mean time is infinite, since it needs whole "
                f"lives; cut the particles off, as with --t-max {t_max:g}"
            )
        else:
            warn(f"{name} is not estimated where t is inf, or a setting in it has no exact value")

    def verdict(self) -> str:
        return self._check.conclude() if self.has_verdict else ""


def _wanted_in(part: _Part, names: list[str]) -> Iterator[_Wanted]:
    """The quantities that these results use. A setting such as r=best_r takes its exact value."""
    calls = {call: None for name in names for call in quantities_in(name, part.results)}
    named = [name for call in calls for name in names_in(call) if name in part.results]
    evaluator = Evaluator(part.inputs, needs_exact_route=False)
    with unwarned():  # The exact columns give these warnings.
        evaluator.compute(with_results_used(named, part.results))
        models = {call: evaluator.models_of(call, part.results[names[0]]) for call in calls}
    for call in calls:
        quantity = QUANTITIES[call.quantity]
        for rows, model, arguments in models[call]:
            points = Point.each_of(Batch.of(model)[0])
            for k, row in enumerate(np.arange(part.rows.size)[rows].tolist()):
                given = [float(arguments[name][k]) for name in quantity.needs]
                if inf not in given:
                    yield _Wanted(call, row, points[k], model.exit, given, runs={})


def _of_result(name: str, part: _Part, of_calls: dict[Call, Estimates]) -> Estimates:
    """A formula is worked out for the whole sample, and again without each group."""

    def look_up(term: Name | Call) -> Values:
        if isinstance(term, Call):
            return of_calls[term].values
        if term.name in part.results:
            return evaluate(part.results[term.name].term, look_up)
        return part.inputs.numbers(term.name)

    term = part.results[name].term
    values = evaluate(term, look_up)
    used = [of_calls[call] for call in quantities_in(name, part.results)]
    with np.errstate(all="ignore"):
        # A part on which all the particles agree, such as an early survival, adds no doubt.
        varies = np.array([standard_error(quantity.values) != 0 for quantity in used])
        return Estimates(
            is_made=np.all([quantity.is_made for quantity in used], axis=0),
            values=np.array([values[0], standard_error(values)]),
            events=np.where(varies, [quantity.events for quantity in used], inf).min(axis=0),
            skewness=np.where(varies, [quantity.skewness for quantity in used], 0).max(axis=0),
            trials=used[0].trials * isinstance(term, Call),
            censored=np.max([quantity.censored for quantity in used], axis=0),
        )


def _error_bars(name: str, estimates: Estimates, exact: Array, has_exact: Array) -> Array:
    """The standard errors. One that cannot be trusted is nan, with a warning."""
    value, error = estimates.values
    has_no_spread = error <= MEAN_ROUND_OFF * np.abs(value)
    # If all the particles agree, only the theory can say that no others would differ.
    is_certain = has_no_spread & np.isclose(value, exact, rtol=1e3 * MEAN_ROUND_OFF, atol=0)
    is_good = (estimates.events >= FEWEST_EVENTS) & ~has_no_spread & np.isfinite(error)
    is_cut_short = np.isnan(estimates.events) | (np.isnan(value) & (estimates.censored > 0))
    is_expected = estimates.is_made & (np.isfinite(exact) | ~has_exact)
    if (is_expected & is_cut_short).any():
        warn(
            f"the estimate of {name} is nan where it needs particles that were cut off (see the "
            "censored column); raise --t-max, or leave it out"
        )
    if (is_expected & ~is_cut_short & ~is_good & ~is_certain).any():
        warn(
            f"in some rows {name} rests on too few events for an error bar, so "
            f"{columns_of(name)[1]} is nan; raise -n, unless the outcome is certain"
        )
    return np.where(is_certain, 0, np.where(is_good, error, nan))
