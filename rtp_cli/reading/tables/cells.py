"""What one cell may hold, and whole columns of cells as values."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, shown
from rtp_cli.model.parameters import PARAMETERS, Parameter, canonical
from rtp_cli.reading.axes import pmf_from_text
from rtp_cli.reading.text import PlacedError, number, parameter_number

SAMPLE_CELLS = 100  # cells that decide whether a column is numeric
# As R, pandas, MATLAB, Excel and Mathematica write an empty cell. Our own nan is not among them.
MISSING = frozenset({"", "NA", "NaN", "N/A", "n/a", "<NA>", "#N/A", "None", "NULL", "Missing[]"})
# Not "5 %", which is a percentage, nor "#DIV/0!", which is an error.
COMMENT_IN_CELL = re.compile(r"(?<=\S)\s*#.*|^\s*#(\s.*)?$|\s%+\s*\S.*", re.S)
_PLAIN_NUMBERS = re.compile(r"[-+.\deE\n ]*", re.ASCII)
_GROUPED = {mark: re.compile(rf"^ *[1-9]\d{{0,2}}[{mark}]\d{{3}} *$", re.M) for mark in ",."}
_DECIMAL_COMMA = re.compile(r"\D?\d*,\d+([eEdD]\D?\d+)?")
CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
SHORT_CLOCK = re.compile(r"\d+:[0-5]\d([.,]\d+)?", re.ASCII)  # either h:mm or m:ss
_CENSORED = re.compile(r"(?:>=?|≥)\s*(.+)|(.*[\d.])\s*\+")
_LOST_E = re.compile(r"([-+]?\d*\.\d+)([-+][1-3]\d\d)")  # Fortran's 0.1-100

Lines = Sequence[int] | Array  # the line of the file that each cell is on


def value_text(cell: str) -> str:
    """A value's text, without any comment; "" if it is missing."""
    text = COMMENT_IN_CELL.sub("", cell.strip()).strip()
    return "" if text in MISSING else text


def _as_decimal(text: str) -> str:
    if match := _LOST_E.fullmatch(text):
        return f"{match[1]}e{match[2]}"
    return text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text


def is_number(cell: str) -> bool:
    try:
        return number(_as_decimal(value_text(cell))) is not None
    except InputError:  # too large or too small, but a number
        return True


def without_censoring_mark(cell: str) -> str:
    """The 6 of `6+` or `>6`, which mean last seen alive at 6. Any other cell is unchanged."""
    match = (
        _CENSORED.fullmatch(value_text(cell)) if "+" in cell or ">" in cell or "≥" in cell else None
    )
    return (match[1] or match[2]) if match else cell


def is_time(cell: str) -> bool:
    """Whether a cell is a number or a clock time, with or without a mark of censoring."""
    text = value_text(without_censoring_mark(cell))
    return is_number(text) or bool(CLOCK.fullmatch(text) or SHORT_CLOCK.fullmatch(text))


def holds_for_most(holds: Callable[[str], object], column: Sequence[str] | Array) -> bool:
    """Whether a test holds for most of the first cells that are not empty."""
    filled = [value_text(cell) for cell in column[:SAMPLE_CELLS] if value_text(cell)]
    return 2 * sum(bool(holds(cell)) for cell in filled) > len(filled)


def is_numeric(column: Sequence[str] | Array) -> bool:
    return holds_for_most(is_number, column)


def comparison_key(cell: str) -> object:
    """What cells that mean the same, such as 0.4 and 0.40, have in common."""
    # A long run of digits is a name, which a double could not tell from its neighbours.
    with suppress(ValueError):
        if len(cell) < 16 and not np.isnan(value := float(cell.replace(",", "."))):
            return value
    return " ".join(cell.split())


def is_value(parameter: Parameter, cell: str) -> bool:
    """Whether a cell is the kind of thing that this parameter takes, in range or not."""
    if cell.strip() in MISSING:
        return bool(cell.strip())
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
        """If a compiled parser holds the cells: their values, with nan for any it cannot read."""
        return None


class CellReader:
    """Reads columns of cells, and notes which decimal marks the file uses."""

    def __init__(self, source: str, decimal_point: bool) -> None:
        self.source = source
        self.sure_marks = {"."} if decimal_point else set()
        self.doubtful: dict[str, str] = {}  # the first cell like 1,000 or 1.000, for each mark

    def read_cells(self, parameter: Parameter, cells: Cells, lines: Array) -> Array:
        """The values of `read`, by a shorter way where there is one."""
        if (shared := cells.shared_text()) is not None:  # its one value then takes no memory
            return np.broadcast_to(self.read(parameter, [shared], lines), lines.size)
        is_plain = not parameter.words and parameter.name != "pmf" and "." in self.sure_marks
        values = cells.plain_numbers() if is_plain else None
        if values is None:
            return self.read(parameter, cells.texts(), lines)
        # A parser gives 0 or inf, and no error, for a number beyond the range of a double.
        trusted = np.isfinite(values) & (values != 0) & parameter.accepts(values)
        if (rows := np.flatnonzero(~trusted)).size:
            values[rows] = self.read(parameter, cells.at(rows), lines[rows])
        return values

    def read(self, parameter: Parameter, texts: Sequence[str], lines: Lines) -> Array:
        """An empty cell is nan among numbers, and None otherwise."""
        if parameter.words:
            return self._each(parameter, texts, lines, parameter.word, object)
        if parameter.name == "pmf":
            return self._each(parameter, texts, lines, _pmf, object)
        joined = "\n".join(texts)
        if "#" in joined or "%" in joined:
            texts = [value_text(text) for text in texts]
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
        return self._each(parameter, texts, lines, lambda text: _number(parameter, text), float)

    def _place(self, parameter: Parameter, line: int) -> str:
        return f"{self.source}, row {line}, column {parameter.name}"

    def _each(
        self,
        parameter: Parameter,
        texts: Sequence[str],
        lines: Lines,
        parse: Callable[[str], object],
        dtype: type,
    ) -> Array:
        parsed, blank = {}, np.nan if dtype is float else None
        for text in dict.fromkeys(texts):
            try:
                parsed[text] = parse(value) if (value := value_text(text)) else blank
            except InputError as error:
                place = self._place(parameter, lines[texts.index(text)])
                raise PlacedError(f"{place}: {error}{_advice(parameter, text)}") from None
        return np.fromiter(map(parsed.__getitem__, texts), dtype, len(texts))

    def _note_marks(
        self, parameter: Parameter, joined: str, texts: Sequence[str], lines: Lines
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


def _number(parameter: Parameter, text: str) -> float:
    if ":" in text and (parameter.meaning == "time" or parameter.name not in PARAMETERS):
        if clock := CLOCK.fullmatch(text):
            whole, _, decimals = clock[3].replace(",", ".").partition(".")
            seconds = 3600 * float(clock[1]) + 60 * int(clock[2]) + int(whole)
            return float(f"{seconds:.0f}.{decimals}")
        if SHORT_CLOCK.fullmatch(text):
            raise InputError(
                f"{shown(text)} has two readings, minutes:seconds and hours:minutes; "
                f"write it as h:mm:ss, such as 0:{text:0>5}"
            )
    if len(parts := text.split()) > 1 and number(text) is None and all(map(is_number, parts)):
        raise InputError(
            f"{shown(text)} has spaces in it; put one number in each cell, written as in 1200.5"
        )
    return parameter_number(parameter, _as_decimal(text))


def _advice(parameter: Parameter, cell: str) -> str:
    text = value_text(cell)
    if text == "nan":
        return ". Leave the cell empty to take the default; a best rate of nan is for rtp optimize"
    if parameter.name in PARAMETERS and (
        (text[:1].isalpha() and not is_number(text)) or parameter.words
    ):
        return f". If this column is not the {parameter.meaning}, rename it"
    return ""


def _pmf(text: str) -> tuple[float, ...]:
    with suppress(InputError):  # with spaces between the numbers, a comma is a decimal mark
        return pmf_from_text(re.sub(r"(?<=\d),(?=\d)", ".", text))
    return pmf_from_text(text)
