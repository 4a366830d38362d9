"""A table with the plot's x, and then one column for each curve."""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError
from rtp_cli.output.arrangement import arrange
from rtp_cli.output.factors import Factor
from rtp_cli.planning.chunks import Chunk, Column, cell_text, distinct, groups
from rtp_cli.running.fields import Field, Role
from rtp_cli.running.result import Result
from rtp_cli.running.scenes import CannotDrawError, GridScene, Section, Table

MAX_CELLS = 20_000_000


class _Curve(NamedTuple):
    result: str
    rows: Array  # of the long table


class WideTable:
    def __init__(self, result: Result, fields: dict[str, Field], selected: list[str]) -> None:
        self._all, self._selected = fields, selected
        self._curves: dict[str, _Curve] = {}
        self.fields: dict[str, Field] = {}
        try:
            scene = result.scene
            if not isinstance(scene, GridScene):
                raise CannotDrawError("it has no curves")
            xs = [self._add_curves(scene, section) for section in scene.sections]
        except CannotDrawError as error:
            raise InputError(f"cannot make this table wide: {error}") from None
        if len(set(xs)) > 1:
            names = " and ".join(dict.fromkeys(xs))
            raise InputError(
                f"cannot make this table wide: its panels run along {names}, "
                "so their curves share no x; write one panel at a time"
            )
        self._x = xs[0]
        self.fields = {self._x: fields[self._x]} | self.fields
        if self._x in scene.inputs:
            self._places(scene.inputs[self._x])  # to refuse it before the work is done

    def _add_curves(self, scene: GridScene, section: Section) -> str:
        found = arrange(scene, section)
        cells, factors = dict(found.cells), list(found.factors)
        for name in filter(None, [found.y, "panel" if scene.sections[1:] else None]):
            cells[name] = scene.inputs[name][section.rows]
            factors.append(Factor.of((name,), cells[name]))
        statistics = [n for n, field in self._all.items() if field.role is Role.STATISTIC]
        results = [name for name in self._selected if self._all[name].role in _COMPUTED]
        results = results or [*section.results, *(n for n in statistics if n.startswith("sim_"))]
        levels = [factor.cells(cells) for factor in factors]
        for result in [name for name in results if name != found.x]:
            for at in groups([factor.codes for factor in factors], section.rows.size):
                own = [level[f.codes[at[0]]] for f, level in zip(factors, levels, strict=True)]
                settings = [setting for level in own for setting in level.items()]
                name = ":".join([result, *(f"{n}={cell_text(cell)}" for n, cell in settings)])
                curve = tuple((self._all[n], cell) for n, cell in settings)
                self._curves[name] = _Curve(result, section.rows[at])
                self.fields[name] = self._all[result]._replace(curve=curve)
        return found.x

    def _places(self, xs: Array) -> tuple[Array, Array]:
        """The wide table's values of x, and where among them each row of the long table goes."""
        values, places = distinct(xs)
        column = np.array(values, xs.dtype)
        curves = list(
            {curve.rows[0]: places[curve.rows] for curve in self._curves.values()}.values()
        )
        problem = ""
        if any(np.unique(curve).size < curve.size for curve in curves):
            problem = f"a curve has the same {self._x} twice"
        elif curves[1:]:
            sharers = np.bincount(np.concatenate(curves))
            if any(sharers[curve].max() == 1 for curve in curves):
                problem = f"some curves share no value of {self._x}"
        if column.size * len(self._curves) > MAX_CELLS:
            problem = problem or f"it would have over {MAX_CELLS:,} cells"
        if problem:
            raise InputError(f"cannot make this table wide: {problem}; leave out --wide")
        if xs.dtype != object and any(curve.size < column.size for curve in curves):
            return np.unique(xs, return_inverse=True)
        return column, places

    def chunk(self, table: Table) -> Chunk:
        xs, places = self._places(table[self._x])
        columns = {self._x: Column(xs)}
        for name, (result, rows) in self._curves.items():
            cells = table[result][rows]
            if rows.size < xs.size:
                cells = cells.astype(object)  # so that a gap is empty, and not nan
            values = np.full(xs.size, None, cells.dtype)
            values[places[rows]] = cells
            columns[name] = Column(values)
        return Chunk(xs.size, columns)


_COMPUTED = (Role.BEST, Role.RESULT, Role.STATISTIC, Role.REMARK)
