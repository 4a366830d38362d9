"""The fast code for large tables must always agree with the plain code for small ones."""

import random
import subprocess
import sys
from functools import partial

import numpy as np
import polars as pl
import pytest

from rtp_cli.engine import processes
from rtp_cli.engine.executor import run_tasks
from rtp_cli.errors import InputError, collected_warnings
from rtp_cli.spec.points import read_points
from rtp_cli.tables import large_tables, sources, table, writers
from rtp_cli.tables.columns import Chunk, Column
from rtp_cli.tables.writers import row_separators, text_rows

NUMBERS = ["0", "-0", "1", "+2", ".5", "5.", "1E3", "1e-320", "1.000", "007", "9" * 30, "1e+2"]
ODD_NUMBERS = [
    *("", " ", "NA", "nan", "NaN", "inf", "Infinity", "-1", "1e400", "1e-400", "1/3", "1d-3"),
    *("0,5", '"0,5"', '"2"', " 2", "2 ", "1_0", "0x10", "1e", "1f", "２", "2 # two", "5 %", "#N/A"),
]
WORDS = ["a", "cell_7", "é", "x-1", '"quoted"']
ODD_WORDS = [
    *("", " ", "two words", '""', '"a,b"', '"a""b"', 'a"b', ' "a"', '"a\nb"', '"a\\"', "#b", "% c"),
    *("'=1", "```", "a\rb", "\ufeffa", "\u00a0", "\x1f#", '"# a"', '" a "', "a\tb"),
]
ODD_LINES = ["", "# a note", "   ", ",,", "1", "1,2,3,4,5,6"]


def random_table(rng):
    """The text of a small table that is mostly clean, with a few odd cells and lines."""
    names = rng.sample(["r", "mu", "sigma0", "threshold", "name", "note"], rng.randint(1, 4))
    delimiter = rng.choice(",,;\t ")
    chance_of_odd = rng.choice([0, 0.01, 0.05])

    def cell(name):
        is_odd = rng.random() < chance_of_odd
        if name in ("name", "note"):
            return rng.choice(ODD_WORDS if is_odd else WORDS)
        if name == "threshold":
            return rng.choice(["", " Poisson", "NA"] if is_odd else ["poisson", "geometric"])
        if is_odd:
            return rng.choice(ODD_NUMBERS)
        if name != "sigma0" and rng.random() < 0.3:
            return rng.choice(NUMBERS)
        return f"{rng.random():.{rng.randint(1, 25)}{rng.choice('fe')}}"

    lines = [delimiter.join(names)]
    for _ in range(rng.randint(1, 25)):
        is_odd = rng.random() < chance_of_odd
        lines.append(
            rng.choice([*ODD_LINES, lines[0]]) if is_odd else delimiter.join(map(cell, names))
        )
    ending = rng.choice(["\n", "\r\n"])
    return rng.choice(["", "\ufeff", "# é\n"]) + ending.join(lines) + rng.choice(["", ending])


def read_outcome():
    """The columns and warnings that reading p.csv gives, in a form that can be compared."""
    with collected_warnings() as warnings:
        try:
            points = read_points("p.csv")
        except InputError:
            return "refused"
    columns = {"": points.lines} | points.parameters | points.carried
    return {name: repr(values.tolist()) for name, values in columns.items()}, warnings


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_both_routes_read_the_same_values(folder, monkeypatch, seed):
    rng = random.Random(seed)
    was_clean = []  # for each block that was offered to Polars
    clean_columns = large_tables.clean_columns

    def recording_clean_columns(block, layout):
        columns = clean_columns(block, layout)
        was_clean.append(columns is not None)
        return columns

    monkeypatch.setattr(table, "clean_columns", recording_clean_columns)
    for _ in range(400):
        text = random_table(rng)
        (folder / "p.csv").write_bytes(text.encode())
        tolerant = read_outcome()
        with monkeypatch.context() as patch:
            patch.setattr(table, "POLARS_ABOVE_BYTES", 0)
            patch.setattr(sources, "BLOCK_BYTES", rng.choice([1, 60, 5000]))
            assert read_outcome() == tolerant, text
    assert sum(was_clean) > 400 and not all(was_clean)


def test_an_error_far_down_a_large_file_names_its_row(rtp, folder):
    (folder / "p.csv").write_text("r,alpha\n" + "0.125,0.25\n0.5,0.75\n" * 10**5 + "1,-2\n")
    assert rtp("mfpt --points p.csv").refused("row 200002, column alpha", "'-2'")


def test_both_writers_give_the_same_bytes(monkeypatch):
    monkeypatch.setattr(large_tables, "_is_working", True)
    rng = np.random.default_rng(1)
    size = 5000
    wide = rng.normal(size=size) * 10.0 ** rng.integers(-30, 30, size)
    wide[:5] = 0, np.inf, -np.inf, np.nan, 1e-4
    words = np.array(["a", "", "=1", 'b,"c"', None, (0.5, 0.5)], object)
    columns = {
        "wide": Column(wide),
        "gaps": Column(wide, nan_is_empty=True),
        "ordinary": Column(rng.uniform(1e-4, 1e9, size)),
        "constant": Column.constant(2.0),
        "coded": Column(words, rng.integers(0, words.size, size)),
        "text": Column(rng.choice(words, size)),
    }
    chunk = Chunk(size, columns)
    encode = partial(writers._delimited, ",")
    for names in [*columns, "absent"], ["gaps"]:
        assert large_tables.rows_as_csv(chunk, names, encode, ",") == b"".join(
            text_rows(chunk, names, encode, row_separators(",", names))
        )


@pytest.fixture
def large(folder, monkeypatch):
    """Writes a table that counts as large, and returns its rates."""
    monkeypatch.setattr(table, "POLARS_ABOVE_BYTES", 0)
    monkeypatch.setattr(writers, "ROWS_AT_ONCE", 1)
    monkeypatch.setattr(large_tables, "_is_working", None)
    (folder / "p.csv").write_text("name,r\na,0.5\nb,0\nc,2\n")
    return [0.5, 0, 2]


def test_a_block_that_starts_like_zlib_data_is_text(rtp, folder, large):
    (folder / "p.csv").write_text("name,r\nx^2,0.5\nx^3,2\n")
    assert rtp("mfpt --points p.csv").column("name") == ["x^2", "x^3"]


@pytest.mark.parametrize(
    ("owner", "step"),
    [
        (pl, "read_csv"),
        *((pl.Series, step) for step in ("to_list", "cast", "gather", "__getitem__")),
        (pl.DataFrame, "write_csv"),
    ],
)
def test_a_panic_at_any_step_changes_nothing(rtp, monkeypatch, large, owner, step):
    def panic(*_, **__):
        raise pl.exceptions.PanicException("no memory")

    expected = rtp("mfpt --points p.csv")
    assert expected.numbers("r") == large and large_tables.polars_is_working()
    monkeypatch.setattr(owner, step, panic)
    assert rtp("mfpt --points p.csv") == expected and not large_tables.polars_is_working()


@pytest.mark.skipif(sys.platform != "linux", reason="it uses the shell's ulimit")
@pytest.mark.parametrize(
    ("limit", "polars_start"),
    [("unlimited", "warnings.warn('Missing required CPU features.', RuntimeWarning)"), (10**7, "")],
)
def test_polars_is_not_run_where_it_would_crash(folder, limit, polars_start):
    (folder / "polars.py").write_text(f"import os, warnings\n{polars_start}\nos._exit(4)")
    (folder / "p.csv").write_text("r,name\n" + f"0.5,{'a' * 200}\n" * 6000)
    command = f"ulimit -v {limit}; exec {sys.executable} -m rtp_cli mfpt --points p.csv -o a.csv"
    assert subprocess.run(command, shell=True, capture_output=True).returncode == 0
    assert (folder / "a.csv").read_text().count("\n") == 6001


def test_workers_are_not_forked_once_polars_is_loaded(monkeypatch):
    monkeypatch.delattr(processes, "_forked_worker")
    assert list(run_tasks(abs, [-1, -2], workers=2)) == [1, 2]
