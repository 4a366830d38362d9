"""NAME.run.yaml, which goes beside a table and makes it again."""

import os
import shlex
from typing import Any, ClassVar

from rtp_cli.planning.record import Record
from rtp_cli.reading.files import FilePath

SUFFIX = ".run.yaml"


def run_file_path(table: str) -> str:
    return os.path.splitext(table)[0] + SUFFIX


def run_file_text(record: Record, path: str, outputs: list[str]) -> str:
    """`outputs` are the flags that name the tables beside it."""
    import yaml

    class Dumper(yaml.SafeDumper):
        # The reader takes every scalar as text, so numbers need no quotes to stay as written.
        yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

        def ignore_aliases(self, data: object) -> bool:
            return True

    def flow_if_flat(dumper: Dumper, items: list[object]) -> yaml.Node:
        flat = not any(isinstance(item, dict) for item in items)
        return dumper.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=flat)

    folder = os.path.dirname(path)
    for kind in (int, float):
        Dumper.add_representer(kind, lambda dumper, number: dumper.represent_str(repr(number)))
    Dumper.add_representer(bool, lambda dumper, on: dumper.represent_str(str(on).lower()))
    Dumper.add_representer(list, flow_if_flat)
    Dumper.add_representer(
        FilePath, lambda dumper, to: dumper.represent_str(_seen_from(folder, to))
    )
    data = yaml.dump(record.data, Dumper=Dumper, sort_keys=False, allow_unicode=True)
    return f"# {_replay(record, path, outputs)}\n{data}"


def _replay(record: Record, path: str, outputs: list[str]) -> str:
    if not record.replayable:
        return "This run cannot be replayed from here: its table came from a pipe."
    spec = f"./{path}" if path.startswith("-") else path
    return " ".join(shlex.join(["rtp", record.command, spec, *outputs, *record.flags]).splitlines())


def _seen_from(folder: str, path: str) -> str:
    try:
        relative = os.path.relpath(os.path.realpath(path), os.path.realpath(folder))
        return (
            relative if "." in relative else os.path.join(".", relative)
        )  # or it may read as a name
    except ValueError:  # on Windows, no relative path leads to another drive
        return os.path.realpath(path)
