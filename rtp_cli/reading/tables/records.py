"""JSON tables: a list of records, one record on each line, or one entry for each column."""

import json
import re
from collections.abc import Iterator
from typing import Any

from rtp_cli.errors import InputError
from rtp_cli.reading.tables.rows import Row

_START = re.compile(r'\s*(\[\s*)?\{\s*"')
# Numbers stay as they were typed, and go the way of any other cell.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def looks_like_json(text: str) -> bool:
    return bool(_START.match(text))


def json_table(text: str) -> tuple[list[str], Iterator[Row]]:
    """The names, and the rows, which are numbered by record."""
    try:
        records = _records(_documents(text))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"this JSON is damaged ({error}); save it again") from None
    if not all(isinstance(record, dict) for record in records):
        raise InputError('a JSON table is a list of records, such as [{"r": 1}, {"r": 2}]')
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = ([_cell(record.get(name)) for name in names] for record in records)
    return [_cell(name) for name in names], enumerate(rows, 1)


def _documents(text: str) -> list[Any]:
    try:
        return [_DECODER.decode(text)]
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [_DECODER.decode(line) for line in text.split("\n") if line.strip()]


def _records(documents: list[Any]) -> list[Any]:
    data = documents[0] if len(documents) == 1 else documents
    if isinstance(data, list):
        return data
    if isinstance(data.get("data"), list) and "columns" in data:  # pandas's "split"
        return [dict(zip(data["columns"], row, strict=False)) for row in data["data"]]
    if isinstance(data.get("data"), list) and "schema" in data:  # and its "table"
        return data["data"]
    if not all(isinstance(column, list | dict) for column in data.values()):
        return [data]
    if all(name.isdigit() for name in data):  # and its "index"
        return list(data.values())
    columns = {n: c if isinstance(c, dict) else dict(enumerate(c)) for n, c in data.items()}
    keys = dict.fromkeys(key for column in columns.values() for key in column)
    return [{name: column.get(key) for name, column in columns.items()} for key in keys]


def _cell(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(_cell, value))
    if value is None or isinstance(value, str):
        return re.sub("[\0\ud800-\udfff]", "\ufffd", value or "")  # no file could hold these
    return json.dumps(value)
