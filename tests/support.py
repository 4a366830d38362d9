"""Points and helpers that several test files share."""

import csv
import signal
import sys
import time
from pathlib import Path

import numpy as np

from rtp_cli import Model

ROOT = Path(__file__).parents[1]
RTP = [sys.executable, "-m", "rtp_cli"]
LAWS = [
    {"threshold": "geometric", "mu": 1.5},
    {"threshold": "poisson", "mu": 1.5},
    {"threshold": "fixed", "mu": 2},
    {"threshold": "negbin", "mu": 1.5, "shape": 0.4},
    {"threshold": "table", "pmf": [0.25, 0, 0.5, 0.25]},
]
WALLS = [law | {"local_time": rule} for law in LAWS for rule in ("keep", "reset")]


def wall_id(wall):
    return f"{wall['threshold']}-{wall.get('local_time', '')}"


def reference(name):
    """Each row of a reference table, as a model and the row's numbers."""
    with open(ROOT / "tests" / "reference" / f"{name}.csv") as file:
        for cells in csv.DictReader(file):
            row = {k: v if v.isalpha() and v != "inf" else float(v) for k, v in cells.items() if v}
            yield Model(**{k: v for k, v in row.items() if hasattr(Model, k)}), row


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def gauss(edges, order=24):
    """Nodes and weights that integrate a function which is smooth between `edges`."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    edges = np.unique(edges)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def hear_ctrl_c():
    """For `preexec_fn`: a shell starts background jobs, as CI may be, with SIGINT ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def legends(figure):
    return figure.legends + [axes.get_legend() for axes in figure.axes if axes.get_legend()]


def legend_texts(figure):
    return [
        text.get_text()
        for legend in legends(figure)
        for text in legend.texts
        if text.get_text().strip()
    ]
