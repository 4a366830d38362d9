"""The points that a file holds, once it has been read.

Every plan may have such a table, so this module loads the readers of files only when they are used.
"""

import re
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import listed, shown, warn
from rtp_cli.model.aliases import MEAN_SOURCES, target_of, without_repeats
from rtp_cli.model.own_names import LATER_PARAMETERS, own_name, parameters_in
from rtp_cli.model.parameters import PARAMETERS, standard_name
from rtp_cli.tables.column_names import (
    is_named_like_id,
    matching_column,
    named_parameter,
    parameter_names,
    resembled_parameter,
)
from rtp_cli.tables.columns import cell_text, is_set
from rtp_cli.tables.text import any_number, rows_place
from rtp_cli.theory.quantities import QUANTITIES

if TYPE_CHECKING:
    from rtp_cli.tables.sources import Source

SIMULATION_COLUMNS = ("n", "sim_mfpt", "sim_sem", "z", "censored")  # the results of rtp simulate
# A name and the start of a value, as in "v = 20", "x0,1" or "threshold: poisson".
_SETTING_IN_TITLE = re.compile(r'(\w+)"?\s*[=:,;\s]\s*"?(?:[-+]?\.?\d|inf\b|[a-z]+\s*$)')


class PointTable(NamedTuple):
    """The points of a file, held as one array for each column."""

    file: "Source"
    lines: Array  # each row's line in the file
    parameters: dict[str, Array]  # also variables; an empty cell is nan, or None among words
    carried: dict[str, Array]  # the text of the other columns
    quantities: tuple[str, ...]  # results that the file held, which are to be computed again
    settings_above: dict[str, int]  # each parameter that seems set above the header, and its line
    decimal_point: bool  # whether the file's format rules out decimal commas
    # In a file of times, a point stands for all the rows with its condition. This counts them.
    row_counts: Array | None = None

    @property
    def source(self) -> str:
        """The file's name, for messages."""
        return self.file.name

    def column_named(self, typed: str, or_given: bool = False) -> str | None:
        """A carried column, by its name in any letter case, with or without its unit.

        With `or_given`, `mfpt` also finds the user's own column that is kept as `mfpt_given`.
        """
        found = matching_column(typed, self.carried)
        if not found and or_given:
            return matching_column(f"{typed.strip('`')}_given", self.carried)
        return found

    def numbers(self, column: str) -> Array:
        """A carried column as numbers, with nan for an empty cell."""
        from rtp_cli.tables.cells import CellReader

        reader = CellReader(self.source, self.decimal_point)
        values = reader.read(any_number(column), self.carried[column].tolist(), self.lines.tolist())
        reader.refuse_thousands_separators()
        return values

    def is_numeric(self, column: str) -> bool:
        """Whether most cells of a carried column are numbers."""
        from rtp_cli.tables.cells import is_numeric

        return is_numeric(self.carried[column])

    def places(self, where: Array) -> str:
        """The first row of the file whose point is marked in `where`, and how many more are."""
        count = where.sum() if self.row_counts is None else self.row_counts[where].sum()
        return rows_place(self.source, self.lines[where.argmax()], count)

    def place(self, row: int) -> str:
        return f"{self.source}, row {self.lines[row]}"


def build_point_table(
    file: "Source",
    *,
    lines: Array,
    parameters: dict[str, Array],
    carried: dict[str, Array],
    lines_above_header: tuple[str, ...],
    decimal_point: bool,
    quantities: tuple[str, ...] = (),
) -> PointTable:
    """Make a `PointTable` from the columns of a points file or of a table of times."""
    return PointTable(
        file=file,
        lines=lines,
        parameters=without_repeats(parameters),
        carried={own_name(name): cells for name, cells in carried.items()},
        quantities=quantities,
        settings_above=_settings_above(lines_above_header),
        decimal_point=decimal_point,
    )


def name_for_user_column(result: str, taken: Collection[str]) -> str:
    """A free name, such as `mfpt_given`, for a user's column that is named like a result."""
    name = f"{result}_given"
    return name_for_user_column(name, taken) if name in taken else name


def given_warning(source: str, column: str, kept: str) -> str:
    return f"{column} in {source} is named like a result, so its values are kept as {kept}"


def _settings_above(lines: tuple[str, ...]) -> dict[str, int]:
    """The parameters that the lines above a header seem to set, each with its line's number."""
    found = {}
    for line_number, line in enumerate(lines, 1):
        for match in _SETTING_IN_TITLE.finditer(line):
            name = named_parameter(match[1])
            if not name:
                continue
            text = match[0].rstrip()
            ends_in_value = text[-1].isdigit() or text.endswith((*PARAMETERS[name].words, "inf"))
            if ends_in_value:
                found[name] = line_number
    return found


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
