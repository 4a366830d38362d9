"""Turns a request into a plan, or refuses it. Start reading at `Planner.plan`."""

import shlex
from collections.abc import Sequence
from math import nan

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.checks import check_grid, warn_if_delta_is_zero
from rtp_cli.engine.columns import (
    carried_columns,
    input_field,
    input_names,
    refuse_clashes,
    result_fields,
    slower_axis,
    warn_of_stale_results,
)
from rtp_cli.engine.command import MAX_POINTS, MORE_QUANTITIES, Request
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.plan import Panel, Plan, record
from rtp_cli.engine.precedence import (
    Case,
    ToCompute,
    is_default,
    names_in_formulas,
    resolve_cases,
    warn_of_defaults,
)
from rtp_cli.errors import Harmless, InputError, unwarned, warn, warn_unused
from rtp_cli.model.aliases import overridden_by
from rtp_cli.model.old_names import later_among, refuse_two_meanings
from rtp_cli.model.parameters import parameters_in
from rtp_cli.spec import layers
from rtp_cli.spec.axes import Axis, Listed
from rtp_cli.spec.formulas import Formula
from rtp_cli.spec.point_table import PointTable
from rtp_cli.spec.settings import RequestedResult, Setting
from rtp_cli.spec.spec import Spec
from rtp_cli.tables.columns import Field
from rtp_cli.tables.input_files import FilePath
from rtp_cli.version import versions, versions_text

MEAN = RequestedResult("mfpt")


class Planner:
    """Plans a table of exact results over grids. A feature overrides the steps in which it differs.

    Whatever is chosen for the user goes into `spec`, so that the run file records it.
    """

    # A command that has unknowns says here what is done with them, to end "r has no effect: ".
    why_unknowns_are_not_set = ""
    needs_exact_route = True  # Otherwise a row that has none leaves its exact cells empty.

    def __init__(self, request: Request) -> None:
        self.request = request
        self.command = request.command
        _warn_of_other_versions(request.spec)
        _warn_of_lost_axes(request.spec)
        self.spec = layers.with_one_spelling(request.spec)
        self.points: PointTable | None = None

    def plan(self) -> Plan:
        self.spec = self.spec.with_options(over=self.unknowns() or None)
        refuse_two_meanings([*self.spec.variables(), *self.spec.unknowns])
        self.points = self.read_points()
        self.choose()
        self._warn_of_values_of_unknowns()
        cases = self.cases(self.to_compute)
        grids = [case.grid for case in cases]

        inputs = input_names(self._with_unknowns_set(), grids)
        results = self.result_fields(grids)
        refuse_clashes([*inputs, *results])
        carried = self.carried_columns([*inputs, *results])
        replay_flags = self.check_size(grids, len(inputs) + len(carried), len(results))
        for case in cases:
            self.check(case)
        self.warn_of_doubts(cases, [*inputs, *results])
        return self._assembled(cases, inputs, carried, results, replay_flags)

    def unknowns(self) -> tuple[str, ...]:
        """The inputs whose values the command is to find, checked and as the table names them."""
        return ()

    def read_points(self) -> PointTable | None:
        spec = self.spec
        if (path := spec.options.get("points")) is None:
            return None
        if path == spec.path == "-":
            raise InputError(
                "the spec and the points cannot both come from standard input; save one in a file"
            )
        from rtp_cli.spec.points import read_points

        points = read_points(
            path,
            skip=spec.unknowns,
            max_bytes=10 * max(self.request.resources.max_points, MAX_POINTS),  # 10 for each point
            variables=spec.variables(),
            named=names_in_formulas(spec),
            later=later_among(spec.parameters()),
        )
        checksum = spec.options.get("points_sha256")
        if checksum and not points.file.has_sha256(checksum):
            raise InputError(
                f"{path} has changed since this run file was written; restore it, "
                f"or add --points {path} to use it as it is now"
            )
        if points.file.replayable:
            self.spec = spec.with_options(points_sha256=points.file.sha256())
        else:
            self.spec = spec.with_options(points=FilePath("-"), points_sha256=None)
        return points

    def choose(self) -> None:
        """Fill in what the spec leaves open: here the results, at the top and in the panels."""
        spec = self.spec
        panels = tuple(
            panel._replace(quantities=self.quantities(panel.quantities))
            if panel.quantities
            else panel
            for panel in spec.panels
        )
        top = spec.top._replace(quantities=self.quantities(spec.top.quantities or ()))
        self.spec = spec._replace(top=top, panels=panels)
        if self.command.chooses_times:
            self._choose_times()

    def _choose_times(self) -> None:
        spec = self.spec
        stacks = [layers.merged([*stack, spec.overrides]) for *_, stack in layers.stacks(spec)]
        if (self.points and "t" in self.points.parameters) or all("t" in s for s in stacks):
            return
        from rtp_cli.engine.time_axis import axis_for

        # The points are those of a sweep of the mean time, which needs no t.
        with unwarned():  # The real plan gives whichever warnings still apply.
            cases = self.cases(lambda _: [MEAN])
            for case in cases:
                self.check(case)
        models = []
        for grid, _ in cases:
            # Quantiles are slow, so only 200 points of a large grid are used.
            positions = np.unique(np.linspace(0, grid.size - 1, 200).astype(int))
            models += [part.model for part in grid.inputs(positions).models]
        parameters = spec.top.parameters | {"t": axis_for(models)}
        self.spec = spec._replace(top=spec.top._replace(parameters=parameters))

    def quantities(
        self, asked: Sequence[RequestedResult], default: Sequence[RequestedResult] = (MEAN,)
    ) -> tuple[RequestedResult, ...]:
        """The results of a panel that asks for these."""
        in_file = [*map(RequestedResult, self.points.quantities)] if self.points else []
        if not self.command.quantities:
            return tuple(asked or in_file or default)
        takes_more = MORE_QUANTITIES in self.command.options
        added = asked if takes_more and self.request.adds_quantities else ()
        wanted = (*map(RequestedResult, self.command.quantities), *in_file, *added)
        if left_out := [result for result in asked if result not in wanted]:
            flags = shlex.join(word for result in left_out for word in ("-q", result.written()))
            remedy = f"add {flags}" if takes_more else "use rtp sweep"
            names = ", ".join(result.name for result in left_out)
            warn(
                f"rtp {self.command.name} leaves out the spec's {names}; to get that too, {remedy}"
            )
        return tuple(dict.fromkeys(wanted))

    def to_compute(self, results: Sequence[RequestedResult]) -> Sequence[RequestedResult]:
        """All that is computed for a panel that has these results."""
        return results

    def shown(self, results: list[str]) -> list[str]:
        """What the plot of a panel that has these results shows."""
        return results

    def cases(self, to_compute: ToCompute, implied: Sequence[Formula] = ()) -> list[Case]:
        return resolve_cases(self._with_unknowns_set(), self.points, to_compute, implied)

    def result_fields(self, grids: list[Grid]) -> dict[str, Field]:
        """The columns that follow the inputs."""
        return result_fields(grids)

    def carried_columns(self, ours: list[str]) -> dict[str, Array]:
        """The columns that are copied from the user's file into a table that also has `ours`."""
        return carried_columns(self.points, ours) if self.points else {}

    def check_size(self, grids: list[Grid], inputs: int, results: int) -> list[str]:
        """Refuse too large a table. Returns the flags that a replay needs to allow it again."""
        rows = sum(grid.size for grid in grids)
        limit = self.request.resources.max_points
        if rows > limit:
            gigabytes = rows * (5 * inputs + 30 * results) / 10**9  # from typical widths of cells
            size = f" (about {gigabytes:,.0f} GB of CSV)" if gigabytes >= 1 else ""
            raise InputError(
                f"this table would have {rows:,} rows{size}, and the limit is {limit:,}; "
                f"use fewer points, or allow them with --max-points {rows}"
            )
        return ["--max-points", str(rows)] if rows > MAX_POINTS else []

    def check(self, case: Case) -> None:
        check_grid(*case, self.points, self.needs_exact_route)

    def warn_of_doubts(self, cases: list[Case], columns: list[str]) -> None:
        warn_if_delta_is_zero([case.grid for case in cases])
        if self.points:
            warn_of_defaults(self.points, cases)
            warn_of_stale_results(self.points, columns, self._with_unknowns_set().overrides)

    def _with_unknowns_set(self) -> Spec:
        """An unknown beats every setting of its name, as a flag does, but has no value yet."""
        unknowns = {name: Listed([nan]) for name in self.spec.unknowns}
        return self.spec._replace(overrides=layers.merged([self.spec.overrides, {**unknowns}]))

    def _warn_of_values_of_unknowns(self) -> None:
        """A variable has to be declared with some value, but a parameter does not."""
        for name in sorted(overridden_by(parameters_in(self.spec.unknowns))):
            typed = [layer[name] for layer in self.spec.layers() if name in layer]
            if not all(is_default(name, setting) for setting in typed):
                warn_unused(name, self.why_unknowns_are_not_set)

    def _assembled(
        self,
        cases: list[Case],
        inputs: list[str],
        carried: dict[str, Array],
        results: dict[str, Field],
        replay_flags: list[str],
    ) -> Plan:
        spec = self._with_unknowns_set()
        grids = [case.grid for case in cases]
        panels = []
        for number, panel in enumerate(layers.panels(spec)):
            own = [settings for grid, settings in cases if grid.panel == number]
            unused = set.intersection(*(set(settings.unused) for settings in own))
            unset = set.intersection(*(settings.unset for settings in own))
            shown = self.shown([asked.name for asked in panel.quantities or ()])
            panels.append(Panel(panel.title, panel.plot, shown, unused, unset))

        def with_shown_columns(grid: Grid) -> Grid:
            letter = {"panel": Listed([panel_letter(grid.panel)])} if spec.panels else {}
            return grid._replace(axes=grid.axes | letter, rows=grid.rows | carried)

        inputs = [*inputs, *carried]
        plan = Plan(
            command=self.command,
            resources=self.request.resources,
            title=spec.top.title,
            plot=spec.top.plot,
            panels=panels,
            grids=[*map(with_shown_columns, grids)],
            fields={name: input_field(name, spec, grids) for name in inputs} | results,
            inputs=inputs,
            variables=spec.variables(),
            unknowns=spec.unknowns,
            declared=spec.result_names,
            table=spec.options.get("table", {}),
            record=record(self.spec, self.command, grids, replay_flags),
        )
        if slower := slower_axis(plan):
            plan.fields[slower] = plan.fields[slower]._replace(starts_blocks=True)
        return plan


def panel_letter(number: int) -> str:
    return chr(ord("a") + number)


def _warn_of_lost_axes(spec: Spec) -> None:
    """A flag that was meant for one panel may take away the axis that another is drawn along."""
    for name, flag in spec.overrides.items():
        counts = [_value_count(panel.parameters.get(name)) for panel in spec.panels]
        only_some_panels_sweep_it = 1 in counts and max(counts) > 1
        if _value_count(flag) == 1 and only_some_panels_sweep_it:
            letter = panel_letter(counts.index(max(counts)))
            warn(
                f"{flag.place} sets {name} in every panel, and so removes the axis of panel "
                f"({letter}); to set it in one, edit that panel in "
                "the spec (rtp specs copies a bundled one)"
            )


def _value_count(setting: Setting | None) -> int:
    """A formula or a default counts as one value."""
    return setting.size if isinstance(setting, Axis) else 1


def _warn_of_other_versions(spec: Spec) -> None:
    made_with = spec.options.get("versions")
    if made_with and made_with != versions():
        risk = "the last digits may differ"
        has_seed = any(isinstance(keys, dict) and "seed" in keys for keys in spec.options.values())
        if has_seed and made_with.get("numpy") != versions()["numpy"]:
            risk = "this NumPy may draw other random numbers, so the results may differ wholly"
        warn(Harmless(f"this run file was made with {versions_text(made_with)}; {risk}"))
