"""Guesses what the columns of a table of times hold, from their names and their cells.

Only the column of times is ever chosen by a guess. Any other is read only if the user names it, so
a guess about it leads to a warning or, if it is surely a status, to a refusal.
"""

import re
import shlex
from collections.abc import Callable, Collection
from contextlib import suppress

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, listed, shown, warn
from rtp_cli.features.fit.observations import (
    ABSORBED_WORDS,
    BOOLEAN_WORDS,
    CENSORED_TEXT,
    STATUS_WORDS,
    Particles,
    distinct_values,
    suggested_event,
)
from rtp_cli.model.parameters import Parameter, standard_name
from rtp_cli.spec.point_table import warn_of_unused_columns
from rtp_cli.tables.cells import (
    SAMPLE_CELLS,
    SHORT_CLOCK,
    holds_for_most,
    is_number,
    is_numeric,
    is_time,
    value_text,
    without_bound_mark,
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
from rtp_cli.theory.recorded import RECORDED_EXITS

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
# Words for when a particle came under observation, and for the start of an interval.
_ENTRY_WORD = re.compile(r"entry|enter(ed)?|t?start|begin|first|trunc(ation)?")
_LOWER_BOUND_WORD = re.compile(r"left|lower|l|lo|low")
# A table is refused if an unused column has a name like _STATUS_NAME, or holds exactly two of
# _STATUS_VALUES. Do not add to either, or a file that opens today would be refused.
_STATUS_NAME = re.compile(
    r"cens|status|event|absorb|observed|outcome|captured|(\b|_)(dead|died|death|alive|fate)(\b|_)",
    re.I,
)
_STATUS_VALUES = {"0", "1", "absorbed", "dead", "event", "censored", "alive", *BOOLEAN_WORDS}
_POSSIBLE_STATUS_WORD = re.compile(r"[cde]|delta|state|fail(ed|ure)?|lost|result")  # a weaker sign
MAX_CODES = 6  # a column with more distinct numbers, such as event_id, is not a status


def _has_word(pattern: re.Pattern[str], name: str) -> bool:
    return any(map(pattern.fullmatch, name_words(name)))


def _is_named(pattern: re.Pattern[str] | str, name: str) -> bool:
    """Whether a pattern matches all the words of a name, with spaces between them."""
    return bool(re.fullmatch(pattern, " ".join(name_words(name))))


def is_id(table: DataTable, name: str) -> bool:
    """Whether a column only identifies the rows, judged by its name or its consecutive numbers."""
    holds_row_names = name == "column_1" and not table.has_no_header
    if holds_row_names or is_named_like_id(name):
        return True
    if _is_named_like_times(name):
        return False  # times such as days 1, 2, 3 may be consecutive too
    # The cells may count up as 7, 8, 9 or 007, 008, 009 or 7.0, 8.0, 9.0.
    texts = [cell.strip().removesuffix(".0") for cell in table.texts(name)]
    if len(texts) < 2 or not re.fullmatch(r"[0-9]{1,18}", texts[0]):
        return False
    return all(
        text.lstrip("0") == str(k).lstrip("0") for k, text in enumerate(texts, int(texts[0]))
    )


def _is_named_like_times(name: str) -> bool:
    return _has_word(_TIME_WORD, name.replace("(", " ").replace("[", " "))  # a unit counts too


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
    if len(found) == 1:
        return found[0]
    advice = advice_on_means(candidates)
    if not advice and any(_has_word(_LOWER_BOUND_WORD, name) for name in candidates):
        advice = "for intervals, give both ends, as in --time right --resolution 'right - left'"
    raise PlacedError(
        f"{table.source}: which column holds the times? Name one of "
        f"{listed(found or table.names, 30)} with --time{advice and f'; or, {advice}'}"
    )


def _likely_by_content(table: DataTable, names: list[str]) -> list[str]:
    """The columns whose cells may be the times. The choice is clear if only one is returned."""

    def holding(test: Callable[[str], object], among: list[str]) -> list[str]:
        return [name for name in among if holds_for_most(test, table.texts(name))]

    def chosen_with_warning(chosen: str, among: list[str]) -> list[str]:
        if others := [name for name in among if name != chosen]:
            advice = "give --time with that name or a formula"
            if holding(SHORT_CLOCK.fullmatch, others):
                advice += "; a time such as 1:12 has two readings, so write it as h:mm:ss"
            warn(
                f"{table.source}: {shown(chosen)} is taken for the times, as the only column of "
                f"plain numbers; if they are in {listed(others)}, {advice}"
            )
        return [chosen]

    timelike = holding(is_time, names)
    if len(timelike) == 1 and is_named_like_id(timelike[0]):
        return chosen_with_warning(timelike[0], among=table.names)
    if len(timelike) < 2:
        return timelike

    # Leave out IDs and counts. Of the rest, prefer columns of numbers to those of clock times.
    rest = [
        name for name in timelike if not is_id(table, name) and not _is_named(_COUNT_NAME, name)
    ]
    likely = holding(lambda cell: is_number(without_bound_mark(cell)), rest) or rest
    numeric = holding(is_number, timelike)
    if len(numeric) != 1:
        return likely or timelike

    # A table with just one column of plain numbers always opens: that column is the fallback.
    if likely == numeric:
        others = [name for name in timelike if name not in numeric]
        cells = (cell for name in others for cell in table.texts(name)[:SAMPLE_CELLS])
        has_marked_rival = any(without_bound_mark(cell) != cell for cell in cells)
        has_clock_rival = holding(SHORT_CLOCK.fullmatch, others)
        if not has_marked_rival and (not has_clock_rival or _is_named_like_times(numeric[0])):
            return numeric
    elif len(likely) == 1:
        with suppress(InputError):  # it is chosen only if every cell can be read as a time
            texts = list(map(without_bound_mark, table.texts(likely[0])))
            table.values(likely[0], Parameter(likely[0], "time"), texts)
            return likely
    return chosen_with_warning(numeric[0], among=timelike)


def advice_on_means(columns: list[str], time_column: str | None = None) -> str:
    """How to fit a table as means, if these columns are named like those of one; or else ""."""
    mean_name = r"(sim )?(mean|mfpt|average|avg)( (time|t|fpt|lifetime))?"
    error_name = r"(\w+ )?(sem|se|std ?err(or)?|standard error)"
    means = [name for name in columns if _is_named(mean_name, name)]
    errors = [name for name in columns if _is_named(error_name, name)]
    if not errors and not (means and time_column in (None, *means)):
        return ""
    errors += [name for name in columns if _is_named(r"(\w+ )?(err|error|uncertainty)", name)]
    mean = shlex.quote(next(iter(means), time_column or "COLUMN"))
    error = shlex.quote(next(iter(errors), "sd/sqrt(n)"))
    return (
        "if each row is a mean time, give no --time, but name the means and their standard errors, "
        f"as in --means {mean} --error {error}"
    )


def exit_column(table: DataTable, names: list[str]) -> str | None:
    """The first column that seems to say where the particles left, by its words or its name."""
    for name in names:
        if len(set(table.texts(name)[:SAMPLE_CELLS])) > 20:  # this saves time on measurements
            continue
        words = {word for word in distinct_values(table, name) if not CENSORED_TEXT.search(word)}
        is_named = _is_named("(exit )?(exits?|side|wall|end)", name)
        if (words and words <= set(RECORDED_EXITS[1:])) or (is_named and 2 <= len(words) <= 3):
            return name
    return None


def looks_like_status(table: DataTable, name: str) -> bool:
    """Whether a column is so surely a status that a fit which ignores it must be refused."""
    if _STATUS_NAME.search(name):
        values = distinct_values(table, name)
        return len(values) <= MAX_CODES or not all(map(is_number, values))
    if len(set(table.texts(name)[:SAMPLE_CELLS])) > 50:  # this saves time on measurements
        return False
    values = distinct_values(table, name)
    return len(values) == 2 and values <= _STATUS_VALUES


def _may_be_status(table: DataTable, name: str) -> bool:
    """Whether a column's words, or its name and codes together, suggest a status."""
    texts = set(table.texts(name))
    if len(texts) > 1000:  # this saves time on measurements
        return False
    if any(CENSORED_TEXT.search(value_text(text)) for text in texts):
        return True
    values = distinct_values(table, name)
    if not 2 <= len(values) <= MAX_CODES:
        return False
    initials = ({"f", "s"}, {"f", "c"}, {"d", "c"})  # failed or dead, and suspended or censored
    if not values.isdisjoint(ABSORBED_WORDS) or values in initials:
        return True
    are_codes = values <= {"-1", "0", "1", "2", "3"} or not any(map(is_number, values))
    return are_codes and _has_word(_POSSIBLE_STATUS_WORD, name)


def refuse_unnamed_status(table: DataTable, unused: list[str]) -> None:
    """Refuse the table if an unused column looks like a status, and name the likeliest."""
    sure = [name for name in unused if looks_like_status(table, name)]
    if not sure:
        return

    def likelihood(name: str) -> tuple[bool, bool, bool]:
        has_words = not distinct_values(table, name).isdisjoint(STATUS_WORDS)
        return has_words, bool(_STATUS_NAME.search(name)), _has_word(_POSSIBLE_STATUS_WORD, name)

    candidates = [name for name in unused if name in sure or _may_be_status(table, name)]
    first, *others = sorted(candidates, key=likelihood, reverse=True)
    if distinct_values(table, first) & {"near", "far"}:
        raise PlacedError(
            f"{table.source}: column {shown(first)} seems to say where each particle left; "
            f"give --exits {shlex.quote(first)}, or --event 1 to use only the times"
        )
    also = f" (or else {listed(map(shown, others))})" if others else ""
    raise PlacedError(
        f"{table.source}: column {shown(first)}{also} may say which rows were censored; "
        + _event_advice(table, first)
    )


def _event_advice(table: DataTable, name: str) -> str:
    suggested = suggested_event(table, name)
    reverse = f" (or --event {name!r} if 1 means absorbed)" if suggested.endswith(" == 0") else ""
    return f"give --event {suggested!r}{reverse}, or --event 1 if every particle was absorbed"


def warn_of_unused(
    table: DataTable,
    unused: list[str],
    options: Collection[str],
    time_formula: str,
    particles: Particles,
    condition: Array,
) -> list[str]:
    """Warn of the columns that would change the fit if they were used, and return their names."""

    def numbers(name: str) -> Array:
        with suppress(InputError):
            return table.numbers(name)[particles.rows]
        return np.full(particles.rows.size, np.nan)

    def as_status(name: str) -> str:
        if "event" in options or not _may_be_status(table, name):
            return ""
        return f"if they say which rows were censored, {_event_advice(table, name)}"

    def as_counts(name: str) -> str:
        if "count" in options or not _is_named(_COUNT_NAME, name):
            return ""
        counts = numbers(name)
        counts = counts[~np.isnan(counts)]
        if (counts == 1).all() or (counts < 0).any():
            return ""  # they would change nothing, or they cannot be counts
        if _is_named("n|no|num|number", name) and counts.size > 2 and is_id(table, name):
            return ""  # they number the rows
        if (counts != np.floor(counts)).any():
            return "weights are not modelled, and --count takes only whole numbers"
        return f"if they say how many particles each row stands for, add --count {name!r}"

    def as_earlier_times(name: str) -> str:
        """A column may say when each particle was first seen, or was last seen alive."""
        is_entry = _has_word(_ENTRY_WORD, name)
        if not is_entry and ("resolution" in options or not _has_word(_LOWER_BOUND_WORD, name)):
            return ""
        values = numbers(name)
        if not (values > 0).any() or (values > particles.time).mean() > 0.1:  # a few may be slips
            return ""
        difference = f"{time_formula} - {name_in_formulas(name)}"
        if is_entry:
            return (
                "if they are entry times, the fit is biased. Late entry (left truncation) is not "
                f"modelled, but if each particle set off then, give --time {difference!r}"
            )
        return f"if absorption came between them and the time, add --resolution {difference!r}"

    def as_repeated_id(name: str) -> str:
        """A particle may have several rows, as in a tracker's table of frames.

        An ID may rightly repeat, if it is that of a batch or if it starts afresh in each movie. So
        it must be a particle's and fill neighbouring rows, or else have evenly spaced times.
        """
        particle = r"(track|traj(ectory)?|particle)( ?(id|no|number|index))?|((cell|object) ?)?id"
        is_particle = _is_named(particle, name)
        if "count" in options or not (
            is_particle or is_named_like_id(name) or _is_named("cell", name)
        ):
            return ""
        texts = np.array(table.texts(name))[particles.rows]
        ids = np.unique(texts, return_inverse=True)[1] + condition * texts.size
        ids, time = ids[texts != ""], particles.time[texts != ""]
        order = np.lexsort((time, ids))
        steps = np.diff(time[order])[np.diff(ids[order]) == 0]
        is_even = steps.size > 3 and np.std(steps) < 0.3 * np.mean(steps)  # a frame may be missed
        if not (is_even or (is_particle and (np.diff(ids) == 0).any())):
            return ""
        return (
            f"{name} repeats, with {ids.size - steps.size:,} values in {ids.size:,} rows, but each "
            "row is taken for another particle. A fit needs one row for each particle, with the "
            "time at which it was absorbed or last seen"
        )

    guesses = as_status, as_counts, as_earlier_times, as_repeated_id
    return warn_of_unused_columns(table.source, unused, *guesses)
