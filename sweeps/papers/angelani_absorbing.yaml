# A channel whose two walls absorb with the chances p1 and p2
#
# The formula is for v = 1, with a start in the middle of a channel of length 2.
title: Angelani, arXiv:1601.04845
variables:
  p1: log:0.02:1:120
  p2: [0.1, 1]
  e1: p1/(2 - p1)
  e2: p2/(2 - p2)
parameters:
  threshold: geometric
  mu: 1/p1 - 1
  far_capture: p2
  far_wall: 2
  x0: 1
  r: 0
  sigma0: random
quantities:
  - mfpt
  - published = (2 + 4*alpha^2*e1*e2 + 3*alpha*(e1 + e2))/(e1 + e2 + 4*alpha*e1*e2)
plot:
  x: p1
  panel: p2
  y: [mfpt, published]
  xlabel: chance of absorption at the near wall $p_1$
  ylabel: mean time $\tau$
  labels: {mfpt: rtp, p2: $p_2$}
  colors: [deepskyblue, black]
