# rtp mfpt points.run.yaml -o points.csv
format: 1
versions:
  rtp: 1.0.0
  numpy: 2.4.6
command: mfpt
parameters:
  r: 1
  alpha: 1
  v: 1
  x0: 0.5
  sigma0: 1
  mu: 1
  local_time: keep
quantities: [mfpt]
points: rows.csv
points_sha256: 57568ce128d65dd0f947eab8d848578b496135e6695c193e2c8772f8dd8a4edb
overrides:
  alpha: 2
