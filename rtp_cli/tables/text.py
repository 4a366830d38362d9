"""Converts text to numbers and back, for flags, YAML and tables alike, and places input errors."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import inf, isinf

from rtp_cli.errors import InputError, shown
from rtp_cli.model.parameters import PARAMETERS, Parameter, canonical, checked_pmf

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_INFINITY = re.compile(r"([+-]?)(\.?inf|infinity|∞)")
# Maps full-width characters and dashes to ASCII. Unicode's normal form would turn 10² into 102.
LOOKALIKES = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | str.maketrans("−–‐‑﹣", "-----")
# Text that a spreadsheet would run, such as =1+1, @x or -x, but not a signed number such as -2.5.
_SPREADSHEET_FORMULA = re.compile(r"'*([=@\t\r]|[-+](?!(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?$|inf$))")
_OTHER_NOTATIONS = (
    (re.compile(r"(?:np|numpy)\.(?:float|int)\d*\((.*)\)"), r"\1"),  # np.float64(0.5)
    (re.compile(r"(?<=[\d.])`[\d.]*"), ""),  # Mathematica's precision, as in 0.5`20
    (re.compile(r"(?<=[\d.])(d|\*\^)(?=[-+]?\d)"), "e"),  # Fortran's 1d-3, Mathematica's 1*^-3
)


class PlacedError(InputError):
    """An input error that already says where it is."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any input error, unless it has a more exact one."""
    try:
        yield
    except PlacedError:
        raise
    except InputError as error:
        raise PlacedError(f"{place}: {error}" if place else str(error)) from None


def rows_place(source: str, first_line: int, count: int) -> str:
    """For a message: the first of `count` rows of a file, and how many more there are."""
    return f"{source}, row {first_line}" + (f" and {count - 1:,} more" if count > 1 else "")


def escaped_for_spreadsheets(text: str) -> str:
    """Text with a ' in front, if a spreadsheet would run it as a formula."""
    return "'" + text if _SPREADSHEET_FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """Text without the ' that `escaped_for_spreadsheets` puts in front of it."""
    return text[1:] if text.startswith("'") and _SPREADSHEET_FORMULA.match(text) else text


def normalized_text(text: str) -> str:
    """Text in lower case, without outer spaces, and with look-alike characters as ASCII."""
    return text.strip().lower().translate(LOOKALIKES)


def number(text: str) -> float | None:
    """A decimal, a fraction or an infinity; None for anything else, NaN included."""
    text = normalized_text(text)
    if not _DECIMAL.fullmatch(text):
        for pattern, usual in _OTHER_NOTATIONS:
            text = pattern.sub(usual, text)
    if match := _INFINITY.fullmatch(text):
        return float(match[1] + "inf")
    parts = [part.strip() for part in text.split("/")]
    if len(parts) > 2 or not all(map(_DECIMAL.fullmatch, parts)):
        return None
    values = [float(part) for part in parts]
    if len(parts) == 2 and values[1] == 0:
        return None
    result = values[0] if len(parts) == 1 else values[0] / values[1]
    mantissa = parts[0].partition("e")[0]
    has_underflowed = result == 0 and re.search("[1-9]", mantissa)
    if isinf(result) or has_underflowed:
        raise InputError(
            f"{shown(text)} is beyond the range of a double, about 1e-308 to 1e308; use other units"
        )
    if len(parts) == 2 and result and max(map(len, parts)) < 50:  # longer parts would be slow
        from fractions import Fraction

        return float(Fraction(parts[0]) / Fraction(parts[1]))  # rounded once: 0.3/0.1 is 3
    return result + 0.0  # turns -0 into 0


def parameter_number(parameter: Parameter, text: str) -> float:
    """One value of a numeric parameter, within its range."""
    result = dict(parameter.named_values).get(canonical(text), number(text))
    if result is None and (remedy := _remedy_for_bad_number(text.strip())):
        raise InputError(f"{parameter.name} cannot be {shown(text.strip())}; {remedy}")
    if not text.strip():
        raise InputError(f"{parameter.name} has an empty value; use {parameter.allowed}")
    if result is None or not parameter.accepts(result):
        raise parameter.refusal(text.strip())
    return result


def _remedy_for_bad_number(text: str) -> str:
    """The remedy for the usual ways of nearly writing a number; "" for any other text."""
    first, *rest = re.split(r"[\s;]+", text)
    if re.fullmatch(r"[+-]?\d+,\d+", normalized_text(text)):
        return f"write a decimal point, as in {text.replace(',', '.')}"
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}([,.'’ \u00a0\u202f])\d{3}(\1\d{3})*([.,]\d+)?", text):
        return "write it without thousands separators"
    if rest and all(number(item) is not None for item in (first, *rest)):
        return f"put commas between values, as in {as_list([first, *rest])}"
    # Dropping the % would make the value 100 times too large.
    if match := re.fullmatch(r"([-+]?\d*\.?\d+) ?%", text):
        return f"write it without '%', as {float(match[1]) / 100:.12g}"
    # A number with a unit, such as 2 s, 20 um/s or 3/s.
    if match := re.fullmatch(r"([-+]?\d*\.?\d+) ?([^\W\d_]+(/\w+)?|/[^\W\d]+)", text):
        return f"write the number alone, without {shown(match[2])}"
    return ""


def as_list(items: Sequence[str]) -> str:
    """For a message: how to type a list. A spec needs the brackets, since 1,2 may be 1.2 there."""
    if len(items) > 8:
        return f"{items[0]},{items[1]},{items[2]} and so on"
    return f"{','.join(items)} (in a spec, [{', '.join(items)}])"


def refuse_decimal_commas(items: str) -> None:
    """Refuse a list such as `0,5, 1,5` or `1,000`, whose commas may be inside its numbers."""
    thousands = r"(?=.*,0)[1-9]\d{0,2}(,\d{3})+(\.\d+)?"  # it must hold ",0", as 100,200 is a list
    decimal_commas = r"(?=.*\d,\d)\d+(,\d+)?([,;] +\d+(,\d+)?)+"  # only some commas have a space
    if re.fullmatch(thousands, items) or re.fullmatch(decimal_commas, items):
        raise InputError(
            f"{shown(items)} may hold decimal commas or thousands separators; "
            "write numbers as 0.5 or 1000, "
            "and in a list put a space after every comma or after none"
        )


def whole_number(name: str, text: str, least: int) -> int:
    """A count or a seed. Plain digits, also as in 1_000, are read exactly, and 1e6 is allowed."""
    value: float | None
    if re.fullmatch(r"\+?\d{1,60}|\d{1,3}(_\d{3})+", text.strip(), re.ASCII):
        value = int(text)
    else:
        value = number(text)
        if value is not None and value >= 2**63:  # it must fit NumPy's integers
            value = None
    if value is None or value < least or value != int(value):
        raise InputError(f"{name} cannot be {shown(text)}; use a whole number >= {least}")
    return int(value)


def positive_number(name: str, text: str) -> float:
    return parameter_number(Parameter(name, "", positive=True), text)


def number_text(value: float) -> str:
    """The shortest text that reads back as `value`, laid out as in the tables."""
    digits, _, exponent = repr(float(value)).partition("e")
    return f"{digits}e{int(exponent)}" if exponent else digits.removesuffix(".0")


def any_number(name: str) -> Parameter:
    """Rules that accept any number, for a variable or for a column that a formula names."""
    return Parameter(name, "", low=-inf, infinite=True)


def pmf_from_text(text: str) -> tuple[float, ...]:
    """Read the probabilities of a pmf, with commas, semicolons or spaces between them."""
    items = re.split(r"\s*[,;]\s*|\s+", text.strip("[] "))
    return checked_pmf([parameter_number(PARAMETERS["pmf"], item) for item in items])
