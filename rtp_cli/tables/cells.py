"""Classifies single cells, and reads whole columns of cells as values."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, shown
from rtp_cli.model.old_names import RESERVED_PARAMETERS
from rtp_cli.model.parameters import Parameter, canonical
from rtp_cli.tables.text import PlacedError, number, parameter_number, pmf_from_text

SAMPLE_CELLS = 100  # how many of a column's first cells decide what kind of column it is
MAX_EXACT_DIGITS = 15  # a double tells apart all numbers of this many digits

# How R, pandas, MATLAB, Excel and Mathematica write an empty cell. The "nan" that rtp itself writes
# is a result, and so is not listed.
MISSING = frozenset({"", "NA", "NaN", "N/A", "n/a", "<NA>", "#N/A", "None", "NULL", "Missing[]"})
# The comment in "2 # slow", "# slow" or "2 % slow". It does not match the percentage "5 %", nor
# the Excel error "#DIV/0!".
COMMENT_IN_CELL = re.compile(r"(?<=\S)\s*#.*|^\s*#(\s.*)?$|\s%+\s*\S.*", re.S)
# For each mark, a line such as 1,000 or 1.000, in which the mark may separate thousands.
_LIKE_THOUSANDS = {mark: re.compile(rf"^ *[1-9]\d{{0,2}}[{mark}]\d{{3}} *$", re.M) for mark in ",."}
# h:mm:ss, perhaps after some days, as in pandas's "2 days 03:00:15" or Python's "2 days, 3:00:15".
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
# The same four parts in ISO 8601, such as P2DT3H0M15S, which pandas writes in JSON.
_ISO_CLOCK = re.compile(r"P(?:(\d+)D)?T(?=\d)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?")
_EXPONENT_WITHOUT_E = re.compile(r"([-+]?\d*\.\d+)([-+][1-3]\d\d)")  # Fortran's 0.1-100 is 0.1e-100
_DECIMAL_COMMA = re.compile(r"\D?\d*,\d+([eEdD]\D?\d+)?")  # as in -0,5 or 1,5e-3
SHORT_CLOCK = re.compile(r"\d+:[0-5]\d([.,]\d+)?", re.ASCII)  # either h:mm or m:ss

Lines = Sequence[int] | Array  # the line of the file that each cell is on


def value_text(cell: str) -> str:
    """A cell's text without any comment or outer spaces; "" if its value is missing."""
    text = COMMENT_IN_CELL.sub("", cell.strip()).strip()
    return "" if text in MISSING else text


def _as_decimal(text: str) -> str:
    """Rewrite a decimal comma, or a Fortran exponent with no E, in the usual notation."""
    if match := _EXPONENT_WITHOUT_E.fullmatch(text):
        return f"{match[1]}e{match[2]}"
    return text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text


def is_number(cell: str) -> bool:
    try:
        return number(_as_decimal(value_text(cell))) is not None
    except InputError:  # too large or too small, but a number
        return True


def without_bound_mark(cell: str) -> str:
    """The 6 of `6+` or `>6`, which mean more than 6. Any other cell is unchanged."""
    has_sign = "+" in cell or ">" in cell or "≥" in cell  # quicker than the pattern
    if has_sign and (match := re.fullmatch(r"(?:>=?|≥)\s*(.+)|(.*[\d.])\s*\+", value_text(cell))):
        return match[1] or match[2]
    return cell


def is_time(cell: str) -> bool:
    """Whether a cell is a number or a clock time, with or without the mark of a lower bound."""
    text = value_text(without_bound_mark(cell))
    return is_number(text) or any(
        clock.fullmatch(text) for clock in (_CLOCK, _ISO_CLOCK, SHORT_CLOCK)
    )


def holds_for_most(holds: Callable[[str], object], column: Sequence[str] | Array) -> bool:
    """Whether a test holds for most of the first cells that are not empty."""
    filled = [value_text(cell) for cell in column[:SAMPLE_CELLS] if value_text(cell)]
    return 2 * sum(bool(holds(cell)) for cell in filled) > len(filled)


def is_numeric(column: Sequence[str] | Array) -> bool:
    return holds_for_most(is_number, column)


def comparison_key(cell: str) -> object:
    """A key that is equal for cells that mean the same, such as 0.4 and 0.40."""
    # A longer run of digits is compared as text, since a double could merge two different IDs.
    if len(cell) <= MAX_EXACT_DIGITS:
        with suppress(ValueError):
            value = float(cell.replace(",", "."))
            if not np.isnan(value):
                return value
    return " ".join(cell.split())


def is_value(parameter: Parameter, cell: str) -> bool:
    """Whether a cell is the kind of thing that this parameter takes, in range or not."""
    if cell.strip() in MISSING:
        return bool(cell.strip())  # NA counts as a value, but a blank does not
    if parameter.name == "pmf":
        return bool(re.match(r"\s*\[?[\d.]", cell))
    if parameter.words:
        return canonical(value_text(cell)) in parameter.words
    return is_number(cell) or canonical(value_text(cell)) in dict(parameter.named_values)


class Cells:
    """Some consecutive cells of one column."""

    def __init__(self, texts: Sequence[str]) -> None:
        self._texts = texts

    def __len__(self) -> int:
        return len(self._texts)

    def texts(self) -> Sequence[str]:
        return self._texts

    def at(self, rows: Array) -> Sequence[str]:
        return [self._texts[row] for row in rows]

    def shared_text(self) -> str | None:
        """The text of every cell, if they all have the same."""
        first = self._texts[0]
        return first if self._texts.count(first) == len(self._texts) else None

    def plain_numbers(self) -> Array | None:
        """The values as Polars parses them, with nan where it cannot; None without Polars."""
        return None


class CellReader:
    """Reads columns of cells, and notes which decimal marks the file uses."""

    def __init__(self, source: str, decimal_point: bool) -> None:
        self.source = source
        self._certain_marks = {"."} if decimal_point else set()  # known to be decimal marks
        # For each mark, the place and text of the first cell like 1,000 or 1.000.
        self._ambiguous_cells: dict[str, str] = {}

    def read_cells(self, parameter: Parameter, cells: Cells, lines: Array) -> Array:
        """The same values as `read` gives, but faster for constant or already parsed columns."""
        shared = cells.shared_text()
        if shared is not None:  # a broadcast array stores its one value only once
            return np.broadcast_to(self.read(parameter, [shared], lines), lines.size)
        takes_numbers = not parameter.words and parameter.name != "pmf"
        values = cells.plain_numbers() if takes_numbers and "." in self._certain_marks else None
        if values is None:
            return self.read(parameter, cells.texts(), lines)
        # Polars gives 0 or inf, and no error, for a number beyond the range of a double.
        trusted = np.isfinite(values) & (values != 0) & parameter.accepts(values)
        to_reread = np.flatnonzero(~trusted)
        if to_reread.size:
            values[to_reread] = self.read(parameter, cells.at(to_reread), lines[to_reread])
        return values

    def read(self, parameter: Parameter, texts: Sequence[str], lines: Lines) -> Array:
        """The checked values of a column. An empty cell is nan among numbers, and else None."""
        takes_numbers = not parameter.words and parameter.name != "pmf"
        if takes_numbers:
            joined = "\n".join(texts)
            if "#" in joined or "%" in joined:
                texts = [value_text(text) for text in texts]
                joined = "\n".join(texts)
            self._note_decimal_marks(parameter, joined, texts, lines)
            values = _parse_in_bulk(joined)
            if values is not None and values.size == len(texts) and parameter.accepts(values).all():
                return values
        parsed = {}
        blank = np.nan if takes_numbers else None
        for text in dict.fromkeys(texts):  # each distinct text is parsed once
            try:
                value = value_text(text)
                parsed[text] = _parse(parameter, value) if value else blank
            except InputError as error:
                place = self._place(parameter, lines[texts.index(text)])
                raise PlacedError(f"{place}: {error}{_advice(parameter, text)}") from None
        return np.fromiter(map(parsed.get, texts), float if takes_numbers else object, len(texts))

    def _place(self, parameter: Parameter, line: int) -> str:
        return f"{self.source}, row {line}, column {parameter.name}"

    def _note_decimal_marks(
        self, parameter: Parameter, joined: str, texts: Sequence[str], lines: Lines
    ) -> None:
        """Record which marks are surely decimal marks, and which cells may have thousands."""
        for mark, pattern in _LIKE_THOUSANDS.items():
            if mark in joined and mark not in self._certain_marks:
                ambiguous = pattern.findall(joined)
                if joined.count(mark) > len(ambiguous):
                    self._certain_marks.add(mark)
                elif ambiguous[0] in texts:
                    place = self._place(parameter, lines[texts.index(ambiguous[0])])
                    self._ambiguous_cells.setdefault(mark, f"{place}: {shown(ambiguous[0])}")

    def refuse_thousands_separators(self) -> None:
        """Refuse 1,000 or 1.000 in a file whose other numbers use the other decimal mark."""
        for mark, cell in self._ambiguous_cells.items():
            if self._certain_marks and mark not in self._certain_marks:
                raise PlacedError(
                    f"{cell} may have a thousands separator or a decimal mark; "
                    "save the numbers without separators, and with one kind of mark"
                )


def read_column(
    rules: Parameter, texts: Sequence[str], lines: Lines, source: str, decimal_point: bool
) -> Array:
    """The values of one whole column, whose decimal marks are judged by that column alone."""
    reader = CellReader(source, decimal_point)
    values = reader.read(rules, texts, lines)
    reader.refuse_thousands_separators()
    return values


def _parse_in_bulk(joined: str) -> Array | None:
    """Quickly parse one plain decimal from each line; None if any line needs a closer look."""
    joined = joined.replace(",", ".")
    if not re.fullmatch(r"[-+.\deE\n ]*", joined, re.ASCII):
        return None
    try:
        values = np.fromiter(map(float, joined.split("\n")), float) + 0.0  # turns -0 into 0
    except ValueError:
        return None
    may_underflow = "-" in joined and re.search(r"-\d{3}", joined)  # as in 1e-400
    return values if np.isfinite(values).all() and not may_underflow else None


def _parse(parameter: Parameter, text: str) -> object:
    """One cell's value. A clock time is read as seconds, where the column may hold times."""
    if parameter.words:
        return parameter.word(text)
    if parameter.name == "pmf":
        with suppress(InputError):  # with spaces between the numbers, a comma is a decimal mark
            return pmf_from_text(re.sub(r"(?<=\d),(?=\d)", ".", text))
        return pmf_from_text(text)
    if parameter.meaning == "time" or parameter.name not in RESERVED_PARAMETERS:
        if clock := _CLOCK.fullmatch(text) or _ISO_CLOCK.fullmatch(text):
            days, hours, minutes, seconds = clock.groups("0")
            whole, _, decimals = seconds.replace(",", ".").partition(".")
            total = 3600 * (24 * float(days) + float(hours)) + 60 * float(minutes) + float(whole)
            return float(f"{total:.0f}.{decimals}")  # joined as text, to be rounded only once
        if SHORT_CLOCK.fullmatch(text):
            raise InputError(
                f"{shown(text)} has two readings, minutes:seconds and hours:minutes; "
                f"write it as h:mm:ss, such as 0:{text:0>5} or {text}:00"
            )
    parts = text.split()
    if len(parts) > 1 and number(text) is None and all(map(is_number, parts)):
        raise InputError(
            f"{shown(text)} has spaces in it; put one number in each cell, written as in 1200.5"
        )
    return parameter_number(parameter, _as_decimal(text))


def _advice(parameter: Parameter, cell: str) -> str:
    """A sentence to add to the error for a bad cell, or "" if there is no advice."""
    text = value_text(cell)
    if text in ("nan", "inf"):
        return ". If rtp optimize wrote this row, it is a limit; delete it, or use rtp optimize"
    if re.search(r"[\w)] *[*^] *[\w(]|sqrt\(", text):
        return ". A cell cannot hold a formula, so write its value"
    is_word = text[:1].isalpha() and not is_number(text)
    if parameter.name in RESERVED_PARAMETERS and (is_word or parameter.words):
        return f". If this column is not meant for the parameter {parameter.name}, rename it"
    return ""
