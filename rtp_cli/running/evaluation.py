"""Computes the exact results for one chunk of rows. This is the task that a worker gets."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import collected_warnings, unwarned, warn
from rtp_cli.model.own_names import is_parameter
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.planning.chunks import Column
from rtp_cli.planning.derivation import reachable
from rtp_cli.planning.grid import Grid
from rtp_cli.planning.inputs import Inputs
from rtp_cli.reading.formulas.terms import (
    FUNCTIONS,
    OPERATORS,
    Call,
    Formula,
    Name,
    Operation,
    Term,
    calls_in,
    evaluate,
    names_in,
)
from rtp_cli.theory.optimum import optimize
from rtp_cli.theory.quantities import QUANTITIES

# One arithmetic operation or function is taken to be off by a few units in the last place.
OPERATION_ERROR = 4 * np.finfo(float).eps
NEAR_OVERFLOW = 1e300


class InputChunk(NamedTuple):
    """The inputs of one chunk, and where in a grid they lie."""

    grid: Grid
    positions: Array
    inputs: Inputs


class Task(NamedTuple):
    inputs: Inputs
    results: Mapping[str, Formula]
    over: tuple[str, ...] = ()  # The rates to optimize first, if any.


class Answer(NamedTuple):
    columns: dict[str, Column]
    warnings: list[str]  # A worker cannot show its warnings, so it hands them back.


def answer(task: Task) -> Answer:
    with collected_warnings() as warnings:
        return Answer(result_columns(task), warnings)


def result_columns(task: Task) -> dict[str, Column]:
    if task.over:
        return _columns_at_optimum(task)
    results = Evaluator(task.inputs).compute(task.results)
    return {name: Column(values) for name, values in results.items()}


def with_results_used(names: Iterable[str], results: Mapping[str, Formula]) -> dict[str, Formula]:
    """The formulas of these results, and of the earlier ones that they use, in their order."""

    def results_used(name: str) -> list[str]:
        return [used for used in names_in(results[name].term) if used in results]

    needed = reachable(names, results_used)
    return {name: formula for name, formula in results.items() if name in needed}


def round_off(inputs: Inputs, results: Mapping[str, Formula]) -> dict[str, Array]:
    """About how far each result may be off. It can be far if a formula's terms nearly cancel."""
    with unwarned():
        return Evaluator(inputs).compute_with_errors(results)[1]


class Evaluator:
    """Works out formulas for a chunk. A quantity that several of them use is computed once.

    Each method that takes a term also takes the whole formula, which an error message would name.
    If it `skips_invalid`, a call that makes no valid model, such as mfpt(r=-1), is only nan.
    """

    def __init__(self, inputs: Inputs, skips_invalid: bool = False) -> None:
        self._inputs = inputs
        self._skips_invalid = skips_invalid
        self._results: dict[str, Array] = {}
        self._calls: dict[Call, Array] = {}

    def compute(self, results: Mapping[str, Formula]) -> dict[str, Array]:
        """Compute these results in order, and return all that have been computed so far."""
        for name, formula in results.items():
            values = self._values(formula.term, formula)
            self._results[name] = values
            is_plain_quantity = formula.term == Call(name)  # Those give their own warnings.
            if not is_plain_quantity and not np.isfinite(values).all():
                kind = "nan" if np.isnan(values).any() else "infinite"
                warn(f"{name} is {kind} in some rows, where {formula.text} has no finite value")
        return self._results

    def compute_with_errors(
        self, results: Mapping[str, Formula]
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """The results, and about how far each may be off."""
        errors: dict[str, Array] = {}
        with np.errstate(all="ignore"):
            for name, formula in results.items():
                errors[name] = self._error(formula.term, formula, errors)
                self.compute({name: formula})  # A later formula may use this result.
        return self._results, errors

    def has_infinite_quantity(self) -> Array:
        """The rows in which any quantity that has been computed is infinite, or near overflow."""
        is_huge = [np.abs(values) > NEAR_OVERFLOW for values in self._calls.values()]
        return np.logical_or.reduce([np.zeros(self._inputs.size, bool), *is_huge])

    def _error(self, term: Term, formula: Formula, result_errors: Mapping[str, Array]) -> Array:
        """Estimate the absolute error of a term, given the errors of the earlier results."""
        value = self._values(term, formula)
        if isinstance(term, Call):
            return QUANTITIES[term.quantity].accuracy * np.abs(value)
        if isinstance(term, Name) and term.name in result_errors:
            return result_errors[term.name]
        total = OPERATION_ERROR * np.abs(value)
        if not isinstance(term, Operation):
            return total
        # Each operand in turn is moved by its own error, to see how far that moves the value.
        operation = (OPERATORS | FUNCTIONS)[term.operator]
        operands = [self._values(operand, formula) for operand in term.operands]
        for k, operand in enumerate(term.operands):
            moved = list(operands)
            moved[k] = operands[k] + self._error(operand, formula, result_errors)
            shift = np.abs(operation(*moved) - value)
            # The shift is nan if, say, a negative number's whole exponent was moved.
            total = total + np.nan_to_num(shift)
        return total

    def _values(self, term: Term, formula: Formula) -> Array:
        def look_up(part: Name | Call) -> Values:
            if isinstance(part, Name):
                if part.name in self._results:
                    return self._results[part.name]
                return self._inputs.numbers(part.name)
            if part not in self._calls:
                self._calls[part] = self._quantity(part, formula)
            return self._calls[part]

        return np.broadcast_to(evaluate(term, look_up), self._inputs.size)

    def _quantity(self, call: Call, formula: Formula) -> Array:
        """The value in each row of a call such as mfpt or mfpt(r=2*r)."""
        inputs = self._inputs
        result = np.full(inputs.size, np.nan)
        changes = {name: self._values(term, formula) for name, term in call.changes}
        rows = self._rows_with_values(call, changes)
        if not rows.size:
            return result
        if changes:
            changes = {name: values[rows] for name, values in changes.items()}
            if self._skips_invalid:
                valid, tried = inputs.tried(rows, changes)
                if tried is None:
                    return result
                rows = rows[valid]
                inputs = tried
            else:
                inputs = inputs.take(rows).changed(changes, formula)
        for part in inputs.models:
            result[rows[part.rows]] = QUANTITIES[call.quantity].at(part.model, part.arguments)
        return result

    def _rows_with_values(self, call: Call, changes: dict[str, Array]) -> Array:
        """Leave out the rows in which a setting taken from a result has no usable value.

        For example, mfpt(r=best_r) is nan where best_r is, and that is not the user's error.
        """
        rows = np.arange(self._inputs.size)
        for name, term in call.changes:
            comes_from_result = calls_in(term) or self._results.keys() & names_in(term)
            if is_parameter(name) and comes_from_result:
                values = changes[name][rows]
                rows = rows[np.isfinite(values) | PARAMETERS[name].accepts(values)]
        return rows


def _columns_at_optimum(task: Task) -> dict[str, Column]:
    """The best rates and the least mean time, and everything else at those rates."""
    inputs, results, over = task
    best = {name: np.empty(inputs.size) for name in (*over, "mfpt")}
    best["optimum"] = np.empty(inputs.size, object)
    for part in inputs.models:
        for name, values in optimize(part.model, over).items():
            best[name][part.rows] = values
    columns = {name: Column(values) for name, values in best.items()}

    # The other results, and the inputs that depend on the rates, stay empty if a rate is infinite
    # or undefined.
    other_results = {name: formula for name, formula in results.items() if name != "mfpt"}
    dependents = inputs.dependents(over)
    others = {name: np.full(inputs.size, np.nan) for name in (*dependents, *other_results)}
    rows = np.flatnonzero(np.isfinite([best[name] for name in over]).all(axis=0))
    if rows.size and others:
        at_optimum = inputs.take(rows).changed({name: best[name][rows] for name in over})
        for name in dependents:
            others[name][rows] = at_optimum.numbers(name)
        for name, values in Evaluator(at_optimum).compute(other_results).items():
            others[name][rows] = values
    return columns | {name: Column(values, nan_is_empty=True) for name, values in others.items()}
