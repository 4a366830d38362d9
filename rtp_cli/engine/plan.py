"""A plan: everything about a run that is decided before it starts. Later steps only read it."""

from collections.abc import Iterator
from math import inf, prod
from typing import TYPE_CHECKING, NamedTuple

from rtp_cli.arrays import Array
from rtp_cli.engine.command_list import Command
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.record import Record
from rtp_cli.errors import warn
from rtp_cli.solve.planning import Search
from rtp_cli.spec.options import TableOptions
from rtp_cli.spec.plot_options import PlotOptions

if TYPE_CHECKING:
    from rtp_cli.fit.times_file import Times


class Panel(NamedTuple):
    """One panel of the figure. A spec that lists no panels has one."""

    title: str | None
    plot: PlotOptions
    results: list[str]
    unused: set[str]  # The parameters that these results do not depend on.


class Sampling(NamedTuple):
    """How to simulate."""

    seed: int
    n: int = 1  # The number of particles at each point.
    t_max: float = inf  # A particle that is not absorbed by this time is cut off.
    pick: int | None = None  # How many values of each axis are simulated. None means all.
    keeps_other_rows: bool = False  # Whether points that are not simulated stay in the table.


class Plan(NamedTuple):
    command: Command
    title: str | None
    plot: PlotOptions
    panels: list[Panel]
    grids: list[Grid]  # There is one for each case of each panel.
    inputs: list[str]  # The table's columns are these, and then the results.
    results: list[str]
    variables: list[str]  # The inputs that the user has defined for use in formulas.
    declared: tuple[str, ...]  # The spec's own results, even if a flag or a command replaced them.
    table: TableOptions
    over: tuple[str, ...]  # The parameters that are solved for, optimized or fitted.
    sampling: Sampling | None  # It is None if nothing is simulated.
    record: Record  # What the run file will hold.
    times: "Times | None" = None  # The measured times, if this is a fit.
    search: Search | None = None  # It is None for the best rates, which the theory finds itself.
    seed_was_drawn: bool = False  # Whether the user gave no seed.

    def tell_drawn_seed(self) -> None:
        """This is said when the simulation begins, and so not for a run that is refused."""
        if self.sampling and self.seed_was_drawn:
            seed = self.sampling.seed
            warn(f"no seed was given, so one was drawn; repeat this run with --seed {seed}")

    @property
    def size(self) -> int:
        """The number of rows in the table."""
        if pick := self._values_kept_per_axis:
            return sum(prod(indices.size for indices in grid.picks(pick)) for grid in self.grids)
        return sum(grid.size for grid in self.grids)

    def position_chunks(self, size: int) -> Iterator[tuple[Grid, Array]]:
        """The table's rows in order, a chunk at a time, as a grid and positions in it."""
        pick = self._values_kept_per_axis
        for grid in self.grids:
            chunks = grid.picked(pick) if pick else grid.position_chunks(size)
            for positions in chunks:
                yield grid, positions

    @property
    def _values_kept_per_axis(self) -> int | None:
        """It is None unless the table holds only the points that are picked for simulation."""
        if self.sampling and not self.sampling.keeps_other_rows:
            return self.sampling.pick
        return None


def panel_letter(number: int) -> str:
    return chr(ord("a") + number)
