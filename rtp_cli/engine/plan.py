"""A plan: everything about a run that is decided before it starts. Later steps only read it."""

from collections.abc import Collection
from typing import Any, NamedTuple

from rtp_cli.engine.command import Command, Resources
from rtp_cli.engine.grid import Grid
from rtp_cli.model.aliases import ALIASES, default_law
from rtp_cli.model.parameters import PARAMETERS, parameters_in
from rtp_cli.spec import layers
from rtp_cli.spec.axes import Listed
from rtp_cli.spec.options import keys_of
from rtp_cli.spec.plot_options import PlotOptions
from rtp_cli.spec.settings import Layer
from rtp_cli.spec.spec import FORMAT, PanelSpec, Spec, items_in
from rtp_cli.tables.columns import Field
from rtp_cli.tables.input_files import FilePath
from rtp_cli.version import versions


class Panel(NamedTuple):
    """One panel of the figure. A spec that lists no panels has one."""

    title: str | None
    plot: PlotOptions
    results: list[str]  # What it shows.
    unused: set[str]  # The parameters that these results do not depend on.
    unset: set[str]  # The parameters that have an effect, and that no spec or flag sets.


Data = dict[str, object]


class Record(NamedTuple):
    data: Data  # The contents of the run file, as plain values for YAML.
    flags: list[str]  # Flags that raised a limit, which a replay needs again.
    spec_path: str | None
    spec_is_run_file: bool
    other_inputs: list[FilePath]  # The other files that were read, which no output may overwrite.
    replayable: bool  # A run cannot be repeated if its table came from standard input.


class Plan(NamedTuple):
    command: Command
    resources: Resources
    title: str | None
    plot: PlotOptions
    panels: list[Panel]
    grids: list[Grid]  # There is one for each case of each panel.
    fields: dict[str, Field]  # The table's columns, in order.
    inputs: list[str]  # Those of them that come before the results.
    variables: list[str]  # The inputs that the user has defined for use in formulas.
    unknowns: tuple[str, ...]  # The inputs whose values the command is to find.
    declared: tuple[str, ...]  # The spec's own results, even if a flag or a command replaced them.
    table: dict[str, Any]  # The options that shape the table.
    record: Record  # What the run file will hold.


def record(spec: Spec, command: Command, grids: list[Grid], flags: list[str]) -> Record:
    """`spec` must already hold the flags, and everything that was chosen for the user."""
    data: Data = {"format": FORMAT, "versions": versions(), "command": command.name}
    tables = list(items_in(spec.options, FilePath))
    # Each of these beats the parameters at the top of a spec, but loses to a flag. And a pmf from a
    # flag overrides the spec's mean, whereas one beside that mean must agree with it.
    flags_stay_apart = spec.panels or spec.top.cases or tables or "pmf" in spec.overrides
    top = spec.top.parameters
    if not flags_stay_apart:
        top = layers.merged([top, spec.overrides])
    # The defaults are written too, so that a later change to one cannot alter a replay.
    data |= _sweep(spec.top._replace(parameters=layers.merged([_defaults(grids), top])))
    if spec.panels:
        data["panels"] = [_sweep(panel) for panel in spec.panels]
    options = {key: _written(value) for key, value in spec.options.items()}
    if spec.overrides and flags_stay_apart:
        options["overrides"] = _layer(spec.overrides)
    own_keys = [key for key in keys_of(command.options) if key != "table"]
    for key in ("points", "points_sha256", "overrides", *own_keys, "table"):
        if options.get(key):
            data[key] = options[key]
    return Record(
        data, flags, spec.path, "versions" in spec.options, spec.files(), "-" not in tables
    )


def _written(value: object) -> object:
    """The value of an option, in the form that a spec gives it."""
    if hasattr(value, "written"):
        return value.written()
    if isinstance(value, dict):
        return {key: _written(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [str(item) if isinstance(item, str) else _written(item) for item in value]
    return value


def _defaults(grids: Collection[Grid]) -> Layer:
    """The defaults, except any that would mean something else once they were written."""
    defaults = layers.default_layer()
    names = {name for grid in grids for name in grid.names}
    if "pmf" in names:
        del defaults["mu"]
    # An alias may imply a law. If only some rows set it, no one law is the default.
    aliases = names & ALIASES.keys()
    if all(alias in grid.axes for alias in aliases for grid in grids):
        defaults["threshold"] = Listed([default_law(names)])
    return defaults


def _parameters(layer: Layer) -> Data:
    return {name: layer[name].written() for name in parameters_in(layer)}


def _variables(layer: Layer) -> Data:
    return {
        str(name): setting.written()
        for name, setting in layer.items()
        if name not in PARAMETERS and name != "label"
    }


def _layer(layer: Layer) -> Data:
    """A case or the flags, as they are written in a spec."""
    data: Data = {"label": layer["label"].written()} if "label" in layer else {}
    if variables := _variables(layer):
        data["variables"] = variables
    return data | _parameters(layer)


def _sweep(sweep: PanelSpec) -> Data:
    """The top of a spec or a panel, as it is written. Keys that are not set are left out."""
    data: Data = {
        "title": sweep.title,
        "variables": _variables(sweep.parameters) or None,
        "parameters": _parameters(sweep.parameters) or None,
        "cases": sweep.cases and [_layer(case) for case in sweep.cases],
        "quantities": [asked.written() for asked in sweep.quantities or ()] or None,
        "plot": sweep.plot or None,
    }
    return {key: value for key, value in data.items() if value is not None}
