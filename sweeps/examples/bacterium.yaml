# A swimming bacterium, in micrometres and seconds
#
# E. coli swims at about 14 µm/s and tumbles about once in 0.9 s. On a line, half of all tumbles
# leave the direction as it was, so alpha is half the tumble rate: 1/(2 × 0.9).
parameters:
  v: 14
  alpha: 1/1.8
  sigma0: random
  x0: [20, 50, 100]
  mu: 2
  r: log:0.001:2:200
plot:
  xlabel: reset rate $r$ (1/s)
  ylabel: mean capture time $\tau$ (s)
title: Capture from $x_0$ µm away
