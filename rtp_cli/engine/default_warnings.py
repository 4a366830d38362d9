"""Warns where a default is used although a points file seems to hold the value."""

from collections.abc import Collection

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import listed, shown, warn
from rtp_cli.model.aliases import MEAN_SOURCES, target_of
from rtp_cli.model.own_names import LATER_PARAMETERS, parameters_in
from rtp_cli.model.parameters import PARAMETERS, standard_name
from rtp_cli.spec.point_table import PointTable
from rtp_cli.tables.column_names import is_named_like_id, parameter_names, resembled_parameter
from rtp_cli.tables.columns import cell_text, is_set
from rtp_cli.theory.quantities import QUANTITIES


def advise_on_later_parameters(points: PointTable, used: Collection[str]) -> list[str]:
    """Say how to use each carried column that is named like a parameter, and return those columns.

    The columns in `used` are taken by formulas, and so are known to be the user's own.
    """
    columns = [column for column in points.carried if column not in used]
    without_column = [name for name in LATER_PARAMETERS if name not in points.parameters]
    advised = []
    for column, name in zip(columns, parameter_names(columns, without_column), strict=True):
        if name in without_column and points.is_numeric(column):
            advised.append(column)
            warn(
                f"{points.source}: column {shown(column)} does not set the parameter {name}; "
                f"if it should, add --{name.replace('_', '-')} {name}"
            )
    return advised


def warn_of_doubtful_defaults(
    points: PointTable, unset: Collection[str], used: Collection[str]
) -> None:
    """Look through the file for values that were perhaps meant for the parameters in `unset`.

    Those are the parameters that have an effect, and that neither the spec nor a flag sets.
    `used` names the file's columns that formulas take, which need no warning.
    """
    unused_columns = {name: cells for name, cells in points.carried.items() if name not in used}
    points = points._replace(carried=unused_columns)
    defaulted = []  # The parameters that take their default in every row.
    for name in parameters_in(unset):
        setters = ["mu", *MEAN_SOURCES] if name == "mu" else [name]
        columns = [points.parameters[setter] for setter in setters if setter in points.parameters]
        if not columns:
            defaulted.append(name)
            continue
        is_empty = ~np.logical_or.reduce([is_set(cells) for cells in columns])
        if is_empty.any():
            _warn_of_empty_cells(points, name, is_empty)
    already_named = _warn_of_similar_names(points, defaulted)
    _warn_of_settings_above_header(points, defaulted)
    _warn_of_unused_numbers(points, defaulted, already_named)


def _warn_of_similar_names(points: PointTable, defaulted: list[str]) -> set[str]:
    """Warn of each column whose name resembles that of a defaulted parameter, and return them."""
    similar = set()
    for column in points.carried:
        name = resembled_parameter(column) or ""
        if target_of(name) in defaulted and (PARAMETERS[name].words or points.is_numeric(column)):
            similar.add(column)
            warn(
                f"{points.source}: column {shown(column)} sets no parameter, and "
                f"{_default_text(target_of(name))} by default; if it is {name}, rename it to that"
            )
    return similar


def _warn_of_settings_above_header(points: PointTable, defaulted: list[str]) -> None:
    for name, line in points.settings_above.items():
        if target_of(name) in defaulted:
            warn(
                f"{points.source}, row {line} seems to set {name}, but is above the header and is "
                f"not read; give it a column, or use --{name.replace('_', '-')}"
            )


def _default_text(name: str) -> str:
    return f"{name} = {cell_text(PARAMETERS[name].default)}"


def _warn_of_empty_cells(points: PointTable, name: str, is_empty: Array) -> None:
    # The default law depends on the row's other cells.
    taken = "law" if name == "threshold" else _default_text(name)
    warn(f"{points.places(is_empty)}: {name} is empty, so it takes the default {taken}")


def _has_another_purpose(column: str) -> bool:
    is_result = column.endswith("_given") or standard_name(column) in QUANTITIES
    is_row_number = column == "column_1"  # The reader gives this name to an unnamed first column.
    return is_result or is_row_number or is_named_like_id(column)


def _warn_of_unused_numbers(
    points: PointTable, defaulted: list[str], already_named: set[str]
) -> None:
    """Any unused column of numbers may be a parameter under a name that we do not know."""
    unused = [
        name
        for name in points.carried
        if not _has_another_purpose(name) and points.is_numeric(name)
    ]
    numeric = [name for name in defaulted if not PARAMETERS[name].words]
    if numeric and not already_named.issuperset(unused):
        defaults = ", ".join(map(_default_text, numeric))
        warn(
            f"{points.source}: the numbers under {listed(unused)} are not used, and "
            f"{defaults} by default; if a column is a parameter, rename it"
        )
