"""The rows below a header, with the comments taken out."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from rtp_cli.errors import InputError, shown
from rtp_cli.model.parameters import Parameter
from rtp_cli.reading.tables.cells import COMMENT_IN_CELL, is_value, value_text
from rtp_cli.reading.tables.dialects import Delimited, Dialect, Spaced
from rtp_cli.reading.text import PlacedError

COMMENT_MARKERS = ("#", "%")
_STARTS_COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])[#%]|```")  # Excel's errors are cells

Row = tuple[int, list[str]]  # the line's number, from 1, and its cells


class Layout(NamedTuple):
    """A header, and how to read the rows below it."""

    dialect: Dialect
    names: list[str]
    known_columns: dict[int, Parameter]  # the columns that the caller knows, and what they hold
    header_line: int  # the header's, counted from 1
    lines_above_rows: int
    warning: str = ""  # why this reading may be wrong
    is_last_resort: bool = False  # whether any other line that could be the header comes first
    may_be_padded: bool = False  # whether the header has extra tabs, with no cells below them
    extra_header_rows: range = range(0)  # line numbers, as of a row of units


def is_comment(line: str) -> bool:
    """Also the fence round a table that was pasted from Markdown."""
    return bool(_STARTS_COMMENT.match(line))


def rows(lines: Iterable[str], layout: Layout, source: str, warnings: list[str]) -> Iterator[Row]:
    """`lines` start below the header. Each row has one cell for each name."""
    numbered = enumerate(lines, layout.lines_above_rows + 1)
    following = (line for _, line in numbered)
    split = _delimited if isinstance(layout.dialect, Delimited) else _spaced
    labelled, tabbed = False, layout.dialect == Delimited("\t")
    for number, line in numbered:
        if is_comment(line) and not (tabbed and line[0] == "\t"):
            cells = _labelled_row(line, layout)
            if cells and not labelled:
                labelled = True
                warnings.append(
                    f"{source}, row {number}: {shown(cells[0].strip())} may be a label or a "
                    "disabled row. Such rows are read; delete them, or quote the label"
                )
        else:
            try:
                cells = split(line, following, layout)
            except InputError as error:
                raise PlacedError(f"{source}, row {number}, {error}") from None
        if cells:
            yield number, cells


def _labelled_row(line: str, layout: Layout) -> list[str]:
    """The cells of a line such as `#b,1`, whose first is a label; none if it is a comment."""
    with suppress(InputError):
        if isinstance(layout.dialect, Spaced):
            typed = layout.dialect.cells(line)
            cells = (
                typed if len(typed) == len(layout.names) and typed[0] not in COMMENT_MARKERS else []
            )
        else:
            cells = _delimited(line, (), layout)
        if not cells or 0 in layout.known_columns:
            return []
        filled = [(p, cells[k]) for k, p in layout.known_columns.items() if cells[k].strip()]
        whole = len(layout.dialect.cells(line)) >= len(cells) and not re.match(
            r"\s*[#%]+\s|```", line
        )
        if (filled or whole) and all(is_value(*pair) for pair in filled):
            return cells
    return []


def _delimited(line: str, following: Iterable[str], layout: Layout) -> list[str]:
    assert isinstance(layout.dialect, Delimited)
    width = len(layout.names)
    try:
        cells = layout.dialect.cells(line, following)
    except InputError as error:
        raise InputError(f"a quoted cell: {error}") from None
    first = cells[0].strip()
    # A spreadsheet quotes a comment that holds a delimiter, and pads it with empty cells.
    if (not first or first[:2] in ("# ", "% ")) and not "".join(cells[1:]).strip():
        return []
    if "".join(cells[width:]).strip():
        cells = _before_comment(cells, layout)
    if layout.dialect.delimiter == "\t" and (len(cells) > width or layout.may_be_padded):
        cells = _without_padding(cells, layout)
    if "".join(cells[width:]).strip():
        raise InputError(
            f"column {width + 1}: {len(cells)} cells under a header of {width}; name every "
            f"column, and quote any cell that holds {shown(layout.dialect.delimiter)}"
        )
    return cells if len(cells) == width else (cells + [""] * width)[:width]


def _without_padding(cells: list[str], layout: Layout) -> list[str]:
    """Put a row's cells under the names, if it has one for each and only its tabs are uneven."""
    is_bare = not any(layout.names)
    named = [k for k, name in enumerate(layout.names) if name or k == 0 or is_bare]
    filled = [cell for cell in cells if cell.strip()]
    if len(filled) != len(named):
        return cells
    placed = dict(zip(named, filled, strict=True))
    return [placed.get(k, "") for k in range(len(layout.names))]


def _before_comment(cells: list[str], layout: Layout) -> list[str]:
    """Too many cells may be a comment that has delimiters in it."""
    for k, cell in enumerate(cells[: len(layout.names) + 1]):
        if k == len(layout.names) and is_comment(cell):
            return cells[:k]
        if k in layout.known_columns and COMMENT_IN_CELL.search(cell):
            return [*cells[:k], value_text(cell)]
        if match := re.search(r"\s[#%]\s", cell):
            return [*cells[:k], cell[: match.start()]]
    return cells


def _spaced(line: str, _: Iterable[str], layout: Layout) -> list[str]:
    dialect, width = layout.dialect, len(layout.names)
    assert isinstance(dialect, Spaced)
    cells = dialect.cells(line)
    if "#" in line or "%" in line:
        for k, typed in enumerate(dialect.typed(line)):
            if is_comment(typed) and (
                k >= width or k in layout.known_columns or typed in COMMENT_MARKERS
            ):
                cells = cells[:k]
                break
    if len(cells) in (0, width):
        return cells
    if placed := dialect.placed(line, len(cells)):
        return placed
    if dialect.aligned:
        return _spaced(line, (), layout._replace(dialect=dialect._replace(aligned=False)))
    raise InputError(
        f"column {min(len(cells), width) + 1}: {len(cells)} cells under a header of {width}; "
        "write NA in an empty cell, and quote text that holds a space"
    )
