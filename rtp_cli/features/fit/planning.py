"""What planning a fit adds to planning any other table.

A table of measured times may have columns of parameters. Each distinct combination of them is a
condition. The conditions act as the rows of a points file, and the free parameters are the plan's
unknowns, so the usual rules decide which setting wins.
"""

import shlex
from collections.abc import Sequence
from itertools import product
from math import inf

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.checks import example_call
from rtp_cli.engine.columns import refuse_clashes
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.inputs import ONLY_SIMULATED
from rtp_cli.engine.planner import Planner
from rtp_cli.engine.precedence import (
    Case,
    ToCompute,
    names_in_formulas,
    warn_of_defaults,
    without_column_requests,
)
from rtp_cli.errors import InputError, unwarned, warn, warn_unused
from rtp_cli.features.fit.free_parameters import (
    FIT_PARAMETERS,
    Ranges,
    acts,
    free_for_laws,
    names_to_fit,
    no_exact_route,
)
from rtp_cli.features.fit.times_file import Times, read_times
from rtp_cli.model.aliases import overridden_by
from rtp_cli.model.old_names import later_among
from rtp_cli.model.parameters import MOVING_JUMPS, PARAMETERS, Parameter, standard_name
from rtp_cli.spec.formulas import Call, Formula, calls_in
from rtp_cli.spec.point_table import PointTable
from rtp_cli.spec.settings import RequestedResult, checked_user_name
from rtp_cli.spec.spec import Spec
from rtp_cli.spec.within import ranges_by_name
from rtp_cli.tables.columns import Field, Role, is_set
from rtp_cli.tables.input_files import FilePath
from rtp_cli.tables.text import located
from rtp_cli.theory.quantities import QUANTITIES

MAX_FITS = 10_000  # Beyond this, it is better to free a parameter than to list its values.


_ENDS = ("low", "high")
_STATISTICS = {
    "n": Field(Role.STATISTIC, "$n$", whole=True),
    "events": Field(Role.STATISTIC, "events", whole=True),
    "log_likelihood": Field(Role.STATISTIC, r"$\ln L$", is_score=True),
    "aic": Field(Role.STATISTIC, "AIC", is_score=True),
    "chi2": Field(Role.STATISTIC, r"$\chi^2$", is_score=True),
    "ks": Field(Role.STATISTIC, "KS distance"),
    "p_value": Field(Role.STATISTIC, "$p$"),
}


class FitPlanner(Planner):
    """Plans one fit for each group of times, each case, and each point of that case's grid.

    The results of the grids are the predictions.
    """

    why_unknowns_are_not_set = "it is being fitted, and the search needs no starting value"
    times: Times
    within: Ranges

    def unknowns(self) -> tuple[str, ...]:
        spec = self.spec
        with located(spec.places.get("within", "")):
            ranges = ranges_by_name(spec.options.get("within", {}), spec.unknowns)
        self.spec = spec.with_options(within=ranges or None)
        # A range is enough to declare a variable.
        declared = [name for name in ranges if standard_name(name) not in (*PARAMETERS, "jitter")]
        variables = [*(checked_user_name(name, "variable") for name in declared), *spec.variables()]
        with located(spec.places.get("over", "")):
            free = names_to_fit(spec.unknowns, variables)
        with located(spec.places.get("within") or spec.places.get("over", "")):
            self.within = _checked_ranges(ranges, free)
        return free

    def read_points(self) -> PointTable:
        spec = self.spec
        _refuse_unusable_sections(spec)
        options = spec.options["times"]
        if "jitter" in spec.unknowns:
            if "means" in options:
                raise InputError("jitter is noise on single times, not on means; leave it out")
            if "jitter" in options:
                warn_unused("--jitter", self.why_unknowns_are_not_set)
        self.times = read_times(
            options,
            spec.variables(),
            names_in_formulas(spec),
            later_among(spec.parameters()),
            spec.unknowns,
        )
        # A replay will then notice if the times have changed.
        source = self.times.conditions.file
        path = options["file"] if source.replayable else FilePath("-")
        self.spec = spec.with_options(times=options | {"file": path, "sha256": source.sha256()})
        return self.times.conditions

    def choose(self) -> None:
        """Nothing is left open, but some columns and quantities may go unused."""
        conditions = self.times.conditions
        fitted = overridden_by(self.spec.unknowns)
        flags = without_column_requests(self.spec.overrides, conditions)
        for name in conditions.parameters.keys() & (fitted | overridden_by(flags)):
            why = "it is being fitted" if name in fitted else "a flag sets it"
            if name == self.times.by:
                remedy = f"leave {name} out of --over" if name in fitted else "leave that flag out"
                raise InputError(
                    f"--by {name} makes a fit at each value in the column {name}, but {why}; "
                    f"{remedy}, or rename the column if it only labels the groups"
                )
            warn(f"the column {name} in {conditions.source} is not used: {why}")

        expected = ["mfpt", *(asked.written() for asked in self.to_compute(()))]
        if left_out := [a for a in self.spec.top.quantities or () if a.written() not in expected]:
            advice = " ".join(f"-q {shlex.quote(asked.written())}" for asked in left_out)
            warn(
                f"rtp fit leaves out {', '.join(asked.name for asked in left_out)}; "
                f"use rtp sweep for that, or predict it from the fit with {advice}"
            )

    def to_compute(self, results: Sequence[RequestedResult]) -> Sequence[RequestedResult]:
        return self.spec.options["times"].get("predict", ())

    def cases(self, to_compute: ToCompute, implied: Sequence[Formula] = ()) -> list[Case]:
        whole_model = [Formula("mfpt", Call("mfpt"))]  # A fit depends on all that the mean does.
        with unwarned():  # A law that only a prediction names is not fitted.
            _refuse_shape_without_its_law(
                super().cases(lambda _: (), whole_model), self.spec.unknowns
            )
        return super().cases(to_compute, whole_model)

    def result_fields(self, grids: list[Grid]) -> dict[str, Field]:
        fields = []
        for name, end in product(self.spec.unknowns, _ENDS):
            field = Field(Role.STATISTIC, f"{name}_{end}", has_user_label=True)
            if name in PARAMETERS:
                field = Field(Role.STATISTIC, f"${PARAMETERS[name].symbol}$ {end}")
            fields.append((f"{name}_{end}", field))
        for name, field in super().result_fields(grids).items():
            fields.append((name, field))
            for end in _ENDS:
                is_users = field.has_user_label
                label = f"{name}_{end}" if is_users else f"{field.label} {end}"
                fields.append(
                    (f"{name}_{end}", Field(Role.STATISTIC, label, has_user_label=is_users))
                )
        fields += [(name, _STATISTICS[name]) for name in self._statistics()]
        refuse_clashes([name for name, _ in fields])
        return dict(fields)

    def _statistics(self) -> list[str]:
        if self.times.errors is not None:
            return ["n", "log_likelihood", "aic", "chi2", "p_value"]
        names = ["n", "events", "log_likelihood", "aic", "ks"]
        # The Kolmogorov–Smirnov p-value holds only for exact times and a model that was not fitted.
        particles = self.times.particles
        are_exact = particles.absorbed.all() and not particles.resolution.any()
        return [*names, "p_value"] if are_exact and not self.spec.unknowns else names

    def carried_columns(self, ours: list[str]) -> dict[str, Array]:
        """Only the groups. If they go by a parameter, that is among the inputs already."""
        times = self.times
        group = {times.by: times.groups} if times.by in times.conditions.carried else {}
        refuse_clashes([*ours, *group])
        return group

    def check_size(self, grids: list[Grid], inputs: int, results: int) -> list[str]:
        fits = len(set(self.times.groups)) * sum(grid.points_per_row for grid in grids)
        limit = min(MAX_FITS, self.request.resources.max_points)
        remedy = f"use fewer values, or give --max-points {fits}"
        if fits > MAX_FITS:
            remedy = (
                "list fewer values of the parameters, or fit one with --over instead of listing it"
            )
        if fits > limit:
            raise InputError(f"this asks for {fits:,} fits, and the limit is {limit:,}; {remedy}")
        return []

    def check(self, case: Case) -> None:
        _refuse_missing_arguments(case.grid)
        has_noise = self.times.jitter > 0 or "jitter" in self.spec.unknowns
        _refuse_what_has_no_likelihood(case.grid, self.times.errors is not None, has_noise)
        super().check(case)

    def warn_of_doubts(self, cases: list[Case], columns: list[str]) -> None:
        first_points = [case.grid.inputs(np.arange(1)) for case in cases]
        for name in self.spec.unknowns:
            if not any(acts(name, inputs) for inputs in first_points):
                raise InputError(
                    f"{name} is a variable that no parameter uses, so it cannot be fitted; correct "
                    f"its name, or use it in a formula, as in --alpha '2*{name}'"
                )
        warn_of_defaults(self.times.conditions, cases, self.times.by, ONLY_SIMULATED)


def _refuse_unusable_sections(spec: Spec) -> None:
    times_file = spec.options.get("times", {}).get("file")
    if not times_file:
        raise InputError("there are no times to fit; name their table, as in rtp fit times.csv")
    if "points" in spec.options:
        raise InputError(
            "a fit takes no points file; leave it out, and give the file of times a column for "
            "each parameter that differs between its rows"
        )
    if spec.panels:
        raise InputError("a fit has no panels; list the models to compare under cases")
    if spec.options.get("table", {}).get("wide"):
        raise InputError("a table of fits has no curves to spread; leave out wide")
    if times_file == spec.path == "-":
        raise InputError("the spec and the times cannot both come from standard input; save one")


def _refuse_missing_arguments(grid: Grid) -> None:
    """A fit has no flags for arguments such as t, so the usual advice would not work."""
    for formula in grid.results.values():
        for call in calls_in(formula.term):
            needs = QUANTITIES[call.quantity].needs
            if missing := [n for n in needs if n not in (*grid.names, *dict(call.changes))]:
                raise InputError(
                    f"{call.quantity} needs {missing[0]}, the {PARAMETERS[missing[0]].meaning}; "
                    f"set it in the result, as in -q 'y = {example_call(call.quantity)}'"
                )


def _refuse_shape_without_its_law(cases: list[Case], over: tuple[str, ...]) -> None:
    laws = {law for case in cases for law in case.settings.laws}
    if free_for_laws(laws, over) != over:
        raise InputError(
            "only the negative binomial and gamma laws have a shape; add --threshold negbin, "
            "or for a sticky wall --threshold gamma --dwell 1"
        )


def _refuse_what_has_no_likelihood(grid: Grid, is_of_means: bool, has_noise: bool) -> None:
    inputs = grid.inputs(np.arange(1))
    for name in ONLY_SIMULATED:
        if name in grid.formulas or _is_ever_set(grid, name):
            raise no_exact_route(name)
    if not is_of_means and _is_ever_set(grid, "exit"):
        raise InputError(
            "a fit to times takes every particle, so it cannot be given an exit; leave exit out, "
            "and name the column that says where each particle left, as in --exits exit"
        )
    for free in grid.unknowns:
        moved = [name for name in (free, *inputs.dependents([free])) if name in MOVING_JUMPS]
        if moved and not (is_of_means or has_noise):
            sets = "" if moved[0] == free else f" sets {moved[0]}, which"
            raise InputError(
                f"{free}{sets} moves the jumps of the distribution, so it can be fitted only to "
                "noisy times or to means; add jitter to --over, or give it, as in --jitter 0.1"
            )


def _is_ever_set(grid: Grid, name: str) -> bool:
    values = grid.axes[name].all_values() if name in grid.axes else grid.rows.get(name, np.empty(0))
    return bool((values[is_set(values)] != PARAMETERS[name].default).any())


def _checked_ranges(typed: Ranges, free: tuple[str, ...]) -> Ranges:
    """The ranges, under the names that the table has."""
    spelt = {standard_name(name): name for name in free}
    ranges = {}
    for typed_name, (low, high) in typed.items():
        if (name := spelt.get(standard_name(typed_name))) is None:
            warn_unused(f"the range of {typed_name}", "it is not free; add it to --over")
            continue
        rules = PARAMETERS.get(name) or Parameter(name, "", low=0 if name == "jitter" else -inf)
        is_variable = name not in PARAMETERS and name != "jitter"
        if is_variable and not np.isfinite([low, high]).all():
            raise InputError(f"{name} is a variable, so both ends of its range must be finite")
        if low < rules.low or high > rules.high or low == -inf:
            raise InputError(
                f"{name} takes {rules.allowed}; keep its range within that, and finite"
            )
        ranges[name] = (low, high)
    for name in free:
        if name not in (*FIT_PARAMETERS, *ranges):
            raise InputError(
                f"{name} is a variable, so it needs a range; add --within {name}=0.1:10"
            )
    return ranges
