"""Turns options into flags, with their --help and what the shell offers for them at a Tab."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import click

from rtp_cli.engine.command import MAX_POINTS, Command
from rtp_cli.errors import warn
from rtp_cli.model.old_names import LATER_PARAMETERS
from rtp_cli.model.parameters import PARAMETERS, Parameter
from rtp_cli.spec.options import COMMON, Option
from rtp_cli.spec.plot_options import PLOT_KEYS
from rtp_cli.tables.text import number_text
from rtp_cli.tables.writers import TABLE_FORMATS, WRITERS
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

Completer = Callable[[click.Context, click.Parameter, str], "list[CompletionItem] | list[str]"]

# Headings of other names come before "Running", unless a command puts them first.
HEADINGS = ("Model", "Quantities", "Output", "Plot", "Variations of the model")
QUIET = Option("quiet", "Show only warnings and errors.")
STRICT = Option("strict", "Fail on a warning, unless it explains a true inf or nan.")
# Every command has these flags, which the command line itself reads.
_SHARED = (
    Option(
        "var", "A name for formulas. Repeat it for more.", "NAME=VALUES", "Model", repeats="all"
    ),
    Option(
        "output",
        f"Write a table (.{' .'.join(TABLE_FORMATS)}) or a plot (.png .pdf .svg .eps .tif); "
        "- is stdout. Repeat it for more.",
        "PATH",
        "Output",
        flags=("-o", "--output"),
        repeats="all",
    ),
    *COMMON,
    Option(
        "format",
        "How to print.  [default: table on a terminal, csv in a pipe]",
        "CHOICE",
        "Output",
        repeats="last",
        offers=WRITERS,
    ),
    Option(
        "plot",
        "Change the plot, as in yscale=log or xlim=0,5. Repeat it for more. "
        "rtp sweep --help explains the keys.",
        "KEY=VALUE",
        "Plot",
        repeats="all",
        offers=[f"{key}=" for key in PLOT_KEYS],
    ),
    Option("title", "The plot's title.", "TEXT", "Plot"),
    Option(
        "data",
        "Draw this table's points over the curves. Name its columns as the axes are named, "
        "as in r,mfpt,error.",
        "FILE",
        "Plot",
        repeats="all",
    ),
    Option("open", "Show the plot in the system's viewer.", heading="Plot"),
    Option("trust_spec", "Let a spec or a style file turn on LaTeX.", heading="Plot"),
    QUIET,
    STRICT,
)
_MAX_POINTS = Option("max_points", f"Allow this many rows.  [default: {MAX_POINTS:.0e}]", "N")


def options_of(command: Command) -> list[Option]:
    """All of a command's options, in the order of its --help within each heading."""
    model = [p for name, p in PARAMETERS.items() if name not in ARGUMENTS]
    names = sorted(command.quantity_arguments, key=lambda name: (len(name), name))
    arguments = [PARAMETERS[name] for name in names]
    return [
        *map(_parameter_option, model),
        *_SHARED,
        *command.options,
        *map(_parameter_option, arguments),
        _MAX_POINTS,
    ]


def _parameter_option(parameter: Parameter) -> Option:
    name, default = parameter.name, parameter.default
    text = f"{parameter.meaning[0].upper()}{parameter.meaning[1:]}"
    if name == "pmf":
        text += ", summing to 1"
    elif name not in LATER_PARAMETERS:  # The many variations get one short line each.
        text += f": {parameter.allowed}"
    text += "."
    if default is not None:
        text += f"  [default: {default if isinstance(default, str) else number_text(default)}]"
    heading = "Variations of the model" if name in LATER_PARAMETERS else "Model"
    heading = "Quantities" if name in ARGUMENTS else heading
    offers = [*parameter.words, *dict(parameter.named_values)]
    return Option(name, text, "VALUES", heading, offers=offers)


def click_flag(option: Option) -> click.Option:
    names = [*(option.flags or [option.flag]), option.name]
    if not option.metavar:
        return click.Option(names, is_flag=True, default=None, help=option.help)
    callback = {"refused": _only_one, "last": _last_one, "all": None}[option.repeats]
    settings: dict[str, Any] = {"metavar": option.metavar}
    if option.metavar == "CHOICE":
        settings = {"type": click.Choice(list(option.offers or ()), case_sensitive=False)}
    elif option.offers is not None:
        settings["shell_complete"] = _words(option.offers)
    elif option.metavar in ("FILE", "PATH", "DIR"):
        settings["shell_complete"] = files
    return click.Option(names, multiple=True, callback=callback, help=option.help, **settings)


def _only_one(_: click.Context, option: click.Parameter, values: tuple[str, ...]) -> str | None:
    """Click would keep the last of a repeated flag, and silently lose the others."""
    if len(set(values)) > 1:
        advice = ", with commas for a list" if option.metavar in ("VALUES", "NAMES") else ""
        raise click.UsageError(f"{option.opts[0]} is given twice; give it once{advice}.")
    return values[0] if values else None


def _last_one(_: click.Context, option: click.Parameter, values: tuple[str, ...]) -> str | None:
    if len(set(values)) > 1:
        warn(f"{option.opts[0]} is given twice, and only the last, {values[-1]}, is used")
    return values[-1] if values else None


def _words(choices: Iterable[str]) -> Completer:
    """Completes the last item of a list such as `poisson,fi`."""
    known = list(choices)

    def offers(_: click.Context, __: click.Parameter, typed: str) -> list[str]:
        before, comma, last = typed.rpartition(",")
        return [before + comma + word for word in known if word.startswith(last.lower())]

    return offers


def files(context: click.Context, option: click.Parameter, typed: str) -> "list[CompletionItem]":
    return click.Path().shell_complete(context, option, typed)


def bundled(_: click.Context, __: click.Parameter, typed: str) -> list[str]:
    from rtp_cli.spec.sources import bundled_specs

    return [name for name in bundled_specs() if name.startswith(typed)]


def write_flags(context: click.Context, command: Command, formatter: click.HelpFormatter) -> None:
    """List the flags under their headings, with those that the command is mainly about first."""
    heading_of = {option.name: option.heading for option in options_of(command)}
    others = [heading for heading in heading_of.values() if heading != "Running"]
    rows: dict[str, list[tuple[str, str]]] = {
        heading: [] for heading in (*command.first_headings, *HEADINGS, *others, "Running")
    }
    for flag in context.command.get_params(context):
        if isinstance(flag, click.Option) and (row := flag.get_help_record(context)):
            rows[heading_of.get(str(flag.name), "Running")].append(row)
    for heading in filter(rows.__getitem__, rows):
        with formatter.section(heading):
            formatter.write_dl(rows[heading], col_max=22)


def help_notes(command: Command) -> list[str]:
    """The paragraphs that follow the flags."""
    notes = [VALUES_NOTE] if command.has_flag("--workers") else []  # One path takes no lists.
    if command.has_flag("-q"):
        notes += [FORMULA_NOTE, NAMES_ELSEWHERE if command.quantities else QUANTITIES_NOTE]
    return [*notes, PLOT_NOTE] if command.follows_spec else notes


VALUES_NOTE = """\b
VALUES can be:
  0.5                 one number
  0.1,0.2,0.5         a list; every combination of lists gets a row
  lin:0:10:101        101 numbers from 0 to 10, in equal steps
  log:0.01:10:200     200 numbers from 0.01 to 10, in equal ratios
  'sqrt(2*alpha)'     a formula"""

FORMULA_NOTE = """\b
A FORMULA uses parameters and quantities, with + - * / ^, sqrt, exp, log
and so on. Brackets after a quantity set parameters for it alone:
  'gain = mfpt(r=0.1)/mfpt(r=best_r)'
  'late = survival(t=60)'"""

PLOT_NOTE = """\b
Keys for --plot, with examples:
  x=mu  y=mfpt,std             what the axes show; results in y share a panel
  color=mu  dash=v  panel=x0   which parameter changes each of these
  xscale=log  yscale=linear    linear, log or symlog
  xlim=0,5  ylim=0,auto        the ranges
  xlabel=TEXT  ylabel=TEXT     the axes' text, with any maths between $ signs
  labels.mfpt=TEXT             new text for a column, also in the legend
  legend=inside                below, inside or none
  mark=true                    mark each minimum
  notes.x=1  notes.y=15        a line at x or y, or notes.text=TEXT at both
  data.label=TEXT              --data's legend text; also data.x and data.y
  kind=contour  levels=5,10    curves, contour or heatmap; the contour levels
  results=mfpt  columns=2      which results get panels, and how many in a row
  colors=red,blue              curves' colours; a map takes colormap=viridis
  style=slides                 paper, slides or grey
  size=6,4  dpi=600            inches, single or double; dots per inch
  rc.font.size=12              any of Matplotlib's settings"""

NAMES_ELSEWHERE = "rtp sweep --help lists the names of the quantities."
QUANTITIES_NOTE = (
    "\b\nNames for -q and for formulas, with the flags that each needs:\n"
    + "\n".join(
        f"  {name:16} {quantity.meaning}"
        + (f" (--{', --'.join(quantity.needs)})" if quantity.needs else "")
        for name, quantity in QUANTITIES.items()
    )
)
