import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.special import ive

from rtp_cli import InputError, Model, mfpt, run_spec
from rtp_cli.features.simulate.estimators import ESTIMATORS
from rtp_cli.simulation.process import Process

AT = "--t 1.7 --x 0.3 --ell 1 --prob 0.8 --order 3"
MODELS = [
    "--sigma0 0",
    "--sigma0 -1 --local-time reset --far-wall 1.2 --alpha 0.3",
    "--sigma0 0 --dwell 0.3 --refractory 0.4 --return-speed 2 --mortality 0.1 --exit near",
    "--far-wall 2 --far-capture 0.5 --far-dwell 0.2 --drift 0.2 --x-start 1 --exit far",
    "--alpha 50 --v 7 --dwell 0.02 --threshold exponential --mu 0.1",
]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("model", MODELS)
def test_every_estimate_agrees_with_the_theory(rtp, model):
    result = rtp(f"sweep {model} {AT} -n 40000 --seed 1 --check --estimate", ",".join(ESTIMATORS))
    assert "check passed" in result.err
    (row,) = result.rows
    for name in ESTIMATORS:
        error = float(row["sim_sem" if name == "mfpt" else f"sim_{name}_sem"])
        if float(row[name]) > 0.02 and name != "delta":  # A wide bar would agree with anything.
            assert error < 0.3 * float(row[name]), name
            assert abs(float(row[f"sim_{name}"]) - float(row[name])) <= 4.5 * error, name


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["std", "survival", "fpt_density", "density", "quantile", "mfpt"])
def test_the_check_fails_a_wrong_process(rtp, monkeypatch, name):
    at = Process.at
    monkeypatch.setattr(Process, "at", lambda *where: at(*where)._replace(r=2.5))
    bad = rtp(f"sweep --t 6 --x 0.5 --prob 0.8 -n 40000 --seed 1 --check --estimate {name}")
    assert bad.status == 1 and f"row 1, where {name} is" in bad.err


def test_the_estimates_are_those_of_the_samples(rtp):
    names = "mfpt,std,skewness,kurtosis,moment,cdf,quantile,mean_resets"
    line = f"simulate --t 1,9 --prob 0.8 --order 3 -n 20000 --seed 1 --estimate {names}"
    _, row = rtp(f"{line} --samples s.csv").rows
    samples = pd.read_csv("s.csv")
    times = samples["time"]
    assert len(times) == 20000  # The two rows share them.
    expected = {
        "mfpt": times.mean(),
        "std": times.std(),
        "skewness": stats.skew(times),
        "kurtosis": stats.kurtosis(times),
        "moment": (times**3).mean(),
        "cdf": (times <= 9).mean(),
        "mean_resets": samples["resets"].mean(),
    }
    assert {name: float(row[f"sim_{name}"]) for name in expected} == approx(expected, rel=1e-10)
    assert float(row["sim_quantile"]) == approx(times.quantile(0.8), rel=2e-3)
    assert float(row["sim_sem"]) == approx(times.sem(), rel=0.25)  # four times its own error


@pytest.mark.slow
def test_the_error_bars_match_the_spread_between_rows():
    """Each value of r has its own particles."""
    results = ["std", "quantile", "hazard", "density", "occupation", "g = mfpt/mfpt(r=r/2)"]
    settings = {"r": "lin:1:1.001:200", "t": 3, "x": 0.3, "prob": 0.5, "quantities": results}
    table = run_spec(
        settings | {"simulation": {"estimate": "all", "n": 4000, "seed": 1, "pick": 200}}
    )
    for name in (result.split()[0] for result in results):
        z = np.array((table[f"sim_{name}"] - table[name]) / table[f"sim_{name}_sem"], float)
        assert abs(z.mean()) < 0.3 and 0.8 < z.std() < 1.22, name  # about four standard errors


def test_rows_share_particles_across_their_arguments_and_exits(rtp):
    model = "--far-wall 1 --far-capture 1 --exit near,far --local-time keep,reset"
    rows = rtp(f"sweep {model} --t 1,2 -n 1000 --seed 1 --estimate exit_chance").rows
    chances = np.reshape([float(row["sim_exit_chance"]) for row in rows], (2, 2, -1))
    assert chances.sum(axis=0) == approx(1, abs=1e-12)
    same = rtp("sweep --r 0.1,1 -n 1000 --seed 1 --estimate g -q", "g = mfpt/mfpt(r=0.1)")
    assert same.numbers("sim_g")[0] == 1 and same.numbers("sim_g_sem")[0] == 0


def test_the_columns_and_the_picked_rows(rtp):
    result = rtp("sweep --r lin:0.5:2:32 -q std,mfpt,best_r -n 500 --seed 1 --estimate all")
    columns = ["n", "sim_mfpt", "sim_sem", "mfpt", "z", "std", "sim_std", "sim_std_sem", "best_r"]
    assert list(result.rows[0])[8:] == columns
    assert [k for k, cell in enumerate(result.column("sim_std")) if cell] == list(range(2, 32, 4))
    assert result.err.startswith("rtp: best_r is not estimated") and result.err.count("\n") == 1
    assert rtp("sweep --estimate best_r").refused("best_r cannot be estimated")
    assert rtp("sweep --estimate surviva").refused("did you mean 'survival'")


def test_n_alone_says_what_it_leaves_out(rtp, follow):
    assert "warning" not in rtp("sweep -q mfpt,std -n 500 --seed 1").err
    assert "sim_std" in follow("sweep -q mfpt,std -n 500 --seed 1", "--estimate all").rows[0]
    assert "sim_delta" in follow("delta -n 500 --seed 1", "--estimate all").rows[0]


def test_a_time_needs_no_finite_mean(rtp, follow):
    line = "simulate --r 0 --t 3 --prob 0.5 -n 5000 --seed 1 --check --estimate survival,quantile"
    assert "2 of 2 estimates agree" in rtp(line).err
    escapes = "sweep --r 0 --drift 0.5 --exit near -n 5000 --seed 1 --check --estimate std"
    assert "1 of 1 estimates agree" in follow(escapes, "--t-max 300").err


def test_a_cut_off_spoils_only_later_times(rtp):
    result = rtp("sweep --t 5,6 --t-max 5 -n 2000 --seed 1 --estimate survival,std")
    assert np.isnan(result.numbers("sim_survival")).tolist() == [False, True]
    assert np.isnan(result.numbers("sim_std")).all() and "cut off" in result.err
    assert result.numbers("sim_survival")[0] == result.numbers("censored")[0] / 2000


def test_too_few_events_give_no_error_bar(rtp):
    result = rtp("sweep --t 0.1,5,150 -n 2000 --seed 1 --estimate survival")
    certain, usual, rare = result.numbers("sim_survival_sem")
    assert certain == 0 and usual > 0 and np.isnan(rare) and "too few events" in result.err


def test_a_density_leaves_out_point_masses_and_takes_the_later_side_of_a_jump(rtp):
    line = "sweep --sigma0 -1 --mu 0.3 -n 100000 --seed 1 --check"
    in_time = rtp(f"{line} --t 0.49,0.5,0.51 --estimate fpt_density")
    assert in_time.numbers("sim_fpt_density")[0] == 0 and "3 of 3" in in_time.err
    assert "4 of 4" in rtp(f"{line} --t 0.25 --x 0.25,0.26,0.5,0.74 --estimate density").err
    in_the_mass = rtp(f"{line} --prob 0.1 --estimate quantile")
    assert in_the_mass.numbers("sim_quantile") == approx([0.5], rel=1e-11)


def test_a_narrow_distribution_keeps_its_digits(rtp):
    line = "sweep --r 0 --alpha 0 --sigma0 -1 --mu 0 --x0 1e6 -n 20000 --seed 1 --check"
    assert "2 of 2" in rtp(f"{line} --dwell 1 --estimate std,kurtosis").err
    assert rtp(f"{line} --estimate std").numbers("sim_std") == [0]


def test_a_model_with_no_theory_is_only_simulated(rtp, follow):
    assert rtp("sweep --dimension 1,2 -n 1000").refused("dimension", "--estimate")
    assert rtp("mfpt --reset-shape 1,inf").refused("reset_shape", "rtp simulate")
    with pytest.raises(InputError, match="simulate"):
        mfpt(Model(dimension=3))
    for result in (
        follow("sweep --dimension 1,2 -n 1000 --seed 1", "--estimate all"),
        rtp("simulate --dimension 1,2 -n 1000 --seed 1 --check"),
    ):
        assert [bool(cell) for cell in result.column("mfpt") + result.column("z")] == [1, 0, 1, 0]
        assert all(result.column("sim_mfpt")) and "warning" not in result.err


def test_survival_from_the_wall_is_the_same_in_any_dimension(rtp):
    """Mori, Le Doussal, Majumdar and Schehr, arXiv:2001.01492."""
    model = "--dimension 1,2,3 --r 0 --x0 0 --sigma0 0 --mu 0 --t 2"
    result = rtp(f"sweep {model} -n 20000 --seed 1 --estimate survival")
    z = (np.array(result.numbers("sim_survival")) - (ive(0, 2) + ive(1, 2)) / 2) / result.numbers(
        "sim_survival_sem"
    )
    assert (abs(z) < 4).all()


def test_periodic_resets_repeat_the_first_period(rtp):
    """Each period multiplies the survival, and so the density, by the same factor."""
    model = "--sigma0 -1 --mu 0 --t"
    plain = rtp(f"sweep --r 0 {model} 0.5,0.99,1 -q fpt_density,survival")
    expected = plain.numbers("survival")[2] * np.array(plain.numbers("fpt_density")[:2])
    found = rtp(f"sweep --reset-shape inf {model} 1.5,1.99 --seed 1 --estimate fpt_density")
    z = (found.numbers("sim_fpt_density") - expected) / found.numbers("sim_fpt_density_sem")
    assert (abs(z) < 4).all()


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "line",
    [
        "simulate --dimension 3 --r 0",
        "simulate --reset-shape inf --r 3",
        "sweep --reset-shape inf --r 1,3 --estimate std",
        "trajectory --reset-shape inf --r 3",
        "simulate --dimension 3 --alpha 0 --reset-flip 0 --sigma0 -1 --mu 0 --reset-shape inf",
    ],
)
def test_a_run_that_may_never_end_is_refused(rtp, follow, line):
    line += " --seed 1" + " -n 200" * ("trajectory" not in line)
    assert rtp(line).status == 2
    follow(line, "--t-max 100")


def test_a_period_that_is_too_short_is_named_as_a_cause(rtp):
    refusal = rtp("sweep --reset-shape inf --r 1,3 --estimate all -n 200 --seed 1")
    assert refusal.refused("r = 3", "period 1/r is too short", "leave out such points")


def test_the_budget_covers_estimates(rtp):
    assert rtp("sweep --dimension 3 -n 1e9 --estimate std").refused("budget", "-n")
    assert rtp("sweep --t 1 -n 1e9 --estimate survival --max-events 1e6").refused("budget")


@pytest.mark.slow
def test_workers_and_a_replay_change_no_byte(rtp):
    line = f"sweep --dimension 1,3 {AT} -n 300000 --seed 1 --estimate std,density,occupation"
    rtp(f"{line} --workers 1 -o one.csv")
    rtp("sweep one.run.yaml --workers 2 -o two.csv")
    assert Path("one.csv").read_bytes() == Path("two.csv").read_bytes()


@pytest.mark.slow
def test_memory_does_not_grow_with_the_particles(rtp):
    peaks = []
    for n in (2**18, 2**19, 2**21):  # The first run also loads the modules.
        tracemalloc.start()
        assert rtp(f"sweep --mu 0 {AT} -n {n} --workers 1 --estimate quantile,density").rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
