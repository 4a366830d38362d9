"""Selected, rounded and wide tables, and the .dat and .tex formats."""

import re

import numpy as np
import pandas as pd
import pytest

from rtp_cli import Model, mfpt, run_spec

CURVES = "sweep --r 1,2,3 --mu 0,1"


def test_select_and_digits(rtp):
    result = rtp("sweep --r 0.123456 -q mfpt,cv --select MFPT,r --digits 3")
    assert result.out == f"mfpt,r\n{mfpt(Model(r=0.123456)):.3g},0.123456\n"
    assert rtp("mfpt --select mftp").refused("did you mean 'mfpt'")
    (row,) = rtp("simulate -n 12345 --seed 1 --digits 2").rows
    assert (row["n"], row["sim_mfpt"], row["mfpt"]) == ("12345", "14", "14")


def test_a_wide_table_has_a_column_for_each_curve(rtp):
    result = rtp(f"{CURVES} --wide")
    assert list(result.rows[0]) == ["r", "mfpt:mu=0", "mfpt:mu=1"]
    assert result.numbers("mfpt:mu=1") == mfpt(Model(r=[1, 2, 3])).tolist()
    assert list(rtp(f"{CURVES} --wide --plot x=mu -q cv,std --select std").rows[0])[:2] == [
        "mu",
        "std:r=1",
    ]
    contour = rtp("contour --r lin:1:2:30 --alpha lin:1:20:20 --wide -o -")
    assert (
        contour.numbers("mfpt:alpha=20") == mfpt(Model(r=contour.numbers("r"), alpha=20)).tolist()
    )


def test_curves_may_have_gaps_but_must_share_an_x(rtp, folder):
    (folder / "s.yaml").write_text("cases: [{label: a, r: [2, 3]}, {label: b, r: [1, 2], mu: 2}]")
    result = rtp("mfpt s.yaml --wide --digits 2")
    assert result.out == "r,mfpt:label=a,mfpt:label=b\n1,,21\n2,21,31\n3,34,\n"
    (folder / "s.yaml").write_text("cases: [{r: [3, 4]}, {r: [1, 2], mu: 2}]")
    assert rtp("mfpt s.yaml --wide").refused("share no value of r")
    assert rtp("trajectory --seed 1 --wide").refused("no curves")


def test_the_shape_is_recorded_and_reaches_python(rtp, folder):
    first = rtp(f"{CURVES} --wide --digits 4 -o - -o a.tsv")
    assert rtp("sweep a.run.yaml -o -").out == first.out
    stored = pd.read_csv("a.tsv", sep="\t", dtype=float)
    assert stored.equals(pd.DataFrame(run_spec("a.run.yaml")))
    assert list(run_spec("fig7", table={"select": "mu"})) == ["mu"]


def test_dat_holds_only_numbers(rtp, folder):
    (folder / "p.csv").write_text('r,temp,my note\n0,"20,5",a b\n1,,a b\n')
    assert rtp("mfpt --points p.csv -o a.dat").status == 0
    comments = [line for line in (folder / "a.dat").read_text().splitlines() if line[0] == "#"]
    assert comments[-2:] == ["# my note = a b", "# r alpha v x0 sigma0 mu temp mfpt"]
    expected = [[20.5, np.inf], [np.nan, mfpt(Model())]]
    np.testing.assert_equal(np.loadtxt("a.dat")[:, -2:], expected)


@pytest.mark.parametrize("spec", ["threshold: [poisson, fixed]", "cases: [{}, {threshold: fixed}]"])
def test_text_that_varies_needs_a_wide_dat(rtp, folder, spec):
    (folder / "s.yaml").write_text(f"r: [1, 2, 3]\n{spec}")
    assert rtp("mfpt s.yaml -o a.dat").refused("threshold", "--wide") and not [*folder.glob("a.*")]
    assert rtp("mfpt s.yaml -o a.dat --wide").status == 0 and np.loadtxt("a.dat").shape == (3, 3)


def test_latex_sets_numbers_and_escapes_text(rtp, folder):
    (folder / "p.csv").write_text("a_b,r\n[5%] & \\x $α$,1e-7\n")
    lines = rtp("mfpt --points p.csv --select a_b,r,mfpt --digits 3 --format tex").out.splitlines()
    assert lines[1:6] == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"a\_b & $r$ & $\tau$ \\",
        r"\midrule",
        r"{[}5\%] \& \textbackslash{}x \$$\alpha$\$ & $1\times10^{-7}$ & $1.12\times10^{4}$ \\",
    ]


def tex_rows(rtp, line, *more):
    lines = rtp(f"{line} --format tex", *more).out.splitlines()
    return [line.removesuffix(r" \\").split(" & ") for line in lines if line.endswith(r"\\")]


def test_latex_sets_symbols_and_names_what_it_cannot(rtp, folder):
    (folder / "p.csv").write_text("r,note\n1,s⁻¹ ≈ ϕ′ H₂O é\n", encoding="utf-8")
    line = "mfpt --points p.csv --select note"
    assert tex_rows(rtp, line)[1] == [r"s$^{-1}$ $\approx$ $\phi$$'$ H$_{2}$O \'e"]
    assert not rtp(f"{line} --format tex").err
    (folder / "p.csv").write_text("r,note\n1,Ą Ж ∴ 時\n", encoding="utf-8")
    assert "cannot set 'Ą', 'Ж', '∴', '時'" in rtp(f"{line} --format tex").err


def test_latex_headings_and_digits_suit_a_paper(rtp):
    header, *rows = tex_rows(rtp, "sweep --r log:0.1:1:4 --mu 0,1/3 --wide --digits 3")
    assert header == ["$r$", r"$\tau$, $\mu = 0$", r"$\tau$, $\mu = 0.333$"]
    assert [row[0] for row in rows] == ["$0.1$", "$0.215$", "$0.464$", "$1$"]
    close = tex_rows(rtp, "mfpt --r 1.0001,1.0002 --digits 2 --select r")
    assert close[1:] == [["$1.0001$"], ["$1.0002$"]]
    words = tex_rows(rtp, "sweep --r 1,2,3 --local-time keep,reset --wide")[0]
    assert words[1] == r"$\tau$, keep"


@pytest.mark.slow
def test_an_aic_keeps_its_decimals(rtp, folder):
    rtp("simulate -n 400 --seed 1 --samples s.csv")
    line = "fit s.csv --over mu --select mu_low,aic"
    (aic,) = rtp(line).numbers("aic")
    header, row = tex_rows(rtp, f"{line} --digits 3")
    assert header == [r"$\mu$ low", "AIC"] and row[1] == f"${aic:.2f}$"
    for kind in "csv", "tsv", "json", "dat", "table", "value":
        printed = rtp(f"{line} --digits 3 --format {kind}").out
        assert re.findall(r"[\d.]+", printed)[-1] == f"{aic:.1f}"
    assert rtp(f"{line} --digits 7").numbers("aic") == [round(aic, 3)]


def blocks(text):
    """For each surface, the number of rows in each of its blocks."""
    body = "".join(line for line in text.splitlines(True) if not line.startswith("#"))
    return [[len(b.splitlines()) for b in part.split("\n\n")] for part in body.split("\n\n\n")]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("contour --r 1,2,3 --alpha 1,2", [[2, 2, 2]]),
        ("contour --r 1,2 --alpha 1,2,3 --mu 1,2,3", [[3, 3, 3]] * 2),
        ("sweep --r lin:1:2:200 --alpha lin:1:2:200", [[200] * 200]),
        ("contour --points p.csv", [[3, 3]]),
        ("sweep --r lin:1:2:30 --mu 0,1", [[60]]),
        ("contour --r 1,2,3 --alpha 1,2 --wide", [[3]]),
    ],
)
def test_only_a_surface_is_cut_into_blocks(rtp, folder, line, expected):
    (folder / "p.csv").write_text("r,alpha\n1,1\n2,1\n3,1\n1,2\n2,2\n3,2\n")
    as_csv = rtp(f"{line} -o - -o a.dat").rows
    assert blocks((folder / "a.dat").read_text()) == expected
    assert np.loadtxt("a.dat")[:, -1].tolist() == [float([*row.values()][-1]) for row in as_csv]
