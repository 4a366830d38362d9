"""Joins the space, the wall and the reset into the model's transforms. Every quantity starts here.

After a reset the motion starts afresh, so each transform is that of one attempt, summed over any
number of failed attempts before it. That sum is a geometric series, and divides by a factor N.
If a reset clears the count, an attempt ends with absorption. If it keeps the count, an attempt ends
at the next collision. docs/model.md gives the formulas.

s may be a real or complex array, or a power series (for the moments). For the inversion at early
times, the space's delay factors may also be given apart from s, as arrays or as a power series.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.numerics.estimate import DelayFactors, Estimate, Structure, Tails
from rtp_cli.numerics.invert import invert
from rtp_cli.numerics.series import Number, Scaled, log, value, with_value
from rtp_cli.theory.parts import Parts

SMALLEST_LOG = -300  # a number whose logarithm is below this is scaled up before it is used
MOST_FADING_PER_TRIP = 4  # however long the stays, the first few round trips leave sharp kinks


class Renewal:
    """The model's transforms at one value of s."""

    def __init__(self, batch: Batch, s: Number, delay_factors: DelayFactors | None = None) -> None:
        self.s = s
        self.is_expanded = delay_factors is not None
        self.space, self.wall, self.reset = Parts.of(batch)
        self.flight = self.space.flight(s, delay_factors)
        self.q = s + self.reset.rate
        self.restart_factor = self.reset.restart_factor(s)
        self.rest_factor = self.reset.rest_factor(s)

    def _divisor(self, moving: Number, ends_before_reset: Number) -> Number:
        """N = 1 − restart_factor × moving, from two transforms for one attempt.

        `moving` is that of the chance of moving, and `ends_before_reset` equals 1 − q × `moving`.
        So qN = s × rest_factor + restart_factor × ends_before_reset. That form is used because it
        does not cancel where N is small, except near q = 0.
        """
        as_written = 1 - self.restart_factor * moving
        q = value(self.q)
        q_times_divisor = value(self.s) * value(self.rest_factor)
        q_times_divisor = q_times_divisor + value(self.restart_factor) * value(ends_before_reset)
        divisor = q_times_divisor / q
        if np.any(np.real(value(self.s)) <= 0):
            divisor = np.where(np.abs(q) <= self.reset.rate / 2, value(as_written), divisor)
        return with_value(as_written, divisor)

    # What happens up to a collision, over any number of resets.

    @cached_property
    def collision_divisor(self) -> Number:
        return self._divisor(self.flight.not_yet_arrived, self.flight.h)

    @cached_property
    def first_collision(self) -> Number:
        """F, the transform of the time to the first collision."""
        return self.flight.h / self.collision_divisor

    @cached_property
    def moving_before_collision(self) -> Number:
        """The transform of the chance of moving, with no collision yet."""
        return self.flight.not_yet_arrived / self.collision_divisor

    @cached_property
    def moving_after_bounce(self) -> Number:
        """The transform of the chance of moving after a bounce, with no further collision yet."""
        return self.flight.not_yet_returned / self.collision_divisor

    @cached_property
    def excursion(self) -> tuple[Number, Number]:
        """The transform of the time from a bounce to the next collision that counts, and 1 − it.

        It is Γ if a reset clears the count. Otherwise it is G, which allows for resets on the way.
        """
        flight = self.flight
        if self.reset.clears_count:
            return flight.gamma, flight.w
        # This is s × rest_factor × moving_after_bounce, in an order that does not underflow.
        complement = self.s / self.collision_divisor * flight.not_yet_returned * self.rest_factor
        restarts = value(flight.not_yet_returned) * value(self.restart_factor)
        accurate = value(flight.gamma) + restarts * value(self.first_collision)
        return with_value(1 - complement, accurate), complement

    # What happens at the wall, from the first collision that counts.

    @cached_property
    def _departures(self) -> Number:
        return self.wall.departures(self.s, *self.excursion)

    @cached_property
    def _stuck(self) -> Number:
        return self.wall.stuck(self.s, self.excursion[0], self._departures)

    def _scaled_absorption(self) -> Scaled:
        z, w = self.excursion
        if self.is_expanded or self.reset.clears_count or not self.space.never_returns.any():
            return self.wall.scaled_absorption(self.s, z, w)
        # Where Γ = 0, G = restart_factor × h/(s × rest_factor), which underflows with h. For a tiny
        # G, ψ(G) goes as G^m, where m is the smallest threshold. So we use ψ(cG)/c^m, with c large.
        h = self.flight.scaled_h
        log_scale = np.maximum(SMALLEST_LOG - h.exponent.real, 0) * self.space.never_returns
        larger_h = h.mantissa * np.exp(h.exponent + log_scale)
        larger_z = self.restart_factor * larger_h / (self.s * self.rest_factor)
        found = self.wall.scaled_absorption(self.s, np.where(log_scale > 0, larger_z, z), w)
        return Scaled(found.mantissa, found.exponent - self.wall.fewest_departures * log_scale)

    # The particle's whole life.

    @cached_property
    def _moving_in_one_attempt(self) -> Number:
        """For a reset that clears the count."""
        flight = self.flight
        return flight.not_yet_arrived + flight.h * self._departures * flight.not_yet_returned

    @cached_property
    def _ends_at_wall(self) -> Array:
        """absorption + s × stuck, which is also 1 − (1 − Γ) × departures. Either may cancel."""
        absorption = value(self.wall.absorption(self.s, *self.excursion))
        if self.wall.is_instant:
            return absorption
        as_a_sum = absorption + value(self._stuck) * value(self.s)
        as_a_difference = 1 - value(self.flight.w) * value(self._departures)
        return np.where(np.abs(absorption) > 1, as_a_difference, as_a_sum)

    @cached_property
    def divisor(self) -> Number:
        """N."""
        if not self.reset.clears_count:
            return self.collision_divisor
        ends_before_reset = value(self.flight.h) * self._ends_at_wall
        return self._divisor(self._moving_in_one_attempt, ends_before_reset)

    @cached_property
    def phi(self) -> Scaled:
        """φ(s) = E[e^(−sT)] = h × absorption/N."""
        h = self.flight.scaled_h
        absorption = self._scaled_absorption()
        mantissa = h.mantissa * absorption.mantissa / self.divisor
        return Scaled(mantissa, absorption.exponent + h.exponent)

    @property
    def log_phi(self) -> Number:
        """ln φ, factor by factor, which keeps the cumulants of a narrow distribution accurate."""
        log_absorption = self.wall.log_absorption(self.s, *self.excursion)
        return self.flight.log_h + log_absorption - log(self.divisor)

    @cached_property
    def moving(self) -> Number:
        """The transform of the chance of being alive and moving."""
        if self.reset.clears_count:
            return self._moving_in_one_attempt / self.divisor
        return self.moving_before_collision + self.bounces * self.moving_after_bounce

    @property
    def stuck(self) -> Number:
        """The transform of the chance of being alive and stuck to the wall."""
        return self._stuck * self.flight.h / self.divisor

    @property
    def resting(self) -> Number:
        """The transform of the chance of being at rest after a reset."""
        return self.reset.rate * self.reset.still_resting(self.s) * self.moving

    @cached_property
    def survival(self) -> Number:
        """(1 − φ)/s, as a sum over what a living particle may be doing, so that nothing cancels."""
        return self.rest_factor * self.moving + self.stuck

    @cached_property
    def starts(self) -> Number:
        """The transform of the rate at which the particle sets off from x0."""
        return 1 + self.restart_factor * self.moving

    @cached_property
    def bounces(self) -> Number:
        """The transform of the rate at which it leaves the wall."""
        if self.reset.clears_count:
            return self.starts * self.flight.h * self._departures
        return self.first_collision * self._departures

    def is_right_of_singularities(self) -> Array:
        """Whether φ converges at this real s < 0, given that the parts' own transforms do.

        That takes N > 0. By the form of qN in `_divisor`, this holds while
        restart_factor × ends_before_reset > −s × rest_factor. The margin is the left side over the
        right. It is found in logarithms, which keep it accurate for the very slowest decays.
        """
        s = self.s
        gamma = self.flight.gamma
        w = self.flight.w
        log_ends_before_reset = self.flight.log_h
        if self.reset.clears_count:
            log_at_wall = self.wall.log_absorption(s, gamma, w)
            if not self.wall.is_instant:
                log_at_wall = np.where(
                    log_at_wall < SMALLEST_LOG, log_at_wall, np.log(self._ends_at_wall)
                )
            log_ends_before_reset = log_ends_before_reset + log_at_wall
        log_margin = log_ends_before_reset - np.log(-s * self.rest_factor / self.restart_factor)
        if not self.reset.clears_count:
            w = -w / np.expm1(log_margin)  # this is 1 − G, which equals (1 − Γ)/(1 − margin)
        return (log_margin > 0) & self.wall.converges(s, 1 - w, w)

    def has_positive_divisors(self) -> Array:
        """The same test, made on N itself, for a real s near or beyond −r.

        There s must be of a complex type, since R may be imaginary.
        """
        z, w = self.excursion
        without_resets = self.reset.rate == 0
        if without_resets.any():  # G is then Γ, even where some of its factors overflow.
            z = np.where(without_resets, self.flight.gamma, z)
            w = np.where(without_resets, self.flight.w, w)
        is_positive = (self.collision_divisor.real > 0) & (self.divisor.real > 0)
        return (is_positive | without_resets) & self.wall.converges(self.s.real, z.real, w.real)


class Totals:
    """Mean numbers over the particle's whole life. They are the `Renewal`'s transforms at s = 0.

    There N = h × e^(−log_extra_starts), so they can be found in logarithms, which do not overflow.
    """

    def __init__(self, batch: Batch) -> None:
        self.space, self.wall, self.reset = Parts.of(batch)
        self.flight = self.space.flight(0.0)

    @cached_property
    def log_extra_starts(self) -> Array:
        """ln of the factor by which bounces multiply the number of starts; c in docs/model.md."""
        if self.reset.clears_count:
            return -self.wall.log_absorption(0.0, self.flight.gamma, self.flight.w)
        return np.log1p(self.wall.mean_departures * self.flight.w)

    @cached_property
    def log_starts(self) -> Array:
        """ln(1 + the mean number of resets). It is not defined where r = 0."""
        return self.log_extra_starts - self.flight.log_h

    @property
    def bounces(self) -> Array:
        if not self.reset.clears_count:
            return self.wall.mean_departures
        with_resets = np.expm1(self.log_extra_starts) / self.flight.w
        return np.where(self.reset.rate > 0, with_resets, self.wall.mean_departures)

    @property
    def log_bounces(self) -> Array:
        if not self.reset.clears_count:
            return np.log(self.wall.mean_departures)
        with_resets = self.log_extra_starts + np.log(
            -np.expm1(-self.log_extra_starts) / self.flight.w
        )
        return np.where(self.flight.w > 0, with_resets, np.log(self.wall.mean_departures))

    @property
    def time_stuck(self) -> Number:
        """The mean time at the wall. Each bounce leads to another collision in the end."""
        return self.wall.stuck(0.0, 1.0, 0.0 if self.wall.is_instant else self.bounces)

    @property
    def log_time_stuck(self) -> Array:
        """Where the number of bounces overflows, the time is that number of mean stays."""
        time = self.time_stuck
        in_logs = np.log(self.wall.still_staying(0.0)) + self.log_bounces
        return np.where(np.isfinite(time), np.log(time), in_logs)


def inverse(
    transform: Callable[[Renewal, Array], Number | Scaled],
    batch: Batch,
    t: Array,
    target_error: Array | float,
    jump_tolerance: Array | float = 0.0,
    tails: Tails | None = None,
    arguments: Sequence[Array] = (),
) -> Estimate:
    """Invert a transform of the model. It is given a `Renewal`, and its points' rows in `batch`.

    `arguments` are whatever else it looks up by those rows. `target_error`, `jump_tolerance` and
    `tails` are those of `invert`.
    """

    def sample(rows: Array, s: Array, delay_factors: DelayFactors | None) -> Number | Scaled:
        return transform(Renewal(batch.take(rows), s, delay_factors), rows)

    def without_cut(rows: Array, s: Array, delay_factors: DelayFactors | None) -> Number | Scaled:
        """A wall with a cut absorbs nothing in no time, and so starts as one that never absorbs."""
        points = batch.take(rows)
        never_absorbs = points.with_values(mu=np.full_like(points.mu, np.inf))
        return transform(Renewal(never_absorbs, s, delay_factors), rows)

    structure = _structure(batch, arguments)._replace(without_cut=without_cut)
    return invert(sample, structure, t, target_error, jump_tolerance, tails)


def _structure(batch: Batch, arguments: Sequence[Array]) -> Structure:
    """The space's structure, with what the wall and the reset add to it."""
    space, wall, reset = Parts.of(batch)
    structure = space.structure
    radius = structure.radius + wall.singularity_radius + reset.singularity_radius
    structure = structure._replace(radius=radius, has_cut=wall.has_cut)
    if structure.second_delay is None:
        return structure
    # Each stay blurs what repeats with every round trip. The slowest such ripple fades least.
    fading_per_trip = -np.log(np.abs(1.0 * wall.stay(1j * np.pi / space.round_trip)))
    by_stays = np.minimum(fading_per_trip, MOST_FADING_PER_TRIP) / space.round_trip
    _, labels = np.unique([*batch.numbers(), *arguments], axis=1, return_inverse=True)
    fading_rate = np.maximum(structure.fading_rate, by_stays)
    return structure._replace(fading_rate=fading_rate, labels=labels.ravel())
