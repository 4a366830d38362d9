"""Specs from Python, and the messages of every public function.

What they need is imported on first use, for a quick start.
"""

import inspect
import os
import re
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import wraps
from typing import TYPE_CHECKING, Any

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import CannotDrawError, InputError, RunError, collected_warnings, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from rtp_cli.results.result import Result

SpecSource = str | os.PathLike[str] | Mapping[str, Any]

# Whether the latest spec was a fit, in which some flags stand for other keys.
_is_fit = ContextVar("is_fit", default=False)


class NoSpecError(InputError, TypeError):
    """Something else was passed in place of a spec."""


def run_spec(spec: SpecSource, *, trust_spec: bool = False, **overrides: Any) -> dict[str, Array]:
    """Run a spec, and return its table's columns. `pandas.DataFrame` accepts the result.

    `spec` is a path, a mapping, or a bundled name such as "fig3". A keyword sets a parameter, a
    declared variable or a spec key, as a flag does. A dictionary of columns or a DataFrame may
    stand for any table. An empty cell is nan in a column of numbers, and "" in a column of text.
    `trust_spec` matters only to `plot`, which takes the same keywords.

    For example, `run_spec({}, r="log:0.1:10:50", quantities=["cv"])` does what `rtp sweep` does
    with those flags. `run_spec({}, points=frame)` takes its points from the rows of a table.
    """
    from rtp_cli.results.shapes import Shape
    from rtp_cli.tables.columns import cell_text, join_chunks

    result = _result(spec, overrides, "run_spec")
    shape = Shape(result)
    chunks = [shaped for chunk in result.chunks() for shaped in shape.add(chunk)]
    table = join_chunks(map(shape.rounded, [*chunks, *shape.finish()]), shape.fields)
    for name, values in table.items():
        if values.dtype != object:
            continue
        if any(isinstance(cell, str | tuple) for cell in values):
            table[name] = np.array([cell_text(cell) for cell in values], object)
        else:
            table[name] = values.astype(float)
    return {str(name): values for name, values in table.items()}


def plot(
    spec: SpecSource, *, ax: "Axes | None" = None, trust_spec: bool = False, **overrides: Any
) -> "Figure":
    """The Matplotlib figure that the command would save. It takes what `run_spec` takes.

    With `ax`, a plot of one panel is drawn there instead, in that figure's own fonts.
    `trust_spec` lets a spec or a style file turn on LaTeX.
    """
    from rtp_cli.engine.evaluation import plotted_table
    from rtp_cli.plots.picture import Picture

    result = _result(spec, overrides, "plot")
    try:
        picture = Picture(result.drawing, result.plan.title, result.plan.plot, trust_spec, axes=ax)
    except CannotDrawError as error:
        raise InputError(f"cannot draw this: {error}") from None
    return picture.figure(plotted_table(result.chunks(), result.fields))


def _result(spec: SpecSource, overrides: dict[str, Any], caller: str) -> "Result":
    from rtp_cli.commands import COMMANDS, SPEC_KEYS, start
    from rtp_cli.engine.command import Request
    from rtp_cli.spec.sources import spec_with_keywords

    _is_fit.set(False)
    if not isinstance(spec, str | os.PathLike | Mapping):
        raise NoSpecError(
            f"{caller} takes a spec, not an object of type {type(spec).__name__}; give a path, a "
            f"bundled name such as 'fig3', or a dictionary, as in {caller}({{'r': [0.5, 1, 2]}}). "
            f"A table of points goes in a keyword, as in {caller}({{}}, points=table)"
        )
    checked = spec_with_keywords(spec, overrides, caller, SPEC_KEYS)
    _is_fit.set("times" in checked.options)
    return start(Request(COMMANDS["sweep"], checked, adds_quantities="quantities" in overrides))


def offered(function: Any) -> Any:
    """What `rtp_cli` offers under a public name. A function's messages then name keywords."""
    if not inspect.isfunction(function):
        return function

    @wraps(function)
    def call(*arguments: object, **keywords: object) -> object:
        try:
            with collected_warnings() as messages:
                return function(*arguments, **keywords)
        except (InputError, RunError) as error:
            error.args = (_reworded(str(error), function, arguments, keywords),)
            raise
        finally:
            for message in dict.fromkeys(messages):
                warn(_reworded(message, function, arguments, keywords), stacklevel=3)

    call.__module__ = "rtp_cli"  # This is where pickle will look for it.
    return call


def _reworded(
    message: str, function: Callable[..., object], arguments: object, keywords: dict[str, object]
) -> str:
    if not re.search(r"(?<![^\s(])-(-[a-z]|[noq]\b)", message):  # Most messages name no flag.
        return message
    from rtp_cli.commands import COMMANDS
    from rtp_cli.spec.keywords import with_keywords
    from rtp_cli.spec.options import COMMON

    takes_spec = function in (run_spec, plot)
    is_fit = _is_fit.get() if takes_spec else function.__name__ == "fit"
    options = [*COMMON, *(option for command in COMMANDS.values() for option in command.options)]
    options = [option for option in options if is_fit or option.section != "times"]
    own = None if takes_spec else inspect.signature(function).parameters
    return with_keywords(message, options, own, {"": arguments, **keywords})
