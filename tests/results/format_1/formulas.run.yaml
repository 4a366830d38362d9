# rtp sweep formulas.run.yaml -o formulas.csv
format: 1
versions:
  rtp: 1.1.0
  numpy: 2.4.6
command: sweep
title: Scaled time
variables:
  D: 1
  rho: log:0.1:10:3
parameters:
  r: rho*D/x0^2
  alpha: [1, 10]
  v: sqrt(2*D*alpha)
  x0: 0.5
  sigma0: 1
  mu: 1
  local_time: keep
cases:
- label: Robin wall
  kappa0: 2
- label: with memory
  mu: 2
  local_time: reset
quantities: [scaled = mfpt*D/x0^2, gain = mfpt/mfpt(r=best_r), decay_rate]
plot:
  x: rho
  style: grey
  legend: inside
  rc:
    font.size: 10
  labels:
    scaled: scaled time
  y: [scaled]
  dpi: 150
overrides:
  variables:
    D: 2
table:
  select: [label, alpha, rho, scaled, gain, decay_rate]
  digits: 8
