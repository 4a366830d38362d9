"""The fits that a spec asks for, and what is known of each before any search."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, warn
from rtp_cli.fitting.coordinates import free_under
from rtp_cli.fitting.sample import Sample
from rtp_cli.fitting.screening import ImpossibleError, Problem, TooFewError, checked_problem
from rtp_cli.fitting.units import scale_warning
from rtp_cli.model import Batch, Model
from rtp_cli.model.aliases import ALIASES, target_of
from rtp_cli.planning.chunks import distinct
from rtp_cli.planning.inputs import Inputs
from rtp_cli.planning.plan import Plan
from rtp_cli.reading.times import Times
from rtp_cli.running.scenes import Cells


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


class PlannedFit(NamedTuple):
    group: str
    settings: Cells
    particles: int
    events: int
    conditions: list[Cells]  # the settings that differ within it
    obstacle: InputError | None


def problem_of(candidate: Candidate, times: Times) -> Problem:
    return checked_problem(candidate.samples, candidate.free, times)


def planned_fits(plan: Plan, times: Times) -> list[PlannedFit]:
    """A candidate that makes a time impossible just loses, unless all of its rivals do so too."""
    rows = []
    masses: dict[str, set[bytes]] = {}  # for each group, the ways of choosing its point masses
    scale_warnings: dict[str, str] = {}  # for each group; none if any candidate has its scale
    for candidate in candidates(plan, times):
        try:
            problem, obstacle = problem_of(candidate, times), None
            masses.setdefault(candidate.group, set()).add(_point_masses(problem))
            if scale_warnings.get(candidate.group) != "":
                scale_warnings[candidate.group] = scale_warning(
                    problem.samples, problem.free, times
                )
        except (ImpossibleError, TooFewError) as error:
            obstacle = error
        rows.append(_row(plan, candidate, obstacle))

    possible = {row.group for row in rows if not isinstance(row.obstacle, ImpossibleError)}
    hopeless = [row for row in rows if row.group not in possible]
    if hopeless or all(row.obstacle for row in rows):
        raise InputError(str((hopeless or rows)[0].obstacle))
    if any(len(ways) > 1 for ways in masses.values()):
        raise InputError(
            "some times equal x0/v for one candidate and not for another, and a probability "
            "cannot be compared with a density; give the times' --resolution"
        )
    for message in dict.fromkeys(filter(None, scale_warnings.values())):
        warn(message)
    return rows


def _point_masses(problem: Problem) -> bytes:
    """Which exact times count as x0/v."""
    pairs = zip(problem.samples, problem.at_first_arrival, strict=True)
    rows = [sample.rows[first & (sample.resolution == 0)] for sample, first in pairs]
    return np.sort(np.concatenate(rows)).tobytes()


def _row(plan: Plan, candidate: Candidate, obstacle: InputError | None) -> PlannedFit:
    inputs, unknown = candidate.inputs, {*plan.over, *map(target_of, plan.over)}
    cells: Cells = {}
    varying = {}
    for name in [name for name in plan.inputs if name not in unknown]:
        values, codes = distinct(inputs.chunk().column(name).rows(inputs.size))
        if len(values) > 1:
            varying[name] = [values[code] for code in codes]
        elif values[0] is not None:
            cells[name] = values[0]
    particles = sum(sample.particles for sample in candidate.samples)
    events = sum(sample.events for sample in candidate.samples)
    in_order = np.concatenate([np.arange(inputs.size)[some.rows] for some in inputs.models])
    conditions = [{n: c[k] for n, c in varying.items() if c[k] is not None} for k in in_order]
    return PlannedFit(candidate.group, cells, particles, events, conditions, obstacle)


def distinguishing_settings(
    rows: list[PlannedFit], inputs: list[str], by: str | None
) -> list[Cells]:
    """For each fit, the settings that are not the same in all."""

    def cells_under(names: list[str]) -> list[Cells]:
        return [
            {name: row.settings[name] for name in names if name in row.settings} for row in rows
        ]

    differing = [name for name in inputs if len({row.settings.get(name) for row in rows}) > 1]
    # A case's label, or a group's name, stands for whatever goes with it.
    for names in ([by], [by, "label"]):
        short = cells_under([name for name in differing if name in names])
        if len({tuple(cells.items()) for cells in short}) == len(rows):
            return short
    followers = {ALIASES[name] for name in differing if name in ALIASES}
    return cells_under([name for name in differing if name not in followers])
