"""The commands. Each is a thin front on the same engine."""

import os
from typing import Any

import click

from rtp_cli.cli import options
from rtp_cli.cli.request import execute
from rtp_cli.errors import InputError
from rtp_cli.output.files import Outputs, is_stream
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES
from rtp_cli.version import __version__

_VALUES = "VALUES is a number, a list (0.1,0.2), lin:FIRST:LAST:POINTS or log:FIRST:LAST:POINTS."
_QUANTITIES = "\b\nQuantities:\n" + "\n".join(
    f"  {name:17} {quantity.meaning}"
    + (f" ({', '.join(quantity.needs)})" if quantity.needs else "")
    for name, quantity in QUANTITIES.items()
)


def _ending(example: str, *notes: str) -> str:
    return "\n\n".join([*notes, f"\b\nExample:\n  {example}"])


def _any_spelling(token: str) -> str:
    return token if len(token) == 1 else token.lower().replace("_", "-")


@click.group(
    context_settings={"help_option_names": ["-h", "--help"], "token_normalize_func": _any_spelling},
    epilog=_ending("rtp sweep --r log:0.01:10:200 --mu 0,1,5 -o tau.csv -o tau.pdf"),
)
@click.version_option(__version__, prog_name="rtp", message="%(prog)s %(version)s")
def rtp() -> None:
    """How long a run-and-tumble particle with resetting takes to be absorbed by a wall.

    Most commands take an optional YAML spec, and flags that override it.
    """


@rtp.command(epilog=_ending("rtp mfpt --r 0.1,0.5,1 --sigma0 -1 --kappa0 2", _VALUES))
@options.parameters()
@options.outputs
def mfpt(**flags: Any) -> None:
    """The mean first-passage time."""
    execute("mfpt", **flags)


@rtp.command(epilog=_ending("rtp sweep --r log:0.01:10:200 -q cv -o cv.png", _VALUES, _QUANTITIES))
@options.parameters(*ARGUMENTS)
@options.quantities
@options.outputs
@options.simulation
def sweep(**flags: Any) -> None:
    """Any quantities over a grid, as curves.

    With a spec NAME.yaml and no -o, it writes NAME.csv and NAME.png here. The simulation
    options put simulated points on curves of mfpt.
    """
    execute("sweep", **flags)


@rtp.command(
    epilog=_ending(
        "rtp contour --r lin:0.02:2:200 --alpha lin:0.05:10:200 -o map.png", _VALUES, _QUANTITIES
    )
)
@options.parameters(*ARGUMENTS)
@options.quantities
@options.outputs
def contour(**flags: Any) -> None:
    """A quantity over two axes, with its least value marked.

    With no -o, it writes NAME.csv and NAME.png here, where NAME is the spec's, or "contour".
    """
    execute("contour", **flags)


@rtp.command(epilog=_ending("rtp delta --mu lin:0:3:61 --alpha 0.5,1,2 -o delta.png", _VALUES))
@options.parameters()
@options.outputs
def delta(**flags: Any) -> None:
    """The extra time taken if a reset also clears the count.

    This is the mean time with the given law and a resetting count, minus the mean time with a
    geometric threshold. Two long axes give contours. With a spec NAME.yaml and no -o, it writes
    NAME.csv and NAME.png here.
    """
    execute("delta", **flags)


@rtp.command(epilog=_ending("rtp optimize --over r,alpha --x0 0.5,1,2", _VALUES))
@options.parameters(*ARGUMENTS)
@options.over
@options.quantities
@options.outputs
def optimize(**flags: Any) -> None:
    """The rates that make the mean time least.

    The optimum column says interior, boundary (a rate is 0 or inf) or none (the mean time is
    infinite at every rate). Quantities named with -q are taken at the optimum.
    """
    execute("optimize", **flags)


@rtp.command(epilog=_ending("rtp distribution --sigma0 -1 -o times.png", _VALUES))
@options.parameters("t")
@options.outputs
def distribution(**flags: Any) -> None:
    """Survival and first-passage density against time.

    With no --t, it picks times that show the whole distribution.
    """
    execute("distribution", **flags)


@rtp.command(epilog=_ending("rtp simulate --r 0.5,1,2 -n 20000 --seed 1 --check", _VALUES))
@options.parameters()
@options.simulation
@click.option(
    "--check", is_flag=True, help="Exit with 1 on disagreement (false alarms: 0.1% of runs)."
)
@click.option(
    "--samples", metavar="FILE", help="Write each particle's time, collisions and resets."
)
@options.outputs
def simulate(**flags: Any) -> None:
    """Simulated mean times beside the exact ones.

    The plot shows simulated points on the exact curve, or for one point, the distribution.
    """
    execute("simulate", **flags)


@rtp.command(epilog=_ending("rtp trajectory --mu 3 --seed 1 -o path.png"))
@options.parameters()
@options.one_path
@options.outputs
def trajectory(**flags: Any) -> None:
    """One simulated path, event by event."""
    execute("trajectory", **flags)


@rtp.command(epilog=_ending("rtp figures 3 7 -o paper"))
@click.argument("names", nargs=-1, metavar="[N]...")
@click.option(
    "-o", "--output", default="figures", metavar="DIR", show_default=True, help="Where to write."
)
@options.quiet
def figures(names: tuple[str, ...], output: str, quiet: bool) -> None:
    """The paper's figures, as figN.csv, figN.png and figN.pdf.

    N is a figure's number, or the name of an example (see rtp specs). The default is every figure.
    """
    from rtp_cli.reading.bundled import find_spec, paper_figures

    typed = [name for item in names for name in item.split(",")] or paper_figures()
    for path in dict.fromkeys(map(find_spec, typed)):
        files = tuple(os.path.join(output, f"{path.stem}.{kind}") for kind in ("csv", "png", "pdf"))
        execute("sweep", spec=str(path), output=files, quiet=quiet)


@rtp.command(epilog=_ending("rtp specs fig3 -o mine.yaml"))
@click.argument("name", required=False)
@click.option("-o", "--output", default="-", metavar="PATH", help="Save it in a new file.")
def specs(name: str | None, output: str) -> None:
    """List the figures' and examples' specs, or copy one to edit."""
    from rtp_cli.reading.bundled import bundled_specs, find_spec, summary

    if name is None:
        text = "".join(f"{key:20} {summary(path)}\n" for key, path in bundled_specs().items())
    else:
        text = find_spec(name).read_text(encoding="utf-8")
    if os.path.exists(output) and not is_stream(output):
        raise InputError(f"{output} exists, and may hold your edits; choose another name")
    with Outputs() as outputs:
        outputs.open(output).write(text.encode())
