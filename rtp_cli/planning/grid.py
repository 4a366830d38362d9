"""The points of one case of one panel: rows of a points file, crossed with axes, in chunks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import prod
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import ConflictError
from rtp_cli.model.model import Model, default_law
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS
from rtp_cli.model.thresholds import LAWS
from rtp_cli.planning.columns import EMPTY, Chunk, Column, distinct, groups, is_set
from rtp_cli.planning.layers import MEAN_KEYS, laws_in_use, missing_argument, rivals
from rtp_cli.reading.axes import Axis, Listed
from rtp_cli.reading.points import PointTable
from rtp_cli.reading.spec import Layer
from rtp_cli.reading.text import PlacedError, located
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

CHUNK = 32_768
_SHARED = ("threshold", "local_time", "pmf")  # a Model takes one value of each
_LAW_KEYS = (*MEAN_KEYS, "v", "threshold", "shape", "pmf")


class Part(NamedTuple):
    """The rows of a chunk that fit in one Model."""

    rows: Any
    model: Model
    arguments: dict[str, Array]


class Grid(NamedTuple):
    panel: int
    quantities: tuple[str, ...]
    axes: Layer  # in the order of the table's columns; the last varies fastest
    points: PointTable | None
    rows: dict[str, Array]  # the parameters that `points` sets
    pmf_wins: bool  # a pmf was set later than any mean, which a table law then ignores
    rows_may_set_mean: bool

    @property
    def size(self) -> int:
        return (self.points.lines.size if self.points else 1) * self.points_per_row

    @property
    def points_per_row(self) -> int:
        return prod(axis.size for axis in self.axes.values())

    @property
    def names(self) -> set[str]:
        """The parameters that an axis or a row sets."""
        return {*self.axes, *self.rows}

    def spans(self, size: int = CHUNK) -> Iterator[Array]:
        return _spans(self.size, size)

    def chunk(self, index: Array) -> tuple[Chunk, list[Part]]:
        """The parameter columns at these rising positions, and the models that they make."""
        columns, stride = {}, self.points_per_row
        row = index // stride
        for name, axis in self.axes.items():
            stride //= axis.size
            columns[name] = _axis_column(axis, index, stride)
        pmf_wins = np.array(self.pmf_wins)
        if self.points:
            own = {name: column[row] for name, column in self.rows.items()}
            pmf_wins = self._overlay(columns, own)
            columns |= {name: Column(text[row]) for name, text in self.points.carried.items()}
        chunk = Chunk(index.size, columns)
        return chunk, _parts(chunk, pmf_wins)

    def picks(self, count: int) -> list[Array]:
        """Positions along the rows and each axis; `count` evenly spread ones on a long axis."""
        picks = [np.arange(self._shape[0])]
        for name, axis in self.axes.items():
            kept = axis.size if PARAMETERS[name].words else min(axis.size, count)
            picks.append((2 * np.arange(kept) + 1) * axis.size // (2 * kept))
        return picks

    def picked(self, count: int) -> Iterator[Array]:
        """Like `spans`, for only the points that `picks` make."""
        picks = self.picks(count)
        shape = [some.size for some in picks]
        for span in _spans(prod(shape), CHUNK):
            at = zip(picks, np.unravel_index(span, shape), strict=True)
            yield np.asarray(np.ravel_multi_index([some[i] for some, i in at], self._shape))

    def is_picked(self, index: Array, count: int) -> Array:
        at = zip(self.picks(count), np.unravel_index(index, self._shape), strict=True)
        return np.logical_and.reduce([np.isin(i, some) for some, i in at])

    @property
    def _shape(self) -> list[int]:
        return [self.size // self.points_per_row, *(axis.size for axis in self.axes.values())]

    def _overlay(self, columns: dict[str, Column], own: dict[str, Array]) -> Array:
        """Put the rows' own cells over the axes, and say where a pmf then beats the mean."""
        given = {name: is_set(values) for name, values in own.items()}
        for name in [n for n in PARAMETERS if not own.keys().isdisjoint(rivals(n))]:
            beaten = np.logical_or.reduce([given[r] for r in rivals(name) if r in given])
            empty = np.array(None if name in _SHARED else np.nan)
            below = columns[name].rows(beaten.size) if name in columns else empty
            columns[name] = Column(np.where(beaten, own.get(name, empty), below), nan_is_empty=True)
        has_mean = np.any([given[name] for name in MEAN_KEYS if name in given], axis=0)
        return (self.pmf_wins | given.get("pmf", False)) & ~(has_mean & self.rows_may_set_mean)

    def check(self) -> None:
        """Raise, with its place, any error that computing would meet."""
        for quantity in self.quantities:
            for name in sorted(set(QUANTITIES[quantity].needs) - self.axes.keys()):
                if name not in self.rows:
                    raise missing_argument(quantity, name)
                if not (given := is_set(self.rows[name])).all():
                    with located(f"{self._row_place(int(given.argmin()))}, column {name}"):
                        raise missing_argument(quantity, name)
        # Only a few parameters constrain each other, so only their axes need be walked.
        tied = {"threshold"}
        whole = any(LAWS[law].whole_mean for law in laws_in_use(self.axes, self.rows))
        if whole or self.names & {"kappa0", "pmf"}:
            tied |= {*MEAN_KEYS, "v"} if "kappa0" in self.names else {"mu"}
        first = np.arange(1)
        small = self._replace(
            axes={
                n: a if n in tied else Listed(a.take(first).tolist()) for n, a in self.axes.items()
            }
        )
        for index in small.spans():
            if small._conflict(index):
                raise small._first_conflict(index)

    def _conflict(self, index: Array) -> ConflictError | None:
        try:
            self.chunk(index)
        except ConflictError as error:
            return error
        return None

    def _first_conflict(self, index: Array) -> PlacedError:
        while index.size > 1:
            early, late = np.array_split(index, 2)
            index = early if self._conflict(early) else late
        error = self._conflict(index)
        assert error is not None
        if self.points and not self.rows.keys().isdisjoint(_LAW_KEYS):
            place = self._row_place(int(index[0]) // self.points_per_row)
            return PlacedError(f"{place}, column {error.key}: {error}")
        place = self.axes[error.key].place
        return PlacedError(f"{place}: {error}" if place else str(error))

    def _row_place(self, row: int) -> str:
        assert self.points is not None
        return f"{self.points.source}, row {self.points.lines[row]}"


def _spans(total: int, size: int) -> Iterator[Array]:
    return (np.arange(start, min(start + size, total)) for start in range(0, total, size))


def _axis_column(axis: Axis, index: Array, stride: int) -> Column:
    if axis.size == 1:
        return Column(axis.all_values())
    step = index // stride
    low, span = int(step[0]), int(step[-1] - step[0]) + 1
    if axis.size <= min(span, index.size):
        return Column(axis.all_values(), step % axis.size)
    if span >= index.size:
        return Column(axis.take(step % axis.size))
    return Column(axis.take(np.arange(low, low + span) % axis.size), step - low)


def _parts(chunk: Chunk, pmf_wins: Array) -> list[Part]:
    """Split a chunk into models, and write the law and mean in use back into its columns."""
    size, columns = chunk
    keys = [pmf_wins.astype(int)] if pmf_wins.ndim else []
    for name in _SHARED:
        if not (column := chunk.column(name)).is_constant:
            keys.append(distinct(column.rows(size))[1] if column.codes is None else column.codes)
    for name in (*MEAN_KEYS, "shape"):
        if chunk.column(name).nan_is_empty:
            keys.append(is_set(columns[name].rows(size)).astype(int))
    values = {name: columns[name].rows(size) for name in PARAMETERS if name in columns}
    parts = [
        _part(values, rows, bool(np.broadcast_to(pmf_wins, size)[rows][0]))
        for rows in (groups(keys, size) if keys else [slice(None)])
    ]
    for name in ("threshold", "mu", "kappa0", "shape", "pmf"):
        if name in columns or name in DEFAULTS:
            columns[name] = _in_use(chunk, parts, name)
    return parts


def _part(values: dict[str, Array], rows: Any, pmf_wins: bool) -> Part:
    given = {name: column[rows] for name, column in values.items()}
    arguments = {name: given.pop(name) for name in ARGUMENTS & given.keys()}
    settings = {n: a[0] if n in _SHARED else a for n, a in given.items() if is_set(a[:1])[0]}
    needed = LAWS[settings.get("threshold") or default_law("kappa0" in settings)].needs
    unused: Iterable[Any] = {law.needs for law in LAWS.values()} - {needed}
    if needed == "pmf" and pmf_wins:
        unused = (*unused, *MEAN_KEYS)
    return Part(rows, Model(**{n: a for n, a in settings.items() if n not in unused}), arguments)


def _in_use(chunk: Chunk, parts: list[Part], name: str) -> Column:
    used = [getattr(part.model, name) for part in parts]
    if len(parts) == 1:
        if not isinstance(used[0], np.ndarray):
            return EMPTY if used[0] is None else Column.constant(used[0])
        if name != "mu" or parts[0].model.kappa0 is None:
            return chunk.columns[name]
        return Column(used[0][:1] if (used[0] == used[0][0]).all() else used[0])
    if name in _SHARED:
        codes = np.empty(chunk.size, np.intp)
        for code, part in enumerate(parts):
            codes[part.rows] = code
        return Column(np.fromiter(used, object), codes)
    numbers = np.empty(chunk.size)
    for part, setting in zip(parts, used, strict=True):
        numbers[part.rows] = np.nan if setting is None else setting
    return Column(numbers, nan_is_empty=True)
