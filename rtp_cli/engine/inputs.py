"""Some rows of a table before their results: what was set, and the models that follow from it."""

from collections.abc import Collection
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.engine.derivation import Derivation, rounded_if_whole
from rtp_cli.errors import InputError
from rtp_cli.model.aliases import ALIASES, agree, converted, default_law, overridden_by
from rtp_cli.model.model import UNKNOWN, Model
from rtp_cli.model.own_names import parameters_in
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS
from rtp_cli.model.rules import RULES, breaks_a_rule
from rtp_cli.model.thresholds import LAWS
from rtp_cli.spec.formulas import Formula, names_in
from rtp_cli.spec.layers import MEAN_KEYS
from rtp_cli.tables.columns import EMPTY, Chunk, Column, distinct, groups, is_set
from rtp_cli.tables.text import located
from rtp_cli.theory.quantities import ARGUMENTS

# A Model takes arrays of numbers, but only one value of each of these.
_ONE_PER_MODEL = ("threshold", "local_time", "pmf")
# A Model has each of these either for all of its points or for none.
_OPTIONAL = (*MEAN_KEYS, "shape")
# A Model may fill in, replace or drop these, so the table shows its values and not the typed ones.
_DECIDED_BY_MODEL = ("threshold", *_OPTIONAL, "pmf")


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
    ruled = {name: numbers(name) for name in present if name in _RULED}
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
