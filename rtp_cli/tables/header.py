"""Finds a table's header: the first line that names a known column and has values below it.

A column is known if the caller recognizes its name. Each line at the top of the file is split in
every dialect (at tabs, semicolons, commas or spaces). Each split that names a known column is a
candidate `Layout`, and the rows below it decide which candidate is right.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from rtp_cli.errors import InputError
from rtp_cli.model.parameters import Parameter, canonical
from rtp_cli.tables.cells import COMMENT_IN_CELL, MISSING, is_number, is_time, is_value, value_text
from rtp_cli.tables.column_names import UNIT_OF_TIME, is_written_by_rtp
from rtp_cli.tables.rows import (
    DIALECTS,
    Delimited,
    Dialect,
    Layout,
    Row,
    Spaced,
    Span,
    is_comment,
    rows,
)

HEAD_LINES = 1000  # how many lines are searched for the header, comments included
MAX_TITLE_LINES = 50  # how many lines above the header may be neither comments nor blank
MAX_HEADER_LENGTH = 100_000  # characters of a line that are searched for names
MAX_HEADER_LINES = 10  # a header spans several lines if a quoted name holds line breaks
SAMPLE_ROWS = 100  # how many rows a candidate header is tested on

# What stands before the names of a header in a comment, such as "# " or "% columns: ".
_COMMENT_PREFIX = re.compile(r"\s*[#%]+\s*((columns?|fields)\s*:\s*)?", re.I)
# A sign of a sentence, such as the colon of "fixed: v" or the "over" of "a sweep over r".
_PROSE = re.compile(r"[:=]|^(of|over|for|and|the|with|vs\.?|versus|from|against|is|are|at)$", re.I)
_WIDE_GAP = re.compile(r"\S(  |\t| \t)\s*\S")  # a tab or several spaces between two words
_QUOTED_TEXT = r'"(?:[^"\\]|\\.)*"'  # text in double quotes, with backslash escapes
_QUOTED_OR_BRACKETED = re.compile(rf"{_QUOTED_TEXT}|[(\[].*?[)\]]")  # "a, b" or (1/s) or [Hz]
_QUOTED_OR_COMMENT_MARKER = re.compile(rf"{_QUOTED_TEXT}|\s[#%]\s")
_SPACE_BEFORE_UNIT = re.compile(r"(?<=\w) (?=[(\[])")  # the space in "r (1/s)"

# Given a column's name, returns the rules for its values, or None if the name is not known.
Recognizer = Callable[[str], Parameter | None]


class NoHeaderError(InputError):
    """No line names a known column."""


class SampleRow(NamedTuple):
    """One of the first lines below a header, and the cells that it splits into."""

    line: str
    cells: list[str]

    @property
    def first_cell(self) -> str:
        return self.cells[0].strip()


class _SplitHeader(NamedTuple):
    """A header, split into names in one dialect."""

    names: list[str]
    dialect: Dialect  # a spaced dialect now also holds the positions of the names
    last_line: int  # the number of the header's last line, counted from 1


def find_header(head: list[str], recognize: Recognizer) -> Layout:
    """The layout of a table, given `head`, the first lines of its file."""
    fallbacks: list[Layout] = []  # candidates to choose from if none has values right below it
    in_comments: list[Layout] = []  # NumPy, MATLAB and gnuplot put # or % before a header
    title_lines = 0
    for index, line in enumerate(head):
        found = sorted(_layouts(head, index, recognize), key=_most_known_first)
        fallbacks += [layout for layout in found if layout.is_last_resort]
        candidates = [layout for layout in found if not layout.is_last_resort]
        if is_comment(line):
            in_comments += candidates
            continue
        if not line.strip():
            continue

        # This line may be the first row of data, under a header in the comments above.
        fitting = [layout for layout in in_comments if _comment_is_header(layout, head, index)]
        if fitting:
            return _likeliest_comment(fitting)
        # Or it may be the header itself.
        for layout in candidates:
            if _has_values_below(layout, head, recognize):
                return layout
        # Otherwise it is a title.
        fallbacks += in_comments + candidates
        in_comments = []
        title_lines += 1
        if title_lines > MAX_TITLE_LINES:
            break
    return _best_fallback(fallbacks + in_comments, head, recognize)


def _most_known_first(layout: Layout) -> int:
    return -len(layout.known_columns)


def _likeliest_comment(layouts: list[Layout]) -> Layout:
    """The candidate nearest to the data, with a warning if another comment fits too."""
    best = max(layouts, key=lambda layout: (layout.header_line, len(layout.known_columns)))
    for other in layouts:
        if other.header_line != best.header_line:
            warning = (
                f"this is taken as the header, though row {other.header_line} could be; "
                "delete the line that is not the header"
            )
            return best._replace(warning=warning)
    return best


def _layouts(head: list[str], index: int, recognize: Recognizer) -> Iterator[Layout]:
    """Each way to read the line `head[index]` as a header that names a known column."""
    line = head[index]
    is_tab_separated = False  # tabs are tried first; if they fit, spaces are not tried
    for dialect in DIALECTS:
        if dialect == Spaced(aligned=True) and not _WIDE_GAP.search(line):
            continue
        header = _split_header(head, index, dialect)
        if not any(map(recognize, header.names)):
            continue
        if is_comment(line) and header.names[0].startswith((",", ";")):
            continue  # in "#,alpha", the # is a column's name and starts no comment

        sample = _sample_rows(head[header.last_line :], header.dialect)
        row_widths = {len(row.cells) for row in sample}
        names = _names_without_comments(header.names, recognize, max(row_widths, default=0))
        layout = Layout(
            dialect=header.dialect,
            names=names,
            known_columns={k: rules for k, name in enumerate(names) if (rules := recognize(name))},
            header_line=index + 1,
            lines_above_rows=header.last_line,
        )
        layout = with_row_names(layout, line, sample)

        if dialect == Delimited("\t"):
            hash_starts_comment = names[0] == "#" and row_widths == {len(names) - 1}
            if hash_starts_comment or _tabs_are_padding(layout, sample):
                continue
            layout = layout._replace(may_be_padded=_has_empty_columns(layout, sample))
            fits_a_row = len(names) > 1 and len(names) in row_widths
            is_tab_separated = fits_a_row and not _has_joined_names(names, recognize)
        if isinstance(dialect, Spaced) and (is_tab_separated or _has_delimiters(layout, line)):
            continue
        yield layout


def _has_joined_names(names: list[str], recognize: Recognizer) -> bool:
    """Whether one of the names, such as `r alpha`, is really several known names."""
    return any(len(name.split()) > 1 and all(map(recognize, name.split())) for name in names)


def _has_delimiters(layout: Layout, line: str) -> bool:
    """Whether a header that was split at spaces should be split at a delimiter instead.

    In `x pos,name`, for example, the space is inside a name.
    """
    dialect = layout.dialect
    assert isinstance(dialect, Spaced)
    unquoted = _QUOTED_OR_BRACKETED.sub("", _before_comment(line))
    has_space_between_words = re.search(r"\w \w", unquoted)
    if not dialect.aligned and "\t" in unquoted and not has_space_between_words:
        return True
    all_known = len(layout.known_columns) == len([name for name in layout.names if name])
    if all_known or dialect.has_json_escapes:
        return False
    delimiters = ",;" if dialect.aligned else ",;\t"
    return any(delimiter in unquoted for delimiter in delimiters)


def _split_header(head: list[str], index: int, dialect: Dialect) -> _SplitHeader:
    line = head[index][:MAX_HEADER_LENGTH]
    if isinstance(dialect, Spaced):
        return _split_at_spaces(line, index + 1, dialect)
    following = head[index + 1 : index + MAX_HEADER_LINES]
    return _split_at_delimiter(line, index + 1, following, dialect)


def _split_at_spaces(line: str, line_number: int, dialect: Spaced) -> _SplitHeader:
    if prefix := _COMMENT_PREFIX.match(line):
        line = " " * prefix.end() + line[prefix.end() :]  # the names keep their positions
    line = _before_comment(line)
    # A unit belongs to its name, so the space between them is hidden while the line is split.
    line = _SPACE_BEFORE_UNIT.sub("\0", line)
    dialect = dialect._replace(
        spans=dialect.spans_in(line), has_json_escapes=is_written_by_rtp(line.split())
    )
    names = [name.replace("\0", " ") for name in dialect.cells(line)]
    return _SplitHeader(names, dialect, line_number)


def _split_at_delimiter(
    line: str, line_number: int, following: list[str], dialect: Delimited
) -> _SplitHeader:
    """Split a header, in which a quoted name may continue on the `following` lines."""
    prefix = _COMMENT_PREFIX.match(line)
    if prefix and line[prefix.end() :].startswith('"'):
        line = line[prefix.end() :]  # a quotation mark counts only at the start of a cell
    unread = iter(following)
    try:
        names = dialect.cells(line, unread)
        extra_lines = len(following) - len(list(unread))
    except InputError:  # the quotation marks do not pair up
        names = [cell.strip().strip('"') for cell in line.split(dialect.delimiter)]
        extra_lines = 0
    names = [name.strip() for name in names]
    if is_comment(line):
        first_name = _COMMENT_PREFIX.sub("", names[0], count=1)
        if first_name and not first_name.startswith("of "):  # "#" and "# of cells" are names
            names[0] = first_name
    return _SplitHeader(names, dialect, line_number + extra_lines)


def _before_comment(line: str) -> str:
    """A line up to the first # or % that stands between spaces and outside quotes."""
    for match in _QUOTED_OR_COMMENT_MARKER.finditer(line):
        if not match[0].startswith('"'):
            return line[: match.start()]
    return line


def _sample_rows(lines: list[str], dialect: Dialect) -> list[SampleRow]:
    """The first rows among `lines`, split into cells but not yet matched to the header."""
    data_lines = (line for line in lines if line.strip() and not is_comment(line))
    sample = []
    for line in islice(data_lines, SAMPLE_ROWS):
        with suppress(InputError):
            sample.append(SampleRow(line, dialect.cells(_before_comment(line))))
    return sample


def _names_without_comments(names: list[str], recognize: Recognizer, widest_row: int) -> list[str]:
    """Remove comments from known names, so that `alpha # per second` becomes `alpha`.

    If no row has cells beyond such a name, the rest of the header is part of its comment.
    """
    kept = []
    for name in names:
        without_comment = COMMENT_IN_CELL.sub("", name)
        kept.append(without_comment if recognize(without_comment) else name)
        had_comment = kept[-1] != name
        if had_comment and len(kept) >= widest_row:
            break
    return kept


def _tabs_are_padding(layout: Layout, sample: list[SampleRow]) -> bool:
    """Whether repeated tabs only line the columns up, and do not stand for empty cells."""
    filled_by_row = [{k for k, cell in enumerate(row.cells) if cell.strip()} for row in sample]
    has_row_names = any(0 in filled for filled in filled_by_row)  # or else the table is indented
    named = {k for k, name in enumerate(layout.names) if name or (k == 0 and has_row_names)}

    def has_one_extra_cell(filled: set[int]) -> bool:
        return len(filled) == len(named) + 1 and max(filled) > len(layout.names)

    if sample and all(map(has_one_extra_cell, filled_by_row)):
        # The extra cell is a row name if it is quoted, as R writes it.
        return all(row.line.startswith('"') for row in sample)
    if any(len(filled) > len(named) for filled in filled_by_row):
        return False
    # With padding, some row has a cell for every name, but not all of them under the names.
    return any(len(filled) == len(named) and filled != named for filled in filled_by_row)


def _has_empty_columns(layout: Layout, sample: list[SampleRow]) -> bool:
    """Whether there are unnamed columns between the named ones, and all of them are empty."""
    last_named = max(k for k, name in enumerate(layout.names) if name)
    unnamed = [k for k in range(1, last_named) if not layout.names[k]]
    cells = (row.cells[k] for row in sample for k in unnamed if k < len(row.cells))
    return bool(unnamed) and not any(cell.strip() for cell in cells)


def _first_rows(layout: Layout, head: list[str]) -> Iterator[Row]:
    """The first rows, as they would be read if this candidate were the header."""
    below = rows(head[layout.lines_above_rows :], layout, source="", warnings=[])
    return islice(below, SAMPLE_ROWS)


def _has_value(layout: Layout, cells: list[str]) -> bool:
    """Whether a row has the right kind of value in at least one known column."""
    return any(is_value(rules, cells[k]) for k, rules in layout.known_columns.items())


def _has_values_below(layout: Layout, head: list[str], recognize: Recognizer) -> bool:
    """Whether the first row that has any text in the known columns has a value there."""
    with suppress(InputError):
        for _, cells in _first_rows(layout, head):
            if any(cells[k].strip() for k in layout.known_columns):
                return _has_value(layout, cells)
            known_names = sum(bool(recognize(cell)) for cell in cells)
            if known_names > len(layout.known_columns):
                return False  # this row would make a better header
    return False


def _is_prose(layout: Layout) -> bool:
    """Whether a candidate header reads like a sentence, apart from any units in brackets."""
    return any(_PROSE.search(re.sub(r"[(\[].*", "", name)) for name in layout.names)


def _comment_is_header(layout: Layout, head: list[str], index: int) -> bool:
    """Whether a comment is the header of `head[index]`, the first line below the comments."""
    with suppress(InputError):
        for line_number, cells in _first_rows(layout, head):
            if line_number > index:
                return _has_value(layout, cells) and not _is_prose(layout)
    return False


def _best_fallback(layouts: list[Layout], head: list[str], recognize: Recognizer) -> Layout:
    """Choose a header when no candidate has plain values right below it.

    Its known columns may be empty, or start with units or clock times. Failing that, the likeliest
    candidate is returned anyway, so that the error that follows can name a cell.
    """
    delimited = [layout for layout in layouts if isinstance(layout.dialect, Delimited)]
    blank_below = [layout for layout in delimited if _is_blank_below(layout, head)]
    if not blank_below and _is_transposed(head[:MAX_TITLE_LINES], recognize):
        raise InputError(
            "its names run down the first column; parameters go in columns, "
            "under a header such as r,alpha, so transpose it"
        )
    plausible = [layout for layout in layouts if _is_plausible(layout)]
    if not plausible:
        raise NoHeaderError(
            "no header line names a parameter; start the table with one such as r,alpha,mu, "
            "or say which column holds a parameter, as in --v speed"
        )

    def is_in_comment(layout: Layout) -> bool:
        return is_comment(head[layout.header_line - 1])

    def likeliest_first(layout: Layout) -> tuple[bool, int, bool]:
        is_spaced = isinstance(layout.dialect, Spaced)
        return is_in_comment(layout), _most_known_first(layout), is_spaced

    finalists = blank_below or _with_data_further_down(plausible, head) or plausible
    best = min(finalists, key=likeliest_first)
    if is_in_comment(best) and _is_prose(best):
        return best._replace(
            warning="this reads like a comment, but is taken as the header; "
            "if it is not one, add a line of column names below it"
        )
    return best


def _is_plausible(layout: Layout) -> bool:
    """Whether a candidate may be a header. A sentence or a row of data also splits at spaces."""
    if isinstance(layout.dialect, Delimited):
        return True
    return not _is_prose(layout) and not any(map(is_number, layout.names))


def _with_data_further_down(layouts: list[Layout], head: list[str]) -> list[Layout]:
    """The candidates that have times or numbers below them, perhaps after extra header rows."""
    found = []
    for layout in layouts:
        with suppress(InputError):
            if extended := with_extra_header_rows(layout, head):
                found.append(extended)
    # A line that is an extra row of another candidate's header is no header itself.
    extra_rows = {line for layout in found for line in layout.extra_header_rows}
    return [layout for layout in found if layout.header_line not in extra_rows]


def _is_blank_below(layout: Layout, head: list[str]) -> bool:
    """Whether there are rows below a candidate, with nothing in its known columns."""
    with suppress(InputError):
        below = [cells for _, cells in _first_rows(layout, head)]
        known_cells = (cells[k] for cells in below for k in layout.known_columns)
        return bool(below) and not any(cell.strip() for cell in known_cells)
    return False


def _is_transposed(lines: list[str], recognize: Recognizer) -> bool:
    """Whether known names start the lines and their values follow, as in `r,0.5,1`."""
    value_count = 0
    for line in lines:
        name, *cells = [cell.strip('"') for cell in re.split(r"[,;\s]+", line.strip())]
        if rules := recognize(name):
            value_count += sum(is_value(rules, cell) for cell in cells)
        elif is_number(name):
            return False
    return value_count > 1


# Detects row names: a first column that has no cell in the header, as R and pandas write it.
#
#     r    alpha
#     "1"  0.5  2
#     "2"  0.7  3
#
# Each row then has one more cell than the header. A delimiter at the end of each row, or a decimal
# comma, has the same effect, so further evidence is needed.

MIN_NUMBERED_ROWS = 3  # rows that must start with distinct whole numbers to look numbered
_GUESSED_ROW_NAMES = (
    "the rows have one more cell than the header, so the first is taken as a row name; "
    "give every column a name to be sure"
)
_POSSIBLE_ROW_NAMES = (
    "the rows end in an empty cell; if they start with row names, add a name for those"
)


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
