"""The paper's space, the half-line x ≥ 0. docs/model.md defines the symbols."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.numerics.estimate import DelayFactors, Structure
from rtp_cli.numerics.series import Number, Scaled, exp, log_of, mean_decay, sqrt, value, with_value
from rtp_cli.theory.space import Flight, Heading, Ray, Reason, Sources, Space

# With no branch point, decay rates are searched up to r + this/t0. e^(rate × t0) overflows by then.
MOST_DECAY_TIMES_T0 = 1e3
FROM_X0 = 0  # the term of a density that spreads from x0; the other one spreads from the wall


class HalfLineFlight(Flight):
    def __init__(self, batch: Batch, s: Number, delay_factors: DelayFactors | None = None) -> None:
        self.batch = batch
        self.delay_factor = delay_factors.first if delay_factors else None
        self.t0 = batch.x0 / batch.v
        self.q = q = s + batch.r
        root = sqrt(q) * sqrt(q + 2 * batch.alpha)
        total = q + batch.alpha + root
        self.gamma = batch.alpha / total
        self.w = with_value(1 - self.gamma, (value(q) + value(root)) / value(total))
        # This equals the root, and its series has no rounding noise as α → 0.
        self.R = q + batch.alpha * self.w
        # The transform of the time until the particle heads for the wall at its starting point.
        self.inward = batch.p_right * self.gamma + batch.p_left

    @cached_property
    def damping(self) -> Number:
        """R − s. It is what is left of the exponent once a term's delay is taken out."""
        return self.batch.r + self.batch.alpha * self.w

    @cached_property
    def _crossing(self) -> Number:
        """e^(−R t0), the transform of the time to get x0 nearer to the wall, heading for it."""
        if self.delay_factor is None:
            return exp(-self.R * self.t0)
        return self.delay_factor * exp(-self.damping * self.t0)

    @cached_property
    def h(self) -> Number:
        return self.inward * self._crossing

    @property
    def log_h(self) -> Number:
        return log_of(self.inward, self.batch.p_right * self.w) - self.R * self.t0

    @property
    def scaled_h(self) -> Scaled:
        if self.delay_factor is None:
            return Scaled(self.inward, -self.R * self.t0)
        return Scaled(self.delay_factor * self.inward, -self.damping * self.t0)

    @cached_property
    def not_yet_arrived(self) -> Number:
        if self.delay_factor is None:
            root_over_q = 1 + self.batch.alpha * self.w / self.q
            still_crossing = self.t0 * root_over_q * mean_decay(self.R * self.t0)
        else:
            still_crossing = (1 - self._crossing) / self.q
        return self.batch.p_right * self.w / self.q + self.inward * still_crossing

    @cached_property
    def not_yet_returned(self) -> Number:
        return self.w / self.q

    def density_term(self, term: int, x: Array, heading: Heading, sources: Sources) -> Number:
        """One term spreads from x0 as on a whole line, and the other from the wall."""
        if term == FROM_X0:
            return sources.starts * self.spread_from_x0(x, heading)
        # The first term has particles that passed the wall and came back. They are taken away.
        passed = sources.starts * self.h * self.returns_past_wall
        return (sources.bounces - passed) * self.spread_from_wall(x, heading)

    @property
    def returns_past_wall(self) -> Number:
        """Γ/(1 − Γ²), for every time that a particle on a whole line comes back from x < 0."""
        return self.gamma / (self.w * (1 + self.gamma))

    def spread_from_x0(self, x: Array, heading: Heading) -> Number:
        """v × the density at x on a whole line, for one start, without the delay."""
        batch = self.batch
        gamma = self.gamma
        outward = batch.p_right + batch.p_left * gamma
        going_out = heading.right + heading.left * gamma
        going_in = heading.right * gamma + heading.left
        share = np.where(x >= batch.x0, outward * going_out, self.inward * going_in)
        decay = np.exp(-self.damping * (np.abs(x - batch.x0) / batch.v))
        return share * decay / (self.w * (1 + gamma))

    def spread_from_wall(self, x: Array, heading: Heading) -> Number:
        """v × the density at x during one excursion, without the delay."""
        going_out = heading.right + heading.left * self.gamma
        return going_out * np.exp(-self.damping * (x / self.batch.v))


class HalfLine(Space):
    """The paper's space: x ≥ 0, with nothing to stop the particle on its way out."""

    @staticmethod
    def applies(batch: Batch) -> bool:
        return True

    def flight(self, s: Number, delay_factors: DelayFactors | None = None) -> HalfLineFlight:
        return HalfLineFlight(self.batch, s, delay_factors)

    @property
    def structure(self) -> Structure:
        # The branch cut ends at q = −2α, and each further delay takes another reset.
        radius = self.batch.r + 2 * self.batch.alpha
        return Structure(delay=self.first_arrival, radius=radius, repeat_rate=self.batch.r)

    @property
    def first_arrival(self) -> Array:
        return self.batch.x0 / self.batch.v

    @property
    def round_trip(self) -> Array:
        return np.full_like(self.batch.v, np.inf)

    @property
    def straight_arrivals(self) -> list[tuple[Array, Array]]:
        return [(self.first_arrival, self.batch.p_left)]

    @property
    def never_arrives(self) -> Array:
        return (self.batch.alpha == 0) & (self.batch.sigma0 == 1)

    @property
    def never_returns(self) -> Array:
        return self.batch.alpha == 0

    @property
    def endless_excursions(self) -> Reason:
        why = "where r = 0: without resetting the particle strays arbitrarily far"
        return self.batch.r == 0, why

    def time_moving_without_resets(self, bounces: Array) -> Array:
        return np.where(self.always_runs_straight_in & (bounces == 0), self.first_arrival, np.inf)

    def delta_without_resets(self, variance_deficit: Array) -> Array:
        return variance_deficit / self.batch.alpha

    def decay_rate_bound(self, never_bounces: Array) -> Array:
        """The branch point is at s = −r. It is absent if no particle ever heads away."""
        never_heads_away = self.never_returns & (self.batch.sigma0 == -1) & never_bounces
        return self.batch.r + np.where(
            never_heads_away, MOST_DECAY_TIMES_T0 / self.first_arrival, 0
        )

    @property
    def longest_excursion(self) -> Array:
        return 1 / self.batch.r

    def with_lengths_capped(self, largest_exponent: float) -> Batch:
        farthest = largest_exponent * self.batch.v / self.flight(0.0).R
        return self.batch.with_values(x0=np.minimum(self.batch.x0, farthest))

    def travel_times(self, x: Array) -> list[Array]:
        return [np.abs(x - self.batch.x0) / self.batch.v, x / self.batch.v]

    def distance_covered(self, t: Array) -> Array:
        return self.batch.x0 + self.batch.v * np.minimum(t, 1 / self.flight(1 / t).R)

    def occupation(self, x: Array, log_starts: Array, log_bounces: Array, p_bounce: Array) -> Array:
        """The density's two terms at s = 0, arranged so that nothing cancels as r → 0.

        Each pass through x takes 1/v per unit length. The mean number of passes is

            starts × visits × e^(−R |x − x0|/v) + bounces × (1 + Γ) × e^(−R x/v),

        where `visits` counts both the passes on the way from x0 and those after a turn.
        """
        batch = self.batch
        flight = self.flight(0.0)
        gamma = flight.gamma
        is_beyond = x >= batch.x0
        to_wall = np.minimum(x, batch.x0) / batch.v
        # The visits that follow a turn between here and the wall.
        turned = gamma * (1 + gamma) * (batch.r + batch.alpha + flight.R) * to_wall
        turned = turned * mean_decay(2 * flight.R * to_wall)
        visits = np.where(
            is_beyond,
            batch.p_right * (1 + gamma) + flight.inward * turned,
            flight.inward * (1 + turned),
        )
        from_x0, from_wall = (flight.R * time for time in self.travel_times(x))
        passes = np.where(visits > 0, np.exp(log_starts + np.log(visits) - from_x0), 0)
        passes = passes + (1 + gamma) * np.exp(log_bounces - from_wall)
        passes = np.where(np.isinf(batch.mu), np.inf, passes)

        # With no reversals the particle may never come back, and the limits above do not hold.
        passes = np.where(flight.inward == 0, np.where(is_beyond, np.inf, 0), passes)
        once = np.where(is_beyond, batch.p_right, batch.p_left) + batch.p_left * p_bounce
        return np.where(self.escapes, once, passes) / batch.v

    def rays(self, round_trips: int) -> list[Ray]:
        x0 = float(self.batch.x0)
        v = float(self.batch.v)
        p_right = float(self.batch.p_right)
        outward = Ray(x0, v, p_right, collisions=0)
        inward = Ray(x0, -v, 1 - p_right, collisions=0)
        bounced = Ray(-x0, v, 1 - p_right, collisions=1)
        return [outward, inward, bounced]
