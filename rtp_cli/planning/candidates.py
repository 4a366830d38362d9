"""The fits that a spec asks for: one for each group of times, at each point of each grid."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fitting.coordinates import free_under
from rtp_cli.fitting.sample import Sample
from rtp_cli.model import Batch, Model
from rtp_cli.planning.chunks import distinct
from rtp_cli.planning.inputs import Inputs
from rtp_cli.planning.plan import Plan
from rtp_cli.reading.times import Times


class Candidate(NamedTuple):
    """One model for one group of times."""

    group: str
    inputs: Inputs  # a row for each of the group's conditions
    samples: list[Sample]  # whose `rows` are positions in the plan's `times`
    free: tuple[str, ...]


def candidates(plan: Plan, times: Times) -> Iterator[Candidate]:
    """In the table's order: by group, then by case, then over the grid."""
    names, group_of = distinct(times.groups)
    for number, group in enumerate(names):
        conditions = np.flatnonzero(group_of == number)
        for grid in plan.grids:
            for point in range(grid.points_per_row):
                inputs = grid.inputs(conditions * grid.points_per_row + point)
                samples = [_sample(times, conditions[m.rows], m.model) for m in inputs.models]
                laws = {sample.conditions.threshold for sample in samples}
                yield Candidate(group, inputs, samples, free_under(laws, plan.over))


def _sample(times: Times, conditions: Array, model: Model) -> Sample:
    rows = np.flatnonzero(np.isin(times.condition, conditions))
    which = np.searchsorted(conditions, times.condition[rows])
    particles = times.particles
    return Sample(
        conditions=Batch.of(model)[0],
        condition=which,
        time=particles.time[rows],
        absorbed=particles.absorbed[rows],
        counts=particles.counts[rows],
        resolution=particles.resolution[rows],
        rows=rows,
    )
