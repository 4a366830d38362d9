"""The fits that a spec asks for, and what is known of each before any search."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.inputs import Inputs
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import InputError, warn
from rtp_cli.fit.free_parameters import free_for_laws
from rtp_cli.fit.means import MeansProblem, checked_means
from rtp_cli.fit.predictions import refuse_results_that_differ
from rtp_cli.fit.sample import Sample
from rtp_cli.fit.screening import (
    ImpossibleError,
    Problem,
    TooFewError,
    checked_problem,
    example_resolution,
    scale_warning,
)
from rtp_cli.fit.times_file import Times
from rtp_cli.model import Batch, Model
from rtp_cli.model.aliases import ALIASES, target_of
from rtp_cli.plots.scenes import Cells
from rtp_cli.spec.formulas import Formula
from rtp_cli.tables.columns import distinct


class Candidate(NamedTuple):
    """One model for one group of times. The groups are those that `--by` makes."""

    group: str
    conditions: Array  # the group's, as rows of the conditions in the plan's `times`
    inputs: Inputs  # with a row for each of those
    samples: list[Sample]  # whose `rows` are positions in the plan's `times`
    condition_order: Array  # the rows of `inputs`, as the samples take them one after another
    free: tuple[str, ...]
    results: dict[str, Formula]  # what to predict


class PlannedFit(NamedTuple):
    """What the table keeps of a candidate. It leaves out the times, to save memory."""

    group: str
    settings: Cells  # those that are the same in all of its conditions
    conditions: list[Cells]  # for each condition, the other settings
    particles: int
    events: int
    obstacle: InputError | None  # why it cannot be fitted, if it cannot


def candidates(plan: Plan, times: Times) -> Iterator[Candidate]:
    """Every candidate, in the table's order: by group, then by case, then over the grid."""
    groups, group_of_condition = distinct(times.groups)
    for group_number, group in enumerate(groups):
        conditions = np.flatnonzero(group_of_condition == group_number)
        for grid in plan.grids:
            for point in range(grid.points_per_row):
                inputs = grid.inputs(conditions * grid.points_per_row + point)
                samples, order = _samples(times, conditions, inputs)
                laws = {sample.conditions.threshold for sample in samples}
                free = free_for_laws(laws, plan.over)
                yield Candidate(group, conditions, inputs, samples, order, free, grid.results)


def _samples(times: Times, conditions: Array, inputs: Inputs) -> tuple[list[Sample], Array]:
    """A sample for each law and kind of space, and the order in which they take the conditions."""
    samples = []
    order = []
    for rows, model, _ in inputs.models:
        for kept, sample in _sample(times, conditions[rows], model).split_by_space():
            samples.append(sample)
            order.append(np.arange(inputs.size)[rows][kept])
    return samples, np.concatenate(order)


def _sample(times: Times, conditions: Array, model: Model) -> Sample:
    """The times that have one of these conditions, for which `model` holds the parameters."""
    rows = np.flatnonzero(np.isin(times.condition, conditions))
    batch, _, _ = Batch.of(model)
    particles = times.particles
    return Sample(
        conditions=batch,
        condition=np.searchsorted(conditions, times.condition[rows]),
        time=particles.time[rows],
        absorbed=particles.absorbed[rows],
        counts=particles.counts[rows],
        resolution=particles.resolution[rows],
        rows=rows,
    )


def problem_of(candidate: Candidate, times: Times) -> Problem | MeansProblem:
    if times.errors is not None:
        return checked_means(candidate.samples, times.errors, candidate.free, times)
    return checked_problem(candidate.samples, candidate.free, times)


def planned_fits(plan: Plan, times: Times) -> list[PlannedFit]:
    """Check every candidate. One that cannot be fitted still gets a row, if others can be."""
    planned = []
    # Both of these have an entry for each group.
    point_mass_choices: dict[str, set[bytes]] = {}
    scale_warnings: dict[str, str] = {}
    has_later_masses = False
    for candidate in candidates(plan, times):
        group = candidate.group
        refuse_results_that_differ(candidate.inputs, candidate.results, times.conditions.source)
        try:
            problem = problem_of(candidate, times)
        except (ImpossibleError, TooFewError) as obstacle:
            planned.append(_planned_fit(plan, candidate, obstacle))
            continue
        planned.append(_planned_fit(plan, candidate, obstacle=None))
        if isinstance(problem, MeansProblem):
            continue
        point_mass_choices.setdefault(group, set()).add(_rows_at_point_mass(problem))
        has_later_masses |= any(matches.at_later_mass.any() for matches in problem.matches)
        # Once any candidate matches the scale of a group's times, their unit is not in doubt.
        if scale_warnings.get(group) != "":
            scale_warnings[group] = scale_warning(problem.samples, problem.free, times)

    _refuse_if_hopeless(planned)
    if any(len(choices) > 1 for choices in point_mass_choices.values()):
        step = example_resolution(times.particles.time, near=times.particles.time.min())
        where = "are at a point mass" if has_later_masses else "equal x0/v"
        raise InputError(
            f"some times {where} for one candidate and not for another, and a probability "
            "cannot be compared with a density; give the times' resolution, as in "
            + times.flags_for_resolution(step, shift=False)
        )
    for message in dict.fromkeys(scale_warnings.values()):  # Each is given only once.
        if message:
            warn(message)
    return planned


def _refuse_if_hopeless(planned: list[PlannedFit]) -> None:
    """Refuse if a group's times are impossible under every candidate, or nothing can be fitted."""
    possible = {fit.group for fit in planned if not isinstance(fit.obstacle, ImpossibleError)}
    for fit in planned:
        if fit.group not in possible:
            raise InputError(str(fit.obstacle))
    if all(fit.obstacle for fit in planned):
        raise InputError(str(planned[0].obstacle))


def _rows_at_point_mass(problem: Problem) -> bytes:
    """The rows whose exact times count as a point mass, as bytes so that a set can hold it."""
    rows = [
        sample.rows[(matches.at_first_arrival | matches.at_later_mass) & (sample.resolution == 0)]
        for sample, matches in zip(problem.samples, problem.matches, strict=True)
    ]
    return np.sort(np.concatenate(rows)).tobytes()


def _planned_fit(plan: Plan, candidate: Candidate, obstacle: InputError | None) -> PlannedFit:
    inputs = candidate.inputs
    estimated = {*plan.over, *map(target_of, plan.over)}
    given = [name for name in plan.inputs if name not in estimated]

    shared: Cells = {}
    by_condition: list[Cells] = [{} for _ in range(inputs.size)]
    for name in given:
        values, value_of_condition = distinct(inputs.chunk().column(name).rows(inputs.size))
        if len(values) > 1:
            for cells, index in zip(by_condition, value_of_condition, strict=True):
                if values[index] is not None:
                    cells[name] = values[index]
        elif values[0] is not None:
            shared[name] = values[0]

    return PlannedFit(
        group=candidate.group,
        settings=shared,
        conditions=[by_condition[index] for index in candidate.condition_order],
        particles=sum(sample.particles for sample in candidate.samples),
        events=sum(sample.events for sample in candidate.samples),
        obstacle=obstacle,
    )


def distinguishing_settings(
    planned: list[PlannedFit], inputs: list[str], by: str | None
) -> list[Cells]:
    """For each fit, a few settings that tell it from the others in a message or a legend."""

    def settings_named(names: list[str]) -> list[Cells]:
        return [{n: fit.settings[n] for n in names if n in fit.settings} for fit in planned]

    differing = [name for name in inputs if len({fit.settings.get(name) for fit in planned}) > 1]
    # The group's name is enough if it differs for every fit, alone or with the case's label.
    for short_names in ([by], [by, "label"]):
        short = settings_named([name for name in differing if name in short_names])
        if len({tuple(cells.items()) for cells in short}) == len(planned):
            return short
    # A parameter that only follows its alias would say the same thing twice.
    followers = {ALIASES[name] for name in differing if name in ALIASES}
    return settings_named([name for name in differing if name not in followers])
