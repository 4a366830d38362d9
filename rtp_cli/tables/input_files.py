"""Reads a file's bytes, and decodes them as text."""

import codecs
import os
import re
import sys
from contextlib import nullcontext
from typing import NamedTuple

from rtp_cli.errors import InputError, shown
from rtp_cli.tables.text import PlacedError

# The first bytes of files that are not text.
GZIP_SIGNATURE = b"\x1f\x8b"
WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .ods, and the older .xls
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class FilePath(str):
    """A path relative to the working folder. A run file rewrites it relative to its own folder."""


class Decoded(NamedTuple):
    text: str
    guessed_characters: frozenset[str]  # characters that are right only if the file is Windows-1252


def source_name(path: str) -> str:
    return "standard input" if path == "-" else path


def read_bytes(path: str, limit: int, too_large: str) -> bytes:
    """The whole file, or the error `too_large` as soon as it proves longer than `limit`."""
    if path == "-" and sys.stdin is None:
        raise PlacedError("standard input is closed; name a file instead of -")
    pieces: list[bytes] = []
    try:
        size = os.path.getsize(path) if path != "-" and os.path.isfile(path) else 0
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
            read = 0  # counted too, since the size of a pipe is not known beforehand
            while max(size, read) <= limit and (piece := file.read(min(2**24, limit + 1))):
                pieces.append(piece)
                read += len(piece)
    except OSError as error:
        raise PlacedError(f"cannot read {path}: {error.strerror}; check the path") from None
    if max(size, read) > limit:
        raise PlacedError(f"{source_name(path)}: {too_large}")
    return b"".join(pieces)


def decode(data: bytes) -> Decoded:
    """Text in UTF-8, UTF-16, UTF-32 or, failing those, the Western Windows code page."""
    if data.startswith((*WORKBOOK_SIGNATURES, GZIP_SIGNATURE)):
        raise InputError(
            "this is a workbook or an archive, not text; unpack it, or save it as text"
        )
    encoding = _likely_encoding(data)
    guessed = frozenset[str]()
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"the {encoding.upper()} text is damaged; save it again") from None
        text, guessed = _decode_with_guesses(data.removeprefix(codecs.BOM_UTF8))
    if "\0" in text:
        raise InputError("this is not a text file; save it as UTF-8")
    return Decoded(text.lstrip("\ufeff"), guessed)


def _likely_encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every ASCII character has a zero byte, whose side shows the byte order.
    sample = data[:200]
    if sample.count(0) > len(sample) / 4:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    return "utf-8-sig"


def _decode_with_guesses(data: bytes) -> Decoded:
    """Decode text that is not valid UTF-8, by guessing that it is Windows-1252.

    If most of what is not ASCII is valid UTF-8, the guess is applied only to the invalid bytes.
    """
    text = data.decode("utf-8", "surrogateescape")
    invalid = re.findall("[\udc80-\udcff]", text)  # how Python holds a byte that is not UTF-8
    valid_non_ascii = re.compile("[^\x00-\x7f\udc80-\udcff]")
    if len(invalid) > len(valid_non_ascii.findall(text)):
        text = data.decode("cp1252", "replace")
        return Decoded(text, frozenset(valid_non_ascii.findall(text)))
    meanings = {
        ord(byte): byte.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
        for byte in set(invalid)
    }
    return Decoded(text.translate(meanings), frozenset(meanings.values()))


def guess_warning(source: str, example: str) -> str:
    """The warning for a guessed encoding. `example` is some text that the guess affected."""
    return (
        f"{source} is not UTF-8, so its encoding was guessed, which gave {shown(example)}; "
        "if that is wrong, save it as UTF-8 (in Excel, CSV UTF-8)"
    )
