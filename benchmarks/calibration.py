"""How often our intervals and error bars hold the truth, and our tests find fault with it.

Arguments name the parts to run; the default is all. `intervals:exits` runs only those experiments
of a part whose names hold that word.
"""

import csv
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr
from functools import partial
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

import rtp_cli as rtp
from rtp_cli.cli import run
from rtp_cli.engine.command import available_cores
from rtp_cli.errors import collected_warnings
from rtp_cli.features.fit.goodness import MISFIT
from rtp_cli.features.simulate.estimators import ESTIMATORS
from rtp_cli.features.simulate.planning import columns_of

FITS = 300  # An experiment that needs a search has this many samples,
TESTS = 2000  # and one that needs none has this many.


class Experiment(NamedTuple):
    """A true model, the way its particles are watched, and the fit that is made."""

    truth: dict[str, float | list[float]]  # a list splits the particles equally among its values
    over: tuple[str, ...] = ()
    size: int = 300
    t_max: float = np.inf  # when watching ends
    loss_rate: float = 0  # at which particles are lost from view
    frame: float = 0  # the time between frames
    jitter: float = 0  # the standard deviation of the noise on the times
    known_exits: float = 0  # the share of the exits that are recorded
    assumed: dict[str, float] | None = None  # what the fit gets wrong


SWIMMER = {"r": 0.1, "alpha": 0.15, "v": 20, "x0": 50, "sigma0": 0, "mu": 2}
TWO_EXITS = {"r": 0.2, "alpha": 1.5, "x0": 0.7, "sigma0": 0, "mu": 0}
TWO_EXITS |= {"far_wall": 2, "far_capture": 1, "drift": 0.2}
# Swapping the two walls changes every exit, and no time.
MIRRORED = {"x0": 1.3, "drift": -0.2}
INTERVALS = {
    "exact, with a point mass": Experiment({"sigma0": -1, "mu": 1}, ("mu",)),
    "censored at t = 30": Experiment({"r": 0.4, "alpha": 1, "mu": 2}, ("alpha", "mu"), t_max=30),
    "frames 2 apart": Experiment({"r": 0.3, "mu": 4}, ("r", "mu"), frame=2),
    "noisy, with a free speed": Experiment(SWIMMER, ("alpha", "v"), jitter=0.1),
    "two exits": Experiment(TWO_EXITS, ("alpha", "drift"), jitter=0.1, known_exits=1),
}
P_VALUES = {
    "no point mass": Experiment({}),
    "a point mass of 0.67": Experiment({"sigma0": -1, "mu": 0.2, "x0": 0.1}),
    "noisy": Experiment(SWIMMER, jitter=0.1),
}
SLOW = {"r": 0.4, "mu": 3}
LATE = 100  # The survival is predicted at this time, which few samples reach.
MISFITS = P_VALUES | {
    "10 times": Experiment({}, size=10),
    "20,000 times": Experiment({}, size=20_000),
    "censored at t = 10": Experiment(SLOW, t_max=10),
    "lost at random": Experiment(SLOW, loss_rate=0.05),
    "frames 2 apart": Experiment(SLOW, frame=2),
    "four conditions": Experiment({"r": [0.2, 0.5, 1, 2]}),
    "noisy, in frames and censored": Experiment(SWIMMER, jitter=1, frame=0.5, t_max=60),
    "two exits": Experiment(TWO_EXITS, jitter=0.1, known_exits=1),
    "two exits, half unknown, censored": Experiment(
        TWO_EXITS, t_max=4, jitter=0.1, known_exits=0.5
    ),
    "wrong: r = 0.01 for 0.4": Experiment(SLOW, assumed={"r": 0.01}),
    "wrong: mu = 2 for 3": Experiment(SLOW, assumed={"mu": 2}),
    "wrong: mu = 2 for 3, censored at t = 10": Experiment(SLOW, t_max=10, assumed={"mu": 2}),
    "wrong: noisy, v = 30 for 20": Experiment(SWIMMER, jitter=0.1, assumed={"v": 30}),
    "wrong: two exits, swapped": Experiment(TWO_EXITS, jitter=0.1, known_exits=1, assumed=MIRRORED),
}


def conditions_of(truth: dict[str, float | list[float]]) -> list[dict[str, float]]:
    """One set of parameters for each entry of the lists in `truth`, or just one if it has none."""
    count = max((np.size(value) for value in truth.values()), default=1)
    columns = {name: np.broadcast_to(value, count) for name, value in truth.items()}
    return [{name: column[k] for name, column in columns.items()} for k in range(count)]


def fitted(experiment: Experiment, seed: int) -> dict:
    """The row of one fit to simulated times, and whether it was called a misfit."""
    points = conditions_of(experiment.truth)
    each = experiment.size // len(points)
    t_max = experiment.t_max + 10 * experiment.jitter  # Noise may bring a later time into view.
    runs = [
        rtp.simulate(rtp.Model(**point), each, seed=len(points) * seed + k, t_max=t_max)
        for k, point in enumerate(points)
    ]
    times = np.concatenate([run["time"] for run in runs])
    rng = np.random.default_rng(seed)
    if experiment.jitter:
        times += rng.normal(0, experiment.jitter, times.size)
    if experiment.frame:
        times = np.ceil(times / experiment.frame) * experiment.frame
    ends = np.full(times.size, experiment.t_max)
    if experiment.loss_rate:
        ends = rng.exponential(1 / experiment.loss_rate, times.size)
    # A time in the last frame was seen, although it is recorded as the end of the watch.
    absorbed = times <= ends
    exits = None
    if experiment.known_exits:
        is_known = absorbed & (rng.random(times.size) < experiment.known_exits)
        exits = np.where(is_known, np.concatenate([run["exit"] for run in runs]), "")

    settings = {name: np.repeat([point[name] for point in points], each) for name in points[0]}
    model = rtp.Model(**settings | (experiment.assumed or {}))
    seen = np.minimum(times, ends)
    with collected_warnings() as warnings:
        row = rtp.fit(
            model,
            seen,
            experiment.over,
            absorbed,
            experiment.frame,
            jitter=experiment.jitter,
            exits=exits,
        )
    return row | {"misfit": MISFIT in warnings}


def rows_of(experiment: Experiment) -> list[dict]:
    seeds = range(FITS if experiment.over else TESTS)
    return for_each(partial(fitted, experiment), seeds)


def for_each(work: Callable[[int], dict], seeds: range) -> list[dict]:
    if available_cores() == 1:
        return list(map(work, seeds))
    with ProcessPoolExecutor(available_cores()) as pool:
        return list(pool.map(work, seeds, chunksize=10))


def predicted(seed: int) -> dict:
    """The table of a fit of alpha and mu, whose estimates are correlated, with a prediction."""
    times = rtp.simulate(rtp.Model(**SLOW), 300, seed=seed)["time"]
    with TemporaryDirectory() as folder, collected_warnings():
        file = Path(folder, "times.csv")
        np.savetxt(file, times)
        section = {"file": str(file), "predict": f"late = survival(t={LATE})"}
        return rtp.run_spec({"times": section, "r": SLOW["r"], "over": ["alpha", "mu"]})


def report(name: str, what: str, outcomes: list[bool]) -> None:
    print(f"{name}: {what} in {np.mean(outcomes):.2%} of {len(outcomes)}", flush=True)


def chosen(experiments: dict[str, Experiment], word: str) -> list[tuple[str, Experiment]]:
    found = [(name, experiment) for name, experiment in experiments.items() if word in name]
    return found or sys.exit(f"no experiment has {word} in its name: {'; '.join(experiments)}")


def p_values(word: str = "") -> None:
    for name, experiment in chosen(P_VALUES, word):
        report(name, "p < 0.05", [row["p_value"] < 0.05 for row in rows_of(experiment)])


def misfits(word: str = "") -> None:
    for name, experiment in chosen(MISFITS, word):
        report(name, "called a misfit", [row["misfit"] for row in rows_of(experiment)])


def intervals(word: str = "") -> None:
    for name, experiment in chosen(INTERVALS, word):
        rows = rows_of(experiment)
        for free in experiment.over:
            truth = experiment.truth[free]
            held = [row[f"{free}_low"] <= truth <= row[f"{free}_high"] for row in rows]
            report(name, f"{free} is covered", held)
        report(name, "called a misfit", [row["misfit"] for row in rows])


def predictions() -> None:
    truth = rtp.survival(rtp.Model(**SLOW), LATE)
    tables = for_each(predicted, range(FITS))
    held = [table["late_low"][0] <= truth <= table["late_high"][0] for table in tables]
    report("alpha and mu free", f"S({LATE}) is covered", held)


# A model in which every quantity that can be estimated has something to show.
MIXTURE = {"r": 0.7, "sigma0": 0, "dwell": 0.3, "refractory": 0.4, "return_speed": 2}
MIXTURE |= {"far_wall": 2, "far_capture": 0.5, "exit": "near"}
ARGUMENTS = {"t": 1.7, "x": 0.3, "ell": 1, "prob": 0.8, "order": 3}


def estimated(particles: int, seed: int) -> dict:
    """Each estimate with its standard error and its exact value, and whether --check passed."""
    results = [name for name in ESTIMATORS if name != "direct_hit"]
    results += ["hit = direct_hit(dwell=0)", "gain = mfpt/mfpt(r=0.1)", "mix = quantile*cdf/mfpt"]
    settings = MIXTURE | ARGUMENTS | {"n": particles, "seed": seed, "estimate": "all", "workers": 1}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    with TemporaryDirectory() as folder, redirect_stderr(StringIO()) as said:
        file = Path(folder, "table.csv")
        status = run(["sweep", *flags, "-q", ",".join(results), "--check", "-o", str(file)])
        (row,) = csv.DictReader(file.read_text().splitlines())
    if status:
        print(said.getvalue().splitlines()[-1])
    names = [result.split()[0] for result in results]
    return {"failed": status != 0} | {
        name: [float(row[column]) for column in (*columns_of(name), name)] for name in names
    }


def estimates() -> None:
    for particles in (5000, 100_000):
        rows = for_each(partial(estimated, particles), range(FITS))
        report(f"{particles} particles", "--check failed", [row.pop("failed") for row in rows])
        for name in rows[0]:
            value, error, exact = np.transpose([row[name] for row in rows])
            z = ((value - exact) / error)[np.isfinite(error)]
            print(
                f"  {name:17} z has mean {z.mean():5.2f} and deviation {z.std():.2f}, and is "
                f"within 2 in {np.mean(abs(z) < 2):.1%} of {z.size}"
            )


if __name__ == "__main__":
    every = (p_values, misfits, intervals, predictions, estimates)
    parts = {part.__name__: part for part in every}
    for argument in sys.argv[1:] or parts:
        part_name, *word = argument.split(":", 1)
        parts[part_name](*word)
