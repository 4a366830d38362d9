"""Which setting wins, decided here and nowhere else.

Flags beat a row of a points file, which beats a case, a panel, the spec's top, and the defaults.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model.model import default_law
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS
from rtp_cli.model.thresholds import LAWS
from rtp_cli.planning.columns import is_set
from rtp_cli.planning.layers import MEAN_KEYS, beaten_by, default_layer, merged, rivals
from rtp_cli.reading.axes import Axis
from rtp_cli.reading.points import PointTable
from rtp_cli.reading.spec import Layer
from rtp_cli.reading.text import PlacedError
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES


class Settings(NamedTuple):
    """The winners for one case of one panel. No name is both an axis and a column."""

    axes: Layer
    rows: dict[str, Array]  # one value for each row of the points file; empty where none applies
    laws: set[str]
    # A table law's mean is its pmf's. In these rows a mean was typed for it, and must agree.
    mean_binds: Array
    idle: dict[str, str]  # what was typed in vain, and why
    used: set[str]
    unset: set[str]  # what matters, and has no value in the spec or the flags


def settle(
    stack: list[Layer],
    flags: Layer,
    points: PointTable | None,
    quantities: Collection[str],
    over: Collection[str],
) -> Settings:
    columns = points.parameters if points else {}
    rows = {name: column for name, column in columns.items() if name not in beaten_by(flags)}
    axes = merged([default_layer(), *stack, flags])
    axes = {name: axis for name, axis in axes.items() if _shows_through(name, axis, rows, points)}
    laws = _laws_in_use(axes, rows)
    reasons = {name: _why_idle(name, laws, quantities, over) for name in PARAMETERS}
    idle = {n: reasons[n] for n, axis in axes.items() if reasons[n] and not _is_default(n, axis)}
    used = {name for name in axes if not reasons[name]}
    for name in axes.keys() - used:
        if name in over:
            axes[name] = default_layer()[name]
        elif name not in (*DEFAULTS, "kappa0"):
            del axes[name]  # its values would only repeat rows

    typed = beaten_by(merged([*stack, flags])) | ({"mu"} if "pmf" in axes else set())
    unset = {name for name in DEFAULTS if name not in typed and not reasons[name]}
    binds = _mean_binds([*stack, flags], rows, laws)
    return Settings(*_with_cells_filled(axes, rows), laws, binds, idle, used, unset)


def _set_by_rows(name: str, rows: dict[str, Array]) -> Array:
    return np.any([is_set(rows[rival]) for rival in rivals(name) if rival in rows], axis=0)


def _shows_through(
    name: str, axis: Axis, rows: dict[str, Array], points: PointTable | None
) -> bool:
    """Whether some row leaves this axis in force."""
    given = _set_by_rows(name, rows)
    if points and given.any() and not given.all() and axis.size > 1:
        raise PlacedError(
            f"{axis.place}: {name} has several values, but only some rows of {points.source} "
            "set it; fill its empty cells, or give it one value"
        )
    return not given.all()


def _with_cells_filled(axes: Layer, rows: dict[str, Array]) -> tuple[Layer, dict[str, Array]]:
    """Where only some rows set a name, the axis's one value goes into the empty cells."""
    kept, filled = {}, dict(rows)
    for name in [name for name in PARAMETERS if name in axes]:
        if (given := _set_by_rows(name, rows)).any():
            filled[name] = np.where(given, rows.get(name, np.nan), axes[name].all_values())
        else:
            kept[name] = axes[name]
            filled.pop(name, None)
    return kept, filled


def _laws_in_use(axes: Layer, rows: dict[str, Array]) -> set[str]:
    laws = set(axes["threshold"].all_values()) if "threshold" in axes else set()
    if not laws and not _set_by_rows("threshold", rows).all():
        laws = {default_law("kappa0" in axes or "kappa0" in rows)}
    return laws | set(rows.get("threshold", ())) - {None}


def _why_idle(name: str, laws: set[str], quantities: Collection[str], over: Collection[str]) -> str:
    """Why a parameter can have no effect on these results, or "" if it can have one."""
    wanted = [QUANTITIES[quantity] for quantity in quantities]
    owners = [law for law, kind in LAWS.items() if kind.needs == name]
    if name in over:
        return "it is being optimized"
    if name in ARGUMENTS and not any(name in quantity.needs for quantity in wanted):
        return "no quantity asked for depends on it"
    if owners and laws.isdisjoint(owners):
        return f"only threshold {owners[0]} uses it"
    if all(name in quantity.ignores for quantity in wanted):
        return f"{' and '.join(quantities)} does not depend on it"
    return ""


def _is_default(name: str, axis: Axis) -> bool:
    return axis.size == 1 and bool(axis.all_values()[0] == DEFAULTS.get(name))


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
