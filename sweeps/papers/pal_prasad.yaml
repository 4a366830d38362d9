# Diffusion with resets between two absorbing walls
title: Pal and Prasad, arXiv:1812.03009
variables:
  D: 1
  k: sqrt(r/D)
parameters:
  r: lin:0.1:100:120
  x0: [0.2, 0.5]
  far_wall: 1
  far_capture: 1
  alpha: 1e18  # the diffusive limit
  v: sqrt(2*D*alpha)
  sigma0: random
  mu: 0
quantities:
  - mfpt
  - published = (sinh(k*far_wall)/(sinh(k*(far_wall - x0)) + sinh(k*x0)) - 1)/r
plot:
  x: r
  panel: x0
  y: [mfpt, published]
  xlabel: reset rate $r$
  ylabel: mean time $\tau$
  labels: {mfpt: rtp}
  colors: [deepskyblue, black]
