# rtp sweep family.run.yaml -o family.csv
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
  far_wall: 2
  drift: 0.2
  bias: -0.1
  far_capture: 0.5
  far_dwell: 0.1
  mortality: 0.05
  x_start: 1
  return_speed: 2
  reset_flip: 0.3
  release: restart
  exit: [near, far]
  threshold: poisson
  local_time: keep
quantities: [mfpt, exit_chance]
