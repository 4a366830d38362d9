"""The exact results for one chunk of rows. This is the task that a worker gets."""

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import collected_warnings
from rtp_cli.model import Model
from rtp_cli.planning.columns import Column
from rtp_cli.planning.inputs import Inputs, ModelRows
from rtp_cli.theory.optimum import optimize
from rtp_cli.theory.quantities import QUANTITIES


class Task(NamedTuple):
    inputs: Inputs
    quantities: tuple[str, ...]
    over: tuple[str, ...] = ()


class Answer(NamedTuple):
    columns: dict[str, Column]
    warnings: list[str]  # a worker cannot give them itself


def answer(task: Task) -> Answer:
    with collected_warnings() as warnings:
        return Answer(result_columns(task), warnings)


def result_columns(task: Task) -> dict[str, Column]:
    inputs, quantities, over = task
    results: dict[str, Array] = {}
    for some in inputs.models:
        if over:
            found = _at_optimum(some, quantities, over)
        else:
            found = {name: QUANTITIES[name].at(some.model, some.arguments) for name in quantities}
        for name, values in found.items():
            if name not in results:
                results[name] = np.empty(inputs.size, object if name == "optimum" else float)
            results[name][some.rows] = values
    beside_optimum = set(quantities) - {"mfpt"} if over else set()
    return {name: Column(a, nan_is_empty=name in beside_optimum) for name, a in results.items()}


def _at_optimum(
    some: ModelRows, quantities: tuple[str, ...], over: tuple[str, ...]
) -> dict[str, Array]:
    """The best rates, and other quantities there; those are left empty if a rate is not finite."""
    found = optimize(some.model, over)
    finite = np.isfinite([found[name] for name in over]).all(axis=0)
    settings = {field.name: getattr(some.model, field.name) for field in fields(Model)}
    settings |= {name: found[name] for name in over}
    for name, setting in settings.items():
        settings[name] = setting[finite] if isinstance(setting, np.ndarray) else setting
    best = Model(**settings)
    arguments = {name: values[finite] for name, values in some.arguments.items()}
    for name in quantities:
        if name != "mfpt":
            found[name] = np.full(finite.size, np.nan)
            found[name][finite] = QUANTITIES[name].at(best, arguments)
    return found
