"""Parses YAML into a tree whose values are still text, and whose nodes know their lines.

Only PyYAML's parser is used. Its loaders would guess types (010 as 8, 1:10:2 as 4202), let a
repeated key win, and expand aliases without limit.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from rtp_cli.errors import InputError, shown
from rtp_cli.spec.yaml_tree import SURROGATE, Node, add_entry
from rtp_cli.tables.text import PlacedError, located, refuse_decimal_commas

MAX_VALUES = 50_000  # with aliases expanded
MAX_DEPTH = 20
# The tags that construct no Python object.
_HARMLESS_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "seq", "map", "merge")
}


def from_yaml(text: str, source: str) -> Node:
    """The tree of a YAML or JSON text. `source` names it in errors."""
    import yaml

    if invalid_byte := SURROGATE.search(text):
        raise PlacedError(
            f"{source}: {shown(invalid_byte[0])} is a byte that is not UTF-8; retype it"
        )
    text = _with_plain_spaces(text)
    if text.lstrip().startswith("{"):
        text = _json_as_yaml(text)
    text = _with_latex_escaped(text)
    # A run file escapes the bytes of a file's name that are not UTF-8. Only the slow parser,
    # which is written in Python, reads those.
    has_escaped_bytes = "\\uDC" in text
    fast_loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    events = yaml.parse(text, Loader=yaml.BaseLoader if has_escaped_bytes else fast_loader)
    try:
        documents = _TreeBuilder(events, source, text).documents()
    except yaml.YAMLError as error:
        raise _syntax_error(error, text, source) from None
    if len(documents) > 1:
        raise PlacedError(
            f"{documents[1].place}: a second document starts here, but a spec is only one; "
            "remove the line of dashes, and use cases or panels for several sets of parameters"
        )
    return documents[0] if documents else Node("", source)


def _with_plain_spaces(text: str) -> str:
    """Replace the no-break spaces that come with text pasted from a web page.

    A run file must replay exactly, so there they are replaced only before each line's value.
    """
    is_run_file = re.search(r"^format: \d+\s+versions:", text, re.M)
    if is_run_file:
        return re.sub(r"(?m)^.*?:\s+", lambda key: key[0].replace("\u00a0", " "), text)
    return text.replace("\u00a0", " ")


def _json_as_yaml(text: str) -> str:
    r"""Replace what JSON allows and YAML does not: tabs, and pairs such as \ud835\udf0f for 𝜏."""
    # An escaped backslash is matched too, so that it is not taken for the start of an escape.
    return re.sub(
        r"(?i)(\\\\)|\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}",
        lambda found: found[1] or json.loads(f'"{found[0]}"'),
        text.replace("\t", " "),
    )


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


def _with_latex_escaped(text: str) -> str:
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


class _TreeBuilder:
    """Builds nodes from the parser's events, such as Scalar, SequenceStart and SequenceEnd."""

    def __init__(self, events: Iterator[Any], source: str, text: str) -> None:
        self._events = events
        self._source = source
        self._lines = text.splitlines()
        self._anchors: dict[str, Node] = {}
        self._value_count = 0

    def documents(self) -> list[Node]:
        """The root of each document that is not empty."""
        roots = []
        for event in self._events:
            if _kind(event) == "DocumentStart":
                roots.append(self._node(next(self._events), depth=0))
        return [root for root in roots if root.value]

    def _node(self, event: Any, depth: int) -> Node:
        """The node that starts with `event`. This consumes the events of all that is inside it."""
        place = f"{self._source}, line {event.start_mark.line + 1}"
        if _kind(event) == "Alias":
            return self._alias(event.anchor, place)
        if event.tag not in _HARMLESS_TAGS:
            remedy = "remove it, or write the spec with yaml.safe_dump"
            if "numpy" in event.tag:
                remedy = "convert NumPy values with .tolist(), and dump the spec again"
            raise PlacedError(f"{place}: the tag {shown(event.tag)} is not allowed; {remedy}")
        if depth > MAX_DEPTH:
            raise PlacedError(f"{place}: nested more than {MAX_DEPTH} deep; flatten it")
        count_before = self._value_count
        self._count_values(1, place)
        value: Any
        if _kind(event) == "Scalar":
            value = event.value
            self._count_values(len(value) // 100, place)  # long text counts as several values
        elif _kind(event) == "SequenceStart":
            value = list(self._children(depth, in_brackets=event.flow_style))
            self._refuse_decimal_commas(event, value, place)
        else:
            value = self._mapping(depth, in_brackets=event.flow_style)
        node = Node(value, place, anchor=event.anchor, value_count=self._value_count - count_before)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _alias(self, anchor: str, place: str) -> Node:
        if anchor not in self._anchors:
            raise PlacedError(
                f"{place}: *{anchor} copies the value marked &{anchor}, but no such "
                "value ends above this line; mark one, or if this is text, put it in quotes"
            )
        node = self._anchors[anchor]
        self._count_values(node.value_count, place)
        return node._replace(is_alias=True)

    def _refuse_decimal_commas(self, start: Any, items: list[Node], place: str) -> None:
        """Refuse a list such as [0,5, 1,5], which YAML would read as four whole numbers."""
        if start.flow_style and all(str(item.value).isdigit() for item in items):
            bracket = start.start_mark
            # The start is enough, and one line of JSON may hold a great many lists.
            typed = self._lines[bracket.line][bracket.column + 1 : bracket.column + 2000]
            with located(place):
                refuse_decimal_commas(typed.partition("]")[0])

    def _count_values(self, count: int, place: str) -> None:
        """Add to the number of values so far, and refuse a spec that has too many."""
        self._value_count += count
        if self._value_count > MAX_VALUES:
            raise PlacedError(
                f"{place}: more than {MAX_VALUES:,} values, with aliases expanded; "
                "use ranges, or put the points in a CSV file and give it with --points"
            )

    def _children(self, depth: int, in_brackets: bool) -> Iterator[Node]:
        """The nodes up to the end of the current list or mapping. Keys and values alternate."""
        while not _kind(event := next(self._events)).endswith("End"):
            is_unquoted_text = _kind(event) == "Scalar" and not event.style
            if in_brackets and is_unquoted_text:
                self._refuse_split_formula(event)
            yield self._node(event, depth + 1)

    def _refuse_split_formula(self, event: Any) -> None:
        """Refuse the `min(a` that YAML makes of [min(a, b)], by splitting it at its comma."""
        end = event.end_mark
        rest_of_line = self._lines[end.line][end.column :] if end.line < len(self._lines) else ""
        if not rest_of_line.lstrip().startswith(","):
            return
        has_call = re.search(r"\w\(", event.value)
        if has_call and event.value.count("(") > event.value.count(")"):
            raise PlacedError(
                f"{self._source}, line {end.line + 1}: "
                f"YAML splits {shown(event.value + ', …')} at its comma; put it in quotes"
            )

    def _mapping(self, depth: int, in_brackets: bool) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        children = self._children(depth, in_brackets)
        for key, node in zip(children, children, strict=True):  # takes the children in pairs
            typed = key.text("a key")
            if typed.isdigit() and node.value == "":  # YAML reads {r: 0,5} as {r: 0, 5: ""}
                raise PlacedError(
                    f"{key.place}: ',{typed}' looks like a decimal comma; write a decimal point, "
                    "or put a list in [brackets]"
                )
            add_entry(entries, typed, node._replace(place=key.place))
        # YAML's merge key, as in `<<: *defaults`, adds the entries that are not already set.
        merge = entries.pop("<<", None)
        if merge is not None:
            merged_nodes = merge.value if isinstance(merge.value, list) else [merge]
            for merged in merged_nodes:
                entries = merged.mapping("<<") | entries
        return entries


def _kind(event: Any) -> str:
    """The kind of a parser event, such as "Scalar" for a ScalarEvent."""
    return type(event).__name__.removesuffix("Event")


_LACKS_SPACE = r"^\s*(- +)?\w+ *(:\S|=)"  # as in alpha:2 or alpha = 2
# The commonest mistakes on a line that YAML cannot read, each with its remedy.
_REMEDIES = {
    r"\t": "indent with spaces, not tabs",
    r"^```": "remove the Markdown fence lines",
    r"\\": "put text that holds a backslash in single quotes",
    _LACKS_SPACE: "write it as 'key: value', with a space after the colon",
    r": +[`%@*]": "put text that starts with a symbol in quotes, as in '% of cells'",
    r"": "check the indentation and brackets, and quote text that holds ': '",
}


def _syntax_error(error: Any, text: str, source: str) -> InputError:
    """An error from PyYAML, with the line of the mistake and a remedy."""
    if getattr(error, "problem_mark", None) is None:  # PyYAML gives only the character's code
        line = text.partition(chr(error.character))[0].count("\n") + 1
        return PlacedError(
            f"{source}, line {line}: it holds an invisible control character; type the line again"
        )
    lines = text.splitlines()
    index, remedy = _locate_mistake(error, lines)
    typed = lines[index]
    remedy = remedy or next(_REMEDIES[sign] for sign in _REMEDIES if re.search(sign, typed))
    return PlacedError(f"{source}, line {index + 1}: {error.problem} in {shown(typed)}; {remedy}")


def _locate_mistake(error: Any, lines: list[str]) -> tuple[int, str]:
    """The index of the line with the mistake, and a remedy, or "" if its kind is not known.

    A parser gives up where the text stops making sense, which may be well after the mistake.
    """
    last = min(error.problem_mark.line, len(lines) - 1)
    # The context is what the parser was in the middle of, such as "while parsing a flow sequence".
    context = error.context or ""
    first = min(error.context_mark.line, last) if error.context_mark else last
    if "quoted scalar" in context and "escape" in error.problem:
        return last, ""
    unquoted = [re.sub(r""""(?:[^"\\]|\\.)*"|'(?:[^']|'')*'""", "x", line) for line in lines]
    bare = [re.sub(r"(^|\s)#.*", "", line) for line in unquoted]  # without comments, too

    # Text may be quoted over several lines, so an open quote far above need not be a mistake.
    if "quoted scalar" in context or re.search("[\"']", lines[last]):
        for index in range(last + 1):
            # The mark stands where a value may start, unlike the apostrophe of "it's".
            if re.search(r"""(^\s*|[-:] +|[\[{,] *)["']""", bare[index]):
                return index, "close the quotation mark"
    for index in range(first, last + 1):
        if re.search(r"[\[,:] *#[0-9a-fA-F]{3,8}\b", unquoted[index]):
            return index, "# starts a comment in YAML, so quote a colour, as in '#1b9e77'"
    if "simple key" in context:
        return first, ""
    rest = "".join(bare[first:])
    if "flow" in context and any(rest.count(a) > rest.count(b) for a, b in ("[]", "{}")):
        return first, "close the brackets"
    # YAML joins a line that has no key to the line below it.
    above = [index for index in range(last) if bare[index].strip()]
    if above and re.match(_LACKS_SPACE, lines[above[-1]]) and ": " not in lines[above[-1]]:
        return above[-1], ""
    return last, ""
