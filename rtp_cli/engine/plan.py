"""A plan: everything about a run that is decided before it starts. Later steps only read it."""

from typing import Any, NamedTuple

from rtp_cli.engine.command import Command, Resources
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.record import Record
from rtp_cli.spec.plot_options import PlotOptions
from rtp_cli.tables.columns import Field


class Panel(NamedTuple):
    """One panel of the figure. A spec that lists no panels has one."""

    title: str | None
    plot: PlotOptions
    results: list[str]  # What it shows.
    unused: set[str]  # The parameters that these results do not depend on.


class Plan(NamedTuple):
    command: Command
    resources: Resources
    title: str | None
    plot: PlotOptions
    panels: list[Panel]
    grids: list[Grid]  # There is one for each case of each panel.
    fields: dict[str, Field]  # The table's columns, in order.
    inputs: list[str]  # Those of them that come before the results.
    variables: list[str]  # The inputs that the user has defined for use in formulas.
    over: tuple[str, ...]  # The unknowns: the inputs whose values the command is to find.
    declared: tuple[str, ...]  # The spec's own results, even if a flag or a command replaced them.
    table: dict[str, Any]  # The options that shape the table.
    record: Record  # What the run file will hold.
