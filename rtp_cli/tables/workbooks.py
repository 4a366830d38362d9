"""Converts one sheet of an Excel or OpenDocument workbook to CSV, to be read like other tables."""

import csv
import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from xml.etree.ElementTree import ParseError

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from rtp_cli.errors import InputError, inform, listed, unknown, warn
from rtp_cli.tables.cells import is_time
from rtp_cli.tables.column_names import named_parameter
from rtp_cli.tables.polars_guard import is_panic
from rtp_cli.tables.sheet_xml import Survey, surveyed
from rtp_cli.tables.text import PlacedError, number_text

# In an .ods file, a duration of a day or more arrives as text, such as PT26H00M00.5S.
_ODS_DURATION = re.compile(r"PT(\d+)H(\d\d)M([\d.]+)S")


def sheet_as_csv(
    data: bytes, source: str, sheet: str | None, max_bytes: int, too_large: str
) -> tuple[bytes, list[str]]:
    """The sheet of this name, or else the first visible one, and warnings of its lost values.

    Its rows keep their numbers.
    """
    cut, surveys = None, dict[int, Survey]()
    # Calamine decides what is damaged, since it reads some files that these libraries cannot.
    unreadable = (zipfile.BadZipFile, zlib.error, ParseError, KeyError, EOFError, RuntimeError)
    with suppress(*unreadable, OSError, UnicodeError), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > max_bytes:
            raise InputError(too_large)
        cut, surveys = surveyed(archive)
    with _damage_explained():
        book = CalamineWorkbook.from_filelike(io.BytesIO(cut or data))
        name = (
            _named_sheet(sheet, book.sheet_names) if sheet else _first_sheet(book, surveys, source)
        )
        survey = surveys.get(book.sheet_names.index(name), Survey())
        rows = _filled_cells(book.get_sheet_by_name(name), survey)
    warnings = _lost_values(source, survey)
    if not rows and warnings:
        raise PlacedError(warnings[0])
    if not rows:
        others = [other for other in book.sheet_names if other != name]
        advice = f"add :{others[0]} to the file's name to read that one" if others else "fill it in"
        raise InputError(f"the sheet {name} is empty; {advice}")

    columns = range(min(map(min, rows.values())), max(map(max, rows.values())) + 1)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    previous = -1
    for row, cells in rows.items():
        text.write("\n" * (row - previous - 1))
        writer.writerow([cells.get(column, "") for column in columns])
        previous = row
    return text.getvalue().encode(), warnings


def raw_sheet_as_csv(data: bytes, sheet: str | None) -> bytes:
    """A sheet just as calamine gives it. Older run files hold the digest of this text."""
    with _damage_explained():
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        found = book.get_sheet_by_name(_named_sheet(sheet or book.sheet_names[0], book.sheet_names))
    text = io.StringIO()
    text.write("\n" * (found.start[0] if found.start else 0))
    csv.writer(text, lineterminator="\n").writerows(map(_cell_text, r) for r in found.to_python())
    return text.getvalue().encode()


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if not isinstance(error, CalamineError | OSError) and not is_panic(error):
            raise
        raise InputError(
            f"this workbook is damaged, or is not a workbook that can be read ({error}); "
            "save it again as .xlsx, .ods or CSV"
        ) from None


def _first_sheet(book: CalamineWorkbook, surveys: dict[int, Survey], source: str) -> str:
    """The first worksheet that a spreadsheet program shows. A chart is no worksheet."""
    sheets = [
        sheet
        for index, sheet in enumerate(book.sheets_metadata)
        if sheet.typ == SheetTypeEnum.WorkSheet and not surveys.get(index, Survey()).is_chart
    ]
    if not sheets:
        raise InputError("this workbook is damaged, or holds only charts; save its table again")
    name = min(sheets, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible).name
    first = book.sheet_names[0]
    if name != first:
        warn(
            f"{source}: reading the sheet {name}, since {first} is hidden or is a chart; "
            "FILE:SHEET picks one"
        )
    elif len(book.sheet_names) > 1:
        inform(
            f"reading the first of the sheets {listed(book.sheet_names)}; FILE:SHEET picks another"
        )
    return name


def _named_sheet(typed: str, names: list[str]) -> str:
    for name in names:
        if name.strip().casefold() == typed.strip().casefold():
            return name
    raise unknown("sheet", typed, names)


def _filled_cells(sheet: CalamineSheet, survey: Survey) -> dict[int, dict[int, str]]:
    """The text of each cell that is not blank, by its row and column."""
    top, left = sheet.start or (0, 0)
    rows = {}
    for row, values in enumerate(sheet.to_python(), top):
        cells = {
            survey.columns[column]: text
            for column, value in enumerate(values, left)
            if value != "" and (text := _cell_text(_as_duration(value))).strip()
        }
        if cells:
            rows[survey.rows[row]] = cells
    # A merged cell fills its rows but not its columns, where it would repeat a title or a name.
    for (first, column), (last, _) in sheet.merged_cell_ranges or survey.merged:
        if column in rows.get(first, ()):
            for row in filter(rows.__contains__, range(first + 1, last + 1)):
                # A name that was copied into a row of units would make that look like the header.
                is_data = any(map(is_time, [*rows[first].values(), *rows[row].values()]))
                if is_data or any(map(named_parameter, rows[row].values())):
                    rows[row][column] = rows[first][column]
    return rows


def _lost_values(source: str, survey: Survey) -> list[str]:
    def cells(rows: list[int], what: str) -> str:
        count = "1 cell holds" if len(rows) == 1 else f"{len(rows):,} cells hold"
        return f"{source}: {count} {what} (the first is in row {min(rows) + 1})"

    warnings = []
    if survey.uncalculated:
        warnings.append(
            f"{cells(survey.uncalculated, 'a formula that was never calculated')}, which is read "
            "as empty or as 0; open the workbook in a spreadsheet program, recalculate and save it"
        )
    if survey.errors:
        warnings.append(
            f"{cells(survey.errors, 'an error such as #VALUE!')}, which is read as empty; "
            "correct or clear such cells"
        )
    return warnings


def _as_duration(value: object) -> object:
    """Excel counts days from 1900, or from 1904, so a time of over 24 hours arrives as a date."""
    if not isinstance(value, datetime.date) or not 1900 <= value.year <= 1904:
        return value
    moment = datetime.datetime.fromisoformat(value.isoformat())
    if moment.year == 1904:
        return moment - datetime.datetime(1904, 1, 1)
    is_after_leap_day = moment >= datetime.datetime(1900, 3, 1)  # Excel gives 1900 a 29 February
    return moment - datetime.datetime(1899, 12, 30 if is_after_leap_day else 31)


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
