"""Points from the rows of a CSV file, as spreadsheets save it."""

import csv
import hashlib
import io
import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.errors import InputError, shown, warn
from rtp_cli.model import agree
from rtp_cli.parameters import PARAMETERS, Parameter
from rtp_cli.reading.axes import pmf_from_text
from rtp_cli.reading.header import SEARCH_LINES, Header, find_header, roles
from rtp_cli.reading.text import PlacedError, decode, located, parameter_number, read_bytes
from rtp_cli.series import Array

ROWS_AT_ONCE = 512  # more would only give the garbage collector more lists to walk
_PLAIN_NUMBERS = re.compile(r"[-+.\deE\n ]*", re.ASCII)
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?", re.I)
_GROUPED = {mark: re.compile(rf"^ *[1-9]\d{{0,2}}[{mark}]\d{{3}} *$", re.M) for mark in ",."}


class PointTable(NamedTuple):
    source: str
    lines: Array  # each row's line in the file
    parameters: dict[str, Array]  # an empty cell is nan among numbers, and None otherwise
    carried: dict[str, Array]
    quantities: tuple[str, ...]  # results that the file held
    sha256: str
    replayable: bool


def read_points(path: str, skip: Collection[str] = ()) -> PointTable:
    """`skip` names parameter columns that hold results, such as optimized rates."""
    source = "standard input" if path == "-" else path
    data = read_bytes(path)
    digest = hashlib.sha256(data).hexdigest()
    with located(source):
        file = io.TextIOWrapper(io.BytesIO(decode(data).encode()), "utf-8", newline="")
        del data
        header = find_header(list(islice(file, SEARCH_LINES)))
    columns = roles(header, source)
    for name in skip:
        columns.parameters.pop(name, None)
    file.seek(0)

    cells = _Cells(source, header.delimiter)
    lines: list[Array] = []
    parameters: dict[str, list[Array]] = {name: [] for name in columns.parameters}
    carried: dict[str, list[str]] = {name: [] for name in columns.carried}
    for numbers, texts in _batches(file, header, source):
        lines.append(np.array(numbers))
        for name, index in columns.parameters.items():
            parameters[name].append(cells.read(PARAMETERS[name], texts[index], numbers))
        for name, index in columns.carried.items():
            carried[name].extend(map(str.strip, texts[index]))
    if not lines:
        raise PlacedError(f"{source}: there are no rows below the header; add some")
    cells.refuse_thousands_separators()

    table = PointTable(
        source,
        np.concatenate(lines),
        _without_derived_mu({name: np.concatenate(parts) for name, parts in parameters.items()}),
        {
            name: np.array(texts, dtype=object)
            for name, texts in carried.items()
            if name not in columns.unnamed or any(texts)
        },
        columns.quantities,
        digest,
        os.path.isfile(path) and path != "-" and not path.startswith(("/dev/std", "/dev/fd/")),
    )
    _remark_on_footer(table)
    return table


def _remark_on_footer(table: PointTable) -> None:
    """A spreadsheet's total, or a note under the table, would pass for one more point."""
    last = [column[-1] for column in table.parameters.values()]
    empty = bool(last) and all(cell is None or cell != cell for cell in last)
    summary = any(_SUMMARY.fullmatch(column[-1]) for column in table.carried.values())
    if empty or summary:
        warn(
            f"{table.source}, row {table.lines[-1]} looks like a {'total' if summary else 'note'}, "
            "but is computed as a point; delete it if it is not one"
        )


def _batches(
    file: Iterator[str], header: Header, source: str
) -> Iterator[tuple[list[int], list[tuple[str, ...]]]]:
    """Line numbers and columns of text, for the rows that are not blank."""
    above, width = header.line + 1, len(header.cells)
    csv.field_size_limit(2**30)  # a long pmf is one cell
    reader = csv.reader(
        islice(file, above, None), delimiter=header.delimiter, skipinitialspace=True, strict=True
    )
    numbers: list[int] = []
    rows: list[list[str]] = []
    try:
        for row in reader:
            if not (row and row[0].strip()) and not "".join(row).strip():
                continue
            if len(row) != width:
                if "".join(row[width:]).strip():
                    raise PlacedError(
                        f"{source}, row {above + reader.line_num}, column {width + 1}: {len(row)} "
                        f"cells under a header of {width}; name every column, and quote any "
                        f"cell that holds {shown(header.delimiter)}"
                    )
                row = (row + [""] * width)[:width]
            numbers.append(above + reader.line_num)
            rows.append(row)
            if len(rows) == ROWS_AT_ONCE:
                yield numbers, list(zip(*rows, strict=True))
                numbers, rows = [], []
    except csv.Error as error:
        place = f"{source}, row {above + reader.line_num}"
        raise PlacedError(f"{place}: {error}; check the quotation marks") from None
    if rows:
        yield numbers, list(zip(*rows, strict=True))


class _Cells:
    """Reads columns of cells, and notes which decimal marks the file uses."""

    def __init__(self, source: str, delimiter: str) -> None:
        self.source = source
        self.sure_marks = {"."} if delimiter == "," else set()
        self.doubtful: dict[str, str] = {}  # the first cell like 1,000 or 1.000, for each mark

    def read(self, parameter: Parameter, texts: Sequence[str], lines: list[int]) -> Array:
        if parameter.words:
            return self._each(parameter, texts, lines, parameter.word, object)
        if parameter.name == "pmf":
            return self._each(parameter, texts, lines, _pmf, object)
        joined = "\n".join(texts)
        self._note_marks(parameter, joined, texts, lines)
        if _PLAIN_NUMBERS.fullmatch(joined := joined.replace(",", ".")):
            # Plain decimals are read in bulk. Anything doubtful goes through the parser below.
            with suppress(ValueError):
                values = np.fromiter(map(float, joined.split("\n")), float) + 0.0
                in_doubles = np.isfinite(values).all() and not (
                    "-" in joined and re.search(r"-\d{3}", joined)
                )
                if values.size == len(texts) and in_doubles and parameter.accepts(values).all():
                    return values

        def parse(text: str) -> float:
            decimal_comma = re.fullmatch(r"\D?\d*,\d+([eE]\D?\d+)?", text)
            return parameter_number(parameter, text.replace(",", ".") if decimal_comma else text)

        return self._each(parameter, texts, lines, parse, float)

    def _place(self, parameter: Parameter, line: int) -> str:
        return f"{self.source}, row {line}, column {parameter.name}"

    def _each(
        self,
        parameter: Parameter,
        texts: Sequence[str],
        lines: list[int],
        parse: Callable[[str], Any],
        dtype: type,
    ) -> Array:
        parsed, blank = {}, np.nan if dtype is float else None
        for text in dict.fromkeys(texts):
            try:
                parsed[text] = parse(text.strip()) if text.strip() else blank
            except InputError as error:
                place = self._place(parameter, lines[texts.index(text)])
                raise PlacedError(f"{place}: {error}") from None
        return np.fromiter(map(parsed.__getitem__, texts), dtype, len(texts))

    def _note_marks(
        self, parameter: Parameter, joined: str, texts: Sequence[str], lines: list[int]
    ) -> None:
        for mark, pattern in _GROUPED.items():
            if mark in joined and mark not in self.sure_marks:
                grouped = pattern.findall(joined)
                if joined.count(mark) > len(grouped):
                    self.sure_marks.add(mark)
                elif grouped[0] in texts:
                    place = self._place(parameter, lines[texts.index(grouped[0])])
                    self.doubtful.setdefault(mark, f"{place}: {shown(grouped[0])}")

    def refuse_thousands_separators(self) -> None:
        """Refuse 1,000 or 1.000 in a file whose other numbers use the other decimal mark."""
        for mark, cell in self.doubtful.items():
            if self.sure_marks and mark not in self.sure_marks:
                raise PlacedError(
                    f"{cell} may have a thousands separator or a decimal mark; "
                    "save the numbers without separators, and with one kind of mark"
                )


def _pmf(text: str) -> tuple[float, ...]:
    with suppress(InputError):  # with spaces between the numbers, a comma is a decimal mark
        return pmf_from_text(re.sub(r"(?<=\d),(?=\d)", ".", text))
    return pmf_from_text(text)


def _without_derived_mu(columns: dict[str, Array]) -> dict[str, Array]:
    """Where mu only repeats v/kappa0, forget it, so that it follows a flag that changes v."""
    if {"mu", "kappa0", "v"} <= columns.keys():
        with np.errstate(divide="ignore", over="ignore"):
            columns["mu"][agree(columns["mu"], columns["v"] / columns["kappa0"])] = np.nan
    return columns
