"""Finds, with its place, any error that computing a grid would meet, before anything is written."""

from collections.abc import Collection
from typing import Any

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import ConflictError, InputError
from rtp_cli.model import Model
from rtp_cli.model.aliases import ALIASES
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.model.thresholds import LAWS
from rtp_cli.planning.chunks import is_set
from rtp_cli.planning.grid import Grid
from rtp_cli.planning.inputs import Inputs
from rtp_cli.planning.layers import MEAN_KEYS
from rtp_cli.planning.precedence import Settings
from rtp_cli.reading.axes import Listed
from rtp_cli.reading.formulas.terms import Call, Formula, Name, calls_in, evaluate, names_in
from rtp_cli.reading.points import PointTable
from rtp_cli.reading.text import PlacedError, located
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

_LAW_KEYS = (*MEAN_KEYS, "v", "threshold", "shape", "pmf")


def check_grid(
    grid: Grid, settings: Settings, points: PointTable | None, over: Collection[str]
) -> None:
    calls = [(call, f) for f in grid.results.values() for call in calls_in(f.term)]
    for call, _ in calls:
        _check_arguments(grid, call, points)
    small = _reduced(grid, settings)
    binds = np.broadcast_to(settings.mean_must_agree, grid.row_count)
    for index in small.position_chunks():
        try:
            inputs = _checked_inputs(small, index, binds)
        except ConflictError:
            raise _first_conflict(small, index, binds, grid, points) from None
        _check_search(inputs, over, "the search")
        for call, formula in calls:
            _check_call(inputs, call, formula, grid.results)


def _check_arguments(grid: Grid, call: Call, points: PointTable | None) -> None:
    for name in QUANTITIES[call.quantity].needs:
        if name in (*grid.axes, *grid.formulas, *dict(call.changes)):
            continue
        meaning = PARAMETERS[name].meaning
        missing = InputError(
            f"{call.quantity} needs {name}, the {meaning}; set it, or give --{name}"
        )
        if points is None or name not in grid.rows:
            raise missing
        if not (given := is_set(grid.rows[name])).all():
            with located(f"{points.place(int(given.argmin()))}, column {name}"):
                raise missing


def _reduced(grid: Grid, settings: Settings) -> Grid:
    """Only axes that constrain each other, or that a formula uses, need be walked."""
    tied = {"threshold", *settings.named}
    changes = {
        name for f in grid.results.values() for c in calls_in(f.term) for name, _ in c.changes
    }
    names = grid.names | changes
    if any(LAWS[law].whole_mean for law in settings.laws) or names & {*ALIASES, "pmf"}:
        tied.add("mu")
    if ALIASES.keys() & (names | tied):
        tied |= {*MEAN_KEYS, "v"}
    first = np.arange(1)
    axes = {n: a if n in tied else Listed(a.take(first).tolist()) for n, a in grid.axes.items()}
    return grid._replace(axes=axes)


def _checked_inputs(grid: Grid, index: Array, mean_must_agree: Array) -> Inputs:
    inputs = grid.inputs(index)
    for rows, model, _ in inputs.models:
        if model.pmf is not None:
            bound = np.arange(index.size)[rows][mean_must_agree[index[rows] // grid.points_per_row]]
            typed = {
                n: inputs.typed[n].rows(index.size)[bound]
                for n in ("v", *MEAN_KEYS)
                if n in inputs.typed
            }
            filled: dict[str, Any] = {n: cells for n, cells in typed.items() if is_set(cells).all()}
            Model(threshold=model.threshold, pmf=model.pmf, **filled)
    return inputs


def _first_conflict(
    small: Grid, index: Array, mean_must_agree: Array, grid: Grid, points: PointTable | None
) -> PlacedError:
    def conflict(index: Array) -> ConflictError | None:
        try:
            _checked_inputs(small, index, mean_must_agree)
        except ConflictError as error:
            return error
        return None

    while index.size > 1:
        early, late = np.array_split(index, 2)
        index = early if conflict(early) else late
    error = conflict(index)
    assert error is not None
    if points and not grid.rows.keys().isdisjoint(_LAW_KEYS):
        place = f"{points.place(int(index[0]) // small.points_per_row)}, column {error.key}"
    else:
        place = (grid.formulas.get(error.key) or grid.axes[error.key]).place
    return PlacedError(f"{place}: {error}" if place else str(error))


def _check_search(inputs: Inputs, rates: Collection[str], searcher: str) -> None:
    for name in inputs.dependents(rates):
        if name in PARAMETERS and name not in (*ARGUMENTS, *rates):
            raise PlacedError(
                f"{inputs.formulas[name].place}: {name} = {inputs.formulas[name].text} depends on "
                f"{' or '.join(rates)}, which {searcher} varies; give {name} a value"
            )


def _check_call(inputs: Inputs, call: Call, formula: Formula, results: Collection[str]) -> None:
    """Changes that follow from results are not known yet, and keep the row's own value here."""

    def look_up(name: Name | Call) -> Values:
        assert isinstance(name, Name)
        return inputs.numbers(name.name)

    changes = {
        name: np.broadcast_to(evaluate(term, look_up), inputs.size)
        for name, term in call.changes
        if not calls_in(term) and not any(used in results for used in names_in(term))
    }
    changed = inputs.changed(changes, formula) if changes else inputs
    _check_search(changed, QUANTITIES[call.quantity].searches, call.quantity)
