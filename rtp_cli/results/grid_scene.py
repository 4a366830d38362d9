"""Gathers what a plot of a grid needs to know before any result is computed."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array, Values, without_round_off
from rtp_cli.engine.binding import FROM_FILE
from rtp_cli.engine.evaluation import InputChunk
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.inputs import Inputs, reachable
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import CannotDrawError, unwarned, warn_unused
from rtp_cli.model import Batch, Model
from rtp_cli.model.aliases import MEAN_SOURCES, equivalent_names
from rtp_cli.model.parameters import PARAMETERS, parameters_in, standard_name
from rtp_cli.model.rules import ConflictError
from rtp_cli.plots.scenes import ExactCurve, FormulaText, GridScene, PointMass, Section, Table
from rtp_cli.results.result import Result
from rtp_cli.spec.formulas import Formula, calls_in, names_in
from rtp_cli.tables.column_names import matching_column
from rtp_cli.tables.columns import Chunk, Column, Field, Role, is_set, join_chunks
from rtp_cli.theory import timeline
from rtp_cli.theory.launches import GENERAL
from rtp_cli.theory.optimum import RATES, optimize
from rtp_cli.theory.position import by_general_route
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
    is_exact: Array  # For each row, whether the theory has a route for its model.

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
        is_known = y in self.quantities and x in row.values and self.is_exact[rows].all()
        return bool(is_known) and row.differ_only_in(table, rows, (x,))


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
        t = np.array([row.values["t"]])
        stuck_far = 0.0
        if row.point.far_dwell > 0:
            with np.errstate(all="ignore"):
                point = row.point.take((np.newaxis,)).with_words(exit="any")
                stuck_far = by_general_route("stuck", "stuck_far", point, t).value[0]
        masses += [
            PointMass(0.0, row.evaluate("stuck") - stuck_far, state="stuck"),
            PointMass(float(row.point.x0), row.evaluate("resting"), state="resting"),
            PointMass(float(row.point.far_wall), stuck_far, state="stuck"),
        ]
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


# A file's values that differ by less than this fraction, as 0.3 and 0.1 + 0.2 do, share a curve.
FILE_ROUND_OFF = 1e-14
_SETTING_ROLES = (Role.PARAMETER, Role.VARIABLE, Role.LABEL)


def grid_scene(
    plan: Plan, fields: dict[str, Field], chunks: list[InputChunk], simulated: bool
) -> GridScene:
    """`chunks` holds the inputs of all the table's rows."""
    found_by_search = {*plan.unknowns, *chunks[0].inputs.affected_by(plan.unknowns)}
    input_names = [name for name in plan.inputs if name not in found_by_search]
    setting_names = [name for name in input_names if fields[name].role in _SETTING_ROLES]
    inputs = join_chunks((chunk.inputs.chunk() for chunk in chunks), input_names)
    settings = join_chunks((_with_formula_texts(chunk.inputs) for chunk in chunks), setting_names)

    file_columns = {name for grid in plan.grids for name in grid.rows}
    for name in setting_names:
        if name in file_columns and inputs[name].dtype == float:
            inputs[name] = without_round_off(inputs[name], FILE_ROUND_OFF)
            if settings[name].dtype == float:
                settings[name] = inputs[name].copy()
    # A mean that only follows from an alias or a pmf was not set, and must not become an axis.
    for source in MEAN_SOURCES:
        if source in setting_names and "mu" in settings:
            settings["mu"][is_set(inputs[source])] = None

    chunk_sizes = [chunk.positions.size for chunk in chunks]
    panel_of_row = np.repeat([chunk.grid.panel for chunk in chunks], chunk_sizes)
    sections = [
        _section(plan, number, np.flatnonzero(panel_of_row == number), setting_names)
        for number in range(len(plan.panels))
    ]
    annotator = TheoryAnnotator(
        quantities={
            name for name, field in fields.items() if field.is_quantity and not plan.unknowns
        },
        fills_in=simulated,
        is_exact=np.concatenate([_exact_rows(chunk) for chunk in chunks]),
    )
    return GridScene(
        fields=fields,
        inputs=inputs,
        settings=settings,
        sections=sections,
        draws=plan.command.draws,
        has_x_margin=simulated,
        annotator=annotator,
        nameable_results=[*QUANTITIES, *plan.declared],
        is_exact=annotator.is_exact,
    )


def _exact_rows(chunk: InputChunk) -> Array:
    """Which of the chunk's rows the theory has a route for."""
    is_exact = np.ones(chunk.positions.size, bool)
    for part in chunk.inputs.models:
        is_exact[part.rows] = GENERAL.covers(Batch.of(part.model)[0])
    return is_exact


def _with_formula_texts(inputs: Inputs) -> Chunk:
    """The inputs, with a formula's text in place of values that only follow from other columns.

    A formula that takes values from the points file keeps them, since no other input shows them.
    """
    file_columns = [name for name in inputs.given if name.startswith(FROM_FILE)]
    from_file = set(inputs.dependents(file_columns))
    texts = {
        name: Column.constant(FormulaText(formula.text))
        for name, formula in inputs.formulas.items()
        if name not in inputs.given and name not in from_file
    }
    return inputs.chunk(texts)


def _section(plan: Plan, number: int, rows: Array, setting_names: list[str]) -> Section:
    panel = plan.panels[number]
    grids = [grid for grid in plan.grids if grid.panel == number]
    return Section(
        rows=rows,
        title=panel.title,
        options=panel.plot,
        results=panel.results,
        settings=[name for name in setting_names if name not in panel.unused],
        depends_on={name: _inputs_that_affect(name, plan, grids) for name in panel.results},
        log_axes={name for grid in grids for name, axis in grid.axes.items() if axis.log},
    )


def _inputs_that_affect(result: str, plan: Plan, grids: list[Grid]) -> set[str]:
    """All the inputs, less any parameters and variables that are known not to change `result`."""
    if plan.unknowns:
        return set(plan.inputs)
    parameters = parameters_in(plan.inputs)
    used: set[str] = set()
    for grid in grids:
        names_read = partial(_names_read, grid.formulas | grid.results, parameters)
        used.update(reachable([result], names_read))
    if not used.isdisjoint(equivalent_names("mu")):
        used |= {"mu", "v", *MEAN_SOURCES}
    unused = {*parameters, *plan.variables} - used
    return set(plan.inputs) - unused


def _names_read(formulas: dict[str, Formula], parameters: list[str], name: str) -> list[str]:
    """What the formula of `name` reads, directly or through a quantity, if it has a formula."""
    if name not in formulas:
        return []
    term = formulas[name].term
    by_quantities = [
        read
        for call in calls_in(term)
        for read in QUANTITIES[call.quantity].reads
        if read not in dict(call.changes)  # mfpt(r=2) brings its own r
    ]
    return names_in(term) + [read for read in by_quantities if read in parameters]


def check_plotted_results(result: Result, scene: GridScene) -> None:
    """Say so if the plot keys x, y or results name a result that is not computed."""
    for section in scene.sections:
        x = [section.options["x"]] if "x" in section.options else []
        for key in ("x", "y", "results"):
            for typed in x if key == "x" else section.options.get(key, ()):
                is_input = (
                    matching_column(typed, scene.inputs) or standard_name(typed) in PARAMETERS
                )
                name = matching_column(typed, scene.nameable_results)
                if is_input or not name or matching_column(typed, section.results):
                    continue
                remedy = "it is a formula of the spec, so leave out -q or run rtp sweep"
                remedy = result.how_to_compute(name) if name in QUANTITIES else remedy
                if key != "x":
                    warn_unused(f"plot {key} {name}", f"it is not among the results; {remedy}")
                elif name not in scene.fields:
                    raise CannotDrawError(f"plot x is {name}, which is not computed; {remedy}")
