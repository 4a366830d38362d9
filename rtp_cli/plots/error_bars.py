"""Which columns of a user's data give their error bars."""

import shlex
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, shown, warn
from rtp_cli.tables.column_names import matching_column, name_words, without_unit
from rtp_cli.tables.data_table import DataTable

# The names of columns that give bars. Each may stand alone or follow y's name, as in mfpt_err.
_USUAL_ERRORS = ("error", "err", "sem")
_OTHER_ERRORS = ("se", "stderr", "yerr", "y_err", "y_error", "dy")
_END_PAIRS = (("low", "high"), ("lo", "hi"), ("lower", "upper"))  # the two ends of a bar
_SIDE_PAIRS = (*_END_PAIRS, ("minus", "plus"))  # distances from the point, as in err_minus
_X_ERRORS = {"xerr", "dx"}
# A column with one of these words in its name gets a warning if it is not used.
_SPREAD_WORDS = {
    *("sd", "std", "stdev", "stddev", "sigma", "ci", "uncertainty", "errors", "ymin", "ymax"),
    *_USUAL_ERRORS,
    *_OTHER_ERRORS,
    *(word for pair in _SIDE_PAIRS for word in pair),
}


class Bars(NamedTuple):
    """The two ends of each point's error bar, and the columns that they were read from."""

    low: Array
    high: Array
    columns: tuple[str, ...]


def error_bars(table: DataTable, x: str, y: str, typed: str | None) -> Bars | None:
    """The bars of the column `y`, if any. `typed` is the error column that the user named."""
    values = table.numbers(y)

    def find_column(*names: str) -> str | None:
        wanted = [*(f"{without_unit(y)}_{name}" for name in names), *names]
        found = (matching_column(name, table.names) for name in wanted)
        return next((name for name in found if name and name not in (x, y)), None)

    def from_distances(below: str, above: str) -> Bars:
        return Bars(values - table.sizes(below), values + table.sizes(above), (below, above))

    if typed:
        name: str | None = table.named(typed)
    elif table.has_no_header:  # the file has no header
        name = find_column(*_USUAL_ERRORS, "column_3")
    else:
        name = find_column(*_USUAL_ERRORS)
    if name:
        return from_distances(name, name)
    # A column under one of the rarer names is skipped if it cannot be read. It then gets the
    # warning for an unused column.
    with suppress(InputError):
        for ends in _END_PAIRS:
            low, high = (find_column(end, f"ci_{end}") for end in ends)
            if low and high:
                return _from_ends(table, values, low, high)
        for sides in _SIDE_PAIRS:
            below, above = (find_column(f"err_{s}", f"error_{s}", f"yerr_{s}") for s in sides)
            if below and above:
                return from_distances(below, above)
        if name := find_column(*_OTHER_ERRORS):
            return from_distances(name, name)
    return None


def _from_ends(table: DataTable, values: Array, low: str, high: str) -> Bars:
    lows = table.numbers(low)
    highs = table.numbers(high)
    if (is_wrong := (lows > values) | (highs < values)).any():
        warn(
            f"{table.places(np.flatnonzero(is_wrong))}: the point is not between {low} and {high}, "
            "so it has no bar; if those are distances from it, name them err_minus and err_plus"
        )
    return Bars(np.where(is_wrong, values, lows), np.where(is_wrong, values, highs), (low, high))


def data_keys(**columns: str) -> str:
    """The flags that name these columns of a data file."""
    return " ".join(f"--plot {shlex.quote(f'data.{key}={name}')}" for key, name in columns.items())


def warn_of_unused_spreads(table: DataTable, x: str, used: Collection[str], has_bars: bool) -> None:
    """Warn of each column that is not used, although its name suggests error bars."""
    for name in [name for name in table.names if name not in used]:
        words = name_words(name)
        is_spread = not _SPREAD_WORDS.isdisjoint(words)
        unused = f"{table.source}: column {shown(name)} is not used"
        starts_with_x = words[:-1] in (name_words(x), ["x"])  # as r_err does, if x is r
        if not _X_ERRORS.isdisjoint(words) or (is_spread and starts_with_x):
            warn(f"{unused}, since bars are drawn only along y")
        elif is_spread and not has_bars:
            warn(f"{unused}; to draw it as error bars, add {data_keys(error=name)}")
