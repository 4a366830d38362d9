"""What a run file records: a spec that gives the same table again."""

from collections.abc import Collection
from typing import NamedTuple

from rtp_cli.engine.grid import Grid
from rtp_cli.model.aliases import ALIASES, default_law
from rtp_cli.model.own_names import is_parameter, parameters_in
from rtp_cli.solve.command import SEARCH_KEYS
from rtp_cli.spec import layers
from rtp_cli.spec.axes import Listed
from rtp_cli.spec.plot_options import plot_files
from rtp_cli.spec.point_table import PointTable
from rtp_cli.spec.settings import Layer
from rtp_cli.spec.spec import FORMAT, PanelSpec, Spec
from rtp_cli.tables.input_files import FilePath
from rtp_cli.version import versions

Data = dict[str, object]


class Record(NamedTuple):
    data: Data  # The contents of the run file, as plain values for YAML.
    command: str
    flags: list[str]  # Flags that raised a limit, which a replay needs again.
    spec_path: str | None
    spec_is_run_file: bool
    other_inputs: list[str]  # The other files that were read, which no output may overwrite.

    @property
    def replayable(self) -> bool:
        """A run cannot be repeated if its table came from standard input."""
        times = self.data.get("times")
        table = times["file"] if isinstance(times, dict) else self.data.get("points")
        return table != "-"


def record(spec: Spec, grids: list[Grid], points: PointTable | None, flags: list[str]) -> Record:
    """`spec` must already hold the flags, and everything that was chosen for the user."""
    command = str(spec.command)
    data: Data = {"format": FORMAT, "versions": versions(), "command": command}
    flags_stay_apart = _flags_need_own_section(spec)
    top = spec.top.parameters
    if not flags_stay_apart:
        top = layers.merged([top, spec.overrides])
    # The defaults are written too, so that a later change to one cannot alter a replay.
    data |= _sweep(spec.top._replace(parameters=layers.merged([_defaults(grids), top])))
    if spec.panels:
        data["panels"] = [_sweep(panel) for panel in spec.panels]
    if points and points.file.replayable:
        data |= {"points": FilePath(spec.points), "points_sha256": points.file.sha256()}
    elif points:
        data["points"] = "-"
    if spec.overrides and flags_stay_apart:
        data["overrides"] = _layer(spec.overrides)
    if spec.over:
        data["over"] = list(map(str, spec.over))
    for key in SEARCH_KEYS:
        if setting := getattr(spec, key):
            data[key] = setting.written()
    if spec.times:
        predict = [asked.written() for asked in spec.predictions()]
        data["times"] = spec.times | ({"predict": predict} if predict else {})
    if spec.simulation is not None:
        data["simulation"] = dict(sorted(spec.simulation.items()))
    if spec.table:
        data["table"] = spec.table
    return Record(
        data=data,
        command=command,
        flags=flags,
        spec_path=spec.path,
        spec_is_run_file=spec.versions is not None,
        other_inputs=_input_files(spec),
    )


def _flags_need_own_section(spec: Spec) -> bool:
    """Whether the flags would mean something else if they were written among the parameters."""
    # Each of these beats the parameters at the top of a spec, but loses to a flag.
    has_layer_between = bool(spec.panels or spec.top.cases or spec.points or spec.times)
    # A pmf from a flag overrides the spec's mean, but one beside that mean must agree with it.
    return has_layer_between or "pmf" in spec.overrides


def _input_files(spec: Spec) -> list[str]:
    tables = [spec.points, (spec.times or {}).get("file")]
    paths = [path for path in tables if path]
    for sweep in (spec.top, *spec.panels):
        paths += plot_files(sweep.plot)
    return paths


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
        str(name): setting.written()  # YAML takes only plain text, and no OwnName.
        for name, setting in layer.items()
        if not is_parameter(name) and name != "label"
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
