"""The keys under `plot:` and of --plot: how each is read, and what to write in place of others."""

import os
import re
import shlex
from functools import partial
from math import isfinite
from typing import Any, NamedTuple

from rtp_cli.errors import InputError, shown, unknown
from rtp_cli.model.parameters import canonical, standard_name
from rtp_cli.spec.options import (
    Reader,
    as_path,
    read_boolean,
    read_column,
    read_columns,
    read_section,
    read_text,
    read_texts,
    whole_number_from,
)
from rtp_cli.spec.yaml_tree import Node
from rtp_cli.tables.input_files import FilePath, source_name
from rtp_cli.tables.text import located, number, whole_number

PlotOptions = dict[str, Any]  # the keys of PLOT_KEYS, each with what its reader returns

MAX_INCHES = 30  # for each side of a figure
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


class YieldingLimits(list[float | str]):
    """A spec's limits, once flags have changed what they were chosen for.

    If they would hide a whole curve, the plot widens them in place. The run file is written from
    this same list afterwards, and so records the limits that were used.
    """


class RcSetting(NamedTuple):
    """The value of one of Matplotlib's settings, which Matplotlib checks once it is loaded."""

    value: str | list[str]
    file: str = ""  # the spec that it came from; "" if the caller typed it


def _one_of(*choices: str) -> Reader:
    """A reader of one of these words, or of a synonym of one."""

    def read(name: str, node: Node) -> str:
        typed = standard_name(node.text(name))
        choice = _SYNONYMS.get(typed, typed)
        if choice not in choices:
            raise unknown(name, node.text(name), choices)
        return choice

    return read


def _finite_numbers(texts: list[str]) -> list[float]:
    """The values of those texts that are finite numbers."""
    return [value for value in map(number, texts) if value is not None and isfinite(value)]


def _rising_numbers(name: str, node: Node, advice: str, max_count: int) -> list[float]:
    """From 2 to `max_count` finite numbers, each larger than the one before."""
    texts = read_texts(name, node)
    values = _finite_numbers(texts)
    are_all_numbers = len(values) == len(texts)
    are_rising = values == sorted(set(values))
    if not (are_all_numbers and are_rising and 2 <= len(values) <= max_count):
        raise InputError(f"{name} cannot be {shown(', '.join(texts))}; use {advice}")
    return values


def _limits(name: str, node: Node) -> list[float | str]:
    """The two ends of an axis, each a number or "auto"."""
    texts = read_texts(name, node)
    automatic = [canonical(text) == "auto" for text in texts]
    if automatic in ([True], [True, True]):
        return ["auto", "auto"]
    ends = _finite_numbers(texts)
    if len(texts) == 2 and any(automatic) and ends:
        return ["auto" if is_auto else ends[0] for is_auto in automatic]
    advice = "two rising numbers, or auto for either"
    return [*_rising_numbers(name, node, advice, max_count=2)]


def _levels(name: str, node: Node) -> int | list[float]:
    """A number of contour levels, or a list of their values."""
    most = 50
    items = node.items(name)
    single = number(items[0].text(name)) if len(items) == 1 else None
    if isinstance(node.value, str) and single in range(2, most + 1):
        return whole_number(name, node.value, least=2)
    if single is not None and isfinite(single):
        cannot_be_count = isinstance(node.value, list) or single % 1 != 0
        if cannot_be_count:
            return [single]
    advice = f"a count from 2 to {most}, [1] for one line at 1, or a list of rising numbers"
    return _rising_numbers(name, node, advice, max_count=most)


def _size(name: str, node: Node) -> str | list[float]:
    """A figure's size: "single" or "double" for a journal's columns, or its sides in inches."""
    items = read_texts(name, node)
    if len(items) == 1 and canonical(items[0]) in ("single", "double"):
        return canonical(items[0])
    inches = [number(item) or 0.0 for item in items]
    if len(inches) != 2 or not all(1.5 <= side <= MAX_INCHES for side in inches):
        raise InputError(
            f"{name} cannot be {shown(', '.join(items))}; "
            f"use single, double, or a width and a height of 1.5 to {MAX_INCHES} inches"
        )
    return inches


def _dpi(name: str, node: Node) -> int:
    dpi = whole_number(name, node.text(name), least=30)
    if dpi > 2400:
        raise InputError(f"{name} cannot be {dpi}; use 30 to 2400")
    return dpi


def _style(name: str, node: Node) -> str:
    """The name of one of rtp's or Matplotlib's styles, or the path of a style file."""
    typed = node.path(name).strip()
    ours = {"paper": "paper", "slides": "slides", "grey": "grey", "gray": "grey"}
    is_path = any(mark in typed for mark in ("/", "\\", ".mplstyle", "matplotlibrc"))
    return FilePath(typed) if is_path else ours.get(typed.lower(), typed)


def _rc_settings(name: str, node: Node) -> dict[str, RcSetting]:
    settings = {}
    for item in node.mapping(name).values():
        value = item.value if isinstance(item.value, str) else read_texts(item.typed_key, item)
        settings[item.typed_key] = RcSetting(value)
    return settings


def _labels(name: str, node: Node) -> dict[str, str]:
    return {item.typed_key: item.text(name) for item in node.mapping(name).values()}


def _one_or_several(node: Node) -> list[Node]:
    return node.value if isinstance(node.value, list) else [node]


DATA_KEYS: dict[str, Reader] = {
    **dict.fromkeys(("x", "y", "error", "label"), read_text),
    "file": lambda key, item: as_path(item, item.path(key)),
    "line": read_boolean,
}


def _data_series(name: str, node: Node) -> list[dict[str, Any]]:
    """The files of measurements to draw over a plot, each with its options."""
    series = []
    for item in _one_or_several(node):
        if isinstance(item.value, str):
            item = Node({"file": item}, item.place)
        series.append(read_section(name, item, DATA_KEYS))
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
    keys: dict[str, Reader] = {"x": _coordinate, "y": _coordinate, "text": read_text}
    notes = [read_section("a note", item, keys) for item in _one_or_several(node)]
    for note in notes:
        if "x" not in note and "y" not in note:
            example = _written(EXAMPLES[name], node.place)
            raise InputError(f"a note needs x, y or both, as in {example}")
        if "x" in note and "y" in note and not note.get("text"):
            example = _written(f"notes=[{{x: {note['x']:g}}}, {{y: {note['y']:g}}}]", node.place)
            raise InputError(
                f"a note with x and y needs text; for two lines, give two notes, as in {example}"
            )
    return notes


PLOT_KEYS: dict[str, Reader] = {
    "kind": _one_of("curves", "contour", "heatmap"),
    **dict.fromkeys(("x", "color", "dash", "panel"), read_column),
    "y": read_columns,
    **dict.fromkeys(("xscale", "yscale"), _one_of("linear", "log", "symlog")),
    **dict.fromkeys(("xlim", "ylim"), _limits),
    **dict.fromkeys(("xlabel", "ylabel"), read_text),
    "levels": _levels,
    "size": _size,
    "columns": whole_number_from(1),
    "results": read_columns,
    "style": _style,
    "rc": _rc_settings,
    "colors": read_texts,
    "colormap": read_text,
    "dpi": _dpi,
    "labels": _labels,
    "legend": _one_of("below", "inside", "none"),
    "mark": read_boolean,
    "data": _data_series,
    "notes": _notes,
}
# The plot keys that take a list of plain values.
LIST_KEYS = ("y", "results", "xlim", "ylim", "levels", "size", "colors")
ENTRY_KEYS = ("rc", "labels", "data", "notes")  # which hold entries, as in rc.font.size=14
FIGURE_KEYS = ("size", "columns", "style", "rc", "dpi", "legend")  # which a panel cannot set


def plot_key(typed: str) -> str:
    """The standard spelling of a plot key."""
    return _SYNONYMS.get(standard_name(typed), standard_name(typed))


def read_plot_options(node: Node) -> PlotOptions:
    options = {}
    for typed, item in node.mapping("plot").items():
        key = plot_key(typed)
        with located(item.place):
            if key not in PLOT_KEYS:
                refuse_foreign_plot_key(item.typed_key or typed, item)
                raise unknown("plot key", item.typed_key or typed, PLOT_KEYS, "rtp sweep --help")
            if key in options:
                raise InputError(f"duplicate key {shown(typed)}; keep one spelling")
            options[key] = _plot_value(key, item)
    return options


def _plot_value(key: str, node: Node) -> Any:
    """Read a plot key's value. If it has the wrong form, the error ends with an example."""
    if key in ("rc", "labels", "notes") and isinstance(node.value, str):
        example = _written(EXAMPLES[key], node.place)
        raise InputError(f"{key} cannot be {shown(node.value)}; it takes entries, as in {example}")
    try:
        return PLOT_KEYS[key](key, node)
    except InputError as error:
        if key in ENTRY_KEYS or key not in EXAMPLES:
            raise
        raise type(error)(f"{error}, as in {_written(EXAMPLES[key], node.place)}") from None


def limits(options: PlotOptions, key: str) -> tuple[float | None, float | None]:
    """The ends of the axis "x" or "y"; None for one that is automatic."""
    low, high = (None if end == "auto" else end for end in options.get(f"{key}lim", ["auto"] * 2))
    return low, high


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


# A setting that works, for each key whose form is hard to guess.
EXAMPLES = {
    "xlim": "xlim=0,2",
    "ylim": "ylim=0,40",
    "size": "size=6,4",
    "levels": "levels=5,10,15,20",
    "rc": "rc.font.size=12",
    "labels": "labels.mfpt=time",
    "notes": "notes.x=1",
}
# The commonest names from Matplotlib and gnuplot, each with a setting of ours that does the job.
# They are not made synonyms, since a key that is accepted once must be accepted for ever.
FOREIGN_KEYS = {
    "fontsize": "rc.font.size=12",
    "font": "rc.font.family=serif",
    **dict.fromkeys(("linewidth", "lw"), "rc.lines.linewidth=2"),
    **dict.fromkeys(("linestyle", "ls"), "rc.lines.linestyle=dashed"),
    "marker": "rc.lines.marker=o",
    "grid": "rc.axes.grid=true",
    **dict.fromkeys(("figsize", "width", "height"), EXAMPLES["size"]),
    **dict.fromkeys(("xrange", "xmin", "xmax"), EXAMPLES["xlim"]),
    **dict.fromkeys(("yrange", "ymin", "ymax"), EXAMPLES["ylim"]),
    **dict.fromkeys(("logx", "xlog"), "xscale=log"),
    **dict.fromkeys(("logy", "ylog", "log", "loglog"), "yscale=log"),
}


def refuse_foreign_plot_key(typed: str, node: Node) -> None:
    """If this is what Matplotlib or gnuplot calls a setting of ours, say how we write it."""
    key = standard_name(typed)
    if key == "title":
        advice = "use --title, or put title at the top of a spec, outside plot"
    elif key in FOREIGN_KEYS:
        advice = f"write it as in {_written(FOREIGN_KEYS[key], node.place)}"
    elif re.match(r"(axes|figure|font|grid|legend|lines|mathtext|savefig|text|[xy]tick)\.", typed):
        advice = f"Matplotlib's settings go under rc, as in {_written(EXAMPLES['rc'], node.place)}"
    else:
        return
    raise InputError(f"unknown plot key {shown(typed)}; {advice}")


def _written(setting: str, place: str) -> str:
    """A KEY=VALUE as a flag if `place` is the command line, and otherwise as a spec has it."""
    if place.startswith("--plot"):
        return f"--plot {shlex.quote(setting)}"
    key, _, value = setting.partition("=")
    section, dot, entry = key.partition(".")
    if dot:
        return f"{section}: {{{entry}: {value}}}"
    return f"{key}: [{value}]" if key in LIST_KEYS else f"{key}: {value}"
