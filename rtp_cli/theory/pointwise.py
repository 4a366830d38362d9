"""Runs a formula written for flat arrays on a `Model` of any shape."""

from collections.abc import Callable, Iterator, Sequence
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array, Values, is_uniform
from rtp_cli.computed import SMALLEST, Computed
from rtp_cli.errors import Harmless, warn
from rtp_cli.model import Batch, Model
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.theory import family
from rtp_cli.theory.launches import GENERAL
from rtp_cli.theory.parts import kind_numbers

Arguments = ParamSpec("Arguments")

CLOSED_FORM_ERROR = 1e-12  # relative; no quantity is taken to be more accurate than this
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


def pointwise(
    formula: Callable[..., Computed], model: Model, uses_exit: bool = False, **arguments: ArrayLike
) -> Computed:
    """Evaluate `formula(batch, *arguments)`. The result has the shape of the parameters.

    Unless it `uses_exit`, it is a quantity of all the particles, however their lives end.
    """
    checked = {name: PARAMETERS[name].numbers(given) for name, given in arguments.items()}
    batch, flat, shape = Batch.of(model, **checked)
    GENERAL.require(batch)
    batch = batch if uses_exit else batch.with_words(exit="any")
    result = Computed.undefined(batch.size)
    # Formulas work out every branch and then choose; they explain any inf or nan themselves.
    with np.errstate(all="ignore"):
        for rows in blocks(batch):
            result.put(rows, formula(batch.take(rows), *(a[rows] for a in flat)))
        floor = CLOSED_FORM_ERROR * np.abs(result.value)
        np.maximum(result.error, floor, out=result.error, where=np.isfinite(floor))
    return Computed(*(part.reshape(shape) for part in result))


def given_exit(
    name: str, formula: Callable[..., Computed], model: Model, **arguments: ArrayLike
) -> Computed:
    """`pointwise` for a quantity of the time T. It is nan where the model's exit cannot happen."""

    def where_possible(batch: Batch, *given: Array) -> Computed:
        is_impossible = family.cannot_exit(batch)
        if not is_impossible.any():
            return formula(batch, *given)
        warn(Harmless(f"{name} is nan where no particle's life can end by the exit {model.exit}"))
        result = Computed.undefined(batch.size)
        if (rows := np.flatnonzero(~is_impossible)).size:
            result.put(rows, formula(batch.take(rows), *(values[rows] for values in given)))
        return result

    return pointwise(where_possible, model, True, **arguments)


def public(function: Callable[Arguments, Computed]) -> Callable[Arguments, Values]:
    """Make a quantity return only its values: a float for one point, and otherwise an array.

    The registry of quantities calls the function as it was written, and so gets the errors too.
    """

    @wraps(function)
    def values(*arguments: Arguments.args, **named: Arguments.kwargs) -> Values:
        found = function(*arguments, **named).value
        return found if found.shape else float(found)

    values.__annotations__["return"] = Values  # This is what `help` shows.
    return values


def explain(
    name: str,
    values: Array,
    *reasons: tuple[Any, str],
    error: Array | float = 0.0,
    remedy: str = "",
) -> Computed:
    """The values with their errors, and a warning for each reason why some are not finite.

    An inf that has none of the `reasons` is an overflow, for which there may be a `remedy`.
    """
    error = np.maximum(error, SMALLEST)  # A 0 may be an underflow.
    is_finite = np.isfinite(values)
    if is_finite.all():
        return Computed(values, error)
    unexplained = warn_with_reasons(name, ~is_finite, reasons)
    is_inf = np.isinf(values)
    faults = [(is_inf, OVERFLOW + remedy), (True, TOO_EXTREME)]
    warn_with_reasons(name, unexplained, faults, kind=str)
    error = np.where(is_finite, error, np.where(unexplained & ~is_inf, np.inf, 0))
    return Computed(values, error, unexplained & is_inf)


def warn_with_reasons(
    name: str, points: Array, reasons: Sequence[tuple[Any, str]], kind: type[str] = Harmless
) -> Array:
    """For each of the marked points, give the first reason that holds there. None is repeated.

    The reasons are taken to show that the values are right, unless their `kind` is a plain `str`.
    Returns the points for which there is no reason.
    """
    unexplained = points
    for where, reason in reasons:
        if (unexplained & where).any():
            warn(kind(f"{name} {reason}"))
            unexplained = unexplained & np.logical_not(where)
    return unexplained
