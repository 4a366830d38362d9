"""What a user would write to add the mean time to a table of points. The count is kept."""

import sys

import polars as pl

table = pl.read_csv(sys.argv[1])
defaults = {"v": 1.0, "x0": 0.5, "sigma0": 1.0, "mu": 1.0}
v, x0, sigma0, mu = (pl.col(name) if name in table else value for name, value in defaults.items())
r, alpha = pl.col("r"), pl.col("alpha")
root = (r * (r + 2 * alpha)).sqrt()
gamma = alpha / (r + alpha + root)
p = (1 + sigma0) / 2
h = (p * gamma + 1 - p) * (-root * x0 / v).exp()
table.with_columns(mfpt=((1 + mu * (1 - gamma)) / h - 1) / r).write_csv(sys.argv[2])
