# Resetting helps only in a channel that is long enough
parameters:
  alpha: 5
  sigma0: 0
  mu: [0, 1, 5]
  far_wall: lin:0.5:3:251
quantities: [best_r]
plot: {xlabel: far wall $X$}
