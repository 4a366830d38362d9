# rtp sweep estimates.run.yaml -o estimates.csv
format: 1
versions:
  rtp: 1.3.0
  numpy: 2.4.6
command: sweep
parameters:
  r: [0.5, 1]
  alpha: 1
  v: 1
  x0: 0.5
  sigma0: 1
  mu: 1
  reset_shape: [1, inf]
  dimension: [1, 3]
  threshold: poisson
  local_time: keep
  t: 2
quantities: [survival, scaled = mfpt*r]
simulation:
  estimate: [all]
  n: 500
  pick: 8
  seed: 1
