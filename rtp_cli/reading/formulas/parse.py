"""Text into a formula's tree.

Python's `ast` does the parsing, but never sees the user's words: each name and number is first
swapped for a placeholder. So `lambda` is a name, and no attribute, string or keyword can get in.
"""

import ast
import re

from rtp_cli.errors import InputError, shown, unknown
from rtp_cli.model.parameters import standard_name
from rtp_cli.reading.formulas.terms import (
    FUNCTIONS,
    OPERATORS,
    Call,
    Constant,
    Formula,
    Name,
    Operation,
    Term,
)
from rtp_cli.reading.text import LOOKALIKES, number
from rtp_cli.theory.quantities import QUANTITIES

MAX_LENGTH = 1000
MAX_DEPTH = 100  # each operator of a long sum is one level
NAME = r"[^\W\d]\w*"
BACKQUOTED = r"`[^`]+`"  # names any column of a table
_WORD = re.compile(rf"{BACKQUOTED}|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}")
_FOREIGN = re.compile(r"[^-+*/^()<>=!,\s]")
_WHAT_IS_ALLOWED = "a formula has numbers, names, + - * / ^, comparisons, brackets and functions"


def parse_formula(text: str, place: str = "") -> Formula:
    text = text.strip()
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have {MAX_LENGTH:,} characters; split it into variables")
    try:
        return Formula(text, _Parser(text).term(), place)
    except InputError as error:
        raise InputError(f"in the formula {shown(text)}: {error}") from None


def split_outside_brackets(text: str) -> list[str]:
    items, depth = [""], 0
    for piece in re.findall(rf"{BACKQUOTED}|.", text, re.S):
        depth += (piece == "(") - (piece == ")")
        if piece == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += piece
    return [item.strip() for item in items]


def _in_plain_characters(text: str) -> str:
    """Except between backquotes, where a column's name must stay as it is."""
    pieces = re.split(f"({BACKQUOTED})", text)
    for k in range(0, len(pieces), 2):
        piece = pieces[k].translate(LOOKALIKES).replace("×", "*").replace("·", "*")
        pieces[k] = re.sub(r"\s+", " ", piece)
    return "".join(pieces).strip()


class _Parser:
    def __init__(self, text: str) -> None:
        text = _in_plain_characters(text)
        unquoted = re.sub(BACKQUOTED, " ", text)
        if dotted := re.search(rf"(?<![\w.]){NAME}(\.+{NAME})+", unquoted):
            raise InputError(
                f"'.' is not allowed in a name; for a column, write {dotted[0].replace('.', '_')}"
            )
        if foreign := _FOREIGN.search(_WORD.sub("", text)):
            raise InputError(f"{shown(foreign[0])} is not allowed; {_WHAT_IS_ALLOWED}")
        if power := re.search("[²³]", unquoted):
            raise InputError(f"write ^ and a digit for {shown(power[0])}")
        if re.fullmatch(r"[\d.]+( ?- ?[\d.]+)+", text):
            raise InputError(
                "this may be a date or a range; write lin:FIRST:LAST:POINTS for a range, "
                "or put a subtraction in brackets"
            )
        self.words: list[str] = []
        self.masked = _WORD.sub(self._masked, text).replace("^", "**").strip()

    def _masked(self, match: re.Match[str]) -> str:
        self.words.append(match[0])
        return f" w{len(self.words) - 1} "

    def _word(self, placeholder: str) -> str:
        return self.words[int(placeholder[1:])]

    def term(self) -> Term:
        if pair := re.search(r"(w\d+|\))\s+(w\d+)", self.masked):
            a, b = (word if word == ")" else self._word(word) for word in pair.groups())
            raise InputError(
                f"write {a}*{b} to multiply; if {shown(b)} is a unit, leave it out, "
                "and if this names a column, put it in `backquotes`"
            )
        if self.masked.count("(") != self.masked.count(")"):
            raise InputError("its brackets do not match; close each one")
        try:
            tree = ast.parse(self.masked, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise InputError(f"it cannot be read; {_WHAT_IS_ALLOWED}") from None
        return self._term(tree, 0)

    def _term(self, node: ast.expr, depth: int) -> Term:
        if depth > MAX_DEPTH:
            raise InputError(
                f"it is more than {MAX_DEPTH} operations deep; split it into variables"
            )

        def operation(operator: ast.AST, *operands: ast.expr) -> Term:
            if (name := type(operator).__name__) not in OPERATORS:
                raise InputError(_WHAT_IS_ALLOWED)
            return Operation(name, tuple(self._term(item, depth + 1) for item in operands))

        if isinstance(node, ast.Name):
            word = self._word(node.id)
            return Name(word) if re.match(f"`|{NAME}", word) else Constant(number(word) or 0.0)
        if isinstance(node, ast.BinOp):
            return operation(node.op, node.left, node.right)
        if isinstance(node, ast.UnaryOp):
            return operation(node.op, node.operand)
        if isinstance(node, ast.Compare):
            if len(node.ops) > 1:
                raise InputError("compare two things at a time, as in (a < b)*(b < c)")
            return operation(node.ops[0], node.left, node.comparators[0])
        if isinstance(node, ast.Call):
            return self._call(node, depth + 1)
        if isinstance(node, ast.Tuple):
            raise InputError("a formula stands alone, and a list holds numbers; sweep a variable")
        raise InputError(_WHAT_IS_ALLOWED)

    def _call(self, node: ast.Call, depth: int) -> Term:
        typed = self._word(node.func.id) if isinstance(node.func, ast.Name) else ""
        name = standard_name(typed)
        if name in FUNCTIONS:
            several = name in ("min", "max")
            if node.keywords or not node.args or several != (len(node.args) > 1):
                raise InputError(f"{name} takes {'two or more values' if several else 'one value'}")
            return Operation(name, tuple(self._term(item, depth) for item in node.args))
        if not re.match(NAME, typed):
            raise InputError("write * before a bracket to multiply")
        if name not in QUANTITIES:
            error = unknown("function", typed, [*FUNCTIONS, *QUANTITIES])
            raise InputError(f"{error}; to multiply, write {typed}*(…)")
        changes = [(self._word(k.arg), self._term(k.value, depth)) for k in node.keywords if k.arg]
        if node.args or len(changes) != len(node.keywords):
            raise InputError(f"name what changes, as in {name}(r=2*r)")
        return Call(name, tuple(changes))
