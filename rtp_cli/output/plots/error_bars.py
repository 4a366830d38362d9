"""Which columns of a user's data give their error bars."""

from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, shown, warn
from rtp_cli.reading.column_names import matching_column, name_words, without_unit
from rtp_cli.reading.data_table import DataTable

# Each may stand alone, or after y's name and an underscore.
_ERRORS = ("error", "err", "sem")
_OTHER_ERRORS = ("se", "stderr", "yerr", "y_err", "y_error", "dy")
_ENDS = (("low", "high"), ("lo", "hi"), ("lower", "upper"))
_SIDES = (*_ENDS, ("minus", "plus"))
_OF_X = {"xerr", "dx"}
_SPREADS = {
    *("sd", "std", "stdev", "stddev", "sigma", "ci", "uncertainty", "errors", "ymin", "ymax"),
    *_ERRORS,
    *_OTHER_ERRORS,
    *(word for pair in _SIDES for word in pair),
}


class Bars(NamedTuple):
    low: Array
    high: Array
    columns: tuple[str, ...]


def error_bars(table: DataTable, x: str, y: str, typed: str | None) -> Bars | None:
    """`typed` is the column that the user named, if any."""
    values = table.numbers(y)

    def column(*names: str) -> str | None:
        wanted = [*(f"{without_unit(y)}_{name}" for name in names), *names]
        found = (matching_column(name, table.names) for name in wanted)
        return next((name for name in found if name and name not in (x, y)), None)

    def around(below: str, above: str) -> Bars:
        return Bars(values - table.sizes(below), values + table.sizes(above), (below, above))

    usual = column(*_ERRORS, "column_3") if table.is_bare else column(*_ERRORS)
    if name := table.named(typed) if typed else usual:
        return around(name, name)
    with suppress(InputError):  # such a column is then unused, which gets a warning
        for ends in _ENDS:
            low, high = (column(end, f"ci_{end}") for end in ends)
            if low and high:
                return _between(table, values, low, high)
        for sides in _SIDES:
            below, above = (column(f"err_{s}", f"error_{s}", f"yerr_{s}") for s in sides)
            if below and above:
                return around(below, above)
        if name := column(*_OTHER_ERRORS):
            return around(name, name)
    return None


def _between(table: DataTable, values: Array, low: str, high: str) -> Bars:
    lows, highs = table.numbers(low), table.numbers(high)
    if (is_wrong := (lows > values) | (highs < values)).any():
        warn(
            f"{table.places(np.flatnonzero(is_wrong))}: the point is not between {low} and {high}, "
            "so it has no bar; if those are distances from it, name them err_minus and err_plus"
        )
    return Bars(np.where(is_wrong, values, lows), np.where(is_wrong, values, highs), (low, high))


def warn_of_unused_spreads(table: DataTable, x: str, used: Collection[str], has_bars: bool) -> None:
    for name in [name for name in table.names if name not in used]:
        words = name_words(name)
        is_spread = not _SPREADS.isdisjoint(words)
        unused = f"{table.source}: column {shown(name)} is not used"
        if not _OF_X.isdisjoint(words) or (is_spread and words[:-1] in (name_words(x), ["x"])):
            warn(f"{unused}, since bars are drawn only along y")
        elif is_spread and not has_bars:
            warn(f"{unused}; to draw it as error bars, add --plot {'data.error=' + name!r}")
