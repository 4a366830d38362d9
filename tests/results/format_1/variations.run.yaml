# rtp mfpt variations.run.yaml -o variations.csv
format: 1
versions:
  rtp: 1.2.0
  numpy: 2.4.6
command: mfpt
parameters:
  r: 1
  alpha: 1
  v: 1
  x0: 0.5
  sigma0: 1
  mu: 1
  dwell: 0.5
  refractory: 0.2
  far_wall: [2, inf]
  threshold: gamma
  local_time: [keep, reset]
  shape: 2
  t: 3
quantities: [mfpt, stuck, resting]
