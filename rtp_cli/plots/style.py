"""How a plot looks: sizes, fonts, colours and dashes, and a figure that keeps that look."""

import io
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, is_color_like, to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.typing import ColorType

from rtp_cli.errors import InputError, shown, unknown, warn, warn_unused
from rtp_cli.plots.rc_settings import (
    PROGRAM_SETTINGS,
    Settings,
    installed_families,
    rc_settings,
    style_settings,
)
from rtp_cli.spec.plot_options import PlotOptions

Look = dict[str, Any]  # keyword arguments of a Matplotlib artist

# Okabe and Ito's colours stay distinct under colour blindness. Their yellow is too pale for lines.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# These complete a user's list that is too short. They have names, since a warning shows them.
_SPARE_COLORS = (
    *("black", "royalblue", "darkorange", "seagreen", "orchid", "grey"),
    *("brown", "skyblue", "olive", "navy", "gold", "teal"),
)
DASHES = ("-", (0, (4.5, 2)), (0, (1, 1.3)), (0, (5, 1.5, 1, 1.5)))
# The points and symbols of a curve have a marker for each dash. Where curves coincide, there may be
# a marker for each colour instead, and then a fill for each dash.
MARKERS = ("o", "s", "^", "D", "v", "p", "<", ">", "*", "P", "h", "d")
FILLS = ("none", "full", "left", "bottom")
PAPER_FONT = 9  # points
# The width in inches of each named size: one or two columns of a physics journal, and half or all
# of a slide.
PAPER_WIDTHS = {"single": 3.4, "double": 7.0}
SLIDE_WIDTHS = {"single": 6.4, "double": 12.8}
# These are multiples of the font size, so that the one setting font.size makes all text larger.
_TEXT_SIZES = {
    "xtick.major.pad": 0.62,
    "axes.labelsize": 1.11,
    "axes.titlesize": 1.05,
    "figure.titlesize": 1.11,
}
_current_settings: ContextVar[Settings | None] = ContextVar("in_force", default=None)
OUR_STYLES = ("paper", "slides", "grey")


def paper() -> Settings:
    return {
        "font.family": ["STIXGeneral", "DejaVu Sans"],  # both come with Matplotlib
        "mathtext.fontset": "stix",
        "font.size": PAPER_FONT,
        "legend.frameon": False,
        "legend.columnspacing": 1.3,
        "legend.handletextpad": 0.5,
        "legend.labelspacing": 0.3,
        "legend.borderpad": 0.1,
        "axes.linewidth": 0.6,
        "axes.xmargin": 0,
        "axes.prop_cycle": matplotlib.cycler(color=COLORS),  # type: ignore[attr-defined]
        "lines.linewidth": 1.3,
        "lines.markersize": 3.5,
        "lines.markeredgewidth": 0.8,
        "contour.negative_linestyle": "solid",
        **{f"{axis}tick.direction": "in" for axis in "xy"},
        **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
        **{f"{axis}tick.minor.width": 0.4 for axis in "xy"},
        "xtick.top": True,
        "ytick.right": True,
        "savefig.dpi": 300,
        "pdf.fonttype": 42,  # journals refuse the default, Type 3
        "ps.fonttype": 42,
        "svg.hashsalt": "rtp",
    }


def slides() -> Settings:
    """The settings in which the slides style differs from the paper style."""
    return {
        "font.family": ["DejaVu Sans", "STIXGeneral"],
        "mathtext.fontset": "dejavusans",
        "font.size": 17,
        "axes.linewidth": 1.2,
        "lines.linewidth": 3,
        "lines.markersize": 8,
        "lines.markeredgewidth": 1.5,
        **{f"{axis}tick.major.width": 1.2 for axis in "xy"},
        **{f"{axis}tick.major.size": 6 for axis in "xy"},
        **{f"{axis}tick.minor.width": 0.8 for axis in "xy"},
        **{f"{axis}tick.minor.size": 3 for axis in "xy"},
        "ytick.major.pad": 7,
        "savefig.dpi": 200,
    }


class Style(NamedTuple):
    settings: Settings
    widths: dict[str, float]  # in inches, for each named size
    grey: bool
    colors: list[ColorType]  # the user's own, if any
    colormap: Colormap | None

    def palette(self, count: int) -> list[ColorType]:
        """Colours for this many curves. Too many for a list get an ordered colour map."""
        steps = [k / max(count - 1, 1) for k in range(count)]
        if len(self.colors) >= count:
            return self.colors[:count]
        if self.colors:
            return self._completed_colors(count)
        # A palette stops short of the pale end of the greys (where 1 is white), or of a colour map.
        if self.grey and not self.colormap:
            return [str(round(0.62 * step, 3)) for step in steps]
        usual = self.settings["axes.prop_cycle"].by_key().get("color", COLORS)
        if count <= len(usual) and not self.colormap:
            return list(usual[:count])
        colormap = self.colormap or matplotlib.colormaps["viridis"]
        return [colormap(0.9 * step) for step in steps]

    def _completed_colors(self, count: int) -> list[ColorType]:
        """The user's colours, which are too few, followed by others."""
        taken = {to_rgb(color) for color in self.colors}
        spare = [name for name in _SPARE_COLORS if to_rgb(name) not in taken]
        # A fit may have more curves than there are colours, which then repeat.
        colors = list(islice(cycle([*self.colors, *spare]), count))
        flag = shlex.quote(f"colors={','.join(map(str, colors))}")
        warn(
            f"the plot needs {count} colours, and plot colors has {len(self.colors)}, so others "
            f"are added; to choose them all, write a list such as --plot {flag}"
        )
        return colors

    def with_colors_of(self, options: PlotOptions) -> "Style":
        """This style, with the colours and the colour map that one frame's options give."""
        return self._replace(colors=_colors(options), colormap=_colormap(options))

    def surface_map(self) -> Colormap | None:
        """The user's colour map for a surface, if they gave one or a list of colours."""
        if len(self.colors) > 1:
            return LinearSegmentedColormap.from_list("", self.colors)
        if self.colors and not self.colormap:
            flag = shlex.quote(f"colors=white,{self.colors[0]}")
            warn_unused("plot colors", f"contours need two or more, as in --plot {flag}")
        return self.colormap


def text_color() -> ColorType:
    """The colour of text, for marks that stand for no one curve."""
    return matplotlib.rcParams["text.color"]


def tint(color: ColorType, axes: Axes) -> ColorType:
    """A paler colour, for a filled area. It is not transparent, since EPS cannot be."""
    red, green, blue = 0.4 * np.array(to_rgb(color)) + 0.6 * np.array(to_rgb(axes.get_facecolor()))
    return red, green, blue


def line_width(factor: float = 1) -> float:
    """A multiple of the current style's line width."""
    return factor * matplotlib.rcParams["lines.linewidth"]


def marker_size(factor: float = 1) -> float:
    """A multiple of the current style's marker size."""
    return factor * matplotlib.rcParams["lines.markersize"]


def minimum_look(exact: bool) -> Look:
    """A star for an exact minimum, and a dot for the lowest point of a grid."""
    marker, size = ("*", 2.6) if exact else ("o", 1.4)
    look = {"marker": marker, "ms": marker_size(size), "mec": "black", "mew": line_width(0.4)}
    return look | {"zorder": 5, "ls": "none", "clip_on": False}


def text_scale() -> float:
    """How much larger text is than on paper."""
    return matplotlib.rcParams["font.size"] / PAPER_FONT


@contextmanager
def applied(settings: Settings) -> Iterator[None]:
    """Use these Matplotlib settings within a `with` block."""
    if _current_settings.get() is settings:  # as when one styled method calls another
        yield
        return
    token = _current_settings.set(settings)
    try:
        with matplotlib.rc_context():
            matplotlib.rcParams.update(settings)
            yield
    finally:
        _current_settings.reset(token)


def chosen_style(options: PlotOptions, trust_latex: bool, on_callers_axes: bool = False) -> Style:
    """The style that the plot keys ask for.

    It starts from Matplotlib's defaults, so that a user's matplotlibrc changes nothing. But a plot
    on a Python caller's own axes keeps the fonts and sizes of their figure.
    """
    name = options.get("style", "paper")
    if name in OUR_STYLES:
        overrides = slides() if name == "slides" else {}
    else:
        overrides = style_settings(name, trust_latex, OUR_STYLES)
    typed = rc_settings(options.get("rc", {}), trust_latex)
    if not 4 <= typed.get("font.size", PAPER_FONT) <= 72:
        raise InputError("plot rc font.size is in points; use 4 to 72")
    if "figure.figsize" in typed:
        warn_unused("plot rc figure.figsize", "replace it with plot size, as in --plot size=6,4")
    overrides |= typed
    if on_callers_axes:
        settings = {"axes.prop_cycle": paper()["axes.prop_cycle"]} | overrides
    else:
        defaults = {
            k: v for k, v in matplotlib.rcParamsDefault.items() if k not in PROGRAM_SETTINGS
        }
        settings = defaults | paper() | overrides
        for key in _TEXT_SIZES.keys() - overrides.keys():
            settings[key] = _TEXT_SIZES[key] * settings["font.size"]
    user_chose_fonts = os.path.isfile(name) or any(key.startswith("font.") for key in typed)
    if not settings.get("text.usetex"):  # LaTeX has fonts of its own
        families = installed_families(overrides, has_fallbacks=not user_chose_fonts)
        if families:
            settings["font.family"] = families
    if "dpi" in options:
        settings["savefig.dpi"] = options["dpi"]
    widths = SLIDE_WIDTHS if name == "slides" else PAPER_WIDTHS
    return Style(settings, widths, name == "grey", _colors(options), _colormap(options))


def _colors(options: PlotOptions) -> list[ColorType]:
    for color in options.get("colors", ()):
        if not is_color_like(color):
            raise InputError(
                f"{shown(color)} is not a colour; use a name such as red, or '#rrggbb' in quotes, "
                "since # starts a comment in YAML"
            )
    return list(options.get("colors", ()))


def _colormap(options: PlotOptions) -> Colormap | None:
    if "colormap" not in options:
        return None
    with suppress(KeyError):
        return matplotlib.colormaps[options["colormap"]]
    names = [name for name in matplotlib.colormaps if not name.endswith("_r")]
    raise unknown("colormap", options["colormap"], names)


# Matplotlib reads its settings whenever a thing is made, drawn or saved, perhaps long after `plot`
# has returned. So these methods of the figure and its axes run under our settings. Each pattern
# is a list of method names: ax[hv](line|span) stands for axhline, axvline, axhspan and axvspan.
_FIGURE_METHODS = re.compile(
    r"add_(axes|subplot)|colorbar|draw|legend|text|sup(title|[xy]label)|get_tightbbox"
)
_AXES_METHODS = re.compile(
    r"plot|step|stairs|semilog[xy]|loglog|errorbar|scatter|bar|hist|fill_betweenx?|ax[hv](line|span)"
    r"|[hv]lines|contourf?|clabel|imshow|pcolormesh|text|annotate|legend|grid|clear|cla"
    r"|set_(title|[xy](label|ticks|ticklabels|scale))|get_[xy]ticklabels|tick_params"
    r"|inset_axes|secondary_[xy]axis|indicate_inset(_zoom)?"
)


class StyledFigure(Figure):
    settings: Settings = {}  # noqa: RUF012  (empty until the figure is handed over)

    def keep_style(self, settings: Settings) -> None:
        """From now on, whatever is added to the figure takes these settings."""
        self.settings = settings
        _wrap_methods(self, _FIGURE_METHODS, self)
        for axes in self.axes:
            _wrap_methods(axes, _AXES_METHODS, self)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with applied(self.settings):
            if self.settings and self.get_layout_engine() is None:
                # If the caller's additions run off the page, lay it out again to make room.
                page = self.bbox_inches.padded(0.01)
                content = self.get_tightbbox()
                if not (page.contains(*content.min) and page.contains(*content.max)):
                    ConstrainedLayoutEngine().execute(self)
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """The picture that a notebook shows, whether or not pyplot was ever imported there."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=150)
        return image.getvalue()


def _wrap_methods(owner: object, names: re.Pattern[str], figure: StyledFigure) -> None:
    """Make each method of `owner` whose name matches run under the figure's settings."""
    for name in filter(names.fullmatch, dir(type(owner))):
        setattr(owner, name, partial(_call_in_style, figure, owner, name))


def _call_in_style(
    figure: StyledFigure, owner: object, name: str, /, *arguments: Any, **keywords: Any
) -> Any:
    """Call a method under the figure's settings. Any axes that it makes keep them too."""
    with applied(figure.settings):
        if name == "add_axes" and arguments and isinstance(arguments[0], Axes):
            _restyle(arguments[0])
        made = getattr(type(owner), name)(owner, *arguments, **keywords)
    axes = getattr(made, "ax", made) if name == "colorbar" else made
    if hasattr(axes, "xaxis"):
        _wrap_methods(axes, _AXES_METHODS, figure)
    return made


def _restyle(axes: Axes) -> None:
    """Apply the current settings to axes that were made without them, as by `mpl_toolkits`."""
    if not axes.has_data():
        axes.clear()
    axes.spines[:].set_linewidth(rcParams["axes.linewidth"])
    axes.tick_params(which="both", top=rcParams["xtick.top"], right=rcParams["ytick.right"])
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set(family=rcParams["font.family"], math_fontfamily=rcParams["mathtext.fontset"])
