"""Opens a table, whatever wrote it."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from rtp_cli.errors import InputError
from rtp_cli.model.parameters import Parameter
from rtp_cli.reading.files import decode, read_bytes, source_name
from rtp_cli.reading.settings import any_number
from rtp_cli.reading.tables.cells import is_number
from rtp_cli.reading.tables.dialects import DIALECTS, Delimited, Spaced
from rtp_cli.reading.tables.header import HEAD, Expects, NoHeaderError, find_header
from rtp_cli.reading.tables.records import json_table, looks_like_json
from rtp_cli.reading.tables.rows import Layout, Row, is_comment, rows
from rtp_cli.reading.text import located, unguarded

MAX_BYTES = 10**9
ROWS_AT_ONCE = 512  # more would only give the garbage collector more lists to walk


class Body(NamedTuple):
    names: list[str]
    rows: Iterator[Row]
    header_line: int = 1
    above: tuple[str, ...] = ()  # the lines above the header
    decimal_point: bool = True  # whether the format rules out decimal commas
    guarded: bool = False  # whether a ' may stand before text, to keep spreadsheets from running it


class TextTable(NamedTuple):
    source: str
    body: Body
    guessed: frozenset[str]  # characters whose encoding was guessed
    remarks: list[str]  # warnings, to be given if the table is accepted; reading rows adds more
    sha256: str
    replayable: bool

    def batches(self) -> Iterator[tuple[tuple[int, ...], list[tuple[str, ...]]]]:
        """A few rows at a time, as their line numbers and their columns."""
        empty = True
        while batch := list(islice(self.body.rows, ROWS_AT_ONCE)):
            numbers, cells = zip(*batch, strict=True)
            yield numbers, list(zip(*cells, strict=True))
            empty = False
        if empty:
            with located(self.source):
                raise InputError("there are no rows below the header; add some")

    def text(self, cell: str) -> str:
        """A name, or a cell that is carried, as its author meant it."""
        return unguarded(cell.strip()) if self.body.guarded else cell.strip()


def open_table(path: str, expects: Expects) -> TextTable:
    """A table of data. It opens even if its names are not expected, or it has none."""
    return table_in(table_bytes(path, MAX_BYTES), path, expects, any_header=True)


def table_bytes(path: str, max_bytes: int) -> bytes:
    too_large = (
        f"a table may have {max_bytes / 10**9:g} GB; split it, "
        "or for a points file raise --max-points, which allows 10 bytes for each"
    )
    return read_bytes(path, max_bytes, too_large)


def table_in(
    data: bytes, path: str, expects: Expects, any_header: bool = False, literal: bool = False
) -> TextTable:
    import hashlib  # it is slow to load, and most runs read no table

    source, remarks = source_name(path), list[str]()
    digest = hashlib.sha256(data).hexdigest()
    with located(source):
        text, guessed = decode(data)
        del data
        try:
            body = (
                _literal_body(text, expects) if literal else _body(text, expects, source, remarks)
            )
        except NoHeaderError:
            if not any_header:
                raise
            body = _body_under_any_header(text, source, remarks)
    return TextTable(source, body, guessed, remarks, digest, can_be_reread(path))


def can_be_reread(path: str) -> bool:
    return os.path.isfile(path) and path != "-" and not path.startswith(("/dev/std", "/dev/fd/"))


def _literal_body(text: str, expects: Expects) -> Body:
    from rtp_cli.reading.tables.literal import literal_header, literal_rows

    names, delimiter, line = literal_header(text, expects)
    cells = literal_rows(text, len(names), delimiter, line)
    return Body(names, cells, line, decimal_point=delimiter == ",")


def _body(text: str, expects: Expects, source: str, remarks: list[str]) -> Body:
    if not looks_like_json(text):
        return _lines(text, expects, source, remarks)
    try:
        body = Body(*json_table(text))
    except InputError:
        with suppress(InputError):  # a line of JSON may be the title of a CSV file
            if (csv := _lines(text, expects, source, remarks)).guarded and csv.above:
                return csv
        raise
    if not any(map(expects, body.names)):
        raise NoHeaderError('no record names a parameter; write them as in [{"r": 1}, {"r": 2}]')
    return body


def _body_under_any_header(text: str, source: str, remarks: list[str]) -> Body:
    def any_name(cell: str) -> Parameter | None:
        return any_number(cell) if re.search(r"[^\W\d]", cell) and not is_number(cell) else None

    if listed := re.fullmatch(r"\s*\[([-+.,\deE\s]+)\]\s*", text):  # as Python or JSON writes one
        text = "\n".join(listed[1].replace(",", " ").split())
    lines = [line for line in text[:100_000].splitlines() if line.strip()]
    first = next((line for line in lines if not is_comment(line)), "")
    if not first:
        raise InputError("the table is empty; add some rows")
    for dialect in (*DIALECTS[:2], Spaced(aligned=False), Delimited(",")):
        cells = dialect.cells(first) if '"' not in first else []
        is_split = len(cells) > 1 or "," not in first or dialect == Delimited(",")
        if cells and all(map(is_number, cells)) and (is_split or _has_decimal_commas(lines)):
            break
    else:
        try:
            return _body(text, any_name, source, remarks)
        except NoHeaderError:
            raise InputError("no line names the columns; put their names above the rows") from None
    # The first row is all numbers. A comment of as many plain words above it is its header.
    with suppress(InputError):
        named = _body(text, any_name, source, notes := list[str]())
        if len(named.names) == len(cells) > 1 and not notes:
            return _body(text, any_name, source, remarks)
    if len(cells) == 1 and "," in first:
        remarks.append(f"{source} has no header, and is read as one column with decimal commas")
    names = [""] * len(cells)
    layout = Layout(dialect, names, dict.fromkeys(range(len(names)), any_number("")), 0, 0)
    body = rows(io.StringIO(text, newline=""), layout, source, remarks)
    return Body(names, body, header_line=0, decimal_point=dialect == Delimited(","))


def _has_decimal_commas(lines: list[str]) -> bool:
    """Not if a line has a point too, nor if each comma could come before a status, as in 12,1."""
    some = [line.strip() for line in lines[:100] if not is_comment(line)]
    is_status = all(line.endswith((",0", ",1", ",2")) for line in some)
    return not is_status and not any("." in line for line in some)


def _lines(text: str, expects: Expects, source: str, remarks: list[str]) -> Body:
    # As UTF-8, since a StringIO would take four bytes for each character.
    file = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    head = list(islice(file, HEAD))
    layout = find_header(head, expects)
    if layout.doubt:
        remarks.append(f"{source}, row {layout.line}: {layout.doubt}")
    file.seek(0)
    return Body(
        layout.names,
        rows(islice(file, layout.lines_above_rows, None), layout, source, remarks),
        layout.line,
        tuple(head[: layout.line - 1]),
        decimal_point=layout.dialect == Delimited(","),
        guarded=isinstance(layout.dialect, Delimited),
    )
