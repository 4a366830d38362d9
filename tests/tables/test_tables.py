"""How numbers, JSON and aligned tables are written."""

import json
import sys

import numpy as np
import pytest

from rtp_cli.tables.text import number_text
from rtp_cli.tables.writers import number_cells


def test_numbers_are_the_shortest_text_that_reads_back():
    rng = np.random.default_rng(1)
    edges = [0, 1, 100, 1e-5, 1e-4, 1e15, 1e16, 1e22, 5e-324, np.inf, -np.inf, 0.3, -2]
    values = np.concatenate(
        [edges, rng.normal(size=20_000) * 10.0 ** rng.integers(-30, 30, 20_000)]
    )
    cells = number_cells(values, str)
    assert cells == [number_text(value) for value in values]
    assert [float(cell) for cell in cells] == values.tolist()
    assert cells[:7] == ["0", "1", "100", "1e-5", "0.0001", "1000000000000000", "1e16"]


@pytest.mark.parametrize("axis", ["0,1", "lin:0:1:40000"])
def test_json_holds_the_same_rows_with_no_null(rtp, folder, axis):
    result = rtp(f"sweep --r {axis} -q mfpt -q cv -o - -o a.json")
    rows = json.loads((folder / "a.json").read_text(), parse_constant=pytest.fail)
    assert (rows[0]["mfpt"], rows[0]["cv"], rows[-1]["r"]) == ("inf", "nan", 1)
    assert [float(row["mfpt"]) for row in rows] == result.numbers("mfpt")
    assert list(rows[0]) == list(result.rows[0])


def test_a_terminal_gets_aligned_columns(rtp, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    lines = rtp("mfpt --r 0.001,1").out.splitlines()
    assert {lines[0].index("threshold")} == {line.index("poisson") for line in lines[1:]}
