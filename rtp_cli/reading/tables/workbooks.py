"""Converts one sheet of an Excel or OpenDocument workbook to CSV, to be read like other tables."""

import csv
import datetime
import io
import re
import zipfile
from contextlib import suppress

from python_calamine import CalamineError, CalamineWorkbook

from rtp_cli.errors import InputError, inform, listed, unknown
from rtp_cli.reading.text import number_text

# In an .ods file, a duration of a day or more arrives as text, such as PT26H00M00.5S.
_ODS_DURATION = re.compile(r"PT(\d+)H(\d\d)M([\d.]+)S")


def sheet_as_csv(data: bytes, sheet: str | None, max_bytes: int, too_large: str) -> bytes:
    """The sheet of this name, or else the first. Its rows keep their numbers."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > max_bytes:
            raise InputError(too_large)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        found = book.get_sheet_by_name(_sheet_name(sheet, book.sheet_names))
        rows = found.to_python()
    except CalamineError as error:
        raise InputError(
            f"this is not a workbook that can be read ({error}); save it as .xlsx, .ods or CSV"
        ) from None
    if not rows:
        others = [name for name in book.sheet_names if name != found.name]
        advice = f"add :{others[0]} to the file's name to read that one" if others else "fill it in"
        raise InputError(f"the sheet {found.name} is empty; {advice}")

    text = io.StringIO()
    empty_rows_above = found.start[0] if found.start else 0
    text.write("\n" * empty_rows_above)
    csv.writer(text, lineterminator="\n").writerows(map(_cell_text, row) for row in rows)
    return text.getvalue().encode()


def _sheet_name(typed: str | None, names: list[str]) -> str:
    if typed is None:
        if len(names) > 1:
            inform(f"reading the first of the sheets {listed(names)}; FILE:SHEET picks another")
        return names[0]
    for name in names:
        if name.strip().casefold() == typed.strip().casefold():
            return name
    raise unknown("sheet", typed, names)


def _cell_text(value: object) -> str:
    """A cell as one line of text. A duration is written as h:mm:ss."""
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, datetime.timedelta) and value.total_seconds() >= 0:
        minutes, seconds = divmod(value.total_seconds(), 60)
        hours, minutes = divmod(int(minutes), 60)
        return f"{hours}:{minutes:02}:{seconds:09.6f}".rstrip("0").rstrip(".")
    if isinstance(value, str) and (duration := _ODS_DURATION.fullmatch(value)):
        return ":".join(duration.groups())
    return " ".join(str(value).splitlines())
