"""Both tails to relative accuracy, and the limits of long times."""

from math import comb, e, inf

import mpmath as mp
import numpy as np
import oracle
import pytest
from pytest import approx
from scipy.special import gammainc, gammaincc, gammaln, ive
from scipy.stats import gamma
from support import WALLS, gauss, reference, wall_id

import rtp_cli as rtp
from rtp_cli import Model, RtpWarning
from rtp_cli.errors import collected_warnings, unwarned


def close(expected, rel=1e-6):
    return approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("name", ["survival", "fpt_density", "cdf", "log10_survival", "hazard"])
def test_the_table_of_tails(name):
    for model, row in reference("tails"):
        with collected_warnings() as said:
            assert getattr(rtp, name)(model, row["t"]) == close(row[name])
        assert ["too small to store" in line for line in said] == [True] * (row[name] == 0)


@pytest.mark.parametrize("name", ["decay_rate", "mean_collisions", "mean_resets"])
def test_the_table_of_long_runs(name):
    for model, row in reference("long_run"):
        with unwarned():
            assert getattr(rtp, name)(model) == close(row[name], 1e-10)


@pytest.mark.parametrize("rule", ["keep", "reset"])
def test_an_exponential_case_holds_down_to_1e_300(rule):
    # From the wall with no reversals, each reset is a collision, which absorbs with chance 1/4.
    model = Model(r=2, alpha=0, x0=0, sigma0=-1, threshold="geometric", mu=3, local_time=rule)
    t = np.geomspace(1e-300, 1380, 40)
    assert rtp.survival(model, t) == close(0.75 * np.exp(-t / 2))
    assert rtp.fpt_density(model, t) == close(0.375 * np.exp(-t / 2))


@pytest.mark.parametrize("n", [1, 3, 9, 30, 100])
def test_erlang_cases_hold_down_to_1e_300(n):
    model = Model(r=2, alpha=0, x0=0, sigma0=-1, threshold="fixed", mu=n)
    t = np.concatenate([np.geomspace(1e-301, 1, 150), np.geomspace(1, 520, 40)])
    log_density = n * np.log(2) + (n - 1) * np.log(t) - 2 * t - gammaln(n)
    exact = {rtp.survival: gammaincc(n, 2 * t), rtp.cdf: gammainc(n, 2 * t)}
    for function, values in (exact | {rtp.fpt_density: np.exp(log_density)}).items():
        held = values > 1e-300
        assert function(model, t[held]) == close(values[held])


@pytest.mark.parametrize(("alpha", "x0"), [(0.1, 0.5), (3, 0.5), (300, 2), (70, 3e-5)])
def test_the_telegraph_law_holds_from_its_start_along_its_power_law(alpha, x0):
    t = x0 + np.geomspace(1e-9, 1e6, 50)
    z = alpha * np.sqrt((t - x0) * (t + x0))
    exact = alpha**2 * x0 * ive(1, z) / z * np.exp(-(alpha**2) * x0**2 / (z + alpha * t))
    model = Model(r=0, alpha=alpha, x0=x0, sigma0=-1, mu=0)
    assert rtp.fpt_density(model, t) == close(exact)


@pytest.mark.parametrize("wall", WALLS, ids=wall_id)
def test_without_resets_the_tail_is_a_power_law(wall):
    model, t = Model(r=0, sigma0=0, **wall), np.array([1e14, 1e30, 1e100])
    level = rtp.survival(model, t) * np.sqrt(t)
    assert level == close(level[0]) and rtp.hazard(model, t) == close(0.5 / t)


@pytest.mark.parametrize("wall", WALLS, ids=wall_id)
def test_the_hazard_tends_to_the_decay_rate(wall):
    model = Model(sigma0=-0.4, **wall)
    rate = rtp.decay_rate(model)
    # A pole of higher order, or an essential singularity, is approached slowly.
    slack = 1e-6 if wall["local_time"] == "reset" else 0.01
    late = (1e5 if wall["threshold"] == "poisson" else 1e4) / rate
    assert rtp.hazard(model, [late, inf]) == close([rate, rate], slack)
    assert rtp.log10_survival(model, 1e7 / rate) == close(-1e7 / np.log(10), slack)


@pytest.mark.parametrize("r", [0.5, 1, 2, 5])
def test_with_no_reversals_the_decay_may_be_faster_than_resetting(r):
    model = Model(r=r, alpha=0, sigma0=-1, mu=0)
    rate = rtp.decay_rate(model)
    assert (
        rate * np.exp(-rate / 2) == close(r * np.exp(-r / 2), 1e-12) and (rate - 2) * (r - 2) <= 0
    )
    assert rtp.hazard(model, 60) == close(rate, 1e-2 if r == 2 else 1e-6)


@pytest.mark.parametrize(
    "law", [{"threshold": "fixed", "mu": mu} for mu in (12, 30, 47)] + [{"mu": 600}]
)
@pytest.mark.parametrize("wait", [0.002, 0.7, 9])
def test_the_early_tail_of_a_large_threshold_adds_up(law, wait):
    model = Model(r=0.1, sigma0=0.4, local_time="reset", **law)
    t, weight = gauss([*np.arange(0.5, 0.5 + wait, 0.5), *np.linspace(0.5, 0.5 + wait, 9)], 20)
    with collected_warnings() as said:
        absorbed = rtp.fpt_density(model, t) @ weight + rtp.direct_hit(model)
    assert absorbed == close(rtp.cdf(model, 0.5 + wait)) and not any("misses" in s for s in said)


@mp.workdps(120)
def test_the_early_tail_against_mpmath():
    model = Model(r=0, threshold="fixed", mu=30, sigma0=0)
    for wait in 0.01, 2:
        exact = mp.invertlaplace(
            lambda s: oracle.phi(model, s) * mp.exp(s / 2), wait, method="cohen"
        )
        assert rtp.fpt_density(model, 0.5 + wait) == close(float(exact))


@pytest.mark.parametrize("n", [2, 7, 40])
def test_with_no_reversals_the_start_is_a_delayed_erlang_law(n):
    # n + 1 whole runs to the wall, and k resets, of which k − n cut a run short.
    model, wait = Model(r=2, alpha=0, sigma0=-1, threshold="fixed", mu=n), 2.0 ** -np.arange(2, 22)
    exact = sum(comb(k, n) * gamma.pdf(wait, k, scale=0.5) for k in range(n, n + 30)) / e ** (n + 1)
    assert rtp.fpt_density(model, (n + 1) / 2 + wait) == close(exact)


def test_what_is_truly_zero_is_zero_with_no_warning():
    assert rtp.fpt_density(Model(threshold="fixed", mu=12), [0.4, 0.5]).tolist() == [0, 0]
    assert (
        rtp.cdf(Model(alpha=0, sigma0=-1, threshold="fixed", mu=9), [1, 4.9, 5]).tolist() == [0] * 3
    )
    with pytest.warns(RtpWarning, match="written 0; log10_survival"):
        assert rtp.survival(Model(), 1e5) == 0


@pytest.mark.parametrize("wall", [*WALLS[::3], {"r": 0}], ids=str)
def test_quantiles_reach_both_tails(wall):
    model, prob = Model(**wall), np.array([1e-12, 1e-6, 1 - 1e-6, 1 - 1e-12])
    times = rtp.quantile(model, prob)
    assert (rtp.cdf(model, times[:2] * (1 - 1e-9)) < prob[:2]).all()
    assert (rtp.cdf(model, times[:2] * (1 + 1e-9)) > prob[:2]).all()
    assert rtp.survival(model, times[2:]) == close(1 - prob[2:])


@pytest.mark.parametrize("wall", WALLS, ids=wall_id)
def test_simulated_collisions_and_resets_agree(wall):
    model = Model(sigma0=-0.4, **wall)
    particles = rtp.simulate(model, 40_000, seed=1)
    for name, exact in ("collisions", rtp.mean_collisions), ("resets", rtp.mean_resets):
        counts = particles[name]
        assert counts.mean() == approx(exact(model), abs=4.5 * counts.std() / 200)


def test_limits_of_the_long_run_are_explained():
    for function, model, value, why in [
        (rtp.decay_rate, Model(r=0), 0, "r = 0"),
        (rtp.decay_rate, Model(mu=inf), 0, "never absorbs"),
        (rtp.decay_rate, Model(x0=0, sigma0=-1, mu=0), inf, "same time"),
        (rtp.mean_collisions, Model(mu=inf, local_time="reset"), inf, "never absorbs"),
        (rtp.mean_resets, Model(alpha=0), inf, "never turns"),
    ]:
        with pytest.warns(RtpWarning, match=why):
            assert function(model) == value
    assert rtp.mean_collisions(Model(r=0, mu=3, local_time="reset")) == 4
    assert rtp.mean_collisions(Model(alpha=0)) == rtp.mean_resets(Model(r=0)) == 0


@pytest.mark.parametrize("point", [{"mu": inf, "sigma0": 0.3}, {"alpha": 0}])
def test_the_steady_state_integrates_to_one_and_is_the_limit(point):
    model = Model(v=1.3, **point)
    x, weight = gauss([0, 0.5, 2, 6, 20, 60])
    assert rtp.density(model, inf, x) @ weight == close(1, 1e-10)
    assert rtp.density_left(model, inf, x[::9]) == approx(
        rtp.density_left(model, 70, x[::9]), abs=1e-6
    )


def test_every_quantity_has_its_limit():
    x, root = np.array([0.2, 1]), np.sqrt(3)
    steady = root / 2 * (np.exp(-root * abs(x - 0.5)) + np.exp(-root * (x + 0.5)))
    assert rtp.density(Model(mu=inf, sigma0=0), inf, x) == close(steady, 1e-12)
    for model in Model(), Model(local_time="reset"), Model(r=0, alpha=0, sigma0=0), Model(mu=inf):
        with unwarned():
            for name, more in {
                "survival": (),
                "cdf": (),
                "fpt_density": (),
                "density": (0.3,),
                "local_time_pmf": ([0, 1, 2],),
                "propagator_right": (0.3, [0, 1, 2]),
            }.items():
                function = getattr(rtp, name)
                assert function(model, inf, *more) == approx(function(model, 900, *more), abs=1e-8)
