"""Parameters that are another way to set some other parameter, as kappa0 is for mu.

An alias is the speed over its target, and so the target is the speed over the alias.
"""

from collections.abc import Iterable

import numpy as np

from rtp_cli.arrays import Array, Values
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS

ALIASES = {p.name: p.alias_of for p in PARAMETERS.values() if p.alias_of}  # each with its target
MEAN_SOURCES = (*ALIASES, "pmf")  # where any of these is set, mu follows from it


def target_of(name: str) -> str:
    """The parameter that an alias sets. Any other name is its own target."""
    return ALIASES.get(name, name)


def equivalent_names(name: str) -> tuple[str, ...]:
    """All the names that set the same thing as this one does, with the target first."""
    target = target_of(name)
    return (target, *(alias for alias in ALIASES if ALIASES[alias] == target))


def overridden_by(names: Iterable[str]) -> set[str]:
    """What is overridden when these are set."""
    return {other for name in names for other in equivalent_names(name)}


def converted(value: Values, speed: Values) -> Values:
    """An alias's target, or a target's alias."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(speed, value)


def default_law(names: Iterable[str]) -> str:
    """The threshold law that is used if these parameters are set, and `threshold` is not."""
    implied = (PARAMETERS[name].implied_law for name in names if name in ALIASES)
    return next(filter(None, implied), str(DEFAULTS["threshold"]))


def agree(a: Values, b: Values) -> Values:
    """Equal to the digits that a spreadsheet keeps."""
    return np.isclose(a, b, rtol=1e-8, atol=0)


def without_repeats(columns: dict[str, Array]) -> dict[str, Array]:
    """Empty the cells of a target that only repeat its alias, so that they follow a new speed."""
    kept = dict(columns)
    for alias, target in ALIASES.items():
        if {alias, target, "v"} <= columns.keys():
            repeats = agree(columns[target], converted(columns[alias], columns["v"]))
            kept[target] = np.where(repeats, np.nan, columns[target])
    return kept
