"""Rewrites a formula from the notation of Python, MATLAB, Mathematica or print into ours.

The result is only ever offered in an error, so a wrong guess cannot change a number.
"""

import re

from rtp_cli.spec.formulas import FUNCTIONS
from rtp_cli.theory.quantities import QUANTITIES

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
