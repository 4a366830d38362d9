import mpmath as mp
import numpy as np
import oracle
import pytest
from pytest import approx
from support import LAWS, WALLS, log_uniform, reference, wall_id

from rtp_cli import Model, RtpWarning, delta, log10_mfpt, mfpt
from rtp_cli.errors import unwarned


def close(expected, rel=1e-12):
    return approx(float(expected), rel=rel, abs=0)


def test_reference_table():
    for model, row in reference("means"):
        with unwarned():
            assert mfpt(model) == close(row["mfpt"])
            assert delta(model) == close(row["delta"], 1e-9)


@pytest.mark.parametrize("law", LAWS, ids=wall_id)
@mp.workdps(400)
def test_printed_formulas_over_many_decades(law):
    rng = np.random.default_rng(1)
    for _ in range(150):
        point = law | {
            "r": log_uniform(rng, 1e-14, 1e2),
            "alpha": log_uniform(rng, 1e-12, 1e3),
            "x0": log_uniform(rng, 1e-9, 0.3),
            "sigma0": rng.choice([1, -1]),
        }
        if law["threshold"] not in ("fixed", "table"):
            point["mu"] = log_uniform(rng, 1e-9, 100)
        if "shape" in law:
            point["shape"] = rng.choice([log_uniform(rng, 1e-6, 1e6), 1 + 1e-10])
        kept, reset = Model(**point), Model(**point, local_time="reset")
        assert mfpt(kept) == close(oracle.count_kept(kept))
        assert mfpt(reset) == close(oracle.count_reset(reset))
        difference = oracle.count_reset(reset) - oracle.count_kept(kept)
        assert delta(kept) == approx(float(difference), rel=1e-9, abs=1e-200)


@pytest.mark.parametrize("wall", WALLS, ids=wall_id)
def test_a_change_of_units_changes_nothing(wall):
    r, alpha, v, x0, second, metre = log_uniform(np.random.default_rng(2), 0.2, 3, (6, 200))
    second, metre = second**20, metre**20
    plain = Model(r=r, alpha=alpha, v=v, x0=x0, sigma0=0.3, **wall)
    scaled = Model(
        r=r / second, alpha=alpha / second, v=v * metre / second, x0=x0 * metre, sigma0=0.3, **wall
    )
    assert mfpt(scaled) == approx(mfpt(plain) * second, rel=1e-12, abs=0)
    assert delta(scaled) == approx(delta(plain) * second, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("point", "reason"),
    [
        ({"r": 0}, "r = 0"),
        ({"mu": np.inf}, "never absorbs"),
        ({"kappa0": 0, "sigma0": -1, "x0": 0}, "never absorbs"),
        ({"alpha": 0}, "never turns"),
        ({"alpha": 0, "sigma0": -1, "threshold": "fixed", "local_time": "reset"}, "never 0"),
        ({"x0": 1000}, "too large to store"),
    ],
)
def test_an_infinite_mean_is_explained_once(point, reason):
    with pytest.warns(RtpWarning, match=reason) as caught:
        assert mfpt(Model(**point)) == np.inf
    assert len(caught) == 1


def test_finite_limits():
    assert mfpt(Model(r=0, alpha=0, sigma0=-1, mu=0, v=2)) == 0.25
    assert mfpt(Model(r=0, x0=0, sigma0=-1, mu=0)) == 0
    assert mfpt(Model(alpha=0, sigma0=-1, threshold="fixed")) == close(2 * np.exp(0.5) - 1)
    assert mfpt(Model(alpha=0, sigma0=-1, mu=0, threshold="fixed", local_time="reset")) == close(
        np.expm1(0.5)
    )


@mp.workdps(2000)
def test_overflow_spares_the_logarithm_and_fast_rates():
    far, fast = Model(x0=1000), Model(r=1e20, alpha=1e20, x0=4.2e-18)
    assert log10_mfpt(far) == close(mp.log10(oracle.count_kept(far)))
    assert mfpt(fast) == close(oracle.count_kept(fast))


@pytest.mark.parametrize(
    ("law", "variance"), list(zip(LAWS, [3.75, 1.5, 0, 7.125, 1.1875], strict=True))
)
def test_delta_without_resets_is_its_limit(law, variance):
    mu = Model(**law).mu
    limit = (mu * (1 + mu) - variance) / 2
    assert delta(Model(r=0, alpha=2, **law)) == close(limit)
    assert delta(Model(r=1e-24, alpha=2, **law)) == close(limit, 1e-9)


def test_delta_where_both_means_are_infinite():
    assert delta(Model(r=[0, 0, 1], alpha=[0, 1, 0], threshold="geometric")).tolist() == [0, 0, 0]
    assert delta(Model(r=0, alpha=0, mu=0)) == delta(Model(kappa0=0)) == 0
    with unwarned():
        for point in {"alpha": 0}, {"mu": np.inf}:
            model = Model(threshold="negbin", shape=[0.5, 1, 2], **point)
            assert delta(model).tolist() == [-np.inf, 0, np.inf]
    with pytest.warns(RtpWarning, match="no limit"):
        assert np.isnan(delta(Model(r=0, alpha=0)))


@mp.workdps(100)
def test_delta_has_a_finite_limit_for_a_table_tied_with_the_geometric_law():
    law = {"threshold": "table", "pmf": [0.5, 0, 0.5]}
    near = Model(alpha=1e-20, **law)
    assert delta(Model(alpha=0, **law)) == close(oracle.count_reset(near) - oracle.count_kept(near))
