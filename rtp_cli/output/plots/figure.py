"""A Matplotlib figure that keeps our look in the caller's hands, and the bytes of each format."""

import io
import re
from functools import partial
from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from rtp_cli.output.plots.rc_settings import Settings
from rtp_cli.output.plots.style import applied

# Leaving out the date makes the same plot the same bytes.
_METADATA: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


# Matplotlib reads its settings whenever a thing is made, drawn or saved, perhaps long after `plot`
# has returned. So these methods of the figure and its axes run under our settings.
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
                page, inked = self.bbox_inches.padded(0.01), self.get_tightbbox()
                if not (page.contains(*inked.min) and page.contains(*inked.max)):
                    ConstrainedLayoutEngine().execute(self)  # the caller's additions need room
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """For a notebook, whether or not pyplot was ever imported there."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=150)
        return image.getvalue()


def _wrap_methods(owner: object, names: re.Pattern[str], figure: StyledFigure) -> None:
    for name in filter(names.fullmatch, dir(type(owner))):
        setattr(owner, name, partial(_call_in_style, figure, owner, name))


def _call_in_style(
    figure: StyledFigure, owner: object, name: str, /, *arguments: Any, **keywords: Any
) -> Any:
    with applied(figure.settings):
        if name == "add_axes" and arguments and isinstance(arguments[0], Axes):
            _restyle(arguments[0])
        made = getattr(type(owner), name)(owner, *arguments, **keywords)
    axes = getattr(made, "ax", made) if name == "colorbar" else made
    if hasattr(axes, "xaxis"):
        _wrap_methods(axes, _AXES_METHODS, figure)
    return made


def _restyle(axes: Axes) -> None:
    """For new axes that were made elsewhere, as those of `mpl_toolkits` are."""
    if not axes.has_data():
        axes.clear()
    axes.spines[:].set_linewidth(rcParams["axes.linewidth"])
    axes.tick_params(which="both", top=rcParams["xtick.top"], right=rcParams["ytick.right"])
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set(family=rcParams["font.family"], math_fontfamily=rcParams["mathtext.fontset"])


def encoded(figure: Figure, kind: str) -> bytes:
    if kind.startswith("tif"):
        return _tiff(figure)
    file = io.BytesIO()
    figure.savefig(file, format=kind, metadata=_METADATA.get(kind))
    if kind == "eps":
        return re.sub(rb"%%CreationDate:.*\n", b"", file.getvalue(), count=1)
    return file.getvalue()


def _tiff(figure: Figure) -> bytes:
    """Journals ask for no alpha channel, and for lossless compression."""
    from PIL.PngImagePlugin import PngImageFile

    png, tiff = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", pil_kwargs={"compress_level": 1})
    png.seek(0)
    image = PngImageFile(png)  # Image.open would take a large picture for an attack
    dpi = [round(value) for value in image.info["dpi"]]
    image.convert("RGB").save(tiff, "tiff", compression="tiff_lzw", dpi=dpi)
    return tiff.getvalue()
