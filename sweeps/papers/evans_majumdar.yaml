# A rest of mean ρ after each reset multiplies the mean time by 1 + rρ
title: Evans and Majumdar, arXiv:1809.01551
parameters:
  r: log:0.02:2:120
  refractory: [0.5, 5]
  sigma0: random
  mu: 0
quantities:
  - mfpt
  - published = (1 + r*refractory)*mfpt(refractory=0)
plot:
  panel: refractory
  y: [mfpt, published]
  xlabel: reset rate $r$
  ylabel: mean time $\tau$
  labels: {mfpt: rtp}
  colors: [deepskyblue, black]
