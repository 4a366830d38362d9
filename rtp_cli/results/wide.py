"""A wide table has the plot's x in its first column, and then one column for each curve.

It is made from the usual long table, which has one row for each point of each curve.
"""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import CannotDrawError, InputError
from rtp_cli.plots.arrangement import Arrangement, Factor
from rtp_cli.plots.scenes import GridScene, Section, Table
from rtp_cli.results.result import Result
from rtp_cli.tables.columns import Chunk, Column, Field, Role, cell_text, distinct, groups

MAX_CELLS = 20_000_000  # a wide table is held in memory whole
_OUTPUT_ROLES = (Role.BEST, Role.RESULT, Role.STATISTIC, Role.REMARK)


class _Curve(NamedTuple):
    result: str
    rows: Array  # its row numbers in the long table


class WideTable:
    def __init__(self, result: Result, fields: dict[str, Field], selected: list[str]) -> None:
        self._all_fields = fields
        self._selected = selected
        self._curves: dict[str, _Curve] = {}
        self.fields: dict[str, Field] = {}
        try:
            scene = result.curves()
            xs = [self._add_curves(scene, section) for section in scene.sections]
        except CannotDrawError as error:
            raise InputError(f"cannot make this table wide: {error}") from None
        if len(set(xs)) > 1:
            names = " and ".join(dict.fromkeys(xs))
            raise InputError(
                f"cannot make this table wide: its panels run along {names}, "
                "so their curves share no x; leave out --wide"
            )
        self._x = xs[0]
        self.fields = {self._x: fields[self._x]} | self.fields
        if self._x in scene.inputs:
            self._x_positions(scene.inputs[self._x])  # raises any error before the run

    def _add_curves(self, scene: GridScene, section: Section) -> str:
        """Add a column for each curve of the section. Returns the name of the section's x."""
        arrangement = Arrangement(scene, section)
        columns = dict(arrangement.columns)
        factors = list(arrangement.factors)
        # A surface gives a curve for each value of its y. Panels are told apart by their names.
        extra_names = [arrangement.y] if arrangement.y else []
        if len(scene.sections) > 1:
            extra_names.append("panel")
        for name in extra_names:
            columns[name] = scene.inputs[name][section.rows]
            factors.append(Factor.of((name,), columns[name]))

        level_settings = [factor.level_settings(columns) for factor in factors]
        for result in self._results(section):
            if result == arrangement.x:
                continue
            for rows in groups([factor.codes for factor in factors], section.rows.size):
                settings: list[tuple[str, object]] = []
                for factor, levels in zip(factors, level_settings, strict=True):
                    settings += levels[factor.codes[rows[0]]].items()
                self._add_curve(_Curve(result, section.rows[rows]), settings)
        return arrangement.x

    def _results(self, section: Section) -> list[str]:
        """The selected results, or by default the section's own and the simulated statistics."""
        fields = self._all_fields
        if selected := [name for name in self._selected if fields[name].role in _OUTPUT_ROLES]:
            return selected
        statistics = [name for name, field in fields.items() if field.role is Role.STATISTIC]
        return [*section.results, *(name for name in statistics if name.startswith("sim_"))]

    def _add_curve(self, curve: _Curve, settings: list[tuple[str, object]]) -> None:
        """Add one column, with a heading such as mfpt:mu=1:alpha=2."""
        texts = [f"{name}={cell_text(value)}" for name, value in settings]
        heading = ":".join([curve.result, *texts])
        described = tuple((self._all_fields[name], value) for name, value in settings)
        self._curves[heading] = curve
        self.fields[heading] = self._all_fields[curve.result]._replace(curve=described)

    def _x_positions(self, xs: Array) -> tuple[Array, Array]:
        """The wide table's values of x, and the index among them of each row of the long table."""
        values, positions = distinct(xs)
        x_column = np.array(values, xs.dtype)
        # Curves of different results that come from the same rows count only once here.
        by_first_row = {curve.rows[0]: positions[curve.rows] for curve in self._curves.values()}
        curve_positions = list(by_first_row.values())
        if problem := self._problem(curve_positions, x_column.size):
            raise InputError(f"cannot make this table wide: {problem}; leave out --wide")
        has_gaps = any(curve.size < x_column.size for curve in curve_positions)
        if has_gaps and xs.dtype != object:  # sort x, so that the curves' points interleave
            return np.unique(xs, return_inverse=True)
        return x_column, positions

    def _problem(self, curve_positions: list[Array], row_count: int) -> str | None:
        """Why curves at these positions along x make no useful wide table, if they do not."""
        if any(np.unique(curve).size < curve.size for curve in curve_positions):
            return f"a curve has the same {self._x} twice"
        if len(curve_positions) > 1:
            curves_at_each_x = np.bincount(np.concatenate(curve_positions))
            if any(curves_at_each_x[curve].max() == 1 for curve in curve_positions):
                return f"some curves share no value of {self._x}"
        if row_count * len(self._curves) > MAX_CELLS:
            return f"it would have over {MAX_CELLS:,} cells"
        return None

    def chunk(self, table: Table) -> Chunk:
        """The whole wide table, made from the long `table`."""
        xs, positions = self._x_positions(table[self._x])
        columns = {self._x: Column(xs)}
        for name, (result, rows) in self._curves.items():
            cells = table[result][rows]
            if rows.size < xs.size:
                cells = cells.astype(object)  # so that a gap is empty, and not nan
            values = np.full(xs.size, None, cells.dtype)
            values[positions[rows]] = cells
            columns[name] = Column(values)
        return Chunk(xs.size, columns)
