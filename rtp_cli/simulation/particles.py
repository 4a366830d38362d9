"""Many particles at once, exactly: each step takes every one to its next reversal or reset.

The ensemble here is tuned for speed, and the one in family.py takes the models that it cannot.

A particle's state is y = direction · x/v. It grows at unit rate, and the particle is heading for
the wall while y is negative. So a reversal flips the sign, and a bounce is y passing through 0,
after which it is already heading away. At x0 = 0 the sign bit tells −0 (inward) from +0.
A bounce off the far wall ends a run as a reversal does.
"""

from math import inf

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import RunError
from rtp_cli.simulation.family import FamilyEnsemble
from rtp_cli.simulation.process import RUNS_OFF, Process, Stretch, Watch
from rtp_cli.simulation.slots import Ensemble


def run_particles(
    process: Process,
    count: int,
    rng: np.random.Generator,
    t_max: float = inf,
    details: bool = True,
    max_steps: float = inf,
    watch: Watch | None = None,
) -> dict[str, Array]:
    """The `time` at which each particle's life ends, which is inf if that comes after `t_max`.

    Where that time is finite, `exit` is its exit's place in `EXITS`. `details` adds its
    `collisions` and `resets`. With a `t_max` it also adds the `x`, `direction` and count `ell` that
    it has then, which are nan for a particle whose life has ended. A `watch` is shown each
    stretch of every life.
    """
    ensemble: Ensemble
    steps = 0
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # The tuned ensemble cannot report stays or rests to a watch.
        has_pauses = process.mean_rest or not process.stay.is_instant
        if process.is_tuned and not (watch and has_pauses):
            ensemble = _TunedEnsemble(process, count, rng, t_max, details, watch)
        else:
            ensemble = FamilyEnsemble(process, count, rng, t_max, details, watch)
        while ensemble.step():
            steps += 1
            if steps > max_steps:
                raise RunError(
                    "the simulation was stopped, because a particle took far more events than the "
                    "mean; cut such particles off with --t-max, or allow more with --max-events"
                )
    if t_max == inf and ensemble.results["time"].max() == inf:
        raise RunError(RUNS_OFF)
    return ensemble.results


def coin_flips(rng: np.random.Generator, chance: float, size: int) -> Array:
    """1 with the given chance, else 0.

    One random byte is enough for most flips. Only a byte that equals the whole part of
    256 × chance needs a second random number.
    """
    whole, fraction = divmod(256 * chance, 1)
    words = (size + 7) // 8  # the generator gives eight bytes at a time
    draws = rng.bit_generator.random_raw(words).view(np.uint8)[:size]
    heads = draws < int(whole)
    if fraction:
        ties = (draws == int(whole)).nonzero()[0]
        heads[ties] = rng.random(ties.size) < fraction
    return heads.view(np.int8)


class _TunedEnsemble(Ensemble):
    def __init__(
        self,
        process: Process,
        count: int,
        rng: np.random.Generator,
        t_max: float,
        details: bool,
        watch: Watch | None,
    ) -> None:
        super().__init__(process, count, rng, t_max, details)
        self.watch = watch
        self.counts_resets = details or process.resets_count
        rate = process.alpha + process.r
        self.mean_run = 1 / rate if rate else inf
        self.p_reset = process.r / rate if rate else 0.0
        self.y_at_start = process.x0 / process.v  # apart from its sign
        self.y_at_far_wall = process.far_wall / process.v

        slots = self.t.size
        self.y = np.zeros(slots)
        self.resets_at_draw = np.zeros(slots, np.int64)  # when the threshold was last drawn
        self.scratch = np.empty((2, slots))
        self._refill(np.arange(slots))

    def step(self) -> bool:
        """Take each particle through one run, to a reversal or reset. Say whether any is left."""
        run, y_after = self.scratch[:, : self.y.size]
        self.rng.standard_exponential(out=run)
        run *= self.mean_run
        at_far_wall = self._stop_at_far_wall(run)
        has_cut_off = self.t_max < inf
        if has_cut_off:
            np.minimum(run, self.t_max - self.t, out=run)
        np.add(self.y, run, out=y_after)

        # Where the run passes the wall, t is still its start, and the collision comes at t − y.
        colliding = (np.signbit(self.y) > np.signbit(y_after)).nonzero()[0]
        ell = self._count_collisions(colliding)
        if self.watch:
            self._show(self.watch, run, colliding)
        if self.process.stay.is_instant:
            finished = colliding[ell > self.threshold[colliding]]
        else:
            finished = self._hold(colliding, run, y_after)
        self.results["time"][self.particle[finished]] = self.t[finished] - self.y[finished]
        if has_cut_off:
            is_cut_off = run >= self.t_max - self.t
            is_cut_off[finished] = False
            cut_off = is_cut_off.nonzero()[0]
            self._record_cut_off(cut_off, y_after[cut_off], x_if_still=0.0)
            finished = np.concatenate([finished, cut_off])
        self._record_counts(finished)

        self.t += run
        reset_mask = run.view(np.int64)  # it reuses that memory
        self._reverse_or_reset(y_after, reset_mask, at_far_wall)
        if self.process.mean_rest:
            reset_mask[finished] = 0
            finished = np.concatenate([finished, self._rest(reset_mask.nonzero()[0])])
        if finished.size:
            self._refill(finished)
        return self.y.size > 0

    def _show(self, watch: Watch, run: Array, colliding: Array) -> None:
        """Show the runs up to any collision, which is counted by now, and then what follows it."""
        v = self.process.v
        ell = self.ell.copy()
        ell[colliding] -= 1
        if self.process.resets_count:
            ell *= self.resets_at_draw == self.resets
        end = self.t + run
        end[colliding] = self.t[colliding] - self.y[colliding]
        velocity = np.copysign(v, self.y)
        watch(Stretch(self.particle, self.t, end, velocity * self.y, velocity, ell, "moving"))
        who = colliding.compress(self.ell[colliding] <= self.threshold[colliding])
        t, end = end[who], self.t[who] + run[who]
        x, velocity = np.zeros(who.size), np.full(who.size, v)
        watch(Stretch(self.particle[who], t, end, x, velocity, self.ell[who], "moving"))

    def _stop_at_far_wall(self, run: Array) -> Array:
        """Shorten the runs that would pass the far wall, and return their slots."""
        if self.y_at_far_wall == inf:
            return np.empty(0, np.intp)
        to_far_wall = np.maximum(self.y_at_far_wall - self.y, 0)
        np.minimum(run, to_far_wall, out=run)
        return (run == to_far_wall).nonzero()[0]

    def _count_collisions(self, slots: Array) -> Array:
        """Count a collision in each of `slots`, and return their new counts."""
        if not slots.size:
            return slots
        if self.process.resets_count:
            # A threshold matters only at the wall, so a reset's new one is drawn on arrival.
            were_reset = slots[self.resets_at_draw[slots] != self.resets[slots]]
            self.threshold[were_reset] = self.process.law.sample(self.rng, were_reset.size)
            self.ell[were_reset] = 0
            self.resets_at_draw[were_reset] = self.resets[were_reset]
        if self.details:
            self.collisions[slots] += 1
        ell = self.ell[slots] + 1
        self.ell[slots] = ell
        return ell

    def _hold(self, slots: Array, run: Array, y_after: Array) -> Array:
        """Add a stay to these particles' clocks, and return those that are absorbed by t_max.

        The others' runs go on after the stay.
        """
        held = self.process.stay.hold(self.rng, self.ell[slots], self.threshold[slots])
        self.threshold[slots] = held.threshold
        self.t[slots] += held.length
        run[slots] = np.minimum(run[slots], self.t_max - self.t[slots])
        y = self.y[slots] + run[slots]
        is_still_held = y < 0  # at t_max
        y_after[slots] = np.where(is_still_held, np.nan, y)
        return slots[held.is_absorbed & ~is_still_held]

    def _rest(self, slots: Array) -> Array:
        """Add a rest to these particles' clocks, and return those that t_max cuts off during it."""
        self.t[slots] += self.process.rests(self.rng, slots.size)
        cut_off = slots[self.t[slots] > self.t_max]
        if cut_off.size:
            self._record_cut_off(cut_off, np.full(cut_off.size, np.nan), x_if_still=self.process.x0)
            self._record_counts(cut_off)
        return cut_off

    def _record_counts(self, slots: Array) -> None:
        if self.details:
            self.results["collisions"][self.particle[slots]] = self.collisions[slots]
            self.results["resets"][self.particle[slots]] = self.resets[slots]

    def _record_cut_off(self, slots: Array, y: Array, x_if_still: float) -> None:
        """A `y` of nan marks a particle that is not moving."""
        if not self.details:
            return
        particles = self.particle[slots]
        is_still = np.isnan(y)
        was_reset = self.resets_at_draw[slots] != self.resets[slots]
        is_cleared = was_reset & self.process.resets_count
        self.results["x"][particles] = np.where(is_still, x_if_still, np.abs(y) * self.process.v)
        self.results["direction"][particles] = np.where(is_still, 0, np.copysign(1, y))
        self.results["ell"][particles] = np.where(is_cleared, 0, self.ell[slots])

    def _reverse_or_reset(self, y_after: Array, mask: Array, must_reverse: Array) -> None:
        """Set y to ±`y_at_start` where the run ends in a reset, and to −`y_after` elsewhere.

        `np.where` is several times slower on a random mask, so this selects with bit operations:
        a ^ ((a ^ b) & mask) is b where the mask has every bit set, and a where it has none.
        """
        y = self.y.view(np.int64)
        reversed_y = y_after.view(np.int64)
        reversed_y ^= np.int64(-(2**63))  # flips the sign bit
        p_right = self.process.p_right
        reset_y = np.float64(self.y_at_start if p_right else -self.y_at_start).view(np.int64)
        np.bitwise_xor(reversed_y, reset_y, out=y)
        if 0 < p_right < 1:
            mask[:] = coin_flips(self.rng, 1 - p_right, y.size)
            mask <<= 63  # into the sign bit, for those that would set off toward the wall
            y ^= mask
        mask[:] = -coin_flips(self.rng, self.p_reset, y.size)  # −1 has every bit set
        mask[must_reverse] = 0
        y &= mask
        y ^= reversed_y
        if self.counts_resets:
            self.resets -= mask

    def _start(self, slots: Array) -> None:
        self.y[slots] = np.copysign(self.y_at_start, self._start_signs(slots.size))
        self.threshold[slots] = self.process.law.sample(self.rng, slots.size)
        self.t[slots] = 0
        self.ell[slots] = 0
        if self.counts_resets:
            self.collisions[slots] = 0
            self.resets[slots] = 0
            self.resets_at_draw[slots] = 0

    def _start_signs(self, count: int) -> Array | float:
        """Numbers that are positive with the chance of setting off away from the wall."""
        p_right = self.process.p_right
        return p_right - (self.rng.random(count) if 0 < p_right < 1 else 0.5)
