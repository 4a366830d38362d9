import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.special import i0e, i1e

from rtp_cli import Model, best_r, cv, mean_resets, mfpt, optimize, run_spec


def lowest(function, low, high):
    """By brute force, on finer and finer grids."""
    for _ in range(3):
        x = np.geomspace(low, high, 2001)
        best = np.argmin(function(x))
        low, high = x[best - 1], x[best + 1]
    return x[best], function(x[best])


def test_a_cost_is_minimized(rtp):
    result = rtp("optimize --over r -q mfpt --minimize", "cost = mfpt + 2*mean_resets")
    rate, cost = lowest(lambda r: mfpt(Model(r=r)) + 2 * mean_resets(Model(r=r)), 1e-3, 10)
    assert result.numbers("r") == approx([rate], rel=1e-6)
    assert result.numbers("cost") == approx([cost], rel=1e-13)
    assert result.numbers("mfpt") == approx([mfpt(Model(r=result.numbers("r")[0]))])
    assert (result.column("optimum"), result.err) == (["interior"], "")


def test_a_cost_for_each_reset_is_a_rest(rtp):
    costly = rtp("optimize --minimize mfpt+2*mean_resets").numbers("objective")
    assert costly == approx(rtp("optimize --refractory 2").numbers("mfpt"), rel=1e-13)


def test_the_general_search_agrees_with_the_search_for_best_rates():
    """The mean time has two minima in r here, and they trade places."""
    fixed = {"alpha": np.geomspace(0.01, 3, 60), "mu": 6, "sigma0": -1, "local_time": "reset"}
    table = run_spec({"minimize": "mfpt + 0"}, **fixed)
    rates = best_r(Model(**fixed))
    assert np.abs(np.diff(np.log(rates))).max() > 1
    assert table["r"] == approx(rates, rel=1e-6)
    assert table["objective"] == approx(optimize(Model(**fixed))["mfpt"], rel=1e-12)


@pytest.mark.parametrize(
    ("flags", "name", "value"),
    [
        ("--within 1:5", "r", 1),
        ("--within 0.01:0.2", "r", 0.2),
        ("--over mu", "mu", 0),
        ("--over kappa0", "kappa0", np.inf),
        ("--over far_wall", "far_wall", 0.5),
        ("--minimize mfpt^2 --far-wall 0.6", "r", 0),
    ],
)
def test_a_minimum_at_an_end_is_called_that(rtp, flags, name, value):
    result = rtp(f"optimize {flags}")
    assert (result.numbers(name), result.column("optimum")) == ([value], ["boundary"])


def test_derived_parameters_follow(rtp):
    result = rtp("optimize --alpha 2*r")
    rate, time = lowest(lambda r: mfpt(Model(r=r, alpha=2 * r)), 1e-3, 10)
    assert result.numbers("alpha") == approx([2 * rate], rel=1e-6)
    assert result.numbers("mfpt") == approx([time], rel=1e-13)


def test_no_finite_minimum_is_explained(rtp):
    result = rtp("optimize --r 0 --over mu")
    assert result.column("optimum") == ["none"] and "no finite value" in result.err
    result = rtp("optimize --minimize 1/(mfpt-20)")
    assert result.column("objective") == ["-inf"] and "--within" in result.err


def test_a_run_file_replays(rtp):
    rtp("optimize --var c=1,2 --minimize cost=mfpt+c*mean_resets --within 0.1:9 -o first.csv")
    rtp("sweep first.run.yaml -o second.csv")
    assert Path("first.csv").read_text() == Path("second.csv").read_text()
    rtp("optimize -o plain.csv")
    assert not {"minimize:", "within:"} & set(Path("plain.run.yaml").read_text().split())


def test_two_parameters_are_refused_for_a_formula(rtp):
    assert rtp("optimize --over r,alpha --minimize std").refused("name one parameter")


@pytest.mark.parametrize("fixed", [{}, {"x0": 0.3}, {"v": 1e-6, "x0": 4e-7, "dwell": 0.1}])
def test_an_overflow_is_no_minimum(fixed):
    table = run_spec({"minimize": "std/mfpt"}, **fixed)
    rate, least = lowest(lambda r: cv(Model(r=r, **fixed)), 1e-3, 30)
    assert (table["r"][0], table["objective"][0]) == (approx(rate, rel=1e-5), approx(least))


@pytest.mark.parametrize("mu", [1, 2.5])
def test_a_limit_beyond_an_overflow_is_extrapolated(rtp, mu):
    """With rapid resets every bounce is followed by one, so the ratio depends on mu alone."""
    result = rtp(f"optimize --minimize=-delta/mfpt --mu {mu}")
    assert (result.column("r"), result.column("optimum"), result.err) == (["inf"], ["boundary"], "")
    assert result.numbers("objective") == approx([1 - np.exp(mu) / (1 + mu)], rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "flags", "accurate"),
    [
        ("-cdf(t=400)", "", "log10_survival(t=400)"),
        ("survival(t=2e4)", "--within 0.3:9", "log10_survival(t=2e4)"),
        ("survival(t=2e4)", "--far-wall 3", "log10_survival(t=2e4)"),
        ("log(survival(t=2e4))", "", "log10_survival(t=2e4)"),
        ("-log(mfpt)", "--within 1:3000", "-log10_mfpt"),
        ("max(mfpt,30)", "", "mfpt+0"),
    ],
)
def test_a_minimum_that_cannot_be_placed_is_bracketed(rtp, objective, flags, accurate):
    said = rtp(f"optimize --minimize={objective} {flags}").err
    start, end = re.search(r"cannot be placed.* r from (\S+) to (\S+),", said).groups()
    advised = rtp(f"optimize --minimize={accurate} {flags}")
    assert float(start) <= advised.numbers("r")[0] <= float(end) and not advised.err


def test_a_narrow_peak_far_from_the_wall_is_found(rtp):
    result = rtp("optimize --minimize=-density --over x --t 1 --x0 3000 --r 0 --sigma0 0")
    assert result.numbers("x") == approx([3000], abs=1e-3)
    assert result.numbers("objective") == approx([-(i0e(1) + i1e(1)) / 2])
