"""Loads a spec from a file, or from the arguments of a function in Python.

A spec file may have "spare keys": top-level keys that rtp does not know, whose only purpose is to
hold a YAML anchor for use elsewhere. Here `shared` is one, and is dropped before the spec is read:

    shared: &rates [0.5, 2]
    r: *rates
"""

import os
import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from rtp_cli.errors import unknown, warn
from rtp_cli.model.old_names import LATER_PARAMETERS
from rtp_cli.model.parameters import PARAMETERS, standard_name
from rtp_cli.spec import yaml_tree
from rtp_cli.spec.layers import with_flags
from rtp_cli.spec.options import Keys, Option
from rtp_cli.spec.plot_options import DATA_KEYS, relative_to_spec
from rtp_cli.spec.spec import PanelSpec, Spec, items_in, spec_from_tree, top_level_keys
from rtp_cli.spec.yaml_parser import from_yaml
from rtp_cli.spec.yaml_tree import Node, from_python
from rtp_cli.tables.column_names import misspelt_parameter
from rtp_cli.tables.input_files import FilePath, decode, guess_warning, read_bytes, source_name
from rtp_cli.tables.text import PlacedError, located


def bundled_specs() -> dict[str, Path]:
    """The path of each bundled spec, by its name."""
    package = Path(__file__).parents[1]
    # A checkout keeps them beside the package, and a wheel inside it.
    folder = package / "sweeps" if (package / "sweeps").is_dir() else package.parent / "sweeps"
    patterns = ("fig*.yaml", "examples/*.yaml", "papers/*.yaml")
    paths = [path for pattern in patterns for path in sorted(folder.glob(pattern))]
    return {path.stem: path for path in paths if not path.name.endswith(".run.yaml")}


def paper_figures() -> list[str]:
    return [name for name in bundled_specs() if name.removeprefix("fig").isdigit()]


def list_of_specs() -> str:
    """A line for each bundled spec, with its name and the comment on its first line."""
    ours, published = "", "# Published results from the field's papers\n"
    for name, path in bundled_specs().items():
        summary = path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        line = f"{name:20} {summary}\n"
        if path.parent.name == "papers":
            published += line
        else:
            ours += line
    return ours + published


def find_spec(typed: str) -> Path:
    """The path of a bundled spec, given its name or the number of a figure."""
    name = typed.lower().removesuffix(".yaml").replace("-", "_")
    if name.isdigit():
        name = f"fig{name}"
    specs = bundled_specs()
    if name not in specs:
        raise unknown("figure or example", typed, specs, listed_by="rtp specs")
    return specs[name]


def tables_of_spec(spec: Path) -> list[Path]:
    """The tables beside a bundled spec that it reads."""
    text = spec.read_text(encoding="utf-8")
    return [table for table in sorted(spec.parent.glob("*.csv")) if table.name in text]


def names_a_spec(path: str) -> bool:
    """Whether an argument that may be either a spec or a table is a spec."""
    if path.lower().endswith((".yaml", ".yml")):
        return True
    return not Path(path).is_file() and path in bundled_specs()


def load_spec(path: str, keys: Keys) -> Spec:
    source = source_name(path)
    too_large = (
        f"a spec may have {yaml_tree.MAX_BYTES:,} bytes; give long lists of points with --points"
    )
    with located(source):
        text, guessed = decode(read_bytes(path, yaml_tree.MAX_BYTES, too_large))
    root = from_yaml(text, source)
    if not root.value:
        raise PlacedError(f"{source}: the spec is empty; give it a line such as 'r: lin:0.1:2:20'")
    spec = _spec_without_spare_keys(root, text, keys)
    _warn_of_encoding(spec, source, guessed)
    return _with_paths_from_spec_folder(spec, path)


def _warn_of_encoding(spec: Spec, source: str, guessed_characters: frozenset[str]) -> None:
    """Warn of each title or plot option that a guess at the file's encoding affects."""
    for sweep in (spec.top, *spec.panels):
        for text in items_in([sweep.title, sweep.plot], str):
            if not guessed_characters.isdisjoint(text):
                warn(guess_warning(source, text))


def _with_paths_from_spec_folder(spec: Spec, path: str) -> Spec:
    """Make the paths in a spec, which start at its own folder, start at the working folder."""
    folder = os.path.dirname(path)

    def from_folder(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: from_folder(item) for key, item in value.items()}
        is_file = isinstance(value, FilePath) and value != "-"
        return FilePath(os.path.join(folder, value)) if is_file else value

    def with_plot_paths(sweep: PanelSpec) -> PanelSpec:
        return sweep._replace(plot=relative_to_spec(path, sweep.plot))

    panels = tuple(map(with_plot_paths, spec.panels))
    top = with_plot_paths(spec.top)
    return spec._replace(path=path, top=top, panels=panels, options=from_folder(spec.options))


def _spec_without_spare_keys(root: Node, text: str, keys: Keys) -> Spec:
    """Read a spec's tree, leaving its spare keys out. `text` is the YAML that it came from."""
    nodes = _without_spare_keys(root.mapping("a spec"), text, keys)
    if "variables" in nodes and _holds_used_anchor(nodes["variables"], text):
        # Only formulas use variables. In a spec that has none, `variables` is a spare key too.
        others = {key: node for key, node in nodes.items() if key != "variables"}
        spec = spec_from_tree(root._replace(value=others), keys)
        if not spec.formulas():
            return spec
    return spec_from_tree(root._replace(value=nodes), keys)


def _without_spare_keys(nodes: dict[str, Node], text: str, keys: Keys) -> dict[str, Node]:
    """Drop the spare keys, with a warning for any that may have been meant as a setting."""
    kept = {}
    for key, node in nodes.items():
        holds_anchor = f"{node.place}: {node.typed_key} holds an anchor, so it is a spare key"
        if _is_meant_as_known_key(key, node, keys) or not _holds_used_anchor(node, text):
            kept[key] = node
        elif key in LATER_PARAMETERS:
            remedy = f"to set the parameter {key}, move it under parameters"
            warn(f"{holds_anchor} and sets nothing; {remedy}")
        elif isinstance(keys.get(key), Option):
            warn(f"{holds_anchor} and sets nothing; to use it, write its value out, with no & or *")
        elif not _defines_anchor(node) or misspelt_parameter(key):
            # A key such as `alfa: *rates` only uses an anchor, and so serves no purpose.
            known = (*top_level_keys(keys), *PARAMETERS)
            warn(f"{node.place}: this is ignored: {unknown('key', node.typed_key, known)}")
    return kept


def _is_meant_as_known_key(key: str, node: Node, keys: Keys) -> bool:
    """Whether a key is known, or is so like a known one that it should be refused as misspelt.

    An older spec may use a name that was added later for a spare key. Under the name of a later
    section, only that section's own keys show that it is meant.
    """
    later = {name for name in keys if any(o.added_later for o in items_in(keys[name], Option))}
    section = keys.get(key)
    if key == "variables":
        return isinstance(node.value, dict)
    if key in later and isinstance(section, dict):
        return isinstance(node.value, dict) and node.value.keys() <= section.keys()
    original = {*top_level_keys(keys), *PARAMETERS} - {"variables", *later, *LATER_PARAMETERS}
    return bool(get_close_matches(key, original, cutoff=0.8))


def _holds_used_anchor(node: Node, text: str) -> bool:
    """Whether a node, or else every value in it, has an anchor that `text` refers to as *name.

    An alias counts too, since its node is a copy of the anchor's node.
    """
    if node.anchor and re.search(rf"\*{re.escape(node.anchor)}(?![\w-])", text):
        return True
    children = list(node.value.values()) if isinstance(node.value, dict) else []
    return bool(children) and all(_holds_used_anchor(child, text) for child in children)


def _defines_anchor(node: Node) -> bool:
    """Whether an anchor is defined (&name), and not only used (*name), at or inside a node."""
    children = node.value.values() if isinstance(node.value, dict) else []
    return not node.is_alias and (bool(node.anchor) or any(map(_defines_anchor, children)))


def spec_with_keywords(
    source: str | os.PathLike[str] | Mapping[str, object],
    keywords: Mapping[str, object],
    place: str,
    keys: Keys,
) -> Spec:
    """The spec that a Python caller gave, with keywords that act like flags.

    `source` is a mapping, a path, or the name of a bundled spec. A keyword may be a parameter, a
    key of a spec, or one of the spec's variables. `place` names the call in errors.
    """
    if isinstance(source, Mapping):
        spec = spec_from_tree(from_python(_with_tables(source, keys), "spec"), keys)
    else:
        path = os.fspath(source)
        path = path if os.path.isfile(path) else str(bundled_specs().get(path, path))
        spec = load_spec(path, keys)
    declared = {standard_name(name) for name in spec.variables()}
    values = {key: value for key, value in keywords.items() if standard_name(key) in declared}
    variables = from_python(values, place).mapping("keywords")
    others = {key: value for key, value in keywords.items() if key not in values}
    nodes = from_python(_with_tables(others, keys), place).mapping("keywords")
    if "data" in nodes:  # As the flag --data is, this is short for the plot's key.
        plot = nodes.setdefault("plot", Node({}, place)).mapping("plot")
        yaml_tree.add_entry(plot, "data", nodes.pop("data"))
    known = [*PARAMETERS, *spec.variables(), *top_level_keys(keys), "data"]
    for key, node in nodes.items():
        if key not in known:
            with located(place):
                raise unknown("keyword", node.typed_key, known)
    if variables:
        added = nodes["variables"].mapping("variables") if "variables" in nodes else {}
        nodes["variables"] = Node(added | variables, place)
    flags = spec_from_tree(Node(nodes, place), keys)
    return with_flags(spec, flags._replace(overrides=flags.overrides | flags.top.parameters), keys)


def _with_tables(section: Any, keys: Keys) -> Any:
    """A spec, a panel or a plot section from Python, with each table in it as one node."""
    if not isinstance(section, Mapping):
        return section
    changed = dict(section)
    for typed, value in section.items():
        key = standard_name(str(typed))
        declared = keys.get(key)
        if key == "points":
            changed[typed] = _table(value, key)
        elif isinstance(declared, dict) and "file" in declared:
            changed[typed] = _table_with_options(value, key, declared)
        elif key == "data" and isinstance(value, list | tuple):
            changed[typed] = [
                _table_with_options(item, f"data[{number}]", DATA_KEYS)
                for number, item in enumerate(value)
            ]
        elif key == "data":
            changed[typed] = _table_with_options(value, key, DATA_KEYS)
        elif key == "plot":
            changed[typed] = _with_tables(value, keys)
        elif key == "panels" and isinstance(value, list | tuple):
            changed[typed] = [_with_tables(panel, keys) for panel in value]
    return changed


def _table(value: object, argument: str) -> object:
    if isinstance(value, str | os.PathLike):
        return value
    from rtp_cli.tables.in_memory import TableInMemory

    return Node(TableInMemory.of(value, argument), argument)


def _table_with_options(value: Any, argument: str, options: Collection[str]) -> object:
    """A mapping may hold a table under `file`, or hold the columns themselves.

    A name such as `time` is an option if it has one value, and a column if it has a list of them.
    """
    from rtp_cli.tables.in_memory import is_column, is_table

    if not isinstance(value, Mapping):
        return _table(value, argument)
    found = {}
    columns = {}
    for typed, item in value.items():
        key = standard_name(str(typed))
        if key == "file" and (is_table(item) or not is_column(item) or len(value) == 1):
            found["file"] = _table(item, argument)
        elif key in options and (key == "predict" or not is_column(item)):
            found[typed] = item
        else:
            columns[typed] = item
    if "file" in found or not any(map(is_column, columns.values())):
        return found | columns  # Any of the latter is then refused as an unknown key.
    return found | {"file": _table(columns, argument)}
