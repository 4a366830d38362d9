"""Turns a command's flags into a request and a destination, and runs it."""

import os
import re
import sys

import click

from rtp_cli.cli.messages import say, set_strict
from rtp_cli.commands import SPEC_KEYS, start
from rtp_cli.engine.command import (
    MAX_POINTS,
    PARALLEL,
    Command,
    Flags,
    Request,
    Resources,
    available_cores,
)
from rtp_cli.errors import InputError, inform, shown, warn, warn_unused
from rtp_cli.model.old_names import refuse_two_meanings
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.results.deliver import PLOT_FORMATS, Destination, deliver, kind_of, printed_format
from rtp_cli.results.output_files import Outputs, is_stream
from rtp_cli.results.run_file import SUFFIX
from rtp_cli.spec.layers import with_flags
from rtp_cli.spec.options import COMMON, flag_for, read_key
from rtp_cli.spec.plot_options import (
    ENTRY_KEYS,
    LIST_KEYS,
    PLOT_KEYS,
    PlotOptions,
    plot_key,
    read_plot_options,
    refuse_foreign_plot_key,
)
from rtp_cli.spec.settings import Layer, checked_user_name, read_quantities, setting_from_text
from rtp_cli.spec.spec import PanelSpec, Spec
from rtp_cli.spec.yaml_tree import Node, from_pairs
from rtp_cli.tables.text import any_number, located, number, whole_number


def execute(command: Command, flags: Flags) -> None:
    spec = _spec(flags["spec"]) if "spec" in flags else Spec(PanelSpec({}, {}), {}, {}, {})
    resources = Resources(
        worker_count(flags.get("workers")),
        flags.get("scheduler"),
        whole_number("--max-points", flags.get("max_points", str(MAX_POINTS)), 1),
    )
    own = [o.name for o in command.options if not o.read and o not in PARALLEL]
    result = start(
        Request(
            command,
            with_flags(spec, _flags_as_spec(command, flags), SPEC_KEYS),
            resources,
            flags_without_keys={
                name: flags[name] for name in own if name in flags and name != "quantities"
            },
            adds_quantities="quantities" in flags,  # A spec's key does not add to the command's.
        )
    )
    destination = _destination(command, flags)
    writes_plot = any(kind_of(path) in PLOT_FORMATS for path in destination.paths)
    # A wide table, and the blocks of a .dat file, are arranged as a plot is.
    writes_dat = "dat" in (destination.format, *map(kind_of, destination.paths))
    if (
        not writes_plot
        and not result.plan.table.get("wide")
        and not (writes_dat and "plot" in flags)
    ):
        for name in filter(flags.get, ("plot", "title", "data")):
            warn_unused(flag_for(name), "no plot is written; add one, as in -o plot.png")
    written = deliver(result, destination, Outputs())
    if written:
        inform(f"wrote {', '.join(written)}")
    if flags.get("open") and (plots := [path for path in written if kind_of(path) in PLOT_FORMATS]):
        set_strict(False)  # The files are written by now.
        open_in_viewer(plots[0])
    if verdict := result.verdict():
        say(verdict)


def worker_count(typed: str | None) -> int:
    return available_cores() if typed is None else whole_number("--workers", typed, 1)


def _spec(path: str) -> Spec:
    """Load a spec, and catch the usual ways in which something else lands in its place."""
    from rtp_cli.spec.sources import load_spec

    if re.search(r"\.([ct]sv(\.gz)?|(xlsx?|ods)(:.*)?)$", path, re.I):
        raise InputError(f"{path} is a table, not a spec; give it as --points {path}")
    if path != "-" and (os.path.isdir(path) or not os.path.exists(path)):
        from rtp_cli.spec.sources import bundled_specs

        if path in bundled_specs():
            return load_spec(str(bundled_specs()[path]), SPEC_KEYS)
        if (name := os.path.basename(path).removesuffix(".yaml")) in bundled_specs():
            raise InputError(f"cannot read {path}; get it with: rtp specs {name} -o {name}.yaml")
        if "=" in path or number(path) is not None:
            raise InputError(f"{shown(path)} is not a spec file; set a parameter as in --r 1,2")
    return load_spec(path, SPEC_KEYS)


def _flags_as_spec(command: Command, flags: Flags) -> Spec:
    """Flags are read by the same rules as the keys of a spec. A `Node` holds each one's place."""
    overrides = {
        name: setting_from_text(PARAMETERS[name], flags[name], flag_for(name))
        for name in PARAMETERS
        if name in flags
    }
    variables = _variables(flags.get("var", ()))
    refuse_two_meanings([*overrides, *variables])
    overrides |= variables
    nodes: dict[str, Node] = {}
    for option in (*COMMON, *command.options):
        if option.read and option.name in flags:
            typed = flags[option.name]
            text = ",".join(typed) if option.repeats == "all" else str(typed)
            node = Node(text, option.flag if option.help else "")  # An argument has no flag.
            if option.section:
                section = nodes.setdefault(option.section, Node({}, ""))
                section.mapping(option.section)[option.name] = node
            else:
                nodes[option.name] = node
    asked = Node(",".join(flags.get("quantities", ())), "-q")
    quantities = read_quantities(asked) if "quantities" in flags else None
    return Spec(
        PanelSpec({}, _plot_options(flags), flags.get("title"), quantities=quantities),
        overrides,
        options={key: read_key(key, node, SPEC_KEYS) for key, node in nodes.items()},
        places={key: node.place for key, node in nodes.items()},
    )


def _plot_options(flags: Flags) -> PlotOptions:
    """From --data, and from each --plot KEY=VALUE or --plot SECTION.ENTRY=VALUE."""
    pairs: list[tuple[str, object]] = []
    entries: dict[str, dict[str, object]] = {}
    for item in flags.get("plot", ()):
        key, equals, text = item.partition("=")
        section, dot, entry = key.partition(".")
        if plot_key(section) not in (ENTRY_KEYS if dot else PLOT_KEYS):
            with located("--plot"):
                refuse_foreign_plot_key(key, Node(text, "--plot"))
        if not equals:
            raise InputError(f"--plot cannot be {shown(item)}; write KEY=VALUE, such as yscale=log")
        if not dot:
            # Advice is often added to the end of a command, so a later value replaces an earlier.
            earlier = [pair for pair in pairs if plot_key(pair[0]) == plot_key(key)]
            if earlier and plot_key(key) not in ENTRY_KEYS:
                warn(f"--plot {key} is given twice, and only the last, {text}, is used")
                pairs.remove(earlier[0])
            pairs.append((key, _plot_value(plot_key(key), text)))
            continue
        value = _unbracketed(text) if plot_key(section) == "rc" else text
        if entries.get(section, {}).get(entry, value) != value:
            warn(f"--plot {key} is given twice, and only the last, {text}, is used")
        entries.setdefault(section, {})[entry] = value
    files = list(flags.get("data", ()))
    for pair in [pair for pair in pairs if pair[0] == "data" and isinstance(pair[1], str)]:
        pairs.remove(pair)  # --plot data=FILE is the same as --data FILE
        files.append(pair[1])
    if files:
        shared = entries.pop("data", {})
        pairs.append(("data", [shared | {"file": path} for path in files]))
    return read_plot_options(from_pairs([*pairs, *entries.items()], "--plot"))


def _plot_value(key: str, text: str) -> object:
    """A list may be given with or without its brackets."""
    from rtp_cli.spec.yaml_parser import from_yaml

    if key in LIST_KEYS:
        return _unbracketed(text)
    if key in ("data", "notes") and text.startswith("{"):
        return from_yaml(f"[{text}]", "--plot")
    if key in ENTRY_KEYS and text.startswith(("{", "[")):
        return from_yaml(text, "--plot")
    is_several_files = key == "data" and "," in text and not os.path.exists(text)
    return [path.strip() for path in text.split(",")] if is_several_files else text


def _unbracketed(text: str) -> str | list[str]:
    """Not by YAML, which would take the # of a colour for a comment."""
    if not (match := re.fullmatch(r"\s*\[(.*)\]\s*", text, re.S)):
        return text
    return [item.strip().strip("\"'") for item in match[1].split(",")]


def _variables(items: tuple[str, ...]) -> Layer:
    if bad := [item for item in items if "=" not in item]:
        raise InputError(f"--var cannot be {shown(bad[0])}; write NAME=VALUES, such as D=1")
    variables = {}
    for node in from_pairs((item.split("=", 1) for item in items), "--var").mapping("").values():
        with located("--var"):
            name = checked_user_name(node.typed_key, "variable")
        variables[name] = setting_from_text(any_number(name), node.text(name), f"--var {name}")
    return variables


def _destination(command: Command, flags: Flags) -> Destination:
    """Where the results go: to the -o paths, to the command's usual files, or to the screen."""
    to = Destination(
        format=flags.get("format"),
        quiet=flags.get("quiet", False),
        trust_spec=flags.get("trust_spec", False),
        is_strict=flags.get("strict", False),
    )
    if flags.get("open"):
        paths = flags.get("output") or _destination(command, flags | {"open": False}).paths
        if not any(kind_of(path) in PLOT_FORMATS for path in paths):
            from tempfile import mkdtemp

            paths = (*paths, os.path.join(mkdtemp(prefix="rtp-"), f"{command.name}.png"))
        return to._replace(paths=tuple(dict.fromkeys(paths)), format=to.format or printed_format())
    if "output" in flags:
        if to.format and not any(map(is_stream, flags["output"])):
            warn_unused("--format", "nothing is printed, and a file's suffix picks its format")
        return to._replace(paths=tuple(dict.fromkeys(flags["output"])))
    name = _default_name(command, flags.get("spec"))
    if name is None or to.format:
        return to._replace(format=to.format or printed_format())
    return to._replace(paths=(f"{name}.csv", f"{name}.png"), plot_is_optional=True)


def _default_name(command: Command, spec: str | None) -> str | None:
    """The NAME of NAME.csv and NAME.png where there is no -o; None if the command then prints."""
    if spec is None or is_stream(spec) or spec == "/dev/stdin":
        return command.name if command.saves == "always" else None
    if command.saves == "never":
        return None
    name = os.path.basename(spec)
    return name.removesuffix(SUFFIX) if name.endswith(SUFFIX) else os.path.splitext(name)[0]


def open_in_viewer(path: str) -> None:
    import shutil

    has_viewer = sys.platform in ("win32", "darwin") or shutil.which("xdg-open")
    if not has_viewer or click.launch(os.path.abspath(path)):
        warn(f"found no program to open {path} with; open it yourself")
