"""Works out the parameters and variables that are set by formulas, for a chunk of rows."""

from collections.abc import Callable, Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.engine.binding import FROM_FILE
from rtp_cli.errors import shown
from rtp_cli.model.aliases import converted, equivalent_names
from rtp_cli.model.own_names import is_parameter
from rtp_cli.model.parameters import PARAMETERS, pmf_mean
from rtp_cli.spec.formulas import Call, Formula, Name, evaluate, names_in
from rtp_cli.spec.layers import MEAN_KEYS
from rtp_cli.tables.columns import Column, cell_text, is_set
from rtp_cli.tables.text import PlacedError

FILE_ROW = FROM_FILE + " row"  # This hidden column holds each row's line in the points file.
WHOLE_TOLERANCE = 1e-15  # A few operations on doubles miss a whole number by about this fraction.
ALWAYS_VALID = 1.0  # Every numeric parameter accepts this value.


class Derivation:
    """The columns of a chunk: those that were `given`, and one for each of the `formulas`.

    A value that a parameter cannot take is refused, unless it follows from one of the `unchecked`.
    """

    def __init__(
        self,
        size: int,
        given: Mapping[str, Column],
        formulas: Mapping[str, Formula],
        unchecked: Collection[str] = (),
    ) -> None:
        self.size = size
        self.columns = dict(given)
        self._formulas = formulas
        self._needs = _dependencies(given, formulas)
        self._order = self._evaluation_order()
        self._unchecked = self.dependents(unchecked)
        for name in self._order:
            if name in formulas:
                self.columns[name] = self._derive(name, given)

    def _evaluation_order(self) -> list[str]:
        """The names, in an order in which each comes after all that it needs."""
        try:
            return list(TopologicalSorter(self._needs).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]  # Once it is reversed, each name needs the next.
            place = next(self._formulas[name].place for name in cycle if name in self._formulas)
            fault = f"these depend on each other: {' → '.join(cycle)}; give one of them a number"
            if len(set(cycle)) == 1:
                fault = (
                    f"{cycle[0]} is defined by itself; a formula replaces the earlier value, "
                    "so give a number, or use a variable in the formula"
                )
            raise PlacedError(f"{place}: {fault}") from None

    def dependents(self, names: Collection[str]) -> set[str]:
        """Everything that depends on any of `names`, directly or not."""
        affected = set(names)
        found = set()
        for name in self._order:
            if not affected.isdisjoint(self._needs.get(name, ())):
                affected.add(name)
                found.add(name)
        return found

    def column(self, name: str) -> Column:
        """The numbers that a name in a formula stands for."""
        if name in MEAN_KEYS:
            return Column(self._mean_or_alias(name))
        return self.columns[name]

    def _mean_or_alias(self, name: str) -> Array:
        """A formula may use mu or its alias, even in rows that set only the other, or a pmf."""
        values = self._rows(name) if name in self.columns else np.full(self.size, np.nan)
        other = _other_mean_key(name)
        if other in self.columns and "v" in self.columns:
            from_other = converted(self._rows(other), self._rows("v"))
            values = np.where(is_set(values), values, from_other)
        if "pmf" in self.columns and "threshold" in self.columns:
            uses_pmf = (self._rows("threshold") == "table") & is_set(self._rows("pmf"))
            means = np.array([pmf_mean(pmf) for pmf in self._rows("pmf")[uses_pmf]])
            values = values.copy()
            if name == "mu":
                values[uses_pmf] = means
            else:
                values[uses_pmf] = converted(means, self._rows("v")[uses_pmf])
        return values

    def _rows(self, name: str) -> Array:
        return self.columns[name].rows(self.size)

    def _derive(self, name: str, given: Mapping[str, Column]) -> Column:
        """The column of a formula. Rows of a points file that set the same thing keep theirs."""
        formula = self._formulas[name]
        column = self._evaluate(formula)
        from_file = [
            given[other].rows(self.size) for other in equivalent_names(name) if other in given
        ]
        if not from_file:
            if name not in self._unchecked:
                self.check(name, column, formula, self._needs[name])
            return column._replace(values=rounded_if_whole(name, column.values))

        set_by_row = np.any([is_set(cells) for cells in from_file], axis=0)
        values = column.rows(self.size)
        # The formula need not give a valid value in the rows that do not use it.
        to_check = Column(np.where(set_by_row | (name in self._unchecked), ALWAYS_VALID, values))
        self.check(name, to_check, formula, self._needs[name])
        own_cells = given[name].rows(self.size) if name in given else np.nan
        combined = np.where(set_by_row, own_cells, rounded_if_whole(name, values))
        return Column(combined, nan_is_empty=True)

    def _evaluate(self, formula: Formula) -> Column:
        """A formula that depends on only one axis is worked out once for each of its values."""
        used = {name: self.column(name) for name in names_in(formula.term)}
        codes = _shared_codes(used.values())

        def look_up(term: Name | Call) -> Values:
            assert isinstance(term, Name)  # Only a result's formula may call a quantity.
            column = used[term.name]
            if codes is not None or column.is_constant:
                return column.values
            return column.rows(self.size)

        values = np.atleast_1d(evaluate(formula.term, look_up))
        return Column(values + 0.0, codes)  # Adding 0 turns −0 into 0.

    def check(self, name: str, column: Column, formula: Formula, uses: Collection[str]) -> None:
        """Refuse a value that a parameter cannot take. The formula that gave it reads `uses`."""
        if not is_parameter(name):
            return
        parameter = PARAMETERS[name]
        if parameter.accepts(rounded_if_whole(name, column.values)).all():
            return
        values = rounded_if_whole(name, column.rows(self.size))
        bad_row = int(parameter.accepts(values).argmin())
        causes = self._causes(uses, bad_row)
        where = f" where {', '.join(causes)}" if causes else ""
        remedy = f"change it to give {parameter.allowed}"
        if FILE_ROW in self.columns and any(cause.endswith(" = nan") for cause in causes):
            remedy = "if a cell in that row is empty, fill it in or delete the row"
        raise PlacedError(
            f"{formula.place}: {shown(formula.text)} makes {name} "
            f"{cell_text(float(values[bad_row]))}{where}; {remedy}"
        )

    def _causes(self, uses: Collection[str], row: int) -> list[str]:
        """For a message: the values that `uses` have in a row, and those that they follow from."""
        causes = []
        for name in reachable(uses, lambda name: self._needs.get(name, ())):
            if name in self.columns or name in MEAN_KEYS:
                value = float(self.column(name).rows(self.size)[row])
                causes.append(f"{name.removeprefix(FROM_FILE)} = {cell_text(value)}")
        if FILE_ROW in self.columns:
            causes.append(f"in row {self._rows(FILE_ROW)[row]} of the points file")
        return causes


def _dependencies(
    given: Mapping[str, Column], formulas: Mapping[str, Formula]
) -> dict[str, list[str]]:
    """For each name that is worked out, the names that it is worked out from."""
    needs = {name: names_in(formula.term) for name, formula in formulas.items()}
    for name in MEAN_KEYS:
        other = _other_mean_key(name)
        may_be_empty = name not in given or given[name].nan_is_empty
        if may_be_empty and name not in formulas and (other in given or other in formulas):
            needs[name] = [other, "v"]
            break  # Recording the opposite direction too would look like a circular definition.
    return needs


def _other_mean_key(name: str) -> str:
    """The alias of mu if `name` is mu, and otherwise mu."""
    mean, alias = MEAN_KEYS
    return alias if name == mean else mean


def _shared_codes(columns: Iterable[Column]) -> Array | None:
    """The codes of the columns that vary, if they all follow the same axis."""
    codes = [column.codes for column in columns if not column.is_constant]
    if codes and all(other is codes[0] for other in codes):
        return codes[0]
    return None


def reachable(starts: Iterable[str], uses: Callable[[str], Iterable[str]]) -> list[str]:
    """`starts`, the names that those use, the names that these use in turn, and so on."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for name in found:  # The list grows as it is read, which makes this a breadth-first search.
        for used in uses(name):
            if used not in seen:
                seen.add(used)
                found.append(used)
    return found


def rounded_if_whole(name: str, values: Array) -> Array:
    """Remove the round-off from nearly whole values, if the parameter may have to be whole."""
    # The mean has to be whole under a fixed threshold.
    may_have_to_be_whole = name == "mu" or (is_parameter(name) and PARAMETERS[name].whole)
    if not may_have_to_be_whole:
        return values
    nearest = np.rint(values)
    return np.where(np.isclose(values, nearest, rtol=WHOLE_TOLERANCE, atol=0), nearest, values)
