"""Turns PyYAML's complaint into the line of the mistake, and a remedy.

A parser gives up where the text stops making sense, which may be well after the mistake.
"""

import re
from typing import Any

from rtp_cli.errors import InputError, shown
from rtp_cli.reading.text import PlacedError

_QUOTED = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^']|'')*'""")
_OPENS_QUOTE = re.compile(r"""(^\s*|[-:] +|[\[{,] *)["']""")
_LACKS_SPACE = re.compile(r"\s*(- +)?\w+ *(:\S|=)")  # as in alpha:2 or alpha = 2
_BARE_COLOR = re.compile(r"[\[,:] *#[0-9a-fA-F]{3,8}\b")
_USUAL_REMEDY = "check the indentation and brackets, and quote text that holds ': '"


def syntax_error(error: Any, text: str, source: str) -> InputError:
    if getattr(error, "problem_mark", None) is None:
        return PlacedError(f"{source}: it holds a control character; remove it")
    lines = text.splitlines()
    index, remedy = _mistake(error, lines)
    line = lines[index]
    remedy = remedy or _remedy_for(line)
    return PlacedError(f"{source}, line {index + 1}: {error.problem} in {shown(line)}; {remedy}")


def _mistake(error: Any, lines: list[str]) -> tuple[int, str]:
    """The index of the line to mend, and the remedy if the kind of mistake is known."""
    gave_up = min(error.problem_mark.line, len(lines) - 1)
    context = error.context or ""
    began = min(error.context_mark.line, gave_up) if error.context_mark else gave_up

    if "quoted scalar" in context and "escape" in error.problem:
        return gave_up, ""
    unclosed = [k for k in range(gave_up + 1) if _has_open_quote(lines[k])]
    # Text may be quoted over several lines, so an open quote far above need not be a mistake.
    if unclosed and ("quoted scalar" in context or re.search("[\"']", lines[gave_up])):
        return unclosed[0], "close the quotation mark"
    if colored := [k for k in range(began, gave_up + 1) if _BARE_COLOR.search(_unquoted(lines[k]))]:
        return colored[0], "# starts a comment in YAML, so quote a colour, as in '#1b9e77'"
    if "simple key" in context:
        return began, ""
    if "flow" in context and _has_open_bracket(lines[began:]):
        return began, "close the brackets"
    # YAML joins a line that has no key to the line below it.
    above = [k for k in range(gave_up) if _without_text(lines[k]).strip()]
    if above and _LACKS_SPACE.match(lines[above[-1]]) and ": " not in lines[above[-1]]:
        return above[-1], ""
    return gave_up, ""


def _without_text(line: str) -> str:
    """A line without its quoted text and its comment."""
    return re.sub(r"(^|\s)#.*", "", _unquoted(line))


def _unquoted(line: str) -> str:
    return _QUOTED.sub("x", line)


def _has_open_quote(line: str) -> bool:
    return bool(_OPENS_QUOTE.search(_without_text(line)))


def _has_open_bracket(lines: list[str]) -> bool:
    bare = "".join(map(_without_text, lines))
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
    return _USUAL_REMEDY


def tag_error(tag: str, place: str) -> InputError:
    """For a tag that would construct an object."""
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
