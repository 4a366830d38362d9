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
from rtp_cli.model.parameters import standard_name
from rtp_cli.model.thresholds import LAWS

FREE = ("r", "alpha", "sigma0", "mu", "kappa0", "shape")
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
    if "mu" in names and "kappa0" in names:
        raise InputError("mu and kappa0 are one parameter, since mu = v/kappa0; fit one of them")
    return tuple(name for name in FREE if name in names)


def free_under(laws: set[str], over: Sequence[str]) -> tuple[str, ...]:
    """Those of `over` that these laws have."""
    if "mu" in over or "kappa0" in over:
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
    likely: float  # the first scan goes up to this u
    top: float  # and this one stands for infinity

    @classmethod
    def spanning(cls, name: str, unit: float, likely: float, top: float) -> Coordinate:
        return cls(name, unit, np.log1p(min(likely, top) / unit), np.log1p(top / unit))

    @property
    def is_reciprocal(self) -> bool:
        """Whether it is 1/value that is searched, because the value's own limit is infinite."""
        return self.name in ("kappa0", "shape")

    @property
    def is_open(self) -> bool:
        """Whether the parameter goes on beyond `top`."""
        return self.name != "sigma0"

    def value(self, u: Array) -> Array:
        if not self.is_open:
            return 2 * u / self.top - 1
        with np.errstate(divide="ignore"):
            return (self.unit * np.expm1(u)) ** (-1.0 if self.is_reciprocal else 1.0)

    def reported(self, u: float) -> float:
        return float(self.value(np.array(inf if u >= self.top and self.is_open else u)))


class Space:
    """The box that is searched. Its size follows from the data's own time scales."""

    def __init__(self, names: Sequence[str], samples: Sequence[Sample]) -> None:
        known = _coordinates(samples) if names else {}
        self.coordinates = [known[name] for name in names]
        self.top = np.array([c.top for c in self.coordinates])
        self.likely = np.array([c.likely for c in self.coordinates])

    def applied(self, conditions: Batch, points: Array) -> Batch:
        """`conditions` with the free parameters in place: at one point, or at one for each."""
        values: dict[str, Any] = {
            c.name: np.broadcast_to(c.value(points[..., k]), conditions.r.shape)
            for k, c in enumerate(self.coordinates)
        }
        if "kappa0" in values:
            values["mu"] = conditions.v / values.pop("kappa0")
        if "shape" in values:
            values["shape"] = np.minimum(values["shape"], 1e13)  # Poisson, to every digit we need
        return conditions._replace(**values)


def _coordinates(samples: Sequence[Sample]) -> dict[str, Coordinate]:
    waits = np.concatenate([sample.time - sample.t0 for sample in samples])
    t0 = min(float(sample.conditions.t0.min()) for sample in samples)
    speed = float(np.median(np.concatenate([sample.conditions.v for sample in samples])))
    share_absorbed = sum(s.events for s in samples) / sum(s.particles for s in samples)
    waits = waits[waits > 0] if (waits > 0).any() else np.array([t0 or 1.0])
    short, long = np.quantile(waits, [0.05, 0.9])
    slow, fast = 0.3 * share_absorbed / long, 1 / short
    # Resets make the mean time grow as exp(r·t0), and reversals at least as α·t0².
    most_r, most_alpha = (1 / t0, (1 + long / t0) / t0) if t0 else (inf, inf)
    coordinates = (
        Coordinate.spanning("r", slow, min(10 * most_r, 30 * fast), min(100 * most_r, 1e6 * fast)),
        Coordinate.spanning(
            "alpha", slow, min(3 * most_alpha, 300 * fast), min(1e3 * most_alpha, 1e6 * fast)
        ),
        Coordinate("sigma0", 1, 3.0, 3.0),
        Coordinate.spanning("mu", 0.2, 300, 1e8),
        Coordinate.spanning("kappa0", 0.2 / speed, 300 / speed, 1e8 / speed),
        Coordinate.spanning("shape", 0.1, 20, 1e6),
    )
    return {coordinate.name: coordinate for coordinate in coordinates}
