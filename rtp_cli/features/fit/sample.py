"""Measured times, the conditions under which each was taken, and the straight arrivals of those.

A straight arrival is a time at which a particle reaches the wall if it never reverses and is never
reset. On the half-line the first arrival is the only one. A channel has two for each round trip.
"""

from collections.abc import Collection
from typing import Any, NamedTuple, Protocol

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.inputs import Inputs
from rtp_cli.model import Batch
from rtp_cli.model.aliases import target_of
from rtp_cli.model.parameters import MOVING_JUMPS, parameters_in
from rtp_cli.theory import timeline
from rtp_cli.theory.parts import is_general

INTERIOR_VALUE = 0.5  # This lies strictly inside the range of every rate, time and chance.
MOST_OF_RESOLUTION = 0.02  # A time is moved by at most this share of its resolution.
SUMMED_ROUNDING = 1e-12  # A time that is a sum of many runs may be off by this share of itself.
ROUND_OFF = 1e-14  # Two ways to work out one arrival agree to this share of it.


class Sample(NamedTuple):
    """Measured times that share a threshold law, a rule for the count, and a kind of space.

    A condition is one set of values of the parameters. Each array has an entry for each time. One
    fit may join several samples.
    """

    conditions: Batch  # Until they are fitted, those that are `varied` have stand-in values.
    condition: Array  # the index of the time's condition in `conditions`
    time: Array
    absorbed: Array  # false where the particle was last seen alive
    counts: Array  # the number of particles that the time stands for
    resolution: Array  # how long before `time` the absorption may have come; 0 if it is exact
    rows: Array  # where the time came from, for messages
    exit: Array  # its place in `RECORDED_EXITS`, which is 0 where it is not known
    inputs: Inputs  # the settings and formulas from which the `conditions` follow
    jitter: float = 0.0  # the standard deviation of the noise on the times; nan if it is free

    @property
    def varied(self) -> list[str]:
        """The parameters that are free, or that follow from something that is."""
        unknowns = self.inputs.unknowns
        return parameters_in([*unknowns, *self.inputs.dependents(unknowns)])

    @property
    def moves_jumps(self) -> bool:
        return not set(self.varied).isdisjoint(MOVING_JUMPS)

    @property
    def first_arrival(self) -> Array:
        """For each time, the earliest at which its particle could have reached the wall."""
        return timeline.first_arrival(self.conditions)[self.condition]

    @property
    def particles(self) -> int:
        return int(self.counts.sum())

    @property
    def events(self) -> int:
        """The number of particles that were absorbed."""
        return int(self.counts[self.absorbed].sum())

    def take(self, index: Array | slice) -> "Sample":
        """Some of its times, with all of its conditions."""
        arrays: dict[str, Any] = {
            name: a[index] for name, a in self._asdict().items() if isinstance(a, np.ndarray)
        }
        return self._replace(**arrays)

    def _with_conditions(self, kept: Array) -> "Sample":
        part = self.take(np.isin(self.condition, kept))
        return part._replace(
            conditions=self.conditions.take(kept),
            condition=np.searchsorted(kept, part.condition),
            inputs=self.inputs.take(kept),
        )

    def for_condition(self, condition: int) -> "Sample":
        """The times that have this condition, as a sample with no other conditions."""
        return self._with_conditions(np.array([condition]))

    def representatives(self, count: int) -> tuple[Array, Array]:
        """The conditions of `count` particles at even intervals, and how many of them have each."""
        ranks = (np.arange(count) + 0.5) * self.particles / count
        particles_up_to_condition = np.cumsum(np.bincount(self.condition, self.counts))
        chosen = np.searchsorted(particles_up_to_condition, ranks, "right")
        return np.unique(chosen, return_counts=True)

    def split_by_space(self) -> list[tuple[Array, "Sample"]]:
        """A sample for the half-line and one for channels, since `timeline` takes one at a time.

        Each comes after the indices of its conditions. One that would be empty is left out.
        """
        is_channel = np.isfinite(self.conditions.far_wall)
        kinds = [np.flatnonzero(is_channel == kind) for kind in np.unique(is_channel)]
        return [(kept, self._with_conditions(kept)) for kept in kinds]


class Matches(NamedTuple):
    """Which absorptions of a sample came at a point mass. Each array has an entry for each time."""

    at_first_arrival: Array  # exactly, or in an interval that holds it
    at_later_mass: Array  # exactly; an interval that holds a later point mass is like any other
    rounding_width: Array  # of the range of times that would be typed as that later point mass


class Origin(Protocol):
    """Where the times came from, so that a message can say what to change there."""

    def place(self, row: int) -> str:
        """How a message refers to this row."""

    def flags_for_resolution(self, step: float, shift: bool) -> str:
        """What gives every time the resolution `step`, and with `shift` also adds that to it."""

    def flags_to_rescale(self, factor: float) -> str:
        """What the user should give in order to multiply every time by `factor`."""

    def flags_for_jitter(self, jitter: float) -> str:
        """What gives the times this noise, or else frees it."""

    def flags_to_shift(self) -> str:
        """What the user should give in order to add the resolution to every time."""


def has_round_trips(conditions: Batch) -> bool:
    """Whether there may be point masses after the first arrival."""
    return is_general(conditions) or bool(np.isfinite(conditions.far_wall).any())


def with_stand_ins(conditions: Batch, varied: Collection[str]) -> Batch:
    """The conditions, with values of the `varied` parameters that allow as much as any do.

    Only the ends of a parameter's range rule out extra times, so any interior value will do. The
    exception is a wall's delay, which leaves point masses only if it is 0.
    """
    length = np.fmin(1, conditions.far_wall / 2)
    values = {
        "x0": length,
        "x_start": length,
        "far_wall": 2 * np.fmax(1, np.fmax(conditions.x0, conditions.x_start)),
        "v": np.fmax(1, 2 * np.abs(conditions.drift)),
        # These two are toward the wall, so that the mean time is finite.
        "drift": -np.nan_to_num(conditions.v, nan=1) / 2,
        "bias": np.full(conditions.size, -0.5),
    }
    interior = np.full(conditions.size, INTERIOR_VALUE)
    names = {target_of(name) for name in varied}
    if np.isnan(conditions.mu).any():  # It may follow from kappa0 and a free v.
        names.add("mu")
    return conditions.with_values(**{name: values.get(name, interior) for name in names})


def just_before(t: Array) -> Array:
    """A time so little earlier that it differs only by a point mass at t."""
    return t * (1 - SUMMED_ROUNDING)


def undisturbed(conditions: Batch) -> Batch:
    """The conditions with no reversals, resets or death, under which no point mass fades."""
    zeros = np.zeros(conditions.size)
    return conditions.with_values(r=zeros, alpha=zeros, mortality=zeros)


def first_kinks(conditions: Batch, order: int) -> Array:
    """A row for each early kink of the density, whatever the rates. The first is x0/v."""
    if not has_round_trips(conditions):
        return timeline.kinks(conditions, order)
    until = 4 * order * timeline.round_trip(conditions).min()  # Later kinks are left out.
    kinks = timeline.kinks(undisturbed(conditions), order, until)
    kinks[1:] *= 1 - ROUND_OFF  # A time that equals a kink must count as having passed it.
    return kinks


def later_point_masses(conditions: Batch, until: float, most: int) -> tuple[Array, Array]:
    """The times and weights of the `most` heaviest point masses after the first arrival."""
    with np.errstate(all="ignore"):
        all_times, (all_weights, *_) = timeline.masses_by_exit(conditions, until)
    is_later = all_times > timeline.first_arrival(conditions) * (1 + ROUND_OFF)
    times, weights = all_times[is_later], all_weights[is_later]
    # A point mass below 1e-9 changes no curve and no test.
    found = np.flatnonzero((weights > 1e-9) & (times <= until * (1 + ROUND_OFF)))
    heaviest = found[np.argsort(-weights[found])[:most]]
    return times[heaviest], weights[heaviest]
