"""What to write in place of a plot key, or a value, that rtp does not take.

People try the names that they know from Matplotlib or gnuplot. Those are not made synonyms, since
a key that is accepted once must be accepted for ever. The error gives our own key instead.
"""

import re
import shlex
from typing import NamedTuple

from rtp_cli.tables.text import number

FLAG = "--plot"  # the place of every plot key that was typed on the command line
LINE_STYLES = ("-", "--", ":", "-.", "solid", "dashed", "dotted", "dashdot")


class PlotSetting(NamedTuple):
    """A plot key and its value, as on the command line. An entry's key has a dot: rc.font.size."""

    key: str
    value: str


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
