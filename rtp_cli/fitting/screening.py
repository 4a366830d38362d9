"""Checks, before any search, that the model could have given the measured times.

The first arrival is the earliest time at which a particle can reach the wall. A whole share of the
particles, the point mass, may be absorbed at exactly that time. So a time that equals the first
arrival to the digits that were typed is here made to equal it exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, warn
from rtp_cli.fitting.rounding import last_digit, warn_if_rounded
from rtp_cli.fitting.sample import Origin, Sample
from rtp_cli.fitting.units import advice_for_early_times
from rtp_cli.model import Batch
from rtp_cli.model.aliases import target_of
from rtp_cli.theory import timeline
from rtp_cli.theory.parts import never_absorbed

EVENTS_PER_PARAMETER = 10  # With fewer, χ² is a poor guide to an interval.
INTERIOR_VALUE = 0.5  # This lies strictly inside the range of every parameter that can be fitted.

# A time may differ from the first arrival by a tolerance, and still count as equal to it.
HALF_A_DIGIT = 0.5001  # The tolerance is this share of the last digit, allowing for round-off,
MOST_OF_RESOLUTION = 0.02  # but at most this share of the time's resolution if it has one,
MOST_OF_ARRIVAL = 0.4  # and otherwise at most this share of the first arrival.
MOST_OF_ARRIVAL_IF_LATER = 0.05  # A later time counts only if the tolerance is below this share.

# These are for testing whether times at the first arrival are later ones that were rounded.
NEIGHBOURS = 10  # The density just after the first arrival is estimated from this many times.
SIGNIFICANCE = 1e-3

_NO_POINT_MASS = (
    "it equals x0/v, which takes a straight run to the wall and a threshold of 0; set sigma0 below "
    "1 or free it, use a law that allows 0, or give --resolution if the times are rounded"
)
_ENDS_TOO_EARLY = (
    "a time is the end of the interval in which absorption came, and nothing is absorbed by "
    "x0/v = {limit}; if yours are the start of it, give "
)


class ImpossibleError(InputError):
    """No values of the free parameters could give one of the times."""


class TooFewError(InputError):
    """There are not enough absorptions to fit."""


class Problem(NamedTuple):
    """The checked input of one fit."""

    samples: list[Sample]
    # For each sample, this marks the absorptions at the first arrival or in an interval around it.
    at_first_arrival: list[Array]
    free: tuple[str, ...]


def checked_problem(samples: Sequence[Sample], free: tuple[str, ...], origin: Origin) -> Problem:
    """Refuse times that cannot be fitted, and warn of those that may be fitted badly."""
    events = sum(sample.events for sample in samples)
    if free and events <= len(free):
        raise TooFewError(
            f"too few events to fit {' and '.join(free)}: there are {events} absorptions, and it "
            f"takes at least {len(free) + 1}; add times, or free fewer parameters"
        )
    problem = Problem(samples=[], at_first_arrival=[], free=free)
    for sample in samples:
        with np.errstate(all="ignore"):
            checked, at_first_arrival = _SampleCheck(sample, free, origin).run()
        problem.samples.append(checked)
        problem.at_first_arrival.append(at_first_arrival)

    if events < EVENTS_PER_PARAMETER * len(free):
        warn(f"with so few absorptions ({events}), the intervals may cover less than 95%")
    for sample in samples:
        if not sample.resolution.any():
            warn_if_rounded(sample)
    return problem


def _most_lenient(conditions: Batch, free: Sequence[str]) -> Batch:
    """The conditions, with values of the free parameters that allow as many times as any do.

    Only the ends of a parameter's range rule out extra times, so any interior value will do.
    """
    interior = np.full(conditions.size, INTERIOR_VALUE)
    return conditions.with_values(**{target_of(name): interior for name in free})


class _SampleCheck:
    """The checks on one sample. Each array here has an entry for each of its times."""

    def __init__(self, sample: Sample, free: Sequence[str], origin: Origin) -> None:
        self.sample = sample
        self.free = free
        self.origin = origin
        self.model = _most_lenient(sample.conditions, free)
        self.arrival = sample.first_arrival
        self.has_point_mass = timeline.starts_with_point_mass(self.model)[sample.condition]
        self.tolerance = self._tolerance()
        self.equals_arrival = self._equals_arrival()
        self.time = np.where(self.equals_arrival, self.arrival, sample.time)

    def run(self) -> tuple[Sample, Array]:
        """The sample with its times adjusted, and its entry for `Problem.at_first_arrival`."""
        sample = self.sample
        starts_before_arrival = self.time - sample.resolution < self.arrival - self.tolerance
        at_first_arrival = sample.absorbed & (self.equals_arrival | starts_before_arrival)

        self._refuse_if_never_absorbed()
        self._refuse_before_arrival()
        self._refuse_before_earliest_absorption()
        self._refuse_late_if_no_density(at_first_arrival)
        time = self._times_moved_off_missing_point_mass()
        return sample._replace(time=time), at_first_arrival

    def _tolerance(self) -> Array:
        """How far each time may be from the first arrival, and still count as equal to it."""
        sample = self.sample
        digit = last_digit(sample.time, near=timeline.first_arrival(self.model))[sample.condition]
        largest = np.where(
            sample.resolution > 0,
            MOST_OF_RESOLUTION * sample.resolution,
            MOST_OF_ARRIVAL * self.arrival,
        )
        return np.minimum(HALF_A_DIGIT * digit, largest)

    def _equals_arrival(self) -> Array:
        """Which absorptions are at the first arrival, to the digits that were typed."""
        time = self.sample.time
        is_close = np.abs(time - self.arrival) <= self.tolerance
        # A slightly later time is possible as it stands, so it is moved only with better reason.
        is_precise = self.tolerance < MOST_OF_ARRIVAL_IF_LATER * self.arrival
        may_move = (time <= self.arrival) | (is_precise & self.has_point_mass)
        return self.sample.absorbed & is_close & may_move

    def _refuse_if_never_absorbed(self) -> None:
        for applies, why in never_absorbed(self.model):
            self._refuse(
                self.sample.absorbed & applies[self.sample.condition],
                f"nothing is absorbed {why}; change that, or free it with --over",
            )

    def _refuse_before_arrival(self) -> None:
        absorbed = self.sample.absorbed
        is_too_early = absorbed & (self.time < self.arrival)
        if not is_too_early.any():
            return
        advice = advice_for_early_times(self.sample, self.free, self.origin)
        if not advice:
            least = self.time[absorbed].min()
            advice = f"set --x0 and --v, in the times' units, so that x0/v is at most {least:.10g}"
        self._refuse(is_too_early, "nothing reaches the wall before x0/v = {limit}; " + advice)

    def _refuse_before_earliest_absorption(self) -> None:
        earliest = timeline.earliest(self.model)[self.sample.condition]
        self._refuse(
            self.sample.absorbed & (self.time < earliest),
            "with alpha = 0 each bounce costs another run to the wall, so nothing is "
            "absorbed before {limit}; lower mu, or set alpha above 0",
            limits=earliest,
        )

    def _refuse_late_if_no_density(self, at_first_arrival: Array) -> None:
        """Some models absorb only at the first arrival, and some of those leave nothing alive."""
        sample = self.sample
        is_absorbed_later = sample.absorbed & ~at_first_arrival
        is_alive_later = ~sample.absorbed & (self.time >= self.arrival)
        leaves_none_alive = timeline.is_certain(self.model)[sample.condition]
        has_no_density = timeline.has_only_point_masses(self.model)[sample.condition]
        self._refuse(
            has_no_density & (is_absorbed_later | (is_alive_later & leaves_none_alive)),
            "with these settings every absorption is at x0/v = {limit}; "
            "free r, alpha or mu with --over, or change them",
        )

    def _times_moved_off_missing_point_mass(self) -> Array:
        """With no point mass, an absorption at the first arrival must be a later one, rounded down.

        If that is plausible, it is moved to the latest time that would round so. If not, it is
        refused.
        """
        is_unexplained = self.equals_arrival & ~self.has_point_mass
        if not is_unexplained.any():
            return self.time
        has_resolution = self.sample.resolution > 0
        self._refuse(
            is_unexplained & has_resolution, _ENDS_TOO_EARLY + self.origin.flags_to_shift()
        )
        if not self._may_be_rounded(is_unexplained):
            self._refuse(is_unexplained, _NO_POINT_MASS)
        return np.where(is_unexplained, self.arrival + self.tolerance, self.time)

    def _may_be_rounded(self, at_arrival: Array) -> bool:
        """Whether times just after the first arrival are dense enough to round so many to it."""
        from scipy.special import pdtrc

        counts = self.sample.counts
        waits = self.time - self.arrival
        later = np.flatnonzero(waits > 0)
        nearest = later[np.argsort(waits[later])[:NEIGHBOURS]]
        width = self.tolerance[at_arrival].max()
        expected = width * counts[nearest].sum() / waits[nearest].max(initial=0)
        observed = counts[at_arrival].sum()
        chance_of_so_many = pdtrc(observed - 1, expected)  # This is the Poisson upper tail.
        return bool(chance_of_so_many > SIGNIFICANCE)

    def _refuse(self, is_impossible: Array, why: str, limits: Array | None = None) -> None:
        """Raise an error that names the first impossible time, if there is one.

        `{limit}` in `why` stands for that time's entry in `limits`, or else for its first arrival.
        """
        if not is_impossible.any():
            return
        first = int(is_impossible.argmax())
        more = int(is_impossible.sum()) - 1
        others = f" (as are {more:,} more)" if more else ""
        limit = self.arrival[first] if limits is None else limits[first]
        reason = why.replace("{limit}", f"{limit:.10g}")
        place = self.origin.place(int(self.sample.rows[first]))
        raise ImpossibleError(
            f"{place}: the time {self.sample.time[first]:.10g} is impossible{others}: {reason}"
        )
