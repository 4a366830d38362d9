"""Which parameter a column's name means, or may mean."""

import re
import unicodedata
from collections.abc import Iterable

from rtp_cli.model.parameters import PARAMETERS, Parameter, standard_name

UNIT_OF_TIME = r"[mµμun]?s|m?sec(ond)?s?|min(ute)?s?|h(ou)?r?s?|d(ays?)?|frames?"
_SYMBOLS = {"xo": "x0", "alfa": "alpha", "σ": "sigma0", "κ": "kappa0"}
_OTHER_NAMES = _SYMBOLS | {"sigma": "sigma0", "kappa": "kappa0"}


def named_parameter(cell: str) -> str | None:
    """The parameter that a column is, in any of its spellings or in LaTeX."""
    name = standard_name(re.sub(r"\\(math|text)[a-z]*|[\\${}]", "", cell))
    return name if name in PARAMETERS else None


def expected_parameter(cell: str) -> Parameter | None:
    """What a column holds, for finding the header. A near miss counts, to get its own message."""
    name = named_parameter(cell) or misspelt_parameter(cell)
    return PARAMETERS[name] if name else None


def without_unit(cell: str) -> str:
    return re.sub(r"\s*[(\[].*[)\]]$|^[#\\]+", "", cell.strip("$"))


def matching_column(typed: str, columns: Iterable[str]) -> str | None:
    """The column of this name: as it is, or in another letter case, or before a unit."""
    names = list(columns)
    for plain in (str, standard_name, lambda name: standard_name(without_unit(name))):
        if found := [name for name in names if plain(name) == plain(typed)]:
            return found[0]
    return None


def misspelt_parameter(cell: str) -> str | None:
    """The parameter that a column is surely meant to be, but for a slip or a unit in brackets."""
    typed = standard_name(cell)
    if named_parameter(cell):
        return None
    bare = standard_name(without_unit(cell))
    if (bare := _SYMBOLS.get(bare, bare)) in PARAMETERS:
        return bare
    for name in PARAMETERS:
        # One letter away from shape, order or prob lie real words: share, border, probe.
        swapped = sorted(typed) == sorted(name) and (len(name) > 3 or name == "x0")
        distinctive = name == "alpha" or len(name) > 5
        if swapped or (distinctive and _one_edit_apart(typed, name)):
            return name
    return None


def _one_edit_apart(a: str, b: str) -> bool:
    same = next(
        (i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b))
    )
    return a[same + 1 :] in (b[same + 1 :], b[same:]) or a[same:] == b[same + 1 :]


def resembled_parameter(cell: str) -> str | None:
    """The parameter that a name starts with, as `v0`, `v_um_s`, `r / Hz` and `v..um.s.` do."""
    plain = re.sub(r"\\(math|text)[a-z]*|[\\${}]|^X\.+", "", unicodedata.normalize("NFKC", cell))
    words = re.findall(r"[^\W\d_]+|\d+", plain)
    for count in (2, 1):
        start = standard_name("_".join(words[:count]))
        if (start := _OTHER_NAMES.get(start, start)) in PARAMETERS:
            return start
    return None
