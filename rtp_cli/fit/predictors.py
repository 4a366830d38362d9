"""Turns each result that a fit is asked for into a function of its free parameters."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.binding import FROM_FILE
from rtp_cli.engine.evaluation import Evaluator, with_results_used
from rtp_cli.engine.inputs import Inputs
from rtp_cli.errors import InputError, warn
from rtp_cli.model.aliases import overridden_by
from rtp_cli.model.thresholds import LAWS
from rtp_cli.spec.formulas import Call, Constant, Formula, calls_in, names_in
from rtp_cli.tables.columns import cell_text, distinct
from rtp_cli.theory.quantities import QUANTITIES


@dataclass(frozen=True)
class FormulaPredictor:
    """The last of `formulas` in one condition. A worker can be sent this, unlike a closure."""

    inputs: Inputs
    formulas: dict[str, Formula]  # The others are the earlier results that the last one uses.
    condition: int = 0  # This is a row of `inputs`.

    def __call__(self, changes: Mapping[str, Array]) -> Array:
        """The result for each entry of the `changes`. It is nan where they make no model."""
        size = max((values.size for values in changes.values()), default=1)
        result = np.full(size, np.nan)
        valid, inputs = self.inputs.tried(np.full(size, self.condition), dict(changes))
        if inputs is not None:
            *_, last = Evaluator(inputs, skips_invalid=True).compute(self.formulas).values()
            result[valid] = np.where(last.is_unknown, np.nan, last.value)
        return result


def predictors(
    inputs: Inputs, results: Mapping[str, Formula], unfitted: Collection[str]
) -> dict[str, FormulaPredictor]:
    """A predictor for each result that has a value.

    `unfitted` names the parameters that are free only under other laws than this candidate's.
    """
    first_condition = inputs.take(np.arange(1))
    found = {}
    for name in results:
        formulas = with_results_used([name], results)
        if lacking := [p for p in unfitted if any(_asks_for(p, f) for f in formulas.values())]:
            warn(f"{name} is left empty: it needs {lacking[0]}, which this law does not have")
        else:
            found[name] = FormulaPredictor(first_condition, formulas)
    return found


def _asks_for(parameter: str, formula: Formula) -> bool:
    """Whether a formula names a law's parameter, or changes to that law without setting it."""
    for call in calls_in(formula.term):
        changes = dict(call.changes)
        law = changes.get("threshold")
        takes_it = isinstance(law, Constant) and LAWS[str(law.value)].needs == parameter
        if takes_it and parameter not in changes:
            return True
    return parameter in names_in(formula.term)


def refuse_results_that_differ(inputs: Inputs, results: Mapping[str, Formula], source: str) -> None:
    """A fit has one row, so a result must not depend on the condition. Those are `inputs`."""
    for name, formula in results.items():
        for used in names_in(formula.term):
            if used not in results and _differs(inputs.numbers(used)):
                column = used.removeprefix(FROM_FILE)
                raise InputError(
                    f"{name} uses {column}, which differs between the rows of {source}; "
                    "write a number in its place, or make a fit for each value with --by COLUMN"
                )
        for call in calls_in(formula.term):
            changed = overridden_by(dict(call.changes))
            reads = QUANTITIES[call.quantity].reads
            if differing := [read for read in reads if _varies(inputs, read, changed)]:
                raise InputError(
                    f"{name} depends on {' and '.join(differing)}, in which the rows of {source} "
                    f"differ; {_advice_to_set(inputs, call, differing)}"
                )


def _differs(cells: Array) -> bool:
    values, _ = distinct(cells)
    return len(values) > 1


def _varies(inputs: Inputs, name: str, changed: Collection[str]) -> bool:
    """Whether a setting differs between the conditions, once a call has set the `changed` ones."""
    if name in changed:
        return False
    if name in inputs.given and _differs(inputs.given[name].rows(inputs.size)):
        return True
    used = names_in(inputs.formulas[name].term) if name in inputs.formulas else []
    return any(_varies(inputs, other, changed) for other in used)


def _advice_to_set(inputs: Inputs, call: Call, differing: list[str]) -> str:
    """How to make a call set these parameters to their values in the first condition."""
    settings = []
    for name in differing:
        values, codes = distinct(inputs.columns[name].rows(inputs.size))
        first = values[codes[0]]
        text = f"{first:g}" if isinstance(first, float) else cell_text(first)
        settings.append(f"{name}={text}")
    constants = [
        f"{name}={cell_text(term.value)}"
        for name, term in call.changes
        if isinstance(term, Constant)
    ]
    if len(constants) < len(call.changes):  # The text of the other settings is not kept.
        return f"add a setting such as {', '.join(settings)} inside {call.quantity}(...)"
    example = f"y = {call.quantity}({', '.join(constants + settings)})"
    return f"set that in the result, as in -q '{example}'"
