"""Gives the text of a table, whether it is stored plainly, gzipped, or as a sheet of a workbook."""

import codecs
import io
import os
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import BinaryIO

from rtp_cli.errors import InputError, warn
from rtp_cli.tables.in_memory import TableInMemory
from rtp_cli.tables.input_files import (
    GZIP_SIGNATURE,
    WORKBOOK_SIGNATURES,
    decode,
    guess_warning,
    read_bytes,
    source_name,
)
from rtp_cli.tables.text import PlacedError, located

MAX_BYTES = 10**9
BLOCK_BYTES = 2**20  # how much is read at once, so that a large file need not fit in memory


def without_sheet(path: str) -> tuple[str, str | None]:
    """Split `book.xlsx:Sheet2` into the file and the sheet, unless a file has that very name."""
    match = re.fullmatch(r"(.*\.(?:xls[xmb]?|ods)):([^/\\]+)", path, re.I | re.S)
    return (match[1], match[2]) if match and not os.path.exists(path) else (path, None)


class Source:
    """A table's text as UTF-8, which can be read any number of times, even if a pipe gave it."""

    def __init__(self, path: str, max_bytes: int = MAX_BYTES) -> None:
        self.name = str(source_name(path))
        self.in_memory = path if isinstance(path, TableInMemory) else None  # it then has no text
        self._path, self._sheet = without_sheet(path)
        is_stream = self._path == "-" or self._path.startswith(("/dev/std", "/dev/fd/"))
        self.replayable = os.path.isfile(self._path) and not is_stream  # a later run can read it
        # The characters that are right only if the guess of Windows-1252 was right.
        self._guessed = frozenset[str]()
        # The text in its own encoding, and in UTF-8. Both are None if it stays on the disk.
        self._stored: bytes | None = None
        self._utf8: bytes | None = None
        self._workbook: bytes | None = None
        self.warnings: list[str] = []  # of values that a workbook has lost
        if self.in_memory:
            self.replayable = False
            self._stored = self._utf8 = b""
        elif self._sheet or not self.replayable or not _is_large_utf8(self._path, max_bytes):
            with located(self.name):
                self._stored = self._unpacked(max_bytes)
                text, self._guessed = decode(self._stored)
            self._utf8 = text.encode()

    def _unpacked(self, max_bytes: int) -> bytes:
        """The bytes of the table's text, unzipped or taken out of a workbook if need be."""
        too_large = (
            f"a table may have {max_bytes / 10**9:g} GB; split it, "
            "or for a points file raise --max-points, which allows 10 bytes for each point"
        )
        data = read_bytes(self._path, max_bytes, too_large)
        if data.startswith(GZIP_SIGNATURE):
            data = _gunzipped(data, max_bytes, too_large)
        if data.startswith(WORKBOOK_SIGNATURES):
            from rtp_cli.tables.workbooks import sheet_as_csv

            self._workbook = data
            text, self.warnings = sheet_as_csv(data, self.name, self._sheet, max_bytes, too_large)
            return text
        if self._sheet:
            raise InputError(f"this is text, and has no sheets; leave out :{self._sheet}")
        return data

    def with_warnings(self, error: InputError) -> InputError:
        """An error in reading the table, with any warnings that may explain it."""
        return PlacedError(". ".join([str(error), *self.warnings])) if self.warnings else error

    def warn_of_encoding(self, texts: Iterable[str]) -> None:
        """Warn if a guess at the file's encoding affects any of these texts."""
        if self._guessed and (example := next(filter(self._guessed.intersection, texts), None)):
            warn(guess_warning(self.name, example))

    @property
    def size(self) -> int:
        return os.path.getsize(self._path) if self._utf8 is None else len(self._utf8)

    def open(self) -> BinaryIO:
        """The text as a stream of UTF-8, positioned after any byte order mark."""
        if self._utf8 is not None:
            return io.BytesIO(self._utf8)
        file = open(self._path, "rb")  # noqa: SIM115
        if file.read(len(codecs.BOM_UTF8)) != codecs.BOM_UTF8:
            file.seek(0)
        return file

    def lines(self, start: int = 0) -> Iterator[str]:
        """The lines, with their endings, from `start` bytes into the text."""
        with self.open() as file:
            file.seek(start, os.SEEK_CUR)
            yield from io.TextIOWrapper(file, "utf-8", newline="")

    def text(self) -> str:
        with self.open() as file:
            return file.read().decode()

    def sha256(self) -> str:
        """The digest of the text with Unix line endings, since git and editors convert those."""
        return _digest(self._with_endings("\n"))

    def has_sha256(self, recorded: str) -> bool:
        """Whether a run file's digest is of this text, with any line endings.

        Older run files hold the digest of the file as it was, with whichever endings it had.
        """
        versions = [*map(self._with_endings, ("\n", "\r\n", "\r")), self._stored_blocks()]
        if any(_digest(blocks) == recorded for blocks in versions):
            return True
        if self._workbook is None:
            return False
        from rtp_cli.tables.workbooks import raw_sheet_as_csv

        return _digest([raw_sheet_as_csv(self._workbook, self._sheet)]) == recorded

    def _stored_blocks(self) -> Iterator[bytes]:
        if self._stored is not None:
            yield self._stored
        else:
            with open(self._path, "rb") as file:
                yield from blocks_of_lines(file)

    def _with_endings(self, ending: str) -> Iterator[bytes]:
        """The stored text in blocks, with every line ending replaced by `ending`."""
        utf16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
        for block in self._stored_blocks():
            encoding = utf16.get(block[:2], "latin-1")  # Latin-1 keeps every byte as it is
            if ending != "\n" or b"\r" in block:
                text = block.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n")
                block = text.replace("\n", ending).encode(encoding)
            yield block


def blocks_of_lines(file: BinaryIO) -> Iterator[bytes]:
    """The rest of a file, in blocks of about `BLOCK_BYTES` that end where a line ends."""
    while True:
        start = file.tell()
        # The end is found first, since appending the rest of the last line would copy the block.
        end = file.seek(BLOCK_BYTES, os.SEEK_CUR) + len(file.readline())
        file.seek(start)
        block = file.read(end - start)
        if not block:
            return
        yield block


def _digest(blocks: Iterable[bytes]) -> str:
    import hashlib  # it is slow to load, and most runs read no table

    digest = hashlib.sha256()
    for block in blocks:
        digest.update(block)
    return digest.hexdigest()


def _is_large_utf8(path: str, max_bytes: int) -> bool:
    """Whether a file is worth leaving on the disk, and needs no unpacking or decoding."""
    if not BLOCK_BYTES < os.path.getsize(path) <= max_bytes:
        return False
    try:
        with open(path, "rb") as file:
            for block in blocks_of_lines(file):
                if b"\0" in block:
                    return False
                if not block.isascii():
                    block.decode()
    except (OSError, UnicodeDecodeError):
        return False
    return True


def _gunzipped(data: bytes, max_bytes: int, too_large: str) -> bytes:
    import gzip
    import zlib

    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            for block in iter(partial(file.read, BLOCK_BYTES), b""):
                unpacked.write(block)
                if unpacked.tell() > max_bytes:
                    raise InputError(too_large)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"this gzip file is damaged ({error}); make it again") from None
    return unpacked.getvalue()
