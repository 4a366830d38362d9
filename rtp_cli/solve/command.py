"""Reads the keys of a search: the equation to solve, the formula to minimize, and the range."""

import re
from typing import Any, NamedTuple

from rtp_cli.errors import InputError, shown
from rtp_cli.model.parameters import standard_name
from rtp_cli.spec.formula_parser import BACKQUOTED, NAME, parse_formula
from rtp_cli.spec.formulas import Formula
from rtp_cli.spec.settings import RequestedResult, checked_user_name
from rtp_cli.spec.yaml_tree import Node
from rtp_cli.tables.text import located, number, number_text
from rtp_cli.theory.quantities import QUANTITIES

SEARCH_KEYS = ("solve", "minimize", "within")
OBJECTIVE = "objective"  # the column of a formula to minimize that has no name of its own


class Equation(NamedTuple):
    left: Formula
    right: Formula

    def written(self) -> str:
        return f"{self.left.text} = {self.right.text}"


class Within(NamedTuple):
    low: float
    high: float
    place: str = ""

    def written(self) -> list[str]:
        return [number_text(self.low), number_text(self.high)]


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


def read_equation(node: Node) -> Equation:
    with located(node.place):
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


def read_objective(node: Node) -> RequestedResult:
    """A quantity, NAME = FORMULA, or a formula with no name."""
    with located(node.place):
        text = node.text("minimize").strip()
        if not text:
            raise InputError(
                "minimize has an empty value; give a quantity such as mfpt, or a formula"
            )
        if named := re.fullmatch(rf"({NAME})\s*=(?!=)(.*)", text, re.S):
            name = checked_user_name(named[1], "result")
            return RequestedResult(name, parse_formula(named[2], node.place))
        if standard_name(text) in QUANTITIES and re.fullmatch(NAME, text):
            return RequestedResult(standard_name(text))
        return RequestedResult(OBJECTIVE, parse_formula(text, node.place))


def read_within(node: Node) -> Within:
    """LOW:HIGH, or a list of the two."""
    with located(node.place):
        if isinstance(node.value, str):
            texts = re.split("[:,]", node.value.strip().strip("[]"))
        else:
            texts = [item.text("within") for item in node.items("within")]
        ends = [number(text) for text in texts]
        if len(ends) != 2 or ends[0] is None or ends[1] is None:
            is_axis = len(ends) == 4 and ends[0] is None  # as in lin:0:10:5
            example = ":".join(texts[1:3]) if is_axis else "0.1:10"
            raise InputError(
                f"{shown(':'.join(texts))} is not a range to search; "
                f"give just its two ends, as in {example}"
            )
        if not ends[0] < ends[1]:
            high, low = (text.strip() for text in texts)
            example = f"{low}:{high}" if ends[1] < ends[0] else "0.1:10"
            raise InputError(
                f"the range {high}:{low} is empty; "
                f"give a lower end first, and then a higher one, as in {example}"
            )
        return Within(ends[0], ends[1], node.place)


def read_search_key(key: str, node: Node) -> dict[str, Any]:
    """The field of a spec that one of the `SEARCH_KEYS` sets."""
    readers = {"solve": read_equation, "minimize": read_objective, "within": read_within}
    return {key: readers[key](node)}
