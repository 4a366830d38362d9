"""Sorts a result's rows into curves or surfaces, for a plot or for a wide table."""

from typing import NamedTuple

from rtp_cli.arrays import Array
from rtp_cli.errors import unknown, warn_unused
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.output.factors import Factor, merge_dependent, varying_factors
from rtp_cli.planning.chunks import as_numbers, is_set
from rtp_cli.planning.surface_axes import MANY
from rtp_cli.reading.column_names import matching_column
from rtp_cli.running.fields import Role
from rtp_cli.running.scenes import CannotDrawError, GridScene, Section

ROLES = ("color", "dash", "panel")


class Arrangement(NamedTuple):
    """One section's rows. Every array has one entry for each of them."""

    x: str
    y: str | None  # the second axis of a surface
    along: Array  # puts the rows of a curve in order
    overlaid: list[str]  # the results that `plot: y` puts on one pair of axes
    factors: list[Factor]  # whatever else varies
    chosen_columns: dict[str, str]  # the column that the user chose for each of ROLES
    cells: dict[str, Array]  # the factors' columns


def column_named(scene: GridScene, key: str, typed: str) -> str | None:
    """None for a parameter or result that this run lacks, as when a flag has replaced it."""
    if found := matching_column(typed, scene.fields):
        return found
    if typed in PARAMETERS or matching_column(typed, scene.absent):
        return None
    raise unknown(f"column for plot {key}", typed, scene.fields)


def arrange(scene: GridScene, section: Section) -> Arrangement:
    return _Arranger(scene, section).arrangement()


class _Arranger:
    def __init__(self, scene: GridScene, section: Section) -> None:
        self.scene, self.section, self.options = scene, section, section.options
        self.inputs = {name: column[section.rows] for name, column in scene.inputs.items()}
        self.cells = {name: column[section.rows] for name, column in scene.settings.items()}
        self.factors = varying_factors(self.cells, section.settings)
        self.chosen_columns: dict[str, str] = {}
        for key in filter(self.options.__contains__, ROLES):
            if name := column_named(scene, key, self.options[key]):
                self.chosen_columns[key] = name

    def arrangement(self) -> Arrangement:
        ys = [column_named(self.scene, "y", typed) or typed for typed in self.options.get("y", ())]
        overlaid = [name for name in ys if name in self.section.results]
        settings = [name for name in ys if name in self.inputs or name in PARAMETERS]
        settings = [name for name in settings if name not in overlaid]
        if lacking := [name for name in ys if name not in (*overlaid, *settings)]:
            warn_unused(f"plot y {lacking[0]}", "it is not among the results; add it with -q")
        surface = self._is_surface(bool(settings))
        if surface and len(settings) > 1:
            raise CannotDrawError("a surface has one y; name one column")
        if overlaid if surface else settings:
            warn_unused("plot y", "a surface takes a parameter there, and curves take results")

        x = self.options.get("x") and (
            column_named(self.scene, "x", self.options["x"]) or self.options["x"]
        )
        y = settings[0] if surface and settings else None
        x = x or self._longest(surface, but=y)
        along = self._take_axis("x", x, surface)
        if surface:
            y = y or self._longest(surface, but=x)
            along = along.joined(self._take_axis("y", y, surface))
        factors = merge_dependent(self._beside(along, self.scene.fields[x].role is Role.CARRIED))
        order = (
            along.codes
            if surface or self._is_words(along.names[0])
            else self._numbers(along.names[0])
        )
        assert order is not None
        return Arrangement(
            x, y, order, [] if surface else overlaid, factors, self.chosen_columns, self.cells
        )

    def _is_surface(self, has_y: bool) -> bool:
        draws = self.scene.draws
        if draws in ("curves only", "contours only"):
            return draws == "contours only"
        if "kind" in self.options or has_y:
            return self.options.get("kind") != "curves"
        return (
            draws == "by size" and sum(factor.level_count > MANY for factor in self._numeric()) > 1
        )

    def _numeric(self) -> list[Factor]:
        """What could go on an axis, longest first."""
        columns = ((factor, self.cells[factor.names[0]]) for factor in self.factors)
        usable = [f for f, values in columns if values.dtype != object and is_set(values).all()]
        return sorted(usable, key=lambda factor: -factor.level_count)

    def _numbers(self, name: str) -> Array | None:
        return as_numbers(self.inputs[name])

    def _is_words(self, name: str) -> bool:
        return self.scene.fields[name].words and self._numbers(name) is None

    def _longest(self, surface: bool, but: str | None) -> str:
        numeric = [factor.names[0] for factor in self._numeric() if factor.names[0] != but]
        free = [name for name in numeric if name not in self.chosen_columns.values()]
        if not surface:
            words = [f.names[0] for f in self.factors if self.scene.fields[f.names[0]].words]
            free += sorted(words, key=lambda name: name != "label") + numeric
        if not free:
            raise CannotDrawError(
                f"{'contours need two parameters' if surface else 'curves need a parameter'} "
                "with several values; give a range, such as --r lin:0.1:2:50"
            )
        return free[0]

    def _take_axis(self, key: str, name: str, surface: bool) -> Factor:
        """Take out the factor that runs along an axis. That need not be the column shown there."""
        field = self.scene.fields.get(name)
        free = [f for f in self._numeric() if f.names[0] not in self.chosen_columns.values()]
        own = [factor for factor in self.factors if factor.names == (name,)]
        shown = Factor.of((name,), self.inputs[name]) if name in self.inputs else None
        if field is None or (shown and shown.level_count == 1) or not (shown or free):
            raise CannotDrawError(
                f"plot {key} is {name}, which does not vary; "
                "give it several values, or name another column"
            )
        if surface and not shown:
            raise CannotDrawError(f"{name} is a result, and a surface's {key} must be an input")
        if shown and (surface or not field.words):
            numbers = self._numbers(name)
            if numbers is None or not is_set(numbers).all():
                raise CannotDrawError(f"{name} is not a number in every row; choose another {key}")

        if own and (field.words or any(own[0] is factor for factor in self._numeric())):
            along = own[0]
        elif shown and (field.role is Role.CARRIED or not free):
            along = shown
        else:  # a formula or a result: the longest axis that it changes along
            drivers = [
                f for f in free if not shown or not shown.is_determined_by(self._without(f, name))
            ]
            along = (drivers or free)[0]
        self.factors = self._without(along, name)
        return along

    def _without(self, factor: Factor, name: str) -> list[Factor]:
        """A formula's text still tells cases apart, so only numbers of `name` are taken out."""
        return [
            other
            for other in self.factors
            if other is not factor and (other.names != (name,) or self.cells[name].dtype == object)
        ]

    def _beside(self, along: Factor, absorbs_all: bool) -> list[Factor]:
        """The other factors, less those that only change along the curves, as v may with alpha."""
        claimed: list[Factor] = []
        for key, name in self.chosen_columns.items():
            if name not in self.inputs:
                raise CannotDrawError(f"plot {key} is {name}, a result; name an input")
            if name not in along.names and all(name not in f.names for f in claimed):
                self.cells[name] = self.inputs[name]
                claimed += varying_factors(self.inputs, [name])
        names = {factor.names for factor in claimed}
        kept = list(claimed)
        others = [factor for factor in self.factors if factor.names not in names]
        for factor in sorted(others, key=lambda factor: factor.level_count):
            is_short = (
                factor.level_count > MANY or absorbs_all or along.is_determined_by([factor, *kept])
            )
            if not (is_short and factor.is_determined_by([along, *kept])):
                kept.append(factor)
        columns = list(self.inputs)
        return sorted(kept, key=lambda factor: columns.index(factor.names[0]))
