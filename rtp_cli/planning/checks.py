"""Finds, with its place, any error that computing a grid would meet, before anything is written."""

from collections.abc import Collection
from typing import Any

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import ConflictError, InputError
from rtp_cli.model import Model
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.model.thresholds import LAWS
from rtp_cli.planning.columns import is_set
from rtp_cli.planning.grid import Grid
from rtp_cli.planning.layers import MEAN_KEYS
from rtp_cli.planning.precedence import Settings
from rtp_cli.reading.axes import Listed
from rtp_cli.reading.points import PointTable
from rtp_cli.reading.text import PlacedError, located
from rtp_cli.theory.quantities import QUANTITIES

_LAW_KEYS = (*MEAN_KEYS, "v", "threshold", "shape", "pmf")


def check_arguments(grid: Grid, quantities: Collection[str], points: PointTable | None) -> None:
    for quantity in quantities:
        for name in [name for name in QUANTITIES[quantity].needs if name not in grid.axes]:
            missing = InputError(
                f"{quantity} needs {name}, the {PARAMETERS[name].meaning}; set it, or give --{name}"
            )
            if points is None or name not in grid.rows:
                raise missing
            if not (given := is_set(grid.rows[name])).all():
                with located(f"{points.place(int(given.argmin()))}, column {name}"):
                    raise missing


def check_models(grid: Grid, settings: Settings, points: PointTable | None) -> None:
    """Only a few parameters constrain each other, so only their axes need be walked."""
    tied = {"threshold"}
    if any(LAWS[law].whole_mean for law in settings.laws) or grid.names & {"kappa0", "pmf"}:
        tied |= {*MEAN_KEYS, "v"} if "kappa0" in grid.names else {"mu"}
    first = np.arange(1)
    axes = {n: a if n in tied else Listed(a.take(first).tolist()) for n, a in grid.axes.items()}
    small = grid._replace(axes=axes)
    binds = np.broadcast_to(settings.mean_binds, grid.row_count)
    for index in small.spans():
        if not _conflict(small, index, binds):
            continue
        while index.size > 1:
            early, late = np.array_split(index, 2)
            index = early if _conflict(small, early, binds) else late
        error = _conflict(small, index, binds)
        assert error is not None
        if points and not grid.rows.keys().isdisjoint(_LAW_KEYS):
            place = f"{points.place(int(index[0]) // small.points_per_row)}, column {error.key}"
        else:
            place = grid.axes[error.key].place
        raise PlacedError(f"{place}: {error}" if place else str(error))


def _conflict(grid: Grid, index: Array, mean_binds: Array) -> ConflictError | None:
    try:
        inputs = grid.inputs(index)
        for rows, model, _ in inputs.models:
            bound = np.arange(index.size)[rows][mean_binds[index[rows] // grid.points_per_row]]
            if model.pmf is None or not bound.size:
                continue
            given = {
                n: c.rows(index.size)[bound] for n, c in inputs.given.items() if n in _LAW_KEYS
            }
            means = {name: given[name] for name in MEAN_KEYS if name in given}
            Model(threshold=model.threshold, pmf=model.pmf, v=given["v"], **_set_only(means))
    except ConflictError as error:
        return error
    return None


def _set_only(columns: dict[str, Array]) -> dict[str, Any]:
    """Rows of one model agree in which of their cells are empty."""
    return {name: cells for name, cells in columns.items() if is_set(cells[:1])[0]}
