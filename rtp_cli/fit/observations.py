"""Reads the particles from a table of times: each row's time, status, count and resolution.

A particle is censored if it was last seen alive, so that its absorption time is only a bound.
"""

import re
import shlex
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import InputError, listed, shown, warn, warn_unused
from rtp_cli.model.parameters import Parameter, canonical
from rtp_cli.spec.formula_parser import parse_formula
from rtp_cli.spec.formulas import (
    CONSTANTS,
    OPERATORS,
    Call,
    Name,
    Term,
    calls_in,
    evaluate,
    names_in,
)
from rtp_cli.spec.options import TimesOptions
from rtp_cli.tables.cells import (
    SAMPLE_CELLS,
    comparison_key,
    is_number,
    value_text,
    without_censoring_mark,
)
from rtp_cli.tables.column_names import matching_column, name_in_formulas, name_words
from rtp_cli.tables.data_table import DataTable
from rtp_cli.tables.text import PlacedError, located

TYPED_DIGITS = 15  # a double holds any number of this many digits without changing them


def names_mentioned(text: str) -> list[str]:
    """The names of columns that an option may refer to: its whole text, or names within it."""
    with suppress(InputError):
        return [text, *names_in(parse_formula(text).term)]
    return [text]


class ColumnFormula:
    """A column of a table, or a formula of its columns.

    Text that is a column's name, such as `a-b`, means that column and not a formula.
    """

    def __init__(self, table: DataTable, option: str, text: str) -> None:
        self.text = text
        self._table = table
        self.column = matching_column(text, table.names)  # None if it is a formula
        self.term: Term = Name(self.column) if self.column else self._parsed(option)
        names = [name for name in names_in(self.term) if not self._is_constant(name)]
        self.columns = list(map(table.named, names))  # every column that it uses

    def _parsed(self, option: str) -> Term:
        with located(option):
            try:
                term = parse_formula(self.text).term
            except InputError:
                if not any(operator in self.text for operator in "+-*/^<>="):
                    self._table.named(self.text)  # raises the error for an unknown column
                raise
            if calls_in(term):
                raise InputError(
                    f"a formula here may use only the table's columns; "
                    f"choose from {listed(map(name_in_formulas, self._table.names))}"
                )
        return term

    def _is_constant(self, name: str) -> bool:
        return name in CONSTANTS and not matching_column(name, self._table.names)

    def values(self, read: Callable[[str], Array]) -> Array:
        """The formula's value in each row. `read` gives a column's numbers from its name."""

        def look_up(part: Name | Call) -> Values:
            assert isinstance(part, Name)
            if self._is_constant(part.name):
                return CONSTANTS[part.name]
            return read(self._table.named(part.name))

        found = evaluate(self.term, look_up, OPERATORS | {"Sub": _difference})
        return np.broadcast_to(found, len(self._table.lines))


def _difference(a: Values, b: Values) -> Values:
    """a − b, without the round-off that would make 1000.3 − 1000 differ from 0.3.

    The result is rounded at the last decimal place that the larger number can have been typed with.
    """
    exponent = np.floor(np.log10(np.maximum(np.abs(a), np.abs(b))))
    scale = 10.0 ** (TYPED_DIGITS - 1 - exponent)
    rounded = np.rint((a - b) * scale) / scale
    return np.where(np.isfinite(rounded), rounded, a - b)


# Reads each row's status: whether its particle was absorbed, or censored (last seen alive).
#
# The status column is never chosen by guessing: the user names it with --event. If an unused column
# surely looks like a status, the table is refused. If it only may be one, there is a warning.

# The words that a status column may hold. As a number, a status is 1 if absorbed and 0 if censored.
_BOOLEAN_WORDS = {
    **dict.fromkeys(("true", "t", "yes", "y"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n"), 0.0),
}
_ABSORBED_WORDS = ("absorbed", "dead", "died", "event", "fail", "failed", "failure")
_CENSORED_WORDS = ("censored", "alive", "lost", "suspended", "survived")
_STATUS_WORDS = dict.fromkeys(_ABSORBED_WORDS, 1.0) | dict.fromkeys(_CENSORED_WORDS, 0.0)

# A table is refused if an unused column has a name like _STATUS_NAME, or holds exactly two of
# _STATUS_VALUES. Do not add to either, or a file that opens today would be refused.
_STATUS_NAME = re.compile(
    r"cens|status|event|absorb|observed|outcome|captured|(\b|_)(dead|died|death|alive|fate)(\b|_)",
    re.I,
)
_STATUS_VALUES = {"0", "1", "absorbed", "dead", "event", "censored", "alive", *_BOOLEAN_WORDS}
MAX_CODES = 6  # a column with more distinct numbers, such as event_id, is not a status
# Limits that save time on long columns of measurements, whose cells are nearly all distinct.
MAX_DISTINCT_IN_SAMPLE = 50
MAX_DISTINCT_TEXTS = 1000

# Weaker signs of a status column, which only lead to a warning.
_POSSIBLE_STATUS_NAMES = {
    "c",
    "d",
    "e",
    "delta",
    "state",
    "fail",
    "failed",
    "failure",
    "lost",
    "result",
}
_STATUS_INITIALS = ({"f", "s"}, {"f", "c"}, {"d", "c"})  # failed or dead, and suspended or censored
# The name of a column in which 1 means censored, such as "is_censored", but not "uncensored".
_SURVIVOR_NAME = re.compile(r"(?<!un)(?<!not_)(cens|alive|surviv|lost|timeout|timed_out)", re.I)
# A cell that says that its particle was censored, such as "alive", "withdrawn" or a lone "+".
_CENSORED_TEXT = re.compile(rf"{_SURVIVOR_NAME.pattern}|suspen|withdr|escap|^\+$", re.I)


def _distinct_values(table: DataTable, name: str) -> set[str]:
    """The distinct values in a column, in lower case, with 1.0 as 1 and no empty cell."""
    return {value_text(text).lower().removesuffix(".0") for text in set(table.texts(name))} - {""}


def looks_like_status(table: DataTable, name: str) -> bool:
    """Whether a column is so surely a status that a fit which ignores it must be refused."""
    if _STATUS_NAME.search(name):
        values = _distinct_values(table, name)
        return len(values) <= MAX_CODES or not all(map(is_number, values))
    if len(set(table.texts(name)[:SAMPLE_CELLS])) > MAX_DISTINCT_IN_SAMPLE:
        return False
    values = _distinct_values(table, name)
    return len(values) == 2 and values <= _STATUS_VALUES


def may_be_status(table: DataTable, name: str) -> bool:
    """Whether a column's words, or its name and codes together, suggest a status."""
    texts = set(table.texts(name))
    if len(texts) > MAX_DISTINCT_TEXTS:
        return False
    if any(_CENSORED_TEXT.search(value_text(text)) for text in texts):
        return True
    values = _distinct_values(table, name)
    if not 2 <= len(values) <= MAX_CODES:
        return False
    if not values.isdisjoint(_ABSORBED_WORDS) or values in _STATUS_INITIALS:
        return True
    are_codes = values <= {"-1", "0", "1", "2", "3"} or not any(map(is_number, values))
    return are_codes and _has_possible_status_name(name)


def _has_possible_status_name(name: str) -> bool:
    return not _POSSIBLE_STATUS_NAMES.isdisjoint(name_words(name))


def refuse_unnamed_status(table: DataTable, unused: Collection[str]) -> None:
    """Refuse the table if an unused column looks like a status, and name the likeliest."""
    sure = [name for name in unused if looks_like_status(table, name)]
    if not sure:
        return

    def likelihood(name: str) -> tuple[bool, bool, bool]:
        has_words = not _distinct_values(table, name).isdisjoint(_STATUS_WORDS)
        is_named = bool(_STATUS_NAME.search(name))
        return has_words, is_named, _has_possible_status_name(name)

    candidates = [name for name in unused if name in sure or may_be_status(table, name)]
    first, *others = sorted(candidates, key=likelihood, reverse=True)
    also = f" (or else {listed(map(shown, others))})" if others else ""
    raise PlacedError(
        f"{table.source}: column {shown(first)}{also} may say which rows were censored; "
        + _event_advice(table, first)
    )


def status_warning(table: DataTable, name: str) -> str:
    return (
        f"{table.source}: column {shown(name)} may say which rows were censored, but is not used; "
        + _event_advice(table, name)
    )


def _event_advice(table: DataTable, name: str) -> str:
    """The end of a message, which says how to use this column with --event."""
    suggested = _suggested_event(table, name)
    reverse = f" (or --event {name!r} if 1 means absorbed)" if suggested.endswith(" == 0") else ""
    return (
        f"name it, as in --event {suggested!r}{reverse}, "
        "or give --event 1 if every particle was absorbed"
    )


def _suggested_event(table: DataTable, name: str) -> str:
    """The value of --event that is most likely to read this column correctly."""
    values = _distinct_values(table, name)
    in_formula = name_in_formulas(name)
    if "`" not in in_formula:
        in_formula = in_formula.lower()
    if values <= {"0", "1", *_BOOLEAN_WORDS, *_STATUS_WORDS}:
        return f"{in_formula} == 0" if _one_means_censored(table, name) else name
    if all(map(is_number, values)):
        absorbed_code = 2 if values == {"1", "2"} else 1
        return f"{in_formula} == {absorbed_code}"
    return f"{name}={','.join(_likely_absorbed_words(values))}"


def _likely_absorbed_words(values: set[str]) -> list[str]:
    """Those of a column's words that are known to mean absorbed, or else the one best guess."""
    if known := sorted(values.intersection(_ABSORBED_WORDS)):
        return known
    not_censored = sorted(value for value in values if not _CENSORED_TEXT.search(value))
    # These are the starts of absorbed, captured, dead and failed.
    likely = [value for value in not_censored if value.startswith(("abs", "cap", "d", "f"))]
    return (likely or not_censored or sorted(values))[:1]


def _one_means_censored(table: DataTable, name: str) -> bool:
    """Whether a column is named like "censored" and holds codes, not words such as "dead"."""
    if not _SURVIVOR_NAME.search(name):
        return False
    return not _distinct_values(table, name).issubset(_STATUS_WORDS)


class _TextTest(NamedTuple):
    """The two sides of --event COLUMN=TEXT."""

    column: str
    text: str


class Status:
    """Reads each row's status by the value of --event: a column, COLUMN=TEXT, or a formula."""

    def __init__(self, table: DataTable, text: str) -> None:
        self.text = text
        self._table = table
        is_column = matching_column(text, table.names)
        self._text_test = None if is_column else _parse_text_test(table, text)
        formula = self._text_test.column if self._text_test else text
        self._formula = ColumnFormula(table, "event", formula)
        self.columns = self._formula.columns

    def absorbed(self, rows: Array) -> Array:
        """For each of `rows`, whether its particle was absorbed."""
        table = self._table
        if self._text_test:
            return _rows_with_text(table, self._text_test, rows)
        statuses = self._formula.values(lambda name: _status_numbers(table, name))[rows]
        column = self._formula.column
        if column and _one_means_censored(table, column):
            warn(
                f"a 1 under {column} is taken to mean absorbed; if it means the opposite, "
                f"give --event {_suggested_event(table, column)!r}"
            )
        invalid = np.flatnonzero((statuses != 0) & (statuses != 1))
        if invalid.size:
            raise self._invalid_status(rows[invalid[0]], statuses[invalid[0]])
        return statuses == 1

    def _invalid_status(self, row: int, status: float) -> PlacedError:
        """The error for a status that is neither 0 nor 1."""
        if not self.columns:
            return PlacedError(
                f"--event {self.text} names no column of {self._table.source}; if {self.text} is "
                f"the code for absorbed, name its column too, as in --event {self._example()!r}"
            )
        found = "is empty" if np.isnan(status) else f"is {status:g}"
        advice = "use 1 or true for absorbed, and 0 or false for last seen alive"
        if self._formula.column and not np.isnan(status):
            suggested = _suggested_event(self._table, self._formula.column)
            advice = (
                f"it must be 1 or 0; say which code means absorbed, as in --event {suggested!r}"
            )
        return PlacedError(f"{self._table.place(row)}: {self.text} {found}; {advice}")

    def _example(self) -> str:
        """A value of --event that compares the likeliest column with the code that was given."""
        table = self._table
        likely = [n for n in table.names if looks_like_status(table, n) or may_be_status(table, n)]
        return f"{name_in_formulas(likely[0]) if likely else 'COLUMN'} == {self.text}"


def _parse_text_test(table: DataTable, event: str) -> _TextTest | None:
    """Split COLUMN=TEXT at the first `=` that has a column on its left; None for a formula."""
    signs = re.finditer(r"(?<![=<>!])=(?!=)", event)  # any = that is not part of ==, <=, >= or !=
    splits = [(event[: sign.start()].strip(), event[sign.end() :].strip()) for sign in signs]
    for name, text in splits:
        if column := matching_column(name, table.names):
            return _TextTest(column, text)
    if not splits or "`" in event:
        return None
    name, text = splits[0]
    return _TextTest(table.named(name), text)  # raises the error for an unknown column


def _rows_with_text(table: DataTable, test: _TextTest, rows: Array) -> Array:
    """Which of `rows` hold the test's text, or one of several texts with commas between them."""
    texts = table.texts(test.column)
    keys = {text: _text_key(text) for text in set(texts)}
    is_one_text = _text_key(test.text) in keys.values()
    wanted = [test.text] if is_one_text else test.text.split(",")
    absent = [text.strip() for text in wanted if _text_key(text) not in keys.values()]
    if absent:
        present = listed(sorted({shown(text.strip()) for text in keys}))
        problem = f"{table.source}: {test.column} is never {shown(absent[0])}; it holds {present}"
        if len(absent) == len(wanted):
            raise PlacedError(
                f"{problem}; name one of those, or give --event 0 if none was absorbed"
            )
        warn(f"{problem}; check the spelling in --event")
    wanted_keys = set(map(_text_key, wanted))
    absorbed = np.array([keys[text] in wanted_keys for text in texts])[rows]
    if empty := [row for row in rows[~absorbed] if not value_text(texts[row])]:
        warn(f"{table.places(empty)}: {test.column} is empty, which is taken to mean not absorbed")
    return absorbed


def _text_key(text: str) -> object:
    """A key that is equal for texts that differ only in case, quotes or the form of a number."""
    if is_number(text):
        return comparison_key(text)
    return canonical(text.strip("\"' ")) or text.strip()


def _status_numbers(table: DataTable, name: str) -> Array:
    """A column as numbers, with 1 for words such as true or dead, and 0 for their opposites."""
    words = _BOOLEAN_WORDS | _STATUS_WORDS | {"": np.nan, "0": 0.0, "1": 1.0}
    texts = table.texts(name)
    meanings = {text: words.get(value_text(text).lower()) for text in set(texts)}
    if None not in meanings.values():
        return np.array([meanings[text] for text in texts])
    if all(map(is_number, _distinct_values(table, name))):
        return table.numbers(name)
    row = next(k for k, text in enumerate(texts) if meanings[text] is None)
    raise PlacedError(
        f"{table.place(row)}: {name} is {shown(texts[row].strip())}, which could mean "
        "absorbed or censored; "
        f"say which values mean absorbed, as in --event {_suggested_event(table, name)!r}"
    )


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


_KEYS_FOR_PARTICLES = ("time", "event", "count", "resolution", "t_max")
# These match the words of a column's name, such as "mean time", "sim mfpt" or "std err".
_MEAN_NAME = re.compile(r"(sim )?(mean|mfpt|average|avg)( (time|t|fpt|lifetime))?")
_STANDARD_ERROR_NAME = re.compile(r"(\w+ )?(sem|se|std ?err(or)?|standard error)")
_OTHER_ERROR_NAME = re.compile(r"(\w+ )?(err|error|uncertainty)")
_DEVIATION_NAME = re.compile(r"sd|std|std ?dev|standard deviation")
_SAMPLE_SIZE_NAME = re.compile(r"n|count")


def refuse_bad_options(options: TimesOptions) -> None:
    """`means` and `error` go together, and with none of the options that describe particles."""
    if "error" in options and "means" not in options:
        raise InputError("--error is the standard error of a mean; name the means with --means")
    if "means" not in options:
        return
    if "error" not in options:
        raise InputError(
            "--means needs the standard error of each mean; name that column with --error, "
            "or give a formula such as --error 'sd/sqrt(n)'"
        )
    for key in _KEYS_FOR_PARTICLES:
        if key in options:
            raise InputError(
                f"--{key.replace('_', '-')} is for the times of single particles, and with --means "
                "each row is a mean; leave one of them out"
            )


def read_means(
    table: DataTable, means: ColumnFormula, errors: ColumnFormula
) -> tuple[Particles, Array]:
    """The rows that have a mean, as if each were one particle, and their standard errors."""
    all_means = means.values(table.numbers)
    is_empty = np.isnan(all_means)
    if is_empty.all():
        raise PlacedError(f"{table.source} has no means under {shown(means.text)}; add some")
    rows = np.flatnonzero(~is_empty)
    found = {"mean": all_means[rows], "standard error": errors.values(table.numbers)[rows]}
    for (what, values), formula in zip(found.items(), (means, errors), strict=True):
        is_bad = ~((values > 0) & (values < np.inf))
        if is_bad.any():
            first = values[is_bad][0]
            raise PlacedError(
                f"{table.places(rows[is_bad])}: the {what}, {formula.text}, is "
                f"{'empty' if np.isnan(first) else f'{first:g}'}; give a finite number above 0, "
                "or delete the row"
            )
    if is_empty.any():
        warn(f"{table.places(np.flatnonzero(is_empty))}: there is no mean, so it is left out")
    particles = Particles(
        rows=rows,
        time=found["mean"],
        absorbed=np.ones(rows.size, bool),
        counts=np.ones(rows.size),
        resolution=np.zeros(rows.size),
        has_marks=False,
    )
    return particles, found["standard error"]


def advice_on_means(columns: list[str], time_column: str | None = None) -> str:
    """How to fit a table as means, if these columns are named like those of one; or else ""."""

    def named_like(pattern: re.Pattern[str]) -> list[str]:
        return [name for name in columns if pattern.fullmatch(" ".join(name_words(name)))]

    means = named_like(_MEAN_NAME)
    errors = named_like(_STANDARD_ERROR_NAME)
    if not errors and not (means and time_column in (None, *means)):
        return ""
    mean = next(iter(means), time_column or "COLUMN")
    from_deviations = [
        f"{name_in_formulas(deviation)}/sqrt({name_in_formulas(size)})"
        for deviation in named_like(_DEVIATION_NAME)
        for size in named_like(_SAMPLE_SIZE_NAME)
    ]
    error = next(iter(errors + named_like(_OTHER_ERROR_NAME) + from_deviations), "COLUMN")
    flags = f"--means {shlex.quote(mean)} --error {shlex.quote(error)}"
    return f"if each row is a mean time with its standard error, give {flags} and no --time"
