"""The family of models: particles against the theory, and paths against the particles."""

from collections import Counter
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import gauss

import rtp_cli as rtp
from rtp_cli import Model
from rtp_cli.model import Batch
from rtp_cli.model.parameters import MODEL_PARAMETERS
from rtp_cli.simulation.path import ENDINGS, events
from rtp_cli.simulation.process import EXITS, Process, stream

N = 40_000
LIMIT = stats.norm.isf(1e-6 / 2)  # for each comparison; there are about a thousand
BASE = {"r": 0.9, "alpha": 0.6, "x0": 0.4, "sigma0": -0.6, "mu": 2, "far_wall": 1.3}
CHANGES = {
    "r": 1.6,
    "alpha": 2,
    "v": 1.5,
    "x0": 0.9,
    "sigma0": -0.1,
    "mu": 1,
    "threshold": "fixed",
    "local_time": "reset",
    "dwell": 0.5,
    "refractory": 0.6,
    "far_wall": 3,
    "drift": 0.3,
    "bias": -0.8,
    "far_capture": 0.3,
    "far_dwell": 1.2,
    "mortality": 0.08,
    "x_start": 0,
    "return_speed": 0.6,
    "reset_flip": 0.95,
    "release": "restart",
}
EVERYTHING = CHANGES | {"r": 0.7, "alpha": 0.8, "x0": 0.5, "far_wall": 1.4, "x_start": 1}
STRAIGHT = {"alpha": 0, "mu": 0, "sigma0": -1}
CORNERS = {
    "everything": EVERYTHING,
    "kept": EVERYTHING | {"local_time": "keep", "release": "bounce", "threshold": "geometric"},
    "law of time": EVERYTHING | {"threshold": "gamma", "shape": 2.5, "release": "bounce"},
    "x0 at the near wall": EVERYTHING | {"x0": 0, "sigma0": 0},
    "x0 at the far wall": EVERYTHING | {"x0": 1.4, "sigma0": 0.5},
    "start at the near wall": EVERYTHING | {"x_start": 0, "dwell": 0},
    "start at the far wall": EVERYTHING | {"x_start": 1.4, "sigma0": 0.5, "far_dwell": 0},
    "never turned": EVERYTHING | {"alpha": 0, "reset_flip": 0, "sigma0": 0},
    "no resets": {"r": 0, "drift": -0.3, "bias": -0.2},
    "only death": {"mu": np.inf, "mortality": 0.4, "return_speed": 1},
    "return at full speed": STRAIGHT | {"x_start": 2.3, "x0": 1, "alpha": 0.2, "return_speed": 1},
    "collisions at one instant": {"x0": 0, "sigma0": -1, "release": "restart", "x_start": 1},
}
corners = pytest.mark.parametrize("settings", CORNERS.values(), ids=CORNERS)


def z_of_mean(values, expected):
    return abs(values.mean() - expected) / (stats.sem(values) + 1e-9)


def z_of_share(is_so, chance):
    return abs(is_so.mean() - chance) / np.sqrt(abs(chance * (1 - chance)) / is_so.size + 1e-12)


def largest_z(samples, model):
    """Over the mean time and its square, the mean counts and the shares of the exits."""
    time = samples["time"]
    mean = rtp.mfpt(model)
    scores = [
        z_of_mean(time, mean),
        z_of_mean((time - mean) ** 2, rtp.std(model) ** 2),
        z_of_mean(samples["collisions"], rtp.mean_collisions(model)),
        z_of_mean(samples["resets"], rtp.mean_resets(model)),
    ]
    for exit in EXITS if "exit" in samples else ():
        chance = rtp.exit_chance(replace(model, exit=exit))
        scores.append(z_of_share(samples["exit"] == exit, chance))
    return np.max(scores)


def test_no_parameter_is_left_out_of_the_pairs():
    # The first three act through mu and the law, and `exit` only selects particles.
    left_out = {"kappa0", "pmf", "shape", "exit"}
    assert set(MODEL_PARAMETERS) - set(CHANGES) == left_out | {"reset_shape", "dimension"}


@pytest.mark.slow
@pytest.mark.parametrize("pair", list(combinations(CHANGES, 2)), ids="-".join)
def test_each_of_a_pair_changes_the_theory_and_the_particles_alike(pair):
    def with_changed(*names):
        return Model(**BASE | {name: CHANGES[name] for name in names})

    samples = rtp.simulate(with_changed(*pair), N, seed=1)
    assert largest_z(samples, with_changed(*pair)) < LIMIT
    for only in pair:
        assert largest_z(samples, with_changed(only)) > LIMIT


@pytest.mark.mostly_slow
@corners
def test_lives_agree_with_the_theory(settings):
    model = Model(**settings)
    samples = rtp.simulate(model, N, seed=2)
    assert largest_z(samples, model) < LIMIT
    assert largest_z(samples, replace(model, v=1.2 * model.v)) > LIMIT or model.mu == np.inf
    for exit in set(samples.get("exit", ())):
        times = samples["time"][samples["exit"] == exit]
        assert z_of_mean(times, rtp.mfpt(replace(model, exit=exit))) < LIMIT


def largest_z_at(t, state, model):
    """Over the shares that are alive, stuck, resting and returning at the time t."""
    is_still = state["direction"] == 0
    at_wall = np.isin(state["x"], (0, model.far_wall))
    at_home = state["x"] == model.x0
    alive = z_of_share(state["time"] > t, rtp.survival(model, t))
    returning = z_of_share(is_still & ~at_wall & ~at_home, rtp.returning(model, t))
    stuck, resting = rtp.stuck(model, t), rtp.resting(model, t)
    if model.x0 in (0, model.far_wall):  # The samples cannot tell these two apart.
        return np.max([alive, returning, z_of_share(is_still & at_wall, stuck + resting)])
    pauses = z_of_share(is_still & at_wall, stuck), z_of_share(is_still & at_home, resting)
    return np.max([alive, returning, *pauses])


@pytest.mark.slow
@corners
def test_states_agree_with_the_theory(settings):
    model = Model(**settings)
    state = rtp.simulate(model, N, seed=3, t_max=2.3)
    assert largest_z_at(2.3, state, model) < LIMIT
    assert largest_z_at(2.3, state, replace(model, mortality=model.mortality + 0.1)) > LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("name", ["everything", "kept"])
def test_positions_and_counts_agree_with_the_theory(name):
    model = Model(**CORNERS[name] | {"mu": np.inf})
    state = rtp.simulate(model, N, seed=4, t_max=3)
    edges = np.array([0, 0.25, model.x0, 1, model.far_wall])
    x, weight = gauss(edges, 6)
    bins = np.digitize(state["x"], edges) - 1

    def largest(model):
        scores = [
            z_of_share(state["ell"] == ell, rtp.local_time_pmf(model, 3, ell)) for ell in range(3)
        ]
        for direction, density in (1, rtp.density_right), (-1, rtp.density_left):
            chances = (weight * density(model, 3, x)).reshape(-1, 6).sum(axis=1)
            is_heading = state["direction"] == direction
            scores += [z_of_share(is_heading & (bins == k), p) for k, p in enumerate(chances)]
        return np.max(scores)

    assert largest(model) < LIMIT < largest(replace(model, drift=0))


def test_a_point_mass_at_t_max_is_absorbed_however_its_time_is_rounded():
    model = Model(**STRAIGHT, x_start=0.9, x0=0, return_speed=1)
    assert rtp.simulate(model, 1000, seed=1, t_max=0.9)["time"] == approx(0.9)


def paths_of(model, count, t_max=np.inf):
    process, rng = Process.at(Batch.of(model)[0], 0), stream(1)
    return [list(events(process, rng, t_max)) for _ in range(count)]


@pytest.mark.mostly_slow
@corners
def test_paths_agree_with_the_particles(settings):
    model = Model(**settings)
    state = rtp.simulate(model, N, seed=5, t_max=4)
    paths = paths_of(model, 2000, t_max=4)
    last = [path[-1] for path in paths]
    pairs = [
        ([event.t for event in last], np.minimum(state["time"], 4)),
        ([Counter(event.event for event in path)["reset"] for path in paths], state["resets"]),
    ]
    for name in "x", "direction", "ell":
        found = [getattr(event, name) * (event.event == "cutoff") for event in last]
        pairs.append((found, np.nan_to_num(state[name])))
    for exit in EXITS if "exit" in state else ():
        pairs.append(([event.event == ENDINGS[exit] for event in last], state["exit"] == exit))
    for of_paths, of_particles in pairs:
        error = np.std(of_particles) * np.sqrt(1 / len(paths) + 1 / N)
        assert abs(np.mean(of_paths) - np.mean(of_particles)) <= LIMIT * error


@pytest.mark.parametrize("release", ["bounce", "restart"])
def test_every_event_of_a_path_obeys_the_rules(release):
    model = Model(**EVERYTHING | {"release": release, "reset_flip": 1})
    leaving = "restart" if release == "restart" else "release"
    after_a_pause = {
        "reset": {"home"},
        "home": {"resume"},
        "bounce": {leaving, "absorption"},
        "far_bounce": {"release", "far_absorption"},
    }
    places = {"home": 0.5, "restart": 0.5, "bounce": 0, "far_bounce": 1.4, "start": 1}
    seen = set()
    for path in paths_of(model, 200):
        for before, now in pairwise(path):
            seen.add(now.event)
            velocity = {1: 1.8, -1: -1.2, 0: 0}[before.direction]
            if before.event == "reset":
                velocity = np.copysign(0.6, 0.5 - before.x)
            if now.event != "restart":
                assert now.x == approx(before.x + velocity * (now.t - before.t), abs=1e-9)
            assert before.x == places.get(before.event, before.x)
            assert before.direction or now.event in after_a_pause[before.event] | {"death"}
            if now.event == "reset":
                heading = before.direction
            assert now.event != "resume" or now.direction == -heading
    assert seen >= {*ENDINGS.values(), "resume", leaving}
