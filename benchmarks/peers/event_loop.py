"""Event loops at the default parameters: `event_loop.py plain|stripped|space PARTICLES`."""

import sys
from math import exp, inf, log
from random import expovariate, random


def plain(particles, r=1.0, alpha=1.0, v=1.0, x0=0.5, p_right=1.0, mu=1.0):
    """The loop that one would write from the model's description."""
    total, rate, no_bounce = 0.0, r + alpha, exp(-mu)
    for _ in range(particles):
        threshold, product = 0, random()
        while product > no_bounce:
            threshold, product = threshold + 1, product * random()
        x, direction, collisions = x0, 1 if random() < p_right else -1, 0
        while collisions <= threshold:
            wait = expovariate(rate)
            if direction < 0 and v * wait >= x:
                total += x / v
                x, direction, collisions = 0.0, 1, collisions + 1
                continue
            total += wait
            if random() * rate < r:
                x, direction = x0, 1 if random() < p_right else -1
            else:
                x, direction = x + direction * v * wait, -direction
    return total / particles


def stripped(particles):
    """The same, with the parameters written in and rtp's own shortcut for bounces."""
    total, no_bounce = 0.0, exp(-1.0)
    for _ in range(particles):
        bounces, product = 0, random()
        while product > no_bounce:
            bounces, product = bounces + 1, product * random()
        y = 0.5  # the position, negative while heading for the wall
        while True:
            flight = -0.5 * log(1.0 - random())
            if y < 0 <= y + flight:
                if bounces == 0:
                    total -= y
                    break
                bounces -= 1
            total += flight
            y = 0.5 if random() < 0.5 else -y - flight
    return total / particles


def space(particles, r=1.0, alpha=1.0, v=1.0, x0=0.5, p_right=1.0, mu=1.0):
    """The plain loop for three dimensions and periodic resets."""
    total, period, no_bounce = 0.0, 1 / r, exp(-mu)
    for _ in range(particles):
        threshold, product = 0, random()
        while product > no_bounce:
            threshold, product = threshold + 1, product * random()
        x, cosine = x0, random() if random() < p_right else -random()
        to_reset, collisions = period, 0
        while collisions <= threshold:
            to_tumble = expovariate(2 * alpha)
            to_wall = -x / (v * cosine) if cosine < 0 else inf
            if to_wall <= to_tumble and to_wall <= to_reset:
                total += to_wall
                to_reset -= to_wall
                x, cosine, collisions = 0.0, -cosine, collisions + 1
            elif to_reset < to_tumble:
                total += to_reset
                to_reset = period
                x, cosine = x0, random() if random() < p_right else -random()
            else:
                total += to_tumble
                to_reset -= to_tumble
                x, cosine = x + v * cosine * to_tumble, 2 * random() - 1
    return total / particles


if __name__ == "__main__":
    loop = {"plain": plain, "stripped": stripped, "space": space}[sys.argv[1]]
    print(loop(int(sys.argv[2])))
