"""Plans the search along one unknown that `rtp solve` and `rtp optimize` make at each point."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from rtp_cli.engine.checks import refuse_dependent_parameters
from rtp_cli.engine.columns import refuse_clashes, require_plain_mean
from rtp_cli.engine.command import Request
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.inputs import reachable
from rtp_cli.engine.planner import MEAN, Planner
from rtp_cli.engine.precedence import Case
from rtp_cli.errors import InputError, shown, unknown, warn
from rtp_cli.model.aliases import ALIASES, equivalent_names, overridden_by, target_of
from rtp_cli.model.model import NO_FAR_WALL
from rtp_cli.model.old_names import GUESSED_PARAMETERS
from rtp_cli.model.parameters import CONTINUOUS, PARAMETERS, standard_name
from rtp_cli.model.thresholds import LAWS
from rtp_cli.spec import layers
from rtp_cli.spec.formulas import Call, Formula, calls_in, names_in
from rtp_cli.spec.options import flag_for
from rtp_cli.spec.settings import RequestedResult, checked_user_name
from rtp_cli.spec.spec import Spec
from rtp_cli.spec.within import Within, ranges_by_name
from rtp_cli.tables.columns import Field, Role, cell_text
from rtp_cli.tables.text import PlacedError, located, number_text
from rtp_cli.theory.optimum import RATES, rates_to_optimize
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

# The sides of an equation are computed as results with these names, which no user's name can be.
SIDES = ("left side", "right side")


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


class SearchPlanner(Planner):
    """Plans `rtp solve`, and any `rtp optimize` that is not for `BestRatesPlanner`."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        spec = self.spec
        typed = _typed_unknowns(spec)
        if self.command.name == "solve":
            if "solve" not in spec.options:
                raise InputError("give an equation to solve, as in: rtp solve 'mfpt = 20' --over r")
            if not typed:
                raise InputError("say which parameter to solve for, as in --over r")
            goal = tuple(map(RequestedResult, SIDES, spec.options["solve"]))
            verb = "solved for"
            limit = "one equation has one unknown; name one"
        else:
            goal = (spec.options.get("minimize", MEAN),)
            verb = "optimized"
            limit = "only r,alpha can be optimized together, for mfpt and with no --within; "
            limit += "name one parameter"
        with located(spec.places.get("over", "")):
            if len(set(map(standard_name, typed))) > 1:
                raise InputError(f"{limit}, and give the other as an axis")
            name = _unknown(typed[0] if typed else "r", spec)
        within = _range_given(name, spec)
        self.spec = spec.with_options(within=within)
        with located(spec.places.get("within", "")):
            self.search = Search(name, *_range(name, within), goal)
        self.why_unknowns_are_not_set = f"{name} is being {verb}; --within limits its range"

    def unknowns(self) -> tuple[str, ...]:
        return (self.search.unknown,)

    def quantities(
        self, asked: Sequence[RequestedResult], default: Sequence[RequestedResult] = ()
    ) -> tuple[RequestedResult, ...]:
        """Only the default differs: a search needs no result besides its goal."""
        return super().quantities(asked, default)

    def to_compute(self, results: Sequence[RequestedResult]) -> Sequence[RequestedResult]:
        """The results and the goal, in an order in which each can use what it names."""
        goal = self.search.goal
        others = [result for result in results if result not in goal]
        terms = [part.formula.term for part in goal if part.formula]
        named = {standard_name(name) for term in terms for name in names_in(term)}
        uses_results = any(r.formula and standard_name(r.name) in named for r in others)
        return [*others, *goal] if uses_results or self.search.is_equation else [*goal, *others]

    def shown(self, results: list[str]) -> list[str]:
        objective = [] if self.search.is_equation else self.search.goal_names
        return list(dict.fromkeys([self.search.unknown, *objective, *results]))

    def result_fields(self, grids: list[Grid]) -> dict[str, Field]:
        fields = super().result_fields(grids)
        if not self.search.is_equation:
            return _fields_at_minimum(fields, self.search.goal_names[0])
        others = {name: field for name, field in fields.items() if name not in SIDES}
        refuse_clashes(["root", *others])
        return {"root": Field(Role.REMARK, "root", whole=True)} | others

    def check(self, case: Case) -> None:
        _check_search(self.search, case.grid, case.settings.laws)
        if case.settings.unused.get(self.search.unknown) == NO_FAR_WALL:
            raise InputError(f"{self.search.unknown} cannot be searched for, since {NO_FAR_WALL}")
        super().check(case)


class BestRatesPlanner(Planner):
    """Plans `rtp optimize` for the rates that make the mean time least, which the theory finds."""

    why_unknowns_are_not_set = "it is being optimized"

    def unknowns(self) -> tuple[str, ...]:
        return rates_to_optimize(self.spec.unknowns or "r")

    def quantities(
        self, asked: Sequence[RequestedResult], default: Sequence[RequestedResult] = ()
    ) -> tuple[RequestedResult, ...]:
        """The best rates always come with the least mean time."""
        return tuple(dict.fromkeys([MEAN, *super().quantities(asked, default)]))

    def shown(self, results: list[str]) -> list[str]:
        return [*self.spec.unknowns, *results]

    def result_fields(self, grids: list[Grid]) -> dict[str, Field]:
        fields = super().result_fields(grids)
        require_plain_mean(fields)
        return _fields_at_minimum(fields, "mfpt")

    def check(self, case: Case) -> None:
        super().check(case)
        refuse_dependent_parameters(
            case.grid.inputs(np.arange(1)), self.spec.unknowns, "the search"
        )


def _fields_at_minimum(fields: dict[str, Field], objective: str) -> dict[str, Field]:
    least = fields.pop(objective)
    refuse_clashes([objective, "optimum", *fields])
    if least.is_quantity:
        least = least._replace(label=f"least {least.label}")
    return {objective: least, "optimum": Field(Role.REMARK, "optimum", words=True)} | fields


def _typed_unknowns(spec: Spec) -> list[str]:
    return [name for item in spec.unknowns for name in item.replace(",", " ").split()]


def is_for_best_rates(spec: Spec) -> bool:
    """Whether it is the mean time that is made least, by rates on which no parameter depends."""
    rates = set(map(standard_name, _typed_unknowns(spec) or ["r"]))
    is_mean = spec.options.get("minimize", MEAN) == MEAN
    if not (is_mean and rates <= set(RATES)) or "within" in spec.options:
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
        derived = [n for n in settings if n in PARAMETERS and n not in (*ARGUMENTS, *rates)]
        if rates.intersection(reachable(derived, lambda name: reads.get(name, ()))):  # noqa: B023
            return False
    return True


def _unknown(typed: str, spec: Spec) -> str:
    """The column that the user means. A name that only formulas use is a new variable."""
    key = standard_name(typed)
    for variable in spec.variables():
        if standard_name(variable) == key:
            return variable
    used = [name for formula in spec.formulas() for name in names_in(formula.term)]
    is_in_formulas = key in map(standard_name, used)
    is_set = any(key in layer for layer in spec.layers())
    is_new_name = key in PARAMETERS and key not in GUESSED_PARAMETERS
    if is_new_name and is_in_formulas and "within" in spec.options and not is_set:
        # Before rtp had this parameter, such a search was for a variable, and so it stays.
        if key in CONTINUOUS:
            warn(
                f"{key} is taken for your own variable, since a formula uses it; "
                f"to search for the parameter {key}, add {flag_for(key)} "
                f"{cell_text(PARAMETERS[key].default or 0.0)}"
            )
        return checked_user_name(typed, "variable")
    if key in PARAMETERS and key not in CONTINUOUS:
        kind = "a whole number" if PARAMETERS[key].whole else "not a number"
        raise InputError(
            f"{key} is {kind}, so it cannot be searched for; give it several values with "
            f"{flag_for(key)}, and compare the rows"
        )
    if key in PARAMETERS:
        return key
    if is_in_formulas and (key not in QUANTITIES or QUANTITIES[key].added_later):
        return checked_user_name(typed, "variable")
    raise unknown("parameter", typed, [*CONTINUOUS, *spec.variables()])


def _range_given(name: str, spec: Spec) -> Within | None:
    ranges = ranges_by_name(spec.options.get("within", {}), [name])
    for other in ranges:
        if standard_name(other) != standard_name(name):
            raise PlacedError(
                f"{spec.places['within']}: the search is for {name}, so {other} takes no range; "
                f"leave that out, or give --over {other}"
            )
    return next(iter(ranges.values()), None)


def _range(name: str, within: Within | None) -> tuple[float, float]:
    if name not in PARAMETERS:
        if not within:
            raise InputError(f"the variable {name} needs a range to search, as in --within 0.1:10")
        return within.low, within.high
    parameter = PARAMETERS[name]
    if not within:
        return parameter.low, parameter.high
    if within.low < parameter.low or within.high > parameter.high:
        allowed = f"{number_text(float(parameter.low))}:{number_text(float(parameter.high))}"
        raise InputError(
            f"{':'.join(within.written())} goes beyond what {name} can be; "
            f"the widest range is --within {allowed}"
        )
    return within.low, within.high


def _check_search(search: Search, grid: Grid, laws: Collection[str]) -> None:
    """Refuse an unknown that is not continuous under these laws, or that changes nothing."""
    name = search.unknown
    if name in PARAMETERS and target_of(name) == "mu":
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
    return [name for name in parameters if name not in changed]
