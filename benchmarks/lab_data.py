"""Writes three files of simulated times as an experiment would give them, for run.py to fit."""

import numpy as np

import rtp_cli as rtp

rng = np.random.default_rng(1)


def write(name: str, **columns: np.ndarray) -> None:
    rows = np.column_stack(list(columns.values()))
    np.savetxt(name, rows, "%s", ",", header=",".join(columns), comments="")


def noisy(times: np.ndarray) -> np.ndarray:
    return np.round(times + rng.normal(0, 0.1, times.size), 3)


rates = [0.02, 0.1, 0.3]
channel = {"alpha": 0.6, "mu": 2, "dwell": 2, "v": 20, "x0": 47, "sigma0": 0, "far_wall": 200}
runs = [rtp.simulate(rtp.Model(r=r, **channel), 150, seed=k) for k, r in enumerate(rates)]
frames = np.ceil(np.concatenate([run["time"] for run in runs]) / 0.5) * 0.5
write("channel.csv", r=np.repeat(rates, 150), time=np.minimum(frames, 200), event=frames <= 200)

run = rtp.simulate(rtp.Model(r=0.1, alpha=0.15, v=20, x0=50, sigma0=0, mu=2), 400, seed=1)
write("noisy.csv", time=noisy(run["time"]))

walls = {"mu": 0, "far_wall": 2, "far_capture": 1}
run = rtp.simulate(rtp.Model(r=0.2, alpha=1.5, x0=0.7, sigma0=0, drift=0.2, **walls), 500, seed=1)
write("exits.csv", time=noisy(run["time"]), exit=run["exit"])
