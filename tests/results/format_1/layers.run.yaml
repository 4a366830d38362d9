# rtp sweep layers.run.yaml -o layers.csv
format: 1
versions:
  rtp: 1.0.0
  numpy: 2.4.6
command: sweep
title: 'At $\alpha$: every layer'
parameters:
  r: lin:0.1:1:3
  alpha: 1
  v: 1
  x0: 0.5
  sigma0: 1
  local_time: keep
cases:
- kappa0: 2
- mu: 3
  threshold: negbin
  shape: 2
- threshold: table
  pmf: [0.3333333333333333, 0.6666666666666666]
quantities: [mfpt]
plot:
  x: r
  size: [7.0, 3.0]
  xlim: [0.0, 1.0]
panels:
- quantities: [mfpt, delta]
- title: second
  parameters:
    alpha: log:1:4:2
  plot:
    yscale: log
overrides:
  x0: 0.7
