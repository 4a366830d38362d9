"""Runs a formula written for flat arrays on a `Model` of any shape."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import warn
from rtp_cli.model import Batch, Model
from rtp_cli.model.parameters import PARAMETERS

BLOCK = 8192  # small enough that a formula's temporaries stay in the cache


def blocks(batch: Batch, size: int = BLOCK) -> Iterator[Any]:
    """Indices that cover a batch, with μ = ∞ apart, since that wall has a law of its own."""
    reflecting = np.isinf(batch.mu)
    if not reflecting.any():
        yield from (slice(start, start + size) for start in range(0, reflecting.size, size))
        return
    for rows in np.flatnonzero(reflecting), np.flatnonzero(~reflecting):
        yield from (rows[start : start + size] for start in range(0, rows.size, size))


def pointwise(formula: Callable[..., Array], model: Model, **arguments: ArrayLike) -> Values:
    """Evaluate `formula(batch, *arguments)`: a float for one point, else an array."""
    checked = {name: PARAMETERS[name].numbers(given) for name, given in arguments.items()}
    batch, flat, shape = Batch.of(model, **checked)
    result = np.empty(batch.r.size)
    # Formulas work out every branch and then choose; they explain any inf or nan themselves.
    with np.errstate(all="ignore"):
        for rows in blocks(batch):
            result[rows] = formula(batch.take(rows), *(a[rows] for a in flat))
    return result.reshape(shape) if shape else float(result[0])


def explain(name: str, values: Array, *reasons: tuple[Any, str]) -> Array:
    """Warn once for each reason that accounts for a value which is not finite."""
    left = ~np.isfinite(values)
    if left.any():
        for where, reason in (
            *reasons,
            (np.isinf(values), "is finite but too large for a double, and is written inf"),
            (True, "is nan: the parameters span more than doubles can hold; change the units"),
        ):
            if (left & where).any():
                warn(f"{name} {reason}")
                left &= np.logical_not(where)
    return values
