"""Answers a flag or a command that does not exist with what the user probably meant."""

import os
import shlex
from collections.abc import Mapping
from difflib import get_close_matches

import click

from rtp_cli.errors import InputError
from rtp_cli.model.parameters import standard_name
from rtp_cli.spec.plot_options import EXAMPLES, FOREIGN_KEYS, PLOT_KEYS
from rtp_cli.spec.sources import names_a_spec
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES


def _flags_of(command: click.Command) -> list[str]:
    return [flag for option in command.params for flag in option.opts if flag.startswith("-")]


def unknown_flag(
    refused: str, words: list[str], name: str, commands: Mapping[str, click.Command]
) -> InputError:
    """`refused` is what Click could not read among the `words` of the command `name`."""
    typed = _as_typed(refused, words)
    bare = typed.lstrip("-")
    key = standard_name(bare)
    long_flag = "--" + key.replace("_", "-")
    own_flags = _flags_of(commands[name])
    owners = [other for other in commands if {typed, long_flag} & {*_flags_of(commands[other])}]
    if long_flag in own_flags:
        advice = f"write it with two dashes, as {long_flag}"
    elif key in ARGUMENTS and "-q" in own_flags:
        users = [quantity for quantity in QUANTITIES if key in QUANTITIES[quantity].needs]
        quantity = next((word for word in words if word in users), users[0])
        advice = f"set it in the formula, as in -q 'y = {quantity}({key}=1)'"
    elif owners:
        advice = "it belongs to " + ", ".join(f"rtp {owner}" for owner in owners)
    elif (key in PLOT_KEYS or key in FOREIGN_KEYS) and "--plot" in own_flags:
        example = (EXAMPLES | FOREIGN_KEYS).get(key, f"{key}=VALUE")
        advice = f"use --plot, as in --plot {example}"
    elif key in QUANTITIES and "-q" in own_flags:
        advice = f"to compute it, write -q {key}"
    elif len(bare) > 2 and (nearest := get_close_matches(long_flag, own_flags, n=1, cutoff=0.75)):
        advice = f"did you mean {nearest[0]}?"
    elif "--var" in own_flags and bare.isidentifier() and len(bare) <= 3:  # such as --D or --Pe
        advice = f"for a name of your own, use --var, as in --var {bare}=1"
    else:
        advice = f"see rtp {name} --help"
    return InputError(f"rtp {name} has no flag {typed}; {advice}")


def _as_typed(refused: str, words: list[str]) -> str:
    """The whole flag, as it was typed. Click refuses -alpha as -a."""
    start = refused.lower().replace("_", "-")
    for word in words:
        flag = word.partition("=")[0]
        spelt = flag.lower().replace("_", "-")
        if spelt == start or (len(start) == 2 and spelt.startswith(start)):
            return flag
    return refused


def unknown_command(words: list[str], commands: list[str]) -> InputError:
    typed, *rest = words
    if standard_name(typed) in QUANTITIES:
        advice = f"run: {shlex.join(['rtp', 'sweep', '-q', *words])}"
    elif names_a_spec(typed) or os.path.isfile(typed):
        command = "sweep" if names_a_spec(typed) else "fit"
        advice = f"run: {shlex.join(['rtp', command, typed, *rest])}"
    elif nearest := get_close_matches(typed.lower(), commands, n=1):
        advice = f"did you mean {nearest[0]}?"
    else:
        advice = "rtp --help lists the commands"
    return InputError(f"there is no command {shlex.quote(typed)}; {advice}")
