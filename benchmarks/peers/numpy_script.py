"""The script that `rtp sweep` replaces: a 1000 × 1000 table of r, alpha and mfpt, with savetxt."""

import sys

import numpy as np

r, alpha = np.meshgrid(np.linspace(0.01, 2, 1000), np.linspace(0.1, 10, 1000), indexing="ij")
v, x0, mu = 1.0, 0.5, 1.0
root = np.sqrt(r * (r + 2 * alpha))
gamma = alpha / (r + alpha + root)
tau = (np.exp(root * x0 / v) * (1 + (1 - gamma) * mu) / gamma - 1) / r
table = np.column_stack([r.ravel(), alpha.ravel(), tau.ravel()])
np.savetxt(sys.argv[1], table, fmt="%.17g", delimiter=",", header="r,alpha,mfpt", comments="")
