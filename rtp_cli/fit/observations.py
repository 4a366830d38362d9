"""Reads the particles from a table of times: each row's time, status, count and resolution.

A particle is censored if it was last seen alive, so that its absorption time is only a bound.
"""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import shown, warn, warn_unused
from rtp_cli.fit.column_formulas import ColumnFormula
from rtp_cli.fit.events import Status
from rtp_cli.model.parameters import Parameter
from rtp_cli.tables.cells import without_censoring_mark
from rtp_cli.tables.data_table import DataTable
from rtp_cli.tables.text import PlacedError

MAX_PARTICLES = 10**15  # in one row; a double holds whole numbers exactly up to about 9e15


class ColumnReaders(NamedTuple):
    """Where in the table each property of a particle comes from."""

    time: ColumnFormula
    status: Status | None
    counts: ColumnFormula | None
    resolution: ColumnFormula | float
    t_max: float | None  # when the particles whose time is inf were last seen alive

    def columns(self) -> list[str]:
        """Every column that is read."""
        fields = [self.time, self.status, self.counts, self.resolution]
        readers = [field for field in fields if isinstance(field, ColumnFormula | Status)]
        return [column for reader in readers for column in reader.columns]


class Particles(NamedTuple):
    """Arrays with one entry for each row that has a time and at least one particle."""

    rows: Array  # the indices of those rows in the table
    time: Array
    absorbed: Array
    counts: Array
    resolution: Array  # absorption came at most this long before the time; 0 if it is exact
    has_marks: bool  # whether some times are written as 6+ or >6


class _TimeReader:
    """Reads columns of times, and notes the rows with a censoring mark, as in 6+ or >6."""

    def __init__(self, table: DataTable, lowest: float) -> None:
        self._table = table
        self._lowest = lowest
        self.is_marked = np.zeros(len(table.lines), bool)

    def read(self, name: str) -> Array:
        texts = self._table.texts(name)
        if any(mark in "".join(texts) for mark in "+>≥"):
            unmarked = list(map(without_censoring_mark, texts))
            self.is_marked |= np.array(unmarked, object) != np.array(texts, object)
            texts = unmarked
        rules = Parameter(name, "time", low=self._lowest, infinite=True)
        return self._table.values(name, rules, texts)


def read_particles(table: DataTable, readers: ColumnReaders) -> Particles:
    # In a formula such as end - start, only the result must not be negative.
    time_reader = _TimeReader(table, lowest=0 if readers.time.column else -np.inf)
    all_times = readers.time.values(time_reader.read)
    is_open = np.zeros(all_times.size, bool)  # whether the row's interval has no right end
    if isinstance(readers.resolution, ColumnFormula):
        widths, last_seen = _intervals(readers.time, readers.resolution, time_reader)
        is_open = ~np.isnan(last_seen)
        all_times = np.where(is_open, last_seen, all_times)
    rows = _rows_with_a_time(table, readers.time, all_times)
    counts = _counts(table, readers.counts, rows)
    rows = rows[counts > 0]
    counts = counts[counts > 0]
    time = all_times[rows]
    is_marked = time_reader.is_marked[rows]
    problem = f"the time, {readers.time.text}, is negative; check the row"
    _refuse_rows(table, rows, time < 0, problem)

    absorbed = ~is_open[rows]
    absorbed[absorbed] = _absorbed(table, readers.status, rows[absorbed], is_marked[absorbed])
    absorbed &= time < np.inf
    if isinstance(readers.resolution, ColumnFormula):
        resolution = widths[rows]
        is_valid = (resolution >= 0) & (resolution < np.inf)
        problem = f"the resolution, {readers.resolution.text}, is empty, negative or infinite"
        _refuse_rows(table, rows, absorbed & ~is_valid, f"{problem}; use 0 for an exact time")
    else:
        resolution = np.full(rows.size, readers.resolution)
    return Particles(
        rows=rows,
        time=_with_inf_replaced(table, time, rows, readers.t_max),
        absorbed=absorbed,
        counts=counts,
        resolution=np.where(absorbed, resolution, 0),
        has_marks=bool(is_marked.any()),
    )


def _absorbed(table: DataTable, status: Status | None, rows: Array, is_marked: Array) -> Array:
    """Which of `rows` were absorbed, by their status and the censoring marks on their times."""
    if status is None:
        return ~is_marked
    absorbed = status.absorbed(rows)
    if status.columns:
        conflict = f"the time is marked as censored, but {status.text} says absorbed"
        _refuse_rows(table, rows, absorbed & is_marked, f"{conflict}; correct one of them")
    return absorbed & ~is_marked


def _intervals(
    time: ColumnFormula, resolution: ColumnFormula, reader: _TimeReader
) -> tuple[Array, Array]:
    """Each row's resolution, and the left end of each interval that has no right end, or else nan.

    A column holds right ends if it cancels in time − resolution, as it does in
    right − (right − left). An empty right end is then like inf, and an empty left end is 0.
    """
    columns = {name: reader.read(name) for name in (*time.columns, *resolution.columns)}

    def left_ends(right: str, value: float) -> Array:
        read = (columns | {right: np.full_like(columns[right], value)}).__getitem__
        with np.errstate(invalid="ignore"):
            return time.values(read) - resolution.values(read)

    for right in (name for name in resolution.columns if name in time.columns):
        left = left_ends(right, 0)
        if np.allclose(left, left_ends(right, 1), rtol=1e-12, equal_nan=True):
            is_open = np.isinf(columns[right])
            if len(columns) > 1:
                is_open |= np.isnan(columns[right])
            for name in set(resolution.columns) - set(time.columns):
                columns[name] = np.where(np.isnan(columns[name]), 0, columns[name])
            last_seen = np.where(is_open & (left >= 0), left, np.nan)
            return resolution.values(columns.__getitem__), last_seen
    widths = resolution.values(columns.__getitem__)
    return widths, np.full(widths.size, np.nan)


def _refuse_rows(table: DataTable, rows: Array, where: Array, problem: str) -> None:
    if where.any():
        raise PlacedError(f"{table.places(rows[where])}: {problem}")


def _rows_with_a_time(table: DataTable, formula: ColumnFormula, time: Array) -> Array:
    """The indices of the rows that have a time.

    Blank cells at the end are normal, since a column may be shorter than its neighbours. Any other
    missing time gets a warning.
    """
    rows = np.flatnonzero(~np.isnan(time))
    if not rows.size:
        raise PlacedError(f"{table.source} has no times under {shown(formula.text)}; add some")
    columns = [table.texts(name) for name in formula.columns]
    gaps = [
        row
        for row in np.flatnonzero(np.isnan(time)).tolist()
        if row < rows[-1] or any(texts[row].strip() for texts in columns)
    ]
    if gaps:
        warn(
            f"{table.places(gaps)}: there is no time, so it is left out; "
            "if the particle was not absorbed, give the time it was last seen, as in 6+"
        )
    return rows


def _counts(table: DataTable, formula: ColumnFormula | None, rows: Array) -> Array:
    """How many particles each of `rows` stands for."""
    if formula is None:
        return np.ones(rows.size)
    count = formula.values(table.numbers)[rows]
    is_whole = (count >= 0) & (count <= MAX_PARTICLES) & (count == np.floor(count))
    if not is_whole.all():
        first = count[~is_whole][0]
        found = "is empty" if np.isnan(first) else f"is {first:g}"
        problem = f"the count, {formula.text}, {found}; use a whole number >= 0"
        _refuse_rows(table, rows, ~is_whole, problem)
    if not count.any():
        raise PlacedError(
            f"{table.source}: the count, {formula.text}, is 0 in every row, so there are no "
            "particles; name another column with --count, or leave that flag out"
        )
    return count


def _with_inf_replaced(table: DataTable, time: Array, rows: Array, t_max: float | None) -> Array:
    """Replace each time of inf by `t_max`, when those particles were last seen alive."""
    is_infinite = np.isinf(time)
    if t_max is None:
        advice = "say when such particles were last seen alive, with --t-max"
        _refuse_rows(table, rows, is_infinite, f"the time is inf; {advice}")
        return time
    if not is_infinite.any():
        warn_unused("t_max", "it says what a time of inf means, and there is none")
    elif (latest := time[~is_infinite].max(initial=0)) > t_max:
        warn(
            f"{table.source} has times up to {latest:g}, beyond t_max = {t_max:g}; check that "
            "--t-max is when the observation ended, in the unit of the times"
        )
    return np.where(is_infinite, t_max, time)
