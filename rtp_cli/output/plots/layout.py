"""Decides, before anything is computed, which parameter goes on which axis, colour and panel."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import warn_unused
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.output.plots import labels, style
from rtp_cli.output.plots.factors import Factor, merged, varying
from rtp_cli.planning.columns import gathered, groups, is_set
from rtp_cli.planning.job import Job
from rtp_cli.planning.layers import panels
from rtp_cli.reading.spec import Sweep
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

MAX_ROWS = 4_000_000
MAX_PANELS = 12


class CannotDrawError(Exception):
    """The grid makes no readable plot. The message says what to do."""


class Curve(NamedTuple):
    rows: Array  # of the table, in the order of x
    color: int
    dash: int


class Panel(NamedTuple):
    result: str
    title: str
    options: dict[str, Any]  # the spec's plot keys, with x, any y, and their scales filled in
    curves: list[Curve]
    color_labels: list[str]
    dash_labels: list[str]
    mesh: Array | None  # for contours: the table's row at each [y, x]


def lay_out(job: Job) -> list[Panel]:
    if job.size > MAX_ROWS:
        raise CannotDrawError(
            f"a plot can hold {MAX_ROWS:,} points, and this has {job.size:,}; "
            "use fewer, or write only a table"
        )
    names = [name for name in job.inputs if name in PARAMETERS and name not in job.spec.over]
    chunks = [(grid.panel, chunk) for grid, _, chunk, _ in job.chunks()]
    table = gathered((chunk for _, chunk in chunks), names)
    panel_of = np.repeat([number for number, _ in chunks], [chunk.size for _, chunk in chunks])
    for source in {"kappa0", "pmf"} & {*names}:  # a mean that follows from these is no axis
        table["mu"] = np.where(is_set(table[source]), np.nan, table["mu"])

    differing = [f.names[0] for f in varying(table, names)] if job.spec.panels else []
    planned = []
    for number, sweep in enumerate(panels(job.spec)):
        rows = np.flatnonzero(panel_of == number)
        planner = _Planner(job, number, sweep, {n: table[n][rows] for n in names}, rows)
        planned += planner.panels(differing)
    if len(planned) > max(MAX_PANELS, len(job.spec.panels)):
        raise CannotDrawError(
            f"it would take {len(planned)} panels, and {MAX_PANELS} fit; "
            "ask for fewer quantities or values"
        )
    return planned


class _Planner:
    """Lays out one panel of the spec, which may become several in the plot."""

    def __init__(
        self, job: Job, number: int, sweep: Sweep, table: Mapping[str, Array], rows: Array
    ) -> None:
        self.job, self.sweep, self.table, self.rows = job, sweep, table, rows
        self.grids = [grid for grid in job.grids if grid.panel == number]
        self.options = dict(sweep.plot)
        quantities = sweep.quantities or ()
        self.results = [*job.spec.over, *quantities]
        ignored = set.intersection(*({*QUANTITIES[name].ignores} for name in quantities))
        ignored |= ARGUMENTS.difference(*(QUANTITIES[name].needs for name in quantities))
        self.factors = varying(table, [name for name in table if name not in ignored])

    def panels(self, differing: list[str]) -> list[Panel]:
        fixed = [n for n in differing if all(n not in f.names for f in self.factors)]
        fixed = [n for n in fixed if is_set(self.table[n][:1])[0]]
        title = ", ".join(labels.setting(name, self.table[name][0]) for name in fixed)
        title = title if self.sweep.title is None else labels.users_text(self.sweep.title, 48)

        contour = self._is_contour()
        for key in ("color", "dash") if contour else ("y", "levels"):
            if self.options.pop(key, None):
                warn_unused(f"plot {key}", f"it is for {'curves' if contour else 'contours'}")
        x, y = self._axes(contour)
        roles, facets = self._roles(contour)
        legends = [roles[r].labels(self.table) if r in roles else [] for r in ("color", "dash")]
        facet_labels = [factor.labels(self.table) for factor in facets]
        found = []
        for at in groups([factor.codes for factor in facets], self.rows.size):
            own = [texts[f.codes[at[0]]] for f, texts in zip(facets, facet_labels, strict=True)]
            heading = ", ".join(filter(None, [title, *own]))
            curves, mesh = ([], self._mesh(at, x, y)) if y else (self._curves(at, x, roles), None)
            found += [
                Panel(result, heading, self.options, curves, legends[0], legends[1], mesh)
                for result in self.results
            ]
        return found

    def _numeric(self) -> list[Factor]:
        """What could go on an axis, longest first."""
        columns = ((factor, self.table[factor.names[0]]) for factor in self.factors)
        usable = [f for f, values in columns if values.dtype != object and is_set(values).all()]
        return sorted(usable, key=lambda factor: -factor.levels)

    def _is_contour(self) -> bool:
        command = self.job.spec.command
        if command == "simulate":
            return False
        if command == "contour" or "kind" in self.options or "y" in self.options:
            return command == "contour" or self.options.get("kind") != "curves"
        long_axes = [factor for factor in self._numeric() if factor.levels > style.MAX_SHADES]
        return command in ("delta", "optimize") and len(long_axes) > 1

    def _claim(self, key: str) -> Factor | None:
        """Take out the factor that a plot key names."""
        if key not in self.options:
            return None
        for index, factor in enumerate(self.factors):
            if self.options[key] in factor.names:
                return self.factors.pop(index)
        if key in ("x", "y"):
            raise CannotDrawError(
                f"plot {key} is {self.options[key]}, which does not vary or is already in use; "
                "give it several values, or name another parameter"
            )
        return None  # a flag may have pinned it, and one value needs no colour

    def _axes(self, contour: bool) -> tuple[str, str | None]:
        keys = ("x", "y") if contour else ("x",)
        numeric = [factor.names[0] for factor in self._numeric()]
        free = [name for name in numeric if name not in self.options.values()]
        if not contour:
            free += [f.names[0] for f in self.factors if PARAMETERS[f.names[0]].words] + numeric
        for key in keys:
            if key not in self.options and not free:
                raise CannotDrawError(
                    f"{'contours need two parameters' if contour else 'curves need a parameter'} "
                    "with several values; give a range, such as --r lin:0.1:2:50"
                )
            name = self.options[key] if key in self.options else free.pop(0)
            self.options[key] = name
            self._claim(key)
            if name not in numeric and (contour or not PARAMETERS[name].words):
                raise CannotDrawError(f"{name} is not a number in every row; choose another {key}")
            self._choose_scale(key, name)
        return self.options["x"], self.options["y"] if contour else None

    def _choose_scale(self, key: str, name: str) -> None:
        if PARAMETERS[name].words:
            self.options[f"{key}scale"] = "linear"
            return
        values = np.unique(self.table[name])
        values = values[np.isfinite(values)]
        if self.options.get(f"{key}scale") == "log" and values[0] <= 0:
            raise CannotDrawError(f"a log scale cannot show {name} = {values[0]:g}; use symlog")
        typed_log = any(name in grid.axes and grid.axes[name].log for grid in self.grids)
        # Listed values such as 0.01, 0.1, 1, 10 crowd into one end of a linear axis.
        crowded = values[-1] >= 100 * values[0] and np.median(values) < 0.15 * values[-1]
        lowest = min(values[0], *self.options.get(f"{key}lim", [np.inf]))
        log = lowest > 0 and (typed_log or crowded)
        self.options.setdefault(f"{key}scale", "log" if log else "linear")

    def _roles(self, contour: bool) -> tuple[dict[str, Factor], list[Factor]]:
        """The factors shown by colour and dash, and those that make panels."""
        self.factors = merged(self.factors)
        keys = ("panel",) if contour else ("color", "dash", "panel")
        roles = {key: factor for key in keys if (factor := self._claim(key))}
        facets = [roles.pop("panel")] if "panel" in roles else []
        for factor in sorted(self.factors, key=lambda factor: -factor.levels):
            free = [key for key in keys[:-1] if key not in roles and self._fits(key, factor)]
            if free:
                roles[free[0]] = factor
            else:
                facets.append(factor)
        crowded = [factor for key, factor in roles.items() if not self._fits(key, factor)]
        if crowded or np.prod([float(factor.levels) for factor in facets]) > MAX_PANELS:
            room = "" if contour else f"{style.MAX_SHADES} colours, {len(style.DASHES)} dashes and "
            remedy = "" if contour else ", or draw two long axes with rtp contour"
            raise CannotDrawError(
                f"too many to tell apart: {', '.join(map(str, crowded or facets))}, with room for "
                f"{room}{MAX_PANELS} panels; use fewer values{remedy}"
            )
        return roles, facets

    def _fits(self, key: str, factor: Factor) -> bool:
        return factor.levels <= (len(style.DASHES) if key == "dash" else style.MAX_SHADES)

    def _curves(self, at: Array, x: str, roles: dict[str, Factor]) -> list[Curve]:
        codes = [
            roles[r].codes[at] if r in roles else np.zeros(at.size, int) for r in ("color", "dash")
        ]
        along = Factor.of((x,), self.table[x]).codes if PARAMETERS[x].words else self.table[x]
        curves = []
        for members in groups(codes, at.size):
            ordered = members[np.unique(along[at[members]], return_index=True)[1]]
            color, dash = (int(code[members[0]]) for code in codes)
            curves.append(Curve(self.rows[at[ordered]], color, dash))
        return curves

    def _mesh(self, at: Array, x: str, y: str) -> Array:
        at = at[np.isfinite(self.table[x][at] + self.table[y][at])]
        (xs, across), (ys, down) = (
            np.unique(self.table[n][at], return_inverse=True) for n in (x, y)
        )
        mesh = np.full((ys.size, xs.size), -1) if xs.size * ys.size <= at.size else None
        if mesh is not None:
            mesh[down, across] = self.rows[at]
        if mesh is None or min(mesh.shape) < 2 or (mesh < 0).any():
            raise CannotDrawError(
                f"contours need every pairing of at least two finite values of {x} and of {y}; "
                "give both as ranges"
            )
        return mesh
