"""Numbers with their errors, held so that they can be far smaller than any double."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import warn

SMALLEST = np.finfo(float).tiny


class Estimate(NamedTuple):
    """(digits ± doubt) × e^scale."""

    digits: Array
    doubt: Array
    scale: Array

    @classmethod
    def exactly(cls, value: Array) -> Estimate:
        return cls(np.array(value, float), np.zeros(value.shape), np.zeros(value.shape))

    @property
    def value(self) -> Array:
        return _times_exp(self.digits, self.scale)

    @property
    def error(self) -> Array:
        return _times_exp(self.doubt, self.scale)

    @property
    def log(self) -> Array:
        """ln of the value; of the error, where that is the larger."""
        return np.log(np.fmax(self.digits, self.doubt)) + self.scale

    @property
    def relative_error(self) -> Array:
        known = np.where(self.doubt == 0, 0, np.inf)
        return np.where(self.digits > 0, np.nan_to_num(self.doubt / self.digits, nan=np.inf), known)

    def take(self, rows: Array) -> Estimate:
        return Estimate(*(part[rows] for part in self))

    def put(self, rows: Array, other: Estimate) -> None:
        for own, new in zip(self, other, strict=True):
            own[rows] = new

    def plus(self, other: Estimate) -> Estimate:
        scales = [
            np.where((e.digits == 0) & (e.doubt == 0), -np.inf, e.scale) for e in (self, other)
        ]
        scale = np.nan_to_num(np.maximum(*scales), neginf=0)
        a, b = (np.exp(own - scale) for own in scales)
        return Estimate(a * self.digits + b * other.digits, a * self.doubt + b * other.doubt, scale)

    def or_better(self, other: Estimate) -> Estimate:
        """At each point, whichever has the smaller error."""
        ours, theirs = (np.log(e.doubt) + e.scale for e in (self, other))
        swap = (theirs < ours) | np.isnan(ours)
        return Estimate(*(np.where(swap, new, old) for old, new in zip(self, other, strict=True)))


def _times_exp(digits: Array, scale: Array) -> Array:
    half = np.exp(scale / 2)  # e^scale alone may be out of range where the product is not
    return digits * half * half


def warn_of_misses(name: str, errors: Array, tolerance: Array | float, kind: str = "") -> None:
    if not (errors <= tolerance).all():
        worst = np.max(errors[~(errors <= tolerance)])
        size = f"by up to {10 ** np.ceil(np.log10(worst)):.0e}{kind}"
        size = size if worst < (1 if kind else np.inf) else "wholly"
        warn(f"{name} misses its stated accuracy at some points, and may be off {size}")


def to_absolute_accuracy(name: str, estimate: Estimate, tolerance: Array | float) -> Array:
    """The values, with a warning if any may be off by more than `tolerance`."""
    value, error = estimate.value, estimate.error
    warn_of_misses(name, error, tolerance)
    # A value that cannot be told from 0 is noise about 0.
    return np.where(value <= np.minimum(error, tolerance), 0.0, value)


def to_relative_accuracy(
    name: str, estimate: Estimate, tolerance: float, remedy: str = ""
) -> Array:
    """The values, with a warning if any may miss `tolerance` or is too small for a double."""
    lost = (estimate.log < np.log(SMALLEST)) & (estimate.log > -np.inf)
    if lost.any():
        warn(f"{name} is too small for a double at some points, and is written 0{remedy}")
    warn_of_misses(name, np.where(lost, 0, estimate.relative_error), tolerance, " (relative)")
    return np.where(lost, 0.0, np.maximum(estimate.value, 0))
