"""Opens a table, whatever wrote it."""

import hashlib
import io
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from rtp_cli.errors import InputError
from rtp_cli.reading.files import decode, read_bytes, source_name
from rtp_cli.reading.tables.dialects import Delimited
from rtp_cli.reading.tables.header import HEAD, Expects, find_header
from rtp_cli.reading.tables.records import json_table, looks_like_json
from rtp_cli.reading.tables.rows import Row, rows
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


def open_table(path: str, expects: Expects, max_bytes: int = MAX_BYTES) -> TextTable:
    source, remarks = source_name(path), list[str]()
    too_large = (
        f"a table may have {max_bytes / 10**9:g} GB; split it, "
        "or for a points file raise --max-points, which allows 10 bytes for each"
    )
    data = read_bytes(path, max_bytes, too_large)
    digest = hashlib.sha256(data).hexdigest()
    with located(source):
        text, guessed = decode(data)
        del data
        body = _body(text, expects, source, remarks)
    is_file = os.path.isfile(path) and path != "-" and not path.startswith(("/dev/std", "/dev/fd/"))
    return TextTable(source, body, guessed, remarks, digest, is_file)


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
        raise InputError('no record names a parameter; write them as in [{"r": 1}, {"r": 2}]')
    return body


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
