"""The columns of a table: their names, their order, their roles and their labels."""

from collections.abc import Collection

import numpy as np

from rtp_cli.arrays import Array, is_uniform
from rtp_cli.engine.checks import example_flag
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.plan import Plan
from rtp_cli.errors import InputError, listed, warn
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS, standard_name
from rtp_cli.spec.formulas import Call
from rtp_cli.spec.point_table import (
    PointTable,
    given_warning,
    name_for_user_column,
)
from rtp_cli.spec.spec import Spec
from rtp_cli.tables.column_names import is_named_like_id, is_written_by_rtp, matching_column
from rtp_cli.tables.columns import Field, Role
from rtp_cli.theory.quantities import QUANTITIES


def input_names(spec: Spec, grids: list[Grid]) -> list[str]:
    """The parameters that every table shows, and anything else that some grid sets."""
    in_use = set(DEFAULTS).union(*(grid.names for grid in grids))
    names = [name for name in spec.column_order() if name in in_use]
    return [*names, "panel"] if spec.panels else names


def refuse_clashes(names: list[str]) -> None:
    """Refuse two names that differ at most in their spelling or letter case."""
    seen = set()
    for name in names:
        if standard_name(name) in seen:
            raise InputError(
                f"two columns would be named {name}; rename your variable, result or column"
            )
        seen.add(standard_name(name))


def carried_columns(points: PointTable, ours: list[str]) -> dict[str, Array]:
    """The file's other columns. Any whose name is among `ours` gets a new name."""
    if dropped := [name for name in points.quantities if name not in ours]:
        flags = " ".join(f"-q {name}" for name in dropped)
        warn(f"{', '.join(dropped)} in {points.source} is left out; to recompute it, add {flags}")
    carried = {}
    for name, column in points.carried.items():
        new_name = name_for_user_column(name, [*ours, *points.carried]) if name in ours else name
        if new_name != name:
            warn(given_warning(points.source, name, new_name))
        carried[new_name] = column
    return carried


def warn_of_stale_results(points: PointTable, ours: list[str], flags: Collection[str]) -> None:
    """Warn of carried columns that may be old results, since they could pass for new ones.

    `ours` names the columns that this run fills in, and `flags` the parameters that flags set.
    """
    copied = [name for name in points.carried if name not in ours]
    is_our_table = is_written_by_rtp(list(points.parameters))
    # In a user's table, a column that is named like a later quantity may mean anything.
    known = [name for name, q in QUANTITIES.items() if is_our_table or not q.added_later]
    quantities = [name for name in copied if standard_name(name) in known]
    if quantities:
        needs = {need for name in quantities for need in QUANTITIES[standard_name(name)].needs}
        recomputed = [name for name in points.quantities if name in ours]  # -q would replace these
        advice = [f"-q {standard_name(name)}" for name in (*recomputed, *quantities)]
        advice += [example_flag(need) for need in sorted(needs - set(ours))]
        warn(
            f"{listed(quantities)} in {points.source} is copied, and not recomputed; "
            f"to recompute it, run rtp sweep with {' '.join(advice)}"
        )
    # If rtp wrote the file, any other column of numbers may be the result of a formula.
    changed = [name for name in flags if name in points.parameters]
    others = [
        name
        for name in copied
        if name not in quantities and not is_named_like_id(name) and points.is_numeric(name)
    ]
    if changed and others and is_our_table:
        warn(
            f"{listed(others)} in {points.source} is copied, though {listed(changed)} has changed; "
            f"if it is a result, recompute it with -q '{others[0]} = FORMULA'"
        )


def input_field(name: str, spec: Spec, grids: list[Grid]) -> Field:
    if name in spec.variables():
        return Field(
            Role.BEST if name in spec.unknowns else Role.VARIABLE, name, has_user_label=True
        )
    if name == "label" and any("label" in grid.axes for grid in grids):
        return Field(Role.LABEL, name, words=True)
    if name not in PARAMETERS:
        return Field(Role.CARRIED, name, words=True, has_user_label=True)
    parameter = PARAMETERS[name]
    label = f"${parameter.symbol}$" if parameter.symbol else name.replace("_", " ")
    role = Role.BEST if name in spec.unknowns else Role.PARAMETER
    return Field(role, label, parameter.symbol, words=bool(parameter.words), whole=parameter.whole)


def result_fields(grids: list[Grid]) -> dict[str, Field]:
    """A field for each result. It is the user's own if any grid gives it a formula."""
    fields: dict[str, Field] = {}
    for grid in grids:
        for name, formula in grid.results.items():
            if formula.term != Call(name):
                fields[name] = Field(Role.RESULT, name, has_minimum=True, has_user_label=True)
            elif name not in fields:
                fields[name] = _field_in_grids(name, [g for g in grids if name in g.results])
    return fields


def _field_in_grids(name: str, grids: list[Grid]) -> Field:
    """A quantity's field, with a label that is true of these grids, and names any exit."""
    field = result_field(name)
    if name == "direct_hit" and any(grid.names & {"drift", "x_start"} for grid in grids):
        field = field._replace(label="chance of a direct hit")  # Its time is no longer x0/v.
    exits: set[str] = set()
    for grid in grids:
        typed = grid.axes["exit"].all_values() if "exit" in grid.axes else ["any"]
        exits.update(grid.rows.get("exit", typed))
    if exits == {"any"} or "exit" in QUANTITIES[name].ignores:
        return field
    ending = EXIT_IN_WORDS[exits.pop()] if len(exits) == 1 else "the exit"
    label = f"chance of {ending}" if name == "exit_chance" else f"{field.label} given {ending}"
    return field._replace(label=label)


def result_field(name: str) -> Field:
    """The field of one of the theory's quantities."""
    quantity = QUANTITIES[name]
    has_minimum = not quantity.bounded and "x" not in quantity.needs
    return Field(
        Role.RESULT,
        quantity.label,
        bounded=quantity.bounded,
        has_minimum=has_minimum,
        is_quantity=True,
    )


def require_plain_mean(fields: dict[str, Field]) -> None:
    """For a command that works with the mean time, and so needs its column."""
    if not fields["mfpt"].is_quantity:
        raise InputError(
            "this command needs the column mfpt for the mean time; give your formula another name"
        )


EXIT_IN_WORDS = {"near": "the near exit", "far": "the far exit", "death": "death"}
MAX_CURVES = 12  # A plot is unreadable with a curve for each of more values than this.
SAMPLED_ROWS = 10_000  # So many rows of a points file show which of its columns changes faster.


def slower_axis(plan: Plan) -> str | None:
    """Of a surface's two axes, the one that changes more slowly down the table.

    The answer is None if the table is not a surface.
    """
    if plan.table.get("wide") or plan.command.draws == "curves only":
        return None
    options = plan.panels[0].plot
    wants_curves = options.get("kind") == "curves"
    wants_surface = (
        plan.command.draws == "contours only" or options.get("kind", "curves") != "curves"
    )
    sizes = _axis_sizes(plan.grids[0], plan.inputs, with_file_columns=wants_surface)
    if len(sizes) < 2:
        return None

    # The two axes are those that the plot names, and otherwise the longest.
    named_y = [matching_column(typed, sizes) for typed in options.get("y", ())]
    named = [matching_column(options.get("x", ""), sizes), *named_y]
    axes = sorted(sizes, key=lambda name: (name not in named, -sizes[name]))[:2]
    too_long_for_curves = all(sizes[name] > MAX_CURVES for name in axes) and not wants_curves
    y_is_an_input = any(name in named_y for name in axes)
    if wants_surface or too_long_for_curves or y_is_an_input:
        return next(name for name in sizes if name in axes)
    return None


def _axis_sizes(grid: Grid, inputs: list[str], with_file_columns: bool) -> dict[str, int]:
    """How many values each varying numeric input takes, from the slowest to the fastest."""
    sizes = {}
    if with_file_columns:
        columns = {
            name: cells
            for name, cells in grid.rows.items()
            if name in inputs and cells.dtype == float and not is_uniform(cells)
        }
        for name in sorted(columns, key=lambda name: _change_count(columns[name])):
            sizes[name] = np.unique(columns[name]).size
    for name, axis in grid.axes.items():
        if not (name in PARAMETERS and PARAMETERS[name].words):
            sizes[name] = axis.size
    return {name: size for name, size in sizes.items() if size > 1}


def _change_count(cells: Array) -> int:
    """How often a column changes from one row to the next, near the start of the file."""
    return int(np.count_nonzero(np.diff(cells[:SAMPLED_ROWS])))
