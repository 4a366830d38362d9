"""How every plot looks: sizes, fonts, colours and dashes."""

from typing import Any

from matplotlib import colormaps
from matplotlib.typing import ColorType

Look = dict[str, Any]  # keyword arguments of a Matplotlib artist

WIDTHS = {"single": 3.4, "double": 7.0}  # inches: one and two columns of a physics journal
# Okabe and Ito's colours stay distinct under colour blindness. Their yellow is too pale for lines.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", (0, (4.5, 2)), (0, (1, 1.3)), (0, (5, 1.5, 1, 1.5)))
MARKERS = ("o", "s", "^", "D")
GREY = "#444444"
MAX_SHADES = 12  # of an ordered colour map, for more numbers than there are COLORS
# Leaving out the date makes the same plot the same bytes.
METADATA: dict[str, Any] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


def journal_style() -> dict[str, Any]:
    return {
        "font.family": ["STIXGeneral", "DejaVu Sans"],  # both come with Matplotlib
        "mathtext.fontset": "stix",
        "font.size": 9,
        "axes.labelsize": 10,
        "axes.titlesize": 9.5,
        "figure.titlesize": 10,
        "legend.fontsize": 9,
        "legend.frameon": False,
        "legend.columnspacing": 1.3,
        "legend.handletextpad": 0.5,
        "legend.labelspacing": 0.3,
        "legend.borderpad": 0.1,
        "axes.linewidth": 0.6,
        "axes.formatter.limits": (-4, 5),
        "axes.xmargin": 0,
        "lines.linewidth": 1.3,
        "lines.markersize": 3.5,
        "lines.markeredgewidth": 0.8,
        "contour.negative_linestyle": "solid",
        **{f"{axis}tick.direction": "in" for axis in "xy"},
        **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
        **{f"{axis}tick.minor.width": 0.4 for axis in "xy"},
        "xtick.top": True,
        "ytick.right": True,
        "xtick.major.pad": 4.5,
        "savefig.dpi": 300,
        "pdf.fonttype": 42,  # journals refuse the default, Type 3
        "svg.hashsalt": "rtp",
    }


def colors(count: int) -> list[ColorType]:
    if count <= len(COLORS):
        return list(COLORS[:count])
    return [colormaps["viridis"](0.9 * k / (count - 1)) for k in range(count)]
