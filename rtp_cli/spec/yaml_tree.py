"""A spec as a tree whose values are still text, and whose nodes know where they were typed."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rtp_cli.errors import InputError, shown
from rtp_cli.model.parameters import standard_name
from rtp_cli.tables.text import PlacedError

MAX_BYTES = 2_000_000  # of a spec file
SURROGATE = re.compile("[\ud800-\udfff]")  # how Python holds a byte that is not UTF-8


class Node(NamedTuple):
    """One value of a spec: text, a list or a mapping.

    The methods return it in the form that the caller needs, or raise an error that calls it `name`.
    """

    value: str | list[Node] | dict[str, Node]  # keys are in their standard spelling
    place: str  # where it was typed, such as "spec.yaml, line 3"
    typed_key: str = ""  # the key that it stands under, as the user spelt it
    anchor: str | None = None  # the name in its &name, or in the *name that it was copied by
    is_alias: bool = False  # whether it was written as *name
    value_count: int = 1  # how many values it holds, with aliases expanded

    def text(self, name: str) -> str:
        """The text, with any bytes that are not UTF-8 replaced, since no output can hold them."""
        return SURROGATE.sub("\ufffd", self.path(name))

    def path(self, name: str) -> str:
        """The text exactly as it is, to name a file."""
        if not isinstance(self.value, str):
            raise PlacedError(
                f"{self.place}: {name} takes one value, not several; keep one with no brackets "
                "around it, or if this is text, put it in quotes"
            )
        return self.value

    def items(self, name: str) -> list[Node]:
        """The items of a list, which may also be written as text with commas between them."""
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


def add_entry(mapping: dict[str, Node], typed: str, node: Node) -> None:
    key = standard_name(typed)
    if key in mapping:
        raise repeated(typed, mapping[key], node)
    mapping[key] = node._replace(typed_key=typed)


def repeated(key: str, first: Node, second: Node) -> InputError:
    """The error for a key that is set twice."""
    if isinstance(first.value, dict) and isinstance(second.value, dict):
        return PlacedError(
            f"{second.place}: duplicate key {shown(key)}, which is also at {first.place}; "
            "move all their entries under one of them"
        )
    values = [
        shown(node.value) if isinstance(node.value, str) else "several values"
        for node in (first, second)
    ]
    return PlacedError(
        f"{second.place}: duplicate key {shown(key)}, set to {values[1]} here and to {values[0]} "
        f"at {first.place}; keep one, or list the values together"
    )


def from_pairs(pairs: Iterable[Sequence[Any]], place: str) -> Node:
    """A mapping node from pairs of a key and a Python value."""
    mapping: dict[str, Node] = {}
    for key, item in pairs:
        add_entry(mapping, str(key), from_python(item, place))
    return Node(mapping, place)


def from_python(data: Any, place: str) -> Node:
    """A tree from Python data, so that it is checked in the same way as a spec file."""
    if isinstance(data, Node):
        return data
    if isinstance(data, Mapping):
        return from_pairs(data.items(), place)
    if isinstance(data, str) or not np.iterable(data):
        return Node(str(data), place)
    return Node([from_python(item, place) for item in data], place)
