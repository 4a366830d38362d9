"""JSON tables: a list of records, one record on each line, or one entry for each column."""

import json
import re
from collections.abc import Iterator
from typing import Any

from rtp_cli.errors import InputError
from rtp_cli.tables.rows import Row

# The start of a record, {", or of a list of records, [{".
_JSON_START = re.compile(r'\s*(\[\s*)?\{\s*"')
# Numbers are kept as text, so that they are parsed and checked like the cells of any other table.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def looks_like_json(text: str) -> bool:
    return bool(_JSON_START.match(text))


def json_table(text: str) -> tuple[list[str], Iterator[Row]]:
    """The names of the columns, and the rows. Each row's number is that of its record."""
    try:
        records = _records(_documents(text))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"this JSON is damaged ({error}); save it again") from None
    if not all(isinstance(record, dict) for record in records):
        raise InputError('a JSON table is a list of records, such as [{"r": 1}, {"r": 2}]')
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = ([_cell_text(record.get(name)) for name in names] for record in records)
    return [_cell_text(name) for name in names], enumerate(rows, 1)


def _documents(text: str) -> list[Any]:
    """The one JSON value in the text, or else the value on each of its lines."""
    try:
        return [_DECODER.decode(text)]
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [_DECODER.decode(line) for line in text.split("\n") if line.strip()]


def _records(documents: list[Any]) -> list[Any]:
    """One record for each row, from any of the layouts that pandas's `to_json` writes."""
    data = documents[0] if len(documents) == 1 else documents
    if isinstance(data, list):
        return data
    if isinstance(data.get("data"), list) and "columns" in data:  # orient="split"
        return [dict(zip(data["columns"], row, strict=False)) for row in data["data"]]
    if isinstance(data.get("data"), list) and "schema" in data:  # orient="table"
        return data["data"]
    if not all(isinstance(column, list | dict) for column in data.values()):
        return [data]  # a single record
    if all(name.isdigit() for name in data):  # orient="index"
        return list(data.values())
    # Each entry is a column: a list, or a mapping from row labels to values.
    columns = {
        name: column if isinstance(column, dict) else dict(enumerate(column))
        for name, column in data.items()
    }
    labels = dict.fromkeys(label for column in columns.values() for label in column)
    return [{name: column.get(label) for name, column in columns.items()} for label in labels]


def _cell_text(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(_cell_text, value))
    if value is None or isinstance(value, str):
        # JSON can escape NUL and lone surrogates, which no text file could hold.
        return re.sub("[\0\ud800-\udfff]", "\ufffd", value or "")
    return json.dumps(value)
