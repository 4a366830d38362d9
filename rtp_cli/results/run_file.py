"""Writes the run file, NAME.run.yaml, from which the table beside it can be made again.

Its first line is a comment with the command that does so. The rest is the run's full spec.
"""

import os
import shlex
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

from rtp_cli.engine.plan import Record
from rtp_cli.results.output_files import same_file
from rtp_cli.spec.plot_options import RcSetting, YieldingLimits
from rtp_cli.spec.yaml_tree import MAX_BYTES
from rtp_cli.tables.input_files import FilePath
from rtp_cli.tables.writers import TABLE_FORMATS

SUFFIX = ".run.yaml"
_TABLE_FLAGS = ("-o", "--samples")
_FROM_A_PIPE = "This run cannot be replayed from here: its table came from a pipe."


class RunFiles(NamedTuple):
    # What gives the text for each path. Call it after the plot is drawn, which may change a limit.
    texts: dict[str, Callable[[], str]]
    remarks: list[str]  # messages to show once the files are written


def run_files_for(record: Record, tables: dict[str, str]) -> RunFiles:
    """The run files to write. `tables` maps each new table's path to the flag that named it."""
    by_stem: dict[str, dict[str, str]] = {}
    for table, flag in tables.items():
        by_stem.setdefault(os.path.splitext(table)[0], {})[table] = flag

    run_files = RunFiles({}, [])
    for stem, written in by_stem.items():
        run_files.texts[stem + SUFFIX] = partial(_run_file_text, record, stem + SUFFIX, written)
        for table, flag in written.items():
            # An earlier z.csv may have a z.csv.run.yaml of its own. That must be replaced too,
            # or it would seem to describe the new z.csv.
            if (kept := _StoredRunFile.at(table + SUFFIX)) and table in kept.tables():
                run_files.texts[kept.path] = partial(
                    _run_file_text, record, kept.path, {table: flag}
                )
        if older := _StoredRunFile.at(stem + SUFFIX):
            _keep_older_records(older, written, run_files)
    return run_files


def _keep_older_records(
    older: "_StoredRunFile", written: dict[str, str], run_files: RunFiles
) -> None:
    """Give its own run file to each table whose shared run file is about to be replaced.

    For example, z.csv and z.dat share z.run.yaml. If only z.csv is written again, the old run file
    is kept as z.dat.run.yaml.
    """
    for table in older.tables():
        if not os.path.isfile(table) or any(same_file(table, other) for other in written):
            continue
        path = table + SUFFIX
        text = partial(older.text_for, table, path)
        existing = _StoredRunFile.at(path)
        if existing is None or existing.text != text():
            run_files.texts[path] = text
            run_files.remarks.append(f"the record of {table} is kept as {path}")


class _StoredRunFile(NamedTuple):
    """A run file that an earlier run wrote."""

    path: str
    text: str

    @classmethod
    def at(cls, path: str) -> "_StoredRunFile | None":
        if not os.path.isfile(path):
            return None
        with suppress(OSError), open(path, encoding="utf-8", errors="replace") as file:
            return cls(path, file.read(MAX_BYTES))
        return None

    def _command(self) -> list[str]:
        """The words of the command on the first line, or an empty list if there is no command."""
        with suppress(ValueError):
            if self.text.startswith("# rtp "):
                return shlex.split(self.text.partition("\n")[0].removeprefix("#"))
        return []

    def tables(self) -> list[str]:
        """The paths of the tables that this run file describes, which lie in its folder."""
        if self.text.startswith(f"# {_FROM_A_PIPE}"):
            # It names no table, so it may describe any that has the same stem and no run file.
            names = [f"{self.path.removesuffix(SUFFIX)}.{kind}" for kind in TABLE_FORMATS]
            return [name for name in names if not os.path.exists(name + SUFFIX)]
        named = [word for flag, word in pairwise(self._command()) if flag in _TABLE_FLAGS]
        folder = os.path.dirname(self.path)
        return [os.path.join(folder, os.path.basename(name)) for name in named]

    def text_for(self, table: str, path: str) -> str:
        """The text for a copy at `path`, whose first line makes only `table` again."""
        if not (words := self._command()):
            return self.text
        # The words are: rtp, the command, the run file, and then pairs of a flag and its value.
        command = [*words[:2], _as_argument(path)]
        for flag, word in zip(words[3::2], words[4::2], strict=False):
            if flag not in _TABLE_FLAGS:
                command += [flag, word]
            elif os.path.basename(word) == os.path.basename(table):
                command += [flag, table]
        return f"# {_one_line(command)}\n" + self.text.partition("\n")[2]


def _run_file_text(record: Record, path: str, tables: dict[str, str]) -> str:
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
    for sequence in (list, YieldingLimits):
        Dumper.add_representer(sequence, flow_if_flat)
    Dumper.add_representer(RcSetting, lambda dumper, setting: dumper.represent_data(setting.value))
    Dumper.add_representer(
        FilePath, lambda dumper, to: dumper.represent_str(_relative_path(folder, to))
    )
    data = yaml.dump(record.data, Dumper=Dumper, sort_keys=False, allow_unicode=True)
    return f"# {_replay_command(record, path, tables)}\n{data}"


def _replay_command(record: Record, path: str, tables: dict[str, str]) -> str:
    if not record.replayable:
        return _FROM_A_PIPE
    outputs = [word for table, flag in tables.items() for word in (flag, table)]
    return _one_line(
        ["rtp", str(record.data["command"]), _as_argument(path), *outputs, *record.flags]
    )


def _as_argument(path: str) -> str:
    """The path in a form that cannot be mistaken for a flag."""
    return f"./{path}" if path.startswith("-") else path


def _one_line(command: list[str]) -> str:
    return " ".join(shlex.join(command).splitlines())


def _relative_path(folder: str, path: str) -> str:
    """How a run file in `folder` refers to `path`."""
    try:
        relative = os.path.relpath(os.path.realpath(path), os.path.realpath(folder))
    except ValueError:  # on Windows, no relative path leads to another drive
        return os.path.realpath(path)
    # Without a dot, the path might be read back as a name.
    return relative if "." in relative else os.path.join(".", relative)
