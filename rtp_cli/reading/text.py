"""Bytes to text, and text to numbers. Flags, YAML and CSV all come through here."""

import codecs
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from math import isinf

from rtp_cli.errors import InputError, shown
from rtp_cli.parameters import Parameter, canonical

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_INFINITY = re.compile(r"([+-]?)(\.?inf|infinity|∞)")
_THOUSANDS = re.compile(r"(?=.*,0)[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_DECIMAL_COMMAS = re.compile(r"(?=.*\d,\d)\d+(,\d+)?([,;] +\d+(,\d+)?)+")
# Full-width characters and dashes. Unicode's own normal form would turn 10² into 102.
_LOOKALIKES = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | str.maketrans("−–‐‑﹣", "-----")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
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
        raise PlacedError(f"{place}: {error}") from None


def read_bytes(path: str, limit: int = -1) -> bytes:
    try:
        if path == "-":
            if sys.stdin is None:
                raise PlacedError("standard input is closed; name a file instead of -")
            return sys.stdin.buffer.read(limit)
        with open(path, "rb") as file:
            return file.read(limit)
    except OSError as error:
        raise PlacedError(f"cannot read {path}: {error.strerror}; check the path") from None


def decode(data: bytes) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or, failing those, the Western Windows code page."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("this is a workbook or an archive, not text; save it as CSV or YAML")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"the {encoding.upper()} text is damaged; save it again") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("this is not a text file; save it as UTF-8")
    return text.lstrip("\ufeff")


def plain(text: str) -> str:
    return text.strip().lower().translate(_LOOKALIKES)


def number(text: str) -> float | None:
    """A decimal, a fraction or an infinity; None for anything else, NaN included."""
    text = plain(text)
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
    if result is None and re.fullmatch(r"[+-]?\d+,\d+", plain(text)):
        raise InputError(
            f"{parameter.name} cannot be {shown(text)}; write a decimal point, "
            f"as in {text.strip().replace(',', '.')}"
        )
    if not text.strip():
        raise InputError(f"{parameter.name} has an empty value; use {parameter.allowed}")
    if result is None or not parameter.accepts(result):
        raise parameter.refusal(text.strip())
    return result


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
