# rtp sweep wide.run.yaml -o wide.csv
format: 1
versions:
  rtp: 1.1.0
  numpy: 2.4.6
command: sweep
parameters:
  r: 1
  alpha: 1
  v: 1
  x0: 0.5
  sigma0: 1
  mu: [0, 2]
  threshold: poisson
  local_time: keep
  t: [1, 250, inf]
quantities: [cdf]
table:
  wide: true
