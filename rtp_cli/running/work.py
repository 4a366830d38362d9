"""One face for the three kinds of work: exact tables, simulations and paths."""

from collections.abc import Generator
from typing import TYPE_CHECKING, NamedTuple

from rtp_cli.planning.columns import Chunk
from rtp_cli.planning.job import Job
from rtp_cli.running.run import Progress, computed

if TYPE_CHECKING:
    from rtp_cli.running.simulated import SampleSink


class Resources(NamedTuple):
    """Options that change where and whether a simulation runs, never its result."""

    workers: int | None = 1  # None for one on each core
    scheduler: str | None = None
    max_events: float | None = None


class Work:
    """A job that is within its budget, and ready to run."""

    def __init__(self, job: Job, resources: Resources) -> None:
        self.job, self.header, self.results = job, job.header, job.results
        self.resources = resources
        self.total, self.unit = job.size, "row"
        self.simulation, self.path = None, None
        if job.spec.simulation is None:
            return
        from rtp_cli.running.simulated import Simulation, trajectory

        if job.spec.command == "trajectory":
            self.path = trajectory(job, resources.max_events)
            self.header = self.results = list(self.path.columns)
        else:
            self.simulation = Simulation(job, *resources)
            self.total, self.unit = self.simulation.rows * self.simulation.n, "particle"

    def chunks(
        self, progress: Progress = lambda _: None, sink: "SampleSink | None" = None
    ) -> Generator[Chunk, None, None]:
        if self.path:
            yield self.path
        elif self.simulation:
            yield from self.simulation.chunks(progress, sink)
        else:
            yield from computed(self.job, progress)
