"""The general route, beside reference tables, published results, the tuned route and itself."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from pytest import approx
from scipy.special import ive
from scipy.stats import invgauss
from support import WALLS, gauss, log_uniform, reference

import rtp_cli as rtp
from rtp_cli import Model
from rtp_cli.errors import InputError, RtpWarning, collected_warnings
from rtp_cli.model import Batch
from rtp_cli.theory import timeline
from rtp_cli.theory.launches import GENERAL
from rtp_cli.theory.quantities import QUANTITIES

EXITS = ("near", "far", "death")
RATES = {"r": 0.7, "alpha": 1.1, "mortality": 0.05}
TIMES = {"dwell": 0.2, "refractory": 0.3, "far_dwell": 0.15}
LENGTHS = {"x0": 0.6, "x_start": 1.1, "far_wall": 2}
SPEEDS = {"v": 1.2, "drift": 0.2, "return_speed": 2.5}
PURE = {"sigma0": 0.2, "mu": 1.5, "bias": -0.1, "far_capture": 0.4, "reset_flip": 0.3}
EVERYTHING = Model(**RATES, **TIMES, **LENGTHS, **SPEEDS, **PURE, local_time="reset")
ABSORBER = {"mu": 0, "sigma0": 0}
DIFFUSIVE = ABSORBER | {"alpha": 1e12, "v": np.sqrt(2e12)}  # D = 1; corrections are about 1e-6


def random_model(seed, with_family):
    """About a fifth of them have r = 0, α = 0 or x0 = 0."""
    rng = np.random.default_rng(seed)
    settings = WALLS[seed % len(WALLS)] | {"sigma0": rng.choice([-1, 0.3, 1])}
    for name in "r", "alpha", "x0":
        settings[name] = log_uniform(rng, 0.2, 3) * (rng.random() < 0.8)
    extras = {"dwell": 0.4, "refractory": 0.3, "far_wall": settings["x0"] + rng.uniform(0.5, 2)}
    if with_family:
        settings["far_wall"] = extras["far_wall"]
        extras |= {name: rng.uniform(-0.6, 0.6) for name in ("drift", "bias")}
        extras |= {name: rng.uniform(0.05, 0.5) for name in ("far_dwell", "mortality", "x_start")}
        extras |= {"far_capture": 0.5, "return_speed": 1, "reset_flip": 0.2, "release": "restart"}
    return Model(**settings | {name: x for name, x in extras.items() if rng.random() < 0.5})


# Reference tables.


@pytest.mark.parametrize(
    "name",
    ["exit_chance", "mfpt", "mean_collisions", "mean_resets", "occupation", "std", "skewness"],
)
def test_the_table_of_means(name):
    tolerance = 1e-8 if name in ("std", "skewness") else 1e-10
    for model, row in reference("family"):
        assert QUANTITIES[name].at(model, row) == approx(row[name], rel=tolerance, abs=0), row


@pytest.mark.parametrize(
    "name", ["survival", "stuck", "resting", "returning", "fpt_density", "density"]
)
def test_the_table_in_time(name):
    tolerance = 1e-6 if "density" in name else 1e-7
    for model, row in reference("family_in_time"):
        assert QUANTITIES[name].at(model, row) == approx(row[name], tolerance, tolerance), row


# Published results. docs/papers.md gives their sources; that of reset_flip is arXiv:1808.06450.

ALPHAS = np.array([0.1, 1, 7])


@pytest.mark.parametrize(("near", "far"), [(1, 1), (0.3, 0.8), (0.05, 0.01)])
def test_two_partly_absorbing_walls(near, far):
    walls = {"threshold": "geometric", "mu": 1 / near - 1, "far_wall": 2, "far_capture": far}
    a, b = near / (2 - near), far / (2 - far)
    tau = (2 + 4 * ALPHAS**2 * a * b + 3 * ALPHAS * (a + b)) / (a + b + 4 * ALPHAS * a * b)
    assert rtp.mfpt(Model(r=0, alpha=ALPHAS, x0=1, sigma0=0, **walls)) == approx(tau, rel=1e-11)


def test_a_sticky_far_wall():
    model = Model(r=0, alpha=ALPHAS, x0=1, far_wall=2, far_dwell=1 / ALPHAS, **ABSORBER)
    assert rtp.mfpt(model) == approx(3 + 3 * ALPHAS + 1 / (2 * ALPHAS), rel=1e-11)


@pytest.mark.parametrize("speed", [0.2, 1, 30])
def test_a_return_at_a_finite_speed(speed):
    z = np.array([[0.01], [1], [8]])
    w = np.sqrt(z * (z + 2 * ALPHAS))
    returns = 2 * np.sinh(w) / w - 1 + (2 * np.cosh(w) - 1) / (z + 2 * ALPHAS)
    tau = ((1 + z / w) * np.exp(w) - 1) / z + returns / speed
    model = Model(r=z, alpha=ALPHAS, x0=1, return_speed=speed, **ABSORBER)
    assert rtp.mfpt(model) == approx(tau, rel=1e-11)


def test_keeping_the_direction_at_a_reset_is_slower():
    model = Model(x0=1, reset_flip=[0, 0.5], **ABSORBER)
    assert rtp.mfpt(model) == approx([8.20423, 7.91555], abs=5e-6)
    kept, drawn = rtp.mfpt(replace(model, alpha=ALPHAS[:, None])).T
    assert (kept > drawn).all()
    assert drawn == approx(rtp.mfpt(Model(x0=1, alpha=ALPHAS, **ABSORBER)), rel=1e-11)


def test_diffusion_between_two_absorbing_walls():
    r, x0 = np.array([[0.1], [2], [50]]), np.array([0.2, 0.5, 0.7])
    k = np.sqrt(r)
    tau = (np.sinh(k) / (np.sinh(k * (1 - x0)) + np.sinh(k * x0)) - 1) / r
    model = Model(r=r, x0=x0, far_wall=1, far_capture=1, **DIFFUSIVE)
    assert rtp.mfpt(model) == approx(tau, rel=2e-5)
    assert rtp.decay_rate(replace(model, r=0)) == approx(np.pi**2, rel=2e-5)


def test_diffusion_with_a_drift():
    r, speed = np.array([[0.1], [2]]), np.array([0.5, 1.9, 2.1, 5])
    tau = np.expm1((np.sqrt(speed**2 + 4 * r) - speed) / 2) / r
    assert rtp.mfpt(Model(r=r, x0=1, drift=-speed, **DIFFUSIVE)) == approx(tau, rel=2e-5)
    assert list(rtp.best_r(Model(x0=1, drift=-speed, **DIFFUSIVE)) > 0) == list(speed < 2)


def test_a_drift_toward_the_wall_gives_the_inverse_gaussian_law_without_resets():
    model, law = Model(r=0, x0=1, drift=-1, **DIFFUSIVE), invgauss(2, scale=0.5)
    t = [0.1, 1, 10, 1000]
    assert rtp.survival(model, t) == approx(law.sf(t), rel=1e-5, abs=0)
    assert rtp.fpt_density(model, t[:3]) == approx(law.pdf(t[:3]), rel=1e-4)
    found = [f(model) for f in (rtp.mfpt, rtp.std, rtp.skewness, rtp.kurtosis, rtp.decay_rate)]
    assert found == approx([law.mean(), law.std(), *law.stats("sk"), 1 / 4], rel=1e-5)


def test_survival_from_the_wall():
    t = np.array([[0], [0.3], [5], [1e4]])
    model = Model(r=0, alpha=ALPHAS, x0=3, x_start=0, **ABSORBER)
    assert rtp.survival(model, t) == approx((ive(0, ALPHAS * t) + ive(1, ALPHAS * t)) / 2, 1e-7)


def test_the_chance_of_the_far_exit():
    model = Model(r=0, alpha=ALPHAS, v=1.3, x0=0.4, mu=0, far_wall=2, far_capture=1, exit="far")
    assert rtp.exit_chance(model) == approx((1.3 + ALPHAS * 0.4) / (1.3 + ALPHAS * 2), rel=1e-12)


# The route beside the tuned one, and beside itself.


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(30))
def test_the_general_route_agrees_with_the_tuned_one(seed):
    tuned = random_model(seed, with_family=False)
    general = replace(tuned, x_start=tuned.x0)
    times = [0, tuned.x0, 1.3, 4, inf]  # The first two are exactly on jumps.
    arguments = {"t": times, "x": 0.17, "ell": seed % 3, "prob": [0.1, 0.7], "order": 3}
    for name, quantity in QUANTITIES.items():
        with collected_warnings():
            found, expected = quantity.at(general, arguments), quantity.at(tuned, arguments)
            if name == "delta" and rtp.mfpt(replace(tuned, local_time="keep")) == inf:
                continue  # Only the tuned route gives the limit of inf − inf.
        is_inverted = "t" in quantity.needs or quantity.cost
        rel, least = (2e-6, 1e-6) if is_inverted else (1e-8, 1e-12)
        assert found == approx(expected, rel, least, nan_ok=True), name


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(20))
def test_the_exits_add_up_and_survival_never_rises(seed):
    model = random_model(seed, with_family=True)
    t = np.linspace(0, 6, 61)
    alive = rtp.survival(model, t)
    assert (np.diff(alive) < 1e-7).all()
    chances = {exit: rtp.exit_chance(replace(model, exit=exit)) for exit in EXITS}
    assert sum(chances.values()) == approx(rtp.exit_chance(model), abs=1e-10)
    ended = sum(
        chance * rtp.cdf(replace(model, exit=exit), t) for exit, chance in chances.items() if chance
    )
    assert ended == approx(1 - alive, abs=3e-7)


def test_every_particle_is_somewhere():
    t, point = 2.3, Batch.of(EVERYTHING)[0].take(0)
    x, weights = gauss([0, *timeline.jumps(point, ("t", "x"), "x", {"t": t}, until=2)], order=4)
    masses = timeline.moving_point_masses(point, "density", "x", {"t": t}, until=2)
    moving = weights @ rtp.density(EVERYTHING, t, x) + sum(weight for _, weight in masses)
    others = sum(state(EVERYTHING, t) for state in (rtp.stuck, rtp.resting, rtp.returning))
    assert moving + others == approx(rtp.survival(EVERYTHING, t), abs=2e-5)


def test_units_do_not_matter():
    length, time = 1e-6, 1e-3
    units = [(RATES, 1 / time), (TIMES, time), (LENGTHS, length), (SPEEDS, length / time)]
    si = replace(EVERYTHING, **{k: x * unit for group, unit in units for k, x in group.items()})
    assert rtp.std(si) == approx(rtp.std(EVERYTHING) * time, rel=1e-9)
    assert rtp.decay_rate(si) == approx(rtp.decay_rate(EVERYTHING) / time, rel=1e-9)
    assert rtp.quantile(si, 0.4) == approx(rtp.quantile(EVERYTHING, 0.4) * time, rel=1e-6)
    assert rtp.density(si, time, length) == approx(rtp.density(EVERYTHING, 1, 1) / length, 1e-6)


@pytest.mark.parametrize("exit", ["any", *EXITS])
def test_late_survival_falls_at_the_decay_rate(exit):
    model = replace(EVERYTHING, exit=exit)
    early, late = rtp.survival(model, [100, 2000])
    assert late / early == approx(np.exp(-1900 * rtp.decay_rate(model)), rel=1e-6, abs=0)


@pytest.mark.parametrize("r", [30, 3000, 1e6])
def test_a_mean_time_that_is_huge_or_overflows(r):
    tuned, general = Model(r=r, x0=1), Model(r=r, x0=1, x_start=1)
    assert rtp.log10_mfpt(general) == approx(rtp.log10_mfpt(tuned), rel=1e-13)
    assert rtp.cv(general) == approx(rtp.cv(tuned), rel=1e-9)
    for model in (tuned, general) if r > 30 else ():
        with pytest.warns(RtpWarning, match="too small to store"):
            assert rtp.decay_rate(model) == 0


def test_a_few_very_slow_particles_count_in_full():
    """From the wall, the mean time of an excursion is 2X/v, however often the particle reverses."""
    model = Model(r=0, alpha=np.logspace(0, 30, 6), x_start=0, far_wall=0.5, mu=0)
    assert rtp.mfpt(model) == approx(1, rel=1e-10)
    assert rtp.mfpt(replace(model, dwell=2)) == approx(3, rel=1e-10)
    assert rtp.best_alpha(replace(model, alpha=1, dwell=2)) == 0  # It makes no difference.


def test_the_stay_at_the_wall_bounds_the_decay_rate():
    model = Model(r=5, alpha=0, x0=0.19, x_start=0.19, sigma0=0, mu=0.37, dwell=1.1)
    assert rtp.decay_rate(model) == approx(1 / 1.1, rel=1e-10)


# Limits and point masses.


def test_a_drift_away_lets_particles_escape():
    model = Model(r=0, drift=0.3, **ABSORBER)
    with pytest.warns(RtpWarning, match="may escape.*exit='near'"):
        assert rtp.mfpt(model) == inf
    # Heading in, it arrives with chance exp(−2α drift x0/(v₊v₋)). Heading out, v₋/v₊ of that.
    chance = np.exp(-0.3 / 0.91) * (1 + 0.7 / 1.3) / 2
    assert rtp.exit_chance(model) == approx(chance, rel=1e-11)
    assert rtp.survival(model, [1e4, inf]) == approx(1 - chance, abs=1e-8)
    caught = replace(model, exit="near")
    t, weights = gauss([0.5 / 0.7, *np.geomspace(1, 1000, 12)], order=10)
    assert rtp.mfpt(caught) == approx(0.5 / 0.7 + weights @ rtp.survival(caught, t), rel=1e-7)


def test_a_drift_that_cancels_the_bias_leaves_the_mean_infinite():
    with pytest.warns(RtpWarning, match="strays arbitrarily far"):
        assert rtp.mfpt(Model(r=0, v=3, drift=-0.3, bias=0.1)) == inf


def test_a_particle_that_keeps_its_direction_may_never_turn():
    model = Model(alpha=0, reset_flip=0, mu=0, sigma0=0.4)
    with pytest.warns(RtpWarning, match="never turns"):
        assert rtp.mfpt(model) == inf
    assert rtp.exit_chance(model) == approx(0.3)
    assert rtp.mfpt(replace(model, exit="near")) == approx(np.expm1(0.5))


def test_an_exit_that_cannot_happen_has_no_time():
    with pytest.warns(RtpWarning, match="can end by the exit far"):
        tau = rtp.mfpt(Model(far_wall=1, far_capture=[0, 1], exit="far"))
    assert np.isnan(tau[0]) and tau[1] > 0


def test_a_return_at_the_running_speed_stays_in_the_point_mass():
    model = Model(x_start=3, x0=1, sigma0=-1, alpha=0.2, mu=0, return_speed=[1, 1.001])
    assert rtp.direct_hit(model) == approx([0.255, 0.027], abs=6e-4)
    before, on = rtp.survival(replace(model, return_speed=1), [3 - 1e-9, 3])
    assert before - on == approx(rtp.direct_hit(model)[0], abs=1e-7)


def test_a_parameter_that_no_route_claims_is_refused_by_every_quantity(monkeypatch):
    claims = tuple(name for name in GENERAL.claims if name != "drift")
    monkeypatch.setattr("rtp_cli.theory.pointwise.GENERAL", GENERAL._replace(claims=claims))
    for quantity in QUANTITIES.values():
        with pytest.raises(InputError, match="cannot allow for the parameter drift"):
            quantity.at(Model(drift=0.1), {"t": 1, "x": 1, "ell": 0, "prob": 0.5, "order": 2})


@pytest.mark.parametrize(
    "settings",
    [
        {"far_wall": 1.5, "x_start": 1.5, "far_capture": 1},
        {"x_start": 0, "sigma0": -1, "mu": 0},
        {"x0": 0, "sigma0": -1, "release": "restart"},
    ],
)
def test_a_life_that_ends_at_once(settings):
    model = Model(**settings)
    assert [rtp.mfpt(model), rtp.std(model), rtp.quantile(model, 0.5)] == [0, 0, 0]
    assert list(rtp.survival(model, [0, 1])) == [0, 0]


def test_stays_at_the_near_wall_delay_the_far_exit():
    """It leaves after 0, 1 or 2 stays, with chances in the ratio 1 : 0.4 : 0.16."""
    walls = {"threshold": "fixed", "mu": 2, "dwell": 0.4, "far_wall": 1.5, "far_capture": 1}
    model = Model(r=0, alpha=0, x0=0, sigma0=0.2, release="restart", exit="far", **walls)
    still_stuck = np.exp(-2) * (0.4 + 0.16 * (1 + 2)) / 1.56
    assert rtp.survival(model, 1.5 + 2 * 0.4) == approx(still_stuck, rel=1e-6)
