"""Plans the search along one unknown that `rtp solve` and `rtp optimize` make at each point."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from rtp_cli.engine.command_list import OPTIMIZE, SOLVE, Command, Work
from rtp_cli.engine.derivation import reachable
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.precedence import is_default
from rtp_cli.errors import InputError, shown, unknown, warn_unused
from rtp_cli.model.aliases import ALIASES, equivalent_names, overridden_by, target_of
from rtp_cli.model.own_names import is_parameter
from rtp_cli.model.parameters import CONTINUOUS, PARAMETERS, standard_name
from rtp_cli.model.thresholds import LAWS
from rtp_cli.solve.command import Within
from rtp_cli.spec import layers
from rtp_cli.spec.formulas import Call, Formula, calls_in, names_in
from rtp_cli.spec.settings import RequestedResult, checked_user_name
from rtp_cli.spec.spec import Spec
from rtp_cli.tables.text import PlacedError, located, number_text
from rtp_cli.theory.optimum import RATES
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

# The sides of an equation are computed as results with these names, which no user's name can be.
SIDES = ("left side", "right side")
MEAN = RequestedResult("mfpt")
# The points are first made with the unknown at one of these values, before the search replaces it.
PLACEHOLDERS = (1.0, 1e-9, 1e9)


class Search(NamedTuple):
    """A search for the roots of an equation, or else for the minimum of an objective."""

    unknown: str
    low: float
    high: float
    goal: tuple[RequestedResult, ...]  # The equation's two sides, or the objective.

    @property
    def is_equation(self) -> bool:
        return len(self.goal) == len(SIDES)

    @property
    def goal_names(self) -> list[str]:
        return [part.name for part in self.goal]

    def placeholders(self) -> list[float]:
        ends = [end for end in (self.low, self.high) if np.isfinite(end)]
        values = [*PLACEHOLDERS, *([sum(ends) / 2] if len(ends) == 2 else []), *ends]
        return [value for value in values if self.low <= value <= self.high]

    def with_goal(self, asked: Iterable[RequestedResult]) -> list[RequestedResult]:
        """The results and the goal, in an order in which each can use what it names."""
        others = [result for result in asked if result not in self.goal]
        named = {standard_name(name) for part in self.goal for name in _names(part)}
        uses_results = any(r.formula and standard_name(r.name) in named for r in others)
        return [*others, *self.goal] if uses_results or self.is_equation else [*self.goal, *others]


def _names(result: RequestedResult) -> list[str]:
    return names_in(result.formula.term) if result.formula else []


def without_unused_keys(spec: Spec, command: Command) -> Spec:
    """Drop the keys of a search that the command does not make, with a warning."""
    users = {"solve": [SOLVE], "minimize": [OPTIMIZE], "within": [SOLVE, OPTIMIZE]}
    for key, commands in users.items():
        if getattr(spec, key) and command.work not in [user.work for user in commands]:
            names = " and ".join(f"rtp {user.name}" for user in commands)
            warn_unused(key, f"only {names} can use it")
            spec = spec._replace(**{key: None})  # type: ignore[arg-type]
    return spec


def search_for(spec: Spec, command: Command) -> Search | None:
    """None if there is no search, or if the theory's own search for the best rates will do."""
    typed = [name for item in spec.over for name in item.replace(",", " ").split()]
    goal: tuple[RequestedResult, ...]
    if command.work is Work.ROOTS:
        if not spec.solve:
            raise InputError("give an equation to solve, as in: rtp solve 'mfpt = 20' --over r")
        if not typed:
            raise InputError("say which parameter to solve for, as in --over r")
        goal = tuple(map(RequestedResult, SIDES, spec.solve))
    elif command.work is Work.OPTIMUM:
        typed = typed or ["r"]
        goal = (spec.minimize or MEAN,)
        if _is_for_best_rates(spec, typed):
            return None
    else:
        return None
    with located(spec.over_place):
        if len(set(map(standard_name, typed))) > 1:
            raise InputError(_TOO_MANY_UNKNOWNS[command.work])
        name = _unknown(typed[0], spec)
    low, high = _range(name, spec.within)
    return Search(name, low, high, goal)


_TOO_MANY_UNKNOWNS = {
    Work.ROOTS: "one equation has one unknown; name one, and give the other as an axis",
    Work.OPTIMUM: "only r,alpha can be optimized together, for mfpt and with no --within; "
    "name one parameter, and give the other as an axis",
}


def _is_for_best_rates(spec: Spec, typed: list[str]) -> bool:
    """Whether it is the mean time that is made least, by rates on which no parameter depends."""
    rates = set(map(standard_name, typed))
    if not rates <= set(RATES) or spec.within or spec.minimize not in (None, MEAN):
        return False
    if len(rates) > 1:
        return True
    for *_, stack in layers.stacks(spec):
        settings = layers.merged([*stack, spec.overrides])
        reads = {
            standard_name(name): [standard_name(used) for used in names_in(setting.term)]
            for name, setting in settings.items()
            if isinstance(setting, Formula)
        }
        derived = [n for n in settings if is_parameter(n) and n not in (*ARGUMENTS, *rates)]
        if rates.intersection(reachable(derived, lambda name: reads.get(name, ()))):  # noqa: B023
            return False
    return True


def _unknown(typed: str, spec: Spec) -> str:
    """The column that the user means. A name that only formulas use is a new variable."""
    key = standard_name(typed)
    for variable in spec.variables():
        if standard_name(variable) == key:
            return variable
    if key in PARAMETERS and key not in CONTINUOUS:
        kind = "a whole number" if PARAMETERS[key].whole else "not a number"
        raise InputError(
            f"{key} is {kind}, so it cannot be searched for; give it several values with "
            f"--{key.replace('_', '-')}, and compare the rows"
        )
    if key in PARAMETERS:
        return key
    used = [name for formula in spec.formulas() for name in names_in(formula.term)]
    if key in map(standard_name, used) and key not in QUANTITIES:
        return checked_user_name(typed, "variable")
    raise unknown("parameter", typed, [*CONTINUOUS, *spec.variables()])


def _range(name: str, within: Within | None) -> tuple[float, float]:
    if not is_parameter(name):
        if not within:
            raise InputError(f"the variable {name} needs a range to search, as in --within 0.1:10")
        return within.low, within.high
    parameter = PARAMETERS[name]
    if not within:
        return parameter.low, parameter.high
    if within.low < parameter.low or within.high > parameter.high:
        allowed = f"{number_text(float(parameter.low))}:{number_text(float(parameter.high))}"
        raise PlacedError(
            f"{within.place}: {':'.join(within.written())} goes beyond what {name} can be; "
            f"the widest range is --within {allowed}"
        )
    return within.low, within.high


def warn_of_values_of_unknown(spec: Spec, search: Search) -> None:
    """A variable has to be declared with some value, but a parameter does not."""
    names = overridden_by([search.unknown]) if is_parameter(search.unknown) else ()
    reason = f"{search.unknown} is being {'solved for' if search.is_equation else 'optimized'}"
    for name in names:
        if any(name in layer and not is_default(name, layer[name]) for layer in spec.layers()):
            warn_unused(name, f"{reason}; --within limits its range")


def check_search(search: Search, grid: Grid, laws: Collection[str]) -> None:
    """Refuse an unknown that is not continuous under these laws, or that changes nothing."""
    name = search.unknown
    if is_parameter(name) and target_of(name) == "mu":
        for law in sorted(laws):
            if LAWS[law].whole_mean or LAWS[law].needs == "pmf":
                how = "is a whole number" if LAWS[law].whole_mean else "follows from pmf"
                raise InputError(
                    f"{name} cannot be searched for under threshold {law}, where mu {how}; "
                    "use another law, such as --threshold poisson"
                )
    formulas = grid.formulas | grid.results

    def reads(reader: str) -> list[str]:
        if reader in (*ALIASES, *ALIASES.values()) and reader not in formulas:
            has_alias = not grid.names.isdisjoint(ALIASES)
            return [*equivalent_names(reader), *(["v"] if has_alias or reader in ALIASES else [])]
        if reader not in formulas:
            return []
        term = formulas[reader].term
        return names_in(term) + [
            read for call in calls_in(term) for read in _reads(call, name, laws)
        ]

    if name not in reachable(search.goal_names, reads):
        texts = [part.formula.text if part.formula else part.name for part in search.goal]
        raise InputError(
            f"{shown(' = '.join(texts))} does not depend on {name}; "
            f"search for another parameter with --over, or use {name} in a formula"
        )


def _reads(call: Call, unknown_name: str, laws: Collection[str]) -> list[str]:
    """The parameters of the row that a quantity reads. One that sets the unknown reads none."""
    changed = overridden_by(dict(call.changes))
    if unknown_name in changed:
        return []
    not_needed = {law.needs for law in LAWS.values()} - {LAWS[law].needs for law in laws}
    parameters = [name for name in QUANTITIES[call.quantity].reads if name not in not_needed]
    is_hidden = not is_parameter(unknown_name)
    return [n for n in parameters if n not in changed and not (is_hidden and n == unknown_name)]
