# rtp solve solve.run.yaml -o solve.csv
format: 1
versions:
  rtp: 1.2.0
  numpy: 2.4.6
command: solve
variables:
  goal: [5, 30]
parameters:
  r: 1
  alpha: 1
  v: 1
  x0: 0.5
  sigma0: 1
  mu: 1
  dwell: 0.2
  refractory: [0, 0.1]
  threshold: poisson
  local_time: keep
quantities: [cv]
over: [r]
solve: mfpt = goal
within: [0.01, inf]
