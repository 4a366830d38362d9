"""What the theory adds to a plot: jumps, point masses, exact minima and smooth curves."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import ConflictError, unwarned
from rtp_cli.model import Batch, Model
from rtp_cli.model.aliases import MEAN_SOURCES
from rtp_cli.model.own_names import parameters_in
from rtp_cli.plots.scenes import ExactCurve, PointMass, Table
from rtp_cli.tables.chunks import is_set
from rtp_cli.theory import timeline
from rtp_cli.theory.optimum import RATES, optimize
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

JUMP_OFFSET = 1e-9  # A jump's two values are taken this fraction away, which is past round-off.
LIGHTEST_DRAWN_MASS = 1e-4  # A lighter point mass is not worth an arrow.
SMOOTH_CURVE_POINTS = 300  # A curve through this many points shows no corners.
# Each round narrows the range of a minimum twentyfold, so four make it far less than a pixel.
ZOOM_ROUNDS = 4
ZOOM_POINTS = 41


class RowSettings(NamedTuple):
    """The parameters of one row of a finished table, from which more can be worked out."""

    values: dict[str, Any]

    @classmethod
    def at(cls, table: Table, row: int) -> RowSettings:
        values = {
            name: table[name][row]
            for name in parameters_in(table)
            if is_set(table[name][row : row + 1])[0]
        }
        if not values.keys().isdisjoint(MEAN_SOURCES):
            del values["mu"]  # The model works it out again, so it stays right if v is changed.
        return cls(values)

    @property
    def point(self) -> Batch:
        """The row's model, in the form that `timeline` takes."""
        batch, _, _ = Batch.of(self.model())
        return batch.take(0)

    def model(self, **changes: Values) -> Model:
        settings = self.values | changes
        return Model(**{name: value for name, value in settings.items() if name not in ARGUMENTS})

    def evaluate(self, quantity: str, **changes: Values) -> Values:
        return QUANTITIES[quantity].at(self.model(**changes), self.values | changes)

    def arguments(self, quantity: str) -> dict[str, float]:
        """The row's values of what the quantity takes besides a model, such as t."""
        return {
            name: self.values[name] for name in QUANTITIES[quantity].needs if name in self.values
        }

    def differ_only_in(self, table: Table, rows: Array, varying: tuple[str, ...]) -> bool:
        """Whether all these rows have this row's parameters, apart from those in `varying`."""
        # NumPy cannot compare a column with a pmf's tuple, so the pmf is not checked.
        fixed = [name for name in self.values if name not in varying and name != "pmf"]
        return all((table[name][rows] == self.values[name]).all() for name in fixed)


class TheoryAnnotator(NamedTuple):
    """Answers a plot's questions. `Annotator` in scenes.py says what each method gives."""

    quantities: set[str]  # The columns that are plain quantities, and not formulas or optima.
    fills_in: bool  # Whether a curve is also computed between the table's points.

    def curve(self, table: Table, rows: Array, x: str, y: str, log: bool) -> ExactCurve:
        xs = table[x][rows]
        ys = table[y][rows]
        row = RowSettings.at(table, int(rows[0]))
        if not (self._can_compute(row, table, rows, x, y) and (np.diff(xs) > 0).all()):
            return ExactCurve(xs, ys, sides=np.empty((0, 2)), limits=np.empty((0, 2)))
        if self.fills_in:
            spaced = np.geomspace if log else np.linspace
            dense_xs = spaced(xs[0], xs[-1], SMOOTH_CURVE_POINTS)
            with suppress(ConflictError):  # A fixed threshold has no values between whole numbers.
                ys = np.broadcast_to(row.evaluate(y, **{x: dense_xs}), SMOOTH_CURVE_POINTS)
                xs = dense_xs
        return exact_curve(row, x, y, xs, ys)

    def minimum(self, table: Table, rows: Array, axes: tuple[str, str], z: str) -> dict[str, float]:
        row = RowSettings.at(table, int(rows[0]))
        # The theory can minimize only the mean time, and only over the two rates.
        is_mean_time = z in self.quantities and z in ("mfpt", "log10_mfpt")
        if not (is_mean_time and set(axes) == set(RATES) and row.differ_only_in(table, rows, axes)):
            return {}
        best = optimize(row.model(), RATES)
        rates = {name: best[name] for name in RATES}
        if not np.isfinite(list(rates.values())).all():
            return {}
        return rates | {z: row.evaluate(z, **rates)}

    def curve_minimum(
        self, table: Table, rows: Array, x: str, y: str
    ) -> tuple[float, float] | None:
        row = RowSettings.at(table, int(rows[0]))
        if not self._can_compute(row, table, rows, x, y):
            return None
        low, _, high = table[x][rows]
        with suppress(ConflictError), unwarned():
            for _ in range(ZOOM_ROUNDS):
                xs = np.linspace(low, high, ZOOM_POINTS)
                ys = np.nan_to_num(row.evaluate(y, **{x: xs}), nan=np.inf)
                lowest = int(ys.argmin())
                low = xs[max(lowest - 1, 0)]
                high = xs[min(lowest + 1, xs.size - 1)]
            return float(xs[lowest]), float(ys[lowest])
        return None

    def _can_compute(self, row: RowSettings, table: Table, rows: Array, x: str, y: str) -> bool:
        """Whether these rows are one quantity y against one parameter x, with all else fixed."""
        return y in self.quantities and x in row.values and row.differ_only_in(table, rows, (x,))


def exact_curve(row: RowSettings, x: str, y: str, xs: Array, ys: Array) -> ExactCurve:
    """The curve of the quantity y against x, with the jumps and point masses in its range."""
    jumps = timeline.jumps(row.point, QUANTITIES[y].needs, x, row.values, until=xs[-1])
    jumps = jumps[(jumps > xs[0]) & (jumps <= xs[-1])]
    sides = np.outer(jumps, [1 - JUMP_OFFSET, 1 + JUMP_OFFSET])
    limits = row.evaluate(y, **{x: sides}) if jumps.size else np.empty((0, 2))
    if x == "t" and y in ("fpt_density", "hazard"):  # An infinite peak would set the whole scale.
        limits[timeline.has_infinite_density(row.point, jumps), 1] = np.nan
    if x == "t" and y in ("survival", "cdf", "fpt_density"):
        masses = _absorption_point_masses(row, y, until=xs[-1])
    else:
        moving = timeline.moving_point_masses(row.point, y, x, row.arguments(y), until=xs[-1])
        masses = [PointMass(place, weight) for place, weight in moving]
    if x == "x" and y == "density":  # These particles have no heading, so its parts lack them.
        for place, state in (0.0, "stuck"), (float(row.point.x0), "resting"):
            masses.append(PointMass(place, float(row.evaluate(state)), state=state))
    drawn = tuple(
        mass
        for mass in masses
        if mass.weight > LIGHTEST_DRAWN_MASS and xs[0] <= mass.place <= xs[-1]
    )
    return ExactCurve(xs, ys, sides, limits, drawn)


def _absorption_point_masses(row: RowSettings, quantity: str, until: float) -> list[PointMass]:
    """The visible point masses of the absorption time. In a probability, each makes a step."""
    times, weights = timeline.point_masses(row.point, until)
    is_visible = weights > LIGHTEST_DRAWN_MASS
    times = times[is_visible]
    weights = weights[is_visible]
    if quantity == "fpt_density" or not times.size:
        return [PointMass(float(t), float(w)) for t, w in zip(times, weights, strict=True)]
    after = row.evaluate(quantity, t=times)
    before = after - weights if quantity == "cdf" else after + weights
    return [
        PointMass(float(times[n]), float(weights[n]), step=(float(before[n]), float(after[n])))
        for n in range(times.size)
    ]
