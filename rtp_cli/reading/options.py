"""The keys of a spec's `plot:` and `simulation:` sections, and how each is read."""

from collections.abc import Callable
from functools import partial
from math import isfinite
from typing import Any

from rtp_cli.errors import InputError, shown, unknown
from rtp_cli.model.parameters import PARAMETERS, canonical, standard_name
from rtp_cli.reading.text import located, number, positive_number, whole_number
from rtp_cli.reading.tree import Node

Reader = Callable[[str, Node], Any]
PlotOptions = dict[str, Any]  # the keys of PLOT_KEYS, each with what its reader returns
SimulationOptions = dict[str, Any]  # and those of SIMULATION_KEYS
TableOptions = dict[str, Any]
SCALES = ("linear", "log", "symlog")
MAX_LEVELS = 50
_SYNONYMS = {"colour": "color", "lin": "linear", "curve": "curves", "contours": "contour"}


def word(*choices: str) -> Reader:
    def read(name: str, node: Node) -> str:
        typed = standard_name(node.text(name))
        if _SYNONYMS.get(typed, typed) not in choices:
            raise unknown(name, node.text(name), choices)
        return _SYNONYMS.get(typed, typed)

    return read


def _scalar(parse: Callable[[str, str], Any]) -> Reader:
    return lambda name, node: parse(name, node.text(name))


def _count(least: int) -> Reader:
    return _scalar(partial(whole_number, least=least))


def _rising(name: str, node: Node, example: str, count: int | None = None) -> list[float]:
    texts = [item.text(name) for item in node.items(name)]
    values = [item for item in map(number, texts) if item is not None and isfinite(item)]
    if not 2 <= len(values) == len(texts) <= (count or MAX_LEVELS) or values != sorted(set(values)):
        raise InputError(f"{name} cannot be {shown(', '.join(texts))}; use {example}")
    return values


def _limits(name: str, node: Node) -> list[float]:
    return _rising(name, node, "two rising numbers, such as [0, 40]", 2)


def _levels(name: str, node: Node) -> int | list[float]:
    example = f"a count from 2 to {MAX_LEVELS}, or as many rising numbers"
    if isinstance(node.value, str) and number(node.value) in range(2, MAX_LEVELS + 1):
        return whole_number(name, node.value, 2)
    return _rising(name, node, example)


def _size(name: str, node: Node) -> str | list[float]:
    items = [item.text(name) for item in node.items(name)]
    if len(items) == 1 and canonical(items[0]) in ("single", "double"):
        return canonical(items[0])
    inches = [number(item) or 0.0 for item in items]
    if len(inches) != 2 or not all(1.5 <= side <= 30 for side in inches):
        raise InputError(
            f"{name} cannot be {shown(', '.join(items))}; "
            "use single, double, or [width, height] in inches from 1.5 to 30"
        )
    return inches


def _column(name: str, node: Node) -> str:
    """Which columns there are is known only later, when the name is looked up."""
    typed = node.text(name).strip()
    return standard_name(typed) if standard_name(typed) in PARAMETERS else typed


def _columns(name: str, node: Node) -> list[str]:
    columns = [_column(name, item) for item in node.items(name)]
    if not columns or not all(columns):
        raise InputError(f"{name} has an empty value; name a column")
    return list(dict.fromkeys(columns))


def _switch(name: str, node: Node) -> bool:
    typed = canonical(node.text(name))
    if typed not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise InputError(f"{name} cannot be {shown(typed)}; use true or false")
    return typed in ("true", "yes", "on", "1")


def _digits(name: str, node: Node) -> int:
    if (digits := whole_number(name, node.text(name), 1)) > 17:
        raise InputError(f"{name} cannot be {digits}; a double has at most 17")
    return digits


PLOT_KEYS: dict[str, Reader] = {
    "kind": word("curves", "contour"),
    **dict.fromkeys(("x", "color", "dash", "panel"), _column),
    "y": _columns,
    **dict.fromkeys(("xscale", "yscale"), word(*SCALES)),
    **dict.fromkeys(("xlim", "ylim"), _limits),
    **dict.fromkeys(("xlabel", "ylabel"), _scalar(lambda _, text: text)),
    "levels": _levels,
    "size": _size,
    "columns": _count(1),
}
FIGURE_KEYS = ("size", "columns")  # the plot keys that a panel cannot set
SIMULATION_KEYS: dict[str, Reader] = {
    "n": _count(2),
    "seed": _count(0),
    "t_max": _scalar(positive_number),
    "pick": _count(1),
}
TABLE_KEYS: dict[str, Reader] = {"select": _columns, "wide": _switch, "digits": _digits}


def read_section(section: str, node: Node, keys: dict[str, Reader]) -> dict[str, Any]:
    options = {}
    for typed, item in node.mapping(section).items():
        key = _SYNONYMS.get(typed, typed)
        with located(item.place):
            if key not in keys:
                raise unknown(f"{section} key", item.typed_key or typed, keys)
            if key in options:
                raise InputError(f"duplicate key {shown(typed)}; keep one spelling")
            options[key] = keys[key](key, item)
    return options
