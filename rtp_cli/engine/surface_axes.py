"""Decides whether a table is a surface over two axes, without computing its rows."""

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.plan import Plan
from rtp_cli.model.own_names import is_parameter
from rtp_cli.model.parameters import PARAMETERS

MAX_CURVES = 12  # A plot is unreadable with a curve for each of more values than this.
SAMPLED_ROWS = 10_000  # So many rows of a points file show which of its columns changes faster.


def slower_axis(plan: Plan) -> str | None:
    """Of a surface's two axes, the one that changes more slowly down the table.

    The answer is None if the table is not a surface.
    """
    if plan.table.get("wide") or plan.command.draws == "curves only":
        return None
    options = plan.panels[0].plot
    wants_curves = options.get("kind") == "curves"
    wants_surface = (
        plan.command.draws == "contours only" or options.get("kind", "curves") != "curves"
    )
    sizes = _axis_sizes(plan.grids[0], plan.inputs, with_file_columns=wants_surface)
    if len(sizes) < 2:
        return None

    # The two axes are those that the plot names, and otherwise the longest.
    named_y = options.get("y", ())
    named = [options.get("x"), *named_y]
    axes = sorted(sizes, key=lambda name: (name not in named, -sizes[name]))[:2]
    too_long_for_curves = all(sizes[name] > MAX_CURVES for name in axes) and not wants_curves
    y_is_an_input = any(name in named_y for name in axes)
    if wants_surface or too_long_for_curves or y_is_an_input:
        return next(name for name in sizes if name in axes)
    return None


def _axis_sizes(grid: Grid, inputs: list[str], with_file_columns: bool) -> dict[str, int]:
    """How many values each varying numeric input takes, from the slowest to the fastest."""
    sizes = {}
    if with_file_columns:
        columns = {
            name: cells
            for name, cells in grid.rows.items()
            if name in inputs and cells.dtype == float and not is_uniform(cells)
        }
        for name in sorted(columns, key=lambda name: _change_count(columns[name])):
            sizes[name] = np.unique(columns[name]).size
    for name, axis in grid.axes.items():
        if not (is_parameter(name) and PARAMETERS[name].words):
            sizes[name] = axis.size
    return {name: size for name, size in sizes.items() if size > 1}


def _change_count(cells: Array) -> int:
    """How often a column changes from one row to the next, near the start of the file."""
    return int(np.count_nonzero(np.diff(cells[:SAMPLED_ROWS])))
