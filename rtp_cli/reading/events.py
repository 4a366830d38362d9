"""Which rows of a table of times were absorbed. That is never guessed."""

import re
from collections.abc import Collection

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import InputError, shown, warn
from rtp_cli.model.parameters import standard_name
from rtp_cli.reading.column_names import matching_column, without_unit
from rtp_cli.reading.data import DataTable
from rtp_cli.reading.formulas.parse import parse_formula
from rtp_cli.reading.formulas.terms import Call, Name, evaluate
from rtp_cli.reading.tables.cells import content, is_number
from rtp_cli.reading.text import PlacedError, located

_TRUTH = {"true": 1.0, "t": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "f": 0.0, "no": 0.0, "n": 0.0}
_FATES = {"absorbed": 1.0, "dead": 1.0, "event": 1.0, "censored": 0.0, "alive": 0.0}
_MARKS_SURVIVORS = re.compile(r"(?<!un)(?<!not_)(cens|alive|surviv|lost|timeout|timed_out)", re.I)
_STATUS = re.compile(
    r"cens|status|event|absorb|observed|outcome|captured|(\b|_)(dead|died|death|alive|fate)(\b|_)",
    re.I,
)
_ALL = "or give --event 1 if every particle was absorbed"


def _levels(table: DataTable, name: str) -> set[str]:
    return {content(text).lower().removesuffix(".0") for text in set(table.texts(name))} - {""}


def looks_like_status(table: DataTable, name: str) -> bool:
    """By its name, unless it holds many numbers as `event_id` may; or by its two values."""
    levels = _levels(table, name)
    if _STATUS.search(name):
        return len(levels) <= 6 or not all(map(is_number, levels))
    return len(levels) == 2 and (levels <= {"0", "1", *_FATES, *_TRUTH})


def refuse_unnamed_status(table: DataTable, unused: Collection[str]) -> None:
    for name in unused:
        if looks_like_status(table, name):
            raise PlacedError(
                f"{table.source}: column {shown(name)} may say which rows were censored; "
                f"name it, as in --event {_usual_reading(table, name)!r}, {_ALL}"
            )


def _usual_reading(table: DataTable, name: str) -> str:
    levels, word = _levels(table, name), standard_name(without_unit(name))
    if levels == {"1", "2"}:
        return f"{word} == 2"
    return f"{word} == 0" if _MARKS_SURVIVORS.search(name) and not levels <= {*_FATES} else name


def absorbed_rows(table: DataTable, event: str, rows: Array) -> Array:
    """For these `rows`. `event` is a column's name or a formula."""
    if column := matching_column(event, table.names):
        flags = _flags(table, column)[rows]
        if _MARKS_SURVIVORS.search(column) and not _levels(table, column) <= {*_FATES}:
            warn(
                f"a 1 under {column} is taken to mean absorbed; if it means the opposite, "
                f"give --event {_usual_reading(table, column)!r}"
            )
    else:
        flags = np.broadcast_to(_formula_values(table, event), len(table.lines))[rows]
    if (bad := (flags != 0) & (flags != 1)).any():
        first = int(bad.argmax())
        found = "is empty" if np.isnan(flags[first]) else f"is {flags[first]:g}"
        advice = "use 1 or true for absorbed, and 0 or false for last seen alive"
        if column and not np.isnan(flags[first]):
            formula = f"{standard_name(without_unit(column))} == {np.nanmax(flags):g}"
            advice = f"it must be 1 or 0; say which code means absorbed, as in --event {formula!r}"
        raise PlacedError(
            f"{table.source}, row {table.lines[rows[first]]}: {event} {found}; {advice}"
        )
    return flags == 1


def _flags(table: DataTable, name: str) -> Array:
    """A column as numbers, where true and the like are 1."""
    words, texts = _TRUTH | _FATES | {"": np.nan}, table.texts(name)
    meanings = {text: words.get(content(text).lower()) for text in set(texts)}
    if None not in meanings.values():
        return np.array([meanings[text] for text in texts])
    if all(map(is_number, _levels(table, name))):
        return table.numbers(name)
    for text in texts:
        if meanings[text] is None and text.strip() not in ("0", "1"):
            raise PlacedError(
                f"{table.source}, row {table.lines[texts.index(text)]}: {name} cannot be "
                f"{shown(text)}; use 1, true or absorbed, and 0, false or censored"
            )
    return table.numbers(name)


def _formula_values(table: DataTable, text: str) -> Values:
    def look_up(part: Name | Call) -> Values:
        if isinstance(part, Call):
            raise InputError("event may use only the table's columns; write it as in status == 2")
        return _flags(table, table.named(part.name))

    with located("event"):
        return evaluate(parse_formula(text, "event").term, look_up)
