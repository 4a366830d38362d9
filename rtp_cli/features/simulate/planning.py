"""Plans a simulation: its options, its columns, and its cost, which the theory or a trial gives.

Cost is counted in events. An event is a turn or an absorption of one particle. It turns at a
reversal, at a reset, at a restart and at the far wall.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from math import ceil, floor, log10
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.columns import refuse_clashes, require_plain_mean
from rtp_cli.engine.command import Request
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.planner import MEAN, Planner
from rtp_cli.errors import InputError, inform, listed, unknown, unwarned, warn, warn_unused
from rtp_cli.features.simulate.command import DEFAULT_PARTICLES
from rtp_cli.features.simulate.point import TRIAL_STEPS, Point
from rtp_cli.model import Batch, Model
from rtp_cli.model.parameters import standard_name
from rtp_cli.simulation.sums import has_left_by
from rtp_cli.spec import layers
from rtp_cli.spec.formulas import Call, Formula, Name, Operation, Term
from rtp_cli.spec.options import flag_for
from rtp_cli.spec.settings import RequestedResult
from rtp_cli.tables.column_names import matching_column
from rtp_cli.tables.columns import Field, Role
from rtp_cli.tables.text import positive_number
from rtp_cli.theory.family import at_zero, cannot_exit
from rtp_cli.theory.launches import GENERAL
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
_NOT_SHOWN = "it is no count or average of particles"
T_MAX_EXAMPLES = (100, 10, 1, 0.1, 1e-2, 1e-3, 1e-6, 1e-9)  # A message offers the first that works.


class Sampling(NamedTuple):
    """How to simulate."""

    seed: int
    n: int = 1  # The number of particles at each point. Only a path leaves it at 1.
    t_max: float = np.inf  # A particle that is not absorbed by this time is cut off.
    pick: int | None = None  # How many values of each axis are simulated. None means all.
    max_events: float | None = None  # The budget, if it is not the default.
    estimate: tuple[str, ...] = ()  # The results to estimate. With none, it is only the mean time.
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
        self._named: list[str] = self.spec.options.get("simulation", {}).get("estimate", [])
        self.needs_exact_route = self.adds_points and not self._named

    def choose(self) -> None:
        if self._named:
            self._ask_for_named_quantities()
        super().choose()
        options = self._options()
        if options is None:
            for name in self.request.flags_without_keys:
                warn_unused(flag_for(name), "nothing is simulated; to simulate, add --estimate all")
            self.spec = self.spec.with_options(simulation=None)
            return
        is_drawn = "seed" not in options
        if is_drawn:  # It is short enough to type again.
            options["seed"] = int(np.random.default_rng().integers(2**32))
        self.spec = self.spec.with_options(simulation=dict(sorted(options.items())))
        options.pop("estimate", None)  # Its names are looked up once the results are known.
        self.sampling = Sampling(**options, max_events=self.max_events, seed_was_drawn=is_drawn)

    def _ask_for_named_quantities(self) -> None:
        """A quantity that is to be estimated need not be named again with -q."""
        self.request = self.request._replace(adds_quantities=True)
        top = self.spec.top
        asked = [result.name for p in layers.panels(self.spec) for result in p.quantities or ()]
        named = [standard_name(name) for name in self._named if not matching_column(name, asked)]
        if added := [RequestedResult(name) for name in named if name in QUANTITIES]:
            top = top._replace(quantities=(*(top.quantities or ()), *added))
            self.spec = self.spec._replace(top=top)

    def _options(self) -> dict[str, Any] | None:
        """The simulation section with its defaults."""
        options = dict(self.spec.options.get("simulation", {}))
        if self.command.name == "trajectory":
            return options
        if not self.adds_points:
            return {"n": DEFAULT_PARTICLES} | options
        if "simulation" not in self.spec.options:
            return None
        has_mean = any(MEAN in (panel.quantities or ()) for panel in layers.panels(self.spec))
        if self._named or (has_mean and self.command.name in ("mfpt", "sweep")):
            # Eight simulated points check a curve without hiding it.
            return {"n": DEFAULT_PARTICLES, "pick": 8} | options
        warn_unused("simulation", "no result is named to be simulated; add --estimate all")
        return None

    def result_fields(self, grids: list[Grid]) -> dict[str, Field]:
        fields = super().result_fields(grids)
        if not self.sampling or self.command.name == "trajectory":
            return fields
        if self._named:
            estimated = self._estimated(list(fields), grids)
            self.sampling = self.sampling._replace(estimate=estimated) if estimated else None
        else:
            estimated = ("mfpt",)
            if others := [name for name in _estimable(grids) if name != "mfpt"]:
                inform(f"only mfpt is simulated; for {listed(others)} too, add --estimate all")
        if not self.sampling:
            return fields
        columns = [("n", Field(Role.STATISTIC, "$n$", whole=True))]
        if "mfpt" in estimated:
            require_plain_mean(fields)
            columns += [
                ("sim_mfpt", Field(Role.STATISTIC, r"simulated $\tau$")),
                ("sim_sem", Field(Role.STATISTIC, "standard error")),
                ("mfpt", fields.pop("mfpt")),
                ("z", Field(Role.STATISTIC, "$z$")),
            ]
        if self.sampling.t_max < np.inf:
            columns.append(("censored", Field(Role.STATISTIC, "censored", whole=True)))
        for name, field in fields.items():
            columns.append((name, field))
            if name in estimated:
                value, error = columns_of(name)
                label = f"simulated {field.label}"
                columns += [
                    (value, Field(Role.STATISTIC, label, has_user_label=field.has_user_label)),
                    (error, Field(Role.STATISTIC, "standard error")),
                ]
        refuse_clashes([name for name, _ in columns])
        return dict(columns)

    def _estimated(self, results: list[str], grids: list[Grid]) -> tuple[str, ...]:
        """The results that --estimate names."""
        estimable = _estimable(grids)
        found: list[str] = []
        for typed in self._named:
            if name := matching_column(typed, results):
                if name not in estimable:
                    fault = f"{name} cannot be estimated, since {_NOT_SHOWN}"
                    raise InputError(f"{fault}; leave it out of --estimate")
                found.append(name)
            elif standard_name(typed) == "all":
                if skipped := [name for name in results if name not in estimable]:
                    inform(f"{listed(skipped)} is not estimated, since {_NOT_SHOWN}")
                found += estimable
            else:
                raise unknown(
                    "result to estimate", typed, dict.fromkeys([*results, "all", *QUANTITIES])
                )
        self.needs_exact_route = not found
        return tuple(dict.fromkeys(found))

    def check_size(self, grids: list[Grid], inputs: int, results: int) -> list[str]:
        replay_flags = super().check_size(grids, inputs, results)
        if self.max_events:
            replay_flags += ["--max-events", f"{self.max_events:.17g}"]
        return replay_flags


def columns_of(result: str) -> tuple[str, str]:
    """The columns of a result's estimate and of its standard error."""
    return f"sim_{result}", "sim_sem" if result == "mfpt" else f"sim_{result}_sem"


def quantities_in(result: str, results: Mapping[str, Formula]) -> list[Call]:
    """The quantities that a result is made of, apart from any that only set a parameter."""

    def calls(term: Term) -> list[Call]:
        if isinstance(term, Operation):
            return [call for operand in term.operands for call in calls(operand)]
        if isinstance(term, Name) and term.name in results:
            return calls(results[term.name].term)
        return [term] if isinstance(term, Call) else []

    return calls(results[result].term)


def _estimable(grids: list[Grid]) -> list[str]:
    from rtp_cli.features.simulate.estimators import ESTIMATORS

    can: dict[str, bool] = {}
    for grid in grids:
        for name in grid.results:
            used = {call.quantity for call in quantities_in(name, grid.results)}
            can[name] = can.get(name, True) and bool(used) and used <= ESTIMATORS.keys()
    return [name for name in can if can[name]]


@lru_cache(maxsize=1024)
def is_endless(point: Point) -> bool:
    """Whether the mean life is infinite. With no route, the nearest exact model has to answer."""
    return bool(has_no_mean(GENERAL.nearest(point.batch))[0])


def has_no_mean(batch: Batch) -> Array:
    """The points at which the mean time is infinite, or the exit cannot happen."""
    found = np.empty(batch.size, bool)
    with np.errstate(all="ignore"):
        for rows in blocks(batch):
            part = batch.take(rows)
            found[rows] = anywhere(infinite_mean(part)) | cannot_exit(part)
    return found


def exit_chances(model: Model, t_max: float) -> tuple[float, float]:
    """The chances that a particle leaves by the model's exit by t_max, and after it.

    With no route, the first comes from a trial, and the second is only a bound.
    """
    batch = Batch.of(model)[0]
    if not GENERAL.covers(batch).all():
        trial = Point.each_of(batch)[0].trial(t_max)
        by_then = float(has_left_by(model.exit, trial.times, trial.exits).mean())
        return by_then, 1.0 if t_max < np.inf else 0.0

    def exact(name: str) -> float:
        return np.asarray(QUANTITIES[name].at(model, {"t": t_max}), float).item()

    with unwarned():
        chance = exact("exit_chance")
        if not chance or t_max == np.inf:
            return chance, 0.0
        if model.exit == "any":  # The cdf is then of all the particles.
            return exact("cdf"), chance - exact("cdf")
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
    # They are all simulated, whatever their exit.
    everyone = GENERAL.nearest(batch.with_words(exit="any"))
    turns = np.empty(batch.size)
    with np.errstate(all="ignore"):
        for rows in blocks(everyone):
            part = everyone.take(rows)
            if t_max == np.inf:
                _refuse_infinite_mean(part, batch.words["exit"], good_t_max)
            turns[rows] = mean_turns(part, t_max)
            if batch.words["release"] == "restart":
                turns[rows] += _restarts(part, turns[rows], t_max)
    events = 1 + turns
    if not (has_route := np.broadcast_to(GENERAL.covers(batch), batch.size)).all():
        points = Point.each_of(batch.take(~has_route))
        events[~has_route] = [_events_in_trial(point, t_max) for point in points]
    return events


@lru_cache(maxsize=2**14)
def events_at(point: Point, t_max: float) -> float:
    return float(events_per_particle(point.batch, t_max)[0])


def _events_in_trial(point: Point, t_max: float) -> float:
    events = point.trial(t_max).events_each
    if events == np.inf and t_max == np.inf:
        fault = "some lives in a trial run did not end, and the mean time may be infinite"
        if point.batch.reset_shape[0] == np.inf:
            fault += ", as it is if the period 1/r is too short to reach the wall"
        raise InputError(
            f"at {point.described()}, {fault}; leave out such points or, for results at earlier "
            f"times, cut the particles off, as with --t-max {T_MAX_EXAMPLES[0]}"
        )
    return events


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


def step_limit(max_events: float | None, has_route: bool, events_each: float) -> float:
    """The number of steps after which the simulator gives up on a block of particles."""
    if not has_route and not max_events:  # A trial may have missed a few lives that never end.
        return OVERRUN_FACTOR * max(5 * events_each, TRIAL_STEPS)
    return OVERRUN_FACTOR * (max_events or MAX_EVENTS) / FEWEST_CHARGED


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
