"""A plan: everything about a run that is settled before it starts. Later layers only read it."""

from collections.abc import Iterator
from math import inf, prod
from string import ascii_lowercase
from typing import TYPE_CHECKING, NamedTuple

from rtp_cli.arrays import Array
from rtp_cli.planning.command_list import Command
from rtp_cli.planning.grid import Grid
from rtp_cli.planning.record import Record
from rtp_cli.reading.sections import PlotOptions, TableOptions

if TYPE_CHECKING:
    from rtp_cli.reading.times import Times


class Panel(NamedTuple):
    """One panel of the spec; a spec with none has one."""

    title: str | None
    plot: PlotOptions
    results: list[str]
    unused: set[str]  # parameters that these results do not depend on


class Sampling(NamedTuple):
    seed: int
    n: int = 1
    t_max: float = inf
    pick: int | None = None  # how many values of each axis are simulated; None for all
    keeps_other_rows: bool = False  # whether points that are not simulated stay in the table


class Plan(NamedTuple):
    command: Command
    title: str | None
    plot: PlotOptions
    panels: list[Panel]
    grids: list[Grid]
    inputs: list[str]  # the table's columns are these, and then the results
    results: list[str]
    variables: list[str]
    declared: tuple[str, ...]  # the spec's own results, even if a flag or the command replaced them
    table: TableOptions
    over: tuple[str, ...]
    sampling: Sampling | None
    record: Record
    times: "Times | None" = None  # for a fit

    @property
    def size(self) -> int:
        """The table's rows."""
        if pick := self._thinned:
            return sum(prod(some.size for some in grid.picks(pick)) for grid in self.grids)
        return sum(grid.size for grid in self.grids)

    def position_chunks(self, size: int) -> Iterator[tuple[Grid, Array]]:
        """The table's rows in order, as positions in a grid."""
        for grid in self.grids:
            for index in (
                grid.picked(self._thinned) if self._thinned else grid.position_chunks(size)
            ):
                yield grid, index

    @property
    def _thinned(self) -> int | None:
        return self.sampling.pick if self.sampling and not self.sampling.keeps_other_rows else None


def panel_letter(number: int) -> str:
    return ascii_lowercase[number]
