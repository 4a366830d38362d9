"""Parses the text of a formula into a tree.

Python's `ast` does the parsing, but never sees the user's words: each name and number is first
swapped for a placeholder (w0, w1, …). So `lambda` is an ordinary name, and a formula cannot hold
an attribute, a string or a keyword.
"""

import ast
import re
from contextlib import suppress

from rtp_cli.errors import InputError, shown, unknown
from rtp_cli.model.parameters import PARAMETERS, standard_name
from rtp_cli.spec.formulas import (
    FUNCTIONS,
    OPERATORS,
    Call,
    Constant,
    Formula,
    Name,
    Operation,
    Term,
)
from rtp_cli.tables.text import LOOKALIKES, number
from rtp_cli.theory.quantities import QUANTITIES

MAX_LENGTH = 1000
NAME = r"[^\W\d]\w*"  # a letter or _, and then any letters, digits or _
BACKQUOTED = r"`[^`]+`"  # names any column of a table
# A name or a number, such as `run speed` in backquotes, 1.5e-3 or alpha.
_WORD = re.compile(rf"{BACKQUOTED}|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}")
_WHAT_IS_ALLOWED = "use only numbers, names, + - * / ^, comparisons, round brackets and functions"
# The commonest habits from other programs, and what we write. A correction is only ever offered in
# an error, so a wrong guess cannot change a number.
_CORRECTIONS = {
    r"\b(np|numpy|math)\.(?=\w)": "",
    r"(?i)\bln\b": "log",
    r"\.(?=[*/^])": "",  # MATLAB's .* and the like
    rf"\b({'|'.join(FUNCTIONS)}) +([\w.]+)$": r"\1(\2)",  # as in sqrt r
}


def parse_formula(text: str, place: str = "") -> Formula:
    text = text.strip()
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have {MAX_LENGTH:,} characters; split it into variables")
    if not text:
        raise InputError("the formula is empty; write one, such as 2*r")
    try:
        return Formula(text, _Parser(text).term(), place)
    except InputError as error:
        if meant := corrected_formula(text):
            message = f"the formula {shown(text)} is not in rtp's notation; did you mean {meant!r}?"
            raise InputError(message) from None
        raise InputError(f"in the formula {shown(text)}: {error}") from None


def corrected_formula(text: str) -> str | None:
    """A valid formula for text such as ln(r) or np.sqrt(r); None if there is none."""
    if len(text) > MAX_LENGTH or "`" in text:  # a column's name may hold anything
        return None
    for pattern, replacement in _CORRECTIONS.items():
        text = re.sub(pattern, replacement, text)
    with suppress(InputError):
        _Parser(text).term()
        return text
    return None


def split_outside_brackets(text: str) -> list[str]:
    """Split at the commas that are outside brackets and backquotes, as in `a, min(b, c)`."""
    items = [""]
    depth = 0
    for piece in re.findall(rf"{BACKQUOTED}|.", text, re.S):
        if piece == "(":
            depth += 1
        elif piece == ")":
            depth -= 1
        if piece == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += piece
    return [item.strip() for item in items]


def _in_plain_characters(text: str) -> str:
    """Turn look-alike characters such as × into ASCII, except in backquoted names."""
    pieces = re.split(f"({BACKQUOTED})", text)
    for k in range(0, len(pieces), 2):  # the odd pieces are the backquoted names
        piece = pieces[k].translate(LOOKALIKES).replace("×", "*").replace("·", "*")
        pieces[k] = re.sub(r"\s+", " ", piece)
    return "".join(pieces).strip()


def _refuse_bad_notation(text: str) -> None:
    unquoted = re.sub(BACKQUOTED, " ", text)
    # A name such as run.speed, but not a call such as np.power(r, 2).
    if dotted := re.search(rf"(?<![\w.]){NAME}(\.+{NAME})+(?![\w.]*\()", unquoted):
        raise InputError(
            f"'.' is not allowed in a name; for a column, write {dotted[0].replace('.', '_')}"
        )
    # Between the words, only operators, brackets, commas and spaces may stand.
    if forbidden := re.search(r"[^-+*/^()<>=!,\s]", _WORD.sub("", text)):
        raise InputError(f"{shown(forbidden[0])} is not allowed; {_WHAT_IS_ALLOWED}")
    if power := re.search("[²³]", unquoted):
        raise InputError(f"{shown(power[0])} is not allowed; write a power with ^, as in r^2")
    if re.fullmatch(r"[\d.]+( ?- ?[\d.]+)+", text):  # as in 1-10 or 2024-05-01
        first, last, *more = text.replace(" ", "").split("-")
        example = "lin:FIRST:LAST:POINTS" if more else f"lin:{first}:{last}:11"
        raise InputError(
            f"this may be a date or a range; write {example} for a range, "
            f"or ({text}) for a subtraction"
        )


class _Parser:
    def __init__(self, text: str) -> None:
        text = _in_plain_characters(text)
        _refuse_bad_notation(text)
        self.words: list[str] = []  # the placeholder w3 stands for words[3]
        self.masked = _WORD.sub(self._placeholder_for, text).replace("^", "**").strip()

    def _placeholder_for(self, match: re.Match[str]) -> str:
        self.words.append(match[0])
        return f" w{len(self.words) - 1} "

    def _word(self, placeholder: str) -> str:
        return self.words[int(placeholder[1:])]

    def term(self) -> Term:
        """The tree of the whole formula."""
        # A word with no operator before it, as in "2 r" or "(a + b) c".
        if pair := re.search(r"(w\d+|\))\s+(w\d+)", self.masked):
            a, b = (word if word == ")" else self._word(word) for word in pair.groups())
            if b.lower() in ("and", "or", "if"):
                raise InputError(
                    f"there is no {shown(b)}; a comparison gives 1 or 0, so write "
                    "(r > 1)*(v > 1) for both, or max(r > 1, v > 1) for either"
                )
            raise InputError(
                f"write {a}*{b} to multiply; if {shown(b)} is a unit, leave it out, "
                "and if this names a column, put it in `backquotes`"
            )
        if self.masked.count("(") != self.masked.count(")"):
            raise InputError("its brackets do not match; close each one")
        try:
            tree = ast.parse(self.masked, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise InputError(
                "it cannot be read; check that each operator has a value on both sides, "
                "and write == to compare"
            ) from None
        return self._term(tree, 0)

    def _term(self, node: ast.expr, depth: int) -> Term:
        """Convert a node of Python's tree, and refuse any kind that a formula may not hold."""
        if depth > 100:  # each operator of a long sum is one level
            raise InputError("it is more than 100 operations deep; split it into variables")

        def operation(operator: ast.AST, *operands: ast.expr) -> Term:
            if (name := type(operator).__name__) not in OPERATORS:
                raise InputError(f"it has an unknown operator; {_WHAT_IS_ALLOWED}")
            return Operation(name, tuple(self._term(item, depth + 1) for item in operands))

        if isinstance(node, ast.Name):
            word = self._word(node.id)
            is_name = re.match(f"`|{NAME}", word)
            return Name(word) if is_name else Constant(number(word) or 0.0)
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
            raise InputError(
                "a formula stands alone, and cannot be an item of a list; put the list in a "
                "variable, as in --var k=1,2, and use k in one formula"
            )
        raise InputError(_WHAT_IS_ALLOWED)

    def _call(self, node: ast.Call, depth: int) -> Term:
        """Convert a call of a function, such as sqrt(r), or of a quantity, such as mfpt(r=0)."""
        typed = self._word(node.func.id) if isinstance(node.func, ast.Name) else ""
        name = standard_name(typed)
        if name in FUNCTIONS:
            takes_several = name in ("min", "max")
            is_count_right = len(node.args) > 1 if takes_several else len(node.args) == 1
            if node.keywords or not is_count_right:
                raise InputError(_how_to_call(name))
            return Operation(name, tuple(self._term(item, depth) for item in node.args))
        if not re.match(NAME, typed):
            raise InputError("write * before a bracket to multiply")
        if name not in QUANTITIES:
            raise _unknown_function(typed)
        changes = [
            (self._word(keyword.arg), self._term(keyword.value, depth))
            for keyword in node.keywords
            if keyword.arg
        ]
        if node.args or len(changes) != len(node.keywords):
            example = ", ".join(f"{need}=1" for need in QUANTITIES[name].needs) or "r=2*r"
            raise InputError(f"name what changes, as in {name}({example})")
        return Call(name, tuple(changes))


def _how_to_call(function: str) -> str:
    if function in ("min", "max"):
        return (
            f"{function} takes two or more values, as in {function}(r, 1). It compares them "
            "within one row; to search over a parameter, use rtp optimize"
        )
    other_base = "; for base 2, write log(r)/log(2)" if function == "log" else ""
    return f"{function} takes one value, as in {function}(r){other_base}"


def _unknown_function(typed: str) -> InputError:
    if standard_name(typed) in PARAMETERS:
        return InputError(f"{typed} is not a function; to multiply, write {typed}*(…)")
    # The nearest spelling, such as sinh for sin or log10 for log2, would be a bad hint for these.
    if re.fullmatch("(a|arc)?(sin|cos|tan)|log2|pow|power|square|cbrt", typed.lower()):
        return InputError(
            f"there is no {typed}; the functions are {', '.join(FUNCTIONS)}, and a power is r^2"
        )
    error = unknown("function", typed, [*FUNCTIONS, *QUANTITIES])
    return InputError(f"{error}; to multiply, write {typed}*(…)")
