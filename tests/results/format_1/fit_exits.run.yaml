# rtp fit fit_exits.run.yaml -o fit_exits.csv -o fit_exits.tex
format: 1
versions:
  rtp: 1.3.0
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
  r: 0.2
  x0: 0.7
  sigma0: 0
  mu: 0
  far_wall: 2
  drift: Pe*v
  far_capture: 1
over: [Pe]
within:
  Pe: [-0.9, 0.9]
times:
  exits: side=left:near,right:far
  jitter: 0.1
  file: noisy_exits.csv
  sha256: 26ea3d08ae5dac0bf6c1a08805ced8a3e97e0fddb61b3a5cd2a932a09089a9f7
table:
  brief: true
