"""Both simulators against the theory, for mixtures of the model's variations."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import legend_texts

import rtp_cli as rtp
from rtp_cli import Model
from rtp_cli.model import Batch
from rtp_cli.simulation.path import events
from rtp_cli.simulation.process import Process, stream

N = 40_000
LIMIT = stats.norm.isf(1e-5 / 2)  # for each comparison; there are about a hundred
ALL_THREE = {
    "r": 0.6,
    "alpha": 0.5,
    "sigma0": 0.2,
    "dwell": 0.4,
    "refractory": 0.7,
    "far_wall": 1.2,
}
MIXTURES = [
    ALL_THREE | {"mu": 2},
    ALL_THREE | {"threshold": "fixed", "mu": 1, "local_time": "reset", "dwell": 0},
    ALL_THREE | {"threshold": "exponential", "far_wall": np.inf},
    ALL_THREE | {"threshold": "gamma", "shape": 2.5, "local_time": "reset"},
    ALL_THREE | {"r": 0, "alpha": 0, "x0": 1.2},
]


def z_scores(state, model, t):
    """For the shares that are alive, stuck and resting at time t."""
    is_still = state["direction"] == 0
    counts = [
        np.sum(state["time"] > t),
        *(np.sum(is_still & (state["x"] == x)) for x in (0, model.x0)),
    ]
    chances = np.array([f(model, t) for f in (rtp.survival, rtp.stuck, rtp.resting)])
    return np.abs(counts - N * chances) / np.sqrt(N * chances * (1 - chances) + 1e-9)


@pytest.mark.parametrize("settings", MIXTURES, ids=str)
def test_particles_agree_with_the_theory(settings):
    model = Model(**settings)
    times = rtp.simulate(model, N, seed=1)["time"]
    assert abs(times.mean() - rtp.mfpt(model)) < LIMIT * rtp.std(model) / np.sqrt(N)
    for t in 1.7, 4.3:
        state = rtp.simulate(model, N, seed=2, t_max=t)
        assert z_scores(state, model, t).max() < LIMIT
        assert np.nanmax(state["x"]) <= model.far_wall * (1 + 1e-12)


@pytest.mark.parametrize("wrong", [{"dwell": 0.5}, {"refractory": 0.6}, {"far_wall": 1.5}])
def test_particles_reject_a_wrong_model(wrong):
    model = Model(**MIXTURES[0])
    state = rtp.simulate(model, N, seed=2, t_max=4.3)
    assert z_scores(state, replace(model, **wrong), 4.3).max() > LIMIT


@pytest.mark.parametrize("settings", MIXTURES[1:4], ids=str)
def test_paths_agree_with_the_theory(settings):
    model = Model(**settings)
    process = Process.at(Batch.of(model)[0], 0)
    rng = stream(1)
    paths = [list(events(process, rng)) for _ in range(800)]
    mean = np.mean([path[-1].t for path in paths])
    assert abs(mean - rtp.mfpt(model)) < LIMIT * rtp.std(model) / np.sqrt(len(paths))
    after_a_pause = {"bounce": ("release", "absorption"), "reset": ("resume",)}
    for before, now in pairwise(event for path in paths[:50] for event in path):
        if now.event not in ("start", "reset"):
            assert now.x == approx(before.x + before.direction * (now.t - before.t), abs=1e-9)
        if before.direction == 0 and before.event != "absorption":
            assert now.event in after_a_pause[before.event]
        assert (now.event == "far_bounce") == (now.x == model.far_wall)


def test_a_drawn_path_shows_the_stays_the_rests_and_the_far_wall():
    spec = {"command": "trajectory", "simulation": {"seed": 1}}
    figure = rtp.plot(spec, **ALL_THREE, threshold="fixed", mu=6)
    assert {"stuck", "resting", "far wall", "far bounce"} <= set(legend_texts(figure))


@pytest.mark.slow
def test_a_histogram_leaves_out_every_point_mass():
    spec = {"command": "simulate", "simulation": {"seed": 1, "n": 2000}}
    figure = rtp.plot(spec, r=0, alpha=0.01, far_wall=0.7, x0=0.3, sigma0=0, mu=2, v=1.1)
    density_axes = figure.axes[1]
    assert density_axes.get_ylim()[1] < 0.1
    assert sum(line.get_marker() == "^" for line in density_axes.lines) > 12
    assert "lighter point masses" in legend_texts(figure)
