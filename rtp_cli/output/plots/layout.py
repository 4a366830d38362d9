"""Decides, before anything is computed, which parameter goes on which axis, colour and panel."""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import warn_unused
from rtp_cli.output.plots import labels, style
from rtp_cli.output.plots.factors import Factor, merged, varying
from rtp_cli.planning.columns import groups, is_set
from rtp_cli.reading.options import PlotOptions
from rtp_cli.running.scenes import CannotDrawError, GridScene, Section

MAX_PANELS = 12


class Curve(NamedTuple):
    rows: Array  # of the table, in the order of x
    color: int
    dash: int


class Frame(NamedTuple):
    """One pair of axes."""

    result: str
    title: str
    options: PlotOptions  # the spec's plot keys, with x, any y, and their scales filled in
    curves: list[Curve]
    color_labels: list[str]
    dash_labels: list[str]
    mesh: Array | None  # for contours: the table's row at each [y, x]


def lay_out(scene: GridScene) -> list[Frame]:
    sections = scene.sections
    differing = [f.names[0] for f in varying(scene.inputs, scene.inputs)] if sections[1:] else []
    frames = [frame for section in sections for frame in _Planner(scene, section).frames(differing)]
    if len(frames) > max(MAX_PANELS, len(sections)):
        raise CannotDrawError(
            f"it would take {len(frames)} panels, and {MAX_PANELS} fit; "
            "ask for fewer quantities or values"
        )
    return frames


class _Planner:
    """Lays out one panel of the spec, which may become several frames."""

    def __init__(self, scene: GridScene, section: Section) -> None:
        self.scene, self.section, self.rows = scene, section, section.rows
        self.table = {name: column[section.rows] for name, column in scene.inputs.items()}
        self.options = dict(section.options)
        self.factors = varying(self.table, section.settings)

    def frames(self, differing: list[str]) -> list[Frame]:
        fixed = [n for n in differing if all(n not in f.names for f in self.factors)]
        fixed = [n for n in fixed if is_set(self.table[n][:1])[0]]
        title = ", ".join(labels.setting(name, self.table[name][0]) for name in fixed)
        title = title if self.section.title is None else labels.users_text(self.section.title, 48)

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
                Frame(result, heading, self.options, curves, legends[0], legends[1], mesh)
                for result in self.section.results
            ]
        return found

    def _numeric(self) -> list[Factor]:
        """What could go on an axis, longest first."""
        columns = ((factor, self.table[factor.names[0]]) for factor in self.factors)
        usable = [f for f, values in columns if values.dtype != object and is_set(values).all()]
        return sorted(usable, key=lambda factor: -factor.levels)

    def _is_contour(self) -> bool:
        draws = self.scene.draws
        if draws in ("curves only", "contours only"):
            return draws == "contours only"
        if "kind" in self.options or "y" in self.options:
            return self.options.get("kind") != "curves"
        long_axes = [factor for factor in self._numeric() if factor.levels > style.MAX_SHADES]
        return draws == "by size" and len(long_axes) > 1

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
            free += [
                f.names[0] for f in self.factors if self.scene.fields[f.names[0]].words
            ] + numeric
        for key in keys:
            if key not in self.options and not free:
                raise CannotDrawError(
                    f"{'contours need two parameters' if contour else 'curves need a parameter'} "
                    "with several values; give a range, such as --r lin:0.1:2:50"
                )
            name = self.options[key] if key in self.options else free.pop(0)
            self.options[key] = name
            self._claim(key)
            if name not in numeric and (contour or not self.scene.fields[name].words):
                raise CannotDrawError(f"{name} is not a number in every row; choose another {key}")
            self._choose_scale(key, name)
        return self.options["x"], self.options["y"] if contour else None

    def _choose_scale(self, key: str, name: str) -> None:
        if self.scene.fields[name].words:
            self.options[f"{key}scale"] = "linear"
            return
        values = np.unique(self.table[name])
        values = values[np.isfinite(values)]
        if self.options.get(f"{key}scale") == "log" and values[0] <= 0:
            raise CannotDrawError(f"a log scale cannot show {name} = {values[0]:g}; use symlog")
        typed_log = name in self.section.log_axes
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
        along = (
            Factor.of((x,), self.table[x]).codes if self.scene.fields[x].words else self.table[x]
        )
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
