"""Checks a spec key by key. A spec says what to compute and how to draw it."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple, TypeVar

from rtp_cli.errors import InputError, unknown
from rtp_cli.model.old_names import refuse_two_meanings
from rtp_cli.model.parameters import PARAMETERS, parameters_in
from rtp_cli.spec import yaml_tree
from rtp_cli.spec.axes import Listed
from rtp_cli.spec.formulas import Formula
from rtp_cli.spec.options import (
    Keys,
    read_key,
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
from rtp_cli.tables.input_files import FilePath
from rtp_cli.tables.text import PlacedError, located, whole_number

Item = TypeVar("Item")

FORMAT = 1  # the latest version of the spec format that this rtp reads
MAX_PANELS = 26
PANEL_KEYS = ("title", "variables", "parameters", "cases", "quantities", "plot")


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
    overrides: Layer  # What flags set, which wins over every other layer.
    options: dict[str, Any]  # The values of the other top-level keys. A section is a dictionary.
    places: dict[str, str]  # Where each of those keys was typed, for errors.
    panels: tuple[PanelSpec, ...] = ()
    path: str | None = None
    result_names: tuple[str, ...] = ()  # The results that it asks for, before flags change them.

    @property
    def unknowns(self) -> tuple[str, ...]:
        return self.options.get("over", ())

    def with_options(self, **options: Any) -> Spec:
        """A copy in which these keys are set. None removes a key."""
        changed = self.options | options
        return self._replace(options={k: v for k, v in changed.items() if v is not None})

    def layers(self) -> list[Layer]:
        """Every group of settings: those of the top, the panels, their cases, and the flags."""
        layers = []
        for sweep in (self.top, *self.panels):
            layers += [sweep.parameters, *(sweep.cases or ())]
        return [*layers, self.overrides]

    def variables(self) -> list[str]:
        """The names that the user has declared, in order."""
        names = dict.fromkeys(name for layer in self.layers() for name in layer)
        return [name for name in names if name not in PARAMETERS and name != "label"]

    def parameters(self) -> list[str]:
        """The parameters that it sets, or whose values are to be found."""
        return parameters_in([*(name for layer in self.layers() for name in layer), *self.unknowns])

    def column_order(self) -> list[str]:
        """Every name that a layer may set, in the order of a table's columns."""
        variables = self.variables()
        parameters = [name for name in PARAMETERS if name not in variables]
        return [*parameters, *variables, "label"]

    def formulas(self) -> list[Formula]:
        """Every formula, whether it gives a setting, a result or an option."""
        return list(items_in([self.top, self.panels, self.overrides, self.options], Formula))

    def files(self) -> list[FilePath]:
        """The paths of the tables and style files that it names."""
        return list(items_in([self.options, self.top, self.panels], FilePath))


def items_in(value: object, kind: type[Item]) -> Iterator[Item]:
    """Everything of this kind in a value, which may be a nest of tuples, lists and mappings."""
    if isinstance(value, kind):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from items_in(item, kind)


def top_level_keys(keys: Keys) -> tuple[str, ...]:
    return (*PANEL_KEYS, "panels", "format", "overrides", *keys)


def spec_from_tree(root: Node, keys: Keys) -> Spec:
    """`keys` are those that the commands declare."""
    nodes = root.mapping("a spec")
    if "format" in nodes:  # first, since a later format may have keys that this one lacks
        with located(nodes["format"].place):
            if whole_number("format", nodes["format"].text("format"), least=1) > FORMAT:
                raise InputError(f"this rtp reads format {FORMAT} at most; upgrade rtp")
    top = _read_sweep(root, top_level_keys(keys), keys)
    panels: tuple[PanelSpec, ...] = ()
    if "panels" in nodes:
        items = _list_items("panels", nodes["panels"])
        if len(items) > MAX_PANELS:
            fault = f"a spec may have {MAX_PANELS} panels; split it into several specs"
            raise PlacedError(f"{nodes['panels'].place}: {fault}")
        panels = tuple(_read_sweep(panel, PANEL_KEYS, keys) for panel in items)
    overrides = nodes["overrides"].mapping("overrides") if "overrides" in nodes else {}
    options = {key: read_key(key, node, keys) for key, node in nodes.items() if key in keys}
    return Spec(
        top,
        _read_layer(overrides, keys),
        options,
        places={key: nodes[key].place for key in options},
        panels=panels,
        result_names=tuple(a.name for sweep in (top, *panels) for a in sweep.quantities or ()),
    )


def _list_items(name: str, node: Node) -> list[Node]:
    if not isinstance(node.value, list):
        raise PlacedError(f"{node.place}: {name} takes a list; start each item with '- '")
    return node.value


def _read_sweep(node: Node, allowed: tuple[str, ...], keys: Keys) -> PanelSpec:
    """Read the top of a spec, or a panel. It may have the `allowed` keys, and parameters."""
    nodes = node.mapping("a panel")
    for key, item in nodes.items():
        if key not in allowed and key not in PARAMETERS:
            with located(item.place):
                raise _unknown_key_error(key, item, (*allowed, *PARAMETERS), keys)
    # A parameter may stand under `parameters`, or directly among the keys.
    parameters = dict(nodes["parameters"].mapping("parameters")) if "parameters" in nodes else {}
    for name in [key for key in nodes if key in PARAMETERS or key == "variables"]:
        if name in parameters:
            raise yaml_tree.repeated(name, parameters[name], nodes[name])
        parameters[name] = nodes[name]

    found: dict[str, Any] = {"parameters": _read_layer(parameters, keys), "plot": {}}
    if "title" in nodes:
        found["title"] = nodes["title"].text("title")
    if "cases" in nodes:
        cases = _list_items("cases", nodes["cases"])
        found["cases"] = [_read_case(case, keys) for case in cases]
    if "quantities" in nodes:
        found["quantities"] = read_quantities(nodes["quantities"])
    if "plot" in nodes:
        found["plot"] = read_plot_options(nodes["plot"])
        figure_keys = sorted(found["plot"].keys() & FIGURE_KEYS)
        if allowed is PANEL_KEYS and figure_keys:
            raise PlacedError(
                f"{nodes['plot'].place}: {figure_keys[0]} is for the whole figure; "
                "put it in the plot section at the top"
            )
    return PanelSpec(**found)


def _unknown_key_error(key: str, node: Node, known: tuple[str, ...], keys: Keys) -> InputError:
    """The error for a key that is not known here. It says where the key belongs, if anywhere."""
    homes: dict[str, Collection[str]] = {
        "at the top level, with no indent, or in a panel": PANEL_KEYS,
        "at the top level, with no indent": top_level_keys(keys),
        "under plot": PLOT_KEYS,
        **{f"under {name}": inner for name, inner in keys.items() if isinstance(inner, dict)},
        "in a case": ("label",),
    }
    if home := next((home for home, held in homes.items() if key in held), None):
        return InputError(f"{key} does not belong here; put it {home}")
    error = unknown("key", node.typed_key or key, known)
    return InputError(f"{error}. A name of your own goes under variables")


def _read_layer(nodes: dict[str, Node], keys: Keys) -> Layer:
    """Read the settings of parameters, and those of any variables under the key `variables`."""
    layer: Layer = {}
    for name, node in nodes.items():
        with located(node.place):
            if name == "variables":
                settings = read_variables(node)
            elif name in PARAMETERS:
                settings = {name: read_setting(PARAMETERS[name], node)}
            else:
                raise _unknown_key_error(name, node, tuple(PARAMETERS), keys)
            refuse_two_meanings([*layer, *settings])
            layer |= settings
    return layer


def _read_case(node: Node, keys: Keys) -> Layer:
    nodes = dict(node.mapping("a case"))
    if "parameters" in nodes:
        raise PlacedError(
            f"{nodes['parameters'].place}: a case has no key parameters; "
            "write its parameters directly, as in '- {r: 1, mu: 2}'"
        )
    label = nodes.pop("label", None)
    layer = _read_layer(nodes, keys)
    if label is not None:
        layer["label"] = Listed([label.text("label").strip()])
    return layer
