"""Solves an equation, or minimizes a formula, at each point of a chunk. A worker gets this task."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import collected_warnings, warn
from rtp_cli.planning.chunks import Chunk, Column
from rtp_cli.planning.grid import CHUNK_ROWS
from rtp_cli.planning.inputs import Inputs
from rtp_cli.planning.search import SIDES, Search
from rtp_cli.reading.formulas.terms import Formula
from rtp_cli.running.evaluation import Evaluator, with_results_used
from rtp_cli.search.minimum import find_minima
from rtp_cli.search.roots import Stretches, find_roots
from rtp_cli.search.scan import FINE_DECADES
from rtp_cli.theory.inversion.estimate import NO_CORRECT_DIGITS


class SearchTask(NamedTuple):
    inputs: Inputs
    results: Mapping[str, Formula]  # They include the goal.
    search: Search


class Found(NamedTuple):
    """The rows of the table for some points. An equation may give several rows for one point."""

    chunk: Chunk
    warnings: list[str]  # A worker cannot show its warnings, so it hands them back.
    directions: Array  # For each row of an equation, whether its left side rises or falls there.
    without_roots: Array  # The points that have neither a root nor a stretch.
    stretches: Stretches | None = None


class _Goal:
    """The goal as a function of the unknown, at each point of a task."""

    def __init__(self, task: SearchTask) -> None:
        self.task = task
        self.formulas = with_results_used(task.search.goal_names, task.results)

    def parts(self, rows: Array, x: Array) -> tuple[Array, Array, Array]:
        """The values, their errors, and where some quantity is infinite.

        The first two have a row for each part of the goal. A value is nan where x makes no model.
        """
        names = self.task.search.goal_names
        unknown = self.task.search.unknown
        values = np.full((len(names), x.size), np.nan)
        errors = np.zeros_like(values)
        has_infinite = np.zeros(x.size, bool)

        def fill(piece: Array) -> bool:
            """Compute these entries, and say whether every quantity has some correct digits."""
            valid, inputs = self.task.inputs.tried(rows[piece], {unknown: x[piece]})
            if inputs is None:
                return True
            piece = piece[valid]
            evaluator = Evaluator(inputs, skips_invalid=True)
            with collected_warnings() as warnings:
                found, found_errors = evaluator.compute_with_errors(self.formulas)
            values[:, piece] = [found[name] for name in names]
            errors[:, piece] = [found_errors[name] for name in names]
            has_infinite[piece] = evaluator.has_infinite_quantity()
            return not any(NO_CORRECT_DIGITS in message for message in warnings)

        for start in range(0, x.size, CHUNK_ROWS):
            piece = np.arange(start, min(start + CHUNK_ROWS, x.size))
            if fill(piece):
                continue
            # A warning does not say where it applies. Meaningless values would give false roots,
            # so each of the far decades, where they arise, is tried alone.
            decades = np.rint(np.log10(np.abs(x[piece])))
            for decade in np.unique(decades[np.abs(decades) > FINE_DECADES]):
                if not fill(piece[decades == decade]):
                    values[:, piece[decades == decade]] = np.nan
        return values, np.where(np.isfinite(values) & np.isfinite(errors), errors, 0), has_infinite

    def difference(self, rows: Array, x: Array) -> tuple[Array, Array]:
        """The left side minus the right."""
        (left, right), errors, has_infinite = self.parts(rows, x)
        gap = left - right
        error = errors.sum(axis=0)
        # 1/mfpt = 0 does not hold where mfpt is infinite, or has only overflowed.
        return np.where(has_infinite & (np.abs(gap) <= error), np.nan, gap), error

    def objective(self, rows: Array, x: Array) -> tuple[Array, Array]:
        values, errors, _ = self.parts(rows, x)
        return values[0], errors[0]


def searched(task: SearchTask) -> Found:
    with collected_warnings() as warnings:
        found = _roots(task) if task.search.is_equation else _minima(task)
    return found._replace(warnings=warnings)


def _roots(task: SearchTask) -> Found:
    search = task.search
    size = task.inputs.size
    roots, stretches = find_roots(_Goal(task).difference, size, search.low, search.high)
    counts = np.bincount(roots.rows, minlength=size)
    points = np.repeat(np.arange(size), np.maximum(counts, 1))
    has_root = counts[points] > 0
    x = np.full(points.size, np.nan)
    x[has_root] = roots.x
    directions = np.zeros(points.size)
    directions[has_root] = roots.directions
    numbers = np.arange(points.size) - np.searchsorted(points, points) + 1

    columns = _columns_at(task, points, x, nan_is_empty=False)
    columns["root"] = Column(numbers * has_root * 1.0)
    without_roots = np.setdiff1d(np.flatnonzero(counts == 0), stretches.rows)
    return Found(Chunk(points.size, columns), [], directions, without_roots, stretches)


def _minima(task: SearchTask) -> Found:
    search = task.search
    size = task.inputs.size
    (name,) = search.goal_names
    minima = find_minima(_Goal(task).objective, size, search.low, search.high)
    has_none = np.isnan(minima.x)
    if has_none.any():
        warn(f"{name} has no finite value for any {search.unknown} in the rows with optimum none")
    if np.isneginf(minima.values).any():
        warn(f"{name} is -inf in some rows, where it falls without end; limit it with --within")
    columns = _columns_at(task, np.arange(size), minima.x, nan_is_empty=True)
    kinds = np.where(has_none, "none", np.where(minima.is_at_end, "boundary", "interior"))
    columns |= {name: Column(minima.values), "optimum": Column(kinds.astype(object))}
    return Found(Chunk(size, columns), [], np.empty(0), np.empty(0, int))


def _columns_at(task: SearchTask, points: Array, x: Array, nan_is_empty: bool) -> dict[str, Column]:
    """Every column for these points, with the unknown at x.

    What depends on the unknown is nan where x is, and where x is a limit that it cannot take.
    """
    unknown = task.search.unknown
    columns = {name: column.take(points) for name, column in task.inputs.columns.items()}
    affected = task.inputs.affected_by([unknown]) & columns.keys()
    values = {name: np.full(x.size, np.nan) for name in (*affected, *task.results)}
    rows = np.flatnonzero(~np.isnan(x))
    valid, inputs = task.inputs.tried(points[rows], {unknown: x[rows]})
    if inputs is not None:
        rows = rows[valid]
        for name in affected:
            values[name][rows] = inputs.columns[name].rows(inputs.size)
        # The goal is computed too, so that it warns if it is not accurate there.
        for name, found in Evaluator(inputs).compute(task.results).items():
            values[name][rows] = found
    columns |= {name: Column(cells, nan_is_empty=nan_is_empty) for name, cells in values.items()}
    for side in SIDES:
        columns.pop(side, None)
    return columns | {unknown: Column(x)}


class Sides(NamedTuple):
    """How the two sides of an equation behave at one point, over the whole range."""

    least_left: float
    greatest_left: float
    pass_each_other: bool


def sides_over_range(task: SearchTask) -> Sides:
    goal = _Goal(task)

    def four_functions(rows: Array, x: Array) -> tuple[Array, Array]:
        """The left side and the gap between the sides, each as it is and negated."""
        (left, right), errors, _ = goal.parts(np.zeros_like(rows), x)
        gap = left - right
        return np.choose(rows, [left, -left, gap, -gap]), errors.sum(axis=0)

    least = find_minima(four_functions, 4, task.search.low, task.search.high).values
    return Sides(float(least[0]), float(-least[1]), bool(least[2] < 0 and least[3] < 0))
