"""What a result offers to draw. Each kind of scene has one drawing in output/plots/."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from rtp_cli.arrays import Array
from rtp_cli.reading.sections import PlotOptions
from rtp_cli.running.fields import Field

Table = Mapping[str, Array]
Cells = dict[str, object]  # some settings, by name
MAX_ROWS = 4_000_000


class CannotDrawError(Exception):
    """The result makes no readable plot. The message says what to do."""


class FormulaText(str):
    """Stands for the values of a formula, where a plot only has to tell formulas apart."""


class PointMass(NamedTuple):
    place: float
    weight: float
    step: tuple[float, float] | None = None  # a probability's values before it and at it


class ExactCurve(NamedTuple):
    """A curve, with what the theory knows of it beyond the table's points."""

    xs: Array
    ys: Array
    sides: Array  # for each jump, the x just before it and just after
    limits: Array  # and the values there
    masses: tuple[PointMass, ...] = ()


class Annotator(Protocol):
    def curve(self, table: Table, rows: Array, x: str, y: str, log: bool) -> ExactCurve:
        """The curve through `rows`, which are in the order of `x`."""

    def minimum(self, table: Table, rows: Array, axes: tuple[str, str], z: str) -> dict[str, float]:
        """The exact minimum of a surface, as values of its columns; empty if that is not known."""

    def dip(self, table: Table, rows: Array, x: str, y: str) -> tuple[float, float] | None:
        """The exact minimum of a curve between three `rows`; None if that is not known."""

    def constant(self, table: Table, rows: Array, result: str) -> float | None:
        """The one finite value that a result has in these rows, up to round-off; or else None."""


class Section(NamedTuple):
    """The rows of one panel of the spec."""

    rows: Array
    title: str | None
    options: PlotOptions
    results: list[str]
    settings: list[str]  # the inputs that these results depend on
    depends_on: dict[str, set[str]]  # for each result, the inputs that may change it
    log_axes: set[str]  # inputs that were typed as log ranges


class GridScene(NamedTuple):
    fields: dict[str, Field]
    inputs: Table  # the columns that are known before the results
    settings: Table  # those that were set; a cell that follows from others is empty or a formula
    sections: list[Section]
    draws: str  # the command's preference
    simulated: bool  # whether simulated points, and not the curves, are the subject
    annotator: Annotator
    absent: list[str]  # results that a plot key may name although this run lacks them


class PathScene(NamedTuple):
    fields: dict[str, Field]
    speed: float


class Counts(Protocol):
    """A histogram of simulated times, which is filled as the simulation runs."""

    particles: int
    edges: Array
    log: bool

    def survival(self) -> Array:
        """At each edge."""

    def density(self) -> Array:
        """In each bin, without the point mass."""


class HistogramScene(NamedTuple):
    fields: dict[str, Field]
    counts: Counts
    exact: dict[str, ExactCurve]  # survival and fpt_density
    settings: Cells


class SurvivalCurves(NamedTuple):
    """The measured survival of one condition with its band, and the model's curve."""

    condition: Cells
    steps: Array
    measured: Array
    low: Array
    high: Array
    method: str
    times: Array
    model: Array


class DrawnFit(NamedTuple):
    group: Cells
    model: Cells  # what tells it from the group's other fits
    curves: list[SurvivalCurves]
    profiles: dict[str, tuple[Array, Array]]  # a parameter's values, and how far ln L drops there


class FitScene(NamedTuple):
    fields: dict[str, Field]
    free: tuple[str, ...]
    groups: int
    models: int  # for each group
    reach: float  # the drop that ends an interval
    fits: list[DrawnFit]  # filled as the rows are computed


Scene = GridScene | PathScene | HistogramScene | FitScene
