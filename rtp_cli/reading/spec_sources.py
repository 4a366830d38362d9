"""Gives a spec from a file, or from the arguments of a function in Python."""

import os
import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches

from rtp_cli.errors import unknown, warn
from rtp_cli.model.parameters import PARAMETERS, standard_name
from rtp_cli.reading import yaml_tree
from rtp_cli.reading.bundled import bundled_specs
from rtp_cli.reading.column_names import misspelt_parameter
from rtp_cli.reading.input_files import FilePath, decode, guess_warning, read_bytes, source_name
from rtp_cli.reading.sections import TABLE_KEYS, TIMES_KEYS, as_read_from
from rtp_cli.reading.spec import SPEC_KEYS, Spec, Sweep, spec_from_tree
from rtp_cli.reading.text import PlacedError, located
from rtp_cli.reading.yaml_tree import Node, from_python

# Sections that older specs may use as spare keys, with the keys that show the real thing.
_YOUNGER: dict[str, Collection[str] | None] = {
    "variables": None,
    "table": TABLE_KEYS,
    "times": TIMES_KEYS,
}


def load_spec(path: str) -> Spec:
    source = source_name(path)
    too_large = (
        f"a spec may have {yaml_tree.MAX_BYTES:,} bytes; give long lists of points with --points"
    )
    with located(source):
        text, guessed = decode(read_bytes(path, yaml_tree.MAX_BYTES, too_large))
    root = yaml_tree.from_yaml(text, source)
    if not root.value:
        raise PlacedError(f"{source}: the spec is empty; give it a line such as 'r: lin:0.1:2:20'")
    spec = _spec_without_spare_keys(root, text)
    for sweep in (spec.top, *spec.panels):
        for words in (sweep.title, *sweep.plot.values()):
            if isinstance(words, str) and not guessed.isdisjoint(words):
                warn(guess_warning(source, words))
    if spec.points not in (None, "-"):
        spec = spec._replace(points=os.path.join(os.path.dirname(path), str(spec.points)))
    if spec.times and spec.times.get("file", "-") != "-":
        file = FilePath(os.path.join(os.path.dirname(path), spec.times["file"]))
        spec = spec._replace(times=spec.times | {"file": file})

    def from_here(sweep: Sweep) -> Sweep:
        return sweep._replace(plot=as_read_from(path, sweep.plot))

    panels = tuple(map(from_here, spec.panels))
    return spec._replace(path=path, top=from_here(spec.top), panels=panels)


def _spec_without_spare_keys(root: Node, text: str) -> Spec:
    keys = without_spare_keys(root.mapping("a spec"), text, (*SPEC_KEYS, *PARAMETERS))
    if "variables" in keys and holds_anchor(keys["variables"], text):
        # In a spec with no formulas, it is one more name for a place to keep anchors.
        spec = spec_from_tree(
            root._replace(value={k: n for k, n in keys.items() if k != "variables"})
        )
        if not spec.formulas():
            return spec
    return spec_from_tree(root._replace(value=keys))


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


def spec_and_keywords(
    source: str | os.PathLike[str] | Mapping[str, object],
    keywords: Mapping[str, object],
    place: str,
) -> tuple[Spec, Spec]:
    """The spec, and the keywords as a second spec that acts like flags."""
    if isinstance(source, Mapping):
        spec = spec_from_tree(from_python(source, "spec"))
    else:
        path = os.fspath(source)
        spec = load_spec(path if os.path.isfile(path) else str(bundled_specs().get(path, path)))

    nodes = dict(from_python(keywords, place).mapping("keywords"))
    declared = {standard_name(name) for name in spec.variables()}
    variables = {key: nodes.pop(key) for key in [key for key in nodes if key in declared]}
    for key, node in nodes.items():
        if key not in (*SPEC_KEYS, *PARAMETERS):
            with located(place):
                raise unknown(
                    "keyword", node.typed_key, [*PARAMETERS, *spec.variables(), *SPEC_KEYS]
                )
    if variables:
        others = nodes["variables"].mapping("variables") if "variables" in nodes else {}
        nodes["variables"] = Node(others | variables, place)
    flags = spec_from_tree(Node(nodes, place))
    return spec, flags._replace(overrides=flags.overrides | flags.top.parameters)
