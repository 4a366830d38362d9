"""Splits the lines below a header into rows of cells, in any dialect, and leaves comments out."""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from rtp_cli.errors import InputError, shown
from rtp_cli.model.parameters import Parameter
from rtp_cli.tables.cells import COMMENT_IN_CELL, is_value, value_text
from rtp_cli.tables.text import PlacedError, rows_place

# A whole cell in double quotes, in which \" or "" stands for a quotation mark.
_QUOTED = r'"(?:[^"\\]|\\.|"")*"(?![^ \t\r\n])'
_WORD = re.compile(rf"{_QUOTED}|[^ \t\r\n]+")  # a cell that ends at any space
# A cell that may hold single spaces, such as `wild type`.
_PHRASE = re.compile(rf"{_QUOTED}|[^ \t\r\n]+(?: [^ \t\r\n]+)*")


class Delimited(NamedTuple):
    """Cells with one delimiter between them, as in CSV and TSV."""

    delimiter: str

    def cells(self, line: str, following: Iterable[str] = ()) -> list[str]:
        """Split a line. A quoted cell may continue on the `following` lines, which it consumes."""
        if '"' not in line:
            return line.rstrip("\r\n").split(self.delimiter)
        csv.field_size_limit(2**30)  # a long pmf is one cell, far beyond the default limit
        lines = chain([line], following)
        try:
            return next(
                csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
            )
        except csv.Error as error:
            raise InputError(f"{error}; check the quotation marks") from None


class Spaced(NamedTuple):
    """Cells between spaces or tabs. If they are `aligned`, a single space may be part of a cell."""

    aligned: bool
    spans: tuple[range, ...] = ()  # the position of each name in the header
    has_json_escapes: bool = False  # true of quoted text in the tables that rtp writes

    def cells(self, line: str, following: Iterable[str] = ()) -> list[str]:
        return [self._unquoted(cell) for cell in self.pattern.findall(line)]

    @property
    def pattern(self) -> re.Pattern[str]:
        """It matches a cell, with any quotation marks."""
        return _PHRASE if self.aligned else _WORD

    def spans_in(self, line: str) -> tuple[range, ...]:
        """The position of each cell of a line, in characters, with tabs expanded."""
        return tuple(
            range(len(line[: cell.start()].expandtabs()), len(line[: cell.end()].expandtabs()))
            for cell in self.pattern.finditer(line)
        )

    def cells_by_position(self, line: str, count: int) -> list[str] | None:
        """Put each of a line's first `count` cells under the name that it lines up with.

        This finds the empty cells of a short row. The result is None if the cells do not line up.
        """
        found = list(zip(self.cells(line), self.spans_in(line), strict=True))[:count]
        is_one_phrase = len(found) == 1 and all(" " in cell for cell, _ in found)
        if not self.aligned or is_one_phrase:
            return None
        row = [""] * len(self.spans)
        for cell, span in found:
            # A cell starts or ends where its name does, and no later name starts above it.
            left_aligned = [k for k, name in enumerate(self.spans) if name.start == span.start]
            right_aligned = [k for k, name in enumerate(self.spans) if name.stop == span.stop]
            column = next(iter(left_aligned + right_aligned), None)
            if column is None or row[column]:
                return None
            if any(name.start in span[1:] for name in self.spans[column + 1 :]):
                return None
            row[column] = cell
        return row

    def _unquoted(self, cell: str) -> str:
        if cell[0] != '"' or not re.fullmatch(_QUOTED, cell):
            return cell
        if self.has_json_escapes:
            with suppress(ValueError):
                return json.loads(cell)
        return cell[1:-1].replace('\\"', '"').replace('""', '"')


Dialect = Delimited | Spaced
# In order of preference. A table of one column fits them all, and so is split at tabs, which leaves
# its decimal commas whole.
DIALECTS: tuple[Dialect, ...] = (
    Delimited("\t"),
    Delimited(";"),
    Delimited(","),
    Spaced(aligned=True),
    Spaced(aligned=False),
)


COMMENT_MARKERS = ("#", "%")
_STARTS_COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])[#%]|```")
_PADDING = re.compile(r'[\s"\ufeff]+')

Row = tuple[int, list[str]]  # the line's number, from 1, and its cells


class Layout(NamedTuple):
    """A header, and how to read the rows below it."""

    dialect: Dialect
    names: list[str]
    known_columns: dict[int, Parameter]  # the rules of each column that the caller recognizes
    header_line: int  # counted from 1; 0 if there is no header
    lines_above_rows: int
    warning: str = ""  # why this layout may be wrong
    is_last_resort: bool = False  # whether to use it only if no other line works as the header
    may_be_padded: bool = False  # whether the header has extra tabs, with no cells below them
    extra_header_rows: range = range(0)  # the line numbers of any rows of units or long names
    header_text: tuple[str, ...] = ()  # the lines of the header, those rows included


def is_comment(line: str) -> bool:
    """Whether a line starts with #, % or Markdown's ```, and with no error such as #DIV/0!."""
    return bool(_STARTS_COMMENT.match(line))


def rows(lines: Iterable[str], layout: Layout, source: str, warnings: list[str]) -> Iterator[Row]:
    """The rows in `lines`, which start below the header. Each row has one cell for each name.

    `source` names the file in messages, and any warning is appended to `warnings`.
    """
    numbered = enumerate(lines, layout.lines_above_rows + 1)
    following = (line for _, line in numbered)  # for a quoted cell that spans several lines
    split = _split_delimited if isinstance(layout.dialect, Delimited) else _split_spaced
    is_tab_separated = layout.dialect == Delimited("\t")
    has_warned_of_label = False
    lone_empty_cells = []  # pandas writes "" for a missing value in a table of one column
    # Files that were joined end to end repeat their header, perhaps with other quotes or padding.
    header = {_PADDING.sub("", line) for line in layout.header_text}
    longest_name = max(layout.names, key=len)
    is_in_header = False
    for number, line in numbered:
        if header and (is_in_header or longest_name in line):
            is_in_header = _PADDING.sub("", line) in header
            if is_in_header:
                continue
        # A leading tab there is an empty first cell, so a # after it starts no comment line.
        if is_comment(line) and not (is_tab_separated and line[0] == "\t"):
            cells = _labelled_row(line, layout)
            if cells and not has_warned_of_label:
                has_warned_of_label = True
                warnings.append(
                    f"{source}, row {number}: {shown(cells[0].strip())} may be a label or a "
                    "disabled row. Such rows are read; delete them, "
                    "or put the label in double quotes"
                )
        else:
            try:
                cells = split(line, following, layout)
            except InputError as error:
                raise PlacedError(f"{source}, row {number}, {error}") from None
        if cells:
            yield number, cells
        elif len(layout.names) == 1 and line.strip() == '""':
            lone_empty_cells.append(number)
    if lone_empty_cells:
        place = rows_place(source, lone_empty_cells[0], len(lone_empty_cells))
        warnings.append(f"{place}: the cell is empty, so the row is left out")


def _labelled_row(line: str, layout: Layout) -> list[str]:
    """The cells of a line such as `#b,1`, where `#b` is a label; [] for a true comment."""
    with suppress(InputError):
        if isinstance(layout.dialect, Spaced):
            cells = layout.dialect.cells(line)
            if len(cells) != len(layout.names) or cells[0] in COMMENT_MARKERS:
                return []
        else:
            cells = _split_delimited(line, (), layout)
        if not cells or 0 in layout.known_columns:  # a known column holds values, not labels
            return []
        has_every_cell = len(layout.dialect.cells(line)) >= len(cells)
        filled = {k: rules for k, rules in layout.known_columns.items() if cells[k].strip()}
        if filled and all(is_value(rules, cells[k]) for k, rules in filled.items()):
            return cells
        # With no value to go by, "# note" is a comment, but "#b" may be a label.
        if not filled and has_every_cell and not re.match(r"\s*[#%]+\s|```", line):
            return cells
    return []


def _split_delimited(line: str, following: Iterable[str], layout: Layout) -> list[str]:
    """One cell for each name, from a line of CSV or the like; [] if the line holds no row."""
    assert isinstance(layout.dialect, Delimited)
    width = len(layout.names)
    try:
        cells = layout.dialect.cells(line, following)
    except InputError as error:
        raise InputError(f"a quoted cell: {error}") from None
    first = cells[0].strip()
    # A spreadsheet quotes a comment that holds a delimiter, and pads it with empty cells.
    starts_blank_or_comment = not first or first[:2] in ("# ", "% ")
    if starts_blank_or_comment and not "".join(cells[1:]).strip():
        return []
    if "".join(cells[width:]).strip():
        cells = _cells_before_comment(cells, layout)
    if layout.dialect.delimiter == "\t" and (len(cells) > width or layout.may_be_padded):
        cells = _without_padding(cells, layout)
    if "".join(cells[width:]).strip():
        delimiter = layout.dialect.delimiter
        decimals = "write decimals with a point, " if delimiter == "," else ""
        raise InputError(
            f"column {width + 1}: {len(cells)} cells under a header of {width}; name every "
            f"column, {decimals}and quote any cell that holds {shown(delimiter)}"
        )
    return cells if len(cells) == width else (cells + [""] * width)[:width]


def _without_padding(cells: list[str], layout: Layout) -> list[str]:
    """Put a row's cells under the names, if it has one for each and only its tabs are uneven."""
    has_no_header = not any(layout.names)
    has_row_name = bool(cells[0].strip())
    named = [
        k
        for k, name in enumerate(layout.names)
        if name or has_no_header or (k == 0 and has_row_name)
    ]
    filled = [cell for cell in cells if cell.strip()]
    if len(filled) != len(named):
        return cells
    placed = dict(zip(named, filled, strict=True))
    return [placed.get(k, "") for k in range(len(layout.names))]


def _cells_before_comment(cells: list[str], layout: Layout) -> list[str]:
    """Cut a comment off a row that has too many cells, since a comment may hold delimiters."""
    for k, cell in enumerate(cells[: len(layout.names) + 1]):
        if k == len(layout.names) and is_comment(cell):
            return cells[:k]
        if k in layout.known_columns and COMMENT_IN_CELL.search(cell):
            return [*cells[:k], value_text(cell)]
        if match := re.search(r"\s[#%]\s", cell):  # as in "slow # really"
            return [*cells[:k], cell[: match.start()]]
    return cells


def _split_spaced(line: str, _following: Iterable[str], layout: Layout) -> list[str]:
    """One cell for each name, from a line with spaces between cells; [] if it holds no row."""
    dialect = layout.dialect
    assert isinstance(dialect, Spaced)
    width = len(layout.names)
    cells = dialect.cells(line)
    if "#" in line or "%" in line:
        for k, raw in enumerate(dialect.pattern.findall(line)):
            may_be_label = k < width and k not in layout.known_columns
            if raw in COMMENT_MARKERS or (is_comment(raw) and not may_be_label):
                cells = cells[:k]
                break
    if len(cells) in (0, width):
        return cells
    if lined_up := dialect.cells_by_position(line, len(cells)):
        return lined_up
    if dialect.aligned:  # try again, and split at single spaces too
        unaligned = layout._replace(dialect=dialect._replace(aligned=False))
        return _split_spaced(line, (), unaligned)
    count = "1 cell" if len(cells) == 1 else f"{len(cells)} cells"
    raise InputError(
        f"column {min(len(cells), width) + 1}: {count} under a header of {width}; "
        "write NA in an empty cell, and quote text that holds a space"
    )
