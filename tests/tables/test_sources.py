"""Gzipped tables, workbooks, and the digest with which a run file detects a changed table."""

import gzip
import hashlib
import io
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from rtp_cli.tables import sources

# openpyxl wrote sheets.xlsx and traps.xlsx, and LibreOffice converted them to .ods.
# XlsxWriter wrote zeros.xlsx, and odfpy wrote formulas.ods.
WORKBOOKS = Path(__file__).parent / "workbooks"
FOR_EACH_WORKBOOK = pytest.mark.parametrize("book", ["sheets.xlsx", "sheets.ods"])
FOR_EACH_TRAP = pytest.mark.parametrize("book", ["traps.xlsx", "traps.ods"])


@pytest.fixture(autouse=True)
def files(folder):
    shutil.copytree(WORKBOOKS, folder, dirs_exist_ok=True)


@FOR_EACH_WORKBOOK
def test_a_sheet_is_picked_by_name_and_replays(rtp, book):
    first = rtp("mfpt --alpha duration/72 -o - -o out/a.csv --points", f"{book}:day 2")
    assert first.numbers("alpha") == [1, (26 * 3600 + 0.5) / 72, 7731 / 72]
    assert rtp("mfpt out/a.run.yaml").out == first.out


@FOR_EACH_WORKBOOK
def test_errors_in_a_workbook_name_the_sheet_and_its_row(rtp, book):
    assert rtp("mfpt --quiet --points", book).refused("Notes is empty", ":Day 2")
    assert rtp("mfpt --points", f"{book}:rate").refused("did you mean 'Rates'")
    assert rtp("mfpt --points", f"{book}:Rates").refused("row 6", "'-2'", "1 cell holds")


@FOR_EACH_TRAP
def test_the_first_visible_worksheet_is_read_and_merged_cells_fill_their_rows(rtp, book):
    result = rtp("mfpt --quiet --points", book)
    assert result.numbers("v") == [3, 3, 3, 8, 8] and "reading the sheet Merged" in result.err
    assert rtp("mfpt --points", f"{book}:Hidden").numbers("v") == [99]


@FOR_EACH_TRAP
def test_errors_in_cells_are_counted(rtp, book):
    result = rtp("mfpt --quiet --points", f"{book}:Errors")
    assert "2 cells hold an error" in result.err and "first is in row 3" in result.err


@FOR_EACH_TRAP
def test_a_time_of_over_a_day_is_no_date(rtp, book):
    result = rtp("mfpt --x0 lasted --v 1e6 --points", f"{book}:Long")
    assert result.numbers("x0") == [21600, 129600, 172800, 6069600]


@pytest.mark.slow
@FOR_EACH_TRAP
def test_a_distant_cell_costs_no_memory_and_rows_keep_their_numbers(rtp, book):
    result = rtp("mfpt --points", f"{book}:Stray")  # its last cell, a space, is AMJ1048576
    assert result.numbers("r") == [0.5, 1] and "row 900000: r is empty" in result.err


@pytest.mark.parametrize("book", ["traps.xlsx:Formulas", "zeros.xlsx", "formulas.ods"])
def test_formulas_that_were_never_calculated_are_counted(rtp, book):
    err = rtp("mfpt --quiet --points", book).err
    assert "2 cells hold a formula" in err and "first is in row 3" in err and "save it" in err


@pytest.mark.parametrize("sheet", ["Units", "Grouped"])  # alpha is in the upper or the lower row
def test_a_name_may_be_merged_over_two_rows_of_a_header(rtp, sheet):
    result = rtp(f"mfpt --points traps.xlsx:{sheet}")
    assert result.numbers("r") == [0.5] and result.numbers("alpha") == [2]


def test_calculated_formulas_need_no_warning(rtp):
    result = rtp("mfpt --points traps.ods:Calculated")  # one formula's result is the empty text
    assert result.numbers("mu") == [1, 4, 0] and not result.err


def test_an_older_digest_of_a_sheet_still_matches(rtp, folder):
    digest = hashlib.sha256(b"v,alpha\n3,1\n,2\n,3\n8,1\n,2\n").hexdigest()
    (folder / "s.yaml").write_text(f"points: traps.xlsx:Merged\npoints_sha256: {digest}")
    assert rtp("mfpt s.yaml").numbers("v") == [3, 3, 3, 8, 8]


@pytest.mark.parametrize("part", ["xl/workbook.xml", "xl/worksheets/sheet1.xml"])
def test_a_workbook_that_lacks_a_part_is_damaged(rtp, part):
    with zipfile.ZipFile("zeros.xlsx") as whole, zipfile.ZipFile("p.xlsx", "w") as damaged:
        for name in set(whole.namelist()) - {part}:
            damaged.writestr(name, whole.read(name))
    assert rtp("mfpt --points p.xlsx").refused("workbook is damaged")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (gzip.compress(b"r\n1\n", mtime=0)[:-9], "gzip file is damaged"),
        (b"PK\x03\x04xx", "not a workbook"),
    ],
)
def test_a_damaged_file_is_named_as_such(rtp, folder, data, words):
    (folder / "p").write_bytes(data)
    assert rtp("mfpt --points p").refused(words)


def test_the_size_limit_is_on_what_a_file_unpacks_to(folder):
    (folder / "p.gz").write_bytes(gzip.compress(b"1\n" * 10**5))
    for path in "p.gz", "sheets.xlsx":
        with pytest.raises(ValueError, match="a table may have"):
            sources.Source(path, max_bytes=10**4)


def test_gzip_works_from_a_pipe_and_over_a_plot(rtp, plot, folder, monkeypatch):
    packed = gzip.compress(b"r,mfpt\n0.5,13\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert rtp("mfpt --points -").numbers("r") == [0.5]
    (folder / "lab.csv.gz").write_bytes(packed)
    lines = plot("sweep --r lin:0.1:1:9 --data lab.csv.gz").axes[0].lines
    assert [[0.5, 13]] in [line.get_xydata().tolist() for line in lines]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("block", [4, 2**20])  # with the smaller, the file is left on the disk
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("command", ["mfpt --points", "fit"])
def test_converted_line_endings_replay(rtp, folder, monkeypatch, block, encoding, command):
    def save(text):
        (folder / "p.csv").write_bytes(text.encode(encoding))

    monkeypatch.setattr(sources, "BLOCK_BYTES", block)
    save("r,time\r\n1,2.25\n2,3.5\r\n")
    first = rtp(f"{command} p.csv -o - -o a.csv").out
    for ending in "\n", "\r\n", "\r":
        save("r,time\n1,2.25\n2,3.5\n".replace("\n", ending))
        assert rtp("sweep a.run.yaml -o -").out == first != ""
    save("r,time\n1,2.25\n2,3.6\n")
    assert rtp("sweep a.run.yaml -o -").refused("has changed")


@pytest.mark.parametrize(
    ("recorded", "current"),
    [(b"r\r\n2\r\n", b"r\n2\n"), (b"r\r\n2\n", b"r\r\n2\n"), (b"r\n2", b"r\r\n2")],
)
def test_a_digest_of_the_bytes_as_they_were_still_matches(rtp, folder, recorded, current):
    (folder / "p.csv").write_bytes(current)
    digest = hashlib.sha256(recorded).hexdigest()
    (folder / "s.yaml").write_text(f"points: p.csv\npoints_sha256: {digest}")
    assert rtp("mfpt s.yaml").numbers("r") == [2]
