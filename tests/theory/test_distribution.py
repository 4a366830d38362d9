from math import factorial

import mpmath as mp
import numpy as np
import oracle
import pytest
from pytest import approx
from scipy.special import ive
from support import WALLS, gauss, log_uniform, reference, wall_id

from rtp_cli import Model, RtpWarning, direct_hit, fpt_density, mfpt, moment, quantile, survival
from rtp_cli.errors import unwarned
from rtp_cli.numerics import contours
from rtp_cli.theory.distribution import DENSITY_TOLERANCE

HARD = [
    {"alpha": 0, "sigma0": -1},
    {"alpha": 0, "sigma0": -1, "threshold": "fixed", "mu": 7},
    {"x0": 0, "sigma0": 0},
    {"x0": 0, "sigma0": -1, "local_time": "reset"},
    {"x0": 1e-7, "sigma0": -1},
    {"mu": 50},
    {"mu": 50, "threshold": "fixed", "sigma0": -1},
    {"mu": 50, "local_time": "reset", "r": 0.01, "alpha": 20},
    {"r": 1e-4, "sigma0": -1},
    {"alpha": 500, "r": 0.1},
    {"r": 12, "sigma0": 0},
]
POINTS = [wall | {"sigma0": -0.4, "v": 1.3} for wall in WALLS] + HARD
UNDERFLOWS = pytest.mark.filterwarnings("ignore:.* is too small to store")


def edges(model, end):
    t0 = model.x0 / model.v
    return [*(k * t0 for k in range(12) if k * t0 < end), *np.geomspace(1e-4, end, 70)]


def test_reference_table():
    for model, row in reference("distribution"):
        assert survival(model, row["t"]) == approx(row["survival"], abs=1e-8)
        assert fpt_density(model, row["t"]) == approx(row["fpt_density"], abs=1e-6)


@UNDERFLOWS
@pytest.mark.parametrize("point", POINTS, ids=str)
def test_survival_integrates_to_the_moments(point):
    model = Model(**point)
    t, weight = gauss(edges(model, 25 * max(mfpt(model), 1 / model.r)), 12)
    alive = survival(model, t)
    assert weight @ alive == approx(mfpt(model), rel=2e-6)
    assert weight @ (2 * t * alive) == approx(moment(model, 2), rel=2e-5)


@pytest.mark.parametrize("point", POINTS, ids=str)
def test_density_and_point_mass_make_up_what_is_absorbed(point):
    model = Model(**point)
    end = mfpt(model) + 1
    t, weight = gauss(edges(model, end), 12)
    absorbed = weight @ fpt_density(model, t) + direct_hit(model)
    assert absorbed == approx(1 - survival(model, end), abs=1e-8)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("point", POINTS, ids=str)
def test_quantile_inverts_survival(point):
    model = Model(**point)
    prob = direct_hit(model) + (1 - direct_hit(model)) * np.array([0.01, 0.3, 0.7, 0.999])
    assert 1 - survival(model, quantile(model, prob)) == approx(prob, abs=1e-8)


@UNDERFLOWS
@pytest.mark.parametrize("wall", WALLS, ids=wall_id)
def test_bounds_hold_without_warnings_from_zero_to_a_thousand_means(wall):
    rng = np.random.default_rng(4)
    r, alpha, x0 = (log_uniform(rng, 1e-4, top, (12, 1)) for top in (10, 100, 2))
    model = Model(r=r, alpha=alpha, x0=x0, sigma0=rng.uniform(-1, 1, (12, 1)), **wall)
    t = np.sort(np.hstack([x0 * np.linspace(0, 9, 28), mfpt(model) * np.geomspace(1e-3, 1e3, 25)]))
    alive = survival(model, t)
    assert (alive[t < x0] == 1).all() and (alive >= 0).all() and (alive <= 1).all()
    assert (np.diff(alive) < 1e-8).all() and (fpt_density(model, t) >= 0).all()


def test_no_reversals_solved_by_hand():
    # Absorption needs one reset-free spell of length t0: a delay equation, solved in steps.
    r, t0, t = 1.3, 0.5, np.array([0.5, 0.7, 0.99999, 1, 1.6, 3.49, 3.51, 5])
    a = np.exp(-r * t0)

    def by_hand(t):
        spans = ((k, r * (t - k * t0)) for k in range(1, int(t / t0) + 1))
        return 1 + sum((-a) ** k * (u**k + k * u ** (k - 1)) / factorial(k) for k, u in spans)

    model = Model(r=r, alpha=0, sigma0=-1, mu=0)
    assert survival(model, t) == approx([*map(by_hand, t)], abs=1e-9)


def test_a_start_at_the_wall_with_no_reversals_is_a_gamma_law():
    t = np.array([0, 1e-12, 1e-3, 1, 9, 30])
    model = Model(r=2, alpha=0, x0=0, sigma0=-1, threshold="fixed", mu=9)
    assert fpt_density(model, t) == approx(2**9 * t**8 * np.exp(-2 * t) / factorial(8), abs=1e-8)


@pytest.mark.parametrize(
    ("alpha", "x0", "tolerance"),
    [(0.1, 0.5, 1e-8), (3, 0.5, 1e-8), (300, 0.5, 1e-8), (70, 3e-5, DENSITY_TOLERANCE)],
)
def test_no_resets_is_the_telegraph_first_passage_law(alpha, x0, tolerance):
    t = x0 + np.geomspace(1e-13, 1e6, 60)
    z = alpha * np.sqrt((t - x0) * (t + x0))
    exact = alpha**2 * x0 * ive(1, z) / z * np.exp(z - alpha * t)
    assert fpt_density(Model(r=0, alpha=alpha, x0=x0, sigma0=-1, mu=0), t) == approx(
        exact, abs=tolerance
    )


@mp.workdps(40)
def test_a_large_threshold_against_mpmath():
    model = Model(mu=50, threshold="fixed")
    for t in 200, 330, 500:
        exact = mp.invertlaplace(lambda s: (1 - oracle.phi(model, s)) / s, t, method="cohen")
        assert survival(model, t) == approx(float(exact), abs=1e-9)


def test_a_jump_takes_its_later_value():
    model = Model(sigma0=-1, mu=2)
    mass = np.exp(-2) * np.exp(-2 * 0.5)
    assert direct_hit(model) == approx(mass)
    assert survival(model, [np.nextafter(0.5, 0), 0.5]) == approx([1, 1 - mass], abs=1e-14)
    before, at, after = fpt_density(
        model, [[0.5 - 1e-9, 1 - 1e-9], [0.5, 1], [0.5 + 1e-9, 1 + 1e-9]]
    )
    assert at == approx(after, abs=1e-8) and (abs(at - before) > 1e-3).all()


def test_quantiles_in_the_point_mass_and_out_of_reach():
    model = Model(sigma0=-1)
    assert quantile(model, [0, 0.01, direct_hit(model)]).tolist() == [0, 0.5, 0.5]
    assert np.isfinite(quantile(Model(r=0), 0.99))
    with unwarned():
        assert quantile(model, 1) == quantile(Model(mu=np.inf), 0.1) == np.inf
        assert quantile(Model(r=0, alpha=0, sigma0=0, mu=0), [0.5, 0.6]).tolist() == [0.5, np.inf]
    prob = 1 - 1e-14
    assert survival(model, quantile(model, prob)) == approx(1 - prob, rel=1e-6, abs=0)


def test_a_wall_that_never_absorbs():
    assert (survival(Model(kappa0=0), [0, 1, 1e6]) == 1).all()
    assert (fpt_density(Model(kappa0=0), [0, 1, 1e6]) == 0).all()


def test_a_sharp_peak_is_refined_or_else_flagged(monkeypatch):
    model = Model(threshold="fixed", mu=100_000)
    assert survival(model, mfpt(model)) == approx(0.5, abs=2e-3)
    monkeypatch.setattr(contours, "MOST_TERMS", contours.FIRST_TERMS)
    with pytest.warns(RtpWarning, match="misses its stated accuracy"):
        survival(model, mfpt(model))
