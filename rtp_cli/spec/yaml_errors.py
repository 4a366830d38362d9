"""Turns an error from PyYAML into a message with the line of the mistake, and a remedy.

A parser gives up where the text stops making sense, which may be well after the mistake.
"""

import re
from typing import Any

from rtp_cli.errors import InputError, shown
from rtp_cli.tables.text import PlacedError

# Text in double or single quotes.
_QUOTED = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^']|'')*'""")
# A quotation mark where a value may start, and so not the apostrophe of "it's".
_OPENS_QUOTE = re.compile(r"""(^\s*|[-:] +|[\[{,] *)["']""")
_LACKS_SPACE = re.compile(r"\s*(- +)?\w+ *(:\S|=)")  # as in alpha:2 or alpha = 2
_BARE_COLOR = re.compile(r"[\[,:] *#[0-9a-fA-F]{3,8}\b")  # an unquoted colour, as in [#1b9e77]
_CONTROL_CHARACTER = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")
# A value that starts with a character that YAML reserves, as in "title: % of cells".
_RESERVED_START = re.compile(r"\s*(?:- +)?\w+: +([`%@*].*)")
_USUAL_REMEDY = "check the indentation and brackets, and quote text that holds ': '"


def syntax_error(error: Any, text: str, source: str) -> InputError:
    if getattr(error, "problem_mark", None) is None:
        return _control_character_error(text, source)
    lines = text.splitlines()
    index, remedy = _locate_mistake(error, lines)
    line = lines[index]
    remedy = remedy or _remedy_for(line)
    return PlacedError(f"{source}, line {index + 1}: {error.problem} in {shown(line)}; {remedy}")


def _control_character_error(text: str, source: str) -> InputError:
    """PyYAML gives no line for this error, and the user cannot see the character."""
    found = _CONTROL_CHARACTER.search(text)
    line = text.count("\n", 0, found.start() if found else 0) + 1
    return PlacedError(
        f"{source}, line {line}: it holds an invisible control character; type the line again"
    )


def _locate_mistake(error: Any, lines: list[str]) -> tuple[int, str]:
    """The index of the line with the mistake, and a remedy, or "" if its kind is not known."""
    error_line = min(error.problem_mark.line, len(lines) - 1)
    # The context is what the parser was in the middle of, such as "while parsing a flow sequence".
    context = error.context or ""
    context_line = min(error.context_mark.line, error_line) if error.context_mark else error_line

    if "quoted scalar" in context and "escape" in error.problem:
        return error_line, ""
    unclosed = [k for k in range(error_line + 1) if _has_open_quote(lines[k])]
    # Text may be quoted over several lines, so an open quote far above need not be a mistake.
    if unclosed and ("quoted scalar" in context or re.search("[\"']", lines[error_line])):
        return unclosed[0], "close the quotation mark"
    for index in range(context_line, error_line + 1):
        if _BARE_COLOR.search(_with_quotes_masked(lines[index])):
            return index, "# starts a comment in YAML, so quote a colour, as in '#1b9e77'"
    if "simple key" in context:
        return context_line, ""
    if "flow" in context and _has_open_bracket(lines[context_line:]):
        return context_line, "close the brackets"
    # YAML joins a line that has no key to the line below it.
    above = [k for k in range(error_line) if _without_quotes_or_comment(lines[k]).strip()]
    if above and _LACKS_SPACE.match(lines[above[-1]]) and ": " not in lines[above[-1]]:
        return above[-1], ""
    return error_line, ""


def _without_quotes_or_comment(line: str) -> str:
    return re.sub(r"(^|\s)#.*", "", _with_quotes_masked(line))


def _with_quotes_masked(line: str) -> str:
    return _QUOTED.sub("x", line)


def _has_open_quote(line: str) -> bool:
    return bool(_OPENS_QUOTE.search(_without_quotes_or_comment(line)))


def _has_open_bracket(lines: list[str]) -> bool:
    bare = "".join(map(_without_quotes_or_comment, lines))
    return bare.count("[") > bare.count("]") or bare.count("{") > bare.count("}")


def _remedy_for(line: str) -> str:
    if "\t" in line:
        return "indent with spaces, not tabs"
    if line.startswith("```"):
        return "remove the Markdown fence lines"
    if "\\" in line:
        return "put text that holds a backslash in single quotes"
    if _LACKS_SPACE.match(line):
        return "write it as 'key: value', with a space after the colon"
    if reserved := _RESERVED_START.match(line):
        return f"put text that starts with {reserved[1][0]} in quotes, as in {shown(reserved[1])}"
    return _USUAL_REMEDY


def tag_error(tag: str, place: str) -> InputError:
    """The error for a YAML tag, such as !!python/object, that would construct an object."""
    if "numpy" in tag:
        return PlacedError(
            f"{place}: these are NumPy values, which yaml.dump wrote as Python objects; "
            "convert them with .tolist(), and dump the spec again"
        )
    if "python/" in tag:
        return PlacedError(
            f"{place}: the tag {shown(tag)} is not allowed; "
            "remove it, or write the spec with yaml.safe_dump"
        )
    return PlacedError(f"{place}: the tag {shown(tag)} is not allowed; remove it")
