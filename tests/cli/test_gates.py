"""The two ways to fail a job in CI: rtp compare, and --strict."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT


def compare(rtp, old, new, flags=""):
    """A space in a table's text stands for a new line."""
    Path("old.csv").write_text(old.replace(" ", "\n"))
    Path("new.csv").write_text(new.replace(" ", "\n"))
    return rtp(f"compare old.csv new.csv {flags}")


@pytest.mark.parametrize(
    ("old", "new", "flags", "agree"),
    [
        ("1", "1.0000000005", "", True),
        ("1", "1.000000002", "", False),
        ("100", "50", "--rtol 0.5", True),
        ("50", "100", "--rtol 0.5", False),  # The tolerance is a share of the old value.
        ("0", "1e-300", "", False),
        ("0", "-1e-4", "--atol 1e-3", True),
        ("10", "11.5", "--atol 0.5 --rtol 0.1", True),
        ("inf", "Inf", "", True),
        ("inf", "1e308", "--rtol 1", False),
        ("inf", "-inf", "--rtol 1", False),
        ("nan", "NaN", "", True),
        ("nan", "", "", False),
        ("", "0", "--atol 1", False),
        ("", "", "", True),
        ("keep", "Keep", "", False),
        ("1_0", "10", "", False),
    ],
)
def test_when_two_cells_agree(rtp, old, new, flags, agree):
    result = compare(rtp, f"r,y 1,2 2,{old}", f"r,y 1,2 2,{new}", flags)
    assert result.status == (0 if agree else 1)


def test_the_report_names_each_column_and_its_worst_row(rtp):
    result = compare(rtp, "r,a,b,c 1,1,x,5 2,10,y,5 3,1,z,5", "b,a,r,d x,1.1,1,0 w,20,2,0")
    assert result.status == 1 and result.out.splitlines() == [
        "c: new.csv lacks this column",
        "a: 2 of 2 rows differ; the worst is row 2 (line 3 of new.csv), where 10 became 20",
        "b: 1 of 2 rows differ; the worst is row 2 (line 3 of new.csv), where 'y' became 'w'",
        "the number of rows: old.csv has 3, and new.csv 2",
    ]


def test_select_and_bad_input(rtp):
    assert compare(rtp, "r,a,b 1,2,3", "r,a,c 1,2,4", "--select r,a").status == 0
    assert rtp("compare old.csv new.csv --select c").refused("unknown column")
    assert rtp("compare old.csv new.csv --rtol -1").refused("--rtol")
    assert rtp("compare old.csv absent.csv").refused("absent.csv")
    assert rtp("compare old.csv new.tex").refused(".csv")


def test_every_format_of_one_table_agrees(rtp):
    Path("s.yaml").write_text("r: [0, 1]\ncases: [{label: '#a, b'}, {label: '=x', kappa0: 2}]")
    rtp("sweep s.yaml -q mfpt,cv -o a.csv -o a.tsv -o a.json")
    Path("a.txt").write_text(rtp("sweep s.yaml -q mfpt,cv --format table").out)
    for other in ("a.tsv", "a.json", "a.txt"):
        assert rtp(f"compare a.csv {other} --rtol 0").status == 0, other
    rtp("sweep --r 0.5,1 -o b.csv")
    pd.read_csv("b.csv").to_csv("german.csv", sep=";", decimal=",", index=False)
    assert rtp("compare b.csv german.csv").status == 0


@pytest.mark.slow
def test_large_tables_stay_in_step_though_their_batches_differ(rtp):
    values = np.random.default_rng(0).random(150_000)
    table = pd.DataFrame({"r": values, "name": [f"cell{k}" for k in range(values.size)]})
    table.to_csv("old.csv", index=False)
    table.loc[123_456, "r"] *= 2
    table.loc[7, "r"] *= 1.5
    table.to_csv("new.csv", index=False, float_format="%.12g")
    (line,) = rtp("compare old.csv new.csv").out.splitlines()
    assert line.startswith("r: 2 of 150,000 rows differ; the worst is row 123457 (line 123458")


@pytest.mark.parametrize(
    "line",
    [
        "mfpt --shape 2",  # no effect
        "mfpt --r 1,2000",  # an overflow
        "mfpt -q y=exp(1000*mfpt)",
        "sweep -q decay_rate --r 2000",
        "mfpt --format csv --format tsv",  # This warning comes before the flags have been read.
        "simulate -n 100 --seed 1 --check",  # This one comes after the last row.
        "simulate -n 100",  # The seed is drawn.
        "sweep --r lin:1:2:20 --plot notes.x=50 -o a.png",
        "fit t.csv --over mu",
    ],
)
def test_strict_fails_on_a_doubt_and_keeps_the_earlier_files(rtp, folder, line):
    Path("t.csv").write_text("time\n3.1\n7.7\n12.9\n")
    Path("a.csv").write_text("earlier")
    result = rtp(f"{line} -o a.csv --strict")
    assert result.status == 1 and "warning" in result.err and "--strict" in result.err
    assert Path("a.csv").read_text() == "earlier"
    assert {path.name for path in folder.iterdir()} == {"a.csv", "t.csv"}
    assert rtp(f"{line} -o a.csv").status == 0


@pytest.mark.parametrize(
    "line",
    [
        "mfpt --r 0 -q cv -q y=1/r",
        "mfpt --exit far",
        "optimize --over r --mu inf",
        "solve mfpt=1 --over r",
        "sweep --r 0 --prob 1 --alpha lin:1:2:2000 -q quantile --workers 2",  # from workers
        "sweep old.run.yaml",
    ],
)
def test_strict_lets_an_explanation_pass(rtp, line):
    Path("old.run.yaml").write_text("format: 1\nversions: {rtp: 1.0.0}\nr: 1")
    result = rtp(f"{line} -o a.csv --strict")
    assert result.status == 0 and "warning" in result.err and Path("a.csv").exists()


def test_strict_is_no_spec_key(rtp):
    Path("s.yaml").write_text("strict: true")
    assert rtp("sweep s.yaml").refused("strict")


@pytest.mark.slow
def test_the_makefile_of_the_manual_fails_once_a_number_moves(folder):
    manual = (ROOT / "docs" / "output.md").read_text(encoding="utf-8")
    Path("Makefile").write_text(manual.partition("```make\n")[2].partition("```")[0])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def make(spec, target):
        Path("mine.yaml").write_text(f"r: [1, 2]\n{spec}")
        command = ["make", "--always-make", target]
        return subprocess.run(
            command, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )

    assert make("", "keep").returncode == make("", "check").returncode == 0
    assert "mfpt: 2 of 2 rows differ" in make("mu: 1.001", "check").stdout
    assert "--strict ends the run" in make("shape: 2", "check").stderr
