"""Guesses which column of a table holds the times, and warns of unused columns that may matter."""

import re
import shlex
from collections.abc import Collection

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, listed, shown, warn
from rtp_cli.fit.observations import Particles, looks_like_status, may_be_status, status_warning
from rtp_cli.model.parameters import Parameter, standard_name
from rtp_cli.tables.cells import (
    SAMPLE_CELLS,
    SHORT_CLOCK,
    holds_for_most,
    is_number,
    is_numeric,
    is_time,
    without_censoring_mark,
)
from rtp_cli.tables.column_names import (
    UNIT_OF_TIME,
    is_named_like_id,
    name_in_formulas,
    name_words,
    without_unit,
)
from rtp_cli.tables.data_table import DataTable
from rtp_cli.tables.text import PlacedError

# A column is taken for earlier times only if it is later than the time in at most this fraction of
# the rows.
MAX_FRACTION_LATER = 0.1
MAX_NAMES_LISTED = 30  # in the error that asks which column holds the times

# "time" or "t", perhaps with a unit, as in time_ms, "t in s" or R's Time..s.
_TIME_NAME = re.compile(rf"(times?|t)([\W_]+(in[\W_])?({UNIT_OF_TIME})\W*)?", re.I)
# One word of a name that suggests times, such as "days", "duration" or "lifetime".
_TIME_WORD = re.compile(
    rf"{UNIT_OF_TIME}|t|fpt|dur|duration|wait|age|(week|month|year|cycle|step)s?|\w*times?"
)
# The words of a name that suggests counts, such as "n", "number of cells", "freq" or "case weight".
_COUNT_NAME = re.compile(
    r"(n|no|num|number|count)( of)?( ?(particle|cell|event|case|death|failure|obs|unit|animal)s?)?"
    r"|(\w+ )?(counts?|freqs?|frequency|frequencies|multiplicity|occurrences)"
    r"|(case |sample |sampling )?(weights?|wts?|w)|qty|quantity|cases|deaths|failures|particles"
)
# Words in the name of a column that holds when each particle came under observation.
_ENTRY_WORDS = {
    "entry",
    "enter",
    "entered",
    "start",
    "tstart",
    "begin",
    "first",
    "trunc",
    "truncation",
}
# Words in the name of a column that holds the start of the interval in which absorption came.
_LOWER_BOUND_WORDS = {"left", "lower", "l", "lo", "low"}
_UPPER_BOUND_WORDS = {"right", "upper", "hi", "high"}  # and of one that holds its end
# The words of a name that says which particle a row belongs to, such as "track id" or "particle".
_PARTICLE_NAME = re.compile(
    r"(track|traj(ectory)?|particle)( ?(id|no|number|index))?|((cell|object) ?)?id"
)


def is_id(table: DataTable, name: str) -> bool:
    """Whether a column only identifies the rows, judged by its name or its consecutive numbers."""
    holds_row_names = name == "column_1" and not table.has_no_header
    if holds_row_names or is_named_like_id(name):
        return True
    if _is_named_like_times(name):
        return False  # times such as days 1, 2, 3 may be consecutive too
    return _is_consecutive(table.texts(name))


def _is_named_like_times(name: str) -> bool:
    words_with_unit = name_words(name.replace("(", " ").replace("[", " "))
    return any(map(_TIME_WORD.fullmatch, words_with_unit))


def _is_consecutive(cells: list[str]) -> bool:
    """Whether cells count up by one, as 7, 8, 9 or 007, 008, 009 or 7.0, 8.0, 9.0 do."""
    texts = [cell.strip().removesuffix(".0") for cell in cells]
    if len(texts) < 2 or not re.fullmatch(r"[0-9]{1,18}", texts[0]):
        return False
    first = int(texts[0])
    return all(text.lstrip("0") == str(first + k).lstrip("0") for k, text in enumerate(texts))


def _is_named_like_counts(name: str) -> bool:
    return bool(_COUNT_NAME.fullmatch(" ".join(name_words(name))))


def time_column(table: DataTable, candidates: list[str], used: Collection[str]) -> str:
    """Find the column of times among `candidates`, first by name and then by content.

    The columns in `used` serve another purpose, and so can be chosen only by their names.
    """
    named = [name for name in candidates if standard_name(without_unit(name)) in ("time", "t")]
    numeric = [name for name in candidates if is_numeric(table.texts(name))]
    found = named or [name for name in numeric if _TIME_NAME.fullmatch(name)]
    if not found:
        row_names = [] if table.has_no_header else ["column_1"]
        free = [name for name in candidates if name not in (*used, *row_names)]
        found = _likely_by_content(
            table, [name for name in free if not looks_like_status(table, name)]
        )
    if len(found) != 1:
        raise PlacedError(
            f"{table.source}: which column holds the times? Name one of "
            f"{listed(found or table.names, MAX_NAMES_LISTED)} with --time"
        )
    return found[0]


def advice_on_intervals(columns: list[str]) -> str:
    """How to read two columns that are named like the ends of an interval; or else ""."""
    starts = [name for name in columns if not _LOWER_BOUND_WORDS.isdisjoint(name_words(name))]
    ends = [name for name in columns if not _UPPER_BOUND_WORDS.isdisjoint(name_words(name))]
    if len(starts) != 1 or len(ends) != 1 or starts == ends:
        return ""
    (start,), (end,) = starts, ends
    width = f"{name_in_formulas(end)} - {name_in_formulas(start)}"
    return (
        f"if absorption came between {start} and {end}, "
        f"give --time {shlex.quote(end)} --resolution {shlex.quote(width)}"
    )


def _likely_by_content(table: DataTable, names: list[str]) -> list[str]:
    """The columns whose cells may be the times. The choice is clear if only one is returned."""
    timelike = [name for name in names if holds_for_most(is_time, table.texts(name))]
    if len(timelike) < 2:
        if timelike and is_named_like_id(timelike[0]):
            _warn_of_choice(table, timelike[0], among=table.names)
        return timelike

    likely = _preferred_columns(table, timelike)
    numeric = [name for name in timelike if is_numeric(table.texts(name))]
    if len(numeric) != 1:
        return likely or timelike

    # A table with just one column of plain numbers always opens: that column is the fallback.
    (only_numeric,) = numeric
    if likely == [only_numeric]:
        others = [name for name in timelike if name != only_numeric]
        has_marked_rival = any(_has_censoring_marks(table, name) for name in others)
        has_clock_rival = _short_clock_columns(table, others)
        if has_marked_rival or (has_clock_rival and not _is_named_like_times(only_numeric)):
            _warn_of_choice(table, only_numeric, among=timelike)
        return likely
    if len(likely) == 1 and _reads_as_times(table, likely[0]):
        return likely
    _warn_of_choice(table, only_numeric, among=timelike)
    return [only_numeric]


def _preferred_columns(table: DataTable, timelike: list[str]) -> list[str]:
    """Leave out IDs and counts. Of the rest, prefer columns of numbers to those of clock times."""

    def is_number_or_censored(cell: str) -> bool:
        return is_number(without_censoring_mark(cell))

    rest = [name for name in timelike if not is_id(table, name) and not _is_named_like_counts(name)]
    of_numbers = [name for name in rest if holds_for_most(is_number_or_censored, table.texts(name))]
    return of_numbers or rest


def _reads_as_times(table: DataTable, name: str) -> bool:
    """Whether every cell of a column can be read as a time, with no error."""
    texts = list(map(without_censoring_mark, table.texts(name)))
    try:
        table.values(name, Parameter(name, "time"), texts)
    except InputError:
        return False
    return True


def _has_censoring_marks(table: DataTable, name: str) -> bool:
    """Whether any of a column's first cells is written like 6+ or >6."""
    return any(without_censoring_mark(cell) != cell for cell in table.texts(name)[:SAMPLE_CELLS])


def _short_clock_columns(table: DataTable, names: list[str]) -> list[str]:
    """The columns that hold times such as 1:12, which may be in minutes or in hours."""
    return [name for name in names if holds_for_most(SHORT_CLOCK.fullmatch, table.texts(name))]


def _warn_of_choice(table: DataTable, chosen: str, among: list[str]) -> None:
    """Warn that `chosen` is taken for the times, if there was any other column to choose."""
    others = [name for name in among if name != chosen]
    if not others:
        return
    advice = ""
    if _short_clock_columns(table, others):
        advice = "; a time such as 1:12 has two readings, so write it as h:mm:ss"
    warn(
        f"{table.source}: {shown(chosen)} is taken for the times, as the only column of plain "
        f"numbers; if they are in {listed(others)}, give --time with that name or a formula{advice}"
    )


def warn_of_unused(
    table: DataTable,
    unused: list[str],
    given_options: Collection[str],
    time_formula: str,
    particles: Particles,
) -> list[str]:
    """Warn of the columns that would change the fit if they were used, and return their names."""
    warned = []
    for name in unused:
        message = ""
        if "event" not in given_options and may_be_status(table, name):
            message = status_warning(table, name)
        elif _is_named_like_counts(name):
            if "count" not in given_options:
                message = _count_warning(table, name, particles.rows)
        elif _may_hold_earlier_times(table, name, particles):
            message = _earlier_time_warning(table, name, given_options, time_formula)
        if message:
            warn(message)
            warned.append(name)
    return warned


def warn_of_repeated_particles(
    table: DataTable, unused: list[str], particles: Particles, condition: Array
) -> None:
    """Warn if a particle seems to have several rows, as in a tracker's table of frames.

    An ID may rightly repeat, if it is that of a batch or if it starts afresh in each movie. So it
    must be a particle's and fill neighbouring rows, or else have evenly spaced times.
    """
    for name in unused:
        names_particles = _PARTICLE_NAME.fullmatch(" ".join(name_words(name)))
        if not (names_particles or is_named_like_id(name) or name_words(name) == ["cell"]):
            continue
        texts = np.array(table.texts(name))[particles.rows]
        ids = np.unique(texts, return_inverse=True)[1] + condition * texts.size
        ids, time = ids[texts != ""], particles.time[texts != ""]
        order = np.lexsort((time, ids))
        steps = np.diff(time[order])[np.diff(ids[order]) == 0]
        is_even = steps.size > 3 and np.std(steps) < 0.3 * np.mean(steps)  # a frame may be missed
        if is_even or (names_particles and (np.diff(ids) == 0).any()):
            warn(
                f"{table.source}: {name} repeats, with {ids.size - steps.size:,} values in "
                f"{ids.size:,} rows, but each row is taken for another particle; a fit needs one "
                "row for each particle, with the time at which it was absorbed or last seen"
            )
            return


def _numbers_or_nan(table: DataTable, name: str, rows: Array) -> Array:
    """A column's numbers in these rows; all nan if it is not a column of numbers."""
    try:
        return table.numbers(name)[rows]
    except InputError:
        return np.full(rows.size, np.nan)


def _count_warning(table: DataTable, name: str, rows: Array) -> str:
    """The warning for an unused column that is named like counts; "" if it needs none."""
    counts = _numbers_or_nan(table, name, rows)
    counts = counts[~np.isnan(counts)]
    if (counts == 1).all() or (counts < 0).any():
        return ""  # they would change nothing, or they cannot be counts
    may_mean_row_number = name_words(name) in (["n"], ["no"], ["num"], ["number"])
    if may_mean_row_number and counts.size > 2 and is_id(table, name):
        return ""
    unused = f"{table.source}: column {shown(name)} is not used, so each row is one particle"
    if (counts != np.floor(counts)).any():
        return f"{unused}; weights are not modelled, and --count takes only whole numbers"
    return f"{unused}; if it says how many particles a row stands for, add --count {name!r}"


def _may_hold_earlier_times(table: DataTable, name: str, particles: Particles) -> bool:
    """Whether a column may say when each particle was first seen, or was last seen alive."""
    if (_ENTRY_WORDS | _LOWER_BOUND_WORDS).isdisjoint(name_words(name)):
        return False
    values = _numbers_or_nan(table, name, particles.rows)
    return bool((values > 0).any() and (values > particles.time).mean() <= MAX_FRACTION_LATER)


def _earlier_time_warning(
    table: DataTable, name: str, given_options: Collection[str], time_formula: str
) -> str:
    """The warning for an unused column of earlier times; "" if it needs none."""
    unused = f"{table.source}: column {shown(name)} is not used"
    difference = f"{time_formula} - {name_in_formulas(name)}"
    if not _ENTRY_WORDS.isdisjoint(name_words(name)):
        return (
            f"{unused}. Late entry (left truncation) is not modelled, so if it holds entry times "
            f"the fit is biased; if each particle set off then, give --time {difference!r}"
        )
    if "resolution" in given_options:
        return ""
    return f"{unused}; if absorption came between it and the time, add --resolution {difference!r}"
