"""A Matplotlib figure that keeps our style when a caller adds to it, and its bytes as a file."""

import io
import re
from functools import partial
from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from rtp_cli.plots.rc_settings import Settings
from rtp_cli.plots.style import applied

# Leaving out the date makes the same plot the same bytes.
_METADATA: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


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


def encoded(figure: Figure, kind: str) -> bytes:
    """The contents of the figure's file in the format `kind`, such as "png"."""
    if kind.startswith("tif"):
        return _tiff(figure)
    file = io.BytesIO()
    figure.savefig(file, format=kind, metadata=_METADATA.get(kind))
    if kind == "eps":
        return re.sub(rb"%%CreationDate:.*\n", b"", file.getvalue(), count=1)
    return file.getvalue()


def _tiff(figure: Figure) -> bytes:
    """A TIFF as journals ask for it: with no alpha channel, and with lossless compression."""
    from PIL.PngImagePlugin import PngImageFile

    png = io.BytesIO()
    figure.savefig(png, format="png", pil_kwargs={"compress_level": 1})
    png.seek(0)
    image = PngImageFile(png)  # Image.open would refuse a large one as a decompression bomb
    dpi = [round(value) for value in image.info["dpi"]]
    tiff = io.BytesIO()
    image.convert("RGB").save(tiff, "tiff", compression="tiff_lzw", dpi=dpi)
    return tiff.getvalue()
