"""Computes the exact results for one chunk of rows. This is the task that a worker gets."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.computed import LARGEST, Computed, carried_through
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.inputs import Inputs, ModelRows, reachable
from rtp_cli.errors import Harmless, unwarned, warn
from rtp_cli.model import Batch
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.spec.formulas import (
    FUNCTIONS,
    MAY_UNDERFLOW,
    OPERATORS,
    Call,
    Constant,
    Formula,
    Name,
    Operation,
    Term,
    calls_in,
    names_in,
    parts,
)
from rtp_cli.tables.columns import Chunk, Column, join_chunks
from rtp_cli.theory.launches import GENERAL
from rtp_cli.theory.quantities import QUANTITIES


class InputChunk(NamedTuple):
    """The inputs of one chunk, and where in a grid they lie."""

    grid: Grid
    positions: Array
    inputs: Inputs


class Task(NamedTuple):
    inputs: Inputs
    results: Mapping[str, Formula]
    is_plotted: bool = False
    needs_exact_route: bool = True


def result_columns(task: Task) -> dict[str, Column]:
    evaluator = Evaluator(task.inputs, needs_exact_route=task.needs_exact_route)
    columns = {}
    for name, found in evaluator.compute(task.results).items():
        columns[name] = Column(found.value)
        if (is_empty := evaluator.lacks_route(name, task.results)).any():
            columns[name] = Column(np.where(is_empty, np.array(None), found.value))
        if task.is_plotted:
            divisions = evaluator.divisions(with_results_used([name], task.results))
            columns |= quality_columns(name, found.error, divisions)
    return columns


def with_results_used(names: Iterable[str], results: Mapping[str, Formula]) -> dict[str, Formula]:
    """The formulas of these results, and of the earlier ones that they use, in their order."""

    def results_used(name: str) -> list[str]:
        return [used for used in names_in(results[name].term) if used in results]

    needed = reachable(names, results_used)
    return {name: formula for name, formula in results.items() if name in needed}


class Evaluator:
    """Works out formulas for a chunk. A quantity that several of them use is computed once.

    Each method that takes a term also takes the whole formula, which an error message would name.
    If it `skips_invalid`, a call that makes no valid model, such as mfpt(r=-1), is only nan.
    So is a model that has no exact route, unless it `needs_exact_route`.
    """

    def __init__(
        self, inputs: Inputs, skips_invalid: bool = False, needs_exact_route: bool = True
    ) -> None:
        self._needs_exact_route = needs_exact_route
        self._without_route: dict[Call, Array] = {}  # the rows of each call that have none
        self._inputs = inputs
        self._skips_invalid = skips_invalid
        self._results: dict[str, Computed] = {}
        self._calls: dict[Call, Computed] = {}

    def compute(self, results: Mapping[str, Formula]) -> dict[str, Computed]:
        """Compute these results in order, and return all that have been computed so far."""
        for name, formula in results.items():
            found = self._computed(formula.term, formula)
            found = Computed(*(np.broadcast_to(part, self._inputs.size) for part in found))
            self._results[name] = found
            if formula.term != Call(name):  # A plain quantity gives its own warnings.
                if (lacks := self.lacks_route(name, results)).any():
                    found = Computed(*(part[~lacks] for part in found))
                _warn_of_faults(name, formula, found)
        return self._results

    def lacks_route(self, name: str, results: Mapping[str, Formula]) -> Array:
        """The rows in which a computed result uses a model that has no exact route."""
        lacks = np.zeros(1, bool)
        for formula in with_results_used([name], results).values() if self._without_route else ():
            for call in calls_in(formula.term):
                lacks = lacks | self._without_route.get(call, False)
        return lacks

    def has_infinite_quantity(self) -> Array:
        """The rows in which any quantity that has been computed is infinite, or near overflow."""
        is_infinite = [np.abs(found.value) > LARGEST / 2 for found in self._calls.values()]
        return np.logical_or.reduce([np.zeros(self._inputs.size, bool), *is_infinite])

    def divisions(self, results: Mapping[str, Formula]) -> list[tuple[Array, Array]]:
        """The numerator and the divisor of each division in these results, once they are known."""
        found = []
        for formula in results.values():
            for term in parts(formula.term):
                if isinstance(term, Operation) and term.operator in ("Div", "Pow"):
                    left, right = (self._computed(part, formula).value for part in term.operands)
                    if term.operator == "Pow":  # Only a negative power divides by its base.
                        left, right = 1.0, np.where(right < 0, left, 1.0)
                    found.append((left, right))
        return found

    def models_of_calls(self, results: Mapping[str, Formula]) -> Iterator[tuple[Call, ModelRows]]:
        """The models that the calls in these results would be given, with no quantity computed.

        A call is left out if one of its settings comes from a result.
        """
        calls = {call: formula for formula in results.values() for call in calls_in(formula.term)}
        for call, formula in calls.items():
            if not any(_uses_result(term, results) for _, term in call.changes):
                yield from ((call, part) for part in self.models_of(call, formula))

    def models_of(self, call: Call, formula: Formula) -> list[ModelRows]:
        """The models that a call is given. Any result that its settings name must be computed."""
        return self._models(call, formula, self._changes(call, formula))

    def _computed(self, term: Term, formula: Formula) -> Computed:
        if isinstance(term, Constant):
            return Computed(term.value)
        if isinstance(term, Name):
            return self._results.get(term.name) or Computed(self._inputs.numbers(term.name))
        if isinstance(term, Call):
            if term not in self._calls:
                self._calls[term] = self._call(term, formula)
            return self._calls[term]
        operands = [self._computed(operand, formula) for operand in term.operands]
        operation = OPERATORS.get(term.operator) or FUNCTIONS[term.operator]
        return carried_through(operation, operands, term.operator in MAY_UNDERFLOW)

    def _changes(self, call: Call, formula: Formula) -> dict[str, Array]:
        return {
            name: np.broadcast_to(self._computed(term, formula).value, self._inputs.size)
            for name, term in call.changes
        }

    def _call(self, call: Call, formula: Formula) -> Computed:
        """A call such as mfpt or cv(r=best_r). A setting that is a result adds to its error."""
        changes = self._changes(call, formula)
        found = self._quantity(call, formula, changes)
        for name, term in call.changes:
            if _uses_result(term, self._results):
                setting = self._computed(term, formula)
                step = np.where((changes[name] == 0) | setting.is_unknown, 0, setting.error)
                with unwarned(), np.errstate(invalid="ignore"):
                    other = Evaluator(self._inputs, skips_invalid=True, needs_exact_route=False)
                    moved = other._quantity(call, formula, changes | {name: changes[name] + step})
                    shift = np.fmax(np.abs(moved.value - found.value), 0)
                found.error[:] += np.where(setting.is_unknown | setting.overflowed, np.inf, shift)
        return found

    def _quantity(self, call: Call, formula: Formula, changes: dict[str, Array]) -> Computed:
        quantity = QUANTITIES[call.quantity]
        result = Computed.undefined(self._inputs.size)
        for part in self._models(call, formula, changes):
            if self._needs_exact_route or GENERAL.covers(Batch.of(part.model)[0]).all():
                result.put(part.rows, quantity.computed(part.model, part.arguments))
            else:
                self._without_route.setdefault(call, np.zeros(self._inputs.size, bool))
                self._without_route[call][part.rows] = True
        return result

    def _models(self, call: Call, formula: Formula, changes: dict[str, Array]) -> list[ModelRows]:
        """The models of the rows, once a call has made its changes."""
        if not changes:
            return self._inputs.models
        rows = self._rows_with_values(call, changes)
        if not rows.size:
            return []
        changes = {name: values[rows] for name, values in changes.items()}
        if self._skips_invalid:
            valid, inputs = self._inputs.tried(rows, changes)
            rows = rows[valid]
        else:
            inputs = self._inputs.take(rows).changed(changes, formula)
        return [part._replace(rows=rows[part.rows]) for part in inputs.models] if inputs else []

    def _rows_with_values(self, call: Call, changes: dict[str, Array]) -> Array:
        """Leave out the rows in which a setting taken from a result has no usable value.

        For example, mfpt(r=best_r) is nan where best_r is, and that is not the user's error.
        """
        rows = np.arange(self._inputs.size)
        for name, term in call.changes:
            if name in PARAMETERS and _uses_result(term, self._results):
                values = changes[name][rows]
                rows = rows[np.isfinite(values) | PARAMETERS[name].accepts(values)]
        return rows


def _uses_result(term: Term, results: Mapping[str, object]) -> bool:
    return bool(calls_in(term) or results.keys() & names_in(term))


def _warn_of_faults(name: str, formula: Formula, found: Computed) -> None:
    is_finite = np.isfinite(found.value)
    if not is_finite.all():
        kind = "nan" if np.isnan(found.value).any() else "infinite"
        may_be_finite = (found.overflowed | found.is_unknown)[~is_finite]
        fault = "has no finite value" + (" that can be computed" if may_be_finite.all() else "")
        text = f"{name} is {kind} in some rows, where {formula.text} {fault}"
        warn(text if may_be_finite.any() else Harmless(text))
    if (found.is_unknown & is_finite).any():
        warn(
            f"{name} may have no correct digits in some rows, where a part of {formula.text} "
            "has overflowed or has lost its digits"
        )


# What a plot knows of how good its results are: their errors, and the poles between its rows.
#
# For a plot, each result is computed with two further columns, which no table shows.

# A result that has no errors of its own, such as a root, is taken to be off by this share.
SEARCH_ERROR = 1e-8
# The signs of a formula's divisions are kept as the binary digits of one number, two for each.
MOST_DIVISIONS = 26  # A double holds this many pairs exactly.
_DIVISOR_DIGITS = int("01" * MOST_DIVISIONS, 2)
CONSTANT_DIGITS = 8  # Even a result that was found numerically has about this many.


def quality_columns(
    result: str, errors: Array, divisions: Sequence[tuple[Array, Array]]
) -> dict[str, Column]:
    """`divisions` has the numerator and the divisor of each division in the result's formula."""
    signs = np.zeros(errors.size)
    for numerator, divisor in divisions[:MOST_DIVISIONS]:
        signs = 4 * signs + 2 * (numerator < 0) + (divisor < 0)
    return {_errors(result): Column(errors), _signs(result): Column(signs)}


def _errors(result: str) -> str:
    return f"{result}\0error"  # No column of a user's can have this name.


def _signs(result: str) -> str:
    return f"{result}\0signs"


def plotted_table(chunks: Iterable[Chunk], names: Iterable[str]) -> dict[str, Array]:
    """The whole columns of these names, and their quality. An unknown value is made nan."""
    chunks = list(chunks)
    present = {name for chunk in chunks for name in chunk.columns}
    names = list(names)
    results = [name for name in names if _errors(name) in present]
    table = join_chunks(chunks, [*names, *map(_errors, results), *map(_signs, results)])
    for name in results:
        table[name] = table[name].astype(float, copy=False)  # An empty cell becomes nan.
        is_unknown = np.isinf(table[_errors(name)]) & np.isfinite(table[name])
        table[name] = np.where(is_unknown, np.nan, table[name])
    return table


def has_pole_between(table: Mapping[str, Array], result: str, rows: Array, others: Array) -> Array:
    """Whether a divisor changes its sign from each row to the other, and its numerator does not."""
    if _signs(result) not in table:
        return np.zeros(rows.shape, bool)
    signs = np.nan_to_num(table[_signs(result)]).astype(np.int64)
    changed = signs[rows] ^ signs[others]
    return (changed & ~(changed >> 1) & _DIVISOR_DIGITS) != 0


def constant_value(table: Mapping[str, Array], result: str, rows: Array) -> float | None:
    """The one finite value that a result has in these rows, to within its errors; or else None."""
    rows = rows[np.isfinite(table[result][rows])]
    if not rows.size:
        return None
    values = table[result][rows]
    has_errors = _errors(result) in table
    errors = table[_errors(result)][rows] if has_errors else SEARCH_ERROR * np.abs(values)
    low = (values - errors).max()
    high = (values + errors).min()
    if low > high:
        return None
    return 0.0 if low <= 0 <= high else float(f"{values[errors.argmin()]:.{CONSTANT_DIGITS}g}")
