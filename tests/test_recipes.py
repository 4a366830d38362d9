"""Applies each recipe in docs/extending.md to a copy of the code, and uses what it adds."""

import csv
import io
import re
import shutil
import subprocess
import sys
from itertools import pairwise
from math import log
from pathlib import Path

import pytest
from pytest import approx
from support import ROOT

import rtp_cli

PAGE = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"^## (.*?)\n.*?^```diff\n(.*?)^```", PAGE, re.S | re.M))
ONE_MODEL = "tests/theory/test_one_model.py"


@pytest.fixture(autouse=True)
def copy_of_the_code(folder):
    """Python looks for `rtp_cli` in the current folder first, so the copy is what runs."""
    shutil.copytree(ROOT / "rtp_cli", "rtp_cli")
    Path("tests/theory").mkdir(parents=True)
    for name in ("pyproject.toml", "tests/support.py", "tests/identities.py", ONE_MODEL):
        shutil.copy(ROOT / name, name)


def follow(title, steps=slice(None)):
    changes = re.findall(r"^--- (.*)\n((?:[ +].*\n|-[^-].*\n)+)", RECIPES[title], re.M)
    for name, body in changes[steps]:
        lines = body.splitlines(keepends=True)
        before = "".join(line[1:] for line in lines if not line.startswith("+"))
        after = "".join(line[1:] for line in lines if not line.startswith("-"))
        text = Path(name).read_text(encoding="utf-8")
        assert not before or text.count(before) == 1, before
        text = text.replace(before, after) if before else f"{text}\n\n{after}"
        Path(name).write_text(text, encoding="utf-8")


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)


def rtp(line):
    run = python("-m", "rtp_cli", *line.split())
    assert run.returncode == 0, run.stderr
    return list(csv.DictReader(io.StringIO(run.stdout)))


def model_tests(chosen):
    """What pytest prints for some of the tests that hold the model together."""
    return python("-m", "pytest", "-q", "--tb=short", ONE_MODEL, "-k", chosen).stdout


def passed(count, report):
    assert f"\n{count} passed" in report and "failed" not in report, report
    return True


@pytest.mark.slow
def test_a_rule_for_the_simulator_alone():
    follow("A rule for the simulator alone", slice(1))
    assert "lag" not in rtp("mfpt")[0]
    assert (
        "cannot allow for the parameter lag"
        in python("-m", "rtp_cli", "trajectory", "--lag", "1").stderr
    )
    follow("A rule for the simulator alone", slice(1, None))
    Path("spec.yaml").write_text("parameters: {lag: [0, 2]}")
    refusal = python("-m", "rtp_cli", "mfpt", "spec.yaml")
    assert refusal.returncode == 2 and "lag" in refusal.stderr and "--estimate" in refusal.stderr

    # A lag of 1 makes a period of 1 into one of 2.
    periodic = "--reset-shape inf --seed 1"
    for command, column in [
        ("simulate -n 2000", "sim_mfpt"),
        ("sweep -q std --estimate std -n 2000", "sim_std"),
        ("trajectory", "t"),
    ]:
        lagged, slower = (rtp(f"{command} {periodic} {last}") for last in ("--lag 1", "--r 0.5"))
        assert float(lagged[-1][column]) == approx(float(slower[-1][column]))
    path = rtp("trajectory --lag 2 --r 9 --mu inf --t-max 30 --seed 1")
    resets = [float(row["t"]) for row in path if row["event"] == "reset"]
    assert min(later - earlier for earlier, later in pairwise(resets)) > 2


def test_a_quantity():
    follow("A quantity")
    (row,) = rtp("sweep --alpha 2 -q mean_reversals -q mfpt")
    assert float(row["mean_reversals"]) == approx(2 * float(row["mfpt"]))
    assert passed(1, model_tests("fixed-keep"))


@pytest.mark.slow
def test_a_threshold_law():
    follow("A threshold law")
    # With the count kept, the mean time depends on the law only through its mean.
    assert float(rtp("mfpt --threshold half_zero")[0]["mfpt"]) == approx(
        rtp_cli.mfpt(rtp_cli.Model())
    )
    assert passed(3, model_tests("half_zero or (alike and threshold)"))


@pytest.mark.slow
def test_an_ingredient():
    follow("An ingredient")
    assert passed(2, model_tests("pause"))
    # Each reset costs both stages of its rest, whatever else the model has.
    mixture = "--pause 0,3 --refractory 0.5 --dwell 5 --drift -0.2 --far-wall 2"
    rtp(f"simulate {mixture} --seed 1 -n 20000 --check")
    plain, paused = rtp(f"sweep {mixture} -q mfpt -q mean_resets")
    assert float(paused["mfpt"]) - float(plain["mfpt"]) == approx(3 * float(plain["mean_resets"]))
    Path("times.csv").write_text("time\n1\n2\n")
    (fit,) = rtp("fit times.csv --pause 1")
    paused, plain = (
        sum(log(float(row["fpt_density"])) for row in rtp(f"sweep --t 1,2 -q fpt_density {more}"))
        for more in ("--pause 1", "")
    )
    assert float(fit["log_likelihood"]) == approx(paused, abs=1e-5) != plain


def test_a_command():
    follow("A command")
    rows = rtp("spread --r 1,2")
    assert [float(row["cv"]) for row in rows] == approx(rtp_cli.cv(rtp_cli.Model(r=[1, 2])))


def test_an_option():
    follow("An option")
    whole = rtp("trajectory --seed 1")
    rtp("trajectory --seed 1 --t-min 2 -o late.csv")
    assert (
        rtp("trajectory late.run.yaml") == [row for row in whole if float(row["t"]) >= 2] != whole
    )


def test_a_feature_can_be_deleted():
    shutil.rmtree("rtp_cli/features/fit")
    for path in Path("rtp_cli/commands.py"), Path("rtp_cli/public.py"):
        path.write_text(re.sub(r".*\bfit\b.*\n", "", path.read_text()))
    assert len(rtp("solve mfpt=20 --over r")) == 2
    assert "fit" not in python("-m", "rtp_cli", "--help").stdout
    assert python("-c", "from rtp_cli import *; run_spec({})").returncode == 0


def test_a_format_of_table():
    follow("A format of table")
    rtp("mfpt --r 1,2 -o tau.psv")
    written = Path("tau.psv").read_text()
    assert written.startswith("r|alpha|") and written.count("\n") == 3
    assert python("-m", "rtp_cli", "mfpt", "--r", "1,2", "--format", "psv").stdout == written


def test_every_recipe_is_followed():
    names = ["test_" + title.lower().replace(" ", "_") for title in RECIPES]
    assert len(names) == 7 and all(name in globals() for name in names)
