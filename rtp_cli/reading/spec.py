"""A spec: what to compute and how to draw it, checked key by key."""

from __future__ import annotations

from typing import Any, NamedTuple

from rtp_cli.errors import InputError, unknown
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.reading import yaml_tree
from rtp_cli.reading.axes import Listed
from rtp_cli.reading.formulas.terms import Formula
from rtp_cli.reading.sections import (
    FIGURE_KEYS,
    PLOT_KEYS,
    SIMULATION_KEYS,
    TABLE_KEYS,
    TIMES_KEYS,
    PlotOptions,
    SimulationOptions,
    TableOptions,
    TimesOptions,
    read_section,
)
from rtp_cli.reading.settings import Asked, Layer, read_quantities, read_setting, read_variables
from rtp_cli.reading.text import PlacedError, located, whole_number
from rtp_cli.reading.yaml_tree import Node

FORMAT = 1
MAX_PANELS = 26
PANEL_KEYS = ("title", "variables", "parameters", "cases", "quantities", "plot")
SPEC_KEYS = (
    *PANEL_KEYS,
    *("panels", "points", "over", "simulation", "table", "times", "command"),
    *("format", "versions", "overrides", "points_sha256"),
)


class Sweep(NamedTuple):
    """The top of a spec, or one of its panels. None means that the key was left out."""

    parameters: Layer
    plot: PlotOptions
    title: str | None = None
    cases: list[Layer] | None = None
    quantities: tuple[Asked, ...] | None = None


class Spec(NamedTuple):
    top: Sweep
    overrides: Layer  # what flags set; it beats every other layer
    panels: tuple[Sweep, ...] = ()
    command: str | None = None
    points: str | None = None
    points_sha256: str | None = None
    over: tuple[str, ...] = ()  # as typed; what is allowed depends on the command
    simulation: SimulationOptions | None = None
    versions: dict[str, str] | None = None
    path: str | None = None
    command_place: str = ""
    table: TableOptions | None = None
    result_names: tuple[str, ...] = ()  # as read, before any flag
    over_place: str = ""
    times: TimesOptions | None = None

    @classmethod
    def blank(cls) -> Spec:
        return cls(Sweep({}, {}), {})

    def layers(self) -> list[Layer]:
        sweeps = (self.top, *self.panels)
        return [*(a for s in sweeps for a in (s.parameters, *(s.cases or ()))), self.overrides]

    def variables(self) -> list[str]:
        names = dict.fromkeys(name for layer in self.layers() for name in layer)
        return [name for name in names if name not in PARAMETERS and name != "label"]

    def formulas(self) -> list[Formula]:
        settings = [setting for layer in self.layers() for setting in layer.values()]
        results = [a.formula for s in (self.top, *self.panels) for a in s.quantities or ()]
        return [item for item in (*settings, *results) if isinstance(item, Formula)]


def spec_from_tree(root: Node) -> Spec:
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
                found[key], found["over_place"] = read_over(node), node.place
            elif key == "times":
                section = (
                    node._replace(value={"file": node}) if isinstance(node.value, str) else node
                )
                found[key] = read_section(key, section, TIMES_KEYS)
            elif key == "simulation":
                found[key] = read_section(key, node, SIMULATION_KEYS)
            elif key == "table":
                found[key] = read_section(key, node, TABLE_KEYS)
            elif key == "versions":
                found[key] = {name: item.text(name) for name, item in node.mapping(key).items()}
            elif key in ("points", "points_sha256"):
                found[key] = node.path(key)
                if not found[key]:
                    raise InputError(f"{key} has an empty value; fill it in, or remove the line")
    sweeps = (found["top"], *found.get("panels", ()))
    return Spec(**found, result_names=tuple(a.name for s in sweeps for a in s.quantities or ()))


def read_over(node: Node) -> tuple[str, ...]:
    if not (
        names := tuple(filter(None, (item.text("over").strip() for item in node.items("over"))))
    ):
        raise InputError("over has an empty value; name a parameter such as r, or leave it out")
    return names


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
    for name in [key for key in keys if key in PARAMETERS or key == "variables"]:
        if name in parameters:
            raise yaml_tree.repeated(name, parameters[name], keys[name])
        parameters[name] = keys[name]

    found: dict[str, Any] = {"parameters": read_layer(parameters), "plot": {}}
    if "title" in keys:
        found["title"] = keys["title"].text("title")
    if "cases" in keys:
        cases = _listed("cases", keys["cases"])
        found["cases"] = [_case(case) for case in cases]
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
        ("under table", TABLE_KEYS),
        ("under times", TIMES_KEYS),
        ("in a case", ("label",)),
    ):
        if key in keys:
            return InputError(f"{key} does not belong here; put it {home}")
    return unknown("key", node.typed_key or key, known)


def read_layer(nodes: dict[str, Node]) -> Layer:
    """Parameters, and any `variables` among them."""
    layer: Layer = {}
    for name, node in nodes.items():
        with located(node.place):
            if name == "variables":
                layer |= read_variables(node)
            elif name in PARAMETERS:
                layer[name] = read_setting(PARAMETERS[name], node)
            else:
                raise _misplaced(name, node, tuple(PARAMETERS))
    return layer


def _case(node: Node) -> Layer:
    keys = dict(node.mapping("a case"))
    label = keys.pop("label", None)
    return read_layer(keys) | ({"label": Listed([label.text("label").strip()])} if label else {})
