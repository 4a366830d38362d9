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

SURVEYED = 100  # cells that decide whether a column is numeric
# As R, pandas, MATLAB, Excel and Mathematica write an empty cell. Our own nan is not among them.
MISSING = frozenset({"", "NA", "NaN", "N/A", "n/a", "<NA>", "#N/A", "None", "NULL", "Missing[]"})
# Not "5 %", which is a percentage, nor "#DIV/0!", which is an error.
COMMENT = re.compile(r"(?<=\S)\s*#.*|^\s*#(\s.*)?$|\s%+\s*\S.*", re.S)
_PLAIN_NUMBERS = re.compile(r"[-+.\deE\n ]*", re.ASCII)
_GROUPED = {mark: re.compile(rf"^ *[1-9]\d{{0,2}}[{mark}]\d{{3}} *$", re.M) for mark in ",."}
_DECIMAL_COMMA = re.compile(r"\D?\d*,\d+([eEdD]\D?\d+)?")
_LOST_E = re.compile(r"([-+]?\d*\.\d+)([-+][1-3]\d\d)")  # Fortran's 0.1-100


def content(cell: str) -> str:
    """A value's text, without any comment; "" if it is missing."""
    text = COMMENT.sub("", cell.strip()).strip()
    return "" if text in MISSING else text


def _as_decimal(text: str) -> str:
    if match := _LOST_E.fullmatch(text):
        return f"{match[1]}e{match[2]}"
    return text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text


def is_number(cell: str) -> bool:
    try:
        return number(_as_decimal(content(cell))) is not None
    except InputError:  # too large or too small, but a number
        return True


def is_numeric(column: Sequence[str] | Array) -> bool:
    filled = [cell for cell in column[:SURVEYED] if content(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)


def is_value(parameter: Parameter, cell: str) -> bool:
    """Whether a cell is the kind of thing that this parameter takes, in range or not."""
    if cell.strip() in MISSING:
        return bool(cell.strip())
    if parameter.name == "pmf":
        return bool(re.match(r"\s*\[?[\d.]", cell))
    if parameter.words:
        return canonical(content(cell)) in parameter.words
    return is_number(cell) or canonical(content(cell)) in dict(parameter.named_values)


class CellReader:
    """Reads columns of cells, and notes which decimal marks the file uses."""

    def __init__(self, source: str, decimal_point: bool) -> None:
        self.source = source
        self.sure_marks = {"."} if decimal_point else set()
        self.doubtful: dict[str, str] = {}  # the first cell like 1,000 or 1.000, for each mark

    def read(self, parameter: Parameter, texts: Sequence[str], lines: Sequence[int]) -> Array:
        """An empty cell is nan among numbers, and None otherwise."""
        if parameter.words:
            return self._each(parameter, texts, lines, parameter.word, object)
        if parameter.name == "pmf":
            return self._each(parameter, texts, lines, _pmf, object)
        joined = "\n".join(texts)
        if "#" in joined or "%" in joined:
            texts = [content(text) for text in texts]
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
        lines: Sequence[int],
        parse: Callable[[str], object],
        dtype: type,
    ) -> Array:
        parsed, blank = {}, np.nan if dtype is float else None
        for text in dict.fromkeys(texts):
            try:
                parsed[text] = parse(value) if (value := content(text)) else blank
            except InputError as error:
                place = self._place(parameter, lines[texts.index(text)])
                raise PlacedError(f"{place}: {error}{_advice(parameter, text)}") from None
        return np.fromiter(map(parsed.__getitem__, texts), dtype, len(texts))

    def _note_marks(
        self, parameter: Parameter, joined: str, texts: Sequence[str], lines: Sequence[int]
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
    if len(parts := text.split()) > 1 and number(text) is None and all(map(is_number, parts)):
        raise InputError(
            f"{shown(text)} has spaces in it; put one number in each cell, written as in 1200.5"
        )
    return parameter_number(parameter, _as_decimal(text))


def _advice(parameter: Parameter, cell: str) -> str:
    text = content(cell)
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
