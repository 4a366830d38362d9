# A channel whose far wall holds the particle until it reverses
#
# The formula is for v = 1, with a start in the middle of a channel of length 2.
title: Angelani, arXiv:2311.11873
parameters:
  alpha: log:0.03:5:120
  far_dwell: 1/alpha
  far_wall: 2
  x0: 1
  r: 0
  sigma0: random
  mu: 0
quantities:
  - mfpt
  - published = 3 + 3*alpha + 1/(2*alpha)
plot:
  x: alpha
  y: [mfpt, published]
  xlabel: reversal rate $\alpha$
  ylabel: mean time $\tau$
  labels: {mfpt: rtp}
  colors: [deepskyblue, black]
