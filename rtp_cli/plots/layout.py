"""Decides, before anything is computed, what goes in which colour, dash and frame.

Each section (the rows of one panel of the spec) has some factors that are on no axis. One of them
can take the role "color", and one the role "dash". The rest are facets: each combination of their
levels gets its own frame (a pair of axes).
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.columns import MAX_CURVES
from rtp_cli.errors import CannotDrawError, warn
from rtp_cli.plots import style
from rtp_cli.plots.arrangement import (
    Arrangement,
    Factor,
    column_named,
    varying_factors,
    warn_of_other_column,
)
from rtp_cli.plots.labels import Wording, safe_text
from rtp_cli.plots.scenes import Cells, GridScene
from rtp_cli.spec.plot_options import PlotOptions
from rtp_cli.tables.columns import as_numbers, groups

MAX_FRAMES = 12
# Results that share a frame are treated as the levels of one more factor, which has these `names`.
RESULTS = ("",)

Roles = dict[str, Factor]  # the factor that has each role, "color" or "dash"
UsualRoles = dict[tuple[str, ...], str]  # the role that a factor's columns have across the figure
StyleIndices = dict[Hashable, int]  # for each level's cells, its index in the palette or the dashes


class Curve(NamedTuple):
    """One curve. Its `color` or `dash` is None if it is the same for every colour or dash."""

    result: str
    rows: Array  # its row numbers in the table, in order along the curve
    color: int | None  # an index into the palette
    dash: int | None  # an index into `style.DASHES`


class Level(NamedTuple):
    """What one colour or one dash stands for."""

    label: str  # its text in the legend
    cells: tuple[tuple[str, object], ...]  # the name and value of each setting that it stands for
    style_index: int  # an index into the palette, or into `style.DASHES`


class Frame(NamedTuple):
    """One pair of axes, which shows either curves or one surface."""

    section: int  # the number of the section (the panel of the spec) that its rows come from
    x: str
    y: str | None  # the column on a surface's y axis; None for curves
    results: list[str]
    title: str
    options: PlotOptions
    curves: list[Curve]
    colors: list[Level]
    dashes: list[Level]
    dashes_follow_colors: bool  # whether both stand for the same thing
    palette_size: int
    mesh: Array | None  # for a surface, the table's row number at each grid point [y, x]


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
    return _with_shared_looks(frames)


class _SectionLayout:
    """Makes the frames of one section. Its `rows` arguments count rows within the section."""

    def __init__(self, scene: GridScene, number: int, dashes_repeat_colors: bool) -> None:
        self.scene = scene
        self.number = number
        self.dashes_repeat_colors = dashes_repeat_colors
        self.section = scene.sections[number]
        self.table_rows = self.section.rows
        self.arrangement = Arrangement(scene, self.section)
        self.is_surface = self.arrangement.is_surface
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
            looks = f"{MAX_CURVES} colours, {len(style.DASHES)} dashes and "
            room = "" if self.is_surface else looks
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
        has_contours = self.scene.draws != "curves only" and self.scene.is_exact.all()
        if self.is_surface or not (has_contours and is_numeric):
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
                # The rows go in order along the curve, with only the first at each position.
                _, firsts = np.unique(self.arrangement.order[rows[members]], return_index=True)
                curve_rows = rows[members][firsts]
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

    def _mesh(self, rows: Array) -> Array:
        """The table's row number at each grid point [y, x] of a surface."""
        x = self.arrangement.x
        y = self.arrangement.y
        assert y is not None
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


def _with_shared_looks(frames: list[Frame]) -> list[Frame]:
    """Renumber the frames' colours and dashes, so that a value looks the same in all of them."""
    for role in ("color", "dash"):
        for numbers in _related_frames(frames, role):
            level_lists = [_levels(frames[k], role) for k in numbers]
            own_colors = frames[numbers[0]].options.get("colors", ())
            color_count = len(own_colors) or MAX_CURVES
            available = len(style.DASHES) if role == "dash" else color_count
            if indices := _common_indices(level_lists, available):
                for k in numbers:
                    frames[k] = _with_indices(frames[k], role, indices)
    if any(frame.colors for frame in frames):
        # The palette's first colour now stands for a value, so it would mislead in a frame whose
        # colours stand for nothing. Such a frame takes the colour of text.
        for frame in frames:
            if not (frame.colors or "colors" in frame.options):
                frame.curves[:] = [curve._replace(color=None) for curve in frame.curves]
    return frames


def _levels(frame: Frame, role: str) -> list[Level]:
    return frame.colors if role == "color" else frame.dashes


def _related_frames(frames: list[Frame], role: str) -> list[list[int]]:
    """Groups of frame numbers. In each, the role shows the same columns with the same palette."""
    related: dict[Hashable, list[int]] = {}
    for number, frame in enumerate(frames):
        if levels := _levels(frame, role):
            names = frozenset(name for level in levels for name, _ in level.cells)
            palette = str([frame.options.get(key) for key in ("colors", "colormap")])
            related.setdefault((names, palette if role == "color" else ""), []).append(number)
    return list(related.values())


def _common_indices(level_lists: list[list[Level]], available: int) -> StyleIndices:
    """One index for each value, below `available`, that serves in all these frames.

    It is empty if the frames agree already, or cannot be made to agree.
    """
    values_by_frame = list(
        dict.fromkeys(tuple(level.cells for level in levels) for levels in level_lists)
    )
    if len(values_by_frame) == 1:
        return {}
    longest_first = sorted(values_by_frame, key=len, reverse=True)
    values = list(dict.fromkeys(cells for in_frame in longest_first for cells in in_frame))
    # If every frame has its numbers in rising order, the whole figure keeps to that order.
    are_numbers = all(len(cells) == 1 and isinstance(cells[0][1], float) for cells in values)
    if are_numbers and all(list(in_frame) == sorted(in_frame) for in_frame in values_by_frame):
        values.sort()
    if len(values) <= available:
        return {cells: index for index, cells in enumerate(values)}
    # There are too many values for an index each, so those that share no frame may share an index.
    indices: StyleIndices = {}
    for cells in values:
        taken = {
            indices.get(other)
            for in_frame in values_by_frame
            if cells in in_frame
            for other in in_frame
        }
        indices[cells] = min(set(range(len(values))) - taken)
    if max(indices.values()) < available:
        return indices
    warn(
        "there are too few colours or dashes to give each value the same one in every panel; "
        "read each panel by its own legend, or use fewer values"
    )
    return {}


def _with_indices(frame: Frame, role: str, indices: StyleIndices) -> Frame:
    """The frame with its legend and its curves renumbered to use these colours or dashes."""
    levels = [level._replace(style_index=indices[level.cells]) for level in _levels(frame, role)]
    new_index: dict[int | None, int] = {
        old.style_index: new.style_index
        for old, new in zip(_levels(frame, role), levels, strict=True)
    }
    if role == "dash":
        curves = [curve._replace(dash=new_index.get(curve.dash)) for curve in frame.curves]
        return frame._replace(curves=curves, dashes=levels)
    curves = [curve._replace(color=new_index.get(curve.color)) for curve in frame.curves]
    return frame._replace(curves=curves, colors=levels, palette_size=max(indices.values()) + 1)
