"""The channel 0 ≤ x ≤ X, whose far wall only reflects. docs/variations.md gives the formulas.

A straight run from x0 reaches the wall after t0 = x0/v, or after t1 = (2X − x0)/v by way of the far
wall. Every transform is made of the half-line's Γ, here called g, and of e^(−R t0) and e^(−R t1).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from math import factorial

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.numerics.bisection import least_failing
from rtp_cli.numerics.estimate import SAME_TIME, DelayFactors, Structure
from rtp_cli.numerics.series import (
    Number,
    Scaled,
    Series,
    exp,
    log,
    log1p,
    mean_decay,
    polynomial,
    value,
    where,
    with_value,
)
from rtp_cli.theory.half_line import FROM_X0, HalfLine, HalfLineFlight
from rtp_cli.theory.space import Flight, Heading, Ray, Reason, Sources, Space

# A channel is short if R × X/v is below this. Series in R² then converge within this many terms.
SHORT = 1.0
EVEN_TERMS = 20
LARGEST_GROWTH = 300  # e^this is as good as infinite, and leaves room for a product in a double
TERMS_ON_HALF_LINE = 2  # of a density; each has a mirror image in the far wall


def _time_by_far_wall(batch: Batch) -> Array:
    return (2 * batch.far_wall - batch.x0) / batch.v


class ChannelFlight(Flight):
    def __init__(self, batch: Batch, s: Number, delay_factors: DelayFactors | None = None) -> None:
        self.batch = batch
        self.delay_factors = delay_factors
        self.free = HalfLineFlight(batch, s)
        self.q = self.free.q
        self.g = self.free.gamma
        self.R = self.free.R
        if not batch.alpha.all():  # The half-line's formulas are 0/0 where α = q = 0.
            self.g = where(batch.alpha == 0, 0.0, self.g)
            self.R = where(batch.alpha == 0, self.q, self.R)
        self.inward = batch.p_right * self.g + batch.p_left
        self.outward = batch.p_right + batch.p_left * self.g

        self.t0 = self.free.t0
        self.t1 = _time_by_far_wall(batch)

        # The transforms of the times to cover the two distances, and 1 minus each, over R.
        if delay_factors is None:
            self.e0 = exp(-self.R * self.t0)
            self.e1 = exp(-self.R * self.t1)
            self.during_t0 = self.t0 * mean_decay(self.R * self.t0)
            self.during_t1 = self.t1 * mean_decay(self.R * self.t1)
        else:
            self.e0 = delay_factors.first * exp(-self.free.damping * self.t0)
            self.e1 = delay_factors.second * exp(-self.free.damping * self.t1)
            self.during_t0 = (1 - self.e0) / self.R
            self.during_t1 = (1 - self.e1) / self.R
        self.echoes = 1 / (1 + self.g * self.e0 * self.e1)  # the sum over all round trips

    def _unless_short(self, usual: Number, if_short: Callable[[_ShortChannel], Number]) -> Number:
        """The Taylor series of R about a small q is useless, so a short channel does without R."""
        if not isinstance(self.q, Series):
            return usual
        is_short = (value(self.R) * (self.t0 + self.t1) / 2 < SHORT) & (self.batch.alpha > 0)
        return where(is_short, if_short(self._short), usual) if is_short.any() else usual

    @cached_property
    def _short(self) -> _ShortChannel:
        return _ShortChannel(self.batch, self.q)

    @cached_property
    def gamma(self) -> Number:
        usual = (self.g + self.e0 * self.e1) * self.echoes
        return self._unless_short(usual, lambda short: 1 - self.q * short.not_yet_returned)

    @cached_property
    def w(self) -> Number:
        return self.q * self.not_yet_returned

    @cached_property
    def not_yet_returned(self) -> Number:
        usual = (1 + self.g) * (self.during_t0 + self.e0 * self.during_t1) * self.echoes
        return self._unless_short(usual, lambda short: short.not_yet_returned)

    @cached_property
    def h(self) -> Number:
        usual = (self.inward * self.e0 + self.outward * self.e1) * self.echoes
        return self._unless_short(usual, lambda short: 1 - self.q * short.not_yet_arrived)

    @cached_property
    def not_yet_arrived(self) -> Number:
        batch = self.batch
        one_way = batch.p_left * self.during_t0 + batch.p_right * self.during_t1
        both_ways = (self.q + 2 * batch.alpha) * self.during_t0 * self.during_t1
        usual = ((1 + self.g) * one_way + self.g * both_ways) * self.echoes
        return self._unless_short(usual, lambda short: short.not_yet_arrived)

    @property
    def scaled_h(self) -> Scaled:
        if self.delay_factors is not None:
            return Scaled(self.h, np.zeros(np.shape(self.q)))
        # The decay over the quickest way to the wall goes into the exponent.
        only_by_far_wall = (self.batch.alpha == 0) & (self.batch.p_left == 0)
        quickest = np.where(only_by_far_wall, self.t1, self.t0)
        mantissa = self.inward + self.outward * exp(-self.R * (self.t1 - quickest))
        return Scaled(mantissa * self.echoes, -self.R * quickest)

    @property
    def log_h(self) -> Number:
        mantissa, exponent = self.scaled_h
        usual = log(mantissa) + exponent
        complement = self.q * self.not_yet_arrived
        is_near_one = np.abs(value(complement)) < 0.5
        usual = with_value(usual, np.where(is_near_one, log1p(-value(complement)), value(usual)))
        return self._unless_short(usual, lambda _: log1p(-complement))

    def density_term(self, term: int, x: Array, heading: Heading, sources: Sources) -> Number:
        """The half-line's two terms, and then their mirror images in the far wall."""
        is_image, term = divmod(term, TERMS_ON_HALF_LINE)
        if is_image:
            x = 2 * self.batch.far_wall - x
            heading = Heading(right=heading.left, left=heading.right)
        if term == FROM_X0:
            return sources.starts * self.free.spread_from_x0(x, heading)
        reaching = self.inward * self.e0 + self.outward * self.e1
        passed = sources.starts * reaching * self.free.returns_past_wall
        return (sources.bounces - passed) * self.echoes * self.free.spread_from_wall(x, heading)


class _ShortChannel:
    """Two of the flight's transforms, from cosh(Rt) and sinh(Rt)/R as power series in R²."""

    def __init__(self, batch: Batch, q: Number) -> None:
        r_squared = q * (q + 2 * batch.alpha)
        cosh0, sinh0 = _cosh_and_sinh(r_squared, batch.x0 / batch.v / 2)
        cosh1, sinh1 = _cosh_and_sinh(r_squared, _time_by_far_wall(batch) / 2)
        # The two half times add up to the time to cross the channel.
        cosh_across = cosh0 * cosh1 + r_squared * sinh0 * sinh1
        sinh_across = sinh0 * cosh1 + cosh0 * sinh1
        divisor = cosh_across + q * sinh_across
        one_way = batch.p_left * sinh0 * cosh1 + batch.p_right * sinh1 * cosh0
        both_ways = (q + 2 * batch.alpha) * sinh0 * sinh1
        self.not_yet_arrived = 2 * (one_way + both_ways) / divisor
        self.not_yet_returned = 2 * sinh_across / divisor


def _cosh_and_sinh(r_squared: Number, time: Array) -> tuple[Number, Number]:
    """cosh(R × time) and sinh(R × time)/R."""
    y = r_squared * time * time
    cosh = polynomial([1 / factorial(2 * n) for n in range(EVEN_TERMS)], y)
    sinh = polynomial([1 / factorial(2 * n + 1) for n in range(EVEN_TERMS)], y)
    return cosh, sinh * time


class Channel(Space):
    """The particle runs between the wall and a far wall, from which it bounces at once."""

    @staticmethod
    def applies(batch: Batch) -> Array:
        return batch.far_wall < np.inf

    def flight(self, s: Number, delay_factors: DelayFactors | None = None) -> ChannelFlight:
        return ChannelFlight(self.batch, s, delay_factors)

    @property
    def structure(self) -> Structure:
        batch = self.batch
        return HalfLine(batch).structure._replace(
            second_delay=_time_by_far_wall(batch), fading_rate=batch.r + batch.alpha
        )

    @property
    def first_arrival(self) -> Array:
        return self.batch.x0 / self.batch.v

    @property
    def round_trip(self) -> Array:
        return 2 * self.batch.far_wall / self.batch.v

    @property
    def straight_arrivals(self) -> list[tuple[Array, Array]]:
        batch = self.batch
        return [(self.first_arrival, batch.p_left), (_time_by_far_wall(batch), batch.p_right)]

    def simplest_until(self, t: Array) -> Batch:
        is_felt = t >= _time_by_far_wall(self.batch) * (1 - SAME_TIME)
        return self.batch.with_values(far_wall=np.where(is_felt, self.batch.far_wall, np.inf))

    @property
    def never_arrives(self) -> Array:
        return self.never_returns

    @property
    def never_returns(self) -> Array:
        return np.zeros_like(self.batch.r, bool)

    @property
    def endless_excursions(self) -> Reason:
        return self.never_returns, ""

    def time_moving_without_resets(self, bounces: Array) -> Array:
        flight = self.flight(0.0)
        return flight.not_yet_arrived + bounces * flight.not_yet_returned

    def delta_without_resets(self, variance_deficit: Array) -> Array:
        return np.zeros_like(self.batch.r)

    def decay_rate_bound(self, never_bounces: Array) -> Array:
        """The first pole is at the q < 0 for which cosh(RX/v) + q sinh(RX/v)/R vanishes.

        That is where X/v equals artanh(R/|q|)/R, which falls as |q| grows. R may be imaginary.
        """
        alpha = self.batch.alpha[:, None]
        crossing_time = self.round_trip[:, None] / 2

        def is_before_pole(size_of_q: Array) -> Array:
            size_of_r = np.sqrt(size_of_q) * np.sqrt(np.abs(size_of_q - 2 * alpha))
            ratio = size_of_r / size_of_q
            # This equals artanh(ratio), and keeps its digits as the ratio nears 1.
            in_logs = np.log1p(ratio) + np.log(size_of_q / (2 * alpha)) / 2
            if_real = np.where(ratio < 0.5, np.arctanh(ratio), in_logs)
            angle = np.where(size_of_q < 2 * alpha, np.arctan(ratio), if_real)
            return crossing_time < np.where(ratio > 0, angle / size_of_r, 1 / size_of_q)

        pole = least_failing(is_before_pole, np.full(self.batch.size, np.inf))
        return self.batch.r + np.where(self.batch.alpha > 0, pole, np.inf)

    def for_trial_rates(self, rates: Array) -> Batch:
        """With no reversals e^(−R t1) may overflow, even where it is multiplied by 0."""
        batch = self.batch
        farthest = batch.x0 + LARGEST_GROWTH * batch.v / np.abs(rates - batch.r) / 2
        may_overflow = (batch.alpha == 0) & (batch.far_wall > farthest) & (rates > batch.r)
        return batch.with_values(far_wall=np.where(may_overflow, farthest, batch.far_wall))

    @property
    def longest_excursion(self) -> Array:
        to_cross = self.round_trip * (1 + self.batch.alpha * self.round_trip)
        return np.minimum(1 / self.batch.r, to_cross)

    def with_lengths_capped(self, largest_exponent: float) -> Batch:
        batch = self.batch
        farthest = largest_exponent * batch.v / self.flight(0.0).R
        x0 = np.minimum(batch.x0, farthest)
        capped_wall = x0 + np.minimum(batch.far_wall - batch.x0, farthest)
        far_wall = np.where(batch.far_wall > farthest, capped_wall, batch.far_wall)
        return batch.with_values(x0=x0, far_wall=far_wall)

    def travel_times(self, x: Array) -> list[Array]:
        half_line = HalfLine(self.batch)
        image = 2 * self.batch.far_wall - x
        times = [*half_line.travel_times(x), *half_line.travel_times(image)]
        return [np.where(x > self.batch.far_wall, np.inf, time) for time in times]

    def distance_covered(self, t: Array) -> Array:
        return np.minimum(HalfLine(self.batch).distance_covered(t), self.batch.far_wall)

    def occupation(self, x: Array, log_starts: Array, log_bounces: Array, p_bounce: Array) -> Array:
        """The formula of docs/variations.md at s = 0, with the exponentials kept in logarithms."""
        batch = self.batch
        flight = self.flight(0.0)
        R = flight.R
        # y₊ and y₋ at the nearer of x and x0, over e^(R × that distance/v).
        to_wall = np.minimum(x, batch.x0) / batch.v
        sinh = to_wall * mean_decay(2 * R * to_wall)
        y_plus = (1 + np.exp(-2 * R * to_wall)) / 2 + (batch.r + batch.alpha) * sinh
        y_minus = batch.alpha * sinh
        # u₊(x) + u₋(x), over e^(−R x/v).
        from_far_wall = np.exp(-2 * R * (batch.far_wall - x) / batch.v)
        u_sum = (1 + flight.g) * (1 + from_far_wall) * flight.echoes

        log_beyond = np.log((batch.p_right * y_plus + batch.p_left * y_minus) * u_sum)
        log_beyond = log_beyond - R * (x - batch.x0) / batch.v
        log_before = np.log(y_plus + y_minus) + flight.log_h + R * to_wall
        passes = np.exp(log_starts + np.where(x >= batch.x0, log_beyond, log_before))
        passes = passes + u_sum * np.exp(log_bounces - R * x / batch.v)
        passes = np.where(np.isinf(batch.mu), np.inf, passes)
        return np.where(x > batch.far_wall, 0.0, passes / batch.v)

    def rays(self, round_trips: int) -> list[Ray]:
        x0 = float(self.batch.x0)
        v = float(self.batch.v)
        p_right = float(self.batch.p_right)
        length = 2 * float(self.batch.far_wall)
        rays = []
        for n in range(round_trips + 1):
            rays += [
                Ray(x0 - n * length, v, p_right, collisions=n),
                Ray((n + 1) * length - x0, -v, p_right, collisions=n),
                Ray(x0 + n * length, -v, 1 - p_right, collisions=n),
                Ray(-x0 - n * length, v, 1 - p_right, collisions=n + 1),
            ]
        return rays
