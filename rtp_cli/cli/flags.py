"""The flags that commands share, and what the shell offers for them at a Tab."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import click

from rtp_cli.engine.choices import DEFAULT_PARTICLES
from rtp_cli.engine.planner import MAX_POINTS
from rtp_cli.errors import warn
from rtp_cli.model.parameters import CONTINUOUS, FITTABLE, PARAMETERS, Parameter
from rtp_cli.spec.plot_options import PLOT_KEYS
from rtp_cli.tables.text import number_text
from rtp_cli.tables.writers import TABLE_FORMATS, WRITERS
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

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
    from rtp_cli.spec.sources import bundled_specs

    return [name for name in bundled_specs() if name.startswith(typed)]


Decorator = Callable[[Any], Any]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def together(decorators: Iterable[Decorator]) -> Decorator:
    """One decorator that adds all of these flags, in this order."""
    listed = list(decorators)

    def apply(function: Any) -> Any:
        for decorator in reversed(listed):
            function = decorator(function)
        return function

    return apply


def _only_one(_: click.Context, option: click.Parameter, values: tuple[str, ...]) -> str | None:
    """Click would keep the last of a repeated flag, and silently lose the others."""
    if len(set(values)) > 1:
        advice = ", with commas for a list" if option.metavar in ("VALUES", "NAMES") else ""
        raise click.UsageError(f"{option.opts[0]} is given twice; give it once{advice}.")
    return values[0] if values else None


def last_one(_: click.Context, option: click.Parameter, values: tuple[str, ...]) -> str | None:
    """For the flags that scripts may already repeat, and so cannot be refused."""
    if len(set(values)) > 1:
        warn(f"{option.opts[0]} is given twice, and only the last, {values[-1]}, is used")
    return values[-1] if values else None


def _text(*names: str, metavar: str, help: str, offers: Completer | None = None) -> Decorator:
    """A flag that takes one piece of text, and may be given only once."""
    return click.option(
        *names, metavar=metavar, help=help, multiple=True, callback=_only_one, shell_complete=offers
    )


def _parameter_flag(parameter: Parameter) -> Decorator:
    default = parameter.default
    text = f"{parameter.meaning[0].upper()}{parameter.meaning[1:]}"
    text += ", summing to 1." if parameter.name == "pmf" else f": {parameter.allowed}."
    if default is not None:
        text += f"  [default: {default if isinstance(default, str) else number_text(default)}]"
    offered = [*parameter.words, *dict(parameter.named_values)]
    return _text(flag(parameter.name), metavar="VALUES", help=text, offers=words(offered))


def parameters(reads: str, *arguments: str) -> Decorator:
    """The optional spec, and flags for the model and for these arguments of quantities."""
    wanted = [p for name, p in PARAMETERS.items() if name not in ARGUMENTS or name in arguments]
    variables = click.option(
        "--var",
        multiple=True,
        metavar="NAME=VALUES",
        help="A name for formulas. Repeat it for more.",
    )
    return together(
        [
            click.argument("spec", required=False, metavar=reads, shell_complete=files),
            *map(_parameter_flag, wanted),
            variables,
        ]
    )


quiet = click.option("--quiet", is_flag=True, help="Show only warnings and errors.")


def _quantities(help: str, key: str = "quantities") -> Decorator:
    offers = words(QUANTITIES)
    names = ("-q", "--quantity", key)
    return click.option(*names, multiple=True, metavar="NAME", shell_complete=offers, help=help)


max_points = _text(
    "--max-points", metavar="N", help=f"Allow this many rows.  [default: {MAX_POINTS:.0e}]"
)
grids = together(
    [
        _text(
            "--points",
            metavar="FILE",
            help="Take the points from a table's rows; - is stdin.",
            offers=files,
        ),
        max_points,
        click.option(
            "--wide",
            flag_value="true",
            default=None,
            help="Write the plot's x, and a column for each curve.",
        ),
    ]
)
outputs = together(
    [
        click.option(
            "-o",
            "--output",
            multiple=True,
            metavar="PATH",
            shell_complete=files,
            help=f"Write a table (.{' .'.join(TABLE_FORMATS)}) or a plot "
            "(.png .pdf .svg .eps .tif); - is stdout. Repeat it for more.",
        ),
        click.option(
            "--format",
            type=click.Choice(list(WRITERS), case_sensitive=False),
            multiple=True,
            callback=last_one,
            help="How to print.  [default: table on a terminal, csv in a pipe]",
        ),
        _text("--select", metavar="COLUMNS", help="Write only these columns, in this order."),
        _text("--digits", metavar="N", help="Round results to this many significant digits."),
        _text("--title", metavar="TEXT", help="The plot's title."),
        click.option(
            "--plot",
            multiple=True,
            metavar="KEY=VALUE",
            shell_complete=words(f"{key}=" for key in PLOT_KEYS),
            help="Change the plot, as in yscale=log or xlim=0,5. Repeat it for more. "
            "rtp sweep --help explains the keys.",
        ),
        click.option(
            "--data",
            multiple=True,
            metavar="FILE",
            shell_complete=files,
            help="Draw this table's points over the curves. Name its columns as the axes are "
            "named, as in r,mfpt,error.",
        ),
        click.option(
            "--trust-spec", is_flag=True, help="Let a spec or a style file turn on LaTeX."
        ),
        click.option("--open", is_flag=True, help="Show the plot in the system's viewer."),
        quiet,
    ]
)
times = together(
    [
        _text(
            "--over",
            metavar="NAMES",
            help=f"What to fit, among {', '.join(FITTABLE)}.  [default: only test the model]",
            offers=words(FITTABLE),
        ),
        _text(
            "--time",
            metavar="COLUMN",
            help="The times, or a formula such as 'stop - start'.  "
            "[default: time, t, or the only one]",
        ),
        _text(
            "--event",
            metavar="COLUMN",
            help="1, true or dead where absorbed, and 0, false or censored where last seen alive; "
            "or COLUMN=TEXT, or a formula such as 'status == 2', or 1 for all.",
        ),
        _text("--count", metavar="COLUMN", help="How many particles each row stands for."),
        _text(
            "--resolution",
            metavar="DT",
            help="Absorption came at most this long before each time: a number, a column, "
            "or a formula such as 'right - left'.",
        ),
        _text("--t-max", metavar="TIME", help="When particles whose time is inf were last seen."),
        _text(
            "--means",
            metavar="COLUMN",
            help="Each row is a measured mean time, in this column. It needs --error.",
        ),
        _text(
            "--error",
            metavar="COLUMN",
            help="The standard error of each mean, or a formula such as 'sd/sqrt(n)'.",
        ),
        _text("--by", metavar="COLUMN", help="Make a separate fit for each of its values."),
        _quantities(
            "What to predict from the fit, with a 95% interval: a quantity, or NAME=FORMULA. "
            "Repeat it for more.",
            key="predict",
        ),
    ]
)
within = _text(
    "--within",
    metavar="LOW:HIGH",
    help="Where to look.  [default: every value that the parameter can take]",
)
optimum = together(
    [
        _text(
            "--over",
            metavar="NAME",
            help="The parameter or variable to vary; or r,alpha together.  [default: r]",
            offers=words(CONTINUOUS),
        ),
        _text(
            "--minimize",
            metavar="FORMULA",
            help="What to make least: a quantity, a formula, or NAME=FORMULA.  [default: mfpt]",
            offers=words(QUANTITIES),
        ),
        within,
    ]
)
roots = together(
    [
        click.argument("equation", nargs=-1, metavar=""),
        _text(
            "--over",
            metavar="NAME",
            help="The parameter or variable to solve for.  [required]",
            offers=words(CONTINUOUS),
        ),
        within,
    ]
)
one_path = together(
    [
        _text("--seed", metavar="N", help="Random seed.  [default: drawn and reported]"),
        _text("--t-max", metavar="TIME", help="Cut off particles that are not absorbed by then."),
        _text(
            "--max-events",
            metavar="N",
            help="Refuse to simulate more events.  [default: 1e10, or 1e6 for one path]",
        ),
    ]
)
simulation = together(
    [
        _text(
            "-n",
            "--n",
            metavar="N",
            help=f"Particles for each point.  [default: {DEFAULT_PARTICLES}]",
        ),
        one_path,
        _text("--pick", metavar="K", help="Simulate only K evenly spread values of each axis."),
    ]
)
processes = _text(
    "--workers", metavar="N", help="Processes for slow work.  [default: one for each core]"
)
scheduler = _text("--scheduler", metavar="ADDRESS", help="Run it on this Dask scheduler instead.")
checks = together(
    [
        click.option(
            "--check",
            is_flag=True,
            help="Exit with 1 on disagreement (false alarms: 0.1% of runs).",
        ),
        click.option(
            "--samples",
            multiple=True,
            callback=last_one,
            shell_complete=files,
            metavar="FILE",
            help="Write each particle's time, collisions and resets.",
        ),
    ]
)
GROUPS: dict[str, Decorator] = {
    "quantities": _quantities(
        "What to compute: a name, or NAME=FORMULA. Repeat it for more.  [default: mfpt]"
    ),
    "more_quantities": _quantities(
        "Also compute this: a name, or NAME=FORMULA. Repeat it for more."
    ),
    "outputs": together([grids, outputs]),
    "fit_outputs": together([max_points, outputs]),
    "times": times,
    "optimum": optimum,
    "roots": roots,
    "one_path": one_path,
    "simulation": simulation,
    "workers": together([processes, scheduler]),
    "checks": checks,
}
