"""Many particles at once, for any model. Each rule of the process is one method.

Every array has an entry for each particle. A method acts on the particles whose numbers are in
`who`, and a particle whose life has ended, or been cut off, keeps its last state.
"""

from math import inf

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.simulation.process import EXITS, Process


class FamilyEnsemble:
    def __init__(
        self, process: Process, count: int, rng: np.random.Generator, t_max: float, details: bool
    ) -> None:
        self.process = process
        self.rng = rng
        self.t_max = t_max
        self.details = details
        self.t = np.zeros(count)
        self.x = np.full(count, process.x_start)
        self.direction = self._new_directions(count)  # 0 while stuck, returning or resting
        self.threshold = process.law.sample(rng, count).astype(float)
        self.ell = np.zeros(count, np.int64)  # the collisions that count toward the threshold
        self.collisions = np.zeros(count, np.int64)
        self.resets = np.zeros(count, np.int64)
        # Death takes no notice of what the particle is doing, so its time can be drawn now.
        self.deadline = np.minimum(rng.standard_exponential(count) / process.mortality, t_max)
        self.exit = np.full(count, EXITS.index("death"), np.int8)  # unless a wall comes first
        self.is_over = np.zeros(count, bool)
        self.under_way = np.arange(count)

    def step(self) -> bool:
        """Take each particle through one run and what ends it. Say whether any is left."""
        process = self.process
        who = self.under_way
        direction = self.direction[who]
        velocity = process.velocity(direction)
        rate = process.reversal_rate(direction) + process.r
        to_event = self.rng.standard_exponential(who.size) / rate
        to_wall = (np.where(direction > 0, process.far_wall, 0) - self.x[who]) / velocity
        goes_on = self._spend(who, np.minimum(to_event, to_wall), velocity)

        arrives = goes_on & (to_wall <= to_event)
        turns = goes_on & ~arrives
        is_reset = self.rng.random(who.size) * rate < process.r
        for rule, applies in (
            (self._reverse, turns & ~is_reset),
            (self._reset, turns & is_reset),
            (self._meet_near_wall, arrives & (direction < 0)),
            (self._meet_far_wall, arrives & (direction > 0)),
        ):
            if (some := who.compress(applies)).size:
                rule(some)
        self.under_way = who.compress(~self.is_over[who])
        return self.under_way.size > 0

    def _reverse(self, who: Array) -> None:
        self.direction[who] *= -1

    def _reset(self, who: Array) -> None:
        process = self.process
        self.resets[who] += 1
        if process.resets_count:
            self.ell[who] = 0
            self.threshold[who] = process.law.sample(self.rng, who.size)
        if process.reset_flip is None:
            direction = self._new_directions(who.size)
        else:
            flips = self.rng.random(who.size) < process.reset_flip
            direction = np.where(flips, -1, 1) * self.direction[who]
        self.direction[who] = 0
        if process.return_speed < inf:
            way_home = process.x0 - self.x[who]
            duration = np.abs(way_home) / process.return_speed
            goes_on = self._spend(who, duration, process.return_speed * np.sign(way_home))
            who, direction = who[goes_on], direction[goes_on]
        self.x[who] = process.x0
        if process.mean_rest:
            goes_on = self._spend(who, process.rests(self.rng, who.size))
            who, direction = who[goes_on], direction[goes_on]
        self.direction[who] = direction

    def _meet_near_wall(self, who: Array) -> None:
        self.x[who] = 0
        self.ell[who] += 1
        self.collisions[who] += 1
        held = self.process.stay.hold(self.rng, self.ell[who], self.threshold[who])
        self.threshold[who] = held.threshold
        who = self._stay(who, held.length, held.is_absorbed, "near")
        if self.process.restarts:
            self.x[who] = self.process.x0
            self.direction[who] = self._new_directions(who.size)
        else:
            self.direction[who] = 1

    def _meet_far_wall(self, who: Array) -> None:
        self.x[who] = self.process.far_wall
        length = self.rng.exponential(self.process.far_dwell, who.size)
        is_absorbed = self.rng.random(who.size) < self.process.far_capture
        self.direction[self._stay(who, length, is_absorbed, "far")] = -1

    def _stay(self, who: Array, length: Array, is_absorbed: Array, wall: str) -> Array:
        """Hold particles at a wall, which then absorbs some. Return those that leave it."""
        self.direction[who] = 0
        goes_on = self._spend(who, length)
        absorbed = who[goes_on & is_absorbed]
        self.exit[absorbed] = EXITS.index(wall)
        self.is_over[absorbed] = True
        return who[goes_on & ~is_absorbed]

    def _spend(self, who: Array, duration: Array, velocity: Array | float = 0.0) -> Array:
        """Let time pass, and say which particles neither die nor are cut off meanwhile."""
        t = self.t[who]
        deadline = self.deadline[who]
        # An arrival exactly at t_max counts, however the sum of its runs was rounded.
        goes_on = t + duration <= deadline * (1 + 1e-13)
        self.x[who] += velocity * np.minimum(duration, deadline - t)
        self.t[who] = np.minimum(t + duration, deadline)
        self.is_over[who] = ~goes_on
        return goes_on

    def _new_directions(self, count: int) -> Array:
        return np.where(self.rng.random(count) < self.process.p_right, 1.0, -1.0)

    @property
    def results(self) -> dict[str, Array]:
        is_cut_off = (self.exit == EXITS.index("death")) & (self.deadline == self.t_max)
        results = {"time": np.where(is_cut_off, inf, self.t), "exit": self.exit}
        if self.details:
            results |= {"collisions": self.collisions, "resets": self.resets}
        if self.details and self.t_max < inf:
            state = {"x": self.x, "direction": self.direction, "ell": self.ell}
            results |= {name: np.where(is_cut_off, now, np.nan) for name, now in state.items()}
        return results
