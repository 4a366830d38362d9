"""Decides what each name in a formula stands for. Programmers call this binding the name.

A name may be a parameter, a variable, an earlier result, a column of the points file, a constant
such as pi, or a quantity such as mfpt.
"""

import re
from collections.abc import Collection, Iterable

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, unknown
from rtp_cli.model.old_names import LATER_PARAMETERS, RESERVED_PARAMETERS
from rtp_cli.model.parameters import MODEL_PARAMETERS, PARAMETERS, canonical, standard_name
from rtp_cli.spec.formula_parser import NAME
from rtp_cli.spec.formulas import (
    CONSTANTS,
    Call,
    Constant,
    Formula,
    Name,
    Operation,
    Term,
)
from rtp_cli.spec.layers import MEAN_KEYS
from rtp_cli.spec.point_table import PointTable
from rtp_cli.spec.settings import OUR_COLUMNS, RequestedResult
from rtp_cli.tables.column_names import is_backquoted, name_in_formulas, without_unit
from rtp_cli.tables.columns import is_set
from rtp_cli.tables.text import located
from rtp_cli.theory.quantities import QUANTITIES

# This goes before the name of a file's column that a formula uses, so that it clashes with none.
FROM_FILE = "file:"
_START = Operation("Or", (Name("x_start"), Name("x0")))  # Where x_start is not set, it is x0.


class _QuantityInSettingError(InputError):
    """The formula of a parameter or a variable uses a quantity."""


class Binder:
    """Rewrites formulas so that each `Name` is exactly a column's, and each quantity is a `Call`.

    `file_columns` collects the columns of the points file that the formulas turn out to use.
    """

    def __init__(self, settings: Collection[str], points: PointTable | None) -> None:
        self._points = points
        # This and `_results` map a name in its standard spelling to the name of its column.
        self._settings = {
            standard_name(name): name for name in (*settings, *MEAN_KEYS) if name not in OUR_COLUMNS
        }
        self._results: dict[str, str] = {}
        self._is_in_result = False  # Only the formula of a result may use a quantity.
        self.file_columns: dict[str, Array] = {}

    def setting(self, name: str, formula: Formula) -> Formula:
        """Bind the formula that sets the parameter or variable `name`."""
        with located(formula.place):
            try:
                return formula._replace(term=self._bind(formula.term, being_set=name))
            except _QuantityInSettingError as error:
                as_result = f"y = mfpt({name}={formula.text})"
                if name not in PARAMETERS:
                    as_result = f"{name} = {formula.text}"
                raise InputError(
                    f"{error}; do not set {name}, and ask for -q '{as_result}' instead"
                ) from None

    def results(self, asked: Iterable[RequestedResult]) -> dict[str, Formula]:
        """Bind the results in order, so that each may use those before it."""
        self._is_in_result = True
        bound = {}
        for name, formula in asked:
            if formula is None:
                bound[name] = Formula(name, Call(name))
                continue
            with located(formula.place):
                bound[name] = formula._replace(term=self._bind(formula.term))
            self._results[standard_name(name)] = name
        self._is_in_result = False
        self._results = {}
        return bound

    def _bind(self, term: Term, being_set: str = "") -> Term:
        if isinstance(term, Operation):
            operands = tuple(self._bind(operand, being_set) for operand in term.operands)
            return Operation(term.operator, operands)
        if isinstance(term, Name):
            return self._bind_name(term.name, being_set)
        if isinstance(term, Call):
            return self._bind_call(term)
        return term

    def _bind_name(self, typed: str, being_set: str) -> Term:
        """Try each meaning of a name in turn. The first that fits wins."""
        points = self._points
        if is_backquoted(typed):
            if points and (column := points.column_named(typed, or_given=True)):
                return self._file_column(column, points.numbers(column))
            typed = without_unit(typed[1:-1])  # It may be the column of a parameter.
        key = standard_name(typed)
        if key != being_set and key not in self._results and _is_no_number(self._settings.get(key)):
            raise _cannot_use(key)
        # In `v: v/1000`, the v on the right is the file's column.
        if points and key == standard_name(being_set) and being_set in points.parameters:
            return self._file_column(being_set, points.parameters[being_set])
        if key == being_set and key in LATER_PARAMETERS and being_set in PARAMETERS:
            raise InputError(
                f"this takes {key} from a file's column of that name, and there is none; "
                f"give the column that name, or give {key} a value"
            )
        if name := self._results.get(key) or self._settings.get(key):
            return _START if name == "x_start" and self._has_empty_cells(name) else Name(name)
        if key in RESERVED_PARAMETERS:
            raise _cannot_use(key)
        if points and (column := points.column_named(typed, or_given=not self._is_in_result)):
            return self._file_column(column, points.numbers(column))
        if key == "x_start":
            return _START
        if key in PARAMETERS:  # It was added later, so a column of that name came first.
            raise _cannot_use(key)
        if key in CONSTANTS:
            return Constant(CONSTANTS[key])
        if key in QUANTITIES:
            return self._bind_call(Call(key))
        raise self._unknown_name(typed, being_set)

    def _has_empty_cells(self, name: str) -> bool:
        columns = self._points.parameters if self._points else {}
        return name in columns and not is_set(columns[name]).all()

    def _file_column(self, column: str, numbers: Array) -> Name:
        self.file_columns[FROM_FILE + column] = numbers
        return Name(FROM_FILE + column)

    def _unknown_name(self, typed: str, being_set: str) -> InputError:
        known = [name for name in self._settings.values() if not _is_no_number(name)]
        if self._points:
            known += [name_in_formulas(column) for column in self._points.carried]
        known.append("pi")
        if self._is_in_result:
            # The sides of an equation are results too, with names that no formula can hold.
            known += [name for name in self._results.values() if " " not in name]
            known += QUANTITIES
        remedy = _how_to_define(typed)
        if being_set not in PARAMETERS:
            return InputError(f"{unknown('name', typed, known)}{remedy}")
        # The user may have mistyped a plain value, and not have meant a formula at all.
        parameter = PARAMETERS[being_set]
        known += [word for word, _ in parameter.named_values]
        return InputError(
            f"{being_set} takes {parameter.allowed}, or a formula: "
            f"{unknown('name', typed, known)}{remedy}"
        )

    def _bind_call(self, call: Call) -> Call:
        """Bind a quantity, and the settings that it changes, as in mfpt(r=2*r)."""
        if not self._is_in_result:
            raise _QuantityInSettingError(f"only a result's formula may use {call.quantity}")
        changes: dict[str, Term] = {}
        for typed, term in call.changes:
            name = self._setting_to_change(typed)
            if name in changes:
                raise InputError(f"{call.quantity} is given {name} twice; keep one")
            changes[name] = self._bind_new_value(name, term)
        # Sorting makes calls that mean the same compare equal, so each is computed only once.
        return Call(call.quantity, tuple(sorted(changes.items())))

    def _setting_to_change(self, typed: str) -> str:
        key = standard_name(typed)
        name = self._settings.get(key) or (key if key in PARAMETERS else None)
        if name is not None and name != "pmf":  # A formula has no way to write a pmf.
            return name
        parameters = [name for name in PARAMETERS if name != "pmf"]
        variables = [name for name in self._settings.values() if name not in PARAMETERS]
        raise unknown("setting", typed, parameters + variables)

    def _bind_new_value(self, name: str, term: Term) -> Term:
        """The value may be a word, as in threshold=fixed or sigma0=random, or else a formula."""
        if name not in PARAMETERS:
            return self._bind(term)
        parameter = PARAMETERS[name]
        if parameter.words:
            if not isinstance(term, Name):
                raise InputError(f"{name} takes a word; use {parameter.allowed}")
            return Constant(parameter.word(term.name))
        named_values = dict(parameter.named_values)
        if isinstance(term, Name) and canonical(term.name) in named_values:
            return Constant(named_values[canonical(term.name)])
        return self._bind(term)


def _how_to_define(name: str) -> str:
    """A sentence to add to the error for an unknown name; "" if no variable can have that name."""
    if not re.fullmatch(NAME, name) or standard_name(name) in OUR_COLUMNS:
        return ""
    if name.lower() == "e":
        return f". For {name}^x, write exp(x)"
    return f". To define {name}, give --var {name}=1, or in a spec write variables: {{{name}: 1}}"


def _cannot_use(name: str) -> InputError:
    """The error for a parameter that has no number to give to a formula."""
    if _is_no_number(name):
        return InputError(
            f"{name} is not a number, so a formula cannot use it; "
            f"to give each {name} its own values, write cases in a spec"
        )
    example = f"--{name.replace('_', '-')} {0.5 if PARAMETERS[name].low < 0 else 1}"
    note = "" if name in MODEL_PARAMETERS else "; if this command lacks that flag, use rtp sweep"
    return InputError(
        f"the formula uses {name}, which is not set; give it a value, as in {example}{note}"
    )


def _is_no_number(name: str | None) -> bool:
    return name == "pmf" or (name in PARAMETERS and bool(PARAMETERS[name].words))
