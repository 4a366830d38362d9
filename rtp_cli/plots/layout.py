"""Decides, before anything is computed, what goes in which colour, dash and frame.

Each section (the rows of one panel of the spec) has some factors that are on no axis. One of them
can take the role "color", and one the role "dash". The rest are facets: each combination of their
levels gets its own frame (a pair of axes).
"""

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.surface_axes import MAX_CURVES
from rtp_cli.errors import CannotDrawError
from rtp_cli.plots import style
from rtp_cli.plots.arrangement import (
    Arrangement,
    Factor,
    arrange,
    column_named,
    varying_factors,
    warn_of_other_column,
)
from rtp_cli.plots.frame import Curve, Frame, Level
from rtp_cli.plots.labels import Wording, safe_text
from rtp_cli.plots.scenes import Cells, GridScene
from rtp_cli.plots.shared_looks import with_shared_looks
from rtp_cli.tables.columns import as_numbers, groups

MAX_FRAMES = 12
# Results that share a frame are treated as the levels of one more factor, which has these `names`.
RESULTS = ("",)

Roles = dict[str, Factor]  # the factor that has each role, "color" or "dash"
UsualRoles = dict[tuple[str, ...], str]  # the role that a factor's columns have across the figure


def lay_out(scene: GridScene, dashes_repeat_colors: bool) -> list[Frame]:
    """The frames of the whole figure.

    With `dashes_repeat_colors`, each colour also gets its own dash, if no factor needs the dashes.
    """
    section_count = len(scene.sections)
    varying_names = []
    if section_count > 1:
        varying_names = [f.names[0] for f in varying_factors(scene.settings, scene.settings)]
    layouts = [_SectionLayout(scene, k, dashes_repeat_colors) for k in range(section_count)]
    # The section with the most factors chooses first, and the others follow it where they can.
    usual: UsualRoles = {}
    for layout in sorted(layouts, key=lambda layout: -len(layout.arrangement.factors)):
        layout.add_roles_to(usual)
    frames = [frame for layout in layouts for frame in layout.frames(varying_names, usual)]
    if len(frames) > max(MAX_FRAMES, section_count):
        remedy = "use fewer values"
        if section_count == 1:  # then the panels of any one result are known to fit
            remedy += f", or draw fewer results, as in --plot results={frames[0].results[0]}"
        raise CannotDrawError(f"it would take {len(frames)} panels, and {MAX_FRAMES} fit; {remedy}")
    return with_shared_looks(frames)


class _SectionLayout:
    """Makes the frames of one section. Its `rows` arguments count rows within the section."""

    def __init__(self, scene: GridScene, number: int, dashes_repeat_colors: bool) -> None:
        self.scene = scene
        self.number = number
        self.dashes_repeat_colors = dashes_repeat_colors
        self.section = scene.sections[number]
        self.table_rows = self.section.rows
        self.arrangement: Arrangement = arrange(scene, self.section)
        self.is_surface = bool(self.arrangement.y)
        self.available_roles = () if self.is_surface else ("color", "dash")
        self.wording = Wording(scene.fields, self.section.options)
        self.result_groups = self._result_groups()

    def add_roles_to(self, usual: UsualRoles) -> None:
        """Record the role that this section gives to each factor that has no usual role yet."""
        for results in self.result_groups:
            roles, _ = self._roles_and_facets(results, usual)
            for role, factor in roles.items():
                if factor.names != RESULTS:
                    usual.setdefault(factor.names, role)

    def frames(self, varying_names: list[str], usual: UsualRoles) -> list[Frame]:
        """The frames, with those of the same facet levels next to each other.

        `varying_names` are the settings that vary anywhere in the figure.
        """
        numbered = []
        for results in self.result_groups:
            inputs = self._inputs_of(results)
            section_title = self._title([name for name in varying_names if name in inputs])
            roles, all_facets = self._roles_and_facets(results, usual)
            facets = [facet for facet in all_facets if not inputs.isdisjoint(facet.names)]
            roles = self._with_constant_settings(roles, usual)
            levels = {role: self._levels(role, factor, results) for role, factor in roles.items()}
            for facet_number, (rows, labels) in enumerate(self._split_by_facets(facets)):
                title = ", ".join(filter(None, [section_title, *labels]))
                place = (len(all_facets) - len(facets), facet_number)
                numbered.append((place, self._frame(rows, title, results, roles, levels)))
        return [frame for _, frame in sorted(numbered, key=lambda pair: pair[0])]

    def _inputs_of(self, results: list[str]) -> set[str]:
        """The inputs that may change a frame of these results, whose x may be a result too."""
        depends_on = self.section.depends_on
        drawn = [*results, self.arrangement.x]
        return {name for result in drawn for name in depends_on.get(result, ())}

    def _split_by_facets(self, facets: list[Factor]) -> list[tuple[Array, list[str]]]:
        """For each combination of the facets' levels: its rows, and the label of each level."""
        labels = [self.wording.settings(self._level_settings(facet)) for facet in facets]
        return [
            (rows, [texts[f.codes[rows[0]]] for f, texts in zip(facets, labels, strict=True)])
            for rows in groups([facet.codes for facet in facets], self.table_rows.size)
        ]

    def _frame(
        self,
        rows: Array,
        title: str,
        results: list[str],
        roles: Roles,
        levels: dict[str, list[Level]],
    ) -> Frame:
        curves = [] if self.is_surface else self._curves(rows, results, roles, levels)
        has_colors = any(curve.color is not None for curve in curves)
        has_dashes = any(curve.dash is not None for curve in curves)
        return Frame(
            section=self.number,
            x=self.arrangement.x,
            y=self.arrangement.y,
            results=results,
            title=title,
            options=self.section.options,
            log_axes=self.section.log_axes,
            curves=curves,
            colors=levels.get("color", []) if has_colors else [],
            dashes=levels.get("dash", []) if has_dashes else [],
            dashes_follow_colors="color" in roles and roles.get("dash") is roles["color"],
            palette_size=len(levels["color"]) if "color" in levels and has_colors else 1,
            mesh=self._mesh(rows) if self.is_surface else None,
        )

    def _uniform_factor(self, names: tuple[str, ...], level_count: int = 1) -> Factor:
        """A factor in which every row has level 0."""
        return Factor(names, np.zeros(self.table_rows.size, int), level_count)

    def _title(self, varying_names: list[str]) -> str:
        """The user's title, or else the settings that are fixed here and differ elsewhere."""
        if self.section.title is not None:
            return safe_text(self.section.title)
        columns = {name: self.scene.settings[name][self.table_rows] for name in varying_names}
        relevant = [name for name in varying_names if name in self.section.settings]
        varying_here = {factor.names[0] for factor in varying_factors(columns, relevant)}
        fixed = self._uniform_factor(tuple(name for name in relevant if name not in varying_here))
        return self.wording.settings(fixed.level_settings(columns))[0]

    def _result_groups(self) -> list[list[str]]:
        """The results to draw, in groups that share a frame. Only overlaid results share one."""
        overlaid = self.arrangement.overlaid
        computed = self.section.results
        separate = []
        typed_names = self.section.options.get("results", ())
        for name in [column_named(self.scene, "results", typed) or typed for typed in typed_names]:
            if name in computed:
                separate.append(name)
            else:
                warn_of_other_column(self.scene, self.section, "results", name)
        if not separate and not overlaid:
            separate = [name for name in computed if name != self.arrangement.x] or computed
        together = [overlaid] if overlaid else []
        return together + [[name] for name in separate if name not in overlaid]

    def _roles_and_facets(
        self, results: list[str], usual: UsualRoles
    ) -> tuple[Roles, list[Factor]]:
        """Give each factor a role, or make it a facet. The user's choices come first."""
        roles, unassigned = self._chosen_roles()
        facets = [roles.pop("panel")] if "panel" in roles else []
        if len(results) > 1:
            overlay = self._uniform_factor(RESULTS, len(results))
            free = self._free_roles(roles, overlay)
            if not free:
                remedy = f"leave out plot {next(iter(roles))}" if roles else "name fewer"
                raise CannotDrawError(
                    f"the {len(results)} results of plot y need colours or dashes of their own, "
                    f"and too few are left; {remedy}"
                )
            # If there are other factors to show, the results take the dashes if they can.
            roles[free[-1] if unassigned or roles else free[0]] = overlay

        # First come the factors with too many levels for dashes, then those with a usual role.
        unassigned.sort(key=lambda f: (_fits("dash", f), f.names not in usual, -f.level_count))
        for factor in unassigned:
            free = self._free_roles(roles, factor)
            if usual.get(factor.names) in free:
                roles[usual[factor.names]] = factor
            elif free:
                roles[free[0]] = factor
            else:
                facets.append(factor)
        if "color" in roles and "dash" not in roles and self._needs_dashes(roles["color"], results):
            roles["dash"] = roles["color"]
        self._refuse_too_many_levels(roles, facets)
        return roles, facets

    def _chosen_roles(self) -> tuple[Roles, list[Factor]]:
        """The factors that the user chose for "color", "dash" and "panel", and the others."""
        roles = {}
        others = list(self.arrangement.factors)
        for role in (*self.available_roles, "panel"):
            for index, factor in enumerate(others):
                if self.arrangement.chosen_columns.get(role) in factor.names:
                    roles[role] = others.pop(index)
                    break
        return roles, others

    def _free_roles(self, roles: Roles, factor: Factor) -> list[str]:
        """The roles that are not yet taken, and can show all the levels of `factor`."""
        return [role for role in self.available_roles if role not in roles and _fits(role, factor)]

    def _refuse_too_many_levels(self, roles: Roles, facets: list[Factor]) -> None:
        too_long = [factor for role, factor in roles.items() if not _fits(role, factor)]
        frame_count = np.prod([float(facet.level_count) for facet in facets])
        if too_long or frame_count > MAX_FRAMES:
            room = (
                "" if self.is_surface else f"{MAX_CURVES} colours, {len(style.DASHES)} dashes and "
            )
            remedy = self._other_way_to_show(too_long or facets, roles)
            raise CannotDrawError(
                f"too many to tell apart: {', '.join(map(str, too_long or facets))}, with room for "
                f"{room}{MAX_FRAMES} panels; use fewer values{remedy}"
            )

    def _other_way_to_show(self, crowded: list[Factor], roles: Roles) -> str:
        """The end of the advice on factors that have too many levels, if a setting would help."""
        longest = max(crowded, key=lambda factor: factor.level_count)
        name = longest.names[0]
        if longest is roles.get("dash") and _fits("color", longest):
            return f", or replace plot dash with --plot color={name}"
        is_numeric = len(longest.names) == 1 and not self.scene.fields[name].words
        if self.is_surface or self.scene.draws == "curves only" or not is_numeric:
            return ""
        return ", or draw contours with --plot kind=contour"

    def _needs_dashes(self, colored: Factor, results: list[str]) -> bool:
        """Whether the dashes, if they are free, should show what the colours show."""
        chosen = self.arrangement.chosen_columns
        if "color" in chosen and chosen["color"] == chosen.get("dash"):
            return True
        has_guides = colored.names == RESULTS and self.wording.guide_formulas(results)
        return bool(has_guides or self.dashes_repeat_colors) and _fits("dash", colored)

    def _with_constant_settings(self, roles: Roles, usual: UsualRoles) -> Roles:
        """Give a setting that is constant here the role that it has elsewhere, if that is free."""
        roles = dict(roles)
        columns = self.arrangement.columns
        for names, role in usual.items():
            if self.is_surface or role in roles:
                continue
            if all(name in columns and not varying_factors(columns, [name]) for name in names):
                constant = self._uniform_factor(names)
                has_a_value = bool(self._level_settings(constant)[0])
                if has_a_value:
                    roles[role] = constant
        if self.dashes_repeat_colors and "color" in roles and roles["color"].level_count == 1:
            roles.setdefault("dash", roles["color"])
        return roles

    def _level_settings(self, factor: Factor) -> list[Cells]:
        """The settings that name each level: only the user's chosen column, if that is enough."""
        columns = self.arrangement.columns
        for name in set(self.arrangement.chosen_columns.values()) & set(factor.names):
            chosen = Factor.of((name,), columns[name])
            if chosen.level_count == factor.level_count:
                factor = chosen
        return factor.level_settings(columns)

    def _levels(self, role: str, factor: Factor, results: list[str]) -> list[Level]:
        """What each colour, or each dash, stands for."""
        if factor.names != RESULTS:
            settings = self._level_settings(factor)
            labels = self.wording.settings(settings)
            return [
                Level(label, tuple(cells.items()), index)
                for index, (label, cells) in enumerate(zip(labels, settings, strict=True))
            ]
        # A guide, such as an asymptote, comes after the quantities, so that it is never solid.
        guides = self.wording.guide_formulas(results) if role == "dash" else []
        ordered = [name for name in results if name not in guides] + guides
        indices = {name: index for index, name in enumerate(ordered)}
        return [Level(self.wording.label(name), (("", name),), indices[name]) for name in results]

    def _curves(
        self, rows: Array, results: list[str], roles: Roles, levels: dict[str, list[Level]]
    ) -> list[Curve]:
        curves = []
        for result_number, result in enumerate(results):
            # A result that does not depend on a factor is drawn once for all of its levels.
            inputs = self.section.depends_on[result]
            relevant = {role: f for role, f in roles.items() if not inputs.isdisjoint(f.names)}
            for members in groups([factor.codes[rows] for factor in relevant.values()], rows.size):
                curve_rows = self._sorted_without_repeats(rows[members])
                indices: dict[str, int | None] = {"color": 0, "dash": 0}
                for role, factor in roles.items():
                    if factor.names == RESULTS:
                        indices[role] = levels[role][result_number].style_index
                    elif role in relevant:
                        indices[role] = int(factor.codes[curve_rows[0]])
                    else:
                        indices[role] = None
                curves.append(Curve(result, self.table_rows[curve_rows], **indices))
        return curves

    def _sorted_without_repeats(self, rows: Array) -> Array:
        """The rows in order along the curve, with only the first one at each position."""
        return rows[np.unique(self.arrangement.order[rows], return_index=True)[1]]

    def _mesh(self, rows: Array) -> Array:
        """The table's row number at each grid point [y, x] of a surface."""
        x = self.arrangement.x
        y = str(self.arrangement.y)
        table_rows = self.table_rows[rows]
        xs = np.asarray(as_numbers(self.scene.inputs[x][table_rows]))
        ys = np.asarray(as_numbers(self.scene.inputs[y][table_rows]))
        finite = np.isfinite(xs) & np.isfinite(ys)
        grid_xs, x_indices = np.unique(xs[finite], return_inverse=True)
        grid_ys, y_indices = np.unique(ys[finite], return_inverse=True)
        has_enough_rows = grid_xs.size * grid_ys.size <= rows.size
        if has_enough_rows and min(grid_xs.size, grid_ys.size) >= 2:
            mesh = np.full((grid_ys.size, grid_xs.size), -1)  # -1 marks a point that has no row
            mesh[y_indices, x_indices] = table_rows[finite]
            if (mesh >= 0).all():
                return mesh
        raise CannotDrawError(
            f"contours need every pairing of at least two finite values of {x} and of {y}; "
            "give both as ranges, or draw curves with rtp sweep"
        )


def _fits(role: str, factor: Factor) -> bool:
    """Whether there are enough colours, or enough dashes, for the factor's levels."""
    return factor.level_count <= (len(style.DASHES) if role == "dash" else MAX_CURVES)
