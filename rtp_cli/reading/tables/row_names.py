"""Tells when rows start with a name that the header has no cell for, as R and pandas write."""

import re

from rtp_cli.reading.tables.cells import is_value, value_text
from rtp_cli.reading.tables.dialects import Delimited, Spaced
from rtp_cli.reading.tables.rows import Layout


def with_row_names(layout: Layout, header: str, sample: list[tuple[str, list[str]]]) -> Layout:
    """`layout`, with an unnamed first column if the `sample` of lines and their cells has one."""
    if not sample or any(len(cells) != len(layout.names) + 1 for _, cells in sample):
        return layout
    firsts = [cells[0].strip() for _, cells in sample]
    counting = any(firsts == [str(k + start) for k in range(len(firsts))] for start in (0, 1))
    # R quotes a row's name, even if it is a number, and never quotes a value that is one.
    like_r = all(line.lstrip().startswith('"') and _has_bare_number(line) for line, _ in sample)
    commas = layout.dialect == Delimited(",")  # where one more cell may be a decimal comma

    if not any(cells[-1].strip() for _, cells in sample):  # or each row ends in a delimiter
        if like_r and any(_needs_shift(layout, *row) for row in sample):
            return _shifted(layout)
        if counting and (like_r or (len(sample) > 1 and not commas)):
            doubt = (
                "the rows end in an empty cell; if they start with row names, add a name for those"
            )
            return layout._replace(warning=doubt)
        return layout

    words_for_values = 0 in layout.known_columns and not any(
        is_value(layout.known_columns[0], first) or not value_text(first)[:1].isalpha()
        for first in firsts
    )
    indented = isinstance(layout.dialect, Spaced) and all(
        layout.dialect.spans_in(line)[0][1] < layout.dialect.spans[0][0] for line, _ in sample
    )
    if like_r or words_for_values or (indented and header[0] in " \t"):
        return _shifted(layout)
    padded = any(not any(column) for column in zip(*(cells for _, cells in sample), strict=True))
    if padded:
        return layout
    doubt = "the rows have one more cell than the header, so the first is taken as a row name"
    if counting and not commas and len(layout.names) > 1:
        return _shifted(layout)._replace(warning=doubt)
    # The rows of a subset keep their numbers. After a lone name, "1 200" may be one number.
    numbered = len(firsts) > 2 and all(map(str.isdigit, firsts)) and len({*firsts}) == len(firsts)
    has_points = any(re.search(r"\d\.\d", line) for line, _ in sample)
    may_be_names = numbered and (counting or len(layout.names) > 1) and (has_points or not commas)
    if may_be_names and not re.search(r"\s[#%]", header):
        return _shifted(layout)._replace(warning=doubt, is_last_resort=True)
    return layout


def _needs_shift(layout: Layout, line: str, cells: list[str]) -> bool:
    """Whether R cannot have meant this row's cells for the columns that they stand in."""
    after_name = line.lstrip()[len(cells[0]) + 2 :]
    numeric = [k for k, parameter in layout.known_columns.items() if not parameter.words]
    quoted = any(k == 0 or f'"{cells[k]}"' in after_name for k in numeric)
    return quoted or line.rstrip().endswith('""')


def _has_bare_number(line: str) -> bool:
    return bool(re.search(r"\d|NA", re.sub(r'"[^"]*"', "", line)))


def _shifted(layout: Layout) -> Layout:
    dialect = layout.dialect
    if isinstance(dialect, Spaced):
        dialect = dialect._replace(spans=((0, 0), *dialect.spans))
    expected = {k + 1: parameter for k, parameter in layout.known_columns.items()}
    return layout._replace(dialect=dialect, names=["", *layout.names], known_columns=expected)
