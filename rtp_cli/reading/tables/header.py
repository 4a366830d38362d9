"""Finds the header: the first line that names a known column and has its values underneath."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from rtp_cli.errors import InputError
from rtp_cli.model.parameters import DEFAULTS, Parameter
from rtp_cli.reading.tables.cells import COMMENT_IN_CELL, is_number, is_value
from rtp_cli.reading.tables.dialects import DIALECTS, Delimited, Dialect, Spaced
from rtp_cli.reading.tables.header_rows import with_extra_header_rows
from rtp_cli.reading.tables.row_names import with_row_names
from rtp_cli.reading.tables.rows import Layout, is_comment, rows

HEAD_LINES = 1000  # lines that are searched, comments included
MAX_TITLE_LINES = 50  # lines above the header that are not comments
SAMPLE_ROWS = 100  # rows that a header is tried on
_LEAD = re.compile(r"\s*[#%]+\s*((columns?|fields)\s*:\s*)?", re.I)
_PROSE = re.compile(r"[:=]|^(of|over|for|and|the|with|vs\.?|versus|from|against|is|are|at)$", re.I)

Recognizer = Callable[[str], Parameter | None]  # what a column of this name holds, if it is known


class NoHeaderError(InputError):
    """No line names a known column."""


def is_ours(names: list[str]) -> bool:
    """Whether a table has the eight parameter columns that rtp always writes."""
    return DEFAULTS.keys() <= set(names)


def find_header(head: list[str], recognize: Recognizer) -> Layout:
    """`head` holds the first lines of the file."""
    unfit: list[Layout] = []
    commented: list[Layout] = []  # NumPy, MATLAB and gnuplot put # or % before a header
    titles = 0
    for index, line in enumerate(head):
        layouts = sorted(
            _layouts(head, index, recognize), key=lambda found: -len(found.known_columns)
        )
        unfit += [layout for layout in layouts if layout.is_last_resort]
        layouts = [layout for layout in layouts if not layout.is_last_resort]
        if is_comment(line):
            commented += layouts
        elif line.strip():
            if able := [layout for layout in commented if _heads(layout, head, index)]:
                return _likeliest_comment(able)
            for layout in layouts:
                if _fits(layout, head, recognize):
                    return layout
            unfit, commented = unfit + commented + layouts, []
            if (titles := titles + 1) > MAX_TITLE_LINES:
                break
    return _last_resort(unfit + commented, head, recognize)


def _likeliest_comment(able: list[Layout]) -> Layout:
    best = max(able, key=lambda layout: (layout.header_line, len(layout.known_columns)))
    if other := next((layout for layout in able if layout.header_line != best.header_line), None):
        return best._replace(
            warning=f"this is taken as the header, though row {other.header_line} could be"
        )
    return best


def _layouts(head: list[str], index: int, recognize: Recognizer) -> Iterator[Layout]:
    """Each way to read one line as a header that names a known column."""
    tabbed = False
    has_gaps = re.search(r"\S(  |\t| \t)\s*\S", head[index])
    for dialect in [d for d in DIALECTS if has_gaps or d != Spaced(aligned=True)]:
        names, dialect, last = _names(head, index, dialect, recognize)
        if not any(map(recognize, names)):
            continue
        if is_comment(head[index]) and names[0].startswith((",", ";")):
            continue  # in "#,alpha", the # is a column's name
        sample = _sample(head[last + 1 :], dialect)
        names = _without_comments(names, recognize, max((len(c) for _, c in sample), default=0))
        expected = {k: parameter for k, name in enumerate(names) if (parameter := recognize(name))}
        layout = with_row_names(
            Layout(dialect, names, expected, index + 1, last + 1), head[index], sample
        )
        if dialect == Delimited("\t"):
            if _tabs_are_padding(layout, sample):
                continue
            layout = layout._replace(may_be_padded=_has_empty_columns(layout, sample))
            widths = {len(cells) for _, cells in sample}
            if names[0] == "#" and widths == {len(names) - 1}:
                continue  # the marker of a comment, and not a column's name
            tabbed = len(names) in widths and len(names) > 1 and not _names_split(names, recognize)
        if isinstance(dialect, Spaced) and (tabbed or _has_delimiters(layout, head[index])):
            continue
        yield layout


def _names_split(names: list[str], recognize: Recognizer) -> bool:
    """Whether a name such as `r alpha` is really several."""
    return any(len(name.split()) > 1 and all(map(recognize, name.split())) for name in names)


def _has_delimiters(layout: Layout, line: str) -> bool:
    """Whether a header such as `x pos,name` has spaces inside its names, and not between them."""
    assert isinstance(layout.dialect, Spaced)
    unquoted = re.sub(r'"(?:[^"\\]|\\.)*"|[(\[].*?[)\]]', "", _before_comment(line))
    delimiters = ",;" if layout.dialect.aligned else ",;\t"
    if not layout.dialect.aligned and "\t" in unquoted and not re.search(r"\w \w", unquoted):
        return True
    all_known = len(layout.known_columns) == len([name for name in layout.names if name])
    return any(d in unquoted for d in delimiters) and not (all_known or layout.dialect.escapes)


def _names(
    head: list[str], index: int, dialect: Dialect, recognize: Recognizer
) -> tuple[list[str], Dialect, int]:
    """The cells of a header, the dialect as they settle it, and the header's last line."""
    line = head[index][:100_000]
    if isinstance(dialect, Spaced):
        if lead := _LEAD.match(line):
            line = " " * lead.end() + line[lead.end() :]
        line = _before_comment(line)
        line = re.sub(r"(?<=\w) (?=[(\[])", "\0", line)  # a unit belongs to its name
        dialect = dialect._replace(spans=dialect.spans_in(line), escapes=is_ours(line.split()))
        return [name.replace("\0", " ") for name in dialect.cells(line)], dialect, index

    if (lead := _LEAD.match(line)) and line[lead.end() :].startswith('"'):
        line = line[lead.end() :]
    following = head[index + 1 : index + 10]
    unread = iter(following)
    try:
        names, index = dialect.cells(line, unread), index + len(following) - len(list(unread))
    except InputError:
        names = [cell.strip().strip('"') for cell in line.split(dialect.delimiter)]
    names = [name.strip() for name in names]
    bare = _LEAD.sub("", names[0], count=1) if is_comment(line) else ""
    if bare and not bare.startswith("of "):  # "#" and "# of cells" are names
        names[0] = bare
    return names, dialect, index


def _before_comment(line: str) -> str:
    for match in re.finditer(r'"(?:[^"\\]|\\.)*"|\s[#%]\s', line):
        if not match[0].startswith('"'):
            return line[: match.start()]
    return line


def _sample(lines: list[str], dialect: Dialect) -> list[tuple[str, list[str]]]:
    sample: list[tuple[str, list[str]]] = []
    for line in islice((ln for ln in lines if ln.strip() and not is_comment(ln)), SAMPLE_ROWS):
        with suppress(InputError):
            sample.append((line, dialect.cells(_before_comment(line))))
    return sample


def _without_comments(names: list[str], recognize: Recognizer, widest_row: int) -> list[str]:
    """`alpha # per second` names alpha. Cells after it, with no values below, are more comment."""
    kept = []
    for name in names:
        bare = COMMENT_IN_CELL.sub("", name)
        kept.append(bare if recognize(bare) else name)
        if kept[-1] != name and len(kept) >= widest_row:
            break
    return kept


def _tabs_are_padding(layout: Layout, sample: list[tuple[str, list[str]]]) -> bool:
    """Whether runs of tabs line the columns up, and do not stand for empty cells."""
    named = {k for k, name in enumerate(layout.names) if name or k == 0}
    filled = [{k for k, cell in enumerate(cells) if cell.strip()} for _, cells in sample]
    if filled and all(len(c) == len(named) + 1 and max(c) > len(layout.names) for c in filled):
        return all(line.startswith('"') for line, _ in sample)  # R's row names come first
    astray = [columns for columns in filled if not columns <= named]
    return all(len(c) <= len(named) for c in filled) and any(len(c) == len(named) for c in astray)


def _has_empty_columns(layout: Layout, sample: list[tuple[str, list[str]]]) -> bool:
    """Whether there are columns with no name between the others, and nothing is in them."""
    last = max(k for k, name in enumerate(layout.names) if name)
    unnamed = [k for k in range(1, last) if not layout.names[k]]
    below = (cells[k] for _, cells in sample for k in unnamed if k < len(cells))
    return bool(unnamed) and not any(cell.strip() for cell in below)


def _first_rows(layout: Layout, head: list[str]) -> Iterator[tuple[int, list[str]]]:
    return islice(rows(head[layout.lines_above_rows :], layout, "", []), SAMPLE_ROWS)


def _has_value(layout: Layout, cells: list[str]) -> bool:
    return any(is_value(parameter, cells[k]) for k, parameter in layout.known_columns.items())


def _fits(layout: Layout, head: list[str], recognize: Recognizer) -> bool:
    """Whether the first row with anything in the known columns has values there."""
    with suppress(InputError):
        for _, cells in _first_rows(layout, head):
            if any(cells[k].strip() for k in layout.known_columns):
                return _has_value(layout, cells)
            if sum(bool(recognize(cell)) for cell in cells) > len(layout.known_columns):
                return False
    return False


def _is_prose(layout: Layout) -> bool:
    return any(_PROSE.search(re.sub(r"[(\[].*", "", name)) for name in layout.names)


def _heads(layout: Layout, head: list[str], index: int) -> bool:
    """Whether a comment is the header of the row at `index`, the first below it."""
    with suppress(InputError):
        for number, cells in _first_rows(layout, head):
            if number > index:
                return _has_value(layout, cells) and not _is_prose(layout)
    return False


def _last_resort(layouts: list[Layout], head: list[str], recognize: Recognizer) -> Layout:
    """No header has plain values right below it.

    One may have units or clock times there. If not, pick the likeliest, so that an error can name
    a cell.
    """
    delimited = [layout for layout in layouts if isinstance(layout.dialect, Delimited)]
    blank = [layout for layout in delimited if _is_blank_below(layout, head)]
    if not blank and _is_transposed(head[:MAX_TITLE_LINES], recognize):
        raise InputError(
            "its names run down the first column; parameters go in columns, "
            "under a header such as r,alpha, so transpose it"
        )

    def rank(layout: Layout) -> tuple[bool, int, bool]:
        spaced = isinstance(layout.dialect, Spaced)
        return is_comment(head[layout.header_line - 1]), -len(layout.known_columns), spaced

    usable = [
        layout
        for layout in layouts
        if isinstance(layout.dialect, Delimited)
        or not (_is_prose(layout) or any(map(is_number, layout.names)))
    ]
    if not usable:
        raise NoHeaderError(
            "no header line names a parameter; start the table with one such as r,alpha,mu"
        )
    best = min(blank or _with_data_further_down(usable, head) or usable, key=rank)
    if is_comment(head[best.header_line - 1]) and _is_prose(best):
        return best._replace(warning="this reads like a comment, but is taken as the header")
    return best


def _with_data_further_down(layouts: list[Layout], head: list[str]) -> list[Layout]:
    """Those that have times or numbers below them, perhaps after more rows of header."""
    found = []
    for layout in layouts:
        with suppress(InputError):
            if extended := with_extra_header_rows(layout, head):
                found.append(extended)
    return [a for a in found if not any(a.header_line in b.extra_header_rows for b in found)]


def _is_blank_below(layout: Layout, head: list[str]) -> bool:
    with suppress(InputError):
        below = [cells for _, cells in _first_rows(layout, head)]
        return bool(below) and not any(
            row[k].strip() for row in below for k in layout.known_columns
        )
    return False


def _is_transposed(lines: list[str], recognize: Recognizer) -> bool:
    values = 0
    for line in lines:
        name, *cells = [cell.strip('"') for cell in re.split(r"[,;\s]+", line.strip())]
        if parameter := recognize(name):
            values += sum(is_value(parameter, cell) for cell in cells)
        elif is_number(name):
            return False
    return values > 1
