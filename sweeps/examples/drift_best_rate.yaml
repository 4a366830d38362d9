# Resets stop helping once the drift toward the wall is strong enough
parameters:
  alpha: 5
  sigma0: random
  mu: 0
  x0: [0.25, 0.5, 1]
  drift: lin:-0.7:0.3:101
quantities: [best_r]
plot: {xlabel: 'drift $v_\mathrm{d}$'}
