import numpy as np
import pytest
from pytest import approx
from support import LAWS, WALLS, log_uniform, reference, wall_id

from rtp_cli import InputError, Model, RtpWarning, cv, log10_mfpt, mfpt, optimize


def test_reference_table():
    for model, row in reference("optimal_rate"):
        best = optimize(model)
        assert best["r"] == approx(row["r"], rel=1e-6)
        assert best["mfpt"] == approx(row["mfpt"], rel=1e-11)


@pytest.mark.parametrize("wall", WALLS, ids=wall_id)
@pytest.mark.parametrize(("over", "other"), [("r", "alpha"), ("alpha", "r")])
def test_no_rate_on_a_fine_grid_does_better(wall, over, other):
    rng = np.random.default_rng(5)
    x0 = log_uniform(rng, 1e-6, 1e6, 60)
    point = wall | {"x0": x0, "sigma0": rng.choice([-1, -0.999, 0, 1], 60)}
    point[other] = log_uniform(rng, 1e-9, 1e2 if over == "alpha" else 1e6, 60) / x0
    best = optimize(Model(**point), over)
    scan = log10_mfpt(Model(**point, **{over: np.geomspace(1e-16, 1e6, 3000)[:, None] / x0}))
    assert (np.log10(best["mfpt"]) <= scan.min(axis=0) + 1e-13).all()
    assert mfpt(Model(**point, **{over: best[over]})) == approx(best["mfpt"], rel=1e-14)


@pytest.mark.parametrize("law", LAWS, ids=wall_id)
def test_the_best_full_restart_has_a_cv_of_one(law):
    point = law | {"x0": np.geomspace(1e-6, 1e6, 13), "sigma0": 0.3, "local_time": "reset"}
    assert cv(Model(**point, r=optimize(Model(**point))["r"])) == approx(1, abs=1e-9)


def test_a_kept_count_need_not_have_a_cv_of_one():
    assert cv(Model(r=optimize(Model())["r"])) < 0.95


def test_the_better_of_two_minima_wins():
    best = optimize(Model(alpha=[0.2, 0.15], mu=6, sigma0=-1, local_time="reset"))
    assert best["r"] == approx([0.024, 1.49], rel=0.02)
    assert best["mfpt"] == approx([398.18, 464.69], abs=0.005)


def test_both_rates_scale_with_the_distance():
    x0 = np.array([1e-6, 1, 1e6])
    best = optimize(Model(x0=x0, local_time="reset"), ["alpha", "r"])
    for scaled in best["r"] * x0, best["alpha"] * x0, best["mfpt"] / x0:
        assert scaled == approx(scaled[1], rel=1e-8)


@pytest.mark.parametrize(
    ("point", "over", "rate", "tau"),
    [
        ({"alpha": 0, "sigma0": -1, "mu": 0}, "r", 0, 0.5),
        ({"x0": 0, "sigma0": 0}, "r", np.inf, 0),
        ({"x0": 0}, "r", np.inf, 4),
        ({"x0": 0}, "alpha", np.inf, 0),
        ({"sigma0": -1, "mu": 0}, "alpha", 0, np.expm1(0.5)),
    ],
)
def test_boundaries_are_written_as_limits(point, over, rate, tau):
    assert optimize(Model(**point), over) == {
        over: rate,
        "mfpt": approx(tau),
        "optimum": "boundary",
    }


@pytest.mark.parametrize(
    ("point", "over"), [({"alpha": 0}, "r"), ({"r": 0}, "alpha"), ({"kappa0": 0}, "r,alpha")]
)
def test_no_optimum(point, over):
    with pytest.warns(RtpWarning, match="infinite at every rate"):
        best = optimize(Model(**point), over)
    assert (best["optimum"], best["mfpt"]) == ("none", np.inf)


def test_only_rates_can_be_optimized():
    with pytest.raises(InputError, match="r, alpha or r,alpha"):
        optimize(Model(), "mu")
