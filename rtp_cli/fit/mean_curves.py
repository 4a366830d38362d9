"""The measured means of a fit and the model's curves through them, for a plot."""

from collections.abc import Mapping

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.binding import FROM_FILE
from rtp_cli.engine.derivation import FILE_ROW
from rtp_cli.engine.plan import Plan
from rtp_cli.engine.surface_axes import MAX_CURVES
from rtp_cli.errors import unwarned
from rtp_cli.fit.candidates import Candidate
from rtp_cli.fit.predictions import FormulaPredictor
from rtp_cli.fit.scene import MeanCurve
from rtp_cli.fit.times_file import Times
from rtp_cli.model.aliases import overridden_by
from rtp_cli.model.own_names import is_parameter
from rtp_cli.plots.scenes import Cells
from rtp_cli.spec.formulas import Call, Formula
from rtp_cli.spec.plot_options import limits
from rtp_cli.tables.columns import distinct

CURVE_POINTS = 120  # A curve has this many evenly spaced points, and as many on a log scale.
LONE_VALUE_RATIO = 2  # If nothing varies, the curve runs this factor to either side of the mean.
_MEAN_TIME = {"mfpt": Formula("mfpt", Call("mfpt"))}


class MeanCurves:
    """The means are drawn against the setting `x` that takes the most values in the file."""

    def __init__(self, plan: Plan, times: Times) -> None:
        assert times.errors is not None
        self._times = times
        self._errors = times.errors
        grid = plan.grids[0]
        inputs = grid.inputs(np.arange(grid.row_count) * grid.points_per_row)
        settings = [
            name
            for name in grid.rows
            if is_parameter(name) or name in plan.variables or name.startswith(FROM_FILE)
        ]
        columns = {name: grid.rows[name] for name in settings if name != FILE_ROW}
        self.varying = [name for name, cells in columns.items() if len(distinct(cells)[0]) > 1]
        numeric = [
            name
            for name in self.varying
            if columns[name].dtype != object and np.isfinite(columns[name]).all()
        ]
        fixed = next(name for name in ("r", "x0") if name not in plan.over)
        # Among equals, a setting that differs within the groups is the better one to draw against.
        self.x = max(
            numeric, key=lambda n: (np.unique(columns[n]).size, n != times.by), default=fixed
        )
        self._xs = _curve_places(inputs.numbers(self.x), limits(plan.plot, "x"))

    def of(self, candidate: Candidate, estimates: Mapping[str, Array]) -> list[MeanCurve]:
        """A curve for each combination of the other settings that differ between the rows."""
        inputs = candidate.inputs
        others = [
            name
            for name in self.varying
            if name in inputs.given and name not in (*overridden_by([self.x]), self._times.by)
        ]
        cells = {name: distinct(inputs.given[name].rows(inputs.size)) for name in others}
        settings = [
            tuple((name, values[codes[row]]) for name, (values, codes) in cells.items())
            for row in range(inputs.size)
        ]
        combinations = list(dict.fromkeys(settings))
        # These have an entry for each measured mean.
        rows = np.flatnonzero(np.isin(self._times.condition, candidate.conditions))
        condition = np.searchsorted(candidate.conditions, self._times.condition[rows])
        combination = np.array([combinations.index(setting) for setting in settings])[condition]
        xs = inputs.numbers(self.x)[condition]

        def model_means(condition: int, places: Array) -> Array:
            changes = {name: np.full(places.size, value) for name, value in estimates.items()}
            with unwarned():
                return FormulaPredictor(inputs, _MEAN_TIME, condition)(changes | {self.x: places})

        def curve(setting: Cells, kept: Array, places: Array, model: Array) -> MeanCurve:
            return MeanCurve(
                condition={name: cell for name, cell in setting.items() if cell is not None},
                xs=xs[kept],
                measured=self._times.particles.time[rows[kept]],
                errors=self._errors[rows[kept]],
                model_xs=places,
                model=model,
                is_smooth=places is not xs,
            )

        if len(combinations) > MAX_CURVES:  # The model is then shown only at the measured points.
            model = np.concatenate([model_means(c, xs[[k]]) for k, c in enumerate(condition)])
            return [curve({}, np.arange(rows.size), xs, model)]
        curves = []
        for number, setting in enumerate(combinations):
            places = np.union1d(self._xs, xs)
            model = model_means(settings.index(setting), places)
            curves.append(curve(dict(setting), combination == number, places, model))
        return curves


def _curve_places(xs: Array, typed_limits: tuple[float | None, ...]) -> Array:
    """Places that are dense on both a linear and a log scale, over all that the plot shows."""
    shown = np.append(xs, [end for end in typed_limits if end is not None])
    low, high = shown.min(), shown.max()
    if low == high:
        low, high = low / LONE_VALUE_RATIO, high * LONE_VALUE_RATIO or 1.0
    places = np.linspace(low, high, CURVE_POINTS)
    if high > 0:
        least_positive = shown[shown > 0].min(initial=high)
        places = np.union1d(places, np.geomspace(least_positive, high, CURVE_POINTS))
    return places
