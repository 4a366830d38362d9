"""Tells a user's own name from a parameter that is spelt the same.

Users could call a variable, a result or a column `dwell` before rtp had that parameter, and their
files must keep their meaning. So the names of parameters that were `added_later` are not reserved.
Where a name may be the user's, ask `is_parameter` or `parameters_in`, and not `in PARAMETERS`.
"""

from collections.abc import Iterable

from rtp_cli.errors import InputError
from rtp_cli.model.parameters import PARAMETERS, standard_name

RESERVED_PARAMETERS = tuple(name for name, p in PARAMETERS.items() if not p.added_later)
LATER_PARAMETERS = tuple(name for name, p in PARAMETERS.items() if p.added_later)


class OwnName(str):
    """The name of a user's variable, result or column, where a parameter has that name too."""


def own_name(name: str) -> str:
    """A name that the user chose, marked if it could be taken for a parameter's."""
    return OwnName(name) if name in LATER_PARAMETERS else name


def is_parameter(name: str) -> bool:
    return name in PARAMETERS and not isinstance(name, OwnName)


def parameters_in(names: Iterable[str]) -> list[str]:
    """Those of these names that are parameters, in the order of a table's columns."""
    found = set(filter(is_parameter, names))
    return [name for name in PARAMETERS if name in found]


def refuse_two_meanings(names: Iterable[str]) -> None:
    """Refuse settings in which one name is both a parameter and a variable."""
    every = list(names)
    parameters = parameters_in(every)
    for name in every:
        if not is_parameter(name) and standard_name(name) in parameters:
            raise InputError(
                f"{name} is your own variable, so the parameter {standard_name(name)} cannot be "
                f"set too; rename the variable, or change it with --var {name}=VALUES"
            )
