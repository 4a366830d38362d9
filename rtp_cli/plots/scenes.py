"""The scene of a grid: all that its plot needs to know about a result, apart from the rows."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.spec.plot_options import PlotOptions
from rtp_cli.tables.columns import Field

Table = Mapping[str, Array]  # Whole columns, by name.
Cells = dict[str, object]  # Some cells of one row, by the name of their column.


class FormulaText(str):
    """Stands for the values of a formula, where a plot only has to tell formulas apart."""


class PointMass(NamedTuple):
    """A delta function in a density: a finite probability at a single time or position."""

    place: float
    weight: float
    step: tuple[float, float] | None = None  # A probability's values just before it and at it.
    state: str = ""  # What its particles are doing, if they are not moving.


class ExactCurve(NamedTuple):
    """A curve, with what the theory knows of it beyond the table's points."""

    xs: Array
    ys: Array
    sides: Array  # A row for each jump, with an x just before it and an x just after it.
    limits: Array  # The curve's values at `sides`.
    masses: tuple[PointMass, ...] = ()


class Annotator(Protocol):
    """The questions that a plot may ask of the theory. x, y and z are names of columns."""

    def curve(self, table: Table, rows: Array, x: str, y: str, log: bool) -> ExactCurve:
        """The curve through `rows`, which are in the order of `x`."""

    def minimum(self, table: Table, rows: Array, axes: tuple[str, str], z: str) -> dict[str, float]:
        """The exact minimum of a surface, as values of its columns; empty if that is not known."""

    def curve_minimum(
        self, table: Table, rows: Array, x: str, y: str
    ) -> tuple[float, float] | None:
        """The exact minimum of a curve between three `rows`; None if that is not known."""


class Section(NamedTuple):
    """The rows of one panel of the spec."""

    rows: Array
    title: str | None
    options: PlotOptions
    results: list[str]
    settings: list[str]  # The inputs that these results depend on.
    depends_on: dict[str, set[str]]  # For each result, the inputs that may change it.
    log_axes: set[str]  # The inputs that were typed as log ranges.


class GridScene(NamedTuple):
    """Curves or surfaces of results over a grid of points."""

    fields: dict[str, Field]
    inputs: Table  # The columns that are known before the results are.
    # These are the inputs as they were set. A cell that only follows from other cells is empty, or
    # holds the text of its formula.
    settings: Table
    sections: list[Section]
    draws: str  # The kind of plot that the command prefers; see `Command.draws`.
    has_x_margin: bool  # Whether the x axis reaches past the curves, for symbols at their ends.
    annotator: Annotator
    nameable_results: list[str]  # Those that a plot's options may name even if this run lacks them.
    is_exact: Array  # For each row, whether the theory has a route for its model.
    # The results that have symbols with error bars on their curves. Each has the column of the
    # symbols' values, and that of their errors.
    symbols: Mapping[str, tuple[str, str]] = {}
    symbols_label: str = ""  # What the legend calls them.

    def estimates(self, table: Table, name: str) -> tuple[Array, Array]:
        """The estimates of a column, and their errors. Both are nan in a row that has none."""
        values, errors = (table[column].astype(float) for column in self.symbols[name])
        return values, errors

    def shown(self, table: Table, name: str) -> Array:
        """A column's exact values, with its estimates where it has none."""
        if name not in self.symbols:
            return table[name]
        return np.where(np.isnan(table[name]), self.estimates(table, name)[0], table[name])
