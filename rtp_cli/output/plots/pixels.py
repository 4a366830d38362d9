"""The limit on a picture's pixels, each of which takes four bytes while it is drawn."""

from collections.abc import Collection
from math import sqrt

from matplotlib import rcParams
from matplotlib.figure import Figure

from rtp_cli.errors import InputError

MAX_PIXELS = 500_000_000
RASTER_FORMATS = ("png", "tif", "tiff")


def refuse_too_many_pixels(figure: Figure, kinds: Collection[str], has_heat_map: bool) -> None:
    """Every figure is laid out in pixels. A heat map is also pixels in a PDF, an SVG or an EPS."""
    dpis = [figure.dpi]
    is_raster = any(has_heat_map or kind in RASTER_FORMATS for kind in kinds)
    if is_raster and rcParams["savefig.dpi"] != "figure":
        dpis.append(rcParams["savefig.dpi"])
    if not all(dpi >= 1 for dpi in dpis):
        raise InputError(f"a plot cannot have {min(dpis):g} dpi; use 30 or more")
    width, height = figure.get_size_inches()
    if rcParams["savefig.bbox"] == "tight" and rcParams["savefig.pad_inches"] != "layout":
        width += 2 * rcParams["savefig.pad_inches"]
        height += 2 * rcParams["savefig.pad_inches"]
    dpi = min(max(dpis), 1e100)
    if (pixels := width * height * dpi**2) > MAX_PIXELS:
        raise InputError(
            f"a plot of size {width:.3g} × {height:.3g} inches at {dpi:g} dpi has "
            f"{pixels / 1e6:.4g} million pixels, and the limit is {MAX_PIXELS / 1e6:g} million; "
            f"use a smaller size, or a dpi of at most {int(sqrt(MAX_PIXELS / width / height))}"
        )
