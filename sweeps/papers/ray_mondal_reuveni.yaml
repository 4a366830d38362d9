# Diffusion with a drift toward the wall: resets help only if x0 × speed < 2D
title: Ray, Mondal and Reuveni, arXiv:1811.08239
variables:
  D: 1
  speed: [1, 2, 3]
parameters:
  r: lin:0.01:5:120
  drift: -speed
  x0: 1
  alpha: 1e18  # the diffusive limit
  v: sqrt(2*D*alpha)
  sigma0: random
  mu: 0
quantities:
  - mfpt
  - published = (exp(x0*(sqrt(speed^2 + 4*D*r) - speed)/(2*D)) - 1)/r
plot:
  x: r
  panel: speed
  y: [mfpt, published]
  xlabel: reset rate $r$
  ylabel: mean time $\tau$
  labels: {mfpt: rtp, speed: $V$}
  colors: [deepskyblue, black]
  columns: 3
