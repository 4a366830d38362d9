"""Makes a grid of points for each case of each panel, and warns of settings that none uses."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from rtp_cli.engine.binding import FROM_FILE
from rtp_cli.engine.derivation import FILE_ROW
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.precedence import Settings, resolve_settings
from rtp_cli.errors import InputError, warn_unused
from rtp_cli.model.own_names import LATER_PARAMETERS, parameters_in
from rtp_cli.model.parameters import standard_name
from rtp_cli.spec import layers
from rtp_cli.spec.formulas import Formula, names_in
from rtp_cli.spec.point_table import (
    PointTable,
    advise_on_later_parameters,
    warn_of_doubtful_defaults,
)
from rtp_cli.spec.settings import RequestedResult
from rtp_cli.spec.spec import Spec
from rtp_cli.theory.quantities import QUANTITIES

MAX_GRIDS = 50_000  # Cases are planned one by one, so a points file is far quicker for so many.


# From the results that a panel asks for, to all that is computed for it.
ToCompute = Callable[[Sequence[RequestedResult]], Sequence[RequestedResult]]


class Case(NamedTuple):
    """One case of one panel: its points, and the settings that they came from."""

    grid: Grid
    settings: Settings


def resolve_cases(
    spec: Spec, points: PointTable | None, to_compute: ToCompute, implied: Collection[Formula]
) -> list[Case]:
    """Every case of every panel, in the order of the table's rows."""
    # A panel that lists no cases counts as one.
    if sum(len(panel.cases or [{}]) for panel in layers.panels(spec)) > MAX_GRIDS:
        raise InputError(f"more than {MAX_GRIDS:,} cases over all panels; use --points instead")
    column_order = spec.column_order()
    in_file = parameters_in(points.parameters) if points else []
    later = [name for name in LATER_PARAMETERS if name in (*spec.later_parameters(), *in_file)]
    cases = []
    for number, panel, stack in layers.stacks(spec):
        asked = to_compute(panel.quantities or ())
        settings = resolve_settings(stack, spec.overrides, points, asked, later, implied)
        grid = _grid(number, settings, points, column_order)
        cases.append(Case(grid._replace(unknowns=spec.unknowns), settings))
    _warn_of_unused_parameters(cases)
    _warn_of_unused_variables(cases, spec.variables())
    return cases


def _grid(panel: int, settings: Settings, points: PointTable | None, order: list[str]) -> Grid:
    rows = dict(settings.rows)
    if points and settings.named:
        rows[FILE_ROW] = points.lines  # An error in a formula can then name its row.
    return Grid(
        panel=panel,
        axes={name: settings.axes[name] for name in order if name in settings.axes},
        rows=rows,
        row_count=points.lines.size if points else 1,
        formulas=settings.formulas,
        results=settings.results,
    )


def _warn_of_unused_parameters(cases: list[Case]) -> None:
    """Warn of a parameter that the user set, unless it has an effect in at least one case."""
    used: set[str] = set()
    reasons = {}
    for grid, settings in cases:
        used |= {*grid.unknowns, *(grid.names - settings.unused.keys())}
        for name in settings.typed_but_unused:
            reasons[name] = settings.unused[name]
    for name, reason in reasons.items():
        if name not in used:
            warn_unused(name, reason)


def _warn_of_unused_variables(cases: list[Case], variables: list[str]) -> None:
    """A variable has a use if a formula names it, or if it shows a formula's values."""
    used = {
        name
        for grid, settings in cases
        for name in (*settings.named, *grid.formulas, *grid.unknowns)
    }
    for name in variables:
        if name not in used:
            warn_unused(name, "no formula uses it")


def warn_of_defaults(points: PointTable, cases: list[Case], also_used: str | None = None) -> None:
    """Warn where a case takes a default although the points file seems to hold the value.

    `also_used` names a column that has a use although no formula takes it.
    """
    unset = {name for case in cases for name in case.settings.unset}
    used = {name.removeprefix(FROM_FILE) for case in cases for name in case.settings.named}
    advised = advise_on_later_parameters(points, used)
    warn_of_doubtful_defaults(points, unset, {*used, *advised, also_used or ""})


def names_in_formulas(spec: Spec) -> list[str]:
    """The names in the spec's formulas that could be those of a file's columns."""
    names = [name for formula in spec.formulas() for name in names_in(formula.term)]
    reserved = [name for name, quantity in QUANTITIES.items() if not quantity.added_later]
    return [name for name in names if standard_name(name) not in reserved]
