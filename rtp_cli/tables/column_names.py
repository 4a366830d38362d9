"""Matches the names of a table's columns to parameters, and to the names that a user types."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from os.path import commonprefix

from rtp_cli.model.old_names import LATER_PARAMETERS, RESERVED_PARAMETERS
from rtp_cli.model.parameters import DEFAULTS, PARAMETERS, Parameter, standard_name

# A unit of time, such as ms, sec, min, hr, days or frames.
UNIT_OF_TIME = r"[mµμun]?s|m?sec(ond)?s?|min(ute)?s?|h(ou)?r?s?|d(ays?)?|frames?"
# Names that are surely meant as a parameter's, but are not among its accepted spellings.
_MISTAKEN_NAMES = {"xo": "x0", "alfa": "alpha", "σ": "sigma0", "κ": "kappa0"}
_LATEX_MARKUP = r"\\(math|text)[a-z]*|[\\${}]"  # all of $\mathrm{v}$ except the v


def named_parameter(cell: str) -> str | None:
    """The parameter that a column is named after, in any of its spellings or in LaTeX."""
    name = standard_name(re.sub(_LATEX_MARKUP, "", cell))
    return name if name in PARAMETERS else None


def expected_parameter(cell: str, later: Collection[str] = ()) -> Parameter | None:
    """The parameter that a column's name stands for, when looking for the header.

    A misspelt name counts too, so that its header is found and the misspelling can be reported.
    Of the parameters that were added later, only those in `later` count.
    """
    name = named_parameter(cell) or parameter_with_unit(cell)
    if name and name in later:
        return PARAMETERS[name]
    name = named_parameter(cell) or misspelt_parameter(cell)
    return PARAMETERS[name] if name in RESERVED_PARAMETERS else None


def without_unit(cell: str) -> str:
    """A name without a unit in brackets, as in `r (1/s)`, outer `$`, or a leading `#`."""
    return re.sub(r"\s*[(\[].*[)\]]$|^[#\\]+", "", cell.strip("$"))


def parameter_with_unit(cell: str) -> str | None:
    """The parameter of a name such as `r (1/s)` or `alpha [Hz]`."""
    match = re.fullmatch(r"(.+?)\s*[(\[].*[)\]]\$?", cell)
    return named_parameter(match[1]) if match else None


def parameter_names(cells: list[str], later: Collection[str] = ()) -> list[str | None]:
    """For each name in a header, the parameter that its column sets, or None.

    If several names fit one parameter, a plain name wins over one in LaTeX, and that wins over one
    with a unit. So `r` wins over `r (error)`. Of the parameters that were added later, only those
    in `later` can be set.
    """
    settable = {*RESERVED_PARAMETERS, *later}
    found: list[str | None] = [None] * len(cells)
    for read_name in (standard_name, named_parameter, parameter_with_unit):
        taken = set(found)
        for index, name in enumerate(map(read_name, cells)):
            if name in settable and name not in taken and found[index] is None:
                found[index] = name
    return found


def parameter_or_variable_names(
    cells: list[str], variables: Iterable[str], later: Collection[str]
) -> list[str | None]:
    """For each name in a header, the parameter or the user's variable that it sets, or None."""
    declared = {standard_name(variable): variable for variable in variables}
    return [
        parameter or declared.get(standard_name(cell))
        for cell, parameter in zip(cells, parameter_names(cells, later), strict=True)
    ]


def matching_column(typed: str, columns: Iterable[str]) -> str | None:
    """The column that a typed name refers to, or None.

    An exact match is tried first. Then letter case is ignored, then a unit, and then the difference
    between `.` and `_`, so that `run_speed` finds `run.speed`. The name may be in backquotes.
    """
    names = list(columns)
    if is_backquoted(typed) and typed not in names:
        typed = typed[1:-1]
    for simplify in (str, standard_name, _standard_without_unit, loose_name):
        wanted = simplify(typed)
        if found := [name for name in names if wanted and simplify(name) == wanted]:
            return found[0]
    return None


def _standard_without_unit(name: str) -> str:
    return standard_name(without_unit(name))


def loose_name(name: str) -> str:
    """A name in its most simplified form: no backquotes, unit, letter case or dots."""
    unquoted = name[1:-1] if is_backquoted(name) else name
    return _standard_without_unit(unquoted.replace(".", "_")) or name


def is_backquoted(name: str) -> bool:
    return bool(re.fullmatch(r"`[^`]+`", name))


def name_in_formulas(column: str) -> str:
    """How to write a column in a formula: as a plain word if possible, or in backquotes."""
    word = re.sub(r"[. ]", "_", without_unit(column))
    return word if re.fullmatch(r"[^\W\d]\w*", word) else f"`{column}`"


def name_words(name: str) -> list[str]:
    """The words of `TRACK_ID`, `trackId` or `track.id (n)`, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_unit(name))  # splits camelCase
    return re.findall(r"[^\W_]+", spaced.lower())


def is_named_like_id(name: str) -> bool:
    words = name_words(name)
    others = ("row", "rownames", "rowname", "unnamed0", "serial", "subject", "trackid")
    return name == "#" or words[-1:] in (["id"], ["index"], ["idx"]) or "".join(words) in others


def misspelt_parameter(cell: str) -> str | None:
    """The parameter that a column is surely meant to be, despite a slip or a unit in brackets."""
    if named_parameter(cell):
        return None
    unitless = _standard_without_unit(cell)
    corrected = _MISTAKEN_NAMES.get(unitless, unitless)
    if corrected in RESERVED_PARAMETERS:
        return corrected
    typed = standard_name(cell)
    # Slips are detected only in longer names, since a slip in a short one often gives a real word:
    # share, border and probe are one edit from shape, order and prob.
    for name in RESERVED_PARAMETERS:
        if (len(name) >= 4 or name == "x0") and sorted(typed) == sorted(name):
            return name
        shared = len(commonprefix([typed, name]))  # noqa: RUF071
        a, b = typed[shared:], name[shared:]
        is_one_edit = a[1:] == b[1:] or a[1:] == b or a == b[1:]  # a letter changed, added or lost
        if (len(name) >= 6 or name == "alpha") and is_one_edit:
            return name
    return None


def resembled_parameter(cell: str) -> str | None:
    """The parameter that a name starts with, as `v0`, `v_um_s`, `r / Hz` and `v..um.s.` do."""
    # R puts "X." before a name that starts with a symbol.
    plain = re.sub(rf"{_LATEX_MARKUP}|^X\.+", "", unicodedata.normalize("NFKC", cell))
    words = re.findall(r"[^\W\d_]+|\d+", plain)  # runs of letters, and runs of digits
    for word_count in (2, 1):
        start = standard_name("_".join(words[:word_count]))
        start = (_MISTAKEN_NAMES | {"sigma": "sigma0", "kappa": "kappa0"}).get(start, start)
        if start in PARAMETERS:
            return start
    return None


def is_written_by_rtp(names: list[str]) -> bool:
    """Whether rtp wrote a table, judged by the eight parameter columns that it always writes."""
    return DEFAULTS.keys() <= set(names)


def later_parameters_written_by_rtp(names: list[str]) -> list[str]:
    """The parameters that were added later, and that stand in a header just where rtp puts them.

    That is among the eight columns that it always writes, where no older table has another column.
    """
    if not is_written_by_rtp(names):
        return []
    first, *_, last = DEFAULTS
    stretch = names[names.index(first) : names.index(last) + 1]
    in_our_order = [name for name in PARAMETERS if name in stretch]
    if stretch != in_our_order or not is_written_by_rtp(stretch):
        return []
    return [name for name in stretch if name in LATER_PARAMETERS]
