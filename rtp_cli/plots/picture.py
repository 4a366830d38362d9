"""Lays out a result's plot before its rows are computed, and draws and inspects it afterwards."""

import io
import logging
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from math import sqrt
from typing import Any, BinaryIO, Protocol

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtp_cli.errors import InputError, RunError, warn, warn_unused
from rtp_cli.plots import inspection
from rtp_cli.plots.scenes import Table
from rtp_cli.plots.sheet import Canvas, Sheet
from rtp_cli.plots.style import StyledFigure, applied, chosen_style
from rtp_cli.spec.plot_options import PlotOptions

MAX_PIXELS = 500_000_000
# Leaving out the date makes the same plot the same bytes.
_METADATA: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class Drawing(Protocol):
    """Draws one kind of scene."""

    sheet: Sheet  # made before the rows are computed

    def draw(self, table: Table) -> Figure: ...


class Picture:
    """A result's plot, to be saved in the formats `kinds` or drawn on the caller's `axes`."""

    def __init__(
        self,
        drawing: Callable[[Canvas], Drawing],
        title: str | None,
        options: PlotOptions,
        trust_spec: bool,
        kinds: Collection[str] = (),
        axes: Axes | None = None,
    ) -> None:
        self._axes = axes
        self._kinds = kinds
        self._style = chosen_style(options, trust_spec, on_callers_axes=axes is not None)
        if axes is not None:
            for key in filter(options.__contains__, ("size", "columns", "dpi")):
                warn_unused(f"plot {key}", "the figure that holds ax is yours")
        canvas = Canvas(title, options, self._style, axes)
        with self._matplotlib_context():
            self._drawing = drawing(canvas)
            self._refuse_too_many_pixels()

    def _refuse_too_many_pixels(self) -> None:
        """Refuse a figure with too many pixels, either while it is laid out or in its files.

        A heat map is made of pixels even in a PDF, an SVG or an EPS.
        """
        if self._axes is not None:
            return
        sheet = self._drawing.sheet
        dpis = [sheet.figure.dpi]
        is_raster = any(
            sheet.has_heat_map or kind in ("png", "tif", "tiff") for kind in self._kinds
        )
        if is_raster and rcParams["savefig.dpi"] != "figure":
            dpis.append(rcParams["savefig.dpi"])
        if not all(dpi >= 1 for dpi in dpis):
            raise InputError(f"a plot cannot have {min(dpis):g} dpi; use 30 or more")
        width, height = sheet.figure.get_size_inches()
        if rcParams["savefig.bbox"] == "tight" and rcParams["savefig.pad_inches"] != "layout":
            width += 2 * rcParams["savefig.pad_inches"]
            height += 2 * rcParams["savefig.pad_inches"]
        dpi = min(max(dpis), 1e100)  # so that its square cannot overflow
        if (pixels := width * height * dpi**2) > MAX_PIXELS:
            raise InputError(
                f"a plot of size {width:.3g} × {height:.3g} inches at {dpi:g} dpi has "
                f"{pixels / 1e6:.4g} million pixels, and the limit is "
                f"{MAX_PIXELS / 1e6:g} million; use a smaller size, or a dpi of at most "
                f"{int(sqrt(MAX_PIXELS / width / height))}"
            )

    def figure(self, table: Table) -> Figure:
        """A figure for the caller to keep."""
        figure = self._draw_and_inspect(table)
        if self._axes is None and isinstance(figure, StyledFigure):
            figure.keep_style(self._style.settings)
        return figure

    def save(self, table: Table, files: Mapping[BinaryIO, str]) -> None:
        """Draw the plot, and write it to each file in the format given for that file."""
        figure = self._draw_and_inspect(table)
        with self._matplotlib_context():
            self._refuse_too_many_pixels()  # again, since legends have made the figure taller
            for file, kind in files.items():
                file.write(_encoded(figure, kind))

    def _draw_and_inspect(self, table: Table) -> Figure:
        with self._matplotlib_context():
            figure = self._drawing.draw(table)
            sheet = self._drawing.sheet
            faults = []
            for axes in [self._axes] if self._axes else inspection.frame_axes(figure):
                faults += inspection.content_faults(axes, sheet.has_panel_key, sheet.marked_curves)
            if self._axes is None:
                figure.draw_without_rendering()  # puts every label in its final place
                faults += inspection.layout_faults(figure)[:1] + inspection.font_faults(figure)
        for fault in dict.fromkeys(faults):
            warn(fault)
        return figure

    @contextmanager
    def _matplotlib_context(self) -> Iterator[None]:
        """Apply our style, and turn Matplotlib's errors into ours.

        Its warnings are silenced, since our inspection reports the same faults more briefly.
        """
        logger = logging.getLogger("matplotlib")
        level = logger.level
        logger.setLevel(logging.ERROR)
        try:
            with applied(self._style.settings), warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # on inf and nan
                warnings.filterwarnings("ignore", "Glyph|constrained_layout|Matplotlib currently")
                yield
        except InputError:
            raise
        except MemoryError:
            raise RunError(
                "out of memory while drawing; lower the plot's dpi or size, or use fewer points"
            ) from None
        except (ValueError, TypeError, ArithmeticError, RuntimeError) as error:
            remedy = "try other plot settings, or only a table"
            if self._style.settings.get("text.usetex"):
                remedy = "check your LaTeX, or do without it: --plot rc.text.usetex=false"
            raise RunError(f"the plot failed ({error}); {remedy}") from None
        finally:
            logger.setLevel(level)


def _encoded(figure: Figure, kind: str) -> bytes:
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
