"""The keys of a spec's sections, such as `plot:`, and how each is read."""

import os
import re
from collections.abc import Callable
from functools import partial
from math import isfinite
from typing import Any, NamedTuple

from rtp_cli.errors import InputError, shown, unknown
from rtp_cli.model.parameters import PARAMETERS, Parameter, canonical, standard_name
from rtp_cli.reading.input_files import FilePath, source_name
from rtp_cli.reading.text import located, number, parameter_number, positive_number, whole_number
from rtp_cli.reading.yaml_tree import Node

Reader = Callable[[str, Node], Any]
PlotOptions = dict[str, Any]  # the keys of PLOT_KEYS, each with what its reader returns
SimulationOptions = dict[str, Any]  # and those of SIMULATION_KEYS
TableOptions = dict[str, Any]
TimesOptions = dict[str, Any]
SCALES = ("linear", "log", "symlog")
MAX_LEVELS = 50
_SYNONYMS = {
    "colour": "color",
    "lin": "linear",
    "curve": "curves",
    "contours": "contour",
    "colours": "colors",
    "colourmap": "colormap",
    "cmap": "colormap",
    "heat_map": "heatmap",
}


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


def _limits(name: str, node: Node) -> list[float | str]:
    texts = [item.text(name) for item in node.items(name)]
    automatic = [canonical(text) == "auto" for text in texts]
    if automatic in ([True], [True, True]):
        return ["auto", "auto"]
    ends = [value for value in map(number, texts) if value is not None and isfinite(value)]
    if len(texts) == 2 and any(automatic) and ends:
        return ["auto" if is_auto else ends[0] for is_auto in automatic]
    return [*_rising(name, node, "two rising numbers, such as [0, 40], or auto for either", 2)]


def limits(options: PlotOptions, key: str) -> tuple[float | None, float | None]:
    """The ends of the axis "x" or "y"; None for one that is automatic."""
    low, high = (None if end == "auto" else end for end in options.get(f"{key}lim", ["auto"] * 2))
    return low, high


def _levels(name: str, node: Node) -> int | list[float]:
    items = node.items(name)
    lone = number(items[0].text(name)) if len(items) == 1 else None
    if isinstance(node.value, str) and lone in range(2, MAX_LEVELS + 1):
        return whole_number(name, node.value, 2)
    if lone is not None and isfinite(lone) and (isinstance(node.value, list) or lone % 1):
        return [lone]
    example = f"a count from 2 to {MAX_LEVELS}, as many rising numbers, or [1] for one line at 1"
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


def _text(name: str, node: Node) -> str:
    return node.text(name)


def _filled(name: str, node: Node) -> str:
    if not (text := node.path(name).strip()):
        raise InputError(f"{name} has an empty value; fill it in, or leave it out")
    return text


def _resolution(name: str, node: Node) -> float | str:
    """A number, or else the text of a column's name or a formula."""
    text = _filled(name, node)
    if re.fullmatch(r"[-+]?[\d.,]+ ?[^\W\d]*", text) or number(text) is not None:
        return parameter_number(Parameter(name, ""), text)
    return text


def _texts(name: str, node: Node) -> list[str]:
    return [item.text(name) for item in node.items(name)]


def _dpi(name: str, node: Node) -> int:
    if (dpi := whole_number(name, node.text(name), 30)) > 2400:
        raise InputError(f"{name} cannot be {dpi}; use 30 to 2400")
    return dpi


def _style(name: str, node: Node) -> str:
    typed = node.path(name).strip()
    ours = {"paper": "paper", "slides": "slides", "grey": "grey", "gray": "grey"}
    is_path = any(mark in typed for mark in ("/", "\\", ".mplstyle", "matplotlibrc"))
    return FilePath(typed) if is_path else ours.get(typed.lower(), typed)


class RcSetting(NamedTuple):
    """The value of one of Matplotlib's settings, which Matplotlib checks once it is loaded."""

    value: str | list[str]
    file: str = ""  # the spec that it came from; "" if the caller typed it


def _settings(name: str, node: Node) -> dict[str, RcSetting]:
    return {
        item.typed_key: RcSetting(
            item.value if isinstance(item.value, str) else _texts(item.typed_key, item)
        )
        for item in node.mapping(name).values()
    }


def _one_or_several(node: Node) -> list[Node]:
    return node.value if isinstance(node.value, list) else [node]


def _data(name: str, node: Node) -> list[dict[str, Any]]:
    keys: dict[str, Reader] = dict.fromkeys(("x", "y", "error", "label"), _text)
    keys["file"] = lambda key, item: FilePath(item.path(key))
    keys["line"] = _switch
    series = []
    for item in _one_or_several(node):
        if isinstance(item.value, str):
            item = Node({"file": item}, item.place)
        series.append(read_section(name, item, keys))
        if not series[-1].get("file"):
            raise InputError(
                f"{name} needs a file; give it as in {{file: lab.csv}}, or with --data"
            )
    return series


def _coordinate(name: str, node: Node) -> float:
    value = number(node.text(name))
    if value is None or not isfinite(value):
        raise InputError(f"a note's {name} cannot be {shown(node.value)}; use a finite number")
    return value


def _notes(name: str, node: Node) -> list[dict[str, Any]]:
    keys: dict[str, Reader] = {"x": _coordinate, "y": _coordinate, "text": _text}
    notes = [read_section("a note", item, keys) for item in _one_or_several(node)]
    for note in notes:
        if "x" not in note and "y" not in note:
            raise InputError("a note needs x, y or both, as in {x: 1, y: 20, text: slow}")
        if "x" in note and "y" in note and not note.get("text"):
            raise InputError("a note with x and y needs text; for two lines, give two notes")
    return notes


def as_read_from(spec: str, options: PlotOptions) -> PlotOptions:
    """`options`, with paths that start at that spec's folder, and `rc` marked as the file's."""
    move = partial(os.path.join, os.path.dirname(spec))
    moved = dict(options)
    if "rc" in options:
        file = source_name(spec)
        moved["rc"] = {key: setting._replace(file=file) for key, setting in options["rc"].items()}
    if isinstance(options.get("style"), FilePath):
        moved["style"] = FilePath(move(options["style"]))
    if "data" in options:
        moved["data"] = [
            series | {"file": FilePath(move(series["file"]))} for series in options["data"]
        ]
    return moved


def plot_files(options: PlotOptions) -> list[str]:
    style = [options["style"]] if isinstance(options.get("style"), FilePath) else []
    return [*style, *(series["file"] for series in options.get("data", ()))]


def overridden(options: PlotOptions, later: PlotOptions) -> PlotOptions:
    """`later` wins, entry by entry where a key holds several."""
    both = {
        key: options[key] | later[key]
        for key in ("rc", "labels")
        if key in options and key in later
    }
    return options | later | both


PLOT_KEYS: dict[str, Reader] = {
    "kind": word("curves", "contour", "heatmap"),
    **dict.fromkeys(("x", "color", "dash", "panel"), _column),
    "y": _columns,
    **dict.fromkeys(("xscale", "yscale"), word(*SCALES)),
    **dict.fromkeys(("xlim", "ylim"), _limits),
    **dict.fromkeys(("xlabel", "ylabel"), _text),
    "levels": _levels,
    "size": _size,
    "columns": _count(1),
    "results": _columns,
    "style": _style,
    "rc": _settings,
    "colors": _texts,
    "colormap": _text,
    "dpi": _dpi,
    "labels": lambda name, node: {n.typed_key: n.text(name) for n in node.mapping(name).values()},
    "legend": word("below", "inside", "none"),
    "mark": _switch,
    "data": _data,
    "notes": _notes,
}
LIST_KEYS = ("y", "results", "xlim", "ylim", "levels", "size", "colors")  # of plain values
FIGURE_KEYS = ("size", "columns", "style", "rc", "dpi", "legend")  # which a panel cannot set
SIMULATION_KEYS: dict[str, Reader] = {
    "n": _count(2),
    "seed": _count(0),
    "t_max": _scalar(positive_number),
    "pick": _count(1),
}
TABLE_KEYS: dict[str, Reader] = {"select": _columns, "wide": _switch, "digits": _digits}
TIMES_KEYS: dict[str, Reader] = {
    "file": lambda name, node: FilePath(_filled(name, node)),
    **dict.fromkeys(("time", "event", "count", "by", "sha256"), _filled),
    "resolution": _resolution,
    "t_max": _scalar(positive_number),
}


def plot_key(typed: str) -> str:
    return _SYNONYMS.get(standard_name(typed), standard_name(typed))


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
