"""What each row of a table of times says: when, how exactly, how many, and whether absorbed."""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import shown, warn, warn_unused
from rtp_cli.model.parameters import Parameter
from rtp_cli.reading.column_formulas import ColumnFormula
from rtp_cli.reading.data_table import DataTable
from rtp_cli.reading.events import Status
from rtp_cli.reading.formulas.terms import Operation
from rtp_cli.reading.points import SUMMARY_LABEL
from rtp_cli.reading.tables.cells import without_censoring_mark
from rtp_cli.reading.text import PlacedError

MAX_PARTICLES = 10**15  # in a row; doubles count exactly up to a little more


class Readings(NamedTuple):
    """How each of those things is read from the table."""

    time: ColumnFormula
    status: Status | None
    counts: ColumnFormula | None
    resolution: ColumnFormula | float
    t_max: float | None

    def columns(self) -> list[str]:
        given = [self.time, self.status, self.counts, self.resolution]
        readers = [reader for reader in given if isinstance(reader, ColumnFormula | Status)]
        return [column for reader in readers for column in reader.columns]


class Particles(NamedTuple):
    rows: Array  # those of the table that have a time and any particles
    time: Array
    absorbed: Array
    counts: Array
    resolution: Array  # absorption came at most this long before the time; 0 if it is exact
    has_marks: bool  # whether some times are written as 6+ or >6


def read_particles(table: DataTable, readings: Readings) -> Particles:
    marked = np.zeros(len(table.lines), bool)

    def read_times(name: str) -> Array:
        rules = Parameter(name, "time", low=0 if readings.time.column else -np.inf, infinite=True)
        texts = table.texts(name)
        if any(mark in "".join(texts) for mark in "+>≥"):
            texts = list(map(without_censoring_mark, texts))
            marked[:] |= np.array(texts, object) != np.array(table.texts(name), object)
        return table.values(name, rules, texts)

    time = readings.time.values(read_times)
    rows = _rows_with_a_time(table, readings.time, time)
    count = _counts(table, readings.counts, rows)
    rows, count = rows[count > 0], count[count > 0]
    time, marked_rows = time[rows], marked[rows]
    _refuse(table, rows, time < 0, f"the time, {readings.time.text}, is negative; check the row")

    absorbed = readings.status.absorbed(rows) if readings.status else np.ones(rows.size, bool)
    if readings.status and readings.status.columns:
        conflict = f"the time is marked as censored, but {readings.status.text} says absorbed"
        _refuse(table, rows, absorbed & marked_rows, f"{conflict}; correct one of them")
    absorbed = absorbed & ~marked_rows & (time < np.inf)

    resolution = readings.resolution
    if isinstance(resolution, ColumnFormula):
        widths = resolution.values(read_times)[rows]
        bad = f"the resolution, {resolution.text}, is empty, negative or infinite"
        is_bad = absorbed & ~((widths >= 0) & (widths < np.inf))
        _refuse(table, rows, is_bad, f"{bad}; use 0 for an exact time")
        # The interval (left, inf] means last seen alive at its left end.
        term = resolution.term
        if isinstance(term, Operation) and term.operator == "Sub" and np.isinf(time).any():
            right, left = (resolution.values(read_times, part)[rows] for part in term.operands)
            time = np.where(np.isinf(time) & np.isinf(right) & (left >= 0), left, time)
    else:
        widths = np.full(rows.size, resolution)
    time = _with_cut_off(table, time, rows, readings.t_max)
    widths = np.where(absorbed, widths, 0)
    return Particles(rows, time, absorbed, count, widths, bool(marked_rows.any()))


def _refuse(table: DataTable, rows: Array, where: Array, problem: str) -> None:
    if where.any():
        raise PlacedError(f"{table.places(rows[where])}: {problem}")


def _rows_with_a_time(table: DataTable, formula: ColumnFormula, time: Array) -> Array:
    """A column may be shorter than its neighbours, but a gap in it is mentioned."""
    rows = np.flatnonzero(~np.isnan(time))
    if not rows.size:
        raise PlacedError(f"{table.source} has no times under {shown(formula.text)}; add some")
    for row in rows[-3:]:
        if any(SUMMARY_LABEL.fullmatch(table.texts(name)[row].strip()) for name in table.names):
            raise PlacedError(f"{table.place(row)} is a summary, and no particle; delete it")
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
    if formula is None:
        return np.ones(rows.size)
    count = formula.values(table.numbers)[rows]
    is_whole = (count >= 0) & (count <= MAX_PARTICLES) & (count == np.floor(count))
    if not is_whole.all():
        first = count[~is_whole][0]
        found = "is empty" if np.isnan(first) else f"is {first:g}"
        problem = f"the count, {formula.text}, {found}; use a whole number >= 0"
        _refuse(table, rows, ~is_whole, problem)
    if not count.any():
        raise PlacedError(f"{table.source}: the count, {formula.text}, is 0 in every row")
    return count


def _with_cut_off(table: DataTable, time: Array, rows: Array, t_max: float | None) -> Array:
    endless = np.isinf(time)
    if t_max is None:
        advice = "say when such particles were last seen alive, with --t-max"
        _refuse(table, rows, endless, f"the time is inf; {advice}")
        return time
    if not endless.any():
        warn_unused("t_max", "it says what a time of inf means, and there is none")
    elif (latest := time[~endless].max(initial=0)) > t_max:
        warn(f"{table.source} has times up to {latest:g}, beyond t_max = {t_max:g}; check t_max")
    return np.where(endless, t_max, time)
