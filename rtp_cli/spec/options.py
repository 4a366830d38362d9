"""The keys of a spec, and how each is read."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rtp_cli.errors import InputError, shown, unknown
from rtp_cli.model.own_names import RESERVED_PARAMETERS
from rtp_cli.model.parameters import Parameter, canonical, standard_name
from rtp_cli.spec.settings import read_quantities
from rtp_cli.spec.yaml_tree import Node
from rtp_cli.tables.input_files import FilePath
from rtp_cli.tables.text import located, number, parameter_number, positive_number, whole_number

# Reads one key's value. It is given the key's name, for errors, and the key's node.
Reader = Callable[[str, Node], Any]
SimulationOptions = dict[str, Any]  # likewise for SIMULATION_KEYS
TableOptions = dict[str, Any]  # likewise for TABLE_KEYS
TimesOptions = dict[str, Any]  # likewise for TIMES_KEYS
MAX_DIGITS = 17  # enough to write any double exactly


def from_text(parse: Callable[[str, str], Any]) -> Reader:
    """A reader that passes the key's name and its text to `parse`."""
    return lambda name, node: parse(name, node.text(name))


def whole_number_from(least: int) -> Reader:
    return from_text(partial(whole_number, least=least))


def read_column(name: str, node: Node) -> str:
    """A column's name. Whether there is such a column is checked later, once they are known."""
    typed = node.text(name).strip()
    return standard_name(typed) if standard_name(typed) in RESERVED_PARAMETERS else typed


def read_columns(name: str, node: Node) -> list[str]:
    columns = [read_column(name, item) for item in node.items(name)]
    if not columns or not all(columns):
        raise InputError(f"{name} has an empty value; name a column")
    return list(dict.fromkeys(columns))


def read_boolean(name: str, node: Node) -> bool:
    typed = canonical(node.text(name))
    if typed not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise InputError(f"{name} cannot be {shown(typed)}; use true or false")
    return typed in ("true", "yes", "on", "1")


def read_text(name: str, node: Node) -> str:
    return node.text(name)


def read_required_text(name: str, node: Node) -> str:
    if not (text := node.path(name).strip()):
        raise InputError(f"{name} has an empty value; fill it in, or leave it out")
    return text


def read_texts(name: str, node: Node) -> list[str]:
    return [item.text(name) for item in node.items(name)]


def _digits(name: str, node: Node) -> int:
    digits = whole_number(name, node.text(name), least=1)
    if digits > MAX_DIGITS:
        raise InputError(
            f"{name} cannot be {digits}; use 1 to {MAX_DIGITS}, which shows every digit"
        )
    return digits


def _resolution(name: str, node: Node) -> float | str:
    """A number, or else the text of a column's name or a formula."""
    text = read_required_text(name, node)
    # Text such as 0,5 or "2 ms" is meant as a number, and so gets the error for a bad number.
    is_meant_as_number = re.fullmatch(r"[-+]?[\d.,]+ ?[^\W\d]*", text)
    if is_meant_as_number or number(text) is not None:
        return parameter_number(Parameter(name, ""), text)
    return text


SIMULATION_KEYS: dict[str, Reader] = {
    "n": whole_number_from(2),
    "seed": whole_number_from(0),
    "t_max": from_text(positive_number),
    "pick": whole_number_from(1),
}
TABLE_KEYS: dict[str, Reader] = {"select": read_columns, "wide": read_boolean, "digits": _digits}
TIMES_KEYS: dict[str, Reader] = {
    "file": lambda name, node: FilePath(read_required_text(name, node)),
    **dict.fromkeys(
        ("time", "event", "count", "means", "error", "by", "sha256"), read_required_text
    ),
    "resolution": _resolution,
    "predict": lambda _, node: read_quantities(node),
    "t_max": from_text(positive_number),
}


def read_section(section: str, node: Node, keys: Mapping[str, Reader]) -> dict[str, Any]:
    """Read each key of a section with its reader from `keys`, and refuse any other key."""
    options = {}
    for key, item in node.mapping(section).items():
        with located(item.place):
            if key not in keys:
                raise unknown(f"{section} key", item.typed_key or key, keys)
            options[key] = keys[key](key, item)
    return options
