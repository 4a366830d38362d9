"""The text of NAME.run.yaml: a spec that gives the same table again."""

import os
from typing import Any

from rtp_cli.model.model import default_law
from rtp_cli.model.parameters import PARAMETERS
from rtp_cli.planning import layers
from rtp_cli.planning.job import Job
from rtp_cli.reading.axes import Listed
from rtp_cli.reading.spec import FORMAT, Layer, Sweep
from rtp_cli.version import versions

SUFFIX = ".run.yaml"


def run_file_path(table: str) -> str:
    return os.path.splitext(table)[0] + SUFFIX


def run_file_text(job: Job, path: str, replay: str) -> str:
    """`replay` is the shell command for the first line."""
    import yaml

    spec = job.spec
    data: dict[str, Any] = {"format": FORMAT, "versions": versions(), "command": spec.command}
    # Flags can join the parameters unless something lies between them, or a pmf must beat a mean.
    pmf_flag_wins = "pmf" in spec.overrides and job.grids[0].pmf_wins
    folded = not (spec.panels or spec.top.cases or spec.points or pmf_flag_wins)
    top = layers.merged([spec.top.parameters, spec.overrides]) if folded else spec.top.parameters
    data |= _sweep(spec.top._replace(parameters=_with_defaults(job, top)))
    if spec.panels:
        data["panels"] = [_sweep(panel) for panel in spec.panels]
    if job.points and job.points.replayable:
        data["points"] = _seen_from(os.path.dirname(path), str(spec.points))
        data["points_sha256"] = job.points.sha256
    elif job.points:
        data["points"] = "-"
        replay = "This run cannot be replayed from here: its points came from a pipe."
    if spec.overrides and not folded:
        data["overrides"] = _layer(spec.overrides)
    if spec.over:
        data["over"] = list(spec.over)
    if spec.simulation is not None:
        data["simulation"] = dict(sorted(spec.simulation.items()))

    class Dumper(yaml.SafeDumper):
        # The reader takes every scalar as text, so numbers need no quotes to stay as written.
        yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

        def ignore_aliases(self, data: Any) -> bool:
            return True

    for kind in (int, float):
        Dumper.add_representer(kind, lambda dumper, number: dumper.represent_str(repr(number)))
    Dumper.add_representer(list, _flow_if_flat)
    return f"# {replay}\n" + yaml.dump(data, Dumper=Dumper, sort_keys=False, allow_unicode=True)


def _seen_from(folder: str, path: str) -> str:
    try:
        return os.path.relpath(os.path.realpath(path), os.path.realpath(folder))
    except ValueError:  # on Windows, no relative path leads to another drive
        return os.path.realpath(path)


def _flow_if_flat(dumper: Any, items: list[Any]) -> Any:
    flat = not any(isinstance(item, dict) for item in items)
    return dumper.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=flat)


def _with_defaults(job: Job, top: Layer) -> Layer:
    """Add the defaults, except any that would mean something else once they were written."""
    defaults = layers.default_layer()
    names = {name for grid in job.grids for name in grid.names}
    if "pmf" in names:
        del defaults["mu"]
    if "kappa0" not in names or all("kappa0" in g.axes and not g.rows for g in job.grids):
        defaults["threshold"] = Listed([default_law("kappa0" in names)])
    return layers.merged([defaults, top])


def _layer(layer: Layer) -> dict[str, Any]:
    return {name: layer[name].written() for name in PARAMETERS if name in layer}


def _sweep(sweep: Sweep) -> dict[str, Any]:
    data = {
        "title": sweep.title,
        "parameters": _layer(sweep.parameters) or None,
        "cases": sweep.cases and [_layer(case) for case in sweep.cases],
        "quantities": sweep.quantities and list(sweep.quantities),
        "plot": sweep.plot or None,
    }
    return {key: value for key, value in data.items() if value is not None}
