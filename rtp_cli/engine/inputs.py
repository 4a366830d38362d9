"""Some rows of a table before their results: what was set, and the models that follow from it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import nullcontext
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array, Values, is_uniform
from rtp_cli.engine.binding import FROM_FILE
from rtp_cli.errors import InputError, shown
from rtp_cli.model.aliases import (
    ALIASES,
    agree,
    converted,
    default_law,
    equivalent_names,
    overridden_by,
)
from rtp_cli.model.model import UNKNOWN, Model
from rtp_cli.model.parameters import (
    AT_FAR_WALL,
    DEFAULTS,
    PARAMETERS,
    UNSHOWN_DEFAULTS,
    parameters_in,
    pmf_mean,
)
from rtp_cli.model.rules import RULES, breaks_a_rule
from rtp_cli.model.thresholds import LAWS
from rtp_cli.spec.formulas import Call, Formula, Name, evaluate, names_in
from rtp_cli.spec.layers import MEAN_KEYS
from rtp_cli.tables.columns import EMPTY, Chunk, Column, cell_text, distinct, groups, is_set
from rtp_cli.tables.text import PlacedError, located
from rtp_cli.theory.launches import GENERAL
from rtp_cli.theory.quantities import ARGUMENTS

# A Model takes arrays of numbers, but only one value of each of these.
_ONE_PER_MODEL = (*(name for name, p in PARAMETERS.items() if p.words), "pmf")
# A Model has each of these either for all of its points or for none.
_OPTIONAL = (*MEAN_KEYS, "shape", "x_start", "reset_flip")
# A Model may fill in, replace or drop these, so the table shows its values and not the typed ones.
_DECIDED_BY_MODEL = ("threshold", *MEAN_KEYS, "shape", "pmf")
ONLY_SIMULATED = GENERAL.unclaimed
# The mean of a table law is never changed, and has been checked already.
_RULED = {name for rule in RULES for name in rule.names} - {"pmf"}


class ModelRows(NamedTuple):
    """Rows of a chunk that one Model can hold."""

    rows: Array | slice  # Their positions in the chunk.
    model: Model
    arguments: dict[str, Array]  # What a quantity takes besides the model, such as t and x.


class Inputs:
    """The input columns of a chunk, at three stages.

    `given` holds the values that were set directly, and `typed` adds those of the `formulas`.
    `columns` is what the table shows: it has the threshold law and the mean that the models use.
    The `unknowns`, and all that follows from them, are nan until `changed` or `tried` sets them.
    """

    def __init__(
        self,
        size: int,
        given: dict[str, Column],
        formulas: dict[str, Formula],
        unknowns: Collection[str] = (),
    ) -> None:
        self.size = size
        self.given = given
        self.formulas = formulas
        self.unknowns = frozenset(unknowns)
        self._derivation = Derivation(size, given, formulas, unchecked=unknowns)
        self.typed = self._derivation.columns
        typed_chunk = Chunk(size, self.typed)
        self.models = _split_into_models(typed_chunk, {*unknowns, *self.dependents(unknowns)})
        self.columns = dict(self.typed)
        for name in _DECIDED_BY_MODEL:
            if name in self.typed or name in DEFAULTS:
                self.columns[name] = _column_in_use(typed_chunk, self.models, name)
        if "pmf" in self.typed:
            for alias in ALIASES.keys() & self.typed.keys():
                self.columns[alias] = self._alias_where_in_use(alias)

    def _alias_where_in_use(self, alias: str) -> Column:
        """The alias's column, left empty in the rows where a pmf gives a different mean."""
        typed = self.typed[alias].rows(self.size)
        mean_in_use = self.columns[ALIASES[alias]].rows(self.size)
        agrees = agree(converted(typed, self.numbers("v")), mean_in_use)
        return Column(np.where(agrees, typed, np.nan), nan_is_empty=True)

    def chunk(self, results: dict[str, Column] | None = None) -> Chunk:
        """These rows as part of a table, with any `results` beside them."""
        return Chunk(self.size, self.columns | (results or {}))

    def numbers(self, name: str) -> Array:
        """The value in each row that a name in a formula stands for."""
        return self._derivation.column(name).rows(self.size)

    def dependents(self, names: Collection[str]) -> list[str]:
        """The names of the formulas that depend on any of `names`."""
        found = self._derivation.dependents(names)
        return [name for name in self.formulas if name in found]

    def affected_by(self, names: Collection[str]) -> set[str]:
        """`dependents`, and also the mean threshold if it follows from an alias among them."""
        return self._derivation.dependents(names)

    def take(self, rows: Array) -> "Inputs":
        """Some of the rows. `rows` must be in increasing order."""
        if rows.size == self.size:
            return self
        given = {name: column.take(rows) for name, column in self.given.items()}
        return Inputs(rows.size, given, self.formulas, self.unknowns)

    def _with_changes(
        self, given: dict[str, Column], changes: dict[str, Array]
    ) -> tuple[dict[str, Column], dict[str, Formula]]:
        """These given columns and our formulas, once the changes have replaced some of them."""
        replaced = overridden_by(changes)
        given = {name: column for name, column in given.items() if name not in replaced}
        for name, values in changes.items():
            is_word = values.dtype.kind == "U"
            given[name] = (
                Column.constant(str(values[0]))
                if is_word
                else Column(rounded_if_whole(name, values))
            )
        return given, {name: self.formulas[name] for name in self.formulas if name not in replaced}

    def tried(self, rows: Array, changes: dict[str, Array]) -> tuple[Array, "Inputs | None"]:
        """Try some changes on these rows, which may repeat.

        The answer is the positions in `rows` of the trials that make a valid model, and the inputs
        of those, if there are any.
        """
        of_rows = {name: column.take(rows) for name, column in self.given.items()}
        given, formulas = self._with_changes(of_rows, changes)
        unknowns = self.unknowns - overridden_by(changes)
        columns = Derivation(
            rows.size, given, formulas, {*unknowns, *overridden_by(changes)}
        ).columns
        changed = (self.affected_by(changes) - self.affected_by(unknowns)) | changes.keys()
        valid = np.flatnonzero(_makes_valid_model(Chunk(rows.size, columns), changed))
        if not valid.size:
            return valid, None
        if valid.size < rows.size:
            given = {name: column.take(valid) for name, column in given.items()}
        return valid, Inputs(valid.size, given, formulas, unknowns)

    def changed(self, changes: dict[str, Array], by: Formula | None = None) -> "Inputs":
        """These rows as if flags had made the `changes`, with the formulas worked out again.

        If a formula such as mfpt(r=2*r) makes the changes, pass it as `by`. The new values are
        then checked, and an error names that formula.
        """
        for name, values in changes.items():
            if by and values.dtype.kind != "U":
                self._derivation.check(name, Column(values), by, names_in(by.term))
        given, formulas = self._with_changes(self.given, changes)
        with located(by.place) if by else nullcontext():
            inputs = Inputs(self.size, given, formulas, self.unknowns - overridden_by(changes))
            if "mu" in overridden_by(changes) and any(
                part.model.pmf is not None for part in inputs.models
            ):
                raise InputError("a table law takes its mean from pmf; change threshold too")
        return inputs


def _makes_valid_model(chunk: Chunk, changed: Collection[str]) -> Array:
    """Which rows a Model would accept, given that only the `changed` columns can be at fault."""

    def numbers(name: str) -> Array:
        column = chunk.columns[name]
        return column.values if column.is_constant else column.rows(chunk.size)

    valid = np.ones(chunk.size, bool)
    present = parameters_in(chunk.columns)
    for name in parameters_in(changed):
        if name in present and not PARAMETERS[name].words:
            column = chunk.columns[name]
            is_empty = column.nan_is_empty & np.isnan(numbers(name))
            valid &= PARAMETERS[name].accepts(numbers(name)) | is_empty
    ruled = UNSHOWN_DEFAULTS | {name: numbers(name) for name in present if name in _RULED}
    laws = numbers("threshold") if "threshold" in present else np.array([None])
    # Where no law is set, the default is one that has no rules of its own.
    for law in set(laws[:1] if is_uniform(laws) else laws):
        valid &= ~((laws == law) & breaks_a_rule(ruled, law or default_law([])))
    return valid


def _split_into_models(chunk: Chunk, unknown: set[str]) -> list[ModelRows]:
    """Group the rows that can share a Model, so that each group is computed as one array."""
    keys = []
    for name in _ONE_PER_MODEL:
        column = chunk.column(name)
        if column.is_constant:
            continue
        codes = column.codes
        if codes is None:
            _, codes = distinct(column.rows(chunk.size))
        keys.append(codes)
    for name in _OPTIONAL:
        column = chunk.column(name)
        if column.nan_is_empty and not column.is_constant:
            keys.append(is_set(column.rows(chunk.size)).astype(int))
    for name in ONLY_SIMULATED:  # Either all the rows of a model have an exact route, or none has.
        if not (column := chunk.column(name)).is_constant:
            cells = column.rows(chunk.size)
            keys.append((is_set(cells) & (cells != PARAMETERS[name].default)).astype(int))
    values = {name: chunk.columns[name].rows(chunk.size) for name in parameters_in(chunk.columns)}
    if not keys:
        return [_model_of_rows(values, slice(None), unknown)]  # A slice takes rows without a copy.
    return [_model_of_rows(values, rows, unknown) for rows in groups(keys, chunk.size)]


def _model_of_rows(values: dict[str, Array], rows: Array | slice, unknown: set[str]) -> ModelRows:
    arguments = {}
    settings: dict[str, Any] = {}
    for name, column in values.items():
        cells = column[rows]
        if name in ARGUMENTS:
            arguments[name] = cells
        elif name in unknown:
            settings[name] = UNKNOWN
        elif is_set(cells[:1])[0]:  # In a group, a column is either all set or all empty.
            settings[name] = cells[0] if name in _ONE_PER_MODEL else cells

    # A sweep over laws sets the parameters of all of them, and each law takes only its own.
    law = LAWS[settings.get("threshold") or default_law(settings)]
    ignored = {other.needs for other in LAWS.values()} - {law.needs}
    if law.needs == "pmf":
        ignored.update(MEAN_KEYS)
    if "far_wall" not in settings:  # Planning has warned, unless a call sets far_wall.
        ignored.update(AT_FAR_WALL)
    model = Model(**{name: setting for name, setting in settings.items() if name not in ignored})
    return ModelRows(rows, model, arguments)


def _column_in_use(chunk: Chunk, models: list[ModelRows], name: str) -> Column:
    """The value of a parameter that each row's model holds."""
    if len(models) == 1:
        return _column_of_one_model(chunk, models[0].model, name)
    values = [getattr(part.model, name) for part in models]
    if name in _ONE_PER_MODEL:
        codes = np.empty(chunk.size, np.intp)
        for code, part in enumerate(models):
            codes[part.rows] = code
        return Column(np.fromiter(values, object), codes)
    numbers = np.empty(chunk.size)
    for part, value in zip(models, values, strict=True):
        numbers[part.rows] = np.nan if value is None else value
    return Column(numbers, nan_is_empty=True)


def _column_of_one_model(chunk: Chunk, model: Model, name: str) -> Column:
    """The common case, in which the column can be stored compactly."""
    value = getattr(model, name)
    if value is None:
        return EMPTY
    if not isinstance(value, np.ndarray):
        return Column.constant(value)
    aliases = [alias for alias, target in ALIASES.items() if target == name]
    if all(getattr(model, alias) is None for alias in aliases):
        return chunk.columns[name]  # The model took these values as they were typed.
    is_constant = (value == value[0]).all()
    return Column(value[:1] if is_constant else value)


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
        return self.columns.get(name, Column.constant(np.nan))  # Only x_start may be missing.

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
        if name not in PARAMETERS:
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
    may_have_to_be_whole = name == "mu" or (name in PARAMETERS and PARAMETERS[name].whole)
    if not may_have_to_be_whole:
        return values
    nearest = np.rint(values)
    return np.where(np.isclose(values, nearest, rtol=WHOLE_TOLERANCE, atol=0), nearest, values)
