"""Some rows of a table before their results: what was set, and the models that follow from it."""

from collections.abc import Collection
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError
from rtp_cli.model.aliases import ALIASES, agree, beaten_by, converted, default_law
from rtp_cli.model.model import Model
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS
from rtp_cli.model.thresholds import LAWS
from rtp_cli.planning.chunks import EMPTY, Chunk, Column, distinct, groups, is_set
from rtp_cli.planning.derivation import Derivation, rounded_if_whole
from rtp_cli.planning.layers import MEAN_KEYS
from rtp_cli.reading.formulas.terms import Formula, names_in
from rtp_cli.reading.text import located
from rtp_cli.theory.quantities import ARGUMENTS

_SHARED = ("threshold", "local_time", "pmf")  # a Model takes one value of each


class ModelRows(NamedTuple):
    """Rows that fit in one Model."""

    rows: Array | slice
    model: Model
    arguments: dict[str, Array]


class Inputs:
    """`given` and `formulas` are the winning settings.

    `typed` adds the formulas' values, and `columns` shows the law and the mean that are in use.
    """

    def __init__(self, size: int, given: dict[str, Column], formulas: dict[str, Formula]) -> None:
        self.size, self.given, self.formulas = size, given, formulas
        self._derivation = Derivation(size, given, formulas)
        self.typed = self._derivation.columns
        chunk = Chunk(size, self.typed)
        self.models = _models(chunk)
        self.columns = self.typed | {
            name: _in_use(chunk, self.models, name)
            for name in ("threshold", *MEAN_KEYS, "shape", "pmf")
            if name in self.typed or name in DEFAULTS
        }
        if "pmf" in self.typed:
            for alias in ALIASES.keys() & self.typed.keys():
                self.columns[alias] = self._alias_where_true(alias)

    def _alias_where_true(self, alias: str) -> Column:
        """Empty in the rows whose table law has another mean than the alias gives."""
        typed = self.typed[alias].rows(self.size)
        in_use = self.columns[ALIASES[alias]].rows(self.size)
        is_true = agree(converted(typed, self.numbers("v")), in_use)
        return Column(np.where(is_true, typed, np.nan), nan_is_empty=True)

    def chunk(self, results: dict[str, Column] | None = None) -> Chunk:
        return Chunk(self.size, self.columns | (results or {}))

    def numbers(self, name: str) -> Array:
        """What a name in a formula stands for."""
        return self._derivation.column(name).rows(self.size)

    def dependents(self, names: Collection[str]) -> list[str]:
        """The formulas that depend on any of `names`."""
        found = self._derivation.dependents(names)
        return [name for name in self.formulas if name in found]

    def take(self, rows: Array) -> "Inputs":
        """Some of the rows, in rising order."""
        if rows.size == self.size:
            return self
        given = {name: column.take(rows) for name, column in self.given.items()}
        return Inputs(rows.size, given, self.formulas)

    def changed(self, changes: dict[str, Array], by: Formula | None = None) -> "Inputs":
        """These rows as if flags had made the `changes`, with all that follows from them."""
        beaten = beaten_by(changes)
        given = {name: column for name, column in self.given.items() if name not in beaten}
        for name, values in changes.items():
            if values.dtype.kind == "U":
                given[name] = Column.constant(str(values[0]))
                continue
            if by:
                self._derivation.check(name, Column(values), by, names_in(by.term))
            given[name] = Column(rounded_if_whole(name, values))
        formulas = {name: formula for name, formula in self.formulas.items() if name not in beaten}
        with located(by.place) if by else nullcontext():
            inputs = Inputs(self.size, given, formulas)
            if "mu" in beaten and any(some.model.pmf is not None for some in inputs.models):
                raise InputError("a table law takes its mean from pmf; change threshold too")
        return inputs


def _models(chunk: Chunk) -> list[ModelRows]:
    size, columns = chunk
    keys = []
    for name in _SHARED:
        if not (column := chunk.column(name)).is_constant:
            keys.append(distinct(column.rows(size))[1] if column.codes is None else column.codes)
    for name in (*MEAN_KEYS, "shape"):
        if chunk.column(name).nan_is_empty and not columns[name].is_constant:
            keys.append(is_set(columns[name].rows(size)).astype(int))
    values = {name: columns[name].rows(size) for name in PARAMETERS if name in columns}
    return [_model(values, rows) for rows in (groups(keys, size) if keys else [slice(None)])]


def _model(values: dict[str, Array], rows: Array | slice) -> ModelRows:
    given = {name: column[rows] for name, column in values.items()}
    arguments = {name: given.pop(name) for name in ARGUMENTS & given.keys()}
    settings: dict[str, Any] = {
        name: cells[0] if name in _SHARED else cells
        for name, cells in given.items()
        if is_set(cells[:1])[0]
    }
    needed = LAWS[settings.get("threshold") or default_law(settings)].needs
    unused = {law.needs for law in LAWS.values()} - {needed}
    if needed == "pmf":
        unused.update(MEAN_KEYS)
    model = Model(**{name: setting for name, setting in settings.items() if name not in unused})
    return ModelRows(rows, model, arguments)


def _in_use(chunk: Chunk, models: list[ModelRows], name: str) -> Column:
    used = [getattr(some.model, name) for some in models]
    if len(models) == 1:
        if not isinstance(used[0], np.ndarray):
            return EMPTY if used[0] is None else Column.constant(used[0])
        aliases = [alias for alias, target in ALIASES.items() if target == name]
        if all(getattr(models[0].model, alias) is None for alias in aliases):
            return chunk.columns[name]
        return Column(used[0][:1] if (used[0] == used[0][0]).all() else used[0])
    if name in _SHARED:
        codes = np.empty(chunk.size, np.intp)
        for code, some in enumerate(models):
            codes[some.rows] = code
        return Column(np.fromiter(used, object), codes)
    numbers = np.empty(chunk.size)
    for some, setting in zip(models, used, strict=True):
        numbers[some.rows] = np.nan if setting is None else setting
    return Column(numbers, nan_is_empty=True)
