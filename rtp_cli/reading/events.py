"""Which rows of a table of times were absorbed. That is never guessed."""

import re
from collections.abc import Collection

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import listed, shown, warn
from rtp_cli.model.parameters import canonical
from rtp_cli.reading.column_formulas import ColumnFormula
from rtp_cli.reading.column_names import matching_column, name_in_formulas, name_words
from rtp_cli.reading.data_table import DataTable
from rtp_cli.reading.tables.cells import comparison_key, is_number, value_text
from rtp_cli.reading.text import PlacedError

_TRUTH = {"true": 1.0, "t": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "f": 0.0, "no": 0.0, "n": 0.0}
_ABSORBED = ("absorbed", "dead", "died", "event", "fail", "failed", "failure")
_NOT_ABSORBED = ("censored", "alive", "lost", "suspended", "survived")
_STATUS_WORDS = dict.fromkeys(_ABSORBED, 1.0) | dict.fromkeys(_NOT_ABSORBED, 0.0)

# A file is refused if it has an unused column with such a name, or with two of these values.
# Neither list may grow, or a file that opens today would be refused. Other signs get a warning.
_STATUS_NAME = re.compile(
    r"cens|status|event|absorb|observed|outcome|captured|(\b|_)(dead|died|death|alive|fate)(\b|_)",
    re.I,
)
_STATUS_VALUES = {"0", "1", "absorbed", "dead", "event", "censored", "alive", *_TRUTH}
MAX_CODES = 6  # a column with more different numbers, such as event_id, is no status

_MAY_NAME_STATUS = {"c", "d", "e", "delta", "state", "fail", "failed", "failure", "lost", "result"}
_INITIALS = ({"f", "s"}, {"f", "c"}, {"d", "c"})  # failed or dead, and suspended or censored
_MARKS_SURVIVORS = re.compile(r"(?<!un)(?<!not_)(cens|alive|surviv|lost|timeout|timed_out)", re.I)
_SAYS_NOT_ABSORBED = re.compile(rf"{_MARKS_SURVIVORS.pattern}|suspen|withdr|escap|^\+$", re.I)


def _levels(table: DataTable, name: str) -> set[str]:
    return {value_text(text).lower().removesuffix(".0") for text in set(table.texts(name))} - {""}


def looks_like_status(table: DataTable, name: str) -> bool:
    """By its name or by its two values; surely enough to refuse a fit that ignores it."""
    is_named = _STATUS_NAME.search(name)
    if not is_named and len(set(table.texts(name)[:100])) > 50:
        return False  # which spares reading all of a long column of other numbers
    levels = _levels(table, name)
    if is_named:
        return len(levels) <= MAX_CODES or not all(map(is_number, levels))
    return len(levels) == 2 and levels <= _STATUS_VALUES


def may_be_status(table: DataTable, name: str) -> bool:
    """Whether a word in it says that a particle was not absorbed, or its codes may."""
    if len(texts := set(table.texts(name))) > 1000:
        return False
    if any(_SAYS_NOT_ABSORBED.search(value_text(text)) for text in texts):
        return True
    levels = _levels(table, name)
    if not 2 <= len(levels) <= MAX_CODES:
        return False
    are_codes = levels <= {"-1", "0", "1", "2", "3"} or not any(map(is_number, levels))
    is_named = not _MAY_NAME_STATUS.isdisjoint(name_words(name))
    return (is_named and are_codes) or not levels.isdisjoint(_ABSORBED) or levels in _INITIALS


def refuse_unnamed_status(table: DataTable, unused: Collection[str]) -> None:
    sure = [name for name in unused if looks_like_status(table, name)]
    if not sure:
        return

    def likelihood(name: str) -> tuple[bool, bool, bool]:
        has_words = not _levels(table, name).isdisjoint(_STATUS_WORDS)
        is_named = bool(_STATUS_NAME.search(name))
        return has_words, is_named, not _MAY_NAME_STATUS.isdisjoint(name_words(name))

    candidates = [name for name in unused if name in sure or may_be_status(table, name)]
    first, *others = sorted(candidates, key=likelihood, reverse=True)
    also = f" (or else {listed(map(shown, others))})" if others else ""
    raise PlacedError(
        f"{table.source}: column {shown(first)}{also} may say which rows were censored; "
        + _how_to_name(table, first)
    )


def status_warning(table: DataTable, name: str) -> str:
    return (
        f"{table.source}: column {shown(name)} may say which rows were censored, but is not used; "
        + _how_to_name(table, name)
    )


def _how_to_name(table: DataTable, name: str) -> str:
    usual = _usual_reading(table, name)
    reverse = f" (or --event {name!r} if 1 means absorbed)" if usual.endswith(" == 0") else ""
    return (
        f"name it, as in --event {usual!r}{reverse}, "
        "or give --event 1 if every particle was absorbed"
    )


def _usual_reading(table: DataTable, name: str) -> str:
    """The value of --event that most likely reads this column rightly."""
    levels = _levels(table, name)
    in_formula = name_in_formulas(name)
    in_formula = in_formula if "`" in in_formula else in_formula.lower()
    if levels <= {"0", "1", *_TRUTH, *_STATUS_WORDS}:
        return f"{in_formula} == 0" if _is_one_for_survivors(table, name) else name
    if all(map(is_number, levels)):
        return f"{in_formula} == {2 if levels == {'1', '2'} else 1}"
    absorptions = sorted(levels.intersection(_ABSORBED))
    others = sorted(level for level in levels if not _SAYS_NOT_ABSORBED.search(level))
    likely = [level for level in others if level.startswith(("abs", "cap", "d", "f"))]
    return f"{name}={','.join(absorptions or (likely or others or sorted(levels))[:1])}"


def _is_one_for_survivors(table: DataTable, name: str) -> bool:
    return bool(_MARKS_SURVIVORS.search(name)) and not _levels(table, name) <= {*_STATUS_WORDS}


class Status:
    """The value of --event: a column, COLUMN=TEXT, or a formula."""

    def __init__(self, table: DataTable, text: str) -> None:
        self.text = text
        self._table = table
        self._match = None if matching_column(text, table.names) else _column_and_text(table, text)
        self._formula = ColumnFormula(table, "event", self._match[0] if self._match else text)
        self.columns = self._formula.columns

    def absorbed(self, rows: Array) -> Array:
        if self._match:
            return _has_text(self._table, *self._match, rows)
        table, column = self._table, self._formula.column
        flags = self._formula.values(lambda name: _flags(table, name))[rows]
        if column and _is_one_for_survivors(table, column):
            warn(
                f"a 1 under {column} is taken to mean absorbed; if it means the opposite, "
                f"give --event {_usual_reading(table, column)!r}"
            )
        if (bad := (flags != 0) & (flags != 1)).any():
            first = int(bad.argmax())
            found = "is empty" if np.isnan(flags[first]) else f"is {flags[first]:g}"
            advice = "use 1 or true for absorbed, and 0 or false for last seen alive"
            if column and not np.isnan(flags[first]):
                usual = _usual_reading(table, column)
                advice = (
                    f"it must be 1 or 0; say which code means absorbed, as in --event {usual!r}"
                )
            raise PlacedError(f"{table.place(rows[first])}: {self.text} {found}; {advice}")
        return flags == 1


def _column_and_text(table: DataTable, event: str) -> tuple[str, str] | None:
    """The two sides of COLUMN=TEXT. `==`, `<=`, `>=` and `!=` belong to formulas."""
    signs = re.finditer(r"(?<![=<>!])=(?!=)", event)
    sides = [(event[: sign.start()].strip(), event[sign.end() :].strip()) for sign in signs]
    for name, text in sides:
        if column := matching_column(name, table.names):
            return column, text
    return (table.named(sides[0][0]), sides[0][1]) if sides and "`" not in event else None


def _has_text(table: DataTable, column: str, typed: str, rows: Array) -> Array:
    def key(text: str) -> object:
        return (
            comparison_key(text)
            if is_number(text)
            else canonical(text.strip("\"' ")) or text.strip()
        )

    texts = table.texts(column)
    keys = {text: key(text) for text in set(texts)}
    wanted = [typed] if key(typed) in keys.values() else typed.split(",")
    absent = [text.strip() for text in wanted if key(text) not in keys.values()]
    if absent:
        present = listed(sorted({shown(text.strip()) for text in keys}))
        problem = f"{table.source}: {column} is never {shown(absent[0])}; it holds {present}"
        if len(absent) == len(wanted):
            raise PlacedError(problem)
        warn(problem)
    wanted_keys = set(map(key, wanted))
    absorbed = np.array([keys[text] in wanted_keys for text in texts])[rows]
    if empty := [row for row in rows[~absorbed] if not value_text(texts[row])]:
        warn(f"{table.places(empty)}: {column} is empty, which is taken to mean not absorbed")
    return absorbed


def _flags(table: DataTable, name: str) -> Array:
    """A column as numbers, where true, dead and the like are 1."""
    words = _TRUTH | _STATUS_WORDS | {"": np.nan, "0": 0.0, "1": 1.0}
    texts = table.texts(name)
    meanings = {text: words.get(value_text(text).lower()) for text in set(texts)}
    if None not in meanings.values():
        return np.array([meanings[text] for text in texts])
    if all(map(is_number, _levels(table, name))):
        return table.numbers(name)
    row = next(k for k, text in enumerate(texts) if meanings[text] is None)
    raise PlacedError(
        f"{table.place(row)}: {name} is {shown(texts[row].strip())}, which has no one usual "
        f"meaning; say which values mean absorbed, as in --event {_usual_reading(table, name)!r}"
    )
