"""Writes commands.md from each command's --help."""

import re
from pathlib import Path

import click

from rtp_cli.cli.commands import rtp
from rtp_cli.cli.flags import FORMULA_NOTE, NAMES_ELSEWHERE, PLOT_NOTE, QUANTITIES_NOTE, VALUES_NOTE

INTRODUCTION = """# Commands

This page is made from `--help` by `make docs`. Each flag is shown only once, and most are under
`rtp sweep`. `rtp COMMAND --help` shows all that a command takes, with notes on
[values](specs.md#values-and-axes), [formulas](formulas.md), [quantities](model.md#quantities) and
[plot settings](plots.md#settings).
"""
# Other pages of the manual say what these notes say.
NOTES = (VALUES_NOTE, FORMULA_NOTE, QUANTITIES_NOTE, NAMES_ELSEWHERE, PLOT_NOTE)


def words(text: str) -> str:
    """The text without its layout, which differs from one command to another."""
    return " ".join(text.replace("\b", "").split())


def new_part(paragraph: str, shown: set[str]) -> str:
    """A paragraph of help without the flags or notes that have been shown, or "" if none is new."""
    if words(paragraph) in shown:
        return ""
    heading, *flags = re.split(r"\n(?=  -)", paragraph)
    if not flags or not heading.endswith(":"):
        return paragraph
    new_flags = [flag for flag in flags if words(flag) not in shown]
    shown.update(map(words, flags))
    return "\n".join([heading, *new_flags]) if new_flags else ""


def reference() -> str:
    top = click.Context(rtp, info_name="rtp", terminal_width=96, **rtp.context_settings)
    names = dict.fromkeys(["sweep", *rtp.list_commands(top)])  # sweep has the most flags
    contexts = [top, *(click.Context(rtp.get_command(top, name), top, name) for name in names)]
    shown = set(map(words, NOTES))
    sections = [INTRODUCTION]
    for context in contexts:
        parts = [new_part(paragraph, shown) for paragraph in context.get_help().split("\n\n")]
        text = "\n\n".join(filter(None, parts))
        sections.append(f"## {context.command_path}\n\n```text\n{text}\n```\n")
    return "\n".join(sections)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(reference(), encoding="utf-8")
