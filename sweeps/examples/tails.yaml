# The tails of four threshold laws with one mean time
parameters:
  mu: 4
  t: lin:0:1500:301
cases:
  - {threshold: fixed}
  - {threshold: poisson}
  - {threshold: geometric}
  - {threshold: negbin, shape: 0.3}
panels:
  - quantities: [survival]
    plot: {yscale: log}
  - quantities: [hazard]
