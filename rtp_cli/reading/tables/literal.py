"""A table read with no notion of comments, as format 1 first allowed.

It is tried only after the usual reading fails, so that every stored file still opens.
"""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from rtp_cli.errors import InputError
from rtp_cli.reading.tables.header import MAX_TITLE_LINES, NoHeaderError, Recognizer
from rtp_cli.reading.tables.rows import Row

_NUMBER = re.compile(r"[-+]?[\d.,]*\d.{0,5}")


def literal_header(text: str, recognize: Recognizer) -> tuple[list[str], str, int]:
    """The names, delimiter and number of the line above the data that has the most known names."""
    best, best_score = None, (1, 0)
    for number, line in enumerate(
        islice(io.StringIO(text[:1_000_000], newline=""), MAX_TITLE_LINES), 1
    ):
        splits = {delimiter: _split(line, delimiter) for delimiter in "\t;,"}
        if best and any(map(_NUMBER.fullmatch, splits[best[1]])):
            break
        for delimiter, cells in splits.items():
            if (score := (sum(bool(recognize(cell)) for cell in cells), number)) > best_score:
                best, best_score = (cells, delimiter, number), score
    if best is None:
        raise NoHeaderError("no line names a known column")
    return best


def _split(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def literal_rows(text: str, width: int, delimiter: str, header_line: int) -> Iterator[Row]:
    lines = islice(io.StringIO(text, newline=""), header_line, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if "".join(cells[width:]).strip():
                raise InputError("a row is longer than the header")
            if "".join(cells).strip():
                yield header_line + reader.line_num, (cells + [""] * width)[:width]
    except csv.Error as error:
        raise InputError(str(error)) from None
