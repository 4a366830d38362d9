"""A simulation from Python. The simulator is imported on first use, for a quick start."""

from math import inf

import numpy as np

from rtp_cli.arrays import Array
from rtp_cli.errors import InputError, warn_unused
from rtp_cli.model import Batch, Model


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

    Where the model has several exits, `exit` says by which one each particle left.
    A particle whose life has not ended by `t_max` has time inf, and `x`, `direction` and `ell`
    give its state then. A seed gives the same particles here as in `rtp simulate --samples`.
    """
    from rtp_cli.engine.executor import run_tasks
    from rtp_cli.features.simulate import planning
    from rtp_cli.simulation.blocks import Experiment, blocks_for, run_block
    from rtp_cli.simulation.process import Process, has_several_exits
    from rtp_cli.tables.text import positive_number, whole_number
    from rtp_cli.theory.launches import GENERAL

    batch = Batch.of(model)[0]
    if batch.size != 1:
        raise InputError("simulate takes one point; for a grid, give run_spec a simulation section")
    if model.exit != "any":
        warn_unused("exit", "simulate returns every particle; select them by their column exit")
    n = whole_number("n", str(n), 1)
    workers = whole_number("workers", str(workers), 1)
    seed = np.random.default_rng().integers(2**63).item() if seed is None else seed
    t_max = t_max if t_max == inf else positive_number("t_max", str(t_max))
    allowed = planning.MAX_EVENTS if max_events is None else max_events
    events_each = planning.events_per_particle(batch, t_max)

    def cost_at(cut_off: float) -> float:
        return planning.cost_in_events(planning.events_per_particle(batch, cut_off), n)

    planning.refuse_beyond(allowed, cost_at, t_max, n)

    experiment = Experiment(
        particles=n,
        seed=whole_number("seed", str(seed), 0),
        t_max=t_max,
        max_steps=planning.step_limit(
            max_events, bool(GENERAL.covers(batch).all()), events_each[0]
        ),
        keep_samples=True,
        names_exits=has_several_exits(batch),
    )
    blocks = blocks_for(experiment, Process.at(batch, 0), row=0, events_each=float(events_each[0]))
    samples = [outcome.samples or {} for outcome in run_tasks(run_block, blocks, workers)]
    return {name: np.concatenate([part[name] for part in samples]) for name in samples[0]}
