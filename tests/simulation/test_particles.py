"""The simulator against the theory. Each test has a twin that must reject a wrong model."""

import numpy as np
import pytest
from scipy import stats
from support import WALLS, gauss, wall_id

import rtp_cli
from rtp_cli import InputError, Model, simulate
from rtp_cli.simulation.particles import coin_flips
from rtp_cli.simulation.process import stream

N = 60_000
LEVEL = 1e-5  # for each comparison; there are about a hundred
LIMIT = stats.norm.isf(LEVEL / 2)
POINT = {"r": 0.8, "alpha": 1.1, "v": 1.4, "x0": 0.6, "sigma0": -0.4}
POINTS = [POINT | wall for wall in WALLS] + [
    {"alpha": 0, "sigma0": -1, "local_time": "reset"},
    {"alpha": 0, "sigma0": 0, "threshold": "fixed"},
    {"x0": 0, "sigma0": 0},
    {"x0": 0, "sigma0": -1, "local_time": "reset"},
    {"x0": 0, "sigma0": 1},
    {"kappa0": np.inf, "sigma0": -1},
]


def mean_agrees(times, model):
    return abs(times.mean() - rtp_cli.mfpt(model)) < LIMIT * rtp_cli.std(model) / np.sqrt(N)


def spread_agrees(times, model):
    error = np.sqrt((rtp_cli.kurtosis(model) + 2) / N)
    return abs(times.var() / rtp_cli.std(model) ** 2 - 1) < LIMIT * error


def counts_agree(counts, chances):
    counts, expected = (
        np.append(counts, N - np.sum(counts)),
        N * np.append(chances, 1 - np.sum(chances)),
    )
    possible = expected > 1e-3
    statistic = ((counts - expected)[possible] ** 2 / expected[possible]).sum()
    return not counts[~possible].any() and statistic < stats.chi2.isf(LEVEL, possible.sum() - 1)


def distribution_agrees(times, model):
    t0, mass = model.x0 / model.v, rtp_cli.direct_hit(model)
    edges = np.array([t0, *rtp_cli.quantile(model, mass + (1 - mass) * np.arange(1, 20) / 20)])
    counts = [np.sum(times == t0), *np.histogram(times[times != t0], edges)[0]]
    return times.min() >= t0 and counts_agree(
        counts, [mass, *-np.diff(rtp_cli.survival(model, edges))]
    )


CHECKS = mean_agrees, spread_agrees, distribution_agrees


@pytest.mark.parametrize("point", POINTS, ids=str)
def test_times_agree_with_the_theory(point):
    model = Model(**point)
    times = simulate(model, N, seed=1)["time"]
    assert [check(times, model) for check in CHECKS] == [True] * 3


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("wrong", [{"local_time": "reset"}, {"r": 0.3}, {"sigma0": 0}])
def test_times_reject_a_wrong_model(check, wrong):
    assert not check(simulate(Model(**POINT), N, seed=1)["time"], Model(**POINT | wrong))


def test_only_the_distribution_tells_kept_laws_apart():
    times, wrong = (
        simulate(Model(**POINT), N, seed=1)["time"],
        Model(**POINT, threshold="geometric"),
    )
    assert mean_agrees(times, wrong) and not distribution_agrees(times, wrong)


def positions_agree(state, model, t):
    """Bins of position for each direction, leaving out the particles that never turned."""
    fronts = np.array([model.x0 + model.v * t, model.v * t - model.x0])
    edges = np.unique([0, model.x0, *fronts, *(fronts - model.x0), 1.5])
    x, weight = gauss(edges, 12)
    turned = ~np.isclose(state["x"][:, None], fronts, rtol=1e-12, atol=0).any(axis=1)
    counts, chances = [], []
    for direction, function in (1, rtp_cli.density_right), (-1, rtp_cli.density_left):
        counts += [*np.histogram(state["x"][turned & (state["direction"] == direction)], edges)[0]]
        chances += [*(weight * function(model, t, x)).reshape(-1, 12).sum(axis=1)]
    return counts_agree(counts, chances)


@pytest.mark.parametrize("wall", WALLS, ids=wall_id)
def test_positions_agree_with_the_density(wall):
    model = Model(**POINT, **wall)
    state = simulate(model, N, seed=2, t_max=1.6)
    assert positions_agree(state, model, 1.6)
    assert not positions_agree(state, Model(**POINT | {"alpha": 1.5}, **wall), 1.6)


@pytest.mark.parametrize("simulated", ["keep", "reset"])
@pytest.mark.parametrize("assumed", ["keep", "reset"])
def test_counts_agree_only_with_their_own_rule(simulated, assumed):
    ell = simulate(Model(**POINT, mu=np.inf, local_time=simulated), N, seed=3, t_max=4)["ell"]
    chances = rtp_cli.local_time_pmf(Model(**POINT, local_time=assumed), 4, np.arange(5))
    assert counts_agree(np.bincount(ell.astype(int))[:5], chances) == (simulated == assumed)


def test_collisions_and_resets_are_counted():
    model = Model(**POINT, threshold="fixed", mu=3)
    found = simulate(model, N, seed=4)
    assert (found["collisions"] == 4).all()
    surplus = found["resets"] - model.r * found["time"]  # of mean 0, by Wald's identity
    assert abs(surplus.mean()) < LIMIT * stats.sem(surplus)


def test_particles_with_no_events():
    assert (simulate(Model(r=0, alpha=0, sigma0=-1, mu=0), 10)["time"] == 0.5).all()
    state = simulate(Model(r=0, alpha=0, sigma0=-1, threshold="fixed"), 10, t_max=2)
    assert [{*state[k]} for k in ("time", "x", "direction", "ell")] == [{np.inf}, {1.5}, {1}, {1}]


def test_endless_work_is_refused():
    with pytest.raises(InputError, match="t_max="):
        simulate(Model(r=0), 10)
    with pytest.raises(InputError, match="max_events"):
        simulate(Model(x0=30), 10)


@pytest.mark.parametrize("chance", [0, 1e-4, 0.3, 0.5, 0.999, 1])
def test_coin_flips_are_finer_than_a_byte(chance):
    heads = int(coin_flips(stream(1), chance, 5_000_001).sum())
    assert stats.binomtest(heads, 5_000_001, chance).pvalue > LEVEL
