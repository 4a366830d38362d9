r"""Keeps LaTeX intact in YAML's double quotes, where `\t` of `"$\tau$"` would be a tab."""

import re
from contextlib import suppress

# The escapes that keep their meaning in YAML even between dollars: a backslash, a quotation mark,
# a line break, a space at the start of a line, and a character's code.
_YAML_ESCAPE = r"""\\[\\"\r\n] | (?<=\n)[ \t]*\\[ ] | \\x[0-9a-fA-F]{2} | \\u[0-9a-fA-F]{4}
    | \\U[0-9a-fA-F]{8}"""
# A backslash. Group 1 is set if it starts one of those escapes.
_BACKSLASH = re.compile(rf"({_YAML_ESCAPE}) | \\", re.VERBOSE)
# Text between two dollars, unless a digit follows each of them, as in the prices "$5\nor $6".
_INLINE_MATH = r"\$(?!\d[^$]*\$\d)[^$]*\$"
_COMMAND_IN_TEXT = r"\\(?!n)[a-zA-Z]{2,}\{"  # such as \textbf{, but not a line break before a word
# LaTeX, in group 1. A backslash that is already doubled is matched first, to be passed over.
_LATEX = re.compile(rf"\\\\\$?|({_INLINE_MATH}|{_COMMAND_IN_TEXT})")


def with_latex_escaped(text: str) -> str:
    """The YAML `text`, with the lone backslashes of its double-quoted LaTeX doubled."""
    if "\\" not in text or '"' not in text:
        return text
    pieces = []
    position = 0
    for start, end in _double_quoted_spans(text):
        pieces += [text[position:start], _LATEX.sub(_with_backslashes_doubled, text[start:end])]
        position = end
    return "".join(pieces) + text[position:]


def _with_backslashes_doubled(latex: re.Match[str]) -> str:
    if not latex[1]:
        return latex[0]
    return _BACKSLASH.sub(lambda found: found[1] or "\\\\", latex[1])


def _double_quoted_spans(text: str) -> list[tuple[int, int]]:
    """Where each double-quoted value of a YAML text starts and ends."""
    import yaml

    # An unknown escape would stop the scanner, so each is hidden behind text of the same length.
    masked = re.sub(r'(\\[\\"])|\\', lambda found: found[1] or "_", text)
    spans = []
    with suppress(yaml.YAMLError):  # the parser reports it later
        for token in yaml.scan(masked, Loader=yaml.BaseLoader):
            if isinstance(token, yaml.ScalarToken) and token.style == '"':
                spans.append((token.start_mark.index, token.end_mark.index))
    return spans
