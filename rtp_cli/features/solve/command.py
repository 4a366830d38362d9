"""The commands `rtp optimize` and `rtp solve`, and how their options are read."""

import os
import re
from typing import NamedTuple

from rtp_cli.engine.command import CHOSEN_QUANTITIES, GRID, PARALLEL, Command, Flags, Request
from rtp_cli.errors import InputError, shown
from rtp_cli.model.parameters import CONTINUOUS, standard_name
from rtp_cli.results.result import Result
from rtp_cli.spec.formula_parser import BACKQUOTED, NAME, parse_formula
from rtp_cli.spec.formulas import Formula
from rtp_cli.spec.options import OVER, Option
from rtp_cli.spec.settings import RequestedResult, checked_user_name
from rtp_cli.spec.within import WITHIN
from rtp_cli.spec.yaml_tree import Node
from rtp_cli.theory.quantities import QUANTITIES

OBJECTIVE = "objective"  # the column of a formula to minimize that has no name of its own


class Equation(NamedTuple):
    left: Formula
    right: Formula

    def written(self) -> str:
        return f"{self.left.text} = {self.right.text}"


def _split_at_equals(text: str) -> list[str]:
    """Split at each = or == outside brackets and backquotes. Those in <=, >= and != stay."""
    sides = [""]
    depth = 0
    for piece in re.findall(rf"{BACKQUOTED}|[<>!=]?=|.", text, re.S):
        depth += (piece == "(") - (piece == ")")
        if piece in ("=", "==") and depth <= 0:
            sides.append("")
        else:
            sides[-1] += piece
    return [side.strip() for side in sides]


def _equation(_: str, node: Node) -> Equation:
    text = node.text("solve")
    sides = _split_at_equals(text)
    if len(sides) != 2 or not all(sides):
        has_too_many = len(sides) > 2
        fault = "has more than one =" if has_too_many else "needs an = between two formulas"
        example = f"{'mfpt' if has_too_many else sides[0] or 'mfpt'} = 20"
        if inequality := re.fullmatch("([^<>]+?) *[<>]=? *([^<>]+)", sides[0]):
            example = f"{inequality[1]} = {inequality[2]}"  # where it starts to hold
        raise InputError(
            f"the equation {shown(text)} {fault}; write it in quotes, as in '{example}'"
        )
    left, right = (parse_formula(side, node.place) for side in sides)
    return Equation(left, right)


def _objective(_: str, node: Node) -> RequestedResult:
    """A quantity, NAME = FORMULA, or a formula with no name."""
    text = node.text("minimize").strip()
    if not text:
        raise InputError("minimize has an empty value; give a quantity such as mfpt, or a formula")
    if named := re.fullmatch(rf"({NAME})\s*=(?!=)(.*)", text, re.S):
        name = checked_user_name(named[1], "result")
        return RequestedResult(name, parse_formula(named[2], node.place))
    if standard_name(text) in QUANTITIES and re.fullmatch(NAME, text):
        return RequestedResult(standard_name(text))
    return RequestedResult(OBJECTIVE, parse_formula(text, node.place))


def _spec_and_equation(words: list[str]) -> Flags:
    """The first word may name a spec. The shell splits an equation that has no quotes."""
    from rtp_cli.spec.sources import names_a_spec

    flags = {}
    if words and (words[0] == "-" or names_a_spec(words[0]) or os.path.exists(words[0])):
        flags["spec"], *words = words
    return flags | ({"solve": " ".join(words)} if words else {})


def _start(request: Request) -> Result:
    from rtp_cli.features.solve.table import search_table

    return search_table(request)


_OVER = OVER._replace(metavar="NAME", heading="Search", offers=CONTINUOUS)
_WITHIN = WITHIN._replace(
    help="Where to look.  [default: every value that the parameter can take]",
    metavar="LOW:HIGH",
    heading="Search",
)
COMMANDS = (
    Command(
        "optimize",
        """The parameter value that makes mfpt, or any formula, least.

    The optimum column says interior, boundary (the minimum is at an end of the range) or none
    (there is no finite value). Quantities named with -q are taken at the optimum.""",
        "rtp optimize --over r,alpha --x0 0.5,1,2\n"
        "  rtp optimize --over r --minimize 'cost = mfpt + 2*mean_resets'",
        _start,
        (
            _OVER._replace(
                help="The parameter or variable to vary; or r,alpha together.  [default: r]"
            ),
            Option(
                "minimize",
                "What to make least: a quantity, a formula, or NAME=FORMULA.  [default: mfpt]",
                "FORMULA",
                "Search",
                _objective,
                offers=QUANTITIES,
                added_later=True,
            ),
            _WITHIN,
            CHOSEN_QUANTITIES,
            *GRID,
            *PARALLEL,
        ),
        draws="by size",
        called_for_by=("over", "minimize"),
        first_headings=("Search",),
    ),
    Command(
        "solve",
        """Every value of a parameter at which an equation holds.

    EQUATION is FORMULA = FORMULA, in quotes. Each root gets a row, and the root column counts
    them. A point with none gets one row, with root 0. Quantities named with -q are taken at each
    root. Over another axis, the plot shows the roots as curves. The second
    example draws the length of channel at which rare resets start to help.""",
        "rtp solve 'mfpt = 20' --over r\n"
        "  rtp solve 'mfpt(r=1e-6) = mfpt(r=0)' --over far_wall --alpha 0.1,1,10",
        _start,
        (
            _OVER._replace(help="The parameter or variable to solve for.  [required]"),
            Option("solve", read=_equation, added_later=True),
            _WITHIN,
            CHOSEN_QUANTITIES,
            *GRID,
            *PARALLEL,
        ),
        draws="by size",
        called_for_by=("solve",),
        first_headings=("Search",),
        reads="[SPEC] EQUATION",
        read_arguments=_spec_and_equation,
    ),
)
