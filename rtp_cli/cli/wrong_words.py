"""Answers a flag or a command that does not exist with what the user probably meant."""

import os
import shlex
from collections.abc import Mapping
from difflib import get_close_matches
from itertools import takewhile

import click

from rtp_cli.errors import InputError
from rtp_cli.model.parameters import standard_name
from rtp_cli.spec.plot_options import (
    PLOT_KEYS,
    PlotSetting,
    as_flags,
    corrected_value,
    our_settings,
)
from rtp_cli.spec.sources import names_a_spec
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

SYMBOL_LENGTH = 3  # A flag as short as --D or --Pe is taken to be the user's own symbol.


def flags_of(command: click.Command) -> list[str]:
    return [flag for option in command.params for flag in option.opts if flag.startswith("-")]


def unknown_flag(
    refused: str, words: list[str], name: str, commands: Mapping[str, click.Command]
) -> InputError:
    """`refused` is what Click could not read among the `words` of the command `name`."""
    typed, value = _flag_and_value(refused, words)
    bare = typed.lstrip("-")
    key = standard_name(bare)
    long_flag = "--" + key.replace("_", "-")
    own_flags = flags_of(commands[name])
    owners = [other for other in commands if {typed, long_flag} & {*flags_of(commands[other])}]
    if long_flag in own_flags:
        advice = f"write it with two dashes, as {long_flag}"
    elif key in ARGUMENTS and "-q" in own_flags:
        users = [quantity for quantity in QUANTITIES if key in QUANTITIES[quantity].needs]
        quantity = next((word for word in words if word in users), users[0])
        advice = f"set it in the formula, as in -q 'y = {quantity}({key}={value or 1})'"
    elif owners:
        advice = "it belongs to " + ", ".join(f"rtp {owner}" for owner in owners)
    elif key in PLOT_KEYS and "--plot" in own_flags:
        advice = f"write {as_flags([PlotSetting(key, corrected_value(key, value) or 'VALUE')])}"
    elif len(bare) > 1 and "--plot" in own_flags and (settings := our_settings(bare, value)):
        advice = f"write {as_flags(settings)}"
    elif key in QUANTITIES and "-q" in own_flags:
        advice = f"to compute it, write -q {key}"
    elif len(bare) > 2 and (nearest := get_close_matches(long_flag, own_flags, n=1, cutoff=0.75)):
        advice = f"did you mean {nearest[0]}?"
    elif "--var" in own_flags and bare.isidentifier() and len(bare) <= SYMBOL_LENGTH:
        advice = f"for a name of your own, write --var {bare}={shlex.quote(value or 'VALUE')}"
    else:
        advice = f"see rtp {name} --help"
    return InputError(f"rtp {name} has no flag {typed}; {advice}")


def _flag_and_value(refused: str, words: list[str]) -> tuple[str, str]:
    """The flag as it was typed, and its values with commas. Click refuses -alpha as -a."""
    start = refused.lower().replace("_", "-")
    for place, word in enumerate(words):
        flag, equals, value = word.partition("=")
        spelt = flag.lower().replace("_", "-")
        if spelt == start or (len(start) == 2 and spelt.startswith(start)):
            following = takewhile(_is_value, words[place + 1 :])
            return flag, value if equals else ",".join(following)
    return refused, ""


def _is_value(word: str) -> bool:
    return not word.startswith("-") or word[1:2].isdigit()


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
