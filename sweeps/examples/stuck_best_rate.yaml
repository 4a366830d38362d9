# How the time stuck changes the best reset rate
parameters:
  mu: 3
  dwell: log:0.01:1000:101
cases:
  - {label: count kept}
  - {label: count reset, local_time: reset}
  - {label: limit on the time stuck, threshold: exponential}
quantities: [best_r]
plot: {xlabel: mean stay $b$, yscale: linear}
