import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import legend_texts

from rtp_cli import Model, RtpWarning, plot, simulate, survival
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
    assert rtp("simulate --release restart --x0 1e-6 --sigma0 -1 --mu 1e8").refused("events")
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


THREE_EXITS = "--far-wall 1.5 --far-capture 0.4 --mortality 0.1 --drift 0.2 --seed 1"


def test_given_an_exit_the_row_summarises_the_particles_that_took_it(rtp):
    result = rtp(f"simulate {THREE_EXITS} --exit near,far,death -n 5000 --check --samples s.csv")
    samples = pd.read_csv("s.csv")
    for number, row in enumerate(result.rows, 1):
        times = samples["time"][(samples["row"] == number) & (samples["exit"] == row["exit"])]
        found = [float(row[name]) for name in ("n", "sim_mfpt", "sim_sem")]
        assert found == approx([5000, times.mean(), times.sem()], rel=1e-9)
    assert "3 by the mean time" in result.err and "3 by the share of each exit" in result.err


def test_the_check_fails_on_the_shares_alone(rtp, monkeypatch):
    """Both exits are equally far, so the times say nothing about the direction of the start."""
    line = "simulate --far-wall 1 --far-capture 1 --mu 0 --sigma0 0 -n 5000 --seed 1 --check"
    assert rtp(line).status == 0
    at = Process.at
    monkeypatch.setattr(Process, "at", lambda *where: at(*where)._replace(p_right=0.6))
    bad = rtp(line)
    assert bad.status == 1 and "left by the exit near" in bad.err


def test_samples_name_the_exit_only_if_some_row_has_several(rtp):
    rtp("simulate --mortality 0,0.3 -n 300 --seed 1 --t-max 5 --samples s.csv")
    samples = pd.read_csv("s.csv")
    assert (samples["exit"].isna() == np.isinf(samples["time"])).all()
    exits = [set(rows["exit"].dropna()) for _, rows in samples.groupby("row")]
    assert exits == [{"near"}, {"near", "death"}]
    assert "exit" not in simulate(Model(drift=-0.2, far_wall=2), 10)
    with pytest.warns(RtpWarning, match="every particle"):
        assert simulate(Model(mortality=1, exit="death"), 10)["exit"].size == 10


@pytest.mark.slow
@pytest.mark.parametrize("command", ["simulate", "sweep"])
def test_particles_that_escape_need_a_cut_off_and_do_not_spoil_the_mean(rtp, command):
    line = f"{command} --r 0 --drift 0.5 --exit near -n 5000 --seed 1"
    refusal = rtp(line)
    assert refusal.refused("never end", "--t-max")
    advice = re.search(r"--t-max \S+", refusal.err)[0]
    early = rtp(f"{line} --t-max 5")
    assert (
        early.column("sim_mfpt") == ["nan"]
        and "after that time, so" in early.err
        and advice in early.err
    )
    late = rtp(f"{line} {advice}")
    assert abs(late.numbers("z")[0]) < 4.5 and late.numbers("censored")[0] > 0 and not late.err


@pytest.mark.slow
def test_one_advised_cut_off_gives_every_row_its_mean(rtp):
    line = "simulate --r 0 --drift 0.6,0.3 --exit near -n 10000 --seed 1"
    (advice,) = re.findall(r"use (--t-max \S+)", rtp(f"{line} --t-max 20").err)
    result = rtp(f"{line} {advice}")
    assert np.isfinite(result.numbers("sim_mfpt")).all() and not result.err


def test_a_rare_exit_is_said_to_be_so_and_its_mean_is_not_tested(rtp):
    line = "simulate --mortality 0.002 --exit death --seed 1 --check -n"
    few = rtp(line, "200")
    assert few.status == 0 and "fewer than 100" in few.err and "by the mean" not in few.err
    enough = rtp(line, re.search(r"at least -n (\d+)", few.err)[1])
    assert "by the mean" in enough.err and "warning" not in enough.err


@pytest.mark.slow
def test_an_exit_that_cannot_happen_is_never_ignored(rtp):
    line = "simulate --exit far -n 100 --seed 1"
    result = rtp(f"{line} --check")
    assert result.column("sim_mfpt") == ["nan"] and "tested nothing" in result.err
    assert rtp(f"{line} -o a.png").refused("exit far")
    assert rtp("trajectory --exit far --seed 1").refused("exit far")


@pytest.mark.slow
def test_workers_change_no_byte_of_the_family(rtp):
    line = f"simulate {THREE_EXITS} --exit far --r 0.5,1 -n 300000"
    outputs = [rtp(f"{line} --workers {k} --samples {k}.csv").out for k in (1, 2)]
    assert outputs[0] == outputs[1] and Path("1.csv").read_bytes() == Path("2.csv").read_bytes()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:some particles were cut off")
@pytest.mark.parametrize("cut", [{}, {"t_max": 3}])
def test_a_histogram_is_of_the_particles_with_that_exit(cut):
    settings = {"mortality": 0.2, "exit": "death"}
    spec = {"command": "simulate", "simulation": {"seed": 1, "n": 20_000} | cut}
    axes = plot(spec, **settings).axes[0]
    (dots,) = (line for line in axes.lines if line.get_label() == "simulated survival")
    exact = survival(Model(**settings), dots.get_xdata())
    assert dots.get_ydata() == approx(exact, abs=0.02)
    assert axes.get_ylabel() == "$S(t)$ given death"
    assert legend_texts(axes.figure)[-1].endswith("particles that died")


@pytest.mark.parametrize(
    ("exit", "event"), [("near", "absorption"), ("far", "far_absorption"), ("death", "death")]
)
def test_given_an_exit_a_path_ends_by_it(rtp, exit, event):
    assert rtp(f"trajectory {THREE_EXITS} --exit {exit}").column("event")[-1] == event


def test_an_arrival_that_sticks_to_the_far_wall_is_not_called_a_bounce():
    spec = {"command": "trajectory", "simulation": {"seed": 1}}
    texts = legend_texts(plot(spec, far_wall=1, far_dwell=0.5, far_capture=1, exit="far"))
    assert "far arrival" in texts and "far bounce" not in texts


def test_a_drawn_path_has_the_slope_of_each_run_and_return():
    spec = {"command": "trajectory", "simulation": {"seed": 1}}
    figure = plot(spec, drift=-0.4, return_speed=3, release="restart", dwell=0.3, mu=12)
    assert {"returning", "back at $x_0$", "restart"} <= set(legend_texts(figure))

    def slopes(line):
        dt, dx = np.diff(line.get_xydata(), axis=0).T
        is_drawn = (dt > 0) & np.isfinite(dx)
        return set(np.round(dx[is_drawn] / dt[is_drawn], 6))

    lines = figure.axes[0].lines
    assert slopes(lines[0]) == {0.6, 0, -1.4}  # It lies level under each stay.
    labelled = {line.get_label(): line for line in lines}
    assert slopes(labelled["returning"]) == {3, -3} and slopes(labelled["stuck"]) == {0}
