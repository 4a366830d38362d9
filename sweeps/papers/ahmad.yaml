# Diffusion in a channel: resets help only if x0/X < 1 − 1/√5
title: Ahmad et al., arXiv:1902.02955
variables:
  D: 1
  a: sqrt(r/D)
parameters:
  r: lin:0.02:20:120
  x0: [0.4, 0.55, 0.7]
  far_wall: 1
  alpha: 1e18  # the diffusive limit
  v: sqrt(2*D*alpha)
  sigma0: random
  mu: 0
quantities:
  - mfpt
  - published = (cosh(a*far_wall)/cosh(a*(far_wall - x0)) - 1)/r
plot:
  x: r
  panel: x0
  y: [mfpt, published]
  xlabel: reset rate $r$
  ylabel: mean time $\tau$
  labels: {mfpt: rtp}
  colors: [deepskyblue, black]
  columns: 3
