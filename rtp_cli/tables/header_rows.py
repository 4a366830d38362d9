"""Finds extra rows of a header, such as the long names and units that instruments write."""

import re
from itertools import islice

from rtp_cli.model.parameters import canonical
from rtp_cli.tables.cells import MISSING, is_time
from rtp_cli.tables.column_names import UNIT_OF_TIME
from rtp_cli.tables.rows import Layout, rows

MAX_EXTRA_ROWS = 5
# Anything in brackets, a unit of time, a ratio such as 1/s, a length, a frequency, or dashes.
_UNIT = re.compile(rf"[(\[].*[)\]]|{UNIT_OF_TIME}|\w*/[^\W\d]+|[mµμunc]m|k?hz|-+", re.I)


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell.strip()))


def with_extra_header_rows(layout: Layout, head: list[str]) -> Layout | None:
    """`layout`, with any rows between the header and the data counted as part of the header.

    The data start at the first row that has a number or a time in a known column. The result is
    None if there is no such row, or if a row above it may be data with a mistake in it.
    """
    extra_rows: list[list[str]] = []
    last_line = layout.lines_above_rows
    below = rows(head[layout.lines_above_rows :], layout, source="", warnings=[])
    for number, cells in islice(below, MAX_EXTRA_ROWS + 1):
        if not any(is_time(cells[k]) for k in layout.known_columns):
            extra_rows.append(cells)
            last_line = number
        elif _are_header_rows(extra_rows, layout.names, cells):
            extra = range(layout.lines_above_rows + 1, last_line + 1)
            return layout._replace(lines_above_rows=last_line, extra_header_rows=extra)
        else:
            break
    return None


def _are_header_rows(extra_rows: list[list[str]], names: list[str], first_data: list[str]) -> bool:
    """Whether the rows between the header and the first row of data belong to the header.

    None of them may hold a number, or have over one more filled cell than the header has. The
    last of them must describe the columns.
    """
    max_filled = sum(map(bool, names)) + 1
    for cells in extra_rows:
        filled = sum(bool(cell.strip()) for cell in cells)
        if filled > max_filled or any(map(is_time, cells)):
            return False
    return not extra_rows or _describes_columns(extra_rows[-1], names, first_data)


def _describes_columns(cells: list[str], names: list[str], first_data: list[str]) -> bool:
    """Whether a row has a unit, a repeated name, or several words above the numeric columns."""
    above_numbers = [
        (cell, name)
        for cell, name, value in zip(cells, names, first_data, strict=True)
        if is_time(value) and cell.strip() not in MISSING
    ]
    if any(is_unit(cell) or canonical(cell) == canonical(name) for cell, name in above_numbers):
        return True
    # A cell that starts like a number, such as 0.5x, is more likely mistyped data.
    has_mistyped_number = any(re.match(r"\s*[-+.]?\d", cell) for cell, _ in above_numbers)
    return len(above_numbers) > 1 and not has_mistyped_number
