"""Options: what a user can set apart from the parameters, by a flag, by a spec key or by both.

An option is declared once. Its flag and its help, the reading of its key, the rule that a flag
beats a spec, and its line in the run file all follow from that.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple

from rtp_cli.errors import InputError, shown, unknown
from rtp_cli.model.old_names import RESERVED_PARAMETERS
from rtp_cli.model.parameters import canonical, standard_name
from rtp_cli.spec.yaml_tree import Node
from rtp_cli.tables.input_files import FilePath
from rtp_cli.tables.text import located, whole_number

# Reads one key's value. It is given the key's name, for errors, and the key's node.
Reader = Callable[[str, Node], Any]


class Option(NamedTuple):
    name: str
    help: str = ""  # Without it there is no flag.
    metavar: str = ""  # What --help shows after the flag. Without it the flag is a switch.
    heading: str = "Running"  # The flag stands under this in --help.
    read: Reader | None = None  # Without it there is no spec key, and the flag's text is passed on.
    section: str = ""  # The spec key stands under this one, or else at the top level.
    flags: tuple[str, ...] = ()  # The flag's spellings, if it is not just --name.
    # What counts if the flag is repeated. "last" is for flags that scripts may already repeat.
    repeats: Literal["refused", "last", "all"] = "refused"
    offers: Collection[str] | None = None  # Words to offer at a Tab. A FILE or PATH offers files.
    checksum: str = ""  # The key beside it that holds its file's checksum in a run file.
    # Set this for a new top-level key. An older spec may use that name only to hold a YAML anchor.
    added_later: bool = False

    @property
    def flag(self) -> str:
        return self.flags[0] if self.flags else flag_for(self.name)


def flag_for(name: str) -> str:
    return "--" + name.replace("_", "-")


# For each top-level key of a spec, its option, or else the options of its section.
Keys = Mapping[str, Option | dict[str, Option]]


def keys_of(options: Iterable[Option]) -> Keys:
    keys: dict[str, Any] = {}
    for option in options:
        if option.read and option.section:
            keys.setdefault(option.section, {})[option.name] = option
        elif option.read:
            keys[option.name] = option
    return keys


def read_key(key: str, node: Node, keys: Keys) -> Any:
    """The value of a top-level key. That of a section is a dictionary."""
    declared = keys[key]
    if isinstance(declared, Option):
        assert declared.read
        with located(node.place):
            return declared.read(key, node)
    if "file" in declared and isinstance(node.value, str):  # This is short for {file: ...}.
        node = node._replace(value={"file": node})
    return read_section(key, node, {name: o.read for name, o in declared.items() if o.read})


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


def read_path(name: str, node: Node) -> FilePath:
    read_required_text(name, node)
    return as_path(node, node.path(name))


def as_path(node: Node, text: str) -> FilePath:
    """The path that `text` gives, unless the node holds a table from Python in its place."""
    return node.value if isinstance(node.value, FilePath) else FilePath(text)


def read_texts(name: str, node: Node) -> list[str]:
    return [item.text(name) for item in node.items(name)]


def read_section(section: str, node: Node, keys: Mapping[str, Reader]) -> dict[str, Any]:
    """Read each key of a section with its reader from `keys`, and refuse any other key."""
    options = {}
    for key, item in node.mapping(section).items():
        with located(item.place):
            if key not in keys:
                raise unknown(f"{section} key", item.typed_key or key, keys)
            options[key] = keys[key](key, item)
    return options


def _digits(name: str, node: Node) -> int:
    digits = whole_number(name, node.text(name), least=1)
    if digits > 17:
        raise InputError(f"{name} cannot be {digits}; use 1 to 17, which shows every digit")
    return digits


def _unknowns(name: str, node: Node) -> tuple[str, ...]:
    texts = [item.text(name).strip() for item in node.items(name)]
    if not any(texts):
        raise InputError(f"{name} has an empty value; name a parameter such as r, or leave it out")
    return tuple(text for text in texts if text)


def _versions(name: str, node: Node) -> dict[str, str]:
    return {package: item.text(package) for package, item in node.mapping(name).items()}


# The options below are shared by several commands. A feature declares its own.

# The unknowns, whose values a command is to find. Each such command adds its own help.
OVER = Option("over", read=_unknowns)
POINTS = Option(
    "points",
    "Take the points from a table's rows; - is stdin.",
    "FILE",
    "Model",
    read_path,
    checksum="points_sha256",
)
WIDE = Option(
    "wide",
    "Write the plot's x, and a column for each curve.",
    "",
    "Output",
    read_boolean,
    "table",
    added_later=True,
)
# Every command has these.
COMMON = (
    Option("command", read=read_text),
    Option("versions", read=_versions),
    Option("points_sha256", read=read_required_text),
    Option(
        "select",
        "Write only these columns, in this order.",
        "COLUMNS",
        "Output",
        read_columns,
        "table",
    ),
    Option(
        "digits", "Round results to this many significant digits.", "N", "Output", _digits, "table"
    ),
)
