"""The command `rtp fit`, and how its options are read."""

import re
from functools import partial

from rtp_cli.engine.command import GRID, MORE_QUANTITIES, PARALLEL, Command, Flags, Request
from rtp_cli.model.parameters import FITTABLE, Parameter
from rtp_cli.results.result import Result
from rtp_cli.spec.options import OVER, Option, as_path, from_text, read_boolean, read_required_text
from rtp_cli.spec.settings import read_quantities
from rtp_cli.spec.within import WITHIN
from rtp_cli.spec.yaml_tree import Node
from rtp_cli.tables.text import number, parameter_number, positive_number


def _resolution(name: str, node: Node) -> float | str:
    """A number, or else the text of a column's name or a formula."""
    text = read_required_text(name, node)
    # Text such as 0,5 or "2 ms" is meant as a number, and so gets the error for a bad number.
    is_meant_as_number = re.fullmatch(r"[-+]?[\d.,]+ ?[^\W\d]*", text)
    if is_meant_as_number or number(text) is not None:
        return parameter_number(Parameter(name, ""), text)
    return text


def _spec_or_file(words: list[str]) -> Flags:
    from rtp_cli.spec.sources import names_a_spec

    return {"spec" if names_a_spec(word) else "file": word for word in words}


def _start(request: Request) -> Result:
    from rtp_cli.features.fit.planning import FitPlanner
    from rtp_cli.features.fit.table import FitTable

    planner = FitPlanner(request)
    return FitTable(planner.plan(), planner.times, planner.within)


_key = partial(
    Option, heading="File of times", read=read_required_text, section="times", added_later=True
)
_OPTIONS = (
    OVER._replace(
        help="What to fit: parameters, jitter or variables.  [default: only test the model]",
        metavar="NAMES",
        heading="Fit",
        offers=(*FITTABLE, "jitter"),
    ),
    WITHIN._replace(
        help="The range of something that is fitted. A variable needs one. Repeat it for more.",
        metavar="NAME=LOW:HIGH",
        heading="Fit",
        repeats="all",
    ),
    _key(
        "time",
        "The times, or a formula such as 'stop - start'.  [default: time, t, or the only one]",
        "COLUMN",
    ),
    _key(
        "event",
        "1, true or dead where absorbed, and 0, false or censored where last seen alive; "
        "or COLUMN=TEXT, or a formula such as 'status == 2', or 1 for all.",
        "COLUMN",
    ),
    _key(
        "exits",
        "Where each particle left: near, far or death, or empty if that is not known. "
        "For other words, write 'side=left:near,right:far'.",
        "COLUMN",
    ),
    _key("count", "How many particles each row stands for.", "COLUMN"),
    _key("means", "Each row is a measured mean time, in this column. It needs --error.", "COLUMN"),
    _key("error", "The standard error of each mean, or a formula such as 'sd/sqrt(n)'.", "COLUMN"),
    _key("by", "Make a separate fit for each of its values.", "COLUMN", heading="Fit"),
    _key(
        "resolution",
        "Absorption came at most this long before each time: a number, a column, "
        "or a formula such as 'right - left'.",
        "DT",
        read=_resolution,
    ),
    _key(
        "t_max",
        "When particles whose time is inf were last seen.",
        "TIME",
        read=from_text(positive_number),
    ),
    _key(
        "jitter",
        "The standard deviation of Gaussian noise on the times. --over jitter frees it.",
        "SIGMA",
        read=from_text(lambda name, text: parameter_number(Parameter(name, ""), text)),
    ),
    MORE_QUANTITIES._replace(
        name="predict",
        help="What to predict from the fit, with a 95% interval: a quantity, or NAME=FORMULA. "
        "Repeat it for more.",
        heading="Fit",
        read=lambda _, node: read_quantities(node),
        section="times",
    ),
    _key(
        "file",
        read=lambda name, node: as_path(node, read_required_text(name, node)),
        checksum="sha256",
    ),
    _key("sha256"),
    _key(
        "brief",
        "In a .tex or aligned table, show only what varies, each estimate with its interval, "
        "and the scores.",
        heading="Output",
        read=read_boolean,
        section="table",
    ),
    *(option._replace(help="") for option in GRID),  # A spec that has these is told why it cannot.
    *PARALLEL,
)
COMMANDS = (
    Command(
        "fit",
        """A fit to measured absorption times, or a test on them.

    FILE is a table of times, or a spec with a times section. A column named after a parameter
    gives that row's condition. Each value of a parameter gets a fit of its own; the lowest aic is
    the best. NAME_low and NAME_high are the ends of 95% profile intervals. Each result named with
    -q is given at the estimate, with such an interval. With --means and --error, the rows are
    mean times, which are fitted by weighted least squares.""",
        "rtp simulate --r 0.4 --mu 3 -n 500 --seed 1 --samples times.csv\n"
        "  rtp fit times.csv --r 0.4 --over mu --threshold geometric,poisson",
        _start,
        _OPTIONS,
        quantities=("mfpt",),
        quantity_arguments=frozenset(),
        draws="curves only",
        called_for_by=("times",),
        first_headings=("Fit", "File of times"),
        reads="FILE",
        read_arguments=_spec_or_file,
    ),
)
