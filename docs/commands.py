"""Writes commands.md from each command's --help."""

import re
from pathlib import Path

import click

from rtp_cli.cli.commands import rtp

INTRODUCTION = """# Commands

This page lists every command and flag. It is made from `--help` by `make docs`. Flags that several
commands share are shown only once here, but `rtp COMMAND --help` always shows them all.
"""


def reference() -> str:
    top = click.Context(rtp, info_name="rtp", terminal_width=96, **rtp.context_settings)
    names = dict.fromkeys(["sweep", *rtp.list_commands(top)])  # sweep has the most flags
    contexts = [top, *(click.Context(rtp.get_command(top, name), top, name) for name in names)]
    first_shown: dict[str, str] = {}
    sections = [INTRODUCTION]
    for context in contexts:
        command = context.command_path
        own_paragraphs = []
        shared: dict[str, list[str]] = {}
        for paragraph in context.get_help().split("\n\n"):
            owner = first_shown.setdefault(paragraph, command)
            if owner == command:
                own_paragraphs.append(paragraph)
            elif heading := re.match(r"(\w.*):\n", paragraph):
                shared.setdefault(owner, []).append(heading[1])
        text = "\n\n".join(own_paragraphs)
        sections.append(f"## {command}\n\n```text\n{text}\n```\n")
        for owner, headings in shared.items():
            link = f"[`{owner}`](#{owner.replace(' ', '-')})"
            sections.append(f"It shares these groups with {link}: {', '.join(headings)}.\n")
    return "\n".join(sections)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(reference(), encoding="utf-8")
