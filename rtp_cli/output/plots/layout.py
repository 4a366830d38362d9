"""Decides, before anything is computed, what goes in which colour, dash and frame."""

from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import warn_unused
from rtp_cli.output.arrangement import MANY, Arrangement, arrange, column_named
from rtp_cli.output.factors import Factor, varying
from rtp_cli.output.plots import style
from rtp_cli.output.plots.labels import Wording, users_text
from rtp_cli.planning.columns import as_numbers, groups
from rtp_cli.reading.options import PlotOptions
from rtp_cli.running.scenes import CannotDrawError, GridScene

MAX_FRAMES = 12
RESULTS = ("",)  # the names of the factor that tells overlaid results apart


class Curve(NamedTuple):
    result: str
    rows: Array  # of the table, in order along the curve
    color: int | None  # None if it is the same whatever the colours stand for
    dash: int | None


class Frame(NamedTuple):
    """One pair of axes."""

    section: int
    x: str
    y: str | None  # of a surface
    results: list[str]
    title: str
    cells: dict[str, object]  # the settings that tell it from the other frames
    options: PlotOptions
    log_axes: set[str]
    curves: list[Curve]
    color_labels: list[str]
    color_cells: list[dict[str, object]]  # the settings that each colour stands for
    dash_labels: list[str]
    dashes_follow_colors: bool
    mesh: Array | None  # of a surface: the table's row at each [y, x]


def lay_out(scene: GridScene, both_ways: bool) -> list[Frame]:
    """`both_ways` gives each colour a dash of its own too, if the dashes are free."""
    sections = scene.sections
    differing = (
        [f.names[0] for f in varying(scene.settings, scene.settings)] if sections[1:] else []
    )
    frames = [
        frame
        for k in range(len(sections))
        for frame in _Layout(scene, k, both_ways).frames(differing)
    ]
    if len(frames) > max(MAX_FRAMES, len(sections)):
        raise CannotDrawError(
            f"it would take {len(frames)} panels, and {MAX_FRAMES} fit; "
            "ask for fewer quantities or values"
        )
    return frames


class _Layout:
    """One panel of the spec, which may become several frames."""

    def __init__(self, scene: GridScene, number: int, both_ways: bool) -> None:
        section = scene.sections[number]
        self.scene, self.section, self.rows = scene, section, section.rows
        self.number, self.both_ways = number, both_ways
        self.found: Arrangement = arrange(scene, section)
        self.wording = Wording(scene.fields, section.options)

    def frames(self, differing: list[str]) -> list[Frame]:
        found, title = self.found, self._title(differing)
        frames = []
        for results in self._result_groups():
            roles, facets = self._roles(len(results))
            facet_labels = [self._labels(factor) for factor in facets]
            for order, at in enumerate(groups([f.codes for f in facets], self.rows.size)):
                own = [texts[f.codes[at[0]]] for f, texts in zip(facets, facet_labels, strict=True)]
                curves = [] if found.y else self._curves(at, results, roles)
                color = roles.get("color")
                both = color is not None and roles.get("dash") is color
                frame = Frame(
                    self.number,
                    found.x,
                    found.y,
                    results,
                    ", ".join(filter(None, [title, *own])),
                    self._cells_at(at, [*differing, *(name for f in facets for name in f.names)]),
                    self.section.options,
                    self.section.log_axes,
                    curves,
                    self._legend(roles, "color", results, curves),
                    color.cells(found.cells) if color and color.names != RESULTS else [],
                    [] if both else self._legend(roles, "dash", results, curves),
                    both,
                    self._mesh(at) if found.y else None,
                )
                frames.append((order, frame))
        return [frame for _, frame in sorted(frames, key=lambda pair: pair[0])]

    def _title(self, differing: list[str]) -> str:
        """A panel with no title is named by what sets it apart from the others."""
        if self.section.title is not None:
            return users_text(self.section.title)
        cells = {name: self.scene.settings[name][self.rows] for name in differing}
        free = {f.names[0] for f in varying(cells, set(differing) & set(self.section.settings))}
        fixed = Factor(
            tuple(n for n in differing if n not in free), np.zeros(self.rows.size, int), 1
        )
        return self.wording.settings(fixed.cells(cells))[0]

    def _cells_at(self, at: Array, names: list[str]) -> dict[str, object]:
        columns = {name: self.scene.inputs[name][self.rows[at]] for name in names}
        return {n: cells[0] for n, cells in columns.items() if (cells == cells[:1]).all()}

    def _result_groups(self) -> list[list[str]]:
        """The results of each frame."""
        overlaid, every = self.found.overlaid, self.section.results
        asked = [
            column_named(self.scene, "results", n) or n
            for n in self.section.options.get("results", ())
        ]
        for name in [name for name in asked if name not in every]:
            warn_unused(f"plot results {name}", "it is not among the results; add it with -q")
        alone = [name for name in asked if name in every]
        if not alone and not overlaid:
            alone = [name for name in every if name != self.found.x] or every
        together = [overlaid] if overlaid else []
        return together + [[name] for name in alone if name not in overlaid]

    def _roles(self, results: int) -> tuple[dict[str, Factor], list[Factor]]:
        """The factors shown by colour and dash, and those that make frames."""
        keys = () if self.found.y else ("color", "dash")
        left, roles = list(self.found.factors), {}
        for key in (*keys, "panel"):
            for k, factor in enumerate(left):
                if self.found.claims.get(key) in factor.names:
                    roles[key] = left.pop(k)
                    break
        facets = [roles.pop("panel")] if "panel" in roles else []
        if results > 1:
            overlay = Factor(RESULTS, np.zeros(self.rows.size, int), results)
            # Beside other curves, the results take the dashes if they can.
            order = keys[::-1] if left or roles else keys
            free = [key for key in order if key not in roles and _fits(key, overlay)]
            if not free:
                raise CannotDrawError(
                    "the results of plot y need the colours or the dashes; free one"
                )
            roles[free[0]] = overlay
        for factor in sorted(left, key=lambda factor: -factor.levels):
            if free := [key for key in keys if key not in roles and _fits(key, factor)]:
                roles[free[0]] = factor
            else:
                facets.append(factor)
        claims = self.found.claims
        same = "color" in claims and claims["color"] == claims.get("dash")
        if (
            "color" in roles
            and "dash" not in roles
            and (same or (self.both_ways and _fits("dash", roles["color"])))
        ):
            roles["dash"] = roles["color"]
        crowded = [factor for key, factor in roles.items() if not _fits(key, factor)]
        if crowded or np.prod([float(factor.levels) for factor in facets]) > MAX_FRAMES:
            room = f"{MANY} colours, {len(style.DASHES)} dashes and " if keys else ""
            remedy = ", or draw two long axes with rtp contour" if keys else ""
            raise CannotDrawError(
                f"too many to tell apart: {', '.join(map(str, crowded or facets))}, with room for "
                f"{room}{MAX_FRAMES} panels; use fewer values{remedy}"
            )
        return roles, facets

    def _labels(self, factor: Factor) -> list[str]:
        cells = self.found.cells
        for name in set(self.found.claims.values()) & set(factor.names):
            if (named := Factor.of((name,), cells[name])).levels == factor.levels:
                factor = named  # the column that the user chose says it all
        return self.wording.settings(factor.cells(cells))

    def _legend(
        self, roles: dict[str, Factor], key: str, results: list[str], curves: list[Curve]
    ) -> list[str]:
        if key not in roles or all(getattr(curve, key) is None for curve in curves):
            return []
        if roles[key].names == RESULTS:
            return [self.wording.label(name) for name in results]
        return self._labels(roles[key])

    def _curves(self, at: Array, results: list[str], roles: dict[str, Factor]) -> list[Curve]:
        curves = []
        for number, result in enumerate(results):
            # A result that a factor cannot change is drawn once, and not in one level's colour.
            needs = self.section.depends_on[result]
            splits = {k: f for k, f in roles.items() if not needs.isdisjoint(f.names)}
            for members in groups([factor.codes[at] for factor in splits.values()], at.size):
                rows = at[members]
                rows = rows[np.unique(self.found.along[rows], return_index=True)[1]]
                looks: dict[str, int | None] = {"color": 0, "dash": 0}
                for key, factor in roles.items():
                    level = int(factor.codes[rows[0]]) if key in splits else None
                    looks[key] = number if factor.names == RESULTS else level
                curves.append(Curve(result, self.rows[rows], **looks))
        return curves

    def _mesh(self, at: Array) -> Array:
        x, y = self.found.x, str(self.found.y)
        sides = [np.asarray(as_numbers(self.scene.inputs[name][self.rows[at]])) for name in (x, y)]
        finite = np.isfinite(sides).all(axis=0)
        (xs, across), (ys, down) = (np.unique(side[finite], return_inverse=True) for side in sides)
        mesh = np.full((ys.size, xs.size), -1) if xs.size * ys.size <= at.size else None
        if mesh is not None:
            mesh[down, across] = self.rows[at[finite]]
        if mesh is None or min(mesh.shape) < 2 or (mesh < 0).any():
            raise CannotDrawError(
                f"contours need every pairing of at least two finite values of {x} and of {y}; "
                "give both as ranges"
            )
        return mesh


def _fits(key: str, factor: Factor) -> bool:
    return factor.levels <= (len(style.DASHES) if key == "dash" else MANY)
