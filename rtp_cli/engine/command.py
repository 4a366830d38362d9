"""What a command is. Each feature declares its own, and the shared code reads only these fields."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

from rtp_cli.spec.options import POINTS, WIDE, Option
from rtp_cli.spec.spec import Spec
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

MAX_POINTS = 10**8  # A larger table fills many gigabytes, and is more likely a typing error.

Flags = dict[str, Any]  # The flags that were typed, as text, by the names of their options.


class Command(NamedTuple):
    name: str
    help: str
    example: str  # A command line that ends its --help.
    # This plans the run, and returns its `Result`. It should import what it needs when it is
    # called, so that the other commands start quickly.
    start: Callable[[Request], Any]
    options: tuple[Option, ...]  # Those that it has beyond the ones that every command has.
    quantities: tuple[str, ...] = ()  # What it computes. If there are none, the user chooses.
    quantity_arguments: frozenset[str] = ARGUMENTS  # It has flags for these, such as t and x.
    # This says when it writes NAME.csv and NAME.png if there is no -o. Otherwise it prints.
    saves: Literal["never", "with a spec", "always"] = "never"
    # "by size" draws contours if two axes are too long for curves. A spec's plot kind may override
    # the first two choices.
    draws: Literal["curves", "by size", "contours only", "curves only"] = "curves"
    chooses_times: bool = False  # Whether it finds values of t, if it is given none.
    follows_spec: bool = False  # Whether it runs the command that the spec calls for instead.
    called_for_by: tuple[str, ...] = ()  # A spec that has any of these keys calls for it.
    first_headings: tuple[str, ...] = ()  # Its --help begins with the flags under these.
    reads: str = "[SPEC]"  # Its arguments, as --help names them.
    # If its arguments are more than a spec, this turns them into flags.
    read_arguments: Callable[[list[str]], Flags] | None = None

    def has_flag(self, flag: str) -> bool:
        return any(option.help and option.flag == flag for option in self.options)


class Resources(NamedTuple):
    """What changes where and whether a plan runs, but never its result."""

    workers: int = 1
    scheduler: str | None = None  # The address of a Dask scheduler.
    max_points: int = MAX_POINTS


class Request(NamedTuple):
    """All that the user has asked of a command."""

    command: Command
    spec: Spec  # It already holds the flags that have spec keys.
    resources: Resources = Resources()
    flags_without_keys: Mapping[str, Any] = MappingProxyType({})  # such as --check
    adds_quantities: bool = False  # Whether those asked for join the command's own quantities.


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # Linux may allow a process only some of the cores.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


CHOSEN_QUANTITIES = Option(
    "quantities",
    "What to compute: a name, or NAME=FORMULA. Repeat it for more.  [default: mfpt]",
    "NAME",
    "Quantities",
    flags=("-q", "--quantity"),
    repeats="all",
    offers=QUANTITIES,
)
MORE_QUANTITIES = CHOSEN_QUANTITIES._replace(
    help="Also compute this: a name, or NAME=FORMULA. Repeat it for more."
)
WORKERS = Option("workers", "Processes for slow work.  [default: one for each core]", "N")
PARALLEL = (WORKERS, Option("scheduler", "Run it on this Dask scheduler instead.", "ADDRESS"))
GRID = (POINTS, WIDE)  # The options of a table that has a row for each point.
