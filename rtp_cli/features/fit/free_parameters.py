"""Which parameters a fit may free, and the box in which they are searched.

Each is a coordinate u, which runs from 0 to an upper limit. For most, u = ln(1 + value/unit). That
is linear near 0, so the search can reach 0, and logarithmic beyond, so it can cover many decades.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, unknown
from rtp_cli.features.fit.sample import Sample
from rtp_cli.model import Batch
from rtp_cli.model.aliases import ALIASES, target_of
from rtp_cli.model.parameters import FITTABLE, MODEL_PARAMETERS, PARAMETERS, standard_name
from rtp_cli.model.routes import OF_THE_PAPER
from rtp_cli.model.thresholds import LAWS
from rtp_cli.theory import timeline
from rtp_cli.theory.pointwise import BLOCK, blocks

_COMPARE = "leave it out of --over, and give several values to compare them"
# A fit is a route too: it refuses every parameter that it does not claim.
_CLAIMED = (*OF_THE_PAPER, *ALIASES, "pmf", "dwell", "refractory", "far_wall")
UNMODELLED = tuple(name for name in MODEL_PARAMETERS if name not in _CLAIMED)


def parameters_to_fit(over: str | Sequence[str]) -> tuple[str, ...]:
    """Check the names that the user asked to fit, and put them in the order of the columns."""
    typed = over if isinstance(over, str) else ",".join(map(str, over))
    names = [standard_name(name) for name in typed.replace(",", " ").split()]
    refuse_unmodelled(names)
    for name in names:
        if name not in FITTABLE:
            raise _refusal(name)
    for alias, target in ALIASES.items():
        if alias in names and target in names:
            raise InputError(
                f"{target} and {alias} are one parameter, since {target} = v/{alias}; "
                "fit one of them"
            )
    return tuple(name for name in FITTABLE if name in names)


def refuse_unmodelled(names: Iterable[str]) -> None:
    """Refuse any of these parameters that the likelihood does not allow for."""
    for name in names:
        if name in UNMODELLED:
            raise InputError(
                f"a fit cannot allow for {name}, since it knows only the paper's model with dwell, "
                f"refractory and far_wall; leave {name} out"
            )


def _refusal(name: str) -> InputError:
    """The error that says why this name cannot be fitted."""
    if name in ("x0", "v"):
        return InputError(
            f"{name} is not fitted: only x0/v matters, and the likelihood is not smooth in it; "
            f"{_COMPARE}, as in --{name} 1,2,3 (with --resolution, if a time equals one of their "
            "x0/v)"
        )
    if name == "far_wall":
        return InputError(
            f"far_wall is not fitted: the likelihood is not smooth in it; {_COMPARE}, as in "
            "--far-wall 2,3,inf (with --resolution, if a time is that of a straight run)"
        )
    if name == "pmf":
        return InputError(
            "pmf is not fitted: it is not a number; leave it out of --over, and to compare "
            "several, give each its own case in a spec"
        )
    if name in PARAMETERS and PARAMETERS[name].words:
        example = f"--{name.replace('_', '-')} {','.join(list(PARAMETERS[name].words)[:2])}"
        return InputError(f"{name} is not fitted: it is not a number; {_COMPARE}, as in {example}")
    return unknown("parameter to fit", name, FITTABLE)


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
    """Whether a free parameter is a "rate", a "time" or a "number" under these conditions."""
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

    def __init__(self, names: Sequence[str], samples: Sequence[Sample], scales: DataScales) -> None:
        self.coordinates = [_coordinate(name, scales, samples, names) for name in names]
        self.dimensions = len(self.coordinates)
        self.upper = np.array([coordinate.upper for coordinate in self.coordinates])
        self.scan_upper = np.array([coordinate.scan_upper for coordinate in self.coordinates])

    def values(self, points: Array) -> dict[str, Array]:
        """The value of each free parameter at these points."""
        values = {c.name: c.value(points[..., axis]) for axis, c in enumerate(self.coordinates)}
        if "shape" in values:
            values["shape"] = np.minimum(values["shape"], 1e13)  # This is Poisson to every digit.
        return values

    def apply(self, conditions: Batch, points: Array) -> Batch:
        """Set the free parameters in `conditions`, from one point or from a point for each."""
        values = {
            name: np.broadcast_to(value, conditions.size)
            for name, value in self.values(points).items()
        }
        return conditions.with_values(**values)

    def tabulate(
        self, formula: Callable[[Batch], Array], conditions: Batch, points: Array
    ) -> Array:
        """The formula, with a row for each point and a column for each condition."""
        count = conditions.size
        table = np.empty(len(points) * count)
        for start in range(0, table.size, BLOCK):  # The blocks limit the memory.
            pairs = np.arange(start, min(start + BLOCK, table.size))
            models = self.apply(conditions.take(pairs % count), points[pairs // count])
            with np.errstate(all="ignore"):
                for rows in blocks(models):
                    table[pairs[rows]] = formula(models.take(rows))
        return table.reshape(len(points), count)


class DataScales(NamedTuple):
    """The sizes that are typical of the data. A wait is a time less the first arrival."""

    short_wait: float
    long_wait: float
    share_absorbed: float
    first_arrival: float
    speed: float


def data_scales(samples: Sequence[Sample]) -> DataScales:
    first_arrival = min(float(timeline.first_arrival(s.conditions).min()) for s in samples)
    waits = np.concatenate([sample.time - sample.first_arrival for sample in samples])
    waits = waits[waits > 0]
    if not waits.size:
        waits = np.array([first_arrival or 1.0])
    return DataScales(
        short_wait=np.quantile(waits, 0.05),
        long_wait=np.quantile(waits, 0.9),
        share_absorbed=sum(s.events for s in samples) / sum(s.particles for s in samples),
        first_arrival=first_arrival,
        speed=float(np.median(np.concatenate([sample.conditions.v for sample in samples]))),
    )


def _coordinate(
    name: str, scales: DataScales, samples: Sequence[Sample], free: Sequence[str]
) -> Coordinate:
    """The coordinate that suits the parameter's kind.

    The numbers here and in `_rate_coordinate` are round ones. `scan_to` is meant to cover the
    likely values, and `search_to` to be so large that it acts like infinity.
    """
    parameter = PARAMETERS[name]
    if parameter.high < inf:
        return Coordinate(name, unit=1, scan_upper=3.0, upper=3.0)  # Its range is mapped linearly.
    if name == "shape":  # These are values of 1/shape.
        coordinate = Coordinate.logarithmic(name, unit=0.1, scan_to=20, search_to=1e6)
        is_gamma = any(sample.conditions.has_law_of_time for sample in samples)
        # A gamma shape above 100 makes a spike, which one time could sit on to raise ln L.
        return coordinate._replace(offset=0.01 if is_gamma else 0.0)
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
    name: str, scales: DataScales, samples: Sequence[Sample], free: Sequence[str]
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
        offset = 1e-4 * unit  # Such a law cannot take dwell = 0, so this stands for 0.
    elif timed and name == "mu":
        if "dwell" in free:
            unit /= 10
        else:
            unit = min(unit, 0.2 * min(conditions.dwell.min() for conditions in timed))
    longest = scales.long_wait
    coordinate = Coordinate.logarithmic(name, unit, scan_to=3 * longest, search_to=1e6 * longest)
    return coordinate._replace(offset=offset)


def _rate_coordinate(name: str, scales: DataScales) -> Coordinate:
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


def sobol_points(dimensions: int, power: int) -> Array:
    """2^power points that fill the unit cube evenly, shifted so that none is on its surface."""
    from scipy.stats import qmc

    # Without scrambling no random numbers are drawn, so every run gives the same result.
    return qmc.Sobol(dimensions, scramble=False).random_base2(power) + 0.5 / 2**power
