"""Plans a simulation: its options, its columns, and its cost, which the theory estimates.

Cost is counted in events. An event is a turn or an absorption of one particle. It turns at a
reversal, at a reset, at a restart and at the far wall.
"""

from collections.abc import Callable, Iterable
from math import ceil, floor, log10
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.columns import refuse_clashes, require_plain_mean
from rtp_cli.engine.command import Request
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.planner import MEAN, Planner
from rtp_cli.errors import InputError, unwarned, warn, warn_unused
from rtp_cli.features.simulate.command import DEFAULT_PARTICLES
from rtp_cli.model import Batch, Model
from rtp_cli.spec import layers
from rtp_cli.tables.columns import Field, Role
from rtp_cli.tables.text import positive_number
from rtp_cli.theory.family import at_zero, cannot_exit
from rtp_cli.theory.mean import mean_turns
from rtp_cli.theory.parts import anywhere
from rtp_cli.theory.pointwise import blocks
from rtp_cli.theory.quantities import QUANTITIES
from rtp_cli.theory.timeline import infinite_mean

MAX_EVENTS = 10**10  # This is the default budget, which takes minutes and not hours.
MAX_PATH_EVENTS = 10**6  # A single path gets fewer, since all of it is held in memory.
FEWEST_CHARGED = 10_000  # A step of the simulator takes about as long for any fewer particles.
# A heavy tail can hide behind a modest mean, so a run is stopped at this multiple of its budget.
OVERRUN_FACTOR = 20
MOST_LATE_EXITS = 0.01  # A mean stands if fewer particles are expected to take its exit too late.
T_MAX_EXAMPLES = (100, 10, 1, 0.1, 1e-2, 1e-3, 1e-6, 1e-9)  # A message offers the first that works.


class Sampling(NamedTuple):
    """How to simulate."""

    seed: int
    n: int = 1  # The number of particles at each point. Only a path leaves it at 1.
    t_max: float = np.inf  # A particle that is not absorbed by this time is cut off.
    pick: int | None = None  # How many values of each axis are simulated. None means all.
    max_events: float | None = None  # The budget, if it is not the default.
    seed_was_drawn: bool = False

    def tell_drawn_seed(self) -> None:
        """This is said when the simulation begins, and so not for a run that is refused."""
        if self.seed_was_drawn:
            warn(f"no seed was given, so one was drawn; repeat this run with --seed {self.seed}")


class SimulationPlanner(Planner):
    """Its `sampling` stays None if there turns out to be nothing to simulate."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.sampling: Sampling | None = None
        typed = request.flags_without_keys.get("max_events")
        self.max_events = None if typed is None else positive_number("--max-events", typed)
        self.adds_points = self.command.name not in ("simulate", "trajectory")  # to exact curves

    def choose(self) -> None:
        super().choose()
        options = self._options()
        if options is None:
            if self.max_events:
                warn_unused("--max-events", "nothing is simulated; to simulate, add -n 10000")
            self.spec = self.spec.with_options(simulation=None)
            return
        is_drawn = "seed" not in options
        if is_drawn:  # It is short enough to type again.
            options["seed"] = int(np.random.default_rng().integers(2**32))
        self.spec = self.spec.with_options(simulation=dict(sorted(options.items())))
        self.sampling = Sampling(**options, max_events=self.max_events, seed_was_drawn=is_drawn)

    def _options(self) -> dict[str, Any] | None:
        """The simulation section with its defaults."""
        options = dict(self.spec.options.get("simulation", {}))
        if self.command.name == "trajectory":
            return options
        if not self.adds_points:
            return {"n": DEFAULT_PARTICLES} | options
        if "simulation" not in self.spec.options:
            return None
        if any(MEAN in (panel.quantities or ()) for panel in layers.panels(self.spec)):
            # Eight simulated points check a curve without hiding it.
            return {"n": DEFAULT_PARTICLES, "pick": 8} | options
        warn_unused("simulation", "simulated points are added only to mfpt")
        return None

    def result_fields(self, grids: list[Grid]) -> dict[str, Field]:
        fields = super().result_fields(grids)
        if not self.sampling or self.command.name == "trajectory":
            return fields
        require_plain_mean(fields)
        comparison = {
            "n": Field(Role.STATISTIC, "$n$", whole=True),
            "sim_mfpt": Field(Role.STATISTIC, r"simulated $\tau$"),
            "sim_sem": Field(Role.STATISTIC, "standard error"),
            "mfpt": fields.pop("mfpt"),
            "z": Field(Role.STATISTIC, "$z$"),
        }
        if self.sampling.t_max < np.inf:
            comparison["censored"] = Field(Role.STATISTIC, "censored", whole=True)
        refuse_clashes([*comparison, *fields])
        return comparison | fields

    def check_size(self, grids: list[Grid], inputs: int, results: int) -> list[str]:
        replay_flags = super().check_size(grids, inputs, results)
        if self.max_events:
            replay_flags += ["--max-events", f"{self.max_events:.17g}"]
        return replay_flags


def has_no_mean(batch: Batch) -> Array:
    """The points at which the mean time is infinite, or the exit cannot happen."""
    found = np.empty(batch.size, bool)
    with np.errstate(all="ignore"):
        for rows in blocks(batch):
            part = batch.take(rows)
            found[rows] = anywhere(infinite_mean(part)) | cannot_exit(part)
    return found


def exit_chances(model: Model, t_max: float) -> tuple[float, float]:
    """The chances that a particle leaves by the model's exit by t_max, and after it."""

    def exact(name: str) -> float:
        return np.asarray(QUANTITIES[name].at(model, {"t": t_max}), float).item()

    with unwarned():
        chance = exact("exit_chance")
        if not chance or t_max == np.inf:
            return chance, 0.0
        return chance * exact("cdf"), chance * exact("survival")


def t_max_for_mean(model: Model, particles: int) -> float:
    """A round cut-off after which too few particles leave by the model's exit to spoil a mean."""
    late_share = MOST_LATE_EXITS / max(particles, DEFAULT_PARTICLES)
    # Markov's inequality, P[T > t] ≤ E[T^k] / t^k, is far quicker than a quantile.
    with unwarned():
        bounds = [
            (QUANTITIES["moment"].at(model, {"order": k}) / late_share) ** (1 / k)
            for k in (1, 2, 4, 6)
        ]
    times = np.asarray(np.fmin.reduce(bounds))
    longest = times[np.isfinite(times)].max(initial=0)
    return _leading_digit(longest, ceil) if longest else 0


def events_per_particle(
    batch: Batch, t_max: float, good_t_max: Callable[[], float] = lambda: 0
) -> Array:
    """The mean number of turns, plus the absorption. A bounce off the wall adds no step.

    If a cut-off is needed and missing, the error advises `good_t_max`, unless that is 0.
    """
    everyone = batch.with_words(exit="any")  # They are all simulated, whatever their exit.
    turns = np.empty(batch.size)
    with np.errstate(all="ignore"):
        for rows in blocks(everyone):
            part = everyone.take(rows)
            if t_max == np.inf:
                _refuse_infinite_mean(part, batch.words["exit"], good_t_max)
            turns[rows] = mean_turns(part, t_max)
            if batch.words["release"] == "restart":
                turns[rows] += _restarts(part, turns[rows], t_max)
    return 1 + turns


def _restarts(batch: Batch, turns: Array, t_max: float) -> Array:
    """About how many restarts a particle has. Unlike bounces, they need no turn between them."""
    in_a_whole_life = at_zero(lambda life: life.total["collision_count"], batch).value
    by_t_max = t_max / (batch.x0 / batch.v + batch.dwell)
    by_turns = (1 + turns) / batch.p_right  # Only a turn brings back one that sets off outward.
    return np.fmin.reduce([in_a_whole_life, by_t_max, by_turns])


def _refuse_infinite_mean(everyone: Batch, exit: str, good_t_max: Callable[[], float]) -> None:
    for where, why in infinite_mean(everyone):
        if not where.any():
            continue
        fault = f"the mean time is infinite {why}"
        if exit != "any":
            fault = "every particle is simulated, whatever its exit, and some lives may never end"
        t_max = good_t_max() or T_MAX_EXAMPLES[0]
        raise InputError(f"{fault}; cut the particles off, as with --t-max {t_max:g}")


def cost_in_events(events_each: Array, particles: int) -> float:
    """The cost of simulating this many particles at each of some points."""
    return float(events_each.sum()) * max(particles, FEWEST_CHARGED)


def refuse_beyond(
    budget: float, cost_at: Callable[[float], float], t_max: float, particles: int = 1
) -> None:
    """Refuse a run that costs too much, with remedies that are each enough.

    `cost_at` gives the run's cost in events for any t_max. It has `particles` at each point.
    """
    events = cost_at(t_max)
    if events <= budget:
        return
    is_finite = np.isfinite(events)
    affordable = particles * budget / events if is_finite else 0
    shorter = (time for time in T_MAX_EXAMPLES if time < t_max and cost_at(time) <= budget)
    if affordable >= FEWEST_CHARGED:  # Below that number, a run gets no quicker.
        remedy = f"simulate fewer particles with -n {_leading_digit(affordable, floor):.0f}"
    elif time := next(shorter, None):
        remedy = f"cut the particles off early with --t-max {time:g}"
    else:
        remedy = "simulate fewer points"
    if is_finite:
        remedy += f", or allow it with --max-events {_leading_digit(events, ceil):.0e}"
    size = f"about {events:.2g}" if is_finite else "more than 1e+308"
    raise InputError(
        f"this would cost {size} events (reversals and resets), and the budget is {budget:.2g}; "
        + remedy
    )


def _leading_digit(number: float, rounded: Callable[[float], int]) -> float:
    unit = 10.0 ** floor(log10(number))
    return rounded(number / unit) * unit


def step_limit(budget: float) -> float:
    """The number of steps after which the simulator gives up on a block of particles."""
    return OVERRUN_FACTOR * budget / FEWEST_CHARGED


def plain_fields(names: Iterable[str]) -> dict[str, Field]:
    """Fields for a table of particles or of events, whose labels are just their names."""
    return {
        name: Field(
            Role.RESULT,
            name,
            words=name in ("event", "exit"),
            whole=name == "ell",
            has_user_label=True,
        )
        for name in names
    }
