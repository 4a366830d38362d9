"""Which parameters can be fitted, and the coordinates in which they are searched."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, unknown
from rtp_cli.fitting.sample import Sample
from rtp_cli.model import Batch
from rtp_cli.model.aliases import ALIASES, target_of
from rtp_cli.model.parameters import PARAMETERS, standard_name
from rtp_cli.model.thresholds import LAWS
from rtp_cli.theory import timeline

FREE = tuple(name for name, parameter in PARAMETERS.items() if parameter.fitted_as)
POISSON_SHAPE = 1e13  # with this shape, the negative binomial law is Poisson to every digit needed
_COMPARE = "give several values to compare them"
_NOT_SMOOTH = (
    "only x0/v matters, and the likelihood is not smooth in it; " + _COMPARE + ", as in --x0 1,2,3 "
    "(with --resolution, if a time equals one of their x0/v)"
)
_WHY_NOT = {
    **dict.fromkeys(("x0", "v"), _NOT_SMOOTH),
    **dict.fromkeys(("threshold", "local_time", "pmf"), f"it is not a number; {_COMPARE}"),
}


def parameters_to_fit(over: str | Sequence[str]) -> tuple[str, ...]:
    typed = over if isinstance(over, str) else ",".join(map(str, over))
    names = [standard_name(name) for name in typed.replace(",", " ").split()]
    for name in names:
        if name in _WHY_NOT:
            raise InputError(f"{name} is not fitted: {_WHY_NOT[name]}")
        if name not in FREE:
            raise unknown("parameter to fit", name, FREE)
    for alias, target in ALIASES.items():
        if alias in names and target in names:
            raise InputError(
                f"{target} and {alias} are one parameter, since {target} = v/{alias}; "
                "fit one of them"
            )
    return tuple(name for name in FREE if name in names)


def free_under(laws: set[str], over: Sequence[str]) -> tuple[str, ...]:
    """Those of `over` that these laws have."""
    if "mu" in map(target_of, over):
        for law in sorted(laws):
            _refuse_unfittable_mean(law)
    has_shape = any(LAWS[law].needs == "shape" for law in laws)
    return tuple(name for name in over if name != "shape" or has_shape)


def _refuse_unfittable_mean(law: str) -> None:
    if LAWS[law].whole_mean:
        raise InputError(
            f"mu is a whole number under threshold {law}, and is not fitted; "
            f"{_COMPARE}, as in --threshold {law} --mu 0,1,2,3"
        )
    if LAWS[law].needs == "pmf":
        raise InputError(f"threshold {law} takes its mean from pmf; fit another law's")


class Coordinate(NamedTuple):
    """u = ln(1 + value/unit), from 0 to `top`: linear near 0, which it can reach, and then log."""

    name: str
    unit: float
    scan_upper: float  # the first scan goes up to this u
    upper: float  # and this one stands for infinity

    @classmethod
    def spanning(cls, name: str, unit: float, likely: float, top: float) -> Coordinate:
        return cls(name, unit, np.log1p(min(likely, top) / unit), np.log1p(top / unit))

    @property
    def is_reciprocal(self) -> bool:
        """Whether it is 1/value that is searched, because the value's own limit is infinite."""
        return self.name in ALIASES or self.name == "shape"

    @property
    def is_open(self) -> bool:
        """Whether the parameter goes on beyond `top`."""
        return self.name != "sigma0"

    def value(self, u: Array) -> Array:
        if not self.is_open:
            return 2 * u / self.upper - 1
        with np.errstate(divide="ignore"):
            return (self.unit * np.expm1(u)) ** (-1.0 if self.is_reciprocal else 1.0)

    def reported(self, u: float) -> float:
        return float(self.value(np.array(inf if u >= self.upper and self.is_open else u)))


class SearchBox:
    """The box that is searched. Its size follows from the data's own time scales."""

    def __init__(self, names: Sequence[str], samples: Sequence[Sample]) -> None:
        self.coordinates = []
        if names:
            scales = _Scales.of(samples)
            self.coordinates = [_coordinate(name, scales) for name in names]
        self.upper = np.array([c.upper for c in self.coordinates])
        self.scan_upper = np.array([c.scan_upper for c in self.coordinates])

    def apply(self, conditions: Batch, points: Array) -> Batch:
        """`conditions` with the free parameters in place: at one point, or at one for each."""
        values: dict[str, Any] = {
            c.name: np.broadcast_to(c.value(points[..., k]), conditions.r.shape)
            for k, c in enumerate(self.coordinates)
        }
        if "shape" in values:
            values["shape"] = np.minimum(values["shape"], POISSON_SHAPE)
        return conditions.with_values(**values)


class _Scales(NamedTuple):
    """What the data say about the sizes that the parameters may have."""

    short_wait: float  # a wait is the time since the first arrival
    long_wait: float
    share_absorbed: float
    first_arrival: float
    speed: float

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> _Scales:
        first_arrival = min(float(timeline.first_arrival(s.conditions).min()) for s in samples)
        waits = np.concatenate([sample.time - sample.first_arrival for sample in samples])
        waits = waits[waits > 0] if (waits > 0).any() else np.array([first_arrival or 1.0])
        return cls(
            short_wait=np.quantile(waits, 0.05),
            long_wait=np.quantile(waits, 0.9),
            share_absorbed=sum(s.events for s in samples) / sum(s.particles for s in samples),
            first_arrival=first_arrival,
            speed=float(np.median(np.concatenate([sample.conditions.v for sample in samples]))),
        )


def _coordinate(name: str, scales: _Scales) -> Coordinate:
    """Each spans from a size that the data could not tell from 0, to one that stands for inf."""
    if name == "sigma0":
        return Coordinate(name, unit=1, likely=3.0, top=3.0)
    if name == "shape":
        return Coordinate.spanning(name, unit=0.1, likely=20, top=1e6)
    if PARAMETERS[name].fitted_as == "rate":
        return _rate_coordinate(name, scales)
    if PARAMETERS[name].fitted_as == "time":
        long_wait = scales.long_wait
        return Coordinate.spanning(name, scales.short_wait, likely=long_wait, top=1e6 * long_wait)
    divisor = scales.speed if name in ALIASES else 1.0
    return Coordinate.spanning(name, unit=0.2 / divisor, likely=300 / divisor, top=1e8 / divisor)


def _rate_coordinate(name: str, scales: _Scales) -> Coordinate:
    slow = 0.3 * scales.share_absorbed / scales.long_wait
    fast = 1 / scales.short_wait
    run = scales.first_arrival
    likely = (300 if name == "alpha" else 30) * fast
    top = 1e6 * fast
    if run and name == "r":  # resets make the mean time grow as exp(r × run)
        likely = min(likely, 10 * (1 / run))
        top = min(top, 100 * (1 / run))
    if run and name == "alpha":  # reversals make it grow at least as α × run²
        most = (1 + scales.long_wait / run) / run
        likely = min(likely, 3 * most)
        top = min(top, 1e3 * most)
    return Coordinate.spanning(name, slow, likely, top)
