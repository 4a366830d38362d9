"""Both rates that give a mean time of 30, at each point of a grid, as a user would script it."""

import numpy as np
from scipy.optimize import brentq

from rtp_cli import Model, best_r, mfpt


def excess(r: float, alpha: float, mu: float) -> float:
    return float(mfpt(Model(r=r, alpha=alpha, mu=mu))) - 30


alphas, mus = np.meshgrid(np.linspace(0.5, 3, 100), np.linspace(0, 2, 100), indexing="ij")
best_rates = np.asarray(best_r(Model(alpha=alphas, mu=mus)))
for alpha, mu, best in zip(alphas.flat, mus.flat, best_rates.flat, strict=True):
    print(alpha, mu, *(brentq(excess, best, end, args=(alpha, mu)) for end in (1e-4, 20)))
