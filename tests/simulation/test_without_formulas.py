"""Gamma and periodic resets, and two and three dimensions, which are only simulated."""

from dataclasses import replace
from math import inf, pi

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats
from support import gauss

import rtp_cli as rtp
from rtp_cli import InputError, Model
from rtp_cli.errors import RunError
from rtp_cli.model import Batch
from rtp_cli.simulation.particles import run_particles
from rtp_cli.simulation.path import events
from rtp_cli.simulation.process import Process, stream
from rtp_cli.simulation.trial import trial

N = 40_000
LIMIT = 5  # standard errors


def process_of(model):
    return Process.at(Batch.of(model)[0], 0)


def particles(model, t_max=inf, count=N, seed=1, **options):
    return run_particles(process_of(model), count, stream(seed), t_max, **options)


def paths(model, t_max=inf, count=1):
    process, rng = process_of(model), stream(2)
    return [list(events(process, rng, t_max)) for _ in range(count)]


def renewal_mean(model):
    """τ = (E min(T₀, R) + ρ P[R < T₀])/P[T₀ ≤ R], where a reset at R restarts everything.

    For a periodic R this is the result of Pal and Reuveni.
    """
    unreset = replace(model, r=0, reset_shape=1)
    earliest, period = model.x0 / model.v, 1 / model.r
    if model.reset_shape == inf:
        t, weight = gauss(np.array([earliest, period]), 12)
        saved = weight @ rtp.cdf(unreset, t)
        success = rtp.cdf(unreset, period)
    else:
        law = stats.gamma(model.reset_shape, scale=period / model.reset_shape)
        t, weight = gauss(np.geomspace(earliest, law.isf(1e-9), 6), 8)
        saved, success = (weight * rtp.cdf(unreset, t)) @ np.transpose([law.sf(t), law.pdf(t)])
    return (period - saved + model.refractory * (1 - success)) / success


@pytest.mark.mostly_slow
@pytest.mark.parametrize("more", [{"mu": 0}, {"mu": 0.5, "local_time": "reset", "refractory": 0.4}])
@pytest.mark.parametrize(("shape", "wrong"), [(inf, 4), (3, 1), (0.4, 1), (0.05, 0.1)])
def test_the_mean_time_follows_from_renewal(shape, wrong, more):
    model = Model(r=1.3, alpha=0.7, v=1.2, x0=0.6, sigma0=-0.4, reset_shape=shape, **more)
    time = particles(model, count=100_000)["time"]
    right, other = (renewal_mean(replace(model, reset_shape=k)) for k in (shape, wrong))
    assert abs(time.mean() - right) < LIMIT * stats.sem(time) < abs(time.mean() - other)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_survival_from_the_wall_is_that_of_mori_et_al(dimension):
    t = np.array([0.1, 0.5, 2, 6])
    model = Model(r=0, alpha=0.8, x0=0, sigma0=0, mu=0, dimension=dimension)
    survival = (particles(model, 6)["time"][:, None] > t).mean(axis=0)

    def largest_gap(alpha):
        return np.abs(survival - (special.i0e(alpha * t) + special.i1e(alpha * t)) / 2).max()

    assert largest_gap(0.8) < LIMIT * np.sqrt(0.25 / N) < largest_gap(0.4)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_collisions_in_a_channel_come_at_the_rate_of_a_uniform_gas(dimension):
    model = Model(r=0, v=1.5, far_wall=0.8, mu=inf, dimension=dimension)
    early, late = (particles(model, t, 4000, seed=t)["collisions"] for t in (5, 25))
    error = np.hypot(stats.sem(early), stats.sem(late))
    for candidate, crossings in enumerate([2, pi, 4], 1):
        gap = late.mean() - early.mean() - 20 / (crossings * 0.8 / 1.5)
        assert (abs(gap) < LIMIT * error) == (candidate == dimension)


def plain_life(m, rng, t_max):
    """A fixed threshold's life, with a vector for a direction. It shares no code with rtp."""

    def any_direction():
        vector = rng.normal(size=int(m.dimension))
        return vector[0] / np.linalg.norm(vector)

    def launch():
        return abs(any_direction()) * (1 if rng.random() < (1 + m.sigma0) / 2 else -1)

    def interval():
        return 1 / m.r if m.reset_shape == inf else rng.gamma(m.reset_shape) / m.reset_shape / m.r

    end = min(rng.exponential(1 / m.mortality), t_max)
    t, x, cosine, clock, ell, resets = 0, m.x_start, launch(), interval(), 0, 0
    while t < end:
        waits = {
            "wall": (m.far_wall - x if cosine > 0 else x) / abs(m.v * cosine),
            "reset": clock,
            "tumble": rng.exponential(0.5 / m.alpha) if m.alpha else inf,
            "end": end - t,
        }
        event = min(waits, key=waits.get)
        t, x, clock = t + waits[event], x + m.v * cosine * waits[event], clock - waits[event]
        if event == "end":
            return (end, resets, x, cosine) if end == t_max else (end, resets, 0, 0)
        if event == "tumble":
            cosine = any_direction()
        elif event == "reset":
            kept = m.reset_flip is not None
            cosine = cosine * (-1 if rng.random() < m.reset_flip else 1) if kept else launch()
            x, clock, resets = m.x0, interval(), resets + 1
            ell *= m.local_time == "keep"
            t += rng.exponential(m.refractory)
        else:
            is_near, cosine = cosine < 0, -cosine
            ell += is_near
            t += rng.exponential(m.dwell if is_near else m.far_dwell)
            if ell > m.mu if is_near else rng.random() < m.far_capture:
                break
            if is_near and m.release == "restart":
                x, cosine = m.x0, launch()
    return min(t, end), resets, 0, 0


def summary(t, resets, x, cosine):
    """What is compared. The position and direction are 0 unless the particle moves at t_max."""
    return np.array([t, resets, x * (cosine != 0), cosine, cosine**2])


BUSY = {"r": 0.8, "alpha": 0.4, "v": 1.6, "x0": 0.4, "sigma0": -0.5, "x_start": 0.8}
BUSY |= {"threshold": "fixed", "mu": 2, "dwell": 0.4, "refractory": 0.3, "mortality": 0.05}
BUSY |= {"far_wall": 1.1, "far_dwell": 0.3, "far_capture": 0.2}
MIXTURES = [
    {"dimension": 3, "reset_shape": inf, "release": "restart"},
    {"dimension": 2, "reset_shape": 0.3, "reset_flip": 0.8, "local_time": "reset"},
    {"dimension": 3, "reset_shape": 4, "reset_flip": 0, "alpha": 0},
    {"dimension": 2, "reset_shape": inf, "x0": 0, "release": "restart"},
    {"dimension": 1, "reset_shape": 0.05, "x0": 1.1},
    {"dimension": 3, "reset_shape": 1, "sigma0": 0.6},
]


@pytest.mark.slow
@pytest.mark.parametrize("settings", MIXTURES, ids=str)
def test_particles_and_paths_agree_with_a_plain_loop(settings):
    model = Model(**BUSY | settings)
    rng = np.random.default_rng(3)
    plain = summary(*np.transpose([plain_life(model, rng, 3.3) for _ in range(8000)]))

    def largest_z(found):
        gaps = found.mean(axis=1) - plain.mean(axis=1)
        return np.abs(gaps / np.hypot(stats.sem(found, axis=1), stats.sem(plain, axis=1))).max()

    def of_particles(model):
        state = particles(model, 3.3)
        now = (np.nan_to_num(state[name]) for name in ("x", "direction"))
        return summary(np.minimum(state["time"], 3.3), state["resets"], *now)

    def of_path(path):
        last = path[-1]
        resets = sum(event.event == "reset" for event in path)
        return last.t, resets, last.x, last.direction * (last.event == "cutoff")

    assert largest_z(of_particles(model)) < LIMIT
    assert largest_z(summary(*np.transpose([*map(of_path, paths(model, 3.3, 4000))]))) < LIMIT
    assert largest_z(of_particles(replace(model, dimension=model.dimension % 3 + 1))) > LIMIT
    other_shape = 0.5 if model.reset_shape > 1 else inf
    assert largest_z(of_particles(replace(model, reset_shape=other_shape))) > LIMIT


def test_periodic_resets_count_only_the_time_spent_moving():
    settings = {"reset_shape": inf, "release": "restart", "return_speed": 2, "drift": 0.3}
    (path,) = paths(Model(**BUSY | settings | {"mu": inf, "mortality": 0, "far_capture": 0}), 60)
    t, _, direction, _, event = map(np.array, zip(*path, strict=True))
    moved = np.cumsum(np.diff(t) * (direction[:-1] != 0))[event[1:] == "reset"]
    assert {"restart", "home", "far_bounce"} < set(event) and moved.size > 10
    assert moved == approx(np.arange(1, moved.size + 1) / 0.8)


@pytest.mark.parametrize(
    ("settings", "time"),
    [
        ({"x0": 0.3, "v": 0.1, "r": 1 / 3}, 3),
        ({"x0": 2.1, "v": 0.7, "r": 1 / 3}, 3),
        ({"x0": 0.1, "far_wall": 0.4, "far_capture": 1, "sigma0": 1, "r": 1 / 0.3}, 0.3),
        ({"x0": 0.1, "far_wall": 0.4, "mu": 3, "local_time": "reset", "r": 0.4}, 2.5),
    ],
)
def test_the_wall_wins_a_tie_however_it_is_rounded(settings, time):
    straight = {"alpha": 0, "sigma0": -1, "threshold": "fixed", "mu": 0, "reset_shape": inf}
    tied = Model(**straight | settings)
    assert particles(tied, 20, count=5)["time"] == approx(time)
    assert paths(tied, 20)[0][-1].t == approx(time)
    too_soon = replace(tied, r=tied.r * (1 + 1e-9))
    assert (particles(too_soon, 20, count=5)["time"] == inf).all()
    assert paths(too_soon, 20)[0][-1].event == "cutoff"


@pytest.mark.parametrize(("name", "value"), [("drift", -0.2), ("bias", 0.2), ("return_speed", 2)])
def test_what_is_defined_only_on_a_line_is_refused_elsewhere(name, value):
    Model(dimension=[1, 3], **{name: [value, getattr(Model, name)]})
    with pytest.raises(InputError, match=f"leave {name} out, or set dimension to 1"):
        Model(dimension=2, **{name: value})


def test_a_particle_that_runs_off_for_ever_needs_a_cut_off():
    model = Model(r=0, alpha=0, sigma0=0, mu=0, dimension=3, reset_shape=2)
    for run in particles, lambda model: paths(model, count=50):
        with pytest.raises(RunError, match="--t-max"):
            run(model)
    assert trial(process_of(model), inf, 100).events_each == inf
    # It is absorbed by then if its cosine, which is uniform, is below −x0/(vt).
    time = particles(model, 2)["time"]
    assert np.mean(time < inf) == approx((1 - 0.5 / 2) / 2, abs=LIMIT * np.sqrt(0.25 / N))


@pytest.mark.parametrize(
    ("settings", "pauses"),
    [
        (BUSY | {"reset_shape": 2, "return_speed": 1}, {"stuck", "resting", "returning"}),
        ({"v": 2, "sigma0": 0, "mu": 2, "local_time": "reset", "far_wall": 0.9}, set()),
        ({"x0": 0, "sigma0": 0, "mu": 2}, set()),
    ],
)
def test_a_watch_sees_every_moment_once_and_changes_nothing(settings, pauses):
    model = Model(**settings)
    t, x, ell = np.zeros(N), np.full(N, model.x_start or model.x0), np.zeros(N)
    states = set()

    def follow(stretch):
        who = stretch.particle
        assert (stretch.t == t[who]).all() and (stretch.end >= stretch.t).all()
        assert (np.isclose(stretch.x, x[who]) | np.isclose(stretch.x, model.x0)).all()
        is_collision = np.isclose(stretch.x, 0) & (stretch.ell == ell[who] + 1)
        assert ((stretch.ell == ell[who]) | (stretch.ell == 0) | is_collision).all()
        t[who], ell[who] = stretch.end, stretch.ell
        x[who] = stretch.x + stretch.velocity * (stretch.end - stretch.t)
        states.add(stretch.state)

    state = particles(model, 3, watch=follow)
    np.testing.assert_equal(state, particles(model, 3))
    assert states == {"moving", *pauses}
    np.testing.assert_allclose(t, np.minimum(state["time"], 3))
    is_alive = state["time"] == inf
    np.testing.assert_allclose(x[is_alive], state["x"][is_alive], atol=1e-12)
    assert (ell[is_alive] == state["ell"][is_alive]).all()


def test_a_trial_counts_the_events_of_a_life():
    model = Model(mu=0.5)
    exact = rtp.mfpt(model) * (model.r + model.alpha) + rtp.mean_collisions(model)
    whole, short = (trial(process_of(model), inf, steps) for steps in (4000, 30))
    assert whole.steps < 4000 and np.isfinite(whole.times).all()
    assert short.steps == 30 and np.isinf(short.times).any()
    assert [whole.events_each, short.events_each] == approx([exact, exact], rel=0.2)


def test_a_trial_of_lives_that_never_end_is_bounded_only_by_the_cut_off():
    process = process_of(Model(r=5, reset_shape=inf))
    assert trial(process, inf, 200).events_each == inf
    assert trial(process, 1000, 200).events_each == approx(1000 * (5 + 1), rel=0.02)
