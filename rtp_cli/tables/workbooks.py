"""Converts one sheet of an Excel or OpenDocument workbook to CSV, to be read like other tables.

Calamine reads the cells, after a survey of the workbook's XML has found what it does not report.
It gives an empty cell both for an error and for a formula with no value. It also stores the whole
rectangle around a sheet's cells, so one distant cell costs gigabytes. Empty rows and columns are
therefore cut out before it sees them. Rows and columns are counted from 0, as in calamine.
"""

import csv
import datetime
import io
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from rtp_cli.errors import InputError, inform, listed, unknown, warn
from rtp_cli.model.old_names import GUESSED_PARAMETERS
from rtp_cli.tables.cells import is_time
from rtp_cli.tables.column_names import named_parameter
from rtp_cli.tables.large_tables import is_panic
from rtp_cli.tables.text import PlacedError, number_text

Corners = tuple[tuple[int, int], tuple[int, int]]  # the first and last (row, column) of a range

_REFERENCE = re.compile(rb' r="([A-Z]*)(\d+)"')  # of a cell, as in B7, or of a row
# A formula, and the value that is stored after it. Any tag may have a prefix, as in <x:f>.
_FORMULA = re.compile(rb"<(?:\w+:)?f\b(?:[^>]*/>|[^<]*<[^>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?")
_ODS_DURATION = re.compile(r"PT(\d+)H(\d\d)M([\d.]+)S")  # a day or more arrives as such text
_ODS_SHEET = re.compile(rb"<table:table\s.*?</table:table>", re.S)
_ODS_ROW = re.compile(rb"<table:table-row\b([^>]*?)(?:/>|>(.*?)</table:table-row>)", re.S)
_ODS_CELL = re.compile(rb"<table:(?:covered-)?table-cell\b[^>]*>(?:\s*<text:p)?")


@dataclass
class Survey:
    """What one sheet's XML shows."""

    # Where the rows and the columns that calamine sees are in the real sheet.
    rows: Sequence[int] = range(2**31)
    columns: Sequence[int] = range(2**31)
    errors: list[int] = field(default_factory=list)  # the row of each cell such as #VALUE!
    uncalculated: list[int] = field(default_factory=list)  # the row of each such formula
    merged: list[Corners] = field(default_factory=list)  # calamine knows those of Excel's formats
    is_chart: bool = False  # calamine knows this of Excel's formats too


def sheet_as_csv(
    data: bytes, source: str, sheet: str | None, max_bytes: int, too_large: str
) -> tuple[bytes, list[str]]:
    """The sheet of this name, or else the first visible one, and warnings of its lost values.

    Its rows keep their numbers.
    """
    cut, surveys = None, dict[int, Survey]()
    # Calamine decides what is damaged, since it reads some files that these libraries cannot.
    unreadable = (BadZipFile, zlib.error, ParseError, KeyError, EOFError, RuntimeError)
    with suppress(*unreadable, OSError, UnicodeError), ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > max_bytes:
            raise InputError(too_large)
        cut, surveys = _surveyed(archive)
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
                names = map(named_parameter, rows[row].values())
                if is_data or any(name in GUESSED_PARAMETERS for name in names):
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


def _surveyed(archive: ZipFile) -> tuple[bytes | None, dict[int, Survey]]:
    """The workbook with its gaps cut out, if it has any, and each sheet's survey by its index."""
    surveys: dict[int, Survey] = {}
    changed: dict[str, bytes] = {}
    names = archive.namelist()
    if "content.xml" in names:

        def cut_sheet(sheet: re.Match[bytes]) -> bytes:
            xml, surveys[len(surveys)] = _survey_ods(sheet[0])
            return xml

        changed["content.xml"] = _ODS_SHEET.sub(cut_sheet, archive.read("content.xml"))
    elif "xl/workbook.xml" in names:
        workbook = archive.read("xl/workbook.xml")
        awaits_calculation = bool(re.search(rb'fullCalcOnLoad="(1|true)"', workbook))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        for index, sheet in enumerate(ElementTree.fromstring(workbook).iterfind(".//{*}sheet")):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            path = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
            if path in names:
                cut, surveys[index] = _survey_xlsx(archive.read(path), awaits_calculation)
                if cut:
                    changed[path] = cut
    if not changed:
        return None, surveys
    data = io.BytesIO()
    with ZipFile(data, "w") as copy:
        for name in dict.fromkeys(names):
            if name.endswith((".xml", ".rels", "mimetype")):  # pictures are not needed
                copy.writestr(name, changed.get(name) or archive.read(name))
    return data.getvalue(), surveys


def _survey_xlsx(xml: bytes, awaits_calculation: bool) -> tuple[bytes | None, Survey]:
    def row_at(position: int) -> int:
        reference = _REFERENCE.match(xml, xml.rfind(b' r="', 0, xml.find(b">", position)))
        return int(reference[2]) - 1 if reference else 0

    def has_no_value(formula: re.Match[bytes]) -> bool:
        cell_tag = xml[xml.rfind(b"<", 0, formula.start()) : formula.start()]
        return not formula[1] and b't="str"' not in cell_tag  # a result may be the empty text

    survey = Survey(errors=[row_at(error.start()) for error in re.finditer(rb' t="e"', xml)])
    formulas = list(_FORMULA.finditer(xml))
    # Some libraries store 0 for every formula, and ask the spreadsheet program to calculate them.
    if not (awaits_calculation and all(formula[1] in (None, b"", b"0") for formula in formulas)):
        formulas = list(filter(has_no_value, formulas))
    survey.uncalculated = [row_at(formula.start()) for formula in formulas]

    references = _REFERENCE.findall(xml)
    rows = sorted(map(int, {row for _, row in references}))
    columns = sorted({column for column, _ in references} - {b""}, key=_column_index)
    # Cutting takes time, so it is done only if nearly all of a large rectangle is empty.
    if not columns or rows[-1] * (_column_index(columns[-1]) + 1) < 10 * len(references) + 10**5:
        return None, survey
    survey.rows = [row - 1 for row in rows]
    survey.columns = list(map(_column_index, columns))
    new_row = {row: number for number, row in enumerate(rows, 1)}
    new_column = {b"": b""} | {column: _column_name(k) for k, column in enumerate(columns)}
    cut = _REFERENCE.sub(lambda old: b' r="%s%d"' % (new_column[old[1]], new_row[int(old[2])]), xml)
    return cut, survey


def _column_index(name: bytes) -> int:
    """0 for the column A, and 26 for AA."""
    return 26 * (_column_index(name[:-1]) + 1) + name[-1] - ord("A") if name else -1


def _column_name(index: int) -> bytes:
    return _column_name(index // 26 - 1) + bytes([ord("A") + index % 26]) if index >= 0 else b""


def _survey_ods(xml: bytes) -> tuple[bytes, Survey]:
    rows: list[int] = []
    survey = Survey(rows=rows)
    next_row = 0

    def count(what: bytes, attributes: bytes) -> int:
        found = re.search(rb'table:number-%s="(\d+)"' % what, attributes)
        return int(found[1]) if found else 1

    def cut_row(row: re.Match[bytes]) -> bytes:
        nonlocal next_row
        repeats = range(next_row, next_row + count(b"rows-repeated", row[1]))
        next_row = repeats.stop
        if not re.search(rb"office:value|table:formula|<text:p", row[2] or b""):
            return b""
        rows.extend(repeats)
        if not re.search(rb'table:formula|-spanned|"error"', row[2]):
            return row[0]
        column = 0
        for cell in _ODS_CELL.findall(row[2]):
            width = count(b"columns-repeated", cell)
            if b'value-type="error"' in cell:
                survey.errors += list(repeats) * width
            elif b"table:formula" in cell and not re.search(rb'value="|<text:p', cell):
                survey.uncalculated += list(repeats) * width
            if (height := count(b"rows-spanned", cell)) > 1:
                survey.merged.append(((repeats[0], column), (repeats[0] + height - 1, column)))
            column += width
        return row[0]

    cut = _ODS_ROW.sub(cut_row, xml)
    survey.is_chart = not rows and b"<draw:" in xml
    return cut, survey
