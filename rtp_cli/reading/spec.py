"""A spec: what to compute and how to draw it, checked key by key."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from rtp_cli.errors import InputError, shown, unknown, warn
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.reading import tree
from rtp_cli.reading.axes import RANGE_KEYS, Axis, axis_from_items, axis_from_range, axis_from_text
from rtp_cli.reading.column_names import misspelt_parameter
from rtp_cli.reading.files import decode, guess_warning, read_bytes, source_name
from rtp_cli.reading.options import (
    FIGURE_KEYS,
    PLOT_KEYS,
    SIMULATION_KEYS,
    PlotOptions,
    SimulationOptions,
    read_section,
    word,
)
from rtp_cli.reading.text import PlacedError, located, plain, whole_number
from rtp_cli.reading.tree import Node
from rtp_cli.theory.optimum import rates_to_optimize
from rtp_cli.theory.quantities import QUANTITIES

FORMAT = 1
MAX_PANELS = 26
PANEL_KEYS = ("title", "parameters", "cases", "quantities", "plot")
SPEC_KEYS = (
    *PANEL_KEYS,
    *("panels", "points", "over", "simulation", "command"),
    *("format", "versions", "overrides", "points_sha256"),
)

Layer = dict[str, Axis]


class Sweep(NamedTuple):
    """The top of a spec, or one of its panels. None means that the key was left out."""

    parameters: Layer
    plot: PlotOptions
    title: str | None = None
    cases: list[Layer] | None = None
    quantities: tuple[str, ...] | None = None


class Spec(NamedTuple):
    top: Sweep
    overrides: Layer  # what flags set; it beats every other layer
    panels: tuple[Sweep, ...] = ()
    command: str | None = None
    points: str | None = None
    points_sha256: str | None = None
    over: tuple[str, ...] = ()
    simulation: SimulationOptions | None = None
    versions: dict[str, str] | None = None
    path: str | None = None
    command_place: str = ""

    @classmethod
    def blank(cls) -> Spec:
        return cls(Sweep({}, {}), {})


def load_spec(path: str) -> Spec:
    source = source_name(path)
    too_large = f"a spec may have {tree.MAX_BYTES:,} bytes; give long lists of points with --points"
    with located(source):
        text, guessed = decode(read_bytes(path, tree.MAX_BYTES, too_large))
    root = tree.from_yaml(text, source)
    if not root.value:
        raise PlacedError(f"{source}: the spec is empty; give it a line such as 'r: lin:0.1:2:20'")
    spec = _spec(_without_anchor_holders(root, text))
    for sweep in (spec.top, *spec.panels):
        for words in (sweep.title, *sweep.plot.values()):
            if isinstance(words, str) and not guessed.isdisjoint(words):
                warn(guess_warning(source, words))
    if spec.points not in (None, "-"):
        spec = spec._replace(points=os.path.join(os.path.dirname(path), str(spec.points)))
    return spec._replace(path=path)


def spec_from_python(data: Mapping[str, Any]) -> Spec:
    return _spec(tree.from_python(data, "spec"))


def _without_anchor_holders(root: Node, text: str) -> Node:
    """Drop top-level keys that exist only to hold an anchor which is used further down."""
    from difflib import get_close_matches

    known = (*SPEC_KEYS, *PARAMETERS)

    def holds_anchor(node: Node) -> bool:
        if node.anchor and re.search(rf"\*{re.escape(node.anchor)}(?![\w-])", text):
            return True
        children = list(node.value.values()) if isinstance(node.value, dict) else []
        return bool(children) and all(map(holds_anchor, children))

    def defines_anchor(node: Node) -> bool:
        children = node.value.values() if isinstance(node.value, dict) else []
        return not node.is_alias and (bool(node.anchor) or any(map(defines_anchor, children)))

    kept = {}
    for key, node in root.mapping("a spec").items():
        if not holds_anchor(node) or get_close_matches(key, known, cutoff=0.8):
            kept[key] = node
        elif not defines_anchor(node) or misspelt_parameter(key):
            warn(f"{node.place}: this is ignored: {unknown('key', node.typed_key, known)}")
    return root._replace(value=kept)


def _spec(root: Node) -> Spec:
    keys = root.mapping("a spec")
    if "format" in keys:  # first, since a later format may have keys that this one lacks
        with located(keys["format"].place):
            if whole_number("format", keys["format"].text("format"), 1) > FORMAT:
                raise InputError(f"this rtp reads format {FORMAT} at most; upgrade rtp")
    found: dict[str, Any] = {"top": _sweep(root, SPEC_KEYS), "overrides": {}}
    for key, node in keys.items():
        with located(node.place):
            if key == "panels":
                panels = _listed(key, node)
                if len(panels) > MAX_PANELS:
                    raise InputError(f"a spec may have {MAX_PANELS} panels; split it")
                found[key] = tuple(_sweep(panel, PANEL_KEYS) for panel in panels)
            elif key == "overrides":
                found[key] = read_layer(node.mapping(key))
            elif key == "command":
                found[key], found["command_place"] = node.text(key), node.place
            elif key == "over":
                found[key] = rates_to_optimize([item.text(key) for item in node.items(key)])
            elif key == "simulation":
                found[key] = read_section(key, node, SIMULATION_KEYS)
            elif key == "versions":
                found[key] = {name: item.text(name) for name, item in node.mapping(key).items()}
            elif key in ("points", "points_sha256"):
                found[key] = node.text(key)
                if not found[key]:
                    raise InputError(f"{key} has an empty value; fill it in, or remove the line")
    return Spec(**found)


def _listed(name: str, node: Node) -> list[Node]:
    if not isinstance(node.value, list):
        raise PlacedError(f"{node.place}: {name} takes a list; start each item with '- '")
    return node.value


def _sweep(node: Node, allowed: tuple[str, ...]) -> Sweep:
    keys = node.mapping("a panel")
    for key, item in keys.items():
        if key not in allowed and key not in PARAMETERS:
            with located(item.place):
                raise _misplaced(key, item, (*allowed, *PARAMETERS))
    parameters = dict(keys["parameters"].mapping("parameters")) if "parameters" in keys else {}
    for name in [key for key in keys if key in PARAMETERS]:
        if name in parameters:
            raise tree.repeated(name, parameters[name], keys[name])
        parameters[name] = keys[name]

    found: dict[str, Any] = {"parameters": read_layer(parameters), "plot": {}}
    if "title" in keys:
        found["title"] = keys["title"].text("title")
    if "cases" in keys:
        cases = _listed("cases", keys["cases"])
        found["cases"] = [read_layer(case.mapping("a case")) for case in cases]
    if "quantities" in keys:
        found["quantities"] = read_quantities(keys["quantities"])
    if "plot" in keys:
        found["plot"] = read_section("plot", keys["plot"], PLOT_KEYS)
        if allowed is PANEL_KEYS and (whole := sorted(found["plot"].keys() & FIGURE_KEYS)):
            raise PlacedError(
                f"{keys['plot'].place}: {whole[0]} is for the whole figure; "
                "put it in the plot section at the top"
            )
    return Sweep(**found)


def _misplaced(key: str, node: Node, known: tuple[str, ...]) -> InputError:
    for home, keys in (
        ("at the top level, with no indent", SPEC_KEYS),
        ("under simulation", SIMULATION_KEYS),
        ("under plot", PLOT_KEYS),
    ):
        if key in keys:
            return InputError(f"{key} does not belong here; put it {home}")
    return unknown("key", node.typed_key or key, known)


def read_quantities(node: Node) -> tuple[str, ...]:
    names = []
    with located(node.place):
        for item in node.items("quantities"):
            names.append(word(*QUANTITIES)("quantity", item))
        if not names:
            raise InputError("quantities has an empty list; name one, such as mfpt")
    return tuple(dict.fromkeys(names))


def read_layer(nodes: dict[str, Node]) -> Layer:
    layer = {}
    for name, node in nodes.items():
        with located(node.place):
            if name not in PARAMETERS:
                raise _misplaced(name, node, tuple(PARAMETERS))
            layer[name] = _axis(name, node)
            layer[name].place = node.place
    return layer


def _axis(name: str, node: Node) -> Axis:
    parameter = PARAMETERS[name]
    if isinstance(node.value, list):
        return axis_from_items(parameter, [item.text(f"an item of {name}") for item in node.value])
    if isinstance(node.value, dict):
        for key, item in node.value.items():
            if key not in RANGE_KEYS:
                with located(item.place):
                    raise unknown(f"key in the range for {name}", item.typed_key, RANGE_KEYS)
        return axis_from_range(parameter, {key: n.text(key) for key, n in node.value.items()})
    if match := re.fullmatch(r"([+-]?\d+),(\d+)", plain(node.value)):
        raise InputError(
            f"{name}: {shown(node.value)} may be a decimal comma or two values; "
            f"write {match[1]}.{match[2]} or [{match[1]}, {match[2]}]"
        )
    return axis_from_text(parameter, node.value)
