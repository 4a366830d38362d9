"""The script that `rtp sweep` replaces: the same 1000 × 1000 table, with savetxt."""

import sys

import numpy as np

r, alpha = np.meshgrid(np.linspace(0.01, 2, 1000), np.linspace(0.1, 10, 1000), indexing="ij")
v, x0, sigma0, mu = 1.0, 0.5, 1.0, 1.0
root = np.sqrt(r * (r + 2 * alpha))
gamma = alpha / (r + alpha + root)
tau = (np.exp(root * x0 / v) * (1 + (1 - gamma) * mu) / gamma - 1) / r
columns = np.broadcast_arrays(r, alpha, v, x0, sigma0, mu, tau)
np.savetxt(
    sys.argv[1],
    np.column_stack([column.ravel() for column in columns]),
    fmt="%.17g," * 6 + "poisson,keep,%.17g",
    header="r,alpha,v,x0,sigma0,mu,threshold,local_time,mfpt",
    comments="",
)
