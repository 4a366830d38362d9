# Without resetting, survival falls as a power of the time
parameters:
  r: 0
  mu: [0, 1, 5]
  t: log:0.3:1e5:300
quantities:
  - survival
  - guide = 0.3/sqrt(t)
plot:
  y: [survival, guide]
  yscale: log
  ylabel: $S(t)$
  labels: {guide: '$\propto t^{-1/2}$'}
