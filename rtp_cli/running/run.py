"""Runs a job: fills in the results, one chunk at a time."""

from collections.abc import Callable, Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.model import Model
from rtp_cli.planning.columns import Chunk, Column
from rtp_cli.planning.grid import Part
from rtp_cli.planning.job import Job
from rtp_cli.theory.optimum import optimize
from rtp_cli.theory.quantities import QUANTITIES

Progress = Callable[[int], object]  # told how much more is done


def evaluate(name: str, model: Model, arguments: dict[str, Any]) -> Any:
    quantity = QUANTITIES[name]
    return quantity.function(model, *(arguments[needed] for needed in quantity.needs))


def computed(job: Job, progress: Progress = lambda _: None) -> Iterator[Chunk]:
    for grid, _, chunk, parts in job.chunks():
        fill(chunk, parts, grid.quantities, job.spec.over)
        progress(chunk.size)
        yield chunk


def fill(
    chunk: Chunk, parts: list[Part], quantities: tuple[str, ...], over: tuple[str, ...] = ()
) -> None:
    results: dict[str, Array] = {}
    for part in parts:
        if over:
            found = _at_optimum(part, quantities, over)
        else:
            found = {name: evaluate(name, part.model, part.arguments) for name in quantities}
        for name, values in found.items():
            if name not in results:
                results[name] = np.empty(chunk.size, object if name == "optimum" else float)
            results[name][part.rows] = values
    for name, values in results.items():
        beside_optimum = bool(over) and name in QUANTITIES and name != "mfpt"
        chunk.columns[name] = Column(values, nan_is_empty=beside_optimum)


def _at_optimum(part: Part, quantities: tuple[str, ...], over: tuple[str, ...]) -> dict[str, Array]:
    """The best rates, and other quantities there; those are left empty if a rate is not finite."""
    found = optimize(part.model, over)
    finite = np.isfinite([found[name] for name in over]).all(axis=0)
    settings = {field.name: getattr(part.model, field.name) for field in fields(Model)}
    settings |= {name: found[name] for name in over}
    for name, setting in settings.items():
        settings[name] = setting[finite] if isinstance(setting, np.ndarray) else setting
    best = Model(**settings)
    arguments = {name: values[finite] for name, values in part.arguments.items()}
    for name in quantities:
        if name != "mfpt":
            found[name] = np.full(finite.size, np.nan)
            found[name][finite] = evaluate(name, best, arguments)
    return found
