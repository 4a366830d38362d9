parameters:
  r: [0.001, 0.5, 10]
  alpha: 0.3333333333333333
  sigma0: [1, -1]
  kappa0: inf
  local_time: reset
