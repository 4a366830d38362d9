"""The names of a table's columns, in order."""

from collections.abc import Collection

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, listed, warn
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS, standard_name
from rtp_cli.planning.grid import Grid
from rtp_cli.planning.plan import Sampling
from rtp_cli.reading.column_names import is_named_like_id
from rtp_cli.reading.formulas.terms import Call
from rtp_cli.reading.points import SIMULATED, PointTable, given_name, given_warning
from rtp_cli.reading.tables.cells import is_numeric
from rtp_cli.reading.tables.header import is_ours
from rtp_cli.theory.quantities import QUANTITIES


def input_names(grids: list[Grid], variables: list[str], has_panels: bool) -> list[str]:
    in_use = set(DEFAULTS).union(*(grid.names for grid in grids))
    names = [name for name in (*PARAMETERS, *variables, "label") if name in in_use]
    return [*names, "panel"] if has_panels else names


def result_names(grids: list[Grid], over: tuple[str, ...], sampling: Sampling | None) -> list[str]:
    names = list(dict.fromkeys(name for grid in grids for name in grid.results))
    means = [grid.results["mfpt"] for grid in grids if "mfpt" in grid.results]
    if (over or sampling) and any(mean.term != Call("mfpt") for mean in means):
        raise InputError("mfpt is needed as it is here; give your formula another name")
    if over:
        names.insert(names.index("mfpt") + 1, "optimum")
    if sampling:
        count, mean, error, score, censored = SIMULATED
        cut = [censored] if sampling.t_max < np.inf else []
        names = [count, mean, error, "mfpt", score, *cut, *(n for n in names if n != "mfpt")]
    return names


def fit_names(over: tuple[str, ...], is_test: bool) -> list[str]:
    ends = [f"{name}_{end}" for name in over for end in ("low", "high")]
    test = ["p_value"] if is_test and not over else []
    return [*ends, "n", "events", "log_likelihood", "aic", "ks", *test]


def refuse_clashes(names: list[str]) -> None:
    seen = set()
    for name in names:
        if standard_name(name) in seen:
            raise InputError(
                f"two columns would be named {name}; rename your variable, result or column"
            )
        seen.add(standard_name(name))


def carried_columns(points: PointTable, ours: list[str]) -> dict[str, Array]:
    """The file's other columns, with any that has one of our names renamed."""
    if lost := [name for name in points.quantities if name not in ours]:
        warn(f"{', '.join(lost)} in {points.source} is not recomputed; add it with -q")
    carried = {}
    for name, column in points.carried.items():
        kept = given_name(name, [*ours, *points.carried]) if name in ours else name
        if kept != name:
            warn(given_warning(points.source, name, kept))
        carried[kept] = column
    return carried


def warn_of_stale_results(points: PointTable, ours: list[str], flags: Collection[str]) -> None:
    """A carried column may be an old result, which would pass for one at the new values."""
    copied = [name for name in points.carried if name not in ours]
    quantities = [name for name in copied if standard_name(name) in QUANTITIES]
    if quantities:
        needs = {need for name in quantities for need in QUANTITIES[standard_name(name)].needs}
        asking = [f"-q {standard_name(name)}" for name in quantities]
        asking += [f"--{need} VALUES" for need in sorted(needs - set(ours))]
        warn(
            f"{listed(quantities)} in {points.source} is copied, and not recomputed; "
            f"to recompute it, run rtp sweep with {' '.join(asking)}"
        )
    # In our own tables, any other column of numbers may be a formula's.
    changed = [name for name in flags if name in points.parameters]
    others = [
        name
        for name in copied
        if name not in quantities
        and not is_named_like_id(name)
        and is_numeric(points.carried[name])
    ]
    if changed and others and is_ours(list(points.parameters)):
        warn(
            f"{listed(others)} in {points.source} is copied, though {listed(changed)} has changed; "
            f"if it is a result, recompute it with -q '{others[0]} = FORMULA'"
        )
