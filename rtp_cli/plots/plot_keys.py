"""Which plot keys make sense on which kinds of plot."""

from collections.abc import Collection

from rtp_cli.errors import warn_unused
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.spec.plot_options import PlotOptions
from rtp_cli.tables.column_names import matching_column

# The kinds of plot that each key applies to. A key that is not here applies to every kind.
_ONLY_FOR = {
    **dict.fromkeys(("kind", "x", "y", "panel", "mark"), ("curves", "surfaces")),
    **dict.fromkeys(("color", "dash"), ("curves",)),
    "levels": ("surfaces",),
    **dict.fromkeys(("results", "columns", "data"), ("curves", "surfaces", "histograms", "fits")),
}
WHOLE_FIGURE_KEYS = ("size", "columns", "dpi")


def warn_of_unused_keys(
    options: PlotOptions, kinds: Collection[str], names: Collection[str]
) -> None:
    """Warn of keys that apply to none of these kinds of plot, and of labels that match nothing.

    `names` are the columns and words that the key `labels` can rename.
    """
    for key in options:
        if key in _ONLY_FOR and set(kinds).isdisjoint(_ONLY_FOR[key]):
            suited = " and ".join(_ONLY_FOR[key][:2]).replace("surfaces", "contours")
            warn_unused(f"plot {key}", f"it is for {suited}{_instead(key, kinds)}")
    words = [*names, *(word for parameter in PARAMETERS.values() for word in parameter.words)]
    for name in options.get("labels", ()):
        if not matching_column(name, words):
            warn_unused(
                f"the plot label for {name}",
                f"no column has that name; choose from {', '.join(names)}",
            )


def _instead(key: str, kinds: Collection[str]) -> str:
    """The end of the warning on a key that does not apply, if another key does its job."""
    if key != "color":
        return ""
    setting = "colormap=viridis" if "surfaces" in kinds else "colors=red,blue,green"
    return f"; to change the colours, replace it with --plot {setting}"


def chosen_results(options: PlotOptions, offered: Collection[str], in_words: str) -> list[str]:
    """Those of `offered` that the key `results` asks for, or by default all of them.

    `in_words` lists the offered results, for a warning.
    """
    asked = {name: matching_column(name, offered) for name in options.get("results", ())}
    for name in [name for name, found in asked.items() if not found]:
        warn_unused(f"plot results {name}", f"this plot has {in_words}")
    return [name for name in asked.values() if name] or list(offered)
