"""The measured survival, the tests of how well a model fits, and the Gauss rules."""

import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import rtp_cli as rtp
from rtp_cli import Model
from rtp_cli.errors import collected_warnings
from rtp_cli.features.fit.goodness import chance_of_gap, chance_within, kaplan_meier, turnbull
from rtp_cli.features.fit.quadrature import gauss_rule


@pytest.mark.parametrize(("n", "gap"), [(1, 0.7), (5, 0.4), (40, 0.1), (100, 0.2), (130, 0.07)])
def test_with_no_point_mass_the_test_is_the_usual_one(n, gap):
    assert 1 - chance_within(gap, n, np.empty((0, 2))) == approx(stats.kstwo.sf(gap, n), rel=1e-6)


@pytest.mark.parametrize(("n", "gap", "mass"), [(8, 0.3, 0.5), (50, 0.12, 0.7), (200, 0.03, 0.9)])
def test_the_point_mass_is_allowed_for(n, gap, mass):
    u = np.sort(np.random.default_rng(0).random((20_000, n)), axis=1)
    above = np.arange(1, n + 1) / n - u
    below = u - np.arange(n) / n
    gaps = np.where(u > mass, np.maximum(above, below), 0).max(axis=1)
    share = (np.maximum(gaps, abs((u <= mass).mean(axis=1) - mass)) >= gap - 1e-12).mean()
    assert chance_of_gap(gap, n, np.array([[0, mass]])) == approx(share, abs=0.015)
    assert stats.kstwo.sf(gap, n) > share + 0.1  # the usual test would be far off


@pytest.mark.parametrize("n", [200, 20_000])
def test_the_gap_is_scipys_where_there_is_no_point_mass(n):
    times = rtp.simulate(Model(), n, seed=1)["time"]
    row = rtp.fit(Model(), times)
    usual = stats.kstest(times, lambda t: rtp.cdf(Model(), t))
    assert row["ks"] == approx(usual.statistic, abs=1e-6)
    assert row["p_value"] == approx(usual.pvalue, abs=1e-3)


def test_the_true_model_passes_and_a_wrong_one_fails():
    true = Model(sigma0=-1, mu=0.2, x0=0.1)
    times = rtp.simulate(true, 5000, seed=1)["time"]
    assert rtp.direct_hit(true) > 0.6 and rtp.fit(true, times)["p_value"] > 1e-3
    with pytest.warns(rtp.RtpWarning, match="does not describe"):
        assert rtp.fit(Model(sigma0=-1, mu=0.3, x0=0.1), times)["p_value"] < 1e-6
    assert "p_value" not in rtp.fit(true, times, event=times < 3)


def test_a_gauss_rule_sums_polynomials_exactly():
    rng = np.random.default_rng(0)
    x = np.sort(rng.exponential(size=500))
    counts = rng.integers(1, 9, 500).astype(float)
    nodes, weights = gauss_rule(x, counts, 4)
    assert [weights @ nodes**k for k in range(8)] == approx([counts @ x**k for k in range(8)])


def test_kaplan_meier_with_counts_is_scipys_on_repeated_times():
    rng = np.random.default_rng(0)
    time = rng.integers(1, 30, 60)
    absorbed = rng.random(60) < 0.7
    counts = rng.integers(1, 5, 60)
    ours = kaplan_meier(time, absorbed, counts)
    seen = np.repeat(time[absorbed], counts[absorbed])
    unseen = np.repeat(time[~absorbed], counts[~absorbed])
    theirs = stats.ecdf(stats.CensoredData(seen, right=unseen)).sf
    assert ours.survival == approx(theirs.probabilities)
    with warnings.catch_warnings(action="ignore"):  # SciPy has no band where the estimate is 0 or 1
        band = theirs.confidence_interval(0.95, method="log-log")
    inside = (ours.survival > 0) & (ours.survival < 1)
    assert ours.low[inside] == approx(band.low.probabilities[inside])
    assert ours.high[inside] == approx(band.high.probabilities[inside])


def test_turnbulls_estimate_is_the_one_found_by_hand():
    """Chances a, b and c at 2, 4 and beyond give L = a·(a + b)²·b·c, whose top is 0.4, 0.4, 0.2."""
    left, right = np.array([[0, 2], [1, 4], [3, 5], [6, np.inf]]).T
    found = turnbull(left, right, np.array([1, 2, 1, 1]))
    assert found.times.tolist() == [2, 4] and found.survival == approx([0.6, 0.2], abs=1e-5)


def is_called_a_misfit(*arguments, **options):
    with collected_warnings() as messages:
        rtp.fit(*arguments, **options)
    return any("does not describe" in message for message in messages)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("over", ["", "mu"])
@pytest.mark.parametrize("watched", ["throughout", "until 25", "until lost", "in frames"])
def test_a_wrong_model_is_warned_of_and_the_true_one_is_not(watched, over):
    times = rtp.simulate(Model(r=0.4, mu=3), 300, seed=1)["time"]
    lost = np.random.default_rng(1).exponential(60, times.size)
    ends = {"until 25": 25, "until lost": lost}.get(watched, np.inf)
    dt = 2 if watched == "in frames" else 0
    seen = np.ceil(times / dt) * dt if dt else np.minimum(times, ends)
    data = {"times": seen, "over": over, "event": times < ends, "resolution": dt}
    assert is_called_a_misfit(Model(r=0.01, mu=3), **data)
    assert not is_called_a_misfit(Model(r=0.4, mu=3), **data)


WITH_JUMPS = {
    "half-line": Model(r=0.3, sigma0=0, alpha=0.3, mu=0.5),
    "channel": Model(r=0.05, sigma0=0, alpha=0.1, far_wall=1.7),
    "mortal": Model(r=0.3, sigma0=0, alpha=0.3, mu=0.5, mortality=0.3),
    "far exit first": Model(sigma0=0, alpha=0.2, far_wall=1.3, far_capture=0.6, drift=0.1),
    "at the wall": Model(x0=0, sigma0=0, mortality=0.1),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", WITH_JUMPS)
def test_the_gap_allows_for_every_point_mass(name):
    model = WITH_JUMPS[name]
    times = np.sort(rtp.simulate(model, 200, seed=1)["time"])
    gaps = [
        np.searchsorted(times, at, "right") / times.size - rtp.cdf(model, np.fmax(at, 0)) * (at > 0)
        for at in (times - 1e-9, times + 1e-9)
    ]
    row = rtp.fit(model, times)
    assert row["ks"] == approx(np.abs(gaps).max(), abs=1e-4)
    assert 1e-3 < row["p_value"] < stats.kstwo.sf(row["ks"], times.size)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", WITH_JUMPS)
def test_the_gap_of_noisy_times_is_that_from_a_large_simulation(name):
    model = WITH_JUMPS[name]
    noisy = rtp.simulate(model, 100_200, seed=1)["time"]
    noisy += np.random.default_rng(1).normal(0, 0.6, noisy.size)
    times, others = noisy[:200], noisy[200:]
    row = rtp.fit(model, times, jitter=0.6)
    assert times.min() < 0
    assert row["ks"] == approx(stats.ks_2samp(times, others).statistic, abs=0.006)
    assert row["p_value"] == approx(stats.kstwo.sf(row["ks"], 200))


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("frame", "rates"), [(0, 1), (0.25, 1), (0, 3), (0.25, 12), (0, 300)])
def test_wrong_noise_is_warned_of_and_the_true_noise_is_not(frame, rates):
    r = np.repeat(np.linspace(0.2, 0.3, rates), 1200 // rates)
    settings = {"sigma0": -1, "alpha": 0.3, "mu": 0.3}
    runs = [
        rtp.simulate(Model(r=rate, **settings), 1200 // rates, seed=seed)["time"]
        for seed, rate in enumerate(np.unique(r))
    ]
    times = np.concatenate(runs) + np.random.default_rng(1).normal(0, 0.5, r.size)
    seen = np.minimum(np.ceil(times / frame) * frame if frame else times, 8)
    data = {"times": seen, "event": times < 8, "resolution": frame}
    model = Model(r=r, **settings)
    assert not is_called_a_misfit(model, jitter=0.5, **data)
    assert is_called_a_misfit(model, jitter=0.25, **data)
    assert rtp.fit(model, jitter=0.5, **data)["ks"] < 0.1


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("jitter", "frame"), [(0.1, 0), (0, 0), (0, 0.3), (0.1, 0.3)])
def test_the_right_times_with_the_wrong_exits_are_a_misfit(jitter, frame):
    walls = {"r": 0.2, "sigma0": 0, "mu": 0, "far_wall": 2, "far_capture": 1}
    run = rtp.simulate(Model(x0=0.7, **walls), 400, seed=1)
    rng = np.random.default_rng(1)
    times = run["time"] + rng.normal(0, jitter, 400)
    seen = np.minimum(np.ceil(times / frame) * frame if frame else times, 6)
    data = {"times": seen, "event": times < 6, "resolution": frame, "jitter": jitter}
    exits = np.where((rng.random(400) < 0.7) & (times < 6), run["exit"], "")
    assert not is_called_a_misfit(Model(x0=0.7, **walls), exits=exits, **data)
    wrong = np.where((times > 1.5) & (exits == "far") & (rng.random(400) < 0.7), "near", exits)
    assert is_called_a_misfit(Model(x0=0.7, **walls), exits=wrong, **data)


def test_errors_in_two_conditions_do_not_cancel():
    times = rtp.simulate(Model(mu=2), 2000, seed=1)["time"]
    assert is_called_a_misfit(Model(mu=np.repeat([1.2, 3], 1000)), times)


@pytest.mark.slow
def test_a_true_model_is_seldom_warned_of():
    """This is only a rough check. `make calibration` measures the rate on thousands of samples."""
    model = Model(sigma0=0, mu=0.5)
    samples = rtp.simulate(model, 100 * 50, seed=1)["time"].reshape(100, 50)
    warned = [is_called_a_misfit(model, np.minimum(t, 20), event=t < 20) for t in samples]
    assert sum(warned) <= 2
