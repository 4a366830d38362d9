"""A fit of alpha, mu and dwell to framed times from a sticky channel, with profile intervals.

One FFT along a Bromwich line gives a condition's survival at every frame. Nelder–Mead finds the
maximum from a fair guess, and Brent's method finds where each profile has dropped by 1.92.
"""

import sys
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize

V, X0, FAR_WALL, FRAME = 20, 47, 200, 0.5
NAMES = ("alpha", "mu", "dwell")
DROP = 1.9207
PERIOD = 512  # The FFT spans this time, which is over twice the longest that was measured.
TERMS = 2**14  # With half as many, ln L is not right to 0.001.

rates, times, events = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, unpack=True)
s = (18 + 2j * np.pi * np.arange(TERMS)) / PERIOD
grid = np.arange(2 * TERMS) * PERIOD / (2 * TERMS)


def transform(r: float, alpha: float, mu: float, dwell: float) -> np.ndarray:
    """E[exp(−sT)] for a Poisson threshold and sigma0 = 0, as in docs/variations.md."""
    q = s + r
    root = np.sqrt(q * (q + 2 * alpha))
    g = alpha / (q + alpha + root)
    direct, by_far_wall = np.exp(-root * X0 / V), np.exp(-root * (2 * FAR_WALL - X0) / V)
    echoes = 1 / (1 + g * direct * by_far_wall)
    h = (1 + g) / 2 * (direct + by_far_wall) * echoes
    gamma = (g + direct * by_far_wall) * echoes
    first_collision = h / (1 - r / q * (1 - h))
    next_collision = gamma + r / q * (1 - gamma) * first_collision
    stay = 1 / (1 + dwell * s)
    return first_collision * stay * np.exp(mu * (stay * next_collision - 1))


def cost(logs: np.ndarray) -> float:
    """−ln L."""
    total = 0.0
    for r in np.unique(rates):
        waves = np.fft.irfft(transform(r, *np.exp(logs)) / s, grid.size, norm="forward")
        cdf = waves * np.exp(18 * grid / PERIOD) / PERIOD
        t, absorbed = times[rates == r], events[rates == r]
        before, after = np.interp([t - FRAME, t], grid, cdf)
        total -= np.log(np.maximum(np.where(absorbed, after - before, 1 - after), 1e-300)).sum()
    return total


def climb(function, start: np.ndarray):
    simplex = start + 0.2 * np.eye(start.size + 1, start.size, -1)
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-4}
    return minimize(function, start, method="Nelder-Mead", options=options)


def interval_end(axis: int, direction: int) -> float:
    """It steps outward until the profile is too low. A climb starts from the last point inside."""
    others = np.delete(best.x, axis)

    @cache
    def excess(value: float) -> float:
        nonlocal others
        found = climb(lambda rest: cost(np.insert(rest, axis, value)), others)
        if found.fun < best.fun + DROP:
            others = found.x
        return found.fun - best.fun - DROP

    inside = best.x[axis]
    for _ in range(20):
        outside = inside + 0.4 * direction
        if excess(outside) > 0:
            return np.exp(brentq(excess, inside, outside, xtol=1e-3))
        inside = outside
    return np.exp(direction * np.inf)


best = climb(cost, np.zeros(3))
row = {"log_likelihood": -best.fun}
for axis, name in enumerate(NAMES):
    row[name] = np.exp(best.x[axis])
    row[f"{name}_low"], row[f"{name}_high"] = interval_end(axis, -1), interval_end(axis, 1)
np.savetxt(sys.argv[2], [list(row.values())], delimiter=",", header=",".join(row), comments="")
