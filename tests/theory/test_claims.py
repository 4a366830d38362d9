"""What the paper says about its results, one test for each claim."""

import mpmath as mp
import numpy as np
import oracle
import pytest
from pytest import approx

from rtp_cli import Model, delta, mfpt, optimize

RATES = np.geomspace(0.005, 10, 400)
GRID = {"r": RATES[::20, None], "alpha": RATES[::20]}


def turning_points(values):
    return np.count_nonzero(np.diff(np.sign(np.diff(values))))


def has_one_minimum(values):
    return turning_points(values) == 1 and 0 < values.argmin() < values.size - 1


@pytest.mark.parametrize("sigma0", [1, -1])
@mp.workdps(50)
def test_a_kept_count_feels_only_the_mean_threshold(sigma0):
    robin = Model(v=3, kappa0=1.5, sigma0=sigma0)
    for law in (
        {"threshold": "poisson", "mu": 2},
        {"threshold": "fixed", "mu": 2},
        {"threshold": "negbin", "mu": 2, "shape": 0.3},
        {"threshold": "table", "pmf": [0.5, 0, 0, 0, 0.5]},
        {"kappa0": 1.5},
    ):
        assert mfpt(Model(v=3, sigma0=sigma0, **law)) == approx(
            float(oracle.robin(robin)), rel=1e-13
        )


def test_heading_inward_helps_and_distance_and_threshold_hinder():
    assert (mfpt(Model(sigma0=-1, **GRID)) < mfpt(Model(**GRID))).all()
    for name in ("x0", "mu"):
        assert (np.diff(mfpt(Model(**{name: RATES}, sigma0=[[1], [-1]]))) > 0).all()


def test_one_minimum_in_each_rate():
    assert has_one_minimum(mfpt(Model(r=RATES)))
    assert has_one_minimum(mfpt(Model(r=RATES, sigma0=-1)))
    assert has_one_minimum(mfpt(Model(r=0.2, alpha=RATES)))
    assert mfpt(Model(r=0.2, alpha=1e-9)) > 1e9


@pytest.mark.parametrize("mu", [0.5, 1, 5])
def test_an_inward_start_dips_in_alpha_only_at_small_r(mu):
    critical = mu / (2 * 0.5 * (1 + mu))
    r = critical * np.array([[0.99], [1.01]])
    slope = np.diff(mfpt(Model(r=r, alpha=[0, 1e-6], sigma0=-1, mu=mu)))
    assert slope[0] < 0 < slope[1]
    assert (np.diff(mfpt(Model(r=0.01, alpha=RATES, sigma0=-1, mu=0))) > 0).all()


def test_the_minimum_in_the_plane():
    out, inward = (optimize(Model(sigma0=sigma0), "r,alpha") for sigma0 in (1, -1))
    assert [out[k] for k in ("mfpt", "r", "alpha")] == approx(
        [10.45489, 0.44947, 2.80040], abs=5e-6
    )
    assert [inward[k] for k in ("mfpt", "r", "alpha")] == approx([2.15554, 1.53608, 0], abs=5e-6)
    assert (out["optimum"], inward["optimum"]) == ("interior", "boundary")
    moving = optimize(Model(x0=[0.25, 0.5, 1, 2]), "r,alpha")
    assert (np.diff([moving["r"], moving["alpha"]]) < 0).all()


def test_a_geometric_threshold_has_nothing_to_forget():
    kept, reset = (
        Model(threshold="geometric", local_time=rule, **GRID) for rule in ("keep", "reset")
    )
    assert mfpt(reset) == approx(mfpt(kept), rel=1e-14)


def test_resetting_a_poisson_count_costs_time():
    for sigma0 in (1, -1):
        assert (delta(Model(sigma0=sigma0, **GRID)) > 0).all()
        assert (np.diff(delta(Model(sigma0=sigma0, mu=RATES))) > 0).all()
        assert has_one_minimum(delta(Model(sigma0=sigma0, r=2, alpha=RATES)))
    assert has_one_minimum(delta(Model(sigma0=-1, r=RATES)))
    assert (np.diff(delta(Model(r=RATES))) > 0).all()


@mp.workdps(50)
def test_a_perfect_absorber_and_a_random_direction_give_section_2():
    for r, alpha in (0.1, 3), (2, 0.2), (1, 1):
        model = Model(r=r, alpha=alpha, v=1.3, mu=0, sigma0="random")
        assert mfpt(model) == approx(float(oracle.section_2(model)), rel=1e-13)
