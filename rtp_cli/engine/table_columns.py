"""The names of a table's columns, in order."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.engine.checks import example_flag
from rtp_cli.engine.grid import Grid
from rtp_cli.engine.plan import Sampling
from rtp_cli.errors import InputError, listed, warn
from rtp_cli.model.parameters import DEFAULTS, standard_name
from rtp_cli.solve.planning import Search
from rtp_cli.spec.formulas import Call
from rtp_cli.spec.point_table import (
    SIMULATION_COLUMNS,
    PointTable,
    given_warning,
    name_for_user_column,
)
from rtp_cli.spec.spec import Spec
from rtp_cli.tables.column_names import is_named_like_id, is_written_by_rtp
from rtp_cli.theory.quantities import QUANTITIES


class TableColumns(NamedTuple):
    """The three groups of a table's columns, from left to right."""

    inputs: list[str]  # Parameters, variables, the case's label and the panel's letter.
    carried: dict[str, Array]  # Columns that are copied from the user's file, with their cells.
    results: list[str]


def table_columns(
    spec: Spec,
    grids: list[Grid],
    points: PointTable | None,
    sampling: Sampling | None,
    search: Search | None,
) -> TableColumns:
    """The columns of a table that has a row for each point."""
    inputs = input_names(spec, grids)
    results = _search_names(grids, search) if search else _result_names(grids, spec.over, sampling)
    ours = [*inputs, *results]
    refuse_clashes(ours)
    carried = _carried_columns(points, ours) if points else {}
    return TableColumns(inputs, carried, results)


def input_names(spec: Spec, grids: list[Grid]) -> list[str]:
    """The parameters that every table shows, and anything else that some grid sets."""
    in_use = set(DEFAULTS).union(*(grid.names for grid in grids))
    names = [name for name in spec.column_order() if name in in_use]
    return [*names, "panel"] if spec.panels else names


def _search_names(grids: list[Grid], search: Search) -> list[str]:
    names = dict.fromkeys(name for grid in grids for name in grid.results)
    others = [name for name in names if name not in search.goal_names]
    return ["root", *others] if search.is_equation else [*search.goal_names, "optimum", *others]


def _result_names(grids: list[Grid], over: tuple[str, ...], sampling: Sampling | None) -> list[str]:
    names = list(dict.fromkeys(name for grid in grids for name in grid.results))
    means = [grid.results["mfpt"] for grid in grids if "mfpt" in grid.results]
    mean_is_redefined = any(mean.term != Call("mfpt") for mean in means)
    if mean_is_redefined and (over or sampling):
        raise InputError(
            "this command needs the column mfpt for the mean time; give your formula another name"
        )
    if over:
        names.insert(names.index("mfpt") + 1, "optimum")
    if not sampling:
        return names
    count, simulated_mean, standard_error, z_score, censored = SIMULATION_COLUMNS
    comparison = [count, simulated_mean, standard_error, "mfpt", z_score]
    if sampling.t_max < np.inf:
        comparison.append(censored)
    return comparison + [name for name in names if name != "mfpt"]


def refuse_clashes(names: list[str]) -> None:
    """Refuse two names that differ at most in their spelling or letter case."""
    seen = set()
    for name in names:
        if standard_name(name) in seen:
            raise InputError(
                f"two columns would be named {name}; rename your variable, result or column"
            )
        seen.add(standard_name(name))


def _carried_columns(points: PointTable, ours: list[str]) -> dict[str, Array]:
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
