# rtp fit fit.run.yaml -o fit.csv
format: 1
versions:
  rtp: 1.1.0
  numpy: 2.4.6
command: fit
parameters:
  r: 1
  alpha: 1
  v: 1
  x0: 0.5
  sigma0: 1
  mu: 1
  threshold: poisson
  local_time: keep
overrides:
  r: 0.4
  threshold: [poisson, geometric]
over: [mu]
times:
  time: time
  event: status == 2
  by: well
  resolution: 1.0
  file: lifetimes.csv
  sha256: 633aa9ee9f68188b774b68f1bda4f9a7579ff512f7a1a520d074227a40acbac6
