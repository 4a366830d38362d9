"""The user's own points, drawn over the curves."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, listed, warn
from rtp_cli.output.plots import labels, style
from rtp_cli.output.plots.inspection import POINTS
from rtp_cli.reading.column_names import matching_column
from rtp_cli.reading.data import DataTable, read_data
from rtp_cli.reading.options import PlotOptions

MARKERS = ("D", "v", "P", "X", "h")  # filled, where simulated points are hollow
Cells = Mapping[str, object]
View = tuple[str, Sequence[str]]  # a frame's x, and what it has on y


class _Series(NamedTuple):
    table: DataTable
    options: dict[str, str]
    marker: str

    def columns(self, x: str, ys: Sequence[str], every_y: Sequence[str]) -> tuple[str, str] | None:
        """The columns to draw in a frame; None if these points belong in another."""
        table, typed = self.table, self.options
        if table.is_bare:
            typed = {"x": "column_1", "y": "column_2"} | typed
        across = table.named(typed["x"]) if "x" in typed else matching_column(x, table.names)
        if "y" in typed:  # it goes with the result of that name, or else with the first
            home = matching_column(typed["y"], every_y) or every_y[0]
            up = table.named(typed["y"]) if home in ys else None
        else:
            up = next(filter(None, (matching_column(y, table.names) for y in ys)), None)
        return (across, up) if across and up else None

    def errors(self, y: str) -> Array | None:
        if "error" in self.options:
            name: str | None = self.table.named(self.options["error"])
        else:
            usual = [f"{y}_error", f"{y}_err", f"{y}_sem", "error", "err", "sem"]
            usual += ["column_3"] if self.table.is_bare else []
            name = next(filter(None, (matching_column(n, self.table.names) for n in usual)), None)
        return self.table.sizes(name) if name else None


class Measurements:
    """Reads the files at once, so that a bad one is refused before any work is done."""

    def __init__(self, options: PlotOptions, views: Sequence[View]) -> None:
        self._every_y = [y for _, ys in views for y in ys]
        self._series = []
        for number, given in enumerate(options.get("data", ())):
            wanted = [given[key] for key in ("x", "y", "error") if key in given]
            table = read_data(given["file"], [*wanted, *(x for x, _ in views), *self._every_y])
            series = _Series(table, given, MARKERS[number % len(MARKERS)])
            found = [pair for x, ys in views if (pair := series.columns(x, ys, self._every_y))]
            if not found:
                raise InputError(
                    f"{table.source} has no columns {views[0][0]} and {views[0][1][0]}; name two "
                    f"of {listed(table.names, 20)}, as in --plot data.x=NAME --plot data.y=NAME"
                )
            for x, y in found:
                series.errors(y)
                if gaps := int(np.isnan(table.numbers(x) + table.numbers(y)).sum()):
                    warn(f"{table.source}: {gaps} rows lack {x} or {y}, and are not drawn")
            self._series.append(series)

    def draw(
        self,
        axes: Axes,
        x: str,
        ys: Sequence[str],
        cells: Cells | None = None,
        colors: Sequence[tuple[Cells, ColorType]] = (),
    ) -> tuple[list[Artist], list[Array]]:
        """Returns legend entries, and the heights drawn.

        A row goes in the frame whose `cells` it shares, and takes its own curve's colour.
        """
        entries: list[Artist] = []
        heights = []
        for series in self._series:
            if not (pair := series.columns(x, ys, self._every_y)):
                continue
            table = series.table
            xs, values, errors = (
                table.numbers(pair[0]),
                table.numbers(pair[1]),
                series.errors(pair[1]),
            )
            left = table.rows_with(cells or {})
            if not left.any():
                continue
            heights.append(values[left])
            label = labels.users_text(series.options.get("label", table.title))
            own = [(table.rows_with(c), color) for c, color in colors if table.has_any(c)]
            for rows, color in [*own, (left, style.ink())]:
                rows, left = rows & left, left & ~rows
                bars = None if errors is None else errors[rows]
                drawn = axes.errorbar(xs[rows], values[rows], bars, **_look(series.marker, color))
                if rows.any():
                    drawn.lines[0].set_label(POINTS)
            drawn.set_label(label)
            entries.append(drawn)  # type: ignore[arg-type]
        return entries, heights


def _look(marker: str, fill: ColorType) -> style.Look:
    lines = {"elinewidth": style.line(0.55), "capsize": style.mark(0.5), "mew": style.line(0.45)}
    return {"marker": marker, "ls": "none", "color": style.ink(), "mfc": fill, "zorder": 6, **lines}
