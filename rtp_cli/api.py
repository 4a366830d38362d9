"""Specs, simulations and fits from Python. Each is imported on first use, for a quick start."""

import os
from collections.abc import Mapping, Sequence
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rtp_cli.arrays import Array
from rtp_cli.errors import CannotDrawError, InputError
from rtp_cli.model import Batch, Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from rtp_cli.results.result import Result

SpecSource = str | os.PathLike[str] | Mapping[str, Any]


def run_spec(spec: SpecSource, *, trust_spec: bool = False, **overrides: Any) -> dict[str, Array]:
    """Run a spec, and return its table's columns. `pandas.DataFrame` accepts the result.

    `spec` is a path, a mapping, or a bundled name such as "fig3". A keyword sets a parameter, a
    declared variable or a spec key, as a flag does. An empty cell is nan in a column of numbers,
    and "" in a column of text. `trust_spec` matters only to `plot`, which takes the same keywords.
    """
    from rtp_cli.results.shapes import Shape
    from rtp_cli.tables.columns import cell_text, join_chunks

    result = _result(spec, overrides, "run_spec")
    shape = Shape(result)
    chunks = [shaped for chunk in result.chunks() for shaped in shape.add(chunk)]
    table = join_chunks(map(shape.rounded, [*chunks, *shape.finish()]), shape.fields)
    for name, values in table.items():
        if values.dtype != object:
            continue
        if any(isinstance(cell, str | tuple) for cell in values):
            table[name] = np.array([cell_text(cell) for cell in values], object)
        else:
            table[name] = values.astype(float)
    return table


def plot(
    spec: SpecSource, *, ax: "Axes | None" = None, trust_spec: bool = False, **overrides: Any
) -> "Figure":
    """The Matplotlib figure that the command would save. It takes what `run_spec` takes.

    With `ax`, a plot of one panel is drawn there instead, in that figure's own fonts.
    `trust_spec` lets a spec or a style file turn on LaTeX.
    """
    from rtp_cli.engine.quality import plotted_table
    from rtp_cli.plots.picture import Picture

    result = _result(spec, overrides, "plot")
    try:
        picture = Picture(result.drawing, result.title, result.plot, trust_spec, axes=ax)
    except CannotDrawError as error:
        raise InputError(f"cannot draw this: {error}") from None
    return picture.figure(plotted_table(result.chunks(), result.fields))


def _result(spec: SpecSource, overrides: dict[str, Any], caller: str) -> "Result":
    from rtp_cli.engine.planner import make_plan
    from rtp_cli.results.result import Resources
    from rtp_cli.results.start import start
    from rtp_cli.spec.layers import with_flags
    from rtp_cli.spec.sources import spec_and_keywords

    return start(make_plan(with_flags(*spec_and_keywords(spec, overrides, caller))), Resources())


def simulate(
    model: Model,
    n: int,
    *,
    seed: int | None = None,
    t_max: float = inf,
    workers: int = 1,
    max_events: float | None = None,
) -> dict[str, Array]:
    """Simulate `n` particles at one point: each one's `time`, `collisions` and `resets`.

    A particle that is not absorbed by `t_max` has time inf, and `x`, `direction` and `ell` give
    its state then. A seed gives the same particles here as in `rtp simulate --samples`.
    """
    from rtp_cli.engine.executor import run_tasks
    from rtp_cli.simulate import budget
    from rtp_cli.simulation.blocks import Experiment, blocks_for, run_block
    from rtp_cli.simulation.process import Process
    from rtp_cli.tables.text import positive_number, whole_number

    batch = Batch.of(model)[0]
    if batch.size != 1:
        raise InputError("simulate takes one point; for a grid, give run_spec a simulation section")
    n = whole_number("n", str(n), 1)
    workers = whole_number("workers", str(workers), 1)
    seed = np.random.default_rng().integers(2**63).item() if seed is None else seed
    t_max = t_max if t_max == inf else positive_number("t_max", str(t_max))
    allowed = budget.MAX_EVENTS if max_events is None else max_events
    events_each = budget.events_per_particle(batch, t_max)

    def cost_at(cut_off: float) -> float:
        return budget.cost_in_events(budget.events_per_particle(batch, cut_off), n)

    budget.refuse_beyond(allowed, cost_at, t_max, n)

    experiment = Experiment(
        particles=n,
        seed=whole_number("seed", str(seed), 0),
        t_max=t_max,
        max_steps=budget.step_limit(allowed),
        keep_samples=True,
    )
    blocks = blocks_for(experiment, Process.at(batch, 0), row=0, events_each=float(events_each[0]))
    samples = [outcome.samples or {} for outcome in run_tasks(run_block, blocks, workers)]
    return {name: np.concatenate([part[name] for part in samples]) for name in samples[0]}


def fit(
    model: Model,
    times: ArrayLike,
    over: str | Sequence[str] = (),
    event: ArrayLike | None = None,
    resolution: ArrayLike | None = None,
) -> dict[str, Any]:
    """Fit the parameters `over` to absorption times, and return the row of `rtp fit`.

    `event` is true where the particle was absorbed, and false where it was last seen alive. With a
    `resolution`, absorption came at most that long before each time. That, and any parameter of
    `model`, may be an array with a value for each time; such a parameter is nan in the row.
    """
    from rtp_cli.fit.from_python import fit_arrays

    return fit_arrays(model, times, over, event, resolution)
