"""rtp fit --means: weighted least squares, checked against SciPy and against grids of χ²."""

from math import inf
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares
from scipy.stats import chi2 as chi2_law
from support import legend_texts

import rtp_cli
from rtp_cli import Model, mfpt

FIT = "fit m.csv --means mean --error sem"
RATES = np.geomspace(0.05, 3, 8)
SCATTER = np.array([0.5, -1.1, 0.3, 1.2, -0.7, -0.2, 0.9, -0.6])  # in standard errors
RISE_AT_95 = chi2_law.ppf(0.95, 1)


def write_means(share=0.05, scatter=SCATTER, rates=RATES, **truth):
    """Write means whose errors are this `share` of the true ones, and return both columns."""
    exact = mfpt(Model(r=rates, **truth))
    means, errors = exact * (1 + share * scatter), share * exact
    table = np.column_stack([rates, means, errors])
    np.savetxt("m.csv", table, delimiter=",", header="r,mean,sem", comments="")
    return means, errors


def triple(row, name):
    return [float(row[name + end]) for end in ("", "_low", "_high")]


@pytest.mark.parametrize(
    ("fixed", "truth"),
    [
        ({}, {"alpha": 2, "mu": 3}),
        ({"far_wall": 2, "refractory": 0.5}, {"dwell": 1.5}),
        ({"threshold": "gamma", "shape": 2, "dwell": 1, "local_time": "reset"}, {"mu": 2}),
    ],
)
def test_the_estimates_are_those_of_least_squares(rtp, fixed, truth):
    means, errors = write_means(**fixed, **truth)
    flags = " ".join(f"--{name} {value}" for name, value in fixed.items())
    result = rtp(f"{FIT} --over {','.join(truth)} {flags}")
    (row,) = result.rows

    def residuals(values):
        free = dict(zip(truth, values, strict=True))
        return (mfpt(Model(r=RATES, **fixed, **free)) - means) / errors

    # χ² may have several minima, so SciPy starts below the truth, at it and above it.
    starts = np.outer([0.3, 1, 3], list(truth.values()))
    minima = [least_squares(residuals, x, bounds=(0, inf), xtol=1e-12, ftol=1e-12) for x in starts]
    exact = min(minima, key=lambda minimum: minimum.cost)
    chi2 = 2 * exact.cost
    assert [float(row[name]) for name in truth] == approx(exact.x, rel=1e-4)
    assert float(row["chi2"]) == approx(chi2) and float(row["aic"]) == approx(chi2 + 2 * len(truth))
    assert float(row["p_value"]) == approx(chi2_law.sf(chi2, RATES.size - len(truth)))
    assert row["n"] == "8" and "events" not in row and "ks" not in row


def test_intervals_and_predictions_are_the_ranges_over_a_grid_of_chi2(rtp):
    means, errors = write_means(alpha=2, mu=3)
    (row,) = rtp(f"{FIT} --over alpha,mu -q best_r -q fast=mfpt(r=5) -q sum=alpha+mu").rows
    alpha, mu = np.meshgrid(np.geomspace(0.3, 4, 400), np.linspace(0.8, 4, 400))
    model = mfpt(Model(r=RATES, alpha=alpha[..., None], mu=mu[..., None]))
    inside = (((model - means) / errors) ** 2).sum(axis=-1) < float(row["chi2"]) + RISE_AT_95
    alpha, mu = alpha[inside], mu[inside]
    rim = Model(alpha=alpha, mu=mu)
    on_grid = {"alpha": alpha, "mu": mu, "sum": alpha + mu, "best_r": rtp_cli.best_r(rim)}
    on_grid["fast"] = mfpt(Model(r=5, alpha=alpha, mu=mu))
    for name, values in on_grid.items():
        _, low, high = triple(row, name)
        assert [low, high] == approx([values.min(), values.max()], abs=0.01 * (high - low)), name


def test_precise_means_give_the_truth(rtp):
    write_means(share=1e-6, scatter=0, alpha=2, mu=3)
    (row,) = rtp(f"{FIT} --over alpha,mu").rows
    assert triple(row, "alpha") == approx([2] * 3, rel=1e-4)
    assert float(row["mu_low"]) < 3 < float(row["mu_high"])


def test_a_prediction_follows_an_unbounded_parameter_to_its_limit(rtp):
    # In a channel, ever rarer resets with ever longer rests can give the same mean.
    Path("m.csv").write_text("mean,sem\n12,1\n12,1\n")
    asked = "twice=2*refractory,rate=1/(1+refractory),product=r*refractory"
    result = rtp(f"{FIT} --over r,refractory --far-wall 1 -q {asked}")
    (row,) = result.rows
    assert float(row["refractory_high"]) == inf and "do not bound twice from above" in result.err
    assert float(row["twice_high"]) == inf and float(row["rate_low"]) == 0
    # The rests multiply the mean by 1 + r × refractory, so that product is bounded.
    rates = np.linspace(0, 2, 200)
    largest = (12 + (RISE_AT_95 / 2) ** 0.5) / mfpt(Model(r=rates, far_wall=1)).min() - 1
    assert float(row["product_high"]) == approx(largest, rel=2e-3)


def test_a_pole_is_flagged(rtp):
    write_means(mu=3)
    result = rtp(f"{FIT} --over mu -q pole=1/(mu-3.01)^2 -q step=mu>3")
    (row,) = result.rows
    assert "interval of pole may be too narrow" in result.err
    assert triple(row, "step")[1:] == [0, 1] and "step" not in result.err


@pytest.mark.slow
def test_what_means_cannot_tell_apart_is_named(rtp):
    write_means(mu=3)
    laws = f"{FIT} --over mu --threshold geometric,poisson"
    assert "cannot tell the laws geometric and poisson apart" in rtp(laws).err
    assert "cannot tell" not in rtp(f"{laws} --local-time reset").err
    assert "do not depend on shape" in rtp(f"{FIT} --over mu,shape --threshold negbin").err
    # With one rate, all that the means fix is one combination of the parameters.
    write_means(mu=3, rates=np.ones(8))
    assert "cannot tell alpha and mu apart" in rtp(f"{FIT} --over alpha,mu").err


def test_a_wrong_model_is_called_one(rtp):
    write_means(mu=3)
    assert "does not describe these means" in rtp(f"{FIT} --mu 2").err
    assert "warning" not in rtp(f"{FIT} --mu 3").err


def test_a_model_with_an_infinite_mean_is_impossible(rtp):
    Path("m.csv").write_text("r,mean,sem\n1,9,1\n0,12,1\n")
    assert rtp(FIT).refused("row 3", "infinite")
    open_space, channel = rtp(f"{FIT} --far-wall inf,3").numbers("aic")
    assert open_space == inf and channel == approx(
        np.sum((mfpt(Model(r=[1, 0], far_wall=3)) - [9, 12]) ** 2)
    )


@pytest.mark.slow
def test_a_simulated_table_a_spec_and_a_replay(rtp):
    rtp("simulate --r 0.3,1,2 --mu 2 -n 300 --seed 1 -o s.csv")
    advice = "--means sim_mfpt --error sim_sem"
    assert rtp("fit s.csv").refused(advice)
    (row,) = rtp(f"fit s.csv {advice}").rows
    z = np.genfromtxt("s.csv", delimiter=",", names=True)["z"]
    assert float(row["chi2"]) == approx(z @ z)

    rtp(f"fit s.csv {advice} --over kappa0 --by r -q mfpt -o a.csv")
    replayed = rtp("fit a.run.yaml")
    assert replayed.out == Path("a.csv").read_text() and replayed.column("p_value") == [""] * 3
    times = {"file": "s.csv", "means": "sim_mfpt", "error": "sim_sem", "by": "r", "predict": "mfpt"}
    with pytest.warns(rtp_cli.RtpWarning, match="column mu in s.csv is not used"):
        table = rtp_cli.run_spec({"times": times, "over": "kappa0"})
    # One mean fixes one parameter, so the prediction is that mean, within 1.96 standard errors.
    simulated = np.genfromtxt("s.csv", delimiter=",", names=True)
    assert table["mfpt_high"] - simulated["sim_mfpt"] == approx(1.96 * simulated["sim_sem"], 2e-3)
    assert list(table["mfpt_high"]) == replayed.numbers("mfpt_high")


@pytest.mark.parametrize(
    ("rows", "flags", "words"),
    [
        ("1,9,0", "--means mean --error sem", ["row 2", "standard error", "is 0", "above 0"]),
        ("1,9,1\n2,9,", "--means mean --error sem", ["row 3", "is empty"]),
        ("1,-9,1", "--means mean --error sem", ["the mean", "is -9"]),
        ("1,9,1", "--means mean --error sd", ["unknown column 'sd'"]),
        ("1,9,1", "--means mean", ["--error"]),
        ("1,9,1", "--error sem", ["--means"]),
        ("1,9,1", "--means mean --error sem --t-max 3", ["--t-max", "leave"]),
        ("1,9,1", "--means mean --error sem --event 1", ["--event", "leave"]),
        ("1,9,1", "--means mean --error sem --over alpha,mu", ["too few means"]),
        ("1,9.5,1.5\n2,7.5,1.2", "", ["--means mean --error sem"]),
    ],
)
def test_refusals(rtp, rows, flags, words):
    Path("m.csv").write_text(f"r,mean,sem\n{rows}\n")
    assert rtp(f"fit m.csv {flags}").refused(*words)


def test_means_that_pass_for_times_get_a_warning(rtp):
    Path("m.csv").write_text("r,time,stderr\n1,9.51,1.5\n2,7.52,1.2\n")
    assert "--means time --error stderr" in rtp("fit m.csv").err
    assert rtp("fit m.csv --means time --error 2*stderr").column("n") == ["2"]


def test_the_plot_has_the_points_their_bars_and_the_curve(plot):
    means, errors = write_means(alpha=2, mu=3)
    figure = plot(f"{FIT} --alpha 2 --mu 3")
    (axes,) = figure.axes
    points, _, (bars,) = axes.containers[0].lines
    assert points.get_xydata() == approx(np.column_stack([RATES, means]))
    assert [np.ptp(bar[:, 1]) for bar in bars.get_segments()] == approx(2 * errors)
    curve = max(axes.lines, key=lambda line: len(line.get_xdata()))
    assert curve.get_ydata() == approx(mfpt(Model(r=curve.get_xdata(), alpha=2, mu=3)))
    assert axes.get_xlim()[0] < RATES[0] and axes.get_xlim()[1] > RATES[-1]
    assert axes.get_xscale() == "log" and "measured ± standard error" in legend_texts(figure)
