"""Finds any error that computing a grid would meet, and its place, before anything is written."""

from collections.abc import Collection
from typing import Any

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.engine.binding import FROM_FILE
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.inputs import ONLY_SIMULATED, Inputs, reachable
from rtp_cli.engine.precedence import Settings
from rtp_cli.errors import InputError, warn
from rtp_cli.model import Batch, Model
from rtp_cli.model.aliases import ALIASES, overridden_by
from rtp_cli.model.parameters import PARAMETERS, UNSHOWN_DEFAULTS
from rtp_cli.model.rules import RULES, ConflictError
from rtp_cli.spec.axes import Listed
from rtp_cli.spec.formulas import Call, Formula, Name, calls_in, evaluate, names_in
from rtp_cli.spec.layers import MEAN_KEYS
from rtp_cli.spec.point_table import PointTable
from rtp_cli.tables.columns import is_set
from rtp_cli.tables.text import PlacedError, located
from rtp_cli.theory.launches import GENERAL
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

_EXAMPLE_VALUES = {"t": 10, "prob": 0.5, "order": 2}  # Any other argument gets 1.


def check_grid(
    grid: Grid, settings: Settings, points: PointTable | None, needs_exact_route: bool = True
) -> None:
    """Build the grid's models without computing anything."""
    calls = [
        (call, formula) for formula in grid.results.values() for call in calls_in(formula.term)
    ]
    for call, _ in calls:
        _check_arguments(grid, call, points)
    reduced = _reduced_grid(grid, settings, [call for call, _ in calls])
    mean_must_agree = np.broadcast_to(settings.mean_must_agree, grid.row_count)
    for positions in reduced.position_chunks():
        try:
            inputs = _checked_inputs(reduced, positions, mean_must_agree)
        except ConflictError:
            position, error = _first_conflict(reduced, positions, mean_must_agree)
            file_row = position // reduced.points_per_row
            raise _with_place(error, grid, points, file_row) from None
        if needs_exact_route and not grid.names.isdisjoint(ONLY_SIMULATED):
            for part in inputs.models:
                GENERAL.require(Batch.of(part.model)[0])
        for call, formula in calls:
            _check_call(inputs, call, formula, grid.results)


def warn_if_delta_is_zero(grids: list[Grid]) -> None:
    """Warn if delta is asked for, and no row has a wall with a memory."""
    grids = [
        grid
        for grid in grids
        if any(Call("delta", ()) in calls_in(result.term) for result in grid.results.values())
    ]
    always_absorbs = True
    for grid in grids:
        for positions in grid.position_chunks():
            for part in grid.inputs(positions).models:
                batch = Batch.of(part.model)[0]
                with np.errstate(all="ignore"):
                    if not batch.law.is_memoryless.all():
                        return
                always_absorbs &= not np.any(batch.mu)
    if grids:
        remedy = "--mu 1" if always_absorbs else "--threshold poisson"
        warn(
            "delta is 0 in every row, because a wall with no memory has nothing for a reset to "
            f"clear; for a wall with a memory, use {remedy}"
        )


def example_flag(argument: str) -> str:
    """A flag, with an allowed value, for an argument such as t or prob."""
    return f"--{argument} {_EXAMPLE_VALUES.get(argument, 1)}"


def example_call(quantity: str) -> str:
    """The quantity in a formula, with an allowed value for each argument, as in cdf(t=10)."""
    settings = [f"{name}={_EXAMPLE_VALUES.get(name, 1)}" for name in QUANTITIES[quantity].needs]
    return f"{quantity}({', '.join(settings)})"


def _check_arguments(grid: Grid, call: Call, points: PointTable | None) -> None:
    """Refuse a quantity that lacks an argument in some row, such as survival without t."""
    for name in QUANTITIES[call.quantity].needs:
        if name in (*grid.axes, *grid.formulas, *dict(call.changes)):
            continue
        meaning = PARAMETERS[name].meaning
        missing = InputError(
            f"{call.quantity} needs {name}, the {meaning}; set it, as in {example_flag(name)}"
        )
        if points is None or name not in grid.rows:
            raise missing
        is_given = is_set(grid.rows[name])
        if not is_given.all():
            first_empty_row = int(is_given.argmin())
            with located(f"{points.place(first_empty_row)}, column {name}"):
                raise missing


def _reduced_grid(grid: Grid, settings: Settings, calls: list[Call]) -> Grid:
    """A smaller grid that has the same errors.

    Each single value was checked when it was read. An axis therefore needs only its first value,
    unless a formula uses it or it can conflict with another parameter.
    """
    kept_whole = {"threshold", *settings.named, *ONLY_SIMULATED}
    names = grid.names | {name for call in calls for name, _ in call.changes}
    for rule in RULES:
        if {*names, *UNSHOWN_DEFAULTS}.issuperset(rule.names) and any(
            map(rule.holds_under, settings.laws)
        ):
            kept_whole.update(rule.names)
    if ALIASES.keys() & names and not kept_whole.isdisjoint(MEAN_KEYS):
        kept_whole |= {*MEAN_KEYS, "v"}
    axes = {
        name: axis if name in kept_whole else Listed(axis.take(np.arange(1)).tolist())
        for name, axis in grid.axes.items()
    }
    return grid._replace(axes=axes)


def _checked_inputs(grid: Grid, positions: Array, mean_must_agree: Array) -> Inputs:
    """The inputs at these positions. It raises ConflictError if they make no valid model."""
    inputs = grid.inputs(positions)
    for rows, model, _ in inputs.models:
        if model.pmf is None:
            continue
        # A table law's model was built without the typed mean. One built with it compares them.
        file_rows = positions[rows] // grid.points_per_row
        to_compare = np.arange(inputs.size)[rows][mean_must_agree[file_rows]]
        typed: dict[str, Any] = {}
        for name in ("v", *MEAN_KEYS):
            if name in inputs.typed:
                cells = inputs.typed[name].rows(inputs.size)[to_compare]
                if is_set(cells).all():
                    typed[name] = cells
        Model(threshold=model.threshold, pmf=model.pmf, **typed)
    return inputs


def _first_conflict(
    grid: Grid, positions: Array, mean_must_agree: Array
) -> tuple[int, ConflictError]:
    """Find by bisection the first of these positions that has a conflict, and its error."""

    def conflict_in(part: Array) -> ConflictError | None:
        try:
            _checked_inputs(grid, part, mean_must_agree)
        except ConflictError as error:
            return error
        return None

    while positions.size > 1:
        first_half, second_half = np.array_split(positions, 2)
        positions = first_half if conflict_in(first_half) else second_half
    error = conflict_in(positions)
    assert error is not None
    return int(positions[0]), error


def _with_place(
    error: ConflictError, grid: Grid, points: PointTable | None, file_row: int
) -> PlacedError:
    """The error, headed by the flag or the line of the spec, and the cell, that caused it."""
    column = _column_behind(error.names, grid, file_row)
    # A default has no place, so the first of the names that the user has set is blamed.
    typed = [(name, grid.formulas.get(name) or grid.axes.get(name)) for name in error.names]
    places = [s.place for name, s in typed if s and s.place and name != column][:1]
    if points and column:
        places.append(f"{points.place(file_row)}, column {column}")
    place = " with ".join(places)
    return PlacedError(f"{place}: {error}" if place else str(error))


def _column_behind(causes: Collection[str], grid: Grid, file_row: int) -> str | None:
    """The first column of the file that sets one of `causes`, directly or through formulas."""

    def names_used_by(name: str) -> list[str]:
        return names_in(grid.formulas[name].term) if name in grid.formulas else []

    parameters = [name for name in causes if name in grid.names]
    columns = [name for name in reachable(parameters, names_used_by) if name in grid.rows]
    filled = [name for name in columns if is_set(grid.rows[name])[file_row]]
    return (filled or columns)[0].removeprefix(FROM_FILE) if columns else None


def refuse_dependent_parameters(inputs: Inputs, varied: Collection[str], searcher: str) -> None:
    """Some searches hold the other model parameters fixed, so none may depend on what it varies."""
    for name in inputs.dependents(varied):
        if name in PARAMETERS and name not in (*ARGUMENTS, *varied):
            formula = inputs.formulas[name]
            raise PlacedError(
                f"{formula.place}: {name} = {formula.text} depends on "
                f"{' or '.join(varied)}, which {searcher} varies; give {name} a value"
            )


def _check_call(inputs: Inputs, call: Call, formula: Formula, results: Collection[str]) -> None:
    """Check the settings that a call such as mfpt(r=2*r) changes.

    A change that depends on a result or an unknown cannot be checked yet, and is left out.
    """

    def look_up(name: Name | Call) -> Values:
        assert isinstance(name, Name)
        return inputs.numbers(name.name)

    changes = {}
    not_yet_known = {
        *results,
        *overridden_by(inputs.unknowns),
        *inputs.affected_by(inputs.unknowns),
    }
    for name, term in call.changes:
        if not calls_in(term) and not_yet_known.isdisjoint(names_in(term)):
            changes[name] = np.broadcast_to(evaluate(term, look_up), inputs.size)
    changed = inputs.changed(changes, formula) if changes else inputs
    refuse_dependent_parameters(changed, QUANTITIES[call.quantity].searches, call.quantity)
