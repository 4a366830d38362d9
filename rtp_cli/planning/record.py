"""What a run file records: a spec that gives the same table again."""

from collections.abc import Collection
from typing import NamedTuple

from rtp_cli.model.aliases import ALIASES, default_law
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.planning import layers
from rtp_cli.planning.grid import Grid
from rtp_cli.reading.axes import Listed
from rtp_cli.reading.input_files import FilePath
from rtp_cli.reading.points import PointTable
from rtp_cli.reading.sections import plot_files
from rtp_cli.reading.settings import Layer
from rtp_cli.reading.spec import FORMAT, Spec, Sweep
from rtp_cli.version import versions

Data = dict[str, object]


class Record(NamedTuple):
    data: Data
    command: str
    flags: list[str]  # limits that a replay must raise again
    spec_path: str | None
    spec_is_run_file: bool
    other_inputs: list[str]

    @property
    def replayable(self) -> bool:
        times = self.data.get("times")
        table = times["file"] if isinstance(times, dict) else self.data.get("points")
        return table != "-"


def record(spec: Spec, grids: list[Grid], points: PointTable | None, flags: list[str]) -> Record:
    """`spec` has the flags, and everything that was chosen for the user, folded in."""
    command = str(spec.command)
    data: Data = {"format": FORMAT, "versions": versions(), "command": command}
    # Flags can join the parameters unless something lies between them, or their order matters.
    folded = not (
        spec.panels or spec.top.cases or spec.points or spec.times or "pmf" in spec.overrides
    )
    top = layers.merged([spec.top.parameters, spec.overrides]) if folded else spec.top.parameters
    data |= _sweep(spec.top._replace(parameters=layers.merged([_defaults(grids), top])))
    if spec.panels:
        data["panels"] = [_sweep(panel) for panel in spec.panels]
    if points and points.file.replayable:
        data |= {"points": FilePath(spec.points), "points_sha256": points.file.sha256()}
    elif points:
        data["points"] = "-"
    if spec.overrides and not folded:
        data["overrides"] = _layer(spec.overrides)
    if spec.over:
        data["over"] = list(spec.over)
    if spec.times:
        data["times"] = spec.times
    if spec.simulation is not None:
        data["simulation"] = dict(sorted(spec.simulation.items()))
    if spec.table:
        data["table"] = spec.table
    others = [path for path in (spec.points, (spec.times or {}).get("file")) if path]
    others += [path for sweep in (spec.top, *spec.panels) for path in plot_files(sweep.plot)]
    return Record(data, command, flags, spec.path, spec.versions is not None, others)


def _defaults(grids: Collection[Grid]) -> Layer:
    """The defaults, except any that would mean something else once they were written."""
    defaults = layers.default_layer()
    names = {name for grid in grids for name in grid.names}
    if "pmf" in names:
        del defaults["mu"]
    # An alias may imply a law. If only some rows set it, no one law is the default.
    if all(alias in grid.axes for alias in names & ALIASES.keys() for grid in grids):
        defaults["threshold"] = Listed([default_law(names)])
    return defaults


def _parameters(layer: Layer) -> Data:
    return {name: layer[name].written() for name in PARAMETERS if name in layer}


def _variables(layer: Layer) -> Data:
    return {n: s.written() for n, s in layer.items() if n not in PARAMETERS and n != "label"}


def _layer(layer: Layer) -> Data:
    """A case, or the flags."""
    data: Data = {"label": layer["label"].written()} if "label" in layer else {}
    if variables := _variables(layer):
        data["variables"] = variables
    return data | _parameters(layer)


def _sweep(sweep: Sweep) -> Data:
    data: Data = {
        "title": sweep.title,
        "variables": _variables(sweep.parameters) or None,
        "parameters": _parameters(sweep.parameters) or None,
        "cases": sweep.cases and [_layer(case) for case in sweep.cases],
        "quantities": sweep.quantities and [asked.written() for asked in sweep.quantities],
        "plot": sweep.plot or None,
    }
    return {key: value for key, value in data.items() if value is not None}
