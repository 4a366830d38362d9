import numpy as np
import pandas as pd
import pytest
from pytest import approx

from rtp_cli import Model, simulate
from rtp_cli.simulation.process import Process


def test_the_row_summarises_the_samples(rtp):
    (row,) = rtp("simulate -n 300000 --seed 7 --sigma0 -1 --samples s.csv").rows
    samples = pd.read_csv("s.csv")
    assert list(row)[8:] == ["n", "sim_mfpt", "sim_sem", "mfpt", "z"]
    assert list(samples) == ["time", "collisions", "resets"]
    mean = samples["time"].mean()
    sem = samples["time"].sem()
    found = [float(row[name]) for name in ("sim_mfpt", "sim_sem", "z")]
    assert found == approx([mean, sem, (mean - float(row["mfpt"])) / sem], rel=1e-9)
    times = np.loadtxt("s.csv", delimiter=",", skiprows=1, usecols=0)
    assert (times == simulate(Model(sigma0=-1), 300_000, seed=7)["time"]).all()
    assert rtp("simulate -n 300000 --seed 7 --sigma0 -1").rows == [row]


def test_rows_have_their_own_streams(rtp):
    rtp("simulate --r 1,1 -n 5000 --seed 1 --samples s.csv")
    first, second = (rows["time"] for _, rows in pd.read_csv("s.csv").groupby("row"))
    assert abs(np.corrcoef(first, second)[0, 1]) < 4.5 / np.sqrt(5000)


def test_a_drawn_seed_is_reported(rtp):
    drawn = rtp("simulate -n 100")
    assert rtp("simulate -n 100 --seed", drawn.err.split()[-1]).out == drawn.out


@pytest.mark.parametrize("cut", ["", "--t-max 6"])
def test_the_check_passes_the_process_and_fails_a_wrong_one(rtp, monkeypatch, cut):
    line = f"simulate --r 0.5,1 --sigma0 -1 --local-time reset -n 20000 --seed 1 --check {cut}"
    good = rtp(line)
    assert good.status == 0 and "check passed" in good.err and "0.1%" in good.err
    at = Process.at
    monkeypatch.setattr(Process, "at", lambda *where: at(*where)._replace(resets_count=False))
    bad = rtp(line)
    assert bad.status == 1 and "check failed" in bad.err and bad.out.count("\n") == 3


def test_the_check_allows_for_the_number_of_rows(rtp):
    result = rtp("simulate --x0 lin:0.1:0.2:300 --sigma0 -1 -n 3000 --seed 1 --check")
    assert result.status == 0 and "limit at least 4.65" in result.err
    assert np.std(result.numbers("z")) == approx(1, abs=0.2)


def test_cut_off_particles_are_counted_and_never_averaged(rtp):
    result = rtp("simulate --r 0 -n 1000 --seed 1 --t-max 10 --samples s.csv")
    (row,) = result.rows
    assert (row["sim_mfpt"], row["z"]) == ("nan", "nan") and "cut off" in result.err
    assert int(row["censored"]) == np.isinf(pd.read_csv("s.csv")["time"]).sum() > 0


def test_costly_and_endless_runs_are_refused(rtp):
    assert rtp("simulate --seed 1 --x0 10").refused("events", "--max-events")
    assert rtp("simulate --seed 1 --alpha 0").refused("never turns", "--t-max")
    assert rtp("simulate --seed 1 --r lin:1:2:1e7").refused("--max-events")
    assert rtp("trajectory --seed 1 --x0 10").refused("--max-events")
    assert rtp("trajectory --seed 1 --r 1,2").refused("one point")


def test_a_sweep_simulates_a_few_points_on_each_curve(rtp):
    result = rtp("sweep --alpha lin:0:4:41 --sigma0 1,-1 -n 100 --seed 1 --pick 2")
    simulated = [(row["alpha"], row["sigma0"]) for row in result.rows if row["n"]]
    assert len(result.rows) == 82
    assert simulated == [("1", "1"), ("1", "-1"), ("3", "1"), ("3", "-1")]


def test_a_sample_of_nothing_but_direct_hits_is_no_false_alarm(rtp):
    result = rtp("simulate --r 1e-9 --alpha 0 --sigma0 -1 --mu 0 -n 100 --seed 1 --check")
    assert result.column("sim_sem") == ["0"] and "check passed" in result.err


@pytest.mark.parametrize("shape", [1e-100, 1e-200, 1e-300])
def test_a_vanishing_shape_acts_as_a_threshold_of_zero(rtp, shape):
    law = f"--threshold negbin --shape {shape} --mu 1e10 --local-time reset"
    exact = "sweep -q mfpt -q survival --t 3"
    for name in "mfpt", "survival":
        assert rtp(f"{exact} {law}").numbers(name) == approx(rtp(f"{exact} --mu 0").numbers(name))
    assert "check passed" in rtp(f"simulate {law} --t-max 3 -n 5000 --seed 1 --check").err


@pytest.mark.parametrize(("command", "rows"), [("simulate", 2), ("sweep", 4)])
def test_points_are_picked_among_any_number_of_variables(rtp, command, rows):
    variables = [f"--var=a{k}=1" for k in range(70)]
    result = rtp(f"{command} --r 1,2,3,4 -n 10 --seed 1 --pick 2", *variables)
    assert len(result.rows) == rows
    assert [row["r"] for row in result.rows if row["sim_mfpt"]] == ["2", "4"]


def test_the_check_says_what_it_compared(rtp):
    line = "simulate -n 2000 --seed 1 --check"
    for t_max in 0.2, 0.501:
        early = rtp(f"{line} --t-max {t_max}")
        assert early.status == 0 and "tested nothing" in early.err and "passed" not in early.err
    counted = rtp(f"{line} --t-max 5").err
    assert "1 by the number cut off" in counted and "|z|" not in counted
    mixed = rtp(f"{line} --sigma0 -1 --mu 0 --x0 0,1,99 --t-max 5").err
    assert "2 of 3 rows" in mixed and "1 by the mean" in mixed and "others test nothing" in mixed
