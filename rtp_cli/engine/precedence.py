"""Which setting wins in each case of each panel, and which settings have no effect.

From strongest to weakest, a setting may come from: the flags, a row of the points file, a case, a
panel, the top of the spec, and the defaults. All but the points file are layers, which are
dictionaries from names to settings. The file is different because an empty cell sets nothing, so
a layer's value may hold in some of its rows and not in others.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.engine.binding import FROM_FILE, Binder
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.inputs import FILE_ROW
from rtp_cli.errors import InputError, warn_unused
from rtp_cli.model.aliases import ALIASES, default_law, overridden_by
from rtp_cli.model.model import NO_FAR_WALL
from rtp_cli.model.old_names import LATER_PARAMETERS, own_name
from rtp_cli.model.parameters import AT_FAR_WALL, DEFAULTS, PARAMETERS, parameters_in, standard_name
from rtp_cli.model.thresholds import LAWS
from rtp_cli.spec import layers
from rtp_cli.spec.axes import Axis
from rtp_cli.spec.formulas import Call, Constant, Formula, Name, calls_in, names_in
from rtp_cli.spec.layers import MEAN_KEYS, default_layer, has_default, merged
from rtp_cli.spec.point_table import (
    PointTable,
    advise_on_later_parameters,
    warn_of_doubtful_defaults,
)
from rtp_cli.spec.settings import Layer, RequestedResult, Setting
from rtp_cli.spec.spec import Spec
from rtp_cli.tables.columns import is_set, is_set_under_any_name
from rtp_cli.tables.text import PlacedError
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

# A formula that names the mean threshold may get its value from any of these.
_SOURCES_OF_MEAN = (*MEAN_KEYS, "v", "threshold", "pmf")


class Usage(NamedTuple):
    """What the formulas and results of one case use."""

    names: set[str]  # The parameters, variables and columns that are named directly.
    calls: list[Call]  # The quantities that are computed, such as mfpt or mfpt(r=2).
    laws: set[str]  # The threshold laws under which they are computed.
    has_far_wall: bool  # Whether any of them may have one.

    @classmethod
    def of(cls, formulas: list[Formula], layer: Layer, rows: dict[str, Array]) -> Usage:
        """`layer` holds the settings that won, and `rows` the columns of the points file."""
        names = {name for formula in formulas for name in names_in(formula.term)}
        calls = [call for formula in formulas for call in calls_in(formula.term)]
        laws = _laws_in_settings(layer, rows) | _laws_in_calls(calls)
        return cls(names, calls, laws, _may_leave_default("far_wall", layer, rows, calls))

    def unused_parameters(self, parameters: list[str]) -> dict[str, str]:
        """Each of `parameters` whose value has no effect, with the reason."""
        return {name: reason for name in parameters if (reason := self._why_unused(name))}

    def _why_unused(self, name: str) -> str | None:
        if name in self.names:
            return None
        if name in _SOURCES_OF_MEAN and not self.names.isdisjoint(MEAN_KEYS):
            return None
        # A call such as mfpt(r=2) brings its own value, and so does not read the row's.
        quantities = [
            QUANTITIES[call.quantity]
            for call in self.calls
            if name not in overridden_by(dict(call.changes))
        ]
        if name in ARGUMENTS and not any(name in quantity.needs for quantity in quantities):
            return "no quantity asked for depends on it"
        laws_that_take_it = [law_name for law_name, law in LAWS.items() if law.needs == name]
        if laws_that_take_it and self.laws.isdisjoint(laws_that_take_it):
            return f"only threshold {' or '.join(laws_that_take_it)} uses it"
        if name in AT_FAR_WALL and not self.has_far_wall:
            return NO_FAR_WALL
        if not quantities:
            return "no result depends on it"
        if all(name in quantity.ignores for quantity in quantities):
            asked = dict.fromkeys(call.quantity for call in self.calls)
            return f"{' and '.join(asked)} {'do' if len(asked) > 1 else 'does'} not depend on it"
        return None


def _may_leave_default(name: str, layer: Layer, rows: dict[str, Array], calls: list[Call]) -> bool:
    """Whether a setting, a row or a call may give a numeric parameter another value."""
    cells = rows.get(name, np.empty(0))
    return (
        (name in layer and not is_default(name, layer[name]))
        or bool((is_set(cells) & (cells != PARAMETERS[name].default)).any())
        or any(name in dict(call.changes) for call in calls)
    )


def _laws_in_settings(layer: Layer, rows: dict[str, Array]) -> set[str]:
    column = rows.get("threshold", np.empty(0))
    laws = set(column[:1] if is_uniform(column) else column) - {None}
    typed = layer.get("threshold")
    if isinstance(typed, Axis):
        laws.update(typed.all_values())
    elif not is_set_under_any_name("threshold", rows).all():
        laws.add(default_law([*layer, *rows]))
    return laws


def _laws_in_calls(calls: list[Call]) -> set[str]:
    """The laws that calls such as mfpt(threshold=fixed) ask for."""
    terms = [dict(call.changes).get("threshold") for call in calls]
    return {str(term.value) for term in terms if isinstance(term, Constant)}


class Settings(NamedTuple):
    """The settings that win in one case of one panel."""

    axes: dict[str, Axis]  # Lists of values, of which every combination is taken.
    rows: dict[str, Array]  # Columns with a cell for each row of the points file. Some are empty.
    formulas: dict[str, Formula]  # Each applies wherever `rows` does not set its name.
    results: dict[str, Formula]  # What to compute.
    named: set[str]  # The names that the formulas use.
    laws: set[str]  # The threshold laws that occur.
    mean_must_agree: Array  # The rows in which a typed mean must equal that of a table law's pmf.
    unused: dict[str, str]  # The parameters that can have no effect, each with the reason.
    typed_but_unused: list[str]  # Those of them that the user set to other than the default.
    unset: set[str]  # The parameters that have an effect, and that no spec or flag sets.


def resolve_settings(
    stack: list[Layer],
    flags: Layer,
    points: PointTable | None,
    asked: Collection[RequestedResult],
    shown: Collection[str] = (),
    implied: Collection[Formula] = (),
) -> Settings:
    """Find the settings that win, and leave out those that cannot affect the results `asked`.

    `stack` holds the spec's layers, weakest first. The run also depends on whatever the `implied`
    formulas do, though it does not compute them.
    `shown` names the parameters that some case or row of the run sets.
    They have a column in the table, and so take their defaults in all the other cases and rows.
    """
    stack = [without_column_requests(layer, points) for layer in stack]
    flags = without_column_requests(flags, points)

    # First the layers compete with each other, and then the winners compete with the file.
    typed_layers = [*stack, flags]
    layer = merged([default_layer(shown), *typed_layers])
    rows = _winning_columns(points, layer, flags)
    if points:
        layer = _settings_left_by_rows(layer, rows, points.source)

    # The formulas can be read now that it is known which names have values.
    binder = Binder([*layer, *rows], points)
    formulas = {
        name: binder.setting(name, setting)
        for name, setting in layer.items()
        if isinstance(setting, Formula)
    }
    results = binder.results(asked)

    # They show in turn which parameters have no effect.
    usage = Usage.of([*formulas.values(), *results.values(), *implied], layer, rows)
    unused = usage.unused_parameters(list(PARAMETERS))
    typed_but_unused = [
        name for name in layer if name in unused and not is_default(name, layer[name])
    ]
    if not usage.has_far_wall:
        typed_but_unused += [
            name
            for name in AT_FAR_WALL
            if name in unused and _may_leave_default(name, layer, rows, usage.calls)
        ]
    # A points file may have a column of shape or pmf although no law in use takes it.
    for name in dict.fromkeys(law.needs for law in LAWS.values()):
        if name and name in unused and name in rows and is_set(rows[name]).any():
            typed_but_unused.append(name)
    layer = _without_unused(layer, unused)
    formulas = {name: formulas[name] for name in formulas if isinstance(layer.get(name), Formula)}

    typed = overridden_by(merged(typed_layers))
    if "pmf" in layer:
        typed.add("mu")  # A pmf has a mean of its own.
    axes, filled_rows = _split_into_axes_and_rows(layer, rows)
    return Settings(
        axes=axes,
        rows=filled_rows | binder.file_columns,
        formulas=formulas,
        results=results,
        named=usage.names,
        laws=usage.laws,
        mean_must_agree=_where_mean_must_agree(typed_layers, rows, usage.laws),
        unused=unused,
        typed_but_unused=typed_but_unused,
        unset={*DEFAULTS, *filter(has_default, shown)} - typed - unused.keys(),
    )


def is_default(name: str, setting: Setting) -> bool:
    """Whether a setting is just the one value that the parameter would have anyway."""
    if isinstance(setting, Formula) or setting.size > 1:
        return False
    return has_default(name) and bool(setting.all_values()[0] == PARAMETERS[name].default)


def without_column_requests(layer: Layer, points: PointTable | None) -> Layer:
    """Leave out a setting such as `--dwell dwell`, which only asks for the file's column to count.

    That column is then like any other parameter's, and may have empty cells.
    """
    if not points:
        return layer

    def is_request(name: str, setting: Setting) -> bool:
        is_later_column = name in LATER_PARAMETERS and name in parameters_in(points.parameters)
        is_one_name = isinstance(setting, Formula) and isinstance(setting.term, Name)
        return is_later_column and is_one_name and _uses_own_name(name, setting)

    return {name: setting for name, setting in layer.items() if not is_request(name, setting)}


def _winning_columns(points: PointTable | None, layer: Layer, flags: Layer) -> dict[str, Array]:
    """The file's columns of parameters, without those that something stronger replaces.

    A flag is stronger. So is a formula such as `v: v/1000`, which converts the file's column.
    """
    if not points:
        return {}
    conversions = [name for name, setting in layer.items() if _uses_own_name(name, setting)]
    replaced = overridden_by([*flags, *conversions])
    return {name: cells for name, cells in points.parameters.items() if name not in replaced}


def _uses_own_name(name: str, setting: Setting) -> bool:
    if not isinstance(setting, Formula):
        return False
    return any(standard_name(used) == standard_name(name) for used in names_in(setting.term))


def _settings_left_by_rows(layer: Layer, rows: dict[str, Array], file_name: str) -> Layer:
    """The settings that still apply in at least one row of the points file."""
    left: Layer = {}
    for name, setting in layer.items():
        set_by_row = is_set_under_any_name(name, rows)
        if set_by_row.all():
            continue
        # Every row is crossed with the same axes, so an empty cell can take only one value.
        if set_by_row.any() and isinstance(setting, Axis) and setting.size > 1:
            raise PlacedError(
                f"{setting.place}: {name} has several values, but only some rows of {file_name} "
                "set it; fill its empty cells, or give it one value"
            )
        left[name] = setting
    return left


def _without_unused(layer: Layer, unused: Collection[str]) -> Layer:
    """Drop the parameters whose values would only repeat rows of the table.

    Those that have a default are kept, since it would take their place, and so are aliases.
    """
    kept = [name for name in layer if name not in unused or has_default(name) or name in ALIASES]
    return {name: layer[name] for name in kept}


def _split_into_axes_and_rows(
    layer: Layer, rows: dict[str, Array]
) -> tuple[dict[str, Axis], dict[str, Array]]:
    """Make each list of values an axis, unless some rows of the file set the same thing.

    In that case the list has one value, which fills the cells of the other rows.
    """
    axes = {}
    filled_rows = dict(rows)
    parameters = parameters_in(layer)
    others = [name for name in layer if name not in PARAMETERS]
    for name in parameters + others:
        setting = layer[name]
        if not isinstance(setting, Axis):
            continue
        set_by_row = is_set_under_any_name(name, rows)
        if set_by_row.any():
            filled_rows[name] = np.where(set_by_row, rows.get(name, np.nan), setting.all_values())
        else:
            axes[name] = setting
            filled_rows.pop(name, None)  # The file may have a column that is wholly empty.
    return axes, filled_rows


def _where_mean_must_agree(layers: list[Layer], rows: dict[str, Array], laws: set[str]) -> Array:
    """The rows in which a typed mean threshold must equal the mean of a table law's pmf.

    A table law takes its mean from its pmf. A mean from a weaker source than the pmf is simply
    overridden. One from the same or a stronger source is a contradiction if it differs.
    `layers` goes from weakest to strongest, and ends with the flags.
    """
    mean_beats_pmf = _mean_is_as_strong_as_pmf(layers)
    flags = layers[-1]
    if "pmf" in flags and not mean_beats_pmf:
        return np.array(False)  # This pmf overrides every mean, also those in the file.
    mean_from_row = is_set_under_any_name("mu", rows)
    # In a sweep over several laws, the mean is taken to be meant for the other laws.
    is_for_other_laws = len(laws) > 1 and not rows
    if not mean_beats_pmf or is_for_other_laws:
        return mean_from_row
    pmf_from_row = is_set_under_any_name("pmf", rows)
    return mean_from_row | ~pmf_from_row


def _mean_is_as_strong_as_pmf(layers: list[Layer]) -> bool:
    """Whether some layer sets the mean threshold, and no stronger one sets a pmf."""
    for layer in reversed(layers):
        if any(name in layer for name in MEAN_KEYS):
            return True
        if "pmf" in layer:
            return False
    return False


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
    shown = parameters_in([*spec.parameters(), *(points.parameters if points else ())])
    cases = []
    for number, panel, stack in layers.stacks(spec):
        asked = to_compute(panel.quantities or ())
        settings = resolve_settings(stack, spec.overrides, points, asked, shown, implied)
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


def warn_of_defaults(
    points: PointTable,
    cases: list[Case],
    also_used: str | None = None,
    refused: Collection[str] = (),
) -> None:
    """Warn where a case takes a default although the points file seems to hold the value.

    `also_used` names a column that has a use although no formula takes it. `refused` names the
    parameters that the command cannot take.
    """
    unset = {name for case in cases for name in case.settings.unset}
    named = {name for case in cases for name in case.settings.named}
    used = {own_name(name.removeprefix(FROM_FILE)) for name in named}
    if also_used and str(also_used) in refused:
        used.add(also_used)
    advised = advise_on_later_parameters(points, used, refused)
    warn_of_doubtful_defaults(points, unset, {*used, *advised, also_used or ""})


def names_in_formulas(spec: Spec) -> list[str]:
    """The names in the spec's formulas that could be those of a file's columns."""
    names = [name for formula in spec.formulas() for name in names_in(formula.term)]
    reserved = [name for name, quantity in QUANTITIES.items() if not quantity.added_later]
    return [name for name in names if standard_name(name) not in reserved]
