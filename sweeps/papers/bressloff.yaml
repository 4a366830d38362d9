# A sticky wall that absorbs once the time stuck passes a threshold
title: Bressloff, arXiv:2302.01158
parameters:
  dwell: log:0.05:50:120
  mu: [0.5, 5]
  threshold: exponential
  far_wall: 1
  x0: far_wall
  r: 0
quantities:
  - mfpt
  - published = far_wall/v + alpha*far_wall^2/v^2 + mu*(1 + 2*far_wall/(v*dwell))
plot:
  panel: mu
  y: [mfpt, published]
  yscale: log
  xlabel: mean stay $b$
  ylabel: mean time $\tau$
  labels: {mfpt: rtp}
  colors: [deepskyblue, black]
