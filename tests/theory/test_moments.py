import mpmath as mp
import numpy as np
import oracle
import pytest
from pytest import approx
from support import WALLS, log_uniform, reference, wall_id

from rtp_cli import Model, RtpWarning, cv, kurtosis, log10_mfpt, mfpt, moment, skewness, std
from rtp_cli.errors import unwarned


def test_reference_table():
    for model, row in reference("moments"):
        for function in std, cv, skewness:
            assert function(model) == approx(row[function.__name__], rel=1e-9, abs=0)


@mp.workdps(150)
def check_against_mpmath(model):
    unit = max(mfpt(model), 1 / model.r)
    terms = mp.taylor(lambda u: oracle.phi(model, u / unit), 0, 6, chop=False)
    m = [(-mp.mpf(unit)) ** n * mp.factorial(n) * term for n, term in enumerate(terms)]
    variance = m[2] - m[1] ** 2
    third = m[3] - 3 * m[2] * m[1] + 2 * m[1] ** 3
    fourth = m[4] - 4 * m[3] * m[1] + 6 * m[2] * m[1] ** 2 - 3 * m[1] ** 4
    found = [*moment(model, np.arange(1, 7)), std(model), skewness(model), kurtosis(model)]
    exact = [*m[1:], mp.sqrt(variance), third / variance**1.5, fourth / variance**2 - 3]
    assert found == approx([float(number) for number in exact], rel=1e-9, abs=0)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("wall", WALLS, ids=wall_id)
def test_every_order_over_many_decades(wall):
    rng = np.random.default_rng(3)
    for _ in range(25):
        r, alpha, x0 = (log_uniform(rng, 1e-9, top) for top in (20, 100, 1))
        check_against_mpmath(
            Model(r=r, alpha=alpha, x0=x0, sigma0=rng.choice([1, -1, 0.2]), **wall)
        )


@pytest.mark.parametrize(
    "point",
    [
        {"r": 1e-9, "alpha": 0, "sigma0": -1, "mu": 0},
        {"r": 1e-5, "alpha": 1e-12, "sigma0": -1, "mu": 0, "local_time": "reset"},
        {"mu": 1e6, "threshold": "fixed"},
        {"x0": 0, "alpha": 0, "sigma0": -1},
        {"x0": 60},
        {"mu": 150, "local_time": "reset"},
    ],
)
def test_very_narrow_and_very_slow_distributions(point):
    check_against_mpmath(Model(**point))


@pytest.mark.parametrize("point", [{"x0": 1e4}, {"mu": 1e4}])
def test_shape_survives_an_overflowing_mean(point):
    model = Model(local_time="reset", **point)
    assert log10_mfpt(model) > 1000
    assert [cv(model), skewness(model), kurtosis(model)] == approx([1, 2, 6])
    with pytest.warns(RtpWarning, match="too large"):
        assert std(model) == np.inf


def test_infinite_and_certain_times():
    endless, certain = Model(r=[0, 1], mu=[1, np.inf]), Model(r=0, alpha=0, sigma0=-1, mu=0)
    with pytest.warns(RtpWarning, match="the mean is infinite"):
        assert np.isnan(cv(endless)).all()
    with unwarned():
        assert np.isposinf([std(endless), moment(endless, 2)]).all()
        assert np.isnan(skewness(certain))
    assert (std(certain), cv(certain), moment(certain, 3)) == (0, 0, 0.125)
