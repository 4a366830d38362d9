# Resets that return the particle at a finite speed
title: Radice, arXiv:2106.00670
variables:
  z: r*x0/v
  eps: alpha*x0/v
  w: sqrt(z*(z + 2*eps))
parameters:
  r: log:0.02:2:120
  return_speed: [0.25, 2]
  x0: 1
  sigma0: random
  mu: 0
quantities:
  - mfpt
  - >-
    published = x0/v*((1 + z/w)*exp(w) - 1)/z
    + x0/return_speed*(2*sinh(w)/w - 1 + (2*cosh(w) - 1)/(z + 2*eps))
plot:
  x: r
  panel: return_speed
  y: [mfpt, published]
  xlabel: reset rate $r$
  ylabel: mean time $\tau$
  labels: {mfpt: rtp}
  colors: [deepskyblue, black]
