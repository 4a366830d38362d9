"""Reads the particles from a table of times: each row's time, status, count and resolution.

A particle is censored if it was last seen alive, so that its absorption time is only a bound.
The table may instead hold mean times, each with its standard error.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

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
from rtp_cli.tables.cells import (
    MAX_EXACT_DIGITS,
    MISSING,
    comparison_key,
    is_number,
    value_text,
    without_bound_mark,
)
from rtp_cli.tables.column_names import matching_column, name_in_formulas
from rtp_cli.tables.data_table import DataTable
from rtp_cli.tables.text import PlacedError, located
from rtp_cli.theory.recorded import RECORDED_EXITS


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

    def as_factor(self) -> str:
        """Its text, in a form that stays right when `*2` is appended to it."""
        return name_in_formulas(self.column) if self.column else f"({self.text})"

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
    scale = 10.0 ** (MAX_EXACT_DIGITS - 1 - exponent)
    rounded = np.rint((a - b) * scale) / scale
    return np.where(np.isfinite(rounded), rounded, a - b)


# The words that a status column may hold. As a number, a status is 1 if absorbed and 0 if censored.
BOOLEAN_WORDS = {
    **dict.fromkeys(("true", "t", "yes", "y"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n"), 0.0),
}
ABSORBED_WORDS = ("absorbed", "dead", "died", "event", "fail", "failed", "failure")
STATUS_WORDS = {
    **dict.fromkeys(ABSORBED_WORDS, 1.0),
    **dict.fromkeys(("censored", "alive", "lost", "suspended", "survived"), 0.0),
}
# The name of a column in which 1 means censored, such as "is_censored", but not "uncensored".
_SURVIVOR_NAME = re.compile(r"(?<!un)(?<!not_)(cens|alive|surviv|lost|timeout|timed_out)", re.I)
# A cell that says that its particle was censored, such as "alive", "withdrawn" or a lone "+".
CENSORED_TEXT = re.compile(rf"{_SURVIVOR_NAME.pattern}|suspen|withdr|escap|^\+$", re.I)


class Status(ColumnFormula):
    """The value of --event, which says who was absorbed: a column, a formula, or COLUMN=TEXT."""

    def __init__(self, table: DataTable, text: str) -> None:
        # Split at the first = that has a column on its left, and is no part of ==, <=, >= or !=.
        signs = re.finditer(r"(?<![=<>!])=(?!=)", text)
        splits = [(text[: sign.start()].strip(), text[sign.end() :].strip()) for sign in signs]
        tests = [(text, None), *splits]
        found = next((test for test in tests if matching_column(test[0], table.names)), None)
        if splits and not found and "`" not in text:
            table.named(splits[0][0])  # raises the error for an unknown column
        formula, self._wanted = found or (text, None)
        super().__init__(table, "event", formula)
        self.text = text

    def absorbed(self, rows: Array) -> Array:
        """For each of `rows`, whether its particle was absorbed."""
        table, column = self._table, self.column
        if column and self._wanted is not None:
            return _rows_with_text(table, column, self._wanted, rows)
        statuses = self.values(self._numbers)[rows]
        if column and _one_means_censored(table, column):
            warn(
                f"a 1 under {column} is taken to mean absorbed; if it means the opposite, "
                f"give --event {suggested_event(table, column)!r}"
            )
        is_invalid = (statuses != 0) & (statuses != 1)
        if is_invalid.any():
            example = suggested_event(table, column) if column else "status == 2"
            raise PlacedError(
                f"{table.places(rows[is_invalid])}: the status, {self.text}, is "
                f"{_first(statuses[is_invalid])}; use 1 for absorbed and 0 for last seen alive, "
                f"or say which code of a column means absorbed, as in --event {example!r}"
            )
        return statuses == 1

    def _numbers(self, name: str) -> Array:
        """A column as numbers, with 1 for words such as true or dead, and 0 for their opposites."""
        table = self._table
        words = BOOLEAN_WORDS | STATUS_WORDS | {"": np.nan, "0": 0.0, "1": 1.0}
        texts = table.texts(name)
        meanings = {text: words.get(value_text(text).lower()) for text in set(texts)}
        if None not in meanings.values():
            return np.array([meanings[text] for text in texts])
        if all(map(is_number, distinct_values(table, name))):
            return table.numbers(name)
        row = next(k for k, text in enumerate(texts) if meanings[text] is None)
        raise PlacedError(
            f"{table.places([row])}: {name} is {shown(texts[row].strip())}, which could mean "
            "absorbed or censored; "
            f"say which values mean absorbed, as in --event {suggested_event(table, name)!r}"
        )


def _word_key(text: str) -> object:
    """It is equal for texts that differ only in case, quotes or the form of a number."""
    if is_number(text):
        return comparison_key(text)
    return canonical(text.strip("\"' ")) or text.strip()


def _rows_with_text(table: DataTable, column: str, typed: str, rows: Array) -> Array:
    """Which of `rows` hold the typed text, or one of several texts with commas between them."""
    texts = table.texts(column)
    keys = {text: _word_key(text) for text in set(texts)}
    wanted = [typed] if _word_key(typed) in keys.values() else typed.split(",")
    if absent := [text.strip() for text in wanted if _word_key(text) not in keys.values()]:
        present = listed(sorted({shown(text.strip()) for text in keys}))
        problem = f"{table.source}: {column} is never {shown(absent[0])}; it holds {present}"
        if len(absent) == len(wanted):
            raise PlacedError(
                f"{problem}; name one of those, or give --event 0 if none was absorbed"
            )
        warn(f"{problem}; check the spelling in --event")
    wanted_keys = set(map(_word_key, wanted))
    absorbed = np.array([keys[text] in wanted_keys for text in texts])[rows]
    if empty := [row for row in rows[~absorbed] if not value_text(texts[row])]:
        warn(f"{table.places(empty)}: {column} is empty, which is taken to mean not absorbed")
    return absorbed


class Exits(ColumnFormula):
    """The value of --exits, which says where each particle left: COLUMN or COLUMN=WORD:EXIT,..."""

    def __init__(self, table: DataTable, text: str) -> None:
        is_mapped = "=" in text and not matching_column(text, table.names)
        column, _, mapping = text.rpartition("=") if is_mapped else (text, "", "")
        self.name = table.named(column.strip())
        super().__init__(table, "exits", self.name)
        self._pairs = [pair.strip() for pair in mapping.split(",") if pair.strip()]
        own_words = {"unknown": 0} | {
            word: RECORDED_EXITS.index(word) for word in RECORDED_EXITS[1:]
        }
        self._places: dict[object, int] = dict.fromkeys(("", "nan", *map(str.lower, MISSING)), 0)
        self._places |= own_words.items()
        mapped: dict[object, int] = {}
        for pair in self._pairs:
            word, _, exit = map(str.strip, pair.rpartition(":"))
            if not word or (place := own_words.get(canonical(exit))) is None:
                raise InputError(
                    f"--exits cannot have {shown(pair)}; follow each of your words with a colon "
                    f"and near, far, death or unknown, as in '{self.name}=left:near,right:far'"
                )
            if mapped.setdefault(_word_key(word), place) != place:
                raise InputError(f"--exits gives {shown(word)} two exits; keep one")
        self._places |= mapped

    def places(self, rows: Array, absorbed: Array) -> Array:
        """For each of `rows`, the place of its exit in `RECORDED_EXITS`, or 0 if it has none."""
        table, name = self._table, self.name
        words, index = np.unique(np.array(table.texts(name))[rows], return_inverse=True)
        words = np.array([value_text(word) for word in words.tolist()], object)
        places = np.array([self._places.get(_word_key(word), -1) for word in words])[index]
        says_censored = np.array([bool(CENSORED_TEXT.search(word)) for word in words])[index]
        words = words[index]
        if (is_unknown := (places < 0) & ~says_censored).any():
            problem = f"{name} is {shown(words[is_unknown][0])}, which is not near, far or death"
            advice = f"say what each word means, as in --exits {self._example(words[is_unknown])!r}"
            _refuse_rows(table, rows[is_unknown], f"{problem}; {advice}")
        if (is_wrong := (places < 0) & absorbed).any():
            event = f"{name}={','.join(sorted(set(words[places > 0])))}"
            problem = f"{name} is {shown(words[is_wrong][0])}, but the particle counts as absorbed"
            advice = f"say which were absorbed, as in --event {event!r}"
            _refuse_rows(table, rows[is_wrong], f"{problem}; {advice}")
        if (is_wrong := (places > 0) & ~absorbed).any():
            problem = f"{name} is {shown(words[is_wrong][0])}, but the particle is censored"
            advice = "empty that cell, or correct the status if the particle did leave"
            _refuse_rows(table, rows[is_wrong], f"{problem}, and so has no exit; {advice}")
        return np.maximum(places, 0)

    def _example(self, unknown: Array) -> str:
        """The value of --exits, with an exit that is still unused for each of these words."""
        words = sorted({_word_key(word): word for word in unknown}.values(), key=str.lower)[:6]
        taken = ",".join([*self._pairs, *distinct_values(self._table, self.name)]).lower()
        exits = [exit for exit in RECORDED_EXITS[1:] if exit not in taken] + ["unknown"] * len(
            words
        )
        return f"{self.name}={','.join([*self._pairs, *map('{}:{}'.format, words, exits)])}"


def distinct_values(table: DataTable, name: str) -> set[str]:
    """The distinct values in a column, in lower case, with 1.0 as 1 and no empty cell."""
    return {value_text(text).lower().removesuffix(".0") for text in set(table.texts(name))} - {""}


def _one_means_censored(table: DataTable, name: str) -> bool:
    """Whether a column is named like "censored" and holds codes, not words such as "dead"."""
    return bool(_SURVIVOR_NAME.search(name) and distinct_values(table, name) - set(STATUS_WORDS))


def suggested_event(table: DataTable, name: str) -> str:
    """The value of --event that is most likely to read this column correctly."""
    values = distinct_values(table, name)
    if values <= {"0", "1", *BOOLEAN_WORDS, *STATUS_WORDS}:
        return f"{name_in_formulas(name)} == 0" if _one_means_censored(table, name) else name
    if all(map(is_number, values)):
        return f"{name_in_formulas(name)} == {2 if values == {'1', '2'} else 1}"
    if known := sorted(values.intersection(ABSORBED_WORDS)):
        return f"{name}={','.join(known)}"
    not_censored = sorted(value for value in values if not CENSORED_TEXT.search(value))
    # These are the starts of absorbed, captured, dead and failed.
    likely = [value for value in not_censored if value.startswith(("abs", "cap", "d", "f"))]
    return f"{name}={(likely or not_censored or sorted(values))[0]}"


class Particles(NamedTuple):
    """Arrays with one entry for each row that has a time and at least one particle."""

    rows: Array  # the indices of those rows in the table
    time: Array
    absorbed: Array
    counts: Array
    resolution: Array  # absorption came at most this long before the time; 0 if it is exact
    exit: Array  # its place in `RECORDED_EXITS`, or 0 if it is unknown or the time is censored
    has_marks: bool  # whether some times are written as 6+ or >6


def read_particles(
    table: DataTable,
    formulas: dict[str, ColumnFormula],
    options: Mapping[str, Any],
    is_noisy: bool,
) -> Particles:
    """`formulas` has the "time", and each other option that is read from the columns.

    If the times are noisy, they may be below 0.
    """
    time_formula = formulas["time"]
    has_mark = np.zeros(len(table.lines), bool)

    def read(name: str) -> Array:
        """Read a column of times, and note the rows that are censored by a mark, as in 6+ or >6."""
        texts = table.texts(name)
        if any(mark in "".join(texts) for mark in "+>≥"):
            unmarked = list(map(without_bound_mark, texts))
            has_mark[np.array(unmarked, object) != np.array(texts, object)] = True
            texts = unmarked
        return table.values(name, Parameter(name, "time", low=-np.inf, infinite=True), texts)

    time = time_formula.values(read)
    if "resolution" in formulas:
        widths, last_seen = _intervals(time_formula, formulas["resolution"], read, is_noisy)
    else:
        widths = np.full(time.size, options.get("resolution", 0.0))
        last_seen = np.full(time.size, np.nan)
    time = np.where(np.isnan(last_seen), time, last_seen)
    rows = _rows_with_a_time(table, time_formula, time)
    counts = _counts(table, formulas["count"], rows) if "count" in formulas else np.ones(rows.size)
    rows, counts = rows[counts > 0], counts[counts > 0]
    time, widths, is_marked = time[rows], widths[rows], has_mark[rows]
    problem = f"the time, {time_formula.text}, is"
    _refuse_rows(table, rows[time == -np.inf], f"{problem} -inf; correct it")
    if time.min() < 0 and not is_noisy:
        size = float(f"{-time.min():.1g}")
        problem += f" {shown(_first(time[time < 0]))}, which is negative"
        advice = f"if noise made it so, give the noise's size, as in {advice_on_jitter(size)}"
        _refuse_rows(table, rows[time < 0], f"{problem}; correct it, or {advice}")

    absorbed = np.isnan(last_seen[rows])
    if isinstance(status := formulas.get("event"), Status):
        absorbed[absorbed] = status.absorbed(rows[absorbed])
        if status.columns:
            conflict = f"the time is marked as censored, but {status.text} says absorbed"
            _refuse_rows(table, rows[absorbed & is_marked], f"{conflict}; correct one of them")
    absorbed &= ~is_marked & (time < np.inf)
    if "resolution" in formulas:
        is_bad = absorbed & ~((widths >= 0) & (widths < np.inf))
        problem = f"the resolution, {formulas['resolution'].text}, is empty, negative or infinite"
        _refuse_rows(table, rows[is_bad], f"{problem}; use 0 for an exact time")
    time = _with_inf_replaced(table, time, rows, options.get("t_max"))
    resolution = np.where(absorbed, widths, 0)
    exits = formulas.get("exits")
    exit = exits.places(rows, absorbed) if isinstance(exits, Exits) else np.zeros_like(rows)
    return Particles(rows, time, absorbed, counts, resolution, exit, bool(is_marked.any()))


def advice_on_jitter(jitter: float) -> str:
    return f"--jitter {jitter:g}, or add jitter to --over"


def _intervals(
    time: ColumnFormula, resolution: ColumnFormula, read: Callable[[str], Array], is_noisy: bool
) -> tuple[Array, Array]:
    """Each row's resolution, and the left end of each interval that has no right end, or else nan.

    A column holds right ends if it cancels in time − resolution, as it does in
    right − (right − left). An empty right end is then like inf, and an empty left end is 0.
    Noise may take a time below 0, so an empty left end is then far below every time.
    """
    columns = {name: read(name) for name in (*time.columns, *resolution.columns)}

    def left_ends(right: str, value: float) -> Array:
        trial = (columns | {right: np.full_like(columns[right], value)}).__getitem__
        with np.errstate(invalid="ignore"):
            return time.values(trial) - resolution.values(trial)

    for right in (name for name in resolution.columns if name in time.columns):
        left = left_ends(right, 0)
        if np.allclose(left, left_ends(right, 1), rtol=1e-12, equal_nan=True):
            is_open = np.isinf(columns[right])
            if len(columns) > 1:
                is_open |= np.isnan(columns[right])
            earliest = -2 * np.abs(columns[right][np.isfinite(columns[right])]).max(initial=0)
            for name in set(resolution.columns) - set(time.columns):
                columns[name] = np.where(
                    np.isnan(columns[name]), earliest if is_noisy else 0, columns[name]
                )
            last_seen = np.where(is_open & (is_noisy | (left >= 0)), left, np.nan)
            return resolution.values(columns.__getitem__), last_seen
    widths = resolution.values(columns.__getitem__)
    return widths, np.full(widths.size, np.nan)


def _refuse_rows(table: DataTable, rows: Array, problem: str) -> None:
    if rows.size:
        raise PlacedError(f"{table.places(rows)}: {problem}")


def _first(values: Array) -> str:
    """For a message: the first of some bad values."""
    return "empty" if np.isnan(values[0]) else f"{values[0]:g}"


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


def _counts(table: DataTable, formula: ColumnFormula, rows: Array) -> Array:
    """How many particles each of `rows` stands for."""
    count = formula.values(table.numbers)[rows]
    is_bad = ~((count >= 0) & (count <= 10**MAX_EXACT_DIGITS) & (count == np.floor(count)))
    if is_bad.any():
        problem = f"the count, {formula.text}, is {_first(count[is_bad])}"
        _refuse_rows(table, rows[is_bad], f"{problem}; use a whole number >= 0")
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
        _refuse_rows(table, rows[is_infinite], f"the time is inf; {advice}")
        return time
    if not is_infinite.any():
        warn_unused("t_max", "it says what a time of inf means, and there is none")
    elif (latest := time[~is_infinite].max(initial=0)) > t_max:
        warn(
            f"{table.source} has times up to {latest:g}, beyond t_max = {t_max:g}; check that "
            "--t-max is when the observation ended, in the unit of the times"
        )
    return np.where(is_infinite, t_max, time)


def read_means(
    table: DataTable, means: ColumnFormula, errors: ColumnFormula
) -> tuple[Particles, Array]:
    """The rows that have a mean, as if each were one particle, and their standard errors."""
    all_means = means.values(table.numbers)
    is_empty = np.isnan(all_means)
    if is_empty.all():
        raise PlacedError(f"{table.source} has no means under {shown(means.text)}; add some")
    rows = np.flatnonzero(~is_empty)
    mean, error = all_means[rows], errors.values(table.numbers)[rows]
    for what, formula, values in ("mean", means, mean), ("standard error", errors, error):
        if (is_bad := ~((values > 0) & (values < np.inf))).any():
            problem = f"the {what}, {formula.text}, is {_first(values[is_bad])}"
            remedy = "give a finite number above 0, or delete the row"
            _refuse_rows(table, rows[is_bad], f"{problem}; {remedy}")
    if is_empty.any():
        warn(f"{table.places(np.flatnonzero(is_empty))}: there is no mean, so it is left out")
    ones = np.ones(rows.size)
    no_resolution, no_exit = np.zeros(rows.size), np.zeros_like(rows)
    return Particles(rows, mean, ones > 0, ones, no_resolution, no_exit, has_marks=False), error
