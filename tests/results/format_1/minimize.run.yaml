# rtp optimize minimize.run.yaml -o minimize.csv
format: 1
versions:
  rtp: 1.2.0
  numpy: 2.4.6
command: optimize
parameters:
  r: 1
  alpha: 1
  v: 1
  x0: 0.5
  sigma0: 1
  mu: [0, 2]
  threshold: poisson
  local_time: keep
over: [far_wall]
minimize: cost = mfpt + 9/far_wall
within: [0.5, 20]
