"""Every command that takes a spec, declared once. The rest of rtp reads only these fields."""

from enum import Enum, auto
from typing import Literal, NamedTuple

from rtp_cli.theory.quantities import ARGUMENTS


class Work(Enum):
    """What a row of the table is."""

    EXACT = auto()  # Quantities at one point.
    OPTIMUM = auto()  # The best value of an unknown at one point, and quantities there.
    ROOTS = auto()  # One root of an equation at one point, and quantities there.
    SIMULATION = auto()  # A simulation at one point, beside the theory.
    PATH = auto()  # One event of one particle.
    FIT = auto()  # One model, fitted to measured times.


class Command(NamedTuple):
    name: str
    help: str
    example: str  # A command line that ends its --help.
    work: Work = Work.EXACT
    quantities: tuple[str, ...] = ()  # What it computes. If there are none, the user chooses.
    adds_quantities: bool = False  # Whether those that the user asks for are computed as well.
    arguments: frozenset[str] = frozenset()  # It has flags for these arguments, such as t and x.
    options: tuple[str, ...] = ("outputs", "workers")  # Its groups of flags, from cli/flags.py.
    # This says when it writes NAME.csv and NAME.png if there is no -o. Otherwise it prints.
    saves: Literal["never", "with a spec", "always"] = "never"
    # "by size" draws contours if two axes are too long for curves. A spec's plot kind may override
    # the first two choices.
    draws: Literal["curves", "by size", "contours only", "curves only"] = "curves"
    adds_simulated_points: bool = False  # Whether a simulation section puts points on its curves.
    picks_times: bool = False  # Whether it chooses a time axis if t is not given.
    follows_spec: bool = False  # Whether it runs the command that the spec calls for instead.
    reads: str = "[SPEC]"  # The name of its argument in --help.


SWEEP = Command(
    "sweep",
    """Any quantities over ranges of parameters, as curves.

    In a plot, the longest list of values is the x axis, and other lists give more curves. With a
    spec NAME.yaml and no -o, it writes NAME.csv and NAME.png here. Add -n to put simulated points
    on curves of mfpt.""",
    "rtp sweep --r log:0.01:10:200 -q cv -o cv.png",
    arguments=ARGUMENTS,
    options=("quantities", "outputs", "simulation", "workers"),
    saves="with a spec",
    adds_simulated_points=True,
    follows_spec=True,
)
OPTIMIZE = Command(
    "optimize",
    """The parameter value that makes mfpt, or any formula, least.

    The optimum column says interior, boundary (the minimum is at an end of the range) or none
    (there is no finite value). Quantities named with -q are taken at the optimum.""",
    "rtp optimize --over r,alpha --x0 0.5,1,2\n"
    "  rtp optimize --over r --minimize 'cost = mfpt + 2*mean_resets'",
    Work.OPTIMUM,
    arguments=ARGUMENTS,
    options=("optimum", "quantities", "outputs", "workers"),
    draws="by size",
)
SOLVE = Command(
    "solve",
    """Every value of a parameter at which an equation holds.

    EQUATION is FORMULA = FORMULA, in quotes. Each root gets a row, and the root column counts
    them. A point with none gets one row, with root 0. Quantities named with -q are taken at each
    root. Over another axis, the plot shows the roots as curves. The second
    example draws the length of channel at which rare resets start to help.""",
    "rtp solve 'mfpt = 20' --over r\n"
    "  rtp solve 'mfpt(r=1e-6) = mfpt(r=0)' --over far_wall --alpha log:0.1:10:40 -o where.png",
    Work.ROOTS,
    arguments=ARGUMENTS,
    options=("roots", "quantities", "outputs", "workers"),
    draws="by size",
    reads="[SPEC] EQUATION",
)
FIT = Command(
    "fit",
    """A fit to measured absorption times, or a test on them.

    FILE is a table of times, or a spec with a times section. A column named after a parameter
    gives that row's condition. Each value of a parameter gets a fit of its own; the lowest aic is
    the best. NAME_low and NAME_high are the ends of 95% profile intervals. Each result named with
    -q is given at the estimate, with such an interval. With --means and --error, the rows are
    mean times, which are fitted by weighted least squares.""",
    "rtp simulate --r 0.4 --mu 3 -n 500 --seed 1 --samples times.csv\n"
    "  rtp fit times.csv --r 0.4 --over mu --threshold geometric,poisson",
    Work.FIT,
    quantities=("mfpt",),
    options=("times", "fit_outputs", "workers"),
    reads="FILE",
)
_DECLARED = (
    Command(
        "mfpt",
        "The mean time to absorption (mean first-passage time).",
        "rtp mfpt --r 0.1,0.5,1 --sigma0 -1 --kappa0 2",
        quantities=("mfpt",),
        arguments=ARGUMENTS,
        options=("more_quantities", "outputs", "workers"),
        adds_simulated_points=True,
    ),
    SWEEP,
    Command(
        "contour",
        """A quantity over two axes, with its least value marked.

        With no -o, it writes NAME.csv and NAME.png here, where NAME is the spec's, or "contour".
        """,
        "rtp contour --r lin:0.02:2:200 --alpha lin:0.05:10:200 -o map.png",
        arguments=ARGUMENTS,
        options=("quantities", "outputs", "workers"),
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
        quantities=("delta",),
        arguments=ARGUMENTS,
        options=("more_quantities", "outputs", "workers"),
        saves="with a spec",
        draws="by size",
    ),
    OPTIMIZE,
    SOLVE,
    Command(
        "distribution",
        """Survival and first-passage density against time.

        With no --t, it picks times that show the whole distribution. To draw only the survival,
        add --plot y=survival.""",
        "rtp distribution --sigma0 -1 -o times.png",
        quantities=("survival", "fpt_density"),
        arguments=ARGUMENTS,
        options=("more_quantities", "outputs", "workers"),
        picks_times=True,
    ),
    Command(
        "simulate",
        """Simulated mean times beside the exact ones.

        sim_mfpt is the simulated mean, and sim_sem is its standard error. z is its distance from
        the exact mfpt, in standard errors. The plot shows simulated points on the exact curve. For
        a single point, it shows the distribution of the times.""",
        "rtp simulate --r 0.5,1,2 -n 20000 --seed 1 --check",
        Work.SIMULATION,
        quantities=("mfpt",),
        options=("simulation", "workers", "checks", "outputs"),
        draws="curves only",
    ),
    Command(
        "trajectory",
        "One simulated path, event by event.",
        "rtp trajectory --mu 3 --seed 1 -o path.png",
        Work.PATH,
        quantities=("mfpt",),
        options=("one_path", "outputs"),
    ),
    FIT,
)
COMMANDS = {command.name: command for command in _DECLARED}
