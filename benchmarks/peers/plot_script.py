"""A plain Matplotlib script that saves three curves of the mean time."""

import sys

import matplotlib.pyplot as plt
import numpy as np

r, alpha, x0 = np.geomspace(0.01, 10, 200), 1.0, 0.5
root = np.sqrt(r * (r + 2 * alpha))
gamma = alpha / (r + alpha + root)
for mu in 0, 1, 5:
    tau = (np.exp(root * x0) * (1 + (1 - gamma) * mu) / gamma - 1) / r
    plt.loglog(r, tau, label=rf"$\mu = {mu}$")
plt.xlabel("$r$")
plt.ylabel(r"$\tau$")
plt.legend()
plt.savefig(sys.argv[1], dpi=300)
