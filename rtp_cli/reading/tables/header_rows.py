"""Finds further rows of header, such as the long names and units that instruments write."""

import re
from itertools import islice

from rtp_cli.model.parameters import canonical
from rtp_cli.reading.column_names import UNIT_OF_TIME
from rtp_cli.reading.tables.cells import MISSING, is_time
from rtp_cli.reading.tables.rows import Layout, rows

MAX_EXTRA_ROWS = 5
_UNIT = re.compile(rf"[(\[].*[)\]]|{UNIT_OF_TIME}|\w*/[^\W\d]+|[mµμunc]m|k?hz|-+", re.I)


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell.strip()))


def with_extra_header_rows(layout: Layout, head: list[str]) -> Layout | None:
    """`layout`, with its rows starting at the first that has a number or a time in a known column.

    None if there is no such row, or if a row above it may be data with a mistake in it.
    """
    above: list[list[str]] = []
    last_line = layout.lines_above_rows
    below = rows(head[layout.lines_above_rows :], layout, "", [])
    for number, cells in islice(below, MAX_EXTRA_ROWS + 1):
        if not any(is_time(cells[k]) for k in layout.known_columns):
            above.append(cells)
            last_line = number
        elif _are_header_rows(above, layout.names, cells):
            extra = range(layout.lines_above_rows + 1, last_line + 1)
            return layout._replace(lines_above_rows=last_line, extra_header_rows=extra)
        else:
            break
    return None


def _are_header_rows(above: list[list[str]], names: list[str], data: list[str]) -> bool:
    """None may have a number, or be much wider than the header. The last must show what it is."""
    widest = sum(map(bool, names)) + 1
    for cells in above:
        if any(map(is_time, cells)) or sum(bool(cell.strip()) for cell in cells) > widest:
            return False
    return not above or _describes(above[-1], names, data)


def _describes(cells: list[str], names: list[str], data: list[str]) -> bool:
    """Whether a row has a unit, a name again, or several words, where the data have numbers."""
    words = [
        (cell, name)
        for cell, name, value in zip(cells, names, data, strict=True)
        if is_time(value) and cell.strip() not in MISSING
    ]
    if any(is_unit(cell) or canonical(cell) == canonical(name) for cell, name in words):
        return True
    return len(words) > 1 and not any(re.match(r"\s*[-+.]?\d", cell) for cell, _ in words)
