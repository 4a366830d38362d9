"""Settles what each name in a formula stands for."""

from collections.abc import Collection, Iterable

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, unknown
from rtp_cli.model.parameters import PARAMETERS, canonical, standard_name
from rtp_cli.planning.layers import MEAN_KEYS
from rtp_cli.reading.column_names import is_backquoted, name_in_formulas, without_unit
from rtp_cli.reading.formulas.terms import (
    CONSTANTS,
    Call,
    Constant,
    Formula,
    Name,
    Operation,
    Term,
)
from rtp_cli.reading.points import PointTable
from rtp_cli.reading.settings import OUR_COLUMNS, Asked
from rtp_cli.reading.text import located
from rtp_cli.theory.quantities import QUANTITIES

FROM_FILE = "file:"  # goes before the name of a points file's column, once it is read as numbers


class Binder:
    """Rewrites formulas so that each `Name` is a column's, and each quantity is a `Call`."""

    def __init__(self, settings: Collection[str], points: PointTable | None) -> None:
        self._points = points
        self._settings = {
            standard_name(n): n for n in (*settings, *MEAN_KEYS) if n not in OUR_COLUMNS
        }
        self._results: dict[str, str] | None = None  # None where no quantity may be named
        self.file_columns: dict[str, Array] = {}

    def setting(self, name: str, formula: Formula) -> Formula:
        with located(formula.place):
            return formula._replace(term=self._bound(formula.term, own=name))

    def results(self, asked: Iterable[Asked]) -> dict[str, Formula]:
        self._results, bound = {}, {}
        for name, formula in asked:
            if formula is None:
                bound[name] = Formula(name, Call(name))
            else:
                bound[name] = self.setting("", formula)
                self._results[standard_name(name)] = name
        self._results = None
        return bound

    def _bound(self, term: Term, own: str) -> Term:
        if isinstance(term, Operation):
            return Operation(term.operator, tuple(self._bound(t, own) for t in term.operands))
        if isinstance(term, Name):
            return self._name(term.name, own)
        if isinstance(term, Call):
            return self._call(term)
        return term

    def _name(self, typed: str, own: str) -> Term:
        points = self._points
        if is_backquoted(typed):
            if column := points and points.column_named(typed, or_given=True):
                return self._from_file(column)
            typed = without_unit(typed[1:-1])  # it may be the column of a parameter
        key = standard_name(typed)
        if key in PARAMETERS and (PARAMETERS[key].words or key == "pmf"):
            raise InputError(f"{key} is not a number, so a formula cannot use it")
        if points and key == standard_name(own) and own in points.parameters:
            self.file_columns[FROM_FILE + own] = points.parameters[own]
            return Name(FROM_FILE + own)
        if name := (self._results or {}).get(key) or self._settings.get(key):
            return Name(name)
        if key in PARAMETERS:
            raise InputError(f"the formula uses {key}, which is not set; set it, or give --{key}")
        if points and (column := points.column_named(typed, or_given=self._results is None)):
            return self._from_file(column)
        if key in CONSTANTS:
            return Constant(CONSTANTS[key])
        if key in QUANTITIES:
            return self._call(Call(key))
        raise self._unknown(typed, own)

    def _from_file(self, column: str) -> Name:
        assert self._points is not None
        self.file_columns[FROM_FILE + column] = self._points.numbers(column)
        return Name(FROM_FILE + column)

    def _unknown(self, typed: str, own: str) -> InputError:
        numeric = [
            n for n in self._settings.values() if not (n in PARAMETERS and PARAMETERS[n].words)
        ]
        columns = map(name_in_formulas, self._points.carried if self._points else ())
        known = [*numeric, *columns, "pi"]
        if self._results is not None:
            known += [*self._results.values(), *QUANTITIES]
        if own not in PARAMETERS:
            return unknown("name", typed, known)
        known += dict(PARAMETERS[own].named_values)
        return InputError(
            f"{own} takes {PARAMETERS[own].allowed}, or a formula: {unknown('name', typed, known)}"
        )

    def _call(self, call: Call) -> Call:
        if self._results is None:
            raise InputError(
                f"only a result's formula may use {call.quantity}; "
                f"put it in one, as in -q 'y = mfpt(r={call.quantity})'"
            )
        changes: dict[str, Term] = {}
        for typed, term in call.changes:
            key = standard_name(typed)
            name = key if key in PARAMETERS and key != "pmf" else self._settings.get(key)
            if name is None or name == "pmf":
                variables = [n for n in self._settings.values() if n not in PARAMETERS]
                raise unknown(
                    "setting", typed, [*(p for p in PARAMETERS if p != "pmf"), *variables]
                )
            if name in changes:
                raise InputError(f"{call.quantity} is given {name} twice; keep one")
            changes[name] = self._change(name, term)
        return Call(call.quantity, tuple(sorted(changes.items())))

    def _change(self, name: str, term: Term) -> Term:
        parameter = PARAMETERS.get(name)
        if parameter and parameter.words:
            if not isinstance(term, Name):
                raise InputError(f"{name} takes a word; use {parameter.allowed}")
            return Constant(parameter.word(term.name))
        named = dict(parameter.named_values) if parameter else {}
        if isinstance(term, Name) and canonical(term.name) in named:
            return Constant(named[canonical(term.name)])
        return self._bound(term, "")
