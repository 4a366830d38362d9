"""What the shell offers at a Tab."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

Completer = Callable[[click.Context, click.Parameter, str], "list[CompletionItem] | list[str]"]


def words(choices: Iterable[str]) -> Completer:
    """Completes the last item of a list such as `poisson,fi`."""
    known = list(choices)

    def offers(_: click.Context, __: click.Parameter, typed: str) -> list[str]:
        before, comma, last = typed.rpartition(",")
        return [before + comma + word for word in known if word.startswith(last.lower())]

    return offers


def files(context: click.Context, option: click.Parameter, typed: str) -> "list[CompletionItem]":
    return click.Path().shell_complete(context, option, typed)


def bundled(_: click.Context, __: click.Parameter, typed: str) -> list[str]:
    from rtp_cli.reading.bundled import bundled_specs

    return [name for name in bundled_specs() if name.startswith(typed)]
