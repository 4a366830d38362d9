"""The search alone, on functions whose roots and minima are known exactly."""

import numpy as np
import pytest
from pytest import approx

from rtp_cli.numerics.minimum import find_minima
from rtp_cli.numerics.roots import find_roots

INF = np.inf


def with_errors(function):
    return lambda rows, x: (function(rows, x), np.full(x.size, 1e-15))


def roots(function, low=0.0, high=INF):
    found, stretches, _ = find_roots(with_errors(lambda _, x: function(x)), 1, low, high)
    return list(found.x), list(zip(stretches.starts, stretches.ends, strict=True))


@pytest.mark.parametrize(
    ("function", "low", "high", "expected"),
    [
        (lambda x: np.log(x / 3e-40), 0, INF, [3e-40]),
        (lambda x: np.log(x / 7e55), 0, INF, [7e55]),
        (lambda x: (x + 5) * x * (x - 2), -INF, INF, [-5, 0, 2]),
        (np.sin, 1, 50, np.pi * np.arange(1, 16)),
        (lambda x: (x - 1.3) * (x - 1.31) * (x - 1.4), 0, INF, [1.3, 1.31, 1.4]),
        (lambda x: np.sqrt(x - 2.2) - 1e-3, 0, INF, [2.200001]),
        (lambda x: np.abs(x - 0.77), 0, INF, [0.77]),
        (np.tan, 1, 7, [np.pi, 2 * np.pi]),
        (lambda x: np.floor(x) - 1.5, 0, 5, []),
    ],
)
def test_every_root_is_found_and_nothing_else(function, low, high, expected):
    assert roots(function, low, high) == (approx(list(expected), rel=1e-12, abs=1e-300), [])


def test_many_random_cubics_are_solved_at_once():
    true = np.sort(np.exp(np.random.default_rng(0).uniform(-12, 12, (500, 3))))
    is_resolved = (true[:, 2] > 1.1 * true[:, 0]).all()  # no three lie within one step of the scan
    cubics = with_errors(lambda rows, x: np.log(x[:, None] / true[rows]).prod(axis=1))
    found, _, _ = find_roots(cubics, len(true), 0, INF)
    assert is_resolved and found.x.reshape(-1, 3) == approx(true, rel=1e-9)
    assert (found.directions.reshape(-1, 3) == [1, -1, 1]).all()


def test_a_stretch_and_a_root_are_told_apart():
    found, stretches = roots(lambda x: np.minimum(x - 2, 0) + np.maximum(x - 3, 0) * (9 - x))
    assert (found, stretches) == (approx([9]), [approx((2, 3))])


@pytest.mark.parametrize(
    ("function", "low", "high", "x", "value", "is_at_end"),
    [
        (lambda x: np.minimum((x - 1) ** 2 + 1, np.log(x / 400) ** 2 + 0.9), 0, INF, 400, 0.9, 0),
        (lambda x: np.abs(x + 0.3) + 1, -2, 2, -0.3, 1, 0),
        (lambda x: (x - 1) ** 2 + 1, 2, 3, 2, 2, 1),
        (lambda x: 2 + 1 / x, 0, INF, INF, 2, 1),
        (lambda x: -np.log(x), 0, INF, INF, -INF, 1),
        (lambda x: np.sqrt(x - 2.2) + 1, 0, INF, 2.2, 1, 1),
        (lambda x: 1 / (x - 2.2), 0, INF, 2.2, -INF, 0),
    ],
)
def test_the_global_minimum_is_found(function, low, high, x, value, is_at_end):
    found = find_minima(with_errors(lambda _, x: function(x)), 1, low, high)
    assert (found.x[0], found.values[0]) == (approx(x, rel=1e-7), approx(value, rel=1e-12))
    assert found.is_at_end[0] == is_at_end


def test_a_function_that_is_infinite_wherever_it_is_defined_has_no_minimum():
    found = find_minima(with_errors(lambda _, x: x / 0), 1, 0, INF)
    assert np.isnan(found.x[0]) and found.values[0] == INF
