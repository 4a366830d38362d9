"""Fits with a sticky wall, a rest after each reset, a far wall, and the laws of time."""

from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import rtp_cli
from rtp_cli import InputError, Model, RtpWarning
from rtp_cli.features.fit.goodness import chance_of_gap

# Straight runs end at 0.5 and 2.5, and then every 3 later.
CHANNEL = Model(r=0.1, alpha=0.2, sigma0=0, mu=1, far_wall=1.5)
CHANNEL_FLAGS = "--r 0.1 --alpha 0.2 --sigma0 0"
ARRIVALS = np.sort(np.add.outer([0.5, 2.5], 3.0 * np.arange(20)).ravel())


def simulated(model, n=300):
    return rtp_cli.simulate(model, n, seed=1)["time"]


def save(**columns):
    pd.DataFrame(columns).to_csv("t.csv", index=False)


def on_arrivals(times):
    """The times with their summed rounding removed, and which are straight arrivals."""
    nearest = ARRIVALS[np.abs(times[:, None] - ARRIVALS).argmin(axis=1)]
    is_straight = np.abs(times - nearest) < 1e-11
    return np.where(is_straight, nearest, times), is_straight


def plain_log_likelihood(model, times):
    times, is_straight = on_arrivals(times)
    straight = times[is_straight]
    masses = rtp_cli.cdf(model, straight) - rtp_cli.cdf(model, straight - 1e-9)
    return np.log(masses).sum() + np.log(rtp_cli.fpt_density(model, times[~is_straight])).sum()


def is_near_truth(row, name, truth):
    """Within about four standard errors, which any seed should manage."""
    return abs(row[name] - truth) < row[f"{name}_high"] - row[f"{name}_low"] < inf


def test_every_point_mass_gets_its_own_term_and_its_own_step():
    times = simulated(CHANNEL)
    exact, is_straight = on_arrivals(np.sort(times))
    assert np.unique(exact[is_straight]).size >= 4
    row = rtp_cli.fit(CHANNEL, times * np.where(times > 1, 1 - 1e-13, 1))
    assert row["log_likelihood"] == approx(plain_log_likelihood(CHANNEL, times), abs=1e-3)
    after = np.searchsorted(exact, exact, "right") / exact.size - rtp_cli.cdf(CHANNEL, exact)
    before = np.searchsorted(exact, exact) / exact.size - rtp_cli.cdf(CHANNEL, exact - 1e-9)
    assert row["ks"] == approx(np.abs([after, before]).max(), abs=1e-7)
    assert row["p_value"] > 1e-3


def test_a_wrong_channel_is_rejected():
    with pytest.warns(RtpWarning, match="does not describe"):
        assert rtp_cli.fit(replace(CHANNEL, mu=2), simulated(CHANNEL))["p_value"] < 1e-6


def test_the_p_value_allows_for_several_point_masses():
    n, gap = 60, 0.09
    hidden = np.array([[0, 0.1], [0.2, 0.5], [0.55, 0.9]])
    seen = np.concatenate([np.linspace(*ends, 200) for ends in [(0.1, 0.2), (0.5, 0.55), (0.9, 1)]])
    counts = np.random.default_rng(0).multinomial(n, np.diff(seen, prepend=0), size=10_000)
    share = (np.abs(counts.cumsum(axis=1) / n - seen).max(axis=1) >= gap).mean()
    assert chance_of_gap(gap, n, hidden) == approx(share, abs=0.02)
    assert stats.kstwo.sf(gap, n) > share + 0.1  # the usual test would be far off


@pytest.mark.parametrize("frame", [0.5, 0.1, 0.001])
def test_frames_hold_the_point_masses_at_their_ends(frame):
    times, _ = on_arrivals(simulated(CHANNEL))
    ends = np.minimum(np.ceil(times / frame - 1e-7) * frame, 10).round(3)
    is_absorbed = times <= 10
    alive = rtp_cli.survival(CHANNEL, ends + 1e-11)
    absorbed = rtp_cli.survival(CHANNEL, ends - frame + 1e-11) - alive
    row = rtp_cli.fit(CHANNEL, ends, event=is_absorbed, resolution=frame)
    plain = np.log(np.where(is_absorbed, absorbed, alive)).sum()
    assert row["log_likelihood"] == approx(plain, abs=1e-3)


def test_a_time_typed_like_a_negligible_point_mass_counts_by_its_digits():
    model = replace(CHANNEL, alpha=2)
    times = [1.234, 10.321, 14.5]
    plain = np.log(rtp_cli.fpt_density(model, times)).sum() + np.log(0.001)
    assert rtp_cli.fit(model, times)["log_likelihood"] == approx(plain, abs=1e-3)


def test_a_channel_with_only_point_masses():
    model = replace(CHANNEL, r=0, alpha=0)
    times = simulated(model)
    bounces = np.floor((times - 0.4) / 3)
    assert rtp_cli.fit(model, times, over="mu")["mu"] == approx(bounces.mean(), rel=1e-4)
    with pytest.raises(InputError, match="every absorption is at the end of a straight run"):
        rtp_cli.fit(model, [*times, 1.234])


@pytest.mark.slow
def test_a_channel_gives_back_its_parameter():
    model = replace(CHANNEL, alpha=1, refractory=2)
    times = simulated(model, 60)
    row = rtp_cli.fit(model, times, over="mu")
    assert is_near_truth(row, "mu", 1)
    plain = plain_log_likelihood(replace(model, mu=row["mu"]), times)
    assert row["log_likelihood"] == approx(plain, abs=1e-3)


@pytest.mark.slow
def test_the_right_far_wall_wins_once_there_is_a_resolution(rtp):
    save(time=simulated(CHANNEL))
    line = f"fit t.csv {CHANNEL_FLAGS} --far-wall 1.2,1.5,inf"
    assert rtp(line).refused("point mass for one candidate", "--resolution")
    assert np.argmin(rtp(f"{line} --resolution 0.01").numbers("aic")) == 1


def test_one_file_may_mix_a_channel_with_the_half_line(rtp):
    models = [replace(CHANNEL, far_wall=inf), CHANNEL]
    times = [simulated(model, 60) for model in models]
    save(far_wall=np.repeat([inf, 1.5], 60), time=np.concatenate(times))
    apart = sum(rtp_cli.fit(m, t)["log_likelihood"] for m, t in zip(models, times, strict=True))
    together = rtp(f"fit t.csv {CHANNEL_FLAGS} --far-wall far_wall")
    assert together.numbers("log_likelihood") == approx([apart])
    both = replace(CHANNEL, far_wall=np.repeat([inf, 1.5], 60))
    assert rtp_cli.fit(both, np.concatenate(times))["log_likelihood"] == approx(apart)


def test_the_plot_shows_the_steps(plot):
    save(time=simulated(CHANNEL))
    figure = plot(f"fit t.csv {CHANNEL_FLAGS} --far-wall 1.5 -o fit.png")
    times, survival = figure.axes[0].lines[-1].get_data()
    is_step = (np.diff(times) < 1e-9) & (np.diff(survival) < -0.01)
    assert times[1:][is_step][:4] == approx(ARRIVALS[:4])


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("dwell", {"dwell": 2}),
        ("refractory", {"refractory": 3, "dwell": 0.5}),
        ("mu", {"mu": 2000, "dwell": 1000, "threshold": "exponential", "r": 4e-4, "v": 1e-3}),
    ],
)
def test_a_time_is_recovered(name, settings):
    model = Model(**{"r": 0.4, "mu": 2, "alpha": settings.get("v", 1)} | settings)
    row = rtp_cli.fit(model, simulated(model), over=name)
    assert is_near_truth(row, name, settings[name])


def test_a_law_of_time_needs_no_dwell_if_that_is_free(rtp):
    save(time=simulated(Model(threshold="exponential", dwell=1, mu=3)))
    (row,) = rtp("fit t.csv --threshold exponential --mu 3 --over dwell").rows
    assert is_near_truth({k: float(v) for k, v in row.items() if "dwell" in k}, "dwell", 1)


def test_a_free_dwell_needs_a_resolution_for_times_at_x0_over_v(rtp):
    save(time=simulated(Model(sigma0=-1), 100))
    line = "fit t.csv --sigma0 -1 --over dwell"
    assert rtp(line).refused("x0/v", "no maximum", "--resolution")
    result = rtp(f"{line} --resolution 0.001")
    assert result.numbers("dwell") == [0] and "only dwell = 0 allows" in result.err


def test_frames_that_end_at_later_point_masses_show_that_dwell_is_zero():
    model = replace(CHANNEL, sigma0=1, mu=0.5)
    times = simulated(model, 40)
    with pytest.warns(RtpWarning, match="dwell is at its limit, 0"):
        row = rtp_cli.fit(model, np.minimum(times, 2.6), "dwell", times < 2.6, resolution=0.1)
    assert (row["dwell"], row["dwell_high"]) == (0, 0)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--over far_wall", "--jitter"),
        ("--over refractory --r 0", "no resets"),
        ("--over kappa0 --threshold exponential --dwell 1", "with --over mu"),
        ("--over shape --threshold exponential --dwell 1", "--threshold gamma"),
        ("--sigma0 -1 --threshold gamma --shape 0.5 --dwell 1", "infinite if shape < 1"),
        ("--sigma0 -1 --dwell 1", "a sticky wall absorbs only some time after"),
    ],
)
def test_what_cannot_be_fitted_is_refused(rtp, flags, words):
    save(time=[0.5, 0.5, 1.23456, 3.14159, 7.54321])
    assert rtp(f"fit t.csv {flags}").refused(words)
