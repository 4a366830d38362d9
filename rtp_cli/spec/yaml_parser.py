"""Parses YAML into a tree whose values are still text, and whose nodes know their lines.

Only PyYAML's parser is used. Its loaders would guess types (010 as 8, 1:10:2 as 4202), let a
repeated key win, and expand aliases without limit.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from rtp_cli.errors import shown
from rtp_cli.spec.quoted_latex import with_latex_escaped
from rtp_cli.spec.range_advice import foreign_range_error
from rtp_cli.spec.settings import any_number
from rtp_cli.spec.yaml_errors import syntax_error, tag_error
from rtp_cli.spec.yaml_tree import SURROGATE, Node, add_entry
from rtp_cli.tables.text import PlacedError, located, refuse_decimal_commas

MAX_VALUES = 50_000  # with aliases expanded
MAX_DEPTH = 20
CHARACTERS_PER_VALUE = 100  # long text counts as several values towards MAX_VALUES
MAX_LIST_TEXT = 2000  # how much of a list in brackets is checked for decimal commas

# JSON's two escapes for one rare character, such as \ud835\udf0f for 𝜏. An escaped backslash is
# matched too, so that it is not taken for the start of an escape.
_ESCAPED_PAIR = re.compile(r"\\\\|\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}", re.I)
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
    if text.lstrip().startswith("{"):  # JSON allows tabs and escaped pairs, but YAML does not
        text = _ESCAPED_PAIR.sub(_decode_escaped_pair, text.replace("\t", " "))
    text = with_latex_escaped(text)
    # A run file escapes the bytes of a file's name that are not UTF-8. Only the slow parser,
    # which is written in Python, reads those.
    has_escaped_bytes = "\\uDC" in text
    fast_loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    events = yaml.parse(text, Loader=yaml.BaseLoader if has_escaped_bytes else fast_loader)
    try:
        documents = _TreeBuilder(events, source, text).documents()
    except yaml.YAMLError as error:
        raise syntax_error(error, text, source) from None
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


def _decode_escaped_pair(match: re.Match[str]) -> str:
    """The character that a match of `_ESCAPED_PAIR` stands for. Backslashes stay as they are."""
    return match[0] if match[0] == "\\\\" else json.loads(f'"{match[0]}"')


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
            raise tag_error(event.tag, place)
        if depth > MAX_DEPTH:
            raise PlacedError(f"{place}: nested more than {MAX_DEPTH} deep; flatten it")
        count_before = self._value_count
        self._count_values(1, place)
        value: Any
        if _kind(event) == "Scalar":
            value = event.value
            self._count_values(len(value) // CHARACTERS_PER_VALUE, place)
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
            typed = self._lines[bracket.line][bracket.column + 1 : bracket.column + MAX_LIST_TEXT]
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
            # Quotes would not help linspace(0, 1, 5), which needs rewriting.
            call = event.value + "".join(rest_of_line.partition(")")[:2])
            error = foreign_range_error(any_number("a value"), call) or (
                f"YAML splits {shown(event.value + ', …')} at its comma; put it in quotes"
            )
            raise PlacedError(f"{self._source}, line {end.line + 1}: {error}")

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
