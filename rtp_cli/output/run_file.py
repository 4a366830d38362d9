"""NAME.run.yaml, which goes beside a table and makes it again."""

import os
import shlex
from contextlib import suppress
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

from rtp_cli.output.output_files import same_file
from rtp_cli.output.tables.writers import FILE_FORMATS
from rtp_cli.planning.record import Record
from rtp_cli.reading.input_files import FilePath
from rtp_cli.reading.sections import RcSetting
from rtp_cli.reading.yaml_tree import MAX_BYTES

SUFFIX = ".run.yaml"
_TABLE_FLAGS = ("-o", "--samples")
_FROM_A_PIPE = "This run cannot be replayed from here: its table came from a pipe."


class RunFiles(NamedTuple):
    texts: dict[str, str]  # by path
    remarks: list[str]  # to be made once they are written


def run_files_for(record: Record, tables: dict[str, str]) -> RunFiles:
    """`tables` holds the path of each table that is being written, and the flag that named it."""
    by_stem: dict[str, dict[str, str]] = {}
    for table, flag in tables.items():
        by_stem.setdefault(os.path.splitext(table)[0], {})[table] = flag

    found = RunFiles({}, [])
    for stem, written in by_stem.items():
        found.texts[stem + SUFFIX] = _text(record, stem + SUFFIX, written)
        for table, flag in written.items():
            # A record that was kept for the old table would pass for that of the new one.
            if (kept := _Stored.at(table + SUFFIX)) and table in kept.tables():
                found.texts[kept.path] = _text(record, kept.path, {table: flag})
        if older := _Stored.at(stem + SUFFIX):
            _keep_older_records(older, written, found)
    return found


def _keep_older_records(older: "_Stored", written: dict[str, str], found: RunFiles) -> None:
    """z.csv and z.dat share z.run.yaml. Writing one must not cost the other its record."""
    for table in older.tables():
        if not os.path.isfile(table) or any(same_file(table, other) for other in written):
            continue
        path = table + SUFFIX
        text = older.text_for(table, path)
        there = _Stored.at(path)
        if there is None or there.text != text:
            found.texts[path] = text
            found.remarks.append(f"the record of {table} is kept as {path}")


class _Stored(NamedTuple):
    """A run file that an earlier run wrote."""

    path: str
    text: str

    @classmethod
    def at(cls, path: str) -> "_Stored | None":
        if not os.path.isfile(path):
            return None
        with suppress(OSError), open(path, encoding="utf-8", errors="replace") as file:
            return cls(path, file.read(MAX_BYTES))
        return None

    def _command(self) -> list[str]:
        """The words of its first line; none if that is not a command."""
        with suppress(ValueError):
            if self.text.startswith("# rtp "):
                return shlex.split(self.text.partition("\n")[0].removeprefix("#"))
        return []

    def tables(self) -> list[str]:
        """The tables that it describes, which lie beside it."""
        if self.text.startswith(f"# {_FROM_A_PIPE}"):  # it names none, so any of them may be its
            names = [f"{self.path.removesuffix(SUFFIX)}.{kind}" for kind in FILE_FORMATS]
            return [name for name in names if not os.path.exists(name + SUFFIX)]
        named = [word for flag, word in pairwise(self._command()) if flag in _TABLE_FLAGS]
        folder = os.path.dirname(self.path)
        return [os.path.join(folder, os.path.basename(name)) for name in named]

    def text_for(self, table: str, path: str) -> str:
        """Its text if it were at `path`, with a first line that makes only this table again."""
        if not (words := self._command()):
            return self.text
        command = [*words[:2], _as_argument(path)]
        for flag, word in zip(words[3::2], words[4::2], strict=False):
            if flag not in _TABLE_FLAGS:
                command += [flag, word]
            elif os.path.basename(word) == os.path.basename(table):
                command += [flag, table]
        return f"# {_one_line(command)}\n" + self.text.partition("\n")[2]


def _text(record: Record, path: str, tables: dict[str, str]) -> str:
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
    Dumper.add_representer(RcSetting, lambda dumper, setting: dumper.represent_data(setting.value))
    Dumper.add_representer(
        FilePath, lambda dumper, to: dumper.represent_str(_seen_from(folder, to))
    )
    data = yaml.dump(record.data, Dumper=Dumper, sort_keys=False, allow_unicode=True)
    return f"# {_replay(record, path, tables)}\n{data}"


def _replay(record: Record, path: str, tables: dict[str, str]) -> str:
    if not record.replayable:
        return _FROM_A_PIPE
    outputs = [word for table, flag in tables.items() for word in (flag, table)]
    return _one_line(["rtp", record.command, _as_argument(path), *outputs, *record.flags])


def _as_argument(path: str) -> str:
    return f"./{path}" if path.startswith("-") else path


def _one_line(command: list[str]) -> str:
    return " ".join(shlex.join(command).splitlines())


def _seen_from(folder: str, path: str) -> str:
    try:
        relative = os.path.relpath(os.path.realpath(path), os.path.realpath(folder))
        return (
            relative if "." in relative else os.path.join(".", relative)
        )  # or it may read as a name
    except ValueError:  # on Windows, no relative path leads to another drive
        return os.path.realpath(path)
