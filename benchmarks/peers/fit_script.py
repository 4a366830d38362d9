"""The fit that one would write with SciPy: a local search from a fair guess, with no intervals."""

import sys

import numpy as np
from scipy.optimize import minimize

from rtp_cli import Model, fpt_density

times = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=0)


def cost(logs: np.ndarray) -> float:
    alpha, mu = np.exp(logs)
    return -np.log(fpt_density(Model(r=0.4, alpha=alpha, mu=mu), times)).mean()


best = minimize(cost, [0.0, 0.0], method="L-BFGS-B", options={"eps": 1e-6})
print(np.exp(best.x), -best.fun * times.size)
