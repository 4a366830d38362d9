"""A Matplotlib figure that keeps our look in the caller's hands, and the bytes of each format."""

import io
import re
from collections.abc import Callable
from functools import wraps
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from rtp_cli.output.plots.rc_settings import Settings
from rtp_cli.output.plots.style import applied

# Leaving out the date makes the same plot the same bytes.
_METADATA: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def _styled(method: Callable[..., Any]) -> Any:
    """Matplotlib reads its settings as a thing is made, drawn or saved, perhaps much later."""

    @wraps(method)
    def call(self: "StyledFigure | StyledAxes", *arguments: Any, **keywords: Any) -> Any:
        with applied(getattr(self.figure, "settings", {})):
            return method(self, *arguments, **keywords)

    return call


class StyledFigure(Figure):
    settings: Settings = {}  # noqa: RUF012  (empty until the figure is handed over)

    draw = _styled(Figure.draw)
    text = _styled(Figure.text)
    legend = _styled(Figure.legend)
    suptitle = _styled(Figure.suptitle)

    @_styled
    def savefig(self, *arguments: Any, **keywords: Any) -> None:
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


class StyledAxes(Axes):
    plot = _styled(Axes.plot)
    errorbar = _styled(Axes.errorbar)
    scatter = _styled(Axes.scatter)
    axhline = _styled(Axes.axhline)
    axvline = _styled(Axes.axvline)
    text = _styled(Axes.text)
    annotate = _styled(Axes.annotate)
    legend = _styled(Axes.legend)
    set_title = _styled(Axes.set_title)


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
