"""Puts the checked parts of a spec together into a plan, for every kind of command."""

from typing import TYPE_CHECKING

from rtp_cli.arrays import Array
from rtp_cli.engine import choices
from rtp_cli.engine.cases import Case
from rtp_cli.engine.command_list import Command
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.plan import Panel, Plan, panel_letter
from rtp_cli.engine.record import Record
from rtp_cli.engine.table_columns import TableColumns
from rtp_cli.spec import layers
from rtp_cli.spec.axes import Listed
from rtp_cli.spec.spec import PanelSpec, Spec

if TYPE_CHECKING:
    from rtp_cli.fit.times_file import Times


def assemble_plan(
    spec: Spec,
    command: Command,
    cases: list[Case],
    columns: TableColumns,
    record: Record,
    times: "Times | None" = None,
) -> Plan:
    """Build the plan. Everything that could be refused has been checked by now."""
    has_panels = bool(spec.panels)
    return Plan(
        command=command,
        title=spec.top.title,
        plot=spec.top.plot,
        panels=[_panel(number, sweep, cases) for number, sweep in enumerate(layers.panels(spec))],
        grids=[_with_extra_columns(case.grid, columns.carried, has_panels) for case in cases],
        inputs=[*columns.inputs, *columns.carried],
        results=columns.results,
        variables=spec.variables(),
        declared=spec.result_names,
        table=spec.table or {},
        over=spec.over,
        sampling=choices.sampling(spec, command),
        record=record,
        times=times,
    )


def _panel(number: int, sweep: PanelSpec, cases: list[Case]) -> Panel:
    unused_by_case = [set(case.settings.unused) for case in cases if case.grid.panel == number]
    return Panel(
        title=sweep.title,
        plot=sweep.plot,
        results=[asked.name for asked in sweep.quantities or ()],
        unused=set.intersection(*unused_by_case),
    )


def _with_extra_columns(grid: Grid, carried: dict[str, Array], has_panels: bool) -> Grid:
    """Add the columns that are only shown: the carried ones, and the panel's letter."""
    axes = dict(grid.axes)
    if has_panels:
        axes["panel"] = Listed([panel_letter(grid.panel)])
    return grid._replace(axes=axes, rows=grid.rows | carried)
