"""Values that say how good they are. Every quantity and every formula gives its result so."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, Index, Values

SMALLEST = np.finfo(float).tiny  # the least double that still has all its digits
LARGEST = np.finfo(float).max
ROUNDING = 4 * np.finfo(float).eps  # the relative error of one operation or function


class Computed(NamedTuple):
    """A value for each row, with its estimated absolute error.

    | The row                            | `value`  | `error` | `overflowed` |
    | is truly infinite, or is undefined | inf, nan | 0       | False        |
    | is finite, but too large to store  | inf      | 0       | True         |
    | is too small to store              | 0        | 2e-308  | False        |
    | could not be computed              | anything | inf     | False        |
    """

    value: Values
    error: Values = 0.0
    overflowed: Values = np.False_

    @classmethod
    def undefined(cls, size: int) -> Computed:
        return cls(np.full(size, np.nan), np.zeros(size), np.zeros(size, bool))

    @property
    def is_unknown(self) -> Array:
        """The rows that could not be computed. Nothing may be concluded from their values."""
        return np.isinf(self.error)

    def put(self, rows: Index, other: Computed) -> None:
        """Overwrite some of the rows."""
        for own, new in zip(self, other, strict=True):
            own[rows] = new

    def extremes(self) -> list[Values]:
        """What else each value might be: the ends of its error bar, and 0 if that is between them.

        Zero is there because an operation may have its pole or its minimum there.
        """
        if not (np.any(self.error) or np.any(self.overflowed)):
            return []
        stored = self.value
        if np.any(self.overflowed):
            stored = np.where(self.overflowed, np.copysign(LARGEST, stored), stored)
        may_be_zero = np.abs(stored) <= self.error
        zero = [np.where(may_be_zero, 0.0, self.value)] if np.any(may_be_zero) else []
        return [stored - self.error, stored + self.error, *zero]


def carried_through(
    operation: Callable[..., Values], operands: Sequence[Computed], may_underflow: bool = False
) -> Computed:
    """The result of an operation, with the error that its operands and its rounding give it."""
    with np.errstate(all="ignore"):
        values = [operand.value for operand in operands]
        value = operation(*values)
        is_finite = np.isfinite(value)
        error = ROUNDING * np.abs(value)
        overflowed: Values = np.False_
        # An operation on ordinary numbers gives 0 or inf only by leaving the range of doubles.
        if not (np.all(is_finite) and np.all(value)):
            is_ordinary: Values = np.True_
            for given in values:
                is_ordinary = is_ordinary & np.isfinite(given) & (given != 0)
            underflowed = may_underflow & is_ordinary & (value == 0)
            error = np.where(is_finite, error + SMALLEST * underflowed, 0)
            overflowed = np.isinf(value) & is_ordinary

        # Each operand in turn is moved to its extremes, to see how far that moves the value.
        for k, operand in enumerate(operands):
            shift: Values = 0.0
            for extreme in operand.extremes():
                moved = operation(*values[:k], extreme, *values[k + 1 :])
                # A shift is nan, and is passed over, if the move leaves the operation's domain.
                shift = np.fmax(shift, np.abs(moved - value))
                if not np.all(is_finite):
                    is_still_huge = np.isinf(value) & (moved * np.sign(value) >= LARGEST)
                    shift = np.where(is_still_huge & operand.overflowed, 0, shift)
                    # So 0/0 is unknown, and not undefined, if either 0 is an underflow.
                    shift = np.where(np.isnan(value) & ~np.isnan(moved), np.inf, shift)
            error = error + shift
            if np.any(operand.overflowed):
                overflowed = overflowed | (operand.overflowed & np.isinf(value))
                # All that is known of an overflow is a bound, so it must make no difference.
                matters = shift > np.maximum(ROUNDING * np.abs(value), SMALLEST)
                error = np.where(operand.overflowed & matters, np.inf, error)
            if np.any(operand.is_unknown):
                error = np.where(operand.is_unknown, np.inf, error)
    return Computed(value, error, overflowed & (error == 0) if np.any(overflowed) else np.False_)
