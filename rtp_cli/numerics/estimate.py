"""Numbers with their errors, held so that they can be far smaller than any double."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.computed import SMALLEST, Computed
from rtp_cli.errors import warn
from rtp_cli.numerics.series import Number, Scaled

SAME_TIME = 8 * np.finfo(float).eps  # relative; a sum of delays is known no better than this


class DelayFactors(NamedTuple):
    """What a transform is to use in place of e^(−s·delay), for each of its delays."""

    first: Number
    second: Number = None


# From the rows of some points, values of s and delay factors, to the transform. With no factors,
# it is the whole transform.
Transform = Callable[[Array, Array, DelayFactors | None], Number | Scaled]


class Structure(NamedTuple):
    """The delays and the singularities of a transform, at each point."""

    delay: Array
    radius: Array  # every singularity of every term of the expansion lies this close to s = 0
    repeat_rate: Array  # after a time t, each term is about t times this as large as the one before

    # Where this is true, the terms also have a branch cut without end, which no circle encloses.
    has_cut: Number = False
    # There this transform has no such cut. Its first term is the same, and each of the others has
    # the same value at its start.
    without_cut: Transform | None = None

    # These are for a transform with two delays, and are otherwise None.
    second_delay: Number = None
    fading_rate: Number = None  # jumps and kinks at time t are about e^(−this × t) in size
    labels: Number = None  # points that have the same label have the same transform


class Tails(NamedTuple):
    """What it also takes to invert a positive function to relative accuracy."""

    ceiling: Array | float  # about the most that the function can be at later times
    # For the rows of some points: the transform has no singularity right of minus this rate.
    decay_rate: Callable[[Array], Array]
    start: Array  # the function is 0 before this time, which the contour takes for its origin
    log_floor: Array  # below e^this, a bound will do if the value would be slow to find


# An error is only estimated, and an estimate above this share of the value is itself in doubt.
UNKNOWN_ABOVE = 1e-3
SAFETY = 4  # The true error of an inversion can be a little above its estimate.


class Estimate(NamedTuple):
    """(mantissa ± error) × e^exponent, at each of many points."""

    mantissa: Array
    error: Array
    exponent: Array

    @classmethod
    def exactly(cls, value: Array) -> Estimate:
        return cls(np.array(value, float), np.zeros(value.shape), np.zeros(value.shape))

    @classmethod
    def zeros(cls, size: int) -> Estimate:
        return cls.exactly(np.zeros(size))

    @property
    def value(self) -> Array:
        return _times_exp(self.mantissa, self.exponent)

    @property
    def absolute_error(self) -> Array:
        return _times_exp(self.error, self.exponent)

    @property
    def relative_error(self) -> Array:
        """Infinite where the value is not positive, unless it is exact."""
        if_not_positive = np.where(self.error == 0, 0, np.inf)
        ratio = np.nan_to_num(self.error / self.mantissa, nan=np.inf)
        return np.where(self.mantissa > 0, ratio, if_not_positive)

    @property
    def log(self) -> Array:
        """ln of the value, or of the error where that is the larger."""
        return np.log(np.fmax(self.mantissa, self.error)) + self.exponent

    def take(self, rows: Array) -> Estimate:
        return Estimate(*(part[rows] for part in self))

    def put(self, rows: Array, other: Estimate) -> None:
        """Overwrite some of the points."""
        for own, new in zip(self, other, strict=True):
            own[rows] = new

    def plus(self, other: Estimate) -> Estimate:
        """The sum takes the larger exponent. That of an exact zero does not count."""
        own_exponent, other_exponent = (
            np.where((term.mantissa == 0) & (term.error == 0), -np.inf, term.exponent)
            for term in (self, other)
        )
        exponent = np.nan_to_num(np.maximum(own_exponent, other_exponent), neginf=0)
        own_factor = np.exp(own_exponent - exponent)
        other_factor = np.exp(other_exponent - exponent)
        return Estimate(
            own_factor * self.mantissa + other_factor * other.mantissa,
            own_factor * self.error + other_factor * other.error,
            exponent,
        )

    def or_better(self, other: Estimate) -> Estimate:
        """At each point, whichever of the two has the smaller error."""
        own_log_error = np.log(self.error) + self.exponent
        other_log_error = np.log(other.error) + other.exponent
        takes_other = (other_log_error < own_log_error) | np.isnan(own_log_error)
        pairs = zip(self, other, strict=True)
        return Estimate(*(np.where(takes_other, new, old) for old, new in pairs))


def _times_exp(mantissa: Array, exponent: Array) -> Array:
    half = np.exp(exponent / 2)  # e^exponent alone may be out of range where the product is not
    return mantissa * half * half


def checked_errors(
    name: str, relative_errors: Array, tolerance: float, of: str = "its value", cause: str = ""
) -> Array:
    """Warn once if any error is above the tolerance. Those that are far above it become inf."""
    misses = relative_errors[~(relative_errors <= tolerance)]
    if misses.size:
        bound = 10 ** np.ceil(np.log10(np.max(misses)))
        effect = f"may be off by up to {bound:.0e}" + (f" of {of}" if of else "")
        effect = effect if bound < 1 else "may have no correct digits there"
        because = f", because {cause}" if cause else ""
        warn(f"{name} misses its stated accuracy at some points, and {effect}{because}")
    return np.where(relative_errors <= UNKNOWN_ABOVE, relative_errors, np.inf)


def absolute(relative_errors: Array | float, values: Array) -> Array:
    """Relative errors as absolute ones. An unknown error stays so, even where the value is 0."""
    return np.where(np.isinf(relative_errors), np.inf, relative_errors * np.abs(values))


def to_absolute_accuracy(
    name: str, estimate: Estimate, tolerance: float, typical: Array | None = None
) -> Computed:
    """The values, with a warning if any may be off by more than `tolerance`.

    A quantity that has units is measured against its `typical` size.
    """
    scale = np.ones(1) if typical is None else np.fmax(typical, estimate.value)
    of = "" if typical is None else "its typical size"
    error = absolute(checked_errors(name, estimate.absolute_error / scale, tolerance, of), scale)
    cannot_be_told_from_zero = estimate.value <= np.minimum(error, tolerance * scale)
    return Computed(np.where(cannot_be_told_from_zero, 0.0, estimate.value), SAFETY * error)


def to_relative_accuracy(
    name: str, estimate: Estimate, tolerance: float, remedy: str = ""
) -> Computed:
    """The values, with a warning if any may miss `tolerance` or is too small for a double."""
    underflows = (estimate.log < np.log(SMALLEST)) & (estimate.log > -np.inf)
    if underflows.any():
        fault = f"{name} is too small to store (below 2e-308) at some points"
        warn(f"{fault}, and is written 0{remedy}")
    errors = checked_errors(name, np.where(underflows, 0, estimate.relative_error), tolerance)
    value = np.where(underflows, 0.0, np.maximum(estimate.value, 0))
    return Computed(value, np.where(underflows, SMALLEST, SAFETY * absolute(errors, value)))
