"""Keeps the meaning of names in old files, as rtp gains parameters and quantities.

Users could call a variable, a result or a column `dwell` before rtp had that parameter. So a name
that was `added_later` is not reserved. Whatever reads a user's name passes it through `own_name`,
and from then on it cannot be taken for the parameter. No other code needs to know.
"""

from collections.abc import Iterable

from rtp_cli.errors import InputError
from rtp_cli.model.parameters import PARAMETERS, parameters_in, standard_name

RESERVED_PARAMETERS = tuple(name for name, p in PARAMETERS.items() if not p.added_later)
LATER_PARAMETERS = tuple(name for name, p in PARAMETERS.items() if p.added_later)
# Workbooks and searches have known these names from the start, and so may guess that they mean the
# parameters. Do not add to the list: that would change how existing files are read.
GUESSED_PARAMETERS = (*RESERVED_PARAMETERS, "dwell", "refractory", "far_wall")


class OwnName(str):
    """The name of a user's variable, result or column, where a parameter is spelt the same.

    It prints as that text, but is not equal to it. So `name in PARAMETERS` is false for it.
    """

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnName) and str(self) == str(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def own_name(name: str) -> str:
    """A name that the user chose, marked if it could be taken for a parameter's."""
    return OwnName(name) if name in LATER_PARAMETERS else name


def refuse_two_meanings(names: Iterable[str]) -> None:
    """Refuse settings in which one name is both a parameter and a variable."""
    every = list(names)
    for name in every:
        if name not in PARAMETERS and standard_name(name) in parameters_in(every):
            raise InputError(
                f"{name} is your own variable, so the parameter {standard_name(name)} cannot be "
                f"set too; rename the variable, or change it with --var {name}=VALUES"
            )


def later_among(parameters: Iterable[str]) -> list[str]:
    """A file's column sets such a parameter only in a run that sets the parameter in some way."""
    return [name for name in parameters if name in LATER_PARAMETERS]
