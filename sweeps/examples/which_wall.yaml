# Two threshold laws fitted to simulated absorption times
times: {file: simulated_times.csv, event: absorbed}
over: [mu]
parameters:
  r: 0.3
  threshold: [poisson, geometric]
