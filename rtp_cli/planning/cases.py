"""Each case of each panel, settled into a grid."""

from typing import NamedTuple

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, warn_unused
from rtp_cli.model.parameters import PARAMETERS, standard_name
from rtp_cli.planning import layers
from rtp_cli.planning.binding import FROM_FILE
from rtp_cli.planning.default_warnings import warn_of_doubtful_defaults
from rtp_cli.planning.derivation import FILE_ROW
from rtp_cli.planning.grid import Grid
from rtp_cli.planning.plan import panel_letter
from rtp_cli.planning.precedence import Settings, resolve_settings
from rtp_cli.reading.axes import Listed
from rtp_cli.reading.formulas.terms import names_in
from rtp_cli.reading.points import PointTable
from rtp_cli.reading.spec import Spec
from rtp_cli.theory.quantities import QUANTITIES

MAX_GRIDS = 50_000


class Case(NamedTuple):
    grid: Grid
    settings: Settings


def resolve_cases(spec: Spec, points: PointTable | None) -> list[Case]:
    if sum(len(panel.cases or [{}]) for panel in layers.panels(spec)) > MAX_GRIDS:
        raise InputError(f"more than {MAX_GRIDS:,} cases over all panels; use --points instead")
    cases, order = [], [*PARAMETERS, *spec.variables(), "label"]
    for number, panel, stack in layers.stacks(spec):
        settings = resolve_settings(
            stack, spec.overrides, points, panel.quantities or (), spec.over
        )
        axes = {name: settings.axes[name] for name in order if name in settings.axes}
        rows = settings.rows | ({FILE_ROW: points.lines} if points and settings.named else {})
        count = points.lines.size if points else 1
        grid = Grid(number, axes, rows, count, settings.formulas, settings.results)
        cases.append(Case(grid, settings))
    _warn_of_unused_settings(cases, spec.variables())
    return cases


def _warn_of_unused_settings(cases: list[Case], variables: list[str]) -> None:
    used = {name for grid, settings in cases for name in grid.names - settings.unused.keys()}
    unused = {
        name: settings.unused[name] for _, settings in cases for name in settings.typed_but_unused
    }
    for name, why in unused.items():
        if name not in used:
            warn_unused(name, why)
    named = {name for grid, settings in cases for name in (*settings.named, *grid.formulas)}
    for name in variables:
        if name not in named:
            warn_unused(name, "no formula uses it")


def warn_of_defaults(points: PointTable, cases: list[Case], also_used: str | None = None) -> None:
    unset = {name for case in cases for name in case.settings.unset}
    used = {name.removeprefix(FROM_FILE) for case in cases for name in case.settings.named}
    warn_of_doubtful_defaults(points, unset, {*used, also_used or ""})


def as_in_the_table(grid: Grid, carried: dict[str, Array], has_panels: bool) -> Grid:
    letter = {"panel": Listed([panel_letter(grid.panel)])} if has_panels else {}
    return grid._replace(axes=grid.axes | letter, rows=grid.rows | carried)


def names_in_formulas(spec: Spec) -> list[str]:
    named = [name for formula in spec.formulas() for name in names_in(formula.term)]
    return [name for name in named if standard_name(name) not in QUANTITIES]
