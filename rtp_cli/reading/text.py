"""Text to numbers, and back. Flags, YAML and CSV all come through here."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from math import isinf

from rtp_cli.errors import InputError, shown
from rtp_cli.model.parameters import Parameter, canonical

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_INFINITY = re.compile(r"([+-]?)(\.?inf|infinity|∞)")
_THOUSANDS = re.compile(r"(?=.*,0)[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_DECIMAL_COMMAS = re.compile(r"(?=.*\d,\d)\d+(,\d+)?([,;] +\d+(,\d+)?)+")
# Full-width characters and dashes. Unicode's own normal form would turn 10² into 102.
LOOKALIKES = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | str.maketrans("−–‐‑﹣", "-----")
_FORMULA = re.compile(r"'*([=@\t\r]|[-+](?!(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?$|inf$))")
_OTHER_NOTATIONS = (
    (re.compile(r"(?:np|numpy)\.(?:float|int)\d*\((.*)\)"), r"\1"),  # from an f-string
    (re.compile(r"(?<=[\d.])`[\d.]*"), ""),  # Mathematica's precision
    (re.compile(r"(?<=[\d.])(d|\*\^)(?=[-+]?\d)"), "e"),  # Fortran's and Mathematica's exponents
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.'’ \u00a0\u202f])\d{3}(\1\d{3})*([.,]\d+)?")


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
        raise PlacedError(f"{place}: {error}") from None


def guarded(text: str) -> str:
    """Text with a ' in front, if a spreadsheet would run it as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def plain(text: str) -> str:
    return text.strip().lower().translate(LOOKALIKES)


def number(text: str) -> float | None:
    """A decimal, a fraction or an infinity; None for anything else, NaN included."""
    text = plain(text)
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
    if isinf(result) or (result == 0 and re.search("[1-9]", parts[0].partition("e")[0])):
        raise InputError(f"{shown(text)} is beyond the range of a double; change the units")
    if len(parts) == 2 and result and max(map(len, parts)) < 50:
        from fractions import Fraction

        return float(Fraction(parts[0]) / Fraction(parts[1]))  # rounded once: 0.3/0.1 is 3
    return result + 0.0


def parameter_number(parameter: Parameter, text: str) -> float:
    """One value of a numeric parameter, within its range."""
    result = dict(parameter.named_values).get(canonical(text), number(text))
    if result is None and (remedy := _why_no_number(text.strip())):
        raise InputError(f"{parameter.name} cannot be {shown(text.strip())}; {remedy}")
    if not text.strip():
        raise InputError(f"{parameter.name} has an empty value; use {parameter.allowed}")
    if result is None or not parameter.accepts(result):
        raise parameter.refusal(text.strip())
    return result


def _why_no_number(text: str) -> str:
    """The remedy for the usual ways of nearly writing a number; "" for any other text."""
    first, *rest = re.split(r"[\s;]+", text)
    if re.fullmatch(r"[+-]?\d+,\d+", plain(text)):
        return f"write a decimal point, as in {text.replace(',', '.')}"
    if _GROUPED.fullmatch(text):
        return "write it without thousands separators"
    if rest and all(number(item) is not None for item in (first, *rest)):
        return f"put commas between values, as in {first},{rest[0]}"
    if match := re.fullmatch(r"([-+]?\d*\.?\d+) ?(%|[^\W\d_]+(/\w+)?|/[^\W\d]+)", text):
        return f"write the number alone, without {shown(match[2])}"
    return ""


def refuse_decimal_commas(items: str) -> None:
    """Refuse a list such as `0,5, 1,5` or `1,000`, whose commas may be inside its numbers."""
    if _THOUSANDS.fullmatch(items) or _DECIMAL_COMMAS.fullmatch(items):
        raise InputError(
            f"{shown(items)} may hold decimal commas or thousands separators; "
            "write numbers as 0.5 or 1000, and space the commas between values alike"
        )


def whole_number(name: str, text: str, least: int) -> int:
    """A count or a seed. Digits are read exactly, and 1e6 is allowed."""
    digits = re.fullmatch(r"\+?\d{1,60}|\d{1,3}(_\d{3})+", text.strip(), re.ASCII)
    result = int(text) if digits else number(text)
    if result is None or result < least or not (digits or result < 2**63) or result != int(result):
        raise InputError(f"{name} cannot be {shown(text)}; use a whole number >= {least}")
    return int(result)


def positive_number(name: str, text: str) -> float:
    return parameter_number(Parameter(name, "", positive=True), text)


def number_text(value: float) -> str:
    """The shortest text that reads back as `value`, laid out as in the tables."""
    digits, _, exponent = repr(float(value)).partition("e")
    return f"{digits}e{int(exponent)}" if exponent else digits.removesuffix(".0")
