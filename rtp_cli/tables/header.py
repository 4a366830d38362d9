"""Finds a table's header: the first line that names a known column and has values below it.

A column is known if the caller recognizes its name. Each line at the top of the file is split in
every dialect (at tabs, semicolons, commas or spaces). Each split that names a known column is a
candidate `Layout`, and the rows below it decide which candidate is right.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from rtp_cli.errors import InputError
from rtp_cli.model.parameters import Parameter, canonical
from rtp_cli.tables.cells import COMMENT_IN_CELL, MISSING, is_number, is_time, is_value, value_text
from rtp_cli.tables.column_names import UNIT_OF_TIME, is_written_by_rtp
from rtp_cli.tables.rows import DIALECTS, Delimited, Dialect, Layout, Row, Spaced, is_comment, rows

HEAD_LINES = 1000  # how many lines are searched for the header, comments included
MAX_TITLE_LINES = 50  # how many lines above the header may be neither comments nor blank
MAX_HEADER_LENGTH = 100_000  # characters of a line that are searched for names
SAMPLE_ROWS = 100  # how many rows a candidate header is tested on

# What stands before the names of a header in a comment, such as "# " or "% columns: ".
_COMMENT_PREFIX = re.compile(r"\s*[#%]+\s*((columns?|fields)\s*:\s*)?", re.I)
_QUOTED_TEXT = r'"(?:[^"\\]|\\.)*"'  # text in double quotes, with backslash escapes

# Given a column's name, returns the rules for its values, or None if the name is not known.
Recognizer = Callable[[str], Parameter | None]
# The first lines below a header, each with the cells that it splits into.
Sample = list[tuple[str, list[str]]]


class NoHeaderError(InputError):
    """No line names a known column."""


def find_header(head: list[str], recognize: Recognizer) -> Layout:
    """The layout of a table, given `head`, the first lines of its file."""
    fallbacks: list[Layout] = []  # candidates to choose from if none has values right below it
    in_comments: list[Layout] = []  # NumPy, MATLAB and gnuplot put # or % before a header
    title_lines = 0
    for index, line in enumerate(head):
        found = sorted(_layouts(head, index, recognize), key=lambda it: -len(it.known_columns))
        fallbacks += [layout for layout in found if layout.is_last_resort]
        candidates = [layout for layout in found if not layout.is_last_resort]
        if is_comment(line):
            in_comments += candidates
            continue
        if not line.strip():
            continue

        # This line may be the first row of data, under a header in the comments above.
        if layout := _header_among_comments(in_comments, head, index):
            return layout
        # Or it may be the header itself.
        for layout in candidates:
            if _has_values_below(layout, head, recognize):
                return _with_warning_of_lost_rows(layout, fallbacks, head)
        # Otherwise it is a title.
        fallbacks += in_comments + candidates
        in_comments = []
        title_lines += 1
        if title_lines > MAX_TITLE_LINES:
            break
    return _best_fallback(fallbacks + in_comments, head, recognize)


def _with_warning_of_lost_rows(layout: Layout, earlier: list[Layout], head: list[str]) -> Layout:
    """Add a warning to the layout if rows of data above its header will be left out.

    That happens if the same header came earlier, followed by a line of units and then some rows.
    """
    for other in earlier:
        with_units = other.names == layout.names and _with_extra_rows(other, head)
        if with_units and with_units.lines_above_rows < layout.header_line - 1:
            return layout._replace(
                warning="the rows above this repeat of the header are left out, since only the "
                "first has units below it; delete this line to keep them"
            )
    return layout


def _header_among_comments(layouts: list[Layout], head: list[str], index: int) -> Layout | None:
    """The nearest comment that fits the row `head[index]`, with a warning if another fits too."""
    fitting = []
    for layout in layouts:
        with suppress(InputError):
            cells = next((cells for line, cells in _first_rows(layout, head) if line > index), None)
            if cells and _has_value(layout, cells) and not _is_prose(layout):
                fitting.append(layout)
    if not fitting:
        return None
    best = max(fitting, key=lambda layout: (layout.header_line, len(layout.known_columns)))
    if fitting[0].header_line == best.header_line:
        return best
    return best._replace(
        warning=f"this is taken as the header, though row {fitting[0].header_line} could be; "
        "delete the line that is not the header"
    )


def _layouts(head: list[str], index: int, recognize: Recognizer) -> Iterator[Layout]:
    """Each way to read the line `head[index]` as a header that names a known column."""
    line = head[index]
    is_tab_separated = False  # tabs are tried first; if they fit, spaces are not tried
    for dialect in DIALECTS:
        if dialect == Spaced(aligned=True) and not re.search(r"\S(  |\t| \t)\s*\S", line):
            continue  # no two words have a tab or several spaces between them
        if isinstance(dialect, Spaced):
            layout = _split_at_spaces(head, index, dialect)
        else:
            layout = _split_at_delimiter(head, index, dialect)
        if not any(map(recognize, layout.names)):
            continue
        if is_comment(line) and layout.names[0].startswith((",", ";")):
            continue  # in "#,alpha", the # is a column's name and starts no comment

        sample = _sample_rows(head[layout.lines_above_rows :], layout.dialect)
        row_widths = {len(cells) for _, cells in sample}
        names = _names_without_comments(layout.names, recognize, max(row_widths, default=0))
        known = {k: rules for k, name in enumerate(names) if (rules := recognize(name))}
        layout = _with_row_names(layout._replace(names=names, known_columns=known), line, sample)

        if dialect == Delimited("\t"):
            hash_starts_comment = names[0] == "#" and row_widths == {len(names) - 1}
            if hash_starts_comment or _tabs_are_padding(layout, sample):
                continue
            layout = layout._replace(may_be_padded=_has_empty_columns(layout.names, sample))
            # A name such as `r alpha` is really several known names.
            words = [name.split() for name in names]
            has_joined_names = any(len(w) > 1 and all(map(recognize, w)) for w in words)
            is_tab_separated = len(names) > 1 and len(names) in row_widths and not has_joined_names
        if isinstance(dialect, Spaced) and (is_tab_separated or _has_delimiters(layout, line)):
            continue
        yield layout


def _has_delimiters(layout: Layout, line: str) -> bool:
    """Whether a header that was split at spaces should be split at a delimiter instead.

    In `x pos,name`, for example, the space is inside a name.
    """
    dialect = layout.dialect
    assert isinstance(dialect, Spaced)
    unquoted = re.sub(rf"{_QUOTED_TEXT}|[(\[].*?[)\]]", "", _before_comment(line))  # units go too
    has_space_between_words = re.search(r"\w \w", unquoted)
    if not dialect.aligned and "\t" in unquoted and not has_space_between_words:
        return True
    all_known = len(layout.known_columns) == len([name for name in layout.names if name])
    if all_known or dialect.has_json_escapes:
        return False
    delimiters = ",;" if dialect.aligned else ",;\t"
    return any(delimiter in unquoted for delimiter in delimiters)


def _split_at_spaces(head: list[str], index: int, dialect: Spaced) -> Layout:
    line = head[index][:MAX_HEADER_LENGTH]
    if prefix := _COMMENT_PREFIX.match(line):
        line = " " * prefix.end() + line[prefix.end() :]  # the names keep their positions
    # A unit belongs to its name, so the space between them is hidden while the line is split.
    line = re.sub(r"(?<=\w) (?=[(\[])", "\0", _before_comment(line))
    dialect = dialect._replace(
        spans=dialect.spans_in(line), has_json_escapes=is_written_by_rtp(line.split())
    )
    names = [name.replace("\0", " ") for name in dialect.cells(line)]
    return Layout(dialect, names, {}, header_line=index + 1, lines_above_rows=index + 1)


def _split_at_delimiter(head: list[str], index: int, dialect: Delimited) -> Layout:
    line = head[index][:MAX_HEADER_LENGTH]
    following = head[index + 1 : index + 10]  # a quoted name may hold a few line breaks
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
    return Layout(dialect, names, {}, index + 1, lines_above_rows=index + 1 + extra_lines)


def _before_comment(line: str) -> str:
    """A line up to the first # or % that stands between spaces and outside quotes."""
    for match in re.finditer(rf"{_QUOTED_TEXT}|\s[#%]\s", line):
        if not match[0].startswith('"'):
            return line[: match.start()]
    return line


def _sample_rows(lines: list[str], dialect: Dialect) -> Sample:
    """The first rows among `lines`, split into cells but not yet matched to the header."""
    data_lines = (line for line in lines if line.strip() and not is_comment(line))
    sample = []
    for line in islice(data_lines, SAMPLE_ROWS):
        with suppress(InputError):
            sample.append((line, dialect.cells(_before_comment(line))))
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


def _tabs_are_padding(layout: Layout, sample: Sample) -> bool:
    """Whether repeated tabs only line the columns up, and do not stand for empty cells."""
    filled_by_row = [{k for k, cell in enumerate(cells) if cell.strip()} for _, cells in sample]
    has_row_names = any(0 in filled for filled in filled_by_row)  # or else the table is indented
    named = {k for k, name in enumerate(layout.names) if name or (k == 0 and has_row_names)}

    def has_one_extra_cell(filled: set[int]) -> bool:
        return len(filled) == len(named) + 1 and max(filled) > len(layout.names)

    if sample and all(map(has_one_extra_cell, filled_by_row)):
        # The extra cell is a row name if it is quoted, as R writes it.
        return all(line.startswith('"') for line, _ in sample)
    if any(len(filled) > len(named) for filled in filled_by_row):
        return False
    # With padding, some row has a cell for every name, but not all of them under the names.
    return any(len(filled) == len(named) and filled != named for filled in filled_by_row)


def _has_empty_columns(names: list[str], sample: Sample) -> bool:
    """Whether there are unnamed columns between the named ones, and all of them are empty."""
    last_named = max(k for k, name in enumerate(names) if name)
    unnamed = [k for k in range(1, last_named) if not names[k]]
    below = (cells[k] for _, cells in sample for k in unnamed if k < len(cells))
    return bool(unnamed) and not any(cell.strip() for cell in below)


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
    """Whether a candidate header reads like "fixed: v" or "a sweep over r", units apart."""
    prose = r"(?i)[:=]|^(of|over|for|and|the|with|vs\.?|versus|from|against|is|are|at)$"
    return any(re.search(prose, re.sub(r"[(\[].*", "", name)) for name in layout.names)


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
    # A sentence or a row of data also splits at spaces.
    plausible = [
        layout
        for layout in layouts
        if isinstance(layout.dialect, Delimited)
        or not (_is_prose(layout) or any(map(is_number, layout.names)))
    ]
    if not plausible:
        raise NoHeaderError(
            "no header line names a parameter; start the table with one such as r,alpha,mu, "
            "or say which column holds a parameter, as in --v speed"
        )

    extended = [found for layout in plausible if (found := _with_extra_rows(layout, head))]
    # A line that is an extra row of another candidate's header is no header itself.
    extra_rows = {line for layout in extended for line in layout.extra_header_rows}
    extended = [layout for layout in extended if layout.header_line not in extra_rows]

    def likeliest_first(layout: Layout) -> tuple[bool, int, bool]:
        is_in_comment = is_comment(head[layout.header_line - 1])
        return is_in_comment, -len(layout.known_columns), isinstance(layout.dialect, Spaced)

    best = min(blank_below or extended or plausible, key=likeliest_first)
    if is_comment(head[best.header_line - 1]) and _is_prose(best):
        return best._replace(
            warning="this reads like a comment, but is taken as the header; "
            "if it is not one, add a line of column names below it"
        )
    return best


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


def _with_row_names(layout: Layout, header: str, sample: Sample) -> Layout:
    """`layout`, with an unnamed first column if the rows start with names, as in R and pandas.

    Each row then has one more cell than `header`. A delimiter at the end of each row, or a decimal
    comma, has the same effect, so further evidence is needed. Weak evidence adds a warning.
    """
    if not sample or any(len(cells) != len(layout.names) + 1 for _, cells in sample):
        return layout
    dialect = layout.dialect
    lines = [line for line, _ in sample]
    columns = list(zip(*(cells for _, cells in sample), strict=True))
    firsts = [cell.strip() for cell in columns[0]]
    counts_rows = any(firsts == [str(start + k) for k in range(len(sample))] for start in (0, 1))
    splits_at_commas = dialect == Delimited(",")  # "1,5" may then be one number
    # R quotes a row's name even if it is a number, but never quotes a numeric value or NA.
    is_from_r = all(
        line.lstrip().startswith('"') and re.search(r"\d|NA", re.sub(r'"[^"]*"', "", line))
        for line in lines
    )
    known = {k + 1: rules for k, rules in layout.known_columns.items()}
    named = layout._replace(names=["", *layout.names], known_columns=known)
    if isinstance(dialect, Spaced):
        named = named._replace(dialect=dialect._replace(spans=(range(0), *dialect.spans)))

    if not any(cell.strip() for cell in columns[-1]):  # this usually means a trailing delimiter
        if is_from_r and any(_r_row_has_name(layout, *row) for row in sample):
            return named
        if counts_rows and (is_from_r or (len(sample) > 1 and not splits_at_commas)):
            return layout._replace(
                warning="the rows end in an empty cell; "
                "if they start with row names, add a name for those"
            )
        return layout

    # A known first column may hold only words that cannot be its values.
    rules = layout.known_columns.get(0)
    has_labels = rules and all(
        not is_value(rules, c) and value_text(c)[:1].isalpha() for c in firsts
    )
    if is_from_r or has_labels:
        return named
    is_indented = (
        isinstance(dialect, Spaced)
        and header[0] in " \t"
        and all(dialect.spans_in(line)[0].stop < dialect.spans[0].start for line in lines)
    )
    if is_indented:
        return named

    # The only sign that is left is a whole number in the first cell.
    if not all(map(any, columns)):
        return layout  # an empty column explains the extra cell
    guess = named._replace(
        warning="the rows have one more cell than the header, so the first is taken as a row name; "
        "give every column a name to be sure"
    )
    if counts_rows and len(layout.names) > 1 and not splits_at_commas:
        return guess
    may_be_decimal_comma = splits_at_commas and not any(re.search(r"\d\.\d", s) for s in lines)
    may_be_thousands = len(layout.names) <= 1 and not counts_rows  # "1 200" may be one number
    if may_be_decimal_comma or may_be_thousands or re.search(r"\s[#%]", header):
        return layout
    # Rows that were picked from a table keep their numbers, such as 4, 17, 9.
    are_numbered = len(set(firsts)) == len(firsts) >= 3 and all(map(str.isdigit, firsts))
    return guess._replace(is_last_resort=True) if are_numbered else layout


def _r_row_has_name(layout: Layout, line: str, cells: list[str]) -> bool:
    """Whether a row that R wrote, and whose last cell is empty, must start with a row name.

    It must if a quoted cell would otherwise fall in a numeric column, or if the last cell is
    written as "", which is a real cell and not a trailing delimiter.
    """
    after_first_cell = line.lstrip()[len(f'"{cells[0]}"') :]
    numeric = [k for k, rules in layout.known_columns.items() if not rules.words]
    is_number_quoted = any(k == 0 or f'"{cells[k]}"' in after_first_cell for k in numeric)
    return is_number_quoted or line.rstrip().endswith('""')


def is_unit(cell: str) -> bool:
    """Anything in brackets is, as are a unit of time, a ratio, a length, a frequency and dashes."""
    unit = rf"[(\[].*[)\]]|{UNIT_OF_TIME}|\w*/[^\W\d]+|[mµμunc]m|k?hz|-+"
    return bool(re.fullmatch(unit, cell.strip(), re.I))


def _with_extra_rows(layout: Layout, head: list[str]) -> Layout | None:
    """`layout`, with up to five rows of long names or units counted as part of the header.

    The data start at the first row that has a number or a time in a known column. The result is
    None if there is no such row, or if a row above it may be data with a mistake in it.
    """
    last_line = layout.lines_above_rows
    last_row = None
    with suppress(InputError):
        for number, cells in islice(_first_rows(layout, head), 6):
            if any(is_time(cells[k]) for k in layout.known_columns):
                if last_row and not _describes_columns(last_row, layout.names, cells):
                    return None
                extra = range(layout.lines_above_rows + 1, last_line + 1)
                return layout._replace(lines_above_rows=last_line, extra_header_rows=extra)
            filled = sum(bool(cell.strip()) for cell in cells)
            if filled > sum(map(bool, layout.names)) + 1 or any(map(is_time, cells)):
                return None
            last_line, last_row = number, cells
    return None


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
