"""All that the plot of some fits needs to know."""

from collections.abc import Sequence
from typing import NamedTuple

from rtp_cli.arrays import Array
from rtp_cli.plots.scenes import Cells
from rtp_cli.tables.columns import Field


class SurvivalCurves(NamedTuple):
    """The measured survival of one condition with its band, and the model's curve."""

    condition: Cells
    steps: Array  # The times at which the measured survival is given.
    measured: Array
    low: Array  # This and `high` are the edges of its confidence band.
    high: Array
    method: str  # The name of the estimator.
    times: Array  # The times at which the model's survival is given.
    model: Array
    # For each exit, the share that has left by it: as measured at `steps`, and the model's.
    exits: dict[str, tuple[Array, Array]]


class MeanCurve(NamedTuple):
    """Some measured means that differ in one setting, x, and the model's curve through them."""

    condition: Cells  # The other settings.
    xs: Array
    measured: Array
    errors: Array
    model_xs: Array
    model: Array
    band: Array  # The least and the greatest model that the data allow, as two rows.
    is_smooth: bool  # If it is not, the model is given only at the measured points.


class DrawnFit(NamedTuple):
    """One model, fitted to one group of times."""

    group: Cells
    model: Cells  # The settings in which it differs from the group's other fits.
    curves: Sequence[SurvivalCurves | MeanCurve]
    # For each free parameter, this has some values and how far ln L is below its maximum at each.
    profiles: dict[str, tuple[Array, Array]]


class FitScene(NamedTuple):
    """All the fits of a run."""

    fields: dict[str, Field]
    free: tuple[str, ...]  # The parameters that were fitted.
    groups: int
    models: int  # The number of models that are fitted to each group.
    interval_drop: float  # The drop in ln L at the ends of a confidence interval.
    fits: list[DrawnFit]  # This list is filled as the rows are computed.
    means_against: str | None = None  # The x of the curves, if means were fitted.
    exits: Sequence[str] = ()  # Those that some particle is known to have taken.
