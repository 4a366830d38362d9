"""Top-level keys that exist only to hold an anchor which is used further down."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from rtp_cli.errors import unknown, warn
from rtp_cli.reading.column_names import misspelt_parameter
from rtp_cli.reading.sections import TABLE_KEYS, TIMES_KEYS
from rtp_cli.reading.yaml_tree import Node

# Sections that older specs may use as spare keys, with the keys that show the real thing.
_YOUNGER: dict[str, Collection[str] | None] = {
    "variables": None,
    "table": TABLE_KEYS,
    "times": TIMES_KEYS,
}


def holds_anchor(node: Node, text: str) -> bool:
    if node.anchor and re.search(rf"\*{re.escape(node.anchor)}(?![\w-])", text):
        return True
    children = list(node.value.values()) if isinstance(node.value, dict) else []
    return bool(children) and all(holds_anchor(child, text) for child in children)


def _defines_anchor(node: Node) -> bool:
    children = node.value.values() if isinstance(node.value, dict) else []
    return not node.is_alias and (bool(node.anchor) or any(map(_defines_anchor, children)))


def _is_section(key: str, node: Node) -> bool:
    inner = _YOUNGER[key]
    return isinstance(node.value, dict) and (inner is None or all(k in inner for k in node.value))


def without_spare_keys(keys: dict[str, Node], text: str, known: Collection[str]) -> dict[str, Node]:
    """A near miss of a known key is kept, to be refused with the right spelling."""
    oldest = [key for key in known if key not in _YOUNGER]
    kept = {}
    for key, node in keys.items():
        is_meant = (
            _is_section(key, node)
            if key in _YOUNGER
            else get_close_matches(key, oldest, cutoff=0.8)
        )
        if is_meant or not holds_anchor(node, text):
            kept[key] = node
        elif not _defines_anchor(node) or misspelt_parameter(key):
            warn(f"{node.place}: this is ignored: {unknown('key', node.typed_key, known)}")
    return kept
