"""Runs a job's simulation, and puts it beside the theory."""

from collections.abc import Callable, Iterator
from contextlib import closing
from math import copysign, inf, isclose, nan
from typing import Any

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, warn
from rtp_cli.model import Batch
from rtp_cli.planning import budget
from rtp_cli.planning.columns import Chunk, Column
from rtp_cli.planning.grid import Grid, Part
from rtp_cli.planning.job import Job
from rtp_cli.running.executor import answers, available_cores
from rtp_cli.running.run import Progress, fill
from rtp_cli.simulation.blocks import Block, Outcome, Plan, Tally, blocks_for, run_block
from rtp_cli.simulation.path import Event, events
from rtp_cli.simulation.process import Process, stream

SURVEYED = 100_000
SampleSink = Callable[[int, dict[str, Array]], object]  # gets the row, and a block's particles


class Simulation:
    """A job's simulation. Building it checks the budget."""

    def __init__(
        self, job: Job, workers: int | None, scheduler: str | None, max_events: float | None
    ) -> None:
        settings = job.spec.simulation or {}
        self.job, self.workers, self.scheduler = job, workers or available_cores(), scheduler
        self.n: int = settings["n"]
        self.seed: int = settings["seed"]
        self.t_max: float = settings.get("t_max", inf)
        self.max_events = max_events or budget.MAX_EVENTS
        self.rows, cost, seen, size = 0, 0.0, 0, job.size
        for grid, index, _, parts in job.chunks():
            for rows, _, events_each in self._chosen(grid, index, parts):
                self.rows += rows.size
                cost += budget.charged(events_each, self.n)
            seen += index.size
            if seen > SURVEYED and cost > self.max_events:
                cost *= size / seen  # already too much: estimate the rest rather than walk it
                break
        budget.refuse_beyond(self.max_events, cost)

    def _chosen(
        self, grid: Grid, index: Array, parts: list[Part]
    ) -> Iterator[tuple[Array, Batch, Array]]:
        """The rows of a chunk that are simulated, their points, and their events per particle."""
        overlay = self.job.spec.command != "simulate"
        wanted = np.full(index.size, "mfpt" in grid.quantities)
        if overlay and self.job.pick:
            wanted &= grid.is_picked(index, self.job.pick)
        for part in parts:
            rows = np.arange(index.size)[part.rows]
            rows, batch = rows[wanted[rows]], Batch.of(part.model)[0].take(wanted[rows])
            if overlay:  # a curve has no point to check where it is infinite
                finite = ~budget.mean_times(batch)[1]
                rows, batch = rows[finite], batch.take(finite)
            yield rows, batch, budget.events_per_particle(batch, self.t_max)

    def _points(
        self, grid: Grid, index: Array, parts: list[Part]
    ) -> list[tuple[int, Process, float]]:
        return sorted(
            (int(row), Process.at(batch, at), float(events_each[at]))
            for rows, batch, events_each in self._chosen(grid, index, parts)
            for at, row in enumerate(rows)
        )

    def _blocks(self, keep_samples: bool) -> Iterator[Block]:
        plan = Plan(self.n, self.seed, self.t_max, budget.step_limit(self.max_events), keep_samples)
        first = 0
        for grid, index, _, parts in self.job.chunks():
            for row, process, events_each in self._points(grid, index, parts):
                yield from blocks_for(plan, process, first + row, events_each)
            first += index.size

    def chunks(self, progress: Progress, sink: SampleSink | None = None) -> Iterator[Chunk]:
        """The table. `progress` counts particles, and `sink` gets every one of them."""
        first = 0
        # The blocks come from a pass of their own, so that workers run ahead across chunks.
        blocks = self._blocks(sink is not None)
        with closing(answers(run_block, blocks, self.workers, self.scheduler)) as done:
            for grid, index, chunk, parts in self.job.chunks():
                fill(chunk, parts, grid.quantities)
                tallies = {
                    row: self._row(done, first + row, progress, sink)
                    for row, *_ in self._points(grid, index, parts)
                }
                _add_columns(chunk, tallies)
                first += chunk.size
                yield chunk

    def _row(
        self, done: Iterator[Outcome], row: int, progress: Progress, sink: SampleSink | None
    ) -> Tally:
        total = Tally()
        while total.particles < self.n:
            tally, samples = next(done)
            total = total.joined(tally)
            if sink and samples:
                sink(row, samples)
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
    found: dict[str, list[Any]] = {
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


def trajectory(job: Job, max_events: float | None) -> Chunk:
    """The events of the path at a job's one point."""
    if job.size > 1:
        raise InputError(
            f"a trajectory is one path at one point, and this has {job.size:,} points; "
            "give each parameter one value"
        )
    settings = job.spec.simulation or {}
    t_max, limit = settings.get("t_max", inf), max_events or budget.MAX_PATH_EVENTS
    batch = Batch.of(next(job.chunks())[3][0].model)[0]
    budget.refuse_beyond(limit, float(budget.events_per_particle(batch, t_max)[0]))
    path = []
    for event in events(Process.at(batch, 0), stream(settings["seed"]), t_max):
        path.append(event)
        if len(path) > 20 * limit:
            budget.refuse_beyond(limit, len(path))
    if path[-1].event == "cutoff":
        warn("the particle was cut off by t_max before it was absorbed")
    columns = zip(Event._fields, zip(*path, strict=True), strict=True)
    return Chunk(
        len(path), {n: Column(np.array(a, object if n == "event" else float)) for n, a in columns}
    )
