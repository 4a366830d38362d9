"""The points that a file holds, once it has been read.

Every plan may have such a table, so this module loads the readers of files only when they are used.
"""

import re
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

from rtp_cli.arrays import Array
from rtp_cli.model.aliases import without_repeats
from rtp_cli.model.own_names import own_name
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.tables.column_names import (
    matching_column,
    named_parameter,
)
from rtp_cli.tables.text import any_number, rows_place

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
