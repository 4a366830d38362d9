"""What a fit may free, and the box in which those parameters and variables are searched.

Each is a coordinate u, which runs from 0 to an upper limit. For most, u = ln(1 + value/unit). That
is linear near 0, so the search can reach 0, and logarithmic beyond, so it can cover many decades.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.inputs import Inputs
from rtp_cli.errors import InputError, unknown
from rtp_cli.features.fit.sample import Sample
from rtp_cli.model import Batch
from rtp_cli.model.aliases import ALIASES, target_of
from rtp_cli.model.parameters import (
    FITTABLE,
    PARAMETERS,
    parameters_in,
    standard_name,
)
from rtp_cli.model.thresholds import LAWS
from rtp_cli.theory.launches import GENERAL
from rtp_cli.theory.parts import is_general
from rtp_cli.theory.pointwise import BLOCK, blocks

FIT_PARAMETERS = (*FITTABLE, "jitter")  # Any other name that a fit frees is a variable.
_COMPARE = "leave it out of --over, and give several values to compare them"
Ranges = Mapping[str, tuple[float, float]]  # those that the user gives, by name


def names_to_fit(over: str | Sequence[str], variables: Collection[str] = ()) -> tuple[str, ...]:
    """Check the names that the user asked to fit, and put them in the order of the columns."""
    typed = over if isinstance(over, str) else ",".join(map(str, over))
    spelt = {standard_name(variable): variable for variable in variables}
    names = [standard_name(name) for name in typed.replace(",", " ").split()]
    for name in names:
        if name not in (*spelt, *FIT_PARAMETERS):
            raise _refusal(name)
    for alias, target in ALIASES.items():
        if alias in names and target in names:
            raise InputError(
                f"{target} and {alias} are one parameter, since {target} = v/{alias}; "
                "fit one of them"
            )
    parameters = [name for name in FIT_PARAMETERS if name in names and name not in spelt]
    return (*parameters, *(spelt[name] for name in spelt if name in names))


def _refusal(name: str) -> InputError:
    """The error that says why this name cannot be fitted."""
    if name in GENERAL.unclaimed:
        return no_exact_route(name)
    if name == "pmf":
        return InputError(
            "pmf is not fitted: it is not a number; leave it out of --over, and to compare "
            "several, give each its own case in a spec"
        )
    if name in PARAMETERS and PARAMETERS[name].words:
        example = f"--{name.replace('_', '-')} {','.join(list(PARAMETERS[name].words)[:2])}"
        return InputError(f"{name} is not fitted: it is not a number; {_COMPARE}, as in {example}")
    fault = unknown("parameter to fit", name, FIT_PARAMETERS)
    return InputError(f"{fault}. To fit a variable, give its range, as in --within {name}=0.1:10")


def no_exact_route(name: str) -> InputError:
    return InputError(
        f"a fit needs exact formulas, and there are none for {name}, which is only simulated; "
        f"leave {name} out"
    )


def acts(name: str, inputs: Inputs) -> bool:
    """Whether a free name has a part in a model. A variable needs a parameter that uses it."""
    return name in FIT_PARAMETERS or bool(parameters_in(inputs.dependents([name])))


def free_for_laws(laws: set[str], over: Sequence[str]) -> tuple[str, ...]:
    """The names in `over`, less any that belong only to other threshold laws than these."""
    if "mu" in map(target_of, over):
        for law in sorted(laws):
            _refuse_unfittable_mean(law, over)
    needed_by_any_law = {law.needs for law in LAWS.values()}
    needed_by_these = {LAWS[law].needs for law in laws}
    unused = needed_by_any_law - needed_by_these
    return tuple(name for name in over if name not in unused)


def _refuse_unfittable_mean(law: str, over: Sequence[str]) -> None:
    if LAWS[law].whole_mean:
        raise InputError(
            f"mu is a whole number under threshold {law}, and is not fitted; "
            f"{_COMPARE}, as in --threshold {law} --mu 0,1,2,3"
        )
    if LAWS[law].needs == "pmf":
        raise InputError(
            f"threshold {law} takes its mean from pmf, so mu is not fitted; leave it out of "
            "--over, or choose a law such as --threshold poisson"
        )
    if LAWS[law].of_time and (aliases := [name for name in over if name in ALIASES]):
        raise InputError(
            f"threshold {law} limits the total time stuck to the wall, but {aliases[0]} "
            "sets a number of collisions; fit the mean time stuck instead, with --over mu"
        )


def kind_of(name: str, conditions: Batch) -> str:
    """A free parameter's kind under these conditions, such as "rate" or "time"."""
    if name == "mu" and conditions.has_law_of_time:
        return "time"
    return PARAMETERS[name].fitted_as


def wall_delay(conditions: Batch) -> str:
    """The parameter that must be 0 for the wall to absorb at once, and so to give point masses."""
    return "mu" if conditions.has_law_of_time else "dwell"


def refuse_shared_mean(conditions: Sequence[Batch], free: Sequence[str]) -> None:
    """One estimate of mu cannot be both a time and a number of collisions."""
    if "mu" in free and len({kind_of("mu", batch) for batch in conditions}) > 1:
        raise InputError(
            "mu is a time under some rows' threshold and a number of collisions under others', "
            "so they cannot share an estimate; fit them apart, with --by threshold"
        )


class Coordinate(NamedTuple):
    """One side of the box."""

    name: str
    unit: float  # The data can hardly tell a value below this from 0. If it is linear, its slope.
    scan_upper: float  # The first scan goes up to this u.
    upper: float  # The search goes up to this u.
    limits: tuple[float, float] = (0.0, inf)  # The two edges stand for these values.
    offset: float = 0.0  # This is added to what is searched, if the model cannot take 0 for that.
    is_linear: bool = False

    @classmethod
    def logarithmic(cls, name: str, unit: float, scan_to: float, search_to: float) -> Coordinate:
        """The coordinate u = ln(1 + value/unit). Its two limits are given as values, not as u."""
        scan_upper = np.log1p(min(scan_to, search_to) / unit)
        return cls(name, unit, scan_upper, upper=np.log1p(search_to / unit))

    @classmethod
    def linear(cls, name: str, low: float, high: float) -> Coordinate:
        return cls(name, (high - low) / 3, 3.0, 3.0, (low, high), offset=low, is_linear=True)

    @property
    def is_reciprocal(self) -> bool:
        """Whether 1/value is searched, because inf is a value that the search must reach."""
        return self.limits[0] == inf

    @property
    def is_unbounded(self) -> bool:
        """Whether the range goes on beyond the box."""
        return inf in self.limits

    def value(self, u: Array) -> Array:
        """The value of the parameter at the coordinate `u`."""
        if self.is_linear:
            return np.where(u < self.upper, self.offset + self.unit * u, self.limits[1])
        power = -1.0 if self.is_reciprocal else 1.0
        with np.errstate(divide="ignore"):
            return (self.offset + self.unit * np.expm1(u)) ** power

    def reported(self, u: float) -> float:
        """The value to show to the user, for whom the edge of the box may mean 0 or inf."""
        if u <= 0 or u >= self.upper:
            return self.limits[1 if u > 0 else 0]
        return float(self.value(np.array(u)))


class SearchBox:
    """A coordinate for each free name. Their limits follow from the data's time scales."""

    def __init__(
        self, names: Sequence[str], samples: Sequence[Sample], scales: DataScales, within: Ranges
    ) -> None:
        self.coordinates = [
            _in_range(name, *within[name], lambda name: _coordinate(name, scales, samples))
            if name in within
            else _coordinate(name, scales, samples)
            for name in names
        ]
        self.dimensions = len(self.coordinates)
        self.upper = np.array([coordinate.upper for coordinate in self.coordinates])
        self.scan_upper = np.array([coordinate.scan_upper for coordinate in self.coordinates])

    def values(self, points: Array) -> dict[str, Array]:
        """The value of each free name at these points."""
        values = {c.name: c.value(points[..., axis]) for axis, c in enumerate(self.coordinates)}
        if "shape" in values:
            values["shape"] = np.minimum(values["shape"], 1e13)  # This is Poisson to every digit.
        return values

    def models(self, sample: Sample, conditions: Array, points: Array) -> tuple[Array, Batch]:
        """The points that make a valid model in all these conditions, and those models.

        The models are those of the first such point, then those of the second, and so on.
        """
        rows = np.tile(conditions, len(points))
        values = {n: np.repeat(at, conditions.size) for n, at in self.values(points).items()}
        if not (sample.moves_jumps or sample.inputs.dependents(values)):  # All must be valid.
            changes = {name: values[name] for name in parameters_in(values)}
            return np.arange(len(points)), sample.conditions.take(rows).with_values(**changes)
        valid, inputs = sample.inputs.tried(rows, values)
        point_of_model = valid // conditions.size
        is_whole = np.bincount(point_of_model, minlength=len(points)) == conditions.size
        batch = Batch.of(inputs.models[0].model)[0] if inputs else sample.conditions
        return np.flatnonzero(is_whole), batch.take(np.flatnonzero(is_whole[point_of_model]))

    def jitters(self, sample: Sample, points: Array) -> Array:
        return self.values(points).get("jitter", np.full(len(points), sample.jitter))

    def fitted(self, sample: Sample, point: Array) -> Sample:
        """The sample with the values that the free names have at one point."""
        _, models = self.models(sample, np.arange(sample.conditions.size), point[None])
        return sample._replace(conditions=models, jitter=self.jitters(sample, point[None]).item())

    def tabulate(self, formula: Callable[[Batch], Array], sample: Sample, points: Array) -> Array:
        """The formula, with a row for each point and a column for each condition."""
        conditions = np.arange(sample.conditions.size)
        table = np.full((len(points), conditions.size), np.nan)
        step = max(BLOCK // conditions.size, 1)  # The steps limit the memory.
        for start in range(0, len(points), step):
            valid, models = self.models(sample, conditions, points[start : start + step])
            values = np.empty(models.size)
            with np.errstate(all="ignore"):
                for rows in blocks(models):
                    values[rows] = formula(models.take(rows))
            table[start + valid] = values.reshape(-1, conditions.size)
        return table


class DataScales(NamedTuple):
    """The sizes that are typical of the data. A wait is a time less the first arrival."""

    short_wait: float
    long_wait: float
    share_absorbed: float
    first_arrival: float  # It is 0 if it is not known.
    first_time: float  # the earliest that was measured, unless noise has made that too short
    speed: float  # If v is not known, this would give a straight run in the `first_time`.


def data_scales(samples: Sequence[Sample]) -> DataScales:
    arrivals = [0 * s.time if s.moves_jumps else s.first_arrival for s in samples]
    first_arrival = float(np.concatenate(arrivals).min())
    times = np.concatenate([sample.time for sample in samples])
    waits = times - np.concatenate(arrivals)
    waits = waits[waits > 3 * np.nan_to_num(samples[0].jitter)]
    if not waits.size:
        waits = np.array([first_arrival or 1.0])
    short_wait, long_wait = np.quantile(waits, [0.05, 0.9])
    first_time = max(times.min(), short_wait / 10)
    speeds = [
        _distance(sample) / first_time if "v" in sample.varied else sample.conditions.v
        for sample in samples
    ]
    return DataScales(
        short_wait,
        long_wait,
        share_absorbed=sum(s.events for s in samples) / sum(s.particles for s in samples),
        first_arrival=first_arrival,
        first_time=first_time,
        speed=float(np.median(np.concatenate(speeds))),
    )


def _distance(sample: Sample) -> Array:
    """A length that a particle has to run. If nothing gives one, it is the unit of length."""
    at = sample.conditions
    lengths = np.array([at.start, at.x0, at.far_wall, np.ones(at.size)])
    return np.choose(((lengths > 0) & (lengths < inf)).argmax(axis=0), lengths)


def _in_range(name: str, low: float, high: float, usual: Callable[[str], Coordinate]) -> Coordinate:
    """The coordinate for a range that the user gave. It is logarithmic if that spans decades."""
    if low < 0 or high <= 10 * low:
        return Coordinate.linear(name, low, high)
    scan_to = search_to = high
    unit = low or high / 300
    if high == inf or (not low and name in FIT_PARAMETERS):  # The data give the open end.
        own = usual(name)
        scanned = own.value(np.array([0.5, own.scan_upper]))
        unit = low or min(scanned.min(), unit)
        scan_to = min(high, max(scanned.max(), 100 * low))
        search_to = min(high, 1e4 * scan_to)
    coordinate = Coordinate.logarithmic(name, unit, scan_to - low, search_to - low)
    # Some cannot be 0, so the search stops just short of that.
    return coordinate._replace(limits=(low, high), offset=low or 1e-6 * unit)


def _coordinate(name: str, scales: DataScales, samples: Sequence[Sample]) -> Coordinate:
    """The coordinate that suits the parameter's kind.

    The numbers here and below are round ones. `scan_to` is meant to cover the likely values, and
    `search_to` to be so large that it acts like infinity.
    """
    if name == "jitter":
        unit = 1e-3 * min(scales.short_wait, scales.first_time)
        coordinate = Coordinate.logarithmic(name, unit, scales.short_wait, 10 * scales.long_wait)
        return coordinate._replace(offset=unit / 100)
    parameter = PARAMETERS[name]
    if parameter.high < inf:
        inside = 1 - 1e-6 * parameter.open_ends
        return Coordinate.linear(name, inside * parameter.low, inside * parameter.high)
    if name == "shape":  # These are values of 1/shape.
        coordinate = Coordinate.logarithmic(name, unit=0.1, scan_to=20, search_to=1e6)
        is_gamma = any(sample.conditions.has_law_of_time for sample in samples)
        # A gamma shape above 100 makes a spike, which one time could sit on to raise ln L.
        return coordinate._replace(offset=0.01 if is_gamma else 0.0, limits=(inf, 0.0))
    kind = kind_of(name, samples[0].conditions)
    if kind != "number":
        return _BY_KIND[kind](name, scales, samples)
    # The reciprocal of an alias is its target over the speed, so both cover the same models.
    divisor = scales.speed if name in ALIASES else 1.0
    coordinate = Coordinate.logarithmic(
        name, unit=0.2 / divisor, scan_to=300 / divisor, search_to=1e8 / divisor
    )
    return coordinate._replace(limits=(inf, 0.0)) if name in ALIASES else coordinate


def _time_coordinate(name: str, scales: DataScales, samples: Sequence[Sample]) -> Coordinate:
    unit = 0.1 * scales.short_wait  # One wait may hold many stays or rests.
    offset = 0.0
    timed = [sample.conditions for sample in samples if sample.conditions.has_law_of_time]
    # Under a law of time mu/dwell is the number of bounces, which matters however short both are.
    if timed and name == "dwell":
        if "mu" not in samples[0].varied:
            means = np.concatenate([conditions.mu for conditions in timed])
            unit = means[means > 0].min(initial=10 * unit) / 10
        unit /= 10
        offset = 1e-4 * unit  # Such a law cannot take dwell = 0, so this stands for 0.
    elif timed and name == "mu":
        if "dwell" in samples[0].varied:
            unit /= 10
        else:
            unit = min(unit, 0.2 * min(conditions.dwell.min() for conditions in timed))
    longest = scales.long_wait
    coordinate = Coordinate.logarithmic(name, unit, scan_to=3 * longest, search_to=1e6 * longest)
    return coordinate._replace(offset=offset)


def _rate_coordinate(name: str, scales: DataScales, samples: Sequence[Sample]) -> Coordinate:
    slow_rate = 0.3 * scales.share_absorbed / scales.long_wait
    fast_rate = 1 / scales.short_wait
    scan_to = (300 if name == "alpha" else 30) * fast_rate
    search_to = 1e6 * fast_rate

    # Some rates can be ruled out, because they would make the times far longer than the data's.
    # That is no longer so with a drift, or with another exit.
    arrival = 0 if any(is_general(s.conditions) for s in samples) else scales.first_arrival
    if arrival and name == "r":  # The mean time grows as exp(r × arrival).
        arrival_rate = 1 / arrival
        scan_to = min(scan_to, 10 * arrival_rate)
        search_to = min(search_to, 100 * arrival_rate)
    if arrival and name == "alpha":  # The mean time grows at least as alpha × arrival².
        largest_plausible = (1 + scales.long_wait / arrival) / arrival
        scan_to = min(scan_to, 3 * largest_plausible)
        search_to = min(search_to, 1e3 * largest_plausible)
    return Coordinate.logarithmic(name, slow_rate, scan_to, search_to)


def _speed_coordinate(name: str, scales: DataScales, samples: Sequence[Sample]) -> Coordinate:
    speed = scales.speed
    if name == "drift":
        known = [s.conditions.v.min() for s in samples if "v" not in s.varied]
        most = (1 - 1e-6) * min(known, default=3 * speed)
        return Coordinate.linear(name, -most, most)
    if name == "return_speed":  # These are values of 1/return_speed.
        coordinate = Coordinate.logarithmic(name, 0.1 / speed, 30 / speed, 1e4 / speed)
        return coordinate._replace(limits=(inf, 0.0))
    slowest = speed * scales.first_time / scales.long_wait / 3
    return Coordinate.logarithmic(name, slowest, 50 * speed, 1e4 * speed)._replace(offset=slowest)


def _position_coordinate(name: str, scales: DataScales, samples: Sequence[Sample]) -> Coordinate:
    first_run = scales.speed * scales.first_time
    longest_run = scales.speed * scales.long_wait

    def known(*names: str) -> Array:
        values = [getattr(s.conditions, n) for s in samples for n in names if n not in s.varied]
        return np.concatenate([[], *values])

    if name == "far_wall":
        nearest = float(np.nanmax([0, *known("x0", "x_start")]))
        coordinate = Coordinate.logarithmic(name, first_run / 10, longest_run, 1e3 * longest_run)
        return coordinate._replace(offset=nearest or first_run / 100, limits=(nearest, inf))
    if (far_wall := known("far_wall").min(initial=inf)) < longest_run:
        return Coordinate.linear(name, 0.0, float(far_wall))
    # With v free too, a scale that is all logarithmic keeps the ridge of x0/v straight.
    unit = first_run / 1000
    return Coordinate.logarithmic(name, unit, longest_run, 1e3 * longest_run)._replace(offset=unit)


_BY_KIND = {
    "rate": _rate_coordinate,
    "time": _time_coordinate,
    "speed": _speed_coordinate,
    "position": _position_coordinate,
}


def sobol_points(dimensions: int, power: int) -> Array:
    """2^power points that fill the unit cube evenly, shifted so that none is on its surface."""
    from scipy.stats import qmc

    # Without scrambling no random numbers are drawn, so every run gives the same result.
    return qmc.Sobol(dimensions, scramble=False).random_base2(power) + 0.5 / 2**power
