"""Reads a table in which # and % are plain text and start no comments.

Format 1 of the spec first allowed such tables. This is tried only after the usual reading fails, so
that every stored file still opens.
"""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from rtp_cli.errors import InputError
from rtp_cli.tables.header import (
    MAX_HEADER_LENGTH,
    MAX_TITLE_LINES,
    NoHeaderError,
    Recognizer,
)
from rtp_cli.tables.rows import Row

HEAD_LENGTH = 1_000_000  # characters of the file that are searched for the header
# A number with up to five more characters, such as an exponent or a unit.
_NUMBER = re.compile(r"[-+]?[\d.,]*\d.{0,5}")


class LiteralHeader(NamedTuple):
    names: list[str]
    delimiter: str
    line: int  # counted from 1


def literal_header(text: str, recognize: Recognizer) -> LiteralHeader:
    """The line above the data that has the most known names. In a tie, the later line wins."""
    best: LiteralHeader | None = None
    best_score = (1, 0)  # known names, then line number; a header needs at least one known name
    lines = islice(io.StringIO(text[:HEAD_LENGTH], newline=""), MAX_TITLE_LINES)
    for number, line in enumerate(lines, 1):
        splits = {delimiter: _split(line, delimiter) for delimiter in "\t;,"}
        if best and any(map(_NUMBER.fullmatch, splits[best.delimiter])):
            break  # the data have begun
        for delimiter, cells in splits.items():
            known_names = sum(bool(recognize(cell)) for cell in cells)
            if (known_names, number) > best_score:
                best = LiteralHeader(cells, delimiter, number)
                best_score = (known_names, number)
    if best is None:
        raise NoHeaderError("no line names a known column")
    return best


def _split(line: str, delimiter: str) -> list[str]:
    reader = csv.reader([line[:MAX_HEADER_LENGTH]], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def literal_rows(text: str, header: LiteralHeader) -> Iterator[Row]:
    """The rows below the header that are not blank, each with one cell for each name."""
    width = len(header.names)
    lines = islice(io.StringIO(text, newline=""), header.line, None)
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if "".join(cells[width:]).strip():
                raise InputError("a row is longer than the header")
            if "".join(cells).strip():
                yield header.line + reader.line_num, (cells + [""] * width)[:width]
    except csv.Error as error:
        raise InputError(str(error)) from None
