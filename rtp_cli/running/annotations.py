"""What the theory adds to a plot: jumps, point masses, exact minima and smooth curves."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.errors import ConflictError, unwarned
from rtp_cli.model import Batch, Model
from rtp_cli.model.aliases import MEAN_SOURCES
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.planning.chunks import is_set
from rtp_cli.running.scenes import ExactCurve, PointMass, Table
from rtp_cli.theory import timeline
from rtp_cli.theory.optimum import RATES, optimize
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

JUMP_OFFSET = 1e-9  # how far to either side of a jump its two values are taken
LIGHTEST_DRAWN_MASS = 1e-4  # a lighter point mass is not worth an arrow
SMOOTH_CURVE_POINTS = 300  # points of a curve that is filled in

# From a result's name, a few of its rows and its largest size, to its typical error.
RoundOff = Callable[[str, Array, float], float]


class RowSettings(NamedTuple):
    """The parameters of one row of a finished table, from which more can be worked out."""

    values: dict[str, Any]

    @classmethod
    def at(cls, table: Table, row: int) -> RowSettings:
        values = {
            name: table[name][row]
            for name in PARAMETERS
            if name in table and is_set(table[name][row : row + 1])[0]
        }
        if not values.keys().isdisjoint(MEAN_SOURCES):
            del values["mu"]  # it follows from them, also when v is changed
        return cls(values)

    @property
    def point(self) -> Batch:
        """The row's model, in the form that `timeline` takes."""
        return Batch.of(self.model())[0].take(0)

    def model(self, **changes: Values) -> Model:
        return Model(**{n: a for n, a in (self.values | changes).items() if n not in ARGUMENTS})

    def evaluate(self, quantity: str, **changes: Values) -> Values:
        return QUANTITIES[quantity].at(self.model(**changes), self.values | changes)

    def arguments(self, quantity: str) -> dict[str, float]:
        return {
            name: self.values[name] for name in QUANTITIES[quantity].needs if name in self.values
        }

    def differ_only_in(self, table: Table, rows: Array, but: tuple[str, ...]) -> bool:
        """Whether these rows differ only in the parameters `but`."""
        fixed = [name for name in self.values if name not in but and name != "pmf"]
        return all((table[name][rows] == self.values[name]).all() for name in fixed)


class TheoryAnnotator(NamedTuple):
    quantities: set[str]  # the columns that are plain quantities at their rows' parameters
    fills_in: bool  # whether curves are drawn between the table's points too
    round_off: RoundOff

    def curve(self, table: Table, rows: Array, x: str, y: str, log: bool) -> ExactCurve:
        xs, ys, row = table[x][rows], table[y][rows], RowSettings.at(table, int(rows[0]))
        known = y in self.quantities and x in row.values and bool((np.diff(xs) > 0).all())
        if not (known and row.differ_only_in(table, rows, but=(x,))):
            return ExactCurve(xs, ys, np.empty((0, 2)), np.empty((0, 2)))
        if self.fills_in:
            dense = (np.geomspace if log else np.linspace)(xs[0], xs[-1], SMOOTH_CURVE_POINTS)
            with suppress(ConflictError):  # a fixed threshold has no values between whole numbers
                ys, xs = np.broadcast_to(row.evaluate(y, **{x: dense}), SMOOTH_CURVE_POINTS), dense
        return exact_curve(row, x, y, xs, ys)

    def minimum(self, table: Table, rows: Array, axes: tuple[str, str], z: str) -> dict[str, float]:
        row = RowSettings.at(table, int(rows[0]))
        if z not in self.quantities & {"mfpt", "log10_mfpt"} or set(axes) != set(RATES):
            return {}
        if not row.differ_only_in(table, rows, but=axes):
            return {}
        best = optimize(row.model(), RATES)
        rates = {name: best[name] for name in RATES}
        return rates | {z: row.evaluate(z, **rates)} if np.isfinite([*rates.values()]).all() else {}

    def dip(self, table: Table, rows: Array, x: str, y: str) -> tuple[float, float] | None:
        row = RowSettings.at(table, int(rows[0]))
        if (
            y not in self.quantities
            or x not in row.values
            or not row.differ_only_in(table, rows, (x,))
        ):
            return None
        low, _, high = table[x][rows]
        with suppress(ConflictError), unwarned():
            for _ in range(4):  # each round narrows the range twentyfold
                xs = np.linspace(low, high, 41)
                ys = np.nan_to_num(row.evaluate(y, **{x: xs}), nan=np.inf)
                at = int(ys.argmin())
                low, high = xs[max(at - 1, 0)], xs[min(at + 1, xs.size - 1)]
            return float(xs[at]), float(ys[at])
        return None

    def constant(self, table: Table, rows: Array, result: str) -> float | None:
        values = table[result][rows]
        rows, values = rows[np.isfinite(values)], values[np.isfinite(values)]
        if not rows.size:
            return None
        error = self.round_off(result, rows[[0, rows.size // 2, -1]], float(np.abs(values).max()))
        if np.ptp(values) > 2 * error:
            return None
        middle = float(np.median(values))
        return 0.0 if abs(middle) <= error else float(f"{middle:.8g}")


def exact_curve(row: RowSettings, x: str, y: str, xs: Array, ys: Array) -> ExactCurve:
    places = timeline.jumps(row.point, QUANTITIES[y].needs, x, row.values)
    places = places[(places > xs[0]) & (places <= xs[-1])]
    sides = np.outer(places, [1 - JUMP_OFFSET, 1 + JUMP_OFFSET])
    limits = row.evaluate(y, **{x: sides}) if places.size else sides
    if x == "t" and y in ("survival", "cdf", "fpt_density"):
        masses = _absorbed_at_once(row.point, y)
    else:
        moving = timeline.moving_point_masses(row.point, y, x, row.arguments(y))
        masses = [PointMass(place, weight) for place, weight in moving]
    shown = [
        mass
        for mass in masses
        if mass.weight > LIGHTEST_DRAWN_MASS and xs[0] <= mass.place <= xs[-1]
    ]
    return ExactCurve(xs, ys, sides, limits, tuple(shown))


def _absorbed_at_once(point: Batch, quantity: str) -> list[PointMass]:
    """The point masses of T. For a probability, each comes with the step that it makes."""
    with np.errstate(all="ignore"):
        times, weights = timeline.point_masses(point)
    absorbed = np.cumsum([0, *weights]).tolist()  # before the first, and after each
    levels = absorbed if quantity == "cdf" else [1 - share for share in absorbed]
    return [
        PointMass(float(time), float(weight), None if quantity == "fpt_density" else step)
        for time, weight, step in zip(times, weights, pairwise(levels), strict=True)
    ]
