"""Writes commands.md from each command's --help."""

from pathlib import Path

import click

from rtp_cli.cli.commands import rtp
from rtp_cli.planning.command_list import COMMANDS


def reference() -> str:
    top = click.Context(rtp, info_name="rtp", terminal_width=96, **rtp.context_settings)
    names = [*COMMANDS, "figures", "specs"]
    contexts = [top, *(click.Context(rtp.get_command(top, name), top, name) for name in names)]
    sections = (f"## {c.command_path}\n\n```text\n{c.get_help()}\n```\n" for c in contexts)
    return "\n".join(["# Commands\n", "`make docs` writes this page from `--help`.\n", *sections])


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(reference(), encoding="utf-8")
