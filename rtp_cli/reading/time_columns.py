"""What the columns of a table of times are likely to hold, where no option has said so."""

import re
from collections.abc import Collection

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, listed, shown, warn
from rtp_cli.model.parameters import Parameter, standard_name
from rtp_cli.reading.column_names import (
    UNIT_OF_TIME,
    is_named_like_id,
    name_in_formulas,
    name_words,
    without_unit,
)
from rtp_cli.reading.data_table import DataTable
from rtp_cli.reading.events import looks_like_status, may_be_status, status_warning
from rtp_cli.reading.tables.cells import (
    SAMPLE_CELLS,
    SHORT_CLOCK,
    holds_for_most,
    is_number,
    is_numeric,
    is_time,
    without_censoring_mark,
)
from rtp_cli.reading.text import PlacedError

_TIME = re.compile(rf"(times?|t)([\W_]+(in[\W_])?({UNIT_OF_TIME})\W*)?", re.I)  # as in Time..s.
_OF_TIME = re.compile(
    rf"{UNIT_OF_TIME}|t|fpt|dur|duration|wait|age|(week|month|year|cycle|step)s?|\w*times?"
)
_COUNT = re.compile(
    r"(n|no|num|number|count)( of)?( ?(particle|cell|event|case|death|failure|obs|unit|animal)s?)?"
    r"|(\w+ )?(counts?|freqs?|frequency|frequencies|multiplicity|occurrences)"
    r"|(case |sample |sampling )?(weights?|wts?|w)|qty|quantity|cases|deaths|failures|particles"
)
_ENTRY = {"entry", "enter", "entered", "start", "tstart", "begin", "first", "trunc", "truncation"}
_LOWER_END = {"left", "lower", "l", "lo", "low"}


def is_id(table: DataTable, name: str) -> bool:
    """By its name, or because it counts the rows."""
    if is_named_like_id(name) or (name == "column_1" and not table.is_bare):
        return True
    if any(map(_OF_TIME.fullmatch, name_words(name.replace("(", " ").replace("[", " ")))):
        return False
    texts = [text.strip().removesuffix(".0") for text in table.texts(name)]
    if len(texts) < 2 or not re.fullmatch(r"[0-9]{1,18}", texts[0]):
        return False
    first = int(texts[0])
    return all(text.lstrip("0") == str(first + k).lstrip("0") for k, text in enumerate(texts))


def _is_named_like_counts(name: str) -> bool:
    return bool(_COUNT.fullmatch(" ".join(name_words(name))))


def time_column(table: DataTable, candidates: list[str], used: Collection[str]) -> str:
    """The column of times, among those that set no parameter. Formulas take the `used` ones."""
    named = [name for name in candidates if standard_name(without_unit(name)) in ("time", "t")]
    numeric = [name for name in candidates if is_numeric(table.texts(name))]
    found = named or [name for name in numeric if _TIME.fullmatch(name)]
    if not found:
        row_names = [] if table.is_bare else ["column_1"]
        free = [name for name in candidates if name not in (*used, *row_names)]
        found = _by_content(table, [name for name in free if not looks_like_status(table, name)])
    if len(found) != 1:
        raise PlacedError(
            f"{table.source}: which column holds the times? Name one of "
            f"{listed(found or table.names, 30)} with --time"
        )
    return found[0]


def _by_content(table: DataTable, names: list[str]) -> list[str]:
    """The columns that may be the times: numbers before clock times, and those before IDs."""
    timelike = [name for name in names if holds_for_most(is_time, table.texts(name))]
    numeric = [name for name in timelike if is_numeric(table.texts(name))]
    if len(timelike) < 2:
        if timelike and is_named_like_id(timelike[0]):
            _warn_of_choice(table, timelike[0], [n for n in table.names if n != timelike[0]])
        return timelike

    def is_plain(cell: str) -> bool:
        return is_number(without_censoring_mark(cell))

    likely = [n for n in timelike if not is_id(table, n) and not _is_named_like_counts(n)]
    likely = [name for name in likely if holds_for_most(is_plain, table.texts(name))] or likely
    is_readable = len(likely) == 1 and (likely == numeric or _is_readable(table, likely[0]))
    if len(numeric) == 1 and not is_readable:  # a file with one column of numbers always opens
        _warn_of_choice(table, numeric[0], [name for name in timelike if name != numeric[0]])
        return numeric
    if is_readable and likely == numeric and _has_marks(table, timelike, but=likely[0]):
        _warn_of_choice(table, likely[0], [name for name in timelike if name != likely[0]])
    return likely or timelike


def _is_readable(table: DataTable, name: str) -> bool:
    try:
        table.values(
            name, Parameter(name, "time"), list(map(without_censoring_mark, table.texts(name)))
        )
    except InputError:
        return False
    return True


def _has_marks(table: DataTable, names: list[str], but: str) -> bool:
    cells = (cell for name in names if name != but for cell in table.texts(name)[:SAMPLE_CELLS])
    return any(without_censoring_mark(cell) != cell for cell in cells)


def _warn_of_choice(table: DataTable, chosen: str, others: list[str]) -> None:
    if not others:
        return
    is_short = any(holds_for_most(SHORT_CLOCK.fullmatch, table.texts(name)) for name in others)
    advice = "; a time such as 1:12 has two readings, so write it as h:mm:ss" if is_short else ""
    warn(
        f"{table.source}: {shown(chosen)} is taken for the times, as the only column of plain "
        f"numbers; if they are in {listed(others)}, give --time with that name or a formula{advice}"
    )


def warn_of_unused(
    table: DataTable,
    unused: list[str],
    given: Collection[str],
    time_formula: str,
    time: Array,
    rows: Array,
) -> list[str]:
    """Warn of the columns that would change the fit if they were used, and return their names.

    `given` names the options that were set. `time` has a value for each of `rows`.
    """
    warned = []
    for name in unused:
        message = ""
        if "event" not in given and may_be_status(table, name):
            message = status_warning(table, name)
        elif _is_named_like_counts(name):
            message = "" if "count" in given else _count_warning(table, name, rows)
        elif not {*_ENTRY, *_LOWER_END}.isdisjoint(name_words(name)):
            message = _earlier_time_warning(table, name, given, time_formula, time, rows)
        if message:
            warn(message)
            warned.append(name)
    return warned


def _numbers(table: DataTable, name: str, rows: Array) -> Array:
    """With nan throughout, if it is not a column of numbers."""
    try:
        return table.numbers(name)[rows]
    except InputError:
        return np.full(rows.size, np.nan)


def _count_warning(table: DataTable, name: str, rows: Array) -> str:
    counts = _numbers(table, name, rows)
    counts = counts[~np.isnan(counts)]
    numbers_the_rows = name_words(name) in (["n"], ["no"], ["num"], ["number"]) and counts.size > 2
    if (counts == 1).all() or (counts < 0).any() or (numbers_the_rows and is_id(table, name)):
        return ""
    unused = f"{table.source}: column {shown(name)} is not used, so each row is one particle"
    if (counts != np.floor(counts)).any():
        return f"{unused}; weights are not modelled, and --count takes only whole numbers"
    return f"{unused}; if it says how many particles a row stands for, add --count {name!r}"


def _earlier_time_warning(
    table: DataTable, name: str, given: Collection[str], formula: str, time: Array, rows: Array
) -> str:
    """For a column that may hold when a particle entered the study, or was last seen before."""
    earlier = _numbers(table, name, rows)
    if not (earlier > 0).any() or (earlier > time).mean() > 0.1:
        return ""
    unused = f"{table.source}: column {shown(name)} is not used"
    difference = f"{formula} - {name_in_formulas(name)}"
    if not _ENTRY.isdisjoint(name_words(name)):
        return (
            f"{unused}. Late entry (left truncation) is not modelled, so if it holds entry times "
            f"the fit is biased; if each particle set off then, give --time {difference!r}"
        )
    if "resolution" in given:
        return ""
    return f"{unused}; if absorption came between it and the time, add --resolution {difference!r}"
