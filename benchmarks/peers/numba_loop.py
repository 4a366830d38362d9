"""The stripped event loop in Numba, on rtp's own generator. Prints its seconds once compiled."""

import sys
import time
from math import exp

import numba
import numpy as np


@numba.njit
def mean_time(rng, particles):
    total, no_bounce = 0.0, exp(-1.0)
    for _ in range(particles):
        bounces, product = 0, rng.random()
        while product > no_bounce:
            bounces, product = bounces + 1, product * rng.random()
        y = 0.5
        while True:
            flight = 0.5 * rng.standard_exponential()
            if y < 0 <= y + flight and (bounces := bounces - 1) < 0:
                total -= y
                break
            total += flight
            y = 0.5 if rng.random() < 0.5 else -y - flight
    return total / particles


generator = np.random.Generator(np.random.SFC64(1))
mean_time(generator, 1)
start = time.perf_counter()
assert abs(mean_time(generator, int(sys.argv[1])) - 14.368) < 0.1
print(time.perf_counter() - start)
