# The mean time under periodic resets follows from the survival without resets
title: Pal and Reuveni, arXiv:1607.06048
parameters:
  r: log:0.04:0.8:12
  reset_shape: inf
  alpha: 1
  x0: 1
  sigma0: random
  mu: 0
simulation: {estimate: mfpt, n: 20000, seed: 1, pick: 12}
plot:
  data: {file: pal_reuveni.csv, line: true, label: published}
  xlabel: reset rate $r$
  ylabel: mean time $\tau$
