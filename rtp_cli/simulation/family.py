"""Many particles at once, for any model. Each rule of the process is one method.

A method acts on the particles whose slots are in `who`.
"""

from math import inf
from sys import float_info

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.simulation.process import EXITS, Process, Stretch, Watch
from rtp_cli.simulation.slots import Ensemble

EVERYONE = slice(None)


class FamilyEnsemble(Ensemble):
    def __init__(
        self,
        process: Process,
        count: int,
        rng: np.random.Generator,
        t_max: float,
        details: bool,
        watch: Watch | None = None,
    ) -> None:
        super().__init__(process, count, rng, t_max, details)
        self.watch = watch
        # Once glibc has freed a block this large, it stops giving each step's temporary arrays
        # back to the system. Fetching them again would nearly double the time.
        np.empty(2**20)
        slots = self.t.size
        self.x = np.zeros(slots)
        self.direction = np.zeros(slots)  # 0 while stuck, returning or resting
        self.to_reset = np.zeros(slots)  # the time that it has yet to spend moving
        self.deadline = np.zeros(slots)  # when it dies or is cut off
        self.exit = np.zeros(slots, np.int8)
        self.is_over = np.zeros(slots, bool)
        self._refill(np.arange(slots))

    def step(self) -> bool:
        process = self.process
        velocity = process.velocity(self.direction)
        to_tumble = self.rng.standard_exponential(self.t.size) / process.tumble_rate(self.direction)
        # The time to the wall that is behind the particle is negative.
        to_wall = np.maximum(-self.x / velocity, (process.far_wall - self.x) / velocity)
        run = np.minimum(to_tumble, to_wall)
        is_reset = self.to_reset < run - process.tie_tolerance
        resetting = is_reset.nonzero()[0]
        run[resetting] = np.maximum(self.to_reset[resetting], 0)
        self.to_reset -= run
        goes_on = self._spend(EVERYONE, run, "moving", velocity)

        is_free = goes_on & ~is_reset
        arrives = to_wall <= to_tumble
        for rule, applies in (
            (self._tumble, is_free & ~arrives),
            (self._reset, goes_on & is_reset),
            (self._meet_near_wall, is_free & arrives & (velocity < 0)),
            (self._meet_far_wall, is_free & arrives & (velocity > 0)),
        ):
            if (who := applies.nonzero()[0]).size:
                rule(who)
        if (finished := self.is_over.nonzero()[0]).size:
            self._record(finished)
            self._refill(finished)
        return self.t.size > 0

    def _start(self, who: Array) -> None:
        process = self.process
        self.t[who] = self.ell[who] = self.collisions[who] = self.resets[who] = 0
        self.x[who] = process.x_start
        self.direction[who] = process.new_directions(self.rng, who.size)
        self.to_reset[who] = process.times_to_reset(self.rng, who.size)
        # Death takes no notice of what the particle is doing, so its time can be drawn now.
        life = self.rng.exponential(1 / process.mortality, who.size) if process.mortality else inf
        self.deadline[who] = np.minimum(life, self.t_max)
        self.exit[who] = EXITS.index("death")  # unless a wall comes first
        self.is_over[who] = False

    def _tumble(self, who: Array) -> None:
        self.direction[who] = self.process.tumbled(self.rng, self.direction[who])

    def _reset(self, who: Array) -> None:
        process = self.process
        self.resets[who] += 1
        self.to_reset[who] = process.times_to_reset(self.rng, who.size)
        if process.resets_count:
            self.ell[who] = 0
        if process.reset_flip is None:
            direction = process.new_directions(self.rng, who.size)
        else:
            flips = self.rng.random(who.size) < process.reset_flip
            direction = np.where(flips, -1, 1) * self.direction[who]
        if process.return_speed < inf:
            way_home = process.x0 - self.x[who]
            velocity = np.copysign(process.return_speed, way_home)
            goes_on = self._pause(who, way_home / velocity, "returning", velocity)
            who, direction = who[goes_on], direction[goes_on]
        self.x[who] = process.x0
        if process.mean_rest:
            goes_on = self._pause(who, process.rests(self.rng, who.size), "resting")
            who, direction = who[goes_on], direction[goes_on]
        self.direction[who] = direction

    def _meet_near_wall(self, who: Array) -> None:
        process = self.process
        self.x[who] = 0
        self.collisions[who] += 1
        self.ell[who] = ell = self.ell[who] + 1
        # A threshold matters only at the wall, so it is drawn at the first collision that counts.
        first = who.compress(ell == 1)
        self.threshold[first] = process.law.sample(self.rng, first.size)
        held = process.stay.hold(self.rng, ell, self.threshold[who])
        self.threshold[who] = held.threshold
        who = self._bounce(who, held.length, held.is_absorbed, "near")
        if process.restarts:
            self.x[who] = process.x0
            self.direction[who] = process.new_directions(self.rng, who.size)

    def _meet_far_wall(self, who: Array) -> None:
        self.x[who] = self.process.far_wall
        length = self.rng.exponential(self.process.far_dwell, who.size)
        self._bounce(who, length, self.rng.random(who.size) < self.process.far_capture, "far")

    def _bounce(self, who: Array, stay: Array, is_absorbed: Array, wall: str) -> Array:
        """Hold particles at a wall, which then absorbs some. Return those that leave it."""
        mirrored = -self.direction[who]
        if stay.any():
            goes_on = self._pause(who, stay, "stuck")
            who, mirrored, is_absorbed = who[goes_on], mirrored[goes_on], is_absorbed[goes_on]
        self.direction[who] = mirrored
        absorbed = who.compress(is_absorbed)
        self.exit[absorbed] = EXITS.index(wall)
        self.is_over[absorbed] = True
        return who.compress(~is_absorbed)

    def _pause(self, who: Array, length: Array, state: str, velocity: Array | None = None) -> Array:
        self.direction[who] = 0
        return self._spend(who, length, state, np.zeros(who.size) if velocity is None else velocity)

    def _spend(self, who: Array | slice, duration: Array, state: str, velocity: Array) -> Array:
        """Let time pass, and say which particles neither die nor are cut off meanwhile."""
        t = self.t[who]
        deadline = self.deadline[who]
        end = t + duration
        # An arrival exactly at t_max counts, however the sum of its runs was rounded.
        goes_on = (end <= deadline * (1 + 1e-13)) & (end <= float_info.max)
        np.minimum(end, deadline, out=end)
        if self.watch:
            x, ell = self.x[who], self.ell[who]
            self.watch(Stretch(self.particle[who], t, end, x, velocity, ell, state))
        self.x[who] += velocity * np.minimum(duration, deadline - t)
        self.t[who] = end
        self.is_over[who] = ~goes_on
        return goes_on

    def _record(self, who: Array) -> None:
        """Copy out the results of particles whose lives have ended, or been cut off."""
        particles = self.particle[who]
        for name in self.results.keys() & {"exit", "collisions", "resets"}:
            self.results[name][particles] = getattr(self, name)[who]
        self.results["time"][particles] = self.t[who]
        is_cut_off = (self.exit[who] == EXITS.index("death")) & (self.deadline[who] == self.t_max)
        who, particles = who[is_cut_off], particles[is_cut_off]
        self.results["time"][particles] = inf
        for name in self.results.keys() & {"x", "direction", "ell"}:
            self.results[name][particles] = getattr(self, name)[who]
