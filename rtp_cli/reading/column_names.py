"""Which parameter a column's name means, or may mean."""

import re
import unicodedata
from collections.abc import Iterable

from rtp_cli.model.parameters import PARAMETERS, Parameter, standard_name

UNIT_OF_TIME = r"[mµμun]?s|m?sec(ond)?s?|min(ute)?s?|h(ou)?r?s?|d(ays?)?|frames?"
_SYMBOLS = {"xo": "x0", "alfa": "alpha", "σ": "sigma0", "κ": "kappa0"}
_ID_NAMES = {"row", "rownames", "rowname", "unnamed0", "serial", "subject", "trackid"}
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


def parameter_with_unit(cell: str) -> str | None:
    """The parameter of a name such as `r (1/s)` or `alpha [Hz]`."""
    match = re.fullmatch(r"(.+?)\s*[(\[].*[)\]]\$?", cell)
    return named_parameter(match[1]) if match else None


def parameter_names(cells: list[str]) -> list[str | None]:
    """The parameter that each column sets, if it sets one.

    A plain name beats one in LaTeX, which beats one with a unit, as `r` beats `r (error)`.
    """
    found: list[str | None] = [None] * len(cells)
    for reading in (standard_name, named_parameter, parameter_with_unit):
        taken = set(found)
        for number, name in enumerate(map(reading, cells)):
            if name in PARAMETERS and name not in taken and found[number] is None:
                found[number] = name
    return found


def matching_column(typed: str, columns: Iterable[str]) -> str | None:
    """The column of this name: as it is, in another letter case, before a unit, or with dots.

    `run_speed` finds `run.speed`. Any name may be in backquotes.
    """
    names = list(columns)
    if is_backquoted(typed) and typed not in names:
        typed = typed[1:-1]
    for plain in (str, standard_name, _before_unit, loose_name):
        wanted = plain(typed)
        if found := [name for name in names if wanted and plain(name) == wanted]:
            return found[0]
    return None


def _before_unit(name: str) -> str:
    return standard_name(without_unit(name))


def loose_name(name: str) -> str:
    """What two names have in common if `matching_column` takes one for the other."""
    return _before_unit((name[1:-1] if is_backquoted(name) else name).replace(".", "_")) or name


def is_backquoted(name: str) -> bool:
    return bool(re.fullmatch(r"`[^`]+`", name))


def name_in_formulas(column: str) -> str:
    """How a formula can name a column."""
    word = re.sub(r"[. ]", "_", without_unit(column))
    return word if re.fullmatch(r"[^\W\d]\w*", word) else f"`{column}`"


def name_words(name: str) -> list[str]:
    """The words of `TRACK_ID`, `trackId` or `track.id (n)`, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_unit(name))
    return re.findall(r"[^\W_]+", spaced.lower())


def is_named_like_id(name: str) -> bool:
    words = name_words(name)
    return name == "#" or words[-1:] in (["id"], ["index"], ["idx"]) or "".join(words) in _ID_NAMES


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
