"""YAML as a tree of text that remembers its lines.

PyYAML only parses here. Its own loaders would guess types (010 as 8, 1:10:2 as 4202), let a
repeated key win, and expand aliases without limit.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.errors import InputError, shown
from rtp_cli.model.parameters import standard_name
from rtp_cli.reading.quoted_latex import with_latex_escaped
from rtp_cli.reading.text import PlacedError, located, refuse_decimal_commas
from rtp_cli.reading.yaml_errors import syntax_error, tag_error

MAX_BYTES = 2_000_000
MAX_VALUES = 50_000  # with aliases expanded
MAX_DEPTH = 20
SURROGATE = re.compile("[\ud800-\udfff]")  # how Python holds a byte that is not UTF-8
_ESCAPED_PAIR = re.compile(r"\\\\|\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}", re.I)
_HARMLESS_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "seq", "map", "merge")
}


class Node(NamedTuple):
    value: str | list[Node] | dict[str, Node]  # keys are in their standard spelling
    place: str
    typed_key: str = ""
    anchor: str | None = None
    is_alias: bool = False
    weight: int = 1  # the values in it, with aliases expanded

    def text(self, name: str) -> str:
        """Bytes that are not UTF-8 are replaced, since no table or plot could hold them."""
        return SURROGATE.sub("\ufffd", self.path(name))

    def path(self, name: str) -> str:
        """The text exactly as it is, to name a file."""
        if not isinstance(self.value, str):
            raise PlacedError(f"{self.place}: {name} takes one value, not several")
        return self.value

    def items(self, name: str) -> list[Node]:
        """A list, or its members separated by commas with no brackets."""
        if isinstance(self.value, dict):
            raise PlacedError(f"{self.place}: {name} takes a list; start each item with '- '")
        if isinstance(self.value, list):
            return self.value
        return [Node(item.strip(), self.place) for item in self.value.split(",")]

    def mapping(self, name: str) -> dict[str, Node]:
        if not isinstance(self.value, dict):
            found = "a list" if isinstance(self.value, list) else shown(self.value)
            raise PlacedError(
                f"{self.place}: {name} takes lines of the form 'key: value', with a space after "
                f"the colon, not {found if self.value else 'an empty value'}"
            )
        return self.value


def _add(mapping: dict[str, Node], typed: str, node: Node) -> None:
    key = standard_name(typed)
    if key in mapping:
        raise repeated(typed, mapping[key], node)
    mapping[key] = node._replace(typed_key=typed)


def repeated(key: str, first: Node, second: Node) -> InputError:
    values = [shown(n.value) if isinstance(n.value, str) else "several" for n in (first, second)]
    return PlacedError(
        f"{second.place}: duplicate key {shown(key)}, set to {values[1]} here and to {values[0]} "
        f"at {first.place}; keep one, or list the values together"
    )


def from_pairs(pairs: Iterable[Sequence[Any]], place: str) -> Node:
    mapping: dict[str, Node] = {}
    for key, item in pairs:
        _add(mapping, str(key), from_python(item, place))
    return Node(mapping, place)


def from_python(data: Any, place: str) -> Node:
    if isinstance(data, Node):
        return data
    if isinstance(data, Mapping):
        return from_pairs(data.items(), place)
    if isinstance(data, str) or not np.iterable(data):
        return Node(str(data), place)
    return Node([from_python(item, place) for item in data], place)


def from_yaml(text: str, source: str) -> Node:
    import yaml

    if stray := SURROGATE.search(text):
        raise PlacedError(f"{source}: {shown(stray[0])} is a byte that is not UTF-8; retype it")
    text = _with_plain_spaces(text)
    # Tabs may lay out JSON, though not YAML.
    if text.lstrip().startswith("{"):
        text = _ESCAPED_PAIR.sub(_joined, text.replace("\t", " "))
    text = with_latex_escaped(text)
    # A run file escapes the bytes of a file's name that are not UTF-8. Only the slow parser,
    # which is written in Python, reads those.
    quick = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    events = yaml.parse(text, Loader=yaml.BaseLoader if "\\uDC" in text else quick)
    try:
        documents = _Builder(events, source, text).documents()
    except yaml.YAMLError as error:
        raise syntax_error(error, text, source) from None
    if len(documents) > 1:
        raise PlacedError(f"{documents[1].place}: a second document; put it under panels instead")
    return documents[0] if documents else Node("", source)


def _with_plain_spaces(text: str) -> str:
    """No-break spaces come with text pasted from a web page. A run file's values keep theirs."""
    if re.search(r"^format: \d+\s+versions:", text, re.M):
        return re.sub(r"(?m)^.*?:\s+", lambda key: key[0].replace("\u00a0", " "), text)
    return text.replace("\u00a0", " ")


def _joined(match: re.Match[str]) -> str:
    """JSON writes a rare character as two escapes, and YAML as one."""
    return match[0] if match[0] == "\\\\" else json.loads(f'"{match[0]}"')


class _Builder:
    def __init__(self, events: Iterator[Any], source: str, text: str) -> None:
        self.events, self.source, self.lines = events, source, text.splitlines()
        self.anchors: dict[str, Node] = {}
        self.values = 0

    def documents(self) -> list[Node]:
        starts = (event for event in self.events if _kind(event) == "DocumentStart")
        nodes = [self.node(next(self.events), 0) for _ in starts]
        return [node for node in nodes if node.value]

    def node(self, event: Any, depth: int) -> Node:
        place, before = f"{self.source}, line {event.start_mark.line + 1}", self.values
        if _kind(event) == "Alias":
            if event.anchor not in self.anchors:
                raise PlacedError(f"{place}: *{event.anchor} has no finished &{event.anchor} above")
            self._count(self.anchors[event.anchor].weight, place)
            return self.anchors[event.anchor]._replace(is_alias=True)
        if event.tag not in _HARMLESS_TAGS:
            raise tag_error(event.tag, place)
        if depth > MAX_DEPTH:
            raise PlacedError(f"{place}: nested more than {MAX_DEPTH} deep; flatten it")
        self._count(1, place)
        value: Any
        if _kind(event) == "Scalar":
            value = event.value
            self._count(len(value) // 100, place)
        elif _kind(event) == "SequenceStart":
            value = list(self._children(depth, event.flow_style))
            self._refuse_decimal_commas(event, value, place)
        else:
            value = self._mapping(depth, event.flow_style)
        node = Node(value, place, anchor=event.anchor, weight=self.values - before)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _refuse_decimal_commas(self, start: Any, items: list[Node], place: str) -> None:
        """YAML would read [0,5, 1,5] as four whole numbers."""
        if start.flow_style and all(str(item.value).isdigit() for item in items):
            mark = start.start_mark
            with located(place):
                typed = self.lines[mark.line][mark.column + 1 : mark.column + 2000]
                refuse_decimal_commas(typed.partition("]")[0])

    def _count(self, values: int, place: str) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise PlacedError(
                f"{place}: more than {MAX_VALUES:,} values, with aliases expanded; "
                "use ranges, or put the points in a CSV file"
            )

    def _children(self, depth: int, in_brackets: bool) -> Iterator[Node]:
        while not _kind(event := next(self.events)).endswith("End"):
            if in_brackets and _kind(event) == "Scalar" and not event.style:
                self._refuse_split_formula(event)
            yield self.node(event, depth + 1)

    def _refuse_split_formula(self, event: Any) -> None:
        end = event.end_mark
        at_comma = (
            self.lines[end.line][end.column :].lstrip().startswith(",")
            if self.lines[end.line :]
            else False
        )
        if (
            at_comma
            and re.search(r"\w\(", event.value)
            and event.value.count("(") > event.value.count(")")
        ):
            raise PlacedError(
                f"{self.source}, line {end.line + 1}: YAML splits {shown(event.value + ', …')} at "
                "its comma; put it in quotes"
            )

    def _mapping(self, depth: int, in_brackets: bool) -> dict[str, Node]:
        own: dict[str, Node] = {}
        children = self._children(depth, in_brackets)
        for key, node in zip(children, children, strict=True):
            typed = key.text("a key")
            if typed.isdigit() and node.value == "":
                raise PlacedError(
                    f"{key.place}: ',{typed}' looks like a decimal comma; write a decimal point, "
                    "or put a list in [brackets]"
                )
            _add(own, typed, node._replace(place=key.place))
        merge = own.pop("<<", None)
        if merge is not None:
            for source in merge.value if isinstance(merge.value, list) else [merge]:
                own = source.mapping("<<") | own
        return own


def _kind(event: Any) -> str:
    return type(event).__name__.removesuffix("Event")
