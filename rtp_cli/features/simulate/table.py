"""Tables of simulated results, and that of the mean time alone."""

from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from functools import cached_property, reduce
from math import copysign, inf, isclose, isnan, nan, prod, sqrt
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.evaluation import InputChunk, result_columns
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import InputError, warn
from rtp_cli.features.simulate import planning
from rtp_cli.features.simulate.check import FEWEST_FOR_A_MEAN, SimulationCheck
from rtp_cli.features.simulate.planning import Sampling, columns_of, plain_fields
from rtp_cli.model import Batch
from rtp_cli.results.deliver import table_kind_of
from rtp_cli.results.exact_table import ExactTable
from rtp_cli.results.grid_scene import RowSettings
from rtp_cli.results.result import Progress, Result
from rtp_cli.simulation.blocks import Block, Experiment, Outcome, Tally, blocks_for, run_block
from rtp_cli.simulation.process import Process, has_several_exits
from rtp_cli.tables.columns import Chunk, Column, join_chunks
from rtp_cli.tables.writers import WRITERS, Writer
from rtp_cli.theory.launches import GENERAL

if TYPE_CHECKING:
    from rtp_cli.features.simulate.plot import Histogram
    from rtp_cli.plots.picture import Drawing
    from rtp_cli.plots.scenes import GridScene, Table
    from rtp_cli.plots.sheet import Canvas

# If a run is over its budget after this many rows, the cost of the others is extrapolated, so that
# a huge table is refused quickly.
ROWS_BEFORE_EXTRAPOLATING = 100_000
MEAN_ROUND_OFF = 1e-12  # An exact mean time is accurate to about this fraction.


class _SimulatedRows(NamedTuple):
    """Rows of a chunk that are simulated, and that share one model."""

    rows: Array
    batch: Batch  # Their parameters.


class SimulatedTable(ExactTable):
    """What every table of simulated results has. Constructing one refuses too costly a run."""

    unit = "particle"
    _can_draw_histogram = True

    def __init__(
        self, plan: Plan, sampling: Sampling, adds_points: bool, flags: Mapping[str, Any]
    ) -> None:
        """If it `adds_points` to exact curves, rows that are not simulated stay in the table."""
        super().__init__(plan)
        self._sampling = sampling
        self._adds_points = adds_points
        self._is_about_simulation = not adds_points
        self._needs_exact_route = False  # The planner has refused what it must.
        self._pick = None if adds_points else sampling.pick  # It thins out the table itself.
        if self._pick:
            self.points = sum(prod(map(len, grid.picks(self._pick))) for grid in plan.grids)
        self._max_events = sampling.max_events or planning.MAX_EVENTS
        self._samples: _SampleWriter | None = None
        if path := flags.get("samples"):
            self._samples = _SampleWriter(path, has_row_column=self.points > 1)
            self.side_tables = {path: "--samples"}
        self._names_exits = False
        self.has_verdict = "check" in flags
        self._histogram: Histogram | None = None  # Only the plot of a single point has one.

    def write_side_tables_to(self, files: Mapping[str, BinaryIO]) -> None:
        if self._samples:
            self._samples.file = files[self._samples.path]

    def _position_chunks(self, grid: Grid) -> Iterator[Array]:
        return grid.picked(self._pick) if self._pick else super()._position_chunks(grid)

    def _is_picked(self, grid: Grid, positions: Array) -> Array:
        if self._adds_points and self._sampling.pick:
            return grid.is_picked(positions, self._sampling.pick)
        return np.ones(positions.size, bool)

    def _experiment(self, has_route: bool = True, events_each: float = 0) -> Experiment:
        sampling = self._sampling
        steps = planning.step_limit(sampling.max_events, has_route, events_each)
        keep_samples = bool(self._samples or self._histogram)
        return Experiment(
            sampling.n, sampling.seed, sampling.t_max, steps, keep_samples, self._names_exits
        )

    def _of_one_row(
        self, outcomes: Iterator[Outcome], row: int, progress: Progress
    ) -> Iterator[Outcome]:
        """The next blocks, until they hold all the particles of this row."""
        particles = 0
        while particles < self._sampling.n:
            outcome = next(outcomes)
            if self._samples and outcome.samples:
                self._samples.write(row, outcome.samples)
            if self._histogram and outcome.samples:
                self._histogram.add(outcome.samples)
            particles += outcome.tally.particles
            progress(outcome.tally.particles)
            yield outcome

    def _finish_samples(self) -> None:
        if self._samples and self._samples.writer:
            self._samples.writer.finish()

    def curves(self) -> "GridScene":
        return self.scene if self._has_curves else Result.curves(self)

    @property
    def _has_curves(self) -> bool:
        return self._adds_points or self.points > 1 or not self._can_draw_histogram

    def drawing(self, canvas: "Canvas") -> "Drawing":
        if self._has_curves:
            from rtp_cli.plots.grid_plot import GridDrawing

            symbols = {name: columns_of(name) for name in self._sampling.estimate or ["mfpt"]}
            label = "simulated, ± 1 standard error"
            return GridDrawing(self.scene._replace(symbols=symbols, symbols_label=label), canvas)
        # One point makes no curve, so its distribution is drawn instead.
        from rtp_cli.features.simulate.plot import Histogram, HistogramDrawing

        (input_chunk,) = self._input_chunks()
        table = join_chunks([input_chunk.inputs.chunk()], self.plan.inputs)
        row = RowSettings.at(table, 0)
        self._histogram = Histogram(row, self._sampling.n, self._sampling.t_max)
        return HistogramDrawing(self._histogram.scene(), canvas)


class MeanTable(SimulatedTable):
    """The mean time alone. Each row has its own particles, and is written as soon as it is done."""

    def __init__(
        self, plan: Plan, sampling: Sampling, adds_points: bool, flags: Mapping[str, Any]
    ) -> None:
        super().__init__(plan, sampling, adds_points, flags)
        planning.refuse_beyond(self._max_events, self._cost_at, sampling.t_max, sampling.n)
        rows = 0
        for input_chunk in self._input_chunks():
            for part in self._simulated_rows(input_chunk):
                rows += part.rows.size
                self._names_exits |= has_several_exits(part.batch)
        self.total = rows * sampling.n
        self._check = SimulationCheck(rows, sampling.t_max) if self.has_verdict else None

    def chunks(self, progress: Progress = lambda _: None) -> Generator[Chunk, None, None]:
        self._sampling.tell_drawn_seed()
        # The blocks of particles come from a separate pass through the table, in the same order,
        # so that workers can start on the next chunk before this one is finished.
        outcomes = self.tasks(run_block, self._blocks())
        rows_before = 0
        with closing(outcomes):
            for input_chunk in self._input_chunks():
                chunk = input_chunk.inputs.chunk(result_columns(self._task(input_chunk)))
                table = {name: column.rows(chunk.size) for name, column in chunk.columns.items()}
                tallies = {}
                for row, process, *_ in self._processes(input_chunk):
                    blocks = self._of_one_row(outcomes, rows_before + row, progress)
                    tally = reduce(Tally.joined, (block.tally for block in blocks), Tally())
                    tallies[row] = self._reviewed(tally, process.exit, table, row)
                _add_simulated_columns(chunk, tallies)
                if self._check:
                    self._check.compare(chunk, tallies, rows_before)
                rows_before += chunk.size
                yield chunk
        self._finish_samples()

    def verdict(self) -> str:
        return self._check.conclude() if self._check else ""

    def _cost_at(self, t_max: float) -> float:
        """How many events the table would cost with this cut-off."""
        rows_seen = 0
        cost = 0.0
        for input_chunk in self._input_chunks():
            for part in self._simulated_rows(input_chunk):
                events_each = planning.events_per_particle(
                    part.batch, t_max, lambda: self._good_t_max
                )
                cost += planning.cost_in_events(events_each, self._sampling.n)
            rows_seen += input_chunk.positions.size
            if rows_seen > ROWS_BEFORE_EXTRAPOLATING and cost > self._max_events:
                return cost * self.points / rows_seen
        return cost

    @cached_property
    def _good_t_max(self) -> float:
        """A cut-off that leaves a mean in each row that has an exit and a finite mean, or 0."""
        times = [0.0]
        for input_chunk in self._input_chunks():
            for rows, batch in self._simulated_rows(input_chunk):
                if (
                    batch.words["exit"] != "any"
                    and GENERAL.covers(batch).all()
                    and (has_mean := ~planning.has_no_mean(batch)).any()
                ):
                    parts = input_chunk.inputs.take(rows[has_mean]).models
                    times += [planning.t_max_for_mean(p.model, self._sampling.n) for p in parts]
        return max(times)

    @cached_property
    def _advice_on_cut_off(self) -> str:
        try:
            cost = self._cost_at(t_max=inf)
        except InputError:
            return "where the exact mean is infinite, no value of t_max can give one"
        if cost <= self._max_events:
            return "to get one, leave out --t-max"
        return "a run with no t_max would be beyond the budget of events"

    def _simulated_rows(self, input_chunk: InputChunk) -> Iterator[_SimulatedRows]:
        grid, positions, inputs = input_chunk
        is_wanted = self._is_picked(grid, positions) & ("mfpt" in grid.results)
        for part in inputs.models:
            batch, _, _ = Batch.of(part.model)
            keep = is_wanted[part.rows]
            rows = np.arange(positions.size)[part.rows][keep]
            batch = batch.take(keep)
            if self._adds_points:  # A curve has no point to check where it is not finite.
                is_finite = ~planning.has_no_mean(batch)
                rows = rows[is_finite]
                batch = batch.take(is_finite)
            yield _SimulatedRows(rows, batch)

    def _processes(self, input_chunk: InputChunk) -> list[tuple[int, Process, bool, float]]:
        """Each simulated row in order, its process, whether it has a route, and its events each."""
        found = []
        for rows, batch in self._simulated_rows(input_chunk):
            events_each = planning.events_per_particle(batch, self._sampling.t_max)
            has_route = bool(GENERAL.covers(batch).all())
            for k, row in enumerate(rows):
                found.append((int(row), Process.at(batch, k), has_route, float(events_each[k])))
        return sorted(found)

    def _blocks(self) -> Iterator[Block]:
        """The tasks for the workers. Each is a block of particles from one row."""
        rows_before = 0
        for input_chunk in self._input_chunks():
            for row, process, has_route, events_each in self._processes(input_chunk):
                experiment = self._experiment(has_route, events_each)
                yield from blocks_for(experiment, process, rows_before + row, events_each)
            rows_before += input_chunk.positions.size

    def _reviewed(self, tally: Tally, exit: str, table: "Table", row: int) -> Tally:
        """Decide whether a row's tally gives a mean time, and warn if it does not."""
        cut_off = "some particles were cut off by t_max (see the censored column)"
        no_mean = "so their rows have no simulated mean"
        has_route = table["mfpt"][row] is not None
        if exit == "any" or (tally.censored and not has_route):
            if tally.censored:
                warn(f"{cut_off}, {no_mean}; {self._advice_on_cut_off}")
            return tally
        model = RowSettings.at(table, row).model()
        by_then, later = planning.exit_chances(model, self._sampling.t_max) if has_route else (1, 0)
        # Particles that escape are always cut off. They spoil the mean only if one of them might
        # yet have left by the exit.
        if tally.particles * later < planning.MOST_LATE_EXITS:
            tally = tally._replace(missing=0)
        if tally.missing:
            can_help = table["mfpt"][row] < inf and self._good_t_max
            advice = f"use --t-max {self._good_t_max:g}" if can_help else self._advice_on_cut_off
            warn(
                f"{cut_off}, and the theory expects {planning.MOST_LATE_EXITS} or more particles "
                f"to leave by the exit {exit} after that time, {no_mean}; {advice}"
            )
        elif by_then and tally.timed < FEWEST_FOR_A_MEAN:
            warn(
                f"in some rows fewer than {FEWEST_FOR_A_MEAN} particles left by the exit {exit}, "
                "so their simulated mean is rough or nan; raise -n (-q exit_chance gives the share)"
            )
        return tally


def _add_simulated_columns(chunk: Chunk, tallies: dict[int, Tally]) -> None:
    """`tallies` has an entry for each simulated row. The other rows get empty cells."""
    if not tallies:
        return
    exact = chunk.columns["mfpt"].rows(chunk.size)
    columns: dict[str, list[Any]] = {
        "n": [tally.particles for tally in tallies.values()],
        "sim_mfpt": [tally.mfpt for tally in tallies.values()],
        "sim_sem": [tally.sem for tally in tallies.values()],
        "z": [_z_score(tally, exact[row]) for row, tally in tallies.items()],
        "censored": [tally.censored for tally in tallies.values()],
    }
    for name, values in columns.items():
        chunk.columns[name] = sparse_column(chunk.size, np.array(list(tallies)), values)


def sparse_column(size: int, rows: Array, values: list[Any]) -> Column:
    """A column that is empty except in these rows."""
    codes = np.zeros(size, np.intp)  # Code 0 stands for an empty cell, and k for the kth value.
    codes[rows] = 1 + np.arange(rows.size)
    return Column(np.array([None, *values], dtype=object), codes)


def _z_score(tally: Tally, exact: float | None) -> float | None:
    """By how many standard errors the simulated mean exceeds the exact one, if there is one."""
    if exact is None:
        return None
    exact = float(exact)
    if isnan(tally.sem):
        return nan
    if tally.sem * sqrt(tally.timed) > MEAN_ROUND_OFF * tally.mean:
        return (tally.mfpt - exact) / tally.sem
    # Every particle took the same time, so any real difference is infinitely many errors.
    if isclose(tally.mfpt, exact, rel_tol=MEAN_ROUND_OFF):
        return 0.0
    return copysign(inf, tally.mfpt - exact)


class _SampleWriter:
    """Writes a row for each particle. With several parameter points, `row` numbers the point."""

    file: BinaryIO

    def __init__(self, path: str, has_row_column: bool) -> None:
        self.path = path
        self.kind = table_kind_of(path, "--samples")
        self.has_row_column = has_row_column
        self.writer: Writer | None = None

    def write(self, row: int, samples: dict[str, Array]) -> None:
        columns = {"row": Column.constant(row + 1)} if self.has_row_column else {}
        for name, values in samples.items():
            if name == "exit":
                words, codes = np.unique(values, return_inverse=True)
                columns[name] = Column(
                    np.array([str(word) or None for word in words], object), codes
                )
            else:
                columns[name] = Column(values.astype(np.float64), nan_is_empty=True)
        self.writer = self.writer or WRITERS[self.kind](self.file, plain_fields(columns))
        self.writer.write(Chunk(samples["time"].size, columns))
