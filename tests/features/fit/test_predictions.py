"""rtp fit -q: results at the estimate, and their profile intervals."""

from math import inf, isnan
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import rtp_cli
from rtp_cli import Model

ENDS = ("", "_low", "_high")
# So many particles were absorbed in each of these intervals. Few edges keep a brute force quick.
EDGES = np.array([4, 10, 25, 60])
COUNTS = np.array([25, 62, 110, 85, 18])  # The last were still alive at 60.
BINNED = "fit bins.csv --count count --event dead --resolution width"
MEANS = "fit means.csv --means mean --error sem --r 0.3"  # This is the quickest kind of fit.


@pytest.fixture(autouse=True)
def files(folder):
    widths = np.diff(EDGES, prepend=0)
    rows = [f"{t},{n},1,{dt}" for t, n, dt in zip(EDGES, COUNTS[:-1], widths, strict=True)]
    Path("bins.csv").write_text("\n".join(["time,count,dead,width", *rows, "60,18,0,0"]))
    Path("means.csv").write_text("mean,sem\n23.1,0.9\n24.2,1.1\n")
    Path("rates.csv").write_text("r,time\n0.5,3.21\n0.5,17.43\n2,9.87\n2,41.19\n")


def triple(row, name):
    return [float(row[name + end]) for end in ENDS]


@pytest.mark.slow
def test_intervals_are_the_ranges_over_a_grid_of_the_likelihood(rtp):
    asked = "mfpt, late = survival(t=100), bump = -(mu - 3)^2 - (r - 0.3)^2"
    result = rtp(f"{BINNED} --over r,mu -q", asked)
    (row,) = result.rows
    assert "separate peaks" in result.err and "too narrow" not in result.err
    r, mu = np.meshgrid(*(np.geomspace(*triple(row, name)[1:], 81) for name in ("r", "mu")))
    alive = rtp_cli.survival(Model(r=r[..., None], mu=mu[..., None]), EDGES)
    log_likelihood = np.log(-np.diff(alive, prepend=1, append=0)) @ COUNTS
    inside = log_likelihood > float(row["log_likelihood"]) - 1.920729
    r, mu = r[inside], mu[inside]
    mean = rtp_cli.mfpt(Model(r=r, mu=mu))
    late = rtp_cli.survival(Model(r=r, mu=mu), 100)
    bump = -((mu - 3) ** 2) - (r - 0.3) ** 2
    for name, values in {"mfpt": mean, "late": late, "bump": bump}.items():
        _, low, high = triple(row, name)
        # A grid can only fall short of the ends.
        shortfalls = np.array([values.min() - low, high - values.max()]) / (high - low)
        assert (shortfalls > -1e-3).all() and (shortfalls < 0.05).all(), name
    best = Model(r=float(row["r"]), mu=float(row["mu"]))
    assert float(row["mfpt"]) == approx(rtp_cli.mfpt(best))


def test_a_monotone_function_of_one_parameter_maps_its_interval(rtp):
    line = f"{MEANS} --v 2 --x0 1 --over mu --var scale=3 -q y=scale*mu -q k=kappa0"
    (row,) = rtp(
        line, "-q", "shifted = mfpt(r=mu - 2)", "-q", "z=y+k"
    ).rows  # r is not valid at every mu
    mu, low, high = triple(row, "mu")
    assert triple(row, "y") == approx([3 * mu, 3 * low, 3 * high], rel=1e-9)
    assert triple(row, "k") == approx([2 / mu, 2 / high, 2 / low], rel=1e-9)
    assert triple(row, "z") == approx([3 * value + 2 / value for value in (mu, low, high)])
    assert float(row["shifted"]) == approx(rtp_cli.mfpt(Model(r=mu - 2, v=2, x0=1, mu=mu)))


def test_with_nothing_free_the_interval_is_the_value(rtp):
    impossible, possible = rtp("fit rates.csv --x0 5,1 -q best_r -q y=mfpt(r=1)").rows
    assert triple(possible, "best_r") == approx([rtp_cli.best_r(Model(x0=1))] * 3)
    assert triple(possible, "y") == approx([rtp_cli.mfpt(Model(x0=1, r=1))] * 3)
    assert [impossible["y" + end] for end in ENDS] == [""] * 3


def test_a_result_with_no_value_is_flagged(rtp):
    result = rtp(f"{MEANS} --over mu -q none=sqrt(-mu) -q flat=2")
    (row,) = result.rows
    assert all(map(isnan, triple(row, "none"))) and "none is nan" in result.err
    assert triple(row, "flat") == [2, 2, 2]
    result = rtp(f"{MEANS} --over mu -q part=sqrt(mu-{float(row['mu']) - 0.01})")
    assert "part has no value for some parameters" in result.err


def test_an_infinite_result(rtp):
    (row,) = rtp(f"{MEANS} --over mu -q never=mfpt(r=0)").rows
    assert triple(row, "never") == [inf] * 3


def test_a_result_must_set_what_differs_by_row(rtp):
    assert rtp("fit rates.csv -q mfpt").refused("depends on r", "-q 'y = mfpt(r=0.5)'")
    assert rtp("fit rates.csv -q y=2*r").refused("y uses r", "--by")
    assert rtp("fit rates.csv -q y=2*r --by r").numbers("y") == [1, 4]
    # A parameter that follows from r is worked out again once r is set.
    assert rtp("fit rates.csv --alpha 2*r -q y=mfpt(alpha=1)").refused("depends on r")
    (value,) = rtp("fit rates.csv --alpha 2*r -q y=mfpt(r=3)").numbers("y")
    assert value == approx(rtp_cli.mfpt(Model(r=3, alpha=6)))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-q survival", ["needs t", "-q 'y = survival(t=10)'"]),
        ("-q aic=2", ["two columns would be named aic"]),
        ("-q best_rr", ["-q", "did you mean 'best_r'"]),
        ("--mu 1,2,3 --max-points 2", ["3 fits", "--max-points"]),
        ("--over shape -q y=mfpt(r=1,threshold=negbin)", ["only the negative binomial"]),
    ],
)
def test_refusals(rtp, flags, words):
    assert rtp(f"fit rates.csv {flags}").refused(*words)


@pytest.mark.slow
def test_a_spec_python_and_a_replay_agree(rtp):
    times = {"file": "rates.csv", "predict": ["best_r", "late = survival(r=1, t=30)"]}
    table = rtp_cli.run_spec({"times": times, "dwell": [0, 0.5], "refractory": 3})
    rtp("fit rates.csv --dwell 0,0.5 --refractory 3 -q best_r -o a.csv -q", times["predict"][1])
    replayed = rtp("fit a.run.yaml")
    assert replayed.out == Path("a.csv").read_text()
    assert replayed.numbers("late_high") == list(table["late"])
    assert table["late"][1] == approx(rtp_cli.survival(Model(dwell=0.5, refractory=3), 30))
