"""Lays out a command's --help: its flags under headings, with the most used first."""

import click

from rtp_cli.engine.command_list import Work
from rtp_cli.model.own_names import LATER_PARAMETERS
from rtp_cli.model.parameters import MODEL_PARAMETERS
from rtp_cli.theory.quantities import ARGUMENTS, QUANTITIES

Headings = dict[str, list[str]]  # Under each heading, the names of its flags' values, in order.

_SHARED: Headings = {
    "Model": [*(n for n in MODEL_PARAMETERS if n not in LATER_PARAMETERS), "var", "points"],
    "Quantities": ["quantities", *sorted(ARGUMENTS, key=lambda name: (len(name), name))],
    "Output": ["output", "select", "digits", "format", "wide"],
    "Plot": ["plot", "title", "data", "open", "trust_spec"],
    "Variations of the model": list(LATER_PARAMETERS),
    "Simulation": ["n", "seed", "check", "samples", "t_max", "pick", "max_events"],
    "Running": ["quiet", "workers", "scheduler", "max_points"],
}
_SEARCH: Headings = {"Search": ["over", "minimize", "within"]}
_SIMULATION: Headings = {"Simulation": _SHARED["Simulation"]}
# The flags that a command is mainly about come before the shared ones.
_FIRST: dict[Work, Headings] = {
    Work.OPTIMUM: _SEARCH,
    Work.ROOTS: _SEARCH,
    Work.SIMULATION: _SIMULATION,
    Work.PATH: _SIMULATION,
    Work.FIT: {
        "Fit": ["over", "predict", "by"],
        "File of times": ["time", "event", "resolution", "count", "t_max", "means", "error"],
    },
}

VALUES_NOTE = """\b
VALUES can be:
  0.5                 one number
  0.1,0.2,0.5         a list; every combination of lists gets a row
  lin:0:10:101        101 numbers from 0 to 10, in equal steps
  log:0.01:10:200     200 numbers from 0.01 to 10, in equal ratios
  'sqrt(2*alpha)'     a formula"""

FORMULA_NOTE = """\b
A FORMULA uses parameters and quantities, with + - * / ^, sqrt, exp, log and so on.
Brackets after a quantity set parameters for it alone:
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
  notes.x=1  notes.y=15        a line at x or y; with both, notes.text=TEXT there
  data.label=TEXT              the legend's text for --data; also data.x, data.y
  kind=contour  levels=5,10    curves, contour or heatmap, and the contour levels
  results=mfpt  columns=2      which results get panels, and how many in a row
  colors=red,blue              the curves' colours; a map takes colormap=viridis
  style=slides                 paper, slides or grey
  size=6,4  dpi=600            inches (or single, or double), and dots per inch
  rc.font.size=12              any of Matplotlib's settings"""

NAMES_ELSEWHERE = "rtp sweep --help lists the names of the quantities."
QUANTITIES_NOTE = (
    "\b\nNames for -q and for formulas, with the flags that each needs:\n"
    + "\n".join(
        f"  {name:17} {quantity.meaning}"
        + (f" (--{', --'.join(quantity.needs)})" if quantity.needs else "")
        for name, quantity in QUANTITIES.items()
    )
)


def write_flags(context: click.Context, work: Work, formatter: click.HelpFormatter) -> None:
    records = {
        option.name: record
        for option in context.command.get_params(context)
        if (record := option.get_help_record(context)) and isinstance(option, click.Option)
    }
    for heading, names in (_FIRST.get(work, {}) | _SHARED).items():
        rows = [records.pop(name) for name in names if name in records]
        if heading == "Running":  # This is the last, and also takes any flag that is not listed.
            rows += records.values()
        if rows:
            with formatter.section(heading):
                formatter.write_dl(rows, col_max=22)
