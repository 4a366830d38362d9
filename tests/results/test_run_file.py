import os
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

STORED = Path(__file__).parent / "format_1"
SPEC = """
title: 'A "title": with $\\alpha$ and # in it'
r: {start: 0.1, stop: 1, step: 1/3}
cases: [{kappa0: 2}, {mu: 2, sigma0: random}, {threshold: table, pmf: [1/3, 2/3]}]
panels: [{plot: {ylim: [0, 1e2]}}, {alpha: "log:1:7:3", title: '010'}]
"""


@pytest.mark.parametrize(
    "line",
    [
        "mfpt --r log:0.01:10:7 --kappa0 2",
        "sweep s.yaml --x0 0.1,1e-7 -q std",
        "delta s.yaml --x0 3 --sigma0 -1",
        "mfpt mu.yaml --threshold table --pmf 0.5,0.5",
        "mfpt mu.yaml --points p.csv --alpha 3",
        "sweep --points p.csv --threshold negbin --shape 2",
        "contour --r 1,2 --mu 1,2",
        "optimize --over alpha --mu 1,2 -q cv",
        "distribution --sigma0 0",
        "simulate --r 1,2 -n 100 --max-events 1e7",
        "simulate -n 100 --t-max 5 --samples particles.csv",
        "sweep --r lin:1:2:30 -n 100",
        "trajectory",
    ],
)
def test_the_first_line_replays_the_table(rtp, folder, line):
    (folder / "s.yaml").write_text(SPEC)
    (folder / "mu.yaml").write_text("mu: 4")
    (folder / "p.csv").write_text("id,alpha,kappa0\na,2,\nb,,3\n")
    assert rtp(line, "-o", "new folder/my table.csv").status == 0
    run_files = list(folder.rglob("*.run.yaml"))
    assert len(run_files) == 1 + ("--samples" in line)
    for run_file in run_files:
        text = run_file.read_text()
        _, program, *arguments = shlex.split(text.splitlines()[0])
        table = run_file.with_name(run_file.name.replace(".run.yaml", ".csv"))
        before = table.read_bytes()
        table.unlink()
        replayed = rtp("", *arguments)
        assert (program, replayed.status) == ("rtp", 0) and "no effect" not in replayed.err
        assert table.read_bytes() == before and run_file.read_text() == text


def test_changed_points_are_not_replayed_in_silence(rtp, folder):
    (folder / "p.csv").write_text("r\n1\n")
    rtp("mfpt --points p.csv -o a.csv")
    (folder / "p.csv").write_text("r\n2\n")
    assert rtp("mfpt a.run.yaml").refused("p.csv has changed")
    assert rtp("mfpt a.run.yaml --points p.csv").numbers("r") == [2]


@pytest.mark.parametrize(
    "stored",
    [
        pytest.param(path, id=path.name, marks=[pytest.mark.slow] * path.name.startswith("fit"))
        for path in sorted(STORED.glob("*.run.yaml"))
    ],
)
def test_stored_run_files_still_open(rtp, folder, stored):
    """These files stand for what users have kept. Never regenerate them."""
    shutil.copytree(STORED, folder, dirs_exist_ok=True)
    assert rtp("sweep", stored.name, "-o", "again.csv").status == 0
    kept = pd.read_csv(stored.name.replace(".run.yaml", ".csv"))
    again = pd.read_csv("again.csv")
    random = [
        "z",
        *(name for name in kept if name.startswith("sim_")),
    ]  # NumPy may change its random streams
    assert list(again) == list(kept)
    tables = (table.drop(columns=random, errors="ignore") for table in (again, kept))
    # A fit's search ends anywhere within its tolerance.
    pd.testing.assert_frame_equal(*tables, rtol=2e-3 if "aic" in kept else 1e-5)


@pytest.mark.parametrize(("flags", "risk"), [("", "last digits"), ("-n 9 --seed 1", "wholly")])
def test_a_replay_under_another_numpy_says_what_may_differ(rtp, folder, monkeypatch, flags, risk):
    rtp(f"sweep {flags} -o a.csv")
    monkeypatch.setattr("numpy.__version__", "9.0.0")
    assert risk in rtp("sweep a.run.yaml -o -").err


@pytest.mark.parametrize("name", ["my\u00a0cells.csv", os.fsdecode(b"gr\xf6\xdfe.csv")])
@pytest.mark.parametrize("command", ["mfpt --points", "fit"])
def test_a_file_with_an_odd_name_replays(rtp, folder, name, command):
    (folder / name).write_text("r,time\n2,1.25\n")
    assert rtp(command, name, "-o", "a.csv", "--quiet").status == 0
    assert rtp("sweep a.run.yaml -o - --quiet").out == (folder / "a.csv").read_text()


def replay(rtp, run_file):
    """Run the command that a run file gives in the comment on its first line."""
    first_line = run_file.read_text().splitlines()[0]
    _hash, _program, *arguments = shlex.split(first_line)
    return rtp("", *arguments)


def test_a_table_keeps_its_record_when_another_takes_its_name(rtp, folder):
    rtp("mfpt --r 2 -o out/z.csv -o out/z.json")
    table = folder / "out/z.csv"
    kept = folder / "out/z.csv.run.yaml"
    first = table.read_text()
    assert "record of out/z.csv is kept as out/z.csv.run.yaml" in rtp("mfpt --r 3 -o out/z.dat").err
    assert "kept" not in rtp("mfpt --r 4 -o out/z.dat").err
    assert rtp("mfpt out/z.run.yaml").numbers("r") == [4]
    assert rtp("mfpt out/z.json.run.yaml").numbers("r") == [2]
    table.unlink()
    assert replay(rtp, kept).status == 0 and table.read_text() == first
    assert rtp("mfpt out/z.dat.run.yaml").numbers("r") == [4]


def test_a_kept_record_does_not_outlive_its_table(rtp, folder):
    for line in "--r 2 -o z.csv", "--r 3 -o z.dat", "--r 5 -o z.csv":
        rtp(f"mfpt {line}")
    assert rtp("mfpt z.csv.run.yaml").numbers("r") == [5]


def test_no_record_is_kept_for_a_table_that_is_gone_or_is_not_ours(rtp, folder):
    (folder / "z.tsv").write_text("r\n1\n")
    rtp("mfpt -o z.csv")
    (folder / "z.csv").unlink()
    rtp("mfpt -o z.dat")
    assert sorted(os.listdir()) == ["z.dat", "z.run.yaml", "z.tsv"]
