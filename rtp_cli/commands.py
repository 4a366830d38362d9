"""Every command that takes a spec, gathered from the features, and the start of a run."""

from typing import Any

from rtp_cli.engine.command import Command, Request
from rtp_cli.errors import unknown, warn_unused
from rtp_cli.features.fit import command as fit
from rtp_cli.features.simulate import command as simulate
from rtp_cli.features.solve import command as solve
from rtp_cli.features.sweep import command as sweep
from rtp_cli.model.parameters import standard_name
from rtp_cli.results.result import Result
from rtp_cli.spec.options import COMMON, Keys, flag_for, keys_of
from rtp_cli.tables.text import located

_DECLARED = [
    *map(simulate.with_simulated_points, sweep.COMMANDS),
    *solve.COMMANDS,
    *simulate.COMMANDS,
    *fit.COMMANDS,
]
COMMANDS = {command.name: command for command in _DECLARED}
SPEC_KEYS = keys_of([*COMMON, *(option for command in _DECLARED for option in command.options)])


def start(request: Request) -> Result:
    """Plan a run, or refuse it. The work is done as the result's rows are read."""
    request = _with_command_to_run(request)
    command, spec = request.command, request.spec
    options = _usable(spec.options, keys_of([*COMMON, *command.options]))
    for name in sorted(
        request.flags_without_keys.keys() - {option.name for option in command.options}
    ):
        _warn_of_foreign(flag_for(name), name)
    return command.start(request._replace(spec=spec._replace(options=options)))


def _usable(options: dict[str, Any], keys: Keys) -> dict[str, Any]:
    """The options that are among a command's `keys`. Each of the others gets a warning."""
    kept = {}
    for key, value in options.items():
        if (declared := keys.get(key)) is None:
            _warn_of_foreign(key, key)
        else:
            kept[key] = _usable(value, declared) if isinstance(declared, dict) else value
    return kept


def _with_command_to_run(request: Request) -> Request:
    """`rtp sweep` runs the command that its spec calls for. Any other runs as it was typed."""
    typed, spec = request.command, request.spec
    if (text := spec.options.get("command")) is not None:
        if standard_name(text) not in COMMANDS:
            with located(spec.places["command"]):
                raise unknown("command", text, COMMANDS)
        named = COMMANDS[standard_name(text)]
        if typed.follows_spec or typed is named:
            adds = request.adds_quantities or "versions" in spec.options  # A replay holds its -q.
            return request._replace(command=named, adds_quantities=adds)
    # Several commands use `over`, so those that are declared later, with keys of their own, win.
    for command in reversed(_DECLARED) if typed.follows_spec else ():
        if any(spec.options.get(key) for key in command.called_for_by):
            return request._replace(command=command)
    return request


def _warn_of_foreign(typed: str, name: str) -> None:
    def uses(command: Command) -> bool:
        return any(name in (option.section, option.name) for option in command.options)

    *others, last = (f"rtp {command.name}" for command in filter(uses, _DECLARED))
    users = f"{', '.join(others)} and {last} use" if others else f"{last} uses"
    warn_unused(typed, f"only {users} it")
