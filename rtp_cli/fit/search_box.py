"""The box in which the free parameters are searched, and how its coordinates map to their values.

Each coordinate u runs from 0 to an upper limit. For most parameters u = ln(1 + value/unit). That
is linear near 0, so the search can reach 0, and logarithmic beyond, so it can cover many decades.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.fit.free_parameters import kind_of, wall_delay
from rtp_cli.fit.sample import Sample
from rtp_cli.model import Batch
from rtp_cli.model.aliases import ALIASES
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.theory import timeline

POISSON_SHAPE = 1e13  # With this shape, the negative binomial law is Poisson to every digit needed.
# A narrower gamma law makes a spike in the density, which one time could sit on to raise ln L.
LARGEST_GAMMA_SHAPE = 100
LEAST_DWELL = 1e-4  # A law of time cannot take dwell = 0, so this share of its unit stands for 0.
BOUNDED_LENGTH = 3.0  # A parameter with a finite range is mapped linearly onto u from 0 to this.
SHORT_WAIT_QUANTILE = 0.05
LONG_WAIT_QUANTILE = 0.9


class Coordinate(NamedTuple):
    """One side of the box."""

    name: str
    unit: float  # The data can hardly tell a value below this from 0.
    scan_upper: float  # The first scan goes up to this u.
    upper: float  # The search goes up to this u, which stands for inf if the range has no end.
    offset: float = 0.0  # This is added to what is searched, if the model cannot take 0 for that.

    @classmethod
    def logarithmic(cls, name: str, unit: float, scan_to: float, search_to: float) -> Coordinate:
        """The coordinate u = ln(1 + value/unit). Its two limits are given as values, not as u."""
        scan_upper = np.log1p(min(scan_to, search_to) / unit)
        return cls(name, unit, scan_upper, upper=np.log1p(search_to / unit))

    @property
    def is_reciprocal(self) -> bool:
        """Whether 1/value is searched, because inf is a value that the search must reach."""
        return self.name in ALIASES or self.name == "shape"

    @property
    def is_unbounded(self) -> bool:
        """Whether the parameter's range goes on beyond the box."""
        return PARAMETERS[self.name].high == inf

    def value(self, u: Array) -> Array:
        """The value of the parameter at the coordinate `u`."""
        if not self.is_unbounded:
            parameter = PARAMETERS[self.name]
            return parameter.low + (parameter.high - parameter.low) * u / self.upper
        power = -1.0 if self.is_reciprocal else 1.0
        with np.errstate(divide="ignore"):
            return (self.offset + self.unit * np.expm1(u)) ** power

    def reported(self, u: float) -> float:
        """The value to show to the user, for whom the edge of the box means 0 or inf."""
        if self.offset and u <= 0:
            return inf if self.is_reciprocal else 0.0
        if self.is_unbounded and u >= self.upper:
            u = inf
        return float(self.value(np.array(u)))


class SearchBox:
    """A coordinate for each free parameter. Their limits follow from the data's time scales."""

    def __init__(
        self, names: Sequence[str], samples: Sequence[Sample], are_means: bool = False
    ) -> None:
        self.coordinates = []
        if names:
            scales = _data_scales(samples)
            if are_means:  # Means do not show the short waits, which may be far shorter.
                short_wait = SHORT_WAIT_QUANTILE * scales.short_wait
                scales = scales._replace(short_wait=min(short_wait, scales.first_arrival or inf))
            self.coordinates = [_coordinate(name, scales, samples, names) for name in names]
        delays = set() if are_means else {wall_delay(sample.conditions) for sample in samples}
        # This is the axis at whose lower edge, and nowhere else, T has point masses.
        self.delay_axis = next((axis for axis, name in enumerate(names) if name in delays), None)
        self.dimensions = len(self.coordinates)
        self.upper = np.array([coordinate.upper for coordinate in self.coordinates])
        self.scan_upper = np.array([coordinate.scan_upper for coordinate in self.coordinates])

    def values(self, points: Array) -> dict[str, Array]:
        """The value of each free parameter at these points."""
        values = {c.name: c.value(points[..., axis]) for axis, c in enumerate(self.coordinates)}
        if "shape" in values:
            values["shape"] = np.minimum(values["shape"], POISSON_SHAPE)
        return values

    def apply(self, conditions: Batch, points: Array) -> Batch:
        """Set the free parameters in `conditions`, from one point or from a point for each."""
        values = {
            name: np.broadcast_to(value, conditions.size)
            for name, value in self.values(points).items()
        }
        return conditions.with_values(**values)


class _DataScales(NamedTuple):
    """The sizes that are typical of the data. A wait is a time less the first arrival."""

    short_wait: float
    long_wait: float
    share_absorbed: float
    first_arrival: float
    speed: float


def _data_scales(samples: Sequence[Sample]) -> _DataScales:
    first_arrival = min(float(timeline.first_arrival(s.conditions).min()) for s in samples)
    waits = np.concatenate([sample.time - sample.first_arrival for sample in samples])
    waits = waits[waits > 0]
    if not waits.size:
        waits = np.array([first_arrival or 1.0])
    return _DataScales(
        short_wait=np.quantile(waits, SHORT_WAIT_QUANTILE),
        long_wait=np.quantile(waits, LONG_WAIT_QUANTILE),
        share_absorbed=sum(s.events for s in samples) / sum(s.particles for s in samples),
        first_arrival=first_arrival,
        speed=float(np.median(np.concatenate([sample.conditions.v for sample in samples]))),
    )


def _coordinate(
    name: str, scales: _DataScales, samples: Sequence[Sample], free: Sequence[str]
) -> Coordinate:
    """The coordinate that suits the parameter's kind.

    The numbers here and in `_rate_coordinate` are round ones. `scan_to` is meant to cover the
    likely values, and `search_to` to be so large that it acts like infinity.
    """
    parameter = PARAMETERS[name]
    if parameter.high < inf:
        return Coordinate(name, unit=1, scan_upper=BOUNDED_LENGTH, upper=BOUNDED_LENGTH)
    if name == "shape":  # These are values of 1/shape.
        coordinate = Coordinate.logarithmic(name, unit=0.1, scan_to=20, search_to=1e6)
        is_gamma = any(sample.conditions.has_law_of_time for sample in samples)
        return coordinate._replace(offset=1 / LARGEST_GAMMA_SHAPE if is_gamma else 0.0)
    kind = kind_of(name, samples[0].conditions)
    if kind == "rate":
        return _rate_coordinate(name, scales)
    if kind == "time":
        return _time_coordinate(name, scales, samples, free)
    # The reciprocal of an alias is its target over the speed, so both cover the same models.
    divisor = scales.speed if name in ALIASES else 1.0
    return Coordinate.logarithmic(
        name, unit=0.2 / divisor, scan_to=300 / divisor, search_to=1e8 / divisor
    )


def _time_coordinate(
    name: str, scales: _DataScales, samples: Sequence[Sample], free: Sequence[str]
) -> Coordinate:
    unit = 0.1 * scales.short_wait  # One wait may hold many stays or rests.
    offset = 0.0
    timed = [sample.conditions for sample in samples if sample.conditions.has_law_of_time]
    # Under a law of time mu/dwell is the number of bounces, which matters however short both are.
    if timed and name == "dwell":
        if "mu" not in free:
            means = np.concatenate([conditions.mu for conditions in timed])
            unit = means[means > 0].min(initial=10 * unit) / 10
        unit /= 10
        offset = LEAST_DWELL * unit
    elif timed and name == "mu":
        if "dwell" in free:
            unit /= 10
        else:
            unit = min(unit, 0.2 * min(conditions.dwell.min() for conditions in timed))
    longest = scales.long_wait
    coordinate = Coordinate.logarithmic(name, unit, scan_to=3 * longest, search_to=1e6 * longest)
    return coordinate._replace(offset=offset)


def _rate_coordinate(name: str, scales: _DataScales) -> Coordinate:
    slow_rate = 0.3 * scales.share_absorbed / scales.long_wait
    fast_rate = 1 / scales.short_wait
    scan_to = (300 if name == "alpha" else 30) * fast_rate
    search_to = 1e6 * fast_rate

    # Some rates can be ruled out, because they would make the times far longer than the data's.
    arrival = scales.first_arrival
    if arrival and name == "r":  # The mean time grows as exp(r × arrival).
        arrival_rate = 1 / arrival
        scan_to = min(scan_to, 10 * arrival_rate)
        search_to = min(search_to, 100 * arrival_rate)
    if arrival and name == "alpha":  # The mean time grows at least as alpha × arrival².
        largest_plausible = (1 + scales.long_wait / arrival) / arrival
        scan_to = min(scan_to, 3 * largest_plausible)
        search_to = min(search_to, 1e3 * largest_plausible)
    return Coordinate.logarithmic(name, slow_rate, scan_to, search_to)
