"""The keys of a spec's sections, such as `plot:`, and how each is read."""

import os
import re
from collections.abc import Callable
from functools import partial
from math import isfinite
from typing import Any, NamedTuple

from rtp_cli.errors import InputError, shown, unknown
from rtp_cli.model.own_names import RESERVED_PARAMETERS
from rtp_cli.model.parameters import Parameter, canonical, standard_name
from rtp_cli.spec import plot_advice
from rtp_cli.spec.plot_advice import ENTRY_EXAMPLES, EXAMPLES, PlotSetting
from rtp_cli.spec.settings import read_quantities
from rtp_cli.spec.yaml_tree import Node
from rtp_cli.tables.input_files import FilePath, source_name
from rtp_cli.tables.text import located, number, parameter_number, positive_number, whole_number

# Reads one key's value. It is given the key's name, for errors, and the key's node.
Reader = Callable[[str, Node], Any]
PlotOptions = dict[str, Any]  # the keys of PLOT_KEYS, each with what its reader returns
SimulationOptions = dict[str, Any]  # likewise for SIMULATION_KEYS
TableOptions = dict[str, Any]  # likewise for TABLE_KEYS
TimesOptions = dict[str, Any]  # likewise for TIMES_KEYS

SCALES = ("linear", "log", "symlog")
MAX_LEVELS = 50  # of a contour plot
MIN_INCHES = 1.5  # for each side of a figure
MAX_INCHES = 30
MIN_DPI = 30
MAX_DPI = 2400
MAX_DIGITS = 17  # enough to write any double exactly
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


def _one_of(*choices: str) -> Reader:
    """A reader of one of these words, or of a synonym of one."""

    def read(name: str, node: Node) -> str:
        typed = standard_name(node.text(name))
        choice = _SYNONYMS.get(typed, typed)
        if choice not in choices:
            raise unknown(name, node.text(name), choices)
        return choice

    return read


def _from_text(parse: Callable[[str, str], Any]) -> Reader:
    """A reader that passes the key's name and its text to `parse`."""
    return lambda name, node: parse(name, node.text(name))


def _whole_number_from(least: int) -> Reader:
    return _from_text(partial(whole_number, least=least))


def _finite_numbers(texts: list[str]) -> list[float]:
    """The values of those texts that are finite numbers."""
    return [value for value in map(number, texts) if value is not None and isfinite(value)]


def _rising_numbers(name: str, node: Node, advice: str, max_count: int) -> list[float]:
    """From 2 to `max_count` finite numbers, each larger than the one before."""
    texts = _texts(name, node)
    values = _finite_numbers(texts)
    are_all_numbers = len(values) == len(texts)
    are_rising = values == sorted(set(values))
    if not (are_all_numbers and are_rising and 2 <= len(values) <= max_count):
        raise InputError(f"{name} cannot be {shown(', '.join(texts))}; use {advice}")
    return values


def _limits(name: str, node: Node) -> list[float | str]:
    """The two ends of an axis, each a number or "auto"."""
    texts = _texts(name, node)
    automatic = [canonical(text) == "auto" for text in texts]
    if automatic in ([True], [True, True]):
        return ["auto", "auto"]
    ends = _finite_numbers(texts)
    if len(texts) == 2 and any(automatic) and ends:
        return ["auto" if is_auto else ends[0] for is_auto in automatic]
    advice = "two rising numbers, or auto for either"
    return [*_rising_numbers(name, node, advice, max_count=2)]


class YieldingLimits(list[float | str]):
    """A spec's limits, once flags have changed what they were chosen for.

    If they would hide a whole curve, the plot widens them in place. The run file is written from
    this same list afterwards, and so records the limits that were used.
    """


def limits(options: PlotOptions, key: str) -> tuple[float | None, float | None]:
    """The ends of the axis "x" or "y"; None for one that is automatic."""
    low, high = (None if end == "auto" else end for end in options.get(f"{key}lim", ["auto"] * 2))
    return low, high


def _levels(name: str, node: Node) -> int | list[float]:
    """A number of contour levels, or a list of their values."""
    items = node.items(name)
    single = number(items[0].text(name)) if len(items) == 1 else None
    if isinstance(node.value, str) and single in range(2, MAX_LEVELS + 1):
        return whole_number(name, node.value, least=2)
    if single is not None and isfinite(single):
        cannot_be_count = isinstance(node.value, list) or single % 1 != 0
        if cannot_be_count:
            return [single]
    advice = f"a count from 2 to {MAX_LEVELS}, [1] for one line at 1, or a list of rising numbers"
    return _rising_numbers(name, node, advice, max_count=MAX_LEVELS)


def _size(name: str, node: Node) -> str | list[float]:
    """A figure's size: "single" or "double" for a journal's columns, or its sides in inches."""
    items = _texts(name, node)
    if len(items) == 1 and canonical(items[0]) in ("single", "double"):
        return canonical(items[0])
    inches = [number(item) or 0.0 for item in items]
    if len(inches) != 2 or not all(MIN_INCHES <= side <= MAX_INCHES for side in inches):
        raise InputError(
            f"{name} cannot be {shown(', '.join(items))}; "
            f"use single, double, or a width and a height of {MIN_INCHES} to {MAX_INCHES} inches"
        )
    return inches


def _column(name: str, node: Node) -> str:
    """A column's name. Whether there is such a column is checked later, once they are known."""
    typed = node.text(name).strip()
    return standard_name(typed) if standard_name(typed) in RESERVED_PARAMETERS else typed


def _columns(name: str, node: Node) -> list[str]:
    columns = [_column(name, item) for item in node.items(name)]
    if not columns or not all(columns):
        raise InputError(f"{name} has an empty value; name a column")
    return list(dict.fromkeys(columns))


def _boolean(name: str, node: Node) -> bool:
    typed = canonical(node.text(name))
    if typed not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise InputError(f"{name} cannot be {shown(typed)}; use true or false")
    return typed in ("true", "yes", "on", "1")


def _digits(name: str, node: Node) -> int:
    digits = whole_number(name, node.text(name), least=1)
    if digits > MAX_DIGITS:
        raise InputError(
            f"{name} cannot be {digits}; use 1 to {MAX_DIGITS}, which shows every digit"
        )
    return digits


def _text(name: str, node: Node) -> str:
    return node.text(name)


def _required_text(name: str, node: Node) -> str:
    if not (text := node.path(name).strip()):
        raise InputError(f"{name} has an empty value; fill it in, or leave it out")
    return text


def _resolution(name: str, node: Node) -> float | str:
    """A number, or else the text of a column's name or a formula."""
    text = _required_text(name, node)
    # Text such as 0,5 or "2 ms" is meant as a number, and so gets the error for a bad number.
    is_meant_as_number = re.fullmatch(r"[-+]?[\d.,]+ ?[^\W\d]*", text)
    if is_meant_as_number or number(text) is not None:
        return parameter_number(Parameter(name, ""), text)
    return text


def _texts(name: str, node: Node) -> list[str]:
    return [item.text(name) for item in node.items(name)]


def _dpi(name: str, node: Node) -> int:
    dpi = whole_number(name, node.text(name), least=MIN_DPI)
    if dpi > MAX_DPI:
        raise InputError(f"{name} cannot be {dpi}; use {MIN_DPI} to {MAX_DPI}")
    return dpi


def _style(name: str, node: Node) -> str:
    """The name of one of rtp's or Matplotlib's styles, or the path of a style file."""
    typed = node.path(name).strip()
    ours = {"paper": "paper", "slides": "slides", "grey": "grey", "gray": "grey"}
    is_path = any(mark in typed for mark in ("/", "\\", ".mplstyle", "matplotlibrc"))
    return FilePath(typed) if is_path else ours.get(typed.lower(), typed)


class RcSetting(NamedTuple):
    """The value of one of Matplotlib's settings, which Matplotlib checks once it is loaded."""

    value: str | list[str]
    file: str = ""  # the spec that it came from; "" if the caller typed it


def _rc_settings(name: str, node: Node) -> dict[str, RcSetting]:
    settings = {}
    for item in node.mapping(name).values():
        value = item.value if isinstance(item.value, str) else _texts(item.typed_key, item)
        settings[item.typed_key] = RcSetting(value)
    return settings


def _labels(name: str, node: Node) -> dict[str, str]:
    return {item.typed_key: item.text(name) for item in node.mapping(name).values()}


def _one_or_several(node: Node) -> list[Node]:
    return node.value if isinstance(node.value, list) else [node]


def _data_series(name: str, node: Node) -> list[dict[str, Any]]:
    """The files of measurements to draw over a plot, each with its options."""
    keys: dict[str, Reader] = dict.fromkeys(("x", "y", "error", "label"), _text)
    keys["file"] = lambda key, item: FilePath(item.path(key))
    keys["line"] = _boolean
    series = []
    for item in _one_or_several(node):
        if isinstance(item.value, str):
            item = Node({"file": item}, item.place)
        series.append(read_section(name, item, keys))
        if not series[-1].get("file"):
            raise InputError(
                f"{name} needs a file; add one, as in --data lab.csv. In a spec, a file and its "
                "keys go together, as in data: {file: lab.csv, error: sd}"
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
            example = plot_advice.written_for(node.place, ENTRY_EXAMPLES[name])
            raise InputError(f"a note needs x, y or both, as in {example}")
        if "x" in note and "y" in note and not note.get("text"):
            lines = f"[{{x: {note['x']:g}}}, {{y: {note['y']:g}}}]"
            is_flag = node.place == plot_advice.FLAG
            example = f"--plot 'notes={lines}'" if is_flag else f"notes: {lines}"
            raise InputError(
                f"a note with x and y needs text; for two lines, give two notes, as in {example}"
            )
    return notes


def relative_to_spec(spec: str, options: PlotOptions) -> PlotOptions:
    """Plot options as they apply when they come from the spec file at the path `spec`.

    Their paths start at that file's folder, and each `rc` setting records the file's name.
    """
    from_spec_folder = partial(os.path.join, os.path.dirname(spec))
    moved = dict(options)
    if "rc" in options:
        file = source_name(spec)
        moved["rc"] = {key: setting._replace(file=file) for key, setting in options["rc"].items()}
    if isinstance(options.get("style"), FilePath):
        moved["style"] = FilePath(from_spec_folder(options["style"]))
    if "data" in options:
        moved["data"] = [
            series | {"file": FilePath(from_spec_folder(series["file"]))}
            for series in options["data"]
        ]
    return moved


def plot_files(options: PlotOptions) -> list[str]:
    """The paths of the style file and the data files that a plot reads."""
    style = [options["style"]] if isinstance(options.get("style"), FilePath) else []
    return [*style, *(series["file"] for series in options.get("data", ()))]


def overridden(options: PlotOptions, later: PlotOptions) -> PlotOptions:
    """Merge two sets of plot options. `later` wins, entry by entry within `rc` and `labels`."""
    merged = {
        key: options[key] | later[key]
        for key in ("rc", "labels")
        if key in options and key in later
    }
    return options | later | merged


PLOT_KEYS: dict[str, Reader] = {
    "kind": _one_of("curves", "contour", "heatmap"),
    **dict.fromkeys(("x", "color", "dash", "panel"), _column),
    "y": _columns,
    **dict.fromkeys(("xscale", "yscale"), _one_of(*SCALES)),
    **dict.fromkeys(("xlim", "ylim"), _limits),
    **dict.fromkeys(("xlabel", "ylabel"), _text),
    "levels": _levels,
    "size": _size,
    "columns": _whole_number_from(1),
    "results": _columns,
    "style": _style,
    "rc": _rc_settings,
    "colors": _texts,
    "colormap": _text,
    "dpi": _dpi,
    "labels": _labels,
    "legend": _one_of("below", "inside", "none"),
    "mark": _boolean,
    "data": _data_series,
    "notes": _notes,
}
# The plot keys that take a list of plain values.
LIST_KEYS = ("y", "results", "xlim", "ylim", "levels", "size", "colors")
ENTRY_KEYS = ("rc", "labels", "data", "notes")  # which hold entries, as in rc.font.size=14
FIGURE_KEYS = ("size", "columns", "style", "rc", "dpi", "legend")  # which a panel cannot set
SIMULATION_KEYS: dict[str, Reader] = {
    "n": _whole_number_from(2),
    "seed": _whole_number_from(0),
    "t_max": _from_text(positive_number),
    "pick": _whole_number_from(1),
}
TABLE_KEYS: dict[str, Reader] = {"select": _columns, "wide": _boolean, "digits": _digits}
TIMES_KEYS: dict[str, Reader] = {
    "file": lambda name, node: FilePath(_required_text(name, node)),
    **dict.fromkeys(("time", "event", "count", "means", "error", "by", "sha256"), _required_text),
    "resolution": _resolution,
    "predict": lambda _, node: read_quantities(node),
    "t_max": _from_text(positive_number),
}


def plot_key(typed: str) -> str:
    """The standard spelling of a plot key."""
    return _SYNONYMS.get(standard_name(typed), standard_name(typed))


def read_section(section: str, node: Node, keys: dict[str, Reader]) -> dict[str, Any]:
    """Read each key of a section with its reader from `keys`, and refuse any other key."""
    options = {}
    for typed, item in node.mapping(section).items():
        key = _SYNONYMS.get(typed, typed)
        with located(item.place):
            if key not in keys:
                if keys is PLOT_KEYS:
                    refuse_foreign_plot_key(item.typed_key or typed, item)
                raise unknown(f"{section} key", item.typed_key or typed, keys)
            if key in options:
                raise InputError(f"duplicate key {shown(typed)}; keep one spelling")
            read = _plot_value if keys is PLOT_KEYS else keys[key]
            options[key] = read(key, item)
    return options


def refuse_foreign_plot_key(typed: str, node: Node) -> None:
    """If this is what Matplotlib or gnuplot calls a setting of ours, say how we write it."""
    if settings := plot_advice.our_settings(typed, _as_typed(node)):
        advice = plot_advice.written_for(node.place, [*map(_or_example, settings)])
        raise InputError(f"unknown plot key {shown(typed)}; write {advice}")


def _plot_value(key: str, node: Node) -> Any:
    """Read a plot key's value. If that fails, the error ends with a setting that works."""
    if key in ENTRY_EXAMPLES and isinstance(node.value, str):
        example = plot_advice.written_for(node.place, ENTRY_EXAMPLES[key])
        raise InputError(f"{key} cannot be {shown(node.value)}; it takes entries, as in {example}")
    try:
        return PLOT_KEYS[key](key, node)
    except InputError as error:
        if key not in ("xlim", "ylim", "size", "levels", "legend"):
            raise
        setting = _or_example(PlotSetting(key, plot_advice.corrected_value(key, _as_typed(node))))
        example = plot_advice.written_for(node.place, [setting])
        raise type(error)(f"{error}, as in {example}") from None


def _as_typed(node: Node) -> str:
    """A value as it would be typed in a flag. A mapping has no such form, and gives ""."""
    if isinstance(node.value, list):
        return ",".join(map(_as_typed, node.value))
    return node.text("") if isinstance(node.value, str) else ""


def _or_example(setting: PlotSetting) -> PlotSetting:
    """The setting, with an example in place of its value if that would be refused."""
    if setting.key in PLOT_KEYS:
        try:
            PLOT_KEYS[setting.key](setting.key, Node(setting.value, ""))
        except InputError:
            return setting._replace(value=EXAMPLES[setting.key])
    return setting
