# rtp optimize optimize.run.yaml -o optimize.csv
format: 1
versions:
  rtp: 1.0.0
  numpy: 2.4.6
command: optimize
parameters:
  r: 1
  alpha: 1
  v: 1
  x0: 0.5
  sigma0: 1
  mu: [0, 1]
  threshold: poisson
  local_time: keep
quantities: [mfpt]
over: [r, alpha]
