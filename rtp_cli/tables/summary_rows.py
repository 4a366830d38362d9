"""Finds the rows that sum up other rows, such as the Mean and SD below a spreadsheet's data.

A label alone is not proof. "SD" may be a strain, "min" a unit, and "average" a class of speed. So
the rule also looks at where the label stands, and at the rest of its column.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby

from rtp_cli.arrays import Array

ROWS_SEARCHED = 50_000  # the last ones; longer tables come from programs, not from spreadsheets

_LABEL = re.compile(
    r"(?:(?P<total>(\S+ |sub-?)?totals?|sum)"
    r"|(?P<centre>(\S+ )?(mean|average)|avg|median)"
    r"|(?P<spread>s\.?d|st(an)?d(ard)?[. _]*(dev(iation)?|err(or)?)?|s\.?e\.?m|variance"
    r"|(min|max)(imum)?|count)"
    r"|(?P<other>n|s\.?e|var|cv|range|mode|iqr|q[13]))"
    r"(?: times?| of .+)?\.?(?: ?\(.*\))? ?[:=]?",
    re.I,
)
_QUARTILES = ("25%", "50%", "75%")  # pandas's describe() puts these after min

Texts = Sequence[str] | Array


def summary_rows(columns: Iterable[Texts]) -> dict[int, str]:
    """The index and label of each summary row, in order."""
    found: dict[int, str] = {}
    earlier: list[Texts] = []
    for column in columns:
        found |= _summaries_by(column, earlier)
        earlier.append(column)
    return dict(sorted(found.items()))


def _summaries_by(column: Texts, earlier: list[Texts]) -> dict[int, str]:
    """The summary rows whose labels are in this column. `earlier` are the columns to its left."""
    start = max(len(column) - ROWS_SEARCHED, 0)
    counts = Counter(column[start:])
    kinds = {cell: match.lastgroup for cell in counts if (match := _LABEL.fullmatch(cell.strip()))}
    if not kinds:
        return {}
    # A label that fills neighbouring rows, or many rows, is the name of a group.
    groups = {cell for cell, run in groupby(column[start:]) if len(list(run)) > 1}
    groups |= {cell for cell in kinds if counts[cell] > max(len(column) / 4, 1)}
    others = [cell for cell in counts if cell not in kinds and cell.strip()]
    holds_ids = 2 * sum(bool(re.search(r"\d", cell)) for cell in others) >= len(others)
    holds_ids = holds_ids and groups.isdisjoint(kinds)
    is_numbered = 2 * sum(cell.strip().isdigit() for cell in others) > len(others)

    def may_follow_label(cell: str) -> bool:
        """Among row numbers, any words do, such as "95% CI" or "Skewness"."""
        return cell in _QUARTILES or (is_numbered and any(map(str.isalpha, cell)))

    runs: list[list[int]] = []  # of neighbouring rows with labels
    for row in range(start, len(column)):
        continues = bool(runs) and runs[-1][-1] == row - 1
        is_label = column[row] in kinds and column[row] not in groups
        if continues and (is_label or may_follow_label(column[row])):
            runs[-1].append(row)
        elif is_label:
            runs.append([row])

    def is_summary(run: list[int]) -> bool:
        seen = {kinds.get(column[row]) for row in run}
        is_clear = "total" in seen or "centre" in seen or ("spread" in seen and holds_ids)
        if not is_clear or len(run) == len(column):
            return False
        if run[-1] == len(column) - 1:
            return True
        # Further up, the label must start its row, and not be just one name in a short list.
        starts_row = not any(cells[run[0]].strip() for cells in earlier)
        may_be_name = len(run) == counts[column[run[0]]] == 1 and len(column) < 10
        return starts_row and (holds_ids or "total" in seen or not may_be_name)

    return {row: column[row].strip() for run in filter(is_summary, runs) for row in run}
