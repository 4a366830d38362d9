"""The chances of noisy and framed times, against the pointwise theory."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import gauss

import rtp_cli as rtp
from rtp_cli import Model
from rtp_cli.model import Batch
from rtp_cli.theory.recorded import RECORDED_EXITS, LineSums, Records

CHANNEL = Model(r=0.1, alpha=0.3, sigma0=0, mu=1, far_wall=1.5)
TWO_EXITS = Model(r=0.2, sigma0=0, far_wall=1.5, far_capture=0.5, drift=0.25, mortality=0.1)


def chances(model, jitter, start, end, exit="any", terms=2048):
    zeros = np.zeros(len(end), int)
    records = Records(
        zeros, np.array(start, float), np.array(end, float), zeros + RECORDED_EXITS.index(exit)
    )
    sums = LineSums(records, np.array([-10.0 * jitter]), terms)
    return np.exp(sums.log_chances(Batch.of(model)[0], np.array([jitter]))[0][0])


@pytest.mark.parametrize("exit", RECORDED_EXITS)
def test_frames_are_differences_of_the_cdf(exit):
    model = replace(TWO_EXITS, exit=exit)
    edges = np.array([0, 0.3, 0.7, 1.1, 2.6, 9, 40])
    exact = rtp.exit_chance(model) * np.diff(rtp.cdf(model, edges))
    assert chances(TWO_EXITS, 0, edges[:-1], edges[1:], exit) == approx(exact, abs=1e-6)


def test_noise_is_a_convolution():
    jitter, times = 0.15, np.array([-0.1, 0.3, 0.5, 0.8, 2.5, 7])
    t, weights = gauss(np.arange(0.5, 9, 0.25))  # The jumps are all at multiples of 0.5.
    alive = rtp.survival(CHANNEL, t)
    gaps = times[:, None] - t
    # By parts, the cdf of the noisy time needs only the survival, and so no point masses.
    later = stats.norm.sf(times - 0.5, scale=jitter)
    later += (weights * alive * stats.norm.pdf(gaps, scale=jitter)).sum(axis=1)
    density = stats.norm.pdf(times - 0.5, scale=jitter)
    density += (weights * alive * stats.norm.pdf(gaps, scale=jitter) * gaps).sum(axis=1) / jitter**2
    assert chances(CHANNEL, jitter, times, times + np.inf) == approx(later, abs=1e-7)
    assert chances(CHANNEL, jitter, times, times) == approx(density, abs=1e-7)
    narrow = chances(CHANNEL, jitter, times - 1e-9, times + 1e-9)
    assert narrow == approx(2e-9 * density, rel=1e-3)


def test_many_decades_and_a_tiny_jitter_need_no_more_terms():
    model = Model(r=0, sigma0=-1, mu=0)
    times = np.geomspace(1, 1e9, 40)
    assert chances(model, 1e-7, times, times, terms=256) == approx(
        rtp.fpt_density(model, times), rel=1e-5
    )
    on_the_mass = chances(model, 1e-7, [0.5], [0.5], terms=256)
    assert on_the_mass == approx(rtp.direct_hit(model) * stats.norm.pdf(0, scale=1e-7), rel=1e-6)
