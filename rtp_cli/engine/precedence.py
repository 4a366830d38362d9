"""Which setting wins, decided here and nowhere else.

From strongest to weakest, a setting may come from: the flags, a row of the points file, a case, a
panel, the top of the spec, and the defaults. All but the points file are layers, which are
dictionaries from names to settings. The file is different because an empty cell sets nothing, so
a layer's value may hold in some of its rows and not in others.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.binding import Binder
from rtp_cli.engine.usage import Usage
from rtp_cli.model.aliases import ALIASES, overridden_by
from rtp_cli.model.own_names import (
    LATER_PARAMETERS,
    RESERVED_PARAMETERS,
    is_parameter,
    parameters_in,
)
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS, standard_name
from rtp_cli.spec.axes import Axis
from rtp_cli.spec.formulas import Formula, Name, names_in
from rtp_cli.spec.layers import MEAN_KEYS, default_layer, has_default, merged
from rtp_cli.spec.point_table import PointTable
from rtp_cli.spec.settings import Layer, RequestedResult, Setting
from rtp_cli.tables.columns import is_set_under_any_name
from rtp_cli.tables.text import PlacedError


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
    later: Collection[str] = (),
    implied: Collection[Formula] = (),
) -> Settings:
    """Find the settings that win, and leave out those that cannot affect the results `asked`.

    `stack` holds the spec's layers, weakest first. The run also depends on whatever the `implied`
    formulas do, though it does not compute them.
    `later` names the parameters that were added later, and that some case or row of the run sets.
    They have a column in the table, and so take their defaults in all the other cases and rows.
    """
    stack = [without_column_requests(layer, points) for layer in stack]
    flags = without_column_requests(flags, points)

    # First the layers compete with each other, and then the winners compete with the file.
    typed_layers = [*stack, flags]
    layer = merged([default_layer(later), *typed_layers])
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
    unused = usage.unused_parameters([*RESERVED_PARAMETERS, *later])
    typed_but_unused = [
        name for name in layer if name in unused and not is_default(name, layer[name])
    ]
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
        unset={*DEFAULTS, *filter(has_default, later)} - typed - unused.keys(),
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
    others = [name for name in layer if not is_parameter(name)]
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
