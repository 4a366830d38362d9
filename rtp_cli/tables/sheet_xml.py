"""Finds, in the XML of an .xlsx or .ods workbook, what calamine does not report.

Calamine gives an empty cell both for an error and for a formula with no value. It also stores the
whole rectangle around a sheet's cells, so one distant cell costs gigabytes. Empty rows and columns
are therefore cut out before it sees them. Rows and columns are counted from 0, as in calamine.
"""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from xml.etree import ElementTree
from zipfile import ZipFile

Corners = tuple[tuple[int, int], tuple[int, int]]  # the first and last (row, column) of a range

_REFERENCE = re.compile(rb' r="([A-Z]*)(\d+)"')  # of a cell, as in B7, or of a row
_ERROR = re.compile(rb' t="e"')
# A formula, and the value that is stored after it. Any tag may have a prefix, as in <x:f>.
_FORMULA = re.compile(rb"<(?:\w+:)?f\b(?:[^>]*/>|[^<]*<[^>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?")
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


def surveyed(archive: ZipFile) -> tuple[bytes | None, dict[int, Survey]]:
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

    survey = Survey(errors=[row_at(error.start()) for error in _ERROR.finditer(xml)])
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
