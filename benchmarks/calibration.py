"""How often rtp fit's intervals hold the truth, and how often its test rejects a true model."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import rtp_cli as rtp
from rtp_cli.errors import unwarned

FITS, TESTS, SIZE = 300, 2000, 300
# The truth, what is fitted, when watching ends, and the time between frames.
EXPERIMENTS = {
    "exact, with a point mass": ({"sigma0": -1, "mu": 1}, ["mu"], np.inf, None),
    "censored at t = 30": ({"r": 0.4, "alpha": 1, "mu": 2}, ["alpha", "mu"], 30, None),
    "frames 2 apart": ({"r": 0.3, "mu": 4}, ["r", "mu"], np.inf, 2),
}
TESTED = {
    "no point mass": {},
    "a point mass of 0.67": {"sigma0": -1, "mu": 0.2, "x0": 0.1},
}


def covered(experiment: str, seed: int) -> list[bool]:
    truth, over, t_max, dt = EXPERIMENTS[experiment]
    model = rtp.Model(**truth)
    times = rtp.simulate(model, SIZE, seed=seed, t_max=t_max)["time"]
    seen = np.minimum(np.ceil(times / dt) * dt if dt else times, t_max)
    with unwarned():
        row = rtp.fit(model, seen, over, event=np.isfinite(times), resolution=dt)
    return [row[f"{name}_low"] <= truth[name] <= row[f"{name}_high"] for name in over]


def rejected(case: str, seed: int) -> bool:
    model = rtp.Model(**TESTED[case])
    return rtp.fit(model, rtp.simulate(model, SIZE, seed=seed)["time"])["p_value"] < 0.05


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for case in TESTED:
            share = np.mean([*pool.map(partial(rejected, case), range(TESTS), chunksize=50)])
            print(f"{case}: p < 0.05 in {share:.1%} of {TESTS}", flush=True)
        for experiment, (_, over, *_) in EXPERIMENTS.items():
            shares = np.mean([*pool.map(partial(covered, experiment), range(FITS))], axis=0)
            for name, share in zip(over, shares, strict=True):
                print(f"{experiment}: {name} is covered in {share:.1%} of {FITS}", flush=True)
