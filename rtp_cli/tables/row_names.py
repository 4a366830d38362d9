"""Detects row names: a first column that has no cell in the header, as R and pandas write it.

    r    alpha
    "1"  0.5  2
    "2"  0.7  3

Each row then has one more cell than the header. A delimiter at the end of each row, or a decimal
comma, has the same effect, so further evidence is needed.
"""

import re
from typing import NamedTuple

from rtp_cli.tables.cells import is_value, value_text
from rtp_cli.tables.dialects import Delimited, Spaced, Span
from rtp_cli.tables.rows import Layout

MIN_NUMBERED_ROWS = 3  # rows that must start with distinct whole numbers to look numbered
_GUESSED_ROW_NAMES = (
    "the rows have one more cell than the header, so the first is taken as a row name; "
    "give every column a name to be sure"
)
_POSSIBLE_ROW_NAMES = (
    "the rows end in an empty cell; if they start with row names, add a name for those"
)


class SampleRow(NamedTuple):
    """One of the first lines below a header, and the cells that it splits into."""

    line: str
    cells: list[str]

    @property
    def first_cell(self) -> str:
        return self.cells[0].strip()


def with_row_names(layout: Layout, header: str, sample: list[SampleRow]) -> Layout:
    """`layout`, with an unnamed first column added if the rows start with row names.

    `header` is the header's line. Where the evidence is weak, the layout gets a warning.
    """
    if not sample or any(len(row.cells) != len(layout.names) + 1 for row in sample):
        return layout
    if not any(row.cells[-1].strip() for row in sample):
        return _when_rows_end_empty(layout, sample)
    if (
        _is_quoted_like_r(sample)
        or _starts_with_labels(layout, sample)
        or _is_header_indented(layout, header, sample)
    ):
        return _with_unnamed_first_column(layout)
    return _when_rows_may_be_numbered(layout, header, sample)


def _when_rows_end_empty(layout: Layout, sample: list[SampleRow]) -> Layout:
    """Decide for rows whose last cell is empty, which usually means a trailing delimiter."""
    is_from_r = _is_quoted_like_r(sample)
    if is_from_r and any(_r_row_has_name(layout, row) for row in sample):
        return _with_unnamed_first_column(layout)
    is_suspect = is_from_r or (len(sample) > 1 and layout.dialect != Delimited(","))
    if is_suspect and _counts_the_rows(sample):
        return layout._replace(warning=_POSSIBLE_ROW_NAMES)
    return layout


def _when_rows_may_be_numbered(layout: Layout, header: str, sample: list[SampleRow]) -> Layout:
    """Decide for rows whose only sign of a row name is a whole number in the first cell."""
    columns = zip(*(row.cells for row in sample), strict=True)
    if any(not any(column) for column in columns):
        return layout  # an empty column explains the extra cell
    guess = _with_unnamed_first_column(layout)._replace(warning=_GUESSED_ROW_NAMES)

    splits_at_commas = layout.dialect == Delimited(",")  # "1,5" may then be one number
    has_several_names = len(layout.names) > 1  # under a single name, "1 200" may be one number
    counts_the_rows = _counts_the_rows(sample)
    if counts_the_rows and has_several_names and not splits_at_commas:
        return guess

    has_decimal_points = any(re.search(r"\d\.\d", row.line) for row in sample)
    may_be_decimal_comma = splits_at_commas and not has_decimal_points
    may_be_thousands = not has_several_names and not counts_the_rows
    header_has_comment = re.search(r"\s[#%]", header)
    if may_be_decimal_comma or may_be_thousands or header_has_comment:
        return layout
    return guess._replace(is_last_resort=True) if _has_distinct_numbers(sample) else layout


def _counts_the_rows(sample: list[SampleRow]) -> bool:
    """Whether the first cells are 0, 1, 2, … or 1, 2, 3, …"""
    first_cells = [row.first_cell for row in sample]
    return any(first_cells == [str(start + k) for k in range(len(sample))] for start in (0, 1))


def _has_distinct_numbers(sample: list[SampleRow]) -> bool:
    """Whether the first cells are like 4, 17, 9: rows picked from a table keep their numbers."""
    first_cells = [row.first_cell for row in sample]
    are_distinct = len(set(first_cells)) == len(first_cells)
    return len(sample) >= MIN_NUMBERED_ROWS and are_distinct and all(map(str.isdigit, first_cells))


def _is_quoted_like_r(sample: list[SampleRow]) -> bool:
    """Whether each row starts with a quoted cell, and has a number or NA outside quotes.

    R quotes a row's name even if it is a number, but never quotes a numeric value.
    """
    return all(
        row.line.lstrip().startswith('"') and _has_unquoted_number(row.line) for row in sample
    )


def _has_unquoted_number(line: str) -> bool:
    unquoted = re.sub(r'"[^"]*"', "", line)
    return bool(re.search(r"\d|NA", unquoted))


def _r_row_has_name(layout: Layout, row: SampleRow) -> bool:
    """Whether a row that R wrote, and whose last cell is empty, must start with a row name.

    It must if a quoted cell would otherwise fall in a numeric column, or if the last cell is
    written as "", which is a real cell and not a trailing delimiter.
    """
    after_first_cell = row.line.lstrip()[len(f'"{row.cells[0]}"') :]
    numeric = [k for k, rules in layout.known_columns.items() if not rules.words]
    is_number_quoted = any(k == 0 or f'"{row.cells[k]}"' in after_first_cell for k in numeric)
    return is_number_quoted or row.line.rstrip().endswith('""')


def _starts_with_labels(layout: Layout, sample: list[SampleRow]) -> bool:
    """Whether the first column is a known one, yet holds only words that cannot be its values."""
    if 0 not in layout.known_columns:
        return False
    rules = layout.known_columns[0]
    return all(
        not is_value(rules, row.first_cell) and value_text(row.first_cell)[:1].isalpha()
        for row in sample
    )


def _is_header_indented(layout: Layout, header: str, sample: list[SampleRow]) -> bool:
    """Whether each row's first cell ends to the left of the header's first name."""
    dialect = layout.dialect
    if not isinstance(dialect, Spaced) or header[0] not in " \t":
        return False
    return all(dialect.spans_in(row.line)[0].end < dialect.spans[0].start for row in sample)


def _with_unnamed_first_column(layout: Layout) -> Layout:
    dialect = layout.dialect
    if isinstance(dialect, Spaced):
        dialect = dialect._replace(spans=(Span(0, 0), *dialect.spans))
    known_columns = {k + 1: rules for k, rules in layout.known_columns.items()}
    return layout._replace(dialect=dialect, names=["", *layout.names], known_columns=known_columns)
