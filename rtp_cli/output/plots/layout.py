"""Decides, before anything is computed, what goes in which colour, dash and frame."""

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import warn_unused
from rtp_cli.output.arrangement import Arrangement, arrange, column_named
from rtp_cli.output.factors import Factor, varying_factors
from rtp_cli.output.plots import style
from rtp_cli.output.plots.frame import Curve, Frame, Level
from rtp_cli.output.plots.labels import Wording, safe_text
from rtp_cli.output.plots.shared_looks import with_shared_looks
from rtp_cli.planning.chunks import as_numbers, groups
from rtp_cli.planning.surface_axes import MANY
from rtp_cli.running.scenes import CannotDrawError, GridScene

MAX_FRAMES = 12
RESULTS = ("",)  # the names of the factor that tells overlaid results apart
UsualRoles = dict[tuple[str, ...], str]  # whether colour or dash shows these columns elsewhere


def lay_out(scene: GridScene, dashes_repeat_colors: bool) -> list[Frame]:
    """`dashes_repeat_colors` gives each colour a dash of its own too, if the dashes are free."""
    sections = scene.sections
    differing = (
        [f.names[0] for f in varying_factors(scene.settings, scene.settings)]
        if sections[1:]
        else []
    )
    layouts = [_Layout(scene, number, dashes_repeat_colors) for number in range(len(sections))]
    # The section with most to tell apart chooses first, and the others follow it where they can.
    usual: UsualRoles = {}
    for layout in sorted(layouts, key=lambda layout: -len(layout.found.factors)):
        layout.note_roles(usual)
    frames = [frame for layout in layouts for frame in layout.frames(differing, usual)]
    if len(frames) > max(MAX_FRAMES, len(sections)):
        raise CannotDrawError(
            f"it would take {len(frames)} panels, and {MAX_FRAMES} fit; "
            "ask for fewer quantities or values"
        )
    return with_shared_looks(frames)


class _Layout:
    """One panel of the spec, which may become several frames."""

    def __init__(self, scene: GridScene, number: int, dashes_repeat_colors: bool) -> None:
        section = scene.sections[number]
        self.scene, self.section, self.rows = scene, section, section.rows
        self.number, self.dashes_repeat_colors = number, dashes_repeat_colors
        self.found: Arrangement = arrange(scene, section)
        self.wording = Wording(scene.fields, section.options)
        self.result_groups = self._result_groups()

    def note_roles(self, usual: UsualRoles) -> None:
        for results in self.result_groups:
            for role, factor in self._roles(results, usual)[0].items():
                if factor.names != RESULTS:
                    usual.setdefault(factor.names, role)

    def frames(self, differing: list[str], usual: UsualRoles) -> list[Frame]:
        found, title = self.found, self._title(differing)
        frames = []
        for results in self.result_groups:
            roles, facets = self._roles(results, usual)
            roles = self._with_constants(roles, usual)
            levels = {role: self._levels(role, roles, results) for role in roles}
            facet_labels = [self.wording.settings(self._cells(factor)) for factor in facets]
            for order, at in enumerate(groups([f.codes for f in facets], self.rows.size)):
                own = [texts[f.codes[at[0]]] for f, texts in zip(facets, facet_labels, strict=True)]
                curves = [] if found.y else self._curves(at, results, roles, levels)
                has_colors = any(curve.color is not None for curve in curves)
                has_dashes = any(curve.dash is not None for curve in curves)
                frame = Frame(
                    section=self.number,
                    x=found.x,
                    y=found.y,
                    results=results,
                    title=", ".join(filter(None, [title, *own])),
                    options=self.section.options,
                    log_axes=self.section.log_axes,
                    curves=curves,
                    colors=levels.get("color", []) if has_colors else [],
                    dashes=levels.get("dash", []) if has_dashes else [],
                    dashes_follow_colors="color" in roles and roles.get("dash") is roles["color"],
                    palette_size=len(levels["color"]) if "color" in levels and has_colors else 1,
                    mesh=self._mesh(at) if found.y else None,
                )
                frames.append((order, frame))
        return [frame for _, frame in sorted(frames, key=lambda pair: pair[0])]

    def _title(self, differing: list[str]) -> str:
        """A panel with no title is named by what sets it apart from the others."""
        if self.section.title is not None:
            return safe_text(self.section.title)
        cells = {name: self.scene.settings[name][self.rows] for name in differing}
        free = {
            f.names[0] for f in varying_factors(cells, set(differing) & set(self.section.settings))
        }
        fixed = Factor(
            tuple(n for n in differing if n not in free), np.zeros(self.rows.size, int), 1
        )
        return self.wording.settings(fixed.cells(cells))[0]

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

    def _roles(
        self, results: list[str], usual: UsualRoles
    ) -> tuple[dict[str, Factor], list[Factor]]:
        """The factors shown by colour and dash, and those that make frames."""
        keys = () if self.found.y else ("color", "dash")
        left, roles = list(self.found.factors), {}
        for key in (*keys, "panel"):
            for k, factor in enumerate(left):
                if self.found.chosen_columns.get(key) in factor.names:
                    roles[key] = left.pop(k)
                    break
        facets = [roles.pop("panel")] if "panel" in roles else []
        if len(results) > 1:
            overlay = Factor(RESULTS, np.zeros(self.rows.size, int), len(results))
            # Beside other curves, the results take the dashes if they can.
            order = keys[::-1] if left or roles else keys
            free = [key for key in order if key not in roles and _fits(key, overlay)]
            if not free:
                raise CannotDrawError(
                    "the results of plot y need the colours or the dashes; free one"
                )
            roles[free[0]] = overlay
        # First those that only colours can show, and then those that have a role in other panels.
        left.sort(key=lambda f: (_fits("dash", f), f.names not in usual, -f.level_count))
        for factor in left:
            if free := [key for key in keys if key not in roles and _fits(key, factor)]:
                roles[usual[factor.names] if usual.get(factor.names) in free else free[0]] = factor
            else:
                facets.append(factor)
        if "color" in roles and "dash" not in roles and self._needs_dashes(roles["color"], results):
            roles["dash"] = roles["color"]
        crowded = [factor for key, factor in roles.items() if not _fits(key, factor)]
        if crowded or np.prod([float(factor.level_count) for factor in facets]) > MAX_FRAMES:
            room = f"{MANY} colours, {len(style.DASHES)} dashes and " if keys else ""
            remedy = ", or draw two long axes with rtp contour" if keys else ""
            raise CannotDrawError(
                f"too many to tell apart: {', '.join(map(str, crowded or facets))}, with room for "
                f"{room}{MAX_FRAMES} panels; use fewer values{remedy}"
            )
        return roles, facets

    def _needs_dashes(self, colored: Factor, results: list[str]) -> bool:
        """Whether the dashes, if they are free, should show what the colours show."""
        chosen_columns = self.found.chosen_columns
        if "color" in chosen_columns and chosen_columns["color"] == chosen_columns.get("dash"):
            return True
        has_formulas = colored.names == RESULTS and self.wording.guide_formulas(results)
        return bool(has_formulas or self.dashes_repeat_colors) and _fits("dash", colored)

    def _with_constants(self, roles: dict[str, Factor], usual: UsualRoles) -> dict[str, Factor]:
        """A value that is fixed here takes the colour or dash that it has in other panels."""
        roles, cells = dict(roles), self.found.cells
        for names, role in usual.items():
            is_fixed = all(name in cells and not varying_factors(cells, [name]) for name in names)
            if role not in roles and is_fixed and not self.found.y:
                fixed = Factor(names, np.zeros(self.rows.size, int), 1)
                if self._cells(fixed)[0]:
                    roles[role] = fixed
        if self.dashes_repeat_colors and "color" in roles and roles["color"].level_count == 1:
            roles.setdefault("dash", roles["color"])
        return roles

    def _cells(self, factor: Factor) -> list[dict[str, object]]:
        """The settings that name each level."""
        cells = self.found.cells
        for name in set(self.found.chosen_columns.values()) & set(factor.names):
            if (named := Factor.of((name,), cells[name])).level_count == factor.level_count:
                factor = named  # the column that the user chose says it all
        return factor.cells(cells)

    def _levels(self, role: str, roles: dict[str, Factor], results: list[str]) -> list[Level]:
        if roles[role].names != RESULTS:
            rows = self._cells(roles[role])
            pairs = zip(self.wording.settings(rows), rows, strict=True)
            return [Level(label, tuple(row.items()), k) for k, (label, row) in enumerate(pairs)]
        looks = {name: k for k, name in enumerate(results)}
        if role == "dash" and (formulas := self.wording.guide_formulas(results)):
            # A formula beside a quantity is a guide, such as an asymptote, and is never solid.
            quantities = [name for name in results if name not in formulas]
            looks = {name: k for k, name in enumerate([*quantities, *formulas])}
        return [Level(self.wording.label(name), (("", name),), looks[name]) for name in results]

    def _curves(
        self,
        at: Array,
        results: list[str],
        roles: dict[str, Factor],
        levels: dict[str, list[Level]],
    ) -> list[Curve]:
        curves = []
        for number, result in enumerate(results):
            # A result that a factor cannot change is drawn once, and not in one level's colour.
            needs = self.section.depends_on[result]
            splits = {k: f for k, f in roles.items() if not needs.isdisjoint(f.names)}
            for members in groups([factor.codes[at] for factor in splits.values()], at.size):
                rows = at[members]
                rows = rows[np.unique(self.found.along[rows], return_index=True)[1]]
                looks: dict[str, int | None] = {"color": 0, "dash": 0}
                for role, factor in roles.items():
                    if factor.names == RESULTS:
                        looks[role] = levels[role][number].style_index
                    else:
                        looks[role] = int(factor.codes[rows[0]]) if role in splits else None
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
    return factor.level_count <= (len(style.DASHES) if key == "dash" else MANY)
