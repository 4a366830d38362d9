"""Decides which columns go on the axes of a plot, and which tell its curves or surfaces apart.

A wide table is arranged in the same way. A surface is a result drawn over two axes, as contours
or as a heat map. The other terms are those of experimental design: a sweep of r over 50 values and
mu over 3 has two factors, which vary independently, with 50 and 3 levels.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.columns import MAX_CURVES
from rtp_cli.errors import CannotDrawError, InputError, unknown, warn_unused
from rtp_cli.model.old_names import RESERVED_PARAMETERS
from rtp_cli.model.parameters import PARAMETERS, standard_name
from rtp_cli.plots.scenes import Cells, GridScene, Section, Table
from rtp_cli.tables.column_names import matching_column
from rtp_cli.tables.columns import Role, as_numbers, distinct, is_set


class Factor(NamedTuple):
    """One column, or several that vary together. Each distinct value is one of its levels."""

    names: tuple[str, ...]  # the names of the columns
    codes: Array  # the level of each row; levels are numbered in order of first appearance
    level_count: int

    @classmethod
    def of(cls, names: tuple[str, ...], values: Array) -> Factor:
        """The factor that has one level for each distinct entry of `values`."""
        levels, codes = distinct(values)
        return cls(names, codes, len(levels))

    def joined(self, other: Factor) -> Factor:
        """The factor that has one level for each pair of levels that occurs in some row."""
        return Factor.of(self.names + other.names, self.codes * other.level_count + other.codes)

    def is_determined_by(self, others: list[Factor]) -> bool:
        """Whether rows that agree in all of `others` always agree in this factor too."""
        if not others:
            return self.level_count == 1
        together = reduce(Factor.joined, others)
        return together.joined(self).level_count == together.level_count

    def level_settings(self, table: Table) -> list[Cells]:
        """For each level, the values of this factor's columns, leaving out empty cells.

        A case that has a label is described by its label alone, unless two levels would then
        have the same description.
        """
        first_rows = np.unique(self.codes, return_index=True)[1]
        columns = {name: table[name][first_rows].tolist() for name in self.names}
        in_full = [
            {name: cells[level] for name, cells in columns.items() if not _is_empty(cells[level])}
            for level in range(self.level_count)
        ]
        by_label = [{"label": row["label"]} if row.get("label") else row for row in in_full]
        are_distinct = len({tuple(row.items()) for row in by_label}) == self.level_count
        return by_label if are_distinct else in_full

    def __str__(self) -> str:
        return f"{' and '.join(self.names)} ({self.level_count:,} values)"


def _is_empty(cell: object) -> bool:
    return cell is None or cell != cell  # only nan differs from itself


def varying_factors(table: Table, names: Iterable[str]) -> list[Factor]:
    """One factor for each of the named columns that has more than one value."""
    # Comparing with the first row rules out most constant columns without sorting them.
    candidates = [name for name in names if (table[name] != table[name][:1]).any()]
    factors = (Factor.of((name,), table[name]) for name in candidates)
    return [factor for factor in factors if factor.level_count > 1]


def _merge_dependent(factors: list[Factor]) -> list[Factor]:
    """Join factors until, for any two, every level of one occurs with every level of the other."""
    for (i, first), (j, second) in combinations(enumerate(factors), 2):
        both = first.joined(second)
        if both.level_count < first.level_count * second.level_count:
            remaining = list(factors)
            remaining[i] = both
            del remaining[j]
            return _merge_dependent(remaining)
    return factors


def column_named(scene: GridScene, key: str, typed: str) -> str | None:
    """The column that the user means by `typed`, the value of the plot key `key`.

    None for a parameter or result that this run lacks, as when a flag has replaced it.
    """
    if found := matching_column(typed, scene.fields):
        return found
    if standard_name(typed) in PARAMETERS or matching_column(typed, scene.nameable_results):
        return None
    error = unknown(f"column for plot {key}", typed, scene.fields)
    if key in ("color", "dash"):  # often mistaken for the colour or the dashes themselves
        look = "colors=red" if key == "color" else "rc.lines.linestyle=dotted"
        raise InputError(f"{error}. To choose how curves look, use a key such as --plot {look}")
    raise error


def warn_of_other_column(scene: GridScene, section: Section, key: str, name: str) -> None:
    """Warn that a plot key which takes results was given another kind of column.

    A result that is merely not computed has had its warning from `check_plotted_results`.
    """
    if name in scene.inputs or not matching_column(name, scene.nameable_results):
        results = ", ".join(section.results)
        warn_unused(f"plot {key} {name}", f"it is not among the results; choose from {results}")


class Arrangement:
    """How the rows of one section are arranged. Every array has one entry for each row.

    It starts with every setting that varies as a factor, and takes out those of the axes.
    """

    x: str  # the column on the x axis
    y: str | None  # the column on a surface's y axis; None for curves
    order: Array  # sorting a curve's rows by this puts them in order along the curve
    overlaid: list[str]  # the results that the plot key `y` puts on one pair of axes
    factors: list[Factor]  # what varies from one curve or surface to the next
    chosen_columns: dict[str, str]  # the user's for the roles "color", "dash" and "panel"

    def __init__(self, scene: GridScene, section: Section) -> None:
        self.scene = scene
        self.section = section
        self.options = section.options
        # `inputs` has every input as its value. `columns` has the settings as they were given,
        # so a cell that follows from other settings is empty or holds the text of a formula.
        self.inputs = {name: column[section.rows] for name, column in scene.inputs.items()}
        self.columns = {name: column[section.rows] for name, column in scene.settings.items()}
        self.factors = varying_factors(self.columns, section.settings)
        self.chosen_columns = {}
        y_results, y_inputs = self._read_y_key()
        self.is_surface = is_surface = self._is_surface(y_names_an_input=bool(y_inputs))
        self._read_role_keys()
        if is_surface and len(y_inputs) > 1:
            raise CannotDrawError(
                f"contours have one y; name one column, as in --plot y={y_inputs[-1]}"
            )
        if is_surface and y_results:
            warn_unused(
                "plot y",
                "on contours it names a parameter; to choose the result, replace it with "
                f"--plot results={','.join(y_results)}",
            )
        elif y_inputs and not is_surface:
            warn_unused(
                "plot y",
                f"on curves it names results; to draw against {y_inputs[0]}, replace it with "
                f"--plot x={y_inputs[0]}",
            )

        y = y_inputs[0] if is_surface and y_inputs else None
        if typed := self.options.get("x"):
            x = column_named(scene, "x", typed) or typed
        else:
            x = self._default_axis(other_axis=y)
        axis_factor = self._take_axis_factor("x", x)
        if is_surface:
            y = y or self._default_axis(other_axis=x)
            axis_factor = axis_factor.joined(self._take_axis_factor("y", y))
        x_is_carried = self.scene.fields[x].role is Role.CARRIED
        self.x = x
        self.y = y
        self.factors = _merge_dependent(self._factors_between_curves(axis_factor, x_is_carried))
        self.overlaid = [] if is_surface else y_results
        # Curves run in order of size along numbers, and in order of appearance along words.
        numbers = None if is_surface else as_numbers(self.inputs[axis_factor.names[0]])
        self.order = axis_factor.codes if numbers is None else numbers

    def _read_role_keys(self) -> None:
        for role in filter(self.options.__contains__, ("color", "dash", "panel")):
            typed = self.options[role]
            if self.is_surface and role != "panel" and not matching_column(typed, self.inputs):
                continue  # a later warning says that this key is for curves
            if name := column_named(self.scene, role, typed):
                self.chosen_columns[role] = name

    def _read_y_key(self) -> tuple[list[str], list[str]]:
        """The results that the plot key `y` names, and the inputs that it names."""
        ys = [column_named(self.scene, "y", typed) or typed for typed in self.options.get("y", ())]
        results = [name for name in ys if name in self.section.results]
        others = [name for name in ys if name not in results]
        inputs = [name for name in others if name in self.inputs or name in RESERVED_PARAMETERS]
        for name in others:
            if name not in inputs:
                warn_of_other_column(self.scene, self.section, "y", name)
        return results, inputs

    def _is_surface(self, y_names_an_input: bool) -> bool:
        preference = self.scene.draws
        if preference in ("curves only", "contours only"):
            is_surface = preference == "contours only"
            if "kind" in self.options and is_surface == (self.options["kind"] == "curves"):
                warn_unused("plot kind", f"this command draws {preference}; use rtp sweep")
            return is_surface
        if not self.scene.is_exact[self.section.rows].all():
            if self.options.get("kind", "curves") != "curves":
                warn_unused("plot kind", "this model has only estimates, which are drawn on curves")
            return False
        if "kind" in self.options or y_names_an_input:
            return self.options.get("kind") != "curves"
        if preference != "by size":
            return False
        long_factors = [
            factor for factor in self._numeric_factors() if factor.level_count > MAX_CURVES
        ]
        return len(long_factors) > 1

    def _numeric_factors(self) -> list[Factor]:
        """The factors that have a number in every row, starting with the one of most levels."""
        numeric = []
        for factor in self.factors:
            values = self.columns[factor.names[0]]
            if values.dtype != object and is_set(values).all():
                numeric.append(factor)
        return sorted(numeric, key=lambda factor: -factor.level_count)

    def _default_axis(self, other_axis: str | None) -> str:
        """The column for an axis that the user did not name.

        The first choice is the numeric column with most values that the user gave no role. Curves
        can also run along a column of words, or as a last resort along one that has a role.
        """
        numeric = [f.names[0] for f in self._numeric_factors() if f.names[0] != other_axis]
        candidates = [name for name in numeric if name not in self.chosen_columns.values()]
        if not self.is_surface:
            words = [f.names[0] for f in self.factors if self.scene.fields[f.names[0]].words]
            candidates += sorted(words, key=lambda name: name != "label")  # the label is first
            candidates += numeric
        else:  # a surface has no use for the colours and dashes of curves
            candidates += [name for name in numeric if name != self.chosen_columns.get("panel")]
        if not candidates:
            need = "contours need two parameters" if self.is_surface else "curves need a parameter"
            remedy = self._advice_on_ranges(other_axis)
            raise CannotDrawError(f"{need} with several values; {remedy}")
        return candidates[0]

    def _advice_on_ranges(self, other_axis: str | None) -> str:
        """Suggest ranges for parameters that are neither varied already nor searched for."""
        needs_two = self.is_surface and not other_axis
        varied = {name for factor in self.factors for name in factor.names}
        free = [name for name in ("r", "alpha", "x0", "v") if name in self.scene.inputs]
        free = [name for name in free if name not in (*varied, other_axis)] or ["mu"]
        flags = " ".join(f"--{name} lin:0.1:2:50" for name in free[: 2 if needs_two else 1])
        return f"add {'ranges' if needs_two else 'a range'}, such as {flags}"

    def _take_axis_factor(self, axis: str, name: str) -> Factor:
        """Remove and return the factor that varies along the axis which shows the column `name`.

        That is usually the column's own factor. If the column is a formula or a result, it is
        a swept setting that makes the column change.
        """
        numeric = self._numeric_factors()
        without_role = [f for f in numeric if f.names[0] not in self.chosen_columns.values()]
        as_input = Factor.of((name,), self.inputs[name]) if name in self.inputs else None
        varies = as_input.level_count != 1 if as_input else bool(without_role)
        if name not in self.scene.fields or not varies:
            remedy = "name another column, or give it several values, as --r 0.5,1,2 does for r"
            if name in self.section.results:
                remedy = self._advice_on_ranges(other_axis=None)
            raise CannotDrawError(f"plot {axis} is {name}, which does not vary; {remedy}")
        self._check_axis_is_numeric(axis, name)

        field = self.scene.fields[name]
        own = next((factor for factor in self.factors if factor.names == (name,)), None)
        if own and (field.words or any(own is factor for factor in numeric)):
            axis_factor = own
        elif as_input and (field.role is Role.CARRIED or not without_role):
            axis_factor = as_input
        elif as_input:  # a formula: prefer the longest factor that it depends on
            causes = [
                factor
                for factor in without_role
                if not as_input.is_determined_by(self._factors_without(factor, name))
            ]
            axis_factor = (causes or without_role)[0]
        else:  # a result
            axis_factor = without_role[0]
        self.factors = self._factors_without(axis_factor, name)
        return axis_factor

    def _check_axis_is_numeric(self, axis: str, name: str) -> None:
        """Refuse a column that is no numeric input, except that curves allow results and words."""
        if name not in self.inputs:
            if self.is_surface:
                raise CannotDrawError(
                    f"{name} is a result, and the {axis} of contours must be a parameter; "
                    f"name one that varies, or leave out plot {axis}"
                )
        elif self.is_surface or not self.scene.fields[name].words:
            numbers = as_numbers(self.inputs[name])
            if numbers is None or not is_set(numbers).all():
                raise CannotDrawError(f"{name} is not a number in every row; choose another {axis}")

    def _factors_without(self, axis_factor: Factor, name: str) -> list[Factor]:
        """The factors that remain if `axis_factor` runs along the axis that shows `name`."""

        def repeats_the_axis(factor: Factor) -> bool:
            # A column that holds the texts of formulas stays, since those tell cases apart.
            return factor.names == (name,) and self.columns[name].dtype != object

        return [f for f in self.factors if f is not axis_factor and not repeats_the_axis(f)]

    def _chosen_factors(self, axis_factor: Factor) -> list[Factor]:
        """The factors of the columns that the user gave a role. Their values join `columns`."""
        chosen: list[Factor] = []
        for role, name in self.chosen_columns.items():
            if name not in self.inputs:
                raise CannotDrawError(
                    f"plot {role} is {name}, a result; name a parameter that varies, "
                    f"or leave out plot {role}"
                )
            if all(name not in factor.names for factor in [axis_factor, *chosen]):
                self.columns[name] = self.inputs[name]
                chosen += varying_factors(self.inputs, [name])
        return chosen

    def _factors_between_curves(self, axis_factor: Factor, x_is_carried: bool) -> list[Factor]:
        """The factors that tell one curve from another, in the order of the table's columns.

        A factor that only changes along a curve is left out. For example, a list of cases in
        which v rises with alpha is one curve along alpha, and not a curve for each v.
        """
        kept = self._chosen_factors(axis_factor)
        chosen_names = {factor.names for factor in kept}
        others = [factor for factor in self.factors if factor.names not in chosen_names]
        for factor in sorted(others, key=lambda factor: factor.level_count):
            may_be_left_out = (
                factor.level_count > MAX_CURVES  # there would be too many curves
                or x_is_carried  # x is text that only accompanies the rows, such as their names
                or axis_factor.is_determined_by([factor, *kept])  # each curve would be one point
            )
            if not (may_be_left_out and factor.is_determined_by([axis_factor, *kept])):
                kept.append(factor)
        column_order = list(self.inputs)
        return sorted(kept, key=lambda factor: column_order.index(factor.names[0]))
