"""Whether a table is a surface over two axes, known without holding its rows."""

import numpy as np

from rtp_cli.arrays import is_uniform
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.planning.grid import Grid
from rtp_cli.planning.plan import Plan

MANY = 12  # more values than this cannot each have a curve
SURVEYED = 10_000  # rows of a points file that show which of its columns changes faster


def slower_axis(plan: Plan) -> str | None:
    """Of a surface's two axes, the one that changes more slowly down the table."""
    options = plan.panels[0].plot if plan.panels else {}
    if plan.times or plan.table.get("wide") or plan.command.draws == "curves only":
        return None
    is_asked_for = (
        plan.command.draws == "contours only" or options.get("kind", "curves") != "curves"
    )
    grid = plan.grids[0]
    sizes = _axis_sizes(grid, plan.inputs, with_rows=is_asked_for)
    chosen = [options.get("x"), *options.get("y", ())]
    axes = sorted(sizes, key=lambda name: (name not in chosen, -sizes[name]))[:2]
    if len(axes) < 2:
        return None
    are_long = min(sizes[name] for name in axes) > MANY and options.get("kind") != "curves"
    is_surface = is_asked_for or are_long or not set(axes).isdisjoint(chosen[1:])
    return min(axes, key=list(sizes).index) if is_surface else None


def _axis_sizes(grid: Grid, inputs: list[str], with_rows: bool) -> dict[str, int]:
    """How many values each numeric input takes, from the slowest to the fastest."""
    columns = {
        name: cells
        for name, cells in grid.rows.items()
        if with_rows and name in inputs and cells.dtype == float and not is_uniform(cells)
    }
    by_pace = sorted(columns, key=lambda name: np.count_nonzero(np.diff(columns[name][:SURVEYED])))
    sizes = {name: np.unique(columns[name]).size for name in by_pace}
    for name, axis in grid.axes.items():
        if not (name in PARAMETERS and PARAMETERS[name].words):
            sizes[name] = axis.size
    return {name: size for name, size in sizes.items() if size > 1}
