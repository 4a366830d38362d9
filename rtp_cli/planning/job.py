"""A spec turned into a checked list of grids and columns, before anything is computed."""

from __future__ import annotations

from collections.abc import Iterator
from math import prod
from string import ascii_lowercase
from typing import NamedTuple

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, warn, warn_unused
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS
from rtp_cli.planning import layers
from rtp_cli.planning.columns import Chunk, Column
from rtp_cli.planning.fallbacks import warn_of_fallbacks
from rtp_cli.planning.grid import CHUNK, Grid, Part
from rtp_cli.reading.axes import Axis
from rtp_cli.reading.points import SIMULATED, PointTable, given_name, given_warning
from rtp_cli.reading.spec import Layer, Spec
from rtp_cli.theory.quantities import QUANTITIES

MAX_POINTS = 10**8
MAX_GRIDS = 50_000
SLOW_CHUNK = 1024  # for slow quantities, so that the progress bar moves


class Job(NamedTuple):
    spec: Spec  # with the flags, and everything that was chosen for the user, folded in
    grids: list[Grid]
    inputs: list[str]  # the table's columns are these, and then the results
    results: list[str]

    @property
    def header(self) -> list[str]:
        return self.inputs + self.results

    @property
    def points(self) -> PointTable | None:
        return self.grids[0].points

    @property
    def pick(self) -> int | None:
        """How many values of each axis are simulated; None for all of them."""
        return (self.spec.simulation or {}).get("pick")

    @property
    def size(self) -> int:
        if self.spec.command == "simulate" and self.pick:
            return sum(prod(some.size for some in grid.picks(self.pick)) for grid in self.grids)
        return self.grid_size

    @property
    def grid_size(self) -> int:
        return sum(grid.size for grid in self.grids)

    @property
    def replays(self) -> bool:
        """Whether the spec was itself a run file."""
        return self.spec.versions is not None

    def chunks(self) -> Iterator[tuple[Grid, Array, Chunk, list[Part]]]:
        """The table's rows in order, with only the parameters filled in."""
        for grid in self.grids:
            slow = self.spec.over or any(QUANTITIES[name].inverted for name in grid.quantities)
            spans = grid.spans(SLOW_CHUNK if slow else CHUNK)
            if self.spec.command == "simulate" and self.pick:
                spans = grid.picked(self.pick)
            for index in spans:
                chunk, parts = grid.chunk(index)
                if self.spec.panels:
                    chunk.columns["panel"] = Column.constant(ascii_lowercase[grid.panel])
                yield grid, index, chunk, parts


def build_job(spec: Spec, points: PointTable | None, max_points: int = MAX_POINTS) -> Job:
    if sum(len(panel.cases or [{}]) for panel in layers.panels(spec)) > MAX_GRIDS:
        raise InputError(f"more than {MAX_GRIDS:,} cases over all panels; use --points instead")
    grids = _grids(spec, points)
    results = list(dict.fromkeys(name for grid in grids for name in grid.quantities))
    if spec.over:
        results.insert(results.index("mfpt") + 1, "optimum")
    if spec.simulation is not None and spec.command != "trajectory":
        simulated = [name for name in SIMULATED if name != "censored" or "t_max" in spec.simulation]
        results = [*simulated[:3], "mfpt", *simulated[3:], *(n for n in results if n != "mfpt")]

    in_use = set(DEFAULTS).union(*(grid.names for grid in grids))
    inputs = [name for name in PARAMETERS if name in in_use] + ["panel"] * bool(spec.panels)
    if points:
        points = _clear_of([*inputs, *results], points)
        grids = [grid._replace(points=points) for grid in grids]
        if lost := [name for name in points.quantities if name not in results]:
            warn(f"{', '.join(lost)} in {points.source} is not recomputed; add it with -q")
        inputs += points.carried

    job = Job(spec, grids, inputs, results)
    if (rows := job.grid_size) > max_points:
        gigabytes = rows * (5 * len(inputs) + 30 * len(results)) / 10**9
        size = f"{gigabytes:,.0f}" if gigabytes > 10 else f"{gigabytes:.2g}"
        raise InputError(
            f"this table would have {rows:,} rows (about {size} GB of CSV), "
            f"and the limit is {max_points:,}; use fewer points, or raise --max-points"
        )
    for grid in grids:
        grid.check()
    if points:
        warn_of_fallbacks(points, _unset(spec, grids))
    return job


def _clear_of(names: list[str], points: PointTable) -> PointTable:
    """`points`, with any carried column that has one of our names renamed."""
    carried = {}
    for name, column in points.carried.items():
        if name in names:
            kept = given_name(name, [*names, *points.carried])
            warn(given_warning(points.source, name, kept))
            name = kept
        carried[name] = column
    return points._replace(carried=carried)


def _unset(spec: Spec, grids: list[Grid]) -> set[str]:
    """The parameters that matter in some grid, for which the spec and the flags have no value."""
    unset = set()
    for (*_, stack), grid in zip(layers.stacks(spec), grids, strict=True):
        typed = {
            rival
            for name in layers.merged([*stack, spec.overrides])
            for rival in layers.rivals(name)
        }
        typed |= {"mu"} if "pmf" in grid.axes else set()
        laws = layers.laws_in_use(grid.axes, grid.rows)
        for name in DEFAULTS.keys() - typed:
            if not layers.why_unused(name, laws, grid.quantities, spec.over):
                unset.add(name)
    return unset


def _grids(spec: Spec, points: PointTable | None) -> list[Grid]:
    rows = layers.row_settings(points, spec.overrides)
    unused: dict[str, str] = {}
    used, grids = set(), []
    for number, panel, stack in layers.stacks(spec):
        axes = layers.merged([layers.default_layer(), *stack, spec.overrides])
        axes = layers.below_rows(axes, rows, points.source if points else "")
        laws, quantities = layers.laws_in_use(axes, rows), panel.quantities or ()
        for name, axis in list(axes.items()):
            if not (reason := layers.why_unused(name, laws, quantities, spec.over)):
                used.add(name)
                continue
            if not _is_default(name, axis):
                unused[name] = reason
            if name in spec.over:
                axes[name] = layers.default_layer()[name]
            elif name not in (*DEFAULTS, "kappa0"):
                del axes[name]  # its values would only repeat rows
        ordered = {name: axes[name] for name in PARAMETERS if name in axes}
        # Beside other laws, a mean is meant for them and not for the table.
        pmf_wins = _last_of([*stack, spec.overrides]) != "mean" or (len(laws) > 1 and not rows)
        flag_pmf = _last_of([spec.overrides]) == "pmf"
        grids.append(Grid(number, quantities, ordered, points, rows, pmf_wins, not flag_pmf))
    for name in unused:
        if name not in used:
            warn_unused(name, unused[name])
    return grids


def _is_default(name: str, axis: Axis) -> bool:
    return axis.size == 1 and bool(axis.all_values()[0] == DEFAULTS.get(name))


def _last_of(stack: list[Layer]) -> str | None:
    """Whether a "mean" or a "pmf" was set last. Within one layer the mean counts as later."""
    for layer in reversed(stack):
        if not layer.keys().isdisjoint(layers.MEAN_KEYS):
            return "mean"
        if "pmf" in layer:
            return "pmf"
    return None
