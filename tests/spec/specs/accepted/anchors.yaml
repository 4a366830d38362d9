common: &common
  r: 7
  alpha: 1/3
  kappa0: inf
parameters:
  r: [0.001, 0.5, 10]
  <<: [*common, {sigma0: [1, -1], alpha: 9}]
  local_time: reset
