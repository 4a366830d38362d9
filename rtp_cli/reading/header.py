"""Finds a points file's delimiter and header, and works out what each column is."""

import csv
import re
from typing import NamedTuple

from rtp_cli.errors import InputError, shown
from rtp_cli.parameters import PARAMETERS, standard_name
from rtp_cli.quantities import QUANTITIES
from rtp_cli.reading.text import located

SIMULATED = ("n", "sim_mfpt", "sim_sem", "z", "censored")
SEARCH_LINES = 50
_DELIMITERS = "\t;,"  # a lone column takes the first, which leaves its decimal commas whole


class Header(NamedTuple):
    delimiter: str
    line: int  # counted from 0
    cells: list[str]


class Roles(NamedTuple):
    """Column numbers, by what becomes of the column. Old results are dropped."""

    parameters: dict[str, int]
    carried: dict[str, int]
    unnamed: list[str]  # those carried columns whose names were made up
    quantities: tuple[str, ...]


def find_header(lines: list[str]) -> Header:
    """The line above the data that names the most parameters, under any delimiter."""
    best, best_score = None, (0, 0)
    for number, line in enumerate(lines):
        splits = {d: _split(line, d) for d in _DELIMITERS}
        if best and any(re.fullmatch(r"[-+]?[\d.,]*\d.{0,5}", c) for c in splits[best.delimiter]):
            break
        for delimiter, cells in splits.items():
            named = sum(standard_name(cell) in PARAMETERS for cell in cells)
            suspect = sum(meant_parameter(cell) is not None for cell in cells)
            if named + suspect and (named + suspect, number) > best_score:
                best, best_score = Header(delimiter, number, cells), (named + suspect, number)
    if best is None:
        raise InputError(
            "no header line names a parameter; start the table with one such as r,alpha,mu, "
            "separated by commas, semicolons or tabs"
        )
    return best


def _split(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def roles(header: Header, source: str) -> Roles:
    names = [standard_name(cell) for cell in header.cells]
    results = {
        name for name in names if name in QUANTITIES and {*QUANTITIES[name].needs} <= {*names}
    }
    if "sim_mfpt" in names:
        results.update(SIMULATED)
    if "mfpt" in names:
        results.add("optimum")

    found = Roles({}, {}, [], tuple(n for n in names if n in results and n in QUANTITIES))
    for index, (cell, name) in enumerate(zip(header.cells, names, strict=True)):
        with located(f"{source}, row {header.line + 1}, column {index + 1}"):
            if name and name in names[:index] and (name in PARAMETERS or cell in found.carried):
                raise InputError(f"a second column named {shown(cell)}; rename or remove one")
            if meant := meant_parameter(cell):
                raise InputError(
                    f"unknown column {shown(cell)}; did you mean {meant!r}? Rename it to that, "
                    "or to something unlike it to have it carried through"
                )
        if name in PARAMETERS:
            found.parameters[name] = index
        elif name not in results:
            found.carried[cell or f"column_{index + 1}"] = index
            found.unnamed.extend([] if cell else [f"column_{index + 1}"])
    return found


def meant_parameter(cell: str) -> str | None:
    """The parameter that a column is plainly meant to be, though its name is not that one's."""
    typed = standard_name(cell)
    if typed in PARAMETERS:
        return None
    bare = standard_name(re.sub(r"\s*[(\[].*[)\]]$|^[#\\]+", "", cell.strip("$")))  # r (1/s), # r
    bare = {"xo": "x0", "alfa": "alpha", "σ": "sigma0", "κ": "kappa0"}.get(bare, bare)
    if bare in PARAMETERS:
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
