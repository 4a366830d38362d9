"""Warns where a default is used although a points file seems to hold the value."""

from collections.abc import Collection

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import listed, shown, warn
from rtp_cli.model.aliases import rivals, target_of
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS, standard_name
from rtp_cli.planning.chunks import cell_text, is_set
from rtp_cli.reading.column_names import is_named_like_id, resembled_parameter
from rtp_cli.reading.points import PointTable
from rtp_cli.reading.tables.cells import is_numeric
from rtp_cli.theory.quantities import QUANTITIES


def warn_of_doubtful_defaults(
    points: PointTable, unset: Collection[str], used: Collection[str]
) -> None:
    """`unset` names the parameters that matter, and that neither the spec nor a flag sets.

    `used` names the columns that formulas take.
    """
    points = points._replace(carried={n: c for n, c in points.carried.items() if n not in used})
    defaulted = []
    for name in [name for name in DEFAULTS if name in unset]:
        setters = [*rivals(name), "pmf"] if name == "mu" else [name]
        given = [is_set(points.parameters[n]) for n in setters if n in points.parameters]
        if not given:
            defaulted.append(name)
        elif (empty := ~np.logical_or.reduce(given)).any():
            _warn_of_empty_cells(points, name, points.lines[empty])

    explained = set()
    for column, cells in points.carried.items():
        name = resembled_parameter(column) or ""
        if target_of(name) in defaulted and (PARAMETERS[name].words or is_numeric(cells)):
            explained.add(column)
            warn(
                f"{points.source}: column {shown(column)} is only carried, and "
                f"{_default(target_of(name))} by default; if it is {name}, rename it to that"
            )
    for name, line in points.settings_above.items():
        if target_of(name) in defaulted:
            warn(
                f"{points.source}, row {line} seems to set {name}, but is above the header and is "
                f"not read; give it a column, or use --{name.replace('_', '-')}"
            )
    _warn_of_unused_numbers(points, defaulted, explained)


def _default(name: str) -> str:
    return f"{name} = {cell_text(DEFAULTS[name])}"


def _warn_of_empty_cells(points: PointTable, name: str, lines: Array) -> None:
    where = f"row {lines[0]}" + (f" and {lines.size - 1:,} more" if lines.size > 1 else "")
    # The default law depends on the row's other cells.
    taken = "law" if name == "threshold" else _default(name)
    warn(f"{points.source}, {where}: {name} is empty, so it takes the default {taken}")


def _is_no_parameter(column: str) -> bool:
    is_result = column.endswith("_given") or standard_name(column) in QUANTITIES
    return is_result or column == "column_1" or is_named_like_id(column)


def _warn_of_unused_numbers(points: PointTable, defaulted: list[str], explained: set[str]) -> None:
    """No list of spellings is complete, so any unused numbers may be a parameter's."""
    unused = [
        name
        for name, column in points.carried.items()
        if not _is_no_parameter(name) and is_numeric(column)
    ]
    numeric = [name for name in defaulted if not PARAMETERS[name].words]
    if numeric and not explained.issuperset(unused):
        warn(
            f"{points.source}: the numbers under {listed(unused)} are not used, and "
            f"{', '.join(map(_default, numeric))} by default; if a column is a parameter, rename it"
        )
