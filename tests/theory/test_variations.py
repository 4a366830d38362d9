"""The sticky wall, the rest and the channel: exact values, limits and extremes."""

from dataclasses import replace

import mpmath as mp
import numpy as np
import oracle
import pytest
from pytest import approx
from scipy import stats
from support import gauss, log_uniform, reference

import rtp_cli as rtp
from rtp_cli import InputError, Model, RtpWarning
from rtp_cli.errors import unwarned
from rtp_cli.theory.quantities import QUANTITIES

RELATIVE = {"mfpt": 1e-12, "survival": 1e-6, "fpt_density": 1e-6}
RELATIVE |= dict.fromkeys(("delta", "std", "skewness"), 1e-9)
RELATIVE |= dict.fromkeys(("decay_rate", "mean_collisions", "mean_resets", "occupation"), 1e-10)
ABSOLUTE = {"density": 1e-6, "stuck": 1e-8, "resting": 1e-8}
PLAIN = {"r": 0.7, "alpha": 1.3, "v": 1.2, "x0": 0.4, "sigma0": -0.3, "mu": 2}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("table", ["variations", "variations_in_time"])
def test_reference_table(table):
    for model, row in reference(table):
        for name in row.keys() & QUANTITIES.keys():
            expected = approx(row[name], rel=RELATIVE.get(name, 0), abs=ABSOLUTE.get(name, 0))
            assert QUANTITIES[name].at(model, row) == expected, (name, row)


def test_a_rest_multiplies_the_mean_time():
    plain = Model(**PLAIN, local_time="reset", far_wall=[1, np.inf])
    assert rtp.mfpt(replace(plain, refractory=3)) == approx(rtp.mfpt(plain) * 3.1, rel=1e-13)


def test_the_mean_time_from_the_far_wall_without_resets():
    channel = {"r": 0, "alpha": 3, "v": 2, "x0": 5, "far_wall": 5}
    crossing = 5 / 2 + 3 * 5**2 / 2**2
    assert rtp.mfpt(Model(**channel, mu=0)) == approx(crossing, rel=1e-13)
    sticky = Model(**channel, mu=0.7, dwell=0.3, threshold="exponential")
    assert rtp.mfpt(sticky) == approx(crossing + 0.7 * (1 + 2 * 5 / (2 * 0.3)), rel=1e-13)


def test_the_diffusive_limit_in_a_channel():
    brownian = {"alpha": 1e14, "v": np.sqrt(2e14), "mu": 0, "far_wall": 1, "sigma0": 0}  # D = 1
    expected = (np.cosh(2) / np.cosh(2 * 0.7) - 1) / 4
    assert rtp.mfpt(Model(**brownian, r=4, x0=0.3)) == approx(expected, rel=1e-6)
    edge = 1 - 1 / np.sqrt(5)
    nearer, further = rtp.best_r(Model(**brownian, x0=edge * np.array([0.999, 1.001])))
    assert nearer > 0 and further == 0


@pytest.mark.parametrize("rule", ["keep", "reset"])
@pytest.mark.parametrize("faint", [{"dwell": 1e-13}, {"refractory": 1e-13}, {"far_wall": 1e9}])
def test_a_faint_variation_gives_the_papers_model(faint, rule):
    plain = Model(**PLAIN, local_time=rule)
    arguments = {"t": 1.9, "x": 0.23, "ell": 1, "prob": 0.7, "order": 3}
    for name, quantity in QUANTITIES.items():
        if name != "direct_hit" or "dwell" not in faint:
            found = quantity.at(replace(plain, **faint), arguments)
            assert found == approx(quantity.at(plain, arguments), rel=1e-7, abs=1e-9), name


def test_short_stays_turn_a_limit_on_the_time_into_one_on_the_collisions():
    timed = Model(**PLAIN | {"mu": 2e-9}, dwell=1e-9, threshold="gamma", shape=0.4)
    counted = Model(**PLAIN, threshold="negbin", shape=0.4)
    assert rtp.survival(timed, [0.5, 3, 40]) == approx(
        rtp.survival(counted, [0.5, 3, 40]), rel=1e-6
    )


@mp.workdps(250)
def test_moments_over_many_decades():
    rng = np.random.default_rng(1)
    for _ in range(60):
        x0 = log_uniform(rng, 1e-6, 2)
        law = str(rng.choice(["poisson", "negbin", "gamma"]))
        model = Model(
            r=rng.choice([0, log_uniform(rng, 1e-12, 3)]),
            alpha=log_uniform(rng, 1e-4, 30),
            x0=x0,
            sigma0=0.3,
            mu=log_uniform(rng, 0.1, 20),
            dwell=log_uniform(rng, 1e-1 if law == "gamma" else 1e-12, 1e12),
            refractory=log_uniform(rng, 1e-12, 1e12),
            far_wall=x0 + log_uniform(rng, 1e-9, 1e9),
            threshold=law,
            shape=None if law == "poisson" else 0.4,
            local_time=str(rng.choice(["keep", "reset"])),
        )
        mean, variance, third, fourth = oracle.cumulants(model, 1e30 * rtp.mfpt(model))
        assert rtp.mfpt(model) == approx(float(mean), rel=1e-12)
        found = [rtp.std(model), rtp.skewness(model), rtp.kurtosis(model)]
        expected = [variance**0.5, third / variance**1.5, fourth / variance**2]
        assert found == approx([float(x) for x in expected], rel=1e-9)


@mp.workdps(60)
@pytest.mark.parametrize(
    "point",
    [
        {"r": 1.18e-10, "mu": 362, "dwell": 1.82e9, "far_wall": 0.535, "local_time": "reset"},
        {"r": 9e-10, "alpha": 0, "x0": 7e-8, "far_wall": 7e-8, "dwell": 0.03, "mu": 2.3}
        | {"threshold": "negbin", "shape": 2, "local_time": "reset"},
        {"r": 0, "alpha": 0, "x0": 2e-7, "far_wall": 2e-7, "threshold": "geometric"},
        {"r": 0.5, "alpha": 0, "sigma0": -1, "far_wall": 500, "mu": 0},
    ],
)
def test_phi_has_a_pole_at_the_decay_rate(point):
    model = Model(**point)
    rate = mp.mpf(rtp.decay_rate(model))
    before, after = (mp.re(oracle.with_variations(model, -rate * (1 + e))) for e in (-1e-11, 1e-11))
    assert before > 1e6 and after < -1e6


@pytest.mark.parametrize("rule", ["keep", "reset"])
def test_the_cdf_jumps_by_each_point_mass(rule):
    model = Model(
        r=0.02, alpha=0.05, v=1.3, x0=0.4, far_wall=1.1, sigma0=0.4, mu=9, local_time=rule
    )
    trips = np.arange(0, 30, 3)
    for distance, share in (0.4, 0.3), (1.8, 0.7):
        t = (distance + 2.2 * trips) / 1.3
        weights = share * stats.poisson.pmf(trips, 9) * np.exp(-0.07 * t)
        assert rtp.cdf(model, t) - rtp.cdf(model, t * (1 - 1e-12)) == approx(weights, abs=1e-8)
    jump = (1.8 + 2.2 * 8) / 1.3
    assert rtp.quantile(model, rtp.cdf(model, jump) - 1e-3) == approx(jump, rel=1e-15)


def test_the_density_and_the_point_masses_add_up_far_into_both_tails():
    for mu, start in (200, 3.1), (0.3, 61.1):
        model = Model(r=0.1, alpha=0.2, x0=0.5, far_wall=1, sigma0=0, mu=mu)
        t, weights = gauss(start + np.array([0, 0.4, 0.9, 1.3]), 8)
        trips = round(start + 0.4 - 0.5) // 2
        mass = 0.5 * stats.poisson.pmf(trips, mu) * np.exp(-0.3 * (start + 0.4))
        tail = rtp.cdf if mu > 1 else rtp.survival
        change = abs(np.diff(tail(model, [start, start + 1.3]))[0])
        assert change < 1e-12
        assert weights @ rtp.fpt_density(model, t) + mass == approx(change, rel=1e-6, abs=0)


@pytest.mark.parametrize("dwell", [1e-3, 0.3])
def test_stays_between_round_trips_give_a_sum_of_gamma_laws(dwell):
    model = Model(r=0, alpha=0, x0=0.25, far_wall=0.5, dwell=dwell, mu=5)
    t = np.add.outer([0.75, 3.75, 12.75], dwell * np.array([0, 1, 5, 12])).ravel()
    trips = np.arange(100)[:, None]
    staying = stats.gamma.sf(t - 0.75 - trips, trips + 1, scale=dwell)
    expected = (stats.poisson.pmf(trips, 5) * staying).sum(axis=0)
    assert rtp.survival(model, t) == approx(expected, rel=1e-7, abs=0)


def test_a_particle_that_is_never_disturbed():
    model = Model(r=0, alpha=0, far_wall=1, sigma0=0, threshold="table", pmf=[0.5, 0, 0.5])
    assert list(rtp.cdf(model, [0.4, 0.5, 1.5, 4.4, 4.5, 5.5])) == [0, 0.25, 0.5, 0.5, 0.75, 1]
    assert list(rtp.quantile(model, [0.1, 0.5, 0.6, 1])) == [0.5, 1.5, 4.5, 5.5]
    assert (rtp.mfpt(model), rtp.std(model)) == approx((3, np.std([0.5, 1.5, 4.5, 5.5])))
    with pytest.warns(RtpWarning, match="faster than any exponential"):
        assert rtp.decay_rate(model) == np.inf
    certain = Model(r=0, alpha=0, far_wall=1, threshold="fixed", mu=2)
    assert (rtp.quantile(certain, 0.3), rtp.std(certain)) == (5.5, 0)
    reflecting = Model(r=0, alpha=0, far_wall=2, mu=np.inf)
    assert list(rtp.density(reflecting, np.inf, [0.1, 1.9, 2.1])) == approx([0.5, 0.5, 0])


def test_the_steady_state_at_a_wall_that_never_absorbs():
    model = Model(**PLAIN | {"mu": np.inf}, dwell=0.5, refractory=0.8, far_wall=1)
    x, weights = gauss([0, 0.4, 1], 8)
    states = [
        weights @ rtp.density(model, np.inf, x),
        *(f(model, np.inf) for f in (rtp.stuck, rtp.resting)),
    ]
    assert sum(states) == approx(1) and states[2] == approx(0.7 * 0.8 * states[0])
    assert rtp.stuck(model, 60) == approx(states[1], abs=1e-8)


def test_a_gamma_law_starts_as_a_power_of_the_time():
    model = Model(**PLAIN, dwell=0.5, threshold="gamma", shape=0.4, far_wall=1)
    t0 = 0.4 / 1.2
    with pytest.warns(RtpWarning, match="infinite"):
        assert rtp.fpt_density(model, t0) == np.inf
    straight = 0.65 * np.exp(-2 * t0) * stats.gamma.cdf(1e-9, 0.4, scale=2 / 0.4)
    assert list(rtp.cdf(model, [t0, t0 + 1e-9])) == approx([0, straight], rel=1e-5, abs=0)
    # On a front the density takes its later value, which a branch cut must not spoil.
    for walled in model, replace(model, far_wall=np.inf):
        on_front, just_after = rtp.density(walled, [0.25, 0.25 + 1e-8], 0.7)
        assert on_front == approx(just_after, abs=1e-6)


def test_a_stay_after_a_straight_run_is_exponential():
    model = Model(r=0, alpha=0, sigma0=-1, mu=0, dwell=3)
    found = [f(model) for f in (rtp.mfpt, rtp.std, rtp.skewness, rtp.decay_rate)]
    assert found == approx([3.5, 3, 2, 1 / 3])


def test_a_little_resetting_helps_just_where_the_time_varies_more_than_its_mean():
    model = Model(r=0, alpha=5, x0=0.3, sigma0=0, mu=0, far_wall=np.linspace(0.6, 0.7, 101))
    assert list(rtp.best_r(model) > 0) == list(rtp.cv(model) > 1)
    with pytest.warns(RtpWarning, match="the best r misses"):
        assert rtp.best_r(replace(model, far_wall=0.6422287389)) == approx(9.7e-6, rel=0.02)


def test_a_long_stay_does_not_hide_the_best_rate():
    assert rtp.best_r(Model(dwell=1e14)) == approx(rtp.best_r(Model()), rel=1e-9)


def test_too_many_sharp_round_trips_are_flagged():
    with pytest.warns(RtpWarning, match="misses its stated accuracy"):
        rtp.survival(Model(x0=1e-7, far_wall=1e-7, mu=1e7), 2)


def test_a_tiny_channel_with_stays_is_all_wall():
    model = Model(x0=1e-12, far_wall=1e-12, dwell=1, threshold="fixed", mu=2)
    assert rtp.survival(model, [0.5, 30]) == approx(stats.gamma.sf([0.5, 30], 3), rel=1e-7, abs=0)


def test_points_of_different_kinds_can_share_a_model():
    values = {"dwell": [0, 1, 0, 1], "refractory": [0, 0, 1, 1], "far_wall": [1, np.inf, np.inf, 2]}
    with unwarned():
        together = rtp.survival(Model(**values), 4)
    points = [dict(zip(values, point, strict=True)) for point in zip(*values.values(), strict=True)]
    assert list(together) == [rtp.survival(Model(**point), 4) for point in points]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"threshold": "exponential"}, "set dwell above 0"),
        ({"threshold": "exponential", "dwell": 1, "kappa0": 1}, "give the mean time as mu"),
        ({"threshold": "gamma", "dwell": 1}, "needs shape"),
        ({"far_wall": [1, 0.4]}, "far_wall = 0.4 is nearer than x0 = 0.5"),
        ({"far_wall": 0, "x0": 0}, "use a number > 0"),
    ],
)
def test_a_combination_with_no_meaning_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Model(**settings)
