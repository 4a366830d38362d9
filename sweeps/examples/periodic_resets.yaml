# The more regular the resets are, the lower the least mean time
parameters:
  r: log:0.08:0.8:120
  reset_shape: [0.5, 1, 3, inf]
  alpha: 2
  x0: 1
  sigma0: random
  mu: 0
simulation: {estimate: mfpt, n: 10000, seed: 1}
