r"""Keeps LaTeX intact in YAML's double quotes, where `\t` of `"$\tau$"` would be a tab."""

import re
from contextlib import suppress

# Each of these keeps its meaning in YAML, even between dollars.
_YAML_ESCAPE = r"""\\[\\"\r\n] | (?<=\n)[ \t]*\\[ ] | \\x[0-9a-fA-F]{2} | \\u[0-9a-fA-F]{4}
    | \\U[0-9a-fA-F]{8}"""
_BACKSLASH = re.compile(rf"({_YAML_ESCAPE}) | \\", re.VERBOSE)
# A dollar that a digit follows starts another price, as in "$5\nor $6".
_MATHEMATICS = r"\$(?!\d[^$]*\$\d)[^$]*\$"
_COMMAND_IN_TEXT = r"\\(?!n)[a-zA-Z]{2,}\{"  # such as \textbf{, but not a line break before a word
_LATEX = re.compile(rf"\\\\\$?|({_MATHEMATICS}|{_COMMAND_IN_TEXT})")


def with_latex_escaped(text: str) -> str:
    """The YAML `text`, with the lone backslashes of its double-quoted LaTeX doubled."""
    if "\\" not in text or '"' not in text:
        return text
    pieces, position = [], 0
    for start, end in _double_quoted_spans(text):
        pieces += [text[position:start], _LATEX.sub(_doubled, text[start:end])]
        position = end
    return "".join(pieces) + text[position:]


def _doubled(latex: re.Match[str]) -> str:
    if not latex[1]:
        return latex[0]
    return _BACKSLASH.sub(lambda found: found[1] or "\\\\", latex[1])


def _double_quoted_spans(text: str) -> list[tuple[int, int]]:
    import yaml

    # An unknown escape would stop the scanner, so each is hidden behind text of the same length.
    harmless = re.sub(r'(\\[\\"])|\\', lambda found: found[1] or "_", text)
    spans = []
    with suppress(yaml.YAMLError):  # the parser reports it later
        for token in yaml.scan(harmless, Loader=yaml.BaseLoader):
            if isinstance(token, yaml.ScalarToken) and token.style == '"':
                spans.append((token.start_mark.index, token.end_mark.index))
    return spans
