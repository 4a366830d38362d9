# rtp simulate simulate.run.yaml -o simulate.csv
format: 1
versions:
  rtp: 1.0.0
  numpy: 2.4.6
command: simulate
parameters:
  r: [1, 2]
  alpha: 1
  v: 1
  x0: 0.5
  sigma0: 1
  mu: 1
  threshold: poisson
  local_time: keep
quantities: [mfpt]
simulation:
  n: 100
  pick: 2
  seed: 1
  t_max: 10000.0
