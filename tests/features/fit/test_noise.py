"""Fits with noise, with exits, and with free speeds, positions and variables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rtp_cli
from rtp_cli import InputError, Model, RtpWarning
from rtp_cli.errors import collected_warnings

LAB = Model(r=0.1, alpha=0.15, v=20, x0=50, sigma0=0, mu=2)
FLAGS = "--r 0.1 --x0 50 --sigma0 0 --mu 2"
TWO_EXITS = Model(r=0.2, x0=0.7, sigma0=0, mu=0, far_wall=2, far_capture=1, drift=0.2)


def particles(model, jitter=0.0, n=400):
    found = rtp_cli.simulate(model, n, seed=1)
    found["time"] += np.random.default_rng(1).normal(0, jitter, n)
    return found


def save(**columns):
    pd.DataFrame(columns).to_csv("t.csv", index=False)


def holds(row, **truth):
    """Whether each true value is within about four standard errors, as for any seed."""
    ends = {name: [float(row[name + end]) for end in ("_low", "", "_high")] for name in truth}
    return all(
        abs(at - truth[name]) < high - low < np.inf for name, (low, at, high) in ends.items()
    )


def test_times_that_miss_a_point_mass_lead_to_jitter(rtp, follow):
    save(time=particles(LAB)["time"])
    assert "miss" not in rtp(f"fit t.csv {FLAGS} --v 20 --alpha 0.15").err
    for v, advice in (20.02, "--jitter 0.002"), (19.98, "--jitter 0.001"):
        (row,) = follow(f"fit t.csv {FLAGS} --v {v} --alpha 0.15", advice).rows
        wrong = rtp(f"fit t.csv {FLAGS} --v {v} --alpha 0.6 {advice}")
        assert float(row["aic"]) < wrong.numbers("aic")[0]


@pytest.mark.slow
def test_a_true_model_has_no_crowd_beside_its_point_mass():
    with collected_warnings() as warnings:
        for seed in range(60):
            model = Model(sigma0=-1, mu=0.2, alpha=[0.3, 2, 8][seed % 3])
            rtp_cli.fit(model, rtp_cli.simulate(model, 2000, seed=seed)["time"])
    assert not any("crowd" in warning for warning in warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "model", "jitter"),
    [
        ("v", LAB, 0.1),
        ("v", LAB, 1e-5),
        ("v", Model(kappa0=0.5, sigma0=0, v=2), 0.02),
        ("x0", LAB, 0.1),
        ("jitter", LAB, 0.1),
        ("far_wall", Model(r=0.2, alpha=0.3, sigma0=0, far_wall=1.7), 0.01),
        ("drift", TWO_EXITS, 0.1),
        ("x_start", Model(x_start=2, sigma0=0, r=0.1), 0.05),
        ("return_speed", Model(return_speed=0.5), 0.05),
        ("bias", Model(bias=-0.4), 0),
        ("mortality", Model(mortality=0.1, sigma0=0), 0),
        ("far_capture", Model(far_wall=1, far_capture=0.3), 0),
        ("far_dwell", Model(far_wall=1, far_dwell=2), 0),
        ("reset_flip", Model(reset_flip=0.2, alpha=0.1, r=2), 0),
    ],
)
def test_each_parameter_is_recovered(name, model, jitter):
    found = particles(model, jitter)
    with collected_warnings():
        row = rtp_cli.fit(model, found["time"], name, jitter=jitter, exits=found.get("exit"))
    assert holds(row, **{name: getattr(model, name, jitter)})


@pytest.mark.parametrize(
    ("model", "frame"),
    [
        (replace(TWO_EXITS, dwell=0.3, far_dwell=0.2), 0),  # These stays leave no point masses.
        (replace(TWO_EXITS, drift=0, x0=0.5, mortality=0.1), 0.25),  # Frames end at point masses.
    ],
)
def test_the_likelihood_with_exits_is_the_plain_sum(model, frame):
    found = particles(model, n=60)
    times = np.ceil(found["time"] / frame) * frame if frame else found["time"]
    is_seen = times < 5
    exits = np.where(np.arange(60) % 7, found["exit"], "")
    plain = np.count_nonzero(~is_seen) * np.log(rtp_cli.survival(model, 5))
    for exit in set(exits):
        given, t = replace(model, exit=exit or "any"), times[is_seen & (exits == exit)]
        in_frame = rtp_cli.cdf(given, t) - rtp_cli.cdf(given, t - frame)
        chances = in_frame if frame else rtp_cli.fpt_density(given, t)
        plain += np.log(rtp_cli.exit_chance(given) * chances).sum()
    row = rtp_cli.fit(model, np.minimum(times, 5), event=is_seen, resolution=frame, exits=exits)
    assert row["log_likelihood"] == approx(plain, abs=1e-3)


@pytest.mark.slow
def test_point_masses_are_matched_in_any_unit_of_time():
    rows = []
    for unit in (1, 1000):
        model = replace(TWO_EXITS, r=0.2 / unit, alpha=0.2 / unit, v=1 / unit, drift=0)
        model = replace(model, mortality=0.1 / unit)
        found = particles(model, n=60)
        rows.append(rtp_cli.fit(model, found["time"], "mortality", exits=found["exit"]))
    assert rows[0]["mortality_high"] == approx(1000 * rows[1]["mortality_high"], rel=1e-2)


def test_an_exit_that_the_model_lacks_is_refused():
    with pytest.raises(InputError, match=r"times\[1\]: the exit far is impossible"):
        rtp_cli.fit(Model(), [2, 3], exits=["near", "far"])
    plain = rtp_cli.fit(Model(), [2, 3])
    assert rtp_cli.fit(Model(), [2, 3], exits=["near", "NEAR"]) == plain


@pytest.mark.slow
def test_a_variable_gives_the_same_fit_as_the_parameter_that_it_sets(rtp):
    save(time=particles(LAB, 0.1)["time"])
    line = f"fit t.csv {FLAGS} --alpha 0.15 --jitter 0.1"
    (direct,) = rtp(f"{line} --over v").rows
    (row,) = rtp(f"{line} --v sqrt(2*D*alpha) --over D --within D=-100:5000").rows
    for end in ("", "_low", "_high"):
        assert float(row[f"D{end}"]) == approx(float(direct[f"v{end}"]) ** 2 / 0.3, rel=1e-4)
    assert float(row["v"]) == approx(float(direct["v"]), rel=1e-5)


@pytest.mark.slow
def test_a_rate_may_follow_a_column_while_mu_is_shared(rtp):
    doses = [0, 1, 2]
    times = [particles(Model(r=0.3, sigma0=0, alpha=0.3 + 0.8 * d), n=200)["time"] for d in doses]
    save(dose=np.repeat(doses, 200), time=np.concatenate(times))
    line = "fit t.csv --r 0.3 --sigma0 0 --alpha a+b*dose --over a,b,mu --within a=0:5"
    assert rtp(line).refused("--within b=")
    assert holds(rtp(f"{line} --within b=-2:2").rows[0], a=0.3, b=0.8, mu=1)


def test_a_range_narrows_a_parameter_and_an_idle_variable_is_refused(rtp):
    save(time=particles(Model(mu=3), n=50)["time"])
    result = rtp("fit t.csv --over mu --within mu=0.2:1")
    assert result.numbers("mu") == [1] and "mu is at its limit, 1" in result.err
    assert rtp("fit t.csv --over alfa --within alfa=0:1").refused("no parameter uses")
    assert rtp("fit t.csv --over sigma0 --within sigma0=0:2").refused("from -1 to 1")


@pytest.mark.slow
def test_times_cannot_tell_x0_from_v():
    with collected_warnings() as warnings:
        row = rtp_cli.fit(LAB, particles(LAB, 0.1)["time"], "x0,v", jitter=0.1)
    assert "cannot tell v and x0 apart" in warnings[0]
    assert (row["v_low"], row["v_high"]) == (0, np.inf)
    assert row["x0"] / row["v"] == approx(2.5, abs=0.15)


def test_means_give_a_speed(rtp):
    rates = np.geomspace(0.05, 3, 6)
    means = rtp_cli.mfpt(Model(r=rates, v=3, x0=2))
    save(r=rates, mean=means, sem=0.02 * means)
    result = rtp("fit t.csv --means mean --error sem --x0 2 --over v,alpha")
    assert result.numbers("v") + result.numbers("alpha") == approx([3, 1], rel=1e-4)


@pytest.mark.slow
def test_an_edge_that_one_time_sets_is_flagged():
    model = Model(sigma0=-1, mu=0, dwell=1, alpha=0.1, r=0.1)
    times = particles(model, n=40)["time"]
    with pytest.warns(RtpWarning, match="rests on a single time"):
        rtp_cli.fit(model, times, "v", jitter=1e-3)


@pytest.mark.slow
def test_very_many_noisy_times_keep_their_likelihood():
    times = particles(LAB, 0.1, n=30_000)["time"]
    parts = [rtp_cli.fit(LAB, some, jitter=0.1)["log_likelihood"] for some in np.split(times, 20)]
    assert rtp_cli.fit(LAB, times, jitter=0.1)["log_likelihood"] == approx(sum(parts), abs=2e-3)
