"""Reads each row's status: whether its particle was absorbed, or censored (last seen alive).

The status column is never chosen by guessing: the user names it with --event. If an unused column
surely looks like a status, the table is refused. If it only may be one, there is a warning.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import listed, shown, warn
from rtp_cli.fit.column_formulas import ColumnFormula
from rtp_cli.model.parameters import canonical
from rtp_cli.tables.cells import SAMPLE_CELLS, comparison_key, is_number, value_text
from rtp_cli.tables.column_names import matching_column, name_in_formulas, name_words
from rtp_cli.tables.data_table import DataTable
from rtp_cli.tables.text import PlacedError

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
