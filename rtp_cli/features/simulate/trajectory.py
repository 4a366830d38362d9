"""The events of one simulated path."""

from collections.abc import Generator
from typing import TYPE_CHECKING

import numpy as np

from rtp_cli.engine.command import Request
from rtp_cli.errors import CannotDrawError, InputError, warn
from rtp_cli.features.simulate import planning
from rtp_cli.features.simulate.planning import SimulationPlanner, plain_fields
from rtp_cli.model import Batch
from rtp_cli.results.result import Progress, Result
from rtp_cli.simulation.path import ENDINGS, Event, events
from rtp_cli.simulation.process import Process, stream
from rtp_cli.tables.columns import Chunk, Column, Field, Role

if TYPE_CHECKING:
    from rtp_cli.plots.picture import Drawing
    from rtp_cli.plots.sheet import Canvas

MAX_DRAWN = 100_000  # A plot of more events is slow to draw, and shows only a blur.
_LABELS = {"t": "$t$", "x": "$X(t)$", "ell": "$L(t)$"}


class Path(Result):
    """A table with a row for each event. Constructing it runs the simulation."""

    def __init__(self, request: Request) -> None:
        planner = SimulationPlanner(request)
        plan = planner.plan()
        assert planner.sampling
        sampling = self._sampling = planner.sampling
        super().__init__(plan._replace(fields=plain_fields(Event._fields)))
        if self.points > 1:
            raise InputError(
                f"a trajectory is one path at one point, and this has {self.points:,} points; "
                "give each parameter one value"
            )
        inputs = plan.grids[0].inputs(np.arange(1))
        model = inputs.models[0].model
        batch, _, _ = Batch.of(model)
        limit = sampling.max_events or planning.MAX_PATH_EVENTS

        def cost_at(t_max: float) -> float:
            """Given an exit, paths are drawn until one ends by it."""
            events_each = float(planning.events_per_particle(batch, t_max)[0])
            chance = 1.0 if model.exit == "any" else planning.exit_chances(model, t_max)[0]
            return events_each / chance if chance else np.inf

        if model.exit != "any" and not planning.exit_chances(model, sampling.t_max)[0]:
            by_then = " by t_max" if sampling.t_max < np.inf else ""
            raise InputError(f"no path can end by the exit {model.exit}{by_then}; leave exit out")
        planning.refuse_beyond(limit, cost_at, sampling.t_max)
        self._process = Process.at(batch, 0)
        self._events = self._first_wanted_path(limit)
        if self._events[-1].event == "cutoff":
            warn("the particle was not absorbed by t_max, so its path is cut off at that time")

    def _first_wanted_path(self, limit: float) -> list[Event]:
        """The first path that ends by the model's exit."""
        rng = stream(self._sampling.seed)
        exit = self._process.exit
        while True:
            path = []
            for event in events(self._process, rng, self._sampling.t_max):
                path.append(event)
                if len(path) > planning.OVERRUN_FACTOR * limit:
                    raise InputError(
                        f"this path has far more events than the budget of {limit:.2g}; "
                        f"cut it off with --t-max {event.t / planning.OVERRUN_FACTOR:.1g}"
                    )
            if exit == "any" or path[-1].event == ENDINGS[exit]:
                return path

    def chunks(self, progress: Progress = lambda _: None) -> Generator[Chunk, None, None]:
        self._sampling.tell_drawn_seed()
        columns = {}
        for name in Event._fields:
            cells = [getattr(event, name) for event in self._events]
            columns[name] = Column(np.array(cells, object if name == "event" else float))
        yield Chunk(len(self._events), columns)

    def drawing(self, canvas: "Canvas") -> "Drawing":
        from rtp_cli.features.simulate.path_plot import PathDrawing, PathScene

        if len(self._events) > MAX_DRAWN:
            # The margin allows for rounding this time, and for a path from another seed.
            t_max = self._events[MAX_DRAWN * 4 // 5].t
            raise CannotDrawError(
                f"a plot can hold {MAX_DRAWN:,} events, and this path has {len(self._events):,}; "
                f"cut it short with --t-max {t_max:.2g}"
            )
        fields = {name: Field(Role.RESULT, label) for name, label in _LABELS.items()}
        return PathDrawing(PathScene(fields, self._process), canvas)
