"""Checks a spec key by key. A spec says what to compute and how to draw it."""

from __future__ import annotations

from typing import Any, NamedTuple

from rtp_cli.errors import InputError, unknown
from rtp_cli.model.own_names import (
    LATER_PARAMETERS,
    is_parameter,
    parameters_in,
    refuse_two_meanings,
)
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.solve.command import (
    SEARCH_KEYS,
    Equation,
    Within,
    read_search_key,
)
from rtp_cli.spec import yaml_tree
from rtp_cli.spec.axes import Listed
from rtp_cli.spec.formulas import Formula
from rtp_cli.spec.options import (
    SIMULATION_KEYS,
    TABLE_KEYS,
    TIMES_KEYS,
    SimulationOptions,
    TableOptions,
    TimesOptions,
    read_section,
)
from rtp_cli.spec.plot_options import FIGURE_KEYS, PLOT_KEYS, PlotOptions, read_plot_options
from rtp_cli.spec.settings import (
    Layer,
    RequestedResult,
    read_quantities,
    read_setting,
    read_variables,
)
from rtp_cli.spec.yaml_tree import Node
from rtp_cli.tables.text import PlacedError, located, whole_number

FORMAT = 1  # the latest version of the spec format that this rtp reads
MAX_PANELS = 26
PANEL_KEYS = ("title", "variables", "parameters", "cases", "quantities", "plot")
SPEC_KEYS = (
    *PANEL_KEYS,
    *("panels", "points", "over", "simulation", "table", "times", "command"),
    *SEARCH_KEYS,
    *("format", "versions", "overrides", "points_sha256"),
)


class PanelSpec(NamedTuple):
    """The top of a spec, or one of its panels. None means that the key was left out."""

    parameters: Layer
    plot: PlotOptions
    title: str | None = None
    cases: list[Layer] | None = None
    quantities: tuple[RequestedResult, ...] | None = None


class Spec(NamedTuple):
    """A whole spec, after checking."""

    top: PanelSpec
    overrides: Layer  # what flags set, which wins over every other layer
    panels: tuple[PanelSpec, ...] = ()
    command: str | None = None
    points: str | None = None
    points_sha256: str | None = None
    over: tuple[str, ...] = ()  # the parameters to solve for, optimize or fit, as typed
    simulation: SimulationOptions | None = None
    versions: dict[str, str] | None = None
    path: str | None = None
    command_place: str = ""  # where `command` was typed, for errors
    table: TableOptions | None = None
    result_names: tuple[
        str, ...
    ] = ()  # the results that the spec asks for, before flags change them
    over_place: str = ""  # where `over` was typed, for errors
    times: TimesOptions | None = None
    solve: Equation | None = None
    minimize: RequestedResult | None = None
    within: Within | None = None  # the range in which to solve or minimize

    @classmethod
    def blank(cls) -> Spec:
        return cls(top=PanelSpec(parameters={}, plot={}), overrides={})

    def layers(self) -> list[Layer]:
        """Every group of settings: those of the top, the panels, their cases, and the flags."""
        layers = []
        for sweep in (self.top, *self.panels):
            layers += [sweep.parameters, *(sweep.cases or ())]
        return [*layers, self.overrides]

    def variables(self) -> list[str]:
        """The names that the user has declared, in order."""
        names = dict.fromkeys(name for layer in self.layers() for name in layer)
        return [name for name in names if not is_parameter(name) and name != "label"]

    def later_parameters(self) -> list[str]:
        """The parameters that were `added_later`, and that this spec sets or fits."""
        names = [name for layer in self.layers() for name in layer]
        return [name for name in parameters_in([*names, *self.over]) if name in LATER_PARAMETERS]

    def column_order(self) -> list[str]:
        """Every name that a layer may set, in the order of a table's columns."""
        variables = self.variables()
        parameters = [name for name in PARAMETERS if name not in variables]
        return [*parameters, *variables, "label"]

    def predictions(self) -> tuple[RequestedResult, ...]:
        """The results that a fit gives at its estimate."""
        return (self.times or {}).get("predict", ())

    def formulas(self) -> list[Formula]:
        """Every formula, whether it gives a setting or a result."""
        settings = [setting for layer in self.layers() for setting in layer.values()]
        results = [asked.formula for asked in _asked_in((self.top, *self.panels))]
        results += [asked.formula for asked in self.predictions()]
        goal = [*(self.solve or ()), self.minimize and self.minimize.formula]
        return [item for item in (*settings, *results, *goal) if isinstance(item, Formula)]


def _asked_in(sweeps: tuple[PanelSpec, ...]) -> list[RequestedResult]:
    return [asked for sweep in sweeps for asked in sweep.quantities or ()]


def spec_from_tree(root: Node) -> Spec:
    keys = root.mapping("a spec")
    if "format" in keys:  # first, since a later format may have keys that this one lacks
        with located(keys["format"].place):
            if whole_number("format", keys["format"].text("format"), least=1) > FORMAT:
                raise InputError(f"this rtp reads format {FORMAT} at most; upgrade rtp")
    spec = Spec(top=_read_sweep(root, SPEC_KEYS), overrides={})
    for key, node in keys.items():
        with located(node.place):
            spec = spec._replace(**_spec_fields(key, node))
    result_names = tuple(asked.name for asked in _asked_in((spec.top, *spec.panels)))
    return spec._replace(result_names=result_names)


def _spec_fields(key: str, node: Node) -> dict[str, Any]:
    """The fields of `Spec` that one top-level key sets; none for a key that is read elsewhere."""
    if key == "panels":
        panels = _list_items(key, node)
        if len(panels) > MAX_PANELS:
            raise InputError(f"a spec may have {MAX_PANELS} panels; split it into several specs")
        return {key: tuple(_read_sweep(panel, PANEL_KEYS) for panel in panels)}
    if key == "overrides":
        return {key: read_layer(node.mapping(key))}
    if key == "command":
        return {key: node.text(key), "command_place": node.place}
    if key == "over":
        return {key: read_over(node), "over_place": node.place}
    if key in SEARCH_KEYS:
        return read_search_key(key, node)
    if key == "times":
        if isinstance(node.value, str):  # short for {file: ...}
            node = node._replace(value={"file": node})
        return {key: read_section(key, node, TIMES_KEYS)}
    if key == "simulation":
        return {key: read_section(key, node, SIMULATION_KEYS)}
    if key == "table":
        return {key: read_section(key, node, TABLE_KEYS)}
    if key == "versions":
        return {key: {name: item.text(name) for name, item in node.mapping(key).items()}}
    if key in ("points", "points_sha256"):
        if not node.path(key):
            raise InputError(f"{key} has an empty value; fill it in, or remove the line")
        return {key: node.path(key)}
    return {}


def read_over(node: Node) -> tuple[str, ...]:
    """The names under the key `over`: the parameters to solve for, optimize or fit."""
    texts = [item.text("over").strip() for item in node.items("over")]
    names = tuple(text for text in texts if text)
    if not names:
        raise InputError("over has an empty value; name a parameter such as r, or leave it out")
    return names


def _list_items(name: str, node: Node) -> list[Node]:
    if not isinstance(node.value, list):
        raise PlacedError(f"{node.place}: {name} takes a list; start each item with '- '")
    return node.value


def _read_sweep(node: Node, allowed: tuple[str, ...]) -> PanelSpec:
    """Read the top of a spec, or a panel. It may have the `allowed` keys, and parameters."""
    keys = node.mapping("a panel")
    for key, item in keys.items():
        if key not in allowed and key not in PARAMETERS:
            with located(item.place):
                raise _unknown_key_error(key, item, (*allowed, *PARAMETERS))
    # A parameter may stand under `parameters`, or directly among the keys.
    parameters = dict(keys["parameters"].mapping("parameters")) if "parameters" in keys else {}
    for name in [key for key in keys if key in PARAMETERS or key == "variables"]:
        if name in parameters:
            raise yaml_tree.repeated(name, parameters[name], keys[name])
        parameters[name] = keys[name]

    found: dict[str, Any] = {"parameters": read_layer(parameters), "plot": {}}
    if "title" in keys:
        found["title"] = keys["title"].text("title")
    if "cases" in keys:
        cases = _list_items("cases", keys["cases"])
        found["cases"] = [_read_case(case) for case in cases]
    if "quantities" in keys:
        found["quantities"] = read_quantities(keys["quantities"])
    if "plot" in keys:
        found["plot"] = read_plot_options(keys["plot"])
        figure_keys = sorted(found["plot"].keys() & FIGURE_KEYS)
        if allowed is PANEL_KEYS and figure_keys:
            raise PlacedError(
                f"{keys['plot'].place}: {figure_keys[0]} is for the whole figure; "
                "put it in the plot section at the top"
            )
    return PanelSpec(**found)


def _unknown_key_error(key: str, node: Node, known: tuple[str, ...]) -> InputError:
    """The error for a key that is not known here. It says where the key belongs, if anywhere."""
    for home, keys in (
        ("at the top level, with no indent, or in a panel", PANEL_KEYS),
        ("at the top level, with no indent", SPEC_KEYS),
        ("under simulation", SIMULATION_KEYS),
        ("under plot", PLOT_KEYS),
        ("under table", TABLE_KEYS),
        ("under times", TIMES_KEYS),
        ("in a case", ("label",)),
    ):
        if key in keys:
            return InputError(f"{key} does not belong here; put it {home}")
    error = unknown("key", node.typed_key or key, known)
    return InputError(f"{error}. A name of your own goes under variables")


def read_layer(nodes: dict[str, Node]) -> Layer:
    """Read the settings of parameters, and those of any variables under the key `variables`."""
    layer: Layer = {}
    for name, node in nodes.items():
        with located(node.place):
            if name == "variables":
                settings = read_variables(node)
            elif name in PARAMETERS:
                settings = {name: read_setting(PARAMETERS[name], node)}
            else:
                raise _unknown_key_error(name, node, tuple(PARAMETERS))
            refuse_two_meanings([*layer, *settings])
            layer |= settings
    return layer


def _read_case(node: Node) -> Layer:
    keys = dict(node.mapping("a case"))
    if "parameters" in keys:
        raise PlacedError(
            f"{keys['parameters'].place}: a case has no key parameters; "
            "write its parameters directly, as in '- {r: 1, mu: 2}'"
        )
    label = keys.pop("label", None)
    layer = read_layer(keys)
    if label is not None:
        layer["label"] = Listed([label.text("label").strip()])
    return layer
