"""Which setting wins, decided here and nowhere else.

Flags beat a row of a points file, which beats a case, a panel, the spec's top, and the defaults.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.model.aliases import ALIASES, beaten_by, default_law, rivals
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS, standard_name
from rtp_cli.model.thresholds import LAWS
from rtp_cli.planning.binding import Binder
from rtp_cli.planning.chunks import is_set
from rtp_cli.planning.layers import MEAN_KEYS, default_layer, merged
from rtp_cli.reading.axes import Axis
from rtp_cli.reading.formulas.terms import Call, Constant, Formula, calls_in, names_in
from rtp_cli.reading.points import PointTable
from rtp_cli.reading.settings import Asked, Layer, Setting
from rtp_cli.reading.text import PlacedError
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES


class Settings(NamedTuple):
    """The winners for one case of one panel."""

    axes: dict[str, Axis]
    rows: dict[str, Array]  # one value for each row of the points file; empty where none applies
    formulas: dict[str, Formula]  # each holds wherever `rows` does not set its name
    results: dict[str, Formula]
    named: set[str]  # what the formulas use
    laws: set[str]
    # A table law's mean is its pmf's. In these rows a mean was typed for it, and must agree.
    mean_must_agree: Array
    unused: dict[str, str]  # the parameters that can have no effect, and why
    typed_but_unused: list[str]  # those of them that were typed
    unset: set[str]  # what matters, and has no value in the spec or the flags


def resolve_settings(
    stack: list[Layer],
    flags: Layer,
    points: PointTable | None,
    asked: Collection[Asked],
    over: Collection[str],
) -> Settings:
    layer = merged([default_layer(), *stack, flags])
    # A formula that names itself takes the file's column, and so cannot be beaten by it.
    converted = [name for name, setting in layer.items() if _names_itself(name, setting)]
    columns = points.parameters if points else {}
    rows = {n: cells for n, cells in columns.items() if n not in beaten_by([*flags, *converted])}
    layer = {name: s for name, s in layer.items() if _shows_through(name, s, rows, points)}

    binder = Binder([*layer, *rows], points)
    formulas = {n: binder.setting(n, s) for n, s in layer.items() if isinstance(s, Formula)}
    results = binder.results(asked)
    terms = [formula.term for formula in (*formulas.values(), *results.values())]
    named = {name for term in terms for name in names_in(term)}
    calls = [call for term in terms for call in calls_in(term)]
    laws = _laws_in_use(layer, rows, calls)
    unused = {
        name: why for name in PARAMETERS if (why := _why_unused(name, laws, calls, named, over))
    }
    typed_but_unused = [
        name for name in layer if name in unused and not is_default(name, layer[name])
    ]
    for name in layer.keys() & unused.keys():
        if name in over:
            layer[name] = default_layer()[name]
        elif name not in (*DEFAULTS, *ALIASES):
            del layer[name]  # its values would only repeat rows

    typed = beaten_by(merged([*stack, flags])) | ({"mu"} if "pmf" in layer else set())
    unset = DEFAULTS.keys() - typed - unused.keys()
    binds = _mean_binds([*stack, flags], rows, laws)
    axes, rows = _with_cells_filled(layer, rows)
    formulas = {n: formula for n, formula in formulas.items() if isinstance(layer.get(n), Formula)}
    rows |= binder.file_columns
    return Settings(
        axes, rows, formulas, results, named, laws, binds, unused, typed_but_unused, unset
    )


def _names_itself(name: str, setting: Setting) -> bool:
    used = names_in(setting.term) if isinstance(setting, Formula) else []
    return standard_name(name) in map(standard_name, used)


def _set_by_rows(name: str, rows: dict[str, Array]) -> Array:
    return np.any([is_set(rows[rival]) for rival in rivals(name) if rival in rows], axis=0)


def _shows_through(
    name: str, axis: Setting, rows: dict[str, Array], points: PointTable | None
) -> bool:
    """Whether some row leaves this setting in force."""
    given = _set_by_rows(name, rows)
    if points and given.any() and not given.all() and isinstance(axis, Axis) and axis.size > 1:
        raise PlacedError(
            f"{axis.place}: {name} has several values, but only some rows of {points.source} "
            "set it; fill its empty cells, or give it one value"
        )
    return not given.all()


def _with_cells_filled(
    layer: Layer, rows: dict[str, Array]
) -> tuple[dict[str, Axis], dict[str, Array]]:
    """Where only some rows set a name, the axis's one value goes into the empty cells."""
    axes, filled = {}, dict(rows)
    for name in dict.fromkeys([*(name for name in PARAMETERS if name in layer), *layer]):
        if not isinstance(axis := layer[name], Axis):
            continue
        if (given := _set_by_rows(name, rows)).any():
            filled[name] = np.where(given, rows.get(name, np.nan), axis.all_values())
        else:
            axes[name] = axis
            filled.pop(name, None)
    return axes, filled


def _laws_in_use(layer: Layer, rows: dict[str, Array], calls: list[Call]) -> set[str]:
    typed = layer.get("threshold")
    laws = set(typed.all_values()) if isinstance(typed, Axis) else set()
    if not laws and not _set_by_rows("threshold", rows).all():
        laws = {default_law([*layer, *rows])}
    changes = [dict(call.changes).get("threshold") for call in calls]
    laws |= {str(law.value) for law in changes if isinstance(law, Constant)}
    in_rows = rows.get("threshold", np.empty(0))
    return laws | set(in_rows[:1] if is_uniform(in_rows) else in_rows) - {None}


def _why_unused(
    name: str, laws: set[str], calls: list[Call], named: set[str], over: Collection[str]
) -> str:
    """Why a parameter can have no effect on these results, or "" if it can have one."""
    if name in over:
        return "it is being optimized"
    names_mean = not named.isdisjoint(MEAN_KEYS)
    if name in named or (names_mean and name in (*MEAN_KEYS, "v", "threshold", "pmf")):
        return ""
    wanted = [QUANTITIES[c.quantity] for c in calls if name not in beaten_by(dict(c.changes))]
    owners = [law for law, kind in LAWS.items() if kind.needs == name]
    if name in ARGUMENTS and not any(name in quantity.needs for quantity in wanted):
        return "no quantity asked for depends on it"
    if owners and laws.isdisjoint(owners):
        return f"only threshold {owners[0]} uses it"
    if all(name in quantity.ignores for quantity in wanted):
        if not wanted:
            return "no result depends on it"
        return f"{' and '.join(dict.fromkeys(c.quantity for c in calls))} does not depend on it"
    return ""


def is_default(name: str, setting: Setting) -> bool:
    if isinstance(setting, Formula) or setting.size > 1:
        return False
    return bool(setting.all_values()[0] == DEFAULTS.get(name))


def _mean_binds(layers: list[Layer], rows: dict[str, Array], laws: set[str]) -> Array:
    """Where a mean was set beside the pmf or after it. The last of `layers` is the flags."""
    *_, flags = layers
    setters = [layer for layer in layers if not layer.keys().isdisjoint((*MEAN_KEYS, "pmf"))]
    mean_is_last = bool(setters) and not setters[-1].keys().isdisjoint(MEAN_KEYS)
    if "pmf" in flags and not mean_is_last:
        return np.array(False)
    meant_for_other_laws = len(laws) > 1 and not rows
    in_spec = mean_is_last and not meant_for_other_laws
    return _set_by_rows("mu", rows) | (in_spec & ~_set_by_rows("pmf", rows))
