"""Some rows of a table before their results: what was set, and the models that follow from it."""

from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model.model import Model, agree, default_law
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS
from rtp_cli.model.thresholds import LAWS
from rtp_cli.planning.columns import EMPTY, Chunk, Column, distinct, groups, is_set
from rtp_cli.planning.layers import MEAN_KEYS
from rtp_cli.theory.quantities import ARGUMENTS

_SHARED = ("threshold", "local_time", "pmf")  # a Model takes one value of each


class ModelRows(NamedTuple):
    """Rows that fit in one Model."""

    rows: Array | slice
    model: Model
    arguments: dict[str, Array]


class Inputs:
    """`given` holds the winning settings. `columns` shows the law and the mean that are in use."""

    def __init__(self, size: int, given: dict[str, Column]) -> None:
        self.size, self.given = size, given
        chunk = Chunk(size, dict(given))
        self.models = _models(chunk)
        self.columns = chunk.columns | {
            name: _in_use(chunk, self.models, name)
            for name in ("threshold", "mu", "kappa0", "shape", "pmf")
            if name in given or name in DEFAULTS
        }
        if "kappa0" in given and "pmf" in given:  # beside a pmf, it shows only where it is true
            kappa0, v, mu = (
                c.rows(size) for c in (given["kappa0"], given["v"], self.columns["mu"])
            )
            with np.errstate(divide="ignore", over="ignore"):
                true = np.where(agree(v / kappa0, mu), kappa0, np.nan)
            self.columns["kappa0"] = Column(true, nan_is_empty=True)

    def chunk(self, results: dict[str, Column] | None = None) -> Chunk:
        return Chunk(self.size, self.columns | (results or {}))


def _models(chunk: Chunk) -> list[ModelRows]:
    size, columns = chunk
    keys = []
    for name in _SHARED:
        if not (column := chunk.column(name)).is_constant:
            keys.append(distinct(column.rows(size))[1] if column.codes is None else column.codes)
    for name in (*MEAN_KEYS, "shape"):
        if chunk.column(name).nan_is_empty:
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
    needed = LAWS[settings.get("threshold") or default_law("kappa0" in settings)].needs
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
        if name != "mu" or models[0].model.kappa0 is None:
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
