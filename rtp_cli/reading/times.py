"""A table of measured times, with each row's fate, its conditions and its group."""

import re
from collections.abc import Collection
from contextlib import suppress
from math import isnan
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, shown, warn, warn_unused
from rtp_cli.model.parameters import PARAMETERS, Parameter, standard_name
from rtp_cli.reading.column_names import (
    UNIT_OF_TIME,
    expected_parameter,
    matching_column,
    parameter_names,
    without_unit,
)
from rtp_cli.reading.data import DataTable
from rtp_cli.reading.events import absorbed_rows, looks_like_status, refuse_unnamed_status
from rtp_cli.reading.files import guess_warning
from rtp_cli.reading.options import TimesOptions
from rtp_cli.reading.points import (
    SUMMARY,
    PointTable,
    refuse_bad_name,
    settings_above,
    unit_warning,
    without_derived_mu,
)
from rtp_cli.reading.settings import any_number
from rtp_cli.reading.tables.cells import is_numeric
from rtp_cli.reading.tables.sources import Source
from rtp_cli.reading.tables.table import open_table
from rtp_cli.reading.text import PlacedError, located
from rtp_cli.theory.quantities import ARGUMENTS

_TIME = re.compile(
    rf"(times?|t)([\W_]+(in[\W_])?({UNIT_OF_TIME})\W*)?", re.I
)  # as in time_s or Time..s.
_OF_SAMPLES = {"time", "collisions", "resets"}  # the columns that rtp simulate always writes


class Times(NamedTuple):
    time: Array
    absorbed: Array
    lines: Array
    condition: Array  # each time's row in `conditions`
    conditions: PointTable  # the first row with each combination of parameters and group
    by: str | None
    groups: Array  # each condition's text under `by`
    heading: str  # the time column's name, with any unit


def read_times(options: TimesOptions, variables: Collection[str], named: Collection[str]) -> Times:
    """Columns of `variables` are read like parameters. Formulas use the names in `named`."""
    table = _opened(options, [*variables, *named])
    is_samples = {*table.names} >= _OF_SAMPLES
    by = table.named(options["by"]) if "by" in options else None
    time_name = table.named(options["time"]) if "time" in options else None
    settings = _settings(table, variables, [time_name] if time_name else [])
    others = [name for name in table.names if name not in (by, *settings.values())]
    time_name = time_name or _time_column(table, others, named)
    others = [name for name in others if name != time_name and not is_samples]
    if is_samples and "row" in table.names and by != "row" and len({*table.texts("row")}) > 1:
        raise PlacedError(f"{table.source} holds the particles of several points; add --by row")
    used = [column for name in named if (column := matching_column(name, others))]
    if "event" not in options:
        refuse_unnamed_status(table, [name for name in others if name not in used])

    time, rows = _times(table, time_name)
    absorbed = absorbed_rows(table, options.get("event", "1"), rows) & (time < np.inf)
    time = _with_cut_off(table, time, rows, options.get("t_max"))
    keys = [*settings.values(), *used, *([by] if by else [])]
    first, condition = _combinations([_texts(table, name, rows) for name in keys], rows.size)
    others = [name for name in others if name in used or not looks_like_status(table, name)]
    carried = [*others, *([by] if by and by not in settings.values() else [])]
    conditions = _conditions(table.taking(rows[first]), settings, carried)
    groups = _texts(table, by, rows[first]) if by else np.full(first.size, "", object)
    lines = np.array(table.lines)[rows]
    if doubtful := [
        text for text in (time_name, *groups) if not table.file.guessed.isdisjoint(text)
    ]:
        warn(guess_warning(table.source, doubtful[0]))
    return Times(time, absorbed, lines, condition, conditions, by, groups, time_name)


def _opened(options: TimesOptions, named: Collection[str]) -> DataTable:
    likely = [*named, *(options[key] for key in ("time", "by") if key in options), "time"]

    def expects(cell: str) -> Parameter | None:
        if any(matching_column(name, [cell]) for name in likely):
            is_group = "by" in options and matching_column(options["by"], [cell])
            return expected_parameter(cell) if is_group else any_number(cell)
        return expected_parameter(cell)

    table = DataTable(open_table(Source(options["file"]), expects, any_header=True))
    if "sha256" in options and not table.file.has_sha256(options["sha256"]):
        raise InputError(
            f"{table.source} has changed since this run file was written; restore it, "
            "or delete the line sha256 to use it as it is now"
        )
    is_one_line = table.is_bare and len(table.lines) == 1 and len(table.names) > 2
    return table.as_one_column() if is_one_line else table


def _settings(table: DataTable, variables: Collection[str], but: Collection[str]) -> dict[str, str]:
    """The column of each parameter or variable that has one."""
    own = {standard_name(name): name for name in variables}
    found: dict[str, str] = {}
    parameters = parameter_names([("" if cell in but else cell) for cell in table.names])
    for number, (cell, parameter) in enumerate(zip(table.names, parameters, strict=True)):
        if cell in but or standard_name(without_unit(cell)) in ARGUMENTS:
            continue
        name = parameter or own.get(standard_name(cell))
        with located(f"{table.source}, column {number + 1}"):
            refuse_bad_name(cell, name in found or cell in table.names[:number])
        if name and name not in ARGUMENTS:
            found[name] = cell
    for message in unit_warning(table.source, list(found.values())):
        warn(message)
    return found


def _time_column(table: DataTable, others: list[str], named: Collection[str]) -> str:
    numeric = [name for name in others if is_numeric(table.texts(name))]
    row_names = [] if table.is_bare else ["column_1"]
    free = [n for n in numeric if n not in row_names and not matching_column(n, named)]
    for found in (
        [name for name in others if standard_name(without_unit(name)) in ("time", "t")],
        [name for name in numeric if _TIME.fullmatch(name)],
        [name for name in free if not looks_like_status(table, name)],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            break
    raise PlacedError(
        f"{table.source}: which column holds the times? Name one of "
        f"{', '.join(found or table.names)} with --time"
    )


def _times(table: DataTable, name: str) -> tuple[Array, Array]:
    """The times, and the rows that have one. A column may be shorter than its neighbours."""
    values = table.values(name, Parameter(name, "time", infinite=True))
    rows = np.flatnonzero(~np.isnan(values))
    if not rows.size:
        raise PlacedError(f"{table.source} has no times under {shown(name)}; add some")
    for row in rows[-3:]:
        if any(SUMMARY.fullmatch(table.texts(other)[row].strip()) for other in table.names):
            raise PlacedError(
                f"{table.source}, row {table.lines[row]} is a summary, and no particle; delete it"
            )
    empty = np.flatnonzero(np.isnan(values))
    gaps = [row for row in empty if row < rows[-1] or table.texts(name)[row].strip()]
    if gaps:
        more = f" and {len(gaps) - 1:,} more" if gaps[1:] else ""
        warn(
            f"{table.source}, row {table.lines[gaps[0]]}{more}: there is no time, so it is left "
            "out; if the particle was not absorbed, give the time it was last seen, with --event"
        )
    return values[rows], rows


def _with_cut_off(table: DataTable, time: Array, rows: Array, t_max: float | None) -> Array:
    endless = np.isinf(time)
    if t_max is None:
        if endless.any():
            raise PlacedError(
                f"{table.source}, row {table.lines[rows[endless.argmax()]]}: the time is inf; "
                "say when such particles were last seen alive, with --t-max"
            )
        return time
    if not endless.any():
        warn_unused("t_max", "it says what a time of inf means, and there is none")
    elif (latest := time[~endless].max(initial=0)) > t_max:
        warn(f"{table.source} has times up to {latest:g}, beyond t_max = {t_max:g}; check t_max")
    return np.where(endless, t_max, time)


def _texts(table: DataTable, name: str, rows: Array) -> Array:
    """Cells that mean the same, such as 0.4 and 0.40, all take the first one's spelling."""
    cells = np.array(table.texts(name), object)[rows]
    first: dict[object, str] = {}
    plain = {text: first.setdefault(_meaning(text), text.strip()) for text in dict.fromkeys(cells)}
    return np.fromiter(map(plain.__getitem__, cells), object, cells.size)


def _meaning(text: str) -> object:
    # A long run of digits is a name, which a double could not tell from its neighbours.
    with suppress(ValueError):
        if len(text) < 16 and not isnan(value := float(text.replace(",", "."))):
            return value
    return " ".join(text.split())


def _combinations(columns: list[Array], size: int) -> tuple[Array, Array]:
    """The first row of each combination of cells, and which combination each row has."""
    if not columns:
        return np.zeros(1, int), np.zeros(size, int)
    seen: dict[tuple[str, ...], int] = {}
    codes = np.fromiter(
        (seen.setdefault(row, len(seen)) for row in zip(*columns, strict=True)), int
    )
    return np.unique(codes, return_index=True)[1], codes


def _conditions(table: DataTable, settings: dict[str, str], carried: list[str]) -> PointTable:
    parameters = {
        name: table.values(column, PARAMETERS.get(name) or any_number(name))
        for name, column in settings.items()
    }
    every = np.arange(len(table.lines))
    return PointTable(
        table.file,
        np.array(table.lines),
        without_derived_mu(parameters),
        {name: _texts(table, name, every) for name in carried},
        (),
        settings_above(table.above),
        table.decimal_point,
    )
