"""Specs from Python. What they need is imported on first use, for a quick start."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import CannotDrawError, InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from rtp_cli.results.result import Result

SpecSource = str | os.PathLike[str] | Mapping[str, Any]


def run_spec(spec: SpecSource, *, trust_spec: bool = False, **overrides: Any) -> dict[str, Array]:
    """Run a spec, and return its table's columns. `pandas.DataFrame` accepts the result.

    `spec` is a path, a mapping, or a bundled name such as "fig3". A keyword sets a parameter, a
    declared variable or a spec key, as a flag does. An empty cell is nan in a column of numbers,
    and "" in a column of text. `trust_spec` matters only to `plot`, which takes the same keywords.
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

    return start(Request(COMMANDS["sweep"], spec_with_keywords(spec, overrides, caller, SPEC_KEYS)))
