"""The commands `rtp simulate` and `rtp trajectory`, and what simulation adds to a sweep."""

from functools import partial

from rtp_cli.engine.command import GRID, MORE_QUANTITIES, PARALLEL, Command, Request
from rtp_cli.results.result import Result
from rtp_cli.spec.options import Option, from_text, read_columns, whole_number_from
from rtp_cli.tables.text import positive_number
from rtp_cli.theory.quantities import QUANTITIES

DEFAULT_PARTICLES = 100_000  # The standard error of a mean time is then typically about 0.3%.

_key = partial(Option, heading="Simulation", section="simulation")
_flag = partial(Option, heading="Simulation")
_N = _key(
    "n",
    f"Particles for each point.  [default: {DEFAULT_PARTICLES}]",
    "N",
    read=whole_number_from(2),
    flags=("-n", "--n"),
)
_SEED = _key("seed", "Random seed.  [default: drawn and reported]", "N", read=whole_number_from(0))
_T_MAX = _key(
    "t_max",
    "Cut off particles that are not absorbed by then.",
    "TIME",
    read=from_text(positive_number),
)
_PICK = _key(
    "pick",
    "Simulate only K evenly spread values of each axis.  [default: 8, or all in rtp simulate]",
    "K",
    read=whole_number_from(1),
)
_ESTIMATE = _key(
    "estimate",
    "Estimate these results by simulation, or all.",
    "NAMES",
    read=read_columns,
    repeats="all",
    offers=["all", *QUANTITIES],
)
_MAX_EVENTS = _flag(
    "max_events", "Refuse to simulate more events.  [default: 1e10, or 1e6 for one path]", "N"
)
_CHECK = _flag("check", "Exit with 1 on disagreement (false alarms: 0.1% of runs).")
_SAMPLES = _flag(
    "samples", "Write each particle's time, collisions and resets.", "FILE", repeats="last"
)
_OF_EVERY_TABLE = (_N, _SEED, _ESTIMATE, _CHECK, _T_MAX, _PICK, _MAX_EVENTS)


def _start_table(request: Request) -> Result:
    from rtp_cli.features.simulate.planning import SimulationPlanner
    from rtp_cli.features.simulate.table import MeanTable, SimulatedTable
    from rtp_cli.results.exact_table import ExactTable

    planner = SimulationPlanner(request)
    plan = planner.plan()
    if not planner.sampling:
        return ExactTable(plan)
    table: type[SimulatedTable] = MeanTable
    if planner.sampling.estimate:
        from rtp_cli.features.simulate.estimates import EstimatedTable

        table = EstimatedTable
    return table(plan, planner.sampling, planner.adds_points, request.flags_without_keys)


def _start_path(request: Request) -> Result:
    from rtp_cli.features.simulate.trajectory import Path

    return Path(request)


def with_simulated_points(command: Command) -> Command:
    """Let a simulation put symbols on this command's curves."""
    if command.draws == "contours only":
        return command

    def start(request: Request) -> Result:
        is_simulated = "simulation" in request.spec.options or request.flags_without_keys
        return _start_table(request) if is_simulated else command.start(request)

    return command._replace(start=start, options=(*command.options, *_OF_EVERY_TABLE))


COMMANDS = (
    Command(
        "simulate",
        """Simulated mean times beside the exact ones.

    sim_mfpt is the simulated mean, and sim_sem is its standard error. z is its distance from
    the exact mfpt, in standard errors. The plot shows simulated points on the exact curve. For
    a single point, it shows the distribution of the times. --estimate takes any other result.""",
        "rtp simulate --r 0.5,1,2 -n 20000 --seed 1 --check",
        _start_table,
        (*_OF_EVERY_TABLE, _SAMPLES, MORE_QUANTITIES, *GRID, *PARALLEL),
        quantities=("mfpt",),
        draws="curves only",
        first_headings=("Simulation",),
    ),
    Command(
        "trajectory",
        "One simulated path, event by event.",
        "rtp trajectory --mu 3 --seed 1 -o path.png",
        _start_path,
        (_SEED, _T_MAX, _MAX_EVENTS, *GRID),
        quantities=("mfpt",),
        quantity_arguments=frozenset(),
        first_headings=("Simulation",),
    ),
)
