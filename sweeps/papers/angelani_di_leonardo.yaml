# The mean time to cross a channel from its reflecting end
title: Angelani, Di Leonardo and Paoluzzi, arXiv:1506.08046
parameters:
  far_wall: log:0.1:10:120
  alpha: [0.1, 10]
  x0: far_wall
  r: 0
  mu: 0
quantities:
  - mfpt
  - published = far_wall/v + alpha*far_wall^2/v^2
plot:
  x: far_wall
  panel: alpha
  y: [mfpt, published]
  yscale: log
  xlabel: length of the channel $X$
  labels: {mfpt: rtp}
  ylabel: mean time $\tau$
  colors: [deepskyblue, black]
