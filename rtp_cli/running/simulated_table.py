"""A table of simulated mean times beside the exact ones."""

from collections.abc import Generator, Iterator
from contextlib import closing
from math import copysign, inf, isclose, nan

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import warn
from rtp_cli.model import Batch
from rtp_cli.planning import budget
from rtp_cli.planning.chunks import Chunk, Column, gathered
from rtp_cli.planning.plan import Plan, Sampling
from rtp_cli.running.annotations import RowSettings
from rtp_cli.running.evaluation import result_columns
from rtp_cli.running.exact_table import ExactTable, InputChunk
from rtp_cli.running.executor import answers
from rtp_cli.running.histogram import Histogram
from rtp_cli.running.result import Progress, Resources, SampleSink
from rtp_cli.running.scenes import Scene
from rtp_cli.running.simulation_check import SimulationCheck
from rtp_cli.simulation.blocks import Block, Experiment, Outcome, Tally, blocks_for, run_block
from rtp_cli.simulation.process import Process

SURVEYED = 100_000


class SimulatedTable(ExactTable):
    """Building it checks the budget."""

    unit = "particle"

    def __init__(self, plan: Plan, sampling: Sampling, resources: Resources) -> None:
        super().__init__(plan, resources)
        self._sampling, self._max_events = sampling, resources.max_events or budget.MAX_EVENTS
        self._histogram: Histogram | None = None
        rows = self._rows_within_budget()
        self.total = rows * sampling.n
        self._verdict = SimulationCheck(rows, sampling.t_max) if resources.check else None

    def _rows_within_budget(self) -> int:
        count, cost, seen = 0, 0.0, 0
        for piece in self._pieces():
            for rows, _, events_each in self._chosen(piece):
                count += rows.size
                cost += budget.charged(events_each, self._sampling.n)
            seen += piece.positions.size
            if seen > SURVEYED and cost > self._max_events:
                cost *= self.points / seen  # too much already, so the rest is only estimated
                break
        budget.refuse_beyond(self._max_events, cost)
        return count

    def _chosen(self, piece: InputChunk) -> Iterator[tuple[Array, Batch, Array]]:
        """The rows of a chunk that are simulated, their points, and their events per particle."""
        grid, index, inputs = piece
        on_curves, pick = self._sampling.keeps_other_rows, self._sampling.pick
        wanted = np.full(index.size, "mfpt" in grid.results)
        if on_curves and pick:
            wanted &= grid.is_picked(index, pick)
        for some in inputs.models:
            rows = np.arange(index.size)[some.rows]
            rows, batch = rows[wanted[rows]], Batch.of(some.model)[0].take(wanted[rows])
            if on_curves:  # a curve has no point to check where it is infinite
                finite = ~budget.has_infinite_mean(batch)
                rows, batch = rows[finite], batch.take(finite)
            yield rows, batch, budget.events_per_particle(batch, self._sampling.t_max)

    def _processes(self, piece: InputChunk) -> list[tuple[int, Process, float]]:
        return sorted(
            (int(row), Process.at(batch, at), float(events_each[at]))
            for rows, batch, events_each in self._chosen(piece)
            for at, row in enumerate(rows)
        )

    def _blocks(self, keep_samples: bool) -> Iterator[Block]:
        seed, n, t_max, *_ = self._sampling
        experiment = Experiment(n, seed, t_max, budget.step_limit(self._max_events), keep_samples)
        first = 0
        for piece in self._pieces():
            for row, process, events_each in self._processes(piece):
                yield from blocks_for(experiment, process, first + row, events_each)
            first += piece.positions.size

    def chunks(
        self, progress: Progress = lambda _: None, sink: SampleSink | None = None
    ) -> Generator[Chunk, None, None]:
        # The blocks come from a pass of their own, so that workers run ahead across chunks.
        blocks = self._blocks(keep_samples=bool(sink or self._histogram))
        workers, scheduler, *_ = self._resources
        first = 0
        with closing(answers(run_block, blocks, workers, scheduler)) as done:
            for piece in self._pieces():
                chunk = piece.inputs.chunk(result_columns(self._task(piece)))
                tallies = {
                    row: self._row(done, first + row, progress, sink)
                    for row, *_ in self._processes(piece)
                }
                _add_columns(chunk, tallies)
                if self._verdict:
                    self._verdict.watch(chunk, first)
                first += chunk.size
                yield chunk

    def _scene(self) -> Scene:
        if self._sampling.keeps_other_rows or self.points > 1:
            return self._grid_scene(simulated=not self._sampling.keeps_other_rows)
        (piece,) = self._pieces()
        row = RowSettings.at(gathered([piece.inputs.chunk()], self._plan.inputs), 0)
        self._histogram = Histogram(row, self._sampling.n, self._sampling.t_max)
        return self._histogram.scene()

    def verdict(self) -> str:
        return self._verdict.conclude() if self._verdict else ""

    def _row(
        self, done: Iterator[Outcome], row: int, progress: Progress, sink: SampleSink | None
    ) -> Tally:
        total = Tally()
        while total.particles < self._sampling.n:
            tally, samples = next(done)
            total = total.joined(tally)
            if sink and samples:
                sink(row, samples)
            if self._histogram and samples:
                self._histogram.add(samples["time"])
            progress(tally.particles)
        if total.censored:
            warn(
                "some particles were cut off by t_max (see the censored column), "
                "so their rows have no simulated mean; raise --t-max to get one"
            )
        return total


def _add_columns(chunk: Chunk, tallies: dict[int, Tally]) -> None:
    if not tallies:
        return
    codes = np.zeros(chunk.size, np.intp)
    codes[list(tallies)] = 1 + np.arange(len(tallies))
    exact = chunk.columns["mfpt"].rows(chunk.size)
    found: dict[str, list[float]] = {
        "n": [tally.particles for tally in tallies.values()],
        "sim_mfpt": [tally.mfpt for tally in tallies.values()],
        "sim_sem": [tally.sem for tally in tallies.values()],
        "z": [_z_score(tally, float(exact[row])) for row, tally in tallies.items()],
        "censored": [tally.censored for tally in tallies.values()],
    }
    for name, values in found.items():
        chunk.columns[name] = Column(np.array([None, *values], dtype=object), codes)


def _z_score(tally: Tally, exact: float) -> float:
    if tally.censored:
        return nan
    if tally.sem:
        return (tally.mfpt - exact) / tally.sem
    return 0.0 if isclose(tally.mfpt, exact, rel_tol=1e-12) else copysign(inf, tally.mfpt - exact)
