"""The commands that give exact quantities over a grid of points."""

from rtp_cli.engine.command import (
    CHOSEN_QUANTITIES,
    GRID,
    MORE_QUANTITIES,
    PARALLEL,
    Command,
    Request,
)
from rtp_cli.engine.planner import Planner
from rtp_cli.results.exact_table import ExactTable


def _start(request: Request) -> ExactTable:
    return ExactTable(Planner(request).plan())


COMMANDS = (
    Command(
        "mfpt",
        "The mean time to absorption (mean first-passage time).",
        "rtp mfpt --r 0.1,0.5,1 --sigma0 -1 --kappa0 2",
        _start,
        (MORE_QUANTITIES, *GRID, *PARALLEL),
        quantities=("mfpt",),
    ),
    Command(
        "sweep",
        """Any quantities over ranges of parameters, as curves.

    In a plot, the longest list of values is the x axis, and other lists give more curves. With a
    spec NAME.yaml and no -o, it writes NAME.csv and NAME.png here. Add --estimate all to put
    simulated points on the curves. For Brownian motion with a diffusivity D, add --var D=1 --alpha
    1e18 --v 'sqrt(2*D*alpha)' --sigma0 0 --mu 0.""",
        "rtp sweep --r log:0.01:10:200 -q cv -o cv.png",
        _start,
        (CHOSEN_QUANTITIES, *GRID, *PARALLEL),
        saves="with a spec",
        follows_spec=True,
    ),
    Command(
        "contour",
        """A quantity over two axes, with its least value marked.

    With no -o, it writes NAME.csv and NAME.png here, where NAME is the spec's, or "contour".
    """,
        "rtp contour --r lin:0.02:2:200 --alpha lin:0.05:10:200 -o map.png",
        _start,
        (CHOSEN_QUANTITIES, *GRID, *PARALLEL),
        saves="always",
        draws="contours only",
    ),
    Command(
        "delta",
        """The extra time taken if a reset also clears the count.

    delta is the mean time with --local-time reset, minus that with --local-time keep. It is 0
    for a wall with no memory, such as one with a geometric threshold. Two long ranges give
    contours. With a spec NAME.yaml and no -o, it writes NAME.csv and NAME.png here.""",
        "rtp delta --mu lin:0:3:61 --alpha 0.5,1,2 -o delta.png",
        _start,
        (MORE_QUANTITIES, *GRID, *PARALLEL),
        quantities=("delta",),
        saves="with a spec",
        draws="by size",
    ),
    Command(
        "distribution",
        """Survival and first-passage density against time.

    With no --t, it picks times that show the whole distribution. To draw only the survival,
    add --plot y=survival.""",
        "rtp distribution --sigma0 -1 -o times.png",
        _start,
        (MORE_QUANTITIES, *GRID, *PARALLEL),
        quantities=("survival", "fpt_density"),
        chooses_times=True,
    ),
)
