# Survival from a start at the wall is the same in every dimension
title: Mori, Le Doussal, Majumdar and Schehr, arXiv:2001.01492
parameters:
  t: log:0.01:100:81
  alpha: 1
  x0: 0
  r: 0
  sigma0: random
  mu: 0
quantities: [survival]
panels:
  - {title: "$d = 1$, with the curve of rtp", parameters: {dimension: 1}}
  - {title: "$d = 2$", parameters: {dimension: 2}}
  - {title: "$d = 3$", parameters: {dimension: 3}}
simulation: {estimate: survival, n: 50000, seed: 1, pick: 12}
plot:
  data: {file: mori.csv, line: true, label: published}
  xlabel: time $t$
  ylabel: survival $S(t)$
  colors: [deepskyblue]
  columns: 3
