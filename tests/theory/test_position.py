import numpy as np
import pytest
from pytest import approx
from support import WALLS, gauss, reference, wall_id

import rtp_cli
from rtp_cli import (
    Model,
    density,
    density_left,
    density_right,
    local_time_pmf,
    mfpt,
    occupation,
    propagator_left,
    propagator_right,
    survival,
)
from rtp_cli.errors import unwarned

POINT = {"r": 0.7, "alpha": 1.2, "v": 1.3, "x0": 0.6, "sigma0": -0.3}
RULES = [POINT | {"local_time": rule, "r": r} for rule in ("keep", "reset") for r in (0.7, 0)]


def test_reference_tables():
    for model, row in reference("position"):
        for function in density_right, density_left:
            assert function(model, row["t"], row["x"]) == approx(row[function.__name__], abs=1e-6)
        with unwarned():
            assert occupation(model, row["x"]) == approx(row["occupation"], rel=1e-10, abs=0)
    for model, row in reference("propagator"):
        for name in "propagator_right", "propagator_left":
            found = getattr(rtp_cli, name)(model, row["t"], row["x"], row["ell"])
            assert found == approx(row[name], abs=1e-6)
        assert local_time_pmf(model, row["t"], row["ell"]) == approx(
            row["local_time_pmf"], abs=1e-8
        )


@pytest.mark.parametrize("point", RULES)
def test_the_evolution_equation_holds(point):
    model, h = Model(**point), 1e-3
    t, x, ell = np.array([[1.3], [2.2], [6]]), np.array([[0.25], [1.1], [0.9]]), np.arange(4)
    for k, own, other in (
        (1, propagator_right, propagator_left),
        (-1, propagator_left, propagator_right),
    ):
        ahead, behind = (own(model, t + s * h, x + s * h * k * model.v, ell) for s in (1, -1))
        here = own(model, t, x, ell)
        gain = model.alpha * (other(model, t, x, ell) - here) - model.r * here
        assert (ahead - behind) / (2 * h) == approx(gain, abs=2e-6)
        assert abs(gain).max() > 0.01


@pytest.mark.parametrize("point", RULES)
def test_a_bounce_adds_one_to_the_count(point):
    model, t, ell = Model(**point), np.array([[0.7], [1.5], [8]]), np.arange(5)
    assert propagator_right(model, t, 0, ell + 1) == approx(
        propagator_left(model, t, 0, ell), abs=1e-8
    )
    assert (propagator_right(model, t, 0, 0) == 0).all()


@pytest.mark.parametrize("point", RULES)
def test_counts_sum_to_one_and_to_the_reflected_density(point):
    model, t, ell = Model(**point), np.array([[0], [0.2], [0.6 / 1.3], [1], [7]]), np.arange(45)
    assert local_time_pmf(model, t, ell).sum(axis=1) == approx(1, abs=1e-8)
    reflected = density_left(Model(**point, mu=np.inf), t[:, 0], 0.4)
    assert propagator_left(model, t, 0.4, ell).sum(axis=1) == approx(reflected, abs=1e-7)


@pytest.mark.parametrize("wall", WALLS, ids=wall_id)
@pytest.mark.parametrize(("t", "x0"), [(0.3, 0.6), (1.1, 0.6), (4, 0.6), (1, 0)])
def test_density_and_point_masses_integrate_to_survival(wall, t, x0):
    model = Model(**POINT | {"x0": x0}, **wall)
    runs = model.v * t - x0 * np.arange(9)
    x, weight = gauss([0, x0, *abs(x0 - runs[runs > 0]), *(x0 + runs[runs > 0])], 10)
    unturned, p_left = np.exp(-(model.alpha + model.r) * t), (1 - model.sigma0) / 2
    masses = unturned
    if t > x0 / model.v:
        masses -= unturned * rtp_cli.direct_hit(Model(**wall, x0=0, sigma0=-1)) * p_left
    assert weight @ density(model, t, x) + masses == approx(survival(model, t), abs=1e-7)


@pytest.mark.parametrize("wall", WALLS, ids=wall_id)
def test_occupation_integrates_to_the_mean_time(wall):
    model = Model(**POINT, **wall)
    x, weight = gauss([0, 0.6, 2, 5, 12, 40])
    assert weight @ occupation(model, x) == approx(mfpt(model), rel=1e-12)


def test_occupation_limits():
    assert occupation(Model(r=[0, 1e-30]), 1) == approx([5, 5], rel=1e-12)
    assert occupation(Model(r=0, local_time="reset"), 1) == approx(5)
    assert occupation(Model(r=0, alpha=0, sigma0=-1, mu=0, v=2), [0.2, 1]).tolist() == [0.5, 0]
    with unwarned():
        assert occupation(Model(alpha=0), [0.2, 1]).tolist() == [0, np.inf]
        assert occupation(Model(kappa0=0), 1) == np.inf


def test_exactly_zero_where_no_particle_can_be():
    model = Model(sigma0=0)
    assert (density(model, [0, 0.2, 0.2, 3], [0.3, 0.29, 0.71, 3.51]) == 0).all()
    assert propagator_right(model, 0.69, 0.2, 1) == local_time_pmf(model, 0.49, 1) == 0
    assert propagator_right(model, 0.71, 0.2, 1) > 0.1


def test_the_side_taken_at_the_start_and_at_a_front():
    model = Model()
    at, beyond, before = density(model, 0.8, [0.5, 0.5 + 1e-9, 0.5 - 1e-9])
    assert at == approx(beyond, abs=1e-7) and at - before > 0.1
    assert density(model, 0.3, 0.8) == approx(density(model, 0.3 + 1e-9, 0.8), abs=1e-7)
