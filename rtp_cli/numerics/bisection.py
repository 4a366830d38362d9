"""Finds where a test starts to fail, to the last digit, with no need for a starting value."""

from collections.abc import Callable

import numpy as np

from rtp_cli.arrays import Array


def least_failing(holds: Callable[[Array], Array], top: Array) -> Array:
    """The least double up to `top` for which a test fails, if it holds for all smaller ones.

    Positive doubles are in the same order as their bits, so the search is among whole numbers.
    `holds` is given a row of trial values for each point. The result is 0 if it never holds.
    """
    low = np.zeros(top.size, np.int64)
    high = np.ascontiguousarray(top, float).view(np.int64)
    # A call with 256 values costs little more than a call with one.
    trials = max(256 // max(top.size, 1), 1)
    points = np.arange(top.size)
    while (high - low > 1).any():
        step = np.maximum((high - low) // (trials + 1), 1)
        tried = np.minimum(low[:, None] + step[:, None] * np.arange(1, trials + 1), high[:, None])
        holding = holds(tried.view(float)) & (tried < high[:, None])
        leading = np.logical_and.accumulate(holding, axis=1).sum(axis=1)
        bounds = np.column_stack([low, tried, high])
        low = bounds[points, leading]
        high = bounds[points, leading + 1]
    return np.where(low > 0, high, 0).view(float)
