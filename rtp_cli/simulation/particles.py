"""Many particles at once, exactly: each step takes every one to its next reversal or reset.

A particle's state is y = direction · x/v. It grows at unit rate, and the particle is heading for
the wall while y is negative. So a reversal flips the sign, and a bounce is y passing through 0,
after which it is already heading away. At x0 = 0 the sign bit tells −0 (inward) from +0.
"""

from math import inf

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import RunError
from rtp_cli.simulation.process import Process

LANES = 16_384  # particles in flight: enough to hide NumPy's call overhead, yet within the cache
SIGN = np.int64(-(2**63))


def run_particles(
    process: Process,
    count: int,
    rng: np.random.Generator,
    t_max: float = inf,
    details: bool = True,
    max_steps: float = inf,
) -> dict[str, Array]:
    """Each particle's `time` of absorption, which is inf if that comes after `t_max`.

    `details` adds its `collisions` and `resets`. With a `t_max` it also adds the `x`, `direction`
    and count `ell` that it has then, which are nan for a particle that was absorbed.
    """
    swarm = _Swarm(process, count, rng, t_max, details)
    steps = 0
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        swarm.refill(np.arange(swarm.y.size))
        while swarm.y.size:
            swarm.step()
            steps += 1
            if steps > max_steps:
                raise RunError(
                    "a particle took far longer than the mean suggested; "
                    "cut it off with --t-max, or raise --max-events"
                )
    return swarm.results


def coin_flips(rng: np.random.Generator, chance: float, size: int) -> Array:
    """1 with the given chance, else 0. One random byte settles each, unless it ties."""
    whole, fraction = divmod(256 * chance, 1)
    draws = rng.bit_generator.random_raw(-(-size // 8)).view(np.uint8)[:size]
    heads = draws < int(whole)
    if fraction:
        ties = (draws == int(whole)).nonzero()[0]
        heads[ties] = rng.random(ties.size) < fraction
    return heads.view(np.int8)


class _Swarm:
    """Lanes of particles in flight. A lane takes the next particle when its own has finished."""

    _LANE_STATE = ("y", "t", "particle", "threshold", "ell", "collisions", "resets", "epoch")

    def __init__(
        self, process: Process, count: int, rng: np.random.Generator, t_max: float, details: bool
    ) -> None:
        self.process, self.count, self.rng, self.t_max = process, count, rng, t_max
        self.details = details
        self.counts_resets = details or process.resets_count
        rate = process.alpha + process.r
        self.mean_flight = 1 / rate if rate else inf
        self.p_reset = process.r / rate if rate else 0.0
        self.t0 = process.x0 / process.v
        self.started = 0

        lanes = min(count, LANES)
        self.y, self.t, self.threshold = (np.zeros(lanes) for _ in range(3))
        # `epoch` is the number of resets when `ell` and `threshold` were last brought up to date.
        self.particle, self.ell, self.collisions, self.resets, self.epoch = (
            np.zeros(lanes, np.int64) for _ in range(5)
        )
        self.scratch = np.empty((2, lanes))

        self.results: dict[str, Array] = {"time": np.full(count, inf)}
        if details:
            self.results |= {name: np.zeros(count, np.int64) for name in ("collisions", "resets")}
        if details and t_max < inf:
            self.results |= {name: np.full(count, np.nan) for name in ("x", "direction", "ell")}

    def step(self) -> None:
        y, t = self.y, self.t
        flight, ahead = self.scratch[:, : y.size]
        self.rng.standard_exponential(out=flight)
        flight *= self.mean_flight
        if self.t_max < inf:
            time_left = self.t_max - t
            cut = flight >= time_left
            np.minimum(flight, time_left, out=flight)
        np.add(y, flight, out=ahead)

        done = self._collide((np.signbit(y) > np.signbit(ahead)).nonzero()[0])
        if self.t_max < inf:
            cut[done] = False
            done = np.concatenate([done, self._cut_off(cut.nonzero()[0], ahead)])
        if self.details:
            self.results["collisions"][self.particle[done]] = self.collisions[done]
            self.results["resets"][self.particle[done]] = self.resets[done]

        t += flight
        self._reverse_or_reset(ahead, flight.view(np.int64))
        if done.size:
            self.refill(done)

    def _collide(self, lanes: Array) -> Array:
        """Count a collision in each of `lanes`, and return those in which it absorbs."""
        if not lanes.size:
            return lanes
        if self.process.resets_count:
            # A threshold matters only at the wall, so a reset's new one is drawn on arrival.
            stale = lanes[self.epoch[lanes] != self.resets[lanes]]
            self.threshold[stale] = self.process.law.sample(self.rng, stale.size)
            self.ell[stale] = 0
            self.epoch[stale] = self.resets[stale]
        if self.details:
            self.collisions[lanes] += 1
        ell = self.ell[lanes] + 1
        self.ell[lanes] = ell
        absorbed = lanes[ell > self.threshold[lanes]]
        self.results["time"][self.particle[absorbed]] = self.t[absorbed] - self.y[absorbed]
        return absorbed

    def _cut_off(self, lanes: Array, y: Array) -> Array:
        if self.details:
            particles = self.particle[lanes]
            forgotten = self.process.resets_count & (self.epoch[lanes] != self.resets[lanes])
            self.results["x"][particles] = np.abs(y[lanes]) * self.process.v
            self.results["direction"][particles] = np.copysign(1, y[lanes])
            self.results["ell"][particles] = np.where(forgotten, 0, self.ell[lanes])
        return lanes

    def _reverse_or_reset(self, ahead: Array, mask: Array) -> None:
        """Set y to ±t0 where the event is a reset, and to −`ahead` elsewhere.

        This selects with bit masks, because `np.where` is several times slower on a random mask.
        """
        y, reversed_y = self.y.view(np.int64), ahead.view(np.int64)
        reversed_y ^= SIGN
        p_right = self.process.p_right
        start = np.float64(self.t0 if p_right else -self.t0).view(np.int64)
        np.bitwise_xor(reversed_y, start, out=y)
        if 0 < p_right < 1:
            mask[:] = coin_flips(self.rng, 1 - p_right, y.size)
            mask <<= 63
            y ^= mask
        mask[:] = -coin_flips(self.rng, self.p_reset, y.size)  # −1 has every bit set
        y &= mask
        y ^= reversed_y
        if self.counts_resets:
            self.resets -= mask

    def refill(self, free: Array) -> None:
        """Start new particles in the `free` lanes, and drop any lanes left over."""
        fresh = min(free.size, self.count - self.started)
        if fresh:
            lanes = free[:fresh]
            self.particle[lanes] = np.arange(self.started, self.started + fresh)
            self.started += fresh
            self.y[lanes] = np.copysign(self.t0, self._directions(fresh))
            self.threshold[lanes] = self.process.law.sample(self.rng, fresh)
            self.t[lanes] = self.ell[lanes] = 0
            if self.counts_resets:
                self.collisions[lanes] = self.resets[lanes] = self.epoch[lanes] = 0
        if fresh < free.size:
            self._drop(free[fresh:])

    def _directions(self, count: int) -> Array | float:
        p_right = self.process.p_right
        return p_right - (self.rng.random(count) if 0 < p_right < 1 else 0.5)

    def _drop(self, lanes: Array) -> None:
        """Fill the gaps from the end, which moves far less than compacting every lane would."""
        size = self.y.size - lanes.size
        in_use = np.ones(lanes.size, bool)
        in_use[lanes[lanes >= size] - size] = False
        gaps, movers = lanes[lanes < size], size + in_use.nonzero()[0]
        for name in self._LANE_STATE:
            state = getattr(self, name)
            state[gaps] = state[movers]
            setattr(self, name, state[:size])
