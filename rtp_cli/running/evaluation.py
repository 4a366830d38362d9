"""The exact results for one chunk of rows. This is the task that a worker gets."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import collected_warnings, unwarned, warn
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.planning.chunks import Column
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


class Task(NamedTuple):
    inputs: Inputs
    results: Mapping[str, Formula]
    over: tuple[str, ...] = ()


class Answer(NamedTuple):
    columns: dict[str, Column]
    warnings: list[str]  # a worker cannot give them itself


def answer(task: Task) -> Answer:
    with collected_warnings() as warnings:
        return Answer(result_columns(task), warnings)


def result_columns(task: Task) -> dict[str, Column]:
    if task.over:
        return _at_optimum(*task)
    found = _Evaluation(task.inputs).of(task.results)
    return {name: Column(values) for name, values in found.items()}


def round_off(inputs: Inputs, results: Mapping[str, Formula]) -> dict[str, Array]:
    """About how far each result may be off. A formula that cancels loses its inputs' digits."""
    evaluation, errors = _Evaluation(inputs), dict[str, Array]()
    with unwarned(), np.errstate(all="ignore"):
        for name, formula in results.items():
            errors[name] = evaluation.error(formula.term, formula, errors)
            evaluation.of({name: formula})
    return errors


class _Evaluation:
    """Formulas over a chunk. A quantity that several of them use is computed once."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._results: dict[str, Array] = {}
        self._calls: dict[Call, Array] = {}

    def of(self, results: Mapping[str, Formula]) -> dict[str, Array]:
        for name, formula in results.items():
            self._results[name] = values = self._values(formula.term, formula)
            if formula.term != Call(name) and not np.isfinite(values).all():
                kind = "nan" if np.isnan(values).any() else "infinite"
                warn(f"{name} is {kind} in some rows, where {formula.text} has no finite value")
        return self._results

    def _values(self, term: Term, formula: Formula) -> Array:
        def look_up(part: Name | Call) -> Values:
            if isinstance(part, Name):
                found = self._results.get(part.name)
                return self._inputs.numbers(part.name) if found is None else found
            if part not in self._calls:
                self._calls[part] = self._quantity(part, formula)
            return self._calls[part]

        return np.broadcast_to(evaluate(term, look_up), self._inputs.size)

    def error(self, term: Term, formula: Formula, of_results: Mapping[str, Array]) -> Array:
        """The error of each operand is added to it in turn, to see how far that moves the value."""
        value = self._values(term, formula)
        if isinstance(term, Call):
            return QUANTITIES[term.quantity].accuracy * np.abs(value)
        if isinstance(term, Name) and term.name in of_results:
            return of_results[term.name]
        total = 4 * np.finfo(float).eps * np.abs(value)
        if isinstance(term, Operation):
            operands = [self._values(operand, formula) for operand in term.operands]
            for k, operand in enumerate(term.operands):
                moved = [*operands]
                moved[k] = operands[k] + self.error(operand, formula, of_results)
                shift = np.abs((OPERATORS | FUNCTIONS)[term.operator](*moved) - value)
                total = total + np.nan_to_num(shift)  # as for a power of a negative number
        return total

    def _quantity(self, call: Call, formula: Formula) -> Array:
        inputs, result = self._inputs, np.full(self._inputs.size, np.nan)
        changes = {name: self._values(term, formula) for name, term in call.changes}
        # A setting taken from a result, such as r = best_r, may have no value; nor has this, then.
        rows = np.arange(inputs.size)
        for name, term in call.changes:
            if name in PARAMETERS and (calls_in(term) or self._results.keys() & names_in(term)):
                values = changes[name][rows]
                rows = rows[np.isfinite(values) | PARAMETERS[name].accepts(values)]
        if not rows.size:
            return result
        if changes:
            changes = {name: values[rows] for name, values in changes.items()}
            inputs = inputs.take(rows).changed(changes, formula)
        for some in inputs.models:
            result[rows[some.rows]] = QUANTITIES[call.quantity].at(some.model, some.arguments)
        return result


def _at_optimum(
    inputs: Inputs, results: Mapping[str, Formula], over: tuple[str, ...]
) -> dict[str, Column]:
    """The best rates, and all else there; that is left empty if a rate is not finite."""
    best = {name: np.empty(inputs.size) for name in (*over, "mfpt")}
    best["optimum"] = np.empty(inputs.size, object)
    for some in inputs.models:
        for name, values in optimize(some.model, over).items():
            best[name][some.rows] = values
    others = {name: formula for name, formula in results.items() if name != "mfpt"}
    dependents = inputs.dependents(over)
    beside = {name: np.full(inputs.size, np.nan) for name in (*dependents, *others)}
    rows = np.flatnonzero(np.isfinite([best[name] for name in over]).all(axis=0))
    if rows.size and beside:
        there = inputs.take(rows).changed({name: best[name][rows] for name in over})
        found = {name: there.numbers(name) for name in dependents} | _Evaluation(there).of(others)
        for name, values in found.items():
            beside[name][rows] = values
    columns = {name: Column(values) for name, values in best.items()}
    return columns | {name: Column(values, nan_is_empty=True) for name, values in beside.items()}
