"""The points that a file holds, and the warnings of what in that file goes unused.

Every plan may have such a table, so this module loads the readers of files only when they are used.
"""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import listed, warn
from rtp_cli.model.aliases import MEAN_SOURCES, target_of
from rtp_cli.model.old_names import LATER_PARAMETERS
from rtp_cli.model.parameters import PARAMETERS, Parameter, parameters_in, standard_name
from rtp_cli.tables.column_names import (
    is_named_like_id,
    matching_column,
    parameter_names,
    resembled_parameter,
)
from rtp_cli.tables.columns import cell_text, is_set
from rtp_cli.tables.text import any_number, rows_place
from rtp_cli.theory.quantities import QUANTITIES

if TYPE_CHECKING:
    from rtp_cli.tables.sources import Source

SIMULATION_COLUMNS = ("n", "sim_mfpt", "sim_sem", "z", "censored")  # the results of rtp simulate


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
        from rtp_cli.tables.cells import read_column

        texts = self.carried[column].tolist()
        return read_column(any_number(column), texts, self.lines, self.source, self.decimal_point)

    def is_numeric(self, column: str) -> bool:
        """Whether most cells of a carried column are numbers."""
        from rtp_cli.tables.cells import is_numeric

        return is_numeric(self.carried[column])

    def may_set(self, parameter: Parameter, column: str) -> bool:
        """Whether most cells of a carried column are the kind of thing that a parameter takes."""
        from rtp_cli.tables.cells import holds_for_most, is_value

        return holds_for_most(partial(is_value, parameter), self.carried[column])

    def places(self, where: Array) -> str:
        """The first row of the file whose point is marked in `where`, and how many more are."""
        count = where.sum() if self.row_counts is None else self.row_counts[where].sum()
        return rows_place(self.source, self.lines[where.argmax()], count)

    def place(self, row: int) -> str:
        return f"{self.source}, row {self.lines[row]}"


def name_for_user_column(result: str, taken: Collection[str]) -> str:
    """A free name, such as `mfpt_given`, for a user's column that is named like a result."""
    name = f"{result}_given"
    return name_for_user_column(name, taken) if name in taken else name


def given_warning(source: str, column: str, kept: str) -> str:
    return f"{column} in {source} is named like a result, so its values are kept as {kept}"


def warn_of_unused_columns(
    source: str, unused: Iterable[str], *guesses: Callable[[str], str]
) -> list[str]:
    """Warn of the unused columns that may have been meant to be used, and return their names.

    Each guess gives advice on a column, or "" if it has none. A column gets the first advice that
    there is, and columns with the same advice share one warning.
    """
    columns_by_advice: dict[str, list[str]] = {}
    for column in unused:
        if advice := next(filter(None, (guess(column) for guess in guesses)), None):
            columns_by_advice.setdefault(advice, []).append(column)
    for advice, columns in columns_by_advice.items():
        warn(f"{source}: the values under {listed(columns)} are not used; {advice}")
    return [column for columns in columns_by_advice.values() for column in columns]


def advise_on_later_parameters(
    points: PointTable, used: Collection[str], refused: Collection[str]
) -> list[str]:
    """Say how to use each carried column that is named like a parameter, and return those columns.

    The columns in `used` are taken by formulas, and so are known to be the user's own.
    `refused` names the parameters that the command cannot take.
    """
    columns = [column for column in points.carried if column not in used]
    without_column = [name for name in LATER_PARAMETERS if name not in points.parameters]
    names = dict(zip(columns, parameter_names(columns, without_column), strict=True))

    def as_parameter(column: str) -> str:
        name = names[column] or ""
        if name not in without_column or not points.may_set(PARAMETERS[name], column):
            return ""
        if name in refused:
            return f"this command cannot allow for the parameter {name}"
        return f"if they should set the parameter {name}, add --{name.replace('_', '-')} {name}"

    return warn_of_unused_columns(points.source, columns, as_parameter)


def warn_of_doubtful_defaults(
    points: PointTable, unset: Collection[str], used: Collection[str]
) -> None:
    """Look through the file for values that were perhaps meant for the parameters in `unset`.

    Those are the parameters that have an effect, and that neither the spec nor a flag sets.
    `used` names the file's columns that formulas take, which need no warning.
    """
    defaults = {}  # the parameters that take their default in every row, each with its text
    for name in parameters_in(unset):
        default = f"{name} = {cell_text(PARAMETERS[name].default)}"
        setters = ["mu", *MEAN_SOURCES] if name == "mu" else [name]
        columns = [points.parameters[setter] for setter in setters if setter in points.parameters]
        if not columns:
            defaults[name] = default
        elif (is_empty := ~np.logical_or.reduce([is_set(cells) for cells in columns])).any():
            taken = "law" if name == "threshold" else default  # it depends on the row's other cells
            warn(f"{points.places(is_empty)}: {name} is empty, so it takes the default {taken}")
    for name, line in points.settings_above.items():
        if target_of(name) in defaults:
            warn(
                f"{points.source}, row {line} seems to set {name}, but is above the header and is "
                f"not read; give it a column, or use --{name.replace('_', '-')}"
            )

    def as_similar_name(column: str) -> str:
        name = resembled_parameter(column) or ""
        if target_of(name) in defaults and (PARAMETERS[name].words or points.is_numeric(column)):
            return f"{defaults[target_of(name)]} by default, so if they are {name}, use that name"
        return ""

    def as_any_parameter(column: str) -> str:
        """Any column of numbers may be a parameter under a name that we do not know."""
        is_result = column.endswith("_given") or standard_name(column) in QUANTITIES
        is_id = column == "column_1" or is_named_like_id(column)  # row names have no heading
        numeric = ", ".join(text for name, text in defaults.items() if not PARAMETERS[name].words)
        if is_result or is_id or not numeric or not points.is_numeric(column):
            return ""
        return f"{numeric} by default, so if a column is a parameter, rename it"

    unused = [column for column in points.carried if column not in used]
    warn_of_unused_columns(points.source, unused, as_similar_name, as_any_parameter)
