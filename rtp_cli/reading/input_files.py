"""A file's bytes, and the text that they hold."""

import codecs
import os
import re
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import BinaryIO, NamedTuple

from rtp_cli.errors import InputError, shown
from rtp_cli.reading.text import PlacedError

BYTES_PER_READ = 2**24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")  # where Python puts the bytes that are not UTF-8
_SOUND = re.compile("[^\x00-\x7f\udc80-\udcff]")


class FilePath(str):
    """A path from the working folder, which a run file must write as seen from its own."""


class Decoded(NamedTuple):
    text: str
    guessed_characters: frozenset[str]  # characters that are right only if the file is Windows-1252


def source_name(path: str) -> str:
    return "standard input" if path == "-" else path


def read_bytes(path: str, limit: int, too_large: str) -> bytes:
    """The whole file, or the error `too_large` as soon as it proves longer than `limit`."""
    pieces: list[bytes] = []
    try:
        size = os.path.getsize(path) if path != "-" and os.path.isfile(path) else 0
        with _opened(path) as file:
            read = 0
            while max(size, read) <= limit and (piece := file.read(min(BYTES_PER_READ, limit + 1))):
                pieces.append(piece)
                read += len(piece)
    except OSError as error:
        raise PlacedError(f"cannot read {path}: {error.strerror}; check the path") from None
    if max(size, read) > limit:
        raise PlacedError(f"{source_name(path)}: {too_large}")
    return b"".join(pieces)


def _opened(path: str) -> AbstractContextManager[BinaryIO]:
    if path != "-":
        return open(path, "rb")
    if sys.stdin is None:
        raise PlacedError("standard input is closed; name a file instead of -")
    return nullcontext(sys.stdin.buffer)


def decode(data: bytes) -> Decoded:
    """Text in UTF-8, UTF-16, UTF-32 or, failing those, the Western Windows code page."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(
            "this is a workbook or an archive, not text; unpack it, or save it as text"
        )
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text, guessed = data.decode(encoding), frozenset[str]()
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"the {encoding.upper()} text is damaged; save it again") from None
        text, guessed = _guess(data.removeprefix(codecs.BOM_UTF8))
    if "\0" in text:
        raise InputError("this is not a text file; save it as UTF-8")
    return Decoded(text.lstrip("\ufeff"), guessed)


def _guess(data: bytes) -> Decoded:
    """Mostly sound UTF-8 stays UTF-8, and only its stray bytes are guessed at."""
    text = data.decode("utf-8", "surrogateescape")
    strays = _STRAY.findall(text)
    if len(strays) > len(_SOUND.findall(text)):
        text = data.decode("cp1252", "replace")
        return Decoded(text, frozenset(_SOUND.findall(text)))
    meanings = {
        ord(stray): stray.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
        for stray in set(strays)
    }
    return Decoded(text.translate(meanings), frozenset(meanings.values()))


def guess_warning(source: str, example: str) -> str:
    return (
        f"{source} is not UTF-8, so its encoding was guessed, which gave {shown(example)}; "
        "if that is wrong, save it as UTF-8 (in Excel, CSV UTF-8)"
    )
