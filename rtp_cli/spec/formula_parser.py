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
MAX_DEPTH = 100  # each operator of a long sum is one level
NAME = r"[^\W\d]\w*"  # a letter or _, and then any letters, digits or _
BACKQUOTED = r"`[^`]+`"  # names any column of a table
# A name or a number, such as `run speed` in backquotes, 1.5e-3 or alpha.
_WORD = re.compile(rf"{BACKQUOTED}|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}")
# Between the words, only operators, brackets, commas and spaces may stand.
_FORBIDDEN_CHARACTER = re.compile(r"[^-+*/^()<>=!,\s]")
_WHAT_IS_ALLOWED = "use only numbers, names, + - * / ^, comparisons, round brackets and functions"
_TRIGONOMETRIC = re.compile("(a|arc)?(sin|cos|tan)")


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
    if len(text) <= MAX_LENGTH:
        with suppress(InputError):
            meant = respelt(_in_plain_characters(text))
            _Parser(meant).term()
            return meant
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
    if dotted := re.search(rf"(?<![\w.]){NAME}(\.+{NAME})+", unquoted):  # as in run.speed
        raise InputError(
            f"'.' is not allowed in a name; for a column, write {dotted[0].replace('.', '_')}"
        )
    if forbidden := _FORBIDDEN_CHARACTER.search(_WORD.sub("", text)):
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
        if depth > MAX_DEPTH:
            raise InputError(
                f"it is more than {MAX_DEPTH} operations deep; split it into variables"
            )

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
    if _TRIGONOMETRIC.fullmatch(typed.lower()):  # The nearest name, sinh, would be a bad hint.
        return InputError(f"there is no {typed}; the functions are {', '.join(FUNCTIONS)}")
    error = unknown("function", typed, [*FUNCTIONS, *QUANTITIES])
    return InputError(f"{error}; to multiply, write {typed}*(…)")


# Rewrites a formula from the notation of Python, MATLAB, Mathematica or print into ours.
#
# The result is only ever offered in an error, so a wrong guess cannot change a number.

_REPLACEMENTS = (
    (r"\b(np|numpy|math|scipy\.special|special)\.(?=\w)", ""),
    (r"[\[{]", "("),
    (r"[\]}]", ")"),
    (r"\.(?=[*/^])", ""),  # MATLAB's .* and the like
    (r"""= *(["'])(\w+)\1""", r"=\2"),  # as in threshold="fixed"
    (r"\|([^|]+)\|", r"abs(\1)"),
    ("²", "^2"),
    ("³", "^3"),
    ("÷", "/"),
    (r"√ *([\w.]+)", r"sqrt(\1)"),
    ("√", "sqrt"),
    (rf"\b({'|'.join(FUNCTIONS)}|ln) +([\w.]+)$", r"\1(\2)"),  # as in sqrt r
)
_OTHER_NAMES = {
    "ln": "log",
    "lg": "log10",
    "fabs": "abs",
    "absolute": "abs",
    "minimum": "min",
    "maximum": "max",
}
# Functions that we lack, by name and number of arguments.
_AS_ARITHMETIC = {
    ("pow", 2): "{}^{}",
    ("power", 2): "{}^{}",
    ("square", 1): "{}^2",
    ("cbrt", 1): "{}^(1/3)",
    ("log2", 1): "log({})/log(2)",
}
_INNERMOST_BRACKETS = re.compile(r"(\w*)\(([^()]*)\)")
# Brackets and commas that have been dealt with are hidden, which exposes the next pair around them.
_HIDE = str.maketrans("(),", "\1\2\3")
_REVEAL = str.maketrans("\1\2\3", "(),")


def respelt(text: str) -> str:
    """The formula in our notation, as far as we can tell. It may still be invalid."""
    if "`" in text:  # a column's name may hold anything
        return text
    for pattern, replacement in _REPLACEMENTS:
        text = re.sub(pattern, replacement, text)
    while _INNERMOST_BRACKETS.search(text):
        text = _INNERMOST_BRACKETS.sub(lambda call: _respelt_call(call).translate(_HIDE), text)
    return text.translate(_REVEAL)


def _respelt_call(call: re.Match[str]) -> str:
    name = _OTHER_NAMES.get(call[1].lower(), call[1].lower())
    arguments = [argument.strip() for argument in call[2].split(",")]
    if template := _AS_ARITHMETIC.get((name, len(arguments))):
        text = template.format(*(a if re.fullmatch(r"[\w.]+", a) else f"({a})" for a in arguments))
        is_whole_formula = call[0] == call.string
        return text if is_whole_formula else f"({text})"
    if name in QUANTITIES and "=" not in call[2] and len(arguments) == len(QUANTITIES[name].needs):
        named = zip(QUANTITIES[name].needs, arguments, strict=True)
        return f"{name}({', '.join(f'{need}={argument}' for need, argument in named)})"
    return f"{name}({call[2]})" if name in FUNCTIONS else call[0]
