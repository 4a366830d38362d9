"""The command line: the commands that the features declare, and those that take no spec."""

import os
import shlex
from typing import Any

import click

from rtp_cli.cli import flags
from rtp_cli.cli.messages import information_as_lines, set_strict
from rtp_cli.cli.request import execute, worker_count
from rtp_cli.commands import COMMANDS
from rtp_cli.engine.command import WORKERS, Command
from rtp_cli.errors import InputError, RunError, inform
from rtp_cli.model.parameters import PARAMETERS, Parameter, standard_name
from rtp_cli.results.output_files import Outputs, is_stream
from rtp_cli.spec.options import Option, flag_for
from rtp_cli.tables.text import parameter_number
from rtp_cli.version import __version__


def _epilog(example: str, *notes: str) -> str:
    return "\n\n".join([*notes, f"\b\nExample:\n  {example}"])


def _any_spelling(token: str) -> str:
    """Lets --local_time and --Local-Time stand for --local-time. One letter keeps its case."""
    return token if len(token) == 1 else token.lower().replace("_", "-")


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words = self._in_standard_spelling(args)
        try:
            return super().parse_args(ctx, list(words))
        except click.NoSuchOption as error:
            from rtp_cli.cli.wrong_words import unknown_flag

            commands = {name: _command_named(name) for name in rtp.list_commands(ctx)}
            raise unknown_flag(error.option_name, words, str(self.name), commands) from None

    def _in_standard_spelling(self, args: list[str]) -> list[str]:
        """Read --R as --r and --α as --alpha. Split -o=a.csv, where Click would keep the =."""
        options = [p for p in self.params if isinstance(p, click.Option) and not p.is_flag]
        take_values = {name for option in options for name in option.opts}
        words: list[str] = []
        for word in args:
            name, equals, value = word.partition("=")
            if words and words[-1] in take_values:
                words.append(word)
            elif name.startswith("--") and standard_name(name[2:]) in (*PARAMETERS, "n"):
                words.append(flag_for(standard_name(name[2:])) + equals + value)
            elif equals and len(name) == 2 and name in take_values:
                words += [name, value]
            else:
                words.append(word)
        return words

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self.name in COMMANDS:
            flags.write_flags(ctx, COMMANDS[self.name], formatter)
        else:
            super().format_options(ctx, formatter)


class _Group(click.Group):
    """Builds a declared command only when it is asked for, since its flags take time to make."""

    command_class = _Command

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(dict.fromkeys([*COMMANDS, *self.commands]))

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        names = self.list_commands(ctx)
        if _any_spelling(args[0]) not in names and not ctx.resilient_parsing:
            from rtp_cli.cli.wrong_words import unknown_command

            raise unknown_command(args, names)
        return super().resolve_command(ctx, args)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command_named(cmd_name) if cmd_name in self.list_commands(ctx) else None


def _command_named(name: str) -> click.Command:
    if name not in rtp.commands:
        rtp.add_command(_click_command(COMMANDS[name]))
    return rtp.commands[name]


@click.group(
    cls=_Group,
    context_settings={"help_option_names": ["-h", "--help"], "token_normalize_func": _any_spelling},
    epilog=_epilog("rtp sweep --r log:0.01:10:200 --mu 0,1,5 -o tau.csv -o tau.pdf"),
)
@click.version_option(__version__, prog_name="rtp", message="%(prog)s %(version)s")
def rtp() -> None:
    """How long a run-and-tumble particle with resetting takes to be absorbed by a wall.

    Flags set the parameters, such as the reset rate --r. Most commands can also read them from a
    spec, which is a YAML file. Flags override the spec. For a command's flags, run
    rtp COMMAND --help.
    """


def _click_command(command: Command) -> click.Command:
    def run(arguments: str | tuple[str, ...] | None, **given: Any) -> None:
        words = [arguments] if isinstance(arguments, str) else list(arguments or ())
        typed = {name: value for name, value in given.items() if value not in (None, (), False)}
        if command.read_arguments:
            typed |= command.read_arguments(words)
        elif words:
            typed["spec"] = words[0]
        set_strict("strict" in typed)
        reads_stdin = not {"-", "/dev/stdin"}.isdisjoint([*words[:1], typed.get("points")])
        with information_as_lines("quiet" in typed, awaits_typing=reads_stdin and os.isatty(0)):
            execute(command, typed)

    arguments = click.Argument(
        ["arguments"],
        required=False,
        nargs=-1 if " " in command.reads else 1,
        metavar=command.reads,
        shell_complete=flags.files,
    )
    options = [flags.click_flag(option) for option in flags.options_of(command) if option.help]
    epilog = _epilog(command.example, *flags.help_notes(command))
    return _Command(command.name, None, run, [arguments, *options], command.help, epilog)


def _output_flag(text: str, metavar: str) -> click.Option:
    return flags.click_flag(
        Option("output", text, metavar, flags=("-o", "--output"), repeats="last")
    )


@rtp.command(
    epilog=_epilog("rtp figures 3 7 -o paper"),
    context_settings={"ignore_unknown_options": True},
    params=[
        click.Argument(["names"], nargs=-1, metavar="[N]...", shell_complete=flags.bundled),
        _output_flag("The folder, or for one figure, a file.  [default: figures]", "DIR"),
        *map(flags.click_flag, (WORKERS, flags.QUIET, flags.STRICT)),
    ],
)
def figures(
    names: tuple[str, ...], output: str | None, workers: str | None, quiet: bool, strict: bool
) -> None:
    """The paper's figures, as figN.csv, figN.png and figN.pdf.

    N is a figure's number, or any name that rtp specs lists. The default is every figure.
    To change one, run it as a spec: rtp sweep fig3 --mu 3.
    """
    from rtp_cli.cli.figures import build_figures
    from rtp_cli.spec.sources import find_spec, paper_figures

    set_strict(strict)
    flag_places = [place for place, name in enumerate(names) if name.startswith("-")]
    if flag_places:
        first_flag = flag_places[0]
        name = find_spec(names[0]).stem if first_flag > 0 else "fig3"
        changed = shlex.join(["rtp", "sweep", name, *names[first_flag:], "-o", f"{name}.pdf"])
        raise InputError(f"rtp figures builds them as they are; to change one, run: {changed}")
    typed = [name for item in names for name in item.split(",")] or paper_figures()
    with information_as_lines(quiet):
        specs = [*dict.fromkeys(map(find_spec, typed))]
        build_figures(specs, "figures" if output is None else output, worker_count(workers))


@rtp.command(
    epilog=_epilog("rtp specs fig3 -o mine.yaml"),
    params=[
        click.Argument(["name"], required=False, shell_complete=flags.bundled),
        _output_flag("Save it in a new file.", "PATH"),
    ],
)
def specs(name: str | None, output: str | None) -> None:
    """List the bundled specs, or copy one to edit."""
    from rtp_cli.spec.sources import find_spec, list_of_specs, tables_of_spec

    output = "-" if output is None else output
    text = list_of_specs() if name is None else find_spec(name).read_text(encoding="utf-8")
    if os.path.exists(output) and not is_stream(output):
        raise InputError(f"{output} exists, and may hold your edits; choose another name")
    with Outputs() as outputs:
        outputs.open(output).write(text.encode())
        if name is None or is_stream(output):
            return
        for source in tables_of_spec(find_spec(name)):  # the files that the spec reads
            copy = os.path.join(os.path.dirname(output), source.name)
            if not os.path.exists(copy):
                outputs.open(copy).write(source.read_bytes())


@rtp.command(
    epilog=_epilog("rtp figures 3\n  rtp compare figures/fig3.csv figures/fig3.csv --rtol 1e-6"),
    params=[
        *(click.Argument([name], shell_complete=flags.files) for name in ("old", "new")),
        *map(
            flags.click_flag,
            (
                Option("rtol", "The relative tolerance.  [default: 1e-9]", "X"),
                Option("atol", "The absolute tolerance.  [default: 0]", "X"),
                Option("select", "Compare only these columns.", "COLUMNS"),
                flags.QUIET,
                flags.STRICT,
            ),
        ),
    ],
)
def compare(old: str, new: str, quiet: bool, strict: bool, **typed: str | None) -> None:
    """Whether two tables agree. If not, the exit status is 1.

    Each column of OLD is compared with NEW's of that name, row by row. Numbers agree if
    |new - old| <= atol + rtol |old|. Text, inf, nan and empty cells must match.
    """
    from rtp_cli.tables.compare import Tolerance, compared

    set_strict(strict)
    rtol, atol = (
        parameter_number(
            Parameter(f"--{name}", ""), default if typed[name] is None else str(typed[name])
        )
        for name, default in (("rtol", "1e-9"), ("atol", "0"))
    )
    with information_as_lines(quiet):
        faults, summary = compared(old, new, Tolerance(rtol, atol), typed["select"])
        for fault in faults:
            click.echo(fault)
        if faults:
            raise RunError(summary)
        inform(summary)
