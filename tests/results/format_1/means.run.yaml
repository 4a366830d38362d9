# rtp fit means.run.yaml -o means.csv
format: 1
versions:
  rtp: 1.2.0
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
over: [mu]
times:
  means: mean
  error: sem
  predict: [best_r, 'late = survival(r=1, t=50)']
  file: mean_times.csv
  sha256: 222f1db0156a5679add007d616587d51dfa315e7b559a1acce066ffe67ca8332
