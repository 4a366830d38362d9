"""The brief table of a fit."""

import re
from math import inf
from pathlib import Path

import pytest

from rtp_cli.tables.brief import _with_interval

FIT = "fit m.csv --means mean --error sem --over mu"


@pytest.fixture(autouse=True)
def means(folder):
    Path("m.csv").write_text("r,mean,sem\n0.2,24.6,1.2\n0.5,23.1,1.1\n1,27.2,1.4\n")


def cells(result):
    assert result.status == 0, result.err
    return [re.split("  +", line) for line in result.out.splitlines()]


@pytest.mark.parametrize(
    ("numbers", "digits", "text"),
    [
        ((2.8096, 2.5636, 3.0051), None, "2.81 [2.56, 3.01]"),
        ((0.9996, 0.95, 1.2), None, "1.00 [0.95, 1.20]"),
        ((1193.86, 1145.39, 1247.12), None, "1190 [1150, 1250]"),
        ((1.8283, 0.11219, 20.291), None, "1.8 [0.11, 20]"),
        ((-2.147e-6, -3.01e-6, 0.0), None, "-2.1e-6 [-3.0e-6, 0]"),
        ((12.345, 3.21, inf), None, "12.3 [3.2, inf]"),
        ((inf, 3.2123, inf), None, "inf [3.21, inf]"),
        ((2.8096, 2.8096, 2.8096), None, "2.81"),
        ((2.8096, 0.25636, 30.051), 4, "2.810 [0.2564, 30.05]"),
    ],
)
def test_an_estimate_is_rounded_by_the_width_of_its_interval(numbers, digits, text):
    assert _with_interval(numbers[0], list(numbers[1:]), digits) == text


@pytest.mark.slow
def test_it_shows_what_varies_and_the_results_but_leaves_a_csv_whole(rtp):
    line = f"{FIT} --alpha 1,2 -q y=2*mu"
    brief = rtp(f"{line} --brief --format table -o - -o a.tex -o a.csv")
    header, *rows = cells(brief)
    assert header == ["alpha", "mu", "y", "log_likelihood", "aic", "chi2", "p_value"]
    full = rtp(line)
    assert Path("a.csv").read_text() == full.out and "no effect" not in brief.err
    for row, exact in zip(rows, full.rows, strict=True):
        mu = [float(exact[name]) for name in ("mu", "mu_low", "mu_high")]
        assert row[:2] == [exact["alpha"], "{:.2f} [{:.2f}, {:.2f}]".format(*mu)]
        assert r"${:.2f}\;[{:.2f}, {:.2f}]$".format(*mu) in Path("a.tex").read_text()
    assert cells(rtp("fit a.run.yaml --format table")) == [header, *rows]


def test_one_row_shows_its_results_or_else_what_is_selected(rtp):
    line = f"{FIT} --brief --format table"
    assert cells(rtp(line))[0] == ["mu", "log_likelihood", "aic", "chi2", "p_value"]
    header, row = cells(rtp(f"{line} --select x0,mu,mu_low,n --digits 2"))
    assert header == ["x0", "mu", "n"]
    assert re.fullmatch(r"0.5 \d\.\d \[\d\.\d, \d\.\d\] 3", " ".join(row))


@pytest.mark.slow
def test_a_candidate_with_no_estimate_has_an_empty_cell(rtp):
    Path("t.csv").write_text("time\n2.3\n4.1\n9.7\n")
    lines = rtp("fit t.csv --x0 0.5,3 --over mu --brief --format tex").out.splitlines()
    assert lines[-3] == r"$3$ &  & $-\infty$ & $\infty$ &  \\"


def test_it_is_never_ignored_in_silence(rtp):
    assert "--brief has no effect" in rtp(f"{FIT} --brief").err
    Path("s.yaml").write_text("table: {brief: true}\n")
    assert "only rtp fit uses it" in rtp("sweep s.yaml -o -").err
