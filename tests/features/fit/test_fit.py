"""Fits from Python, against reference values, closed forms and the simulator."""

from math import inf

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import rtp_cli as rtp
from rtp_cli import InputError, Model, RtpWarning
from rtp_cli.errors import RunError, collected_warnings
from rtp_cli.features.fit import pointwise_likelihood, profiles


def simulated_times(n, seed=1, **point):
    return rtp.simulate(Model(**point), n, seed=seed)["time"]


def fit_with_warnings(*arguments, **options):
    """The row of the fit, with the text of all its warnings under "warnings"."""
    with collected_warnings() as warnings:
        row = rtp.fit(*arguments, **options)
    return row | {"warnings": " ".join(warnings)}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("stages", [1, 4])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e5])
def test_the_erlang_rate_and_its_interval_have_closed_forms(stages, unit):
    times = unit * np.random.default_rng(stages).gamma(stages, 0.4, 3000)
    row = rtp.fit(Model(alpha=0, x0=0, sigma0=-1, threshold="fixed", mu=stages), times, "r")
    count = stages * times.size
    ends = [
        brentq(lambda x: count * (x - 1 - np.log(x)) - 1.920729, *side)
        for side in ((0.5, 1), (1, 2))
    ]
    exact = count / times.sum() * np.array([1, *ends])
    assert [row["r"], row["r_low"], row["r_high"]] == approx(exact, rel=5e-5)


def test_a_censored_exponential_with_a_point_mass_has_a_closed_form():
    # Each collision absorbs with chance p: one at t = 0, and then one at each reset.
    point = {"alpha": 0, "x0": 0, "sigma0": -1, "threshold": "geometric"}
    times = simulated_times(2000, r=2, mu=3, **point)
    absorbed = times < 3
    times = np.minimum(times, 3)
    row = rtp.fit(Model(**point), times, "r,mu", event=absorbed)
    p = (times == 0).mean()
    later = (absorbed & (times > 0)).sum()
    rate = later / times.sum()
    assert (row["mu"], row["r"]) == approx((1 / p - 1, rate / p), rel=2e-4)
    exact = 2000 * (p * np.log(p) + (1 - p) * np.log1p(-p)) + later * (np.log(rate) - 1)
    assert row["log_likelihood"] == approx(exact, abs=1e-3)
    assert (row["n"], row["events"], row["aic"]) == (2000, absorbed.sum(), approx(4 - 2 * exact))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("dt", [None, 1e-7, 0.01, 0.3, 5])
@pytest.mark.parametrize("point", [{"sigma0": -0.5}, {"r": 0.1, "alpha": 9, "mu": 4, "x0": 1}])
def test_the_likelihood_is_the_plain_sum_over_all_times(point, dt):
    model = Model(**point)
    times = simulated_times(4000, **point)
    absorbed = times < 40
    times = np.minimum(times, 40)
    seen = times[absorbed]
    t0 = model.x0
    if dt == 1e-7:
        terms = np.where(seen == t0, rtp.direct_hit(model), dt * rtp.fpt_density(model, seen))
    elif dt:
        seen = seen + np.random.default_rng(0).uniform(0, dt, seen.size)
        times[absorbed] = seen
        terms = rtp.cdf(model, seen) - rtp.cdf(model, np.maximum(seen - dt, 0))
    else:
        terms = np.where(seen == t0, rtp.direct_hit(model), rtp.fpt_density(model, seen))
    exact = np.log(terms).sum() + np.log(rtp.survival(model, times[~absorbed])).sum()
    row = rtp.fit(model, times, event=absorbed, resolution=dt)
    assert row["log_likelihood"] == approx(exact, abs=1e-3)


@pytest.mark.slow
def test_the_truth_is_recovered_and_the_wrong_law_loses():
    truth = {"r": 0.5, "alpha": 2, "mu": 3, "sigma0": 0}
    for law, wrong in ("poisson", "geometric"), ("geometric", "poisson"):
        times = simulated_times(20_000, threshold=law, **truth)
        right, other = (
            fit_with_warnings(Model(r=0.5, sigma0=0, threshold=name), times, ["alpha", "mu"])
            for name in (law, wrong)
        )
        for name in "alpha", "mu":  # within twice the interval, which is four standard errors
            assert abs(right[name] - truth[name]) < right[f"{name}_high"] - right[f"{name}_low"]
        assert right["aic"] < other["aic"] - 20 and right["ks"] < 0.015


def test_the_higher_of_two_narrow_peaks_is_found():
    # One mean time is met at a slow rate and at a fast one, with a deep valley between.
    point = {"alpha": 0.234, "x0": 1.1, "mu": 6, "threshold": "geometric"}
    for r in 0.003, 1.9:
        row = rtp.fit(Model(**point), simulated_times(1000, r=r, **point), "r")
        assert row["r"] == approx(r, rel=0.3)


def test_each_time_may_have_its_own_condition():
    rates = np.repeat([0.2, 1.5], 300)
    times = np.concatenate([simulated_times(300, r=r, mu=2) for r in (0.2, 1.5)])
    row = rtp.fit(Model(r=rates), times, "mu")
    plain = np.log(rtp.fpt_density(Model(r=rates, mu=row["mu"]), times)).sum()
    assert row["log_likelihood"] == approx(plain, abs=1e-3) and np.isnan(row["r"])
    with pytest.warns(RtpWarning, match="no p_value for more than 8 conditions"):
        pooled = rtp.fit(Model(r=rates * np.linspace(1, 1.001, 600), mu=2), times)
    assert pooled["ks"] < 0.08


def test_kappa0_is_the_speed_over_mu_and_a_run_repeats():
    times = simulated_times(300, v=3, kappa0=2)
    by_mean, by_reactivity, again = (
        rtp.fit(Model(v=3, threshold="geometric"), times, name) for name in ("mu", "kappa0", "mu")
    )
    ends = [3 / by_reactivity[name] for name in ("kappa0", "kappa0_high", "kappa0_low")]
    assert ends == approx([by_mean[name] for name in ("mu", "mu_low", "mu_high")], rel=1e-3)
    assert by_mean == again and by_reactivity["mu"] == ends[0]


def test_a_fitted_mu_leaves_out_the_alias_that_it_overrides():
    row = rtp.fit(Model(kappa0=2), simulated_times(100, kappa0=2), "mu")
    assert "kappa0" not in row and row["threshold"] == "geometric"


def test_limits_are_reported_as_limits():
    narrow = simulated_times(300, threshold="fixed", mu=5)
    row = fit_with_warnings(Model(threshold="negbin", shape=1, mu=5), narrow, "shape")
    assert row["shape"] == row["shape_high"] == inf and "at its limit, inf" in row["warnings"]
    row = fit_with_warnings(
        Model(threshold="negbin", shape=1, mu=0), simulated_times(50, mu=0), "shape"
    )
    assert (row["shape_low"], row["shape_high"]) == (0, inf) and "not bound shape" in row[
        "warnings"
    ]


@pytest.mark.slow
def test_a_ridge_that_runs_to_the_diffusive_limit_bounds_nothing_along_it():
    times = simulated_times(100, x0=0, alpha=300, mu=30, threshold="geometric")
    row = fit_with_warnings(
        Model(x0=0, threshold="geometric"), np.ceil(times * 2) / 2, "alpha,mu", resolution=0.5
    )
    assert row["alpha_high"] == row["mu_high"] == inf and "from above" in row["warnings"]


@pytest.mark.slow
def test_a_start_at_an_impossible_limit_does_not_end_the_interval():
    point = {"r": 0.3, "alpha": 1.3, "x0": 0.2, "sigma0": 0.5, "mu": 1}
    times = simulated_times(60, **point)
    row = fit_with_warnings(Model(**point), times, "sigma0,mu")
    sigma0 = np.linspace(-1, 0.99, 60)[:, None, None]
    mu = np.geomspace(0.02, 6, 40)[:, None]
    grid = Model(**point | {"sigma0": sigma0, "mu": mu})
    later = np.log(rtp.fpt_density(grid, times[times > 0.2])).sum(axis=2)
    scan = later + (times == 0.2).sum() * np.log(rtp.direct_hit(grid))[..., 0]
    assert 0 < row["log_likelihood"] - scan.max() < 0.05
    within = sigma0.ravel()[scan.max(axis=1) > row["log_likelihood"] - 1.920729]
    assert (row["sigma0_low"], row["sigma0_high"]) == approx((within[0], within[-1]), abs=0.04)


def test_a_search_that_does_not_settle_gives_no_result(monkeypatch):
    monkeypatch.setattr(profiles, "MOST_ROUNDS", 1)
    with pytest.raises(RunError, match="did not settle"):
        rtp.fit(Model(), simulated_times(50), "mu")


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1, -2], {}, r"times\[1\] cannot be -2"),
        ([1, inf], {}, "event false"),
        ([[1, 2]], {}, "one list"),
        (["a"], {}, "must be numbers"),
        ([1.25, 0.31], {}, r"times\[1\].*x0/v is below 0.31"),
        ([1, 2], {"event": [1, 2]}, "status == 2"),
        ([1, 2], {"event": [1]}, "one value for each"),
        ([1, 2], {"resolution": -1}, ">= 0"),
        ([1, 2], {"over": "r,mu"}, "too few events"),
        ([1, 2], {"over": "x0"}, "jitter"),
        ([1, 2], {"over": "shape"}, "negbin"),
        ([1, 2], {"over": "mu,kappa0"}, "one parameter"),
    ],
)
def test_bad_arguments_are_refused(times, options, message):
    with pytest.raises(InputError, match=message):
        rtp.fit(Model(), times, **options)


@pytest.mark.slow
@pytest.mark.parametrize("varies", ["r", "r and x0", "resolution"])
def test_many_conditions_are_thinned_to_the_same_likelihood(varies, monkeypatch):
    rng = np.random.default_rng(0)
    size = 1500
    rates = rng.uniform(0.2, 1.5, 50) if varies != "resolution" else np.ones(50)
    starts = rng.uniform(0.3, 0.6, 50) if varies == "r and x0" else np.full(50, 0.5)
    each = [simulated_times(30, k, r=rates[k], x0=starts[k], mu=3) for k in range(50)]
    times = np.concatenate(each)
    dt = rng.uniform(0.5, 3, size) * (varies == "resolution")
    times += dt * rng.random(size)
    fixed = {"r": np.repeat(rates, 30), "x0": np.repeat(starts, 30)}
    sizes = []
    real_thinned = pointwise_likelihood.thinned

    def thinned_and_counted(*arguments):
        kept = real_thinned(*arguments)
        sizes.append(kept.time.size)
        return kept

    monkeypatch.setattr(pointwise_likelihood, "thinned", thinned_and_counted)
    row = rtp.fit(Model(**fixed), times, "mu", resolution=dt)

    def plain_sum(mu):
        model = Model(mu=mu, **fixed)
        if varies != "resolution":
            return np.log(rtp.fpt_density(model, times)).sum()
        return np.log(rtp.cdf(model, times) - rtp.cdf(model, np.maximum(times - dt, 0))).sum()

    top = plain_sum(row["mu"])
    assert row["log_likelihood"] == approx(top, abs=1e-3) and sizes[0] < size / 4
    assert [top - plain_sum(row[end]) for end in ("mu_low", "mu_high")] == approx(
        [1.9207] * 2, abs=0.02
    )
