"""The space in which the particle runs: how it reaches the wall, and how it comes back to it.

The transforms here are those of a particle that has not been reset yet. So they are functions of
q = s + r. A new kind of space subclasses `Space` and `Flight`, as half_line.py and channel.py do,
and is listed in parts.py.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

from rtp_cli.arrays import Array
from rtp_cli.model import Batch
from rtp_cli.numerics.estimate import DelayFactors, Structure
from rtp_cli.numerics.series import Number, Scaled

Reason = tuple[Array, str]  # the points at which something is so, and a clause that says why


class Heading(NamedTuple):
    """Which particles a density counts: 1 for those that it does, and 0 for the others."""

    right: int
    left: int


class Sources(Protocol):
    """The transforms of the rates at which particles set off from x0, and leave the wall."""

    @property
    def starts(self) -> Number: ...

    @property
    def bounces(self) -> Number: ...


class Ray(NamedTuple):
    """Particles that have neither reversed nor been reset. They are at origin + velocity × t."""

    origin: float
    velocity: float
    share: float  # of all particles, before any has reversed or been reset
    collisions: int


class Flight(ABC):
    """A space's transforms at one value of s. An excursion is a trip from the wall back to it."""

    gamma: Number  # Γ, the transform of the time of an excursion
    w: Number  # 1 − Γ

    @property
    @abstractmethod
    def not_yet_returned(self) -> Number:
        """(1 − Γ)/q, the transform of the chance that an excursion has not ended yet."""

    @property
    @abstractmethod
    def h(self) -> Number:
        """The transform of the time from x0 to the wall."""

    @property
    @abstractmethod
    def log_h(self) -> Number:
        """ln h, also where h is very near 1 or too small for a double."""

    @property
    @abstractmethod
    def scaled_h(self) -> Scaled: ...

    @property
    @abstractmethod
    def not_yet_arrived(self) -> Number:
        """(1 − h)/q, the transform of the chance of not having reached the wall yet."""

    @abstractmethod
    def density_term(self, term: int, x: Array, heading: Heading, sources: Sources) -> Number:
        """One term of v × the density at x, without the delay of its `Space.travel_times`."""


class Space(ABC):
    """A kind of space. A subclass that lacks any abstract member cannot be constructed."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch

    @staticmethod
    @abstractmethod
    def applies(batch: Batch) -> Array | bool:
        """At which points the model has this kind of space."""

    @abstractmethod
    def flight(self, s: Number, delay_factors: DelayFactors | None = None) -> Flight:
        """The transforms at s. Any `delay_factors` take the place of e^(−s·delay)."""

    @property
    @abstractmethod
    def structure(self) -> Structure:
        """The delays and the singularities that the space gives to every transform."""

    @property
    @abstractmethod
    def first_arrival(self) -> Array:
        """The time of a straight run from x0 to the wall."""

    @property
    @abstractmethod
    def round_trip(self) -> Array:
        """The time of a straight run from the wall back to it; inf if there is none."""

    @property
    @abstractmethod
    def straight_arrivals(self) -> list[tuple[Array, Array]]:
        """For each straight way from x0 to the wall, its time and the share that sets off on it."""

    def simplest_until(self, t: Array) -> Batch:
        """The points, without whatever cannot have changed the law of T by time t."""
        return self.batch

    @property
    @abstractmethod
    def never_arrives(self) -> Array:
        """Where no particle ever reaches the wall."""

    @property
    @abstractmethod
    def never_returns(self) -> Array:
        """Where only a reset can bring a particle back to the wall after a bounce."""

    @property
    @abstractmethod
    def endless_excursions(self) -> Reason:
        """Where the mean time of an excursion is infinite."""

    @abstractmethod
    def time_moving_without_resets(self, bounces: Array) -> Array:
        """The mean time spent moving where r = 0, for this mean number of bounces."""

    @abstractmethod
    def delta_without_resets(self, variance_deficit: Array) -> Array:
        """The limit of Δτ as r → 0, which is this deficit times the limit of (1 − Γ)²/2r."""

    @abstractmethod
    def decay_rate_bound(self, never_bounces: Array) -> Array:
        """Minus the first singularity of the flight's transforms that is left of s = 0."""

    def for_trial_rates(self, rates: Array) -> Batch:
        """Points at which φ(−rate) converges just if it does here, and can be tested in doubles."""
        return self.batch

    @property
    @abstractmethod
    def longest_excursion(self) -> Array:
        """About how long the longest excursions last, if a reset ends them too."""

    @abstractmethod
    def with_lengths_capped(self, largest_exponent: float) -> Batch:
        """The points with each distance cut back, so that h falls by at most e^−this over it."""

    @abstractmethod
    def travel_times(self, x: Array) -> list[Array]:
        """For each term of a density, how long it takes to reach x; inf outside the space."""

    @abstractmethod
    def distance_covered(self, t: Array) -> Array:
        """About how far from the wall the particles are spread at time t."""

    @abstractmethod
    def occupation(self, x: Array, log_starts: Array, log_bounces: Array, p_bounce: Array) -> Array:
        """The mean time spent per unit length at x, for these mean numbers of starts and bounces.

        `p_bounce` is the chance of surviving a first collision.
        """

    @abstractmethod
    def rays(self, round_trips: int) -> list[Ray]:
        """At a single point, up to this many round trips. A ray counts only inside the space."""

    @property
    def is_never_disturbed(self) -> Array:
        """Where there are neither reversals nor resets."""
        return (self.batch.alpha == 0) & (self.batch.r == 0)

    @property
    def always_runs_straight_in(self) -> Array:
        """Where every particle first collides at `first_arrival`."""
        return (self.batch.sigma0 == -1) & ((self.batch.x0 == 0) | self.is_never_disturbed)

    @property
    def escapes(self) -> Array:
        """Where a particle that is heading away never comes back."""
        return self.never_returns & (self.batch.r == 0)
