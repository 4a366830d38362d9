"""Which setting wins: defaults, the spec, the panel, the case, a row of points, then flags."""

from collections.abc import Iterable, Iterator
from typing import Any

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError
from rtp_cli.model.model import default_law
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS
from rtp_cli.model.thresholds import LAWS
from rtp_cli.planning.columns import is_set
from rtp_cli.reading.axes import Listed
from rtp_cli.reading.points import PointTable
from rtp_cli.reading.spec import Layer, Spec, Sweep
from rtp_cli.reading.text import PlacedError
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

MEAN_KEYS = ("mu", "kappa0")  # two ways to say one thing, so setting either overrides both


def rivals(name: str) -> tuple[str, ...]:
    return MEAN_KEYS if name in MEAN_KEYS else (name,)


def _beaten_by(layer: Layer) -> set[str]:
    return {rival for name in layer for rival in rivals(name)}


def merged(layers: Iterable[Layer]) -> Layer:
    result: Layer = {}
    for layer in layers:
        beaten = _beaten_by(layer)
        result = {name: axis for name, axis in result.items() if name not in beaten} | layer
    return result


def default_layer() -> Layer:
    """The defaults, less the law, which depends on whether kappa0 is set in the end."""
    return {name: Listed([value]) for name, value in DEFAULTS.items() if name != "threshold"}


def panels(spec: Spec) -> list[Sweep]:
    """Each panel, with what it leaves out taken from the top of the spec."""
    top = spec.top
    return [
        Sweep(
            panel.parameters,
            top.plot | panel.plot,
            panel.title,
            top.cases if panel.cases is None else panel.cases,
            panel.quantities or top.quantities,
        )
        for panel in spec.panels or [Sweep({}, {})]
    ]


def stacks(spec: Spec) -> Iterator[tuple[int, Sweep, list[Layer]]]:
    """For each case of each panel: the panel's number, the panel, and the layers below a row."""
    for number, panel in enumerate(panels(spec)):
        for case in panel.cases or [{}]:
            yield number, panel, [spec.top.parameters, panel.parameters, case]


def row_settings(points: PointTable | None, overrides: Layer) -> dict[str, Array]:
    """The columns of a points file that no flag overrides."""
    beaten = _beaten_by(overrides)
    return {
        n: column for n, column in (points.parameters if points else {}).items() if n not in beaten
    }


def below_rows(axes: Layer, rows: dict[str, Array], source: str) -> Layer:
    """`axes`, less those that every row overrides."""
    kept = {}
    for name, axis in axes.items():
        given = sum(is_set(rows[rival]) for rival in rivals(name) if rival in rows)
        if isinstance(given, int) or not given.any():
            kept[name] = axis
        elif not given.all():
            if axis.size > 1:
                raise PlacedError(
                    f"{axis.place}: {name} has several values, but only some rows of {source} "
                    "set it; fill its empty cells, or give it one value"
                )
            kept[name] = axis
    return kept


def laws_in_use(axes: Layer, rows: dict[str, Array]) -> set[Any]:
    laws = set(axes["threshold"].all_values()) if "threshold" in axes else set()
    if not laws and not ("threshold" in rows and is_set(rows["threshold"]).all()):
        laws = {default_law("kappa0" in axes or "kappa0" in rows)}
    return laws | set(rows.get("threshold", ())) - {None}


def why_unused(name: str, laws: set[Any], quantities: Iterable[str], over: Iterable[str]) -> str:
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


def missing_argument(quantity: str, name: str) -> InputError:
    return InputError(
        f"{quantity} needs {name}, the {PARAMETERS[name].meaning}; set it, or give --{name}"
    )
