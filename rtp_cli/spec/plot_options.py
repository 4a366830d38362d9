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

SCALES = ("linear", "log", "symlog")
MAX_LEVELS = 50  # of a contour plot
MIN_INCHES = 1.5  # for each side of a figure
MAX_INCHES = 30
MIN_DPI = 30
MAX_DPI = 2400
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


class PlotSetting(NamedTuple):
    """A plot key and its value, as on the command line. An entry's key has a dot: rc.font.size."""

    key: str
    value: str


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
    items = read_texts(name, node)
    if len(items) == 1 and canonical(items[0]) in ("single", "double"):
        return canonical(items[0])
    inches = [number(item) or 0.0 for item in items]
    if len(inches) != 2 or not all(MIN_INCHES <= side <= MAX_INCHES for side in inches):
        raise InputError(
            f"{name} cannot be {shown(', '.join(items))}; "
            f"use single, double, or a width and a height of {MIN_INCHES} to {MAX_INCHES} inches"
        )
    return inches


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
        value = item.value if isinstance(item.value, str) else read_texts(item.typed_key, item)
        settings[item.typed_key] = RcSetting(value)
    return settings


def _labels(name: str, node: Node) -> dict[str, str]:
    return {item.typed_key: item.text(name) for item in node.mapping(name).values()}


def _one_or_several(node: Node) -> list[Node]:
    return node.value if isinstance(node.value, list) else [node]


def _data_series(name: str, node: Node) -> list[dict[str, Any]]:
    """The files of measurements to draw over a plot, each with its options."""
    keys: dict[str, Reader] = dict.fromkeys(("x", "y", "error", "label"), read_text)
    keys["file"] = lambda key, item: FilePath(item.path(key))
    keys["line"] = read_boolean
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
    keys: dict[str, Reader] = {"x": _coordinate, "y": _coordinate, "text": read_text}
    notes = [read_section("a note", item, keys) for item in _one_or_several(node)]
    for note in notes:
        if "x" not in note and "y" not in note:
            example = written_for(node.place, ENTRY_EXAMPLES[name])
            raise InputError(f"a note needs x, y or both, as in {example}")
        if "x" in note and "y" in note and not note.get("text"):
            lines = f"[{{x: {note['x']:g}}}, {{y: {note['y']:g}}}]"
            is_flag = node.place == FLAG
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
    **dict.fromkeys(("x", "color", "dash", "panel"), read_column),
    "y": read_columns,
    **dict.fromkeys(("xscale", "yscale"), _one_of(*SCALES)),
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


def refuse_foreign_plot_key(typed: str, node: Node) -> None:
    """If this is what Matplotlib or gnuplot calls a setting of ours, say how we write it."""
    if settings := our_settings(typed, _as_typed(node)):
        advice = written_for(node.place, [*map(_or_example, settings)])
        raise InputError(f"unknown plot key {shown(typed)}; write {advice}")


def _plot_value(key: str, node: Node) -> Any:
    """Read a plot key's value. If that fails, the error ends with a setting that works."""
    if key in ENTRY_EXAMPLES and isinstance(node.value, str):
        example = written_for(node.place, ENTRY_EXAMPLES[key])
        raise InputError(f"{key} cannot be {shown(node.value)}; it takes entries, as in {example}")
    try:
        return PLOT_KEYS[key](key, node)
    except InputError as error:
        if key not in ("xlim", "ylim", "size", "levels", "legend"):
            raise
        setting = _or_example(PlotSetting(key, corrected_value(key, _as_typed(node))))
        example = written_for(node.place, [setting])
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


def read_plot_options(node: Node) -> PlotOptions:
    options = {}
    for typed, item in node.mapping("plot").items():
        key = _SYNONYMS.get(typed, typed)
        with located(item.place):
            if key not in PLOT_KEYS:
                refuse_foreign_plot_key(item.typed_key or typed, item)
                raise unknown("plot key", item.typed_key or typed, PLOT_KEYS)
            if key in options:
                raise InputError(f"duplicate key {shown(typed)}; keep one spelling")
            options[key] = _plot_value(key, item)
    return options


# What to write in place of a plot key, or a value, that rtp does not take.
#
# People try the names that they know from Matplotlib or gnuplot. Those are not made synonyms, since
# a key that is accepted once must be accepted for ever. The error gives our own key instead.

FLAG = "--plot"  # the place of every plot key that was typed on the command line
LINE_STYLES = ("-", "--", ":", "-.", "solid", "dashed", "dotted", "dashdot")


# Our key for each group of foreign names, with its value. {} stands for the value that was typed.
_OUR_SETTINGS = {
    "title suptitle": "title={}",
    "fontsize labelsize textsize": "rc.font.size={}",
    "font fontname fontfamily": "rc.font.family={}",
    "linewidth linewidths lw": "rc.lines.linewidth={}",
    "linestyle linestyles ls linetype lt dashtype dt dashes": "rc.lines.linestyle={}",
    "marker pointtype pt": "rc.lines.marker={}",
    "markersize ms pointsize ps": "rc.lines.markersize={}",
    "linecolor linecolour lc c": "colors={}",
    "palette": "colormap={}",
    "grid": "rc.axes.grid={}",
    "facecolor background": "rc.axes.facecolor={}",
    "transparent": "rc.savefig.transparent={}",
    "figsize figurefigsize": "size={}",
    "width": "size={},4",
    "height": "size=6,{}",
    "xrange": "xlim={}",
    "yrange": "ylim={}",
    "xmin": "xlim={},auto",
    "xmax": "xlim=auto,{}",
    "ymin": "ylim={},auto",
    "ymax": "ylim=auto,{}",
    "logx xlog semilogx": "xscale=log",
    "logy ylog semilogy log logscale": "yscale=log",
    "loglog": "xscale=log yscale=log",
    "key loc legendloc": "legend={}",
    "ncols": "columns={}",
    "vmin vmax clim cbrange zrange zlim": "levels=5,10,15,20",
    "hline axhline": "notes.y={}",
    "vline axvline": "notes.x={}",
    "text annotate": "notes.x=1 notes.y=15 notes.text={}",
}
# The same for each name, as pairs of a key and its value.
_BY_NAME = {
    name: [setting.partition("=")[::2] for setting in settings.split()]
    for names, settings in _OUR_SETTINGS.items()
    for name in names.split()
}
# A value that works for each key, for when the typed one does not.
EXAMPLES = {
    "title": "Mean time",
    "xlim": "0,2",
    "ylim": "0,40",
    "size": "6,4",
    "levels": "5,10,15,20",
    "legend": "inside",
    "columns": "2",
    "colors": "red",
    "colormap": "viridis",
    "rc.font.size": "12",
    "rc.font.family": "DejaVu Sans",
    "rc.lines.linewidth": "2",
    "rc.lines.linestyle": "dashed",
    "rc.lines.marker": "o",
    "rc.lines.markersize": "5",
    "rc.axes.grid": "true",
    "rc.axes.facecolor": "ivory",
    "rc.savefig.transparent": "true",
    "notes.x": "1",
    "notes.y": "15",
    "notes.text": "slow",
}
# The keys that hold entries of their own, each with an example of one.
ENTRY_EXAMPLES = {
    "rc": [PlotSetting("rc.font.size", "12")],
    "labels": [PlotSetting("labels.mfpt", "mean time")],
    "notes": [
        PlotSetting("notes.x", "1"),
        PlotSetting("notes.y", "15"),
        PlotSetting("notes.text", "slow"),
    ],
}
# One of Matplotlib's own settings, such as lines.linewidth, which belongs under rc.
_RC_NAME = re.compile(r"(axes|figure|font|grid|legend|lines|mathtext|savefig|text|[xy]tick)\..+")
_LIST_KEYS = ("xlim", "ylim", "size", "levels", "colors")
_MARKERS = tuple(".ov^<>sp*hH+xXDd")
_OFF = ("false", "no", "off", "0", "none")


def our_settings(foreign_key: str, typed: str) -> list[PlotSetting]:
    """The settings that do what `foreign_key` does elsewhere. Empty if there are none."""
    found = _BY_NAME.get(re.sub(r"[-_. ]", "", foreign_key.lower()))
    if found is None:
        return [PlotSetting(f"rc.{foreign_key}", typed)] if _RC_NAME.fullmatch(foreign_key) else []
    return [PlotSetting(key, corrected_value(key, value.format(typed))) for key, value in found]


def corrected_value(key: str, typed: str) -> str:
    """The typed value in the form that `key` takes, or an example if it has no such form."""
    example = EXAMPLES.get(key, typed)
    if key in ("xlim", "ylim", "size", "levels"):
        # Matplotlib has (0, 2), gnuplot has [0:2] and [0:*], and a size is often written 6x4.
        items = re.split(r"\s*[,:x×]\s*|\s+", typed.strip("()[] "))
        return ",".join("auto" if item in ("", "*", "None") else item for item in items)
    if key == "legend":
        return "none" if typed.lower() in _OFF else example
    if key == "rc.lines.linestyle":
        return typed if typed in LINE_STYLES else example
    if key == "rc.lines.marker":
        return typed if typed in _MARKERS else example
    if key == "rc.font.family":
        return typed.partition(",")[0] or example  # gnuplot puts a size after the comma
    if example == "true":
        return "false" if typed.lower() in _OFF else example
    if number(example) is not None and number(typed) is None:
        return example
    return typed or example


def as_flags(settings: list[PlotSetting]) -> str:
    """The settings as they are typed on the command line."""
    return shlex.join(
        word
        for key, value in settings
        for word in (("--title", value) if key == "title" else (FLAG, f"{key}={value}"))
    )


def as_yaml(settings: list[PlotSetting]) -> str:
    """The settings as they are written in a spec, on one line."""
    sections: dict[str, list[str]] = {}
    lines = []
    for key, value in settings:
        section, dot, entry = key.partition(".")
        if dot:
            sections.setdefault(section, []).append(f"{entry}: {_quoted(value)}")
        elif key in _LIST_KEYS:
            lines.append(f"{key}: [{', '.join(map(_quoted, value.split(',')))}]")
        else:
            lines.append(f"{key}: {_quoted(value)}")
    lines += [f"{section}: {{{', '.join(entries)}}}" for section, entries in sections.items()]
    return " and ".join(lines)


def _quoted(value: str) -> str:
    is_plain = re.fullmatch(r"-?\w[\w .+-]*", value)
    return value if is_plain else "'" + value.replace("'", "''") + "'"


def written_for(place: str, settings: list[PlotSetting]) -> str:
    """The settings as flags if `place` is the command line, and otherwise as a spec has them."""
    if place == FLAG:
        return as_flags(settings)
    where = " at the top of the spec, outside plot" if settings[0].key == "title" else ""
    return as_yaml(settings) + where


def written_both_ways(key: str, value: str) -> str:
    """One setting as a flag and for a spec, where it is not known which the user has."""
    settings = [PlotSetting(key, value)]
    return f"{as_flags(settings)} (in a spec, {as_yaml(settings)})"
