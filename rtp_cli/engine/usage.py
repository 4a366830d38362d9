"""Finds the parameters that can have no effect on the results that were asked for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.model.aliases import default_law, overridden_by
from rtp_cli.model.thresholds import LAWS
from rtp_cli.spec.axes import Axis
from rtp_cli.spec.formulas import Call, Constant, Formula, calls_in, names_in
from rtp_cli.spec.layers import MEAN_KEYS
from rtp_cli.spec.settings import Layer
from rtp_cli.tables.columns import is_set_under_any_name
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

# A formula that names the mean threshold may get its value from any of these.
_SOURCES_OF_MEAN = (*MEAN_KEYS, "v", "threshold", "pmf")


class Usage(NamedTuple):
    """What the formulas and results of one case use."""

    names: set[str]  # The parameters, variables and columns that are named directly.
    calls: list[Call]  # The quantities that are computed, such as mfpt or mfpt(r=2).
    laws: set[str]  # The threshold laws under which they are computed.

    @classmethod
    def of(cls, formulas: list[Formula], layer: Layer, rows: dict[str, Array]) -> Usage:
        """`layer` holds the settings that won, and `rows` the columns of the points file."""
        names = {name for formula in formulas for name in names_in(formula.term)}
        calls = [call for formula in formulas for call in calls_in(formula.term)]
        return cls(names, calls, _laws_in_settings(layer, rows) | _laws_in_calls(calls))

    def unused_parameters(self, parameters: list[str]) -> dict[str, str]:
        """Each of `parameters` whose value has no effect, with the reason."""
        return {name: reason for name in parameters if (reason := self._why_unused(name))}

    def _why_unused(self, name: str) -> str | None:
        if name in self.names:
            return None
        if name in _SOURCES_OF_MEAN and not self.names.isdisjoint(MEAN_KEYS):
            return None
        # A call such as mfpt(r=2) brings its own value, and so does not read the row's.
        quantities = [
            QUANTITIES[call.quantity]
            for call in self.calls
            if name not in overridden_by(dict(call.changes))
        ]
        if name in ARGUMENTS and not any(name in quantity.needs for quantity in quantities):
            return "no quantity asked for depends on it"
        laws_that_take_it = [law_name for law_name, law in LAWS.items() if law.needs == name]
        if laws_that_take_it and self.laws.isdisjoint(laws_that_take_it):
            return f"only threshold {' or '.join(laws_that_take_it)} uses it"
        if not quantities:
            return "no result depends on it"
        if all(name in quantity.ignores for quantity in quantities):
            asked = dict.fromkeys(call.quantity for call in self.calls)
            return f"{' and '.join(asked)} does not depend on it"
        return None


def _laws_in_settings(layer: Layer, rows: dict[str, Array]) -> set[str]:
    column = rows.get("threshold", np.empty(0))
    laws = set(column[:1] if is_uniform(column) else column) - {None}
    typed = layer.get("threshold")
    if isinstance(typed, Axis):
        laws.update(typed.all_values())
    elif not is_set_under_any_name("threshold", rows).all():
        laws.add(default_law([*layer, *rows]))
    return laws


def _laws_in_calls(calls: list[Call]) -> set[str]:
    """The laws that calls such as mfpt(threshold=fixed) ask for."""
    terms = [dict(call.changes).get("threshold") for call in calls]
    return {str(term.value) for term in terms if isinstance(term, Constant)}
