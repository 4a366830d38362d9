"""Works out the parameters and variables that are formulas, for a chunk of rows."""

from collections.abc import Callable, Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import shown
from rtp_cli.model.aliases import rivals
from rtp_cli.model.parameters import PARAMETERS, pmf_mean
from rtp_cli.planning.binding import FROM_FILE
from rtp_cli.planning.chunks import Column, cell_text, is_set
from rtp_cli.planning.layers import MEAN_KEYS
from rtp_cli.reading.formulas.terms import Call, Formula, Name, evaluate, names_in
from rtp_cli.reading.text import PlacedError

FILE_ROW = FROM_FILE + " row"  # the line of the points file that each row came from


class Derivation:
    """`columns` starts as what was given, and gains each formula's values in turn."""

    def __init__(
        self, size: int, given: Mapping[str, Column], formulas: Mapping[str, Formula]
    ) -> None:
        self.size, self.columns, self._formulas = size, dict(given), formulas
        self._needs = {name: names_in(formula.term) for name, formula in formulas.items()}
        for name, other in (MEAN_KEYS, MEAN_KEYS[::-1]):
            partly = name not in given or given[name].nan_is_empty
            if partly and name not in formulas and (other in given or other in formulas):
                self._needs[name] = [other, "v"]
                break
        self._order = self._in_order()
        for name in self._order:
            if name in formulas:
                self.columns[name] = self._derived(name, given)

    def _in_order(self) -> list[str]:
        try:
            return list(TopologicalSorter(self._needs).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            place = next(self._formulas[name].place for name in cycle if name in self._formulas)
            raise PlacedError(
                f"{place}: these depend on each other: {' → '.join(cycle)}; give one a value"
            ) from None

    def sources(self, names: Iterable[str]) -> list[str]:
        """`names`, and everything that they follow from, directly or not."""
        return reachable(names, lambda name: self._needs.get(name, ()))

    def dependents(self, names: Collection[str]) -> set[str]:
        """Everything that depends on any of `names`, directly or not."""
        changed, found = set(names), set()
        for name in self._order:
            if not changed.isdisjoint(self._needs.get(name, ())):
                changed.add(name)
                found.add(name)
        return found

    def column(self, name: str) -> Column:
        """A column of numbers. An alias and its target follow from each other, or from a pmf."""
        if name not in MEAN_KEYS:
            return self.columns[name]
        own, other = (self.columns.get(n) for n in (MEAN_KEYS if name == "mu" else MEAN_KEYS[::-1]))
        values = own.rows(self.size) if own else np.full(self.size, np.nan)
        with np.errstate(divide="ignore", over="ignore"):
            if other and "v" in self.columns:
                values = np.where(is_set(values), values, self._rows("v") / other.rows(self.size))
            if "pmf" in self.columns and "threshold" in self.columns:
                tabled = (self._rows("threshold") == "table") & is_set(self._rows("pmf"))
                means = np.array([pmf_mean(pmf) for pmf in self._rows("pmf")[tabled]])
                values = values.copy()
                values[tabled] = means if name == "mu" else self._rows("v")[tabled] / means
        return Column(values)

    def _rows(self, name: str) -> Array:
        return self.columns[name].rows(self.size)

    def _derived(self, name: str, given: Mapping[str, Column]) -> Column:
        formula = self._formulas[name]
        column = self._evaluated(formula)
        if set_by_rows := [is_set(given[r].rows(self.size)) for r in rivals(name) if r in given]:
            beaten = np.any(set_by_rows, axis=0)
            values = column.rows(self.size)
            self.check(name, Column(np.where(beaten, 1.0, values)), formula, self._needs[name])
            own = given[name].rows(self.size) if name in given else np.nan
            return Column(np.where(beaten, own, rounded_if_whole(name, values)), nan_is_empty=True)
        self.check(name, column, formula, self._needs[name])
        return column._replace(values=rounded_if_whole(name, column.values))

    def _evaluated(self, formula: Formula) -> Column:
        """A formula of one axis is worked out, and later formatted, once for each of its values."""
        used = {name: self.column(name) for name in names_in(formula.term)}
        codes = [column.codes for column in used.values() if not column.is_constant]
        shared = codes[0] if codes and all(other is codes[0] for other in codes) else None

        def look_up(term: Name | Call) -> Values:
            assert isinstance(term, Name)
            column = used[term.name]
            return (
                column.values
                if shared is not None or column.is_constant
                else column.rows(self.size)
            )

        return Column(np.atleast_1d(evaluate(formula.term, look_up)) + 0.0, shared)

    def check(self, name: str, column: Column, formula: Formula, uses: Collection[str]) -> None:
        """Refuse a value that a parameter cannot take, and say what led to it."""
        if (
            name not in PARAMETERS
            or PARAMETERS[name].accepts(rounded_if_whole(name, column.values)).all()
        ):
            return
        values = rounded_if_whole(name, column.rows(self.size))
        row = int(PARAMETERS[name].accepts(values).argmin())
        causes = self.sources(uses)
        known = [cause for cause in causes if cause in self.columns or cause in MEAN_KEYS]
        cells = {cause: float(self.column(cause).rows(self.size)[row]) for cause in known}
        where = [f"{n.removeprefix(FROM_FILE)} = {cell_text(cell)}" for n, cell in cells.items()]
        if FILE_ROW in self.columns:
            where.append(f"in row {self._rows(FILE_ROW)[row]} of the points file")
        raise PlacedError(
            f"{formula.place}: {shown(formula.text)} makes {name} {cell_text(float(values[row]))}"
            f"{' where ' if where else ''}{', '.join(where)}; "
            f"change it to give {PARAMETERS[name].allowed}"
        )


def reachable(starts: Iterable[str], uses: Callable[[str], Iterable[str]]) -> list[str]:
    """`starts`, the names that those use, the names that these use in turn, and so on."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for name in found:
        for used in uses(name):
            if used not in seen:
                seen.add(used)
                found.append(used)
    return found


def rounded_if_whole(name: str, values: Array) -> Array:
    """Where a whole number may be needed, a rounding error does not spoil one."""
    if name != "mu" and not (name in PARAMETERS and PARAMETERS[name].whole):
        return values
    return np.where(
        np.isclose(values, np.rint(values), rtol=1e-15, atol=0), np.rint(values), values
    )
