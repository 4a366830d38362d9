"""Runs a formula written for flat arrays on a `Model` of any shape."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array, Values, is_uniform
from rtp_cli.errors import warn
from rtp_cli.model import Batch, Model
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.theory.parts import kind_numbers

BLOCK = 8192  # small enough that a formula's temporaries stay in the cache
OVERFLOW = "is finite but too large to store (beyond 1.8e308), and is written inf"
TOO_EXTREME = (
    "is nan where the parameters are too large or too small to compute with; "
    "choose units that bring them nearer to 1, or use less extreme values"
)


def blocks(batch: Batch, size: int = BLOCK) -> Iterator[Any]:
    """Indices that cover a batch. The points of each block have the same kinds of parts."""
    kinds = kind_numbers(batch)
    if is_uniform(kinds) or (kinds == kinds[:1]).all():
        yield from (slice(start, start + size) for start in range(0, batch.size, size))
        return
    for kind in np.unique(kinds)[::-1]:
        rows = np.flatnonzero(kinds == kind)
        yield from (rows[start : start + size] for start in range(0, rows.size, size))


def pointwise(formula: Callable[..., Array], model: Model, **arguments: ArrayLike) -> Values:
    """Evaluate `formula(batch, *arguments)`: a float for one point, else an array."""
    checked = {name: PARAMETERS[name].numbers(given) for name, given in arguments.items()}
    batch, flat, shape = Batch.of(model, **checked)
    result = np.empty(batch.size)
    # Formulas work out every branch and then choose; they explain any inf or nan themselves.
    with np.errstate(all="ignore"):
        for rows in blocks(batch):
            result[rows] = formula(batch.take(rows), *(a[rows] for a in flat))
    return result.reshape(shape) if shape else float(result[0])


def explain(name: str, values: Array, *reasons: tuple[Any, str]) -> Array:
    """Warn once for each reason that accounts for a value which is not finite."""
    is_not_finite = ~np.isfinite(values)
    if is_not_finite.any():
        last_resorts = [(np.isinf(values), OVERFLOW), (True, TOO_EXTREME)]
        warn_with_reasons(name, is_not_finite, [*reasons, *last_resorts])
    return values


def warn_with_reasons(name: str, points: Array, reasons: list[tuple[Any, str]]) -> None:
    """For each of the marked points, give the first reason that holds there. None is repeated."""
    unexplained = points
    for where, reason in reasons:
        if (unexplained & where).any():
            warn(f"{name} {reason}")
            unexplained = unexplained & np.logical_not(where)
