# Four threshold laws with one mean time and different distributions
parameters:
  mu: 4
  t: lin:0:120:481
cases:
  - {threshold: fixed}
  - {threshold: poisson}
  - {threshold: geometric}
  - {threshold: negbin, shape: 0.3}
quantities: [survival, fpt_density]
